"""The twin's own OPC UA servers: one for each address, read-only, with a namespace for each plant."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator, Callable, Coroutine, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version

from asyncua import Node, Server, ua

from connectors.errors import InputError
from twin.plant.opcua_server import OpcUaServerSettings
from twin.service.opcua_access import GuardedServer
from twin.service.opcua_ranges import honour_index_ranges
from twin.service.running import RunningPlant
from twin.service.served_values import Value

log = logging.getLogger(__name__)

RETRY_AFTER_S = 60.0

_TYPES = {
    bool: ua.VariantType.Boolean,
    int: ua.VariantType.Int32,
    float: ua.VariantType.Double,
    list: ua.VariantType.Double,
    str: ua.VariantType.String,
    datetime: ua.VariantType.DateTime,
}


@asynccontextmanager
async def serving_opcua(
    plants: Sequence[RunningPlant],
) -> AsyncIterator[list[Callable[[], Coroutine[None, None, None]]]]:
    """Yields the work of each server. Raises InputError if an address cannot be listened on."""
    work = []
    async with AsyncExitStack() as servers:
        for settings, served in _by_address(plants):
            server = await _prepared(settings)
            servers.push_async_callback(_stop, server)
            work.append(partial(_serve, server, settings, served))
        yield list(work)


def _by_address(plants: Sequence[RunningPlant]) -> list[tuple[OpcUaServerSettings, list[RunningPlant]]]:
    found: dict[tuple[str, int], tuple[OpcUaServerSettings, list[RunningPlant]]] = {}
    for running in plants:
        if own := running.plant.opcua_server:
            shared, served = found.setdefault((own.host, own.port), (own, []))
            if own.model_dump() != shared.model_dump():
                raise InputError(
                    f"opcua_server: {served[0].plant.name} and {running.plant.name} share {own.listen}; "
                    "give them the same table, or each its own port"
                )
            served.append(running)
    return list(found.values())


async def _prepared(settings: OpcUaServerSettings) -> Server:
    server = GuardedServer(settings)
    server.name = server.manufacturer_name = "aerotwin"
    server.product_uri = "urn:aerotwin"
    honour_index_ranges(server)
    await server.init()
    await server.set_application_uri(server.uri)
    await server.get_node(ua.ObjectIds.Server_ServerArray).write_value([server.uri])
    await server.set_build_info(
        server.product_uri, server.name, server.name, version("aerotwin"), "", datetime.now(UTC)
    )
    server.set_endpoint(settings.listen)
    try:  # now, so that a wrong address ends the daemon at once
        trial = await asyncio.get_running_loop().create_server(
            asyncio.Protocol, settings.host, settings.port, start_serving=False
        )
    except OSError as error:
        cause = "its host is not known" if isinstance(error, socket.gaierror) else error.strerror
        raise InputError(f"opcua_server.listen: cannot listen on {settings.listen}: {cause}") from None
    trial.close()
    return server


async def _serve(server: Server, settings: OpcUaServerSettings, served: list[RunningPlant]) -> None:
    """It listens only once its nodes exist, since a client that is refused a node may never ask for it again."""
    all_nodes = [await _Nodes.create(server, running.plant.name) for running in served]
    async with asyncio.TaskGroup() as tasks:
        for nodes, running in zip(all_nodes, served, strict=True):
            await nodes.declare(await running.all_served_values())
            tasks.create_task(nodes.keep_up_with(running))
        await asyncio.sleep(0)  # in which each takes what its plant has stored
        await _listen(server, settings)


async def _listen(server: Server, settings: OpcUaServerSettings) -> None:
    while True:
        try:
            await server.start()
            break
        except OSError as error:  # another program has taken the address meanwhile
            log.error("cannot listen on %s: %s; trying again", settings.listen, error.strerror)
            await asyncio.sleep(RETRY_AFTER_S)
    log.info("listening on %s", settings.listen)


async def _stop(server: Server) -> None:
    if server.bserver:
        await server.stop()


def _variant(value: Value) -> ua.Variant:
    return ua.Variant(value, _TYPES[type(value)])


class _Nodes:
    """One plant's variables, in a folder for each place."""

    def __init__(self, server: Server, namespace: int, root: Node) -> None:
        self._server, self._namespace = server, namespace
        self._folders, self._known = {"": root}, set[str]()

    @classmethod
    async def create(cls, server: Server, plant_name: str) -> "_Nodes":
        namespace = await server.register_namespace(f"urn:aerotwin:{plant_name}")
        return cls(server, namespace, await server.nodes.objects.add_folder(namespace, plant_name))

    async def declare(self, examples: Mapping[str, Value]) -> None:
        """Add nodes of these names and types, with no values yet."""
        waiting = ua.DataValue(StatusCode=ua.StatusCode(ua.UInt32(ua.StatusCodes.BadWaitingForInitialData)))
        for name, example in examples.items():
            await self._server.write_attribute_value(await self._node(name, _variant(example)), waiting)

    async def keep_up_with(self, running: RunningPlant) -> None:
        while True:
            await self._write(await running.served.changes())

    async def _write(self, values: Mapping[str, Value]) -> None:
        """In their order, and with no pause in which a client could read half of them."""
        now = ua.DateTime.now(UTC)
        for name, value in values.items():
            node = await self._node(name, variant := _variant(value))
            await self._server.write_attribute_value(
                node, ua.DataValue(variant, SourceTimestamp=now, ServerTimestamp=now)
            )

    async def _node(self, name: str, first_value: ua.Variant) -> ua.NodeId:
        node = ua.NodeId(ua.String(name), ua.Int16(self._namespace))
        if name not in self._known:
            folder = await self._folder(name.partition(".")[0] if "." in name else "")
            await folder.add_variable(node, ua.QualifiedName(name, self._namespace), first_value)
            self._known.add(name)
        return node

    async def _folder(self, place: str) -> Node:
        if place not in self._folders:
            self._folders[place] = await self._folders[""].add_folder(self._namespace, place)
        return self._folders[place]

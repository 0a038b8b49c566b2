"""An OPC UA server with a read-only variable, and its history, for each signal that names a node."""

import asyncio
import math
from array import array
from bisect import bisect_left, bisect_right
from datetime import UTC, datetime

from asyncua import Server, ua
from asyncua.server.history import HistoryDict

from connectors.errors import InputError
from connectors.opcua.settings import OpcUaSettings, split_node
from simulators.scada.feeds import Scan
from twin.plant.schema import Plant

KEPT = 50_000  # values of each node, at least: 520 days of 15-minute steps
PAGE = 2000  # values in one answer
_READABLE = ua.AccessLevel.CurrentRead.mask | ua.AccessLevel.HistoryRead.mask


def _data_value(time: float, value: float) -> ua.DataValue:
    when = ua.DateTime.fromtimestamp(time, UTC)
    if math.isnan(value):
        bad = ua.StatusCode(ua.UInt32(ua.StatusCodes.BadSensorFailure))
        return ua.DataValue(ua.Variant(), bad, SourceTimestamp=when, ServerTimestamp=when)
    return ua.DataValue(ua.Variant(value, ua.VariantType.Double), SourceTimestamp=when, ServerTimestamp=when)


class _History(HistoryDict):
    """asyncua's own samples its nodes through a subscription, and so misses values that come fast or do not change."""

    def __init__(self) -> None:
        super().__init__()
        self.series: dict[ua.NodeId, tuple[array, array]] = {}
        self.read_up_to = -math.inf
        self.was_read = asyncio.Event()

    def add(self, node: ua.NodeId, time: float, value: float) -> None:
        times, values = self.series[node]
        times.append(time)
        values.append(value)
        if len(times) > 3 * KEPT:  # a reader may be some pages further on with one node than with another
            del times[:KEPT], values[:KEPT]

    async def read_node_history(
        self, node_id: ua.NodeId, start: datetime | None, end: datetime | None, nb_values: int
    ) -> tuple[list[ua.DataValue], datetime | None]:
        """Raw values between two times, which may come in either order or be left out (OPC 10000-11, section 6.5.3)."""
        times, values = self.series.get(node_id, (array("d"), array("d")))
        first, last = (
            None if when is None or when <= ua.get_win_epoch() else when.timestamp() for when in (start, end)
        )
        from_open_end = first is None and last is not None
        backwards = last is not None and (first is None or first > last)
        if backwards:
            first, last = (None, last) if first is None else (last, first)
        rows = range(bisect_left(times, first or -math.inf), bisect_right(times, math.inf if last is None else last))
        rows = rows[::-1] if backwards else rows
        page = rows[: min(nb_values or PAGE, PAGE)]
        if page and not backwards:
            self.read_up_to = max(self.read_up_to, times[page[-1]])
            self.was_read.set()
        # asyncua takes a continuation point as the next request's start, which cannot go on backwards from an open end.
        goes_on = len(page) < len(rows) and not from_open_end
        resume_at = datetime.fromtimestamp(times[rows[len(page)]], UTC) if goes_on else None
        return [_data_value(times[row], values[row]) for row in page], resume_at


class OpcUaServer:
    def __init__(self, plant: Plant, settings: OpcUaSettings, host: str) -> None:
        if settings.certificate:
            raise InputError(
                "opcua.certificate: the simulated server does not sign or encrypt; leave the certificates out"
            )
        if selecting := [name for name, signal in plant.signals.items() if signal.element]:
            raise InputError(
                f"signals.{selecting[0]}.element: the simulated server has no arrays or structures; "
                "give each signal a node of its own"
            )
        self._plant, self._settings, self._host = plant, settings, host
        self._server, self._history = Server(), _History()
        self._nodes: dict[str, ua.NodeId] = {}

    async def start(self) -> None:
        server = self._server
        await server.init()
        server.set_endpoint(self._settings.url)
        server.socket_address = self._host, self._settings.port
        server.set_server_name(f"Simulated plant {self._plant.name}")
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        server.allow_remote_admin(False)
        server.iserver.history_manager.set_storage(self._history)
        await self._add_nodes()
        await server.start()

    async def stop(self) -> None:
        await self._server.stop()

    async def write(self, scan: Scan) -> None:
        for node, value in {self._nodes[name]: v for name, v in scan.values.items() if name in self._nodes}.items():
            self._history.add(node, scan.time, value)
            await self._server.write_attribute_value(node, _data_value(scan.time, value))

    async def wait_for_reader(self) -> None:
        """Return once more values can be kept without dropping any that no client has read."""
        history = self._history
        while any(len(times) > KEPT and times[-KEPT] > history.read_up_to for times, _ in history.series.values()):
            history.was_read.clear()
            await history.was_read.wait()

    async def _add_nodes(self) -> None:
        addresses = {name: split_node(signal.node) for name, signal in self._plant.signals.items() if signal.node}
        highest = max((namespace for namespace, _ in addresses.values() if isinstance(namespace, int)), default=0)
        namespaces = await self._server.get_namespace_array()
        namespaces += [f"urn:aerotwin:simulated:{index}" for index in range(len(namespaces), highest + 1)]
        await self._server.nodes.namespace_array.write_value(namespaces)
        folder = await self._server.nodes.objects.add_folder(1, self._plant.name)
        for name, (namespace, identifier) in addresses.items():
            index = namespace if isinstance(namespace, int) else await self._server.register_namespace(namespace)
            node = self._nodes[name] = ua.NodeId.from_string(f"ns={index};{identifier}")
            if node in self._history.series:
                continue
            try:
                variable = await folder.add_variable(node, ua.QualifiedName(self._plant.tags[name], index), 0.0)
            except ua.UaStatusCodeError:
                raise InputError(
                    f"signals.{name}.node: the server needs that node for itself; choose another"
                ) from None
            for attribute in (ua.AttributeIds.AccessLevel, ua.AttributeIds.UserAccessLevel):
                await variable.write_attribute(attribute, ua.DataValue(ua.Variant(_READABLE, ua.VariantType.Byte)))
            await variable.write_attribute(ua.AttributeIds.Historizing, ua.DataValue(ua.Variant(True)))
            waiting = ua.DataValue(ua.Variant(), ua.StatusCode(ua.UInt32(ua.StatusCodes.BadWaitingForInitialData)))
            await self._server.write_attribute_value(node, waiting)
            self._history.series[node] = array("d"), array("d")

"""Short visits to a server: to try the signals, and to list what it offers."""

import contextlib
import time
from collections import deque
from collections.abc import AsyncIterator, Mapping
from typing import NamedTuple

from asyncua import ua

from connectors.errors import InputError
from connectors.link import Clock, Link
from connectors.live_values import Malformed
from connectors.opcua import values
from connectors.opcua.session import Session, open_session
from connectors.opcua.settings import OpcUaAddress, OpcUaSettings
from connectors.opcua.tags import Tags
from connectors.reading import Reading

REFERENCES_PER_ANSWER = 1000


class Variable(NamedTuple):
    node: str  # as a plant file gives it
    name: str
    unit: str | None
    description: str | None
    folder: str  # the names above it, joined by /


class Listing(NamedTuple):
    variables: list[Variable]
    complete: bool  # False when a limit cut it short


async def read_once(
    settings: OpcUaSettings, signals: Mapping[str, OpcUaAddress], *, clock: Clock = "wall"
) -> dict[str, Reading | str]:
    """For each signal with a `node`, a reading or why there is none. Raises ConnectionFailed or InputError."""
    link = Link(settings)
    tags = Tags(signals, link.reject)
    async with _visit(settings) as session:
        current = await tags.read(session)

    def outcome(signal: str) -> Reading | str:
        if signal in tags.missing:
            return link.describe(tags.missing[signal])
        value = current[signal].value
        stamp = values.source_time(value) if clock == "data" else None
        try:
            return Reading(signal, stamp or time.time(), tags.number_in(signal, value))
        except Malformed as error:
            return link.describe(f"{tags.nodes[signal]}: {error}")

    return {signal: outcome(signal) for signal in tags.nodes}


async def browse(settings: OpcUaSettings, *, most: int = 5000, within_s: float = 60.0) -> Listing:
    """The plant's variables, those nearest the top first. Raises ConnectionFailed or InputError."""
    async with _visit(settings) as session:
        walk = _Walk(session, time.monotonic() + within_s)
        complete = await walk.find(most)
        return Listing(await walk.variables(), complete)


@contextlib.asynccontextmanager
async def _visit(settings: OpcUaSettings) -> AsyncIterator[Session]:
    try:
        async with open_session(settings) as session:
            yield session
    except InputError:
        raise
    except (OSError, ValueError, ua.UaError) as error:
        raise Link(settings).failure(error) from None


class _Walk:
    """Breadth first, one node a request, which suits the smallest PLC."""

    def __init__(self, session: Session, deadline: float) -> None:
        self._session, self._deadline = session, deadline
        self._found: dict[ua.NodeId, tuple[str, str]] = {}  # name and folder
        self._unit_of: dict[ua.NodeId, ua.NodeId] = {}

    async def find(self, most: int) -> bool:
        top = ua.NodeId(ua.Int32(ua.ObjectIds.ObjectsFolder))
        to_visit, seen, complete = deque([(top, "")]), {top}, True
        while to_visit and time.monotonic() < self._deadline:
            parent, folder = to_visit.popleft()
            if not complete and parent not in self._found:  # only the units are still wanted
                continue
            for child in await self._children(parent):
                node = ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex)
                if child.BrowseName.Name == "EngineeringUnits":
                    self._unit_of[parent] = node
                is_property = child.ReferenceTypeId == ua.NodeId(ua.Int32(ua.ObjectIds.HasProperty))
                if (
                    node in seen
                    or node.NamespaceIndex == 0
                    or is_property
                    or child.BrowseName.Name == "HA Configuration"
                ):
                    continue
                seen.add(node)
                name = child.DisplayName.Text or child.BrowseName.Name or ""
                if child.NodeClass == ua.NodeClass.Variable:
                    if len(self._found) >= most:
                        complete = False
                        continue
                    self._found[node] = name, folder
                to_visit.append((node, f"{folder}/{name}" if folder else name))
        return complete and not to_visit

    async def variables(self) -> list[Variable]:
        read = self._session.read
        units = dict(zip(self._unit_of, map(values.content, await read(list(self._unit_of.values()))), strict=True))
        descriptions = map(values.content, await read(list(self._found), ua.AttributeIds.Description))
        return [
            Variable(self._spell(node), name, values.text_of(units.get(node)), values.text_of(description), folder)
            for (node, (name, folder)), description in zip(self._found.items(), descriptions, strict=True)
        ]

    async def _children(self, parent: ua.NodeId) -> list[ua.ReferenceDescription]:
        wanted = ua.BrowseDescription(
            NodeId=parent,
            BrowseDirection=ua.BrowseDirection.Forward,
            ReferenceTypeId=ua.NodeId(ua.Int32(ua.ObjectIds.HierarchicalReferences)),
            IncludeSubtypes=True,
            NodeClassMask=ua.UInt32(ua.NodeClass.Object | ua.NodeClass.Variable),
            ResultMask=ua.UInt32(ua.BrowseResultMask.All),
        )
        request = ua.BrowseParameters(RequestedMaxReferencesPerNode=ua.UInt32(REFERENCES_PER_ANSWER))
        request.NodesToBrowse, request.View.Timestamp = [wanted], ua.get_win_epoch()
        (result,) = await self._session.services.browse(request)
        children = list(result.References or [])
        while result.ContinuationPoint and time.monotonic() < self._deadline:
            (result,) = await self._session.services.browse_next(
                ua.BrowseNextParameters(False, [result.ContinuationPoint])
            )
            children += result.References or []
        return children

    def _spell(self, node: ua.NodeId) -> str:
        if node.NamespaceIndex >= len(self._session.namespaces):
            return node.to_string()
        uri = self._session.namespaces[node.NamespaceIndex].replace(";", "%3B")
        return f"nsu={uri};{node.to_string().partition(';')[2]}"

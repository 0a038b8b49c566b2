"""The services of a server that the twin uses. Each only reads."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Callable, Sequence
from datetime import UTC, datetime
from urllib.parse import unquote

from asyncua import Client, ua

from connectors.link import ConnectionFailed
from connectors.live_values import EARLIEST
from connectors.opcua import values
from connectors.opcua.login import logged_in
from connectors.opcua.settings import OpcUaSettings, split_node

MOST_NODES_PER_READ = 500
HISTORY_PAGE = 2000
MOST_EMPTY_PAGES = 1000  # in a row; then the server is going round in circles
QUEUE_SIZE = 100_000  # servers cut it down to what they can keep
PUBLISHING_INTERVAL_MS = 50

_IDS = ua.ObjectIds
_STATUS = (_IDS.Server_NamespaceArray, _IDS.Server_ServerStatus_CurrentTime, _IDS.Server_ServerStatus_StartTime)
_KEEPS_HISTORY = 1 << ua.AccessLevel.HistoryRead

Page = list[tuple[float, ua.DataValue]]  # of a history, with each value's source time
Watcher = Callable[[ua.DataValue], None]


class Session:
    """One login. Namespace indexes hold only while it lasts."""

    def __init__(self, client: Client) -> None:
        self.services = client.uaclient
        self.namespaces: list[str] = []
        self.clock_ahead_s = 0.0  # the server's, of ours
        self.started = time.time()  # when the server did, by its own clock
        self.news = asyncio.Event()  # set by a watched change, and by the loss of the connection
        self._nodes_per_read = MOST_NODES_PER_READ
        self._subscription: int | None = None
        self._watchers: list[Watcher] = []
        client.connection_lost_callback = self._on_loss

    async def learn_limits(self) -> None:
        (limit,) = await self.read(
            [ua.NodeId(ua.Int32(_IDS.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead))]
        )
        if isinstance(most := values.content(limit), int) and most > 0:
            self._nodes_per_read = min(most, MOST_NODES_PER_READ)

    async def refresh(self) -> None:
        """Prove that the server lives, and learn of namespaces that it has added."""
        listed, now, started = map(values.content, await self.read([ua.NodeId(ua.Int32(one)) for one in _STATUS]))
        namespaces = listed if isinstance(listed, list) else []
        if namespaces[: len(self.namespaces)] != self.namespaces:
            raise ConnectionFailed("the server renumbered its namespaces")
        self.namespaces = namespaces
        self.clock_ahead_s = (values.to_seconds(now) or time.time()) - time.time()
        self.started = values.to_seconds(started) or self.started

    def node_id(self, node: str) -> ua.NodeId | None:
        """None while the server lacks the node's namespace."""
        namespace, identifier = split_node(node)
        if isinstance(namespace, str):
            spellings = (namespace, unquote(namespace))
            found = [index for index, uri in enumerate(self.namespaces) if uri in spellings]
            if not found:
                return None
            namespace = found[0]
        return ua.NodeId.from_string(f"ns={namespace};{identifier}")

    async def read(
        self, nodes: Sequence[ua.NodeId], attribute: ua.AttributeIds = ua.AttributeIds.Value
    ) -> list[ua.DataValue]:
        found: list[ua.DataValue] = []
        while part := nodes[len(found) : len(found) + self._nodes_per_read]:
            request = ua.ReadParameters(
                TimestampsToReturn=ua.TimestampsToReturn.Source,
                NodesToRead=[ua.ReadValueId(node, ua.UInt32(attribute)) for node in part],
            )
            try:
                answers = await self.services.read(request)
            except ua.uaerrors.BadTooManyOperations:  # it keeps a limit that it does not state
                if len(part) == 1:
                    raise
                self._nodes_per_read = len(part) // 2
                continue
            if len(answers) != len(part):
                raise ConnectionFailed(f"the server answered {len(answers)} of {len(part)} reads")
            found += answers
        return found

    async def units(self, nodes: Sequence[ua.NodeId]) -> list[str | None]:
        """Each node's EngineeringUnits (OPC 10000-8, 5.3.2), if it has that property."""
        found: dict[int, ua.NodeId] = {}
        for index, node in enumerate(nodes):  # one at a time, since servers limit browsing too
            with contextlib.suppress(ua.UaStatusCodeError):
                for one in await self._references(node, ua.BrowseDirection.Forward, _IDS.HasProperty):
                    if one.BrowseName.Name == "EngineeringUnits":
                        found[index] = ua.NodeId(one.NodeId.Identifier, one.NodeId.NamespaceIndex)
        texts = dict(zip(found, map(values.content, await self.read(list(found.values()))), strict=True))
        return [values.text_of(texts.get(index)) for index in range(len(nodes))]

    async def keeps_history(self, node: ua.NodeId) -> bool:
        (level,) = map(values.content, await self.read([node], ua.AttributeIds.AccessLevel))
        return isinstance(level, int) and bool(level & _KEEPS_HISTORY)

    async def supertype(self, datatype: ua.NodeId) -> ua.NodeId | None:
        found = await self._references(datatype, ua.BrowseDirection.Inverse, _IDS.HasSubtype)
        return next((ua.NodeId(one.NodeId.Identifier, one.NodeId.NamespaceIndex) for one in found), None)

    async def _references(
        self, node: ua.NodeId, direction: ua.BrowseDirection, kind: int
    ) -> list[ua.ReferenceDescription]:
        wanted = ua.BrowseDescription(
            NodeId=node,
            BrowseDirection=direction,
            ReferenceTypeId=ua.NodeId(ua.Int32(kind)),
            ResultMask=ua.UInt32(ua.BrowseResultMask.All),
        )
        request = ua.BrowseParameters(NodesToBrowse=[wanted])
        request.View.Timestamp = ua.get_win_epoch()
        (result,) = await self.services.browse(request)
        return list(result.References or [])

    async def history(self, node: ua.NodeId, after: float, until: float) -> Page:
        """The first page of the values in (after, until], oldest first. It is empty only if there are none."""
        if after >= until:
            return []
        return await self._first_page(node, _raw(after, until, HISTORY_PAGE), lambda stamp: after < stamp <= until)

    async def value_at(self, node: ua.NodeId, moment: float) -> Page:
        """The last value of the history up to `moment`, if the server gives it.

        Servers differ in which way of asking they know, and some answer with their oldest value. So an answer counts
        only if the history holds nothing between it and `moment`.
        """
        backwards, with_bounds = _raw(moment, EARLIEST, 1), _raw(moment, moment + 1, 2, bounds=True)
        for question in (backwards, with_bounds):
            with contextlib.suppress(ua.UaStatusCodeError):
                last = (await self._first_page(node, question, lambda stamp: stamp <= moment))[-1:]
                if last and not await self.history(node, last[0][0], moment):
                    return last
        return []

    async def watch(self, node: ua.NodeId, watcher: Watcher) -> float:
        """Have the server queue a node's values, repeated ones too. Raises UaStatusCodeError if it will not.

        Returns the ms between the server's samples, which is 0 when it queues every value.
        """
        if self._subscription is None:
            wishes = ua.CreateSubscriptionParameters(
                RequestedPublishingInterval=ua.Double(PUBLISHING_INTERVAL_MS),
                RequestedLifetimeCount=ua.UInt32(12_000),
                RequestedMaxKeepAliveCount=ua.UInt32(100),
                PublishingEnabled=True,
            )
            self._subscription = (await self.services.create_subscription(wishes, self._on_changes)).SubscriptionId
        item = ua.MonitoredItemCreateRequest(
            ItemToMonitor=ua.ReadValueId(node, ua.UInt32(ua.AttributeIds.Value)),
            MonitoringMode=ua.MonitoringMode.Reporting,
            RequestedParameters=ua.MonitoringParameters(
                ClientHandle=ua.UInt32(len(self._watchers)),
                Filter=ua.DataChangeFilter(ua.DataChangeTrigger.StatusValueTimestamp),
                QueueSize=ua.UInt32(QUEUE_SIZE),
                DiscardOldest=True,
            ),
        )
        self._watchers.append(watcher)
        request = ua.CreateMonitoredItemsParameters(ua.UInt32(self._subscription), ua.TimestampsToReturn.Source, [item])
        (result,) = await self.services.create_monitored_items(request)
        result.StatusCode.check()
        return result.RevisedSamplingInterval

    async def _first_page(
        self, node: ua.NodeId, question: ua.ReadRawModifiedDetails, is_wanted: Callable[[float], bool]
    ) -> Page:
        """A page may hold nothing that is wanted, and yet not be the last (OPC 10000-11, section 6.3)."""
        place = ua.HistoryReadValueId(node)
        request = ua.HistoryReadParameters(
            HistoryReadDetails=question,
            TimestampsToReturn=ua.TimestampsToReturn.Source,
            ReleaseContinuationPoints=False,
            NodesToRead=[place],
        )
        for _ in range(MOST_EMPTY_PAGES):
            (result,) = await self.services.history_read(request)
            if result.StatusCode.value != ua.StatusCodes.BadNoData:
                result.StatusCode.check()
            given = getattr(result.HistoryData, "DataValues", None) or []
            page = [(stamp, one) for one in given if (stamp := values.source_time(one)) and is_wanted(stamp)]
            place.ContinuationPoint = result.ContinuationPoint
            if page or not result.ContinuationPoint:
                break
        if place.ContinuationPoint:  # a server has few, and the next page is asked for by time
            request.ReleaseContinuationPoints = True
            with contextlib.suppress(ua.UaStatusCodeError):
                await self.services.history_read(request)
            if not page:
                raise ua.UaStatusCodeError(ua.StatusCodes.BadTooManyOperations)
        return sorted(page, key=lambda pair: pair[0])

    def _on_changes(self, result: ua.PublishResult) -> None:
        for notification in result.NotificationMessage.NotificationData or []:
            for item in getattr(notification, "MonitoredItems", None) or []:
                self._watchers[item.ClientHandle](item.Value)
                self.news.set()

    async def _on_loss(self, _cause: Exception) -> None:
        self.news.set()


@contextlib.asynccontextmanager
async def open_session(settings: OpcUaSettings) -> AsyncIterator[Session]:
    async with logged_in(settings) as client:
        session = Session(client)
        await session.learn_limits()
        await session.refresh()
        yield session


def _raw(start: float, end: float, count: int, bounds: bool = False) -> ua.ReadRawModifiedDetails:
    """With `start` after `end`, the history is read backwards."""
    first, last = datetime.fromtimestamp(start, UTC), datetime.fromtimestamp(end, UTC)
    return ua.ReadRawModifiedDetails(False, first, last, ua.UInt32(count), bounds)

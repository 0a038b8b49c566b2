"""IndexRange, by which a client asks for part of an array or a text (OPC 10000-4, 7.27). asyncua passes it over."""

import re
from dataclasses import replace
from typing import Any

from asyncua import Server, ua
from asyncua.server.address_space import AttributeService
from asyncua.server.monitored_item_service import MonitoredItemService
from asyncua.server.subscription_service import SubscriptionService

_DIMENSION = re.compile(r"([0-9]{1,10})(?::([0-9]{1,10}))?")


def honour_index_ranges(server: Server) -> None:
    """In reads and in subscriptions. Call it before `init`."""
    inner = server.iserver
    inner.attribute_service = _Reads(inner.aspace)
    inner.subscription_service = inner.isession.subscription_service = _Subscriptions(inner.aspace, iserver=inner)


def part_of(whole: ua.DataValue, index_range: str | None) -> ua.DataValue:
    """A range that ends past the last element gives those that exist."""
    if not index_range or whole.Value is None or (whole.StatusCode and whole.StatusCode.is_bad()):
        return whole
    if (slices := _slices(index_range)) is None:
        return ua.DataValue(StatusCode=ua.StatusCode(ua.UInt32(ua.StatusCodes.BadIndexRangeInvalid)))
    if (part := _cut(whole.Value.Value, slices)) is None:
        return ua.DataValue(StatusCode=ua.StatusCode(ua.UInt32(ua.StatusCodes.BadIndexRangeNoData)))
    return replace(whole, Value=ua.Variant(part, whole.Value.VariantType))


def _slices(index_range: str) -> list[slice] | None:
    slices = []
    for dimension in index_range.split(","):
        bounds = _DIMENSION.fullmatch(dimension)
        if not bounds or (bounds[2] and int(bounds[2]) <= int(bounds[1])):
            return None
        slices.append(slice(int(bounds[1]), int(bounds[2] or bounds[1]) + 1))
    return slices


def _cut(value: object, slices: list[slice]) -> object:
    """A text counts as one more dimension."""
    if not isinstance(value, list | str | bytes) or not (part := value[slices[0]]):
        return None
    if len(slices) == 1:
        return part
    inner = [_cut(element, slices[1:]) for element in part] if isinstance(part, list) else [None]
    return inner if any(inner) else None


class _Reads(AttributeService):
    def read(self, params: ua.ReadParameters) -> list[ua.DataValue]:
        wholes = super().read(params)
        return [part_of(whole, asked.IndexRange) for whole, asked in zip(wholes, params.NodesToRead, strict=True)]


class _Items(MonitoredItemService):
    async def _create_data_change_monitored_item(
        self, params: ua.MonitoredItemCreateRequest
    ) -> ua.MonitoredItemCreateResult:
        if params.ItemToMonitor.IndexRange and _slices(params.ItemToMonitor.IndexRange) is None:
            return ua.MonitoredItemCreateResult(
                StatusCode=ua.StatusCode(ua.UInt32(ua.StatusCodes.BadIndexRangeInvalid))
            )
        return await super()._create_data_change_monitored_item(params)

    async def datachange_callback(self, handle: int, value: ua.DataValue, error: ua.StatusCode | None = None) -> None:
        if not error and (asked := self._monitored_items[self._monitored_datachange[handle]].read_value_id):
            value = part_of(value, asked.IndexRange)
        await super().datachange_callback(handle, value, error)


class _Subscriptions(SubscriptionService):
    async def create_subscription(self, *arguments: Any, **options: Any) -> ua.CreateSubscriptionResult:
        result = await super().create_subscription(*arguments, **options)
        subscription = self.subscriptions[result.SubscriptionId]
        subscription.monitored_item_srv = _Items(subscription, self.aspace)
        return result

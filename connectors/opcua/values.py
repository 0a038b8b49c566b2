"""What an OPC UA DataValue says."""

import math
from datetime import UTC, datetime

from asyncua import ua

from connectors.live_values import EARLIEST, LATEST
from connectors.meaning.quality import is_good_status

_CODES = ua.StatusCodes
_UNAVAILABLE = {
    _CODES.BadNodeIdUnknown: "the server has no such node",
    _CODES.BadNodeIdInvalid: "the server has no such node",
    _CODES.BadAttributeIdInvalid: "it is not a variable",
    _CODES.BadNotReadable: "it cannot be read",
    _CODES.BadUserAccessDenied: "this login may not read it",
}
_NOT_A_READING = {
    _CODES.BadWaitingForInitialData,
    _CODES.UncertainInitialValue,
    _CODES.BadBoundNotFound,
    *_UNAVAILABLE,
}
_MEANING_BITS = 0xFFFF0000  # OPC 10000-4, section 7.39: the rest are flags
_OVERFLOW_FLAGS = 0x480


def content(value: ua.DataValue) -> object:
    """What a good value holds, else None."""
    return value.Value.Value if is_good_status(_code(value)) and value.Value is not None else None


def source_time(value: ua.DataValue) -> float | None:
    """None when the value has no plausible time, or only stands in for a reading."""
    seconds = to_seconds(value.SourceTimestamp)
    return None if _code(value) & _MEANING_BITS in _NOT_A_READING else seconds


def to_seconds(moment: object) -> float | None:
    if not isinstance(moment, datetime):
        return None
    seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return seconds if EARLIEST <= seconds < LATEST else None


def why_unavailable(value: ua.DataValue) -> str | None:
    """The fault, when it lies with the node's id or rights rather than with a sensor."""
    return _UNAVAILABLE.get(_code(value) & _MEANING_BITS)


def follows_a_loss(value: ua.DataValue) -> bool:
    """Whether the server's queue ran over before this value."""
    return _code(value) & _OVERFLOW_FLAGS == _OVERFLOW_FLAGS


def is_same(first: float, second: float) -> bool:
    return first == second or (math.isnan(first) and math.isnan(second))


def _code(value: ua.DataValue) -> int:
    return value.StatusCode.value if value.StatusCode else 0


def text_of(content: object) -> str | None:
    """Of a string, a LocalizedText or an EUInformation."""
    content = getattr(content, "DisplayName", content)
    text = getattr(content, "Text", content)
    return text if text and isinstance(text, str) else None

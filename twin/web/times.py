"""The times in a request. One without an offset is the plant's."""

import re
import reprlib
from collections.abc import Mapping
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from connectors.errors import InputError

_LOST_PLUS = re.compile(r"(?<=:\d\d) (?=\d\d:?\d\d$)")  # in an address, an offset's "+" reads as a space


def read_time(key: str, text: object, timezone: str, a_day_is_enough: bool = False) -> int:
    """A day alone means its start, but under the key "to" its end."""
    try:
        if isinstance(text, str) and (":" in text or a_day_is_enough):
            moment = datetime.fromisoformat(_LOST_PLUS.sub("+", text))
            moment += timedelta(days=key == "to" and ":" not in text)
            return round(moment.replace(tzinfo=moment.tzinfo or ZoneInfo(timezone)).timestamp())
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{key}: {reprlib.repr(text)} is not a day and a time such as 2025-06-30T08:00")


def read_ends(query: Mapping[str, str], timezone: str) -> tuple[int | None, int | None]:
    """`from` and `to`, where they are given."""
    start, end = (read_time(key, query[key], timezone, True) if key in query else None for key in ("from", "to"))
    if start is not None and end is not None and start >= end:
        raise InputError("from: it must be before `to`")
    return start, end

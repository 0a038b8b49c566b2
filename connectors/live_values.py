"""One number, time or quality, as PLCs and gateways send them. They mean what they would mean in a file."""

import logging
import math
import re
import reprlib
import time
from collections.abc import Callable, Collection
from datetime import UTC, datetime, tzinfo
from functools import lru_cache, partial

from connectors.meaning import DateOrder
from connectors.meaning.analyses import BELOW_LIMIT, result_in
from connectors.meaning.local_time import DAY
from connectors.meaning.number_forms import Kind, split_suffix
from connectors.meaning.numbers import KELVINS, LARGEST, SWITCH, is_no_reading, parse_numbers, shifted
from connectors.meaning.quality import Flag, Role, bit_of_flag, flag_of, is_flag
from connectors.meaning.text import LONGEST_VALUE, words
from connectors.meaning.time_parsing import ORDERS, SERIALS, is_ticks, parse_times
from connectors.meaning.zones import zone_names
from connectors.settings import Address

log = logging.getLogger(__name__)

EARLIEST = datetime(1980, 1, 1, tzinfo=UTC).timestamp()  # before it: a clock that was never set, or an uptime
LATEST = datetime(2100, 1, 1, tzinfo=UTC).timestamp()
NEAR_S = 10 * DAY  # a date read with its day and month swapped is at least 27 days off
LATE_S = 300  # a reading this much older than the last was sent late or twice; the clocks go back by far more

InOwnUnit = Callable[[float, str], float | None]

_PLAIN_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_ISO_WITH_OFFSET = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[-+]\d\d:\d\d)")
_SIEMENS_QC = {"0": False, "1": False, "2": True, "3": True}  # bad, uncertain, good, good


class Malformed(ValueError):
    """A message, value or time cannot be read."""


class NotANumber(Malformed):
    """A value is text. In the place of a reading, that makes a bad reading."""


class NumberReader:
    """Reads one signal's values, in the unit that the signal is declared in."""

    def __init__(self, signal: str, address: Address) -> None:
        self._in_own_unit, self._refuses = partial(address.in_own_unit, signal), partial(address.refuses_unit, signal)
        self._has_unit, self._is_analysis = bool(getattr(address, "unit", None)), address.is_analysis
        self._signal, self._has_warned = signal, False

    def number(self, value: object, unit: str | None) -> float:
        """`unit` is what the sender states beside the value. Raises Malformed."""
        share = 1.0
        if self._is_analysis and isinstance(value, str):
            text, is_below = result_in(value)
            value, share = text or value, BELOW_LIMIT if is_below else 1.0
        number = to_number(value, self._in_own_unit)
        if not unit or math.isnan(number):
            return share * number
        as_written = to_number(value, lambda written, _unit: written)  # "1.5 MW" is converted already
        converted = self._in_own_unit(as_written, unit)
        if converted is None and self._refuses(unit):
            raise Malformed(f"it is in {unit}, which the twin cannot convert; send another unit, or give it a scale")
        if converted is None and not self._has_warned:
            self._has_warned = True
            log.warning("%s is read as the plant file has it, although its sender says %r", self._signal, unit)
        if converted is not None and self._has_unit and not math.isclose(converted, number):
            raise Malformed(f"it is in {unit}, but the plant file gives another unit; correct the one that is wrong")
        return share * (number if converted is None or self._has_unit else converted)


def to_number(value: object, in_own_unit: InOwnUnit = lambda _value, _unit: None) -> float:
    """A finite number, or NaN where the sender says that it has none. `in_own_unit` is for texts such as `1.01 MW`."""
    if type(value) is float and 0 <= value < LARGEST:
        return value
    if value is None:
        return math.nan
    if isinstance(value, str):
        return _number_in(value.strip(), in_own_unit)
    if not isinstance(value, int | float):
        raise Malformed(f"{reprlib.repr(value)} is not a number")
    try:
        return math.nan if is_no_reading(number := float(value)) else number
    except OverflowError:
        raise Malformed("a number is too large") from None


def _number_in(text: str, in_own_unit: InOwnUnit) -> float:
    if _PLAIN_NUMBER.fullmatch(text):
        return to_number(float(text))
    if text.lower() in SWITCH:
        return SWITCH[text.lower()]
    values, (kind,), suffixes = parse_numbers([text[: LONGEST_VALUE + 1]])
    if kind in (Kind.TEXT, Kind.TWO_POINTS):
        raise NotANumber(f"{reprlib.repr(text)} is not a number")
    if kind == Kind.COMMA_OR_THOUSANDS:
        raise Malformed(f"the comma in {reprlib.repr(text)} may mark decimals or thousands: send a decimal point")
    number, suffix = to_number(values.item()), next(iter(suffixes), "")
    power, unit = (0, "K") if suffix == "K" and KELVINS[0] <= number <= KELVINS[1] else split_suffix(suffix)
    number = shifted(number, power) if power else number
    converted = in_own_unit(number, unit) if unit else number
    if converted is None:
        raise Malformed(f"the unit in {reprlib.repr(text)} does not fit the signal")
    return converted


def is_good(name: str, role: Role, quality: object, stated_good: Collection[str] = ()) -> bool | None:
    """What the quality under a key says, or None if it is not known.

    A file's whole column shows on which scale its 0 and 1 are. For one message, the key must tell.
    """
    text = "" if quality is None else str(quality)
    if not stated_good and text in _SIEMENS_QC and words(name) == ("qc",):
        return _SIEMENS_QC[text]
    if not stated_good and bit_of_flag(name, role, text):
        return None
    flag = flag_of(text, role, stated_good)
    if flag == Flag.ONE and role is Role.STATUS and is_flag(name):
        return None  # a raised flag, like True
    if flag == Flag.ZERO:
        return role is Role.STATUS  # OPC UA's; a quality of 0 is OPC DA's
    if flag == Flag.UNKNOWN or (flag == Flag.LOW_CODE and role is Role.STATUS):
        return None
    return flag not in (Flag.BAD, Flag.LOW_CODE)


def to_time(stamp: object, zone: tzinfo = UTC, previous: float | None = None, order: DateOrder | None = None) -> float:
    """Seconds since 1970, from a time in any form that a file may have.

    A time with no offset is in `zone`. In the hour that autumn doubles, it is the one that follows `previous`.
    Without `order`, a date such as 03/04/2025 must be near `previous` or the present in one order only.
    """
    if isinstance(stamp, str):  # nearly every message has one of three forms, which are read at once
        if _ISO_WITH_OFFSET.fullmatch(stamp) and (at_once := _iso_seconds(stamp)):
            return at_once
    elif not isinstance(stamp, int | float):
        raise Malformed(f"{reprlib.repr(stamp)} is not a time")
    elif EARLIEST <= stamp < LATEST:
        return float(stamp)
    elif 1e3 * EARLIEST <= stamp < 1e3 * LATEST:
        return stamp / 1e3
    text = str(stamp).strip() if isinstance(stamp, str) or abs(stamp) < 1e20 else "1e20"
    is_count = bool(_PLAIN_NUMBER.fullmatch(text))
    if is_count and not is_ticks(float(text)):
        for per_second in (1, 1e3, 1e6, 1e9):  # at most one is in range
            if EARLIEST <= (seconds := float(text) / per_second) < LATEST:
                return seconds
    by_order, is_utc = _parsed(text[: LONGEST_VALUE + 1], zone)
    order = order or ("dmy" if "dmy" in by_order and text[:6].count(".") == 2 else None)  # as where dates have points
    possible = {seconds for own_order, seconds in by_order.items() if order in (None, own_order)}
    if not possible and not is_count:
        raise Malformed(f"the time {reprlib.repr(text)} is not like 2025-05-05T00:15:00Z")
    if len(possible) > 1 or (is_count and SERIALS[0] <= float(text) < SERIALS[1]):  # which may be an uptime
        possible = {one for one in possible if min(abs(one - time.time()), abs(one - (previous or 0))) < NEAR_S}
        if len(possible) != 1 and not is_count:
            raise Malformed(f"nothing settles the order of the date {reprlib.repr(text)}: set date_order")
    if not possible or not EARLIEST <= (seconds := _in_utc(possible.pop(), is_utc, zone, previous, text)) < LATEST:
        raise Malformed(f"the time {reprlib.repr(text)} is not between 1980 and 2100")
    return seconds


def _iso_seconds(text: str) -> float | None:
    try:
        seconds = datetime.fromisoformat(text).timestamp()
    except ValueError:
        return None
    return seconds if EARLIEST <= seconds < LATEST else None


@lru_cache(maxsize=256)  # a message's values mostly share one time
def _parsed(text: str, zone: tzinfo) -> tuple[dict[DateOrder, float], bool]:
    """The seconds by the written clock, in each order in which the text is a time, and whether that clock is UTC."""
    stamps = parse_times([text], zone_names(zone), counts=True)
    by_order = dict(zip(ORDERS, stamps.seconds[:, 0].tolist(), strict=True))
    return {order: seconds for order, seconds in by_order.items() if not math.isnan(seconds)}, bool(stamps.is_utc[0])


def _in_utc(seconds: float, is_utc: bool, zone: tzinfo, previous: float | None, text: str) -> float:
    if is_utc or not 0 < seconds < LATEST + DAY:
        return round(seconds, 6)
    moment = datetime.fromtimestamp(seconds, UTC)
    first, second = (moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    if first > second:
        raise Malformed(f"the time {text} does not exist in {zone}: the clocks skipped it")
    if previous is None:
        return second if abs(second - time.time()) < (second - first) / 2 else first
    return first if first >= previous - LATE_S else second

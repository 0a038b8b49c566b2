"""Cells to seconds since 1970, for each order that a date like 03/04/25 may be in."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from connectors.meaning import DateOrder
from connectors.meaning.local_time import DAY, to_utc
from connectors.meaning.text import pick, shapes_of
from connectors.meaning.time_forms import DateForm, date_form
from connectors.meaning.zones import place_named

ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
SERIAL_1970 = 25569  # 1 January 1970 as a spreadsheet counts days
SERIALS = (20_000, 80_000)  # 1954 to 2119
EPOCH_SECONDS = (3e8, 5e9)  # 1979 to 2128
WINDOWS_TICKS_AT_1970 = (116_444_736e9, 621_355_968e9)  # of 100 ns, since 1601 (FILETIME) and the year 1 (.NET)
TICKS_SECONDS = (9.5e8, 2.5e9)  # 2000 to 2049; as nanoseconds, .NET's would all be in half a year of 1990

_YEAR_MONTH_DAY = {"dmy": ("c", "b", "a"), "mdy": ("c", "a", "b"), "ymd": ("a", "b", "c")}
_MONTH_STARTS = np.arange("0000-01", "3000-01", dtype="datetime64[M]").astype("datetime64[D]").astype(np.int64)
_COUNT = re.compile(r"\s*0{5,19}(?:[.,](0{1,20}))?\s*|\s*0[.,]0{1,20}[eE]\+?00?\s*")
_WRAPPED_COUNT = re.compile(r"\\?/Date\((0{12,13})(?:[-+]0000)?\)\\?/")  # as .NET writes JSON
_COMPACT = {8: "00000000 0", 10: "00000000 00", 12: "00000000 0000", 14: "00000000 000000"}


class Stamps(NamedTuple):
    seconds: np.ndarray  # a row for each of ORDERS; NaN where the cell is no time in that order
    is_utc: np.ndarray  # else by the local clock
    has_digits: np.ndarray


def parse_times(cells: Sequence[str], zones: Mapping[str, float], counts: bool) -> Stamps:
    """`zones` gives the offsets of names like CET in seconds. With `counts`, a bare number is a time too."""
    shapes, codes = shapes_of(cells)
    seconds, is_utc = np.full((len(ORDERS), len(cells)), np.nan), np.zeros(len(cells), bool)
    for code, shape in enumerate(shapes):
        if (form := date_form(shape)) and (not form.zone or form.zone in zones):
            chosen = codes == code
            seconds[:, chosen] = _written(pick(cells, chosen), form) - zones.get(form.zone, 0) * (not form.sign)
            is_utc[chosen] = bool(form.zone or form.sign)
        elif form and (place := place_named(form.zone)):
            chosen = codes == code
            local = np.atleast_2d(_written(pick(cells, chosen), form))
            seconds[:, chosen] = [to_utc(row, is_utc[chosen], place)[0] for row in local]
            is_utc[chosen] = True
        elif match := _WRAPPED_COUNT.fullmatch(shape):
            chosen = codes == code
            seconds[:, chosen], is_utc[chosen] = _counted(
                [cell[slice(*match.span(1))] for cell in pick(cells, chosen)], 0, False
            )
        elif counts and (match := _COUNT.fullmatch(shape)):
            chosen = codes == code
            seconds[:, chosen], is_utc[chosen] = _counted(
                pick(cells, chosen), len(match[1] or ""), "e" in shape.lower()
            )
    return Stamps(seconds, is_utc, np.array(["0" in shape for shape in shapes], bool)[codes])


def is_ticks(count: float) -> bool:
    return any(TICKS_SECONDS[0] <= (count - at_1970) / 1e7 < TICKS_SECONDS[1] for at_1970 in WINDOWS_TICKS_AT_1970)


def _written(cells: Sequence[str], form: DateForm) -> np.ndarray:
    characters = np.frombuffer("".join(cells).encode("utf-32-le"), np.uint32).reshape(len(cells), -1)
    field: dict[str, np.ndarray] = {}
    for name, (start, end) in form.spans.items():
        end = min(end, start + 6)  # of a fraction, the microseconds
        field[name] = (characters[:, start:end] & 15) @ 10 ** np.arange(end - start - 1, -1, -1)  # also full-width
    zero = np.zeros(len(cells), int)
    hour, minute, second = (field.get(name, zero) for name in ("hour", "minute", "second"))
    valid = (minute < 60) & (second <= 60) & (hour * 3600 + minute * 60 + second <= DAY)
    if form.half:
        valid &= (hour <= 12) | (form.half == "p")
        hour = hour % 12 + 12 * (form.half == "p")
    zone_hour, zone_minute = field.get("zone_hour", zero), field.get("zone_minute", zero)
    valid &= (zone_hour <= 14) & (zone_minute < 60)
    clock = np.where(
        valid, hour * 3600 + minute * 60 + second - form.sign * (zone_hour * 60 + zone_minute) * 60, np.nan
    )
    if "fraction" in field:
        clock += field["fraction"] / 10 ** min(_width(form, "fraction"), 6)
    if "y" in field:
        return clock + _midnight(field["y"], field.get("m", zero + (form.month or 0)), field["d"], _width(form, "y"))
    dates = [_YEAR_MONTH_DAY[order] for order in ORDERS]
    return clock + np.array([_midnight(field[y], field[m], field[d], _width(form, y)) for y, m, d in dates])


def _width(form: DateForm, name: str) -> int:
    start, end = form.spans[name]
    return end - start


def _midnight(year: np.ndarray, month: np.ndarray, day: np.ndarray, year_digits: int) -> np.ndarray:
    if year_digits == 2:
        year = year + np.where(year < 70, 2000, 1900)
    if year_digits < 2:
        return np.full(len(year), np.nan)
    months = np.clip(year * 12 + month - 1, 0, len(_MONTH_STARTS) - 2)
    first, following = _MONTH_STARTS[months], _MONTH_STARTS[months + 1]
    valid = (year > 1) & (year < 2999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    return np.where(valid, (first + day - 1) * float(DAY), np.nan)


def _counted(cells: Sequence[str], decimals: int, has_power: bool) -> tuple[np.ndarray, np.ndarray]:
    """Serial dates, seconds to nanoseconds since 1970, and dates like 202505050015."""
    number = np.array([unicodedata.normalize("NFKC", cell).replace(",", ".") for cell in cells], float)
    seconds = np.full(len(cells), np.nan)
    if has_power and len(cells[0].strip()) < 15:  # 1.7464E+09: a spreadsheet has cut off the minutes
        return seconds, np.zeros(len(cells), bool)
    for scale in (1, 1e3, 1e6, 1e9):
        fits = (number >= EPOCH_SECONDS[0] * scale) & (number < EPOCH_SECONDS[1] * scale)
        seconds[fits] = np.round(number[fits] / scale, 6)
    for at_1970 in WINDOWS_TICKS_AT_1970:
        since = (number - at_1970) / 1e7
        fits = (since >= TICKS_SECONDS[0]) & (since < TICKS_SECONDS[1])
        seconds[fits] = np.round(since[fits], 3)
    is_utc = ~np.isnan(seconds)

    is_serial = (number >= SERIALS[0]) & (number < SERIALS[1])
    exact = (number[is_serial] - SERIAL_1970) * DAY
    minute = np.round(exact / 60) * 60  # 45782.0104 stands for 00:15:00, not 00:14:59
    seconds[is_serial] = np.where(np.abs(exact - minute) < DAY / 1.99 / 10**decimals, minute, np.round(exact))

    if decimals or has_power:
        return seconds, is_utc
    plain = [cell.strip() for cell in cells]
    compact = _spelled(plain)
    if len(plain[0]) == 10:
        # 2025051301 and 2505130115 are also seconds in 2034 and 2049, but of seconds in a row, few spell a time.
        with_century = _spelled([f"20{cell}" for cell in plain])
        for spelled, (low, high) in ((compact, (1.97e9, 2.1e9)), (with_century, (2e9, 5e9))):
            if np.isfinite(spelled[number > low]).sum() > 0.9 * len(cells) and number.max() < high:
                return spelled, np.zeros(len(cells), bool)
    return np.where(is_utc, seconds, compact) if len(plain[0]) in _COMPACT else seconds, is_utc


def _spelled(cells: Sequence[str]) -> np.ndarray:
    """Digits that are a year, a month, a day and perhaps a time of day. NaN for those that are not."""
    if not (form := date_form(_COMPACT.get(len(cells[0]), ""))):
        return np.full(len(cells), np.nan)
    return _written([f"{cell[:8]} {cell[8:] or 0}" for cell in cells], form)

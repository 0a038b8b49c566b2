"""A row's time as one text, from the cells that its parts stand in."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from connectors.files.clocks import FRACTION, MIDNIGHT, Clock, HourForm
from connectors.files.content import Content, content_of
from connectors.meaning.local_time import DAY
from connectors.meaning.text import shape_of
from connectors.meaning.time_forms import is_clock, split_period

_TIME_AT_END = re.compile(r"[T ,]+\d\d?:\d\d.*")


class ClockCells:
    """Takes a table block by block. A date that is written once holds until the next."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._last_day = clock, clock.first_day

    def of(self, columns: Sequence[Sequence[str]]) -> tuple[Sequence[str], np.ndarray]:
        """Each row's time, and whether its date is that of an earlier row."""
        clock = self._clock
        if clock.has_periods:
            columns, periods = list(columns), (clock.time_of_day or clock.date)[0]
            columns[periods] = [_moment_of(cell.strip(), clock.wants_start) for cell in columns[periods]]
        times = dates = _joined(columns, clock.date, "-")
        is_held = np.zeros(len(dates), bool)
        if clock.time_of_day:
            hours = _joined(columns, clock.time_of_day, ":")
            if clock.time_of_day == clock.date:
                dates, hours = zip(*map(_date_and_hour, dates), strict=True)
            days, readable = {date: _day(date.strip()) for date in set(dates)}, _MADE_READABLE[clock.hour_form]
            is_held = np.array([not days[date] for date in dates])
            times = [self._on_day(days[date], readable(hour.strip())) for date, hour in zip(dates, hours, strict=True)]
        if clock.milliseconds is not None:
            times = list(map(_with_milliseconds, times, columns[clock.milliseconds]))
        if clock.half is not None:
            times = [time and f"{time} {half}" for time, half in zip(times, columns[clock.half], strict=True)]
        return times, is_held

    def _on_day(self, day: str, hour: str) -> str:
        self._last_day = day or self._last_day
        return hour and f"{self._last_day} {hour}"


def day_of(time: str) -> str:
    """As it is written."""
    return _TIME_AT_END.sub("", time)


def _joined(columns: Sequence[Sequence[str]], chosen: tuple[int, ...], separator: str) -> Sequence[str]:
    if len(chosen) == 1:
        return columns[chosen[0]]
    rows = zip(*(columns[column] for column in chosen), strict=True)
    return [separator.join(part.strip().zfill(2) for part in row) if all(map(str.strip, row)) else "" for row in rows]


def _moment_of(period: str, wants_start: bool) -> str:
    if not (parts := split_period(shape_of(period))):
        return period
    start, end = period[: len(parts[0])], period[-len(parts[1]) :]
    if wants_start or not is_clock(parts[1]):
        return start if wants_start else end
    return f"{_date_and_hour(start)[0]} {re.sub(r'^00?:00', '24:00', end)}".strip()


def _date_and_hour(cell: str) -> tuple[str, str]:
    """In a column of times of day, where now and then a date stands, alone or before its time."""
    if content_of(cell) is not Content.TIME:
        return "", cell
    hour = _TIME_AT_END.search(cell)
    return (cell[: hour.start()], hour[0].lstrip("T ,")) if hour else (cell, "")


def _day(date: str) -> str:
    """A date that a time of day can follow."""
    if re.fullmatch(r"[2-7][0-9]{4}", date):
        return str(np.datetime64("1899-12-30") + np.timedelta64(int(date), "D"))
    return MIDNIGHT.sub("", date)


def _with_milliseconds(time: str, milliseconds: str) -> str:
    digits = milliseconds.strip()
    return re.sub(r":\d\d:\d\d(?![.,\d])", rf"\g<0>.{digits:0>3}", time, count=1) if digits.isdecimal() else time


def _from_fraction(fraction: str) -> str:
    if not FRACTION.fullmatch(fraction):
        return fraction
    minutes, seconds = divmod(round(float(fraction.replace(",", ".")) * DAY), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


_MADE_READABLE: dict[HourForm, Callable[[str], str]] = {
    HourForm.WRITTEN: str,
    HourForm.FRACTION_OF_DAY: _from_fraction,
    HourForm.HHMM: lambda cell: cell and cell.zfill(4),
    HourForm.HHMMSS: lambda cell: cell and cell.replace(".", "").zfill(6),
}

"""Which columns of a recording hold its times."""

import re
from collections.abc import Sequence
from datetime import UTC
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from connectors.files.content import Content
from connectors.files.grid import TIME_NAME, Grid
from connectors.files.names import PLACE_COLUMN, TAG_COLUMN, stem
from connectors.meaning.text import shape_of, words
from connectors.meaning.time_forms import date_form, is_clock, split_period
from connectors.meaning.time_parsing import parse_times
from connectors.meaning.zones import is_zone_field, zone_in_field, zone_mentioned, zone_named, zone_names

FRACTION = re.compile(r" *0([.,]\d{1,20})? *")
MIDNIGHT = re.compile(r"[T ]00?:00(:00(\.0+)?)?$| 12:00(:00)? AM$")
_MILLISECONDS = re.compile(r"millitm|milli ?sec(ond)?s?|msecs?|millis|ms")
_OF_THE_EXPORT = re.compile(
    r"creat|modif|updat|export|receiv|server|insert|print|generat|erstellt|gedruckt", re.IGNORECASE
)
_OF_THE_SAMPLE = r"samp|collect|taken|probe|entnahme|monster|prél[eè]v|muestr"
_OF_THE_LABORATORY = re.compile(
    r"analy[szt]|report|result|bericht|receiv|receipt|tested|approv|authori[sz]|validat|releas|complet|prep|extract"
    r"|entered|logged in|eingang|befund|freigabe|prüf|ontvang|réception"
)
_ENDS = re.compile(r"\b(end\w*|to|stop|bis|tot|fin)\b")
_BOUNDS = re.compile(r"(delivery ?)?(start|begin|from|von|van|début|ende?|to|stop|bis|tot|fin)")  # of a period
_TIME_OF_DAY = re.compile(
    rf"(({_OF_THE_SAMPLE})\w* ?)?(time|zeit|uhrzeit|tijd|heure|hora|hhmm)( .*({_OF_THE_SAMPLE}).*)?"
)
_CALENDAR = ("year|yyyy|yr|jahr|jaar", "month|mo|monat|maand", "day|dd|tag|dag")
_HOUR, _MINUTE, _SECOND = "hour|hh|hr|stunde|uur", "minute|min|minuut", "second|sec|ss|sekunde"


class HourForm(Enum):
    """How a column gives the time of day."""

    WRITTEN = auto()  # 14:15, or the hour alone
    FRACTION_OF_DAY = auto()
    HHMM = auto()
    HHMMSS = auto()


_DIGITS_OF_DAY = {
    HourForm.HHMM: re.compile(r"([01]\d|2[0-4])[0-5]\d"),
    HourForm.HHMMSS: re.compile(r"([01]?\d|2[0-4])(\.?[0-5]\d){2}"),
}


class Clock(NamedTuple):
    """The columns that together give a row's time."""

    date: tuple[int, ...]  # one, perhaps with the time of day in it; or year, month and day
    counts: bool  # whether it holds bare numbers, such as serial dates
    time_of_day: tuple[int, ...] = ()  # one; or hour, minute and perhaps second
    hour_form: HourForm = HourForm.WRITTEN
    half: int | None = None  # AM or PM
    milliseconds: int | None = None
    zone_column: int | None = None
    zone_in_name: str | None = None  # as in "Time (UTC)"
    first_day: str = ""  # from a title, where the rows have no date
    has_periods: bool = False  # as in 02:00 - 03:00
    wants_start: bool = False  # of each period, and not its end
    gives_end: bool = False  # of each period, by its name or by hours from 1 to 24

    @property
    def columns(self) -> tuple[int, ...]:
        others = (self.half, self.milliseconds, self.zone_column)
        return (*self.date, *self.time_of_day, *(column for column in others if column is not None))


def find_clocks(grid: Grid, keys: list[str]) -> list[Clock]:
    dates = [column for column, content in enumerate(grid.contents) if content is Content.TIME]
    if len(dates) > 1:  # 12.15.00 looks like a date too
        dates = [column for column in dates if not _hour_form(grid, keys, column)] or dates
    if not dates and len(calendar := _numbers_named(grid, keys, _CALENDAR)) == len(_CALENDAR):
        return [_clock(grid, keys, calendar)]
    if not dates:
        counted = [c for c, content in enumerate(grid.contents) if content is Content.NUMBER and _counts_time(grid, c)]
        dates = [column for column in counted if TIME_NAME.search(keys[column])]
        dates = dates or [column for column in counted if _BOUNDS.fullmatch(keys[column])]
        dates = [column for column in dates if not _hour_form(grid, keys, column)]
        dates = dates or [column for column in counted if not keys[column] or (column == 0 and _is_sorted(grid, 0))][:1]
    beside = _Beside.found_in(grid, keys)
    if not dates and Content.CLOCK in grid.contents:
        column = grid.contents.index(Content.CLOCK)
        return [_clock(grid, keys, (column,), beside)._replace(time_of_day=(column,), first_day=_day_in_title(grid))]
    values = {stem(name) for name, content in zip(grid.names, grid.contents, strict=True) if content is Content.NUMBER}
    are_tags_own = sum(stem(grid.names[column]) in values for column in dates) > 1
    earlier = [column for column in dates if are_tags_own or not _is_later(keys[column])]
    dates = dates if all(_OF_THE_EXPORT.search(keys[column]) for column in earlier) else earlier
    return [_clock(grid, keys, (column,), beside) for column in dates]


def _is_later(name: str) -> bool:
    """Than the sample, as its analysis and its report are."""
    return bool(_OF_THE_LABORATORY.search(name))


def values_lead(grid: Grid, dates: list[int]) -> bool:
    """As in value, time, value, time."""
    follow_values = all(date > 0 and grid.contents[date - 1] is Content.NUMBER for date in dates)
    return len(dates) > 1 and dates[-1] == len(grid.names) - 1 and follow_values


def is_of_sample(grid: Grid, keys: list[str], clock: Clock, clocks: list[Clock]) -> bool:
    """By its name, unless another column has the same days with their times."""
    days = grid.examples(clock.date[0])
    others = (grid.examples(other.date[0]) for other in clocks if other != clock)
    is_refined = any(cells != days and all(map(str.startswith, cells, days)) for cells in others)
    return bool(re.search(_OF_THE_SAMPLE, keys[clock.date[0]])) and not is_refined


def earliest(grid: Grid, clocks: list[Clock], by: tuple[float, float]) -> list[Clock]:
    """Without those whose dates are mostly later than another's, by between so many seconds."""
    if len(clocks) < 2 or any(len(clock.date) > 1 for clock in clocks):
        return clocks
    rows = [row.cells for row in grid.sample if len(row.cells) > max(clock.date[0] for clock in clocks)]
    zones = zone_names(UTC)
    times = [parse_times([row[clock.date[0]] for row in rows], zones, clock.counts).seconds for clock in clocks]

    def is_later(own: np.ndarray, other: np.ndarray) -> bool:
        lag = own - other
        return bool(2 * ((by[0] <= lag) & (lag <= by[1])).sum() > np.isfinite(lag).sum())

    return [clock for clock, own in zip(clocks, times, strict=True) if not any(is_later(own, one) for one in times)]


def clock_at(grid: Grid, keys: list[str], date: int) -> Clock:
    return _clock(grid, keys, (date,))


def merit(grid: Grid, keys: list[str], clock: Clock) -> tuple[bool, ...]:
    """Best is a column whose times vary, that has the wanted end of an interval, and that states its offset."""
    name, cells = keys[clock.date[0]], grid.examples(clock.date[0])
    return (
        len(set(cells)) > 1 or bool(clock.time_of_day),
        not _OF_THE_EXPORT.search(name),
        bool(clock.time_of_day) or any(":" in cell for cell in cells),
        clock.gives_end != clock.wants_start,
        bool(clock.zone_in_name or re.search(r":\d\d(\.\d+)?(Z|[-+]\d\d:?\d\d)$", "".join(cells[:1]))),
    )


class _Beside(NamedTuple):
    """The columns that may complete a date."""

    times_of_day: list[int]
    halves: list[int]
    milliseconds: list[int]
    zones: list[int]

    @classmethod
    def found_in(cls, grid: Grid, keys: list[str]) -> "_Beside":
        columns = range(len(keys))
        return cls(
            [column for column in columns if _hour_form(grid, keys, column)],
            [column for column in columns if keys[column] in ("am/pm", "ampm", "am pm")],
            [column for column in columns if _MILLISECONDS.fullmatch(keys[column]) and _are_milliseconds(grid, column)],
            [column for column in columns if _holds_zones(grid, column)],
        )


def _clock(grid: Grid, keys: list[str], date: tuple[int, ...], beside: _Beside | None = None) -> Clock:
    def nearest(columns: list[int]) -> int | None:
        return min((one for one in columns if one not in date), key=lambda one: abs(one - date[0] - 0.1), default=None)

    beside, examples = beside or _Beside.found_in(grid, keys), grid.examples(date[0])
    time_of_day: tuple[int, ...] = ()
    form = None
    hours = [column for column in beside.times_of_day if _is_later(keys[column]) <= _is_later(keys[date[0]])]
    if not any(":" in MIDNIGHT.sub("", cell) for cell in examples) and (hour := nearest(hours)) is not None:
        is_hour = bool(re.fullmatch(_HOUR, keys[hour])) and grid.contents[hour] is Content.NUMBER
        time_of_day = (hour, *(_numbers_named(grid, keys, (_MINUTE, _SECOND)) if is_hour and "max" not in keys else ()))
        form = _hour_form(grid, keys, hour)
    own = (*date, *time_of_day)
    names = " ".join(f"{_without_tag(grid, column, own)} {grid.units[column] or ''}" for column in own)
    counts = any(re.fullmatch(r"[\d.,eE+]+", cell) for cell in examples[:1]) or not grid.sheet.separator
    others = nearest(beside.halves), nearest(beside.milliseconds), nearest(beside.zones)
    last = grid.examples((time_of_day or date)[0])
    counts_from_one = len(time_of_day) == 1 and "24" in last and not {"0", "00"} & set(last)
    gives_end = counts_from_one or bool(_ENDS.search(" ".join(words(names))))
    clock = Clock(date, counts, time_of_day, form or HourForm.WRITTEN, *others, zone_mentioned(names))
    return clock._replace(has_periods=_are_periods(last), gives_end=gives_end and not _are_periods(last))


def _are_periods(cells: list[str]) -> bool:
    """Unlike the ends of periods, the offsets in times like 02:00-03:00 are two at most."""
    if not cells or not split_period(shape := shape_of(cells[0])):
        return False
    return not (date_form(shape) or is_clock(shape)) or len({cell[-5:] for cell in cells}) > 2


def _without_tag(grid: Grid, column: int, clock_columns: tuple[int, ...]) -> str:
    """A time column's name. In `PST Time` beside `PST Value`, PST is a primary settling tank and no time zone."""
    name = grid.names[column]
    for beside in (max(clock_columns) + 1, min(clock_columns) - 1):
        if 0 <= beside < len(grid.names) and (tag := stem(grid.names[beside])) and words(name)[: len(tag)] == tag:
            return re.sub(r"[\W_]*".join(map(re.escape, tag)), "", name, count=1, flags=re.IGNORECASE)
    return name


def _numbers_named(grid: Grid, keys: list[str], patterns: Sequence[str]) -> tuple[int, ...]:
    """A column of whole numbers for each pattern, up to the first that has none."""
    found = []
    for pattern in patterns:
        named = [column for column, name in enumerate(keys) if re.fullmatch(pattern, name)]
        if not named or not all(cell.isdecimal() for cell in grid.examples(named[0])):
            break
        found.append(named[0])
    return tuple(found)


def _hour_form(grid: Grid, keys: list[str], column: int) -> HourForm | None:
    """None if the column holds no time of day."""
    if grid.contents[column] is Content.CLOCK:
        return HourForm.WRITTEN
    is_hour, is_time = re.fullmatch(rf"({_HOUR})( end(ing)?)?", keys[column]), _TIME_OF_DAY.fullmatch(keys[column])
    if not (is_hour or is_time) or not (cells := grid.examples(column)):
        return None
    if is_hour and all(re.fullmatch(r"[01]?\d|2[0-4]", cell) for cell in cells):
        return HourForm.WRITTEN
    if is_time and all(map(FRACTION.fullmatch, cells)):
        return HourForm.FRACTION_OF_DAY
    for (form, pattern), width in zip(_DIGITS_OF_DAY.items(), (4, 6), strict=True):
        if max(map(len, cells)) >= width - 1 and all(pattern.fullmatch(cell.zfill(width)) for cell in cells):
            return form
    return None


def _day_in_title(grid: Grid) -> str:
    """Of a daily report, if its titles name just one day."""
    rows = [row.cells for row in grid.above if not _OF_THE_EXPORT.search(" ".join(row.cells))]
    parts = {
        part.strip() for row in rows for cell in row for part in (cell, cell.partition(":")[2], *cell.split()[-20:])
    }
    days = [part for part in parts if ":" not in part and date_form(shape_of(part))]
    return days[0] if len(days) == 1 else ""


def _are_milliseconds(grid: Grid, column: int) -> bool:
    """Elsewhere than right after a time, mS is a conductivity."""
    follows_time = column > 0 and grid.contents[column - 1] in (Content.TIME, Content.CLOCK)
    return follows_time and all(re.fullmatch(r"[0-9]{1,3}", cell) for cell in grid.examples(column))


def _holds_zones(grid: Grid, column: int) -> bool:
    """By its name, or else by cells that can be nothing else."""
    name = " ".join(words(grid.names[column]))
    if is_zone_field(name):
        cells = set(grid.examples(column))
        are_offsets = len(cells) <= 2 and all(zone_in_field(cell, UTC) for cell in cells)  # TZ may be a temperature
        return bool(cells) and (are_offsets or grid.contents[column] is Content.TEXT)
    if PLACE_COLUMN.fullmatch(name) or TAG_COLUMN.fullmatch(name):
        return False  # PST may be a tank, and PDT a transmitter
    may_be = name in ("zone", "offset", "utc", "gmt")
    if not may_be and grid.contents[column] is not Content.TEXT:
        return False
    cells = set(grid.examples(column))
    are_zones = all(zone_named(cell, UTC) or zone_mentioned(cell) == cell for cell in cells) if may_be else False
    return bool(cells) and (
        are_zones or all(re.fullmatch(r"UTC|GMT|[ECMP][SD]T|[CE]ES?T|MES?Z|[-+]\d\d:\d\d", cell) for cell in cells)
    )


def _counts_time(grid: Grid, column: int) -> bool:
    seconds = parse_times(grid.examples(column), {}, counts=True).seconds[0]
    return 2 * np.isfinite(seconds).sum() > len(seconds)


def _is_sorted(grid: Grid, column: int) -> bool:
    cells = grid.examples(column)
    return len(set(cells)) > 2 and sorted(cells) in (cells, cells[::-1])

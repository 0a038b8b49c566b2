"""Columns of times. Whether the day or the month comes first is left open until every file has been seen."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from connectors.errors import InputError
from connectors.files.cells import Sheet, Tally, drain, shown
from connectors.files.settings import DateOrder
from connectors.meaning.local_time import DAY
from connectors.meaning.time_parsing import ORDERS, parse_times
from connectors.meaning.zones import zone_mentioned

MISFITS = 0.01  # the share of dates that may be slips, impossible in the order of all the others
UNREADABLE = 0.05  # the share of times that may be unreadable, beyond a footer's few lines
FOOTER_LINES = 10

_MEANING = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class TimeColumn:
    """Takes the cells of one column, block by block."""

    def __init__(self, sheet: Sheet, zones: Mapping[str, float], counts: bool) -> None:
        self.sheet, self.zones, self.counts = sheet, zones, counts
        self.rows = 0  # with a time
        self.remarks: list[str] = []
        self.order: DateOrder | None = None  # where the dates' form leaves it open; known after `finish`
        self._unreadable = Tally()
        self._open = Tally()  # dates whose meaning depends on the order
        self._misfits = {order: Tally() for order in ORDERS}
        self._seconds: dict[DateOrder, list[np.ndarray]] = {order: [] for order in ORDERS}
        self._is_utc: list[np.ndarray] = []

    def add(
        self,
        cells: Sequence[str],
        lines: np.ndarray,
        wanted: np.ndarray | bool = True,
        offsets: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> np.ndarray:
        """Return which cells hold a time. Of those, only the `wanted` are kept.

        `offsets` is asked, for the times that are by a local clock, how many seconds that is ahead of UTC, or NaN.
        """
        seconds, is_utc, has_digits = parse_times(cells, self.zones, self.counts)
        missing = np.isnan(seconds)
        readable = ~missing.all(axis=0)
        if offsets:
            ahead = offsets(readable & ~is_utc)
            is_stated = ~is_utc & ~np.isnan(ahead)
            seconds[:, is_stated] -= ahead[is_stated]
            is_utc |= is_stated
        is_open = readable & (np.fmax.reduce(seconds) != np.fmin.reduce(seconds))
        self.rows += int(readable.sum())
        self._unreadable.add(~readable & has_digits, lines, cells)
        self._open.add(is_open, lines, cells)
        kept = readable & wanted
        same = None if is_open.any() or missing[:, readable].any() else seconds[0, kept]
        for order, in_order, misfits in zip(ORDERS, seconds, missing, strict=True):
            self._misfits[order].add(readable & misfits, lines, cells)
            self._seconds[order].append(in_order[kept] if same is None else same)
        self._is_utc.append(is_utc[kept])
        return readable

    def check(self) -> None:
        """Refuse a column with so many unreadable times that they cannot be slips."""
        count, (line, text) = self._unreadable.count, self._unreadable.first
        if count > min(FOOTER_LINES + UNREADABLE * self.rows, self.rows):
            if (zone := zone_mentioned(text)) and zone not in self.zones:
                fix = "give --timezone the place that has it, such as America/Chicago"
                raise InputError(f"{self.sheet.at(line)}: the time zone in {shown(text)} is not certain; {fix}")
            raise InputError(
                f"{self.sheet.at(line)}: {shown(text)} is not a date and time, and {count:,} rows are like it; "
                "write times as 2025-05-05 14:30, or give --time-column"
            )

    def own_order(self) -> DateOrder | None:
        """The order that this column's dates prove, if they do."""
        possible = self._possible()
        # One slip like 13/04 must not outweigh all the other rows.
        orders = [order for order in ORDERS if order in possible or self._misfits[order].count <= MISFITS * self.rows]
        if len(orders) > 1 and self._open.count:
            seconds = {order: np.concatenate(self._seconds[order]) for order in orders}
            beats = {(a, b) for a in orders for b in orders if _runs_on(seconds[a], seconds[b], "ymd" in (a, b))}
            orders = [b for b in orders if not any((a, b) in beats and (b, a) not in beats for a in orders)]
        if len(orders) > 1:
            orders = [order for order in orders if order in possible]
        return orders[0] if len(orders) == 1 else None

    def finish(self, told: DateOrder | None, elsewhere: set[DateOrder]) -> tuple[np.ndarray, np.ndarray]:
        """Seconds since 1970, NaN for an impossible date, and which are in UTC. Other files proved `elsewhere`."""
        order = told or self._choose(elsewhere)
        misfits = self._misfits[order]
        if misfits.count > MISFITS * self.rows:
            others = [other for other in self._possible() if not self._misfits[other].count]
            fix = f"give --date-order {others[0]}" if others else "the file mixes orders, so export it again"
            line, text = misfits.first
            raise InputError(f"{self.sheet.at(line)}: {shown(text)} is no date with the {_MEANING[order]}; {fix}")
        self.order = order if self._open.count or any(one.count for one in self._misfits.values()) else None
        if misfits.count:
            self.remarks.append(f"skipped impossible dates: {misfits.count:,}, such as {misfits.first}")
        if self._open.count and not told:
            self.remarks.append(f"dates like {shown(self._open.first.text)} are read with the {_MEANING[order]}")
        parts = self._seconds[order]
        self._seconds.clear()
        return drain(parts), drain(self._is_utc, bool)

    def _possible(self) -> list[DateOrder]:
        fewest = min(misfits.count for misfits in self._misfits.values())
        return [order for order in ORDERS if self._misfits[order].count == fewest]

    def _choose(self, elsewhere: set[DateOrder]) -> DateOrder:
        orders = self._possible()
        line, text = self._open.first
        if own := self.own_order():
            return own
        if not self._open.count:
            return orders[0]
        if len(elsewhere) == 1 and elsewhere <= set(orders):
            return next(iter(elsewhere))
        if "dmy" in orders and text.strip()[:6].count(".") == 2:
            return "dmy"  # where dates have points, the day comes first
        choices = " or ".join(f"--date-order {order} ({_MEANING[order]})" for order in orders)
        raise InputError(f"{self.sheet.at(line)}: nothing in the file settles the date {shown(text)}; give {choices}")


def _runs_on(seconds: np.ndarray, otherwise: np.ndarray, by_year: bool) -> bool:
    """Whether readings go on through midnight where the other order leaps a month, or daily where it leaps a year."""
    rising = np.argsort(seconds)
    gap, leap = np.diff(seconds[rising]), np.abs(np.diff(otherwise[rising]))
    return bool((((gap <= DAY / 2) & (leap > 20 * DAY)) | (by_year & (gap <= 7 * DAY) & (leap > 360 * DAY))).any())

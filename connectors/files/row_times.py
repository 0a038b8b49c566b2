"""The time of each row of a recording: from a clock's cells, through the zone that the file states, to UTC."""

from functools import partial

import numpy as np

from connectors.files.cells import Block, drain
from connectors.files.clock_cells import ClockCells
from connectors.files.clocks import Clock
from connectors.files.grid import Grid
from connectors.files.settings import DateOrder
from connectors.files.stated_zones import LocalZone, StatedZone, ZoneColumn
from connectors.files.times import TimeColumn
from connectors.meaning.local_time import DAY, local_text, to_utc
from connectors.meaning.zones import zone_names

# Under one date, a time of day more than this much before the last is on the next day. A 12-hour clock falls by less.
PAST_MIDNIGHT_S = 12 * 3600


class RowTimes:
    """Takes the rows of a table, block by block."""

    def __init__(self, grid: Grid, clock: Clock, local: LocalZone) -> None:
        self.column = TimeColumn(grid.sheet, zone_names(local.zone), clock.counts)
        self.remarks = self.column.remarks
        self.zone = StatedZone(grid, clock, local)
        self._grid, self._clock = grid, clock
        self._cells, self._zones = ClockCells(clock), ZoneColumn(grid.sheet, local)
        self._zone_column = None if clock.zone_in_name else clock.zone_column  # beside Time (UTC), it is the site's
        self._has_held_date: list[np.ndarray] = []

    def add(self, block: Block, wanted: np.ndarray | bool) -> np.ndarray:
        """Return which rows have a time. Of those, only the `wanted` are kept."""
        cells, has_held_date = self._cells.of(block.cells)
        offsets = None
        if self._zone_column is not None:
            offsets = partial(self._zones.offsets, block.cells[self._zone_column], block.lines)
        has_time = self.column.add(cells, block.lines, wanted, offsets)
        self._has_held_date.append(has_held_date[has_time & wanted])
        return has_time

    def finish(
        self, told: DateOrder | None, elsewhere: set[DateOrder], in_order: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `TimeColumn.finish`. `in_order` says that each row follows the one before, as in a wide table."""
        seconds, is_utc = self.column.finish(told, elsewhere)
        if (is_held := drain(self._has_held_date, bool)).any():
            self.remarks.append("a date holds for the rows below it that have none")
            steps = np.diff(seconds, prepend=np.nan)
            falls_far = steps < -PAST_MIDNIGHT_S
            oldest_first = in_order and (steps > 0).sum() >= (steps[~falls_far] < 0).sum()
            midnights = np.cumsum(is_held & falls_far & oldest_first)
            seconds += DAY * (midnights - np.maximum.accumulate(np.where(is_held, 0, midnights)))
        if self._zone_column is not None:
            self.remarks.append(f"the time zone is taken from {self._grid.label(self._zone_column)}")
        if self._clock.wants_start and self._clock.gives_end and len(gaps := np.diff(np.unique(seconds[seconds > 0]))):
            seconds = seconds - np.quantile(gaps, 0.5, method="lower")
        if self.zone.text:
            self.zone.examine(seconds[~is_utc & ~np.isnan(seconds)])
        return seconds, is_utc

    def in_utc(self, seconds: np.ndarray, is_utc: np.ndarray) -> np.ndarray:
        if is_utc.all():
            return seconds
        zone, remark = (self._zones.place, None) if self._zones.place else self.zone.settled()
        utc, doubts = to_utc(seconds, is_utc, zone)
        self.remarks += [remark] if remark else []
        self.remarks += [f"{local_text(time)[:10]}: {doubt}" for doubt, time in doubts.items()]
        return utc

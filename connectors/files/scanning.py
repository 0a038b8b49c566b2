"""One pass over the rows of a recording's sheet, which keeps only the wanted tags."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from connectors.errors import InputError
from connectors.files import limits
from connectors.files.cells import Block, Sheet, Tally, counted, drain, listed, shown
from connectors.files.clocks import Clock
from connectors.files.grid import find_grid
from connectors.files.judges import Judge
from connectors.files.layout import Channel, choose_channels, find_layout
from connectors.files.names import Wanted, bare_unit, find_named
from connectors.files.numbers import NumberColumn, marks_shown
from connectors.files.quality import QualityColumn, starts_with_good_codes
from connectors.files.row_times import RowTimes
from connectors.files.settings import DateOrder, FileSettings
from connectors.files.stated_zones import LocalZone
from connectors.meaning.number_forms import Kind
from connectors.meaning.quality import Role
from connectors.meaning.text import distinct, key, pick, tidy

UNEVEN_ROWS = 50  # only the first rows decide, so that later ones cannot change how those are read


class Piece(NamedTuple):
    """One tag's readings from one sheet, in the order of its rows."""

    place: str
    times: np.ndarray
    values: np.ndarray
    unit: str | None
    on_change: bool
    unit_is_in_cells: bool


class Scale(NamedTuple):
    """What the quality columns of one system's exports have in common."""

    header: tuple[str, ...]
    role_or_column: Role | int


def _is_uneven(times: np.ndarray) -> bool:
    """Unlike polled values, which keep a beat, and laboratory samples, which lie hours apart."""
    gaps = np.diff(np.unique(times))
    if len(gaps) < 10:
        return False
    usual = np.quantile(gaps, 0.5, method="lower")
    return bool(usual < 3600 and (np.abs(gaps - usual) <= usual / 10).mean() < 0.5)


class Scan:
    """Reads a sheet at once. `finish` then settles what its cells left open."""

    def __init__(self, sheet: Sheet, wanted: Wanted, local: LocalZone, settings: FileSettings) -> None:
        self.sheet, self.wanted, self.settings = sheet, wanted, settings
        self.grid = find_grid(sheet, wanted)
        self.layout = find_layout(self.grid, wanted, settings)
        self.rows = 0
        self.names: dict[str, str | None] = {}  # every tag in the sheet, and the wanted tag that it stands for
        self.remarks: list[str] = []
        self.channels: dict[str, Channel] = {}  # by wanted tag, like the next two
        self._numbers: dict[str, NumberColumn] = {}
        self._units: dict[str, str | None] = {}
        self._row_tags: list[np.ndarray] = []  # in a long table, each kept row's index among the wanted tags
        self._places: dict[str, str] = {}  # by wanted tag, where it was first measured
        self._timeless = Tally()
        used = self.layout.channels
        self._header = tuple(self.grid.names)
        self._joint_judges = {judge for one in used if len(one.judges) > 1 for judge in one.judges}
        if self.layout.tag_column is None:
            self.names = {channel.name: None for channel in used}
            for tag, channel in choose_channels(self.grid, used, wanted).items():
                self._start(tag, channel)
            used = list(self.channels.values())
        self.clocks = {clock: RowTimes(self.grid, clock, local) for clock in dict.fromkeys(one.clock for one in used)}
        self._qualities = {
            (one.clock, judge): QualityColumn(self.grid, judge, settings.good_quality)
            for one in used
            for judge in one.judges
        }
        if used:
            self._read()

    def _start(self, tag: str, channel: Channel) -> None:
        in_thousands = any(
            find_named(name, self.grid.names) == channel.column or self.wanted.match(name) == tag
            for name in self.settings.thousands
        )
        self.names[channel.name] = tag
        self.channels[tag] = channel
        self._numbers[tag] = NumberColumn(self.sheet, tag, in_thousands)
        self._units[tag] = self.grid.units[channel.column]

    def _read(self) -> None:
        kept_cells = 0
        for block in self.grid.blocks():
            row_tags = None if self.layout.tag_column is None else self._tags_of(block, self.layout.tag_column)
            is_data = np.zeros(len(block.lines), bool)
            for clock, times in self.clocks.items():
                is_wanted = True if row_tags is None else row_tags >= 0
                has_time = times.add(block, is_wanted)
                is_data |= has_time
                kept_cells += self._keep(block, clock, has_time & is_wanted, row_tags)
            self.grid.check_widths(block, is_data)
            self._skip(block, ~is_data)
            self.rows += int(is_data.sum())
            if kept_cells > limits.READINGS:
                raise InputError(f"{self.sheet.place} is over the limit of {limits.READINGS:,} readings; split it")
        for times in self.clocks.values():
            times.column.check()

    def _tags_of(self, block: Block, tag_column: int) -> np.ndarray:
        """Each row's index among the wanted tags, or -1."""
        cells, places = block.cells[tag_column], self.layout.place_column
        if places is not None:
            pairs = list(zip(block.cells[places], cells, strict=True))
            cells = list(map({pair: self._in_place(*pair) for pair in dict.fromkeys(pairs)}.__getitem__, pairs))
        names, codes = distinct(cells)
        indices = []
        for name in map(self.layout.tag_named, names):
            tag = self.names[name] if name in self.names else self.wanted.match(name)
            if tag and tag not in self.channels:
                self._start(tag, self.layout.channels[0]._replace(name=name))
            if name and (tag or len(self.names) < limits.LISTED_TAGS):
                self.names[name] = tag
            indices.append(self.wanted.tags.index(tag) if tag else -1)
        return np.array(indices, np.int16)[codes]

    def _in_place(self, place: str, name: str) -> str:
        """`Inlet.NH4` if that is wanted, and else `NH4`, which must then have one place only."""
        place, name = tidy(place), self.layout.tag_named(name)
        if self.wanted.match(f"{place}.{name}"):
            return f"{place}.{name}"
        if (tag := self.wanted.match(name)) and place and (first := self._places.setdefault(tag, place)) != place:
            fix = f'choose one, as in tag = "{first}.{name}", or give --tag-column to take all as one'
            raise InputError(f"{self.sheet.place} has {name} both at {shown(first)} and at {shown(place)}; {fix}")
        return name

    def _keep(self, block: Block, clock: Clock, kept: np.ndarray, row_tags: np.ndarray | None) -> int:
        """Store the values and flags of the `kept` rows, and return how many values that is."""
        for (own_clock, judge), flags in self._qualities.items():
            if own_clock == clock:
                flags.add(pick(block.cells[judge.column], kept), block.lines[kept])
        if row_tags is not None:
            self._row_tags.append(row_tags[kept])
        total, shared = 0, None if row_tags is None else self.layout.channels[0].cells(block)
        for tag, channel in self.channels.items():
            rows = kept if row_tags is None else kept & (row_tags == self.wanted.tags.index(tag))
            if channel.clock == clock and rows.any():
                self._numbers[tag].add(pick(shared or channel.cells(block), rows), block.lines[rows])
                total += int(rows.sum())
                if self.layout.unit_column is not None:
                    self._check_unit(tag, pick(block.cells[self.layout.unit_column], rows), block.lines[rows])
        return total

    def _check_unit(self, tag: str, cells: Sequence[str], lines: np.ndarray) -> None:
        for cell in dict.fromkeys(cells):
            unit = bare_unit(cell)
            known = self._units[tag] = self._units[tag] or unit or None
            if unit and known and key(unit) != key(known):
                place = self.sheet.at(lines[cells.index(cell)])
                raise InputError(f"{place}: {tag} changes from {known!r} to {unit!r}; export it in one unit")

    def _skip(self, block: Block, timeless: np.ndarray) -> None:
        """Count the rows without a time, and make sure that none starts another table."""
        for index in np.flatnonzero(timeless).tolist():
            row = [tidy(cell) for cell in block.row(index)]
            if not any(row):
                continue
            self._timeless.add(timeless[index : index + 1], block.lines[index:], [" ".join(filter(None, row))])
            is_same = all(key(a) == key(b) for a, b in zip(row, self.grid.names, strict=False))
            names_tags = any(self.wanted.match(cell) for cell in row if not re.fullmatch(r"[-\d.,]*", cell))
            in_place = any(self.wanted.match(row[c.column]) for c in self.channels.values() if c.column < len(row))
            is_header = in_place or (names_tags and row[:1] == self.grid.names[:1])
            if self.layout.tag_column is None and not is_same and (is_header or (names_tags and self.layout.on_change)):
                place = self.sheet.at(block.lines[index])
                raise InputError(f"{place}: a table with other columns starts here; save each table as its own file")

    def scales(self) -> set[Scale]:
        """Those on which this sheet has shown that 0 is bad, if only in the first rows of tags that are not wanted."""
        judges = {judge for channel in self.layout.channels for judge in channel.judges}
        shown_by = [judge for judge in judges if starts_with_good_codes(self.grid, judge)]
        shown_by += [flags.judge for flags in self._qualities.values() if flags.has_good_codes]
        return set(map(self._scale, shown_by))

    def _scale(self, judge: Judge) -> Scale:
        """Beside another column that judges the same readings, it may have a scale of its own."""
        return Scale(self._header, judge.column if judge in self._joint_judges else judge.role)

    def finish(self, orders_elsewhere: set[DateOrder], scales: set[Scale]) -> dict[str, Piece]:
        if not self.channels:
            return {}
        is_long = self.layout.tag_column is not None
        stamps = {
            clock: t.finish(self.settings.date_order, orders_elsewhere, not is_long) for clock, t in self.clocks.items()
        }
        flagged = {place: one.finish(self._scale(one.judge) in scales) for place, one in self._qualities.items()}
        row_tags = drain(self._row_tags, np.int16)
        in_utc = {} if is_long else {clock: times.in_utc(*stamps.pop(clock)) for clock, times in self.clocks.items()}
        placed = {clock: times[~np.isnan(times)] for clock, times in in_utc.items()}  # one copy for all full columns
        uneven = {clock for clock, times in placed.items() if _is_uneven(times[:UNEVEN_ROWS])}
        if uneven:
            self.remarks.append("the times are uneven, so the values count as stored on change")
        marks = self.grid.marks().union(*(marks_shown(numbers.seen) for numbers in self._numbers.values()))
        pieces, bad = {}, 0
        for tag, channel in self.channels.items():
            numbers, clock = self._numbers[tag], channel.clock
            rows = row_tags == self.wanted.tags.index(tag) if is_long else slice(None)
            times = self.clocks[clock].in_utc(*(part[rows] for part in stamps[clock])) if is_long else in_utc[clock]
            values, kinds = numbers.finish(self.settings.decimal, marks, self._units[tag])
            is_bad = kinds == Kind.BAD
            for judge in channel.judges:
                is_bad |= flagged[clock, judge][rows] & (is_long | (kinds != Kind.EMPTY))
                values[is_bad] = np.nan
            bad += int(is_bad.sum())
            kept = ~np.isnan(times) & (is_long | (kinds != Kind.EMPTY))
            if not kept.all():
                shared = placed.get(clock, times[:0])
                times, values = shared if len(shared) == kept.sum() else times[kept], values[kept]
            if len(times):
                unit, on_change = numbers.unit or self._units[tag], self.layout.on_change or clock in uneven
                pieces[tag] = Piece(self.sheet.place, times, values, unit, on_change, numbers.all_have_units)
        self._remark(bad)
        return pieces

    def _remark(self, bad: int) -> None:
        if bad:
            self.remarks.append(f"skipped {counted(bad, 'cell')} marked as bad")
        if judges := [flags.name for flags in self._qualities.values() if flags.judge.is_certain]:
            self.remarks.append(f"the quality is taken from {listed(list(dict.fromkeys(judges)), 4)}")
        for tag, numbers in self._numbers.items():
            if text := numbers.seen.get(Kind.TEXT):
                self.remarks.append(f"skipped {counted(text.count, 'cell')} of text in {tag}, such as {text.first}")
        if skipped := self._timeless.count:
            self.remarks.append(f"skipped {counted(skipped, 'row')} without a time, such as {self._timeless.first}")
        for columns in (self.clocks, self._numbers, self._qualities):
            self.remarks += [remark for column in columns.values() for remark in column.remarks]
        self.remarks += self.grid.remarks() + self.layout.remarks

"""One pass over the rows of a recording's sheet, which keeps only the wanted tags."""

import re
from collections.abc import Sequence
from datetime import tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from connectors.errors import InputError
from connectors.files import limits
from connectors.files.cells import Block, Sheet, Tally, counted, drain, listed
from connectors.files.channels import Channel, choose_channels, unique_names
from connectors.files.clocks import Clock
from connectors.files.grid import find_grid
from connectors.files.judges import Judge
from connectors.files.layout import find_layout
from connectors.files.names import Wanted, find_named
from connectors.files.numbers import marks_shown
from connectors.files.omissions import Omissions
from connectors.files.places import Places, labels_of, side_of
from connectors.files.quality import QualityColumn, starts_with_good_codes
from connectors.files.row_times import RowTimes
from connectors.files.sample_labels import find_rivals
from connectors.files.settings import DateOrder, FileSettings
from connectors.files.stated_zones import LocalZone
from connectors.files.tag_cells import TagCells
from connectors.meaning.number_forms import Kind
from connectors.meaning.quality import Role
from connectors.meaning.text import key, pick, tidy

UNEVEN_ROWS = 50  # only the first rows decide, so that later ones cannot change how those are read


class Piece(NamedTuple):
    """One tag's readings from one sheet, in the order of its rows."""

    place: str
    times: np.ndarray
    values: np.ndarray
    unit: str | None
    on_change: bool
    unit_is_in_cells: bool
    side: str | None  # "inlet" or "outlet", where the sheet says so of an analysis
    is_pieced_together: bool  # its tag does not stand in the sheet, but is made of a place and a name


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
    """Reads a sheet at once. `settle_times` and `finish` then settle what its cells left open."""

    def __init__(self, sheet: Sheet, wanted: Wanted, zone: tzinfo, settings: FileSettings) -> None:
        self.sheet, self.wanted, self.grid = sheet, wanted, find_grid(sheet, wanted)
        self.settings = settings.of(sheet.source.file, self.grid.names)
        self.layout = find_layout(self.grid, wanted, self.settings)
        self.rows = 0
        self.names: dict[str, str | None] = {}  # every tag in the sheet, and the wanted tag that it stands for
        self.remarks: list[str] = []
        if (source := settings.source_of(sheet.source.file, self.grid.names)) and not source.is_for(sheet.source.file):
            self.remarks.append(f"its header is that of the source {listed(source.files or source.columns, 2)}")
        self.tags: dict[str, TagCells] = {}
        self.marks: set[Kind] = set()  # the decimal marks in use; known after `finish`
        self.second_place: str | None = None  # why some results must not be taken together; known after `finish`
        self._indexes = {tag: index for index, tag in enumerate(wanted.tags)}
        self._row_tags: list[np.ndarray] = []  # in a long table, each kept row's index among the wanted tags
        self._row_names: dict[tuple[str, ...], int] = {}  # the same index, by a row's places and name
        self._places, self._labels = Places(self.grid, self.layout.place_columns), labels_of(sheet)
        self._stamps: dict[Clock, tuple[np.ndarray, np.ndarray]] = {}
        self._timeless = Tally()
        self._questions: dict[int, str] = {}  # by a column that may hold places
        self._is_long = self.layout.tag_column is not None
        used = self.layout.channels
        self._joint_judges = {judge for one in used if len(one.judges) > 1 for judge in one.judges}
        if not self._is_long:
            self._start_columns()
            used = [one.channel for one in self.tags.values()]
        told = self.settings.timezone
        local = LocalZone(ZoneInfo(told) if told else zone, is_told=bool(told))
        self.clocks = {clock: RowTimes(self.grid, clock, local) for clock in dict.fromkeys(one.clock for one in used)}
        self.qualities = {
            (one.clock, judge): QualityColumn(self.grid, judge, self.settings.good_quality)
            for one in used
            for judge in one.judges
        }
        if used:
            self._read()

    def _start_columns(self) -> None:
        grid, channels = self.grid, self.layout.channels
        chosen = choose_channels(grid, channels, self.wanted, bool(self._places.columns))
        self.names = dict.fromkeys(
            name for one, name in zip(channels, unique_names(grid, channels), strict=True) if one not in chosen.values()
        )
        for tag, channel in chosen.items():
            self._start(tag, channel)
            if self._stands_for(tag, ()):
                self.names[channel.name if self.wanted.match(channel.name) == tag else tag] = tag

    def _start(self, tag: str, channel: Channel) -> None:
        in_thousands = any(
            find_named(name, self.grid.names) == channel.column or self.wanted.match(name) == tag
            for name in self.settings.thousands
        )
        is_analysis = tag in self.wanted.analyses
        self.tags[tag] = TagCells(self.grid, tag, channel, is_analysis, in_thousands, self.layout.label_columns)

    def _stands_for(self, tag: str, places: tuple[str, ...]) -> bool:
        """Whether the tag's column in a wide table is the tag's own in rows with these places."""
        channel = self.tags[tag].channel
        headings = [channel.name, *self.grid.headings[channel.column]]
        return any(tag in self.wanted.at(name, [*places, *headings, *self._labels]) for name in headings)

    def _read(self) -> None:
        kept_cells, most = 0, limits.READINGS
        too_many = InputError(f"{self.sheet.place} is over the limit of {most:,} readings; split it")
        if not self._is_long and self.sheet.has_more_rows(most // len(self.tags)):
            raise too_many
        blocks = self.grid.blocks()
        for block in map(Omissions(self.layout).filled, blocks) if self.layout.is_of_laboratory else blocks:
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
            if kept_cells > most:
                raise too_many
        for times in self.clocks.values():
            times.column.check()
        self.tags = {tag: cells for tag, cells in self.tags.items() if tag in self.names.values()}

    def _tags_of(self, block: Block, tag_column: int) -> np.ndarray:
        """Each row's index among the wanted tags, or -1."""
        found, codes = self._places.in_rows(block, block.cells[tag_column])
        indexes = [self._row_names[row] if row in self._row_names else self._index_of(row) for row in found]
        return np.array(indexes, np.int16)[codes]

    def _index_of(self, row: tuple[str, ...]) -> int:
        *places, name = *row[:-1], self.layout.tag_named(row[-1])
        tag = next(iter(self.wanted.at(name, [*places, *self._labels])), None)
        if tag:
            self._places.note(tag, places)
            if tag not in self.tags:
                self._start(tag, self.layout.channels[0]._replace(name=name))
            self.names[name if self.wanted.match(name) == tag else tag] = tag
        elif name and len(self.names) < limits.LISTED_TAGS:
            self.names.setdefault(".".join([*filter(None, places[-1:]), name]), None)
        index = self._indexes[tag] if tag else -1
        if len(self._row_names) < limits.LISTED_TAGS:
            self._row_names[row] = index
        return index

    def _keep(self, block: Block, clock: Clock, kept: np.ndarray, row_tags: np.ndarray | None) -> int:
        """Store the values and flags of the `kept` rows, and return how many values that is."""
        analyses = [tag for tag, cells in self.tags.items() if cells.is_analysis]
        for (own_clock, judge), flags in self.qualities.items():
            if own_clock == clock:
                judged = [self._indexes[tag] for tag in analyses if judge in self.tags[tag].channel.judges]
                of_analyses = bool(judged) if row_tags is None else np.isin(row_tags[kept], judged)
                flags.add(pick(block.cells[judge.column], kept), block.lines[kept], of_analyses)
        if row_tags is not None:
            self._row_tags.append(row_tags[kept])
        total, shared = 0, None if row_tags is None else self.layout.channels[0].cells(block)
        places = self._places.in_rows(block) if self._places.columns and row_tags is None else None
        for tag, cells in self.tags.items():
            rows = kept if row_tags is None else kept & (row_tags == self._indexes[tag])
            if cells.channel.clock == clock and rows.any():
                own = shared or cells.channel.cells(block)
                cells.add(block, own, rows, self._own_rows(tag, own, rows, *places) if places else None)
                total += int(rows.sum())
        return total

    def _own_rows(
        self, tag: str, cells: Sequence[str], rows: np.ndarray, places: list[tuple[str, ...]], codes: np.ndarray
    ) -> np.ndarray | None:
        """In a wide table with places. Beside a probe that is named without one, Tank may say which is on duty."""
        name = self.tags[tag].channel.name
        if self.wanted.match(name) == tag and not (self.tags[tag].is_analysis or self.wanted.are_prices):
            return None
        is_own = np.array([self._stands_for(tag, place) for place in places])
        for code in np.unique(codes[rows & np.array([bool(cell.strip()) for cell in cells])]).tolist():
            if is_own[code]:
                self._places.note(tag, places[code])
                self.names[name if self.wanted.match(name) == tag else tag] = tag
            elif not self.wanted.at(name, [*places[code], *self._labels]):
                self.names.setdefault(f"{places[code][-1]}.{name}", None)
        return is_own[codes]

    def _skip(self, block: Block, timeless: np.ndarray) -> None:
        """Count the rows without a time, and make sure that none starts another table."""
        columns = [cells.channel.column for cells in self.tags.values()]
        for index in np.flatnonzero(timeless).tolist():
            row = [tidy(cell) for cell in block.row(index)]
            if not any(row):
                continue
            self._timeless.add(timeless[index : index + 1], block.lines[index:], [" ".join(filter(None, row))])
            is_same = all(key(a) == key(b) for a, b in zip(row, self.grid.names, strict=False))
            names_tags = any(self.wanted.match(cell) for cell in row if not re.fullmatch(r"[-\d.,]*", cell))
            in_place = any(self.wanted.match(row[column]) for column in columns if column < len(row))
            is_header = in_place or (names_tags and row[:1] == self.grid.names[:1])
            if not self._is_long and not is_same and (is_header or (names_tags and self.layout.on_change)):
                place = self.sheet.at(block.lines[index])
                raise InputError(f"{place}: a table with other columns starts here; save each table as its own file")
            if self._is_title_of_other_side(list(filter(None, row))):
                place = self.sheet.at(block.lines[index])
                raise InputError(f"{place}: the results of another place start here; save each as its own sheet")

    def _is_title_of_other_side(self, cells: list[str]) -> bool:
        if len(cells) > 1 or re.search(r"\d", cells[0]) or self._places.columns or not (side := side_of(cells[0])):
            return False
        first = side_of(*(cell for row in reversed(self.grid.above) for cell in row.cells))
        return first not in (None, side) and any(one.is_analysis for one in self.tags.values())

    def scales(self) -> set[Scale]:
        """Those on which this sheet has shown that 0 is bad, if only in the first rows of tags that are not wanted."""
        judges = {judge for channel in self.layout.channels for judge in channel.judges}
        shown_by = [judge for judge in judges if starts_with_good_codes(self.grid, judge)]
        shown_by += [flags.judge for flags in self.qualities.values() if flags.has_good_codes]
        return set(map(self._scale, shown_by))

    def _scale(self, judge: Judge) -> Scale:
        """Beside another column that judges the same readings, it may have a scale of its own."""
        return Scale(tuple(self.grid.names), judge.column if judge in self._joint_judges else judge.role)

    def settle_times(self, orders_elsewhere: set[DateOrder]) -> None:
        for clock, times in self.clocks.items() if self.tags else ():
            self._stamps[clock] = times.finish(self.settings.date_order, orders_elsewhere, not self._is_long)

    def finish(self, scales: set[Scale]) -> dict[str, Piece]:
        if not self.tags:
            return {}
        flagged = {place: one.finish(self._scale(one.judge) in scales) for place, one in self.qualities.items()}
        row_tags, stamps = drain(self._row_tags, np.int16), self._stamps
        in_utc = {} if self._is_long else {clock: one.in_utc(*stamps[clock]) for clock, one in self.clocks.items()}
        placed = {clock: times[~np.isnan(times)] for clock, times in in_utc.items()}  # one copy for all full columns
        uneven = {clock for clock, times in placed.items() if _is_uneven(times[:UNEVEN_ROWS])}
        if uneven:
            self.remarks.append("the times are uneven, so the values count as stored on change")
        self.marks = self.grid.marks().union(*(marks_shown(cells.numbers.seen) for cells in self.tags.values()))
        pieces, bad = {}, 0
        for tag, cells in self.tags.items():
            clock, (values, kinds) = cells.channel.clock, cells.finish(self.settings.decimal, self.marks)
            rows: np.ndarray | slice = slice(None)
            if by_tag := self._is_long or self._places.of(tag):  # several rows may share a time
                rows = row_tags == self._indexes[tag] if self._is_long else kinds != Kind.EMPTY
                values, kinds = (values, kinds) if self._is_long else (values[rows], kinds[rows])
            times = self.clocks[clock].in_utc(*(part[rows] for part in stamps[clock])) if by_tag else in_utc[clock]
            is_filled, is_bad = self._is_long | (kinds != Kind.EMPTY), kinds == Kind.BAD
            for judge in cells.channel.judges:
                self.qualities[clock, judge].check(values, flagged[clock, judge][rows])
                is_bad |= flagged[clock, judge][rows] & is_filled
            values[is_bad] = np.nan
            bad += int(is_bad.sum())
            if cells.labels:
                self._check_labels(cells, times[kinds != Kind.EMPTY], values[kinds != Kind.EMPTY])
            if not (kept := ~np.isnan(times) & is_filled).all():
                shared = placed.get(clock, times[:0])
                times, values = shared if len(shared) == kept.sum() else times[kept], values[kept]
            if len(times):
                pieces[tag] = self._piece(cells, times, values, self.layout.on_change or clock in uneven)
        self._stamps = {}
        self._remark(bad)
        return pieces

    def _check_labels(self, cells: TagCells, times: np.ndarray, values: np.ndarray) -> None:
        """Where the user has said which columns hold places, no other stops the reading."""
        told = self.settings.place_column
        if not (rivals := find_rivals(cells.labels, times, values, bool(self._places.columns))):
            return
        question = rivals.question(self.grid, cells.tag, self._places.columns)
        if rivals.are_shown and not told:
            self.second_place = self.second_place or f"{self.sheet.place}: {question}"
        elif not told:
            self._questions.setdefault(rivals.column, question)
        elif rivals.are_shown:
            label = self.grid.label(rivals.column)
            self._questions.setdefault(rivals.column, f"results that differ in {label} count as those of one place")

    def _piece(self, cells: TagCells, times: np.ndarray, values: np.ndarray, on_change: bool) -> Piece:
        labels = *self._places.of(cells.tag), *self.grid.headings[cells.channel.column], *self._labels
        is_named = self.wanted.match(cells.channel.name) == cells.tag
        side = side_of(cells.tag, *labels) if cells.is_analysis else None
        in_cells = cells.numbers.all_have_units
        return Piece(self.sheet.place, times, values, cells.unit, on_change, in_cells, side, not is_named)

    def _remark(self, bad: int) -> None:
        if bad:
            self.remarks.append(f"skipped {counted(bad, 'cell')} marked as bad")
        if judges := [flags.name for flags in self.qualities.values() if flags.judge.is_certain]:
            self.remarks.append(f"the quality is taken from {listed(list(dict.fromkeys(judges)), 4)}")
        self.remarks += [remark for cells in self.tags.values() for remark in cells.remarks()]
        if skipped := self._timeless.count:
            self.remarks.append(f"skipped {counted(skipped, 'row')} without a time, such as {self._timeless.first}")
        for columns in (self.clocks, self.qualities):
            self.remarks += [remark for column in columns.values() for remark in column.remarks]
        self.remarks += [*self._questions.values(), *self.grid.remarks(), *self.layout.remarks]

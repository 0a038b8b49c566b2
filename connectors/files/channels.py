"""A column of readings with the columns that belong to it, and the ones that a wide table has."""

import re
from bisect import bisect
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from connectors.errors import InputError
from connectors.files.cells import Block, NoTable, listed
from connectors.files.clocks import Clock, values_lead
from connectors.files.content import Content
from connectors.files.grid import Grid
from connectors.files.judges import Judge, holds_qualifiers, judges_of_columns
from connectors.files.names import UNIT_COLUMN, Wanted, bare_unit, stem
from connectors.files.places import labels_of
from connectors.meaning.analyses import is_sign
from connectors.meaning.text import words
from connectors.meaning.units import UNIT

_NULL = ("", "null", "none", "nan", "\\n")  # as databases write it


class Channel(NamedTuple):
    name: str
    column: int
    clock: Clock
    judges: tuple[Judge, ...]
    other_types: tuple[int, ...] = ()  # where a database has a column for each type, those to try if `column` is empty
    unit_column: int | None = None
    qualifier_columns: tuple[int, ...] = ()  # where a laboratory may write < or U
    limit_column: int | None = None  # of detection
    basis_column: int | None = None  # the ion or the element that the unit counts

    def cells(self, block: Block) -> Sequence[str]:
        cells = block.cells[self.column]
        for column in self.other_types:
            cells = [
                other if own.strip().lower() in _NULL else own
                for own, other in zip(cells, block.cells[column], strict=True)
            ]
        return cells


def wide_channels(
    grid: Grid, free: list[int], clocks: list[Clock], wanted: Wanted, told: list[Judge] | None, told_units: int | None
) -> list[Channel]:
    unwanted = [column for column in free if not wanted.match(grid.names[column])]
    dates = [clock.date[0] for clock in clocks]
    by_stem = {stem(grid.names[clock.date[0]]): clock for clock in clocks}
    side = 0 if values_lead(grid, dates) else -1
    judged = judges_of_columns(grid, free, unwanted, told)
    units = [column for column in unwanted if holds_units(grid, column)] if told_units is None else [told_units]
    qualifiers = [column for column in unwanted if holds_qualifiers(grid, column)]
    values = [c for c in judged if grid.contents[c] is not Content.TEXT and c not in (*units, *qualifiers)]
    units_of, qualifiers_of = _owners(grid, units, values), _owners(grid, qualifiers, values)
    channels = []
    for column, judges in judged.items():
        name = grid.names[column]
        beside = clocks[min(max(bisect(dates, column) + side, 0), len(clocks) - 1)]
        if (len(clocks) > 1 or judges) and not wanted.match(name):
            name = re.sub(r"(?i)[ ._]Value ?Y?$", "", name)  # as WinCC and Kepware call them
        clock = (stem(name) and by_stem.get(stem(name))) or beside
        is_of_the_row = len(units) == 1 and (wanted.are_prices or wanted.match(name) in wanted.analyses)
        unit = next(iter(units_of.get(column, units if is_of_the_row and not units_of else ())), None)
        channels.append(Channel(name, column, clock, tuple(judges), (), unit, tuple(qualifiers_of.get(column, ()))))
    if not channels:
        raise NoTable(
            f"{grid.sheet.at(grid.start)}: no row above this one names the columns; add a header with the tags"
        )
    return channels


def holds_units(grid: Grid, column: int) -> bool:
    name = " ".join(words(grid.names[column]))
    is_named = UNIT_COLUMN.search(name) and grid.contents[column] is not Content.NUMBER
    cells = [bare_unit(cell) for cell in set(grid.examples(column))] if grid.contents[column] is Content.TEXT else []
    return bool(is_named) or 2 * sum(map(_starts_with_unit, cells)) > len(cells)


def _starts_with_unit(cell: str) -> bool:
    """What follows it may change its meaning, so it is not passed over."""
    return any("/" in text and UNIT.fullmatch(text) for text in (cell, cell.partition(" ")[0]))


def _owners(grid: Grid, columns: list[int], values: list[int]) -> dict[int, list[int]]:
    """By column of values, those of `columns` that are named after it or stand beside it."""
    owned: dict[int, list[int]] = {}
    by_stem = {stem(grid.names[value]): value for value in values}
    are_signs = all(all(map(is_sign, grid.examples(column) or [""])) for column in columns)
    come_first = all(column + 1 in values for column in columns) and (are_signs or len(columns) == len(values))
    for column in columns if values else ():
        name = words(grid.names[column])
        parts = (part for n in (1, 2, 3) for part in (name[:-n], name[n:]) if part)
        neighbour = values[0] if len(values) == 1 else column + 1 if come_first else column - 1
        owner = next((by_stem[part] for part in parts if part in by_stem), None)
        is_of_the_row = len(columns) == 1 < len(values) and not (come_first or values[0] < column < values[-1])
        if owner is not None or not is_of_the_row:
            owned.setdefault(neighbour if owner is None else owner, []).append(column)
    return owned


def unique_names(grid: Grid, channels: list[Channel]) -> list[str]:
    """A name that several columns have gets the headings above and below it."""
    counts = Counter(channel.name for channel in channels)
    return [one.name if counts[one.name] == 1 else grid.full_name(one.column) or one.name for one in channels]


def choose_channels(grid: Grid, channels: list[Channel], wanted: Wanted, has_places: bool) -> dict[str, Channel]:
    """The column of each wanted tag that a wide table holds. With `has_places`, a tag may yet choose its rows."""
    named: dict[str, list[Channel]] = {}
    placed: dict[str, list[Channel]] = {}
    in_rows: dict[str, list[Channel]] = {}
    for channel in channels:
        if tag := wanted.match(channel.name):
            named.setdefault(tag, []).append(channel)
        headings = grid.headings[channel.column]
        for tag in {tag for name in headings for tag in wanted.at(name, [*headings, *labels_of(grid.sheet)])}:
            placed.setdefault(tag, []).append(channel)
        for tag in wanted.ending_in(channel.name) if has_places else ():
            in_rows.setdefault(tag, []).append(channel)
    chosen = {}
    for tag, found in (in_rows | placed | named).items():
        found = [channel for channel in found if channel.name == tag] or found
        if any(grid.examples(channel.column) != grid.examples(found[0].column) for channel in found):
            numbers, names = listed([str(one.column + 1) for one in found]), [grid.full_name(c.column) for c in found]
            choices = " or ".join(f'tag = "{name}"' for name in names[:4])
            fix = f"choose one, as in {choices}" if len(set(names)) == len(names) else "rename all but one"
            raise InputError(f"{grid.sheet.place}: columns {numbers} all stand for {tag}, but differ; {fix}")
        chosen[tag] = found[0]
    return chosen

"""Which tags a sheet holds."""

from collections import Counter, defaultdict
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from connectors.errors import InputError
from connectors.files import limits
from connectors.files.cells import Sheet
from connectors.files.channels import unique_names
from connectors.files.content import Content
from connectors.files.grid import Grid, find_grid
from connectors.files.layout import Layout, find_layout
from connectors.files.names import Wanted, bare_unit, split_unit
from connectors.files.places import Places, labels_of, side_of
from connectors.files.settings import FileSettings
from connectors.meaning.text import tidy

EXAMPLES = 5

_VALUES = (Content.NUMBER, Content.EMPTY)


class FoundTag(NamedTuple):
    name: str
    unit: str | None  # as the file spells it
    examples: tuple[str, ...]  # its first few values, as written


def tags_in(sheet: Sheet, settings: FileSettings) -> list[FoundTag]:
    """A workbook's sheet that is named as the inlet or the outlet gives its tags that place."""
    tags, (title, *others) = _tags(sheet, settings), labels_of(sheet)
    is_place = others and side_of(title) and len(title.split()) <= 2
    return [tag._replace(name=f"{title}.{tag.name}") if is_place and not side_of(tag.name) else tag for tag in tags]


def _tags(sheet: Sheet, settings: FileSettings) -> list[FoundTag]:
    """A name that stands for several places is given once for each, as `Inlet.COD`."""
    grid = find_grid(sheet)
    layout = find_layout(grid, Wanted(()), settings.of(sheet.source.file, grid.names))
    places = Places(grid, layout.place_columns)
    if layout.tag_column is not None:
        return _tags_in_rows(grid, layout, layout.tag_column, places)
    channels = [channel for channel in layout.channels if grid.contents[channel.column] in _VALUES]
    names = unique_names(grid, channels)
    bare = Counter(split_unit(name)[0] for name in names)
    found: dict[tuple[str, ...], FoundTag] = {}
    for channel, name in zip(channels, names, strict=True):
        name = short if bare[short := split_unit(name)[0]] == 1 else name
        rows = [row.cells for row in grid.sample if row.cells[channel.column : channel.column + 1] not in ([], [""])]
        for row in rows if places.columns else rows[:EXAMPLES]:
            cells = defaultdict(str, enumerate(row))
            unit = grid.units[channel.column] or (channel.unit_column is not None and cells[channel.unit_column])
            _add(found, (*(tidy(cells[c]) for c in places.columns), name), unit or "", cells[channel.column])
        if not rows:
            found[name,] = FoundTag(name, grid.units[channel.column], ())
    return _with_places(found)


def _tags_in_rows(grid: Grid, layout: Layout, tag_column: int, places: Places) -> list[FoundTag]:
    channel = layout.channels[0]
    found: dict[tuple[str, ...], FoundTag] = {}
    for block in grid.blocks():
        cells, stamps = channel.cells(block), block.cells[(channel.clock.time_of_day or channel.clock.date)[0]]
        names, codes = places.in_rows(block, block.cells[tag_column])
        names = [(*name[:-1], layout.tag_named(name[-1])) for name in names]
        is_open = np.array([bool(name[-1]) and not _is_full(found, name) for name in names])
        for row in np.flatnonzero(is_open[codes]).tolist():
            # A footer, or the header again, has no time.
            if not _is_full(found, name := names[codes[row]]) and any(map(str.isdigit, stamps[row])):
                in_row = "" if channel.unit_column is None else block.cells[channel.unit_column][row]
                _add(found, name, grid.units[channel.column] or in_row, cells[row])
        if len(found) > limits.LISTED_TAGS:
            raise InputError(f"{grid.sheet.place} is over the limit of {limits.LISTED_TAGS:,} tags; export fewer")
    return _with_places(found)


def _is_full(found: dict[tuple[str, ...], FoundTag], name: tuple[str, ...]) -> bool:
    return name in found and len(found[name].examples) >= EXAMPLES


def _add(found: dict[tuple[str, ...], FoundTag], name: tuple[str, ...], unit: str, cell: str) -> None:
    _, known, examples = found.get(name, (None, None, ()))
    found[name] = FoundTag(name[-1], known or (unit and bare_unit(unit)) or None, (*examples, cell.strip())[:EXAMPLES])


def _with_places(found: dict[tuple[str, ...], FoundTag]) -> list[FoundTag]:
    """`found` is by places and name. Only places that differ are named, and only if some name has several."""
    if len({name[-1] for name in found}) == len(found) and not any(side_of(*name[:-1]) for name in found):
        return list(found.values())
    columns = [cells for cells in zip_longest(*(name[:-1] for name in found), fillvalue="") if len(set(cells)) > 1]
    return [
        tag._replace(name=".".join([*filter(None, places), tag.name]))
        for tag, *places in zip(found.values(), *columns, strict=True)
    ]

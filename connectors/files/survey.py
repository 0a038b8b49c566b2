"""What some files hold and how they are laid out, worked out once so that a plant file can state it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import tzinfo
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from connectors.errors import InputError
from connectors.files.cells import Sheet
from connectors.files.clock_cells import day_of
from connectors.files.content import Content
from connectors.files.grid import Grid, find_grid
from connectors.files.listing import FoundTag, tags_in
from connectors.files.names import Wanted
from connectors.files.opening import each_table
from connectors.files.scanning import Piece, Scan
from connectors.files.settings import NONE, FileSettings, SourceSettings
from connectors.files.stated_zones import name_of
from connectors.meaning.number_forms import Kind
from connectors.meaning.text import key

MOST_TAGS = 300  # of one sheet, whose readings are looked at
MOST_BLOCKS = 40  # some millions of cells
MOST_SAMPLES_A_DAY = 6
MOST_COLUMNS = 8  # by which a header is known
MOST_JUDGES = 4  # with more, each is named after its tag, and needs no stating

_TOLD = {"date_order", "decimal", "thousands", "good_quality", "timezone"}


class FoundSource(NamedTuple):
    settings: SourceSettings
    kind: str  # such as "one reading a row"
    doubts: tuple[str, ...]  # what its files leave open


class Survey(NamedTuple):
    tags: list[FoundTag]
    readings: dict[str, Piece]  # by tag: its first ones
    sources: list[FoundSource]


class _Seen(NamedTuple):
    sheet: Sheet
    tags: list[FoundTag]
    scan: Scan | None
    doubts: list[str]


def survey(paths: Sequence[Path], zone: tzinfo, settings: FileSettings) -> Survey:
    """A file whose tags can be listed is not refused for what it leaves open."""
    look = partial(_look_at, zone=zone, settings=settings)
    seen = [one for path in dict.fromkeys(map(Path, paths)) for one in each_table(path, settings, look)]
    scans = [one.scan for one in seen if one.scan]
    orders = {order for scan in scans for times in scan.clocks.values() if (order := times.column.own_order())}
    scales = {scale for scan in scans for scale in scan.scales()}
    readings: dict[str, Piece] = {}
    for one in seen:
        try:
            if one.scan:
                one.scan.settle_times(orders)
                readings = one.scan.finish(scales) | readings
                one.doubts.extend(filter(None, [one.scan.second_place]))
        except InputError as doubt:
            one.doubts.append(str(doubt))
    tags: dict[str, FoundTag] = {}
    for tag in (tag for one in seen for tag in one.tags):
        tags.setdefault(tag.name, tag)
    return Survey(list(tags.values()), readings, _sources(seen))


def _look_at(sheet: Sheet, zone: tzinfo, settings: FileSettings) -> _Seen:
    start = replace(sheet, blocks=lambda: islice(sheet.blocks(), MOST_BLOCKS), has_more_rows=lambda _rows: False)
    tags = tags_in(sheet, settings)
    names = [tag.name for tag in tags[:MOST_TAGS]]
    wanted = Wanted(names, analyses=names if _has_few_times_a_day(find_grid(sheet)) else ())
    try:
        return _Seen(sheet, tags, Scan(start, wanted, zone, settings), [])
    except InputError as doubt:
        return _Seen(sheet, tags, None, [str(doubt)])


def _has_few_times_a_day(grid: Grid) -> bool:
    """As a laboratory's sheet has."""
    columns = [grid.examples(c) for c, content in enumerate(grid.contents) if content in (Content.TIME, Content.CLOCK)]
    days = {day_of(cell) for cells in columns[:1] for cell in cells}
    return bool(days) and max(len(set(cells)) for cells in columns) <= MOST_SAMPLES_A_DAY * len(days)


def _sources(seen: list[_Seen]) -> list[FoundSource]:
    """Files that are laid out alike are one source. A date in their names becomes *, unless another source has it."""
    groups: dict[str, list[_Seen]] = {}
    for one in seen:
        groups.setdefault(repr(_layout_of(one.scan) if one.scan else one.sheet.source.file), []).append(one)
    files = [dict.fromkeys(one.sheet.source.file for one in group) for group in groups.values()]
    found = []
    for group, own in zip(groups.values(), files, strict=True):
        others = {_pattern(name) for names in files for name in names if name not in own}
        patterns = dict.fromkeys(name if _pattern(name) in others else _pattern(name) for name in own)
        scan = group[0].scan
        settings = SourceSettings.model_validate({"files": list(patterns)} | (_layout_of(scan) if scan else {}))
        found.append(FoundSource(settings, _kind_of(scan), tuple(group[0].doubts)))
    return found


def _pattern(file: str) -> str:
    pattern = re.sub(r"(?<![^\W_])(\d\d[-_.]){0,2}(19|20)\d\d+([-_.T]\d+)*", "*", file)
    return pattern if re.search(r"[^\W\d_].*\.", pattern) else file


def _kind_of(scan: Scan | None) -> str:
    if scan is None:
        return "a table"
    is_one_tag = scan.layout.on_change and scan.layout.tag_column is None
    return "one tag a file" if is_one_tag else "one reading a row" if scan.layout.on_change else "one column a tag"


def _layout_of(scan: Scan) -> dict[str, object]:
    """By the keys of a source. Only what is certain, and what stating does not change."""
    grid, layout, told = scan.grid, scan.layout, scan.settings
    keys = list(map(key, grid.names))

    def named(*columns: int | None) -> list[str]:
        are_unique = all(column is not None and keys[column] and keys.count(keys[column]) == 1 for column in columns)
        return [grid.names[column] for column in columns if column is not None and are_unique]

    stated: dict[str, object] = {"columns": list(dict.fromkeys(filter(None, grid.names)))[:MOST_COLUMNS]}
    stated["encoding" if grid.sheet.separator else "sheet"] = told.encoding if grid.sheet.separator else told.sheet
    if len(scan.clocks) == 1:
        ((clock, times),) = scan.clocks.items()
        stated["time_column"] = "".join(named(*clock.date)) if len(clock.date) == 1 else None
        stated["date_order"] = times.column.order
        if times.zone.keeps_summer_time is not None:
            stated["timezone"] = name_of(times.zone.settled()[0])
    if layout.on_change:
        channel = layout.channels[0]
        stated["tag_column"] = "".join(named(layout.tag_column))
        stated["value_column"] = None if channel.other_types else "".join(named(channel.column))
        stated["unit_column"] = "".join(named(channel.unit_column))
    if not scan.second_place:  # it would say that no other column holds places
        stated["place_column"] = [NONE] if told.place_column == (NONE,) else named(*layout.place_columns)
    judges = list({flags.judge: flags for flags in scan.qualities.values()}.values())
    if told.quality_column == (NONE,):
        stated["quality_column"] = [NONE]
    elif len(judges) <= MOST_JUDGES and all(flags.judge.is_certain for flags in judges):
        stated["quality_column"] = named(*(flags.judge.column for flags in judges))
        stated["good_quality"] = judges[0].good_bit if len(judges) == 1 else None
    if grid.sheet.separator and len(scan.marks) == 1:
        stated["decimal"] = "point" if Kind.POINT in scan.marks else "comma"
    stated |= told.model_dump(include=_TOLD, exclude_defaults=True)
    return {name: value for name, value in stated.items() if value}

"""Which columns of a recording hold its tags and values, and which times, places and qualities go with each."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from connectors.files.cells import NoTable, listed
from connectors.files.channels import Channel, holds_units, wide_channels
from connectors.files.clocks import Clock, clock_at, earliest, find_clocks, is_of_sample, merit, values_lead
from connectors.files.content import Content
from connectors.files.grid import Grid
from connectors.files.judges import Judge, holds_qualifiers, judges_of_rows, looks_like_quality, told_judges
from connectors.files.names import TAG_COLUMN, Wanted, split_unit, stem
from connectors.files.places import labels_of, place_columns
from connectors.files.sample_labels import holds_labels
from connectors.files.settings import NONE, FileSettings
from connectors.meaning.text import key, tidy

END_AFTER_START = 300.0, 3600.0  # s, of a price's period
REPORT_AFTER_SAMPLE = 1.5 * 86_400, 90 * 86_400  # s; a day later may be the end of a composite sample

_SURELY_TAG = re.compile(r"tag ?(name|id|path|index)")  # a bare Tag may be German for the weekday
_WORD_FOR_VALUE = (
    r"(value|valuey|val|v|wert|waarde|valeur|valor|valore|reading|result|ergebnis|resultaat|résultat|resultado)"
)
_TYPES = "float|double|real|num|numeric|number|analog|int|integer|long|discrete|digital|bool|boolean|string|str|text"
_TYPED_VALUE = re.compile(rf"({_TYPES}) ?{_WORD_FOR_VALUE}|{_WORD_FOR_VALUE} ?({_TYPES})")
_OF_WHAT = "var|tag|point|item|process|mess|meet|measured|scaled|eng|data|sample|result ?(measure)?|final|ip trend"
_VALUE = re.compile(rf"({_OF_WHAT})? ?{_WORD_FOR_VALUE}")
_RAW_VALUE = re.compile(rf"raw ?{_WORD_FOR_VALUE}")
_MEAN = re.compile(r"avg|average|mean")
_ABOUT_VALUE = re.compile(rf"|min(imum)?|max(imum)?|count|index|std\w*|{_MEAN.pattern}|{_TYPED_VALUE.pattern}")
_BASIS = re.compile(r"basis|expressed as|reported as|.*speciation.*")  # such as "as NO3"
_LIMIT = re.compile(r"m?[dr]l|lo[dq]|bg|nwg|(.* )?(detection|reporting|quanti\w+) limit|(bestimmungs|nachweis)grenze")
_ABOUT_TIME = re.compile(r"(is ?)?dst( flag)?|daylight saving.*|summer ?time|sommerzeit|(utc |time )?bias|am/?pm")


@dataclass(frozen=True)
class Layout:
    channels: list[Channel]  # a long table has one
    tag_column: int | None = None  # in a long table
    on_change: bool = False
    remarks: list[str] = field(default_factory=list)
    tags_by_index: dict[str, str] = field(default_factory=dict)  # where a table above gives each tag a number
    place_columns: tuple[int, ...] = ()  # where one tag may be measured in several places
    label_columns: tuple[int, ...] = ()  # other words beside analyses, which may be places too
    is_of_laboratory: bool = False  # its first rows have wanted analyses, and no other wanted tags

    def tag_named(self, cell: str) -> str:
        return self.tags_by_index.get(name := tidy(cell), name)


def find_layout(grid: Grid, wanted: Wanted, settings: FileSettings) -> Layout:
    keys = [key(split_unit(name)[0]) for name in grid.names]
    clocks = [clock._replace(wants_start=wanted.are_prices) for clock in find_clocks(grid, keys)]
    chosen, remarks = _choose_clocks(grid, keys, clocks, settings.time_column, wanted)
    taken = {column for clock in clocks + chosen for column in clock.columns if not wanted.match(grid.names[column])}
    free = [column for column in range(len(keys)) if column not in taken and column != chosen[0].date[0]]
    told = told_judges(grid, settings.quality_column)
    if settings.quality_column and told is None:
        remarks.append(f"has no column {listed(settings.quality_column)}, so its qualities are found by their names")
    is_wide = len(chosen) > 1 or any(wanted.match(grid.names[column]) for column in free)
    if not is_wide or any(
        name and grid.look_up(name) is not None for name in (settings.tag_column, settings.value_column)
    ):
        judges = judges_of_rows(grid, free) if told is None else told
        if layout := _long_layout(grid, keys, free, chosen[0], tuple(judges), wanted, settings):
            layout.remarks.extend(remarks)
            return _for_laboratory(grid, layout, free, wanted)
    channels = wide_channels(grid, free, chosen, wanted, told, grid.look_up(settings.unit_column))
    unused = [grid.names[one.column] for one in channels if not wanted.match(one.name)]
    if suspects := [
        name for name in unused if _ABOUT_TIME.fullmatch(key(name)) or (told != [] and looks_like_quality(name))
    ]:
        remarks.append(
            f"not used, but perhaps about quality or time: {listed(suspects)}; see --quality-column and --timezone"
        )
    texts = [one.column for one in channels if grid.contents[one.column] is not Content.NUMBER or _are_codes(grid, one)]
    layout = Layout(channels, remarks=remarks, place_columns=_places(grid, texts, wanted, settings))
    return _for_laboratory(grid, layout, free, wanted)


def _are_codes(grid: Grid, channel: Channel) -> bool:
    """As sampling points may have."""
    is_named = re.search(r"site|location|point|outfall|stelle|punt", key(channel.name))
    return bool(is_named) and all(map(str.isdecimal, grid.examples(channel.column)))


def _for_laboratory(grid: Grid, layout: Layout, free: list[int], wanted: Wanted) -> Layout:
    if not wanted.analyses:
        return layout
    channels = layout.channels
    names = {one.name for one in channels} if layout.tag_column is None else set(grid.examples(layout.tag_column))
    tags = {tag for name in names for tag in wanted.may_be(name)}
    known = {layout.tag_column, *layout.place_columns}
    for one in channels:
        known |= {one.unit_column, one.limit_column, *one.other_types, *(judge.column for judge in one.judges)}
        known |= {one.column} if layout.on_change or wanted.may_be(one.name) else set()
    labels = tuple(column for column in free if column not in known and holds_labels(grid, column))
    return replace(layout, label_columns=labels, is_of_laboratory=bool(tags) and tags <= wanted.analyses)


def _choose_clocks(
    grid: Grid, keys: list[str], clocks: list[Clock], told: str | None, wanted: Wanted
) -> tuple[list[Clock], list[str]]:
    """One for the whole table, or one for each tag."""
    if told:
        column = grid.find(told, "--time-column")
        return [next((one for one in clocks if column in one.columns), None) or clock_at(grid, keys, column)], []
    if not clocks:
        raise NoTable(
            f"{grid.sheet.at(grid.start)}: no column holds dates and times, such as 2025-05-05 14:30; "
            "if one does, name it with --time-column"
        )
    dates = [clock.date[0] for clock in clocks]
    spacing = set(np.diff(dates).tolist())
    own = clocks[0].date + clocks[0].time_of_day
    take_turns = (
        len(spacing) == 1 and spacing != {len(own)} and (len(keys) - dates[-1] in spacing or values_lead(grid, dates))
    )
    stems = {stem(name) for column, name in enumerate(grid.names) if grid.contents[column] is Content.NUMBER} - {()}
    sampled = [clock for clock in clocks if is_of_sample(grid, keys, clock, clocks)]
    if not sampled and (wanted.are_prices or (not take_turns and _has_analyses(grid, wanted))):
        sampled = earliest(grid, clocks, END_AFTER_START if wanted.are_prices else REPORT_AFTER_SAMPLE)
    is_one_event = wanted.are_prices or 0 < len(sampled) < len(clocks)
    if (take_turns and not is_one_event) or sum(stem(grid.names[column]) in stems for column in dates) > 1:
        return clocks, []
    best = max(sampled or clocks, key=lambda clock: merit(grid, keys, clock))
    remark = f"times are from {grid.label(best.date[0])}; --time-column chooses another column"
    return [best], [remark] * (len(clocks) > 1)


def _has_analyses(grid: Grid, wanted: Wanted) -> bool:
    cells = {*grid.names, *(cell for row in grid.sample for cell in row.cells)} if wanted.analyses else ()
    return any(wanted.analyses.intersection(wanted.may_be(cell)) for cell in cells)


def _places(grid: Grid, columns: Sequence[int], wanted: Wanted, settings: FileSettings) -> tuple[int, ...]:
    """Where the user has named the column of tags, places count only if a wanted tag names one."""
    if told := settings.place_column:
        found = () if [key(name) for name in told] == [NONE] else map(grid.look_up, told)
        return tuple(column for column in found if column is not None)
    return place_columns(grid, columns, wanted, only_wanted=grid.look_up(settings.tag_column) is not None)


def _long_layout(
    grid: Grid,
    keys: list[str],
    free: list[int],
    clock: Clock,
    judges: tuple[Judge, ...],
    wanted: Wanted,
    settings: FileSettings,
) -> Layout | None:
    """A table with one value in each row, if this is one."""
    free = sorted({*free} - {judge.column for judge in judges})
    texts = [column for column in free if grid.contents[column] is Content.TEXT]
    tags = grid.find(settings.tag_column, "--tag-column") if settings.tag_column else _naming(grid, texts, wanted.match)
    others = [column for column in free if column != tags]
    if settings.value_column:
        value: int | None = grid.find(settings.value_column, "--value-column")
    else:
        has_tags = tags is not None or _naming(grid, texts, wanted.ending_in) is not None
        value = _value_column(grid, keys, others, has_tags)
    if value is None:
        if tags is not None or _named(keys, texts, _SURELY_TAG) is not None:
            choices = listed([grid.names[column] or str(column + 1) for column in others])
            raise NoTable(f"{grid.sheet.place} has a tag in each row; give --value-column one of {choices}")
        return None
    free = [column for column in free if column != value]
    tags = _tag_column(grid, keys, free, wanted) if tags is None else tags
    is_typed = _TYPED_VALUE.fullmatch(keys[value]) and not settings.value_column
    other_types = tuple(column for column in _typed_values(keys, free) if is_typed)
    free = [column for column in free if column not in (tags, *other_types)]
    units = (grid.look_up(settings.unit_column), *(column for column in free if holds_units(grid, column)))
    unit = next((column for column in units if column is not None), None)
    qualifiers = tuple(c for c in (*free, *(judge.column for judge in judges)) if holds_qualifiers(grid, c))
    channel = Channel(
        grid.names[value], value, clock, judges, other_types, unit, qualifiers, _named(keys, free, _LIMIT)
    )
    channel = channel._replace(basis_column=_named(keys, free, _BASIS))
    places = _places(grid, [column for column in free if column != unit], wanted, settings)
    unused = [grid.names[c] for c in free if c not in (unit, *qualifiers, *places) and grid.names[c]]
    remarks = [f"these columns are not used: {listed(unused)}"] if unused else []
    if tags is not None:
        return Layout([channel], tags, True, remarks, _tags_by_index(grid), places)
    says_value = _VALUE.fullmatch(keys[value]) or _RAW_VALUE.fullmatch(keys[value]) or is_typed
    if keys[value] and not (says_value or settings.value_column):
        return None  # a wide table of one tag
    return Layout([channel._replace(name=_tag_of_file(grid, wanted))], None, True, remarks, place_columns=places)


def _named(keys: list[str], columns: list[int], *patterns: re.Pattern[str]) -> int | None:
    return next((column for pattern in patterns for column in columns if pattern.fullmatch(keys[column])), None)


def _naming(grid: Grid, columns: list[int], fits: Callable[[str], object]) -> int | None:
    """The first column with a cell that `fits` a wanted tag."""
    return next((column for column in columns if any(map(fits, set(grid.examples(column))))), None)


def _value_column(grid: Grid, keys: list[str], free: list[int], has_tags: bool) -> int | None:
    """The column of values, if the table has just one."""
    numbers = [c for c in free if grid.contents[c] is Content.NUMBER and not TAG_COLUMN.fullmatch(keys[c])]
    has_text = has_tags or any(grid.contents[column] is Content.TEXT for column in free)
    typed = _typed_values(keys, free)
    named = _named(keys, numbers + free, _VALUE)
    named = named if named is not None else typed[0] if typed else _named(keys, numbers + free, _RAW_VALUE, _MEAN)
    if named is not None:
        has_tags = has_tags or _named(keys, free, TAG_COLUMN) is not None or (has_text and len(numbers) < 4)
        is_alone = all(column == named or _ABOUT_VALUE.fullmatch(keys[column]) for column in numbers)
        return named if keys.count(keys[named]) == 1 and (has_tags or is_alone) else None
    is_alone = not any(keys[c] and grid.contents[c] is Content.EMPTY for c in free)
    return numbers[0] if len(numbers) == 1 and (has_text or is_alone) else None


def _typed_values(keys: list[str], columns: list[int]) -> list[int]:
    """Such as floatvalue and intvalue, the most exact first."""
    typed = [column for column in columns if _TYPED_VALUE.fullmatch(keys[column])]
    return list(dict.fromkeys(column for kind in _TYPES.split("|") for column in typed if kind in keys[column]))


def _tag_column(grid: Grid, keys: list[str], free: list[int], wanted: Wanted) -> int | None:
    texts = [column for column in free if grid.contents[column] is Content.TEXT]
    named = _named(keys, texts + free, re.compile(r"tag.*"), TAG_COLUMN)
    for columns, fits in ((free, wanted.match), (texts, wanted.ending_in)):
        if (found := _naming(grid, sorted(columns, key=lambda column: column != named), fits)) is not None:
            return found
    return texts[0] if named is None and texts and not any(keys) else named


def _tags_by_index(grid: Grid) -> dict[str, str]:
    """FactoryTalk's logs list the tags above the readings, which then hold only each tag's number."""
    for position, row in enumerate(grid.above):
        keys = [key(cell).lstrip(";") for cell in row.cells]
        columns = list(range(len(keys)))
        name = _named(keys, columns, re.compile(r"tag ?(name|path)?|name"))
        index = _named(keys, columns, re.compile(r"t?tag ?(index|id)|index|id"))
        if name is not None and index is not None:
            rows = [below.cells for below in grid.above[position + 1 :] if len(below.cells) > max(name, index)]
            return {tidy(cells[index]): tidy(cells[name]) for cells in rows if cells[index].strip().isdecimal()}
    return {}


def _tag_of_file(grid: Grid, wanted: Wanted) -> str:
    """A table of just times and values has its tag in a title, in the sheet's name or in the file's."""
    titles = [part for row in grid.above for cell in row.cells for part in (cell, *re.split(r"[:=]", cell, maxsplit=1))]
    names = [*titles, *labels_of(grid.sheet)]
    return next((tidy(name) for name in names if wanted.match(name)), grid.sheet.source.stem)

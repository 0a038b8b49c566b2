"""Where a sheet's table begins, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise, takewhile, zip_longest
from typing import NamedTuple

import numpy as np

from connectors.errors import InputError
from connectors.files.cells import Block, NoTable, Sheet, Tally, listed, shown
from connectors.files.content import Content, content_of
from connectors.files.names import Wanted, bare_unit, find_named, split_unit
from connectors.files.numbers import marks_shown
from connectors.meaning.number_forms import Kind
from connectors.meaning.numbers import parse_numbers
from connectors.meaning.text import key, tidy
from connectors.meaning.units import UNIT

HEAD_ROWS = 400
HEAD_CELLS = 4_000
FEWEST_HEAD_ROWS = 50
HEADING_ROWS = 4  # above the row that names the columns best, and below it

TIME_NAME = re.compile(
    r"time|date|datum|zeit|tijd|fecha|hora|heure|epoch|stamp|yyyy|jjjj|collected|sampled|^(t|ts|dt|days?|utc|data)$"
)

_UNDER_A_TAG = re.compile(r"(value|wert|waarde)|quality|qualität|status|time ?(stamp)?|zeit")
_DATA = (Content.NUMBER, Content.TIME, Content.CLOCK)


class Row(NamedTuple):
    line: int
    cells: list[str]
    contents: list[Content]


@dataclass
class Grid:
    """A sheet's table, as its first rows show it."""

    sheet: Sheet
    names: list[str]  # each is empty where there is no header
    units: list[str | None]
    contents: list[Content]  # what each column mostly holds
    above: list[Row]  # titles and the like
    sample: list[Row]  # the first rows of data
    start: int  # the first line below the header and the units
    headings: list[list[str]]  # all that stands above each column in a header of several rows, from the top
    short_rows: Tally = field(default_factory=Tally)

    def label(self, column: int) -> str:
        return shown(self.names[column]) if self.names[column] else f"column {column + 1}"

    def full_name(self, column: int) -> str:
        return ".".join(split_unit(heading)[0] for heading in self.headings[column])

    def examples(self, column: int) -> list[str]:
        return [text for row in self.sample if column < len(row.cells) and (text := row.cells[column].strip())]

    def look_up(self, wanted: str | None) -> int | None:
        return find_named(wanted, self.names) if wanted else None

    def find(self, wanted: str, flag: str) -> int:
        if (column := self.look_up(wanted)) is None:
            known = listed([name or str(number) for number, name in enumerate(self.names, 1)])
            raise NoTable(f"{self.sheet.place} has no column {wanted!r}; give {flag} one of {known}")
        return column

    def marks(self) -> set[Kind]:
        """The decimal marks that the first rows prove to be in use."""
        columns = [column for column, content in enumerate(self.contents) if content is Content.NUMBER]
        return marks_shown(parse_numbers([cell for column in columns for cell in self.examples(column)])[1].tolist())

    def blocks(self) -> Iterator[Block]:
        """The rows below the header, with at least a cell for each name."""
        for lines, cells, lengths in self.sheet.blocks():
            if skip := int(np.searchsorted(lines, self.start)):
                lines, cells, lengths = lines[skip:], [column[skip:] for column in cells], lengths[skip:]
            if len(lines):
                yield Block(lines, [*cells, *[("",) * len(lines)] * (len(self.names) - len(cells))], lengths)

    def check_widths(self, block: Block, is_data: np.ndarray) -> None:
        """A row with too many or too few cells may have its values in the wrong columns."""
        if not self.sheet.separator:
            return
        width = len(self.names)
        if self.sheet.separator == " " or any("".join(column).strip() for column in block.cells[width:]):
            self._refuse_misfit(block, is_data & (block.lengths != width))
        self.short_rows.add(is_data & (block.lengths < width), block.lines, block.cells[0])

    def _refuse_misfit(self, block: Block, suspects: np.ndarray) -> None:
        width, separator = len(self.names), self.sheet.separator or ""
        for index in np.flatnonzero(suspects).tolist():
            row = block.row(index)
            if "".join(row[width:]).strip() or separator == " ":
                fix = {",": "a number with a comma needs quotes", " ": "separate the cells with commas or tabs"}
                raise InputError(
                    f"{self.sheet.at(block.lines[index])}: {shown(separator.join(row))} has {len(row)} "
                    f"cells, where the table has {width}; {fix.get(separator, 'correct or remove the row')}"
                )

    def remarks(self) -> list[str]:
        remarks = [self.sheet.remark] if self.sheet.remark else []
        if self.short_rows.count:
            count, line = self.short_rows.count, self.short_rows.first.line
            remarks.append(f"rows that end early: {count:,}, the first on line {line}; their last cells count as empty")
        return remarks


def find_grid(sheet: Sheet, wanted: Wanted | None = None) -> Grid:
    head = _with_one_header(_head(sheet))
    data = _rows_of_data(head)
    if not data:
        raise NoTable(f"{sheet.place} has no rows of data; export it again")
    contents = [_usual(column) for column in zip_longest(*(row.contents for row in data), fillvalue=Content.EMPTY)]
    first = next((row for row in data if _fits(row, contents)), data[0])
    width = Counter(len(row.cells) for row in data).most_common(1)[0][0]
    top = [row for row in head if row.line < first.line]
    header = _header([row for row in top if sheet.separator != " " or len(row.cells) == width], contents, wanted)
    if header:
        below = [row for row in top if row.line > header.line]
        start = next((row.line for row in below if not _is_caption(row, contents)), first.line)
        width = _length(header) if sheet.separator else max(len(header.cells), len(contents))
    else:  # a first row of data with a word in it still belongs to the table
        start = next(row.line for row in data if row is first or row.contents[0] is contents[0] is Content.NUMBER)
    if not header and not sheet.separator:
        width = len(contents)
    names = _padded([tidy(cell) for cell in header.cells] if header else [], width)
    names[0] = re.sub(r"^[#%;] ?(?=\w)", "", names[0])
    units_row = next(
        (row for row in reversed(top) if row.line < start and row is not header and _is_units(row, contents)), None
    )
    units = _padded([bare_unit(cell) for cell in units_row.cells] if units_row else [], width)
    contents = (contents + [Content.EMPTY] * width)[:width]
    stacked = _rows_around(header, [row for row in top if row.line < start], contents) if header else []
    rows = [
        names if row is header else _padded(list(map(tidy, row.cells)), width)
        for row in stacked
        if row is not units_row
    ]
    own = [list(filter(None, cells)) for cells in zip(*rows, strict=True)] or [[] for _ in names]
    names = [name or "".join(cells[-1:]) for name, cells in zip(names, own, strict=True)]
    return Grid(
        sheet,
        names,
        [_unit_among([name, *cells], unit) for name, cells, unit in zip(names, own, units, strict=True)],
        contents,
        [row for row in top if row.line < (header.line if header else start)],
        [row for row in data if row.line >= start],
        start,
        _headings(rows, contents) or own,
    )


def _unit_among(names: list[str], in_row: str) -> str | None:
    first, *others = (split_unit(name)[1] for name in names)
    return first or in_row.strip("-") or next(filter(None, others), None)


def _rows_around(header: Row, top: list[Row], contents: list[Content]) -> list[Row]:
    """The header, with the rows that touch it and have words above the values."""

    def continues(line: int) -> bool:
        pairs = list(zip(by_line[line].contents, contents, strict=False)) if line in by_line else []
        has_words = any(own is Content.TEXT and usual in (Content.NUMBER, Content.EMPTY) for own, usual in pairs)
        return has_words and not any(own in (Content.TIME, Content.CLOCK) for own, _ in pairs)

    by_line, distances = {row.line: row for row in top}, range(1, HEADING_ROWS + 1)
    above, below = (list(takewhile(continues, (header.line + way * n for n in distances))) for way in (-1, 1))
    return [by_line[line] for line in sorted([*above, header.line, *below])]


def _headings(rows: list[list[str]], contents: list[Content]) -> list[list[str]]:
    """A heading also stands over the empty cells to its right, if it starts where its group of columns does."""
    values = [column for column, content in enumerate(contents) if content in (Content.NUMBER, Content.EMPTY)]
    spread = [list(row) for row in rows]
    for upper, lower in pairwise(spread):
        counts = Counter(lower[column] for column in values if lower[column])
        first = next((column for column in values if counts[lower[column]] > 1), None)
        if first is None or any(upper[column] for column in values if column <= first):
            for column, heading in zip(values, accumulate((upper[c] for c in values), _own_or_last), strict=True):
                upper[column] = heading if lower[column] else upper[column]
    return [list(filter(None, cells)) for cells in zip(*spread, strict=True)]


def _head(sheet: Sheet) -> list[Row]:
    """The first rows that are not blank."""
    head, size = [], 0
    for block in sheet.blocks():
        for index, line in enumerate(block.lines.tolist()):
            cells = block.row(index)
            if "".join(cells).strip():
                head.append(Row(line, cells, [content_of(cell) for cell in cells]))
                size += len(cells)
            if len(head) >= HEAD_ROWS or (size > HEAD_CELLS and len(head) >= FEWEST_HEAD_ROWS):
                return head
    return head


def _with_one_header(head: list[Row]) -> list[Row]:
    """A row of tags above a row of Value, Quality, Value, Quality becomes `A`, `A Quality`, `B`, `B Quality`."""
    for index, (upper, lower) in enumerate(pairwise(head[:FEWEST_HEAD_ROWS])):
        if any(content in _DATA for content in (*lower.contents, *upper.contents)):
            continue
        roles = [_UNDER_A_TAG.fullmatch(key(cell)) for cell in lower.cells]
        if sum(bool(role and role[1]) for role in roles) > 1 and upper.contents.count(Content.TEXT) > 1:
            tags = accumulate(_padded(upper.cells, len(roles)), _own_or_last)
            parts = zip(tags, lower.cells, roles, strict=True)
            names = [tag if role and role[1] else f"{tag} {cell}" if role else cell or tag for tag, cell, role in parts]
            return [*head[:index], Row(lower.line, names, [content_of(name) for name in names]), *head[index + 2 :]]
    return head


def _own_or_last(last: str, cell: str) -> str:
    """A merged cell is saved as its text, and then empty cells."""
    return cell.strip() or last


def _rows_of_data(head: list[Row]) -> list[Row]:
    """In a recording, the rows with a time and a number. In a plain table, those with several numbers."""
    several = [row for row in head if sum(content in _DATA for content in row.contents) > 1]
    timed = [row for row in head if Content.TIME in row.contents]
    readings = [row for row in timed if Content.NUMBER in row.contents or Content.BAD in row.contents]
    if readings and 3 * len(readings) >= len(several):
        return readings
    return several or timed or [row for row in head if Content.NUMBER in row.contents]


def _usual(column: Sequence[Content]) -> Content:
    seen: Counter[Content] = Counter(Content.NUMBER if content is Content.BAD else content for content in column)
    if seen[Content.NUMBER] == column.count(Content.BAD) and seen[Content.TEXT]:
        return Content.TEXT  # Good, Bad, Bad
    usual = max((*_DATA, Content.TEXT), key=seen.__getitem__)
    return usual if seen[usual] else Content.EMPTY


def _fits(row: Row, contents: list[Content]) -> bool:
    """Whether the row is like the table's data, and not a detail of the export that happens to hold a date."""
    pairs = [(own, usual) for own, usual in zip(row.contents, contents, strict=False) if usual in _DATA]
    return all(own is not Content.TEXT for own, _ in pairs) and any(own is usual for own, usual in pairs)


def _is_caption(row: Row, contents: list[Content]) -> bool:
    """Whether a row below the header still describes the columns."""
    return _is_units(row, contents) or not any(content in _DATA for content in row.contents)


def _is_units(row: Row, contents: list[Content]) -> bool:
    cells = [
        cell.strip()
        for cell, own, usual in zip(row.cells, row.contents, contents, strict=False)
        if usual in (Content.NUMBER, Content.EMPTY) and own is Content.TEXT
    ]
    return 2 * sum(bool(UNIT.fullmatch(cell)) or bare_unit(cell) != tidy(cell) for cell in cells) > len(cells)


def _header(rows: list[Row], contents: list[Content], wanted: Wanted | None) -> Row | None:
    """The row above the data that names the columns best."""
    used = [column for column, content in enumerate(contents) if content is not Content.EMPTY]

    def merit(row: Row) -> tuple[bool, bool, int, bool, int, int]:
        names = [row.cells[column] for column in used if column < len(row.cells) and row.cells[column].strip()]
        tags = sum(wanted.match(name) is not None for name in row.cells) if wanted else 0
        names_time = any(TIME_NAME.search(key(name)) for name in names)
        return len(names) >= len(used) - 1, not _is_units(row, contents), tags, names_time, len(set(names)), row.line

    def could_be(row: Row) -> bool:
        own = [row.contents[column] if column < len(row.cells) else Content.EMPTY for column in used]
        filled = len(own) - own.count(Content.EMPTY)
        is_title = filled == 1 < len(used) and own[0] is not Content.EMPTY and not _names_one_column(row)
        is_detail = Content.TIME in own or own.count(Content.NUMBER) >= own.count(Content.TEXT)
        has_tags = bool(wanted) and Content.TIME not in own and merit(row)[2] > 0
        return not is_title and (has_tags or (not is_detail and 2 * filled >= len(used)))

    return max(filter(could_be, rows), key=merit, default=None)


def _names_one_column(row: Row) -> bool:
    """A header like `time,A,B` above rows in which A and B are still empty."""
    return sum(content is Content.TEXT for content in row.contents) > 1


def _length(row: Row) -> int:
    """Without the empty cell that a separator at the end of the line leaves."""
    return len(row.cells) - (row.contents[-1] is Content.EMPTY)


def _padded(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]

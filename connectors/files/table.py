"""Plain tables of numbers, such as a BOD test or an influent file."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from connectors.errors import InputError
from connectors.files import limits
from connectors.files.cells import Block, NoTable, Sheet, Tally, counted, drain, listed, shown
from connectors.files.content import Content, content_of
from connectors.files.grid import Grid, find_grid
from connectors.files.names import split_unit
from connectors.files.numbers import NumberColumn, marks_shown
from connectors.files.opening import each_table
from connectors.files.settings import FileSettings
from connectors.meaning.number_forms import Kind
from connectors.meaning.numbers import parse_numbers
from connectors.meaning.text import key, pick

_ROW_NUMBER = re.compile(r"|#|no\.?|nr\.?|row|index|unnamed: 0")
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|average|avg|mean|median|min(imum)?|max(imum)?|count|std\w*):?")


@dataclass(frozen=True)
class Table:
    """The columns of a file that hold numbers. Row numbers and columns of text are left out."""

    names: tuple[str, ...] | None  # None if the file has no header
    units: tuple[str | None, ...]  # as the file spells them, in a row of units or after the name
    values: np.ndarray  # rows × columns; NaN where a cell is empty or marked bad
    lines: tuple[int, ...]  # the line of the file that each row stands on
    numbers: tuple[int, ...]  # each column's number in the file, from 1, as --thousands takes it
    maybe_thousands: tuple[bool, ...]  # whether each column, read as 21.477, could as well mean 21477
    summary: str  # for the user: rows, columns, and what was skipped
    has_dates: bool  # in a column that was left out


def read_table(path: Path, settings: FileSettings | None = None) -> Table:
    """Read a table of numbers, with or without a header."""
    options = settings or FileSettings()
    found = each_table(Path(path), options, lambda sheet: (sheet.place, _read(sheet, options)))
    found = [(place, table) for place, table in found if min(table.values.shape) > 1] or found  # not a sheet of notes
    if len(found) > 1:
        raise InputError(f"{' and '.join(place for place, _ in found)} each hold a table; choose one with --sheet")
    return found[0][1]


def _read(sheet: Sheet, settings: FileSettings) -> Table:
    grid = find_grid(sheet)
    in_thousands = {grid.find(name, "--thousands") for name in settings.thousands}
    columns = {
        column: NumberColumn(sheet, grid.label(column), column in in_thousands)
        for column, content in enumerate(grid.contents)
        if content in (Content.NUMBER, Content.EMPTY)
    }
    lines, skipped = _fill(grid, columns)
    columns = {column: one for column, one in columns.items() if one.count(*range(Kind.WHOLE, len(Kind)))}
    marks = set().union(*(marks_shown(one.seen) for one in columns.values()))
    values = {column: one.finish(settings.decimal, marks, grid.units[column])[0] for column, one in columns.items()}
    if not values:
        raise NoTable(f"{sheet.place} has no column of numbers")
    for column, one in columns.items():
        if text := one.seen.get(Kind.TEXT):
            raise InputError(
                f"{sheet.at(text.first.line)}: {shown(text.first.text)} in {one.name} is not a number; "
                "correct it, or leave the cell empty"
            )
        is_counter = values[column][0] in (0, 1) and (np.diff(values[column]) == 1).all()
        if is_counter and len(values) > 2 and any(grid.names) and _ROW_NUMBER.fullmatch(key(grid.names[column])):
            del values[column]
    matrix = np.column_stack(list(values.values()))

    remarks = [remark for column in values for remark in columns[column].remarks] + grid.remarks()
    if left_out := [name for column, name in enumerate(grid.names) if name and column not in values]:
        remarks.append(f"left out the columns {listed(left_out)}")
    if grid.above:
        remarks.append(f"skipped {counted(len(grid.above), 'line')} above the table")
    if skipped.count:
        remarks.append(f"skipped {counted(skipped.count, 'row')} without data, such as {skipped.first}")
    if blank := int(np.isnan(matrix).sum()):
        remarks.append(f"skipped {counted(blank, 'cell')}, empty or marked as bad")
    summary = f"Read {counted(len(lines), 'row')} of {counted(len(values), 'column')} from {sheet.place}"
    return Table(
        tuple(split_unit(grid.names[column])[0] for column in values) if any(grid.names) else None,
        tuple(columns[column].unit or grid.units[column] for column in values),
        matrix,
        tuple(lines.tolist()),
        tuple(column + 1 for column in values),
        tuple(columns[column].maybe_thousands() for column in values),
        "; ".join([summary, *remarks]) + ".",
        Content.TIME in grid.contents,
    )


def _fill(grid: Grid, columns: dict[int, NumberColumn]) -> tuple[np.ndarray, Tally]:
    """Give each column its cells. Return the lines of the rows of data, and a tally of the other rows."""
    lines, skipped, cells = [], Tally(), 0
    too_many = InputError(f"{grid.sheet.place} is over the limit of {limits.TABLE_CELLS:,} cells; use a shorter period")
    if columns and grid.sheet.has_more_rows(limits.TABLE_CELLS // len(columns)):
        raise too_many
    for block in grid.blocks():
        is_data = _rows_of_data(grid, block, list(columns))
        grid.check_widths(block, is_data)
        for index in np.flatnonzero(~is_data).tolist():
            text = " ".join(block.row(index)).strip()
            skipped.add(np.array([bool(text)]), block.lines[index:], [text])
        lines.append(block.lines[is_data])
        for column, one in columns.items():
            one.add(pick(block.cells[column], is_data), lines[-1])
        cells += len(block.lines) * len(columns)
        if cells > limits.TABLE_CELLS:
            raise too_many
    return drain(lines, int), skipped


def _rows_of_data(grid: Grid, block: Block, columns: list[int]) -> np.ndarray:
    """Not blank rows, totals, notes or a repeated header."""
    is_data = np.ones(len(block.lines), bool)
    is_number = parse_numbers(block.cells[0])[1] >= Kind.WHOLE
    last = parse_numbers(block.cells[columns[-1]])[1] >= Kind.WHOLE if columns else is_number
    for index in np.flatnonzero(~(is_number & last)).tolist():
        row = block.row(index)
        contents = [content_of(row[column]) for column in columns if column < len(row)]
        label = next((cell for cell in row if cell.strip()), "")
        is_note = content_of(label) is Content.TEXT and Content.TEXT in contents[:1] and not re.search(r"\d", label)
        is_total = any(_TOTAL.fullmatch(key(cell)) for cell in row if cell[:1].isalpha())
        is_data[index] = Content.NUMBER in contents and not is_note and not is_total
        names = [key(cell) for cell in row if cell.strip()]
        header = [key(name) for name in grid.names if name]
        if not is_data[index] and names != header and sorted(names) == sorted(header):
            place = grid.sheet.at(block.lines[index])
            raise InputError(f"{place}: the columns change their order here; save each table as its own file")
    return is_data

"""Excel workbooks, read as rows of text."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime, time, timedelta
from functools import partial
from typing import Any

import openpyxl
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.utils import get_column_letter
from openpyxl.worksheet._reader import WorkSheetParser

from connectors.errors import InputError
from connectors.files import limits
from connectors.files.cells import BLOCK_CELLS, Block, Sheet, as_blocks, listed
from connectors.files.names import find_named
from connectors.files.sources import Source

FIRST_BLOCK_CELLS = 2_000


@contextmanager
def open_workbook(source: Source, archive: zipfile.ZipFile, wanted: str | None) -> Iterator[list[Sheet]]:
    """The sheet that is `wanted`, or else all that are not hidden."""
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which hold no data
        _check_size(source, archive)
        with _blaming(source.name):
            sheets = openpyxl.load_workbook(archive.fp, read_only=True, data_only=True, keep_links=False).worksheets
        titles = [sheet.title for sheet in sheets]
        if wanted is None:
            sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
        elif (index := find_named(wanted, titles)) is None:
            raise InputError(f"{source.name} has no sheet {wanted!r}; give --sheet one of {listed(titles)}")
        else:
            sheets = [sheets[index]]
        places = [f"{source.name}, sheet {sheet.title!r}" for sheet in sheets]
        yield [
            Sheet(place, source, partial(_blocks, place, sheet)) for place, sheet in zip(places, sheets, strict=True)
        ]


@contextmanager
def _blaming(place: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # a damaged workbook makes openpyxl raise errors of every kind
        raise InputError(f"{place} is a damaged workbook; save it again as .xlsx or as CSV") from error


def _check_size(source: Source, archive: zipfile.ZipFile) -> None:
    """zipfile never unpacks more than a part declares, so the declared sizes can be trusted."""
    sizes = {part.filename: part.file_size for part in archive.infolist()}
    total = sum(sizes.values())
    in_memory = sum(size for name, size in sizes.items() if "worksheets/" not in name and "/media/" not in name)
    by_ratio = max(limits.PACKING_RATIO * source.size, limits.SMALL_BYTES)
    for size, limit in ((total, min(limits.SHEET_BYTES, by_ratio)), (in_memory, limits.WORKBOOK_PART_BYTES)):
        if size > limit:
            raise InputError(
                f"{source.name} unpacks to {size // limits.MEGABYTE:,} MB, "
                f"over the limit of {limit // limits.MEGABYTE:,} MB for such a workbook; save the data as CSV"
            )
    for name in (name for name, size in sizes.items() if "worksheets/" in name and size > 6 * limits.SHEET_ROWS):
        with _blaming(source.name):
            if source._replace(open=partial(archive.open, name)).has_more(b"</row>", limits.SHEET_ROWS):
                raise InputError(f"{source.name} has more rows than Excel allows; save it as CSV")


def _blocks(place: str, sheet: Any) -> Iterator[Block]:
    lines, rows, room, empty_cells_left = [], [], FIRST_BLOCK_CELLS, limits.EMPTY_CELLS
    with _blaming(place):
        for line, filled in _filled_rows(sheet):
            width = max(filled)
            if line > limits.SHEET_ROWS or width > limits.COLUMNS:
                raise InputError(f"{place} has more rows or columns than Excel allows; save it as CSV")
            empty_cells_left += limits.EMPTY_CELLS_PER_FILLED * len(filled) - width
            if empty_cells_left < 0:
                far = f"{get_column_letter(width)}{line}"
                raise InputError(
                    f"{place} is over the limit of empty cells; delete those far to the right, such as {far}"
                )
            row = [""] * width
            for column, text in filled.items():
                row[column - 1] = text
            lines.append(line)
            rows.append(row)
            room -= width
            if room <= 0:
                yield from as_blocks(lines, rows)
                lines, rows, room = [], [], BLOCK_CELLS
    yield from as_blocks(lines, rows)


def _filled_rows(sheet: Any) -> Iterator[tuple[int, dict[int, str]]]:
    """Each row's number, and its texts by column. openpyxl's public way makes an object for every cell between them."""
    book = sheet.parent
    formats = {"date_formats": book._date_formats, "timedelta_formats": book._timedelta_formats}
    with sheet._get_source() as xml:
        for line, cells in WorkSheetParser(xml, sheet._shared_strings, True, book.epoch, **formats).parse():
            texts = ((cell["column"], _text(ReadOnlyCell(sheet, **cell))) for cell in cells)
            if filled := {column: text[: limits.CELL_CHARACTERS] for column, text in texts if text}:
                yield line, filled


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time() else value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if type(value) not in (int, float):
        return str(value)
    style = cell.number_format
    is_percent = style.endswith("%") and not style.endswith("\\%")
    text = repr(round(value * 100, 12) if is_percent else value)
    if text[-4:-3] == ".":
        text += "0"  # a stored 1.234 is never a thousand
    return text + "%" * is_percent

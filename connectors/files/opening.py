"""Tell what kind of file a path is, by its content."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from pathlib import Path
from typing import TypeVar

from connectors.errors import InputError
from connectors.files import sources
from connectors.files.cells import NoTable, Sheet
from connectors.files.settings import FileSettings
from connectors.files.sources import Source
from connectors.files.text import open_text

Result = TypeVar("Result")

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password; save it as .xlsx without one, or as CSV",
    b"7z\xbc\xaf": "packed with 7-Zip; unpack it first",
    b"%PDF-": "a PDF; export the data as CSV",
    b"<?xml": "XML; save it as .xlsx or as CSV",
    b"<html": "a web page; save it as .xlsx or as CSV",
    b"<!DOCTYPE": "a web page; save it as .xlsx or as CSV",
}


def each_table(
    path: Path, settings: FileSettings, read: Callable[[Sheet], Result], passed_over: list[str] | None = None
) -> list[Result]:
    """What `read` makes of a file, or of each sheet of a workbook or file of an archive in which it finds a table.

    `passed_over` is given the reason for each of the others.
    """
    results, reasons = [], list[str]()
    sources.check_packing(source := sources.on_disk(path))
    with closing(_sheets(source, settings.of(path.name), reasons)) as sheets:
        for sheet in sheets:
            try:
                results.append(read(sheet))
            except NoTable as reason:
                reasons.append(str(reason))
    if not results:
        raise InputError("\n".join(reasons[:20]) or f"{path} has no sheets with cells")
    if passed_over is not None:
        passed_over += reasons
    return results


def _sheets(source: Source, settings: FileSettings, reasons: list[str]) -> Generator[Sheet]:
    start = source.start()
    if content := sources.unpacked(source, start):
        yield from _sheets(content, settings, reasons)
    elif start.startswith(sources.ZIP):
        yield from _in_archive(source, settings, reasons)
    elif start.startswith(sources.PARQUET):
        from connectors.files.parquet import open_parquet  # like openpyxl, pyarrow is slow to import

        with open_parquet(source) as sheet:
            yield sheet
    else:
        try:
            _refuse_other_formats(source, start)
            sheet = open_text(source, start, settings.encoding)
        except NoTable as reason:
            reasons.append(str(reason))
        else:
            yield sheet


def _in_archive(source: Source, settings: FileSettings, reasons: list[str]) -> Iterator[Sheet]:
    with sources.open_archive(source) as archive:
        names = archive.namelist()
        if "[Content_Types].xml" in names and any(name.endswith("workbook.xml") for name in names):
            from connectors.files.workbook import open_workbook

            with open_workbook(source, archive, settings.sheet) as sheets:
                yield from sheets
        elif sources.is_document(archive):
            reasons.append(f"{source.name} is a document, but not an .xlsx workbook; save it as .xlsx or as CSV")
        else:
            for member in sources.members(source, archive):
                yield from _sheets(member, settings, reasons)


def _refuse_other_formats(source: Source, start: bytes) -> None:
    if not start:
        raise NoTable(f"{source.name} is empty; export it again")
    if start[257:262] == b"ustar":
        raise NoTable(f"{source.name} is a tar archive; unpack it first")
    for signature, advice in _OTHER_FORMATS.items():
        if start.startswith(signature):
            raise NoTable(f"{source.name} is {advice}")

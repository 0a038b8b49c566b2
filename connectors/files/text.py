"""Text files: their encoding, their separator and their rows."""

import codecs
import csv
import io
import re
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from functools import partial

import numpy as np

from connectors.errors import InputError
from connectors.files import limits
from connectors.files.cells import Block, NoTable, Sheet, as_blocks
from connectors.files.content import Content, content_of
from connectors.files.names import OR_WESTERN
from connectors.files.sources import Source

SEPARATORS = "\t;|, "  # a decimal comma or a space may stand between the others, so those two come last
FEWEST_SAMPLE_LINES = 20
SAMPLE_LINES = 400
SAMPLE_CHARACTERS = 20_000
CHUNK_CHARACTERS = 400_000

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Between spaces, a time of day stays with its date and a unit with its name.
_WORD = re.compile(r'"([^"]*)"|((?i:date time)\b|\S+(?: (?:\d\d?:\d\d\S*|[AP]M\b|[(\[][^)\]]{0,30}[)\]]|m?g/\S+))*)')


def open_text(source: Source, start: bytes, encoding: str | None) -> Sheet:
    """`start` is the file's first bytes."""
    chosen = _encoding(source.name, start, encoding)
    guessed = chosen == "utf-8" and not encoding
    chunks = partial(_chunks, source, chosen, OR_WESTERN if guessed or chosen == "utf-8-sig" else "strict")
    with closing(chunks()) as first_chunks:
        text = next(first_chunks, "")
        if text.count("\n") < FEWEST_SAMPLE_LINES:
            text += next(first_chunks, "")
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text)) > len(text) / 50:
        raise NoTable(f"{source.name} is not a text file or an Excel workbook; export the data as CSV")
    sample = text.split("\n")[:SAMPLE_LINES]
    separator = _separator(sample)
    is_legacy = guessed and "\ufffd" in start.decode("utf-8", "replace")[:-1]
    remark = "not UTF-8, so read as cp1252; if names look wrong, give --encoding" if is_legacy else None

    def has_more_rows(rows: int) -> bool:
        return (bool(source.depth) or source.size > rows) and source.has_more(b"\n", rows + SAMPLE_LINES)

    return Sheet(
        source.name, source, lambda: _blocks(source.name, chunks(), separator), separator, remark, has_more_rows
    )


def _encoding(place: str, start: bytes, wanted: str | None) -> str:
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    if wanted:
        try:
            "".encode(wanted)
        except (LookupError, ValueError):
            raise InputError(f"{place}: --encoding {wanted!r} is unknown; try utf-8, utf-16 or cp1252") from None
        return wanted
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _chunks(source: Source, encoding: str, errors: str) -> Generator[str]:
    """The text in whole lines, each ending in a line feed. A cell in quotes is not cut in two."""
    size, place = SAMPLE_CHARACTERS, source.name
    try:
        with source.open() as content, io.TextIOWrapper(content, encoding, errors) as file:
            while text := file.read(size):
                parts, quotes, room = [text], text.count('"'), limits.LINE_CHARACTERS
                while room > 0 and (line := file.readline(limits.LINE_CHARACTERS)):
                    if len(line) == limits.LINE_CHARACTERS:
                        raise InputError(f"{place}: a line is over the limit of {len(line):,} characters")
                    parts.append(line)
                    quotes, room = quotes + line.count('"'), room - len(line)
                    if quotes % 2 == 0:
                        break
                yield "".join(parts).removesuffix("\n") + "\n"
                size = min(4 * size, CHUNK_CHARACTERS)
    except UnicodeError:
        raise InputError(
            f"{place} is not {encoding} text, or is cut short; give its encoding with --encoding"
        ) from None


def _separator(sample: list[str]) -> str:
    """The first separator that cuts about as many lines into data as any other does."""
    if declared := re.fullmatch(r'"?sep=([^"])"?', sample[0], re.IGNORECASE):
        return declared[1]
    present = [separator for separator in SEPARATORS if any(separator in line for line in sample)]
    if len(present) < 2:
        return present[0] if present else ","
    scores = {separator: sum(_splits_into_data(line, separator) for line in sample) for separator in present}
    return next(separator for separator in present if scores[separator] >= max(scores.values()) / 2)


def _splits_into_data(line: str, separator: str) -> bool:
    try:
        cells = _words(line) if separator == " " else next(csv.reader([line], delimiter=separator), [])
    except csv.Error:
        return False
    if separator == "," and '"' not in line and any(re.fullmatch(r"-?\d+ +-?\d+", cell.strip()) for cell in cells):
        return False  # 0,5 12,5
    contents = [content_of(cell) for cell in cells[:40]]
    return len(cells) > 1 and (Content.TIME in contents or contents.count(Content.NUMBER) > 1)


def _words(line: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(line.lstrip("#% "))]


def _blocks(place: str, chunks: Iterable[str], separator: str) -> Iterator[Block]:
    line = 1
    for text in chunks:
        count = text.count("\n")
        regular = _regular(text, separator, line, count)
        yield from [regular] if regular else as_blocks(*_rows(place, text, separator, line))
        line += count


def _regular(text: str, separator: str, line: int, count: int) -> Block | None:
    """Lines of equal length without quotes are cut into columns at once, which is several times faster than csv."""
    width = text.count(separator, 0, text.index("\n")) + 1
    if separator == " " or width > limits.COLUMNS or '"' in text:
        return None
    cells = text.replace("\n", f"{separator}\n{separator}").split(separator)[:-1]
    if len(cells) != count * (width + 1) or cells[width :: width + 1].count("\n") != count:
        return None
    return Block(line + np.arange(count), [cells[n :: width + 1] for n in range(width)], np.full(count, width))


def _rows(place: str, text: str, separator: str, line: int) -> tuple[list[int], list[list[str]]]:
    """The rows that are not blank, and the line that each starts on."""
    source = io.StringIO(text)
    reader = None if separator == " " else csv.reader(source, delimiter=separator, skipinitialspace=True)
    lines: list[int] = []
    rows: list[list[str]] = []
    done = 0
    try:
        for row in reader or map(_words, source):
            end = reader.line_num if reader else done + 1
            if len(row) > limits.COLUMNS:
                raise InputError(
                    f"{place} has {len(row):,} columns; the limit is {limits.COLUMNS:,}. Export fewer tags"
                )
            if end > done + 1 and _swallows_rows(row, separator, len(rows[-1]) if rows else 0):
                raise InputError(f'{place}, line {line + done}: a quote (") is not closed, and hides the next rows')
            if row:
                lines.append(line + done)
                rows.append(row)
            done = end
    except csv.Error:
        raise InputError(f"{place}, line {line + done}: a cell is far too long; is a quote never closed?") from None
    return lines, rows


def _swallows_rows(row: list[str], separator: str, width: int) -> bool:
    """Whether a cell of several lines holds what looks like a row of data."""
    later = (part for cell in row for part in cell.split("\n")[1:])
    return any(part.count(separator) >= max(width, len(row), 2) - 1 and re.search(r"\d", part) for part in later)

"""Rows of text cells, whatever the file they came from, and ways to handle many cells at once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from connectors.errors import InputError
from connectors.files.sources import Source
from connectors.meaning.text import LONGEST_VALUE

BLOCK_CELLS = 100_000  # read at a time, so that a file's text is never in memory as a whole


class NoTable(InputError):
    """The sheet does not hold the kind of table that is sought. Another sheet may."""


class Block(NamedTuple):
    """Consecutive rows, held as columns."""

    lines: np.ndarray  # the line of the file that each row starts on
    cells: Sequence[Sequence[str]]  # by column; short rows are filled with empty cells
    lengths: np.ndarray  # how many cells each row has of its own

    def row(self, index: int) -> list[str]:
        return [column[index] for column in self.cells[: self.lengths[index]]]


def as_blocks(lines: Sequence[int], rows: Sequence[list[str]]) -> Iterator[Block]:
    size = BLOCK_CELLS // max([1, *map(len, rows)])
    for start in range(0, len(rows), size):
        part = rows[start : start + size]
        columns = list(zip_longest(*part, fillvalue=""))
        yield Block(np.array(lines[start : start + size]), columns, np.fromiter(map(len, part), int))


@dataclass(frozen=True)
class Sheet:
    """A text file, a Parquet file, or one sheet of a workbook."""

    place: str  # how messages name it
    source: Source
    blocks: Callable[[], Iterator[Block]]  # each call starts from the top
    separator: str | None = None  # None where cells are not text, " " for any run of white space
    remark: str | None = None  # for the summary
    has_more_rows: Callable[[int], bool] = lambda _rows: False  # than so many, where that can be told quickly

    def at(self, line: int) -> str:
        return f"{self.place}, {'line' if self.separator else 'row'} {line}"


class Example(NamedTuple):
    """A cell to show in a message."""

    line: int
    text: str

    def __str__(self) -> str:
        return f"{shown(self.text)} on line {self.line}"


@dataclass
class Tally:
    """How often something was seen, and where first."""

    count: int = 0
    first: Example = Example(0, "")  # noqa: RUF009

    def add(self, seen: np.ndarray, lines: np.ndarray, cells: Sequence[str]) -> None:
        found = np.flatnonzero(seen)
        if len(found) and not self.count:
            self.first = Example(int(lines[found[0]]), cells[found[0]])
        self.count += len(found)


def shown(text: str) -> str:
    """A cell in quotes, short, and with control characters spelled out."""
    text = text.strip()
    return repr(text if len(text) <= LONGEST_VALUE else text[:LONGEST_VALUE] + "…")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Sequence[str], most: int = 12) -> str:
    names = [name if name.isprintable() and len(name) <= 100 else shown(name) for name in names]
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def drain(parts: list[np.ndarray], dtype: type = float) -> np.ndarray:
    """Join the parts and let go of them."""
    whole = np.concatenate(parts) if parts else np.empty(0, dtype)
    parts.clear()
    return whole

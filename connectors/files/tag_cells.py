"""One wanted tag's cells in one sheet: its numbers, its unit, and for an analysis the signs beside them."""

from collections.abc import Sequence

import numpy as np

from connectors.errors import InputError
from connectors.files.cells import Block, Tally, counted, drain
from connectors.files.channels import Channel
from connectors.files.grid import Grid
from connectors.files.names import bare_unit, split_unit
from connectors.files.numbers import NumberColumn
from connectors.files.settings import DecimalMark
from connectors.meaning.analyses import BELOW_LIMIT, result_in, says_below, says_rejected
from connectors.meaning.number_forms import Kind
from connectors.meaning.text import key, pick
from connectors.meaning.units import UNIT


class TagCells:
    """Takes a table block by block."""

    def __init__(
        self, grid: Grid, tag: str, channel: Channel, is_analysis: bool, in_thousands: bool, labels: Sequence[int]
    ) -> None:
        """`labels` are the columns whose cells are kept beside an analysis."""
        self.labels: dict[int, list[str]] = {column: [] for column in labels if is_analysis}
        self.tag, self.channel, self.is_analysis = tag, channel, is_analysis
        self.numbers = NumberColumn(grid.sheet, tag, in_thousands)
        self.unit = grid.units[channel.column] or split_unit(channel.name)[1]
        self._sheet, self._below = grid.sheet, Tally()
        self._is_below: list[np.ndarray] = []

    def add(self, block: Block, cells: Sequence[str], rows: np.ndarray, is_own: np.ndarray | None = None) -> None:
        """Of the block's `cells`, take those in `rows`. Rows that are not its own count as empty."""
        cells, lines = pick(cells, rows), block.lines[rows]
        if self.is_analysis:
            cells = self._results(block, cells, rows, is_own)
        if is_own is not None:
            cells = [cell if own else "" for cell, own in zip(cells, is_own[rows].tolist(), strict=True)]
        self.numbers.add(cells, lines)
        for column, labels in self.labels.items():
            labels += pick(block.cells[column], rows)
        if self.channel.unit_column is not None:
            units = pick(block.cells[self.channel.unit_column], rows)
            if self.channel.basis_column is not None:
                bases = pick(block.cells[self.channel.basis_column], rows)
                units = [
                    both if UNIT.fullmatch(both := f"{unit} {basis}") else unit
                    for unit, basis in zip(units, bases, strict=True)
                ]
            self._check_unit([unit if cell.strip() else "" for unit, cell in zip(units, cells, strict=True)], lines)

    def finish(self, decimal: DecimalMark | None, marks: set[Kind]) -> tuple[np.ndarray, np.ndarray]:
        """As `NumberColumn.finish`. After it, only the cells that are not empty have `labels`."""
        values, kinds = self.numbers.finish(decimal, marks, self.unit)
        self.unit = self.numbers.unit or self.unit
        values[np.flatnonzero(drain(self._is_below, bool))] *= BELOW_LIMIT
        self.labels = {column: list(pick(labels, kinds != Kind.EMPTY)) for column, labels in self.labels.items()}
        return values, kinds

    def remarks(self) -> list[str]:
        remarks = []
        if text := self.numbers.seen.get(Kind.TEXT):
            remarks.append(f"skipped {counted(text.count, 'cell')} of text in {self.tag}, such as {text.first}")
        if count := self._below.count:
            remarks.append(
                f"{self.tag} has {counted(count, 'result')} below a limit, such as {self._below.first}; "
                "each counts as half the limit, or as 0 where none is given"
            )
        return remarks + self.numbers.remarks

    def _results(self, block: Block, cells: Sequence[str], rows: np.ndarray, is_own: np.ndarray | None) -> list[str]:
        channel, numbers, below = self.channel, [], []
        limits = [""] * len(cells) if channel.limit_column is None else pick(block.cells[channel.limit_column], rows)
        qualifiers = [pick(block.cells[column], rows) for column in channel.qualifier_columns]
        for cell, limit, *marks in zip(cells, limits, *qualifiers, strict=True):
            number, is_below = result_in(cell)
            is_below = is_below or any(map(says_below, marks))
            if is_below and not number.strip():
                number = result_in(limit)[0] if any(map(str.isdigit, limit)) else "0"
            numbers.append("Bad" if any(map(says_rejected, marks)) else number)
            below.append(is_below)
        self._is_below.append(np.array(below, bool) & (True if is_own is None else is_own[rows]))
        self._below.add(self._is_below[-1], block.lines[rows], cells)
        return numbers

    def _check_unit(self, cells: Sequence[str], lines: np.ndarray) -> None:
        for cell in dict.fromkeys(cells):
            unit = bare_unit(cell)
            known = self.unit = self.unit or unit or None
            own, stated = (key(text or "").replace(" ", "") for text in (unit, known))
            is_its_currency = stated.endswith("wh") and stated.startswith(f"{own}/")  # EUR beside EUR/MWh
            if unit and own != stated and not is_its_currency:
                place = self._sheet.at(lines[cells.index(cell)])
                raise InputError(f"{place}: {self.tag} changes from {known!r} to {unit!r}; export it in one unit")

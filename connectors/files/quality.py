"""Columns that say whether each reading is good. Some codes mean nothing until the whole column has been seen."""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from connectors.errors import InputError
from connectors.files.cells import Tally, drain
from connectors.files.grid import Grid
from connectors.files.judges import Judge
from connectors.meaning.quality import Flag, Role, bit_of_flag, flag_of
from connectors.meaning.text import distinct, key

CLEAR_MAJORITY = 0.75  # of the rows, for the commoner of 0 and 1 to be taken as good

_ASK = "name the good codes with --good-quality, or give --quality-column none"


class QualityColumn:
    """Takes the cells of one column, block by block."""

    def __init__(self, grid: Grid, judge: Judge, stated_good: Collection[str]) -> None:
        self.sheet, self.name, self.judge = grid.sheet, grid.label(judge.column), judge
        self.remarks: list[str] = []
        self._stated_good = (stated_good or _systems_own_codes(grid, judge)) if judge.is_certain else ()
        self._seen: defaultdict[int, Tally] = defaultdict(Tally)  # by Flag
        self._flags: list[np.ndarray] = []

    def add(self, cells: Sequence[str], lines: np.ndarray) -> None:
        texts, codes = distinct(cells)
        if not self._stated_good:
            texts = [bit_of_flag(self.name, self.judge.role, text) or text for text in texts]
        flags = np.array([flag_of(text, self.judge.role, self._stated_good) for text in texts], np.uint8)[codes]
        for flag in np.flatnonzero(np.bincount(flags)).tolist():
            self._seen[flag].add(flags == flag, lines, cells)
        self._flags.append(flags)

    @property
    def has_good_codes(self) -> bool:
        """Such as 192, on whose scale 0 is bad."""
        return self._count(Flag.GOOD_CODE) > 0

    def finish(self, others_have_good_codes: bool) -> np.ndarray:
        """Which readings are bad. A tag that is dead throughout shows its scale only in other tags' columns."""
        flags = drain(self._flags, np.uint8)
        if not self.judge.is_certain:
            self.remarks.append(
                f"{self.name} may be a quality, but only words like Bad count; if it is, give --quality-column"
            )
            return flags == Flag.BAD
        if self.has_good_codes or others_have_good_codes:
            unknown, bad = [Flag.UNKNOWN], [Flag.ZERO, Flag.ONE, Flag.LOW_CODE]
        else:
            unknown, bad = [Flag.UNKNOWN, Flag.LOW_CODE], self._bad_bit()
        if count := self._count(*unknown):
            first = min(self._seen[flag].first for flag in unknown if self._count(flag))
            if 2 * count > len(flags):
                raise InputError(f"{self.sheet.place}: the quality {first} in {self.name} is not known; {_ASK}")
            self.remarks.append(
                f"{count:,} unknown in {self.name}, such as {first}, count as bad; --good-quality names good codes"
            )
        return np.isin(flags, [Flag.BAD, *unknown, *bad])

    def _count(self, *flags: Flag) -> int:
        return sum(self._seen[flag].count for flag in flags)

    def _bad_bit(self) -> list[Flag]:
        """Systems differ in whether 0 or 1 is good, but in any usable export most readings are."""
        ones, others = self._count(Flag.ONE), self._count(Flag.ZERO, Flag.GOOD)
        if not ones and not self._count(Flag.ZERO):
            return []
        if max(ones, others) < CLEAR_MAJORITY * (ones + others):
            raise InputError(f"{self.sheet.place}: nothing tells whether 1 in {self.name} means good or bad; {_ASK}")
        good, bad = ("1", Flag.ZERO) if ones > others else ("0", Flag.ONE)
        meaning = (
            f"{good} is taken to mean good" if ones > others or self._count(Flag.ZERO) else "1 is taken to mean bad"
        )
        self.remarks.append(f"in {self.name}, {meaning}, by what most rows have; else give --good-quality")
        return [bad]


def starts_with_good_codes(grid: Grid, judge: Judge) -> bool:
    """As `QualityColumn.has_good_codes`, by the first rows alone."""
    cells = set(grid.examples(judge.column))
    return judge.is_certain and any(flag_of(cell, judge.role) == Flag.GOOD_CODE for cell in cells)


def _systems_own_codes(grid: Grid, judge: Judge) -> tuple[str, ...]:
    """The good codes of systems that have a scale of their own, and are known by their headers."""
    names, cells = {key(name) for name in grid.names}, set(grid.examples(judge.column))
    is_aspen = {"name", "ts"} <= names or any(name.startswith("ip trend") for name in names)
    is_status = judge.role is Role.STATUS or key(grid.names[judge.column]).endswith("qstatus")
    if is_aspen and is_status and cells and cells <= set("0123456"):
        return "0", "4"  # IP.21: good, and good but modified
    if key(grid.names[judge.column]) == "qc" and cells <= set("0123") and "val" in names:
        return "2", "3"  # Siemens' Databus
    return ()

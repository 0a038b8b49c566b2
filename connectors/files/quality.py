"""Columns that say whether each reading is good. Some codes mean nothing until the whole column has been seen."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from connectors.errors import InputError
from connectors.files.cells import Tally, drain
from connectors.files.grid import Grid
from connectors.files.judges import Judge, holds_qualifiers
from connectors.meaning.analyses import is_qualifier, says_rejected
from connectors.meaning.quality import Flag, Role, bit_of_flag, flag_of
from connectors.meaning.text import distinct, key

CLEAR_MAJORITY = 0.75  # of the rows. With fewer, the readings must not speak against the commoner of 0 and 1

_ASK = "name the good codes with --good-quality, or give --quality-column none"
# They say where a value comes from, or how the process stands, and nothing of its quality.
_OF_ORIGIN = (
    r"archiv\w*|raw|interpolated|calculated|measur\w+|snapshot|current|live|manual|edited|corrected"
    r"|pending|provisional|preliminary|final|validated|verified|authori[sz]ed|released|reviewed|complete\w*|accepted"
)
_NEUTRAL = {
    Role.QUALITY: re.compile(_OF_ORIGIN),
    Role.STATUS: re.compile(rf"{_OF_ORIGIN}|active|(hi|high|lo|low| |-)+(alarm)?|alarm|warning"),
}


class QualityColumn:
    """Takes the cells of one column, block by block."""

    def __init__(self, grid: Grid, judge: Judge, stated_good: Collection[str]) -> None:
        self.sheet, self.name, self.judge = grid.sheet, grid.label(judge.column), judge
        self.remarks: list[str] = []
        self.good_bit: str | None = None  # as the file spells it, where it has both; known after `finish`
        self._stated_good = (stated_good or _systems_own_codes(grid, judge)) if judge.is_certain else ()
        self._holds_qualifiers = holds_qualifiers(grid, judge.column) and not self._stated_good
        self._says_good = any(map(self._is_good_word, set(grid.examples(judge.column))))
        self._unknown_words: set[str] = set()
        self._is_narrow = False
        self._seen: defaultdict[int, Tally] = defaultdict(Tally)  # by Flag
        self._flags: list[np.ndarray] = []

    def add(self, cells: Sequence[str], lines: np.ndarray, of_analyses: np.ndarray | bool = False) -> None:
        texts, codes = distinct(cells)
        flags = np.array([self._flag(text) for text in texts], np.uint8)[codes]
        if self._holds_qualifiers:
            flags[np.array([is_qualifier(text) for text in texts], bool)[codes] & of_analyses] = Flag.GOOD
        for flag in np.flatnonzero(np.bincount(flags)).tolist():
            self._seen[flag].add(flags == flag, lines, cells)
        self._says_good |= any(map(self._is_good_word, texts))
        self._unknown_words.update(key(texts[code]) for code in np.unique(codes[flags == Flag.UNKNOWN])[:2].tolist())
        self._flags.append(flags)

    def _flag(self, text: str) -> Flag:
        role = self.judge.role
        if not self.judge.is_certain:
            return Flag.BAD if self.judge.marks_bad(text) else Flag.GOOD
        if self._stated_good:
            return flag_of(text, role, self._stated_good)
        if role in _NEUTRAL and _NEUTRAL[role].fullmatch(key(text[:80])):
            return Flag.GOOD
        if len(text) > 2 and says_rejected(text):
            return Flag.BAD
        return flag_of(bit_of_flag(self.name, role, text) or text, role)

    def _is_good_word(self, text: str) -> bool:
        is_neutral = key(text) in ("", "-", "null", "none") or _NEUTRAL[Role.STATUS].fullmatch(key(text[:80]))
        return not is_neutral and flag_of(text, self.judge.role) in (Flag.GOOD, Flag.GOOD_CODE)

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
        if self._unknown_words_are_harmless(len(flags)):
            unknown.remove(Flag.UNKNOWN)
            self.remarks.append(
                f"words like {self._seen[Flag.UNKNOWN].first} in {self.name} are taken to mean good; "
                "if some do not, give --good-quality"
            )
        if count := self._count(*unknown):
            first = min(self._seen[flag].first for flag in unknown if self._count(flag))
            if 2 * count > len(flags):
                raise InputError(f"{self.sheet.place}: the quality {first} in {self.name} is not known; {_ASK}")
            self.remarks.append(
                f"{count:,} unknown in {self.name}, such as {first}, count as bad; --good-quality names good codes"
            )
        return np.isin(flags, [Flag.BAD, *unknown, *bad])

    def check(self, values: np.ndarray, is_bad: np.ndarray) -> None:
        """A narrow majority is not believed if its readings stand still while the others move."""
        if self._is_narrow and min((~is_bad).sum(), is_bad.sum()) > 3:
            good, bad = (np.mean(np.abs(np.diff(values[rows])) > 0) for rows in (~is_bad, is_bad))
            if good < 0.1 and bad > 0.5:
                raise self._open_bit()

    def _count(self, *flags: Flag) -> int:
        return sum(self._seen[flag].count for flag in flags)

    def _unknown_words_are_harmless(self, rows: int) -> bool:
        """Without a word for good, nothing shows a Status to be a quality, and a quality's one usual word is good."""
        if not self._count(Flag.UNKNOWN) or self._says_good:
            return False
        is_usual = len(self._unknown_words) == 1 and 2 * self._count(Flag.UNKNOWN) > rows
        return self.judge.role is Role.STATUS or (is_usual and self.judge.role is not Role.TRUE_IS_BAD)

    def _bad_bit(self) -> list[Flag]:
        """Systems differ in whether 0 or 1 is good, but in any usable export most readings are."""
        ones, others = self._count(Flag.ONE), self._count(Flag.ZERO, Flag.GOOD)
        if not ones and not self._count(Flag.ZERO):
            return []
        if ones == others:
            raise self._open_bit()
        self._is_narrow = max(ones, others) < CLEAR_MAJORITY * (ones + others)
        good, bad = (Flag.ONE, Flag.ZERO) if ones > others else (Flag.ZERO, Flag.ONE)
        self.good_bit = self._seen[good].first.text.strip() if ones and self._count(Flag.ZERO) else None
        meaning = f"{int(good is Flag.ONE)} is taken to mean good" if self._count(good) else "1 is taken to mean bad"
        self.remarks.append(f"in {self.name}, {meaning}, by what most rows have; else give --good-quality")
        return [bad]

    def _open_bit(self) -> InputError:
        return InputError(f"{self.sheet.place}: nothing tells whether 1 in {self.name} means good or bad; {_ASK}")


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

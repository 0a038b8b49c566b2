"""Which days ran on the old settings and which on the new: two periods, or a file of alternating blocks."""

import csv
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from connectors.errors import InputError
from twin.savings.days import day_number

SHORTEST_PERIOD = 5  # days; fewer say nothing of how much days differ
SHORTEST_BLOCK = 2  # days, of which the first is dropped
YEARS = range(1900, 2100)  # any other is mistyped
SETTINGS = {"old": False, "new": True}
COLUMNS = ["start", "end", "setting"]


class Period(NamedTuple):
    """From the start of its first local day to the end of its last."""

    first: date
    last: date
    is_new: bool

    @property
    def length(self) -> int:
        return (self.last - self.first).days + 1

    def row(self) -> dict[str, str]:
        return {"start": str(self.first), "end": str(self.last), "setting": "new" if self.is_new else "old"}

    def __str__(self) -> str:
        return f"{self.first} to {self.last}"


def two_periods(before: tuple[str, str], after: tuple[str, str], after_flag: str = "--after") -> list[Period]:
    periods = [
        _period("--before", *before, is_new=False, shortest=SHORTEST_PERIOD),
        _period(after_flag, *after, is_new=True, shortest=SHORTEST_PERIOD),
    ]
    require_apart(f"--before and {after_flag}", periods)
    return periods


def read_blocks(path: Path) -> list[Period]:
    """The blocks of a file, as a spreadsheet may have saved it again."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"--blocks: cannot read {path}: {error.strerror}") from None
    text = content.decode("utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig", "replace")
    lines = text.replace(";", ",").replace("\t", ",").replace("\0", "").splitlines()
    try:
        cells = [[cell.strip().lower() for cell in row] for row in csv.reader(lines, skipinitialspace=True)]
    except csv.Error as error:
        raise InputError(f"{path}: it is not a CSV file: {error}") from None
    rows = [(number, row) for number, row in enumerate(cells, 1) if any(row)]
    if not rows or not {*COLUMNS} <= {*rows[0][1]}:
        raise InputError(f"{path}: its first line must name the columns {','.join(COLUMNS)}")
    blocks = []
    for number, row in rows[1:]:
        named = dict(zip(rows[0][1], row, strict=False))
        start, end, setting = (named.get(column, "") for column in COLUMNS)
        if setting not in SETTINGS:
            raise InputError(f"{path}, line {number}: the setting is {setting!r}; write old or new")
        blocks.append(_period(f"{path}, line {number}", start, end, SETTINGS[setting], SHORTEST_BLOCK))
    if len({block.is_new for block in blocks}) < 2:
        raise InputError(f"{path}: it needs blocks of both settings, old and new")
    require_apart(str(path), blocks)
    return blocks


def write_blocks(path: Path, blocks: Sequence[Period]) -> None:
    rows = [COLUMNS, *(block.row().values() for block in blocks)]
    try:
        with path.open("x", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)
    except FileExistsError:
        raise InputError(f"--plan: {path} exists, and may be a trial that is running; choose another name") from None
    except OSError as error:
        raise InputError(f"--plan: cannot write {path}: {error.strerror}") from None


def settled(blocks: Sequence[Period]) -> list[Period]:
    """Without each block's first day, in which the tanks still hold the water of the block before."""
    return [block._replace(first=block.first + timedelta(days=1)) for block in blocks]


def settings_by_day(numbers: np.ndarray, periods: Sequence[Period]) -> np.ndarray:
    """1 on the new settings, 0 on the old, and NaN outside the periods."""
    is_new = np.full(len(numbers), np.nan)
    for period in periods:
        is_new[(numbers >= day_number(period.first)) & (numbers <= day_number(period.last))] = period.is_new
    return is_new


def read_day(where: str, text: str) -> date:
    with suppress(ValueError):
        if (day := date.fromisoformat(text)).year in YEARS:
            return day
    raise InputError(f"{where}: {text!r} is not a day such as 2025-06-30")


def require_apart(where: str, periods: Sequence[Period]) -> None:
    for earlier, later in pairwise(sorted(periods)):
        if later.first <= earlier.last:
            raise InputError(f"{where}: {earlier} and {later} overlap; a period includes its last day")


def _period(where: str, start: str, end: str, is_new: bool, shortest: int) -> Period:
    period = Period(read_day(where, start), read_day(where, end), is_new)
    if period.length < 1:
        raise InputError(f"{where}: {period} ends before it starts")
    if period.length < shortest:
        raise InputError(f"{where}: {period} is too short; it needs at least {shortest} days")
    return period

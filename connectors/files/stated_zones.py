"""The time zone that a file states: in a column, in a column's name or in a title."""

import re
from collections.abc import Sequence
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from connectors.errors import InputError
from connectors.files.cells import Sheet, shown
from connectors.files.clocks import Clock
from connectors.files.grid import Grid
from connectors.meaning.text import distinct, tidy
from connectors.meaning.zones import zone_in_field, zone_mentioned, zone_named

_ABOUT_TIMES = re.compile(
    r"(?:time ?_?zone|zeitzone|tijdzone|fuseau horaire|\btz|(?:utc|gmt) offset)\b[ :=]*(?P<named>.*)"
    r"|\b(?:times|timestamps|dates|zeiten|time|zeit) +(?:are|is|in|shown|given|sind)\b(?P<mentioned>.*)",
    re.IGNORECASE,
)
_ABOUT_A_TANK = re.compile(r"\w ?time zone \d", re.IGNORECASE)  # as in "Aeration time zone 2"
_ASK = "say which zone the times are in with --timezone, as in America/Chicago or Etc/GMT+6"


class LocalZone(NamedTuple):
    """The zone of times that state none themselves."""

    zone: tzinfo
    is_told: bool  # by the user, and not only the plant's


def zone_of(grid: Grid, clock: Clock, local: LocalZone) -> tuple[tzinfo, str | None]:
    """The zone of a clock's times, and a remark for the user.

    People write EST for a clock that keeps summer time, so --timezone wins over all but UTC and an offset.
    """
    text, where = (clock.zone_in_name, "the header") if clock.zone_in_name else (_in_titles(grid), "a title")
    if not text:
        return local.zone, None
    zone = zone_named(text, local.zone) or zone_in_field(text, local.zone)
    is_certain = clock.zone_in_name and re.fullmatch(r"(?i)(utc|gmt|z)? ?[-+−\d:.]*", text)
    if local.is_told and not (zone and is_certain):
        return local.zone, f"times are in {local.zone}, as you have said, although {where} says {shown(text)}"
    if zone is None:
        raise InputError(f"{grid.sheet.place}: {where} names the time zone {shown(text)}, which is not certain; {_ASK}")
    hint = "" if is_certain else "; if that is wrong, as for a clock with summer time, give --timezone"
    return zone, f"times are in {zone}, as {where} says{hint}"


def _in_titles(grid: Grid) -> str | None:
    """An export's own time, as in `Printed 08:00 UTC`, says nothing about the readings."""
    for row in grid.above:
        if any(map(_ABOUT_A_TANK.search, row.cells)):
            continue
        line = tidy(" ".join(row.cells))[:400]
        if about := _ABOUT_TIMES.search(line):
            named = (about["named"] or "").strip(" .,;)]")
            is_short = 0 < len(named.split()) <= 4
            if text := zone_mentioned(about["named"] or about["mentioned"] or "") or (named if is_short else None):
                return text
        elif not re.search(r"\d:\d\d.*(UTC|GMT)", line) and (bare := re.search(r"[(\[](UTC|GMT)[-+\d:]*[)\]]$", line)):
            return bare[0][1:-1]
    return None


class ZoneColumn:
    """Gives each row the offset that it states. A place, such as Europe/Berlin, must be the same in all rows."""

    def __init__(self, sheet: Sheet, local: LocalZone) -> None:
        self.place: tzinfo | None = None
        self._sheet, self._local = sheet, local

    def offsets(self, cells: Sequence[str], lines: np.ndarray, has_time: np.ndarray) -> np.ndarray:
        """In seconds, and NaN where the row's time is by a local clock."""
        names, codes = distinct(cells)
        offsets = np.full(len(names), np.nan)
        used, firsts = np.unique(codes[has_time], return_index=True)
        for code, line in zip(used.tolist(), lines[has_time][firsts].tolist(), strict=True):
            offsets[code] = self._offset(names[code].strip(), line)
        return offsets[codes]

    def _offset(self, name: str, line: int) -> float:
        zone = zone_in_field(name, self._local.zone)
        if not name or (zone is None and self._local.is_told):
            return np.nan
        if zone is None:
            raise InputError(f"{self._sheet.at(line)}: the time zone {shown(name)} is not certain; {_ASK}")
        if (offset := zone.utcoffset(None)) is not None:
            return offset.total_seconds()
        if self.place not in (None, zone):
            raise InputError(
                f"{self._sheet.at(line)}: the zone changes from {self.place} to {zone}; export in one zone"
            )
        self.place = zone
        return np.nan

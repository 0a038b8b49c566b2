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
from connectors.meaning.local_time import follows_clock_changes, is_ever_off
from connectors.meaning.text import distinct, tidy
from connectors.meaning.zones import offsets_of, zone_in_field, zone_mentioned, zone_named

_ABOUT_TIMES = re.compile(
    r"(?:time ?_?zone|zeitzone|tijdzone|fuseau horaire|\btz|(?:utc|gmt) offset)\b[ :=]*(?P<named>.*)"
    r"|\b(?:times|timestamps|dates|zeiten|time|zeit) +(?:are|is|in|shown|given|sind)\b(?P<mentioned>.*)",
    re.IGNORECASE,
)
_ABOUT_A_TANK = re.compile(r"\w ?time zone \d", re.IGNORECASE)  # as in "Aeration time zone 2"
_LOGGER_HEADER = re.compile(r"Date-Time \(\w+\)")  # HOBO's, which names both seasons if its clock changes: EST/EDT
_ASK = "say which zone the times are in with --timezone, as in America/Chicago or Etc/GMT+6"


class LocalZone(NamedTuple):
    """The zone of times that state none themselves."""

    zone: tzinfo
    is_told: bool  # by the user, and not only the plant's


class StatedZone:
    """The zone of a clock's times, by its header or a title.

    People write EST over a clock that keeps summer time too. --timezone settles that, or else a change of the clocks.
    """

    def __init__(self, grid: Grid, clock: Clock, local: LocalZone) -> None:
        self._place, self._local, self._is_in_header = grid.sheet.place, local, bool(clock.zone_in_name)
        self._is_by_logger = bool(_LOGGER_HEADER.fullmatch(grid.names[clock.date[0]]))
        self.text = clock.zone_in_name or _in_titles(grid) or ""
        self._zone = zone_named(self.text, local.zone) or zone_in_field(self.text, local.zone)
        self._is_in_doubt = False
        self.keeps_summer_time: bool | None = None

    def examine(self, seconds: np.ndarray) -> None:
        """Take all the times that are by this clock."""
        own = self._local.zone
        offset = self._zone.utcoffset(None) if self._zone else None
        is_season = self.text.isalpha() and self.text.upper() not in ("UTC", "Z", "LST")
        if is_season and offset is not None and offset.total_seconds() in offsets_of(own) and len(seconds):
            self._is_in_doubt = is_ever_off(seconds, own, offset.total_seconds())
            self.keeps_summer_time = follows_clock_changes(seconds, own) if self._is_in_doubt else None

    def settled(self) -> tuple[tzinfo, str | None]:
        """The zone, and a remark for the user."""
        text, zone, local = self.text, self._zone, self._local
        where = "the header" if self._is_in_header else "a title"
        if not text:
            return local.zone, None
        is_certain = self._is_in_header and re.fullmatch(r"(?i)(utc|gmt|z)? ?[-+−\d:.]*", text)
        if local.is_told and not (zone and is_certain):
            return local.zone, f"times are in {local.zone}, as you have said, although {where} says {shown(text)}"
        if zone is None:
            raise InputError(f"{self._place}: {where} names the time zone {shown(text)}, which is not certain; {_ASK}")
        if self._is_in_doubt and self.keeps_summer_time:
            return local.zone, f"times are in {local.zone}: {where} says {shown(text)}, but they follow summer time"
        if self._is_in_doubt and self.keeps_summer_time is None and not (self._is_by_logger or text.upper() == "GMT"):
            raise InputError(
                f"{self._place}: {where} says {shown(text)}, and no change of the clocks in the record shows whether "
                f"its times follow summer time; give --timezone {local.zone} if they do, or {name_of(zone)} if not"
            )
        hint = "" if is_certain else "; if that is wrong, as for a clock with summer time, give --timezone"
        return zone, f"times are in {zone}, as {where} says{hint}"


def name_of(zone: tzinfo) -> str:
    """As --timezone takes it. The names of fixed offsets have the opposite sign."""
    offset = zone.utcoffset(None)
    return (
        str(zone) if offset is None or offset.seconds % 3600 else f"Etc/GMT{-round(offset.total_seconds() / 3600):+d}"
    )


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

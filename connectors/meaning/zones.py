"""The ways to name a time zone."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from connectors.meaning.text import LONGEST_VALUE, tidy

_HOURS: dict[str, float] = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2}
_HOURS |= {"EET": 2, "EEST": 3, "BST": 1, "MSK": 3, "SAST": 2, "JST": 9, "KST": 9, "HKT": 8, "SGT": 8, "BRT": -3}
_HOURS |= {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8}
_HOURS |= {"HST": -10, "AEST": 10, "AEDT": 11, "ACST": 9.5, "ACDT": 10.5, "AWST": 8, "NZST": 12, "NZDT": 13}
_AMERICAN = {"Eastern": "New_York", "Central": "Chicago", "Mountain": "Denver", "Pacific": "Los_Angeles"}
_WITH_SUMMER_TIME = {name: city for side, city in _AMERICAN.items() for name in (f"{side.upper()} TIME", f"{side[0]}T")}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+−])(\d\d?)(?::?(\d\d)(?::00)?|([.,]\d\d?))?(?: ?H)?")
_BARE_NUMBER = re.compile(r"[-+]?[0-9]{1,5}(\.[0-9]{1,2})?")
_SIGNED_HHMM = re.compile(r"[-+]0[0-9]{3}|[-+]1[0-4][034][05]")
_PLACE = r"(?:Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Canada|Etc)(?:/[\w+-]+){1,2}"

# What may be a zone within a longer text. Some of it is not understood, so that the user must be asked.
_ABBREVIATIONS = "|".join(name for name in _HOURS if name != "Z")
_SEASON = rf"(?!UTC)(?:{_ABBREVIATIONS}|[A-Z]{{1,2}}[SD]T)"
_BOTH_SEASONS = rf"{_SEASON}(?: ?/ ?|\d){_SEASON}"  # CET/CEST or EST5EDT
_MENTIONS = (
    r"\((?:UTC|GMT)[-+]\d\d:\d\d\) [A-Z].+",  # as Windows lists them
    _PLACE,
    rf"(?<![A-Za-z]){_BOTH_SEASONS}(?![A-Za-z])",
    r"(?:[A-Z][A-Za-z.]+ ){1,2}(?:Standard|Daylight|Summer) Time",  # Windows' GMT Standard Time has summer time
    r"(?:(?<![A-Za-z])(?i:utc|gmt)|(?<=[a-z])U(?:TC|tc))(?![a-z])(?: ?[-+−]\d[\d:.]*)?",
    r"(?:Australian )?(?:Eastern|Central|Mountain|Pacific)(?: European)? Time",
    rf"(?<![A-Za-z])(?:{_ABBREVIATIONS}|[A-Z]{{1,2}}[SD]T|[ECMP]T(?=[)\]]))(?![A-Za-z\d])",
    r"(?<=[(\[_ ])(?:[ecmp][sd]t|cest|cet|bst|Z)(?![A-Za-z\d])",  # Z1 is a tank
    r"(?<=[(\[])[-+]\d\d:?\d\d(?=[)\]])",
)
_MENTION = re.compile("|".join(_MENTIONS))
_ZONE_FIELD = (
    r"(\w+ )?(time ?zone|tz|zeitzone|tijdzone|fuseau horaire|(utc|gmt) ?offset|offset (from |to )?(utc|gmt))"
    r"( ?(cd|code|name|id|offset))?( (in )?(h|hrs?|hours|min|mins|minutes|s|sec|seconds))?"
)
_NO_ZONES = ("LAST", "TEST", "LIST", "HIST", "PAST", "POST", "FAST", "DST", "UDT", "SDT", "LDT")


def zone_names(zone: tzinfo) -> dict[str, float]:
    """Offsets in seconds. Names with several meanings, such as CST and IST, count only as the plant's own."""
    own = {name: _seconds(time.utcoffset()) for time in _seasons(zone) if (name := time.tzname())}
    return {name: hours * 3600.0 for name, hours in _HOURS.items()} | own


def zone_mentioned(text: str) -> str | None:
    """The part of a header or a title that names a zone, as in `Date-Time (EST)`."""
    return next((found for found in _MENTION.findall(text[: 4 * LONGEST_VALUE]) if found not in _NO_ZONES), None)


@lru_cache(maxsize=256)
def zone_named(text: str, plants_own: tzinfo) -> tzinfo | None:
    """The zone that a name or an offset stands for, unless that is not certain."""
    text = tidy(text)
    name = text.upper()
    standard, known = min(offsets_of(plants_own)), zone_names(plants_own)
    if (seconds := (known | {"LST": standard}).get(name)) is not None:
        return timezone(timedelta(seconds=seconds))
    if re.fullmatch(_BOTH_SEASONS, name):
        return plants_own if set(map(known.get, re.findall("[A-Z]+", name))) == offsets_of(plants_own) else None
    if name in ("LOCAL", "LOCAL TIME"):
        return plants_own
    if summer := re.fullmatch(r"(EASTERN|CENTRAL|MOUNTAIN|PACIFIC) DAYLIGHT TIME", name):
        return zone_named(f"{summer[1][0]}DT", plants_own)  # Windows says Standard Time also of a zone in summer
    if name in _WITH_SUMMER_TIME:
        return ZoneInfo(f"America/{_WITH_SUMMER_TIME[name]}")
    if offset := _OFFSET.fullmatch(name):
        hours = int(offset[2]) + int(offset[3] or 0) / 60 + float((offset[4] or "0").replace(",", "."))
        return timezone(timedelta(hours=hours if offset[1] == "+" else -hours)) if hours <= 14 else None
    if windows := re.match(r"\((.{9})\) \w", name):  # its offset is that of winter, as in (UTC-05:00) Eastern Time
        return plants_own if zone_named(windows[1], plants_own) == timezone(timedelta(seconds=standard)) else None
    return place_named(text)


def place_named(text: str) -> ZoneInfo | None:
    """A zone by its name in the IANA database, such as Europe/Berlin."""
    try:
        return ZoneInfo(text) if len(text) <= LONGEST_VALUE and re.fullmatch(_PLACE, text) else None
    except (KeyError, ValueError, OSError):
        return None


def zone_in_field(text: str, plants_own: tzinfo) -> tzinfo | None:
    """Where only a zone can stand, a bare number is an offset too: in hours, minutes or seconds."""
    text = text.strip()
    if not _BARE_NUMBER.fullmatch(text) or _SIGNED_HHMM.fullmatch(text):
        return zone_named(text, plants_own) if len(text) <= LONGEST_VALUE else None
    number, own = float(text), offsets_of(plants_own)
    seconds = number * (3600 if abs(number) <= 14 else 60 if abs(number) <= 14 * 60 else 1)
    # For UTC−6, JavaScript writes 360, and a spreadsheet makes -600 of -0600.
    if seconds not in own and own & {-seconds, number / 100 * 3600}:
        return None
    return timezone(timedelta(seconds=seconds)) if abs(seconds) <= 14 * 3600 and not seconds % 900 else None


def is_zone_field(spelled: str) -> bool:
    """By the words of its name. A bare `zone` or `offset` may as well be about a tank or a probe."""
    return bool(re.fullmatch(_ZONE_FIELD, spelled))


def _seasons(zone: tzinfo) -> list[datetime]:
    return [datetime(2025, month, 1, tzinfo=zone) for month in (1, 7)]


def offsets_of(zone: tzinfo) -> set[float]:
    return {_seconds(time.utcoffset()) for time in _seasons(zone)}


def _seconds(offset: timedelta | None) -> float:
    return (offset or timedelta()).total_seconds()

"""Which lane and zone a tag names."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from typing import NamedTuple

from twin.plant.equipment import Zone

# English, German, Dutch, French, Spanish and Portuguese.
_ZONE_WORDS = "z|zn|zone|zona|cell|pass|stage|grid|pocket|pkt|kaskade"
_LANE_WORDS = "ab|basin|lane|train|line|ln|strasse|straat|file|linea|linha"
_TANK_WORDS = r"tank|tk|at|aer|aeration|reactor|reator|bb|\w*becken|bassin|ba|tanque"


class Place(NamedTuple):
    lane: str | None = None
    zone: int | None = None


def words_of(text: str) -> str:
    """`AB1.AirFlow_SP` as `ab 1 air flow sp`."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text[:500]) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain))).casefold()


def has(pattern: str, words: str) -> bool:
    return re.search(rf"\b(?:{pattern})\b", words) is not None


def place_in(tag: str) -> Place:
    """`AB3.Z7.DO` and `BASIN3_7_DO` are lane 3 and zone 7, and `b2_air` is lane b and zone 2."""
    words = words_of(tag)
    if short := re.match(r"([a-h]) ([0-9]{1,2}) ", words):
        return Place(short[1], int(short[2]))
    if both := re.search(rf"\b(?:{_LANE_WORDS}) 0?([0-9]{{1,2}}) ([0-9]{{1,2}})\b", words):
        return Place(both[1], int(both[2]))
    zone = re.search(rf"\b(?:{_ZONE_WORDS}) ([0-9]{{1,2}})\b", words)
    lane = re.search(rf"\b(?:{_LANE_WORDS}) ([0-9]{{1,2}}|[a-h])\b|^([a-h]) (?=air|in service|flow)", words)
    return Place((lane and (lane[1] or lane[2]).lstrip("0")) or None, int(zone[1]) if zone else None)


def tank_in(tag: str) -> int | None:
    """`BB2_O2_QI301` is in the second tank, which may be a zone or a lane."""
    tank = re.search(rf"\b(?:{_TANK_WORDS}) ([0-9]{{1,2}})\b", words_of(tag))
    return int(tank[1]) if tank else None


def number_of(zone: str) -> int | None:
    """The last number in a zone's name."""
    numbers = re.findall(r"[0-9]{1,9}", zone)
    return int(numbers[-1]) if numbers else None


def is_lane(lane: str, named: str | None) -> bool:
    """Whether a lane of the plant file, such as `basin3`, is the one that a tag names."""
    return named is not None and words_of(lane).rpartition(" ")[2].lstrip("0") == named


def zones_at(place: Place, zones: Iterable[Zone]) -> list[Zone]:
    """Those that have the tag's number, and its lane where they have a lane."""
    return [
        zone
        for zone in zones
        if place.zone is not None
        and number_of(zone.name) == place.zone
        and (zone.lane is None or place.lane is None or is_lane(zone.lane, place.lane))
    ]


def name_for(place: Place, lanes: Collection[str]) -> tuple[str, str | None]:
    """A new zone's name and its lane's, where the tags name these `lanes`."""
    if len(lanes) < 2 or place.lane is None:
        return f"zone{place.zone}", None
    if place.lane.isalpha():
        return f"{place.lane}{place.zone}", place.lane
    return f"lane{place.lane}_zone{place.zone}", f"lane{place.lane}"

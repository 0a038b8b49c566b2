"""The plant file's lanes and alternating pairs, and the checks that the water can flow as the zones say."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Annotated, Any, NamedTuple, Self
from zoneinfo import ZoneInfo

from pydantic import Field, PlainValidator, model_validator

from connectors.errors import InputError
from connectors.settings import Section
from twin.plant import units
from twin.plant.clock import DAY, HOUR
from twin.plant.equipment import Recycle, Zone
from twin.plant.quantities import Name, quantity
from twin.plant.variables import require_known

EACH_LANE = "{lane}"
MAX_LANES = 64  # each has a zone
MOST_REPEATS = 2_000  # in one table; 64 zones cannot have as many signals
ROUNDING = 0.011  # three shares of 33 % are the whole

_BEYOND_THE_MODEL = {
    r"(?<![a-z])(sbr|cycle)|sequencing|decant": "a sequencing batch reactor (SBR), whose level rises and falls",
    r"(?<![a-z])mbr|membrane": "a membrane tank (MBR), which keeps the sludge back without settling",
}


def _parse_moment(given: object) -> date:
    """Pydantic would take a number for seconds since 1970, and a text's midnight for the whole day."""
    if isinstance(given, date):
        return given
    if isinstance(given, str):
        for kind in (date, datetime):
            with suppress(ValueError):
                return kind.fromisoformat(given)
    raise ValueError(f"{given} is not a date such as 2025-06-24, or a time such as 2025-06-24T08:00:00")


Moment = Annotated[date, PlainValidator(_parse_moment)]  # a datetime is a date too


class Outage(Section):
    """Local time, unless an offset is given. A plain date includes that whole day."""

    start: Moment = Field(alias="from")
    """The local date or time from which the lane is out of service."""
    end: Moment | None = Field(None, alias="to")
    """The local date or time up to which it is out. A date includes its whole day. Default: no end."""

    def span(self, timezone: str) -> tuple[float, float]:
        """Its start and end, in seconds since 1970."""

        def seconds(moment: date, days_later: int) -> float:
            if not isinstance(moment, datetime):
                moment = datetime.combine(moment + timedelta(days_later), time())
            return moment.replace(tzinfo=moment.tzinfo or ZoneInfo(timezone)).timestamp()

        return seconds(self.start, 0), math.inf if self.end is None or self.end == date.max else seconds(self.end, 1)


class Lane(Section):
    share: Annotated[float, quantity(units.RATIO, 0.001, 1)] | None = None
    """The lane's share of the influent and the return sludge. Default: by its volume."""
    out_of_service: tuple[Outage, ...] = ()
    """The periods in which the lane is out of service."""


class Pair(Section):
    """Two joined tanks whose inlet and outlet weirs switch between them."""

    name: Name
    """The pair's name."""
    zones: tuple[str, str]
    """The names of its two tanks. They must follow each other in `[[zones]]`."""
    phase: Annotated[float, quantity(units.DURATION, 60, DAY / 2)] = HOUR
    """The time between two switches, where no signal gives them."""
    air_while_fed: bool = True
    """If this is `false`, the tank that takes the influent has no air."""

    @model_validator(mode="after")
    def _two_zones(self) -> Self:
        if self.zones[0] == self.zones[1]:
            raise ValueError("zones names one zone twice")
        return self


class Layout(NamedTuple):
    """The zones in the water's order: those before the lanes, each lane's, and those after the lanes."""

    before: list[Zone]
    lanes: dict[str, list[Zone]]
    after: list[Zone]

    @classmethod
    def of(cls, zones: Sequence[Zone]) -> Self:
        layout = cls([], {}, [])
        for zone in zones:
            if zone.lane is None:
                (layout.after if layout.lanes else layout.before).append(zone)
            elif layout.after:
                raise ValueError(
                    f"zones.{layout.after[0].name}: it has no lane, but stands among the lanes' zones; give it its "
                    "lane, or move it before or after them all"
                )
            else:
                layout.lanes.setdefault(zone.lane, []).append(zone)
        return layout

    @property
    def paths(self) -> list[list[Zone]]:
        """Each way from the inlet to the clarifier: one for each lane, or the only one."""
        return [[*self.before, *zones, *self.after] for zones in self.lanes.values()] or [self.before]

    def shares(self, lanes: Mapping[str, Lane]) -> dict[str, float]:
        """Each lane's share of the flow. What the plant file leaves open goes by volume."""
        told = {name: lane.share for name, lane in lanes.items() if lane.share}
        volumes = {name: sum(zone.volume for zone in zones) for name, zones in self.lanes.items() if name not in told}
        left = 1 - sum(told.values())
        if told and (left <= 0 if volumes else abs(left) > ROUNDING):
            rest = f", which leaves nothing for {', '.join(volumes)}" if volumes else ", not 100 %"
            raise ValueError(f"lanes: the shares add up to {100 * (1 - left):g} %{rest}")
        shares = told | {name: left * volume / sum(volumes.values()) for name, volume in volumes.items()}
        return {name: shares[name] / sum(shares.values()) for name in self.lanes}

    def check_feeds(self) -> None:
        for path in self.paths:
            if (total := sum(zone.feed for zone in path)) > 1 + ROUNDING:
                names = ", ".join(zone.name for zone in path if zone.feed)
                raise ValueError(f"zones: the feed of {names} adds up to {100 * total:g} % of the influent")

    def check_recycle(self, recycle: Recycle) -> None:
        """Water must be able to flow back to where the pump draws it."""
        ends = {recycle.source, recycle.target}
        path = next((path for path in self.paths if ends <= {zone.name for zone in path}), None)
        if path is None:
            raise ValueError(
                f"recycles.{recycle.name}: it joins two lanes, so their flows do not add up; keep it in one lane, or "
                "let it start or end in a zone that serves all lanes"
            )
        first, last = (position for position, zone in enumerate(path) if zone.name in ends)
        if path[first].name == recycle.source and len({zone.lane for zone in path[first : last + 1]}) > 1:
            raise ValueError(f"recycles.{recycle.name}: one that runs downstream cannot enter, leave or skip a lane")

    def check_pair(self, pair: Pair, recycles: Sequence[Recycle]) -> None:
        key = f"pairs.{pair.name}.zones"
        for zones in (self.before, *self.lanes.values(), self.after):
            found = [position for position, zone in enumerate(zones) if zone.name in pair.zones]
            if len(found) == 2 and found[1] == found[0] + 1:
                if any(zones[position].tank_count > 1 or zones[position].feed for position in found):
                    raise ValueError(f"{key}: each must be one stirred tank, without tanks, circulation or feed")
                break
        else:
            raise ValueError(f"{key}: they must follow each other in the file, in one lane")
        if pumped := [recycle.name for recycle in recycles if {recycle.source, recycle.target} & set(pair.zones)]:
            raise ValueError(f"{key}: the recycle {pumped[0]} cannot start or end in an alternating tank")


def check_outages(lanes: Mapping[str, Lane], names: Sequence[str], timezone: str) -> None:
    for name in lanes:
        if not names:
            raise ValueError(f'lanes.{name}: no zone is in it; give its zones lane = "{name}"')
        require_known("lanes", name, names)
    spans = {name: [outage.span(timezone) for outage in lanes.get(name, Lane()).out_of_service] for name in names}
    for name, own in spans.items():
        for start, end in own:
            if end <= start:
                raise ValueError(f"lanes.{name}.out_of_service: it ends before it starts")
            if all(any(first <= start < last for first, last in other) for other in spans.values()):
                raise ValueError(f"lanes.{name}.out_of_service: no lane would be left in service")


def refuse_other_processes(document: Mapping[str, Any]) -> None:
    """Say so where the keys show a process that the twin cannot model, since "unknown key" would hide the cause."""
    zones = document.get("zones")
    tables = [document, *(zone for zone in zones if isinstance(zone, Mapping))] if isinstance(zones, list) else []
    words = [key for table in tables for key in table]
    telling = ("kind", "type", "process") if "clarifier" in document else ("kind", "type", "process", "name")
    words += [table[key] for table in tables for key in telling if key in table]
    if objection := objection_to(words):
        raise ValueError(objection)


def objection_to(words: Sequence[object]) -> str | None:
    """What to say if any of these words names a process that the twin cannot model."""
    for pattern, process in _BEYOND_THE_MODEL.items():
        if any(re.search(pattern, str(word), re.IGNORECASE) for word in words):
            return f"the twin cannot model {process}. It models tanks of constant level, followed by a clarifier"
    return None


def with_lanes_written_out(document: Mapping[str, Any], source: str = "plant") -> Mapping[str, Any]:
    """The plant file's tables, with each entry that has "{lane}" in its name repeated for every lane of `[lanes]`."""
    lanes = document.get("lanes")
    if not isinstance(lanes, Mapping) or not lanes:
        return document
    if len(lanes) > MAX_LANES:
        raise InputError(f"{source}: lanes: at most {MAX_LANES} are allowed")
    for key in ("zones", "recycles", "pairs", "signals", "lab"):
        entries = document.get(key)
        if isinstance(entries, list | Mapping):
            entries = entries.items() if isinstance(entries, Mapping) else entries
            texts = [text for text in map(str, entries) if EACH_LANE in text]
            if len(lanes) * len(texts) > MOST_REPEATS or len(lanes) * sum(map(len, texts)) > 1000 * MOST_REPEATS:
                raise InputError(
                    f"{source}: {key}: written out for each lane, that is over the limit of {MOST_REPEATS:,} entries"
                )

    def is_repeated(entry: object) -> bool:
        return isinstance(entry, Mapping) and EACH_LANE in str(entry.get("name"))

    written = dict(document)
    for key in ("zones", "recycles", "pairs"):
        if isinstance(entries := document.get(key), list):
            written[key] = []
            for entry in entries:
                if is_repeated(entry):
                    template = {"lane": EACH_LANE, **entry} if key == "zones" else entry
                    written[key] += [_for_lane(template, lane) for lane in lanes]
                else:
                    written[key].append(entry)
    for key in ("signals", "lab"):
        if isinstance(table := document.get(key), Mapping):
            own = {name: entry for name, entry in table.items() if EACH_LANE not in name}
            repeated = {name: entry for name, entry in table.items() if EACH_LANE in name}
            written[key] = {name: entry for lane in lanes for name, entry in _for_lane(repeated, lane).items()} | own
    return written


def _for_lane(value: Any, lane: str) -> Any:
    if isinstance(value, Mapping):
        return {_for_lane(key, lane): _for_lane(item, lane) for key, item in value.items()}
    if isinstance(value, list):
        return [_for_lane(item, lane) for item in value]
    return value.replace(EACH_LANE, lane) if isinstance(value, str) else value

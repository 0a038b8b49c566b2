"""`plant_status`: whether the plant is fine. Whether the twin is, `trust` says."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import TypedDict

from twin.accounts.limit_use import Level, LimitStatus, Present, limit_status, limits_in_force
from twin.plant.schema import Plant
from twin.results import Fault, iso_time

LEVELS: tuple[Level, ...] = ("ok", "watch", "act")
PROCESS_ALARMS = {  # by kind; every other kind is of a sensor, a source or the twin
    "upset": "Nitrification is upset. Do not cut the air. Take a sample, and look for a toxic inflow or a low pH.",
    "trip": "The air from {machine} has stopped, and no control asked for that. Check the blowers.",
    "overload": "The sludge blanket is rising to the weir. Raise the return flow, and check the clarifier.",
}


class Alarm(TypedDict):
    signal: str
    kind: str
    start: str
    level: Level
    message: str


class PlantStatus(TypedDict):
    level: Level
    messages: list[str]  # of all that is not "ok", the gravest first
    limits: list[LimitStatus]  # those in force
    alarms: list[Alarm]


def plant_status(plant: Plant, present: Present, faults: Sequence[Fault]) -> PlantStatus:
    in_force = limits_in_force(plant, present.step.time, present.step.values)
    limits = [limit_status(plant, limit, present) for limit in in_force]
    alarms = [*_process_alarms(present, faults), *_coming_peak(present)]
    parts: list[Alarm | LimitStatus] = [*alarms, *limits]
    said = sorted((part for part in parts if part["level"] != "ok"), key=lambda part: part["level"] != "act")
    level = said[0]["level"] if said else "ok"
    return {"level": level, "messages": [part["message"] for part in said], "limits": limits, "alarms": alarms}


def _process_alarms(present: Present, faults: Sequence[Fault]) -> Iterator[Alarm]:
    """The forecast knows when an overload comes, and what would help."""
    overload = (present.forecast or {}).get("overload")
    messages = PROCESS_ALARMS | ({"overload": overload["message"]} if overload else {})
    for signal, kind, start, end in faults:
        if kind in messages and end is None:
            message = messages[kind].replace("{machine}", "the blowers" if signal == "blowers" else signal)
            yield {"signal": signal, "kind": kind, "start": iso_time(start), "level": "act", "message": message}


def _coming_peak(present: Present) -> Iterator[Alarm]:
    peak = ((present.forecast or {}).get("rain") or {}).get("peak")
    if peak and datetime.fromisoformat(peak["time"]).timestamp() > present.step.time:
        start, message = peak["time"], peak["message"]
        yield {"signal": "influent.flow", "kind": "peak", "start": start, "level": "watch", "message": message}

"""Setpoints by step, as a schedule for people and programs, and back."""

from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np

from twin.forecasting.documents import Advice, ByZone, Entry
from twin.forecasting.whatif.warnings import outside_experience
from twin.plant.clock import DAY, local_seconds
from twin.plant.variables import place_of, quantity_of
from twin.results import iso_time

OF_SWITCHING = ("start_above", "stop_below")
OF_A_LOOP = ("nh4_setpoint", "min_do", "max_do")


def setpoints_at(advice: Advice, time: float) -> dict[str, float] | None:
    """What a control system should hold from `time`, by zone. None if it may not follow the advice then."""
    if advice.get("withheld", True) or advice.get("not_for_control") or iso_time(time) >= advice["expires"]:
        return None
    return _due(to_follow(advice), iso_time(time))["do_setpoint"]


def to_follow(advice: Advice) -> list[Entry]:
    """Advice to change nothing rests on the plant going on with its own daily pattern."""
    return advice["schedule"] if advice["worthwhile"] else advice.get("as_run", advice["schedule"])


def by_zone(settings: Mapping[str, float], quantities: Sequence[str]) -> ByZone:
    """Those of the settings, which have names such as "tank.stop_below", that are of these quantities."""
    found: ByZone = {}
    for name, value in settings.items():
        if quantity_of(name) in quantities:
            found.setdefault(place_of(name), {})[quantity_of(name)] = value
    return found


def feedback_of(advice: Advice) -> dict[str, float]:
    """The reverse of `by_zone`, for the advice's settings of ammonium feedback."""
    tables = advice.get("thresholds", {}) | advice.get("ammonium_control", {})
    return {f"{zone}.{name}": value for zone, table in tables.items() for name, value in table.items()}


def entries(
    starts: np.ndarray, setpoints: Mapping[str, np.ndarray], tried: dict[str, tuple[float, float]]
) -> list[Entry]:
    """One each time that a zone's setpoint changes. `tried` is the DO lately had, in the zones to be marked."""
    firsts = [0, *(np.flatnonzero(np.diff(list(setpoints.values())).any(axis=0)) + 1)]
    return [
        {
            "from": iso_time(float(starts[first])),
            "do_setpoint": {zone: float(by_step[first]) for zone, by_step in setpoints.items()},
            "untried": [zone for zone in tried if outside_experience(tried, zone, setpoints[zone][first])],
        }
        for first in firsts
    ]


def has_timetable(advice: Advice) -> bool:
    """Whether a person has a schedule to follow. Under ammonium control it is only for a control system."""
    return advice["worthwhile"] and len(advice["schedule"]) > 1 and not advice["ammonium_control"]


def repeated(schedule: list[Entry], zones: Sequence[str], starts: np.ndarray) -> np.ndarray | None:
    """An earlier day's schedule at the steps that begin at `starts`, or None if it lacks a zone."""
    if not schedule or not set(zones) <= set(schedule[0]["do_setpoint"]):
        return None
    first = datetime.fromisoformat(schedule[0]["from"]).timestamp()
    due = [_due(schedule, iso_time(first + (start - first) % DAY))["do_setpoint"] for start in starts.tolist()]
    return np.array([[setpoints[zone] for zone in zones] for setpoints in due])


def by_time_of_day(starts: np.ndarray, setpoints: np.ndarray, timezone: str) -> dict[str, float]:
    """One zone's day, in the form that a what-if request takes."""
    minutes = (local_seconds(starts, timezone) % DAY // 60).astype(int)
    changes = np.flatnonzero(setpoints != np.roll(setpoints, 1)).tolist() or [0]
    table = {f"{minutes[step] // 60:02}:{minutes[step] % 60:02}": float(setpoints[step]) for step in changes}
    return dict(sorted(table.items()))


def _due(schedule: list[Entry], time: str) -> Entry:
    return next((entry for entry in reversed(schedule) if entry["from"] <= time), schedule[0])

"""The lanes side by side: the air and energy that each takes for its load, and what the worst one costs."""

from typing import NamedTuple

import numpy as np

from twin.accounts.energy import POWER, SURFACE_POWER, amounts
from twin.accounts.fouling import doubts_alpha
from twin.accounts.record import PARTS, Course, Document, Record, during
from twin.plant.clock import DAY, HOUR
from twin.plant.equipment import Zone
from twin.plant.schema import Plant
from twin.results import Fault, Trust

LOOK_BACK = 7 * DAY  # a whole week, since weekends differ
YEAR = 365 * DAY
OXYGEN_PER_NITROGEN = 4.57  # g O2 to nitrify a g of N
SHARED = (POWER, SURFACE_POWER, "plant.airflow", "influent.cod", "influent.tkn")


class Use(NamedTuple):
    """Of one lane, at each step."""

    air: np.ndarray  # Nm3/h
    power: np.ndarray  # kW
    load: dict[str, np.ndarray]  # kg/h of oxygen demand, with the interval of the lane's share of the flow

    def per_kg(self, rate: np.ndarray) -> dict[str, float]:
        value, high, low = (float(rate.sum() / max(load.sum(), 1e-9)) for load in self.load.values())
        return {"value": value, "lo": low, "hi": high}


def lanes(plant: Plant, history: Record) -> Document | None:
    """Over the last week's steps with the same lanes in service as now, since an outage loads the others.

    A verdict rests only on steps in which the twin trusted itself and the lanes' meters.
    """
    if not plant.lane_names or (latest := history.latest()) is None:
        return None
    course = _like_now(plant, history.course(_variables(plant), latest.time - LOOK_BACK, latest.time))
    serving = [lane for lane in plant.lane_names if latest.values.get(f"{lane}.in_service", 0) > 0.5]
    compared = [lane for lane in serving if _aerated(plant, lane)]
    faults = history.faults(after=latest.time - LOOK_BACK)
    reason = _why_no_verdict(plant, compared, latest.trust, faults)
    if not reason:
        trust = history.trust(latest.time - LOOK_BACK, latest.time)
        course = _only(course, _is_trusted(plant, compared, course.times, trust, faults))
        if len(course.times) * plant.step < DAY:
            reason = "It takes a day of trusted results with the same lanes in service to compare them."
    uses = {lane: _use(plant, lane, course) for lane in compared if len(course.times)}
    found = {
        lane: {
            "flow": float(course.values[f"{lane}.flow"].mean()),
            "air_per_kg": use.per_kg(use.air) if use.air.any() else None,
            "kwh_per_kg": use.per_kg(use.power),
            "alpha": _alpha(_aerated(plant, lane), course),
        }
        for lane, use in uses.items()
    }
    return {
        "hours": len(course.times) * plant.step / HOUR,
        "lanes": {lane: found.get(lane) for lane in plant.lane_names},
        "worst": None if reason else _worst(plant, course.times, uses),
        "reason": reason,
    }


def _aerated(plant: Plant, lane: str) -> list[Zone]:
    return [zone for zone in plant.lane_zones(lane) if zone.aerator]


def _variables(plant: Plant) -> list[str]:
    zones = [zone for lane in plant.lane_names for zone in _aerated(plant, lane)]
    banded = [*(f"{lane}.flow" for lane in plant.lane_names), *(f"{zone.name}.alpha" for zone in zones)]
    plain = [*SHARED, *(zone.supply for zone in zones), *(f"{lane}.in_service" for lane in plant.lane_names)]
    return [*plain, *(name + end for name in banded for end in PARTS.values())]


def _like_now(plant: Plant, course: Course) -> Course:
    service = np.array([course.values[f"{lane}.in_service"] > 0.5 for lane in plant.lane_names])
    kept = (service == service[:, -1:]).all(axis=0) & np.isfinite(list(course.values.values())).all(axis=0)
    return _only(course, kept)


def _only(course: Course, kept: np.ndarray) -> Course:
    return Course(course.times[kept], {name: values[kept] for name, values in course.values.items()}, {})


def _use(plant: Plant, lane: str, course: Course) -> Use:
    """The blowers' power is shared out by air."""
    values, nothing = course.values, np.zeros(len(course.times))
    air = sum((values[zone.supply] for zone in _aerated(plant, lane) if zone.diffusers), nothing)
    surface = sum((values[zone.supply] for zone in _aerated(plant, lane) if zone.aerators), nothing)
    blowers = (values[POWER] - values[SURFACE_POWER]) * air / np.maximum(values["plant.airflow"], 1e-9)
    demand = (values["influent.cod"] + OXYGEN_PER_NITROGEN * values["influent.tkn"]) / 1000
    return Use(air, blowers + surface, {part: demand * values[f"{lane}.flow{end}"] for part, end in PARTS.items()})


def _alpha(zones: list[Zone], course: Course) -> dict[str, float]:
    """Each zone and step counts by its air, or its aerators' power."""
    weights = np.maximum([course.values[zone.supply] for zone in zones], 1e-9)
    return {
        part: float(np.average([course.values[f"{zone.name}.alpha{end}"] for zone in zones], weights=weights))
        for part, end in PARTS.items()
    }


def _why_no_verdict(plant: Plant, compared: list[str], trust: Trust, faults: list[Fault]) -> str | None:
    if len(compared) < 2:
        return "Fewer than two aerated lanes are in service."
    for lane in compared:
        if f"{lane}.airflow" not in plant.signals and not all(map(plant.supply_meters, _aerated(plant, lane))):
            return f"The aeration of lane {lane} is not measured apart from the others'."
        if any(fault.end is None and fault.signal in _meters(plant, lane) for fault in faults):
            return f"A meter of lane {lane} has an alarm."
        if _doubts(plant, lane, trust):
            return f"The twin doubts results on which the figures of lane {lane} rest."
    return None


def _is_trusted(
    plant: Plant, compared: list[str], times: np.ndarray, trust: dict[int, Trust], faults: list[Fault]
) -> np.ndarray:
    doubted = {each for each in set(trust.values()) if any(_doubts(plant, lane, each) for lane in compared)}
    meters = {meter for lane in compared for meter in _meters(plant, lane)}
    set_aside = during([fault for fault in faults if fault.signal in meters], times)
    return np.array([trust.get(time) not in doubted for time in times.tolist()], dtype=bool) & ~set_aside


def _meters(plant: Plant, lane: str) -> list[str]:
    own = [meter for zone in _aerated(plant, lane) for meter in plant.supply_meters(zone)]
    return [f"{lane}.flow", f"{lane}.airflow", *own]


def _doubts(plant: Plant, lane: str, trust: Trust) -> bool:
    zones = _aerated(plant, lane)
    subjects = [POWER, f"{lane}.flow", f"{lane}.airflow", *(zone.supply for zone in zones)]
    return any(map(trust.doubts, subjects)) or any(doubts_alpha(trust, zone.name) for zone in zones)


def _worst(plant: Plant, times: np.ndarray, uses: dict[str, Use]) -> Document:
    """What it would save in a year at the best lane's kWh for each kg."""
    rates = {lane: use.per_kg(use.power) for lane, use in uses.items()}
    best, *_, worst = sorted(rates, key=lambda lane: rates[lane]["value"])
    wasted = 1 - rates[best]["value"] / max(rates[worst]["value"], 1e-9)
    return {
        "lane": worst,
        "best": best,
        "share_wasted": wasted,
        "is_clear": rates[worst]["lo"] > rates[best]["hi"],
        "yearly_cost": amounts(plant, times, wasted * uses[worst].power * YEAR / (len(times) * plant.step)),
    }

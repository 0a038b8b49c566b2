"""The slow part of alpha day by day, and what its fall costs."""

import math

import numpy as np

from twin.accounts.energy import POWER, SURFACE_POWER, amounts
from twin.accounts.record import PARTS, Course, Document, Record, StoredStep
from twin.plant.clock import DAY
from twin.plant.equipment import Zone
from twin.plant.schema import Plant
from twin.results import Trust, iso_time

LOOK_BACK = 366 * DAY
SETTLING_DAYS = 7  # in which a new twin's alpha moves from the plant file's guess to the plant's, which is no fouling
WEEK = 7
STALEST = 14 * DAY  # the last seven trusted days must lie within this, or they say nothing of today
WIDEST = 0.15  # half the interval over the value; in a wider one, months of fouling would go unseen


def fouling(plant: Plant, history: Record, until: float = math.inf) -> Document | None:
    """The last week up to a time, against the best week of the year before. Costs are for a day like the last one."""
    if (span := history.span()) is None or until < span[0]:
        return None
    steps = _day_by_day(history, span[0], int(min(until, span[1])))
    settled_from, now, trust = span[0] + SETTLING_DAYS * DAY, steps[-1].time, steps[-1].trust
    zones = [zone for zone in plant.zones if zone.diffusers]
    last_day = history.course([POWER, SURFACE_POWER, *(f"{zone.name}.airflow" for zone in zones)], now - DAY, now)

    found = {zone.name: _zone(zone.name, steps, settled_from) for zone in zones}
    losses = {name: zone["loss"] for name, zone in found.items() if zone["pinned_down"] and zone["loss"] is not None}
    regained = _power_saved(plant, last_day, {name: 1 / (1 - loss) for name, loss in losses.items()})
    at_risk = -_power_saved(plant, last_day, dict.fromkeys(found, 0.9))
    to_a_day, is_costed = DAY / (len(last_day.times) * plant.step), not trust.doubts(POWER)
    return {
        "time": [iso_time(step.time) for step in steps],
        "settled_from": iso_time(settled_from),
        "zones": found,
        "daily_cost": amounts(plant, last_day.times, to_a_day * regained) if losses and is_costed else None,
        "daily_cost_of_10_percent": amounts(plant, last_day.times, to_a_day * at_risk) if is_costed else None,
    }


def _day_by_day(history: Record, first: int, last: int) -> list[StoredStep]:
    """One step a day, at the time of day of the last. The trend is slow, and a whole year takes long to read."""
    steps = (history.step_at(time) for time in range(last, max(first, last - LOOK_BACK) - 1, -DAY)[::-1])
    return list({step.time: step for step in steps if step}.values())


def _zone(name: str, steps: list[StoredStep], settled_from: int) -> Document:
    """Days on which the twin doubted alpha count neither as the best week nor as the last."""
    band = {
        part: np.array([step.values.get(f"{name}.alpha_trend{end}", np.nan) for step in steps])
        for part, end in PARTS.items()
    }
    value, low, high = (float(values[-1]) for values in band.values())
    doubted = np.array([doubts_alpha(step.trust, name) for step in steps])
    ends = np.array([step.time for step in steps])
    usable = ~doubted & ~doubted[-1] & (ends >= settled_from) & (band["value"] > 0)
    return {
        "daily": {part: values.round(4).tolist() for part, values in band.items()},
        "doubted": bool(doubted[-1]),
        "pinned_down": (high - low) / 2 <= WIDEST * value and not doubted[-1],
        **_loss(ends[usable], band["value"][usable]),
    }


def doubts_alpha(trust: Trust, zone: str) -> bool:
    return any(trust.doubts(subject) for subject in (f"{zone}.alpha", f"{zone}.alpha_trend", "filter"))


def _loss(ends: np.ndarray, alpha: np.ndarray) -> Document:
    """As a share of the best week's alpha. Weeks, because the load moves alpha from day to day."""
    if len(alpha) <= WEEK or ends[-1] - ends[-WEEK] > STALEST:
        return {"loss": None, "best": None, "best_until": None}
    weekly = np.convolve(alpha, np.full(WEEK, 1 / WEEK), mode="valid")
    best = int(weekly.argmax())
    return {
        "loss": float(1 - weekly[-1] / weekly[best]),
        "best": float(weekly[best]),
        "best_until": iso_time(int(ends[best + WEEK - 1])),
    }


def _power_saved(plant: Plant, day: Course, factors: dict[str, float]) -> np.ndarray:
    """kW at each step if alpha were so many times what it is. Power is taken to follow the air."""
    zones = [zone for zone in plant.zones if zone.diffusers]
    air = {zone.name: np.nan_to_num(day.values[f"{zone.name}.airflow"]) for zone in zones}
    before = after = np.zeros(len(day.times))
    for zone in zones:
        before = before + air[zone.name]
        after = after + _air_needed(plant, zone, air[zone.name], factors.get(zone.name, 1.0))
    after = np.maximum(after, np.minimum(before, plant.blowers.min_airflow))
    blowers = day.values[POWER] - np.nan_to_num(day.values[SURFACE_POWER])
    return blowers * (before - after) / np.maximum(before, 1e-9)


def _air_needed(plant: Plant, zone: Zone, airflow: np.ndarray, factor: float) -> np.ndarray:
    """For the same kLa, which goes with alpha × airflow ** (1 + sote_exponent), down to the zone's least airflow."""
    least = zone.diffusers.least if zone.diffusers else 0.0
    return np.maximum(airflow * factor ** (-1 / (1 + plant.aeration.sote_exponent)), np.minimum(airflow, least))

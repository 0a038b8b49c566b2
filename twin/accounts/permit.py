"""What a run of steps has used of the permit. `times` are the steps' ends, and NaN is skipped."""

from typing import NamedTuple

import numpy as np

from twin.plant.calendar import date_of, days_of, months_in_words
from twin.plant.clock import DAY, local_seconds
from twin.plant.permit import PERIODS, Limit
from twin.plant.schema import Plant
from twin.plant.shown_units import shown_units
from twin.plant.variables import quantity_of

SUBSTANCES = {
    "nh4": "ammonium",
    "no3": "nitrate",
    "tin": "inorganic nitrogen",
    "tn": "total nitrogen",
    "po4": "phosphate",
    "tp": "total phosphorus",
    "tss": "suspended solids",
}


class LimitUse(NamedTuple):
    """One calendar period of a limit, or one local day of a peak or a daily mean."""

    start: str  # the first date
    end: str  # the last date
    value: float  # in the limit's unit
    share_known: float  # of the period's steps
    kept: bool


def permit_use(
    plant: Plant, limit: Limit, times: np.ndarray, concentration: np.ndarray, flow: np.ndarray, temperature: np.ndarray
) -> list[LimitUse]:
    """For each period that has steps while the limit holds. The arrays are in mg/L, m3/h and °C."""
    days = local_days(plant, times)
    known = np.isfinite(concentration * flow) & (flow > 0) & limit.holds(days, temperature)
    periods: dict[tuple[int, int], list[tuple[float, int]]] = {}
    for day in np.unique(days[known]).tolist():
        steps = known & (days == day)
        if limit.on == "peak":
            level = limit.level(concentration[steps], flow[steps]).max()
        else:
            level = limit.level(np.average(concentration[steps], weights=flow[steps]), flow[steps].mean())
        span = days_of(PERIODS[limit.on], day, limit.week_starts).tolist() if limit.on in PERIODS else [day]
        periods.setdefault((span[0], span[-1]), []).append((float(level), int(steps.sum())))
    uses = []
    for (first, last), rows in periods.items():
        levels, counts = zip(*rows, strict=True)
        value, share = float(np.average(levels, weights=counts)), sum(counts) * plant.step / DAY / (last - first + 1)
        uses.append(LimitUse(date_of(first), date_of(last), value, min(share, 1.0), value <= limit.value))
    return uses


def limit_in_words(plant: Plant, limit: Limit) -> str:
    """Such as "monthly mean ammonium under 110 lb/d from May to October", in the plant's own units."""
    temperature = shown_units(plant)["temperature"]
    words = [f"{limit.on.replace('_', ' ')} {substance_of(limit)}"]
    words.append(f"under {level_in_words(plant, limit, limit.value)}")
    if limit.months:
        words.append(months_in_words(limit.months))
    if limit.min_temperature is not None:
        words.append(f"from {temperature.text(limit.min_temperature)}")
    if limit.max_temperature is not None:
        words.append(f"up to {temperature.text(limit.max_temperature)}")
    return " ".join(words)


def substance_of(limit: Limit) -> str:
    name = quantity_of(limit.variable)
    return SUBSTANCES.get(name, name.upper())


def level_in_words(plant: Plant, limit: Limit, level: float) -> str:
    return f"{shown_units(plant)['mass'].text(level)}/d" if limit.is_mass else f"{float(f'{level:.3g}'):g} mg/L"


def local_days(plant: Plant, times: np.ndarray) -> np.ndarray:
    return (local_seconds(times - plant.step / 2, plant.timezone) // DAY).astype(int)

"""What a plant's own meters say of its air, its energy, its load and its effluent, day by day."""

from collections.abc import Iterator, Sequence
from itertools import product, zip_longest
from typing import NamedTuple

import numpy as np

from twin.plant.clock import DAY, weekday
from twin.plant.equipment import Zone
from twin.plant.schema import Plant
from twin.process.blowers import blower_power
from twin.savings.days import Days
from twin.savings.regression import Driver

# How strongly the air may follow each driver, as the standard deviation of its coefficient. All are judged.
PER_LOAD = 0.7  # air is at most proportional to the load
PER_FLOW = 0.4  # rain brings flow without load
PER_EARLIER_FLOW = 0.15  # a storm flushes the sewers, and leaves less load for the next day
WET = 1.15  # times the usual flow; what comes beyond that is rain, and not a sign of load
PER_DEGREE = 0.02  # oxygen transfer and respiration change by some 2 % for each °C, and partly cancel
PER_WEEKDAY = 0.03
PER_WEEKEND = 0.08
LOADS = {"influent.nh4": "ammonium load", "influent.tkn": "TKN load", "influent.cod": "COD load"}
SATURDAY = 5
TOTAL_POWER = "blowers.power"


class Figure(NamedTuple):
    values: np.ndarray  # by day
    signals: list[str]  # that it rests on


def air(plant: Plant, days: Days) -> Figure | None:
    """Nm3/h: the total meter, or else the sum of the lanes' and the zones' meters."""
    meters = (_air_meter(zone, days) for zone in plant.zones if zone.diffusers)
    return _total(days, list(dict.fromkeys(filter(None, meters))))


def power(plant: Plant, days: Days) -> Figure | None:
    """kW: by the total meter, or else that of the surface aerators and what the blowers need for the air."""
    if metered := _total(days, [TOTAL_POWER]):
        return metered
    parts = [figure for zone in plant.zones if (figure := _surface_power(zone, days))]
    if blown := air(plant, days):
        parts.append(Figure(blower_power(plant, blown.values), blown.signals))
    signals = [signal for part in parts for signal in part.signals]
    return Figure(np.sum([part.values for part in parts], axis=0), signals) if parts else None


def unmetered_zones(plant: Plant, days: Days) -> list[str]:
    """Those whose air or power has no meter, other than that of all the power."""
    return [zone.name for zone in plant.aerated_zones if not (_air_meter(zone, days) or _surface_power(zone, days))]


def concentrations(plant: Plant, days: Days, forms: Sequence[Sequence[str]]) -> Iterator[Figure]:
    """mg/L, from the outlet backwards: at each stage, each sum of quantities in `forms` that is measured there.

    Parallel lanes give their mean, without those that are out of service.
    """
    paths = [[(zone.name, zone.lane) for zone in reversed(path)] for path in plant.layout.paths]
    for stage, quantities in product([[("effluent", None)], *zip_longest(*paths)], forms):
        sums, signals = [], []
        for place, lane in dict.fromkeys(filter(None, stage)):
            if all(f"{place}.{quantity}" in days.means for quantity in quantities):
                signals += [f"{place}.{quantity}" for quantity in quantities]
                total = np.sum([days.means[f"{place}.{quantity}"] for quantity in quantities], axis=0)
                sums.append(np.where(days.means.get(f"{lane}.in_service", 1.0) < 1, np.nan, total))
        if sums:
            yield Figure(np.ma.masked_invalid(sums).mean(axis=0).filled(np.nan), signals)


def drivers(days: Days, is_new: np.ndarray) -> dict[str, Driver]:
    """By name, on the days where `is_new` is not NaN. Only what no setting of the aeration can change may be one."""
    used, means = ~np.isnan(is_new), days.means
    candidates = {}
    if (flow := means.get("influent.flow", means.get("effluent.flow"))) is not None:
        candidates["flow"] = Driver(_logarithm(flow), PER_FLOW)
        candidates["wet weather"] = Driver(np.maximum(_logarithm(flow / np.nanmedian(flow) / WET), 0), PER_FLOW)
        candidates["the day before's flow"] = Driver(_logarithm(np.append(np.nan, flow[:-1])), PER_EARLIER_FLOW)
        loads = {name: flow * means[variable] for variable, name in LOADS.items() if variable in means}
        candidates |= {name: Driver(_logarithm(load), PER_LOAD) for name, load in loads.items()}
    if (water := means.get("plant.temperature", means.get("influent.temperature"))) is not None:
        candidates["water temperature"] = Driver(water, PER_DEGREE)

    found = {}
    for name, (values, slope) in candidates.items():
        known = np.isfinite(values)
        if all(known[is_new == side].mean() >= 0.5 for side in np.unique(is_new[used])):
            found[name] = Driver(np.nan_to_num(values[used] - np.nanmean(values[used])), slope)
    return found


def weekly_rhythm(numbers: np.ndarray) -> list[Driver]:
    """Stands in for the load that no sensor sees."""
    weekdays = weekday(DAY * numbers)
    return [Driver(1.0 * (weekdays >= SATURDAY), PER_WEEKEND)] + [
        Driver(1.0 * (weekdays == day), PER_WEEKDAY) for day in range(7)
    ]


def _air_meter(zone: Zone, days: Days) -> str | None:
    """The widest that includes the zone, so that no air counts twice."""
    meters = (f"{place}.airflow" for place in ("plant", zone.lane, zone.name) if place and zone.diffusers)
    return next((meter for meter in meters if meter in days.means), None)


def _surface_power(zone: Zone, days: Days) -> Figure | None:
    if not zone.aerators:
        return None
    running = _total(days, [f"{zone.name}.running"])
    return _total(days, [zone.supply]) or (running and running._replace(values=zone.aerators.power * running.values))


def _total(days: Days, variables: list[str]) -> Figure | None:
    signals = [variable for variable in variables if variable in days.means]
    return Figure(np.sum([days.means[signal] for signal in signals], axis=0), signals) if signals else None


def _logarithm(values: np.ndarray) -> np.ndarray:
    return np.log(np.where(values > 0, values, np.nan))

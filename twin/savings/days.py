"""A plant's readings as one figure for each local day."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from twin.plant.clock import DAY, HOUR, local_seconds
from twin.plant.schema import Plant
from twin.plant.variables import quantity_of
from twin.results import LabResult
from twin.steps.recorded import RecordedSteps

EPOCH = date(1970, 1, 1)
LEAST_COVERAGE = 0.8  # of a signal's usual hours. With less, the day's mean depends on which hours are missing
SPIKE = 10  # times a signal's 95th percentile; no blower, pump or probe gives that
BREAKTHROUGH = 60.0  # mg/L of nitrogen, as in sewage. It is no spike, however clean the water usually is
NITROGEN = ("nh4", "no3", "tin", "tn")
WATER_TEMPERATURES = -1.0, 45.0  # °C; beyond them the thermometer is broken
LEAST_MOVING_DAYS = 4  # that show that a meter of air or power moves when it works


class Days(NamedTuple):
    numbers: np.ndarray  # days since 1970, without gaps
    means: dict[str, np.ndarray]  # by variable; NaN where the day has too few sound readings


def day_number(day: date) -> int:
    return (day - EPOCH).days


def day_of(number: int) -> date:
    return EPOCH + timedelta(days=int(number))


def recorded_days(plant: Plant, steps: RecordedSteps) -> Days:
    times, readings = zip(*steps, strict=True)
    columns = {variable: np.array([step.get(variable, np.nan) for step in readings]) for variable in plant.signals}
    return daily_means(plant, np.array(times), columns, [result for time in times for result in steps.news(time).lab])


def daily_means(
    plant: Plant, times: np.ndarray, readings: Mapping[str, np.ndarray], lab: Sequence[LabResult] = ()
) -> Days:
    """Of the steps that end at `times`, with NaN for no reading. The laboratory serves where there is no probe."""
    hours = (local_seconds(times - plant.step / 2, plant.timezone) // HOUR).astype(int)
    first, last = hours.min() * HOUR // DAY, hours.max() * HOUR // DAY
    numbers = np.arange(first, last + 1)
    readings = {**_planned_service(plant, times), **readings}
    probed = {
        variable: _by_day(variable, hours - 24 * first, _sound(variable, values), len(numbers))
        for variable, values in readings.items()
        if np.isfinite(values).any()
    }
    analysed = {variable: _lab_by_day(plant, variable, lab, numbers) for variable in plant.lab}
    return Days(numbers, {name: means for name, means in analysed.items() if np.isfinite(means).any()} | probed)


def _planned_service(plant: Plant, times: np.ndarray) -> dict[str, np.ndarray]:
    """1 or 0 at each step, for the lanes that the plant file takes out of service."""
    starts, service = times - plant.step, {}
    for name, lane in plant.lanes.items():
        if spans := [outage.span(plant.timezone) for outage in lane.out_of_service]:
            is_out = np.any([(first <= starts) & (starts < last) for first, last in spans], axis=0)
            service[f"{name}.in_service"] = np.where(is_out, 0.0, 1.0)
    return service


def _lab_by_day(plant: Plant, variable: str, lab: Sequence[LabResult], numbers: np.ndarray) -> np.ndarray:
    """A composite counts for the day of its middle."""
    results, half = [each for each in lab if each.variable == variable], (plant.lab[variable].composite or 0) / 2
    days = local_seconds([each.time - half for each in results], plant.timezone) // DAY
    values = np.array([each.value for each in results])
    return np.array([values[days == day].mean() if day in days else np.nan for day in numbers])


def _sound(variable: str, values: np.ndarray) -> np.ndarray:
    """A meter reads a little below zero when nothing flows."""
    if variable == "ambient.temperature":
        return values
    if quantity_of(variable) == "temperature":
        return np.where((values >= WATER_TEMPERATURES[0]) & (values <= WATER_TEMPERATURES[1]), values, np.nan)
    high = SPIKE * np.percentile(values[values > 0], 95) if (values > 0).any() else np.inf
    if quantity_of(variable) in NITROGEN:
        high = max(high, BREAKTHROUGH)
    return np.where(np.abs(values) > high, np.nan, np.maximum(values, 0))


def _by_day(variable: str, hours: np.ndarray, values: np.ndarray, day_count: int) -> np.ndarray:
    """Hour by hour first, so that a record of any rate can be told from one with gaps."""
    known = np.isfinite(values)
    counts = np.bincount(hours[known], minlength=24 * day_count)
    sums = np.bincount(hours[known], values[known], minlength=24 * day_count)
    hourly = np.ma.masked_array(sums / np.maximum(counts, 1), counts == 0).reshape(day_count, 24)
    covered = hourly.count(axis=1)
    is_whole = covered >= LEAST_COVERAGE * np.percentile(covered[covered > 0], 75) if known.any() else False
    return np.where(is_whole & ~_is_frozen(variable, hourly), hourly.mean(axis=1).filled(np.nan), np.nan)


def _is_frozen(variable: str, hourly: np.ma.MaskedArray) -> np.ndarray:
    """A meter that usually moves, and holds one value all day. A machine may be off, or run flat out.

    Air or power that is frozen for most of the record would pass for a saving, so a few moving days are enough there.
    """
    highest, lowest = hourly.max(axis=1).filled(np.nan), hourly.min(axis=1).filled(np.nan)
    is_read, is_level = np.isfinite(highest), np.isclose(highest, lowest, rtol=1e-9)
    is_still = is_level & (highest != 0) & (highest < hourly.max())
    if is_still.sum() < is_read.sum() / 4:
        return is_still
    should_move = quantity_of(variable) in ("airflow", "power") and (is_read & ~is_level).sum() >= LEAST_MOVING_DAYS
    return is_still & should_move & (hourly.count(axis=1) >= 12)  # one reading a day is always level

"""Each signal by itself: is it there, does it move, and is it of the size that its unit implies?"""

from collections.abc import Iterator, Sequence

import numpy as np

from connectors.files.cells import counted
from twin.estimation.sensors import SETTINGS, sensor_of
from twin.onboarding.findings import Finding, amount
from twin.onboarding.record import Record
from twin.onboarding.usual_readings import misfit, usual_for
from twin.plant.schema import Plant
from twin.plant.variables import place_of, quantity_of
from twin.results import LabResult

LEAST_COVER = 0.5  # of the steps
LONGER_THAN_RAIN = 21  # d
MOMENT = 3.0  # how much further than a record a single reading may stray


def check_signals(plant: Plant, record: Record) -> Iterator[Finding]:
    """One finding a signal. The record distrusts those that draw a warning for their values."""
    for variable, column in record.readings.items():
        values = column[~np.isnan(column)]
        if not values.size:
            yield Finding("warning", variable, "has no good reading, so the twin would run without it")
            continue
        mean, cover = float(values.mean()), values.size / record.steps
        if trouble := _trouble(plant, variable, values, record.days * cover):
            record.distrust(variable)
            yield Finding("warning", variable, trouble, mean)
            continue
        mostly = amount(plant, variable, *np.percentile(values, [5, 95]))
        message = f"mean {amount(plant, variable, mean)}, mostly {mostly}, in {cover:.0%} of the steps"
        yield Finding("ok" if cover >= LEAST_COVER else "note", variable, message, mean)


def check_lab(plant: Plant, results: Sequence[LabResult]) -> Iterator[Finding]:
    """One finding for each analysis."""
    for variable, signal in plant.lab.items():
        subject, values = f"lab.{variable}", [result.value for result in results if result.variable == variable]
        if not values:
            tag = signal.all_tags(variable)[0]
            yield Finding("note", subject, f"these files have no result under {tag!r} for the days of the readings")
            continue
        middle, usual = float(np.median(values)), usual_for(plant, variable)
        if usual.low <= middle <= usual.high:
            said = f"{counted(len(values), 'result')}, with a median of {amount(plant, variable, middle)}"
            yield Finding("ok", subject, said, middle)
        else:
            yield Finding("warning", subject, misfit(plant, variable, signal, middle, usual), middle)


def doubt_about(plant: Plant, variable: str, value: float) -> str | None:
    """For a single live reading. Any pump or blower may be off at that moment."""
    usual, sensor = usual_for(plant, variable), sensor_of(variable, plant)
    may_idle = value == 0 or quantity_of(variable) not in ("tss", "offgas_o2")
    too_low = value < usual.low / MOMENT and not may_idle
    if too_low or value > MOMENT * usual.high or not sensor.lowest <= value <= sensor.highest:
        return misfit(plant, variable, plant.signals[variable], value, usual)
    return None


def _trouble(plant: Plant, variable: str, values: np.ndarray, days: float) -> str | None:
    quantity, usual = quantity_of(variable), usual_for(plant, variable)
    is_pumped = quantity in SETTINGS or place_of(variable) in [recycle.name for recycle in plant.recycles]
    is_air = quantity in ("airflow", "power", "pressure", "offgas_o2", "ote")
    if is_pumped or (quantity == "flow" and days >= LONGER_THAN_RAIN):  # only its mean compares with the plant file
        low = middle = high = float(values.mean())
    else:  # a storm or a night moves some of the readings; a wrong unit moves them all
        low, middle, high = np.percentile(values, [10, 50, 99 if is_air else 90]).tolist()
    if days < 1:
        usual = usual._replace(low=usual.low / 2, high=usual.high * (2 if usual.basis else 1))
    if is_air and not values.any() and place_of(variable) in (*plant.zone_names, *plant.blowers.names):
        return None  # a swing zone that was not aerated, or a standby blower
    if low > usual.high or high < (usual.low or sensor_of(variable, plant).lowest):
        return misfit(plant, variable, plant.signals[variable], middle or high, usual)
    if days >= 1 and np.ptp(values) == 0 and not (is_pumped or quantity in ("airflow", "rain")):
        return f"is {amount(plant, variable, middle)} throughout; is this the right tag, and is its sensor working?"
    return None

"""Each signal by itself: is it there, does it move, and is it of the size that its unit implies?"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from connectors.files.cells import counted
from twin.estimation.sensors import SETTINGS, sensor_of
from twin.onboarding.findings import Finding, amount
from twin.onboarding.record import Record
from twin.onboarding.vocabulary import unit_in
from twin.plant.schema import Plant
from twin.plant.signals import Signal
from twin.plant.variables import DIMENSIONS, place_of, quantity_of
from twin.process.blowers import WATER_PRESSURE_PER_METRE, blower_power
from twin.results import LabResult

LEAST_COVER = 0.5  # of the steps
LONGER_THAN_RAIN = 21  # d
MOMENT = 3.0  # how much further than a record a single reading may stray
_COMMON_UNITS = {
    "m3/h": ("m3/h", "m3/d", "L/s", "m3/s", "MGD", "gpm", "ML/d"),
    "Nm3/h": ("Nm3/h", "Nm3/min", "Nm3/d", "Nm3/s", "scfm"),
    "mg/L": ("mg/L", "g/L", "ug/L"),
    "degC": ("degC", "degF", "K"),
    "kPa": ("kPa", "mbar", "bar", "psi", "Pa"),
    "kW": ("kW", "W", "MW"),
    "%": ("%", "1", "ppm"),
}
_ANY_PLANT = {
    "do": (0, 11),
    "do_setpoint": (0, 8),
    "nh4": (0, 100),
    "no3": (0, 100),
    "offgas_o2": (10, 20.9),
    "ote": (1, 50),
    "temperature": (2, 39),
}


class Usual(NamedTuple):
    """Where a signal's readings lie, in the twin's unit, and what says so."""

    low: float
    high: float
    basis: str = ""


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
        middle, usual = float(np.median(values)), _usual(plant, variable)
        if usual.low <= middle <= usual.high:
            said = f"{counted(len(values), 'result')}, with a median of {amount(plant, variable, middle)}"
            yield Finding("ok", subject, said, middle)
        else:
            yield Finding("warning", subject, _misfit(plant, variable, signal, middle, usual), middle)


def doubt_about(plant: Plant, variable: str, value: float) -> str | None:
    """For a single live reading. Any pump or blower may be off at that moment."""
    usual, sensor = _usual(plant, variable), sensor_of(variable, plant)
    may_idle = value == 0 or quantity_of(variable) not in ("tss", "offgas_o2")
    too_low = value < usual.low / MOMENT and not may_idle
    if too_low or value > MOMENT * usual.high or not sensor.lowest <= value <= sensor.highest:
        return _misfit(plant, variable, plant.signals[variable], value, usual)
    return None


def _trouble(plant: Plant, variable: str, values: np.ndarray, days: float) -> str | None:
    quantity, usual = quantity_of(variable), _usual(plant, variable)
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
        return _misfit(plant, variable, plant.signals[variable], middle or high, usual)
    if days >= 1 and np.ptp(values) == 0 and not (is_pumped or quantity in ("airflow", "rain")):
        return f"is {amount(plant, variable, middle)} throughout; is this the right tag, and is its sensor working?"
    return None


def _usual(plant: Plant, variable: str) -> Usual:
    place, quantity, influent = place_of(variable), quantity_of(variable), plant.influent
    grids = {zone.name: zone.diffusers for zone in plant.zones if zone.diffusers}
    all_air = sum(grid.rated_airflow for grid in grids.values())
    powers = {zone.name: zone.aerators.power for zone in plant.zones if zone.aerators}
    recycles = {recycle.name: recycle.flow for recycle in plant.recycles}
    sensor = sensor_of(variable, plant)
    possible = Usual(max(sensor.lowest, 0), sensor.highest)

    def near(typical: float, below: float, above: float, source: str) -> Usual:
        basis = f"{source} {amount(plant, variable, typical)}"
        return Usual(typical / below, typical * above, basis) if typical else possible

    match place, quantity:
        case "influent" | "effluent", "flow":
            return near(influent.flow, 2, 2, "the plant file's influent.flow is")
        case _, "flow" if place in plant.lane_names:
            return near(influent.flow * plant.lane_shares[place], 2, 2, "this lane's share of influent.flow is")
        case _, "flow":
            return near(recycles[place], 3, 3, "the plant file gives this recycle")
        case _, "return_flow" | "waste_flow":
            return near(getattr(plant.clarifier, quantity), 2.5, 2.5, f"the plant file's {variable} is")
        case _, "airflow" | "power" if place in plant.blowers.names:
            most = plant.blowers.machines[plant.blowers.names.index(place)].max_airflow
            return near(most if quantity == "airflow" else float(blower_power(plant, most)), 8, 3, "its capacity means")
        case _, "airflow":
            served = [zone.name for zone in plant.diffused_zones if place in (zone.name, zone.lane, "plant")]
            return near(sum(grids[name].rated_airflow for name in served), 8, 3, "the rated airflow is")
        case _, "power" if place in powers or not grids:
            return near(powers.get(place, sum(powers.values())), 8, 1.2, "the aerators' power is")
        case _, "power" if grids:
            return near(
                float(blower_power(plant, all_air)) + sum(powers.values()), 8, 5, "the rated airflow would take"
            )
        case _, "pressure" if grids:
            water = WATER_PRESSURE_PER_METRE * max(grid.submergence for grid in grids.values())
            return near(water, 1.25, 2, "the water above the diffusers makes a gauge pressure of")
        case "influent", "cod" | "tkn" | "nh4":
            typical = influent.ammonium if quantity == "nh4" else getattr(influent, quantity)
            return near(typical, 2.5, 2, f"the plant file's {variable} is")
        case "ambient", "temperature":
            return Usual(-45, 45)
        case "influent" | "effluent", "tss":
            return Usual(0, 3000)
        case _, "tss":
            return Usual(400, 30_000)
    return Usual(*_ANY_PLANT[quantity]) if quantity in _ANY_PLANT else possible


def _misfit(plant: Plant, variable: str, signal: Signal, value: float, usual: Usual) -> str:
    """Names a unit in which the same reading would be ordinary, unless a scale is the likelier cause."""
    conversion, dimension = signal.conversion(variable), DIMENSIONS[quantity_of(variable)]
    raw = (value - conversion.offset) / conversion.factor
    candidates = {unit: dimension.conversion(unit)(raw) for unit in _COMMON_UNITS.get(dimension.unit, ())}
    fitting = {unit: other for unit, other in candidates.items() if max(usual.low, 0.2) <= other <= usual.high}
    basis = usual.basis or f"{amount(plant, variable, usual.low, usual.high)} is usual"
    said = f"reads about {amount(plant, variable, value)}, but {basis}"
    if quantity_of(variable) == "do" and usual.high < value < 120:
        return f"{said}. If the probe gives % of saturation, have it give mg/L"
    is_unit_in_tag = signal.unit and signal.unit == unit_in(signal.all_tags(variable)[0])
    if fitting and signal.scale == 1 and not signal.counter and not is_unit_in_tag:
        middle = math.sqrt(max(usual.low, 1) * usual.high)
        unit = min(fitting, key=lambda unit: abs(math.log(fitting[unit] / middle)))
        return f'{said}. With unit = "{unit}" it would be {amount(plant, variable, fitting[unit])}; is that its unit?'
    return f"{said}. Check its tag, unit and scale" + (", and that figure" if usual.basis else "")

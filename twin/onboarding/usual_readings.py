"""The size that a reading should have at this plant, and what to say of one that has another."""

import math
from typing import NamedTuple

from twin.estimation.sensors import sensor_of
from twin.onboarding.findings import amount
from twin.onboarding.vocabulary import unit_in
from twin.plant.schema import Plant
from twin.plant.signals import Signal
from twin.plant.variables import DIMENSIONS, place_of, quantity_of
from twin.process.blowers import WATER_PRESSURE_PER_METRE, blower_power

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


def usual_for(plant: Plant, variable: str) -> Usual:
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


def misfit(plant: Plant, variable: str, signal: Signal, value: float, usual: Usual) -> str:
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

"""Readings that are off by so much that only a wrong unit can have done it. They are mended before anything is run."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from twin.calibration.changes import Change, Edit, Estimate, Explanation, Found
from twin.calibration.draft import Draft
from twin.calibration.record import Record, dry_flow
from twin.estimation.sensors import is_sludge_solids
from twin.plant.schema import Plant
from twin.plant.shown_units import rounded
from twin.plant.variables import DIMENSIONS, place_of, quantity_of
from twin.process.blowers import blower_power, outlet_pressure

FAR, NEAR = 8.0, 2.5  # times what was expected: beyond any plant file's error, and within it
USUAL_STAY = 12.0  # h that sewage spends in the zones
_FLOWS = ("m3/h", "m3/d", "L/s", "m3/s", "MGD", "gpm", "ML/d", "m3/min", "L/min", "L/h", "gpd")
USUAL_UNITS = {
    **dict.fromkeys(("flow", "return_flow", "waste_flow"), _FLOWS),
    "airflow": ("Nm3/h", "scfm", "Nm3/min", "Nm3/s", "Nm3/d", "scfh", "kscfm"),
    "power": ("kW", "W", "MW", "hp"),
    "pressure": ("kPa", "mbar", "bar", "psi", "Pa"),
    "tss": ("mg/L", "g/L"),
    "temperature": ("degC", "degF", "K"),
}


class Reading(NamedTuple):
    usual: float
    expected: float


def slips_in(draft: Draft, record: Record) -> Iterator[Found]:
    plant, readings = draft.filed, record.under(draft)
    for name, values in readings.items():
        usual, expected = float(np.nanpercentile(values, 90)), _expected(plant, name)
        is_far = usual > 45 if quantity_of(name) == "temperature" else _apart(usual, expected) > FAR
        # A pump or a grid that is at rest gives only noise, which crosses zero.
        if not (expected and is_far and np.nanpercentile(values, 10) > 0.1 * usual > 0):
            continue
        by_volume = sum(zone.volume for zone in plant.zones) / USUAL_STAY
        if name == plant.flow_meter and _apart(usual, by_volume) < _apart(expected, by_volume):
            flow = dry_flow(record, values)
            yield Change(("influent", "flow"), "m3/h", expected, Estimate.around(flow, 0.05 * flow), "the flow meter")
            yield Explanation("influent.flow", "The plant file's flow fits neither its meter nor the zones' volumes.")
        else:
            yield from _mended(draft, name, Reading(usual, expected))


def _mended(draft: Draft, name: str, reading: Reading) -> Iterator[Found]:
    signal, dimension = draft.filed.signals[name], DIMENSIONS[quantity_of(name)]
    conversion = signal.conversion(name)
    raw = (reading.usual - conversion.offset) / conversion.factor * signal.scale
    misses = {x: _apart(dimension.conversion(x)(raw), reading.expected) for x in USUAL_UNITS[quantity_of(name)]}
    unit = min(misses, key=misses.__getitem__)
    usual, expected = (f"{rounded(value)} {dimension.unit}" for value in reading)
    said = f"It reads about {usual}, where {expected} would fit the plant."
    if misses[unit] < NEAR and not signal.counter and signal.scale == 1:
        yield Edit(
            ("signals", name, "unit"), signal.unit or dimension.unit, unit, "no other unit fits its readings so well"
        )
        yield Explanation(name, f"{said} Its unit is most likely {unit}.", 1.0)
    else:
        scale = signal.scale * reading.expected / reading.usual
        to = Estimate(scale, scale / 2, scale * 2)
        yield Change(("signals", name, "scale"), "", signal.scale, to, "its readings are far from the plant's size")
        yield Explanation(name, f"{said} Check its unit and its scale.", 1.0)


def _expected(plant: Plant, name: str) -> float:
    """A high reading of a sound sensor, by the plant file. Zero where that is not known."""
    place, quantity = place_of(name), quantity_of(name)
    served = [zone for zone in plant.aerated_zones if place in (zone.name, zone.lane, "plant", "blowers")]
    air = sum(zone.diffusers.rated for zone in served if zone.diffusers)
    pumps = {f"{each.name}.flow": each.flow for each in plant.recycles}
    pumps |= dict.fromkeys(("influent.flow", "effluent.flow"), plant.influent.flow)
    pumps |= {"clarifier.return_flow": plant.clarifier.return_flow, "clarifier.waste_flow": plant.clarifier.waste_flow}
    match quantity:
        case "airflow":
            return air
        case "power":
            return float(blower_power(plant, air)) + sum(zone.aerators.power for zone in served if zone.aerators)
        case "pressure":
            return float(outlet_pressure(plant, air))
        case "temperature" if place != "ambient":
            return plant.influent.temperature + 1
    return 4000.0 if is_sludge_solids(name) else pumps.get(name, 0.0)


def _apart(one: float, other: float) -> float:
    return max(one / other, other / one) if min(one, other) > 0 else np.inf

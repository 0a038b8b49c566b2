"""The units in which a plant's people read numbers: SI, or those of the US. JSON always holds the twin's own."""

import math
from typing import Literal, NamedTuple

from twin.plant import units
from twin.plant.schema import Plant
from twin.plant.variables import DIMENSIONS, quantity_of

_VOTING = {units.FLOW: "MGD", units.AIRFLOW: "scfm", units.TEMPERATURE: "degF", units.PRESSURE: "psi"}
_US_UNITS = _VOTING | {units.RAINFALL: "in/h", units.MASS_FLOW: "lb/d", units.LENGTH: "ft", units.DOSE: "gph"}
_US_MARKS = ("mgd", "gal", "gp", "cf", "ft", "psi", "degf", "°f")
_AMOUNTS = {  # the twin's unit, the US one, and its size in the twin's
    "volume": ("m3", "MG", units.VOLUME.factors["MG"]),
    "mass": ("kg", "lb", units.POUND),
    "air": ("Nm3", "scf", units.AIRFLOW.factors["scfh"]),
    "chemical": ("L", "gal", 1000 * units.GALLON),
    "rain_depth": ("mm", "in", units.RAINFALL.factors["in/h"]),
}
_SHOWN_LIKE = {  # results and settings that no sensor measures
    **dict.fromkeys(("blow_off", "max_airflow", "min_airflow"), "airflow"),
    **dict.fromkeys(("aerated_sludge_age", "least_sludge_age"), "sludge_age"),
    **dict.fromkeys(("no3_setpoint", "min_do", "max_do", "start_above", "stop_below"), "do"),
    "needed_pressure": "pressure",
    "surface_power": "power",
    "feed": "valve",
}


class ShownUnit(NamedTuple):
    """A value in the twin's unit is `shown * factor + offset`."""

    unit: str
    factor: float = 1.0
    offset: float = 0.0

    def convert(self, value: float) -> float:
        return (value - self.offset) / self.factor

    def text(self, value: float) -> str:
        return f"{rounded(self.convert(value))} {self.unit}".strip()


def shown_units(plant: Plant) -> dict[str, ShownUnit]:
    """By quantity, such as "airflow", and for the amounts "volume", "mass", "air", "chemical" and "rain_depth"."""
    is_us, shown = unit_system(plant) == "US", {}
    for quantity, dimension in DIMENSIONS.items():
        unit = _US_UNITS.get(dimension, dimension.unit) if is_us else dimension.unit
        unit = "" if dimension is units.RATIO else unit
        shown[quantity] = ShownUnit(unit, *dimension.conversion(unit))
    for amount, (own, us, size) in _AMOUNTS.items():
        shown[amount] = ShownUnit(us, size) if is_us else ShownUnit(own)
    return shown | {quantity: shown[like] for quantity, like in _SHOWN_LIKE.items()}


def unit_system(plant: Plant) -> Literal["SI", "US"]:
    """As `[web]` says; else that of most meters; else the one in which the zones' volumes were written."""
    if plant.web and plant.web.units:
        return plant.web.units
    votes = [
        signal.unit.lower() == "f" or any(mark in signal.unit.lower() for mark in _US_MARKS)
        for variable, signal in plant.signals.items()
        if signal.unit and DIMENSIONS[quantity_of(variable)] in _VOTING
    ] or [_is_whole(zone.volume / units.GALLON) or _is_whole(zone.volume / units.FOOT**3) for zone in plant.zones]
    return "US" if 2 * sum(votes) > len(votes) else "SI"


def rounded(value: float, like: float | None = None, sign: str = "") -> str:
    """To about three significant digits, or to as many decimals as `like` would get. `sign` may be "+"."""
    size = abs(value if like is None else like)
    decimals = 0 if size >= 99.95 else 1 if size >= 9.995 else 2 if size >= 0.1 or size < 0.002 else 3
    return f"{value:{sign}z,.{decimals}f}"


def _is_whole(number: float) -> bool:
    return math.isclose(number, round(number), rel_tol=1e-13)

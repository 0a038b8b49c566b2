"""Quantities as people write them, such as "5.4 MGD", turned into the one unit that the twin uses for each dimension.

The table is closed on purpose. A general unit library reads MG as megagauss, and does not know that
Nm3, Sm3 and scf are three different amounts of air.
"""

import math
import re
import unicodedata
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from connectors.errors import InputError

FOOT = 0.3048  # m
GALLON = 0.003785411784  # m3, US liquid
POUND = 0.45359237  # kg
OXYGEN_IN_AIR = 299.0  # g O2 in one Nm3: dry air at 0 °C and 101.325 kPa


class Conversion(NamedTuple):
    """From a named unit to the twin's own."""

    factor: float
    offset: float = 0.0

    def __call__(self, value: float) -> float:
        return value * self.factor + self.offset


@dataclass(frozen=True)
class Dimension:
    """A kind of quantity: the twin's unit for it, and what one of each other unit is worth in that."""

    name: str
    unit: str
    factors: dict[str, float] = field(hash=False)
    examples: str = ""
    offsets: dict[str, float] = field(default_factory=dict, hash=False)

    def conversion(self, unit: str) -> Conversion:
        """How to convert from `unit`. Letter case matters only where it tells two units apart."""
        spelled = _respell(unit)
        known = {_respell(name): name for name in self.factors}
        name = known.get(spelled)
        if name is None:
            name = next((name for key, name in known.items() if key.lower() == spelled.lower()), None)
            if name and re.match(r"m[lL]\b|mW|mPa|mg$", spelled) and name[0] == "M":  # milli, where the table has mega
                name = None
        if name is None:
            raise InputError(f"{unit!r} is not a unit of {self.name}; use {self.examples or ', '.join(self.factors)}")
        return Conversion(self.factors[name], self.offsets.get(name, 0.0))

    def parse(self, text: object) -> float:
        """The value of a text such as "12 ft" in the twin's unit. Only a pure ratio may come without a unit."""
        number, unit = self.split(text)
        value = self.conversion(unit)(number)
        if not math.isfinite(value):
            raise InputError(f"{text!r} is too large")
        return value

    def split(self, text: object) -> tuple[float, str]:
        """The number and the unit, as they are written."""
        if isinstance(text, bool) or not isinstance(text, str | int | float):
            raise InputError(f'expected a {self.name} such as "1 {self.unit}"')
        match = _QUANTITY.fullmatch(str(text).strip().replace("−", "-"))
        if match is None:
            raise InputError(f'{text!r} is not a number with a unit, such as "1.5 {self.unit}"')
        number, unit = match.groups()
        if unit.startswith((",", ".", "'")) or re.match(r"\d{3}\b", unit):
            raise InputError(f"{text!r}: write the number with a decimal point and no thousands separator")
        if not unit and "" not in self.factors:
            raise InputError(f'{text!r} has no unit; write it as "{number} {self.unit}"')
        return float(number), unit


_QUANTITY = re.compile(r"([-+]?(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)


@lru_cache(maxsize=1024)
def _respell(unit: str) -> str:
    """One spelling for m³, m^3 and m3, and for °C and degC."""
    plain = unicodedata.normalize("NFKC", unit.replace("º", "°"))
    return re.sub(r"[\s^*]", "", plain).replace("°", "deg")


def _per(amounts: dict[str, float], bases: dict[str, float]) -> dict[str, float]:
    return {f"{amount}/{base}": size / length for amount, size in amounts.items() for base, length in bases.items()}


_HOURS = {"s": 1 / 3600, "sec": 1 / 3600, "min": 1 / 60, "h": 1.0, "hr": 1.0, "d": 24.0, "day": 24.0}
_HOURS |= {"seconds": 1 / 3600, "minutes": 1 / 60, "hour": 1.0, "hours": 1.0, "days": 24.0}
_DAYS = {name: hours / 24 for name, hours in _HOURS.items()}
_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": FOOT, "in": FOOT / 12}
_CUBIC_METRES = {"m3": 1.0, "L": 0.001, "ML": 1000.0, "ft3": FOOT**3, "gal": GALLON, "kgal": 1e3 * GALLON}
_CUBIC_METRES |= {"MG": 1e6 * GALLON, "Mgal": 1e6 * GALLON}
# Amounts of air compare by the oxygen that they hold: 278.6 g in an Sm3 (20 °C), 276.3 g/m3 in an scf (humid, 68 °F).
_NORMAL_CUBIC_METRES = {"Nm3": 1.0, "Sm3": 278.6 / OXYGEN_IN_AIR, "scf": 1.699 / 60 * 276.3 / OXYGEN_IN_AIR}
_SCF = _NORMAL_CUBIC_METRES["scf"]

RATIO = Dimension("ratio", "%", {"": 1.0, "1": 1.0, "-": 1.0, "%": 0.01}, "% or a plain number")
PERCENT = Dimension("percentage", "%", {"%": 1.0, "vol%": 1.0, "1": 100.0, "ppm": 1e-4})
STATE = Dimension("state", "", {"": 1.0, "1": 1.0, "-": 1.0, "%": 0.01}, "a plain number")
LENGTH = Dimension("length", "m", _METRES)
AREA = Dimension("area", "m2", {"m2": 1.0, "ha": 1e4, "ft2": FOOT**2, "sqft": FOOT**2, "acre": 43560 * FOOT**2})
VOLUME = Dimension("volume", "m3", _CUBIC_METRES)
DURATION = Dimension("time", "s", {name: 3600 * hours for name, hours in _HOURS.items()}, "s, min, h or d")
AGE = Dimension("age", "d", _DAYS, "d or h")
FLOW = Dimension(
    "water flow",
    "m3/h",
    _per(_CUBIC_METRES, _HOURS)
    | {"MGD": 1e6 * GALLON / 24, "MLD": 1000 / 24, "gpm": 60 * GALLON, "gph": GALLON, "gpd": GALLON / 24}
    | {"cfs": 3600 * FOOT**3},
    "m3/h, m3/d, m3/s, L/s, ML/d, MGD, gpm or cfs",
)
DOSE = Dimension(
    "dose",
    "L/h",
    _per({"L": 1.0, "mL": 1e-3, "m3": 1e3, "gal": 1e3 * GALLON}, _HOURS)
    | {name: 1e3 * FLOW.factors[name] for name in ("gpm", "gph", "gpd")},
    "L/h, L/d, mL/min, m3/d, gph or gpd",
)
AIRFLOW = Dimension(
    "airflow",
    "Nm3/h",
    _per(_NORMAL_CUBIC_METRES, _HOURS) | {"scfm": 60 * _SCF, "scfh": _SCF, "kscfm": 60_000 * _SCF},
    "Nm3/h (0 °C), Sm3/h (20 °C) or scfm; a plain volume does not say how much air it holds",
)
AIRFLOW_CHANGE = Dimension(
    "change of airflow", "Nm3/h/min", _per(AIRFLOW.factors, {"s": 1 / 60, "min": 1.0, "h": 60.0}), "Nm3/h/min, scfm/min"
)
CONCENTRATION = Dimension(
    "concentration",
    "mg/L",
    {"mg/L": 1.0, "g/m3": 1.0, "ppm": 1.0, "g/L": 1e3, "kg/m3": 1e3, "ug/L": 1e-3, "µg/L": 1e-3, "ppb": 1e-3}
    | {"kg/L": 1e6, "lb/gal": 1e3 * POUND / GALLON, "mgP/L": 1.0, "gP/m3": 1.0}
    | {"mgN/L": 1.0, "gN/m3": 1.0, "mgO2/L": 1.0, "gO2/m3": 1.0},
    "mg/L, g/m3, ppm, g/L or kg/m3",
)
ALKALINITY = Dimension("alkalinity", "mol/m3", {"mol/m3": 1.0, "mmol/L": 1.0, "meq/L": 1.0, "mgCaCO3/L": 1 / 50.04})
SLUDGE_VOLUME = Dimension("sludge volume index", "mL/g", {"mL/g": 1.0, "cm3/g": 1.0, "L/kg": 1.0})
UPTAKE_RATE = Dimension("oxygen rate", "mg/L/h", _per({"mg/L": 1.0, "g/m3": 1.0}, _HOURS), "mg/L/h or g/m3/d")
RATE = Dimension("rate", "1/d", _per({"1": 1.0, "": 1.0}, _DAYS), "1/d or 1/h")
VELOCITY = Dimension("velocity", "m/d", _per(_METRES, _DAYS), "m/d, m/h or ft/d")
RAINFALL = Dimension("rate of rain", "mm/h", _per({"mm": 1.0, "in": 25.4}, _HOURS), "mm/h or in/h")
MASS_FLOW = Dimension(
    "mass flow", "kg/h", _per({"kg": 1.0, "g": 1e-3, "lb": POUND, "kgN": 1.0, "gN": 1e-3}, _HOURS), "kg/h, g/h or lb/d"
)
POWER = Dimension("power", "kW", {"kW": 1.0, "W": 1e-3, "MW": 1e3, "hp": 0.74569987})
AERATION_EFFICIENCY = Dimension(
    "aeration efficiency",
    "kg/kWh",
    {"kg/kWh": 1.0, "kgO2/kWh": 1.0} | dict.fromkeys(("lb/hp/h", "lb/hp-h", "lb/hph"), POUND / POWER.factors["hp"]),
    "kg/kWh or lb/hp/h",
)
PRESSURE = Dimension(
    "pressure",
    "kPa",
    {"kPa": 1.0, "Pa": 1e-3, "hPa": 0.1, "mbar": 0.1, "bar": 100.0, "barg": 100.0, "atm": 101.325}
    | {"psi": 6.894757, "psig": 6.894757, "mH2O": 9.80665, "inH2O": 0.249089},
)
TEMPERATURE = Dimension(
    "temperature",
    "degC",
    {"degC": 1.0, "C": 1.0, "degF": 5 / 9, "F": 5 / 9, "K": 1.0},
    "degC, degF or K",
    {"degF": -160 / 9, "F": -160 / 9, "K": -273.15},
)

"""The glossary: which quantities each kind of place has, and their units. A variable is `<place>.<quantity>`."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches

from twin.plant import units
from twin.plant.units import Dimension

_CONCENTRATIONS = ("do", "do_setpoint", "nh4", "nh4_setpoint", "no3", "tkn", "tn", "tin", "cod", "bod5", "tss", "n2o")
PHOSPHORUS_QUANTITIES = ("po4", "tp")  # analyses that only a plant with phosphorus has

DIMENSIONS: dict[str, Dimension] = {
    **dict.fromkeys(_CONCENTRATIONS + PHOSPHORUS_QUANTITIES, units.CONCENTRATION),
    **dict.fromkeys(("flow", "return_flow", "waste_flow", "capacity"), units.FLOW),
    **dict.fromkeys(("our", "otr"), units.UPTAKE_RATE),
    **dict.fromkeys(("offgas_o2", "ote", "valve"), units.PERCENT),
    **dict.fromkeys(("in_service", "running", "inlet", "outlet"), units.STATE),
    "airflow": units.AIRFLOW,
    "alpha": units.RATIO,
    "blanket": units.LENGTH,
    "dose": units.DOSE,
    "kla": units.RATE,
    "n2o_emission": units.MASS_FLOW,
    "power": units.POWER,
    "pressure": units.PRESSURE,
    "rain": units.RAINFALL,
    "sludge_age": units.AGE,
    "svi": units.SLUDGE_VOLUME,
    "temperature": units.TEMPERATURE,
}
"""The dimension of each quantity that a sensor can measure, and of the sludge age and the capacity."""

WATER_QUANTITIES = ("nh4", "no3", "tkn", "tn", "cod", "bod5", "tss")
ZONE_QUANTITIES = ("do", "our", *WATER_QUANTITIES, "n2o", "n2o_emission")
AERATION_QUANTITIES = ("alpha", "kla", "otr", "do_setpoint", "nh4_setpoint", "running")
DIFFUSER_QUANTITIES = ("airflow", "offgas_o2", "ote", "valve")
SURFACE_AERATOR_QUANTITIES = ("power",)
LANE_QUANTITIES = ("airflow", "flow", "in_service")
PAIR_QUANTITIES = ("inlet", "outlet")
MACHINE_QUANTITIES = ("power", "running", "airflow")
RECYCLE_QUANTITIES = ("flow",)
FIXED_PLACES = {
    "influent": ("flow", "temperature", *WATER_QUANTITIES),
    "effluent": ("flow", *WATER_QUANTITIES, "tin"),
    "clarifier": ("return_flow", "waste_flow", "tss", "blanket", "svi"),
    "blowers": ("power", "pressure"),
    "ambient": ("temperature", "rain"),
    "plant": ("airflow", "temperature", "n2o_emission"),
}


def place_of(variable: str) -> str:
    return variable.partition(".")[0]


def quantity_of(variable: str) -> str:
    return variable.partition(".")[2]


def is_beside_model(variable: str) -> bool:
    """Rain and nitrous oxide are no part of the process model, so the filter never sees their readings."""
    return quantity_of(variable) in ("rain", "n2o", "n2o_emission")


def require_known(key: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        raise ValueError(f"{key}: this plant has no {name!r}; {suggestion(name, known)}")


def suggestion(wrong: str, known: Iterable[str]) -> str:
    """The end of an error message: the nearest known name, or else the known names."""
    names = list(known)
    by_lower_case = {name.lower(): name for name in names}
    if nearest := get_close_matches(wrong.lower(), by_lower_case, n=1):
        return f"did you mean {by_lower_case[nearest[0]]!r}?"
    return f"choose from {', '.join(names[:30])}" + (", …" if len(names) > 30 else "")

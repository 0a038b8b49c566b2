"""The glossary: which quantities each kind of place has, and their units. A variable is `<place>.<quantity>`."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches
from typing import NamedTuple

from twin.plant import units
from twin.plant.units import Dimension


class Quantity(NamedTuple):
    dimension: Dimension
    meaning: str  # for docs/variables.md


QUANTITIES = {
    "do": Quantity(units.CONCENTRATION, "Dissolved oxygen."),
    "do_setpoint": Quantity(units.CONCENTRATION, "The setpoint of the DO loop."),
    "nh4": Quantity(units.CONCENTRATION, "Ammonium, as N."),
    "nh4_setpoint": Quantity(units.CONCENTRATION, "The setpoint of the ammonium loop."),
    "no3": Quantity(units.CONCENTRATION, "Nitrate, as N."),
    "tkn": Quantity(units.CONCENTRATION, "Kjeldahl nitrogen: ammonium and organic nitrogen."),
    "tn": Quantity(units.CONCENTRATION, "Total nitrogen."),
    "tin": Quantity(units.CONCENTRATION, "Total inorganic nitrogen: ammonium and nitrate."),
    "cod": Quantity(units.CONCENTRATION, "The total chemical oxygen demand."),
    "bod5": Quantity(units.CONCENTRATION, "The biochemical oxygen demand in five days."),
    "tss": Quantity(units.CONCENTRATION, "Suspended solids. For the clarifier, they are those of the return sludge."),
    "n2o": Quantity(units.CONCENTRATION, "Dissolved nitrous oxide, as N."),
    "po4": Quantity(units.CONCENTRATION, "Phosphate, as P."),
    "tp": Quantity(units.CONCENTRATION, "Total phosphorus."),
    "flow": Quantity(units.FLOW, "The flow of water."),
    "return_flow": Quantity(units.FLOW, "The flow of return sludge."),
    "waste_flow": Quantity(units.FLOW, "The flow of waste sludge."),
    "capacity": Quantity(units.FLOW, "The highest inflow that the clarifier could take for the next 12 hours."),
    "our": Quantity(units.UPTAKE_RATE, "The oxygen uptake rate of the sludge."),
    "otr": Quantity(units.UPTAKE_RATE, "The oxygen transfer rate of the aeration."),
    "offgas_o2": Quantity(units.PERCENT, "The oxygen in the off-gas under a hood, by volume, dry and free of CO2."),
    "ote": Quantity(units.PERCENT, "The oxygen transfer efficiency in the process water."),
    "valve": Quantity(units.PERCENT, "How far the air valve is open."),
    "in_service": Quantity(units.STATE, "1 while the lane is in service, and 0 while it is not."),
    "running": Quantity(units.STATE, "1 while the air or the machine is on, and 0 while it is off."),
    "inlet": Quantity(units.STATE, "The tank of a pair that takes the influent: 1 or 2."),
    "outlet": Quantity(units.STATE, "The tank of a pair whose outlet weir is open: 1 or 2."),
    "airflow": Quantity(units.AIRFLOW, "The flow of air. For a lane or the plant, it is the sum over the zones."),
    "alpha": Quantity(units.RATIO, "Oxygen transfer in the process water over that in clean water, fouling included."),
    "blanket": Quantity(units.LENGTH, "The height of the sludge blanket above the floor."),
    "dose": Quantity(units.DOSE, "The flow of a chemical product."),
    "kla": Quantity(units.RATE, "The oxygen transfer coefficient."),
    "n2o_emission": Quantity(units.MASS_FLOW, "The nitrous oxide that goes to the air, as N."),
    "power": Quantity(units.POWER, "Electrical power. For `blowers`, it includes the surface aerators."),
    "pressure": Quantity(units.PRESSURE, "The gauge pressure in the header."),
    "rain": Quantity(units.RAINFALL, "The mean rate of rain since the reading before."),
    "sludge_age": Quantity(units.AGE, "The solids in the zones, over those that are wasted and lost in a day."),
    "aerated_sludge_age": Quantity(units.AGE, "The part of the sludge age that the sludge spends with oxygen."),
    "least_sludge_age": Quantity(units.AGE, "The aerated sludge age that nitrifiers need at this temperature."),
    "svi": Quantity(units.SLUDGE_VOLUME, "The sludge volume index, unstirred."),
    "temperature": Quantity(units.TEMPERATURE, "The temperature of the water. For `ambient`, it is that of the air."),
}
"""Each quantity that a sensor can measure, and the sludge ages and the capacity."""
DIMENSIONS = {name: quantity.dimension for name, quantity in QUANTITIES.items()}

PHOSPHORUS_QUANTITIES = ("po4", "tp")  # analyses that only a plant with phosphorus has
WATER_QUANTITIES = ("nh4", "no3", "tkn", "tn", "cod", "bod5", "tss")
WITH_NITRATE = ("no3", "tin", "tn")
ZONE_QUANTITIES = ("do", "our", *WATER_QUANTITIES, "n2o", "n2o_emission")
PROBED_QUANTITIES = ("do", *WATER_QUANTITIES, *PHOSPHORUS_QUANTITIES, "n2o")  # at one place in the water
AERATION_QUANTITIES = ("alpha", "kla", "otr", "do_setpoint", "nh4_setpoint", "running")
DIFFUSER_QUANTITIES = ("airflow", "offgas_o2", "ote", "valve")
SURFACE_AERATOR_QUANTITIES = ("power",)
LANE_QUANTITIES = ("airflow", "flow", "in_service")
PAIR_QUANTITIES = ("inlet", "outlet")
MACHINE_QUANTITIES = ("power", "running", "airflow")
RECYCLE_QUANTITIES = ("flow",)
DOSING_QUANTITIES = ("dose",)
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

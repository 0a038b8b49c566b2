"""How far and how fast advice may move each setting. The search and the check at the exit both go by this."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from twin.plant.control import AmmoniumControl, DirectAmmoniumControl, OnOffControl
from twin.plant.equipment import Zone
from twin.plant.schema import Plant
from twin.plant.variables import place_of, quantity_of

HIGHEST_MEANT_DO = 6.0  # mg/L; nobody aims above it, so a wrong reading cannot open the default bounds further
LOWEST_AMMONIUM = 0.3  # mg/L; a probe cannot be relied on to get lower, and the air would never let up
HIGHEST_AMMONIUM = 4.0  # mg/L, or twice the plant file's value if that is more
BEFORE_ANOXIC = 0.5  # of `max_rise`, since oxygen that is carried over takes the carbon that nitrate needs

AmmoniumLoop = AmmoniumControl | DirectAmmoniumControl


class Allowed(NamedTuple):
    """For one setting. `fall` and `rise` are the most in any hour."""

    low: float
    high: float
    fall: float
    rise: float
    unit: str = "mg/L"


def allowed(plant: Plant, setting: str, usual_do: Iterable[float] = ()) -> Allowed:
    """`setting` is such as "aerobic1.do_setpoint". Default bounds make room for the plant file's DO and `usual_do`."""
    zone, quantity, advice = _zone(plant, place_of(setting)), quantity_of(setting), plant.advice
    rise = advice.max_rise * (BEFORE_ANOXIC if _feeds_an_anoxic_zone(plant, zone) else 1.0)
    if quantity in ("do_setpoint", "min_do", "max_do"):
        usual = [*filed_do(zone), *(min(max(do, 0.0), HIGHEST_MEANT_DO) for do in usual_do)]
        low, high = advice.bounds(zone.name, usual)
        return Allowed(low, high, advice.max_fall, rise)
    filed = filed_settings(zone)[quantity]
    low, high = min(LOWEST_AMMONIUM, filed), max(HIGHEST_AMMONIUM, 2 * filed)
    if quantity == "nh4_setpoint":  # a higher one means less air
        return Allowed(low, high, rise, advice.max_fall)
    return Allowed(low, high, high, high)  # a threshold acts at the next switch, so it has no rate


def filed_do(zone: Zone) -> Sequence[float]:
    """The DO at which the plant file's control aims. A control with a `max_do` has ammonium for its setpoint."""
    if ends := [getattr(zone.control, end) for end in ("min_do", "max_do") if hasattr(zone.control, end)]:
        return ends
    setpoint = getattr(zone.control, "setpoint", None)
    return setpoint.values if setpoint else ()


def filed_settings(zone: Zone) -> dict[str, float]:
    """Those of the zone's ammonium feedback, if it has any. A setpoint that follows the clock is not advised."""
    control = zone.control
    if isinstance(control, OnOffControl):
        return {"start_above": control.start_above, "stop_below": control.stop_below}
    if not isinstance(control, AmmoniumLoop):
        return {}
    settings = {"nh4_setpoint": control.setpoint.values[0]} if len(set(control.setpoint.values)) == 1 else {}
    return settings | {end: getattr(control, end) for end in ("min_do", "max_do") if hasattr(control, end)}


def _zone(plant: Plant, name: str) -> Zone:
    return plant.zones[plant.zone_names.index(name)]


def _feeds_an_anoxic_zone(plant: Plant, zone: Zone) -> bool:
    fed = {later.name for path in plant.layout.paths for earlier, later in pairwise(path) if earlier.name == zone.name}
    fed |= {recycle.target for recycle in plant.recycles if recycle.source == zone.name}
    return any(each.name in fed and not each.aerator for each in plant.zones)

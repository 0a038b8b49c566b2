"""The pumps that advice may move, how far and how fast, and what running them costs."""

from collections.abc import Collection, Mapping

import numpy as np

from twin.forecasting.advice.bounds import Allowed
from twin.forecasting.advice.parts import Pulled
from twin.forecasting.terms import Course, Terms
from twin.plant.dosing import Dosing
from twin.plant.equipment import Recycle
from twin.plant.permit import Limit
from twin.plant.schema import Plant
from twin.process.phosphorus import METALS, PHOSPHORUS_PER_MOLE
from twin.results import Trust

HELD_BY_METAL, HELD_BY_CARBON = ("effluent.po4", "effluent.tp"), ("effluent.no3", "effluent.tin", "effluent.tn")
NO_LIMIT: dict[tuple[str, ...], str] = {
    variables: f"No limit on {substance} is in force, so the twin cannot tell how much is needed."
    for variables, substance in ((HELD_BY_METAL, "phosphorus"), (HELD_BY_CARBON, "nitrate or total nitrogen"))
}
USUAL_METAL, MOST_METAL = 1.0, 3.5  # moles for each mole of the influent's total phosphorus
USUAL_CARBON, MOST_CARBON = 0.5, 3.0  # g COD for each g of the influent's TKN
MOST_ROOM = 2.0  # times a default bound, so that a signal in a wrong unit cannot open it further
RECYCLE_RANGE = 0.5, 1.5  # times the plant file's flow
FALL, RISE = 0.05, 0.25  # of the upper bound, in any hour
COD_PER_NITRATE = 5.0  # g for each g of N that is removed
PUMPING = 0.004  # kWh for each m3 that is recycled, as in BSM1 (Alex et al. 2008)
# Where the plant file has no price, a kg of metal or COD counts as so many kWh.
KWH_PER_KG = {"iron": 8.0, "aluminium": 16.0, "carbon": 2.0}


def dosings(plant: Plant) -> list[Dosing]:
    """One that is on a nitrate loop is left to it."""
    return [each for each in plant.dosing if each.advise and not each.control]


def recycles(plant: Plant) -> list[Recycle]:
    """Where carbon is dosed, those that bring nitrate to an unaerated zone."""
    if all(each.is_metal for each in plant.dosing):
        return []
    aerated = {zone.name for zone in plant.aerated_zones}
    nitrate = (each for each in plant.recycles if each.source in aerated and each.target not in aerated)
    return [each for each in nitrate if each.advise and each.flow and not each.control]


def held_by(dosing: Dosing) -> tuple[str, ...]:
    return HELD_BY_METAL if dosing.is_metal else HELD_BY_CARBON


def blindness(trust: Trust, variables: Collection[str]) -> str | None:
    """The twin's finding against one of these, such as that nothing measures it."""
    return next((finding.message for finding in trust.findings if finding.subject in variables), None)


def holds(plant: Plant, limit: Limit) -> bool:
    """Whether a dose keeps this limit, so that the air need not."""
    return any(limit.variable in held_by(each) for each in dosings(plant))


def pulled(plant: Plant, present: Mapping[str, float]) -> dict[str, Pulled]:
    """By setting. Default bounds make room for the plant file's value and for the `present` one."""
    found = {}
    for dosing in dosings(plant):
        usual, most = _usual_and_most(plant, dosing)
        most = max(most, *dosing.dose.values, dosing.min_dose)
        high = dosing.max_dose or max(most, min(present.get(dosing.variable, 0.0), MOST_ROOM * most))
        fall_back = min(max(max(dosing.dose.values) or usual, dosing.min_dose), high)
        found[dosing.variable] = Pulled("dose", _allowed(dosing.min_dose, high, "L/h"), fall_back)
    for recycle in recycles(plant):
        name, (low, high) = f"{recycle.name}.flow", (recycle.flow * share for share in RECYCLE_RANGE)
        now = min(max(present.get(name, recycle.flow), low / MOST_ROOM), MOST_ROOM * high)
        low = min(low, now) if recycle.min_flow is None else recycle.min_flow
        found[name] = Pulled("recycle_flow", _allowed(low, recycle.max_flow or max(high, now), "m3/h"), recycle.flow)
    return found


def in_kwh(plant: Plant, of_a_kwh: float = 0.0) -> dict[str, float]:
    """By setting, the kWh that cost as much as a litre of the product or a recycled m3, at that price `of_a_kwh`."""
    kwh = {f"{each.name}.flow": PUMPING for each in recycles(plant)}
    for each in plant.dosing:
        nominal = KWH_PER_KG[each.chemical] * each.strength / 1e6
        kwh[each.variable] = each.price.value / of_a_kwh if each.price and of_a_kwh else nominal
    return kwh


def hourly_costs(terms: Terms) -> dict[str, float]:
    """By setting, for one L/h or m3/h. In money, or in kWh where electricity has no price."""
    of_a_kwh = price_of_a_kwh(terms)
    return {name: kwh * (of_a_kwh or 1.0) for name, kwh in in_kwh(terms.plant, of_a_kwh).items()}


def recycling(plant: Plant, course: Course) -> np.ndarray | float:
    """kW of the recycles that may be moved."""
    return sum((PUMPING * course[f"{each.name}.flow"] for each in recycles(plant)), 0.0)


def price_of_a_kwh(terms: Terms) -> float:
    return 0.0 if terms.prices is None else float(np.abs(terms.prices).mean())


def prices_for_the_air(terms: Terms, course: Course) -> dict[str, float]:
    """While carbon is dosed, each kg of nitrogen that the air leaves in the effluent costs the carbon to remove it."""
    running = [each for each in dosings(terms.plant) if not each.is_metal and course[each.variable].any()]
    if not running:
        return {}
    costs = hourly_costs(terms)
    return {"effluent.tn": COD_PER_NITRATE * min(costs[each.variable] / (each.strength / 1e6) for each in running)}


def _usual_and_most(plant: Plant, dosing: Dosing) -> tuple[float, float]:
    """L/h, with two digits. Pumps of one kind share the usual dose."""
    typical, kin = plant.influent, sum(each.is_metal == dosing.is_metal for each in plant.dosing)
    if dosing.is_metal:
        basis = typical.total_phosphorus / PHOSPHORUS_PER_MOLE * METALS[dosing.chemical][0]
        ratios = USUAL_METAL / kin, MOST_METAL
    else:
        basis, ratios = typical.tkn, (USUAL_CARBON / kin, MOST_CARBON)
    usual, most = (float(f"{dosing.dose_for(ratio * basis, typical.flow):.2g}") for ratio in ratios)
    return usual, most


def _allowed(low: float, high: float, unit: str) -> Allowed:
    return Allowed(low, high, FALL * high, RISE * high, unit)

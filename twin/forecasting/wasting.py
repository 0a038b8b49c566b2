"""Answers "how much should I waste today?". docs/sludge.md gives the reasoning, and the form of the advice."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from twin.forecasting.documents import Limited, Wasting
from twin.forecasting.outcomes import run_with_power
from twin.forecasting.outlook import Future, Outlook
from twin.forecasting.season import coming_temperatures
from twin.forecasting.sludge import follow_wasting
from twin.forecasting.terms import Course
from twin.plant.clock import DAY
from twin.plant.money import worth_in
from twin.plant.permit import Limit
from twin.plant.schema import Plant
from twin.plant.shown_units import shown_units
from twin.process import batches
from twin.sludge.ages import least_sludge_age

DAYS, LAST_WEEK, BEYOND_TODAY = 42, slice(-7, None), slice(14, None)  # the first fortnight is decided already
TRIED = np.array([0.5, 0.65, 0.8, 0.9, 1.0, 1.12, 1.3, 1.6])  # times the present flow
CAUTIOUS = slice(len(TRIED), None)  # the members that try them again, in the cautious future
FACTORS = np.arange(50, 161) / 100
LARGEST_STEP, SMALLEST_STEP = 0.1, 0.025  # in a day
LONGEST_UNWEIGHED = 8 * DAY  # a weekly sample, and a day for its result
# The cautious future: nitrifiers that grow this much slower, in water that is so many standard deviations colder,
# and an SVI that is this much higher, as it may well be within weeks.
SLOWER, COLDER, BULKIER = 0.9, 1.3, 1.15
MOST_PEAKING = 3.0  # of a high day's ammonium over an ordinary day's
ASSUMED_AMMONIUM = 2.0  # mg/L
HOPELESS = 1.25  # times the best that any wasting gives; a limit below that is not for the wasting to keep
AGE_PER_AMMONIUM = 0.25  # ammonium falls with about the fourth power of the age, so this puts both on one scale
LEAST_STORM, STORM_OVER_ITS_DAY = 2.5, 1.3  # times the usual flow, and times the mean of the wettest day
SPARE, SPARE_FOR_STORMS = 1.1, 1.4  # the margins that a move for the sake of cost must leave
MOST_STRAIN = 1.25  # on the nitrifiers, for the clarifier's sake; it leaves a safety factor of about 1.3 on their age
LEAST_SAVING = 0.02
KWH_PER_KG = 1.0  # what sludge without a price weighs; it takes about as much air to burn it away in the tanks
OLDEST = 25.0  # d; older sludge tends to foam and to break into fine flocs, which the model does not know


class Prospects(NamedTuple):
    """Of keeping the waste flow at each of `FACTORS` for six weeks. A strain of 1 is just safe."""

    age: np.ndarray  # d
    wasted: np.ndarray  # kg/d
    cost: np.ndarray  # of air and sludge, as kWh a day
    nitrification: np.ndarray  # strain
    clarifier: np.ndarray  # strain


def wasting_advice(outlook: Outlook, limits: Sequence[Limit] | None = None) -> Wasting:
    """Ready for JSON. `limits` default to the plant file's."""
    if reason := reason_not_to_advise(outlook):
        return _withheld(reason)
    plant, present = outlook.plant, outlook.keeping.waste_flow
    future = _candidates(outlook)
    coldest = float(_daily(future.inputs.plant.temperature[:, -1], plant.step).min())
    storm = _likely_storm(outlook)
    prospects = _prospects(outlook, future, plant.limits if limits is None else limits, coldest, storm)
    target, limited_by = _choice(prospects, may_keep_more=plant.knows_settling and bool(plant.clarifier.sludge_price))
    step = float(np.clip(target, 1 - LARGEST_STEP, 1 + LARGEST_STEP))
    advice: Wasting = {
        "withheld": False,
        "reason": None,
        "summary": "",
        "waste_flow": present if step == 1 else float(f"{step * present:.3g}"),
        "sludge_age": round(float(np.interp(step, FACTORS, prospects.age)), 1),
        "present_flow": present,
        "target_flow": target * present,
        "limited_by": limited_by,
        "coldest": round(coldest, 1),
        "storm_flow": storm,
        "sludge_kg_per_day": round(float(np.interp(step, FACTORS, prospects.wasted))),
        "warnings": _warnings(outlook, prospects, target, storm),
    }
    advice["summary"] = f"{instruction(outlook, advice)} {_why(outlook, limited_by, coldest, storm)}"
    return advice


def reason_not_to_advise(outlook: Outlook) -> str | None:
    keeping = outlook.keeping
    if keeping.unweighed == np.inf:
        return "Nothing has measured the sludge's solids. Give the MLSS of a probe, or of the laboratory."
    if keeping.unweighed > LONGEST_UNWEIGHED:
        return f"The sludge's solids were last measured {keeping.unweighed // DAY:.0f} days ago. Measure the MLSS."
    if keeping.waste_flow <= 0.01 * outlook.plant.clarifier.waste_flow:
        return "No sludge has been wasted lately, so there is no flow to go on from. Check the waste flow."
    return None


def instruction(outlook: Outlook, advice: Wasting) -> str:
    """In one sentence, for advice that is not withheld."""
    units, flow, present = shown_units(outlook.plant), advice["waste_flow"] or 0.0, advice["present_flow"] or 0.0
    amount = f"{units['flow'].text(flow)} ({units['volume'].text(24 * flow)} in the day)"
    change = "as before" if flow == present else f"{abs(flow / present - 1):.0%} {'more' if flow > present else 'less'}"
    return f"Waste {amount}, {change.replace('%', ' %')}, for a sludge age of {advice['sludge_age']:.0f} days."


def _candidates(outlook: Outlook) -> Future:
    """The flows that are `TRIED`, first in the likeliest future and then in the cautious one."""
    plant, members = outlook.plant, 2 * len(TRIED)
    model, state, inputs, times = outlook.future(DAYS * DAY // plant.step, 1)
    model.parameters = batches.widen(model.parameters, members)
    future = Future(model, batches.widen(state, members), batches.widen(inputs, members), times)
    before = outlook.keeping.waste_flow * model.wastage[None]
    future.inputs.plant.waste_flow = before * np.tile(TRIED, 2)
    follow_wasting(future, before)
    model.parameters.plant.kinetics.mu_a[CAUTIOUS] *= SLOWER
    future.inputs.plant.svi[:, CAUTIOUS] *= BULKIER
    if coming := coming_temperatures(plant, outlook.ledger, days := times[:: DAY // plant.step] / DAY):
        temperature = future.inputs.plant.temperature[:, CAUTIOUS]
        temperature[...] = np.maximum(temperature - COLDER * np.interp(times / DAY, days, coming[1])[:, None], 0.0)
    return future


def _prospects(outlook: Outlook, future: Future, limits: Sequence[Limit], coldest: float, storm: float) -> Prospects:
    plant, names = outlook.plant, ["effluent.nh4", "effluent.flow", "plant.sludge_age", "clarifier.capacity"]
    course = run_with_power(outlook, future, [*names, *(f"{zone}.tss" for zone in plant.zone_names)])
    working = [zone for zone in plant.zones if zone.lane not in outlook.lanes_out]
    course["solids"] = np.sum([zone.volume * course[f"{zone.name}.tss"] for zone in working], axis=0) / 1000
    course["load"] = course["effluent.nh4"] * course["effluent.flow"]
    days = {name: _daily(values, plant.step) for name, values in course.items()}
    likeliest = {name: values[:, : len(TRIED)] for name, values in days.items()}

    age, solids = likeliest["plant.sludge_age"][LAST_WEEK].mean(axis=0), likeliest["solids"]
    leaving = solids / likeliest["plant.sludge_age"]
    made = leaving[LAST_WEEK].mean(axis=0) + (solids[-1] - solids[-8]) / 7  # kg/d, with what is kept for later
    price = sludge_price(plant, future.times)
    cost = 24 * likeliest["blowers.power"][LAST_WEEK].mean(axis=0) + (KWH_PER_KG if price is None else price) * made
    capacity = days["clarifier.capacity"][LAST_WEEK, CAUTIOUS].mean(axis=0)
    for_storms = min(storm, capacity.max()) / np.maximum(capacity, 1e-9) * plant.knows_settling
    wasted = leaving[:7, TRIED == 1].mean() * TRIED
    by_trial = age, wasted, cost, _nitrifiers_strain(outlook, days, limits, coldest), for_storms
    return Prospects(*(np.interp(np.log(FACTORS), np.log(TRIED), each) for each in by_trial))


def _nitrifiers_strain(outlook: Outlook, days: Course, limits: Sequence[Limit], coldest: float) -> np.ndarray:
    """The worse of two: the least sludge age over the aerated one, and a high day's ammonium over its limit."""
    present = int(np.argmax(TRIED == 1))
    aerated = outlook.keeping.aerated_share * days["plant.sludge_age"][LAST_WEEK, CAUTIOUS].mean(axis=0)
    by_age = least_sludge_age(coldest) / np.maximum(aerated, 1e-9)
    ammonium, usual = days["load"] / np.maximum(days["effluent.flow"], 1e-9), float(outlook.ledger.usual_ammonium)
    on_ammonium = [limit for limit in limits if limit.variable in ("effluent.nh4", "effluent.tkn")]
    if not _limits_nitrogen(limits) and by_age[present] > 1 and ammonium[:7, present].mean() > 5 * ASSUMED_AMMONIUM:
        return np.zeros(len(TRIED))  # a plant that is not meant to nitrify
    one, flow = np.array(1.0), np.array(days["effluent.flow"].mean())
    allowed = min((x.value / float(x.level(one, flow)) for x in on_ammonium), default=np.fmax(ASSUMED_AMMONIUM, usual))
    peaking = np.clip(np.nan_to_num(usual / (ammonium[:7, present].mean() + 1e-9), nan=1.0), 1.0, MOST_PEAKING)
    highest = peaking * ammonium[BEYOND_TODAY, CAUTIOUS].max(axis=0)
    return np.maximum(by_age, (highest / max(allowed, HOPELESS * highest.min())) ** AGE_PER_AMMONIUM)


def _limits_nitrogen(limits: Sequence[Limit]) -> bool:
    return any(limit.variable.endswith((".nh4", ".tkn", ".tn", ".tin")) for limit in limits)


def _choice(prospects: Prospects, may_keep_more: bool) -> tuple[float, Limited]:
    """The factor to head for, and what decided it. Where nothing is safe for both, the two strains are evened out,
    but only up to `MOST_STRAIN`: a storm that no wasting can meet must not wash the nitrifiers out.

    More sludge is a risk in a storm. To save money by it takes a real price, and a clarifier whose limit is known.
    """
    age, _, cost, nitrification, clarifier = prospects
    strain, now = np.maximum(nitrification, clarifier), int(np.argmax(FACTORS == 1))
    strain[nitrification > max(MOST_STRAIN, 1.01 * nitrification.min())] = np.inf
    if strain[now] > 1:
        safe = np.flatnonzero(strain <= max(1.0, 1.01 * strain.min()))
        chosen = safe[np.abs(safe - now).argmin()]
        cause: Limited = "nitrification" if chosen < now or nitrification[now] > clarifier[now] else "clarifier"
        least = SMALLEST_STEP * np.sign(chosen - now)
        return float(1 + max(FACTORS[chosen] - 1, least, key=abs)), cause
    is_open = np.where(
        FACTORS < 1, may_keep_more & (SPARE_FOR_STORMS * clarifier <= 1) & (age <= OLDEST), SPARE * nitrification <= 1
    )
    chosen = np.where(is_open & (strain <= 1), cost, np.inf).argmin()
    if is_open[chosen] and cost[chosen] < (1 - LEAST_SAVING) * cost[now]:
        return float(FACTORS[chosen]), "cost"
    return 1.0, "nothing"


def _likely_storm(outlook: Outlook) -> float:
    """m3/h: the plant file's, or else the wettest hours of the last weeks and the wettest day of the last year."""
    keeping = outlook.keeping
    seen = max(
        keeping.wettest_flow, STORM_OVER_ITS_DAY * outlook.ledger.wettest_day(), LEAST_STORM * keeping.usual_flow
    )
    return outlook.plant.clarifier.storm_flow or seen


def sludge_price(plant: Plant, times: np.ndarray) -> float | None:
    """Of a kg, in kWh at their mean price at those times. None unless both have a price, in one currency."""
    price, prices = plant.clarifier.sludge_price, plant.energy.prices_at(times, plant.timezone)
    if price is None or prices is None or prices.mean() <= 0:
        return None
    worth = worth_in(price.currency, plant.energy.currency or "")
    return None if worth is None else worth * price.value / float(prices.mean())


def _daily(values: np.ndarray, step: int) -> np.ndarray:
    return values.reshape(DAYS, DAY // step, *values.shape[1:]).mean(axis=1)


def _why(outlook: Outlook, limited_by: Limited, coldest: float, storm: float) -> str:
    units = shown_units(outlook.plant)
    cold = units["temperature"].text(coldest)
    return {
        "nitrification": f"The nitrifiers need that, as the water may be at {cold} within six weeks.",
        "clarifier": f"That gives the clarifier more room for a storm of {units['flow'].text(storm)}.",
        "cost": "That lowers the cost of air and sludge together.",
        "nothing": "No other flow is needed, or clearly cheaper.",
    }[limited_by]


def _warnings(outlook: Outlook, prospects: Prospects, target: float, storm: float) -> list[str]:
    plant, warnings = outlook.plant, []
    if min(np.interp(target, FACTORS, each) for each in (prospects.nitrification, prospects.clarifier)) > 1:
        flow = shown_units(plant)["flow"].text(storm)
        warnings.append(f"No waste flow is safe both for the nitrifiers and for a storm of {flow}. Prepare for storms.")
    if not plant.knows_settling:
        warnings.append("The wasting is not checked against the clarifier. That takes the plant's SVI.")
    if "clarifier.waste_flow" not in plant.signals and target != 1:
        warnings.append("The waste flow is not metered. When you change it, change it in the plant file too.")
    if plant.clarifier.sludge_price and sludge_price(plant, np.array([outlook.time])) is None:
        warnings.append("The price of sludge is not counted: it needs energy.price, in the same currency.")
    return warnings


def _withheld(reason: str) -> Wasting:
    return {
        "withheld": True,
        "reason": reason,
        "summary": f"No advice on wasting. {reason}",
        "waste_flow": None,
        "sludge_age": None,
        "present_flow": None,
        "target_flow": None,
        "limited_by": None,
        "coldest": None,
        "storm_flow": None,
        "sludge_kg_per_day": None,
        "warnings": [],
    }

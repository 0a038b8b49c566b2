"""The doses' share of the advice. It also brings the document's figures and limits up to date with them."""

from collections.abc import Iterator, Mapping

import numpy as np

from twin.forecasting import outcomes
from twin.forecasting.advice import worth
from twin.forecasting.advice.bounds import Allowed
from twin.forecasting.advice.doses import pumps, words
from twin.forecasting.advice.doses.keeping import confident, keeping
from twin.forecasting.advice.doses.search import Search, first_day
from twin.forecasting.advice.parts import Occasion, Part, Share
from twin.forecasting.documents import Advice
from twin.forecasting.dosing import biological_removal, untried_doses
from twin.forecasting.terms import Course, Terms
from twin.plant.permit import Permit

METER_ERROR = 0.05  # a pump that reads so near to what was advised is taken to follow it


def share(occasion: Occasion, advice: Advice) -> Share | None:
    outlook, plant = occasion.outlook, occasion.outlook.plant
    warnings = list(filter(None, [biological_removal(outlook)]))
    if not (names := list(pumps.pulled(plant, {}))):
        return Share({}, {}, warnings=warnings) if warnings else None

    held = [limit for limit in occasion.limits if pumps.holds(plant, limit)]
    limits = Permit([*occasion.terms.limits, *held], occasion.limits.prices)
    terms = outcomes.terms_of(outlook, len(occasion.terms.times), limits, occasion.day_ahead)
    present = {name: _present(occasion, name) for name in names}
    reasons = {variables: _reason_to_leave(occasion, terms, variables) for variables in pumps.NO_LIMIT}
    search = Search(occasion, terms, present, dict(_free(occasion, present, reasons)))
    (changed, scenario), baseline = search.cheapest(), search.start.course
    if advice["worthwhile"]:
        baseline = outcomes.run(outlook, outlook.future(len(terms.times)), terms)

    keys = _figures(advice, terms, baseline, scenario)
    if changed and not advice["worthwhile"]:  # the air goes on with its own daily pattern
        keys |= {"worthwhile": True, "schedule": advice["as_run"]}
    warnings += [*untried_doses(outlook, changed), *words.unseen(plant, changed)]
    notes = list(words.notes(terms, baseline, scenario, changed))
    for dosing in pumps.dosings(plant):
        if reason := reasons[pumps.held_by(dosing)]:
            notes.append(f"The {dosing.name} dose is left as it is. {reason}")
    return Share(present, changed, words.line(terms, scenario, present, changed), notes, warnings, keys)


PART = Part(share, pumps.pulled, pumps.holds, pumps.prices_for_the_air)


def _present(occasion: Occasion, name: str) -> float:
    """The day's mean, as the pump is run."""
    flow, previous = float(occasion.course[name].mean()), occasion.previous
    advised = {**previous.get("present", {}), **previous.get("set", {})}.get(name) if previous else None
    return advised if isinstance(advised, float) and abs(flow - advised) <= METER_ERROR * advised else round(flow, 3)


def _reason_to_leave(occasion: Occasion, terms: Terms, variables: tuple[str, ...]) -> str | None:
    if set(variables).isdisjoint(terms.variables):
        return pumps.NO_LIMIT[variables]
    return pumps.blindness(occasion.outlook.trust, variables)


def _free(
    occasion: Occasion, present: Mapping[str, float], reasons: Mapping[tuple[str, ...], str | None]
) -> Iterator[tuple[str, Allowed]]:
    """Not a pump that there is a reason to leave, nor one of a lane that is out, nor a standby."""
    plant = occasion.outlook.plant
    settings = pumps.pulled(plant, present)
    working = {zone.name for zone in plant.zones if zone.lane not in occasion.outlook.lanes_out}
    dosings = [each for each in pumps.dosings(plant) if each.zone in working and not reasons[pumps.held_by(each)]]
    for dosing in dosings:
        largest = max(present[each.variable] for each in dosings if each.is_metal == dosing.is_metal)
        if present[dosing.variable] >= METER_ERROR * largest:
            yield dosing.variable, settings[dosing.variable].allowed
    for recycle in pumps.recycles(plant):
        if recycle.target in working and not reasons[pumps.HELD_BY_CARBON]:
            yield f"{recycle.name}.flow", settings[f"{recycle.name}.flow"].allowed


def _figures(advice: Advice, terms: Terms, baseline: Course, scenario: Course) -> dict[str, object]:
    """The advice's keys that the pumps bear on."""
    today = first_day(baseline), first_day(scenario)
    held = [row for row, limit in enumerate(terms.limits) if pumps.holds(terms.plant, limit)]
    before, after = usages = tuple(map(terms.usage, today))
    for usage, course in zip(usages, (baseline, scenario), strict=True):
        for row in held:
            usage[row] = keeping(terms.bounds[row], course).usage
    return {
        **outcomes.compared(terms, *today, usages=(before, after)),
        "saving": worth.saving(terms, *today) | _in_doubt(advice),
        "keeps_limits": advice["keeps_limits"] and bool(np.all(confident(after[held]) <= 1)),
        "chance_of_keeping_limits": float(np.mean(after.max(axis=0) <= 1)),
        "chance_with_no_change": float(np.mean(before.max(axis=0) <= 1)),
    }


def _in_doubt(advice: Advice) -> dict[str, object]:
    """Where the twin doubts its figures for energy, only the chemicals' saving stands."""
    saving: Mapping[str, object] = advice["saving"] if advice["saving_in_doubt"] else {}
    return {key: band for key, band in saving.items() if key != "chemical_cost"}

"""Advice on the pumps, in plain sentences and in the plant's own units."""

from collections.abc import Iterator, Mapping

from twin.accounts.permit import level_in_words, limit_in_words
from twin.forecasting.advice import worth
from twin.forecasting.advice.doses import pumps
from twin.forecasting.advice.doses.keeping import Keeping, keeping
from twin.forecasting.advice.doses.search import first_day
from twin.forecasting.terms import Bound, Course, Terms
from twin.plant.permit import PERIODS
from twin.plant.schema import Plant
from twin.plant.shown_units import shown_units
from twin.plant.variables import place_of, quantity_of
from twin.plant.words import listed

LARGE_CUT = 0.5  # of the present flow


def line(terms: Terms, scenario: Course, present: Mapping[str, float], changed: Mapping[str, float]) -> str:
    """What to set, and any limit that is out of reach. It is empty if there is neither."""
    plant, moves = terms.plant, []
    for name, flow in changed.items():
        unit, what = shown_units(plant)[quantity_of(name)], "dose" if quantity_of(name) == "dose" else "recycle"
        moves.append(f"the {place_of(name)} {what} to {unit.text(flow)} (now {unit.text(present[name])})")
    sentences = [f"Set {listed(moves)}."] if moves else []
    if any(flow < LARGE_CUT * present[name] for name, flow in changed.items()):
        sentences.append("Make so large a cut in several steps over the day, and watch the effluent.")
    if missed := [limit_in_words(plant, bound.limit) for bound, kept in _held(terms, scenario) if not kept.is_likely]:
        sentences.append(f"No dose within its bounds keeps {listed(missed)} with 90 % probability.")
    return " ".join(sentences)


def notes(terms: Terms, baseline: Course, scenario: Course, changed: Mapping[str, float]) -> Iterator[str]:
    plant, saved = terms.plant, worth.saving(terms, first_day(baseline), first_day(scenario)).get("chemical_cost")
    if changed and saved and abs(saved["value"]) >= 0.5:
        money = f"{abs(saved['value']):,.0f} {plant.energy.currency or ''}".strip()
        yield f"The chemicals then cost {money} a day {'less' if saved['value'] > 0 else 'more'}."
    for bound, kept in _held(terms, scenario):
        limit = limit_in_words(plant, bound.limit)
        if kept.is_likely and kept.aim is None:
            yield f"The dose is likely to keep {limit}."
        elif kept.is_likely and kept.aim:
            aim = level_in_words(plant, bound.limit, kept.aim)
            yield f"To keep {limit}, the rest of the {PERIODS[bound.limit.on]} may average {aim}."


def unseen(plant: Plant, changed: Mapping[str, float]) -> Iterator[str]:
    if names := [name for name in changed if name not in plant.signals]:
        yield f"The twin has no signal for {listed(names)}. After a change, put the new value into the plant file."


def _held(terms: Terms, course: Course) -> list[tuple[Bound, Keeping]]:
    return [(bound, keeping(bound, course)) for bound in terms.bounds if pumps.holds(terms.plant, bound.limit)]

"""What one trial saves against another, and whether that is worth a change."""

from typing import cast

import numpy as np

from twin.forecasting import outcomes
from twin.forecasting.advice.trials import Trial, strain_of
from twin.forecasting.documents import Saving
from twin.forecasting.terms import Course, Terms
from twin.plant.clock import HOUR

WORTHWHILE = 1.0  # %; a smaller saving is not worth a change
MONEY = ("cost", "demand_charge", "discharge_cost", "carbon_cost")
SAVED = ("energy_kwh", "co2_kg", "co2e_kg", "chemical_cost", *MONEY)


def saving(terms: Terms, before: Course, after: Course) -> Saving:
    old, new = outcomes.totals(terms, before), outcomes.totals(terms, after)
    saved = {key: outcomes.band(old[key] - new[key]) for key in old if key in SAVED}
    main = "cost" if "cost" in old else "energy_kwh"
    whole = _gross_bill(terms, before) if "cost" in old else old[main]
    return cast(Saving, saved | {"percent": outcomes.percent_band(old[main] - new[main], whole)})


def is_better(terms: Terms, before: Trial, after: Trial) -> bool:
    """Where the limits are kept already, cheaper and as safe. Elsewhere safer, or as safe and cheaper."""
    if after.risk > before.risk:
        return False
    if keeps_limits(terms, before):
        return keeps_limits(terms, after) and _is_cheaper(terms, before.course, after.course)
    return after.risk < before.risk or _is_cheaper(terms, before.course, after.course)


def is_needed_or_sure(terms: Terms, before: Trial, after: Trial) -> bool:
    """Whether the limits ask for a change, or the whole range of its saving is above zero."""
    return not keeps_limits(terms, before) or saving(terms, before.course, after.course)["percent"]["lo"] > 0


def keeps_limits(terms: Terms, trial: Trial) -> bool:
    """As the advice reports it, without the margin that a plan must keep for DO that has not been tried."""
    return strain_of(terms.usage(trial.course)) <= 1


def _is_cheaper(terms: Terms, before: Course, after: Course) -> bool:
    """With all charges counted."""
    old, new = outcomes.totals(terms, before), outcomes.totals(terms, after)
    is_priced = terms.prices is not None and terms.prices.any()
    saved = sum((old[key] - new[key]).mean() for key in (MONEY if is_priced else ["energy_kwh"]) if key in old)
    blowers_bill = (_gross_bill(terms, before) if is_priced else old["energy_kwh"]).mean()
    return bool(blowers_bill > 0 and 100 * saved >= WORTHWHILE * blowers_bill)


def _gross_bill(terms: Terms, course: Course) -> np.ndarray:
    """With a negative price counted by its size. A bill whose hours cancel would make any saving look huge."""
    assert terms.prices is not None
    return np.abs(terms.prices[: len(course["blowers.power"])]) @ course["blowers.power"] * terms.plant.step / HOUR

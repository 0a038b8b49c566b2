"""What one trial saves against another, and whether that is worth a change."""

from typing import cast

import numpy as np

from twin.forecasting import outcomes
from twin.forecasting.advice.trials import Trial
from twin.forecasting.documents import Saving
from twin.forecasting.terms import Course, Terms

WORTHWHILE = 1.0  # %; a smaller saving is not worth a change
MONEY = ("cost", "demand_charge", "discharge_cost", "carbon_cost")
SAVED = ("energy_kwh", "co2_kg", "co2e_kg", *MONEY)


def saving(terms: Terms, before: Course, after: Course) -> Saving:
    old, new = outcomes.totals(terms, before), outcomes.totals(terms, after)
    saved = {key: outcomes.band(old[key] - new[key]) for key in old if key in SAVED}
    main = "cost" if "cost" in old else "energy_kwh"
    return cast(Saving, saved | {"percent": outcomes.percent_band(old[main] - new[main], old[main])})


def is_better(terms: Terms, before: Trial, after: Trial) -> bool:
    """Safer, or as safe and cheaper with all charges counted."""
    if after.risk != before.risk:
        return after.risk < before.risk
    old, new = outcomes.totals(terms, before.course), outcomes.totals(terms, after.course)
    keys = [key for key in MONEY if key in old] if np.any(old.get("cost", 0.0)) else ["energy_kwh"]
    saved, blowers_bill = sum((old[key] - new[key]).mean() for key in keys), abs(old[keys[0]].mean())
    return bool(blowers_bill > 0 and 100 * saved >= WORTHWHILE * blowers_bill)

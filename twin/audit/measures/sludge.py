"""A younger sludge, which takes less oxygen and leaves more solids to dispose of."""

from collections.abc import Iterator

import numpy as np

from twin.audit.bench import Bench, NoMeasure, Option
from twin.audit.words import amount
from twin.forecasting.wasting import reason_not_to_advise, sludge_price
from twin.sludge.ages import least_sludge_age

MORE_WASTING = (30, 70, 130)  # %
YOUNGEST = 14.0  # d; on the way to a younger sludge, the lower alpha takes back what the lower uptake saves
SLUDGE_PER_AGE = -0.37  # the power of the age that the solids made go with: 29 % more from 20 days to 10


def younger_sludge(bench: Bench) -> Iterator[Option]:
    """Beside the rerun's ammonium, the nitrifiers' least sludge age in the cold must hold."""
    if doubt := bench.reason_not_to_rerun:
        raise NoMeasure(doubt)
    plant, weeks, keeping = bench.plant, bench.weeks, bench.outlook.keeping
    if reason := reason_not_to_advise(bench.outlook):
        raise NoMeasure(reason)
    age = weeks.quantile("plant.sludge_age", 0.5) if "plant.sludge_age" in weeks else 0.0
    cold = weeks.quantile("plant.temperature", 0.5) - bench.cooling
    least = least_sludge_age(cold) / max(keeping.aerated_share, 1e-9)
    if not (possible := [more for more in MORE_WASTING if age / (1 + more / 100) >= max(least, YOUNGEST)]):
        why = "the nitrifiers need it in the cold" if least > YOUNGEST else "a lower alpha would take the saving back"
        raise NoMeasure(f"The sludge should not be much younger, since {why}.")
    solids = sum(zone.volume * weeks.quantile(f"{zone.name}.tss", 0.5) for zone in plant.zones) / 1000
    for more in possible:
        factor = 1 + more / 100
        extra = solids / age * (factor**-SLUDGE_PER_AGE - 1)  # kg/d
        option = Option(
            {"clarifier.waste_flow": f"+{more} %"},
            f"Waste {more} % more, for a sludge age of {age / factor:.0f} days.",
            cause=f"The sludge is {age:.0f} days old, and the nitrifiers need {least:.0f} in the cold. "
            f"A younger one leaves about {amount(plant, 'mass', extra)} more solids a day to dispose of.",
            lowers_do=False,
        )
        if (kwh_per_kg := sludge_price(plant, weeks.times)) is not None:
            saved = 24 * float(np.mean(bench.outcome([option]).saved[weeks.counts]))
            if kwh_per_kg * extra >= saved:
                if more == possible[0]:
                    raise NoMeasure("A younger sludge would cost more to dispose of than it saves in air.")
                return
        yield option

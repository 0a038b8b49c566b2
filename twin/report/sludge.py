"""The report's sentences on the month's sludge and clarifier, and on its phosphorus and chemicals."""

from collections.abc import Callable, Iterator

import numpy as np

from twin.accounts.permit import local_days
from twin.plant.clock import HOUR
from twin.plant.schema import Plant
from twin.plant.shown_units import rounded, shown_units
from twin.plant.variables import quantity_of
from twin.report.month import Steps

AGE, AERATED_AGE, LEAST_AGE = "plant.sludge_age", "plant.aerated_sludge_age", "plant.least_sludge_age"
BLANKET, CAPACITY, SVI, FLOW = "clarifier.blanket", "clarifier.capacity", "clarifier.svi", "influent.flow"
PHOSPHORUS = ("influent.tp", "effluent.tp", "effluent.po4")


def variables(plant: Plant) -> list[str]:
    doses = [dosing.variable for dosing in plant.dosing]
    return [AGE, AERATED_AGE, LEAST_AGE, BLANKET, CAPACITY, SVI, FLOW, *PHOSPHORUS, *doses]


def on_sludge(plant: Plant, steps: Steps) -> Iterator[str]:
    """Steps of an earlier release, and those that the twin doubted, are left out."""
    units = shown_units(plant)

    def known(variable: str) -> np.ndarray:
        return np.where(steps.is_doubted(variable), np.nan, steps.best(variable))

    def text(variable: str, statistic: Callable[[np.ndarray], float] = np.nanmean) -> str:
        return units[quantity_of(variable)].text(statistic(known(variable)))

    def has(*names: str) -> bool:
        return all(np.isfinite(known(name)).any() for name in names)

    if has(AGE, AERATED_AGE, LEAST_AGE):
        age, aerated, least = (f"{np.nanmean(known(name)):.1f}" for name in (AGE, AERATED_AGE, LEAST_AGE))
        yield f"The twin puts the mean sludge age at {age} days, of which {aerated} were aerated."
        margin, days = np.nan_to_num(known(AERATED_AGE) - known(LEAST_AGE)), local_days(plant, steps.times)
        short = int((np.bincount(days - days.min(), margin) < 0).sum())
        verdict = f"The sludge was younger on {short} day{'s' * (short > 1)}" if short else "They always had that"
        yield f"On average, nitrifiers needed {least} aerated days. {verdict}."
    else:
        yield "The twin has no sludge age for this month that it trusts."
    if plant.knows_settling and has(BLANKET, CAPACITY, SVI, FLOW):
        depth = units["blanket"].text(plant.clarifier.depth)
        yield f"The blanket reached {text(BLANKET, np.nanmax)} of {depth}, at a mean SVI of {text(SVI)}."
        yield f"The clarifier's capacity fell to {text(CAPACITY, np.nanmin)}."
        yield f"The inflow reached {text(FLOW, np.nanmax)}."


def on_chemicals(plant: Plant, steps: Steps) -> Iterator[str]:
    volume = shown_units(plant)["chemical"]
    for dosing in plant.dosing:
        litres = float(np.nansum(steps.best(dosing.variable))) * plant.step / HOUR
        cost = f", for {rounded(litres * dosing.price.value)} {plant.energy.currency}" if dosing.price else ""
        basis = "" if steps.has_reading(dosing.variable).any() else " by the plant file"
        amount = f"{volume.text(litres)} of {dosing.name}{basis}{cost}" if litres >= 1 else f"no {dosing.name}"
        yield f"The plant dosed {amount}."
    flow, (coming, leaving, dissolved) = steps.best(FLOW), (steps.best(name) for name in PHOSPHORUS)
    if (known := np.isfinite(coming + leaving) & (flow > 0) & ~steps.is_doubted("effluent.tp")).any():
        means = [rounded(np.average(each[known], weights=flow[known])) for each in (coming, leaving, dissolved)]
        yield "About {} mg/L of phosphorus came in, and {} mg/L left, of which {} was phosphate.".format(*means)
        yield "Biological removal is not modelled."

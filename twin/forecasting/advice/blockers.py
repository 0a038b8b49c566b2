"""What stands in the way of a larger saving, and what lifting it is worth."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from twin.forecasting.advice import worth
from twin.forecasting.advice.layout import advised_zones
from twin.forecasting.advice.trials import Trial, Trials
from twin.forecasting.advice.words import amount_in_words
from twin.forecasting.documents import Blocker, BlockerKind
from twin.forecasting.whatif.warnings import NEAR
from twin.plant.clock import DAY, HOUR
from twin.plant.shown_units import shown_units
from twin.plant.words import listed

OFTEN = 0.1  # of the day; a bound that is met less often costs too little to try
LIFTED = 0.5  # of a least airflow
LOWER_DO = 0.25  # mg/L
LEAST_DO = 0.3  # mg/L; below that a DO loop cannot hold its setpoint


class _Lifted(NamedTuple):
    kind: BlockerKind
    shares: dict[str, float]  # of the day at the bound, by zone
    trial: Trial
    cause: str
    remedy: str


def blockers(trials: Trials, plan: Trial, advised: Trial) -> list[Blocker]:
    """The largest first. Each is lifted alone from the `plan`, and counts only if the limits are still kept as well.

    Savings are against what is `advised`, which is no change where the plan would cost more than that.
    """
    if worth.saving(trials.terms, advised.course, plan.course)["percent"]["value"] >= worth.WORTHWHILE:
        return []  # the plan saves and was declined, so no bound is what stands in the way
    plant, found = trials.outlook.plant, list[Blocker]()
    for lifted in (*_least_airflow(trials, plan), *_turndown(trials, plan), *_lowest_do(trials, plan)):
        saving = worth.saving(trials.terms, advised.course, lifted.trial.course)
        if lifted.trial.risk <= advised.risk and saving["percent"]["value"] >= worth.WORTHWHILE:
            hours = round(float(max(lifted.shares.values())) * DAY / HOUR, 1)
            when = "all day" if hours > 23.5 else f"for about {hours:.0f} hours of the 24"
            gain = f"would save another {amount_in_words(plant, saving)} a day"
            message = f"{lifted.cause} {when}. {lifted.remedy} {gain}."
            found.append(
                {
                    "kind": lifted.kind,
                    "zones": list(lifted.shares),
                    "hours": hours,
                    "saving": saving,
                    "message": message,
                }
            )
    return sorted(found, key=lambda blocker: -blocker["saving"]["percent"]["value"])


def _least_airflow(trials: Trials, plan: Trial) -> Iterator[_Lifted]:
    day, shares = trials.own_day(plan.setpoints), {}
    for zone in (zone for zone in trials.outlook.plant.zones if zone.diffusers):
        valve = day.model.parameters.zones[day.model.zone_positions[zone.name]].tuning
        if (
            share := _share_at(plan.course[f"{zone.name}.airflow"], np.maximum(valve.min_airflow, valve.mixing_airflow))
        ) >= OFTEN:
            shares[zone.name] = share
            valve.min_airflow, valve.mixing_airflow = LIFTED * valve.min_airflow, LIFTED * valve.mixing_airflow
    if shares:
        words = f"The air to {listed(list(shares))} is at its least", "If mixing allows it, half of that air"
        yield _Lifted("least_airflow", shares, trials.on_the_ensemble(plan.setpoints, day), *words)


def _turndown(trials: Trials, plan: Trial) -> Iterator[_Lifted]:
    plant, day = trials.outlook.plant, trials.own_day(plan.setpoints)
    total = np.sum([plan.course[f"{zone.name}.airflow"] for zone in plant.aerated_zones], axis=0)
    if (share := _share_at(total, day.inputs.plant.min_airflow)) >= OFTEN:
        least = shown_units(plant)["airflow"].text(float(day.inputs.plant.min_airflow.mean()))
        day.inputs.plant.min_airflow *= LIFTED
        shares = dict.fromkeys(advised_zones(plant), share)
        words = f"The blowers are at their least, {least},", "Turning down to half of that"
        yield _Lifted("turndown", shares, trials.on_the_ensemble(plan.setpoints, day), *words)


def _lowest_do(trials: Trials, plan: Trial) -> Iterator[_Lifted]:
    layout = trials.layout
    min_do = np.array([layout.bounds[zone][0] for zone in layout.zones])
    at_bound = (plan.setpoints <= min_do) & (min_do - LOWER_DO >= LEAST_DO)
    shares = {zone: share for zone, share in zip(layout.zones, at_bound.mean(axis=0), strict=True) if share >= OFTEN}
    if shares:
        lower = layout.eased(plan.setpoints - LOWER_DO * at_bound, trials.present)
        cause = f"The setpoint of {listed(list(shares))} is at the lowest DO that may be advised"
        remedy = f"If the sludge settles well, {LOWER_DO:g} mg/L less"
        yield _Lifted("min_do", shares, trials.on_the_ensemble(lower), cause, remedy)


def _share_at(airflow: np.ndarray, least: np.ndarray) -> float:
    """Air that is switched off is not at its least."""
    return float(np.mean((least > 0) & (np.abs(airflow - least) <= NEAR * least)))

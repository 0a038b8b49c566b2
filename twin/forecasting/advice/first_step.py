"""One instruction for a person: what to set now, and what to watch."""

from collections.abc import Mapping

import numpy as np

from twin.forecasting.advice.trials import Trial, Trials
from twin.forecasting.advice.worth import is_better
from twin.forecasting.documents import Instruction
from twin.plant.schema import Plant
from twin.plant.variables import place_of, quantity_of

ALERT = 0.95  # quantile of the members' peaks
LEAST_MARGIN, WIDEST_MARGIN = 0.5, 2.0  # mg/L over the expected peak; a high peak may be passed by as much again


def first_step(trials: Trials, baseline: Trial, plan: Trial) -> Trial | None:
    """The plan's first setpoints held all day, so that it never contradicts the plan. None if that is not worth it."""
    if (plan.setpoints == plan.setpoints[0]).all():
        return plan
    trial = trials.on_the_ensemble(np.tile(plan.setpoints[0], (trials.day, 1)))
    return trial if trial.risk <= plan.risk and is_better(trials.terms, baseline, trial) else None


def instructions(plant: Plant, present: Mapping[str, float], advised: Mapping[str, float]) -> list[Instruction]:
    """One for each setting that is to change now."""
    tags = {name: signal.tag or ", ".join(signal.tags) or None for name, signal in plant.signals.items()}
    return [
        {"setting": name, "tag": tags.get(name), "present": present[name], "advised": value}
        for name, value in advised.items()
        if value != present[name]
    ]


def what_to_watch(step: Trial, probes: list[str], has_less_air: bool = True) -> str:
    """The reading that would show the twin to be wrong."""
    ammonium = [probe for probe in probes if quantity_of(probe) == "nh4"]
    probe = max(ammonium, key=lambda name: step.course[name].mean(), default="effluent.nh4")
    peaks = step.course[probe].max(axis=0)
    expected = max(round(float(peaks.mean()), 1), 0.1)
    # The twin's doubt must not make the operator wait longer.
    alert = expected + np.clip(np.quantile(peaks, ALERT) - expected, LEAST_MARGIN, max(WIDEST_MARGIN, expected))
    place = place_of(probe).replace("effluent", "the effluent")
    where = f"Watch the ammonium in {place}" if ammonium else "Sample the effluent's ammonium at the peak load"
    remedy = "go back to the old settings" if has_less_air else "keep the air up and look for the cause"
    return f"{where}: it should peak near {expected:g} mg/L. If it passes {alert:.1f} mg/L, {remedy}."

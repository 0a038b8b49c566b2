"""What to measure next: each step is ranked by the doubt that it would remove from the fit's own draws."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from twin.calibration.figures import ALPHA, MLSS, SLUDGE_AGE
from twin.calibration.findings import POSSIBLE, in_words
from twin.calibration.fitting import Fit
from twin.calibration.suspects import Suspect
from twin.estimation.variables import CENTRAL_90
from twin.plant.schema import Plant

# What the twin's advice rests on, and how much the doubt about each counts.
AIMS = {ALPHA: ("alpha", 4.0), SLUDGE_AGE: ("the sludge age", 1.0), "influent.cod": ("the COD load", 1.0)}
AIMS |= {"influent.tkn": ("the nitrogen load", 1.0), "effluent.nh4": ("effluent ammonium", 0.3)}
LEAST_GAIN, MOST_STEPS = 0.05, 5  # as a share of all doubt


class Step(NamedTuple):
    subject: str
    message: str
    share: float  # of all doubt, that it would remove


class _Survey(NamedTuple):
    subject: str
    action: str
    result: np.ndarray  # by draw, as a logarithm
    error: float
    settles: Suspect | None = None


def steps_to_take(plant: Plant, fit: Fit) -> list[Step]:
    """The most useful first."""
    aims = {words: (np.log(fit.drawn_figures[x]), weight) for x, (words, weight) in AIMS.items() if x in fit.figures}
    doubted = [each for each in fit.suspects if not each.is_the_models and 2 * POSSIBLE < fit.chance(each) < 0.95]
    doubted = [each for each in doubted if fit.chance(each) > 1.5 * min(each.odds, 0.1)]
    verdicts = [(1.0 * (fit.drawn(each) != 0), 0.3) for each in doubted]
    whole, steps = sum(weight * draws.var() for draws, weight in (*aims.values(), *verdicts)), []
    for survey in (*_surveys(plant, fit), *(_check(fit, each) for each in doubted)):
        gains = {words: weight * _removed(draws, survey) for words, (draws, weight) in aims.items()}
        share = (sum(gains.values()) + sum(weight * _removed(draws, survey) for draws, weight in verdicts)) / whole
        if survey.settles:
            message = f"{survey.action} would confirm or rule out {in_words(survey.settles)}."
        else:
            aim = max(gains, key=gains.__getitem__)
            doubt = aims[aim][0].var()
            now, then = (CENTRAL_90 * np.sqrt(each) for each in (doubt, doubt - _removed(aims[aim][0], survey)))
            message = f"{survey.action} would settle {aim} to ±{100 * then:.0f} %, from ±{100 * now:.0f} %."
        steps.append(Step(survey.subject, message, float(share)))
    best = {step.subject: step for step in sorted(steps, key=lambda step: step.share)}
    ranked = sorted(best.values(), key=lambda step: -step.share)
    return ranked[:1] + [step for step in ranked[1:MOST_STEPS] if step.share > LEAST_GAIN]


def _removed(draws: np.ndarray, survey: _Survey) -> float:
    """The variance that a result would explain."""
    return float(np.cov(draws, survey.result)[0, 1] ** 2 / (survey.result.var() + survey.error**2))


def _surveys(plant: Plant, fit: Fit) -> Iterator[_Survey]:
    last = plant.zone_names[-1]
    for subject, figure, action, error in (
        ("influent.cod", "influent.cod", "One week of influent COD composites", 0.05),
        ("influent.tkn", "influent.tkn", "One week of influent TKN composites", 0.05),
        (f"{last}.tss", MLSS, f"One week of MLSS samples from {last}", 0.04),
        ("clarifier.waste_flow", "clarifier.waste_flow", "Checking the wasted volume for a week", 0.06),
        ("effluent.nh4", "effluent.nh4", "One week of effluent ammonium composites", 0.15),
        ("effluent.no3", "effluent.no3", "One week of effluent nitrate composites", 0.12),
    ):
        yield _Survey(subject, action, np.log(fit.drawn_figures[figure]), error)
    if plant.diffused_zones:
        zone = max(plant.diffused_zones, key=lambda each: each.diffusers.rated if each.diffusers else 0.0).name
        sote = sum(fit.drawn(each) for each in fit.suspects if ("zones", zone, "diffusers", "sote") in each.keys)
        transfer = np.log(fit.drawn_figures[f"zones.{zone}.diffusers.alpha"]) + sote
        yield _Survey(f"{zone}.ote", f"An off-gas test in {zone}", transfer, 0.07)


def _check(fit: Fit, suspect: Suspect) -> _Survey:
    actions = {
        "scale": "A check against a second instrument",
        "value": "A measurement or a look at the drawings",
        "place": f"Tracing {suspect.subject} to its sensor",
        "along": f"Looking at {suspect.subject}",
        "tanks": "A tracer test",
    }
    return _Survey(suspect.subject, actions[suspect.kind], fit.drawn(suspect), 0.05, suspect)

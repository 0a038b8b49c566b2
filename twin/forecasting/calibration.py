"""Turns the physics' raw future into the one calibrated future that forecasts, what-if answers and advice all share.

Its mean is the physics, corrected by other predictors. Its members lie around that mean as past outcomes lay around
their forecasts. A scenario is that future, plus the difference that the physics gives.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from twin.plant.clock import HOUR
from twin.plant.variables import quantity_of

LEADS = HOUR * np.arange(1, 25)
LEAST_SHARE = 0.25  # of the physics' value, or of the present one if that is lower; no correction goes below it
LEAST_ERROR = 0.05  # of the value, beside the members' spread, which is tiny where a controller holds it
# Tuned.
FIRST_WIDENING = 1.5  # of the members' own spread, until there are past errors to go by
AIR_CHANGE_DOUBT, WATER_CHANGE_DOUBT = 0.15, 0.55  # how far the model's shape may put a change off, as a logarithm
LARGEST_SCALING = 2.0  # of a change, where the calibrated level differs from the physics'


class Predictors(NamedTuple):
    """With axes variable and lead. The first three are values, and the others amounts to add to the physics."""

    direct: np.ndarray  # the forecast from the record alone; NaN while there is none
    last_value: np.ndarray
    usual_value: np.ndarray
    bias_at_that_hour: np.ndarray  # of the physics, at the time of day when the forecast falls due
    mean_bias: np.ndarray
    latest_residual: np.ndarray  # the physics' latest error, beyond its bias
    offset: np.ndarray  # the published value minus the filter's

    def differences(self, physics: np.ndarray) -> np.ndarray:
        """From the physics, with axes variable, lead and predictor."""
        differences = np.empty((*physics.shape, len(self)))
        for position, predictor in enumerate(self):
            differences[..., position] = predictor - physics if position < 3 else predictor
        return np.where(np.isnan(differences), 0.0, differences)


class Calibrated(NamedTuple):
    """With axes variable and lead."""

    runs: np.ndarray  # the physics, with a last axis for members
    differences: np.ndarray  # of the predictors, with a last axis for them
    value: np.ndarray


def expected_error(runs: np.ndarray, value: np.ndarray) -> np.ndarray:
    """The size that an error is measured in. The last axes are lead and member, and lead."""
    spread = runs.std(axis=-1)
    return (spread + spread.mean(axis=-1, keepdims=True)) / 2 + LEAST_ERROR * value + 1e-6


class Calibration(NamedTuple):
    """What the record has taught, at one moment. Each sequence is by variable."""

    names: list[str]
    predictors: Predictors
    weights: np.ndarray
    past_scores: list[np.ndarray | None]  # axes: lead, past forecast
    doubts: np.ndarray  # relative, as standard deviations: of the present value, where no sensor measures it

    def mean(self, runs: np.ndarray) -> Calibrated:
        physics = runs.mean(axis=2)
        differences = self.predictors.differences(physics)
        # The physics sets the floor only as far as the present bears it out: it may be ten times too high.
        least = LEAST_SHARE * np.minimum(physics, self.predictors.last_value)
        value = np.maximum(physics + (self.weights * differences).sum(axis=-1), least)
        return Calibrated(runs, differences, value)

    def members(self, name: str, calibrated: Calibrated, raw: np.ndarray, step: int) -> np.ndarray:
        """The calibrated baseline, for the physics' `raw` one of at least a day. Axes: step, member."""
        i, day, count = self.names.index(name), LEADS[-1] // step, raw.shape[1]
        physics = raw.mean(axis=1, keepdims=True)
        shift = _by_step(calibrated.value[i, :, None] - physics[LEADS // step - 1], step)
        least = LEAST_SHARE * np.minimum(physics, calibrated.value[i].mean())
        mean = np.maximum(physics + np.resize(shift, physics.shape), least)
        members = mean + FIRST_WIDENING * (raw - physics) * _scaling(name, mean.mean(), physics.mean())
        if (scores := self.past_scores[i]) is not None:
            # The member with the most gets the past day that turned out highest, and so on.
            by_mean = scores.mean(axis=0).argsort()
            ranks = raw[:day].mean(axis=0).argsort().argsort()
            chosen = scores[:, by_mean[((ranks + 0.5) / count * len(by_mean)).astype(int)]]
            size = expected_error(calibrated.runs[i], calibrated.value[i])
            errors = _by_step((chosen - chosen.mean(axis=1, keepdims=True)) * size[:, None], step)
            members[:day] = mean[:day] + errors
            members[day:] = mean[day:] + (members[day:] - mean[day:]) / FIRST_WIDENING + errors.mean(axis=0)
        members = np.maximum(members, 0.1 * mean) * _factors(self.doubts[i], count, seed=1)
        return members * mean / np.maximum(members.mean(axis=1, keepdims=True), 1e-30)


def with_change(name: str, baseline: np.ndarray, raw_baseline: np.ndarray, raw: np.ndarray) -> np.ndarray:
    """The calibrated `baseline`, changed as the physics changes from `raw_baseline` to `raw`. Axes: step, member."""
    gain = _factors(AIR_CHANGE_DOUBT if _is_air(name) else WATER_CHANGE_DOUBT, raw.shape[1], seed=2)
    scaling = _scaling(name, baseline.mean(), raw_baseline.mean())

    def changed(calibrated: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """A fall is taken as a ratio, so that nothing goes below zero."""
        fall = np.minimum((after + 1e-9) / (before + 1e-9), 1.0) ** gain
        return np.where(after > before, calibrated + gain * scaling * (after - before), calibrated * fall)

    # Where air goes on and off, a change shifts the cycles, and only the change of the mean can be relied on.
    by_step = changed(baseline, raw_baseline, raw)
    mean = changed(baseline.mean(axis=0), raw_baseline.mean(axis=0), raw.mean(axis=0))
    return by_step * ((mean + 1e-30) / (by_step.mean(axis=0) + 1e-30))


def _is_air(name: str) -> bool:
    return quantity_of(name) in ("airflow", "power")


def _scaling(name: str, calibrated: float, raw: float) -> float:
    """A wrong level of air is a wrong alpha, which scales every change. A concentration's is partly an offset."""
    ratio = (calibrated + 1e-9) / (raw + 1e-9)
    return float(np.clip(ratio if _is_air(name) else np.sqrt(ratio), 1 / LARGEST_SCALING, LARGEST_SCALING))


def _by_step(hourly: np.ndarray, step: int) -> np.ndarray:
    """From the leads to the steps of a day, along the first axis."""
    hours = np.maximum(step * np.arange(1, LEADS[-1] // step + 1) / HOUR - 1, 0.0)
    before, share = hours.astype(int), (hours % 1)[:, None]
    return (1 - share) * hourly[before] + share * hourly[np.minimum(before + 1, len(hourly) - 1)]


def _factors(spread: float, count: int, seed: int) -> np.ndarray:
    """Evenly spaced quantiles of a log-normal distribution with a mean of 1, in a fixed random order."""
    factors = np.exp(spread * np.array([NormalDist().inv_cdf((rank + 0.5) / count) for rank in range(count)]))
    return np.random.default_rng(seed).permutation(factors / factors.mean())

"""What the filter believes: a mean and a covariance, which runs of the model carry from step to step.

It is a divided-difference filter (Nørgaard, Poulsen and Ravn 2000). One run starts at the mean, and one at each column
of the covariance's Cholesky factor. Nothing is drawn at random, so what no sensor sees keeps its prior exactly.
The last run is the witness, whose nitrifiers are as they were some days ago. A probe that drifts cannot take it along.
"""

import math
from copy import copy
from typing import Self

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from twin.estimation.compiled import Flags, Loop, Matrix, Number, Numbers, Packed, Positions, equation
from twin.estimation.kalman import Causes
from twin.estimation.rows import Rows
from twin.plant.clock import DAY
from twin.process.batches import WIDTH

REACH = 0.5  # standard deviations from the mean to a run's start
LARGEST_CUT = 0.9  # the share of a concentration that a correction may take away
LARGEST_RISE = 5.0  # mg/L, beyond doubling it
WITNESS_MEMORY = 3 * DAY
VOLATILITY_MEMORY = 0.5 * DAY
MOST_VOLATILITY = 100.0  # times a prior's variance
CALMING = 0.1
# The runs of a block share the integrator's strides, so each block begins with its own run of the mean.
_OWN_RUNS = WIDTH - 1


class Belief:
    """`covariance` has the axes row and key row. The other rows follow the key rows, by their regression on them."""

    SAVED = ("mean", "covariance", "volatility", "witness")

    def __init__(self, layout: Rows) -> None:
        self.layout, keys = layout, len(layout.keys)
        self.runs = np.zeros((len(layout.names), (keys // _OWN_RUNS + 1) * WIDTH))  # the one resident array
        self.mean, self.covariance = np.zeros(len(layout.names)), np.zeros((len(layout.names), keys))
        self.witness = self.mean
        self.volatility = np.ones(keys)  # the noise's variance over its prior's

    def start(self, mean: np.ndarray) -> None:
        """At this mean, with all the doubt of a new twin."""
        self.mean, self.covariance = mean, np.zeros_like(self.covariance)
        self.witness, self.volatility = mean, np.ones_like(self.volatility)
        _add_noise(self.covariance, self.layout.first_doubt(mean), self.layout.keys, self.layout.leaders)

    def forget(self, row: int, value: float, spread: float) -> None:
        """Set an unknown, whatever was believed of it."""
        key = self.layout.leaders[row]
        self.covariance[row] = self.covariance[:, key] = 0.0
        self.mean[row], self.covariance[row, key] = value, spread**2

    def trade_off(self, new: int, known: int) -> None:
        """Two unknowns add up to what one was known to be, as a probe's bias and the truth do once it is checked."""
        (of_new, of_known), covariance = self.layout.leaders[[new, known]], self.covariance
        covariance[known, of_known] += covariance[new, of_new]
        covariance[known, of_new] = covariance[new, of_known] = -covariance[new, of_new]

    def wander(self) -> np.ndarray:
        """One step of every Ornstein–Uhlenbeck process and of the model's error. Return each key row's noise."""
        layout = self.layout
        self.mean = layout.centre + layout.kept * (self.mean - layout.centre)
        self.covariance *= layout.kept_of_pairs
        noise = (layout.noise + layout.relative_noise * self.mean) * np.sqrt(self.volatility)[layout.leaders]
        _add_noise(self.covariance, noise, layout.keys, layout.leaders)
        return noise[layout.keys]

    def spread_runs(self) -> np.ndarray:
        """Start the runs. Return the matrix that turns a change of the key rows into causes."""
        layout, whitening = self.layout, self._whitening()
        _start_runs(self.mean, self.covariance @ whitening.T, self._floor(self.mean), layout.highest, self.runs)
        self.runs[:, -1] = np.where(layout.is_of_nitrifiers, self.witness, self.mean)
        return whitening

    def effects(self, values: np.ndarray) -> np.ndarray:
        """Of each cause, on quantities with the axes quantity and run."""
        effects = np.empty((len(values), len(self.layout.keys)))
        _divide_differences(values, effects)
        return effects

    def correct(self, causes: Causes) -> None:
        """Take the runs' ends, with what the readings say of their causes."""
        layout, effects = self.layout, self.effects(self.runs)
        central, witness = self.runs[:, 0], self.runs[:, -1]
        self.mean = central + effects @ causes.mean
        _limit_correction(central, self._floor(central), layout.highest, layout.is_amount, self.mean, effects)
        self.witness = witness + (self.mean - witness) * (layout.step / WITNESS_MEMORY)
        self.covariance = effects @ (causes.covariance @ effects.take(layout.keys, axis=0).T)

    @property
    def leap_sizes(self) -> np.ndarray:
        """Of the volatile rows: as large as the doubt about a plant that nobody has measured."""
        layout = self.layout
        return layout.leaps * layout.first_doubt(self.mean)[layout.keys[layout.volatile]]

    def learn_volatility(self, scores: np.ndarray, evidence: np.ndarray) -> None:
        """Move each volatile row's noise towards what makes the readings likeliest, and slowly back to its prior."""
        _move_volatility(self.volatility, self.layout.volatile, scores, evidence, self.layout.step / VOLATILITY_MEMORY)

    def snapshot(self) -> Self:
        """A copy to take samples from."""
        other = copy(self)
        other.mean, other.covariance = self.mean.copy(), self.covariance.copy()
        return other

    def sample(self, members: int) -> np.ndarray:
        """Likely plants, with axes row and member. They come in mirrored pairs, and an odd one is the mean itself."""
        plants, pairs = np.repeat(self.mean[:, None], members, axis=1), members // 2
        if pairs:
            normal = np.random.default_rng(0).standard_normal((len(self.layout.keys), pairs))
            departures = self.covariance @ (self._whitening().T @ (normal / np.sqrt((normal**2).mean(axis=1))[:, None]))
            departures = np.nan_to_num(departures)  # of a filter that is about to start again
            room = np.minimum(self.mean - self._floor(self.mean), self.layout.highest - self.mean)[:, None].clip(0.0)
            plants[:, : 2 * pairs : 2] += departures.clip(-room, room)
            plants[:, 1 : 2 * pairs : 2] -= departures.clip(-room, room)
        return plants

    def _floor(self, mean: np.ndarray) -> np.ndarray:
        return np.where(self.layout.is_amount, (1 - LARGEST_CUT) * mean, self.layout.lowest)

    def _whitening(self) -> np.ndarray:
        """The inverse of the key rows' Cholesky factor."""
        of_keys = self.covariance.take(self.layout.keys, axis=0)
        diagonal = of_keys.ravel()[:: len(of_keys) + 1]
        diagonal[...] = diagonal * (1 + 1e-6) + 1e-12
        factor, failure = dpotrf(of_keys, lower=True)
        return np.full_like(factor, np.nan) if failure else dtrtri(factor, lower=True, overwrite_c=True)[0]


@Loop
def _add_noise(covariance: Matrix, noise: Numbers, keys: Positions, leaders: Positions) -> None:
    """A row's noise is in step with its leader's."""
    for row in range(len(noise)):
        covariance[row, leaders[row]] += noise[row] * noise[keys[leaders[row]]]


@equation
def _within(value: float, lowest: float, highest: float) -> float:
    """NaN stays NaN."""
    value = lowest if value < lowest else value
    return highest if value > highest else value


@Loop
def _start_runs(mean: Numbers, effects: Packed, floor: Numbers, ceiling: Numbers, runs: Packed) -> None:
    """Each cause has a run that starts `REACH` of its effect from the mean. The other runs start at the mean."""
    for row in range(len(mean)):
        centre, lowest, highest = mean[row], floor[row], ceiling[row]
        runs[row, :] = _within(centre, lowest, highest)
        for block in range(runs.shape[1] // WIDTH):
            starts, of_block = runs[row, block * WIDTH + 1 :], effects[row, block * _OWN_RUNS :]
            for cause in range(min(_OWN_RUNS, len(of_block))):
                starts[cause] = _within(centre + REACH * of_block[cause], lowest, highest)


@Loop
def _divide_differences(values: Packed, effects: Packed) -> None:
    """A cause's effect is its run minus its block's run of the mean, over `REACH`."""
    for row in range(len(values)):
        for block in range(values.shape[1] // WIDTH):
            central, ends = values[row, block * WIDTH], values[row, block * WIDTH + 1 :]
            of_block = effects[row, block * _OWN_RUNS :]
            for cause in range(min(_OWN_RUNS, len(of_block))):
                of_block[cause] = (ends[cause] - central) / REACH


@Loop
def _limit_correction(
    central: Numbers, floor: Numbers, highest: Numbers, is_amount: Flags, mean: Numbers, effects: Packed
) -> None:
    for row in range(len(mean)):
        ceiling = 2 * central[row] + LARGEST_RISE if is_amount[row] else highest[row]
        mean[row] = _within(mean[row], floor[row], ceiling)
        # A run that has gone wild, as under absurd readings, must not make any doubt larger than what is possible.
        variance, possible = 0.0, abs(central[row]) + LARGEST_RISE
        for cause in range(effects.shape[1]):
            variance += effects[row, cause] ** 2
        if variance > possible**2:
            for cause in range(effects.shape[1]):
                effects[row, cause] *= possible / math.sqrt(variance)


@Loop
def _move_volatility(volatility: Numbers, keys: Positions, scores: Numbers, evidence: Numbers, rate: Number) -> None:
    for i, key in enumerate(keys):
        own = math.log(volatility[key])
        own += rate * (np.minimum(scores[i] / (evidence[i] + CALMING), 10.0) - CALMING * own)
        volatility[key] = _within(math.exp(own), 1.0, MOST_VOLATILITY)

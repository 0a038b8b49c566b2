"""What the filter believes: a mean and a covariance, which runs of the model carry from step to step.

It is a divided-difference filter (Nørgaard, Poulsen and Ravn 2000). One run starts at the mean, and one at each column
of the covariance's Cholesky factor. Nothing is drawn at random, so what no sensor sees keeps its prior exactly.
The last run is the witness, whose nitrifiers are as they were some days ago. A probe that drifts cannot take it along.
"""

from copy import copy
from typing import Self

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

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


class Belief:
    """`covariance` has the axes row and key row. The other rows follow the key rows, by their regression on them."""

    SAVED = ("mean", "covariance", "volatility", "witness")

    def __init__(self, layout: Rows) -> None:
        self.layout, keys = layout, len(layout.keys)
        # The runs of a block share the integrator's strides, so each block has its own run of the mean.
        causes = np.arange(keys)
        self._own, self._central = causes + causes // (WIDTH - 1) + 1, causes // (WIDTH - 1) * WIDTH
        self.runs = np.zeros((len(layout.names), (keys // (WIDTH - 1) + 1) * WIDTH))  # the one resident array
        self.mean, self.covariance = np.zeros(len(layout.names)), np.zeros((len(layout.names), keys))
        self.witness = self.mean
        self.volatility = np.ones(keys)  # the noise's variance over its prior's

    def start(self, mean: np.ndarray) -> None:
        """At this mean, with all the doubt of a new twin."""
        self.mean, self.covariance = mean, np.zeros_like(self.covariance)
        self.witness, self.volatility = mean, np.ones_like(self.volatility)
        self._add_noise(self.layout.first_doubt(mean))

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
        self._add_noise(noise)
        return noise[layout.keys]

    def spread_runs(self) -> np.ndarray:
        """Start the runs. Return the matrix that turns a change of the key rows into causes."""
        whitening = self._whitening()
        self.runs[...] = self.mean[:, None]
        self.runs[:, self._own] += self.covariance @ (REACH * whitening.T)
        np.clip(self.runs, self._floor(self.mean)[:, None], self.layout.highest[:, None], out=self.runs)
        self.runs[:, -1] = np.where(self.layout.is_of_nitrifiers, self.witness, self.mean)
        return whitening

    def effects(self, values: np.ndarray) -> np.ndarray:
        """Of each cause, on quantities whose last axis is the run."""
        return (values[..., self._own] - values[..., self._central]) / REACH

    def correct(self, causes: Causes) -> None:
        """Take the runs' ends, with what the readings say of their causes."""
        layout, effects, central = self.layout, self.effects(self.runs), self.runs[:, 0]
        ceiling = np.where(layout.is_amount, 2 * central + LARGEST_RISE, layout.highest)
        self.mean = np.clip(central + effects @ causes.mean, self._floor(central), ceiling)
        self.witness = self.runs[:, -1] + (self.mean - self.runs[:, -1]) * (layout.step / WITNESS_MEMORY)
        # A run that has gone wild, as under absurd readings, must not make any doubt larger than what is possible.
        doubts = np.sqrt(np.vecdot(effects, effects))
        effects *= np.minimum((np.abs(central) + LARGEST_RISE) / (doubts + 1e-30), 1.0)[:, None]
        self.covariance = effects @ (causes.covariance @ effects[layout.keys].T)

    @property
    def leap_sizes(self) -> np.ndarray:
        """Of the volatile rows: as large as the doubt about a plant that nobody has measured."""
        layout = self.layout
        return layout.leaps * layout.first_doubt(self.mean)[layout.keys[layout.volatile]]

    def learn_volatility(self, scores: np.ndarray, evidence: np.ndarray) -> None:
        """Move each volatile row's noise towards what makes the readings likeliest, and slowly back to its prior."""
        own, rate = np.log(self.volatility[self.layout.volatile]), self.layout.step / VOLATILITY_MEMORY
        own += rate * (np.minimum(scores / (evidence + CALMING), 10.0) - CALMING * own)
        self.volatility[self.layout.volatile] = np.exp(own).clip(1.0, MOST_VOLATILITY)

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

    def _add_noise(self, noise: np.ndarray) -> None:
        """A row's noise is in step with its leader's."""
        layout = self.layout
        self.covariance[np.arange(len(noise)), layout.leaders] += noise * noise[layout.keys][layout.leaders]

    def _whitening(self) -> np.ndarray:
        """The inverse of the key rows' Cholesky factor."""
        of_keys = self.covariance[self.layout.keys]
        of_keys.flat[:: len(of_keys) + 1] *= 1 + 1e-6
        of_keys.flat[:: len(of_keys) + 1] += 1e-12
        factor, failure = dpotrf(of_keys, lower=True)
        return np.full_like(factor, np.nan) if failure else dtrtri(factor, lower=True)[0]

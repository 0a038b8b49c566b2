"""The one update, for probes, influent and laboratory alike.

The doubt about everything is written as a sum of independent causes, each standard normal before the readings. An array
of `effects`, with axes quantity and cause, says what one unit of each cause does to each quantity.
"""

import math
from typing import NamedTuple, Self

import numpy as np

SURPRISE = 3.0  # standard deviations; beyond them something has leapt, or else the reading is believed less
LARGEST_LEAP = 10.0  # times its usual size


class Causes(NamedTuple):
    mean: np.ndarray
    covariance: np.ndarray

    @classmethod
    def standard(cls, count: int) -> Self:
        return cls(np.zeros(count), np.eye(count))


class Evidence(NamedTuple):
    """By reading."""

    effects: np.ndarray  # with a second axis for causes
    innovations: np.ndarray  # the reading minus what was expected
    variances: np.ndarray  # of its error


def update(causes: Causes, evidence: Evidence) -> tuple[Causes, np.ndarray, np.ndarray]:
    """Kalman's update. Also return its gain, and the inverse of the innovations' covariance."""
    effects, innovations = evidence.effects, evidence.innovations - evidence.effects @ causes.mean
    shared = effects @ causes.covariance
    expected = shared @ effects.T
    variances = expected.diagonal() + evidence.variances
    expected += np.diag(evidence.variances + np.maximum(innovations**2 - SURPRISE**2 * variances, 0.0))
    precision = np.linalg.inv(expected)
    gain = shared.T @ precision
    return Causes(causes.mean + gain @ innovations, causes.covariance - gain @ shared), gain, precision


def with_slow_causes(fast: Causes, following: np.ndarray) -> Causes:
    """All causes, where the slow ones are as unknown as before. `following` is how the fast ones depend on them."""
    count = following.shape[1]
    causes = Causes.standard(count + len(fast.mean))
    causes.mean[count:], causes.covariance[count:, count:] = fast.mean, fast.covariance + following @ following.T
    causes.covariance[count:, :count], causes.covariance[:count, count:] = following, following.T
    return causes


def leaps(evidence: Evidence, shocks: np.ndarray) -> np.ndarray:
    """The causes' covariance, with room for whatever must have leapt to give surprising readings.

    `shocks`, with axes cause and shock, has what can leap, each at its usual size. Each takes its share of a surprise.
    """
    excess = (evidence.innovations / SURPRISE) ** 2 - np.vecdot(evidence.effects, evidence.effects) - evidence.variances
    if excess.max() <= 0:
        return np.eye(len(shocks))
    squares = (evidence.effects @ shocks) ** 2
    needed = np.maximum(excess, 0.0)[:, None] * squares / (np.vecdot(squares, squares)[:, None] + 1e-30)
    return np.eye(len(shocks)) + shocks * np.minimum(needed.max(axis=0), LARGEST_LEAP**2) @ shocks.T


def noise_scores(evidence: Evidence, precision: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """By shock: how much likelier more of it would make the readings, and how much of it they can show."""
    effects = evidence.effects @ shocks
    weighted = precision @ effects
    seen = np.vecdot(weighted.T, effects.T)
    return np.array([(evidence.innovations @ weighted) ** 2 - seen, seen])


def at_least(innovation: float, variance: float) -> tuple[float, float]:
    """For a reading at the end of its range, whose innovation has this variance.

    Return the innovation and the added variance of an ordinary reading that would do the same (Tobin 1958).
    """
    spread = math.sqrt(variance)
    distance = min(max(innovation / spread, -SURPRISE), SURPRISE)
    shift = math.exp(-(distance**2) / 2) * math.sqrt(2 / math.pi) / math.erfc(distance / math.sqrt(2))
    shrinkage = shift * (shift - distance)
    return max(spread * shift / shrinkage, innovation), variance * (1 / shrinkage - 1)

"""The one update, for probes, influent and laboratory alike.

The doubt about everything is written as a sum of independent causes, each standard normal before the readings. An array
of `effects`, with axes quantity and cause, says what one unit of each cause does to each quantity.
"""

import math
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg.lapack import dgesv

from twin.estimation.compiled import Loop, Matrix, Numbers

SURPRISE = 3.0  # standard deviations; beyond them something has leapt, or else the reading is believed less
LARGEST_LEAP = 10.0  # times its usual size


class Causes(NamedTuple):
    mean: np.ndarray
    covariance: np.ndarray

    @classmethod
    def standard(cls, count: int) -> Self:
        return cls(np.zeros(count), _identity(count))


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
    _add_errors(expected, evidence.variances, innovations)
    precision = _inverse(expected)
    gain = shared.T @ precision
    return Causes(causes.mean + gain @ innovations, causes.covariance - gain @ shared), gain, precision


def with_slow_causes(fast: Causes, following: np.ndarray) -> Causes:
    """All causes, where the slow ones are as unknown as before. `following` is how the fast ones depend on them."""
    count, total = following.shape[1], sum(following.shape)
    causes = Causes(np.zeros(total), _identity(total).copy())
    causes.mean[count:], causes.covariance[count:, count:] = fast.mean, fast.covariance + following @ following.T
    causes.covariance[count:, :count], causes.covariance[:count, count:] = following, following.T
    return causes


def leaps(evidence: Evidence, shocks: np.ndarray) -> np.ndarray:
    """The causes' covariance, with room for whatever must have leapt to give surprising readings.

    `shocks`, with axes cause and shock, has what can leap, each at its usual size. Each takes its share of a surprise.
    """
    excess = np.empty(len(evidence.innovations))
    if not _find_excess(*evidence, excess):
        return _identity(len(shocks))
    squares = (evidence.effects @ shocks) ** 2
    needed = excess[:, None] * squares / (np.vecdot(squares, squares)[:, None] + 1e-30)
    return _identity(len(shocks)) + shocks * np.minimum(needed.max(axis=0), LARGEST_LEAP**2) @ shocks.T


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


@Loop
def _find_excess(effects: Matrix, innovations: Numbers, variances: Numbers, excess: Numbers) -> bool:
    """The variance that each innovation lacks, if it is to be no surprise. Return whether any does."""
    is_surprising = False
    for i in range(len(excess)):
        expected = variances[i]
        for effect in effects[i]:
            expected += effect**2
        excess[i] = np.maximum((innovations[i] / SURPRISE) ** 2 - expected, 0.0)
        is_surprising |= excess[i] != 0
    return is_surprising


@Loop
def _add_errors(expected: Matrix, variances: Numbers, innovations: Numbers) -> None:
    """To the innovations' covariance. A reading that is still surprising gets a larger error."""
    for i in range(len(variances)):
        expected[i, i] += variances[i]
        expected[i, i] += np.maximum(innovations[i] ** 2 - SURPRISE**2 * expected[i, i], 0.0)


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """As `np.linalg.inv`, which takes three times as long for a few readings."""
    *_, inverse, failure = dgesv(matrix, _identity(len(matrix)))
    if failure:
        raise np.linalg.LinAlgError("the readings' covariance is singular")
    return inverse


@cache
def _identity(size: int) -> np.ndarray:
    identity = np.eye(size)
    identity.flags.writeable = False
    return identity

"""The effect of a change on a daily figure that also follows the load, the weather and its own slow drift.

This is the regression of IPMVP's option B, with correlated errors. Seasons and fouling move a plant's air from month to
month, and a few weeks of readings cannot show by how much. So the errors' sizes are not fitted but averaged over, by
their likelihood, and some drift is always allowed for. The same model serves two periods and alternating blocks.

Figures are logarithms or shares of their mean, so that 0.01 is about 1 %.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri, softmax, stdtrit

# Judged, not fitted: standard deviations of what is always allowed for.
STEADY_DRIFT = 0.0015  # a day. Diffusers lose some 5 % a month at worst, and seasons move the air about as fast
RANDOM_DRIFT = 0.005  # in a day, as a random walk: 3 % in six weeks
FREE = 10.0  # of the level and of the effect, about which nothing is assumed

SCATTERS = np.geomspace(0.01, 0.64, 9)
PERSISTENCE_DAYS = (1.5, 5.0, 15.0, 45.0)
NEGLIGIBLE = 0.02  # of the likeliest noise's probability


class Driver(NamedTuple):
    """Something measured that moves the figure, such as the logarithm of the load."""

    values: np.ndarray  # by day, less their mean; 0 where unknown
    slope: float  # the size that its coefficient may have, as a standard deviation


class Noise(NamedTuple):
    """What the drivers leave unexplained: a part that is new each day, and a first-order autoregression."""

    daily: float
    lasting: float
    persistence_days: float


# A plant does not forget at midnight, so the daily part is never the larger. Few days could not show that.
NOISES = [Noise(*sizes) for sizes in product(SCATTERS, SCATTERS, PERSISTENCE_DAYS) if sizes[0] <= sizes[1]]


class Fit(NamedTuple):
    """One normal distribution of the effect for each of `NOISES`, with that noise's probability."""

    weights: np.ndarray
    means: np.ndarray
    deviations: np.ndarray

    def quantile(self, share: float) -> float:
        return brentq(lambda effect: self.weights @ ndtr((effect - self.means) / self.deviations) - share, -99, 99)


def fit(days: np.ndarray, figure: np.ndarray, is_new: np.ndarray, drivers: Sequence[Driver], scale: float = 1.0) -> Fit:
    """`scale` is how many times more the figure varies than air does."""
    centred = (figure - figure.mean()) / scale
    columns = np.column_stack([is_new, centred])
    found = []
    for covariance in _covariances(days, drivers, NOISES):
        factor = cho_factor(covariance, check_finite=False)
        (information, shared), (_, squares) = columns.T @ cho_solve(factor, columns, check_finite=False)
        precision = information + FREE**-2
        log_determinant = 2 * np.log(np.diag(factor[0])).sum() + np.log(precision)
        log_likelihood = -(squares - shared**2 / precision + log_determinant) / 2
        found.append((log_likelihood, shared / precision, precision**-0.5))
    log_likelihoods, means, deviations = np.transpose(found)
    return Fit(softmax(log_likelihoods), scale * means, scale * _few_blocks(is_new) * deviations)


def explained(
    found: Fit, days: np.ndarray, figure: np.ndarray, is_new: np.ndarray, drivers: Sequence[Driver]
) -> np.ndarray:
    """For each driver of a fit with a `scale` of 1, how much of the figure's change from old to new it accounts for."""
    likely = np.flatnonzero(found.weights > NEGLIGIBLE * found.weights.max())
    covariances = _covariances(days, drivers, [NOISES[index] for index in likely])
    solved = [
        cho_solve(cho_factor(covariance), figure - figure.mean() - effect * is_new)
        for covariance, effect in zip(covariances, found.means[likely], strict=True)
    ]
    residual = np.average(solved, axis=0, weights=found.weights[likely])
    moved = [values[is_new == 1].mean() - values[is_new == 0].mean() for values, _ in drivers]
    return np.array([slope**2 * values @ residual for values, slope in drivers]) * moved


def expected_deviation(past: Fit, days: np.ndarray, is_new: np.ndarray, drivers: Sequence[Driver]) -> float:
    """The effect's standard deviation in a trial yet to be run, on a plant whose noise is as in a `past` fit."""
    likely = np.flatnonzero(past.weights > NEGLIGIBLE * past.weights.max())
    covariances = _covariances(days, drivers, [NOISES[index] for index in likely])
    variances = [1 / (is_new @ cho_solve(cho_factor(covariance), is_new)) for covariance in covariances]
    return _few_blocks(is_new) * float(np.sqrt(np.average(variances, weights=past.weights[likely])))


def _few_blocks(is_new: np.ndarray) -> float:
    """Widens the interval as Student's t does, since a few blocks show poorly how much blocks differ by chance.

    Without it, the intervals of ten simulated blocks were an eighth too narrow. Two periods have the drift instead.
    """
    blocks = 1 + np.count_nonzero(np.diff(is_new))
    return float(stdtrit(blocks, 0.95) / ndtri(0.95)) if blocks > 2 else 1.0


def _covariances(days: np.ndarray, drivers: Sequence[Driver], noises: Sequence[Noise]) -> Iterator[np.ndarray]:
    """Between days, of everything but the effect. Unknown coefficients enter by their prior variances."""
    elapsed, apart = days - days.min(), np.abs(np.subtract.outer(days, days))
    common = FREE**2 + RANDOM_DRIFT**2 * np.minimum.outer(elapsed, elapsed)
    for values, slope in (*drivers, Driver(elapsed, STEADY_DRIFT)):
        common = common + slope**2 * np.outer(values, values)
    correlations = {persistence: np.exp(-apart / persistence) for persistence in PERSISTENCE_DAYS}
    for noise in noises:
        yield common + noise.lasting**2 * correlations[noise.persistence_days] + noise.daily**2 * np.eye(len(days))

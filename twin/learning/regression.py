"""The one learner behind the soft sensors and the direct forecasts: ridge regression on linear and radial features.

It fits many targets at the cost of one, carries on linearly beyond its data, and is a few plain arrays once fitted, so
that a saved model does not depend on scikit-learn's version. A first fit finds which features matter, and the next
stretches those.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from twin.plant.clock import DAY

SPANS_MIN = ((0, 15), (15, 30), (30, 60), (60, 120), (120, 240), (240, 480))  # back from now
LANDMARKS = 250
PENALTIES = (0.05, 0.5, 5.0, 50.0)
LINEAR_SHARE = 3.0  # of the prior's variance, against the radial features'
SHARPNESS = 0.5
STRETCHINGS = 2
STRETCH_POWER = 0.8  # of a feature's relevance
HELD_OUT = 0.25  # the latest share of the rows, on which the penalty is chosen and the error measured
FARTHEST = 6.0  # standard deviations at which a feature is cut off


def recent_course(series: np.ndarray, step: int) -> np.ndarray:
    """For each row: each column's value, its changes from one span of `SPANS_MIN` to the next, and its daily mean.

    Only a day of rows goes into each. The first row stands in for those before it.
    """
    spans = [
        *dict.fromkeys((60 * near // step, max(60 * far // step, 60 * near // step + 1)) for near, far in SPANS_MIN)
    ]
    day = DAY // step
    sums = np.cumsum(np.concatenate([np.repeat(series[:1], day, axis=0), series]), axis=0)
    ends = day + np.arange(len(series))
    *means, daily = [(sums[ends - near] - sums[ends - far]) / (far - near) for near, far in (*spans, (0, day))]
    return np.hstack([means[0], *np.diff(means, axis=0), daily])


def compressed(values: np.ndarray) -> np.ndarray:
    """The signed square root. Flows and concentrations have long tails, which would otherwise rule a fit."""
    return np.sign(values) * np.sqrt(np.abs(values))


def ridge(features: np.ndarray, targets: np.ndarray, penalty: float, weights: np.ndarray | float = 1.0) -> np.ndarray:
    """Weighted least squares with a penalty on each coefficient's square. The result's first axis is the feature."""
    weighted = features.T * weights
    return _solve(weighted @ features + penalty * np.eye(features.shape[1]), weighted @ targets)


class Regression:
    SAVED = ("centre", "scale", "stretch", "landmarks", "weights")

    def __init__(self) -> None:
        self.centre = self.scale = self.stretch = self.landmarks = self.weights = np.empty(0)

    @property
    def is_fitted(self) -> bool:
        return self.weights.size > 0

    def predict(self, features: np.ndarray) -> np.ndarray:
        """Axes row and feature in, row and target out."""
        return self._expand(self._standard(features) * self.stretch) @ self.weights

    def fit(
        self,
        features: np.ndarray,
        targets: np.ndarray,
        stretch: np.ndarray | float = 1.0,
        focus: np.ndarray | None = None,
    ) -> np.ndarray:
        """Rows are in time order. Return what a fit that had not seen the latest rows makes of them.

        `stretch` is how much each feature is expected to matter. If `focus` has targets, that is learned for them.
        """
        # A feature that has hardly moved must not explode when it does.
        self.centre, spread = features.mean(axis=0), features.std(axis=0)
        is_constant = spread <= 1e-12 * np.abs(self.centre)
        self.scale = np.maximum(np.where(is_constant, 1.0, spread), 0.02 * np.abs(self.centre))
        standard, split = self._standard(features), round(len(features) * (1 - HELD_OUT))
        stretch = np.broadcast_to(stretch, self.scale.shape)
        if focus is not None:
            for _ in range(STRETCHINGS):
                stretch = self._relevance(standard[:split:2], focus[:split:2], stretch)

        prior, expanded = self._prepare(standard, stretch)
        early, late = expanded[:split], expanded[split:]
        gram, moments = early.T @ early, early.T @ targets[:split]
        trials = np.array([late @ _solve(gram + penalty * prior, moments) for penalty in PENALTIES])
        # Each penalty counts by how well it did, which is steadier than taking the best alone.
        losses = ((trials - targets[split:]) ** 2).mean(axis=1) + 1e-30
        shares = (losses.min(axis=0) / losses) ** 8
        shares /= shares.sum(axis=0)
        gram, moments = gram + late.T @ late, moments + late.T @ targets[split:]
        self.weights = (shares[:, None] * [_solve(gram + penalty * prior, moments) for penalty in PENALTIES]).sum(
            axis=0
        )
        return np.einsum("pt,prt->rt", shares, trials)

    def _relevance(self, standard: np.ndarray, targets: np.ndarray, stretch: np.ndarray) -> np.ndarray:
        """How steeply a fit rises along each feature, over some rows and over the targets that it explains."""
        prior, expanded = self._prepare(standard, stretch)
        weights = _solve(expanded.T @ expanded + PENALTIES[1] * prior, expanded.T @ targets)
        weights /= targets.std(axis=0) + 1e-30
        # The targets' few main directions stand for them all.
        fitted = expanded[::4] @ weights
        weights = weights @ np.linalg.svd(fitted - fitted.mean(axis=0), full_matrices=False)[2][:6].T
        count, some = len(stretch), expanded[:: max(len(expanded) // 150, 1)]
        points, radial = some[:, 1 : 1 + count], some[:, 1 + count :]
        squares = np.full(count, 1e-30)
        for linear, bumps in zip(weights[1 : 1 + count].T, weights[1 + count :].T, strict=True):
            pull = radial * bumps
            slopes = linear + 2 * SHARPNESS * (pull @ self.landmarks - pull.sum(axis=1, keepdims=True) * points)
            squares += ((slopes * self.stretch) ** 2).mean(axis=0)
        return squares ** (STRETCH_POWER / 2)

    def _prepare(self, standard: np.ndarray, stretch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Set the stretch and the landmarks. Return the weights' prior precision, and the expanded rows."""
        self.stretch = stretch / np.linalg.norm(stretch)
        points = standard * self.stretch
        self.landmarks = points[np.linspace(0, len(points) - 1, min(LANDMARKS, len(points) // 2)).astype(int)]
        count = len(self.landmarks)
        prior = np.diag(np.r_[1e-6, np.full(len(stretch), 1 / LINEAR_SHARE), np.full(count, 1e-5)])
        prior[-count:, -count:] += self._nearness(self.landmarks)
        return prior, self._expand(points)

    def _standard(self, features: np.ndarray) -> np.ndarray:
        return np.clip((features - self.centre) / self.scale, -FARTHEST, FARTHEST)

    def _expand(self, points: np.ndarray) -> np.ndarray:
        return np.hstack([np.ones((len(points), 1)), points, self._nearness(points)])

    def _nearness(self, points: np.ndarray) -> np.ndarray:
        """The radial features, exp(-SHARPNESS * distance²), with axes point and landmark."""
        exponents = points @ (2 * SHARPNESS * self.landmarks.T)
        exponents -= SHARPNESS * (points**2).sum(axis=1)[:, None]
        exponents -= SHARPNESS * (self.landmarks**2).sum(axis=1)
        return np.exp(exponents, out=exponents)


def _solve(precision: np.ndarray, moments: np.ndarray) -> np.ndarray:
    return cho_solve(cho_factor(precision, check_finite=False), moments, check_finite=False)

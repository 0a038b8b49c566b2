"""The one learner behind soft sensors and forecasts by likeness. Once fitted, it is a few plain arrays.

This is kernel ridge regression on landmarks (Williams and Seeger 2001). Each fit finds which features matter by its
own slopes, and the next fit stretches those (Radhakrishnan et al. 2024).

A percentage is how much worse forecasts get with the other value that is named. docs/forecasts.md has the method.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

LANDMARKS = 200  # 60: 0.3 %
PENALTY = 0.5  # 2: 0.7 %
RELEVANCE_POWER = 0.4  # of the squared slopes. 0.5, as in the paper: 0.5 %. No stretching: 2.3 %
FARTHEST = 6.0  # standard deviations at which a feature is cut off, since one may have hardly moved. None: 0.6 %


def ridge(features: np.ndarray, targets: np.ndarray, penalty: float, weights: np.ndarray | float = 1.0) -> np.ndarray:
    """Weighted least squares with a penalty on each coefficient's square. The result's first axis is the feature."""
    weighted = features.T * weights
    return _solve(weighted @ features + penalty * np.eye(features.shape[1]), weighted @ targets)


class Regression:
    """Features have the axes row and feature, and targets row and target."""

    SAVED = ("centre", "scale", "stretch", "landmarks", "weights", "relevance")

    def __init__(self) -> None:
        self.centre = self.scale = self.stretch = self.landmarks = self.weights = self.relevance = np.empty(0)

    @property
    def is_fitted(self) -> bool:
        return self.weights.size > 0

    def fit(self, features: np.ndarray, targets: np.ndarray, focus: np.ndarray | slice = np.s_[:]) -> None:
        """Which features matter is learned for the targets in `focus`."""
        self.centre, self.scale = features.mean(axis=0), features.std(axis=0) + 1e-6
        stretch = self.relevance if self.relevance.size else np.ones(len(self.scale))
        self.stretch = stretch / np.linalg.norm(stretch)
        points = self._points(features)
        self.landmarks = points[:: -(-len(points) // LANDMARKS)].copy()

        expanded, count = self._expanded(points), len(self.landmarks)
        prior = np.eye(expanded.shape[1])
        prior[0, 0] = 0.0  # the level is free
        prior[-count:, -count:] = self._nearness(self.landmarks) + 1e-6 * np.eye(count)
        self.weights = _solve(expanded.T @ expanded + PENALTY * prior, expanded.T @ targets)
        self.relevance = self._steepness(self.weights[:, focus] / (targets[:, focus].std(axis=0) + 1e-6))

    def predict(self, features: np.ndarray) -> np.ndarray:
        return self._expanded(self._points(features)) @ self.weights

    def _points(self, features: np.ndarray) -> np.ndarray:
        return np.clip((features - self.centre) / self.scale, -FARTHEST, FARTHEST) * self.stretch

    def _expanded(self, points: np.ndarray) -> np.ndarray:
        """With the points themselves, a fit is linear where no landmark is near."""
        return np.hstack([np.ones((len(points), 1)), points, self._nearness(points)])

    def _nearness(self, points: np.ndarray) -> np.ndarray:
        """The Gaussian kernel, with axes point and landmark."""
        exponents = points @ self.landmarks.T
        exponents -= np.vecdot(points, points)[:, None] / 2
        exponents -= np.vecdot(self.landmarks, self.landmarks) / 2
        return np.exp(exponents, out=exponents)

    def _steepness(self, weights: np.ndarray) -> np.ndarray:
        """By feature, from the slopes of the fits with these weights at the landmarks."""
        count, nearness = len(self.landmarks), self._nearness(self.landmarks)
        squares = np.zeros(len(self.stretch))
        for linear, bumps in zip(weights[1:-count].T, weights[-count:].T, strict=True):
            pull = nearness * bumps
            slopes = linear + pull @ self.landmarks - pull.sum(axis=1, keepdims=True) * self.landmarks
            squares += ((slopes * self.stretch) ** 2).mean(axis=0)
        return (squares + 1e-12) ** RELEVANCE_POWER


def _solve(precision: np.ndarray, moments: np.ndarray) -> np.ndarray:
    return cho_solve(cho_factor(precision, check_finite=False), moments, check_finite=False)

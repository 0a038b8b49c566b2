"""The next hours go as they did after like moments of the record, which shows how controllers and tanks answer.

This is kernel ridge regression on landmarks (Williams and Seeger 2001). Each fit finds which features matter by its
own slopes, and the next fit stretches those (Radhakrishnan et al. 2024).
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from twin.forecasting.record.course import SPAN_ENDS_MIN, recent_course
from twin.forecasting.spans import LEADS
from twin.learning.rhythms import calendar

SOON = LEADS[: 60 * SPAN_ENDS_MIN[-1] // LEADS[0]]  # it looks as far ahead as back
LANDMARKS = 200  # 60: 0.3 %
PENALTY = 0.5  # 2: 0.7 %
RELEVANCE_POWER = 0.4  # of the squared slopes. 0.5, as in the paper: 0.5 %. No stretching: 2.3 %
FARTHEST = 6.0  # standard deviations at which a feature is cut off, since one may have hardly moved. None: 0.6 %


class LikenessForecast:
    """`roots` has the axes step and variable, and `local` is the local clock of its rows."""

    SAVED = ("centre", "scale", "stretch", "landmarks", "weights", "relevance")

    def __init__(self, variables: list[int], focus: list[int], clues: list[int], step: int) -> None:
        """It forecasts `variables` from the course of `clues`. Likeness is learned for those in `focus`."""
        self.variables, self._clues, self._step = variables, clues, step
        self._focus = np.isin(variables, focus)
        self.centre = self.scale = self.stretch = self.landmarks = self.weights = self.relevance = np.empty(0)

    def fit(self, local: np.ndarray, roots: np.ndarray) -> None:
        ahead, own = SOON // self._step, roots[:, self.variables]
        rows = np.arange(0, len(roots) - ahead[-1], max(60 * SPAN_ENDS_MIN[0] // self._step, 1))
        features, changes = self._features(local, roots, rows), own[rows[:, None] + ahead] - own[rows, None]
        self.centre, self.scale = features.mean(axis=0), features.std(axis=0) + 1e-6
        stretch = self.relevance if self.relevance.size else np.ones(len(self.scale))
        self.stretch = stretch / np.linalg.norm(stretch)
        points = self._points(features)
        self.landmarks = points[:: -(-len(points) // LANDMARKS)].copy()

        expanded, count = self._expanded(points), len(self.landmarks)
        prior = np.eye(expanded.shape[1])
        prior[-count:, -count:] = self._nearness(self.landmarks) + 1e-6 * np.eye(count)
        precision = cho_factor(expanded.T @ expanded + PENALTY * prior, check_finite=False)
        self.weights = cho_solve(precision, expanded.T @ changes.reshape(len(rows), -1), check_finite=False)
        by_lead = self.weights.reshape(-1, *changes.shape[1:]) / (changes.std(axis=0) + 1e-6)
        self.relevance = self._steepness(by_lead[:, :2, self._focus].reshape(len(by_lead), -1))

    def predict(self, local: np.ndarray, roots: np.ndarray) -> np.ndarray:
        """The values that follow the last row, with axes variable and lead, for the leads in `SOON`."""
        point = self._points(self._features(local, roots, np.array([len(roots) - 1])))
        changes = (self._expanded(point) @ self.weights).reshape(len(SOON), -1)
        return np.maximum(roots[-1, self.variables] + changes, 0.0).T ** 2

    def _features(self, local: np.ndarray, roots: np.ndarray, rows: np.ndarray) -> np.ndarray:
        course = recent_course(roots[:, self._clues], rows, self._step)
        return np.hstack([course.reshape(len(rows), -1), calendar(local[rows])])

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

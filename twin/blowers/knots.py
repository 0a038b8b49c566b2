"""A curve through scattered readings, made of straight pieces."""

from typing import NamedTuple

import numpy as np

from twin.learning.regression import ridge

STIFFNESS = 1.0  # in readings: how much evidence it takes to bend the curve at a knot


class Pieces(NamedTuple):
    """For `np.interp`, so that the last value holds beyond the readings."""

    knots: np.ndarray
    values: np.ndarray

    def at(self, x: np.ndarray) -> np.ndarray:
        return np.interp(x, self.knots, self.values)


def fit_pieces(x: np.ndarray, y: np.ndarray, count: int, weights: np.ndarray) -> Pieces:
    """With `count` knots that have equally many readings between them. Outliers count for little."""
    knots, usual = np.unique(np.quantile(x, np.linspace(0.002, 0.998, count))), np.median(y)
    ramps = np.clip((x[:, None] - knots[:-1]) / np.diff(knots), 0.0, 1.0)
    features, robust = np.column_stack([np.full(len(y), 100.0), ramps]), weights
    for _ in range(2):
        rises = ridge(features, y - usual, STIFFNESS, robust)
        misses = np.abs(y - usual - features @ rises)
        robust = weights / np.maximum(misses / (3 * np.median(misses) + 1e-9), 1.0)
    return Pieces(knots, usual + 100.0 * rises[0] + np.cumsum([0.0, *rises[1:]]))

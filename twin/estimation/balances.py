"""The day's balances, from which alone the probes teach the slow unknowns.

A model makes the same small errors at the same hours of every day. Weighed step by step, they would pass for ever more
evidence, and bend the load and the kinetics until those were absurd. Summed over a whole day, they cancel. So the
filter has two stages (Friedland 1969): each step corrects what is fast, and each day corrects what is slow.
"""

import numpy as np
from scipy.linalg import solve_triangular

from twin.estimation.compiled import Loop, Matrix, Numbers, Positions
from twin.estimation.kalman import Evidence


class Balances:
    """Sums over the steps, weighted by the inverse of the innovations' covariance. The first axis is the reading."""

    SAVED = ("weights", "innovations", "slopes")

    def __init__(self, readings: int, slow_rows: int) -> None:
        self.weights, self.innovations = np.zeros((readings, readings)), np.zeros(readings)
        self.slopes = np.zeros((readings, slow_rows))  # of the innovations, along each slow row

    def add(self, readings: np.ndarray, precision: np.ndarray, innovations: np.ndarray, slopes: np.ndarray) -> None:
        _add_step(readings, precision, innovations, slopes, self.weights, self.innovations, self.slopes)

    def allow_for(self, change: np.ndarray) -> None:
        """The slow rows have been corrected by other evidence."""
        self.innovations -= self.slopes @ change

    def close(self, slow_effects: np.ndarray) -> Evidence | None:
        """Return the sums as evidence, and begin again. `slow_effects` has the axes slow row and cause."""
        read = np.flatnonzero(self.weights.diagonal())
        if not len(read):
            return None
        sums = np.column_stack([self.innovations[read], self.slopes[read] @ slow_effects])
        sums = solve_triangular(np.linalg.cholesky(self.weights[np.ix_(read, read)]), sums, lower=True)
        self.clear()
        return Evidence(sums[:, 1:], sums[:, 0], np.ones(len(read)))

    def clear(self) -> None:
        self.weights[...] = self.innovations[...] = self.slopes[...] = 0.0


@Loop
def _add_step(
    readings: Positions,
    precision: Matrix,
    innovations: Numbers,
    slopes: Matrix,
    sum_of_weights: Matrix,
    sum_of_innovations: Numbers,
    sum_of_slopes: Matrix,
) -> None:
    for i, j in np.ndindex(precision.shape):
        sum_of_weights[readings[i], readings[j]] += precision[i, j]
        sum_of_innovations[readings[i]] += precision[i, j] * innovations[j]
        for row in range(slopes.shape[1]):
            sum_of_slopes[readings[i], row] += precision[i, j] * slopes[j, row]

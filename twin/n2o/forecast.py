"""Forecasts of the emission from its own record. No published model foretells N2O from the process well enough.

The change from now is regressed on how far now lies from the recent means and from the same hour of earlier days. All
is taken relative to the present level, since that moves tenfold within weeks.
"""

import numpy as np

from twin.learning.lags import lagged

LEADS = 24  # hours
LEAST_HOURS = 4 * 24
RIDGE = 2.0  # hours of evidence that the last value holds
TAILS = 0.04, 0.96  # a little beyond 5 and 95 %, since the errors are those of the fit itself
FIRST_BOUNDS = -1.0, 2.0  # of the level
CLUES = 4


class EmissionForecast:
    """Records are hourly, with axes hour and place."""

    SAVED = ("weights", "bounds")

    def __init__(self, places: int) -> None:
        self.weights = np.zeros((LEADS, places, CLUES))
        self.bounds = np.ones((2, LEADS, places)) * np.reshape(FIRST_BOUNDS, (2, 1, 1))

    def fit(self, emission: np.ndarray, is_measured: np.ndarray) -> None:
        """`is_measured` tells for each hour whether any sensor was read."""
        if is_measured.sum() < LEAST_HOURS:
            return
        (clues, level), weights, bounds = _clues(emission), self.weights.copy(), self.bounds.copy()
        for lead in range(1, LEADS + 1):
            rows = 24 + np.flatnonzero(is_measured[24:-lead] & is_measured[24 + lead :])
            if len(rows) < 24:
                continue
            features, changes = clues[lead - 1, rows], (emission[rows + lead] - emission[rows]) / level[rows]
            products = np.einsum("hpi,hpj->pij", features, features) + RIDGE * np.eye(CLUES)
            weights[lead - 1] = np.linalg.solve(products, np.einsum("hpi,hp->pi", features, changes)[..., None])[..., 0]
            bounds[:, lead - 1] = np.quantile(changes - (features * weights[lead - 1]).sum(axis=-1), TAILS, axis=0)
        self.weights, self.bounds = weights, bounds

    def predict(self, emission: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The value, and how far the truth may lie below and above it. Axes: lead, place."""
        clues, level = _clues(emission[-10 * 24 :])
        value = np.maximum(emission[-1] + level[-1] * (clues[:, -1] * self.weights).sum(axis=-1), 0.0)
        return value, level[-1] * np.maximum(-self.bounds[0], 0.0), level[-1] * np.maximum(self.bounds[1], 0.0)


def _clues(emission: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With axes lead, hour, place and clue; and the level, with axes hour and place."""
    hours, day, week = (_mean_over(emission, span) for span in (2, 24, 96))
    level = day + 0.3 * week + 0.05 * week.max(axis=1, keepdims=True) + 1e-12
    before = np.concatenate([np.zeros((24, emission.shape[1])), (emission - day) / level])
    usual = _mean_at_that_hour(before)
    due = np.arange(1, LEADS + 1)[:, None] + np.arange(len(emission))  # a day before each lead, in those rows
    clues = (hours - emission) / level, (day - emission) / level, usual[due], usual[: len(emission)]
    return np.stack(np.broadcast_arrays(*clues), axis=-1), level


def _mean_over(series: np.ndarray, hours: int) -> np.ndarray:
    kept = np.exp(-1 / hours)
    return lagged(series, kept) / lagged(np.ones((len(series), 1)), kept)


def _mean_at_that_hour(series: np.ndarray) -> np.ndarray:
    """Over about the last four days."""
    by_day = np.pad(series, ((0, -len(series) % 24), (0, 0))).reshape(-1, 24, series.shape[1])
    return lagged(by_day, kept=0.75).reshape(-1, series.shape[1])[: len(series)]

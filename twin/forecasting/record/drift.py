"""A forecast for a probe of phosphate, whose level drifts for days and has no usual value to go back to.

It starts from the last trusted reading, and adds the change that has followed a like course and time of day.
"""

import numpy as np

from twin.forecasting.spans import LEAD_HOURS, LEADS, PRIOR_OUTCOMES
from twin.learning.course import recent_course
from twin.plant.clock import DAY, HOUR

LEAST_HOURS = 48  # with a reading; one day cannot tell a rhythm from chance
HARMONICS = np.arange(1, 3)


def drift_forecast(local: np.ndarray, readings: np.ndarray, step: int) -> np.ndarray:
    """By lead, from a probe's record with NaN for what was not trusted. All NaN where the record cannot tell."""
    steps, hour = np.arange(len(readings)), HOUR // step
    latest = np.maximum.accumulate(np.where(np.isnan(readings), -1, steps))
    roots, is_fresh = np.sqrt(readings[np.maximum(latest, np.isnan(readings).argmin())]), steps - latest < hour
    rows = steps[::-hour][::-1]
    rows = rows[(is_fresh & (latest >= 0))[rows] | (rows == steps[-1])]
    if len(rows) < LEAST_HOURS or (steps[-1] - latest[-1]) * step > DAY:
        return np.full(len(LEADS), np.nan)

    course = recent_course(roots[:, None], rows, step)[..., 0]
    course[:, -1] -= course[:, 0]
    angles = 2 * np.pi * (local[rows, None] % DAY / DAY) * HARMONICS
    features = np.hstack([course[:, 1:], np.sin(angles), np.cos(angles)])
    later = np.minimum(rows[:, None] + LEADS // step, steps[-1])
    # A change that is not known counts as none.
    changes = (roots[later] - roots[rows, None]) * (is_fresh[later] & (later < steps[-1]))
    features /= np.sqrt(PRIOR_OUTCOMES * features.shape[1] * (features**2).mean(axis=0)) + 1e-12
    strengths, directions = np.linalg.eigh(features.T @ features)
    weights = directions @ (directions.T @ features.T @ changes / (strengths[:, None] + LEAD_HOURS))
    return np.maximum(roots[-1] + features[-1] @ weights, 0.0) ** 2

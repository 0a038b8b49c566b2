"""The recent course of some series, in a few numbers."""

import numpy as np

from twin.plant.clock import DAY

SPAN_ENDS_MIN = (15, 30, 60, 120, 240, 480)  # back from now; each span is as long as all the later ones together


def recent_course(series: np.ndarray, rows: np.ndarray, step: int) -> np.ndarray:
    """At `rows`: the latest mean, its changes from one span to the next, and the last day's mean.

    The axes are row, view and series. Only a day goes into each row, and the first row stands in for those before it.
    """
    day = DAY // step
    ends = np.unique([0, *(max(60 * minutes // step, 1) for minutes in SPAN_ENDS_MIN)])
    sums = np.cumsum(np.concatenate([np.repeat(series[:1], day, axis=0), series]), axis=0)
    means = -np.diff(sums[day + rows[:, None] - ends], axis=1) / np.diff(ends)[:, None]
    daily = (sums[day + rows] - sums[rows]) / day
    return np.concatenate([means[:, :1], np.diff(means, axis=1), daily[:, None]], axis=1)

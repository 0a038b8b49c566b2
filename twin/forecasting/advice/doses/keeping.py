"""What it takes for a dose to keep a limit. Courses cover two days, since a dose acts for longer than one.

A calendar mean is judged as a whole. Its days need not each stay under it: their errors mostly cancel, and later
advice makes up for the rest. So the dose aims just under what the period has left.
"""

from typing import NamedTuple

import numpy as np

from twin.forecasting.advice.trials import CONFIDENCE, WINDOWS_A_DAY
from twin.forecasting.terms import MOST_CREDIT, Bound, Course

LEAST_DAYS_LEFT = 3.0  # over which a period's balance is settled, or the dose would swing at its end
LEAST_DOUBT = 0.015  # of the limit: the error of the twin's own account, which no number of days cancels
LOWEST_AIM = 0.5  # of the limit; a period that needs less is lost, and more chemical would be wasted


class Keeping(NamedTuple):
    usage: np.ndarray  # by member; 1 is just kept
    excess: np.ndarray  # what the search must bring to zero or below, as shares of the limit
    aim: float | None = None  # of a calendar mean, for the days that are left

    @property
    def is_likely(self) -> bool:
        return bool(confident(self.usage) <= 1)


def keeping(bound: Bound, course: Course) -> Keeping:
    day = len(course["effluent.flow"]) // 2
    if bound.use:
        return _over_the_period(bound, course, day)
    if bound.limit.on == "peak":  # by windows, so that one which is lost already does not hide the others
        usage = bound.usage(course, 1).reshape(2 * WINDOWS_A_DAY, day // WINDOWS_A_DAY, -1).max(axis=1)
        return Keeping(usage[:WINDOWS_A_DAY].max(axis=0), _by_halves(usage, WINDOWS_A_DAY) - 1)
    usage = bound.usage(course, day)[::day]
    return Keeping(usage[0], confident(usage) - 1)


def confident(values: np.ndarray) -> np.ndarray:
    return np.quantile(values, CONFIDENCE, axis=-1, method="higher")


def _by_halves(usage: np.ndarray, windows: int) -> np.ndarray:
    """Each window's confident usage, and that of each day's worst."""
    return confident(np.vstack([usage, usage[:windows].max(axis=0), usage[windows:].max(axis=0)]))


def _over_the_period(bound: Bound, course: Course, day: int) -> Keeping:
    """With the days that are left going like the second."""
    limit, use = bound.limit, bound.use
    assert use
    flow = np.maximum(course["effluent.flow"], 1e-9).reshape(2, day, -1)
    levels = np.average(course[limit.variable].reshape(flow.shape), axis=1, weights=flow)
    today, later = limit.level(levels, flow.mean(axis=1))
    left = max(use.left, LEAST_DAYS_LEFT)
    whole, allowance = use.known + use.unknown + left, limit.value + (use.allowance - limit.value) * use.left / left
    level = (today.mean() + (left - 1) * later.mean()) / left
    doubt = max(later.std() / whole**0.5, LEAST_DOUBT * limit.value) * (later - later.mean()) / (later.std() + 1e-12)
    aim = np.clip(allowance - confident(doubt) * whole / left, LOWEST_AIM * limit.value, MOST_CREDIT * limit.value)
    usage = 1 + ((level - allowance) * left / whole + doubt) / limit.value
    return Keeping(usage, np.array([(level - aim) / limit.value]), float(aim))

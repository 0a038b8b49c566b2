"""The plant's local time, which schedules, tariffs and daily patterns follow."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

HOUR = 3600
DAY = 24 * HOUR
WEEK = 7 * DAY


def local_seconds(times: Iterable[float], timezone: str) -> np.ndarray:
    """Seconds since 1970 by the local clock, for seconds since 1970 in UTC. `% DAY` gives the time of day."""
    return np.array([local_second(time, timezone) for time in np.asarray(times, dtype=float).tolist()])


@lru_cache(maxsize=1024)  # a step asks several times, and each forecast mostly for the times of the last
def local_second(time: float, timezone: str) -> float:
    return time + (datetime.fromtimestamp(time, ZoneInfo(timezone)).utcoffset() or timedelta()).total_seconds()


def weekday(local: np.ndarray) -> np.ndarray:
    """0 for Monday up to 6 for Sunday, from `local_seconds`."""
    return (local // DAY + 3) % 7

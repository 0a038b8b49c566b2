"""The limits at which a valve or a blower rests, as a record shows them."""

from typing import NamedTuple

import numpy as np

from twin.estimation.operation import LEAST_AIR

PLAY = 0.04  # readings within this share of a limit are at it
LEAST_SHARE = 0.1  # of the time


class Stop(NamedTuple):
    value: float
    doubt: float  # standard deviation


def ends_of(air: np.ndarray) -> tuple[float, float]:
    """Nearly the least and the most that it gives while it is on. Zeros if it hardly ever is."""
    air = while_on(air)
    return tuple(np.nanpercentile(air, [4, 96]).tolist()) if np.isfinite(air).sum() >= 48 else (0.0, 0.0)


def stops_of(air: np.ndarray) -> tuple[Stop | None, Stop | None]:
    """None for an end that the record does not stay at."""
    low, high = ends_of(air)
    if high <= (1 + 4 * PLAY) * low:  # air that never moves shows no limit
        return None, None
    air = air[np.isfinite(while_on(air))]
    return _stop(air, low, 1), _stop(air, high, -1)


def while_on(air: np.ndarray) -> np.ndarray:
    return np.where(air > max(LEAST_AIR * np.nanpercentile(air, 95), 0.0), air, np.nan)


def _stop(air: np.ndarray, end: float, inwards: int) -> Stop | None:
    """Readings pile up at a limit, while those of a free valve thin out towards their ends."""
    away = inwards * np.log(air / end)
    at_it, next_to_it = np.abs(away) < PLAY, np.abs(away - 2 * PLAY) < PLAY
    if at_it.mean() < LEAST_SHARE or at_it.sum() < 2.5 * next_to_it.sum():
        return None
    return Stop(float(np.median(air[at_it])), float(np.hypot(air[at_it].std(), 0.01 * end)))

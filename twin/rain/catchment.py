"""From rain to the inflow that it adds: linear reservoirs (Nash 1957), up to what the pumps can lift.

The reservoirs' times are fixed, from a quick sewer to slow groundwater. The record decides how much each takes.
Series are hourly, with time along the first axis. Rain is in mm/h and flow in m3/h.
"""

from functools import cache

import numpy as np
import scipy

from twin.learning.lags import lagged
from twin.plant.clock import DAY, HOUR

FAST_RUNOFF = ((0.5,), (0.7,) * 2, (0.7,) * 5, (1.5,) * 2, (1.0,) * 8, (3.0,) * 2)  # h of each reservoir in a chain
INFILTRATION = ((24.0,), (72.0,), (240.0,))
MEMORY = 30 * 24  # h, after which no reservoir holds much
WETTING_DEPTH, DRYING_TIME = 3.0, 6.0  # mm and h; dry streets keep the first rain
BASELINE_TIME = 48.0  # h; slower changes of the inflow may be the season's, and are left out of the fit
LIMITS = (0.7, 0.85, 1.0, 1.3, 4.0)  # tried for the pumps, as multiples of the highest runoff on record
LEAST_HOURS, LEAST_RAIN = 72, 5.0  # and mm, before anything is learned
RIDGE = 0.1  # (mm/h)² h of evidence that a reservoir takes nothing
CHANCE_FIT = 60.0  # a fit to unrelated rain explains about so many hours' worth of the variance
PROFILE_DAYS = 21


class Catchment:
    SAVED = ("gains", "limit", "dry_flow")

    def __init__(self, trickle: float) -> None:
        """`trickle` is added to a flow before its logarithm is taken, as it is for the drivers."""
        self._trickle = trickle
        self.gains = np.zeros((2, len(FAST_RUNOFF + INFILTRATION)))  # m3 for each mm, by kind of rain and chain
        self.limit = np.array(np.inf)  # of the runoff
        self.dry_flow = np.zeros(24)  # by the local hour

    @property
    def is_learned(self) -> bool:
        return bool(self.gains.any())

    def runoff(self, past: np.ndarray, coming: np.ndarray) -> np.ndarray:
        """Over the hours of `coming`, which has the axes hour and member and follows on `past`."""
        hours, past = len(coming), past[-MEMORY:]
        wetting = np.tile(past[-24:, None], coming.shape[1])
        coming_kinds = _kinds(np.concatenate([wetting, coming]))[:, len(wetting) :]
        runoff = np.zeros(coming.shape)
        for response, before, after in zip(self.gains @ _responses(), _kinds(past), coming_kinds, strict=True):
            response = np.pad(response, (0, hours))
            draining = np.correlate(response[1 : len(past) + hours], before[::-1]) if len(past) else np.zeros(hours)
            runoff += draining[:, None] + np.tril(scipy.linalg.toeplitz(response[:hours])) @ after
        return _pumped(runoff, self.limit)

    def past_runoff(self, rain: np.ndarray) -> np.ndarray:
        responses = self.gains @ _responses()
        return _pumped(scipy.signal.fftconvolve(_kinds(rain), responses, axes=1).sum(axis=0)[: len(rain)], self.limit)

    def wetness(self, runoff: np.ndarray, local: np.ndarray) -> np.ndarray:
        """The logarithm of the inflow over that of dry weather. `runoff` may have further axes."""
        return np.log1p(runoff.T / (self.dry_flow_at(local) + self._trickle)).T

    def dry_flow_at(self, local: np.ndarray) -> np.ndarray:
        return self.dry_flow[_hour_of_day(local)]

    def fit(self, rain: np.ndarray, flow: np.ndarray, local: np.ndarray) -> None:
        """Both may hold NaN. A record with too little rain leaves what was learned before."""
        known = np.isfinite(flow) & np.isfinite(rain)
        if known.sum() < LEAST_HOURS:
            return
        hours, rain = np.arange(len(flow)), np.nan_to_num(rain)
        flow = np.interp(hours, hours[np.isfinite(flow)], flow[np.isfinite(flow)])
        if rain[known].sum() >= LEAST_RAIN and (highest := flow.max() - np.median(flow)) > 0:
            outflows = scipy.signal.fftconvolve(_kinds(rain)[:, None], _responses()[None], axes=2)[..., : len(rain)]
            outflows = outflows.reshape(-1, len(rain)).T
            rise = _above_baseline(flow - _by_hour(flow, local)[_hour_of_day(local)])
            fits = [(*_fit_gains(outflows, rise, known, limit), limit) for limit in highest * np.array(LIMITS)]
            left, gains, limit = min(fits, key=lambda fit: fit[0])
            explained = (rise[known] ** 2).sum() - left
            by_chance = CHANCE_FIT * left / known.sum()
            credit = 1 - (by_chance / explained) ** 2 if explained > by_chance else 0.0
            self.gains, self.limit = credit * gains.reshape(self.gains.shape), np.array(limit)
        recent = slice(-24 * PROFILE_DAYS, None)
        dry_flow = _by_hour((flow - self.past_runoff(rain))[recent], local[recent])
        self.dry_flow = np.maximum(dry_flow, 0.25 * np.median(flow))  # pumps may rest at night


def reservoir(inflow: np.ndarray, hours: float) -> np.ndarray:
    """The outflow, at the end of each hour, of a linear reservoir that starts empty."""
    kept = np.exp(-1 / hours)
    return lagged(inflow, kept)


@cache
def _responses() -> np.ndarray:
    """Each chain's outflow after one hour of rain, with axes chain and hour."""
    responses = []
    for chain in FAST_RUNOFF + INFILTRATION:
        water = np.eye(1, MEMORY)[0]
        for hours in chain:
            water = reservoir(water, hours)
        responses.append(water)
    return np.array(responses)


def _kinds(rain: np.ndarray) -> np.ndarray:
    """All rain, and the part of it that falls on wet ground, along a new first axis."""
    return np.array([rain, rain * -np.expm1(-reservoir(rain, DRYING_TIME) * DRYING_TIME / WETTING_DEPTH)])


def _pumped(runoff: np.ndarray, limit: float | np.ndarray) -> np.ndarray:
    """A rounded cap, since overflows begin one by one."""
    return np.maximum(runoff, 0.0) / _overload(runoff, limit) ** (1 / 8)


def _overload(runoff: np.ndarray, limit: float | np.ndarray) -> np.ndarray:
    return 1 + np.square(np.square(np.square(runoff / limit)))


def _fit_gains(outflows: np.ndarray, rise: np.ndarray, known: np.ndarray, limit: float) -> tuple[float, np.ndarray]:
    """The squared error that is left, and the gains. Gauss–Newton steps, in which no gain may be negative."""
    gains = np.zeros(outflows.shape[1])
    for _ in range(4):
        free = outflows @ gains
        slope = _overload(free, limit) ** (-9 / 8)
        features = _above_baseline(outflows * slope[:, None])[known]
        target = (rise - _above_baseline(_pumped(free, limit) - slope * free))[known]
        root = np.linalg.cholesky(features.T @ features + RIDGE * np.eye(len(gains)))
        gains = scipy.optimize.nnls(root.T, np.linalg.solve(root, features.T @ target))[0]
    return float(((rise - _above_baseline(_pumped(outflows @ gains, limit)))[known] ** 2).sum()), gains


def _above_baseline(series: np.ndarray) -> np.ndarray:
    from_start = series - series[:24].mean(axis=0)
    return from_start - reservoir(from_start, BASELINE_TIME)


def _hour_of_day(local: np.ndarray) -> np.ndarray:
    return (local % DAY // HOUR).astype(int)


def _by_hour(flow: np.ndarray, local: np.ndarray) -> np.ndarray:
    """The median for each hour of the day."""
    hour = _hour_of_day(local)
    return np.array([np.median(flow[hour == each]) for each in range(24)])

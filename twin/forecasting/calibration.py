"""Turns the physics' raw future into the one calibrated future that forecasts, what-if answers and advice all share.

Its mean is a blend of the physics and the forecasts from the record. Its interval is as wide as past errors ask for.
A scenario is that future, plus the difference that the physics gives.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import logit, ndtri

from twin.forecasting.spans import LEADS
from twin.forecasting.totals import Totals, above_their_parts, added_up
from twin.forecasting.track_record import TAIL, Claim
from twin.plant.variables import quantity_of
from twin.results import Band

ENERGY = "blowers.energy"
# How far the model's shape may put a change off, as a logarithm. docs/accuracy.md has the true changes behind these.
AIR_CHANGE_DOUBT, WATER_CHANGE_DOUBT = 0.15, 0.55
LARGEST_SCALING = 2.0  # of a change. Physics that is further off says little about its size


class Calibration(NamedTuple):
    """What the record has taught, at one moment. Arrays begin with the axes variable and lead. `ENERGY` comes last."""

    names: list[str]
    totals: Totals
    last_value: np.ndarray
    by_record: np.ndarray  # by rhythm and by likeness, along a first axis; NaN where the record cannot tell
    bias: np.ndarray  # to add to the physics
    weights: np.ndarray  # of the physics, the rhythm and likeness
    root_variance: np.ndarray  # of a forecast's square root
    widths: np.ndarray  # below and above, in standard deviations
    doubts: np.ndarray  # of the present value's root, as the half width of its interval
    ceilings: np.ndarray

    def forecast(self, physics: np.ndarray, of_rain: np.ndarray | float = 0.0) -> Claim:
        """`of_rain` is the part of `physics` that comes from rain yet to fall, of which the record knows nothing."""
        by_physics = np.maximum(physics + self.bias, 0.0)
        by_record = np.where(np.isnan(self.by_record), by_physics, np.maximum(self.by_record + of_rain, 0.0))
        blended = np.stack([by_physics, *by_record], axis=-1)
        blend = np.minimum(np.vecdot(self.weights, blended), self.ceilings)
        value = self._table(added_up(self._by_name(blend), self.totals))
        power = self.names.index("blowers.power")
        value[-1] = np.cumsum(value[power]) + (self.last_value[power] - value[power]) / 2  # the trapezoid rule

        # Where the three disagree, something is going on that past errors may not have seen.
        discord = np.vecdot(self.weights, (np.sqrt(blended) - np.sqrt(blend)[..., None]) ** 2)
        discord[-1] = np.cumsum(discord[power])
        spread = np.sqrt(self.root_variance + discord)
        below, above = np.hypot(np.moveaxis(self.widths, -1, 0) * spread, self.doubts)
        lo = np.minimum(np.maximum(np.sqrt(value) - below, 0.0) ** 2, value)
        hi = np.maximum(np.minimum((np.sqrt(value) + above) ** 2, self.ceilings), value)
        lo, hi = (self._table(above_their_parts(self._by_name(end), self.totals)) for end in (lo, hi))
        return Claim(by_physics, by_record[0], by_record[1], physics, value, lo, hi, spread, self.last_value)

    def band(self, name: str, claim: Claim) -> Band:
        row = self.names.index(name)
        return Band(claim.value[row], claim.lo[row], claim.hi[row])

    def _by_name(self, table: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip(self.names, table, strict=True))

    def _table(self, by_name: dict[str, np.ndarray]) -> np.ndarray:
        return np.array([by_name[name] for name in self.names])


def members(forecast: Band, raw: np.ndarray, step: int) -> np.ndarray:
    """The calibrated baseline, for the physics' `raw` one of at least a day. Axes: step, member.

    At each step the members have the forecast's mean and interval, in the order that the physics gives them (ensemble
    copula coupling; Schefzik et al. 2013). Later days repeat the first day's correction, and widen with the physics.
    """
    physics, day = raw.mean(axis=1), LEADS[-1] // step
    times = step * np.arange(1, len(raw) + 1)
    before, after = (
        np.resize(np.interp(times[:day], LEADS, hourly), len(raw))
        for hourly in (physics[LEADS // step - 1], forecast.value)
    )
    mean = _moved(physics, before, after)
    least = np.where(times > LEADS[-1], ndtri(1 - TAIL) * np.sqrt(raw).std(axis=1), 0.0)
    below, above = (
        np.maximum(np.interp(times, LEADS, np.abs(np.sqrt(end) - np.sqrt(forecast.value))), least)
        for end in (forecast.lo, forecast.hi)
    )
    ordered = _quantiles(mean, np.maximum(np.sqrt(mean) - below, 0.0), np.sqrt(mean) + above, raw.shape[1])
    found = np.empty_like(ordered)
    np.put_along_axis(found, raw.argsort(axis=1, kind="stable"), ordered, axis=1)
    return found


def with_change(name: str, baseline: np.ndarray, raw_baseline: np.ndarray, raw: np.ndarray) -> np.ndarray:
    """The calibrated `baseline`, changed as the physics changes from `raw_baseline` to `raw`. Axes: step, member."""
    is_air = quantity_of(name) in ("airflow", "power")
    gain = _factors(AIR_CHANGE_DOUBT if is_air else WATER_CHANGE_DOUBT, raw.shape[1])
    # A wrong level of air is a wrong alpha, which scales every change. A concentration's is partly an offset.
    ratio = (baseline.mean() + 1e-9) / (raw_baseline.mean() + 1e-9)
    scaling = np.clip(ratio if is_air else np.sqrt(ratio), 1 / LARGEST_SCALING, LARGEST_SCALING)
    # Where air goes on and off, a change shifts the cycles, and only the change of the mean can be relied on.
    by_step = _moved(baseline, raw_baseline, raw, gain, scaling)
    mean = _moved(baseline.mean(axis=0), raw_baseline.mean(axis=0), raw.mean(axis=0), gain, scaling)
    return by_step * ((mean + 1e-30) / (by_step.mean(axis=0) + 1e-30))


def _moved(
    values: np.ndarray, before: np.ndarray, after: np.ndarray, gain: np.ndarray | float = 1.0, scaling: float = 1.0
) -> np.ndarray:
    """A rise is added, and a fall is taken as a ratio, so that nothing goes below zero."""
    fall = np.minimum((after + 1e-9) / (before + 1e-9), 1.0) ** gain
    return np.where(after > before, values + gain * scaling * (after - before), values * fall)


def _quantiles(mean: np.ndarray, low_root: np.ndarray, high_root: np.ndarray, count: int) -> np.ndarray:
    """Evenly spaced ones with this mean, whose roots are logistic on each side of the median. Axes: step, quantile."""
    reach = logit((np.arange(count) + 0.5) / count) / logit(1 - TAIL)  # ±1 at the interval's ends
    share, rest = 1 - np.abs(reach), np.abs(reach) * np.where(reach < 0, low_root[:, None], high_root[:, None])
    # The median's root is the one for which (share * median + rest)² has that mean.
    a, b, c = np.mean(share**2), np.mean(share * rest, axis=1), np.mean(rest**2, axis=1) - mean
    median = np.clip((np.sqrt(np.maximum(b**2 - a * c, 0.0)) - b) / a, low_root, high_root)
    found = np.maximum(share * median[:, None] + rest, 0.0) ** 2
    return found * (mean / (found.mean(axis=1) + 1e-30))[:, None]


@cache
def _factors(spread: float, count: int) -> np.ndarray:
    """Evenly spaced quantiles of a log-normal distribution with a mean of 1, in a fixed random order."""
    factors = np.exp(spread * ndtri((np.arange(count) + 0.5) / count))
    return np.random.default_rng(2).permutation(factors / factors.mean())

"""What is usual for a signal, learned from its own record, so that no alarm's threshold has to be set by hand."""

import math
from typing import NamedTuple

import numpy as np

from twin.estimation.sensors import Sensor
from twin.plant.clock import DAY, HOUR

LEAST_READINGS = 48  # before a signal has habits
REPEATS = 3  # what has happened this many times is normal
MARGIN = 3.0  # times the normal gap or standstill
LEAST_LEAP = 8.0  # in units of the sensor's noise, however quiet the record is
DRIFT_SPAN = 12 * HOUR
LEAST_DRIFT = 4.0  # in units of the sensor's noise
RESTING = 5.0  # times its noise: a probe in water without DO or nitrate seldom reads exactly zero


class Habits(NamedTuple):
    """The defaults raise no alarm. Changes are in units of the sensor's noise, and times in seconds."""

    gap: float = 0.0  # between two readings
    silence: float = 6 * HOUR  # the longest normal one
    standstill: float = math.inf  # without any change
    leap: float = math.inf  # the largest normal change between two readings
    roughness: float = math.inf  # that one reading in ten has
    highest: float = math.inf  # that has been reached several times
    stops: float = math.inf  # how often it has fallen to zero
    resting: float = 1.0  # the share of its time that it is at rest
    peak: float = 0.0  # of a lively day, like the next
    median: float = 0.0
    least_swing: float = 0.0  # the standard deviation on the quietest day
    residual: float = 0.0  # against the witness, over `DRIFT_SPAN`
    drift: float = math.inf  # the farthest from that which is normal
    jitter: float = 0.0  # the median change between two readings at zero; infinite if it has never been there


def in_noise_units(sensor: Sensor, readings: np.ndarray) -> np.ndarray:
    """On a scale on which the noise is 1 at every level."""
    growth = sensor.relative_noise + 1e-9
    return np.sign(readings) * np.log1p(growth * np.abs(readings) / sensor.noise) / growth


def quantiles(readings: np.ndarray, share: float) -> np.ndarray:
    """Along the last axis. NaN does not count."""
    present = np.count_nonzero(~np.isnan(readings), axis=-1)
    return np.take_along_axis(np.sort(readings), (share * present).astype(int)[..., None], axis=-1)[..., 0]


def habits_of(
    sensor: Sensor, step: int, raw: np.ndarray, trusted: np.ndarray, roughness: np.ndarray, residuals: np.ndarray
) -> Habits:
    """From one signal's record, step by step, with NaN for no reading."""
    times = np.flatnonzero(~np.isnan(raw))
    if len(times) < 2:
        return Habits()
    gaps, readings = np.diff(times) * step, raw[times]
    gap = _quantile(gaps, 0.5)
    habits = Habits(gap, max(HOUR, MARGIN * gap, MARGIN / 2 * _normal_maximum(gaps)))
    sound = trusted[~np.isnan(trusted)]
    if len(sound) < LEAST_READINGS:
        return habits

    changes, resting = np.flatnonzero(np.diff(readings)) + 1, readings <= RESTING * sensor.noise
    if len(changes) >= LEAST_READINGS:
        standstills = np.diff(times[changes])[~resting[changes[:-1]]] * step
        habits = habits._replace(standstill=max(HOUR, MARGIN * _normal_maximum(standstills)))
    if len(days := _whole_spans(trusted, DAY // step, step / gap)) >= REPEATS:
        jitters = np.abs(np.diff(sound))[np.maximum(sound[1:], sound[:-1]) < 2 * sensor.noise]
        has_seen_a_week = len(days) >= 7  # a weekend is quieter than any day before it
        habits = habits._replace(
            peak=_quantile(quantiles(days, 0.9), 0.75),
            median=_quantile(quantiles(days, 0.5), 0.75),
            least_swing=np.nanstd(days, axis=1).min() if has_seen_a_week else 0.0,
            jitter=_quantile(jitters, 0.5) if len(jitters) >= LEAST_READINGS else math.inf if has_seen_a_week else 0.0,
        )
    # The latest spans are left out, so that a drift cannot raise its own threshold.
    if len(spans := _whole_spans(residuals + 0 * trusted, DRIFT_SPAN // step, step / gap)[:-REPEATS]) > REPEATS:
        medians = quantiles(spans, 0.5)
        usual = _quantile(medians, 0.5)
        drift = max(LEAST_DRIFT, MARGIN * _quantile(np.abs(medians - usual), 0.9)) * (1 + 2 / len(spans))
        habits = habits._replace(residual=usual, drift=drift)
    # A short record has not shown its extremes yet.
    margin = MARGIN / 2 + 4 * LEAST_READINGS / len(sound)
    return habits._replace(
        leap=max(LEAST_LEAP, margin * _quantile(np.abs(np.diff(in_noise_units(sensor, sound))), 0.995)),
        roughness=_quantile(roughness[~np.isnan(roughness + trusted)], 0.9),
        highest=_normal_maximum(readings),
        stops=float((resting[1:] & ~resting[:-1]).sum()),
        resting=float((sound <= RESTING * sensor.noise).mean()),
    )


def _whole_spans(record: np.ndarray, steps: int, usual_share: float) -> np.ndarray:
    """Those that lack few of their readings, with axes span and step."""
    spans = record[len(record) % steps :].reshape(-1, steps)
    return spans[(~np.isnan(spans)).mean(axis=1) >= 0.75 * usual_share]


def _quantile(values: np.ndarray, share: float) -> float:
    """It is many times faster than NumPy's own."""
    rank = int(share * len(values))
    return float(np.partition(values, rank)[rank]) if len(values) else math.inf


def _normal_maximum(values: np.ndarray) -> float:
    return float(np.partition(values, -REPEATS)[-REPEATS]) if len(values) >= REPEATS else 0.0

"""Raises the alarm when nitrification fails.

A high ammonium reading alone may be a bad probe, a storm or a lack of air. It is an upset when the filter, which weighs
all probes together, finds that the nitrifiers have lost much of their activity. A slow failure needs no such finding:
ammonium then stays far above its usual peak for hours, in dry weather and at the usual DO.
"""

import numpy as np

from twin.estimation.ensemble import Ensemble
from twin.estimation.forcing import NH4
from twin.estimation.influent import STORM_THRESHOLD
from twin.estimation.sampling import members_mean
from twin.learning.history import Past
from twin.plant.clock import DAY, HOUR
from twin.plant.schema import Plant
from twin.results import Fault
from twin.screening.alarms import SOUND, UPSET, Alarms
from twin.screening.model_checks import Nitrification

# Tuned.
SUSPECT_INHIBITION, CLEAR_INHIBITION = 0.25, 0.35
ALARMING, FAR_TOO_HIGH = 4.0, 8.0  # mg/L of ammonium, at least
OVER_USUAL_PEAK = 1.3, 1.6  # and times the usual daily peak
INHIBITED_FOR, TOO_HIGH_FOR = 0.5 * HOUR, 4 * HOUR
SLOWED_LOAD = -0.25  # the mean swing by which the filter explains lost nitrification when it has no ammonium probe
SHORT_OF_AIR = 0.7  # of the usual DO
RECENT = 6 * HOUR
AFTER_RAIN = 8 * HOUR  # for which a storm's ammonium may linger

NORMAL_FOR = 1 * DAY  # so that the next peak of load has passed
NEW_NORMAL = 28 * DAY  # after which an upset's ammonium may count as usual
LEAST_RECORD = 2 * DAY


class UpsetWatch:
    """Its times are in seconds."""

    SAVED = (
        "alarms",
        "usual_peak",
        "usual_do",
        "recent_do",
        "load_swing",
        "dry_for",
        "inhibited_for",
        "too_high_for",
        "normal_for",
    )

    def __init__(self, plant: Plant) -> None:
        self._step = plant.step
        probed = [name for place in plant.zone_names if (name := f"{place}.nh4") in plant.signals]
        self._watched = [*probed, "effluent.nh4"]
        self._probes = [name for name in self._watched if name in plant.signals]
        self._do = [f"{zone.name}.do" for zone in plant.aerated_zones]
        self.alarms = Alarms(["nitrification"])
        self.usual_peak = np.full(len(self._watched), np.inf)  # mg/L
        self.usual_do, self.recent_do, self.load_swing = (np.zeros(()) for _ in range(3))
        self.dry_for, self.inhibited_for, self.too_high_for, self.normal_for = (np.zeros(()) for _ in range(4))

    @property
    def is_raised(self) -> bool:
        return bool(self.alarms.kinds.any())

    @property
    def _is_short_of_air(self) -> bool:
        return bool(self.recent_do < SHORT_OF_AIR * self.usual_do)

    def state(self, ensemble: Ensemble) -> Nitrification:
        is_failing = self.is_raised or ensemble.inhibition > SUSPECT_INHIBITION
        alarming = max(FAR_TOO_HIGH, OVER_USUAL_PEAK[0] * self.usual_peak.min())
        return Nitrification(
            is_failing, is_failing or bool(self.load_swing < SLOWED_LOAD), self._is_short_of_air, alarming
        )

    def fit(self, time: int, past: Past) -> None:
        if self.is_raised and time - self.alarms.starts[0] < NEW_NORMAL:
            return
        day = DAY // self._step
        if len(past) * self._step >= LEAST_RECORD:
            days = past.estimates.columns(self._watched, len(past) // day * day).reshape(-1, day, len(self._watched))
            self.usual_peak = np.quantile(days.max(axis=1), 0.5, axis=0, method="lower")
            self.usual_do = np.array(past.estimates.columns(self._do).sum(axis=1).mean())

    def examine(self, time: int, values: dict[str, float], ensemble: Ensemble, past: Past) -> list[Fault]:
        step, ammonium = self._step, np.array([values[name] for name in self._watched])
        is_high, is_too_high = (
            (ammonium > np.maximum(least, factor * self.usual_peak)).any()
            for least, factor in zip((ALARMING, FAR_TOO_HIGH), OVER_USUAL_PEAK, strict=True)
        )
        swing = members_mean(ensemble.unknown[ensemble.unknowns.swings][NH4])
        self.load_swing = self.load_swing + (swing - self.load_swing) * step / RECENT
        self.recent_do = self.recent_do + (sum(values[name] for name in self._do) - self.recent_do) * step / RECENT
        self.dry_for = (self.dry_for + step) * (ensemble.influent.wetness < STORM_THRESHOLD)
        self.inhibited_for = (self.inhibited_for + step) * (is_high and ensemble.inhibition > CLEAR_INHIBITION)
        self.too_high_for = (self.too_high_for + step) * (is_too_high and not self._is_short_of_air)
        self.normal_for = (self.normal_for + step) * (not is_high)

        is_slow_failure = self.too_high_for >= TOO_HIGH_FOR and self.dry_for >= AFTER_RAIN
        is_seen = np.isfinite(past.readings.columns(self._probes, HOUR // step)).any()
        is_upset = is_seen and (self.inhibited_for >= INHIBITED_FOR or is_slow_failure)
        stands = self.is_raised and self.normal_for < NORMAL_FOR
        return self.alarms.update(time, np.array([UPSET if is_upset or stands else SOUND]))

"""Raises the alarm when nitrification fails.

A high ammonium reading alone may be a bad probe, a storm or a lack of air. It is an upset when the filter, which weighs
all probes together, finds that the nitrifiers have lost much of their activity. A slow failure needs no such finding:
ammonium then stays far above its usual peak for hours, in dry weather and at the usual DO.
"""

import numpy as np

from twin.estimation.estimator import STORM, Estimator
from twin.estimation.history import Past
from twin.plant.clock import DAY, HOUR
from twin.plant.schema import Plant
from twin.results import Fault
from twin.screening.alarms import SOUND, UPSET, Alarms

INHIBITED = 0.35  # the share of their growth that nitrifiers have lost, beyond what a sound plant's estimate reaches
# Ammonium is high, and far too high, above so many mg/L and so many times its usual daily peak, for so long.
HIGH, FAR_TOO_HIGH = (4.0, 1.3, 0.5 * HOUR), (8.0, 1.6, 4 * HOUR)
SHORT_OF_AIR, OVERLOADED = 0.7, 1.1  # of the usual DO, and of the usual uptake
AFTER_RAIN = 8 * HOUR  # for which a storm's ammonium, or that of a lack of air, may linger
NEW_NORMAL = 28 * DAY  # after which an upset's ammonium may count as usual


class UpsetWatch:
    """Its times are in seconds."""

    SAVED = (
        "alarms",
        "usual_peak",
        "usual",
        "recent",
        "usual_inhibition",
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
        zones = plant.aerated_zones
        self._of_oxygen = [f"{zone.name}.{quantity}" for quantity in ("do", "our") for zone in zones]
        self._weights = np.kron(np.eye(2), [zone.volume for zone in zones])
        self.alarms = Alarms(["nitrification"])
        self.usual_peak = np.full(len(self._watched), np.inf)  # mg/L
        self.usual, self.recent = np.zeros((2, 2))  # the sum of the zones' DO, and the oxygen that they take
        self.usual_inhibition = np.zeros(())
        self.dry_for, self.inhibited_for, self.too_high_for, self.normal_for = (np.zeros(()) for _ in range(4))

    @property
    def is_raised(self) -> bool:
        return self.alarms.kinds.item() != SOUND

    def fit(self, time: int, past: Past) -> None:
        if self.is_raised and time - self.alarms.starts[0] < NEW_NORMAL:
            return
        day = DAY // self._step
        if len(past) * self._step >= 3 * DAY:
            days = past.estimates.columns(self._watched, len(past) // day * day).reshape(-1, day, len(self._watched))
            self.usual_peak = np.quantile(days.max(axis=1), 0.5, axis=0, method="lower")
            self.usual = self._weights @ past.estimates.columns(self._of_oxygen).mean(axis=0)

    def examine(self, time: int, values: dict[str, float], estimator: Estimator, past: Past) -> list[Fault]:
        step, ammonium = (
            self._step,
            list(zip(map(values.__getitem__, self._watched), self.usual_peak.tolist(), strict=True)),
        )
        is_high, is_too_high = (
            any(value > max(least, factor * usual) for value, usual in ammonium)
            for least, factor, _ in (HIGH, FAR_TOO_HIGH)
        )
        oxygen = self._weights @ [values[name] for name in self._of_oxygen]
        self.recent = self.recent + (oxygen - self.recent) * step / np.array([AFTER_RAIN, 2 * HOUR])
        # Nitrifiers that are short of air or overloaded take all the oxygen that they can get. Upset ones take less.
        (do, uptake), (usual_do, usual_uptake) = self.recent.tolist(), self.usual.tolist()
        is_explained = do < SHORT_OF_AIR * usual_do or uptake > OVERLOADED * usual_uptake
        lost = estimator.unknown("nitrification.inhibition") - self.usual_inhibition
        self.usual_inhibition = self.usual_inhibition + lost * step / DAY * (not self.is_raised)
        is_inhibited = lost > INHIBITED * (1 - self.usual_inhibition)
        self.dry_for = (self.dry_for + step) * (estimator.wetness < STORM)
        self.inhibited_for = (self.inhibited_for + step) * (is_high and is_inhibited and not is_explained)
        self.too_high_for = (self.too_high_for + step) * (is_too_high and not is_explained)
        self.normal_for = (self.normal_for + step) * (not is_high)

        is_upset = self.inhibited_for >= HIGH[2] or (
            self.too_high_for >= FAR_TOO_HIGH[2] and self.dry_for >= AFTER_RAIN
        )
        is_upset = is_upset and np.isfinite(past.readings.columns(self._probes, HOUR // step)).any()
        stands = self.is_raised and self.normal_for < DAY  # so that the next peak of load has passed
        return self.alarms.update(time, np.array([UPSET if is_upset or stands else SOUND]))

"""The last four weeks of a plant's stored record, with one row for every step."""

import numpy as np

from twin.accounts.record import Record, during
from twin.blowers.record import AIRFLOW, POWER, PRESSURE, SURFACE_POWER
from twin.plant.clock import DAY, HOUR
from twin.plant.schema import Plant
from twin.process.blowers import serving_share

LOOK_BACK = 28 * DAY
MOST_STEPS = 10_080  # which bounds time and memory: a week at a step of one minute
READINGS_HOLD = 2 * HOUR  # an hourly record has no reading in most steps


class Weeks:
    """Whole days up to `until`. What the store lacks is interpolated, and does not count."""

    def __init__(self, plant: Plant, history: Record, until: int, first: int) -> None:
        self.plant, self.history, step = plant, history, plant.step
        days = max(min(LOOK_BACK, MOST_STEPS * step, until - first + step) // DAY, 1)
        self.times = np.arange(until - days * DAY + step, until + 1, step)
        latest, after = history.step_at(until), until - days * DAY
        names = [name for name in (latest.values if latest else ()) if not name.endswith((".lo", ".hi"))]
        names += [f"{lane}.flow{end}" for lane in plant.lane_names for end in (".lo", ".hi")]
        self._course = history.course(list(dict.fromkeys([*names, *plant.signals])), after, until)
        self._rows = np.minimum(np.searchsorted(self._course.times, self.times), len(self._course.times) - 1)
        self._is_stored = self._course.times[self._rows] == self.times

        heard = np.any([np.isfinite(self.reading(name)) for name in self._course.measured], axis=0) & self._is_stored
        is_heard = np.convolve(heard, np.ones(max(READINGS_HOLD // step, 1)))[: len(self.times)] > 0
        trust = history.trust(after, until)
        is_sound = [time in trust and trust[time].level != "poor" for time in self.times.tolist()]
        upsets = [fault for fault in history.faults(after) if fault.kind in ("upset", "trip")]
        self.trips = [fault for fault in upsets if fault.kind == "trip"]
        self.counts = is_heard & np.array(is_sound) & ~during(upsets, self.times)

    @property
    def days(self) -> float:
        """Of ordinary running, with readings, and with results that the twin did not reject."""
        return float(self.counts.sum()) * self.plant.step / DAY

    def __contains__(self, name: str) -> bool:
        return name in self._course.values and bool(np.isfinite(self._course.values[name]).any())

    def __getitem__(self, name: str) -> np.ndarray:
        """The twin's estimate at each step."""
        values = self._course.values[name]
        known = np.isfinite(values)
        return np.interp(self.times, self._course.times[known], values[known])

    def reading(self, name: str) -> np.ndarray:
        """The trusted readings, with NaN for the other steps."""
        if name not in self._course.measured:
            return np.full(len(self.times), np.nan)
        return np.where(self._is_stored, self._course.measured[name][self._rows], np.nan)

    def best(self, name: str) -> np.ndarray:
        """The reading, or where there is none the estimate."""
        reading = self.reading(name)
        return np.where(np.isnan(reading), self[name], reading)

    def quantile(self, name: str, share: float) -> float:
        return float(np.quantile(self[name][self.counts], share))

    @property
    def airflow(self) -> np.ndarray:
        return self[AIRFLOW]

    @property
    def pressure(self) -> np.ndarray:
        return self.best(PRESSURE)

    @property
    def blown_power(self) -> np.ndarray:
        """kW of the blowers alone."""
        return np.maximum(self[POWER] - self[SURFACE_POWER], 0.0)

    @property
    def serving(self) -> np.ndarray:
        working = {lane: self[f"{lane}.in_service"] for lane in self.plant.lane_names}
        return serving_share(self.plant, working) * np.ones(len(self.times))

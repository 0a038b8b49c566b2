"""Screens a step's readings: first each signal alone, and then against the model's run of that step."""

import numpy as np

from twin.estimation.filter import Prediction
from twin.estimation.sensors import Sensors
from twin.plant.clock import HOUR
from twin.plant.schema import Plant
from twin.results import Fault
from twin.screening.alarms import DRIFT, JUMP, QUALITY, RANGE, SOUND, SPIKE, STUCK, ZERO, Alarms
from twin.screening.model_checks import GRACE, ModelChecks, Nitrification
from twin.screening.signal_checks import Screened, SignalChecks
from twin.screening.sources import SourceChecks
from twin.screening.thresholds import DRIFT_SPAN, Thresholds

LONGEST_BRIDGE = 2 * HOUR  # without a reading, across which a leap still counts


class Screening:
    SAVED = ("thresholds", "alarms", "sources", "signal_checks", "model_checks")

    def __init__(self, plant: Plant, sensors: Sensors) -> None:
        self.thresholds, self.alarms = Thresholds(sensors, plant.step), Alarms(sensors.names)
        self.sources, self.signal_checks = SourceChecks(plant, sensors), SignalChecks(plant, sensors)
        self.model_checks = ModelChecks(plant, sensors)
        self._names, self._bridge = sensors.names, LONGEST_BRIDGE // plant.step
        self._is_inflow = np.array([name == "influent.flow" for name in sensors.names])

    def lasting(self) -> tuple[Fault, ...]:
        return self.sources.alarms.lasting() + self.alarms.lasting()

    def alone(
        self, time: int, readings: np.ndarray, flagged: np.ndarray, idle: np.ndarray
    ) -> tuple[Screened, list[Fault]]:
        """`flagged` marks the readings that their source calls bad, and `idle` the signals that mean nothing now.

        The faults are those of whole sources.
        """
        before = np.where(idle, SOUND, self.alarms.kinds)
        cut_off, faults = self.sources.examine(time, flagged | ~np.isnan(readings), self.thresholds.silence)
        readings, flagged = np.where(idle, np.nan, readings), flagged & ~idle
        self.give_grace(idle)
        screened = self.signal_checks.examine(readings, flagged, idle, cut_off, before, self.thresholds)
        # What the model raised, only the model can end.
        stands = _only_the_model_objects(before) & (screened.kinds == SOUND) & ~self._is_inflow
        # Nor does a bad reading end a fault, or the next false one would be trusted.
        is_bad = (screened.kinds == QUALITY) | (screened.kinds == RANGE)
        stands |= is_bad & (_only_the_model_objects(before) | (before == ZERO))
        return screened._replace(kinds=np.where(stands, before, screened.kinds)), faults

    def against_model(
        self, time: int, screened: Screened, prediction: Prediction, nitrification: Nitrification
    ) -> tuple[np.ndarray, list[Fault]]:
        """The readings to trust, and the faults. A signal that has just recovered counts from the next step on."""
        sound_so_far, lasted = screened.sound, time - self.alarms.starts
        self.model_checks.examine(time, screened, prediction, lasted, self.thresholds, nitrification)
        trusted = np.where(screened.kinds == SOUND, sound_so_far, np.nan)
        lost = np.isnan(trusted)
        is_gap = np.isnan(screened.readings) & ~np.isnan(self.thresholds.raw.rows[-self._bridge :]).all(axis=0)
        bridged = np.where(is_gap, self.signal_checks.trusted_before, np.nan)
        self.signal_checks.trusted_before = np.where(lost, bridged, screened.in_noise_units)
        is_normal = ~lost & (not nitrification.is_failing)
        innovations = self.model_checks.innovations(trusted, prediction)
        self.thresholds.note(
            screened.readings, *np.where(is_normal, [innovations, self.model_checks.residuals[-1]], np.nan)
        )
        return trusted, self.alarms.update(time, screened.kinds)

    def give_grace(self, signals: np.ndarray) -> None:
        """Raise no drift for some days on signals whose leave-one-out runs have a reason to be off."""
        self.model_checks.graces[signals] = GRACE

    def disputed(self, screened: Screened) -> np.ndarray:
        """The readings that are left out on the model's word alone, and so may yet be right. NaN for the others."""
        return np.where(_only_the_model_objects(screened.kinds), screened.readings, np.nan)

    def spoiled(self, time: int) -> dict[str, int]:
        """For each fault raised at `time` that took a while to show: for how many seconds the signal was wrong."""
        kinds, raised = self.alarms.kinds, self.alarms.starts == time
        seconds = np.where(kinds == DRIFT, 2 * DRIFT_SPAN, (kinds == STUCK) * self.signal_checks.unchanged) * raised
        return {self._names[i]: int(seconds[i]) for i in np.flatnonzero(seconds)}


def _only_the_model_objects(kinds: np.ndarray) -> np.ndarray:
    return (kinds == SPIKE) | (kinds == JUMP) | (kinds == DRIFT)

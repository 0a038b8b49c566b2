"""The faults that only the model can confirm: spikes, jumps, drift, and a probe or air meter that falls to zero.

A leap is a fault only if the model did not see it coming and no other sensor leapt with it. So a storm, a new setpoint
or a blower that trips is none. A residual is a reading minus its leave-one-out run. Arrays are by signal, and distances
are in units of the sensor's noise.
"""

from typing import NamedTuple

import numpy as np

from twin.estimation.filter import OUTLIER, Prediction
from twin.estimation.sensors import Sensors
from twin.plant.clock import DAY, HOUR
from twin.plant.schema import Plant
from twin.plant.variables import place_of, quantity_of
from twin.screening.alarms import DRIFT, JUMP, QUALITY, RANGE, SOUND, SPIKE, ZERO
from twin.screening.signal_checks import Screened
from twin.screening.thresholds import DRIFT_SPAN, Thresholds, median_of_present

LONGEST_SPIKE = 1 * HOUR  # after that it is a jump
LONGEST_DISTRUST = 4 * DAY  # of a jump or a drift; by then the model is the likelier of the two to be wrong
GRACE = 3 * DAY  # without a drift alarm for a signal that was taken back unmended, while its thresholds adapt
GRACE_AFTER_UPSET = 1 * DAY  # in which the leave-one-out runs catch up with the members
NO_OXYGEN = 0.15  # mg/L
PEAK_LOAD = 2.0  # times the mean, for the fastest that ammonium can really rise

# Tuned.
LATELY = 3 * HOUR
UNCHECKED_LEAP = 1.5  # times the threshold, for a signal that the model cannot check
LEAST_TEMPERATURE_LEAP = 30.0
LARGEST_DRIFT = 8.0  # mg/L of ammonium
FALSE_ZERO = 2.0  # times the threshold of a drift
SUSPECT_DRIFT = 0.5  # of its threshold, from which a probe may be the cause of another's drift
LEAP_LEFT, JUMP_LEFT = 0.4, 0.5  # shares of the leap, in this step and lately, below which its fault ends
DRIFT_LEFT, LARGEST_DRIFT_LEFT = 0.4, 0.6  # shares of the threshold, for the residuals' median and their latest maximum


class Nitrification(NamedTuple):
    """What speaks for the ammonium probes against the model."""

    is_failing: bool  # so the leave-one-out runs are not to be relied on
    has_slowed: bool  # by the other sensors alone
    is_short_of_air: bool  # so more ammonium than the model expects is more likely real than a drift
    alarming: float  # mg/L of ammonium


class ModelChecks:
    SAVED = ("residuals", "biases", "leaps", "graces")

    def __init__(self, plant: Plant, sensors: Sensors) -> None:
        self._sensors, self._step, names = sensors, plant.step, sensors.names
        quantities = np.array([quantity_of(name) for name in names])
        self._is_inflow = np.array([name == "influent.flow" for name in names])
        self._is_air, self._is_thermometer = quantities == "airflow", quantities == "temperature"
        self._is_probe = np.isin(quantities, ("do", "nh4", "no3", "tss", "cod"))
        self._is_ammonium = (quantities == "nh4") & np.array([place_of(name) != "influent" for name in names])
        self._do_probes = np.array([sensors.positions.get(f"{place_of(name)}.do", i) for i, name in enumerate(names)])
        self._has_do_probe = self._is_air & (self._do_probes != np.arange(len(names)))
        self._lately = max(LATELY // plant.step, 1)
        load = PEAK_LOAD * plant.influent.flow * plant.influent.tkn * plant.step / HOUR
        self._fastest_rise = load / sum(zone.volume for zone in plant.zones)  # mg/L in a step, with no nitrification
        self.residuals = np.full((DRIFT_SPAN // plant.step, len(names)), np.nan)  # step by step
        self.biases = np.zeros((len(names), len(names)))  # by signal and left-out probe: the recent mean innovation
        self.leaps = np.ones(len(names))  # the one that raised the fault
        self.graces = np.zeros(len(names))  # s left

    def innovations(self, readings: np.ndarray, prediction: Prediction) -> np.ndarray:
        """In standard deviations."""
        return (readings - prediction.expected) / np.hypot(prediction.spread, self._sensors.noise(prediction.expected))

    def examine(
        self,
        time: int,
        screened: Screened,
        prediction: Prediction,
        lasted: np.ndarray,
        limits: Thresholds,
        nitrification: Nitrification,
    ) -> None:
        """Change `screened.kinds` in place. `lasted` is how long each signal's fault, or its absence, has lasted."""
        kinds = screened.kinds
        residuals = screened.in_noise_units - self._sensors.in_noise_units(prediction.left_out)
        latest = self.residuals[-1 - np.isnan(self.residuals[::-1]).argmin(axis=0), np.arange(len(kinds))]
        came_nearer = np.abs(residuals) < np.abs(latest)  # as when a probe is cleaned or calibrated
        self.residuals = np.vstack([self.residuals[1:], residuals])
        is_compared = ~np.isnan(residuals) & ~prediction.drove
        self._note_biases(screened.readings, prediction, is_compared & (kinds == SOUND))
        self.graces = np.maximum(self.graces - self._step, GRACE_AFTER_UPSET * nitrification.is_failing)
        if kinds.any():
            kinds[self._has_recovered(screened, prediction, limits)] = SOUND
            self._take_back_unmended(screened, prediction, lasted, nitrification)
            kinds[(kinds == SPIKE) & (lasted >= LONGEST_SPIKE) & (screened.leaps == 0)] = JUMP
        if screened.leaps.any():
            is_false = self._false_leaps(screened, prediction, came_nearer, limits)
            kinds[is_false] = np.where(self._sensors.is_zero(screened.readings), ZERO, SPIKE)[is_false]
            self.leaps = np.where(is_false, screened.leaps, self.leaps)
        is_open_to_doubt = (kinds == SOUND) & (self.graces == 0)
        kinds[is_open_to_doubt & screened.flat_at_rest & (residuals < -FALSE_ZERO * limits.drift)] = ZERO
        if time % HOUR == 0 and not (kinds == DRIFT).any():
            may_drift = is_open_to_doubt & ~limits.is_at_rest(screened.readings)
            may_drift &= ~(self._is_ammonium & (residuals > 0) & nitrification.is_short_of_air)
            drifts = np.nan_to_num(self._drifts(limits) / limits.drift) * may_drift
            if drifts.max() > 1:
                kinds[self._culprit(drifts, is_compared)] = DRIFT
        # A fault's residuals must leave the span before they can show a drift. A bad reading leaves none.
        is_faulty = (kinds != SOUND) & (kinds != QUALITY) & (kinds != RANGE)
        self.graces = np.maximum(self.graces, (DRIFT_SPAN + self._step) * is_faulty)

    def _note_biases(self, readings: np.ndarray, prediction: Prediction, counted: np.ndarray) -> None:
        sizes = np.hypot(prediction.spread, self._sensors.noise(prediction.expected))
        innovations = np.where(counted[:, None], (readings[:, None] - prediction.without) / sizes[:, None], 0.0)
        np.fill_diagonal(innovations, 0.0)
        self.biases += (np.clip(innovations, -OUTLIER, OUTLIER) - self.biases) * self._step / DRIFT_SPAN

    def _culprit(self, drifts: np.ndarray, is_compared: np.ndarray) -> int:
        """One bad probe leads the others' runs astray too. It is the one without which the rest agree best."""
        if not is_compared[worst := int(drifts.argmax())]:
            return worst
        return int(np.where(is_compared & (drifts > SUSPECT_DRIFT), (self.biases**2).sum(axis=0), np.inf).argmin())

    def _take_back_unmended(
        self, screened: Screened, prediction: Prediction, lasted: np.ndarray, nitrification: Nitrification
    ) -> None:
        """Trusting a bad ammonium probe wastes some air, but distrusting a good one can break a permit."""
        is_beyond_a_drift = (screened.kinds == DRIFT) & (screened.readings - prediction.expected > LARGEST_DRIFT)
        is_alarming = self._is_ammonium & (screened.readings > nitrification.alarming)
        warns_rightly = is_alarming & (nitrification.has_slowed | is_beyond_a_drift)
        taken_back = np.isin(screened.kinds, (JUMP, DRIFT)) & ((lasted > LONGEST_DISTRUST) | warns_rightly)
        screened.kinds[taken_back], self.graces[taken_back] = SOUND, GRACE

    def _false_leaps(
        self, screened: Screened, prediction: Prediction, came_nearer: np.ndarray, limits: Thresholds
    ) -> np.ndarray:
        rise = screened.leaps * self._sensors.noise(screened.readings)
        could_be_real = self._is_ammonium & (rise > 0) & (rise < self._fastest_rise)
        leapt = (screened.leaps != 0) & (screened.kinds == SOUND)
        is_unexpected = np.abs(self.innovations(screened.readings, prediction)) > limits.innovation
        # The model takes an air meter at its word, so a false one shows at the zone's quiet DO probe.
        is_contradicted = self._has_do_probe & is_unexpected[self._do_probes] & ~leapt[self._do_probes]
        is_unchecked = prediction.drove & np.isnan(prediction.left_out) & ~self._is_air
        far = np.maximum(UNCHECKED_LEAP * limits.leap, self._is_thermometer * LEAST_TEMPERATURE_LEAP)
        is_suspect = is_contradicted | (is_unexpected & ~came_nearer) | (is_unchecked & (np.abs(screened.leaps) > far))
        is_false = leapt & is_suspect & ~self._is_inflow & ~could_be_real
        for kin in (self._is_probe | self._is_inflow, self._sensors.is_air):  # two seldom fail in the same step
            if np.count_nonzero(leapt & kin) > 1:
                is_false &= ~kin
        return is_false

    def _has_recovered(self, screened: Screened, prediction: Prediction, limits: Thresholds) -> np.ndarray:
        kinds, lately = screened.kinds, median_of_present(self.residuals[-self._lately :])
        innovation = screened.in_noise_units - self._sensors.in_noise_units(prediction.expected)
        has_returned = (innovation / self.leaps < LEAP_LEFT) & (screened.leaps == 0)
        unusual = limits.unusual(self.residuals)
        is_in_line = np.abs(median_of_present(unusual)) < DRIFT_LEFT * limits.drift
        is_in_line |= np.abs(unusual[-2 * self._lately :]).max(axis=0) < LARGEST_DRIFT_LEFT * limits.drift
        air_is_really_off = self._has_do_probe & (screened.readings[self._do_probes] < NO_OXYGEN)
        return (
            ((kinds == SPIKE) & has_returned)
            | ((kinds == JUMP) & has_returned & ~(lately / self.leaps > JUMP_LEFT))
            | ((kinds == DRIFT) & is_in_line)
            | ((kinds == ZERO) & air_is_really_off)
        )

    def _drifts(self, limits: Thresholds) -> np.ndarray:
        """The residual that has held over the whole span, and still holds."""
        unusual = limits.unusual(self.residuals)
        whole, lately = median_of_present(unusual), median_of_present(unusual[-self._lately :])
        return np.minimum(np.abs(whole), lately * np.sign(whole))

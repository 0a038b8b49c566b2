"""Keeps the ensemble in step with the plant: run a step, compare it with the readings, and correct it."""

from typing import NamedTuple

import numpy as np

from twin.estimation import tuning
from twin.estimation.analysis import correct
from twin.estimation.ensemble import Conditions, Ensemble
from twin.estimation.jumps import JumpDetector
from twin.estimation.localisation import (
    decides_nitrification,
    is_constant,
    is_slow,
    localisation_of,
    sees_nitrification,
)
from twin.estimation.operation import NO_OXYGEN, held_names, input_names
from twin.estimation.sampling import MEMBERS, members_mean, members_variance
from twin.estimation.sensors import Sensors
from twin.estimation.unknowns import KnownLoads
from twin.plant.clock import DAY
from twin.plant.schema import Plant
from twin.plant.variables import quantity_of
from twin.process.model import ProcessModel

MISFIT_MEMORY = 1.0 * DAY
WARM_UP = 2 * DAY  # the first innovations come from the made-up starting state, and say little about any constant
HELD_DO_CAUTION = 4.0  # times the noise, for a DO that the model was told to hold
LARGEST_MISFIT, HOPELESS_MISFIT = 100.0, 60.0
OUTLIER = 4.0  # standard deviations; a reading beyond them is believed less, the farther it lies
GAIN_MEMORY_SHARE = 1 / 8  # of the filter's age, at most, since a new filter's gains fall fast
_OF_ALL_AIR = ("plant.airflow", "blowers.power")
_NEVER_CORRECTING = ("influent.flow", "influent.cod", "influent.nh4", "blowers.pressure")


class Prediction(NamedTuple):
    """One step of the model, before the probes correct it. All but `values` are by signal."""

    values: np.ndarray  # axes: variable, run
    expected: np.ndarray
    spread: np.ndarray  # the standard deviation of `expected`
    left_out: np.ndarray  # what the signal's leave-one-out run expects; NaN where it has none
    drove: np.ndarray  # whether the signal was an input, so that the model cannot disagree with it
    without: np.ndarray  # by signal and probe: what that probe's leave-one-out run expects of the signal


class Weighing(NamedTuple):
    """What a laboratory's result says of the sludge that there is now."""

    variable: str
    ratio: float  # to the filter's own value
    noise: float  # as a share


class Filter:
    SAVED = ("ensemble", "jumps", "mean_gain", "misfit", "age")

    def __init__(self, plant: Plant, sensors: Sensors) -> None:
        self._sensors, self._step = sensors, plant.step
        inputs = {*held_names(ProcessModel(plant)), *input_names(plant), *_NEVER_CORRECTING}
        self._is_probe = np.array([name not in inputs for name in sensors.names])
        self._left_out_of = np.maximum(np.cumsum(self._is_probe) - 1, 0)  # by signal, its leave-one-out run
        self.ensemble = Ensemble(plant, probes=max(int(self._is_probe.sum()), 1))
        self.names = self.ensemble.readout.names
        self.signal_rows = np.array([self.ensemble.readout.rows[name] for name in sensors.names])
        self._air_meters = {zone.supply for zone in plant.aerated_zones}
        self._of_all_air = np.isin(sensors.names, _OF_ALL_AIR)
        measured = np.array([quantity_of(name) for name in sensors.names])
        self._is_do, self._is_ammonium = measured == "do", (measured == "nh4") & self._is_probe
        self.is_checked = np.isin(measured, ("do", "nh4", "no3")) & self._is_probe
        self._sees_nitrification = np.array([sees_nitrification(name) for name in sensors.names])

        self._quantities = quantities = self.names + self.ensemble.quantities  # the rows that an analysis corrects
        self._localisation = localisation_of(quantities, sensors.names)
        self._constants = np.array([is_constant(name) for name in quantities])
        self._nitrification = np.array([decides_nitrification(name) for name in quantities])
        self._yield = quantities.index("kinetics.y_h")
        self._slow = len(self.names) + np.flatnonzero([is_slow(name) for name in self.ensemble.quantities])

        self.jumps = JumpDetector(self.ensemble.unknowns, plant.step)
        self.mean_gain = np.zeros((len(self._slow), len(sensors.names)))
        self.misfit = np.ones(len(sensors.names))  # recent squared innovation, over what spread and noise explain
        self.age = np.array(0)  # s since the start

    @property
    def overall_misfit(self) -> float:
        return float(np.sqrt(self.misfit[self.is_checked].mean())) if self.is_checked.any() else 1.0

    @property
    def has_diverged(self) -> bool:
        """Whether the model has broken down, or has been far from most of several probes for about a day."""
        misfits = self.misfit[self.is_checked]
        hopeless = len(misfits) > 2 and 2 * np.count_nonzero(misfits > HOPELESS_MISFIT) > len(misfits)
        return bool(hopeless) or not np.isfinite(self.ensemble.state.zones.array.sum() + self.ensemble.unknown.sum())

    def start(self, time: int, readings: np.ndarray) -> None:
        self.ensemble.start(time, self._sensors.by_name(readings).get("plant.temperature"))
        self.jumps = JumpDetector(self.ensemble.unknowns, self._step)
        self.mean_gain, self.misfit, self.age = np.zeros_like(self.mean_gain), np.ones_like(self.misfit), np.array(0)

    def learn_afresh(self) -> None:
        """Keep the estimate, but treat it as a first guess."""
        self.age = np.array(0)

    def predict(self, time: int, readings: np.ndarray, conditions: Conditions, known: KnownLoads) -> Prediction:
        inflation = self.jumps.inflation(self.ensemble.inhibition)
        by_name = self._sensors.by_name(readings)
        values, driving = self.ensemble.advance(time, by_name, conditions, inflation, known, int(self.age))
        drove = self._sensors.among(driving)
        of_signals = values[self.signal_rows]
        expected, without = members_mean(of_signals), of_signals[:, MEMBERS + self._left_out_of]
        left_out = np.where(self._is_probe & ~drove, without.diagonal(), np.nan)
        if self._air_meters <= driving:  # then their sum and its power tell the filter nothing new
            drove |= self._of_all_air
            left_out[self._of_all_air] = expected[self._of_all_air]
        return Prediction(values, expected, np.sqrt(members_variance(of_signals)), left_out, drove, without)

    def correct(
        self, prediction: Prediction, readings: np.ndarray, noise: np.ndarray, weighings: list[Weighing]
    ) -> np.ndarray:
        """Use readings whose errors have the standard deviation `noise`. Return the variables of every member."""
        # A DO that the model was told to hold still corrects it, since the air may not have sufficed.
        # But none at all fits any demand, and would drive the model's up until its air ran out.
        used = self._is_probe & (~prediction.drove | (self._is_do & (readings >= NO_OXYGEN))) & ~np.isnan(readings)
        noise = np.where(prediction.drove, HELD_DO_CAUTION * noise, noise)
        innovations, expected_sizes = readings - prediction.expected, np.hypot(prediction.spread, noise)
        values = np.concatenate([prediction.values, self.ensemble.packed()])
        corrections = np.zeros(len(values))
        if used.any():
            variances = noise[used] ** 2 + self._unexplained(used, innovations[used], expected_sizes[used])
            localisation, rows = self._localisation_now(used), self.signal_rows[used]
            analysis = correct(values, MEMBERS, rows, readings[used], variances, localisation, self._left_out_of[used])
            self._use_the_mean_gain(
                values, analysis.gain[self._slow], used, readings[used, None] - prediction.values[rows]
            )
            corrections = analysis.corrections * localisation.any(axis=1)
        for weighing in weighings:
            self._weigh(values, weighing)

        has_settled = self.age > WARM_UP
        ammonium = used & self._is_ammonium & has_settled
        unknowns = corrections[-len(self.ensemble.unknown) :] * has_settled
        self.jumps.note(unknowns, innovations[ammonium], expected_sizes[ammonium])
        self.age = self.age + self._step
        self._tether_left_out_runs(values)
        self.ensemble.unpack(values[len(self.names) :])
        return values[: len(self.names), :MEMBERS]

    def _tether_left_out_runs(self, values: np.ndarray) -> None:
        """They drift back to the members' mean, so that they cannot get lost.

        They take the nitrifiers' constants at once, since other probes alone would bend those for days.
        """
        memory = tuning.LEAVE_ONE_OUT_MEMORY if self.age >= WARM_UP else tuning.FIRST_LEAVE_ONE_OUT_MEMORY
        shares = np.where(self._constants & self._nitrification, 1.0, self._step / memory)[:, None]
        values[:, MEMBERS:] += shares * (members_mean(values)[:, None] - values[:, MEMBERS:])

    def _unexplained(self, used: np.ndarray, innovations: np.ndarray, expected_sizes: np.ndarray) -> np.ndarray:
        """The variance to add to each reading's. Where the model keeps missing a probe, bending it would not help."""
        squares = (innovations / expected_sizes) ** 2
        misfit = self.misfit[used]
        misfit += (np.minimum(squares, LARGEST_MISFIT) - misfit) * (self._step / MISFIT_MEMORY)
        self.misfit[used] = misfit
        excess = np.maximum(np.sqrt(misfit), squares / OUTLIER**2) - 1
        return np.maximum(excess, 0.0) * expected_sizes**2

    def _localisation_now(self, used: np.ndarray) -> np.ndarray:
        of_constants = 0.0 if self.jumps.suspects_inhibition else min(int(self.age) / WARM_UP, 1.0)
        shares = np.where(self._constants, of_constants, 1.0)
        if not self._sees_nitrification[used].any():
            shares[self._nitrification] = 0.0
        if self.age > tuning.FIRST_CALIBRATION:
            shares[self._yield] = 0.0
        return shares[:, None] * self._localisation[:, used]

    def _use_the_mean_gain(self, values: np.ndarray, gain: np.ndarray, used: np.ndarray, by_run: np.ndarray) -> None:
        """Move the slow quantities by the last hours' mean gain, in place of this step's. `by_run` has innovations.

        An air meter's noise enters both a step's gain and its innovation. Their product does not average out: it
        lowers alpha and the affinity for oxygen, day after day. The earlier gains serve as an instrumental variable.
        """
        memory = max(min(tuning.GAIN_MEMORY, GAIN_MEMORY_SHARE * self.age), self._step)
        lag = (self.mean_gain[:, used] - gain) * (1 - self._step / memory)
        self.mean_gain[:, used] = gain + lag
        by_run[:, :MEMBERS] = members_mean(by_run)[:, None]
        by_run[np.arange(len(by_run)), MEMBERS + self._left_out_of[used]] = 0.0
        values[self._slow] += lag @ by_run

    def _weigh(self, values: np.ndarray, weighing: Weighing) -> None:
        """One more reading, which corrects the members and the leave-one-out runs alike."""
        row = self.ensemble.readout.rows[weighing.variable]
        mean = members_mean(values[row])
        anomalies = values[:, :MEMBERS] - members_mean(values)[:, None]
        covariance = anomalies @ anomalies[row] / (MEMBERS - 1)
        localisation = localisation_of(self._quantities, [weighing.variable])[:, 0]
        gain = localisation * covariance / (covariance[row] + (weighing.noise * mean) ** 2 + 1e-30)
        values += gain[:, None] * (weighing.ratio - 1) * mean
        values[:, :MEMBERS] -= gain[:, None] * anomalies[row] / 2

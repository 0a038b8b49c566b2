"""Follows the plant. Each step is screened, predicted, corrected and published, once and in that order."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from twin.estimation.estimator import Conditions, Estimator, Prediction, Readings
from twin.estimation.forcing import driver_names
from twin.estimation.history import Past
from twin.estimation.laboratory import Laboratory
from twin.estimation.priors import UNPROBED
from twin.estimation.sensors import Sensors, seen_from_the_effluent
from twin.estimation.variables import CENTRAL_90
from twin.learning.character import Character, Weather
from twin.learning.setpoints import HeldSetpoints
from twin.learning.soft_sensors import SoftSensors
from twin.plant.clock import DAY, HOUR, local_seconds
from twin.plant.schema import Plant
from twin.plant.variables import place_of, quantity_of
from twin.results import Fault, LabResult
from twin.screening.alarms import DIVERGED, SOUND, Alarms
from twin.screening.screening import Screening

SETTLING = 6 * HOUR  # for which a filter that had to start again says so
UNCHECKED_PROBE = 0.15  # the share by which a probe may be off until the laboratory has checked it


class Estimate(NamedTuple):
    values: dict[str, float]
    measured: dict[str, float]
    faults: list[Fault]


class Tracker:
    SAVED = (
        *("estimator", "screening", "past", "character", "setpoints", "soft_sensors"),
        *("band", "offsets", "misfits", "alarm", "restarted", "silence"),
    )

    def __init__(self, plant: Plant, weather: Weather) -> None:
        self.plant, self.sensors, self.estimator = plant, Sensors(plant), Estimator(plant)
        self.names, signals = self.estimator.variables.names, self.sensors.names
        self.past = Past(signals, self.names, driver_names(plant), plant.step)
        self.screening = Screening(plant, self.sensors, self.past.readings)
        self.laboratory = Laboratory(self.estimator, self.screening.raw)
        self.character, self.setpoints = Character(plant, weather), HeldSetpoints(plant)
        self.soft_sensors = SoftSensors(self.sensors, plant.step)
        self._rows = np.array([self.estimator.variables.rows[name] for name in signals])
        self._nothing = np.full(len(self.names), np.nan)
        self._keys = [name + end for name in self.names for end in ("", ".lo", ".hi")]
        self._is_probe = np.array(
            [quantity_of(x) in ("do", "nh4", "no3") and place_of(x) != "influent" for x in signals]
        )
        telling = self._is_probe | self.sensors.is_air
        self._telling = telling if telling.any() else ~self.sensors.is_setting
        self._unprobed_outlets = [self.estimator.variables.rows[name] for name in seen_from_the_effluent(plant)]
        self.band = np.zeros((len(self.names), 3))  # the latest values, with their intervals
        self.offsets = np.zeros(len(self.names))  # those values minus the bare model's
        self.misfits = np.zeros(len(signals))  # the recent mean square of each innovation, in standard deviations
        self.alarm, self.restarted = Alarms(["filter"]), np.array(-np.inf)  # when the model last broke down
        self.silence = np.array(0)  # s since any sensor in the tanks or on their air gave a trusted reading

    def step(
        self,
        time: int,
        readings: Mapping[str, float],
        scatter: Mapping[str, float],
        lab: Sequence[LabResult],
        power: Callable[..., np.ndarray],
        is_upset: bool,
    ) -> Estimate:
        estimator, screening, local = self.estimator, self.screening, local_seconds([time], self.plant.timezone)
        if is_unsettled := is_upset or estimator.age < 2 * DAY:  # then the witness could only be left behind
            estimator.belief.witness = estimator.belief.mean
        idle = estimator.operation.idle(time, readings, estimator.held_values)
        inputs, faults = screening.alone(time, readings, scatter, idle)

        conditions = self.character.conditions(local, self.past, inputs, power)
        prediction = self._predict(time, inputs, conditions._replace(setpoint_shifts=self.setpoints.by_zone))
        expected, spread, witnessed = estimator.expected(prediction).take(self._rows, axis=1)
        checkable = np.where(prediction.is_input[self._rows], np.nan, expected)
        trusted, of_signals = screening.against_model(
            time, checkable, spread, witnessed + (np.nan if is_unsettled else 0)
        )
        measured = self.sensors.by_name(trusted)

        needless = self.sensors.among(idle) | is_upset  # soft sensors have learned only normal days
        stand_ins = self.soft_sensors.estimate(self.past, self._or_standing(trusted, inputs), expected, needless)
        evidence = self._readings(trusted, measured, scatter, stand_ins, expected)
        results = self.laboratory.evidence(time - self.plant.step, lab, self.past, prediction) if lab else None
        causes, by_results = estimator.correct(prediction, evidence, results)
        if results:
            self.laboratory.note_move(time, prediction, by_results)

        floors, disputed = map(self._by_variable, (screening.floors, screening.disputed))
        self.band = estimator.publish(prediction, causes, evidence, floors, disputed)
        for fault in of_signals:
            if fault[1:] == ("drift", time, None):
                estimator.disown(fault.signal)
        self.offsets = self.band[:, 0] - prediction.of_model - estimator.moved(prediction, causes)
        if estimator.taken_over is not None:  # or the rhythms would add it once more
            self.past.drivers.rows[...] -= estimator.taken_over
        self.past.append(local, trusted, self.band[:, 0], estimator.drivers)
        self.silence = (self.silence + self.plant.step) * np.isnan(trusted[self._telling]).all()
        squares = np.minimum(((trusted - checkable) / np.hypot(spread, self.sensors.noise(expected))) ** 2, 100)
        self.misfits = self.misfits + np.where(np.isnan(squares), 0.0, squares - self.misfits) * self.plant.step / DAY
        if "influent.flow" in measured:
            measured[self.plant.flow_meter] = measured["influent.flow"]
        faults += of_signals + self.alarm.update(
            time, np.array([DIVERGED if time - self.restarted < SETTLING else SOUND])
        )
        return Estimate(self.values(time), measured, faults)

    def lasting_faults(self) -> tuple[Fault, ...]:
        return self.alarm.lasting() + self.screening.lasting()

    def values(self, time: int) -> dict[str, float]:
        values = dict(zip(self._keys, self.band.ravel().tolist(), strict=True))
        for name, (offset, error) in self.laboratory.probe_offsets(time).items():
            width = CENTRAL_90 * (error or UNCHECKED_PROBE * values[name])
            for end, side in (("", 0), (".lo", -1), (".hi", 1)):
                values[f"{name}_offset{end}"] = offset + side * width
        return values

    def gaps_to_the_model(self) -> tuple[dict[str, float], dict[str, float]]:
        """By variable: the published value minus the bare model's, and the part of that which lasts."""
        shifts = self.estimator.lasting_shifts(self.band[:, 0])
        return dict(zip(self.names, self.offsets.tolist(), strict=True)), dict(
            zip(self.names, shifts.tolist(), strict=True)
        )

    def fit(self) -> None:
        self.screening.fit()
        self.character.fit(self.past)

    def _predict(self, time: int, inputs: Mapping[str, float], conditions: Conditions) -> Prediction:
        """A model that has broken down starts again, if need be without the readings that broke it."""
        if not len(self.past):
            self.estimator.start(inputs.get("plant.temperature"))
        for given in (inputs, inputs, {}):
            if prediction := self.estimator.predict(time, given, conditions):
                return prediction
            self.restarted = np.array(float(time))
            self.estimator.start(given.get("plant.temperature"))
        raise ArithmeticError("the process model cannot run this plant file")

    def _or_standing(self, trusted: np.ndarray, inputs: Mapping[str, float]) -> np.ndarray:
        return np.where(np.isnan(trusted), [inputs.get(name, np.nan) for name in self.sensors.names], trusted)

    def _readings(
        self,
        trusted: np.ndarray,
        measured: Mapping[str, float],
        scatter: Mapping[str, float],
        stand_ins: tuple[np.ndarray, np.ndarray] | None,
        expected: np.ndarray,
    ) -> Readings:
        variables, values = self.estimator.variables, self._by_variable(trusted)
        is_measured = ~np.isnan(values)
        for name, supply in self.estimator.operation.supplies(measured).items():
            values[variables.rows[name]] = supply
        # By the expected level, or else high readings would count less than low ones.
        noise = variables.noise(values)
        noise[self._rows] = np.where(self._is_probe, self.sensors.noise(expected), noise[self._rows])
        for name in scatter.keys() & measured.keys():  # a step's mean is of three readings or more
            noise[variables.rows[name]] = max(noise[variables.rows[name]], scatter[name] / 3**0.5)
        if stand_ins:
            is_served = ~np.isnan(stand_ins[0])
            values[self._rows[is_served]], noise[self._rows[is_served]] = (each[is_served] for each in stand_ins)
        readings = Readings(values, noise, self._by_variable(self.screening.is_least) == 1, is_measured)
        if self._unprobed_outlets and "effluent.nh4" in measured and len(self.past):
            self._bound_the_last_zones(readings, measured["effluent.nh4"])
        return readings

    def _bound_the_last_zones(self, readings: Readings, effluent: float) -> None:
        """While the effluent's ammonium does not fall, the tanks that feed it have about as much, or more.

        The clarifier delays it by hours, so the filter alone would put the rise down to the probe's discrepancy.
        The bound is loose, since an ordinary gap between the two must not bend the influent that no sensor sees.
        """
        rows, before = self._unprobed_outlets, self.past.estimates.column("effluent.nh4", HOUR // self.plant.step)[0]
        noise = self.estimator.variables.noise(np.full(len(self.names), effluent))[rows]
        least = effluent - CENTRAL_90 * 2 * np.hypot(noise, UNPROBED["nh4"].spread)
        if effluent >= before and self.band[rows, 0].mean() < least.mean():
            readings.values[rows], readings.noise[rows], readings.is_least[rows] = least, noise, True

    def _by_variable(self, by_signal: np.ndarray) -> np.ndarray:
        values = self._nothing.copy()
        values[self._rows] = by_signal
        return values

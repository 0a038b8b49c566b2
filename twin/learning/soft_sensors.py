"""Stand-ins for probes that are silent or faulty, learned from the other sensors. The filter weighs them as readings.

A model is fitted only when a probe is lost, on the steps at which it still worked. Arrays are by signal.
"""

import numpy as np

from twin.estimation.history import Past
from twin.estimation.sensors import Sensors, sees_nitrification
from twin.learning.course import recent_course
from twin.learning.regression import Regression
from twin.plant.clock import DAY, HOUR

ROWS = 200, 3400  # the least and the most for a fit
REFIT_AFTER = 2 * HOUR, DAY  # when one more sensor is lost, and otherwise
HELD_OUT = 0.25  # the latest share of the rows, on which the error is measured


class SoftSensors:
    SAVED = ("model", "targets", "lost_at_fit", "age", "errors", "memory", "residual", "residual_left")

    def __init__(self, sensors: Sensors, step: int) -> None:
        self._sensors, self._step, count = sensors, step, len(sensors.names)
        self._wanted = np.array([sees_nitrification(name) for name in sensors.names])
        self.model = Regression()
        self.targets, self.lost_at_fit = np.zeros((2, count), dtype=bool)
        self.age = np.array(np.inf)  # of the model, s
        self.errors, self.memory = np.zeros((2, count))  # on held-out steps, and the share of one left a step later
        self.residual, self.residual_left = np.zeros((2, count))  # at the last reading, and the share left

    def estimate(
        self, past: Past, readings: np.ndarray, expected: np.ndarray, is_needless: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The stand-ins and their errors, with NaN where there is none. `expected` is the model's for each signal."""
        lost = np.isnan(readings)
        wanted = lost & self._wanted & ~is_needless
        self.age = self.age + self._step
        if len(past) < ROWS[0] or not wanted.any() or (lost | self._sensors.is_setting).all():
            return None
        just_lost = ~np.isnan(past.readings.rows[-1])
        lasting = wanted & ~just_lost  # a single missing reading is not worth a fit
        if lasting.any() and self.age >= REFIT_AFTER[not (lasting & ~self.lost_at_fit).any()]:
            self._fit(past, lost, wanted)
        if not (served := wanted & self.targets).any():
            return None

        # The last step is estimated too. If it still had a reading, it shows the error that the stand-in starts with.
        day, names = DAY // self._step, self._sensors.names
        values = np.vstack([past.estimates.columns(names, day), np.where(lost, expected, readings)])
        local = np.append(past.clock.column("local", day), past.clock.rows[-1] + self._step)
        before, now = learned = np.zeros((2, len(names)))
        learned[:, self.targets] = np.maximum(self.model.predict(self._features(values, local)[-2:]), 0.0) ** 2
        starts = just_lost | ((self.age == 0) & ~np.isnan(past.readings.rows[-2]))
        self.residual = np.where(starts, values[-2] - before, self.residual)
        self.residual_left = np.where(starts, 1.0, self.residual_left) * self.memory
        errors = np.maximum(self.errors * np.sqrt(1 - self.residual_left**2), self._sensors.noise(now))
        return np.where(served, np.maximum(now + self.residual * self.residual_left, 0.0), np.nan), errors

    def _fit(self, past: Past, lost: np.ndarray, wanted: np.ndarray) -> None:
        readings = past.readings.rows.astype(float)
        known = ~np.isnan(readings)
        self.age, self.lost_at_fit = np.array(0.0), lost
        self.targets = targets = wanted & (known.sum(axis=0) >= ROWS[0])
        # One fit serves all targets, so one that has been lost for long must not take the others' rows away.
        while targets.any() and known[:, targets].all(axis=1).sum() < ROWS[0]:
            targets[np.where(targets, (~known).sum(axis=0), -1).argmax()] = False
        if not targets.any():
            return
        rows = np.flatnonzero(known[:, targets].all(axis=1))[:-4]  # the last few will show the starting error
        rows = rows[:: -(-len(rows) // ROWS[1])]
        features = self._features(past.estimates.columns(self._sensors.names), past.clock.column("local"))
        truth = readings[rows][:, targets]
        features, roots, split = features[rows], _root(truth), round(len(rows) * (1 - HELD_OUT))
        self.model = Regression()
        for stride in (2, 1):  # the first fit only finds which sensors matter
            self.model.fit(features[:split:stride], roots[:split:stride])
        trial = np.maximum(self.model.predict(features[split:]), 0.0) ** 2
        self.model.fit(features, roots)
        misses = trial - truth[-len(trial) :]
        squares = (misses**2).mean(axis=0) + 1e-30
        self.errors[targets] = np.sqrt(squares)
        self.memory[targets] = np.clip((misses[1:] * misses[:-1]).mean(axis=0) / squares, 0.0, 0.99)

    def _features(self, values: np.ndarray, local: np.ndarray) -> np.ndarray:
        others = recent_course(_root(values[:, ~self.lost_at_fit]), np.arange(len(values)), self._step)
        angle = 2 * np.pi * local / DAY
        return np.column_stack([others.reshape(len(values), -1), np.sin(angle), np.cos(angle)])


def _root(values: np.ndarray) -> np.ndarray:
    """With its sign. Flows and concentrations have long tails, which would otherwise rule a fit."""
    return np.sign(values) * np.sqrt(np.abs(values))

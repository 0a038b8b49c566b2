"""Each machine's own curve, and the order in which they start.

Machines that run together take about the same share of their capacity. One that cannot turn down to its share blows
the rest off. A machine's kW for each Nm3/h is the plant file's, times a factor that depends on how hard it works.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from twin.blowers.header import DRAWS
from twin.blowers.record import BlowerRecord
from twin.plant.clock import DAY, HOUR
from twin.plant.schema import Plant

USUAL_LOAD = 0.75  # of its capacity, at which machines are compared
LEAST_RECORD = 6 * HOUR
HALF_LIFE = 7 * DAY
RECENT = 2 * DAY  # which shows the present order
MOST_ROWS = 800
TELLING = 3 * HOUR  # readings that lie closer together share their error
METER_ERROR = 0.03
STANDING = 0.05  # of a machine's full power or air; with less it is off
START_LOADS = np.linspace(1.0, 0.2, 33)  # of the running machines' capacity, at which the next may start
CHANGEOVER = 0.1  # the range of that load in which either number of machines may be running


class Curves(NamedTuple):
    """The logarithm of each machine's factor is a parabola in its load, less `USUAL_LOAD`."""

    shared: np.ndarray  # the three coefficients that all have
    levels: np.ndarray  # by machine, like all below
    slopes: np.ndarray
    shares: np.ndarray  # the logarithm of how much more than its part of the air it takes

    @classmethod
    def of(cls, numbers: np.ndarray) -> "Curves":
        return cls(numbers[:3], *numbers[3:].reshape(3, -1))

    @classmethod
    def doubts(cls, machines: int) -> np.ndarray:
        """Standard deviations before any reading, in the order that `of` takes."""
        return np.concatenate([[0.5, 0.5, 1.0], np.repeat([0.2, 0.1, 0.05], machines)])


def running_states(plant: Plant, running: np.ndarray, power: np.ndarray, airflow: np.ndarray) -> np.ndarray:
    """The share of a step for which each ran, from whichever signal it has. The last axis is the machine."""
    most = np.array([machine.max_airflow for machine in plant.blowers.machines])
    shown = np.where(np.isnan(power), airflow / most, power / (0.02 * most))  # a usual blower takes 0.02 kWh a Nm3
    guessed = np.where(np.isnan(shown), np.nan, shown > STANDING)
    return np.where((running >= 0) & (running <= 1), running, guessed)


class Machines:
    """Fitting replaces arrays and changes none, so a shallow copy is a snapshot."""

    SAVED = ("fitted", "draws", "hours", "order", "start_load")

    def __init__(self, plant: Plant) -> None:
        self.names = plant.blowers.names
        self.least = np.array([machine.min_airflow for machine in plant.blowers.machines])
        self.most = np.array([machine.max_airflow for machine in plant.blowers.machines])
        self.fitted = np.zeros(len(Curves.doubts(len(self.names))))
        self.draws = np.tile(self.fitted, (DRAWS, 1))
        self.hours = np.zeros(len(self.names))  # for which each ran in the record that the curves are from
        self.order, self.start_load = np.arange(len(self.names)), np.array(0.95)

    @property
    def is_learned(self) -> bool:
        return bool(self.hours.any())

    @property
    def is_seen(self) -> np.ndarray:
        """By machine, whether it has run for long enough to be judged."""
        return self.hours * HOUR >= LEAST_RECORD

    def curves(self, draw: int | None = None) -> Curves:
        return Curves.of(self.fitted if draw is None else self.draws[draw])

    def delivered(self, airflow: np.ndarray, running: np.ndarray, curves: Curves) -> np.ndarray:
        """The Nm3/h of each machine, with what it blows off. The last axis of `running` is the machine."""
        parts = running * self.most * np.exp(curves.shares)
        shared = airflow[..., None] * parts / np.maximum(parts.sum(axis=-1, keepdims=True), 1e-9)
        return np.maximum(shared, running * self.least)

    def effort(self, delivered: np.ndarray, running: np.ndarray, curves: Curves) -> np.ndarray:
        """For each machine, the Nm3/h that a blower of the plant file's efficiency would give for its power."""
        load = np.clip(delivered / (np.maximum(running, 1e-9) * self.most), 0.1, 1.2) - USUAL_LOAD
        level, slope, bend = curves.shared
        return delivered * np.exp(level + curves.levels + (slope + curves.slopes + bend * load) * load)

    def total_effort(self, airflow: np.ndarray, running: np.ndarray, draw: int | None = None) -> np.ndarray:
        curves = self.curves(draw)
        return self.effort(self.delivered(airflow, running, curves), running, curves).sum(axis=-1)

    def staged(self, airflow: np.ndarray, order: Sequence[int] | np.ndarray) -> np.ndarray:
        """For each machine, the chance that it runs at this airflow. One that is not in the `order` never does."""
        running = np.zeros((*airflow.shape, len(self.names)))
        for machine, before in zip(order, np.cumsum([0.0, *self.most[list(order)]]), strict=False):
            if before:
                ramp = (airflow / before - self.start_load) / CHANGEOVER + 0.5
                running[..., machine] = np.maximum(np.clip(ramp, 0.0, 1.0), airflow > before)
            else:
                running[..., machine] = np.clip(airflow / (STANDING * self.most[machine]), 0.0, 1.0)
        return running

    def on_record(self, record: BlowerRecord, airflow: np.ndarray) -> np.ndarray:
        """Which ran at each step. Where a signal is missing, that is what the order gives."""
        seen = running_states(record.plant, *map(record.of_machines, ("running", "power", "airflow")))
        return np.where(np.isnan(seen), self.staged(airflow, self.order), seen)

    def fit(self, record: BlowerRecord, kw_per_airflow: np.ndarray) -> None:
        """`kw_per_airflow` is what the plant file's blower would take, at each step of the record."""
        powers, airflows = record.of_machines("power"), record.of_machines("airflow")
        running = running_states(record.plant, record.of_machines("running"), powers, airflows)
        airflow, total = record.metered_airflow(), record.metered_power()
        is_whole = np.isin(running, (0.0, 1.0)).all(axis=1) & (running.sum(axis=1) > 0)
        self._fit_staging(record.estimates.column("plant.airflow")[is_whole], running[is_whole], record.step)

        is_same = (running == np.roll(running, 1, axis=0)).all(axis=1)
        metered = np.where(running > 0, powers, np.nan)
        # The main meter serves where a machine has none of its own.
        metered = np.column_stack([metered, np.where(np.isnan(powers * running).any(axis=1), total, np.nan)])
        known = is_whole & is_same & (airflow > 0) & (kw_per_airflow > 0) & (metered > 0).any(axis=1)
        if known.sum() * record.step >= LEAST_RECORD:
            rows = np.flatnonzero(known)[:: -(-known.sum() // MOST_ROWS)]
            seconds = record.step * known.sum() / len(rows)
            weights = record.recency(HALF_LIFE)[rows] * min(seconds / TELLING, 1.0)
            efforts = metered[rows] / kw_per_airflow[rows, None]
            self._fit_curves(airflow[rows], running[rows], airflows[rows], efforts, weights)
            self.hours = running[known].sum(axis=0) * record.step / HOUR

    def _fit_staging(self, airflow: np.ndarray, running: np.ndarray, step: int) -> None:
        if len(running) * step < LEAST_RECORD:
            return
        recent = running[-RECENT // step :]
        self.order = np.lexsort((-running.mean(axis=0), -recent.mean(axis=0)))
        capacities = np.cumsum(self.most[self.order])[:-1]
        counts = 1 + (airflow[-len(recent) :, None, None] > START_LOADS[:, None] * capacities).sum(axis=2)
        self.start_load = START_LOADS[np.abs(counts - recent.sum(axis=1, keepdims=True)).sum(axis=0).argmin()]

    def _fit_curves(
        self, airflow: np.ndarray, running: np.ndarray, own_air: np.ndarray, efforts: np.ndarray, weights: np.ndarray
    ) -> None:
        """`efforts` are metered, by machine and then for all together. So is `own_air`, by machine."""
        doubts, is_metered, has_air = Curves.doubts(len(self.names)), efforts > 0, running * own_air > 0
        scale = np.broadcast_to(np.sqrt(weights)[:, None] / METER_ERROR, efforts.shape)

        def misses(numbers: np.ndarray) -> np.ndarray:
            curves = Curves.of(numbers)
            shared = self.delivered(airflow, running, curves)
            each = self.effort(np.where(has_air, own_air, shared), running, curves)
            of_power = np.log(np.column_stack([each, each.sum(axis=1)])[is_metered] / efforts[is_metered])
            of_air = np.log(shared[has_air] / own_air[has_air])
            tamed = [METER_ERROR * 2 * np.arcsinh(each / (METER_ERROR * 2)) for each in (of_power, of_air)]
            return np.concatenate([tamed[0] * scale[is_metered], tamed[1] * scale[:, :-1][has_air], numbers / doubts])

        found = scipy.optimize.least_squares(misses, self.fitted, x_scale=doubts, ftol=1e-5, max_nfev=30)
        normal = np.random.default_rng(0).standard_normal((DRAWS // 2, len(doubts)))
        spread = np.linalg.cholesky(np.linalg.inv(found.jac.T @ found.jac))
        self.fitted, self.draws = found.x, found.x + np.vstack([normal, -normal]) @ spread.T

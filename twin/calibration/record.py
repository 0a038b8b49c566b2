"""The record as a calibration uses it: screened, on an even grid, and split into a part to fit and a part to score."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from connectors.errors import InputError
from twin.calibration.draft import Draft
from twin.estimation.history import History
from twin.estimation.operation import Operation
from twin.estimation.sensors import Sensors
from twin.plant.clock import DAY, HOUR, local_seconds
from twin.plant.schema import Plant
from twin.plant.variables import PHOSPHORUS_QUANTITIES, place_of, quantity_of
from twin.process.model import ProcessModel
from twin.results import LabResult
from twin.screening.screening import Screening

LEAST_DAYS, MOST_DAYS = 4, 60  # of a longer record, the last days describe the plant as it is
SCORED_SHARE = 0.25
UPSET = 4.0  # times the usual day's ammonium, and 1 mg/L more


@dataclass(frozen=True)
class Record:
    """Readings are by the given file's names and conversions, with one for each step and NaN for none."""

    start: int  # of the first step, in s since 1970
    step: int
    timezone: str
    readings: Mapping[str, np.ndarray]
    lab: Sequence[LabResult] = ()

    @classmethod
    def of(cls, plant: Plant, steps: Iterable[tuple[int, Mapping[str, float]]], lab: Sequence[LabResult] = ()) -> Self:
        heard = [(time, readings) for time, readings in steps if readings]
        last = heard[-1][0] if heard else 0
        heard = [(time, readings) for time, readings in heard if time > last - MOST_DAYS * DAY]
        first = heard[0][0] if heard else 0
        columns = {name: np.full((last - first) // plant.step + 1, np.nan) for name in plant.signals}
        for time, readings in heard:
            for name in readings.keys() & columns.keys():
                columns[name][(time - first) // plant.step] = readings[name]
        return cls(first - plant.step, plant.step, plant.timezone, columns, lab)

    def __len__(self) -> int:
        return len(next(iter(self.readings.values())))

    @cached_property
    def times(self) -> np.ndarray:
        """Of each step's end."""
        return self.start + self.step * np.arange(1, len(self) + 1)

    @cached_property
    def clock(self) -> np.ndarray:
        """Seconds since local midnight, in the middle of each step."""
        return local_seconds(self.times - self.step // 2, self.timezone) % DAY

    @property
    def per_day(self) -> int:
        return DAY // self.step

    @property
    def days(self) -> np.ndarray:
        """Each step's day, counted from the start."""
        return np.arange(len(self)) // self.per_day

    def days_with(self, signal: str) -> float:
        """Counted by the hours that have a reading, since a record may be hourly."""
        return len(np.unique((self.times[np.isfinite(self.readings[signal])] - 1) // HOUR)) / 24

    def daily(self, values: np.ndarray) -> np.ndarray:
        """The mean of each whole day."""
        return _means(values, self.per_day)

    def under(self, draft: Draft) -> dict[str, np.ndarray]:
        """The signals that have any reading, by the draft's names and conversions."""
        given = {name: self.readings[draft.origin(name)] for name in draft.filed.signals}
        return {name: draft.read(name, values) for name, values in given.items() if np.isfinite(values).any()}

    def fitted_part(self) -> Self:
        steps = len(self) - max(round(SCORED_SHARE * len(self) / self.per_day), 1) * self.per_day
        lab = [result for result in self.lab if result.time <= self.times[steps - 1]]
        return replace(self, readings={name: values[:steps] for name, values in self.readings.items()}, lab=lab)

    @cached_property
    def is_usual(self) -> np.ndarray:
        """By step: not in a day when nitrification was upset, which says nothing of the plant file."""
        is_usual = np.ones(len(self), dtype=bool)
        for name, values in self.readings.items():
            daily = self.daily(values)
            if quantity_of(name) == "nh4" and place_of(name) != "influent" and np.isfinite(daily).any():
                is_usual &= ~np.isin(self.days, np.flatnonzero(daily > UPSET * abs(np.nanmedian(daily)) + 1))
        return is_usual

    def screened(self, draft: Draft) -> Self:
        """Without the readings that the twin would not trust, and by the hour unless the plant switches faster."""
        plant, sensors, readings = draft.plant, Sensors(draft.plant), self.under(draft)
        trusted, operation = History(sensors.names, self.step), Operation(ProcessModel(plant))
        screening, believed = Screening(plant, sensors, trusted), np.empty((len(self), len(sensors.names)))
        # With no model at hand, only phosphorus has a level that a reading can be judged by.
        levels = {x: np.nanpercentile(readings[x], 60) for x in readings if quantity_of(x) in PHOSPHORUS_QUANTITIES}
        expected = np.array([levels.get(name, np.nan) for name in sensors.names])
        for step, (time, *row) in enumerate(zip(self.times.tolist(), *map(list, readings.values()), strict=True)):
            heard = {name: float(value) for name, value in zip(readings, row, strict=True) if value == value}
            screening.alone(time, heard, {}, operation.idle(time, heard, {}))
            trusted.append(screening.against_model(time, expected, 0.2 * expected, np.nan * expected)[0])
            if (step + 1) % self.per_day == 0:
                screening.fit()
            if (step + 1) % self.per_day == 0 or step + 1 == len(self):  # a fault may show a day after it began
                believed[step + 1 - len(trusted) : step + 1] = trusted.rows
        kept = dict(self.readings)
        for name, column in zip(sensors.names, believed.T, strict=True):
            name = plant.flow_meter if name == "influent.flow" else name
            kept[name] = np.where(np.isnan(column), np.nan, kept[name])
        step = self.step if plant.intermittent_zones or plant.pairs else HOUR
        skipped = -self.start % step // self.step
        means = {name: _means(values[skipped:], step // self.step) for name, values in kept.items()}
        return replace(self, start=self.start + skipped * self.step, step=step, readings=means)


def require_enough(record: Record, plant: Plant) -> None:
    """Raises InputError that says what is missing."""
    need = f"a calibration needs at least {LEAST_DAYS} days, and three weeks are better"
    if (days := len(record) * record.step / DAY) < LEAST_DAYS - 0.1:
        raise InputError(f"the record covers {days:.1f} days, but {need}")
    if (days := record.fitted_part().days_with(plant.flow_meter)) < LEAST_DAYS / 2:
        said = f"{plant.flow_meter} has sound readings for {days:.1f} days of the first three quarters of the record"
        raise InputError(f"{said}, but {need}")


def dry_flow(record: Record, flow: np.ndarray) -> float:
    """m3/h on a usual day without rain."""
    return float(np.nanpercentile(record.daily(flow), 40))


def _means(values: np.ndarray, count: int) -> np.ndarray:
    """Of each `count` steps in a row. NaN where none has a reading."""
    groups = values[: len(values) // count * count].reshape(-1, count)
    heard = np.isfinite(groups).sum(axis=1)
    return np.where(heard, np.nansum(groups, axis=1) / np.maximum(heard, 1), np.nan)

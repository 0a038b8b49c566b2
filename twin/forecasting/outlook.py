"""A snapshot of the twin from which forecasts, what-if queries and advice are all worked out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from twin.accounts.ledger import Ledger
from twin.blowers.model import BlowerModel
from twin.estimation.sampling import MEMBERS
from twin.forecasting.calibration import LEADS, Calibrated, Calibration, with_change
from twin.forecasting.futures import ERROR_FADING, Future, Futures
from twin.n2o.outlook import N2OOutlook
from twin.plant.clock import DAY
from twin.plant.schema import Plant
from twin.process.batches import between
from twin.rain.outlook import RainOutlook
from twin.results import Fault, Trust

__all__ = ["Future", "Outlook"]

FORECAST_MEMBERS = 16  # one block of the integrator


@dataclass(frozen=True, eq=False)
class Outlook:
    """Nothing in it changes, so any thread may use it while the twin moves on."""

    futures: Futures
    calibration: Calibration
    offsets: Mapping[str, float]  # by variable: the published value minus the filter's, which fades
    shifts: Mapping[str, float]  # the part of that which the laboratory has shown, and which lasts
    trust: Trust
    faults: tuple[Fault, ...]  # those that last
    unheard: Mapping[str, float]  # by signal: the seconds since its last trusted reading
    ledger: Ledger
    n2o: N2OOutlook | None
    _baselines: dict[tuple[int, int], dict[str, np.ndarray]] = field(default_factory=dict)

    @property
    def plant(self) -> Plant:
        return self.futures.plant

    @property
    def time(self) -> int:
        return self.futures.time

    @property
    def do_range(self) -> dict[str, tuple[float, float]]:
        return self.futures.do_range

    @property
    def do_setpoints(self) -> dict[str, float]:
        return self.futures.do_setpoints

    @property
    def hours_heard(self) -> float:
        return self.futures.hours_heard

    @property
    def rain(self) -> RainOutlook | None:
        return self.futures.rain

    @property
    def blowers(self) -> BlowerModel:
        return self.futures.blowers

    @property
    def lanes_out(self) -> frozenset[str]:
        return self.futures.lanes_out

    @cached_property
    def calibrated(self) -> Calibrated:
        """The forecast's mean."""
        runs = self._raw_baseline(DAY // self.plant.step, FORECAST_MEMBERS)
        rows = LEADS // self.plant.step - 1
        return self.calibration.mean(np.array([self._from_now(name, run)[rows] for name, run in runs.items()]))

    def future(self, steps: int, members: int = MEMBERS, rain: np.ndarray | None = None) -> Future:
        return self.futures.future(steps, members, rain)

    def power(self, airflow: np.ndarray) -> np.ndarray:
        return self.futures.power(airflow)

    def corrected(self, variable: str, values: np.ndarray) -> np.ndarray:
        """The calibrated course of a variable, from the model's run of `future`, changed or not. Axes: step, member."""
        if variable not in self.calibration.names:
            return self._from_now(variable, values)
        (steps, members), step = values.shape, self.plant.step
        calibrated = self.calibrated
        raw = self._from_now(variable, self._raw_baseline(max(steps, DAY // step), members)[variable])
        baseline = self.calibration.members(variable, calibrated, raw, step)
        return with_change(variable, baseline[:steps], raw[:steps], self._from_now(variable, values))

    def _from_now(self, variable: str, values: np.ndarray) -> np.ndarray:
        """Model values, made to start at the twin's best estimate."""
        if variable not in self.offsets:
            return values
        shift = self.shifts.get(variable, 0.0)
        fading = np.exp(-self.plant.step * np.arange(1, len(values) + 1) / ERROR_FADING)
        return np.maximum(values + shift + (self.offsets[variable] - shift) * fading[:, None], 0.0)

    def _raw_baseline(self, steps: int, members: int) -> dict[str, np.ndarray]:
        """The model's run with nothing changed. Only the latest is kept, since a long one is large."""
        if (found := self._baselines.get((steps, members))) is not None:
            return found
        model, state, inputs, _ = self.future(steps, members)
        parts: dict[str, list[np.ndarray]] = {name: [] for name in (*self.calibration.names, "blowers.surface_power")}
        day = DAY // self.plant.step
        for first in range(0, steps, day):
            part = between(inputs, first, first + day)
            outputs = model.run(state, part)
            for name, course in parts.items():
                course.append(model.variable(name, part, outputs).copy())
        found = {name: np.concatenate(course) for name, course in parts.items()}
        found["blowers.power"] = self.power(found["plant.airflow"]) + found.pop("blowers.surface_power")
        self._baselines.clear()
        self._baselines[steps, members] = found
        return found

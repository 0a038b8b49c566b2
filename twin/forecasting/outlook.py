"""A snapshot of the twin from which forecasts, what-if queries and advice are all worked out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from twin.accounts.ledger import Ledger
from twin.blowers.model import BlowerModel
from twin.forecasting.calibration import ENERGY, Calibration, members, with_change
from twin.forecasting.futures import ERROR_FADING, MEMBERS, Future, Futures
from twin.forecasting.season import follow_season
from twin.forecasting.spans import LEADS
from twin.forecasting.totals import REMAINDERS, with_remainders
from twin.forecasting.track_record import Claim
from twin.n2o.outlook import N2OOutlook
from twin.plant.clock import DAY
from twin.plant.schema import Plant
from twin.process.batches import between
from twin.rain.outlook import RainOutlook
from twin.results import Fault, Trust
from twin.sludge.keeping import Keeping

__all__ = ["Future", "Outlook"]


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
    keeping: Keeping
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
    def forecast(self) -> Claim:
        """Its physics is one run, of the likeliest future."""
        day = DAY // self.plant.step
        physics = self._at_leads(self.future(day, 1))
        if self.rain and self.rain.catchment.is_learned:
            return self.calibration.forecast(physics, physics - self._at_leads(self.future(day, 1, np.zeros(day))))
        return self.calibration.forecast(physics)

    def future(self, steps: int, members: int = MEMBERS, rain: np.ndarray | None = None) -> Future:
        future = self.futures.future(steps, members, rain)
        follow_season(future, self.ledger)
        if self.keeping.pump_rests:  # one day says nothing of the week
            future.inputs.plant.waste_flow[DAY // self.plant.step :] = self.keeping.waste_flow * future.model.wastage
        return future

    def power(self, airflow: np.ndarray) -> np.ndarray:
        return self.futures.power(airflow)

    def corrected(self, variable: str, values: np.ndarray) -> np.ndarray:
        """The calibrated course of a variable, from the model's run of `future`, changed or not. Axes: step, member."""
        if variable not in self.calibration.names:
            return self._from_now(variable, values)
        (steps, count), step = values.shape, self.plant.step
        raw = self._from_now(variable, self._raw_baseline(max(steps, DAY // step), count)[variable])
        baseline = members(self.calibration.band(variable, self.forecast), raw, step)
        return with_change(variable, baseline[:steps], raw[:steps], self._from_now(variable, values))

    def _from_now(self, variable: str, values: np.ndarray) -> np.ndarray:
        """Model values, made to start at the twin's best estimate."""
        offset, shift = _amount(self.offsets, variable), _amount(self.shifts, variable)
        if not (offset or shift):
            return values
        fading = np.exp(-self.plant.step * np.arange(1, len(values) + 1) / ERROR_FADING)
        return np.maximum(values + shift + (offset - shift) * fading[:, None], 0.0)

    def _at_leads(self, future: Future) -> np.ndarray:
        """With axes variable and lead. The energy is left at zero, since it follows from the calibrated power."""
        run = self._run(future) | {ENERGY: np.zeros((len(future.times), 1))}
        return np.hstack([self._from_now(name, run[name]) for name in self.calibration.names]).T[
            :, LEADS // self.plant.step - 1
        ]

    def _raw_baseline(self, steps: int, count: int) -> dict[str, np.ndarray]:
        """The model's run with nothing changed. Only the latest is kept, since a long one is large."""
        if (found := self._baselines.get((steps, count))) is None:
            found = self._run(self.future(steps, count))
            self._baselines.clear()
            self._baselines[steps, count] = found
        return found

    def _run(self, future: Future) -> dict[str, np.ndarray]:
        model, state, inputs, times = future
        names = [name for name in self.calibration.names if name not in (*REMAINDERS, ENERGY, "blowers.power")]
        parts: dict[str, list[np.ndarray]] = {name: [] for name in (*names, "blowers.surface_power")}
        day = DAY // self.plant.step
        for first in range(0, len(times), day):
            part = between(inputs, first, first + day)
            outputs = model.run(state, part)
            for name, course in parts.items():
                course.append(model.variable(name, part, outputs).copy())
        found = {name: np.concatenate(course) for name, course in parts.items()}
        found["blowers.power"] = self.power(found["plant.airflow"]) + found.pop("blowers.surface_power")
        return with_remainders({name: np.maximum(course, 0.0) for name, course in found.items()})


def _amount(amounts: Mapping[str, float], variable: str) -> float:
    """A remainder's is its total's, less those of the other parts."""
    total, *parts = (amounts.get(name, 0.0) for name in REMAINDERS.get(variable, (variable,)))
    return total - sum(parts)

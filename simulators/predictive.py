"""Model-predictive control in a simulation: the twin's advice, renewed as the run goes on.

The controller knows the plant's state and model exactly, but not what is to come. It expects one of the last seven
days again, give or take some load. Only in its first day does it see ahead, having no past.
"""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from connectors.errors import InputError
from simulators.timeline import FIRST_MONDAY, end_to_end
from twin.accounts.ledger import Ledger
from twin.blowers.model import BlowerModel
from twin.forecasting.advice.advising import ASSUMED_LIMIT
from twin.forecasting.advice.layout import Layout
from twin.forecasting.advice.search import cheapest_plan
from twin.forecasting.advice.trials import Trials
from twin.forecasting.outcomes import terms_of
from twin.forecasting.outlook import Future
from twin.n2o.outlook import N2OOutlook
from twin.plant.clock import DAY, HOUR
from twin.plant.permit import Limit
from twin.plant.schema import Plant
from twin.process import batches
from twin.process.batches import WIDTH, between
from twin.process.blowers import blower_power
from twin.process.model import ProcessModel
from twin.process.records import Inputs, Outputs, State
from twin.process.tables import Table
from twin.results import Fault, Trust

RENEWAL = 6 * HOUR
DAYS_REMEMBERED = 7
LOAD_SPREAD = 0.05  # standard deviation, as a share


def on_its_own_clock(plant: Plant) -> Plant:
    """With local time counted from `FIRST_MONDAY`, and no summer time."""
    return plant.model_copy(update={"timezone": "UTC"})


def limits_all_year(plant: Plant) -> tuple[Limit, ...]:
    """A simulation has no calendar, so a limit of any season holds throughout."""
    return tuple(limit._replace(months=(), min_temperature=None, max_temperature=None) for limit in plant.limits)


@dataclass(frozen=True)
class SimulatedOutlook:
    """What the controller of a simulated plant foresees. `past` is whole days up to `time`, a row for each step."""

    model: ProcessModel
    state: State
    past: Inputs
    time: int = FIRST_MONDAY
    do_range: dict[str, tuple[float, float]] = field(default_factory=dict)
    trust: Trust = field(default_factory=Trust)
    faults: tuple[Fault, ...] = ()
    unheard: dict[str, float] = field(default_factory=dict)
    hours_heard: float = np.inf
    do_setpoints: dict[str, float] = field(default_factory=dict)
    ledger: Ledger | None = None
    n2o: N2OOutlook | None = None
    lanes_out: frozenset[str] = frozenset()

    @property
    def plant(self) -> Plant:
        return on_its_own_clock(self.model.plant)

    def future(self, steps: int, members: int = WIDTH, rain: np.ndarray | None = None) -> Future:
        if rain is not None:
            raise InputError("ambient.rain: a simulation has no catchment; change influent.flow instead")
        members, day = min(members, WIDTH), DAY // self.plant.step
        days, rows = len(self.past.plant.array) // day, np.arange(steps + 1) % day
        inputs = batches.each_array(self.past, lambda array: array[rows[:-1] + (days - 1) * day])
        inputs = batches.widen(inputs._replace(influent=self.past.influent[rows]), members)
        for member in range(members):
            inputs.influent.array[..., member] = self.past.influent.array[rows + (-1 - member) % days * day, :, 0]
        inputs.influent.water.array[...] *= 1 + LOAD_SPREAD * ndtri((np.arange(members) + 0.5) / members)
        times = self.time + self.plant.step * np.arange(1, steps + 1)
        return Future(deepcopy(self.model), batches.widen(self.state, members), inputs, times)

    @property
    def blowers(self) -> BlowerModel:
        return BlowerModel(self.model.plant)

    def power(self, airflow: np.ndarray) -> np.ndarray:
        return blower_power(self.model.plant, airflow)

    def corrected(self, variable: str, values: np.ndarray) -> np.ndarray:
        return values


class PredictiveControl:
    """Sets DO in the "predictive" zones of a batch, whose members have these `models`."""

    def __init__(self, batch: ProcessModel, models: Sequence[ProcessModel]) -> None:
        self._batch = batch
        self._members = {place: _Member(model) for place, model in enumerate(models) if _predictive_zones(model.plant)}

    def run(self, state: State, inputs: Inputs, renewal: int = RENEWAL) -> Outputs:
        """As `ProcessModel.run`, going on from the last call. The first call needs at least a day of `inputs`."""
        if not self._members:
            return self._batch.run(state, inputs)
        parts, length = [], round(renewal / self._batch.step)
        for first in range(0, len(inputs.plant.array), length):
            ahead = batches.widen(between(inputs, first, first + length), batches.members_of(state))
            for place, member in self._members.items():
                member.start_from(batches.select(between(inputs, 0, member.day), [place]))
                positions, setpoints = member.advised(batches.select(state, [place]), batches.select(ahead, [place]))
                ahead.zones.do_setpoint[:, positions, place] = setpoints
            parts.append(self._batch.run(state, ahead))
        return end_to_end(parts)


class _Member:
    def __init__(self, model: ProcessModel) -> None:
        self.model, self.day, self.time = model, DAY // model.plant.step, FIRST_MONDAY
        self.layout = Layout(on_its_own_clock(model.plant), _predictive_zones(model.plant), self.time)
        self.seen: list[Table] = []
        self.shares: np.ndarray | None = None
        self.present = self.layout.low

    def start_from(self, first_day: Inputs) -> None:
        self.seen = self.seen or [table[: self.day] for table in first_day]

    def advised(self, state: State, ahead: Inputs) -> tuple[list[int], np.ndarray]:
        """The zones' positions, and their setpoints by step. Only afterwards does `ahead` become known."""
        days, steps = min(len(self.seen[0].array) // self.day, DAYS_REMEMBERED), len(ahead.plant.array)
        past = batches.each_array(Inputs._make(self.seen), lambda array: array[-days * self.day :])
        outlook = SimulatedOutlook(self.model, state, past, self.time)
        terms = terms_of(outlook, 2 * self.day, limits_all_year(self.model.plant) or (ASSUMED_LIMIT,))
        trials = Trials(outlook, self.layout, terms, self.present)
        plan = cheapest_plan(trials, self.shares)
        self.shares, self.present = plan.shares[:-1], plan.trial.setpoints[steps - 1]

        self.time += steps * self.model.plant.step
        self.seen = [
            Table.of(old.record, np.concatenate([old.array[-DAYS_REMEMBERED * self.day :], new.array[:steps]]))
            for old, new in zip(self.seen, ahead, strict=True)
        ]
        return trials.positions, plan.trial.setpoints[:steps]


def _predictive_zones(plant: Plant) -> list[str]:
    return [zone.name for zone in plant.zones if zone.control and zone.control.kind == "predictive"]

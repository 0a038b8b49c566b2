"""Runs whole plants side by side, as the members of one batch of the compiled model.

The zones and the clarifier move in the compiled model. The sludge line takes each day's sludge at the day's end, and
returns its liquors evenly over the next day.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simulators.influent.series import InfluentSeries
from simulators.predictive import RENEWAL, PredictiveControl
from simulators.timeline import end_to_end
from twin.plant.clock import DAY
from twin.plant.schema import Plant
from twin.process import batches
from twin.process.asm1 import COMPONENTS, Concentrations
from twin.process.batches import between
from twin.process.model import ProcessModel
from twin.process.records import Inputs, Outputs, State, Stream
from twin.process.tables import Table
from twin.solids import water_line
from twin.solids.equivalent import estimated_treatment
from twin.solids.line import Treatment, has_solids_line, pretreat, steady_treatment, treat
from twin.solids.loads import Load

WARM_UP = 14  # d of an influent that are run once before it starts, as in BSM1
_MOST_ROUNDS = 30
_TOLERANCE = 1e-5  # of the change in the zones' feed from one round to the next


class Case(NamedTuple):
    plant: Plant
    influent: InfluentSeries | None = None  # None for the steady state
    warm_up: InfluentSeries | None = None  # by default, the influent's own first days


@dataclass(frozen=True)
class Run:
    """One plant's run. Its first step is the last of the warm-up, and only gives the state at the start."""

    plant: Plant
    model: ProcessModel  # of its water line
    inputs: Inputs  # with the sewage as it reaches the plant
    outputs: Outputs
    treatments: list[Treatment]  # one a day
    state: State  # at the end
    steady: bool

    @property
    def days(self) -> np.ndarray:
        """The end of each step."""
        return np.arange(len(self.outputs.plant.array)) * self.model.step / DAY

    def variable(self, name: str) -> np.ndarray:
        return self.model.variable(name, self.inputs, self.outputs)[:, 0]


def run_side_by_side(cases: Sequence[Case], on_day: Callable[[int, int], None] | None = None) -> list[Run]:
    """The cases must share their wiring, their step and their influent's length. `on_day` gets days done and in all."""
    members = [_Member(case) for case in cases]
    batch = ProcessModel(members[0].model.plant)
    batch.parameters = batches.join([member.model.parameters for member in members])
    state = _steady_state(batch, members)
    control = PredictiveControl(batch, [] if members[0].steady else [member.model for member in members])

    per_day, steps = members[0].per_day, len(members[0].inputs.plant.array)
    for first in range(0, steps, per_day):
        day = batches.join([member.fed(between(member.inputs, first, first + per_day)) for member in members])
        outputs = control.run(state, day, renewal=DAY if first < members[0].start else RENEWAL)
        for position, member in enumerate(members):
            member.record(first, batches.select(outputs, [position]))
        if on_day:
            on_day(first // per_day + 1, -(-steps // per_day))
    return [member.finished(batches.select(state, [position])) for position, member in enumerate(members)]


def load_of(stream: Table) -> Load:
    """One member's stream through time, in ASM1's components."""
    *water, flow = stream.array[..., 0].T
    return Load.of(Concentrations(*water[:COMPONENTS]), flow)


def with_influent(inputs: Inputs, load: Load) -> Inputs:
    """A copy of one member's inputs."""
    changed = batches.widen(inputs, 1)
    changed.influent.fill(Stream(Concentrations(*(part[..., None] for part in load.water)), load.flow[..., None]))
    return changed


class _Member:
    """One case while it runs."""

    def __init__(self, case: Case) -> None:
        self.plant, self.steady = case.plant, case.influent is None
        self.model = ProcessModel(water_line(case.plant))
        self.per_day = round(DAY / self.model.step)
        whole = ProcessModel(case.plant)
        warm_up = (
            (case.warm_up or case.influent).inputs(whole, WARM_UP) if case.influent else whole.inputs(self.per_day)
        )
        self.start = len(warm_up.plant.array)
        scored = case.influent.inputs(whole) if case.influent else warm_up
        self.inputs = end_to_end([warm_up._replace(influent=warm_up.influent[:-1]), scored])

        self.sewage = load_of(warm_up.influent[1:]).mean()
        self.mean_day = with_influent(whole.inputs(self.per_day), self.sewage)
        whole.complete_influent(self.mean_day)
        self.mean_day.plant.temperature = warm_up.plant.temperature.mean()
        self.whole_plant = has_solids_line(case.plant)
        self.treatments = [estimated_treatment(case.plant) if self.whole_plant else Treatment()]
        self.outputs: list[Outputs] = []

    def fed(self, inputs: Inputs) -> Inputs:
        """These inputs, with what enters the first zone in place of the sewage."""
        if not self.whole_plant:
            return inputs
        fed = with_influent(inputs, pretreat(self.plant, load_of(inputs.influent), self.treatments[-1])[1])
        self.model.complete_influent(fed)
        return fed

    def rebalance(self, day: Outputs) -> bool:
        """Bring the sludge line to its steady state for this day's waste. True if that hardly moves the zones' feed."""
        waste, before = load_of(day.plant.waste).mean(), self.treatments[-1]
        self.treatments = [steady_treatment(self.plant, self.model.kinetics, self.sewage, waste)]
        old, new = (pretreat(self.plant, self.sewage, line)[1] for line in (before, self.treatments[-1]))
        return np.allclose(new.amounts, old.amounts, rtol=_TOLERANCE, atol=_TOLERANCE * new.flow)

    def record(self, first: int, day: Outputs) -> None:
        self.outputs.append(day)
        if self.whole_plant:
            steps, before = len(day.plant.array), self.treatments[-1]
            sewage = load_of(self.inputs.influent[first + 1 : first + steps + 1])
            primary, waste = pretreat(self.plant, sewage, before)[0].mean(), load_of(day.plant.waste).mean()
            hours = steps * self.model.step / 3600
            self.treatments.append(treat(self.plant, self.model.kinetics, primary, waste, before, hours))

    def finished(self, state: State) -> Run:
        days, self.outputs = self.outputs, []
        outputs = batches.each_array(end_to_end(days), lambda array: array[self.start - 1 :])
        inputs = between(self.inputs, self.start - 1, len(self.inputs.plant.array))
        treatments = self.treatments[1 + self.start // self.per_day :]
        return Run(self.plant, self.model, inputs, outputs, treatments, state, self.steady)


def _steady_state(batch: ProcessModel, members: list[_Member]) -> State:
    """Zones and sludge line in turn, until the liquors agree."""
    for _ in range(_MOST_ROUNDS):
        day = batches.join([member.fed(member.mean_day) for member in members])
        state = batch.steady_state(day)
        if not any(member.whole_plant for member in members):
            break
        outputs = batch.run(state, day)
        agreed = [member.rebalance(batches.select(outputs, [position])) for position, member in enumerate(members)]
        if all(agreed):
            break
    return state

"""The twin's model, driven through the record with its unknowns held still.

As in the filter, a zone with a DO probe holds that DO and must explain its air. One with only an air meter and no DO
loop gets that air. A run starts from the steady state of the record's first days.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Self

import numpy as np

from twin.calibration.draft import Draft
from twin.calibration.record import Record, dry_flow
from twin.estimation.estimator import SEWER_MEMORY
from twin.estimation.forcing import ALPHA, COD, FLOW, NH4, TRICKLE, Forcing, driver_names
from twin.estimation.operation import LEAST_AIR, tight_tuning
from twin.estimation.priors import Prior
from twin.estimation.sensors import is_sludge_solids
from twin.estimation.unknowns import Unknowns
from twin.learning.lags import lagged
from twin.plant.clock import DAY
from twin.plant.equipment import Zone
from twin.plant.schema import Plant
from twin.plant.variables import place_of, quantity_of
from twin.process import batches
from twin.process.blowers import blower_power
from twin.process.model import ProcessModel
from twin.process.records import UNLIMITED, Inputs, Law, Outputs, State
from twin.process.simulation import FIRST_DAYS, recorded_inputs, without_gaps
from twin.process.steady import steady_state
from twin.process.vectors import WIDTH

# No operator lets a clarifier overflow for weeks. A model's that did would explain any sludge without its wastage.
HOLDS_ITS_SLUDGE = 0.7
DRY_SWING = 0.05  # flow beyond its rhythm by this logarithm is rain; no swing of the strength makes up for it here
NO_AIR = 0.02  # of the rated supply
SLOW = 10 * DAY  # an unknown with a shorter memory averages out over a record
SETTLED, MOST_DAYS = 3e-4, 40  # for the steady state: its change in a day, and the days that the search may take
# The sewage's daily rhythm, as harmonics of a logarithm: what they move, and the doubt of the first and the second.
RHYTHMS = {"strength": ((COD, NH4), (0.25, 0.12)), "nitrogen": ((NH4,), (0.12, 0.06)), "alpha": ((ALPHA,), (0.05,))}
_WAVES = {"cos": np.cos, "sin": np.sin}

Values = Mapping[str, float]
"""Of the unknowns, by name."""


def priors_of(plant: Plant) -> dict[str, Prior]:
    """The filter's slow unknowns that move the model, and the daily rhythm that it would learn."""
    unknowns, priors = Unknowns(plant), {}
    for row, name in enumerate(unknowns.names):
        if unknowns.memory[row] > SLOW and not name.endswith(("_discrepancy", "_bias", "settleability")):
            ends = {end: getattr(unknowns, end).item(row) for end in ("centre", "lowest", "highest")}
            priors[name] = Prior(unknowns.spread.item(row), np.inf, **ends)
    for name, (_, spreads) in RHYTHMS.items():
        for harmonic, spread in enumerate(spreads, start=1):
            priors |= {f"rhythm.{name}_{wave}{harmonic}": Prior(spread, np.inf) for wave in _WAVES}
    return priors


def is_held(zone: Zone, readings: Mapping[str, np.ndarray]) -> bool:
    return f"{zone.name}.do" in readings


def is_given_its_air(plant: Plant, zone: Zone, readings: Mapping[str, np.ndarray]) -> bool:
    has_loop = f"{zone.name}.do_setpoint" in readings or (zone.control and zone.control.kind != "manual")
    return plant.own_meter(zone) in readings and not is_held(zone, readings) and not has_loop


class Run:
    """One draft with several sets of unknowns, its members. Arrays end in the axis for those."""

    outputs: Outputs  # once it has finished
    bare_outputs: Outputs  # as the model gave them

    def __init__(self, draft: Draft, record: Record, members: Sequence[Values]) -> None:
        self.draft, self.record, self.readings = draft, record, record.under(draft)
        self.plant = plant = draft.plant.model_copy(update={"step": record.step})
        self.model = model = ProcessModel(plant)
        self._held = held = {name: without_gaps(values) for name, values in self.readings.items()}
        inputs = recorded_inputs(model, held, len(record), record.start, "do")
        self._operate(inputs)
        unknowns = Unknowns(plant)
        self._forcing, self._rows = Forcing(model, unknowns), unknowns.rows
        self._unknown = np.array([[each.get(name, 0.0) for each in members] for name in unknowns.names])
        self._unknown[unknowns.rows["clarifier.settleability"]] = HOLDS_ITS_SLUDGE
        self.inputs = batches.widen(inputs, len(members))
        model.parameters = batches.widen(model.parameters, len(members))
        drivers = self._drivers(members)
        recent_load = np.tile((drivers[:, FLOW] + drivers[:, COD])[: record.per_day].mean(axis=0), (2, 1))
        self.demands = self._forcing.apply(self.inputs, drivers, self._unknown, recent_load)[0]  # by aerated zone
        self._forcing.tune(model.parameters, self._unknown)
        self.members, self.shape = len(members), (model.wiring.graph, *np.concatenate(model.wiring[:3]).tolist())
        arrays = (table.array.astype(np.float32).tobytes() for table in (*model.parameters, *self.inputs))
        self.fingerprint = hash((self.shape, *arrays))

    @property
    def alphas(self) -> np.ndarray:
        """By aerated zone."""
        return self._forcing.alpha_trends(self._unknown)

    def factor(self, unknown: str) -> np.ndarray:
        return np.exp(self._unknown[self._rows[unknown]])

    def variable(self, name: str) -> np.ndarray:
        """Each step's mean, with axes step and member."""
        model, place, quantity = self.model, place_of(name), quantity_of(name)
        values = model.variable(name, self.inputs, self.outputs)
        if name == "blowers.power":
            pressure = self._held.get("blowers.pressure", model.variable("blowers.pressure", self.inputs, self.outputs))
            air = self.variable("plant.airflow"), self._held.get("ambient.temperature"), pressure
            values = blower_power(self.plant, *air) + self.variable("blowers.surface_power")
        elif is_sludge_solids(name):
            values = values * self.factor("sludge.minerals")
        elif place in model.zone_positions and quantity in ("nh4", "no3"):
            values = getattr(self.outputs.zones.mean, quantity)[:, model.zone_positions[place]]
        return np.broadcast_to(values, (len(self.record), self.members))

    def finished(self, outputs: Outputs) -> Self:
        """From the oxygen that the model's zones took, and the alpha that they were given, to the real ones."""
        self.bare_outputs, self.outputs = outputs, batches.each_array(outputs, np.copy)
        zones = self.outputs.zones
        for cells in (zones.our, zones.otr, zones.kla, zones.mean.our, zones.mean.otr, self.inputs.zones.alpha):
            cells[:, self._forcing.aerated] *= self.demands
        return self

    def _operate(self, inputs: Inputs) -> None:
        model, held, tight = self.model, self._held, tight_tuning(self.model)
        for name, position in model.pump_positions.items():
            if name in held:
                model.wiring.nitrate_probes[position] = -1
        for zone in self.plant.aerated_zones:
            position, air = model.zone_positions[zone.name], held.get(self.plant.own_meter(zone))
            given = inputs.zones[:, position]
            assert zone.aerator
            if is_held(zone, held):
                model.wiring.laws[position], model.parameters.zones.tuning.array[position] = Law.OXYGEN, tight[position]
                shown = held.get(f"{zone.name}.running") if air is None else air
                if shown is not None:  # a probe never reads quite zero, and holding its reading would take air
                    least = max(
                        LEAST_AIR * np.percentile(shown, 99), 0.0 if air is None else NO_AIR * zone.aerator.rated
                    )
                    given.running, given.running_from = shown > least, 0.0
            elif air is not None and is_given_its_air(self.plant, zone, held):
                model.wiring.laws[position], given.airflow = Law.AIRFLOW, np.maximum(air, 0.0)
                given.running, given.running_from = 1.0, 0.0
                model.parameters.zones.tuning.array[position] = tight[position]
            else:
                continue
            inputs.plant.min_airflow, inputs.plant.max_airflow = 0.0, UNLIMITED

    def _drivers(self, members: Sequence[Values]) -> np.ndarray:
        """With axes step, driver and member. The first step is the start."""
        record, typical, names = self.record, self._forcing.typical, driver_names(self.plant)
        drivers = np.zeros((len(record), len(names), len(members)))
        for name, (rows, spreads) in RHYTHMS.items():
            for harmonic in range(1, len(spreads) + 1):
                for wave, shape in _WAVES.items():
                    sizes = [each.get(f"rhythm.{name}_{wave}{harmonic}", 0.0) for each in members]
                    drivers[:, rows] += np.outer(shape(2 * np.pi * harmonic * record.clock / DAY), sizes)[:, None]
        rain = None
        for row, name in ((FLOW, self.plant.flow_meter), (COD, names[COD]), (NH4, names[NH4])):
            if name in self._held:
                drivers[:, row] = np.log((np.maximum(self._held[name], 0.0) / typical[row] + TRICKLE) / (1 + TRICKLE))
            else:
                rain = _dilution(record, drivers[:, FLOW, 0]) if rain is None else rain
                drivers[:, row] -= rain[:, None]
        return np.concatenate([drivers[:1], drivers])

    @property
    def dry_flow(self) -> float:
        return dry_flow(self.record, self.readings[self.plant.flow_meter])


class Runner:
    """Runs side by side what can be, and starts each search for a steady state from the last one of that shape."""

    def __init__(self) -> None:
        self._settled: dict[object, State] = {}

    def __call__(self, runs: Iterable[Run], like: Run | None = None) -> Iterator[Run]:
        """Yields them as they finish. One that only reads the finished run `like` in another way costs nothing."""
        waiting: dict[object, list[Run]] = defaultdict(list)
        for run in runs:
            if like and run.fingerprint == like.fingerprint:
                yield run.finished(like.bare_outputs)
                continue
            waiting[run.shape].append(run)
            if sum(each.members for each in waiting[run.shape]) >= WIDTH:
                yield from self._run(waiting.pop(run.shape))
        for alike in waiting.values():
            yield from self._run(alike)

    def _run(self, runs: list[Run]) -> Iterator[Run]:
        wiring, step, shape = runs[0].model.wiring, runs[0].record.step, runs[0].shape
        ends = np.cumsum([run.members for run in runs])
        doubled = runs * 2 if ends[-1] == 1 else runs  # a single run would need a kernel of its own
        parameters = batches.join([run.model.parameters for run in doubled])
        inputs = batches.join([run.inputs for run in doubled])
        guess = batches.widen(self._settled[shape], batches.members_of(inputs)) if shape in self._settled else None
        state = steady_state(wiring, parameters, _first_day(inputs, DAY // step), step, guess, SETTLED, MOST_DAYS)
        first = batches.select(state, [0])
        if first.zones.x_ba.min() > 0.01 * first.zones.x_bh.max():  # nitrifiers that are gone would not come back
            self._settled[shape] = first
        outputs = batches.run(wiring, parameters, state, inputs, step)
        for run, members in zip(runs, np.split(np.arange(ends[-1]), ends[:-1]), strict=True):
            yield run.finished(batches.select(outputs, members))


def _dilution(record: Record, flow: np.ndarray) -> np.ndarray:
    """The logarithm by which rain thins the sewage, from the flow as a driver."""
    hours = (record.clock // 3600).astype(int)
    usual = np.array([np.median(flow[hours == hour]) if hour in hours else 0.0 for hour in range(24)])
    return np.maximum(lagged(flow - usual[hours], kept=max(1 - record.step / SEWER_MEMORY, 0.0)) - DRY_SWING, 0.0)


def _first_day(inputs: Inputs, per_day: int) -> Inputs:
    """The mean of the first days, step by step. What switches is as on the very first."""
    days = min(FIRST_DAYS, len(inputs.plant.array) // per_day)

    def mean(array: np.ndarray) -> np.ndarray:
        return array[: days * per_day].reshape(days, per_day, *array.shape[1:]).mean(axis=0)

    day = batches.each_array(batches.between(inputs, 0, per_day), np.copy)
    flow = inputs.influent.flow[:, None] + 1e-9
    day.influent.water.array[:-1] = mean(inputs.influent.water.array * flow) / mean(flow)
    day.influent.flow[:-1] = mean(inputs.influent.flow)
    day.influent.array[-1] = day.influent.array[0]
    day.plant.array[...], day.recycles.array[...] = mean(inputs.plant.array), mean(inputs.recycles.array)
    day.plant.clock = inputs.plant.clock[:per_day]
    is_steady = inputs.zones.running[: days * per_day].mean(axis=0)[:, None] > 0.9
    day.zones.array[...] = np.where(is_steady, mean(inputs.zones.array), day.zones.array)
    return day

"""A plant driven by its record, with no noise and no filter: what the plant file alone makes of what happened."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from twin.plant.clock import DAY
from twin.plant.schema import Plant
from twin.process import batches
from twin.process.composition import split_influent
from twin.process.model import ProcessModel
from twin.process.records import UNLIMITED, Inputs, Law, Outputs

Record = Mapping[str, np.ndarray]
"""By signal, one reading for each step in the twin's units, with NaN for none."""

Follow = Literal["control", "air", "do"]
FIRST_DAYS = 7  # the run starts from the steady state of their mean conditions


class Simulation(NamedTuple):
    model: ProcessModel
    inputs: Inputs
    outputs: Outputs

    def variable(self, name: str) -> np.ndarray:
        """At each step's end, with axes step and plant."""
        return np.broadcast_to(
            self.model.variable(name, self.inputs, self.outputs), self.outputs.plant.settler_tss.shape
        )


def simulate(
    parameters: Plant | Sequence[Plant], record: Record, start: float | None = None, follow: Follow = "control"
) -> Simulation:
    """Run a plant, or side by side several that differ only in their values, through a record.

    `start` is that of the first step, in s since 1970. The record gives the flows, doses, setpoints, temperature and
    influent; what it lacks is as the plant file has it, and a reading stands through a gap. By `follow`, a zone's air
    is set by its own control, is that of its meter, or is what holds its probe's DO.
    """
    plants = [parameters] if isinstance(parameters, Plant) else parameters
    lengths = {len(readings) for readings in record.values()}
    if len(lengths) != 1 or 0 in lengths or not plants:
        raise ValueError("simulate needs a plant, and a record whose signals all have the same steps, at least one")
    held = {name: without_gaps(readings) for name, readings in record.items() if np.isfinite(readings).any()}
    models = [ProcessModel(plant) for plant in plants]
    if len({(model.step, model.wiring.graph, *np.concatenate(model.wiring[:3])) for model in models}) > 1:
        raise ValueError("plants that run side by side must have the same step, layout, dosing and kinds of control")

    model = models[0]
    inputs = batches.join([recorded_inputs(each, held, max(lengths), start, follow) for each in models])
    model.parameters = batches.join([each.parameters for each in models])
    # Sludge cannot settle down on a fixed airflow that its load does not match, so the control runs until the start.
    state = model.steady_state(_mean_day(model, inputs))
    _hand_over(model, inputs, held, follow)
    return Simulation(model, inputs, model.run(state, inputs))


def without_gaps(readings: np.ndarray) -> np.ndarray:
    """With axes step and member. The first reading stands for the steps before it too."""
    readings = np.asarray(readings, dtype=float)
    known = np.isfinite(readings)
    return readings[np.maximum.accumulate(np.where(known, np.arange(len(readings)), known.argmax())), None]


def recorded_inputs(model: ProcessModel, held: Record, steps: int, start: float | None, follow: Follow) -> Inputs:
    """One member's, from readings `without_gaps`."""
    inputs, plant = model.inputs(steps, start=start), model.plant
    _set_influent(model, inputs, held)
    inputs.plant.temperature = held.get("plant.temperature", held.get("influent.temperature", inputs.plant.temperature))

    settings = {f"clarifier.{name}": getattr(inputs.plant, name) for name in ("return_flow", "waste_flow", "svi")}
    settings |= {name: inputs.recycles.flow[:, position] for name, position in model.pump_positions.items()}
    settings |= {f"{name}.in_service": inputs.lanes.in_service[:, at] for name, at in model.lane_positions.items()}
    for zone in plant.aerated_zones:
        given = inputs.zones[:, model.zone_positions[zone.name]]
        settings |= {f"{zone.name}.{name}": getattr(given, name) for name in ("do_setpoint", "nh4_setpoint")}
        if follow == "air" and zone.supply in held:
            settings[zone.supply] = given.airflow
        elif follow == "do" and f"{zone.name}.do" in held:
            settings[f"{zone.name}.do"] = given.do_setpoint
        elif not zone.switches_itself:
            settings[f"{zone.name}.running"] = given.running
    for name, cells in settings.items():
        if name in held:
            cells[...] = np.maximum(held[name], 0.0)

    for name, position in model.pair_positions.items():
        inlet, outlet, pair = held.get(f"{name}.inlet"), held.get(f"{name}.outlet"), inputs.pairs[:, position]
        if inlet is not None or outlet is not None:
            pair.inlet = 3 - held[f"{name}.outlet"] if inlet is None else inlet
            pair.outlet = 3 - pair.inlet if outlet is None else outlet
            model.follow_phase(inputs, position, first_was_fed=np.vstack([pair.inlet[:1], pair.inlet[:-1]]) < 1.5)
    return inputs


def _set_influent(model: ProcessModel, inputs: Inputs, held: Record) -> None:
    typical = model.plant.influent

    def at_ends(name: str, otherwise: np.ndarray | float) -> np.ndarray | float:
        return np.maximum(np.vstack([held[name][:1], held[name]]), 0.0) if name in held else otherwise

    inputs.influent.flow = at_ends("influent.flow", at_ends("effluent.flow", typical.flow))
    share = typical.ammonium / typical.tkn
    tkn = at_ends("influent.tkn", typical.tkn)
    nh4 = at_ends("influent.nh4", share * tkn)
    organic = np.maximum(at_ends("influent.tkn", nh4 / share if share else tkn) - nh4, 0.0)
    inputs.influent.water = split_influent(typical, model.kinetics, at_ends("influent.cod", typical.cod), nh4, organic)
    model.complete_influent(inputs)


def _mean_day(model: ProcessModel, inputs: Inputs) -> Inputs:
    """Every step has the first days' mean, but the clock and the weirs run, and the lanes are as at the start."""
    steps, per_day = len(inputs.plant.array), round(DAY / model.step)
    first = batches.between(inputs, 0, min(FIRST_DAYS * per_day, steps))
    day = model.inputs(per_day, batches.members_of(inputs))
    clock = day.plant.clock.copy()
    for name in ("influent", "plant", "zones", "recycles"):
        getattr(day, name).array[...] = getattr(first, name).array.mean(axis=0)
    day.plant.clock, day.lanes.array[...] = clock, first.lanes.array[0]
    for position, pair in enumerate(model.plant.pairs):
        model.follow_phase(day, position, first_was_fed=clock % (2 * pair.phase) < pair.phase)
    return day


def _hand_over(model: ProcessModel, inputs: Inputs, held: Record, follow: Follow) -> None:
    """From the plant's controls to the record, for what it gives."""
    for name, position in model.pump_positions.items():
        if name in held:
            model.wiring.nitrate_probes[position] = -1
    for zone in model.plant.aerated_zones:
        position = model.zone_positions[zone.name]
        if follow == "air" and zone.supply in held:
            model.wiring.laws[position], inputs.zones.running[:, position] = Law.AIRFLOW, 1.0
            inputs.zones.running_from[:, position] = 0.0
            inputs.plant.min_airflow, inputs.plant.max_airflow = 0.0, UNLIMITED
        elif follow == "do" and f"{zone.name}.do" in held:
            model.wiring.laws[position] = Law.OXYGEN

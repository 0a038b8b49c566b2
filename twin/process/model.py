"""One plant's process model: the way into the compiled physics for the filter, the forecasts and the simulators.

model = ProcessModel(plant)
state = model.steady_state(members=16)
inputs = model.inputs(steps=96, members=16)
inputs.zones.do_setpoint[:, 2] = np.linspace(0.5, 3.0, 16)  # axes: step, zone, member
outputs = model.run(state, inputs)
model.variable("effluent.nh4", inputs, outputs)  # axes: step, member
"""

from collections.abc import Sequence
from copy import copy
from typing import Self

import numpy as np

from twin.plant import control as kinds
from twin.plant.clock import DAY, local_seconds
from twin.plant.quantities import Schedule
from twin.plant.schema import Plant
from twin.plant.variables import place_of, quantity_of
from twin.process import batches
from twin.process.aeration import offgas_oxygen, transfer_efficiency
from twin.process.blowers import blower_power, outlet_pressure, serving_share
from twin.process.composition import INFLUENT_BOD_SHARE, analyse, split_influent, tss
from twin.process.records import (
    UNLIMITED,
    Inputs,
    LaneInput,
    Outputs,
    PairInput,
    PlantInput,
    RecycleInput,
    State,
    Stream,
    Wiring,
    ZoneInput,
)
from twin.process.routing import in_service, lane_shares, router_of
from twin.process.sludge import USUAL_SVI
from twin.process.steady import empty_state, steady_state
from twin.process.tables import Table
from twin.process.valves import open_airflows, valve_position
from twin.process.wiring import UNKNOWN_CONTROL, kinetics_of, parameters_of, typical_alphas, wiring_of

AT_REST = 0.05  # of an aerator's rated supply; with less, it is off


class ProcessModel:
    """`wiring` and `parameters` start as the plant file has them. A caller may change or replace them."""

    def __init__(self, plant: Plant, step: float | None = None) -> None:
        self.plant = plant
        self.step = step or plant.step  # s
        self.wiring = wiring_of(plant)
        self.biology = self.wiring.graph.biology
        self.parameters = parameters_of(plant)
        self.kinetics = kinetics_of(plant)
        self.typical_alphas = typical_alphas(plant)
        self.alpha_per_load = np.zeros((len(plant.zones), 1))  # the power of the COD load that alpha follows, if known
        self.wastage = np.ones(1)  # by member, the waste flow that the model needs over that which the plant states
        self.zone_positions = {name: position for position, name in enumerate(plant.zone_names)}
        self.recycle_positions = {recycle.name: position for position, recycle in enumerate(plant.recycles)}
        pumped = [*(f"{recycle.name}.flow" for recycle in plant.recycles), *(each.variable for each in plant.dosing)]
        self.pump_positions = {variable: position for position, variable in enumerate(pumped)}  # in `Inputs.recycles`
        self.lane_positions = {name: position for position, name in enumerate(plant.lane_names)}
        self.pair_positions = {pair.name: position for position, pair in enumerate(plant.pairs)}
        intermittent, wide_open = {zone.name for zone in plant.intermittent_zones}, open_airflows(plant)
        self._is_intermittent = np.array([[name in intermittent] for name in plant.zone_names])
        self._open_airflows = np.array([[wide_open.get(name, 1.0)] for name in plant.zone_names])
        self.tank_zones = [plant.zones[zone].name for zone in self.wiring.graph.tank_zones]  # the rows of `State.zones`

    def copy(self) -> Self:
        """With wiring and parameters of its own. It is much faster than building the model again."""
        model, (laws, ammonium_probes, nitrate_probes, graph) = copy(self), self.wiring
        model.wiring = Wiring(laws.copy(), ammonium_probes.copy(), nitrate_probes.copy(), graph)
        model.parameters = batches.each_array(self.parameters, np.copy)
        return model

    @property
    def tank_volumes(self) -> np.ndarray:
        """m3, with axes tank and member."""
        pipework = router_of(self.wiring.graph).pipework
        return (self.parameters.zones.volume * pipework.tank_shares[:, None])[pipework.tank_zones]

    def empty_state(self, members: int = 1) -> State:
        return empty_state(self.wiring, members)

    def inputs(self, steps: int, members: int = 1, start: float | None = None) -> Inputs:
        """The plant file's typical influent, flows and schedules, from `start` (s since 1970) or local midnight.

        Lanes are out of service as the plant file dates it, but only from a given `start`.
        """
        plant, typical = self.plant, self.plant.influent
        inputs = Inputs(
            Table.zeros(self.biology.record(Stream), steps + 1, members=1),
            Table.zeros(PlantInput, steps, members=1),
            Table.zeros(ZoneInput, steps, len(plant.zones), members=1),
            Table.zeros(RecycleInput, steps, len(self.pump_positions), members=1),
            Table.zeros(LaneInput, steps, len(self.lane_positions), members=1),
            Table.zeros(PairInput, steps, len(plant.pairs), members=1),
        )
        elapsed = self.step * np.arange(steps)
        clock = (elapsed if start is None else local_seconds(start + elapsed, plant.timezone))[:, None] % DAY
        water = split_influent(typical, self.kinetics, typical.cod, typical.ammonium, typical.tkn - typical.ammonium)
        inputs.influent.fill(Stream(water, typical.flow))
        self.complete_influent(inputs)
        inputs.plant.fill(
            PlantInput(
                return_flow=plant.clarifier.return_flow,
                waste_flow=plant.clarifier.waste_flow,
                temperature=typical.temperature,
                min_airflow=plant.blowers.min_airflow,
                max_airflow=plant.blowers.max_airflow or UNLIMITED,
                clock=clock,
                svi=plant.clarifier.svi or USUAL_SVI,
                held_back=0.0,
            )
        )
        inputs.zones.alpha, inputs.zones.running = self.typical_alphas[:, None], 1.0
        for position, zone in enumerate(plant.zones):
            for name, schedule in _schedules(zone.control or UNKNOWN_CONTROL).items():
                setattr(inputs.zones[:, position], name, schedule.at(clock / 60))
        for position, recycle in enumerate(plant.recycles):
            inputs.recycles[:, position].flow = recycle.flow
            if recycle.control:
                inputs.recycles[:, position].no3_setpoint = recycle.control.setpoint.at(clock / 60)
        for dosing in plant.dosing:
            pump = inputs.recycles[:, self.pump_positions[dosing.variable]]
            pump.flow = dosing.dose.at(clock / 60)
            if dosing.control:
                pump.no3_setpoint = dosing.control.setpoint.at(clock / 60)
        if self.lane_positions:
            inputs.lanes.share = np.array(list(plant.lane_shares.values()))[:, None]
            inputs.lanes.in_service = 1.0 if start is None else self.dated_service(start + elapsed)[..., None]
        for position, pair in enumerate(plant.pairs):
            inlet = 1 + _share_in_second_phase(clock, self.step, pair.phase)
            inputs.pairs[:, position].fill(PairInput(inlet=inlet, outlet=3 - inlet))
            self.follow_phase(inputs, position, first_was_fed=clock % (2 * pair.phase) < pair.phase)
        return inputs if members == 1 else batches.widen(inputs, members)

    def complete_influent(self, inputs: Inputs) -> None:
        """Bring the components that ASM1 lacks, such as phosphorus, into the plant file's proportion to its own."""
        for part in self.biology.parts:
            if part.influent:
                inputs.influent.water = part.influent(self.plant.influent, inputs.influent.water, self.kinetics)

    def follow_phase(self, inputs: Inputs, position: int, first_was_fed: np.ndarray | bool) -> None:
        """Switch the air of a pair whose fed tank has none. `first_was_fed` is as each step starts."""
        pair = self.plant.pairs[position]
        if not pair.air_while_fed:
            second_fed = np.clip(inputs.pairs.inlet[:, position] - 1, 0.0, 1.0)
            first, second = (inputs.zones[:, self.zone_positions[name]] for name in pair.zones)
            first.running, first.running_from = second_fed, np.where(first_was_fed, 1 - second_fed, 0.0)
            second.running, second.running_from = 1 - second_fed, np.where(first_was_fed, 0.0, second_fed)

    def dated_service(self, starts: np.ndarray) -> np.ndarray:
        """By the plant file, 1 or 0 with axes step and lane, for the steps that start then, in seconds since 1970."""
        working = np.ones((len(starts), len(self.lane_positions)))
        for name, lane in self.plant.lanes.items():
            for first, last in (outage.span(self.plant.timezone) for outage in lane.out_of_service):
                working[(first <= starts) & (starts < last), self.lane_positions[name]] = 0.0
        return working

    def run(self, state: State, inputs: Inputs, threads: int = 1) -> Outputs:
        """Advance `state` in place through every step of `inputs`."""
        return batches.run(self.wiring, self.parameters, state, inputs, self.step, threads)

    def steady_state(self, day: Inputs | None = None, members: int = 1) -> State:
        """The state that returns after each `day` of inputs; by default, of the plant file's typical day."""
        day = day or self.inputs(round(DAY / self.step))
        state = steady_state(self.wiring, self.parameters, day, self.step)
        return batches.widen(state, max(members, batches.members_of(state)))

    def variable(self, name: str, inputs: Inputs, outputs: Outputs) -> np.ndarray:
        """A variable of the glossary at each step's end, with axes step and member. The last may have length 1."""
        place, quantity, kinetics = place_of(name), quantity_of(name), self.parameters.plant.kinetics
        if place in self.zone_positions:
            return self.of_zones([self.zone_positions[place]], quantity, inputs, outputs)[:, 0]
        if place in self.lane_positions:
            return self.of_lanes([self.lane_positions[place]], quantity, inputs, outputs)[:, 0]
        if place in self.pair_positions:
            return getattr(inputs.pairs[:, self.pair_positions[place]], quantity)
        match place, quantity:
            case "plant", "airflow":
                return outputs.zones.airflow.sum(axis=1)
            case "blowers", "power":
                airflow, pressure = (
                    self.variable(each, inputs, outputs) for each in ("plant.airflow", "blowers.pressure")
                )
                return blower_power(self.plant, airflow, pressure=pressure) + outputs.zones.power.sum(axis=1)
            case "blowers", "surface_power":
                return outputs.zones.power.sum(axis=1)
            case "blowers", "pressure":
                return outlet_pressure(self.plant, outputs.zones.airflow.sum(axis=1), self.serving(inputs))
            case "ambient", "temperature":
                return np.full_like(inputs.plant.temperature, self.plant.blowers.air_temperature)
            case "clarifier", "tss":
                return tss(outputs.plant.return_sludge)
            case "plant", "sludge_age":
                return outputs.plant.sludge.age
            case "clarifier", "blanket" | "capacity" | "spill":
                return getattr(outputs.plant.sludge, quantity)
            case ("clarifier", _) | (_, "temperature"):
                return getattr(inputs.plant, quantity)
            case "influent", "flow":
                return inputs.influent.flow[1:]
            case "influent", _:
                return analyse(quantity, inputs.influent[1:].water, kinetics, INFLUENT_BOD_SHARE)
            case "effluent", "flow":
                return outputs.plant.effluent.flow
            case "effluent", _:
                return analyse(quantity, outputs.plant.effluent.water, kinetics)
        return outputs.recycles.flow[:, self.pump_positions[name]]

    def serving(self, inputs: Inputs) -> np.ndarray | float:
        """The share of the diffusers that is in service, with axes step and member."""
        if not self.lane_positions:
            return 1.0
        working = in_service(inputs.lanes)
        return serving_share(self.plant, {lane: working[:, position] for lane, position in self.lane_positions.items()})

    def of_lanes(self, positions: Sequence[int], quantity: str, inputs: Inputs, outputs: Outputs) -> np.ndarray:
        """One quantity of several lanes, with axes step, lane and member."""
        match quantity:
            case "airflow":
                return np.equal.outer(positions, self.wiring.graph.zone_lanes) @ outputs.zones.airflow
            case "flow":
                return lane_shares(inputs.lanes).take(positions, axis=1) * inputs.influent.flow[1:, None]
            case "in_service":
                return in_service(inputs.lanes).take(positions, axis=1)
        raise KeyError(quantity)

    def of_zones(self, positions: Sequence[int], quantity: str, inputs: Inputs, outputs: Outputs) -> np.ndarray:
        """One quantity of several zones, with axes step, zone and member."""
        zones, designs = outputs.zones, self.parameters.zones

        def own(values: np.ndarray) -> np.ndarray:
            return values.take(positions, axis=-2) if len(positions) > 1 else values[..., positions[0], None, :]

        match quantity:
            case "our" | "otr" | "kla" | "airflow" | "power" | "do_setpoint":
                return own(getattr(zones, quantity))
            case "alpha" | "nh4_setpoint":
                return own(getattr(inputs.zones, quantity))
            case "running":
                return 1.0 * (own(zones.airflow) + own(zones.power) > AT_REST * own(designs.transfer.rated_airflow))
            case "valve":
                return valve_position(own(zones.airflow), own(self._open_airflows))
            case "ote":
                return 100 * transfer_efficiency(own(zones.mean.otr), own(designs.volume), own(zones.airflow))
            case "offgas_o2":
                # The airflow is the step's mean, which says nothing of its end where the air goes on and off.
                otr = np.where(own(self._is_intermittent), own(zones.mean.otr), own(zones.otr))
                return offgas_oxygen(otr, own(designs.volume), own(zones.airflow))
        kinetics = self.parameters.plant.kinetics
        analysed = [analyse(quantity, zones.water[:, position], kinetics)[:, None] for position in positions]
        return np.concatenate(analysed, axis=1)


def _share_in_second_phase(clock: np.ndarray, step: float, phase: float) -> np.ndarray:
    """Of each step that starts at `clock`, where two phases of equal length take turns from midnight. All are s."""

    def spent(until: np.ndarray) -> np.ndarray:
        cycles, rest = np.divmod(until, 2 * phase)
        return cycles * phase + np.maximum(rest - phase, 0.0)

    return (spent(clock + step) - spent(clock)) / step


def _schedules(control: kinds.ZoneControl) -> dict[str, Schedule]:
    """A zone's inputs that its control gives by time of day."""
    fallback = {"do_setpoint": UNKNOWN_CONTROL.setpoint}
    match control:
        case kinds.ManualControl():
            given = {"airflow": control.airflow or control.power, "kla": control.kla}
            return fallback | {name: schedule for name, schedule in given.items() if schedule}
        case kinds.DirectAmmoniumControl():
            return {"do_setpoint": Schedule.constant(control.max_do), "nh4_setpoint": control.setpoint}
        case kinds.AmmoniumControl():
            middle = Schedule.constant((control.min_do + control.max_do) / 2)
            return {"do_setpoint": middle, "nh4_setpoint": control.setpoint}
        case kinds.BandControl():
            return {"do_setpoint": Schedule.constant((control.min_do + control.max_do) / 2)}
    return {"do_setpoint": control.setpoint}

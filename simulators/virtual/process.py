"""A virtual plant's tanks and valves: two tanks a zone, on one valve that the probe in the second tank moves."""

import math
from functools import partial

import numpy as np

from connectors.errors import InputError
from simulators.timeline import end_to_end
from simulators.virtual import blowers
from simulators.virtual.chance import Chance
from simulators.virtual.hidden import Hidden, inlet_of
from simulators.virtual.phosphorus import Phosphorus
from simulators.virtual.surroundings import Surroundings
from twin.plant.clock import DAY
from twin.plant.schema import Plant
from twin.plant.variables import is_beside_model, place_of, quantity_of, suggestion
from twin.process.aeration import OXYGEN_FRACTION, offgas_oxygen
from twin.process.asm1 import COMPONENTS
from twin.process.batches import between
from twin.process.model import ProcessModel
from twin.process.records import Inputs, Law, Outputs, State

LONGEST_TICK = 300  # s by which a zone's first tank gets its air after the second
SETPOINT_PERIOD = 2.7 * DAY
CONTROL_NOISE = 0.04  # mg/L, on the probe that a DO loop sees
_LAWS_WITH_DO_SETPOINT = (Law.OXYGEN, Law.TIMER, Law.ON_OFF)


class TrueProcess:
    """`plant` is a `true_plant`. Time moves in ticks, a whole number of which make one of the twin's steps."""

    def __init__(self, plant: Plant, hidden: Hidden, surroundings: Surroundings, start: float) -> None:
        self.ticks_per_step = math.ceil(plant.step / LONGEST_TICK)
        self.tick = plant.step / self.ticks_per_step
        self._plant, self._hidden, self._surroundings = plant, hidden, surroundings
        self._chance = Chance(hidden.seed)
        self._model = ProcessModel(plant, self.tick)
        self._settings: dict[str, float] = {}
        self._state = self._settled(start)
        self._phosphorus = Phosphorus(plant, hidden, self.tick) if plant.has_phosphorus else None
        positions, laws = self._model.zone_positions, self._model.wiring.laws
        self._halved = [name for name in positions if inlet_of(name) in positions]
        self._outlets = np.array([positions[name] for name in self._halved], dtype=int)
        self._inlets = self._outlets - 1
        self._aerated = [zone for zone in plant.aerated_zones if positions[zone.name] not in self._inlets]
        laws[self._inlets] = np.where(laws[self._inlets] == Law.UNAERATED, Law.UNAERATED, Law.AIRFLOW)

    def set(self, name: str, value: float) -> None:
        known = [f"{zone.name}.{quantity}" for zone in self._aerated for quantity in ("do_setpoint", "nh4_setpoint")]
        known += [zone.supply for zone in self._aerated] + [f"{lane}.in_service" for lane in self._plant.lane_names]
        known += [pump for pump, at in self._model.pump_positions.items() if self._model.wiring.nitrate_probes[at] < 0]
        known += ["clarifier.return_flow", "clarifier.waste_flow"]
        if name not in known:
            raise InputError(f"{name!r} cannot be set; {suggestion(name, known)}")
        self._settings[name] = value
        laws, position = self._model.wiring.laws, self._model.zone_positions.get(place_of(name))
        if quantity_of(name) in ("airflow", "power"):
            laws[position] = Law.AIRFLOW
        elif quantity_of(name) == "do_setpoint" and laws[position] not in _LAWS_WITH_DO_SETPOINT:
            laws[position] = Law.OXYGEN

    def advance(self, start: float, ticks: int, variables: list[str]) -> dict[str, np.ndarray]:
        """Each variable at each tick's end."""
        times = start + self.tick * np.arange(ticks + 1)
        inputs = self._inputs(times)
        airflows, valves, pieces = inputs.zones.airflow, self._state.valves.airflow, []
        for tick in range(ticks):
            airflows[tick, self._inlets] = valves[self._outlets]
            piece = between(inputs, tick, tick + 1)
            pieces.append(self._model.run(self._state, piece))
        outputs = end_to_end(pieces)
        of = partial(self._variable, times=times[1:], inputs=inputs, outputs=outputs)
        phosphorus = self._phosphorus.advance(times[1:], of) if self._phosphorus else {}
        return {name: phosphorus[name] if name in phosphorus else of(name) for name in variables}

    def _settled(self, start: float) -> State:
        """The steady state of a typical day. Every tank holds its DO here, since on and off would never repeat."""
        model = ProcessModel(self._plant)
        model.wiring.laws[model.wiring.laws != Law.UNAERATED] = Law.OXYGEN
        day = model.inputs(round(DAY / model.step))
        day.plant.temperature = self._surroundings.water_temperature(np.array([start]))
        return model.steady_state(day)

    def _inputs(self, times: np.ndarray) -> Inputs:
        starts = times[:-1]
        inputs = self._model.inputs(len(starts), start=times[0])
        water, flow = self._surroundings.influent(times)
        inputs.influent.array[:, :COMPONENTS, 0], inputs.influent.flow = np.column_stack([*water]), flow[:, None]
        self._model.complete_influent(inputs)
        inputs.plant.temperature = self._surroundings.water_temperature(starts)[:, None]
        inputs.zones.alpha = self._surroundings.alphas(starts)[..., None]
        inputs.zones.airflow[:, self._outlets] /= 2  # a zone's scheduled air is shared by its two tanks
        for zone in self._aerated:
            given = inputs.zones[:, self._model.zone_positions[zone.name]]
            given.do_error = CONTROL_NOISE * self._chance.normal(f"loop {zone.name}", starts)[:, None]
            if self._hidden.setpoint_changes and f"{zone.name}.do_setpoint" in self._plant.signals:
                given.do_setpoint = self._by_operator(zone.name, starts, given.do_setpoint[:, 0])[:, None]
        for name, value in self._settings.items():
            place, quantity = place_of(name), quantity_of(name)
            if place in self._model.zone_positions:
                share = 0.5 if quantity == "airflow" and place in self._halved else 1.0
                quantity = "airflow" if quantity == "power" else quantity  # the model's word for either supply
                setattr(inputs.zones[:, self._model.zone_positions[place]], quantity, share * value)
            elif place in self._model.lane_positions:
                inputs.lanes.in_service[:, self._model.lane_positions[place]] = value
            elif place == "clarifier":
                setattr(inputs.plant, quantity, value)
            else:
                inputs.recycles[:, self._model.pump_positions[name]].flow = value
        return inputs

    def _by_operator(self, zone: str, times: np.ndarray, stated: np.ndarray) -> np.ndarray:
        step = self._plant.step
        period = np.floor(times // step * step / SETPOINT_PERIOD + self._chance.uniform(f"shift {zone}"))
        moved = np.round(stated * (0.6 + 0.8 * self._chance.uniform(f"setpoint {zone}", period)), 1)
        return np.where(self._chance.uniform(f"operator {zone}", period) < 0.5, moved, stated)

    def _variable(self, name: str, times: np.ndarray, inputs: Inputs, outputs: Outputs) -> np.ndarray:
        def of(variable: str) -> np.ndarray:
            return self._model.variable(variable, inputs, outputs)[:, 0]

        def both_tanks(quantity: str) -> np.ndarray:
            return of(f"{inlet_of(place)}.{quantity}") + of(f"{place}.{quantity}")

        place, quantity, outside = place_of(name), quantity_of(name), self._surroundings
        match place, quantity:
            case "ambient", "temperature":
                return outside.air_temperature(times)
            case "ambient", "rain":
                return outside.rainfall(times)
            case _ if is_beside_model(name):
                return np.full(len(times), np.nan)  # the model has none, so such a sensor stays silent
            case "blowers", "pressure":
                return blowers.pressure(self._plant, of("plant.airflow"), outside.cleanness(times))
            case "blowers", "power":
                conditions = of("plant.airflow"), outside.cleanness(times), outside.air_temperature(times)
                return blowers.power(self._plant, self._hidden.blowers, *conditions) + of("blowers.surface_power")
            case _ if place not in self._halved:
                return of(name)
            case _, "airflow":
                return both_tanks(quantity)
            case _, "our" | "otr" | "kla" | "alpha" | "ote":
                return both_tanks(quantity) / 2
            case _, "offgas_o2":
                volume, airflow = self._plant.zones[self._model.zone_positions[place]].volume, both_tanks("airflow")
                under_hood = offgas_oxygen(both_tanks("otr"), volume, airflow)
                return np.where(airflow > 1e-3 * volume, under_hood, 100 * OXYGEN_FRACTION)
        return of(name)

"""How the plant was run during a step: its air, setpoints, pumps, lanes and weirs, from the readings that are there.

The filter does not simulate a controller whose doing it can see. Where a probe shows a steady DO, the model holds that
DO, and must explain the air. Where the DO is low or moves fast, the model gets the metered air, and must explain the
DO. Without a probe, it runs the plant's control law. A surface aerator's power counts as its air.
"""

from collections.abc import Mapping

import numpy as np

from controllers.pid import PidTuning
from twin.estimation.metering import Metering, Spell, Supply, spell_of
from twin.plant.clock import DAY, local_second
from twin.plant.equipment import Zone
from twin.plant.schema import Plant
from twin.plant.variables import place_of, quantity_of
from twin.process.model import ProcessModel
from twin.process.records import UNLIMITED, Inputs, Law, State, Valve

# Fast enough to reach a measured DO well within a step, and stable when the loops act once a minute.
TIGHT_LOOP = PidTuning(gain=100.0, integral_time=240.0, derivative_time=0.0, tracking_time=120.0)
LEAST_AIR = 0.1  # of the rated airflow; with less, a zone is hardly aerated, and a hood collects too little gas
MOST_AIR = 2.0  # times a valve's limit, so that a run which needs more air than the real zone got shows it
NO_OXYGEN = 0.03  # mg/L; a DO probe's noise near zero
HELD_DO = 0.5  # mg/L; with less, the supply limits the uptake, and the air says more than the DO
DO_JITTER = 0.2  # mg/L
LOW_DO = 0.75  # mg/L; at a lower setpoint the sludge may take up all the oxygen, so no DO does not mean no air
STATES = ("valve", "running", "in_service", "inlet", "outlet")
_FOLLOW_DO = (Law.OXYGEN, Law.AMMONIUM, Law.AMMONIUM_DIRECT, Law.BAND)
_SWITCHING = (Law.TIMER, Law.ON_OFF)


def input_names(plant: Plant) -> list[str]:
    """The signals that only tell the model how the plant is run, and that it can never disagree with."""
    return [name for name in plant.signals if quantity_of(name) in STATES]


def held_names(model: ProcessModel) -> list[str]:
    """The signals whose last value stands while they are silent."""
    plant = model.plant
    setpoints = [f"{zone}.{name}" for zone in model.zone_positions for name in ("do_setpoint", "nh4_setpoint")]
    pumps = ["clarifier.return_flow", "clarifier.waste_flow", *model.pump_positions]
    swings = [f"{zone.name}.running" for zone in plant.zones if zone.diffusers and not zone.switches_itself]
    lanes = [f"{lane}.in_service" for lane in plant.lane_names]
    # The water's own thermometer comes last, and so overrules the influent's.
    wanted = [*setpoints, *pumps, *swings, *lanes, "ambient.temperature", "influent.temperature", "plant.temperature"]
    return [name for name in wanted if name in plant.signals]


def set_input(model: ProcessModel, inputs: Inputs, name: str, value: float | np.ndarray) -> None:
    """Give the model one of `held_names`: a number, or an array with axes step and member."""
    place, quantity = place_of(name), quantity_of(name)
    if place in model.zone_positions:
        getattr(inputs.zones, quantity)[:, model.zone_positions[place]] = value
    elif name in model.pump_positions:
        inputs.recycles.flow[:, model.pump_positions[name]] = value
    elif place in model.lane_positions:
        lane = inputs.lanes[:, model.lane_positions[place]]
        lane.in_service = np.minimum(lane.in_service, value)  # an outage that the plant file dates holds too
    elif place != "ambient":
        setattr(inputs.plant, quantity, value)


class Operation:
    """Sets a model's wiring and tuning, and one step's inputs."""

    def __init__(self, model: ProcessModel) -> None:
        self._model, plant = model, model.plant
        self._day = model.inputs(DAY // plant.step)
        self._day_setpoints = self._day.zones.do_setpoint[..., 0].tolist()
        self._laws, self._nitrate_probes = model.wiring.laws.tolist(), model.wiring.nitrate_probes.copy()
        self._tuning = model.parameters.zones.tuning.array.copy()
        self._tight_tuning = tight_tuning(model)
        self._zones = [(model.zone_positions[zone.name], zone) for zone in plant.aerated_zones]
        self._supplies = {zone.name: zone.supply for zone in plant.aerated_zones}
        self._intermittent = {zone.name for zone in plant.intermittent_zones}
        self._metering, self._states = Metering(plant), input_names(plant)
        self._filed_setpoints = [
            (position, zone.name)
            for position, zone in self._zones
            if zone.control and self._laws[position] == Law.OXYGEN
        ]
        self._totals = {
            f"{place}.airflow": {zone.name for zone in plant.zones if zone.diffusers and place in (zone.lane, "plant")}
            for place in (*plant.lane_names, "plant")
        }
        self._in_lanes = {lane: _signals_in(plant, lane) for lane in plant.lane_names}
        self._hoods = {
            zone.name: (hoods, LEAST_AIR * zone.diffusers.rated)
            for zone in plant.zones
            if zone.diffusers and (hoods := {f"{zone.name}.ote", f"{zone.name}.offgas_o2"} & plant.signals.keys())
        }

    def apply(
        self,
        inputs: Inputs,
        time: int,
        readings: Mapping[str, float],
        held: Mapping[str, float],
        state: State,
    ) -> set[str]:
        """Return the variables that drive the model. `state` is as the step before left it."""
        model, valves, oxygen, of_zones = self._model, state.valves, state.zones.s_o, inputs.zones[0]
        self._set_plant(inputs, time, readings, held)
        self._set_pairs(inputs, readings, valves)
        model.parameters.zones.tuning.array[...] = self._tuning
        supplies = self._metering.supplies(readings)
        driving = {name for name in self._states if name in readings}
        for position, zone in self._zones:
            law, supply, do = self._laws[position], supplies.get(zone.name), readings.get(f"{zone.name}.do")
            given, running = of_zones[position], readings.get(f"{zone.name}.running")
            has_setpoint = zone.control is not None or f"{zone.name}.do_setpoint" in held
            if do is not None and self._is_steady(zone, law, do, oxygen.item(position, 0), supply):
                # Each run keeps its own DO, and is told only of a change beyond the probe's jitter. Otherwise the
                # jitter would pass for oxygen that is stored and released, which the air does not show.
                before = oxygen[position]
                change = do - before.item(0)
                law = self._hold_do(inputs, position, before + change if abs(change) > DO_JITTER else before)
            elif supply is not None and (do is not None or law != Law.OXYGEN or not has_setpoint):
                spell = Spell()
                if zone.name in self._intermittent:
                    spell = spell_of(zone, supply.value, running, valves[position])
                if do is not None and law in _FOLLOW_DO:
                    given.do_setpoint = do
                law, given.running, given.running_from = Law.AIRFLOW, spell.share, spell.start
                # While the air is off, the valve remembers where it stood.
                given.airflow = supply.value / spell.share if spell.share else valves.command[position, 0]
                driving.add(zone.supply)
            elif running is not None or (do is not None and law in _SWITCHING and given.do_setpoint.mean() > LOW_DO):
                law = self._switch(inputs, position, zone, running, do, valves) or law
                if do is not None:
                    driving.add(f"{zone.name}.do")
            elif do is not None and law in _FOLLOW_DO + _SWITCHING:
                if law in _FOLLOW_DO:  # air that switches at a low setpoint is left to its own control
                    law = self._hold_do(inputs, position, do)
                driving.add(f"{zone.name}.do")
            model.wiring.laws[position] = law
        if any(quantity_of(name) in ("airflow", "do") for name in driving):  # the readings show what the blowers gave
            inputs.plant.min_airflow, inputs.plant.max_airflow = 0.0, UNLIMITED
        return driving

    def idle(self, time: int, readings: Mapping[str, float], held: Mapping[str, float]) -> set[str]:
        """The signals that mean nothing now: those in a lane out of service, and a hood over a zone without air."""
        idle: set[str] = set()
        if self._in_lanes:
            dated = self._model.dated_service(np.array([time - self._model.plant.step]))[0]
            for (lane, signals), by_date in zip(self._in_lanes.items(), dated, strict=True):
                name = f"{lane}.in_service"
                given = readings.get(name, np.nan)
                share = held.get(name, 1.0) if np.isnan(given) else given
                if not by_date or share < 0.99:  # for any part of the step
                    idle |= signals
        if self._hoods:
            supplies = self._metering.supplies(readings)
            for zone, (hoods, least) in self._hoods.items():
                if zone in supplies and supplies[zone].value < least:
                    idle |= hoods
        return idle

    def supplies(self, readings: Mapping[str, float]) -> dict[str, float]:
        """The zones' air or power, as far as the readings show it, and NaN for the meters that add nothing to that."""
        found = self._metering.supplies(readings)
        used = {meter: np.nan for supply in found.values() for meter in supply.meters}
        used |= {meter: np.nan for meter, served in self._totals.items() if found.keys() >= served}
        return used | {self._supplies[zone]: supply.value for zone, supply in found.items()}

    def setpoints(self, time: int, shifts: Mapping[str, float]) -> dict[str, float]:
        """The DO setpoints that the plant file gives for the step that ends at `time`, as the plant holds them."""
        filed = self._day_setpoints[int(self._clock(time) // self._model.plant.step)]
        return {
            f"{zone}.do_setpoint": max(filed[position] + shifts.get(zone, 0.0), 0.0)
            for position, zone in self._filed_setpoints
        }

    def _is_steady(self, zone: Zone, law: Law, do: float, before: float, supply: Supply | None) -> bool:
        """Whether the zone's DO says all that its air does to the biology."""
        assert zone.aerator
        if zone.name in self._intermittent or zone.circulation or do < HELD_DO:
            return False
        return (
            supply.value > LEAST_AIR * zone.aerator.rated and abs(do - before) < HELD_DO
            if supply
            else law in _FOLLOW_DO
        )

    def _clock(self, time: int) -> float:
        """Seconds since local midnight, at the start of the step that ends at `time`."""
        return local_second(time - self._model.plant.step, self._model.plant.timezone) % DAY

    def _set_plant(self, inputs: Inputs, time: int, readings: Mapping[str, float], held: Mapping[str, float]) -> None:
        """All but the air."""
        model, step, clock = self._model, self._model.plant.step, self._clock(time)
        for own, typical in zip(inputs[1:], self._day[1:], strict=True):
            own.array[0] = typical.array[int(clock // step)]
        inputs.plant.clock = clock
        if model.plant.lanes:
            inputs.lanes.in_service = model.dated_service(np.array([time - step]))[..., None]
        for name, value in held.items():
            set_input(model, inputs, name, value)
        for name, position in model.pump_positions.items():
            model.wiring.nitrate_probes[position] = -1 if name in readings else self._nitrate_probes[position]

    def _set_pairs(self, inputs: Inputs, readings: Mapping[str, float], valves: Valve) -> None:
        """Where only one weir is known, the water passes both tanks. Where neither is, the clock rules."""
        model = self._model
        for name, position in model.pair_positions.items():
            pair, inlet, outlet = (
                inputs.pairs[0, position],
                readings.get(f"{name}.inlet"),
                readings.get(f"{name}.outlet"),
            )
            if inlet is not None:
                pair.inlet, pair.outlet = inlet, 3 - inlet if outlet is None else outlet
            elif outlet is not None:
                pair.inlet, pair.outlet = 3 - outlet, outlet
            else:
                continue
            first, second = (valves.running[model.zone_positions[zone]] for zone in model.plant.pairs[position].zones)
            model.follow_phase(inputs, position, first_was_fed=second.mean() > first.mean())

    def _switch(
        self, inputs: Inputs, position: int, zone: Zone, running: float | None, do: float | None, valves: Valve
    ) -> Law | None:
        """Unmetered air that goes on and off. Its state, or else the DO, tells for how much of the step it was on."""
        given = inputs.zones[0, position]
        if running is None:
            assert do is not None
            running = 0.0 if do < NO_OXYGEN else do / max(float(given.do_setpoint.mean()), NO_OXYGEN)
        spell = Spell.of_share(running, valves[position])
        given.running, given.running_from = spell.share, spell.start
        if do is not None and spell.share and self._laws[position] in _FOLLOW_DO + _SWITCHING:
            return self._hold_do(inputs, position, min(do / spell.share, max(do, float(given.do_setpoint.mean()))))
        return Law.OXYGEN if zone.switches_itself else None

    def _hold_do(self, inputs: Inputs, position: int, do: float | np.ndarray) -> Law:
        inputs.zones.do_setpoint[0, position] = do
        if not self._model.plant.zones[position].circulation:  # a ditch's probe answers too late for a tight loop
            self._model.parameters.zones.tuning.array[position] = self._tight_tuning[position]
        return Law.OXYGEN


def tight_tuning(model: ProcessModel) -> np.ndarray:
    """Each zone's, for while the model holds a measured DO."""
    tuning = model.copy().parameters.zones.tuning
    tuning.oxygen, tuning.sensor_response, tuning.actuator_response = TIGHT_LOOP, 0.0, 0.0
    tuning.min_airflow, tuning.max_airflow, tuning.max_change = 0.0, MOST_AIR * tuning.max_airflow, UNLIMITED
    return tuning.array


def _signals_in(plant: Plant, lane: str) -> set[str]:
    zones = {zone.name for zone in plant.lane_zones(lane)}
    places = {lane, *zones, *(recycle.name for recycle in plant.recycles if zones & {recycle.source, recycle.target})}
    places |= {pair.name for pair in plant.pairs if pair.zones[0] in zones}
    return {name for name in plant.signals if place_of(name) in places} - {f"{lane}.in_service"}

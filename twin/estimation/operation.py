"""How the plant was run during a step: its air, setpoints, pumps, lanes and weirs, from the readings that are there.

The filter does not simulate a controller whose doing it can see. With an air meter and a DO probe, the model gets the
metered air and must explain the DO. With the probe alone, it holds that DO and infers the air. Without the probe, it
runs the plant's control law. A surface aerator's power counts as its air.
"""

from collections.abc import Mapping

import numpy as np

from controllers.pid import PidTuning
from twin.estimation.metering import Metering, Spell, spell_of
from twin.plant.clock import DAY, local_second
from twin.plant.equipment import Zone
from twin.plant.schema import Plant
from twin.plant.variables import place_of, quantity_of
from twin.process.model import ProcessModel
from twin.process.records import UNLIMITED, Inputs, Law, Valve

# Fast enough to reach a measured DO well within a step, and stable when the loops act once a minute.
TIGHT_LOOP = PidTuning(gain=100.0, integral_time=240.0, derivative_time=0.0, tracking_time=120.0)
LEAST_AIR_FOR_A_HOOD = 0.1  # of the rated airflow; with less, it collects too little gas
NO_OXYGEN = 0.03  # mg/L; a DO probe's noise near zero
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
        self._laws, self._nitrate_probes = model.wiring.laws.copy(), model.wiring.nitrate_probes.copy()
        self._tuning = model.parameters.zones.tuning.array.copy()
        self._zones = [(model.zone_positions[zone.name], zone) for zone in plant.aerated_zones]
        self._intermittent = {zone.name for zone in plant.intermittent_zones}
        self._metering, self._states = Metering(plant), input_names(plant)
        self._in_lanes = {lane: _signals_in(plant, lane) for lane in plant.lane_names}
        self._hoods = {
            zone.name: (hoods, LEAST_AIR_FOR_A_HOOD * zone.diffusers.rated)
            for zone in plant.zones
            if zone.diffusers and (hoods := {f"{zone.name}.ote", f"{zone.name}.offgas_o2"} & plant.signals.keys())
        }

    def apply(
        self,
        inputs: Inputs,
        time: int,
        readings: Mapping[str, float],
        held: Mapping[str, float],
        shake: np.ndarray,
        valves: Valve,
    ) -> set[str]:
        """Return the signals that drive the model. `valves` are as the step before left them.

        `shake`, by zone and run, is the error of the air meters and DO probes.
        """
        model = self._model
        self._set_plant(inputs, time, readings, held)
        self._set_pairs(inputs, readings, valves)
        model.parameters.zones.tuning.array[...] = self._tuning
        supplies = self._metering.supplies(readings)
        driving = {name for name in self._states if name in readings}
        for position, zone in self._zones:
            law, supply, do = self._laws[position], supplies.get(zone.name), readings.get(f"{zone.name}.do")
            given, running = inputs.zones[0, position], readings.get(f"{zone.name}.running")
            has_setpoint = zone.control is not None or f"{zone.name}.do_setpoint" in held
            if supply is not None and (do is not None or law != Law.OXYGEN or not has_setpoint):
                spell = Spell()
                if zone.name in self._intermittent:
                    spell = spell_of(zone, supply.value, running, valves[position])
                if do is not None and law in _FOLLOW_DO:
                    given.do_setpoint = do * shake[position]
                law, given.running, given.running_from = Law.AIRFLOW, spell.share, spell.start
                # While the air is off, the valve remembers where it stood.
                given.airflow = (
                    supply.value * shake[position] / spell.share if spell.share else valves.command[position]
                )
                driving |= {zone.supply, *supply.meters}
            elif running is not None or (do is not None and law in _SWITCHING and given.do_setpoint.mean() > LOW_DO):
                law = self._switch(inputs, position, zone, running, do, valves) or law
                if do is not None:
                    driving.add(f"{zone.name}.do")
            elif do is not None and law in _FOLLOW_DO + _SWITCHING:
                if law in _FOLLOW_DO:  # air that switches at a low setpoint is left to its own control
                    law = self._hold_do(inputs, position, do * shake[position])
                driving.add(f"{zone.name}.do")
            model.wiring.laws[position] = law
        if any(quantity_of(name) == "airflow" for name in driving):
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

    def setpoints(self, time: int) -> np.ndarray:
        """Each zone's DO setpoint by the plant file, for the step that ends at `time`."""
        return self._day.zones.do_setpoint[int(self._clock(time) // self._model.plant.step), :, 0]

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
            tuning = self._model.parameters.zones.tuning[position]
            tuning.oxygen, tuning.sensor_response, tuning.actuator_response = TIGHT_LOOP, 0.0, 0.0
        return Law.OXYGEN


def _signals_in(plant: Plant, lane: str) -> set[str]:
    zones = {zone.name for zone in plant.lane_zones(lane)}
    places = {lane, *zones, *(recycle.name for recycle in plant.recycles if zones & {recycle.source, recycle.target})}
    places |= {pair.name for pair in plant.pairs if pair.zones[0] in zones}
    return {name for name in plant.signals if place_of(name) in places} - {f"{lane}.in_service"}

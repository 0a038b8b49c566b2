"""Joins the control laws to the plant: probes in, valves and pumps out. `interval` is in seconds."""

from typing import NamedTuple

import numpy as np

from controllers.ammonium import cascade, direct, feedforward
from controllers.band import band
from controllers.inlining import Value, inlined
from controllers.linear import linear
from controllers.on_off import by_ammonium, by_timer
from controllers.pid import PidMemory, PidTuning, following, pid
from controllers.signals import clip, lag, limit
from twin.process.aeration import airflow_for, kla_at
from twin.process.asm1 import S_NH, S_NO, S_O, TRACE
from twin.process.flowsheet import Basin, Contents
from twin.process.records import (
    AirLoop,
    Law,
    PlantInput,
    Pump,
    RecycleInput,
    RecycleTuning,
    Valve,
    ZoneDesign,
    ZoneInput,
)
from twin.process.settler import Layer
from twin.process.tables import read, write


class Situation(NamedTuple):
    """What a zone's controller can know."""

    do: Value
    ammonium: Value
    relative_load: Value  # the influent's ammonium load over its typical value
    clock: Value
    let_on: Value  # 0 while its lane is out of service, or something else has switched its air off


class Controls(NamedTuple):
    """The bare arrays that the zones' controllers work on, by zone."""

    laws: np.ndarray
    probes: np.ndarray  # of ammonium
    probed_tanks: np.ndarray
    designs: np.ndarray
    inputs: np.ndarray
    loops: np.ndarray
    valves: np.ndarray
    basins: np.ndarray


@inlined
def control_air(
    controls: Controls,
    plant: PlantInput,
    contents: Contents,
    relative_load: Value,
    action: int,
    actions: int,
    interval: float,
) -> None:
    """Move every zone's valve, for one of a step's `actions`, and set its kLa."""
    laws, probes, probed_tanks, designs, inputs, loops, valves, basins = controls
    total = spare = 0.0 * relative_load
    for zone in range(len(laws)):
        if laws[zone] != Law.UNAERATED:
            probe, design, basin = probes[zone], read(ZoneDesign, designs[zone]), read(Basin, basins[zone])
            if probe < len(laws):
                ammonium = contents.tanks[probed_tanks[probe, S_NH], S_NH]
            else:
                ammonium = read(Layer, contents.layers[0]).s_nh
            given = read(ZoneInput, inputs[zone])
            let_on = basin.in_service * _share_let_on(given, action, actions)
            now = Situation(contents.tanks[zone, S_O], ammonium, relative_load, plant.clock + action * interval, let_on)
            loop, valve = _decide(
                laws[zone],
                design,
                given,
                now,
                basin.rated_kla,
                read(AirLoop, loops[zone]),
                read(Valve, valves[zone]),
                interval,
            )
            write(loops[zone], loop)
            write(valves[zone], valve)
            asked = valve.command * valve.running
            if not _is_manual(laws[zone]):
                asked = np.maximum(asked, design.tuning.mixing_airflow * basin.in_service)
            total += design.transfer.is_blown * asked
            spare += _room_for_air(laws[zone], design, valve)

    # Blowers that cannot give what is asked starve every zone alike. Air that they cannot hold back goes where it fits.
    shortage = np.maximum(total - plant.max_airflow, 0.0) / (total + TRACE)
    surplus = clip((np.minimum(plant.min_airflow, plant.max_airflow) - total) / (spare + TRACE), 0.0, 1.0)
    for zone in range(len(laws)):
        if laws[zone] != Law.UNAERATED:
            design, basin, valve = read(ZoneDesign, designs[zone]), read(Basin, basins[zone]), read(Valve, valves[zone])
            command = valve.command * (1.0 - valve.running * shortage * design.transfer.is_blown)
            command += surplus * _room_for_air(laws[zone], design, valve)
            airflow = command * valve.running
            if not _is_manual(laws[zone]):
                airflow = np.maximum(airflow, design.tuning.mixing_airflow * (1.0 - shortage))
                airflow = basin.in_service * lag(valve.airflow, airflow, design.tuning.actuator_response, interval)
            kla = kla_at(airflow, basin.rated_kla, design.transfer)
            write(valves[zone], Valve(command, valve.running, airflow))
            write(basins[zone], Basin(basin.per_volume, basin.in_service, basin.saturation, basin.rated_kla, kla))


@inlined
def _share_let_on(given: ZoneInput, action: int, actions: int) -> Value:
    """How much of one action's time lies in the part of the step in which the air is let on."""
    start = given.running_from * actions - action
    return clip(start + given.running * actions, 0.0, 1.0) - clip(start, 0.0, 1.0)


@inlined
def _is_manual(law: int) -> bool:
    return law == Law.AIRFLOW or law == Law.KLA


@inlined
def _room_for_air(law: int, design: ZoneDesign, valve: Valve) -> Value:
    """How much more air a zone can take, Nm3/h. One that is switched off, or shut by hand, takes none."""
    room = design.transfer.is_blown * valve.running * np.maximum(design.tuning.max_airflow - valve.command, 0.0)
    return room * (valve.command > 0.0) if _is_manual(law) else room


@inlined
def _decide(
    law: int,
    design: ZoneDesign,
    given: ZoneInput,
    now: Situation,
    rated_kla: Value,
    loop: AirLoop,
    valve: Valve,
    interval: float,
) -> tuple[AirLoop, Valve]:
    tuning = design.tuning
    do = lag(loop.oxygen.measured, now.do + given.do_error, tuning.sensor_response, interval)
    ammonium = lag(loop.ammonium.measured, now.ammonium + given.nh4_error, tuning.sensor_response, interval)
    air_per_kla = design.transfer.rated_airflow / rated_kla

    setpoint, outer, running = given.do_setpoint, following(given.do_setpoint, ammonium), 1.0 + 0.0 * do
    if law == Law.AMMONIUM:
        added_do = feedforward(now.relative_load, tuning.load_gain)
        setpoint, outer = cascade(
            tuning.ammonium,
            loop.ammonium,
            given.nh4_setpoint,
            ammonium,
            added_do,
            tuning.min_do,
            tuning.max_do,
            interval,
        )
    elif law == Law.TIMER:
        running = by_timer(now.clock + interval / 2, tuning.on_time, tuning.off_time)
    elif law == Law.ON_OFF:
        running = by_ammonium(valve.running, ammonium, tuning.stop_below, tuning.start_above)
    running *= now.let_on

    if law == Law.AIRFLOW:
        inner = following(given.airflow, do)
    elif law == Law.KLA:
        inner = following(airflow_for(given.kla, rated_kla, design.transfer), do)
    elif law == Law.BAND:
        increment = tuning.band_rate * interval * air_per_kla
        inner = following(band(valve.command, do, tuning.min_do, tuning.max_do, increment), do)
    elif law == Law.LINEAR:
        inner = following(linear(given.airflow, tuning.per_ammonium, ammonium, tuning.per_do, do), do)
    else:
        aim = do + running * (setpoint - do)  # no error builds up while the air is off
        inner = pid(_in_airflow(tuning.oxygen, air_per_kla), loop.oxygen, aim, do, valve.command, interval)
        if law == Law.AMMONIUM_DIRECT:
            by_nitrogen = _in_airflow(tuning.ammonium, air_per_kla)
            wanted = direct(by_nitrogen, loop.ammonium.measured, given.nh4_setpoint, ammonium, valve.command, interval)
            inner = PidMemory(np.minimum(wanted, inner.output), inner.measured, inner.derivative)

    command = inner.output
    if not _is_manual(law):
        command = limit(command, valve.command, tuning.min_airflow, tuning.max_airflow, tuning.max_change * interval)
    return AirLoop(inner, outer, setpoint), Valve(command, running, valve.airflow)


@inlined
def _in_airflow(tuning: PidTuning, air_per_kla: Value) -> PidTuning:
    return PidTuning(tuning.gain * air_per_kla, tuning.integral_time, tuning.derivative_time, tuning.tracking_time)


@inlined
def control_recycles(
    probes: np.ndarray,
    probed_tanks: np.ndarray,
    tunings: np.ndarray,
    inputs: np.ndarray,
    limits: np.ndarray,
    tanks: np.ndarray,
    pumps: np.ndarray,
    interval: float,
) -> None:
    """Set every recycle's flow, within its limit in m3/h."""
    for recycle in range(len(probes)):
        tuning, given = read(RecycleTuning, tunings[recycle]), read(RecycleInput, inputs[recycle])
        pump, probe = read(Pump, pumps[recycle]), probes[recycle]
        flow, memory = given.flow, following(given.flow, pump.nitrate.measured)
        if probe >= 0:
            sensed = tanks[probed_tanks[probe, S_NO], S_NO] + given.no3_error
            nitrate = lag(pump.nitrate.measured, sensed, tuning.sensor_response, interval)
            memory = pid(tuning.nitrate, pump.nitrate, given.no3_setpoint, nitrate, pump.flow, interval)
            flow = clip(memory.output, tuning.min_flow, tuning.max_flow)
        write(pumps[recycle], Pump(np.minimum(flow, limits[recycle]), memory))

"""Moves the whole plant through time, all units together.

Controllers act at a fixed interval. Between two actions, Heun's method takes as many equal strides as the fastest
process needs. Oxygen is far stiffer than the rest, so its linear part is integrated exponentially (the ETD2RK scheme
of Cox and Matthews 2002), which is Heun's method again where that part is slow. A steady state is kept exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from controllers.inlining import Value, inlined
from twin.process.aeration import rated_kla, saturation
from twin.process.asm1 import S_NH, S_NO, S_O, denitrification_rate, process_rates
from twin.process.biology import Reactions
from twin.process.flowsheet import (
    HOURS_PER_DAY,
    Basin,
    Contents,
    Flows,
    Surroundings,
    balances,
    clarifier_feed,
    wasted,
)
from twin.process.loops import Controls, control_air, control_recycles
from twin.process.records import (
    AirLoop,
    PlantInput,
    Pump,
    StepMeans,
    Valve,
    ZoneDesign,
    ZoneInput,
)
from twin.process.routing import Pipework
from twin.process.settler import LAYERS, TSS, with_sludge_of
from twin.process.sludge import Loading, Sludge, follow
from twin.process.tables import read, write
from twin.process.vectors import largest

SECONDS_PER_DAY = 86_400.0
LONGEST_STRIDE = 1.5  # in time constants of the fastest process; Heun's method is stable up to 2
MOST_STRIDES = 200  # between two actions of the controllers, so that even absurd inputs take a bounded time

# Columns of `Job.sums`: means over the step, and then rates at its end.
SUMS = 11
SUPPLY, KLA, MEAN_DO, MEAN_NH4, MEAN_NO3, MEAN_OUR, MEAN_OTR, OUR, OTR, DENITRIFICATION, GROWTH = range(SUMS)


class Circuit(NamedTuple):
    """What all members of a run share: `Wiring`, with its graph as arrays."""

    laws: np.ndarray
    ammonium_probes: np.ndarray
    nitrate_probes: np.ndarray
    pipework: Pipework


class Scratch(NamedTuple):
    """The working arrays of a stride."""

    influent: np.ndarray
    oxygen_decay: np.ndarray
    trial_decay: np.ndarray
    slope: Contents
    trial: Contents
    trial_slope: Contents


class Job(NamedTuple):
    """The bare arrays of one run."""

    # Parameters
    design: np.ndarray
    zone_designs: np.ndarray
    recycle_tunings: np.ndarray
    # Inputs
    influent: np.ndarray
    plant_inputs: np.ndarray
    zone_inputs: np.ndarray
    recycle_inputs: np.ndarray
    # Routes
    shares: np.ndarray
    in_service: np.ndarray
    pump_limits: np.ndarray
    # State
    tanks: np.ndarray
    layers: np.ndarray
    loops: np.ndarray
    valves: np.ndarray
    pumps: np.ndarray
    sludge: np.ndarray
    # Outputs
    plant_outputs: np.ndarray
    zone_outputs: np.ndarray
    recycle_outputs: np.ndarray
    # Working arrays
    basins: np.ndarray
    sums: np.ndarray
    flows: Flows
    scratch: Scratch


@inlined
def run(biology: Reactions, circuit: Circuit, job: Job, step_seconds: float, actions: int) -> None:
    design, pipework, scratch = read(biology.PlantDesign, job.design), circuit.pipework, job.scratch
    contents, interval, span = Contents(job.tanks, job.layers), step_seconds / actions, 1.0 / actions
    for step in range(len(job.plant_inputs)):
        given = read(PlantInput, job.plant_inputs[step])
        kinetics = biology.at_temperature(design.kinetics, design.warming, given.temperature)
        settler = with_sludge_of(given.svi, design.settler)
        around = Surroundings(
            biology, pipework, kinetics, settler, given, job.shares[step], job.basins, job.pumps, job.flows
        )
        controls = Controls(
            circuit.laws,
            circuit.ammonium_probes,
            pipework.probed_tanks,
            job.zone_designs,
            job.zone_inputs[step],
            job.loops,
            job.valves,
            job.basins,
        )
        _prepare_basins(controls, pipework.tank_shares, job.in_service[step], design.transfer_theta, given.temperature)
        first, last, recycled = job.influent[step], job.influent[step + 1], job.recycle_outputs[step]
        _interpolate(biology, first, last, 0.0, scratch.influent)
        _clear(job.sums)
        _clear(recycled)

        for action in range(actions):
            fed = read(biology.Stream, scratch.influent)
            load = fed.flow * fed.water.s_nh / design.typical_ammonium_load
            control_air(controls, given, contents, load, action, actions, interval)
            control_recycles(
                circuit.nitrate_probes,
                pipework.probed_tanks,
                job.recycle_tunings,
                job.recycle_inputs[step],
                job.pump_limits[step],
                job.tanks,
                job.pumps,
                interval,
            )
            _advance(around, contents, first, last, action * span, span, step_seconds / SECONDS_PER_DAY, scratch)
            _add_to_means(around, job.tanks, job.valves, job.sums, recycled, span)
        _report_zones(around, controls, job.tanks, job.sums, job.zone_outputs[step])
        inflow = read(biology.Stream, scratch.influent).flow
        _report_plant(around, contents, inflow, job.sludge[0], step_seconds / 3600, job.plant_outputs[step])


@inlined
def _prepare_basins(
    controls: Controls, tank_shares: np.ndarray, in_service: np.ndarray, theta: Value, temperature: Value
) -> None:
    for zone in range(len(tank_shares)):
        design, alpha = read(ZoneDesign, controls.designs[zone]), read(ZoneInput, controls.inputs[zone]).alpha
        basin = Basin(
            per_volume=1.0 / (design.volume * tank_shares[zone]),
            in_service=in_service[zone],
            saturation=saturation(design.transfer, temperature),
            rated_kla=rated_kla(design.transfer, alpha, theta, temperature),
            kla=0.0,
        )
        write(controls.basins[zone], basin)


@inlined
def _clear(table: np.ndarray) -> None:
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            table[row, column] = 0.0


@inlined
def _interpolate(biology: Reactions, first: np.ndarray, last: np.ndarray, share: float, between: np.ndarray) -> None:
    for i in range(biology.components + 1):
        between[i] = first[i] + share * (last[i] - first[i])


@inlined
def _add_to_means(
    around: Surroundings, tanks: np.ndarray, valves: np.ndarray, sums: np.ndarray, recycled: np.ndarray, weight: float
) -> None:
    pipework = around.pipework
    for zone in range(len(valves)):
        sums[zone, SUPPLY] += weight * read(Valve, valves[zone]).airflow
        sums[zone, KLA] += weight * read(Basin, around.basins[zone]).kla
        sums[zone, MEAN_DO] += weight * tanks[zone, S_O]
        sums[zone, MEAN_NH4] += weight * tanks[pipework.probed_tanks[zone, S_NH], S_NH]
        sums[zone, MEAN_NO3] += weight * tanks[pipework.probed_tanks[zone, S_NO], S_NO]
    for tank in range(len(tanks)):
        zone = pipework.tank_zones[tank]
        basin, share = read(Basin, around.basins[zone]), weight * pipework.tank_shares[zone] / HOURS_PER_DAY
        sums[zone, MEAN_OUR] += share * around.flows.uptakes[tank]
        sums[zone, MEAN_OTR] += share * pipework.tank_aeration[tank] * basin.kla * (basin.saturation - tanks[tank, S_O])
    for recycle in range(len(around.pumps)):
        recycled[recycle, 0] += weight * read(Pump, around.pumps[recycle]).flow


@inlined
def _advance(
    around: Surroundings,
    contents: Contents,
    first: np.ndarray,
    last: np.ndarray,
    position: float,
    span: float,
    step_days: float,
    scratch: Scratch,
) -> None:
    """From `position` on by `span`, both as shares of a step in which the influent goes from `first` to `last`."""
    biology = around.biology
    for strides_left in range(MOST_STRIDES, 0, -1):
        fastest = largest(balances(around, scratch.influent, contents, scratch.slope, scratch.oxygen_decay))
        needed = max(1, math.ceil(min(span * step_days * fastest / LONGEST_STRIDE, strides_left)))
        stride = span / needed
        position, span = position + stride, span - stride

        _predict(biology, contents, stride * step_days, scratch)
        _interpolate(biology, first, last, position, scratch.influent)
        balances(around, scratch.influent, scratch.trial, scratch.trial_slope, scratch.trial_decay)
        _correct(biology, contents, stride * step_days, scratch)
        if needed == 1:
            break


@inlined
def _exponential_weights(z: Value) -> tuple[Value, Value]:
    """φ1 and φ2 of ETD2RK at −z, with exp(−z) taken as 1 / (1 + z + z²/2). At z = 0 they are Heun's 1 and 1/2."""
    decay = 1.0 / (1.0 + z + 0.5 * z * z)
    return (1.0 + 0.5 * z) * decay, (0.5 + 0.5 * z) * decay


@inlined
def _predict(biology: Reactions, now: Contents, days: float, scratch: Scratch) -> None:
    slope, trial = scratch.slope, scratch.trial
    for tank in range(len(now.tanks)):
        for i in range(biology.components):
            trial.tanks[tank, i] = np.maximum(now.tanks[tank, i] + days * slope.tanks[tank, i], 0.0)
        weight, _ = _exponential_weights(days * scratch.oxygen_decay[tank])
        trial.tanks[tank, S_O] = np.maximum(now.tanks[tank, S_O] + days * weight * slope.tanks[tank, S_O], 0.0)
    for layer in range(LAYERS):
        for i in range(biology.layer_components):
            trial.layers[layer, i] = now.layers[layer, i] + days * slope.layers[layer, i]


@inlined
def _correct(biology: Reactions, now: Contents, days: float, scratch: Scratch) -> None:
    slope, trial, trial_slope = scratch.slope, scratch.trial, scratch.trial_slope
    for tank in range(len(now.tanks)):
        decay, predicted = scratch.oxygen_decay[tank], trial.tanks[tank, S_O]
        _, weight = _exponential_weights(days * decay)
        nonlinear = trial_slope.tanks[tank, S_O] - slope.tanks[tank, S_O] + decay * (predicted - now.tanks[tank, S_O])
        for i in range(biology.components):
            mean_slope = 0.5 * (slope.tanks[tank, i] + trial_slope.tanks[tank, i])
            now.tanks[tank, i] = _without_traces(now.tanks[tank, i] + days * mean_slope)
        now.tanks[tank, S_O] = _without_traces(predicted + days * weight * nonlinear)
    for layer in range(LAYERS):
        for i in range(biology.layer_components):
            mean_slope = 0.5 * (slope.layers[layer, i] + trial_slope.layers[layer, i])
            now.layers[layer, i] = _without_traces(now.layers[layer, i] + days * mean_slope)


@inlined
def _without_traces(concentration: Value) -> Value:
    """Never negative, and never so small that the processor slows down for subnormal numbers."""
    return np.maximum(concentration, 1e-30)


@inlined
def _report_zones(
    around: Surroundings, controls: Controls, tanks: np.ndarray, sums: np.ndarray, outputs: np.ndarray
) -> None:
    biology, pipework = around.biology, around.pipework
    for tank in range(len(tanks)):
        zone, water = pipework.tank_zones[tank], read(biology.Concentrations, tanks[tank])
        basin, rates = read(Basin, around.basins[zone]), process_rates(water, around.kinetics)
        change = biology.conversion_rates(water, around.kinetics, 1.0)
        share = basin.in_service * pipework.tank_shares[zone] / HOURS_PER_DAY
        sums[zone, OUR] -= share * change.s_o
        sums[zone, OTR] += share * pipework.tank_aeration[tank] * basin.kla * (basin.saturation - water.s_o)
        sums[zone, DENITRIFICATION] += share * denitrification_rate(rates, around.kinetics)
        sums[zone, GROWTH] += share * biology.tss(change)

    for zone in range(len(outputs)):
        own, is_blown = sums[zone], read(ZoneDesign, controls.designs[zone]).transfer.is_blown
        output = biology.ZoneOutput(
            water=read(biology.Concentrations, tanks[zone]),
            our=own[OUR],
            otr=own[OTR],
            denitrification=own[DENITRIFICATION],
            solids_growth=own[GROWTH],
            do_setpoint=read(AirLoop, controls.loops[zone]).do_setpoint,
            airflow=is_blown * own[SUPPLY],
            power=(1.0 - is_blown) * own[SUPPLY],
            kla=own[KLA],
            mean=StepMeans(own[MEAN_DO], own[MEAN_NH4], own[MEAN_NO3], own[MEAN_OUR], own[MEAN_OTR]),
        )
        write(outputs[zone], output)
        for i in range(biology.components):  # the water's rows come first
            outputs[zone, i] = tanks[pipework.probed_tanks[zone, i], i]


@inlined
def _report_plant(
    around: Surroundings, contents: Contents, fed: Value, memory: np.ndarray, hours: float, output: np.ndarray
) -> None:
    biology, pipework, tanks, layers = around.biology, around.pipework, contents.tanks, contents.layers
    feed, (by_day, from_sludge), settler = clarifier_feed(around, tanks), wasted(around), around.settler
    waste_flow = by_day / HOURS_PER_DAY
    sludge = biology.outflow(read(biology.Layer, layers[LAYERS - 1]), feed)
    waste = sludge if pipework.waste_tank < 0 else read(biology.Concentrations, tanks[pipework.waste_tank])
    effluent = biology.Stream(biology.outflow(read(biology.Layer, layers[0]), feed), fed - waste_flow)

    in_settler = in_zones = 0.0 * fed
    for layer in range(LAYERS):
        in_settler += layers[layer, TSS] / LAYERS
    for tank in range(len(tanks)):
        basin = read(Basin, around.basins[pipework.tank_zones[tank]])
        in_zones += basin.in_service * biology.tss(read(biology.Concentrations, tanks[tank])) / basin.per_volume
    loading = Loading(
        feed=biology.tss(feed) / 1000,
        overflow=effluent.flow / settler.area,
        underflow=(around.given.return_flow + from_sludge / HOURS_PER_DAY) / settler.area,
        in_zones=in_zones / 1000 / settler.area,
        in_layers=in_settler / 1000 * settler.depth,
        leaving=(waste_flow * biology.tss(waste) + effluent.flow * layers[0, TSS]) / 1000,
        svi=around.given.svi,
        velocity=settler.free_velocity,
    )
    kept, found = follow(read(Sludge, memory), loading, settler.area, settler.depth, settler.compaction, hours)
    write(memory, kept)
    write(output, biology.PlantOutput(feed, effluent, biology.Stream(waste, waste_flow), sludge, in_settler, found))

"""The plant's mass balances: tanks, the links between them, and the clarifier with its return sludge."""

from typing import NamedTuple

import numpy as np

from controllers.inlining import Value, inlined
from twin.process.asm1 import S_O, TRACE, Kinetics
from twin.process.biology import Reactions
from twin.process.records import PlantInput, Pump
from twin.process.routing import Pipework
from twin.process.settler import LAYERS, Settler, settler_change
from twin.process.tables import read, write

HOURS_PER_DAY = 24.0
# In a ring, a disturbance can die out at twice the flushing rate. That bound is strict, so strides may come closer.
RING_MARGIN = 0.8
FEED, SLUDGE = 0, 1  # rows of `Flows.waters`


class Basin(NamedTuple):
    """What stays fixed in a zone between two moves of its controller."""

    per_volume: Value  # of one of its tanks, 1/m3
    in_service: Value  # 1 or 0
    saturation: Value  # mg/L
    rated_kla: Value  # 1/d
    kla: Value  # 1/d, the mean of its tanks


class Contents(NamedTuple):
    """The part of the state that the integrator moves, or its rate of change."""

    tanks: np.ndarray
    layers: np.ndarray


class Flows(NamedTuple):
    """What `balances` works out on its way. Flows are m3/d."""

    overflows: np.ndarray  # by place
    in_links: np.ndarray
    into_tanks: np.ndarray
    waters: np.ndarray  # the clarifier's feed and its sludge
    uptakes: np.ndarray  # of oxygen, by tank, mg/L/d


class Surroundings(NamedTuple):
    """All that the balances need besides the contents and the influent."""

    biology: Reactions
    pipework: Pipework
    kinetics: Kinetics  # at the water's temperature
    settler: Settler
    given: PlantInput
    shares: np.ndarray  # by link
    basins: np.ndarray
    pumps: np.ndarray
    flows: Flows


@inlined
def wasted(around: Surroundings) -> tuple[Value, Value]:
    """In m3/d, as `balances` last found them: the waste flow, and how much of that is drawn from the return sludge."""
    flow = around.flows.into_tanks[len(around.pipework.tank_zones) + 3]
    return flow, flow * (1.0 if around.pipework.waste_tank < 0 else 0.0)


@inlined
def balances(
    around: Surroundings, influent: np.ndarray, contents: Contents, change: Contents, oxygen_decay: np.ndarray
) -> Value:
    """Fill `change` with the derivatives, per day, for an influent that is a `Stream`'s rows.

    Fills `oxygen_decay` with the rate at which each tank's DO relaxes, and returns the fastest other rate, both 1/d.
    """
    biology, pipework, flows, tanks = around.biology, around.pipework, around.flows, contents.tanks
    fed, returned = HOURS_PER_DAY * influent[biology.components], HOURS_PER_DAY * around.given.return_flow
    # The tanks' levels are fixed, so no more can be wasted than comes in.
    _route(around, fed, returned, np.minimum(HOURS_PER_DAY * around.given.waste_flow, fed))
    feed, (waste, from_sludge) = clarifier_feed(around, tanks), wasted(around)
    write(flows.waters[SLUDGE], biology.outflow(read(biology.Layer, contents.layers[LAYERS - 1]), feed))
    fastest = settler_change(
        around.settler, contents.layers, biology.as_layer(feed), fed - waste, returned + from_sludge, change.layers
    )

    for tank in range(len(tanks)):
        basin, water = read(Basin, around.basins[pipework.tank_zones[tank]]), read(biology.Concentrations, tanks[tank])
        slope, kla = change.tanks[tank], basin.kla * pipework.tank_aeration[tank]
        # Nothing reacts in a lane that is out of service, since it is refilled with sludge like that which it had.
        write(slope, biology.conversion_rates(water, around.kinetics, basin.in_service))
        flows.uptakes[tank] = -slope[S_O]
        slope[S_O] += kla * (basin.saturation - water.s_o)

        flushing = flows.into_tanks[tank] * basin.per_volume
        oxygen_demand, other_demand = biology.demand(water, around.kinetics)
        oxygen_decay[tank] = flushing + kla + oxygen_demand
        fastest = np.maximum(
            fastest, np.maximum(flushing + other_demand, RING_MARGIN * (2.0 * flushing + other_demand))
        )

    for link in range(len(pipework.sources)):
        source, target = pipework.sources[link], pipework.targets[link]
        if target < len(tanks):
            incoming = (
                tanks[source] if source < len(tanks) else influent if source == len(tanks) else flows.waters[SLUDGE]
            )
            dilution = flows.in_links[link] * read(Basin, around.basins[pipework.tank_zones[target]]).per_volume
            for i in range(biology.components):
                change.tanks[target, i] += dilution * (incoming[i] - tanks[target, i])
        elif target == len(tanks) + 2:
            per_volume = read(Basin, around.basins[pipework.tank_zones[source]]).per_volume
            for i in pipework.solids:
                change.tanks[source, i] += around.given.held_back * flows.in_links[link] * per_volume * tanks[source, i]

    for addition in range(len(pipework.per_litre)):
        pump, tank, i = pipework.dosed[addition, 0], pipework.dosed[addition, 1], pipework.dosed[addition, 2]
        amount = HOURS_PER_DAY * pipework.per_litre[addition] * read(Pump, around.pumps[pump]).flow
        change.tanks[tank, i] += amount * read(Basin, around.basins[pipework.tank_zones[tank]]).per_volume
    return fastest


@inlined
def _route(around: Surroundings, fed: Value, returned: Value, waste: Value) -> None:
    """Find each link's flow, from the influent, the return sludge and the waste in m3/d."""
    pipework, shares, pumps, flows = around.pipework, around.shares, around.pumps, around.flows
    tanks = len(pipework.tank_zones)
    for place in range(len(flows.overflows)):
        flows.overflows[place] = flows.into_tanks[place] = 0.0
    flows.overflows[tanks], flows.overflows[tanks + 1] = fed, returned
    for link in range(len(pipework.sources)):
        source, target, pump = pipework.sources[link], pipework.targets[link], pipework.pumps[link]
        pumped = HOURS_PER_DAY * (read(Pump, pumps[pump]).flow if pump >= 0 else pipework.circulations[link])
        if target == tanks + 3:
            pumped = np.minimum(waste, np.maximum(flows.overflows[source], 0.0))
        flow = pumped + shares[link] * np.maximum(flows.overflows[source], 0.0)
        flows.in_links[link] = flow
        flows.overflows[source] -= pumped
        flows.overflows[target] += flow
        flows.into_tanks[target] += flow
    if pipework.waste_tank < 0:
        flows.into_tanks[tanks + 3] = waste


@inlined
def clarifier_feed(around: Surroundings, tanks: np.ndarray) -> Value:
    """The mix of all that flows to the clarifier. Those links come last. Where nothing flows, each counts alike."""
    biology, pipework, flows = around.biology, around.pipework, around.flows
    mix, clarifier, last = flows.waters[FEED], len(tanks) + 2, len(pipework.targets) - 1
    for i in range(biology.components):
        mix[i] = tanks[pipework.sources[last], i]
    link, total = last - 1, flows.in_links[last] + TRACE
    while pipework.targets[link] == clarifier:
        flow = flows.in_links[link] + TRACE
        total += flow
        for i in range(biology.components):
            mix[i] += flow / total * (tanks[pipework.sources[link], i] - mix[i])
        link -= 1
    for i in pipework.solids:
        mix[i] *= 1.0 - around.given.held_back
    return read(biology.Concentrations, mix)

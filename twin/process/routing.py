"""From the lanes' shares and the pairs' phases to what the compiled model needs: a share for each link."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from twin.process.declarations import settles
from twin.process.graph import CLARIFIER, INFLUENT, NO_LANE, RETURN_SLUDGE, WASTE, Graph
from twin.process.records import UNLIMITED, Inputs, LaneInput, PairInput, Parameters, Wiring

_TINY = 1e-12


class Pipework(NamedTuple):
    """A graph as arrays. After the tanks come four more places: influent, return sludge, clarifier and waste."""

    tank_zones: np.ndarray
    tank_aeration: np.ndarray
    probed_tanks: np.ndarray  # by zone and component
    tank_shares: np.ndarray  # for each zone, one tank's share of its volume
    sources: np.ndarray  # for each link
    targets: np.ndarray
    pumps: np.ndarray
    circulations: np.ndarray
    waste_tank: int  # or -1, where the return sludge is wasted
    dosed: np.ndarray  # for each addition: its pump, tank and component
    per_litre: np.ndarray
    solids: np.ndarray  # the components that settle


class Routes(NamedTuple):
    """Each has the axes step, then link, zone or recycle, and member."""

    shares: np.ndarray  # of each link's source's overflow
    in_service: np.ndarray  # for each zone, 1 or 0
    pump_limits: np.ndarray  # m3/h


def in_service(lanes: LaneInput) -> np.ndarray:
    """1 or 0, with axes step, lane and member. The water must go somewhere, so where all lanes are out, none is."""
    working = lanes.in_service >= 0.5
    return 1.0 * (working | ~working.any(axis=1, keepdims=True))


def lane_shares(lanes: LaneInput, working: np.ndarray | None = None) -> np.ndarray:
    """Each lane's share of the flow, with the same axes. `working` is `in_service`, where that is at hand."""
    weights = np.maximum(lanes.share, _TINY) * (in_service(lanes) if working is None else working)
    return weights / weights.sum(axis=1, keepdims=True)


def _weirs(pairs: PairInput) -> dict[str, np.ndarray]:
    """A tank that takes in more than it lets out passes the rest to the other."""
    into_second, out_of_second = np.clip(pairs.inlet - 1, 0, 1), np.clip(pairs.outlet - 1, 0, 1)
    first_passes = np.maximum(out_of_second - into_second, 0) / (1 - into_second + _TINY)
    second_passes = np.maximum(into_second - out_of_second, 0) / (into_second + _TINY)
    return {
        "into_first": 1 - into_second,
        "into_second": into_second,
        "first_to_second": first_passes,
        "second_to_first": second_passes,
        "out_of_first": 1 - first_passes,
        "out_of_second": 1 - second_passes,
    }


class Router:
    """One graph's arrays, and its routes for any inputs."""

    def __init__(self, graph: Graph) -> None:
        self._graph, tanks = graph, len(graph.tank_zones)
        outside = {INFLUENT: tanks, RETURN_SLUDGE: tanks + 1, CLARIFIER: tanks + 2, WASTE: tanks + 3}
        self.pipework = Pipework(
            tank_zones=np.array(graph.tank_zones, dtype=np.int64),
            tank_aeration=np.array(graph.tank_aeration, dtype=float),
            probed_tanks=np.array(graph.probed_tanks, dtype=np.int64),
            tank_shares=1 / np.bincount(graph.tank_zones),
            sources=np.array([outside.get(link.source, link.source) for link in graph.links], dtype=np.int64),
            targets=np.array([outside.get(link.target, link.target) for link in graph.links], dtype=np.int64),
            pumps=np.array([link.pump for link in graph.links], dtype=np.int64),
            circulations=np.array([link.circulation for link in graph.links], dtype=float),
            waste_tank=next((link.source for link in graph.links if link.target == WASTE), -1),
            dosed=np.array([addition[:3] for addition in graph.additions], dtype=np.int64).reshape(-1, 3),
            per_litre=np.array([addition.per_litre for addition in graph.additions], dtype=float),
            solids=np.flatnonzero([settles(name) for name in graph.biology.components]).astype(np.int64),
        )
        # For each kind of gate, and each time that one link has it: by link, whose gate it is.
        owners: dict[tuple[str, int], np.ndarray] = {}
        for position, link in enumerate(graph.links):
            for number, (name, owner) in enumerate(link.gates):
                repeats = sum(earlier == name for earlier, _ in link.gates[:number])
                owners.setdefault((name, repeats), np.full(len(graph.links), NO_LANE))[position] = owner
        self._gate_owners = [(name, by_link) for (name, _), by_link in owners.items()]
        self._fixed = Routes(
            np.array([link.share for link in graph.links]).reshape(1, -1, 1),
            np.ones((1, len(graph.zone_lanes), 1)),
            np.full((1, len(graph.recycle_lanes), 1), UNLIMITED),
        )

    def routes(self, wiring: Wiring, parameters: Parameters, inputs: Inputs) -> Routes:
        """Where all members share one, their axis has length 1."""
        graph, steps = self._graph, len(inputs.plant.array)
        if not (graph.lanes or graph.pairs or graph.bypasses):
            return self._fixed if steps == 1 else Routes(*(array.repeat(steps, axis=0) for array in self._fixed))
        working = in_service(inputs.lanes)
        gates = {"lane": lane_shares(inputs.lanes, working)} | (_weirs(inputs.pairs) if graph.pairs else {})
        shares = self._fixed.shares
        for name, owners in self._gate_owners:
            shares = shares * _with_whole_plant(gates[name]).take(owners, axis=1)
        if len(shares) != steps:
            shares = shares.repeat(steps, axis=0)

        working = _with_whole_plant(working)
        limits = UNLIMITED * working.take(graph.recycle_lanes, axis=1)
        if graph.bypasses:
            limits = self._with_bypasses_limited(limits, _with_whole_plant(gates["lane"]), wiring, parameters, inputs)
        return Routes(shares, working.take(graph.zone_lanes, axis=1), limits)

    def _with_bypasses_limited(
        self, limits: np.ndarray, shares: np.ndarray, wiring: Wiring, parameters: Parameters, inputs: Inputs
    ) -> np.ndarray:
        """A lane's recycles that run downstream can together take no more than its influent and return sludge bring."""
        influent = np.minimum(inputs.influent.flow[1:], inputs.influent.flow[:-1])
        by_pump, taken = list(limits.swapaxes(0, 1)), dict.fromkeys(self._graph.recycle_lanes, 0.0)
        for pump, influent_share in self._graph.bypasses:
            lane = self._graph.recycle_lanes[pump]
            reaching = shares[:, lane] * (influent_share * influent + inputs.plant.return_flow)
            reaching = reaching - (self.pipework.waste_tank >= 0) * inputs.plant.waste_flow
            by_pump[pump] = np.maximum(reaching - taken[lane], 0.0)
            controlled = wiring.nitrate_probes[pump] >= 0
            wanted = parameters.recycles.max_flow[pump] if controlled else inputs.recycles.flow[:, pump]
            taken[lane] = taken[lane] + np.minimum(wanted, by_pump[pump])
        return np.stack(np.broadcast_arrays(*by_pump), axis=1)


def _with_whole_plant(by_lane: np.ndarray) -> np.ndarray:
    """With one more lane, at position `NO_LANE`, that is always in service and takes all the flow."""
    steps, lanes, members = by_lane.shape
    extended = np.empty((steps, lanes + 1, members))
    extended[:, :NO_LANE], extended[:, NO_LANE] = by_lane, 1.0
    return extended


router_of = lru_cache(maxsize=1024)(Router)

"""Runs any number of simulations through the compiled integrator, `WIDTH` at a time."""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import TypeVar

import numpy as np

from twin.process.biology import Biology
from twin.process.blocks import SOUND, Sides
from twin.process.flowsheet import Basin, Contents, Flows
from twin.process.integrator import SUMS, Circuit, Job, Scratch
from twin.process.kernels import Share, kernel_for
from twin.process.records import (
    Inputs,
    Outputs,
    Parameters,
    RecycleOutput,
    State,
    Wiring,
)
from twin.process.routing import Pipework, router_of
from twin.process.settler import LAYERS
from twin.process.tables import Table, row_count, row_names
from twin.process.vectors import WIDTH

CONTROL_INTERVAL = 60.0  # s, at most
_CACHE_LINE = 8  # numbers

Bundle = TypeVar("Bundle", Parameters, State, Inputs, Outputs)


def members_of(bundle: Bundle) -> int:
    return max(table.array.shape[-1] for table in bundle)


def each_array(bundle: Bundle, change: Callable[[np.ndarray], np.ndarray]) -> Bundle:
    """A bundle like this one, with `change` applied to each of its arrays."""
    return type(bundle)(*(Table.of(table.record, change(table.array)) for table in bundle))


def between(inputs: Inputs, first: int, end: int) -> Inputs:
    """A view of the steps from `first` up to `end`."""
    return each_array(inputs, lambda array: array[first:end])._replace(influent=inputs.influent[first : end + 1])


def widen(bundle: Bundle, members: int) -> Bundle:
    """A copy in which each member can have its own values. The bundle must have one member, or that many."""
    return each_array(bundle, lambda array: np.broadcast_to(array, (*array.shape[:-1], members)).copy())


def select(bundle: Bundle, members: Sequence[int] | np.ndarray) -> Bundle:
    """A copy of some members, in that order."""
    return each_array(bundle, lambda array: array.take(members, axis=-1, mode="clip"))


def join(bundles: Sequence[Bundle]) -> Bundle:
    """The members of several bundles of one shape, side by side."""
    joined = (np.concatenate([table.array for table in same], axis=-1) for same in zip(*bundles, strict=True))
    return type(bundles[0])(*(Table.of(each.record, array) for each, array in zip(bundles[0], joined, strict=True)))


def empty_outputs(wiring: Wiring, steps: int, members: int) -> Outputs:
    biology = wiring.graph.biology.reactions
    return Outputs(
        Table.zeros(biology.PlantOutput, steps, members=members),
        Table.zeros(biology.ZoneOutput, steps, len(wiring.laws), members=members),
        Table.zeros(RecycleOutput, steps, len(wiring.nitrate_probes), members=members),
    )


def run(
    wiring: Wiring, parameters: Parameters, state: State, inputs: Inputs, step_seconds: float, threads: int = 1
) -> Outputs:
    """Advance `state` in place through every step of `inputs`. A table with one member serves all members.

    A block of `WIDTH` members shares its strides, so each depends on the others within the integrator's error.
    """
    steps, members, router = len(inputs.plant.array), state.zones.array.shape[-1], router_of(wiring.graph)
    arrays = [table.array for table in (*parameters, *inputs, *state)]
    layout = router, [(array.shape, array.dtype) for array in arrays]
    workspace = _recent.workspace if _recent.layout == layout else _Workspace(wiring, parameters, state, inputs)
    workspace.connect(wiring)
    if steps == 1:
        _recent.workspace, _recent.layout = workspace, layout

    given = [table.array for table in (*parameters, inputs.influent, inputs.plant, inputs.zones, inputs.recycles)]
    given += router.routes(wiring, parameters, inputs)
    moved = [np.ascontiguousarray(table.array) for table in state]
    outputs = empty_outputs(wiring, steps, members)
    sides = given, moved, [table.array for table in outputs]
    wholes = Sides(*[tuple([array.ravel() for array in side]) for side in sides])
    timing = float(step_seconds), math.ceil(step_seconds / CONTROL_INTERVAL)
    if members == 1 or threads == 1:
        spoiled = workspace.run(wholes, Share(0, members, WIDTH), timing)
    else:
        workspaces = [workspace, *(_Workspace(wiring, parameters, state, inputs) for _ in range(1, threads))]
        shares = [Share(thread * WIDTH, members, threads * WIDTH) for thread in range(threads)]
        with ThreadPoolExecutor(threads) as pool:
            spoiled = max(pool.map(lambda own, share: own.run(wholes, share, timing), workspaces, shares))
    if spoiled != SOUND:
        raise ValueError(f"the process model was given NaN in {_first_nan(parameters, inputs)}; it needs a number")
    for table, array in zip(state, moved, strict=True):
        if table.array is not array:
            table.array[...] = array
    return outputs


def _first_nan(parameters: Parameters, inputs: Inputs) -> str:
    for kind, bundle in (("parameters", parameters), ("inputs", inputs)):
        for name, table in bundle._asdict().items():
            for *position, row, _ in np.argwhere(np.isnan(table.array))[:1].tolist():
                return f"{kind}.{name}.{row_names(table.record)[row]}{position or ''}"
    return "the flows' shares, which follow from inputs.lanes and inputs.pairs"


def _check_wiring(wiring: Wiring) -> None:
    """Compiled code checks no bounds."""
    zones, recycles = len(wiring.graph.zone_lanes), len(wiring.graph.recycle_lanes)
    if not (
        len(wiring.laws) == len(wiring.ammonium_probes) == zones
        and len(wiring.nitrate_probes) == recycles
        and all(0 <= zone <= zones for zone in wiring.ammonium_probes.tolist())
        and all(zone < zones for zone in wiring.nitrate_probes.tolist())
    ):
        raise ValueError("the wiring names a zone that the plant does not have")


def _check_shapes(wiring: Wiring, parameters: Parameters, state: State, inputs: Inputs) -> None:
    steps, members, graph = len(inputs.plant.array), members_of(state), wiring.graph
    zones, recycles = len(wiring.laws), len(wiring.nitrate_probes)
    found = [table.array.shape[:-2] for table in (*parameters[1:], *state, *inputs)]
    wanted: list[tuple[int, ...]] = [(zones,), (recycles,)]
    wanted += [(len(graph.tank_zones),), (LAYERS,), (zones,), (zones,), (recycles,), (1,)]
    wanted += [(steps + 1,), (steps,), (steps, zones), (steps, recycles), (steps, graph.lanes), (steps, graph.pairs)]
    fitting = all(table.array.shape[-1] in (1, members) for table in (*parameters, *inputs))
    if any(table.array.dtype != float for table in (*parameters, *state, *inputs)):
        raise ValueError("the parameters, state and inputs must be arrays of float64")
    fitting &= all(table.array.shape[-1] == members for table in state)
    for bundle in (parameters, state, inputs):
        records = map(graph.biology.record, type(bundle).__annotations__.values())
        fitting &= [table.array.shape[-2] for table in bundle] == list(map(row_count, records))
    if found != wanted or not fitting:
        raise ValueError("the wiring, parameters, state and inputs are not of one plant and one number of members")


class _Workspace:
    """One block's own arrays, for runs of one layout. What compiled code takes on trust is checked here."""

    def __init__(self, wiring: Wiring, parameters: Parameters, state: State, inputs: Inputs) -> None:
        self._columns: list[list[int]] | None = None
        self.connect(wiring)
        _check_shapes(wiring, parameters, state, inputs)
        steps, zones, pumps = len(inputs.plant.array), len(wiring.laws), len(wiring.nitrate_probes)
        pipework, width = router_of(wiring.graph).pipework, () if members_of(state) == 1 else (WIDTH,)
        self._kernel = kernel_for(wiring.graph.biology, is_single=not width)

        tables = *parameters, inputs.influent, inputs.plant, inputs.zones, inputs.recycles
        routes = (steps, len(pipework.sources)), (steps, zones), (steps, pumps)
        shapes = (
            [*(table.array.shape[:-1] for table in tables), *routes],
            [table.array.shape[:-1] for table in state],
            [table.array.shape[:-1] for table in empty_outputs(wiring, steps, members=0)],
        )
        blocks = [[_aligned(*shape, *width) for shape in side] for side in shapes]
        self._job = Job._make([*chain(*blocks), *_working_arrays(wiring.graph.biology, pipework, width)])
        self._blocks = Sides(*(tuple(block.reshape(-1, math.prod(width)) for block in side) for side in blocks))

    def connect(self, wiring: Wiring) -> None:
        """The filter changes a zone's law from step to step, which needs no new arrays."""
        if (columns := [column.tolist() for column in wiring[:3]]) != self._columns:
            _check_wiring(wiring)
            laws, ammonium_probes, nitrate_probes = (np.array(column, dtype=np.int64) for column in columns)
            pipework = router_of(wiring.graph).pipework
            self._circuit = Circuit(laws, ammonium_probes, nitrate_probes, pipework)  # of the one type that is compiled
            self._columns = columns

    def run(self, wholes: Sides, share: Share, timing: tuple[float, int]) -> int:
        return self._kernel(self._circuit, self._job, wholes, self._blocks, share, timing)


class _Recent(threading.local):
    """Each thread's workspace for single steps, which would otherwise take longer to check and set up than to run."""

    layout: object = None
    workspace: _Workspace


_recent = _Recent()


def _working_arrays(
    biology: Biology, pipework: Pipework, width: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray, Flows, Scratch]:
    def new(*shape: int) -> np.ndarray:
        return _aligned(*shape, *width)

    zones, tanks = len(pipework.tank_shares), len(pipework.tank_zones)
    components, in_layers = biology.reactions.components, biology.reactions.layer_components
    flows = Flows(new(tanks + 4), new(len(pipework.sources)), new(tanks + 4), new(2, components), new(tanks))
    contents = (Contents(new(tanks, components), new(LAYERS, in_layers)) for _ in range(3))
    scratch = Scratch(new(components + 1), new(tanks), new(tanks), *contents)
    return new(zones, row_count(Basin)), new(zones, SUMS), flows, scratch


def _aligned(*shape: int) -> np.ndarray:
    """An empty array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    memory = np.empty(size + _CACHE_LINE)
    start = -(memory.__array_interface__["data"][0] // memory.itemsize) % _CACHE_LINE
    return memory[start : start + size].reshape(shape)

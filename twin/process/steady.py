"""The state to which a plant returns day after day, controllers and all.

Sludge takes months to settle down. Anderson acceleration (Walker and Ni 2011) of the map "one day on" solves for its
fixed point in a few dozen days of simulation, with no Jacobian, and for a whole batch of plants at once.
"""

import numpy as np

from twin.process import batches
from twin.process.composition import cod
from twin.process.declarations import settles
from twin.process.records import AirLoop, Inputs, Law, Parameters, Pump, State, Valve, Wiring
from twin.process.routing import router_of
from twin.process.settler import FEED_LAYER, LAYERS
from twin.process.sludge import Sludge
from twin.process.tables import Table

TOLERANCE = 1e-8  # relative change in a day
PLAIN_DAYS = 3  # for the fast states to forget the first guess
MEMORY = 10  # days that each extrapolation draws on
MOST_DAYS = 250  # on/off control never repeats exactly
LARGEST_JUMP = 0.35  # relative, in one extrapolation
FLOOR = 1.0  # mg/L below which a change counts as absolute, not relative
FIRST_SLUDGE = {"x_i": 0.3, "x_s": 0.02, "x_bh": 0.5, "x_ba": 0.05, "x_p": 0.13, "x_nd": 0.001}  # of its COD
FIRST_SOLUBLES = {"s_s": 1.0, "s_o": 1.0, "s_no": 5.0, "s_nh": 1.0, "s_nd": 1.0}  # the others start as in the influent


def steady_state(
    wiring: Wiring,
    parameters: Parameters,
    day: Inputs,
    step_seconds: float,
    guess: State | None = None,
    tolerance: float = TOLERANCE,
    most_days: int = MOST_DAYS,
) -> State:
    """The state at the start of `day`, with as many members as the parameters or the inputs have."""
    state = guess or first_guess(wiring, parameters, day)
    for _ in range(PLAIN_DAYS):
        batches.run(wiring, parameters, state, day, step_seconds)

    ends: list[np.ndarray] = []
    changes: list[np.ndarray] = []
    for _ in range(most_days):
        start = _logarithms(state)
        batches.run(wiring, parameters, state, day, step_seconds)
        ends, changes = [*ends[-MEMORY:], _logarithms(state)], [*changes[-MEMORY:], _logarithms(state) - start]
        if np.abs(changes[-1]).max() < tolerance:
            return state
        if len(ends) > 1:
            _jump(state, _extrapolation(np.array(ends), np.array(changes)))

    for _ in range(PLAIN_DAYS):
        batches.run(wiring, parameters, state, day, step_seconds)
    return state


def empty_state(wiring: Wiring, members: int) -> State:
    biology = wiring.graph.biology.reactions
    return State(
        Table.zeros(biology.Concentrations, len(wiring.graph.tank_zones), members=members),
        Table.zeros(biology.Layer, LAYERS, members=members),
        Table.zeros(AirLoop, len(wiring.laws), members=members),
        Table.zeros(Valve, len(wiring.laws), members=members),
        Table.zeros(Pump, len(wiring.nitrate_probes), members=members),
        Table.zeros(Sludge, 1, members=members),
    )


def first_guess(wiring: Wiring, parameters: Parameters, day: Inputs) -> State:
    """Sludge in proportion to the load, and generous in nitrifiers, since a plant without any is a steady state too."""
    state = empty_state(wiring, max(batches.members_of(parameters), batches.members_of(day)))
    fed = Table.of(day.influent.water.record, day.influent.water.array.mean(axis=0))
    flow, returned, waste = (x.mean(axis=0) for x in (day.influent.flow, day.plant.return_flow, day.plant.waste_flow))
    thickening = (flow + returned) / (returned + waste + 0.01 * flow)
    in_waste = thickening if router_of(wiring.graph).pipework.waste_tank < 0 else 1.0
    sludge = np.minimum(0.3 * cod(fed) * flow / (waste * in_waste + 0.005 * flow), 6000.0)
    for name in fed.record._fields:
        guess = sludge * FIRST_SLUDGE.get(name, 0.0) if settles(name) else FIRST_SOLUBLES.get(name, getattr(fed, name))
        setattr(state.zones, name, guess)
    state.layers.fill(wiring.graph.biology.reactions.as_layer(state.zones[-1]))
    state.layers.tss[:FEED_LAYER] *= 0.01
    state.layers.tss[FEED_LAYER:-1] *= 0.1
    state.layers.tss[-1] *= np.minimum(thickening, 2.5)

    airflow = parameters.zones.transfer.rated_airflow * (wiring.laws != Law.UNAERATED)[:, None]
    state.valves.fill(Valve(command=airflow, running=1.0, airflow=airflow))
    state.loops.oxygen.output[...], state.loops.ammonium.output[...] = airflow, day.zones.do_setpoint[0]
    state.pumps.flow = state.pumps.nitrate.output[...] = day.recycles.flow[0]
    return state


def _logarithms(state: State) -> np.ndarray:
    """With axes value and member. The controllers' memory is left out: within a day it follows the rest."""
    members = batches.members_of(state)
    return np.log(FLOOR + np.concatenate([table.array.reshape(-1, members) for table in (state.zones, state.layers)]))


def _extrapolation(ends: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """From the latest end to the mix of recent ends whose changes cancel best. Axes: day, value, member."""
    differences = np.diff(changes, axis=0).transpose(2, 0, 1)
    gram = differences @ differences.transpose(0, 2, 1)
    gram += np.eye(gram.shape[-1]) * (1e-10 * gram + 1e-24)
    weights = np.linalg.solve(gram, differences @ changes[-1].T[:, :, None])[..., 0]
    jump = -np.einsum("md,dvm->vm", weights, np.diff(ends, axis=0))
    jump *= (jump * changes[-1]).sum(axis=0) > 0  # one against the drift would seek a state that the plant is leaving
    return jump * LARGEST_JUMP / np.maximum(np.abs(jump).max(axis=0), LARGEST_JUMP)


def _jump(state: State, jump: np.ndarray) -> None:
    in_zones = state.zones.array[..., 0].size
    for table, part in ((state.zones, jump[:in_zones]), (state.layers, jump[in_zones:])):
        moved = (table.array + FLOOR) * np.exp(part.reshape(table.array.shape)) - FLOOR
        table.array[...] = np.maximum(moved, table.array / 2)  # nothing that lives is extrapolated out of existence

"""A chain of tanks with DO loops and a clarifier, integrated by Euler's method, which conserves mass exactly."""

from typing import NamedTuple

import numpy as np
from numba import njit

from simulators.asm3.biology import COMPONENTS, FIRST_SOLID, OXYGEN, SOLIDS, STOICHIOMETRY, fill_rates
from simulators.asm3.clarifier import LAYERS, Layers, settle

TANKS_A_ZONE = 3  # the probes are in the last
CLARIFIER_TANKS = 2  # through which the effluent passes; they come last
SOLIDS_LOST = 0.003  # of the clarifier's feed concentration, in the effluent
TICK, STRIDES = 60.0, 10  # s between the DO loops' moves, and Euler's strides in that time
GAIN, INTEGRAL_TIME = 30.0, 900.0  # 1/d of kLa for each mg/L; s
SOTE_EXPONENT = -0.2


class Basin(NamedTuple):
    volumes: np.ndarray  # m3, by tank
    recycles: np.ndarray  # m3/h, by the tank that it leaves and the tank that it enters
    return_flow: float  # m3/h
    waste_flow: float
    rated_air: np.ndarray  # Nm3/h, by zone; zero without diffusers
    least_air: np.ndarray
    most_air: np.ndarray
    blowers: tuple[float, float]  # the least and the most Nm3/h together
    nitrifiers_k_oxygen: float
    layers: Layers


class Drive(NamedTuple):
    """By step, or of one step."""

    flow: np.ndarray  # m3/h
    influent: np.ndarray  # and by component
    constants: np.ndarray  # and by process
    rated_kla: np.ndarray  # 1/d, and by tank
    saturation: np.ndarray  # mg/L, and by zone
    setpoints: np.ndarray  # mg/L, and by zone
    svi: np.ndarray  # mL/g


class State(NamedTuple):
    water: np.ndarray  # by tank and component
    wanted_air: np.ndarray  # Nm3/h, by zone
    errors: np.ndarray  # of DO at the last tick
    solids: np.ndarray  # g/L, by layer of the clarifier
    settled: np.ndarray  # g in those layers, by component


def run(basin: Basin, state: State, drive: Drive, ticks: int) -> tuple[np.ndarray, ...]:
    """For each step of so many `ticks`: the water and the layers at its end, and each zone's air and uptake, mg/L/h."""
    steps, zones = drive.setpoints.shape
    waters, (airflows, uptakes) = np.zeros((steps, *state.water.shape)), np.zeros((2, steps, zones))
    pumped = np.cumsum(basin.recycles.sum(axis=0) - basin.recycles.sum(axis=1))
    solids, leaving = np.zeros((steps, LAYERS)), np.zeros((2, COMPONENTS))
    work = _Work(np.zeros_like(state.water), np.zeros(len(STOICHIOMETRY)), np.zeros(zones * TANKS_A_ZONE), *leaving)
    for step, given in enumerate(map(Drive._make, zip(*drive, strict=True))):
        onward = given.flow + basin.return_flow + pumped  # m3/h from each tank to the next
        onward[-CLARIFIER_TANKS - 1 :] = max(given.flow - basin.waste_flow, 0.0)
        _step(basin, state, given, onward, ticks, work, airflows[step], uptakes[step])
        waters[step], solids[step] = state.water, state.solids
    return waters, solids, airflows / ticks, uptakes / (24 * ticks * STRIDES * TANKS_A_ZONE)


class _Work(NamedTuple):
    """The compiled code makes no array, which keeps its compilation short."""

    change: np.ndarray  # of the water, in a day
    rates: np.ndarray
    kla: np.ndarray  # 1/d, by tank
    returned: np.ndarray  # by component, like what leaves over the weirs
    passing: np.ndarray


@njit(cache=True, error_model="numpy")
def _step(
    basin: Basin,
    state: State,
    given: Drive,
    onward: np.ndarray,
    ticks: int,
    work: _Work,
    airflows: np.ndarray,
    uptakes: np.ndarray,
) -> None:
    water, change, rates = state.water, work.change, work.rates
    for _ in range(ticks):
        _control(basin, state, given, work.kla, airflows)
        for _ in range(STRIDES):
            _clarify(basin, state, given, onward[-1], work)
            _carry(basin, water, given.flow, given.influent, onward, work)
            for tank in range(len(work.kla)):
                zone = tank // TANKS_A_ZONE
                fill_rates(water[tank], given.constants, basin.nitrifiers_k_oxygen, rates)
                for process in range(len(rates)):
                    uptakes[zone] -= rates[process] * STOICHIOMETRY[process, OXYGEN]
                    for component in range(COMPONENTS):
                        change[tank, component] += rates[process] * STOICHIOMETRY[process, component]
                change[tank, OXYGEN] += work.kla[tank] * (given.saturation[zone] - water[tank, OXYGEN])
            for tank in range(len(water)):
                for component in range(COMPONENTS):
                    water[tank, component] += change[tank, component] * TICK / STRIDES / 86_400


@njit(error_model="numpy")
def _control(basin: Basin, state: State, given: Drive, kla: np.ndarray, airflows: np.ndarray) -> None:
    """A PI loop for each zone. Where the blowers cannot give the sum, every zone gets the same share of its wish."""
    wanted, total = state.wanted_air, 1e-9
    for zone in range(len(wanted)):
        if basin.rated_air[zone] > 0:
            probe = (zone + 1) * TANKS_A_ZONE - 1
            error = given.setpoints[zone] - state.water[probe, OXYGEN]
            move = GAIN * (error - state.errors[zone] + error * TICK / INTEGRAL_TIME) / given.rated_kla[probe]
            wish = wanted[zone] + move * basin.rated_air[zone]
            wanted[zone], state.errors[zone] = min(max(wish, basin.least_air[zone]), basin.most_air[zone]), error
            total += wanted[zone]
    for zone in range(len(wanted)):
        air = wanted[zone] * min(max(total, basin.blowers[0]), basin.blowers[1]) / total
        airflows[zone] += air
        for tank in range(zone * TANKS_A_ZONE, (zone + 1) * TANKS_A_ZONE):
            kla[tank] = given.rated_kla[tank] * (air / (basin.rated_air[zone] + 1e-9)) ** (1 + SOTE_EXPONENT)


@njit(error_model="numpy")
def _clarify(basin: Basin, state: State, given: Drive, overflow: float, work: _Work) -> None:
    """One stride of the clarifier. Fill in the return sludge, and what passes on to the effluent."""
    feed, underflow = state.water[len(state.water) - CLARIFIER_TANKS - 1], basin.return_flow + basin.waste_flow
    settling, hours = underflow + overflow * (1 - SOLIDS_LOST), TICK / STRIDES / 3600  # m3/h whose solids settle
    fed, held = 0.0, 1e-9
    for component in range(COMPONENTS):
        fed += SOLIDS[component] * feed[component] / 1000
        held += SOLIDS[component] * state.settled[component] / 1000
    for component in range(COMPONENTS):
        returned = passing = feed[component]
        if component >= FIRST_SOLID:
            returned, spilt = returned * settling / underflow, 0.0
            if basin.layers.area:
                share = state.settled[component] / held
                returned, spilt = share * state.solids[LAYERS - 1], share * state.solids[0]
                state.settled[component] += hours * (settling * passing - underflow * returned - overflow * spilt)
            passing = SOLIDS_LOST * passing + spilt
        work.returned[component], work.passing[component] = returned, passing
    if basin.layers.area:
        settleable = fed * settling / (overflow + underflow)
        settle(basin.layers, state.solids, given.svi, settleable, overflow, underflow, hours)


@njit(error_model="numpy")
def _carry(
    basin: Basin, water: np.ndarray, flow: np.ndarray, influent: np.ndarray, onward: np.ndarray, work: _Work
) -> None:
    """Fill `work.change` with what the flows do in a day."""
    last, change = len(water) - CLARIFIER_TANKS - 1, work.change
    for component in range(COMPONENTS):
        change[0, component] = flow * (influent[component] - water[0, component])
        change[0, component] += basin.return_flow * (work.returned[component] - water[0, component])
    for tank in range(1, len(water)):
        for component in range(COMPONENTS):
            incoming = work.passing[component] if tank == last + 1 else water[tank - 1, component]
            change[tank, component] = onward[tank - 1] * (incoming - water[tank, component])
    for tank in range(len(water)):
        for source in range(TANKS_A_ZONE - 1, last + 1, TANKS_A_ZONE):
            pumped = basin.recycles[source, tank]
            if pumped > 0:
                for component in range(COMPONENTS):
                    change[tank, component] += pumped * (water[source, component] - water[tank, component])
        for component in range(COMPONENTS):
            change[tank, component] *= 24 / basin.volumes[tank]

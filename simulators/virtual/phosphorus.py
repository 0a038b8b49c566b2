"""A virtual plant's phosphorus, by a chemistry that shares no equation with the twin's.

The twin's metal binds for good, at rates. Here it binds by Freundlich's isotherm: one part at once where the dose
enters, and one part on the hydroxide in the sludge, which gives phosphate back when there is less in the water. As the
hydroxide ages, it buries what it holds. Organic matter takes some of each dose. The constants are made up, to need
about a third more metal than the usual dose curve. Phosphorus is g P/m3, metal mol, and time hours.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simulators.virtual.chance import Chance
from simulators.virtual.hidden import Hidden
from twin.plant.clock import DAY, HOUR
from twin.plant.schema import Plant
from twin.process.phosphorus import METALS, PHOSPHORUS_PER_MOLE

AT_ONCE, ON_THE_SLUDGE = 0.45, 0.35  # moles of P on a mole of metal, at 1 mg/L of phosphate
EXCHANGE_HOURS, AGEING_HOURS = 12.0, 48.0
LOST_TO_ORGANICS = 0.1  # of a dose, at the plant's typical COD
UPTAKE, K_UPTAKE = 0.0055, 0.05  # g P for each g of the influent's COD; and its half-saturation
INERT_SHARE = 0.1  # of the influent's phosphorus
UNREACTIVE = 0.04  # dissolved, and no phosphate
RUN_IN_HOURS = 60 * 24


class Drive(NamedTuple):
    """Of one tick. Flows are m3/h."""

    flow: float
    return_flow: float
    recycled: float  # from the dose's zone or a later one, to an earlier one
    phosphorus: float  # in the influent, like the next
    cod: float
    metal: float  # mol/h
    sludge_age: float  # d


@dataclass
class State:
    ahead: float = 1.0  # phosphate in the zones ahead of the dose, in the others, and in the clarifier's water
    behind: float = 1.0
    clear: float = 1.0
    hydroxide: float = 0.0  # mol/m3 that still binds. This and the rest go with the sludge through all zones
    adsorbed: float = 0.0
    fixed: float = 0.0


class Phosphorus:
    """Lanes count as one, and all metals enter where the first does."""

    def __init__(self, plant: Plant, hidden: Hidden, tick: float) -> None:
        self._plant, self._hours, self._chance = plant, tick / HOUR, Chance(hidden.seed)
        self._metals = [each for each in plant.dosing if each.is_metal]
        self._affinity = self._chance.factor("affinity", 0.5 * hidden.mismatch)
        place = self._metals[0].zone if self._metals else plant.zone_names[-1]
        path = next([zone.name for zone in path] for path in plant.layout.paths if place in (x.name for x in path))
        self._behind = {zone.name for each in plant.layout.paths for zone in each[max(path.index(place), 1) :]}
        self._volume = sum(zone.volume for zone in plant.zones)
        behind = sum(zone.volume for zone in plant.zones if zone.name in self._behind) or self._volume / 2
        self._volumes = self._volume - behind, behind, plant.clarifier.area * plant.clarifier.depth / 2
        self._state: State | None = None

    def advance(self, times: np.ndarray, of: Callable[[str], np.ndarray]) -> dict[str, np.ndarray]:
        """Every place's `po4` and `tp` at the ticks that end at `times`. `of` gives the plant's other variables."""
        plant, typical = self._plant, self._plant.influent
        own = np.exp(0.1 * self._chance.wander("phosphorus", times, 3 * DAY))
        strength = own * (of("influent.tkn") / typical.tkn + of("influent.cod") / typical.cod) / 2
        found = {"influent.tp": typical.total_phosphorus * strength, "influent.po4": typical.phosphate * strength}
        crossing = [each for each in plant.recycles if each.source in self._behind and each.target not in self._behind]
        drives = np.broadcast_arrays(
            of("influent.flow"),
            of("clarifier.return_flow"),
            sum(of(f"{each.name}.flow") for each in crossing),
            found["influent.tp"],
            of("influent.cod"),
            sum(of(each.variable) * each.strength / 1000 / METALS[each.chemical][0] for each in self._metals),
            of("plant.sludge_age"),
        )
        if self._state is None:
            self._state, usual = State(), Drive(*np.mean(drives, axis=1).tolist())
            for _ in range(RUN_IN_HOURS):
                self._tick(self._state, usual, 1.0)
        rows = [self._tick(self._state, Drive(*drive), self._hours) for drive in np.transpose(drives).tolist()]
        ahead, behind, clear, in_sludge = np.transpose(rows)
        for zone in plant.zone_names:
            found[f"{zone}.po4"] = behind if zone in self._behind else ahead
            found[f"{zone}.tp"] = found[f"{zone}.po4"] + UNREACTIVE + in_sludge
        on_solids = in_sludge * of("effluent.tss") / np.maximum(of(f"{plant.zone_names[-1]}.tss"), 1.0)
        return found | {"effluent.po4": clear, "effluent.tp": clear + UNREACTIVE + on_solids}

    def _tick(self, state: State, drive: Drive, hours: float) -> tuple[float, float, float, float]:
        """Each tank by the implicit Euler method, in the order of the flow."""
        (ahead, behind, clear), per_mole = self._volumes, self._affinity * PHOSPHORUS_PER_MOLE
        flow, returned, recycled = (hours * each for each in drive[:3])
        through, exchanged = flow + returned + recycled, hours / EXCHANGE_HOURS
        metal = hours * drive.metal * max(1 - LOST_TO_ORGANICS * drive.cod / self._plant.influent.cod, 0.0)
        coming = flow * max(drive.phosphorus - UNREACTIVE, 0.0)
        taken = min(UPTAKE * flow * drive.cod * state.ahead / (state.ahead + K_UPTAKE), (1 - INERT_SHARE) * coming)
        fixed = INERT_SHARE * coming + taken
        capacity, released = exchanged * ON_THE_SLUDGE * per_mole * state.hydroxide, exchanged * state.adsorbed

        grams = ahead * (state.ahead + released) + coming - fixed + returned * state.clear + recycled * state.behind
        state.ahead = _in_equilibrium(grams, ahead + through, ahead * capacity)
        grams = behind * (state.behind + released) + through * state.ahead
        state.behind = _in_equilibrium(grams, behind + through, behind * capacity + AT_ONCE * per_mole * metal)
        state.clear = (clear * state.clear + (flow + returned) * state.behind) / (clear + flow + returned)

        roots = ahead * math.sqrt(state.ahead) + behind * math.sqrt(state.behind)
        state.adsorbed += capacity * roots / self._volume - released
        fixed += AT_ONCE * per_mole * metal * math.sqrt(state.behind)
        aged, kept = hours / AGEING_HOURS, math.exp(-hours / (24 * max(drive.sludge_age, 0.1)))
        state.fixed = kept * (state.fixed + aged * state.adsorbed + fixed / self._volume)
        state.adsorbed *= kept * (1 - aged)
        state.hydroxide = kept * (1 - aged) * state.hydroxide + metal / self._volume
        return state.ahead, state.behind, state.clear, state.adsorbed + state.fixed


def _in_equilibrium(grams: float, volume: float, capacity: float) -> float:
    """The phosphate c at which the water holds volume · c of the grams, and the metal capacity · √c."""
    return (2 * grams / (capacity + math.sqrt(capacity**2 + 4 * volume * grams) + 1e-30)) ** 2

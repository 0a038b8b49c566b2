"""The whole plant's COD, nitrogen and solids over one steady day, in kg/d.

The solids that a metal makes are left out. No term is found by difference. Streams come from their flows and
concentrations, and reactions from their rates.
"""

from typing import NamedTuple

import numpy as np

from simulators.studies.runs import Run, load_of, with_influent
from twin.plant.clock import DAY
from twin.process import batches
from twin.process.asm1 import (
    COMPONENTS,
    OXYGEN_PER_DENITRIFIED_N,
    OXYGEN_PER_NITRIFIED_N,
    Concentrations,
)
from twin.process.composition import cod, total_nitrogen, tss
from twin.process.model import ProcessModel
from twin.process.records import State
from twin.process.settler import LAYERS
from twin.solids.equivalent import typical_sewage
from twin.solids.line import Treatment, pretreat, steady_treatment

KG_A_DAY = 24 / 1000  # in one g/h
_STEP = 10  # s; short enough to follow air that goes on and off


class Balance(NamedTuple):
    entering: dict[str, float]
    leaving: dict[str, float]

    @property
    def error(self) -> float:
        """What is not accounted for, in % of what enters."""
        return 100 * (1 - sum(self.leaving.values()) / sum(self.entering.values()))


def balances(run: Run) -> dict[str, Balance]:
    """For a run at steady state: `cod`, `nitrogen` and `solids`."""
    plant, model, sewage = run.plant, ProcessModel(run.model.plant, _STEP), typical_sewage(run.plant)
    _, feed = pretreat(plant, sewage, run.treatments[-1] if run.treatments else Treatment())
    state, k = batches.widen(run.state, 1), model.kinetics
    day = model.run(state, with_influent(model.inputs(DAY // _STEP), feed))
    line = steady_treatment(plant, k, sewage, load_of(day.plant.waste).mean())

    fed, digestion = sewage.mass, line.digestion
    gained = Concentrations(*((_held(model, state) - _held(model, run.state))[:COMPONENTS] / 24))
    streams = {"effluent": load_of(day.plant.effluent).mean().mass, "sludge": line.disposed.mass, "stored": gained}
    out = Concentrations(*map(sum, zip(*streams.values(), strict=True)))
    denitrified = _in_all_zones(model, day.zones.denitrification) + digestion.denitrified
    rise = np.diff(day.zones.water.s_o, axis=0, prepend=run.state.zones.s_o[None, : len(plant.zones)])
    transfer = day.zones.otr + day.zones.kla / 24 * rise / 2  # at the middle of each step, where otr is at its end
    oxygen_used = _in_all_zones(model, transfer) + fed.s_o - out.s_o
    for_nitrogen = OXYGEN_PER_NITRIFIED_N * (out.s_no - fed.s_no + denitrified)
    grown = _in_all_zones(model, day.zones.solids_growth)
    sand = plant.grit.sand * sewage.flow if plant.grit else 0.0
    carbon = sum(
        day.recycles.flow[:, model.pump_positions[each.variable]].mean() * each.strength / 1000
        for each in plant.dosing
        if not each.is_metal
    )

    burnt = {
        "methane": digestion.methane_cod,
        "oxidised by oxygen": oxygen_used - for_nitrogen,
        "oxidised by nitrate": OXYGEN_PER_DENITRIFIED_N * denitrified,
    }
    return {
        "cod": _balance(
            {"influent": cod(fed), "dosed": carbon}, {name: cod(mass) for name, mass in streams.items()} | burnt
        ),
        "nitrogen": _balance(
            {"influent": total_nitrogen(fed, k)},
            {name: total_nitrogen(mass, k) for name, mass in streams.items()} | {"nitrogen gas": denitrified},
        ),
        "solids": _balance(
            {"influent": tss(fed), "sand": sand, "grown in the zones": max(grown, 0.0)},
            {name: tss(mass) for name, mass in streams.items()}
            | {"grit": sand, "digested": digestion.solids_destroyed}
            | {"broken down in the zones": max(-grown, 0.0)},
        ),
    }


def _balance(*sides: dict[str, float]) -> Balance:
    """From g/h, without the terms that this plant does not have."""
    least = 1e-7 * sum(sides[0].values())
    return Balance(*({name: KG_A_DAY * float(x) for name, x in side.items() if abs(x) > least} for side in sides))


def _in_all_zones(model: ProcessModel, rate: np.ndarray) -> float:
    """g/h, from mg/L/h by step and zone."""
    return (rate * model.parameters.zones.volume).sum(axis=1).mean()


def _held(model: ProcessModel, state: State) -> np.ndarray:
    """Each component in the zones and the clarifier, g."""
    clarifier = model.plant.clarifier
    outflow = model.biology.reactions.outflow
    layers = np.array(outflow(state.layers, state.zones[-1])).sum(axis=1) * clarifier.area * clarifier.depth / LAYERS
    return (layers + (state.zones.array * model.tank_volumes[:, None]).sum(axis=0))[:, 0]

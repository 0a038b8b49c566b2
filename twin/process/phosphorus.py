"""Phosphorus beside ASM1: what the sludge takes up, and what iron or aluminium binds.

Biomass takes phosphate as it grows, and its decay gives most of that back. It never lacks phosphorus to grow, and it
stores none: biological phosphorus removal is not modelled.

A dose becomes fresh hydroxide, which binds phosphate within minutes. What is left of it stays in the sludge, and binds
slowly for days until it has aged. The less phosphate there is, the more of the metal ages unused.
Phosphorus is g P/m3, metal mol/m3 and time days.
"""

from typing import Any

import numpy as np

from controllers.inlining import Value, inlined
from twin.plant.equipment import Influent
from twin.process import asm1
from twin.process.asm1 import TRACE, monod
from twin.process.declarations import Part, Term
from twin.process.tables import Record

PHOSPHORUS_PER_MOLE = 30.974  # g
METALS = {"iron": (55.845, 2.5), "aluminium": (26.982, 4.0)}  # g in a mole, and the g of sludge that one g makes
ACID_PER_METAL = 3.0  # moles of alkalinity that one mole uses as it becomes hydroxide
BASE_PER_PHOSPHATE = 1.5  # moles of alkalinity that come back as one mole is bound, as in ASM2d


class Components(Record):
    s_po4: Value = 0.0  # phosphate
    x_pd: Value = 0.0  # degradable organic P
    x_pb: Value = 0.0  # P in biomass
    x_pf: Value = 0.0  # P that is fixed for good, in inert solids or to metal
    x_fresh: Value = 0.0  # metal that has just been dosed
    x_old: Value = 0.0  # metal that still binds, slowly
    x_spent: Value = 0.0  # metal that has bound phosphate, or has aged
    x_chemical: Value = 0.0  # the solids that the metal makes, g/m3


class Kinetics(Record):
    """The first two are ASM2d's. The metal's give the usual dose curve within a quarter; a plant has its own."""

    i_pb: Value = 0.02  # g P/g COD in new biomass
    i_pi: Value = 0.01  # g P/g COD in inert solids
    k_po4: Value = 0.05  # half-saturation of the uptake
    metal_capacity: Value = 1.0  # moles of P that a mole of metal can bind
    fresh_ageing: Value = 72.0  # 1/d
    k_fresh: Value = 1.5  # the phosphate at which half of the fresh metal binds before it is old
    old_ageing: Value = 0.25  # 1/d
    k_old: Value = 0.5  # the same, for old metal


class Processes(Record):
    uptake: Value
    release: Value
    hydrolysis: Value
    fast_binding: Value  # of metal, like the three below
    fast_ageing: Value
    slow_binding: Value
    slow_ageing: Value


@inlined
def process_rates(c: Any, k: Any) -> Processes:
    carbon = asm1.process_rates(c, k)
    fast, slow = k.fresh_ageing * c.x_fresh, k.old_ageing * c.x_old
    return Processes(
        uptake=k.i_pb * _growth(carbon) * monod(c.s_po4, k.k_po4),
        release=k.b_h * c.x_pb,
        hydrolysis=carbon.hydrolysis * c.x_pd / (c.x_s + TRACE),
        fast_binding=fast * c.s_po4 / k.k_fresh,
        fast_ageing=fast,
        slow_binding=slow * c.s_po4 / k.k_old,
        slow_ageing=slow,
    )


@inlined
def _growth(carbon: asm1.Processes) -> Value:
    return carbon.aerobic_growth + carbon.anoxic_growth + carbon.autotroph_growth


COLUMNS = ("s_po4", "x_pd", "x_pb", "x_pf", "x_fresh", "x_old", "x_spent", "s_alk")


@inlined
def stoichiometry(k: Any) -> tuple[tuple[Value, ...], ...]:
    kept = np.minimum(k.f_p * k.i_pi / k.i_pb, 1.0)  # by the inert products of decay
    bound, base = k.metal_capacity * PHOSPHORUS_PER_MOLE, k.metal_capacity * BASE_PER_PHOSPHATE
    return (
        # S_PO4    X_PD X_PB   X_PF fresh old spent S_ALK
        (    -1,      0,   1,     0,   0,   0,   0,    0),  # uptake
        (     0, 1-kept,  -1,  kept,   0,   0,   0,    0),  # release
        (     1,     -1,   0,     0,   0,   0,   0,    0),  # hydrolysis
        (-bound,      0,   0, bound,  -1,   0,   1, base),  # fast binding
        (     0,      0,   0,     0,  -1,   1,   0,    0),  # fast ageing
        (-bound,      0,   0, bound,   0,  -1,   1, base),  # slow binding
        (     0,      0,   0,     0,   0,  -1,   1,    0),  # slow ageing
    )  # fmt: skip


@inlined
def demand(c: Any, k: Any) -> tuple[Value, Value]:
    fast, slow = k.fresh_ageing / k.k_fresh, k.old_ageing / k.k_old
    binding = k.metal_capacity * PHOSPHORUS_PER_MOLE * (fast * c.x_fresh + slow * c.x_old)
    uptake = k.i_pb * _growth(asm1.process_rates(c, k)) * (1.0 / (k.k_po4 + c.s_po4))
    return 0.0, uptake + binding + k.fresh_ageing + (fast + slow) * c.s_po4


def in_influent(typical: Influent, c: Any, k: Any) -> Components:
    """Phosphate comes with the ammonium, and the other phosphorus with the COD."""
    strength = sum(getattr(c, name) for name in asm1.ORGANICS) / typical.cod
    like_ammonium = c.s_nh / typical.ammonium if typical.ammonium else strength
    organic = (typical.total_phosphorus - typical.phosphate) * strength
    fixed = np.minimum(k.i_pi * c.x_i, organic)
    living = np.minimum(k.i_pb * c.x_bh, organic - fixed)
    return Components(s_po4=typical.phosphate * like_ammonium, x_pd=organic - fixed - living, x_pb=living, x_pf=fixed)


def in_one_gram(metal: str) -> dict[str, float]:
    """What a dose adds to each component, for each g of metal."""
    molar_mass, sludge = METALS[metal]
    return {"x_fresh": 1 / molar_mass, "x_chemical": sludge, "s_alk": -ACID_PER_METAL / molar_mass}


ANALYSES = {
    "po4": [Term(1.0, ("s_po4",))],
    "tp": [Term(1.0, ("s_po4", "x_pd", "x_pb", "x_pf"))],
    "metal": [Term(1.0, ("x_fresh", "x_old", "x_spent"))],
    "tss": [Term(1.0, ("x_chemical",))],
}
PART = Part(Components, Kinetics, process_rates, stoichiometry, COLUMNS, demand, ANALYSES, in_influent)

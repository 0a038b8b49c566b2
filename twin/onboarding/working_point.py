"""The plant's mean working point by hand: ASM1's steady state in one tank, with all substrate used up.

It needs no simulation, and is good to a few tens of percent, which is enough to show up a wrong unit or a missing lane.
"""

from typing import NamedTuple

import numpy as np

from twin.onboarding.record import Record
from twin.plant.dosing import Dosing
from twin.plant.schema import Plant
from twin.process.asm1 import OXYGEN_PER_DENITRIFIED_N, OXYGEN_PER_NITRIFIED_N, Kinetics, Warming, at_temperature
from twin.process.composition import SOLIDS_PER_COD
from twin.process.wiring import kinetics_of

ESCAPING_SOLIDS = 0.004  # in the effluent, as a share of their concentration in the zones; as in BSM1
MOST_DENITRIFIED = 0.8
SOLIDS_PER_METAL = 2.5  # g of hydroxide and phosphate for each g of iron; aluminium makes somewhat more


class WorkingPoint(NamedTuple):
    flow: float  # m3/h
    return_flow: float  # m3/h
    sludge_age: float  # d
    solids: float  # mg/L in the zones
    cod_load: float  # kg/d
    tkn_load: float  # kg/d
    oxygen_demand: float  # kg/d


def working_point(plant: Plant, record: Record) -> WorkingPoint:
    """Each figure comes from the record where that has it, and else from the plant file."""
    typical, volume = plant.influent, sum(zone.volume for zone in plant.zones)
    flow = max(record.mean("influent.flow", otherwise=typical.flow), 0.01 * typical.flow)
    returned = record.mean("clarifier.return_flow", otherwise=plant.clarifier.return_flow)
    wasted = record.mean("clarifier.waste_flow", otherwise=plant.clarifier.waste_flow)
    thickening = 1.0 if plant.clarifier.waste_from else (flow + returned) / max(returned + wasted, 1e-9)
    age = volume / (24 * (max(wasted, 0) * thickening + ESCAPING_SOLIDS * flow))

    values = plant.kinetics.values()
    temperature = record.mean("plant.temperature", "influent.temperature", otherwise=typical.temperature)
    k = at_temperature(kinetics_of(plant), Warming(*(values[name] for name in Warming._fields)), temperature)
    daily, share = 24 * flow / 1000, typical.fractions  # kg/d for each mg/L
    cod = _load(plant, record, typical.cod, cod=typical.cod)
    tkn = _load(plant, record, typical.tkn, tkn=typical.tkn, nh4=typical.ammonium)
    dosed = sum(_dosed(record, each) for each in plant.dosing if not each.is_metal)
    grown = k.y_h * (share.readily_biodegradable + share.slowly_biodegradable) + share.heterotrophs
    living = (cod * grown + dosed * k.y_h) / (1 + k.b_h * age * (1 - k.y_h * (1 - k.f_p)))
    inert = cod * share.particulate_inert + k.f_p * k.b_h * age * living

    available = max(tkn - k.i_xb * living - k.i_xp * inert, 0.0)
    last = plant.zone_names[-1]
    left = record.mean("effluent.nh4", f"{last}.nh4", otherwise=_ammonium_left(plant, k, age))
    nitrified = max(available - daily * left, 0.0)
    nitrate = nitrified + daily * typical.no3
    passed = nitrate * _share_not_denitrified(plant, returned / flow)
    denitrified = max(nitrate - daily * record.mean("effluent.no3", f"{last}.no3", otherwise=passed / daily), 0.0)
    carbon = cod * (1 - share.soluble_inert) + dosed - living - inert
    demand = max(carbon - OXYGEN_PER_DENITRIFIED_N * denitrified, 0.0) + OXYGEN_PER_NITRIFIED_N * nitrified
    precipitate = SOLIDS_PER_METAL * sum(_dosed(record, each) for each in plant.dosing if each.is_metal)
    solids = 1000 * (SOLIDS_PER_COD * (living + inert) + precipitate) * age / volume
    return WorkingPoint(flow, returned, age, solids, cod, tkn, float(demand))


def _load(plant: Plant, record: Record, concentration: float, **sensed: float) -> float:
    """kg/d: the plant file's, since rain brings water and little else, unless one of the `sensed` says otherwise."""
    load = 24 * plant.influent.flow * concentration / 1000
    for quantity, typical in sensed.items():
        if typical and record.has(f"influent.{quantity}"):
            flow = record.column("influent.flow", otherwise=plant.influent.flow)
            return load * float((flow * record.column(f"influent.{quantity}")).mean()) / (plant.influent.flow * typical)
    return load


def _dosed(record: Record, dosing: Dosing) -> float:
    """kg/d of metal or of COD."""
    litres = 24 * record.mean(dosing.variable, otherwise=float(dosing.dose.at(np.arange(1440)).mean()))
    return max(litres, 0.0) * dosing.strength / 1e6


def _ammonium_left(plant: Plant, k: Kinetics, age: float) -> float:
    """mg/L at which nitrifiers grow as fast as they are lost, at a DO of 2 mg/L; all of it if they cannot."""
    aerated = sum(zone.volume for zone in plant.aerated_zones) / sum(zone.volume for zone in plant.zones)
    growth, loss = k.mu_a * aerated * 2 / (2 + k.k_oa), k.b_a + 1 / age
    return k.k_nh * loss / (growth - loss) if growth > loss else plant.influent.tkn


def _share_not_denitrified(plant: Plant, return_ratio: float) -> float:
    """Nitrate is lost where the pumps bring it back to a zone without air, or while the air is off."""
    if plant.intermittent_zones or any(zone.circulation for zone in plant.zones):
        return 1 - MOST_DENITRIFIED
    if len(plant.aerated_zones) == len(plant.zones):
        return 1.0
    flows = (recycle.flow / plant.lane_shares.get(plant.lane_of(recycle) or "", 1.0) for recycle in plant.recycles)
    pumped = max(flows, default=0.0) / plant.influent.flow
    return max(1 / (1 + return_ratio + pumped), 1 - MOST_DENITRIFIED)

"""The benchmark's measures of effluent quality and cost, for any plant (Alex et al. 2008, report TEIE-7229)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from twin.plant.clock import DAY
from twin.process.composition import EFFLUENT_BOD_SHARE, INFLUENT_BOD_SHARE, analyse, tss
from twin.process.model import ProcessModel
from twin.process.records import Inputs, Outputs

LIMITS = {"nh4": 4.0, "tn": 18.0, "tss": 30.0, "cod": 100.0, "bod5": 10.0}  # mg/L
POLLUTION_WEIGHTS = {"tss": 2.0, "cod": 1.0, "tkn": 30.0, "no3": 10.0, "bod5": 2.0}
AERATION_ENERGY = 8 / 1800  # kWh for each m3 of tank and 1/d of kLa, a day
RECYCLE_ENERGY, RETURN_ENERGY, WASTE_ENERGY = 0.004, 0.008, 0.05  # kWh/m3
MIXING_POWER = 0.005  # kW/m3
LEAST_MIXING_KLA = 20.0  # 1/d; less air than this does not keep the sludge in suspension
SLUDGE_COST = 5.0

GLOSSARY = {
    "iq": ("Influent quality index", "kg/d"),
    "eq": ("Effluent quality index", "kg/d"),
    "nh4": ("Effluent ammonium", "mg/L"),
    "no3": ("Effluent nitrate", "mg/L"),
    "tn": ("Effluent total nitrogen", "mg/L"),
    "tss": ("Effluent solids", "mg/L"),
    "cod": ("Effluent COD", "mg/L"),
    "bod5": ("Effluent BOD5", "mg/L"),
    "nh4_p95": ("Effluent ammonium, 95th percentile", "mg/L"),
    "nh4_violation_days": ("Time over the ammonium limit", "d"),
    "sludge": ("Sludge production", "kg/d"),
    "ae": ("Aeration energy", "kWh/d"),
    "pe": ("Pumping energy", "kWh/d"),
    "me": ("Mixing energy", "kWh/d"),
    "oci": ("Overall cost index", ""),
}
"""The label and unit of each figure that the benchmark publishes."""


def indices(
    model: ProcessModel, inputs: Inputs, outputs: Outputs, days: float = 7.0, limits: Mapping[str, float] = LIMITS
) -> dict[str, np.ndarray]:
    """The figures of `GLOSSARY`, and `<quantity>_violation_days` for each limit, over a run's last `days`.

    Each has one value a member. Concentrations are flow-weighted means. The run's first step is never scored, since
    it gives the state from which the scored steps start.
    """
    steps = len(outputs.plant.array)
    if steps < 2:
        raise ValueError("a run needs at least two steps to be scored")
    first = min(max(steps - round(days * DAY / model.step), 1), steps - 1)
    during, starts = slice(first, steps), slice(first - 1, steps - 1)  # the benchmark samples at each step's start
    kinetics, effluent = model.parameters.plant.kinetics, outputs.plant[starts].effluent
    levels = {name: analyse(name, effluent.water, kinetics) for name in ("nh4", "no3", "tn", "tss", "cod", "bod5")}

    figures = {
        "iq": _quality(inputs.influent[during], kinetics, INFLUENT_BOD_SHARE),
        "eq": _quality(effluent, kinetics, EFFLUENT_BOD_SHARE),
    }
    discharged = np.maximum(effluent.flow.sum(axis=0), 1e-9)
    figures |= {name: (level * effluent.flow).sum(axis=0) / discharged for name, level in levels.items()}
    figures["nh4_p95"] = np.percentile(levels["nh4"], 95, axis=0, method="hazen")
    for name, limit in limits.items():
        figures[f"{name}_violation_days"] = (levels[name] > limit).sum(axis=0) * model.step / DAY
    figures["sludge"] = _sludge(model, outputs, first)
    figures |= _energy(model, inputs, outputs, during)
    figures["oci"] = figures["ae"] + figures["pe"] + figures["me"] + SLUDGE_COST * figures["sludge"]
    return {name: value + np.zeros(outputs.plant.array.shape[-1]) for name, value in figures.items()}


def _quality(stream: Any, kinetics: Any, bod_share: float) -> np.ndarray:
    """Pollution units, kg/d."""
    units = sum(weight * analyse(name, stream.water, kinetics, bod_share) for name, weight in POLLUTION_WEIGHTS.items())
    return (units * stream.flow).mean(axis=0) * 24 / 1000


def _sludge(model: ProcessModel, outputs: Outputs, first: int) -> np.ndarray:
    """Solids wasted, and gained by the zones and the clarifier, kg/d."""
    ends, settler = [first - 1, -1], model.parameters.plant.settler
    held = (tss(outputs.zones[ends].water) * model.parameters.zones.volume).sum(axis=1)
    held += outputs.plant[ends].settler_tss * settler.area * settler.depth
    waste = outputs.plant[first - 1 : -1].waste
    days = len(waste.flow) * model.step / DAY
    return ((held[1] - held[0]) / days + 24 * (tss(waste.water) * waste.flow).mean(axis=0)) / 1000


def _energy(model: ProcessModel, inputs: Inputs, outputs: Outputs, during: slice) -> dict[str, np.ndarray]:
    """kWh/d."""
    kla, volume, flows = outputs.zones[during].kla, model.parameters.zones.volume, inputs.plant[during]
    pumping = RECYCLE_ENERGY * outputs.recycles[during, : len(model.plant.recycles)].flow.sum(axis=1)
    pumping = pumping + RETURN_ENERGY * flows.return_flow + WASTE_ENERGY * flows.waste_flow
    return {
        "ae": AERATION_ENERGY * (volume * kla).sum(axis=1).mean(axis=0),
        "pe": 24 * pumping.mean(axis=0),
        "me": 24 * MIXING_POWER * (volume * (kla < LEAST_MIXING_KLA)).sum(axis=1).mean(axis=0),
    }

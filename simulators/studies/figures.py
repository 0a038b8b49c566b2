"""What an engineer reads off a run: effluent, sludge, air, energy, and the sludge line's streams."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simulators.bsm1 import indices as benchmark
from simulators.predictive import limits_all_year
from simulators.studies.balances import KG_A_DAY
from simulators.studies.runs import Run, load_of
from twin.forecasting.advice.advising import ASSUMED_LIMIT
from twin.forecasting.terms import running_means
from twin.plant.clock import DAY
from twin.plant.permit import Limit
from twin.plant.schema import Plant
from twin.plant.shown_units import ShownUnit, shown_units
from twin.process.composition import cod, total_nitrogen, tss
from twin.process.wiring import UNKNOWN_CONTROL
from twin.solids.digester import METHANE_ENERGY, METHANE_PER_COD
from twin.solids.line import pretreat
from twin.solids.loads import NOTHING, Load

# For a plant file that gives none. Both follow from Table 4 of Calise et al. 2020.
PRIMARY_ENERGY_FACTOR = 1 / 0.46
CO2_FACTOR = 0.483  # kg/kWh
BSM1_LIMITS = tuple(Limit(f"effluent.{name}", "peak", value) for name, value in benchmark.LIMITS.items())

_AMOUNTS = {"kg": "mass", "Nm3": "air"}
_DAYS = {"peak": 0, "daily_mean": 1, "weekly_mean": 7, "monthly_mean": 30, "annual_mean": 365}
_EFFLUENT = {"nh4": "ammonium", "no3": "nitrate", "tkn": "Kjeldahl nitrogen", "tn": "total nitrogen"}
_EFFLUENT |= {"cod": "COD", "bod5": "BOD5", "tss": "solids"}
_PHOSPHORUS = {"po4": "phosphate", "tp": "total phosphorus"}


class Figure(NamedTuple):
    value: float
    unit: str
    label: str


class Compliance(NamedTuple):
    """The effluent against one limit."""

    limit: Limit
    worst: float  # in the limit's unit: the highest value, or the highest running mean
    time_over: float  # %

    @property
    def met(self) -> bool:
        return self.worst <= self.limit.value


def in_plant_units(plant: Plant, unit: str) -> ShownUnit:
    """How a text shows a figure that is in the twin's `unit`."""
    shown = shown_units(plant)
    by_day = {f"{own}/d": shown[amount]._replace(unit=f"{shown[amount].unit}/d") for own, amount in _AMOUNTS.items()}
    return (by_day | {"m3/h": shown["flow"], "Nm3/h": shown["airflow"]}).get(unit, ShownUnit(unit))


def figures(run: Run) -> dict[str, Figure]:
    """Means over the run. The effluent's concentrations are weighted by its flow."""
    flow = run.variable("effluent.flow")[1:]
    found = {"effluent.flow": (flow.mean(), "m3/h", "Effluent flow")}
    for name, label in (_EFFLUENT | (_PHOSPHORUS if run.plant.has_phosphorus else {})).items():
        level = np.average(run.variable(f"effluent.{name}")[1:], weights=flow + 1e-9)
        found[f"effluent.{name}"] = level, "mg/L", f"Effluent {label}"
    for zone in run.plant.aerated_zones:
        found[f"{zone.name}.do"] = _mean(run, f"{zone.name}.do"), "mg/L", f"DO in {zone.name}"
        unit, supply = ("Nm3/h", "Air") if zone.diffusers else ("kW", "Power")
        found[zone.supply] = _mean(run, zone.supply), unit, f"{supply} to {zone.name}"
    found["plant.airflow"] = _mean(run, "plant.airflow"), "Nm3/h", "Air to all zones"
    for dosing in run.plant.dosing:
        found[dosing.variable] = _mean(run, dosing.variable), "L/h", f"Dose of {dosing.name}"

    scored = {
        name: value[0] for name, value in benchmark.indices(run.model, run.inputs, run.outputs, run.days[-1]).items()
    }
    found |= _sludge(run) | _energy(run, scored["pe"], scored["me"])
    for name in ("iq", "eq", "sludge", "ae", "pe", "me", "oci"):
        label, unit = benchmark.GLOSSARY[name]
        found[f"bsm1.{name}"] = scored[name], unit, f"{label}, by BSM1"
    found |= _digester(run)
    return {name: Figure(float(value), unit, label) for name, (value, unit, label) in found.items()}


def compliance(run: Run, limits: Sequence[Limit] = ()) -> list[Compliance]:
    """Against `limits`, or else the plant file's, or else BSM1's."""
    flow = run.variable("effluent.flow")[1:] + 1e-9
    checks = []
    for limit in limits or run.plant.limits or BSM1_LIMITS:
        length = min(max(round(_DAYS[limit.on] * DAY / run.model.step), 1), len(flow))
        level = limit.level(run.variable(limit.variable)[1:], flow)
        level = running_means(level, np.ones_like(flow) if limit.is_mass else flow, length)
        checks.append(Compliance(limit, float(level.max()), float(100 * np.mean(level > limit.value))))
    return checks


def streams(run: Run) -> dict[str, dict[str, float]]:
    """The mean flow, m3/h, and the concentrations, mg/L, along a plant that has a sludge line."""
    if not run.treatments:
        return {}
    sewage, lines = load_of(run.inputs.influent[2:]).mean(), run.treatments
    loads = {
        "influent": sewage,
        "to the zones": _mean_load([pretreat(run.plant, sewage, line)[1] for line in lines]),
        "effluent": load_of(run.outputs.plant[1:].effluent).mean(),
        "primary sludge": _mean_load([line.primary_sludge for line in lines]),
        "waste sludge": load_of(run.outputs.plant[1:].waste).mean(),
        "to the digester": _mean_load([line.thickened for line in lines]) if run.plant.digester else NOTHING,
        "digested sludge": _mean_load([line.digestion.sludge for line in lines]) if run.plant.digester else NOTHING,
        "returned liquors": _mean_load([line.liquors for line in lines]),
        "sludge for disposal": _mean_load([line.disposed for line in lines]),
    }
    return {name: _analysed(load, run) for name, load in loads.items() if load.flow > 0}


def assumptions(plant: Plant) -> list[str]:
    """What stands in for values that the plant file does not give."""
    setpoint, source = UNKNOWN_CONTROL.setpoint.values[0], "(Calise et al. 2020)"
    notes = [
        f"{zone.name} has no control, so a DO loop at {setpoint:g} mg/L stands in."
        for zone in plant.aerated_zones
        if zone.control is None
    ]
    if not plant.limits:
        notes.append("The plant file has no [limits], so BSM1's stand in.")
    if limits_all_year(plant) != plant.limits:
        notes.append("A simulation has no calendar, so the limits of all seasons hold throughout.")
    if any(lane.out_of_service for lane in plant.lanes.values()):
        notes.append("A simulation has no calendar, so every lane is in service throughout.")
    if any(zone.control and zone.control.kind == "predictive" for zone in plant.zones):
        aims = "its limits" if plant.limits else f"an {ASSUMED_LIMIT}"
        notes.append(f"Predictive control keeps {aims} over an influent; at steady state its setpoint stands.")
    if plant.energy.primary_energy_factor is None:
        notes.append(f"energy.primary_energy_factor is not given, so {PRIMARY_ENERGY_FACTOR:.2f} stands in {source}.")
    if plant.energy.co2 is None:
        notes.append(f"energy.co2 is not given, so {1000 * CO2_FACTOR:g} g/kWh stands in {source}.")
    return notes


def _mean(run: Run, variable: str) -> float:
    return run.variable(variable)[1:].mean()


def _mean_load(loads: list[Load]) -> Load:
    return sum(loads, NOTHING) * (1 / len(loads))


def _analysed(load: Load, run: Run) -> dict[str, float]:
    c = load.water
    found = {
        "flow": load.flow,
        "cod": cod(c),
        "tn": total_nitrogen(c, run.model.kinetics),
        "nh4": c.s_nh,
        "tss": tss(c),
    }
    return {name: float(value) for name, value in found.items()}


def _sludge(run: Run) -> dict[str, tuple[float, str, str]]:
    plant, ends = run.plant, run.outputs.plant[1:]
    in_zones = sum(zone.volume * _mean(run, f"{zone.name}.tss") for zone in plant.zones)
    in_clarifier = plant.clarifier.area * plant.clarifier.depth * ends.settler_tss.mean()
    wasted, lost = (float((stream.flow * tss(stream.water)).mean()) for stream in (ends.waste, ends.effluent))
    leaving = 24 * (wasted + lost) + 1e-9
    disposed = tss(_mean_load([line.disposed for line in run.treatments]).mass) if run.treatments else wasted
    return {
        "sludge.mlss": (in_zones / sum(zone.volume for zone in plant.zones), "mg/L", "Solids in the zones"),
        "sludge.age": (in_zones / leaving, "d", "Sludge age"),
        "sludge.total_age": ((in_zones + in_clarifier) / leaving, "d", "Sludge age, with the clarifier's sludge"),
        "sludge.disposed": (KG_A_DAY * disposed, "kg/d", "Solids for disposal"),
    }


def _energy(run: Run, pumping: float, mixing: float) -> dict[str, tuple[float, str, str]]:
    """The blowers by their own physics. The plant file knows no pump or mixer, so those are by BSM1's rules."""
    blowers, given = 24 * _mean(run, "blowers.power"), run.plant.energy
    total = blowers + pumping + mixing
    return {
        "energy.blowers": (blowers, "kWh/d", "Electricity for blowers"),
        "energy.total": (total, "kWh/d", "Electricity for blowers, pumps and mixers"),
        "energy.primary": (total * (given.primary_energy_factor or PRIMARY_ENERGY_FACTOR), "kWh/d", "Primary energy"),
        "energy.co2": (total * (CO2_FACTOR if given.co2 is None else given.co2), "kg/d", "CO2 from that electricity"),
    }


def _digester(run: Run) -> dict[str, tuple[float, str, str]]:
    digester = run.plant.digester
    if digester is None:
        return {}
    feed = _mean_load([line.thickened for line in run.treatments])
    daily = [line.digestion for line in run.treatments]
    methane = 24 * METHANE_PER_COD * float(np.mean([day.methane_cod for day in daily]))
    destroyed = float(np.mean([day.solids_destroyed for day in daily]))
    released = float(np.mean([day.ammonium_released for day in daily]))
    return {
        "digester.retention": (digester.volume / max(24 * feed.flow, 1e-9), "d", "Digester retention time"),
        "digester.solids_destroyed": (KG_A_DAY * destroyed, "kg/d", "Solids destroyed"),
        "digester.destruction": (100 * destroyed / max(tss(feed.mass), 1e-9), "%", "Share of the solids destroyed"),
        "digester.biogas": (methane / digester.methane, "Nm3/d", "Biogas"),
        "digester.energy": (methane * METHANE_ENERGY, "kWh/d", "Heating value of the biogas"),
        "digester.ammonium_released": (KG_A_DAY * released, "kg/d", "Ammonium nitrogen released"),
    }

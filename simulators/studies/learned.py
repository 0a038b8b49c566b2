"""The plant as its twin has learned it, so that a study starts from the plant's own load, alpha and blowers."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from simulators.influent.series import InfluentSeries
from simulators.studies.changes import PlantFile
from twin.estimation.priors import KINETICS
from twin.forecasting import outcomes
from twin.forecasting.outcomes import Foresight
from twin.forecasting.outlook import Future
from twin.forecasting.reliance import cautions
from twin.forecasting.terms import Course
from twin.plant.clock import DAY, local_seconds, weekday
from twin.plant.loading import load_plant
from twin.plant.schema import Plant
from twin.process.asm1 import COMPONENTS, Concentrations
from twin.process.blowers import blower_power
from twin.process.composition import cod, tkn, tss
from twin.process.model import ProcessModel
from twin.process.records import State
from twin.results import iso_time

DAYS, MEMBERS = 7, 16
WASTAGE_ROUNDS = 3  # each takes about two thirds off the error in the solids
SETPOINT_TOLERANCE = 0.1  # mg/L; within it, the plant file's schedule stands
SOLIDS_LINE = ("grit", "primary_clarifier", "primary_thickener", "waste_thickener", "digester", "dewatering")
# Of each constant that the twin learns: its unit, and the least and the most that a plant file may say.
_KINETIC_RANGES = {
    **dict.fromkeys(("k_oa", "k_oh", "k_nh"), ("mg/L", 0.01, 500.0)),
    **dict.fromkeys(("k_h", "b_h"), ("1/d", 1e-4, 50.0)),
    "mu_a": ("1/d", 1e-4, 3.0),
    "eta_g": ("", 0.0, 1.0),
    "y_h": ("", 0.2, 0.9),
}


def plant_file_of(plant: str | PathLike[str], state: Path | str | None) -> PlantFile:
    """The plant file, with what the twin in the folder `state` has learned, if there is one."""
    if state is None:
        return PlantFile.read(plant)
    from twin.store.restoring import restore_twin

    return learned(PlantFile.read(plant), restore_twin(load_plant(Path(plant)), state).outlook())


def learned(file: PlantFile, outlook: Foresight) -> PlantFile:
    """With the means of the week that the twin expects. It sees only the water line, so the solids line is left out."""
    plant, steps = outlook.plant, DAYS * DAY // outlook.plant.step
    future = outlook.future(steps, MEMBERS)
    week = _week(future)
    solids = _solids(future.model, future.state)
    zones = [name for zone in plant.aerated_zones for name in (f"{zone.name}.do", zone.supply)]
    course = outcomes.run_model(future, ["plant.airflow", "blowers.surface_power", *zones])

    document = {key: deepcopy(table) for key, table in file.document.items() if key not in SOLIDS_LINE}
    document["influent"] |= _influent(week, future)
    document["kinetics"] = document.get("kinetics", {}) | _kinetics(future)
    document["blowers"] = document.get("blowers", {}) | _blowers(outlook, course)
    document["clarifier"] = _clarifier(document["clarifier"], future)
    for recycle in document.get("recycles", ()):
        if "control" not in recycle:
            flow = future.inputs.recycles.flow[:, future.model.recycle_positions[recycle["name"]]]
            recycle["flow"] = f"{flow.mean()} m3/h"
    for dosing in document.get("dosing", ()):
        if "control" not in dosing:
            dose = future.inputs.recycles.flow[:, future.model.pump_positions[f"{dosing['name']}.dose"]]
            dosing["dose"] = f"{dose.mean()} L/h"
    for zone in document["zones"]:
        _learn_zone(zone, plant, future, course)
    for position, lane in enumerate(plant.lane_names):
        shares = future.inputs.lanes.share.mean(axis=(0, 2))
        document.setdefault("lanes", {}).setdefault(lane, {})["share"] = float(shares[position] / shares.sum())
    _hold_solids(replace(file, document=document), solids)
    return replace(file, document=document, influent=replace(week, summary="\n".join(_notes(file, outlook))))


def _notes(file: PlantFile, outlook: Foresight) -> Iterator[str]:
    """Where the study's plant differs from the real one."""
    yield f"Load, alpha, kinetics, sludge and blowers are as the twin knew them at {iso_time(outlook.time)}."
    if file.document.keys() & SOLIDS_LINE:
        yield "The twin learns what reaches the zones, so this study leaves the solids line out."
    for zone in outlook.plant.aerated_zones:
        if zone.control is None:
            yield f"{zone.name} has no control, so a DO loop at its mean DO stands in."
    for lane in sorted(outlook.lanes_out):
        yield f"Warning: lane {lane} is out of service, but the study runs it. Check its pumps and DO, or --set them."
    for caution in cautions(outlook, outlook.plant.limits):
        yield f"Warning: {caution}"


def _solids(model: ProcessModel, state: State) -> float:
    """g in all tanks."""
    return float((tss(state.zones) * model.tank_volumes).sum(axis=0).mean())


def _hold_solids(file: PlantFile, solids: float) -> None:
    """Set the wastage that keeps today's sludge for good, since a study starts from a steady state."""
    for _ in range(WASTAGE_ROUNDS):
        model = ProcessModel(file.build())
        excess = np.clip(_solids(model, model.steady_state()) / solids, 0.5, 2.0)
        wastage = min(model.plant.clarifier.waste_flow * excess, model.plant.influent.flow / 4)
        file.document["clarifier"]["waste_flow"] = f"{wastage} m3/h"


def _week(future: Future) -> InfluentSeries:
    """The members' mean, from Monday's local midnight."""
    plant, influent = future.model.plant, future.inputs.influent[1:]
    local = local_seconds(future.times[:1], plant.timezone)
    days = (weekday(local) + local % DAY / DAY + np.arange(len(future.times)) * plant.step / DAY) % DAYS
    order = np.argsort(days)
    flow = influent.flow[order] + 1e-9
    water = [(part[order] * flow).sum(axis=-1) / flow.sum(axis=-1) for part in np.moveaxis(influent.water.array, 1, 0)]
    return InfluentSeries(
        np.arange(len(days)) * plant.step / DAY, DAYS, flow.mean(axis=-1), Concentrations(*water[:COMPONENTS])
    )


def _influent(week: InfluentSeries, future: Future) -> dict[str, Any]:
    water, flow = week.mean()
    levels = {"cod": cod(water), "tkn": tkn(water, future.model.kinetics), "nh4": water.s_nh, "no3": water.s_no}
    return {name: f"{level} mg/L" for name, level in levels.items()} | {
        "flow": f"{flow} m3/h",
        "temperature": f"{future.inputs.plant.temperature.mean()} degC",
        "fractions": future.model.plant.influent.fractions.model_dump(),
    }


def _kinetics(future: Future) -> dict[str, str]:
    found = {}
    for name in KINETICS:
        unit, least, most = _KINETIC_RANGES[name]
        mean = np.mean(getattr(future.model.parameters.plant.kinetics, name))
        found[name] = f"{np.clip(mean, least, most)} {unit}".strip()
    return found


def _clarifier(table: dict[str, Any], future: Future) -> dict[str, Any]:
    """Its pumps, and its settling. The twin eases that where the plant file's clarifier would overflow."""
    pumps = {name: f"{getattr(future.inputs.plant, name).mean()} m3/h" for name in ("return_flow", "waste_flow")}
    model = future.model
    hindered = min(model.parameters.plant.settler.hindered.mean(), model.plant.clarifier.settling.hindered)
    return table | pumps | {"settling": table.get("settling", {}) | {"hindered": float(hindered)}}


def _blowers(outlook: Foresight, course: Course) -> dict[str, float]:
    """The efficiency at which the plant file's blowers take what the twin expects."""
    plant, air, surface = outlook.plant, course["plant.airflow"], course["blowers.surface_power"]
    expected = (outlook.corrected("blowers.power", outlook.power(air) + surface) - surface).mean()
    if not air.any() or expected <= 0:
        return {}
    return {"efficiency": float(np.clip(plant.blowers.efficiency * blower_power(plant, air).mean() / expected, 0.1, 1))}


def _learn_zone(table: dict[str, Any], plant: Plant, future: Future, course: Course) -> None:
    """Its alpha, and the DO that it really runs at."""
    position = future.model.zone_positions[table["name"]]
    zone, given = plant.zones[position], future.inputs.zones[:, position]
    if not zone.aerator:
        return
    alpha = np.average(given.alpha, weights=course[zone.supply] + 1e-9)  # it is lowest when most air is needed
    table["diffusers" if zone.diffusers else "aerators"]["alpha"] = float(np.clip(alpha, 0.05, 1.5))
    filed = future.model.inputs(DAY // plant.step).zones.do_setpoint[:, position].mean()
    if zone.control is None:
        table["control"] = {"kind": "do", "setpoint": f"{np.clip(course[f'{zone.name}.do'].mean(), 0, 8):.2f} mg/L"}
    elif zone.control.kind == "do" and abs(given.do_setpoint.mean() - filed) > SETPOINT_TOLERANCE:
        table["control"]["setpoint"] = f"{given.do_setpoint.mean():.2f} mg/L"

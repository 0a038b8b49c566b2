"""Scores the blower house and the audit, for docs/blowers.md and docs/audit.md.

python -m benchmarks.audit [houses] [plants] [records]

`houses` and `plants` are simulated here, with and without each kind of waste. The truth of a measure is the same
simulation, run again with it. Constants were chosen on lower seeds. `records` are in ../shared.
"""

import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.accuracy.cases import BOULDER, ESTUARY, SHARED, TILBURG, Case
from simulators.asm3.plant import Asm3Plant
from simulators.blower_house import CHARACTERISTICS, TrueHouse
from simulators.virtual.fleet import write_record
from simulators.virtual.hidden import Hidden
from simulators.virtual.plant import Record, VirtualPlant
from tests.audit.records import by_kind, house_audit
from tests.blowers.houses import METERS, NAMES, VALVES, airflows, plant_with
from twin.audit import audit
from twin.audit.documents import Audit
from twin.audit.text import audit_text
from twin.core import Twin
from twin.forecasting.documents import Interval
from twin.plant.loading import build_plant, load_plant
from twin.plant.schema import Plant
from twin.process.blowers import blower_power
from twin.replay import replay
from twin.results import iso_time
from twin.steps.recorded import RecordedSteps
from twin.store.history import History

DAY, START = 96, 1_746_403_200
HOUSES, HOUSE_DAYS, PLANT_DAYS = 48, 10, 14
COAST = Case(SHARED / "data/coast/coast.toml", (SHARED / "data/coast/coast.csv",), None)
HARBOUR = Case(
    SHARED / "data/synthetic/harbour.toml",
    tuple(SHARED / f"data/synthetic/{name}.csv" for name in ("harbour", "harbour_lab")),
    None,
)


class Score(NamedTuple):
    claimed: Interval | None
    true: float  # %


def print_scores(scores: dict[str, list[Score]]) -> None:
    print("measure: claims, claimed over true (all; least to most), truth in range, missed, claimed without waste")
    for kind, own in scores.items():
        claims = [(claimed, true) for claimed, true in own if claimed and true > 0.5]
        ratios = [claimed["value"] / true for claimed, true in claims] or [np.nan]
        whole = sum(claimed["value"] for claimed, _ in claims) / (sum(true for _, true in claims) or np.nan)
        inside = sum(claimed["lo"] <= true <= claimed["hi"] for claimed, true in claims)
        missed = sum(not claimed and true > 2 for claimed, true in own)
        sound = [claimed for claimed, true in own if true <= 0.5]
        print(
            f"{kind}: {len(claims)}, {whole:.2f} ({min(ratios):.2f} to {max(ratios):.2f}), {inside} of {len(claims)}, "
            f"{missed}, {sum(map(bool, sound))} of {len(sound)}"
        )


def houses(first: int = 200) -> None:
    """Blower houses alone. Half hold their header, half have a worn machine, and a third lack valve signals."""
    scores, named = defaultdict[str, list[Score]](list), []
    for seed in range(first, first + HOUSES):
        random = np.random.default_rng(seed)
        sizes = random.uniform(2400, 3600) * (np.ones(3) if seed % 5 else np.array([1.3, 1.0, 0.8]))
        machines = [
            {"name": name, "min_airflow": f"{0.4 * size:.0f} Nm3/h", "max_airflow": f"{size:.0f} Nm3/h"}
            for name, size in zip(NAMES, sizes, strict=True)
        ]
        own = [f"{name}.{each}" for name in NAMES for each in (("running",) if seed % 7 < 2 else ("running", "power"))]
        wear = np.eye(3)[random.integers(3)] * random.uniform(0.15, 0.4) * (seed // 2 % 2)
        true = TrueHouse(
            plant_with([*METERS, *own, *(VALVES if seed % 3 else ())], machines),
            seed,
            margin=random.uniform(0, 8) if seed % 2 else None,
            wear=tuple(wear),
            rotation=int(random.integers(1, 4)) * DAY,
            valves=random.choice(list(CHARACTERISTICS)),
        )
        found, air = house_audit(true, HOUSE_DAYS), airflows(true.plant, HOUSE_DAYS, seed)
        measures = by_kind(found["measures"])
        order = np.argsort(wear, kind="stable").tolist()
        if "blower_order" in measures:
            order = [NAMES.index(name) for name in measures["blower_order"]["set"]["blowers.order"]]
        header = "header_pressure, " + ("with valves" if seed % 3 else "without valves")
        for kind, better in ((header, {"margin": None}), ("blower_order", {"order": tuple(order), "rotation": None})):
            before, after = (each.run(air)["blowers.power"].sum() for each in (true, replace(true, **better)))
            claimed = measures.get(kind.partition(",")[0], {}).get("percent")
            scores[kind].append(Score(claimed, 100 * (1 - after / before)))
        blamed = [note["subject"] for note in found["findings"] if note["kind"] == "worn_machine"]
        named.append(blamed == [NAMES[machine] for machine in np.flatnonzero(wear)])
    print_scores(scores)
    print(f"the worn machine and no other is named, or none in a sound house: {sum(named)} of {len(named)}")


def plant_document(seed: int, waste: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """The plant file, and the plant as it is. Without waste, it holds DO at the least that is allowed."""
    random = np.random.default_rng(seed)
    flow, depth = random.uniform(8000, 60_000), random.uniform(4, 6)
    volume, rated = flow * random.uniform(0.17, 0.24), flow * 0.2 * 4.5 / depth
    do = random.uniform(1.8, 2.8) if waste == "do_setpoint" else 1.0
    lanes = ("a", "b") if waste in ("lane", "even lanes") else ("",)
    zones, signals = [], ["influent.flow", "plant.temperature", "blowers.power"]
    for lane in lanes:
        in_lane, part = {"lane": lane} if lane else {}, 1 / len(lanes)
        zones.append({"name": f"anoxic{lane}", "volume": f"{part * volume} m3"} | in_lane)
        for name, share in ((f"first{lane}", 1.0), (f"last{lane}", 0.55)):
            grid = {"submergence": f"{depth} m", "sote": 0.06 * depth, "rated_airflow": f"{part * share * rated} Nm3/h"}
            if waste == "least_airflow" and name == "last":
                grid["min_airflow"] = f"{0.9 * share * rated} Nm3/h"
            control = {"kind": "do", "setpoint": f"{do:.1f} mg/L"}
            zones.append(
                {"name": name, "volume": f"{part * volume} m3", "diffusers": grid, "control": control} | in_lane
            )
            signals += [f"{name}.do", f"{name}.airflow", *([f"{name}.ote"] * (waste == "cleaning"))]
        signals += [f"last{lane}.nh4", f"last{lane}.tss", *([f"{lane}.flow"] if lane else [])]
    filed = {
        "name": "simulated",
        "influent": {"flow": f"{flow} m3/d", "cod": "400 mg/L", "tkn": "48 mg/L", "nh4": "31 mg/L"}
        | {"temperature": f"{random.uniform(14, 20)} degC"},
        "zones": zones,
        "recycles": [
            {
                "name": f"nitrate{lane}",
                "from": f"last{lane}",
                "to": f"anoxic{lane}",
                "flow": f"{2.5 * flow / len(lanes)} m3/d",
            }
            for lane in lanes
        ],
        "clarifier": {"area": f"{flow / 12} m2", "depth": "4 m", "return_flow": f"{flow} m3/d"}
        | {"waste_flow": f"{0.015 * flow} m3/d"},
        "blowers": {},
        "signals": {name: {} for name in signals},
    }
    return filed, with_lane_b_at(random.uniform(0.7, 0.8) if waste == "lane" else 1.0, filed, seed)


def with_lane_b_at(share: float, filed: dict[str, Any], seed: int) -> dict[str, Any]:
    """Its transfer is that share of lane a's. The simulator gives each zone an alpha of its own, which is undone."""
    true = deepcopy(filed)
    if zones := [zone for zone in true["zones"] if zone.get("lane") == "b" and "diffusers" in zone]:
        truth = simulated(filed, seed, False, 1, 0.0).truth
        for zone in zones:
            alphas = [truth[f"{zone['name'][:-1]}{lane}.alpha"].mean() for lane in "ab"]
            zone["diffusers"]["sote"] *= float(share * alphas[0] / alphas[1])
    return true


def with_changes(document: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    document = deepcopy(document)
    zones = {zone["name"]: zone for zone in document["zones"]}
    for name, value in changes.items():
        match name.split("."):
            case "blowers", key:
                document["blowers"][key] = f"{value} Nm3/h"
            case "clarifier", "waste_flow":  # such as "+20 %"
                flow, unit = document["clarifier"]["waste_flow"].split()
                document["clarifier"]["waste_flow"] = f"{float(flow) * (1 + float(value.split()[0]) / 100)} {unit}"
            case zone, "do_setpoint":
                zones[zone]["control"]["setpoint"] = f"{value} mg/L"
            case zone, "control":
                zones[zone]["control"] = value
            case zone, "min_airflow":
                zones[zone]["diffusers"]["min_airflow"] = f"{value} Nm3/h"
    return document


def remedy(document: dict[str, Any], waste: str) -> dict[str, Any]:
    """What undoes a waste that the audit did not claim, to show whether there was anything to save."""
    if waste == "least_airflow":
        return {"last.min_airflow": float(document["zones"][-1]["diffusers"]["min_airflow"].split()[0]) / 2}
    return {f"{zone}.do_setpoint": 1.0 for zone in ("first", "last") if waste == "do_setpoint"}


def simulated(document: dict[str, Any], seed: int, is_asm3: bool, days: int, fouling: float) -> Record:
    """A cap on the air leaves the blowers the size that they are, so power is worked out here."""
    hidden, plant = Hidden(seed=seed, setpoint_changes=False, fouling=fouling), build_plant(document)
    record = (Asm3Plant if is_asm3 else VirtualPlant)(plant, START, hidden).run(days * DAY)
    rated = sum(zone.aerator.rated for zone in plant.aerated_zones if zone.aerator)
    machines = [{"name": name, "max_airflow": f"{0.8 * rated} Nm3/h"} for name in NAMES]
    house = TrueHouse(build_plant(document | {"blowers": {"machines": machines}}), seed)
    power = house.run({zone.name: record.truth[f"{zone.name}.airflow"] for zone in plant.aerated_zones})
    record.truth["blowers.power"] = power["blowers.power"]
    record.readings["blowers.power"] = house.readings(power)["blowers.power"]
    return record


def audit_of(plant: Plant, data: list[Path], folder: Path) -> Audit:
    return audit(replay(plant, data, folder, None).outlook(), History(folder, plant.name))


def plant_scores(seed: int, waste: str, is_asm3: bool) -> Iterator[tuple[str, Score, Score]]:
    """For each measure, its saving and what it does to the effluent's mean ammonium."""
    filed, true = plant_document(seed, waste)
    days, fouling = (35, 0.008) if waste == "cleaning" else (PLANT_DAYS, 0.0015)
    record, plant = simulated(true, seed, is_asm3, days, fouling), build_plant(filed)
    with tempfile.TemporaryDirectory() as folder:
        write_record(plant, record, Path(folder))
        found = audit_of(plant, [Path(folder) / "record.csv"], Path(folder) / "state")
    measures, last = by_kind(found["measures"]), slice(-28 * DAY, None)
    print(
        f"seed {seed}, {'ASM3' if is_asm3 else 'ASM1'}, waste: {waste}; found: {', '.join(measures) or found['reason']}"
    )
    is_missed = waste not in (*measures, "none", "even lanes")
    for kind in [*measures, *[waste] * is_missed]:
        if kind == "ammonium_control" and is_asm3:
            continue  # which that simulator lacks
        changes = measures[kind]["set"] if kind in measures else remedy(true, kind)
        changed = with_lane_b_at(1.0, filed, seed) if kind == "lane" else with_changes(true, changes)
        if kind == "cleaning":  # back to the second week's state, from the last week's
            for zone in changed["zones"][1:]:
                zone["diffusers"]["sote"] *= np.exp(fouling * (days - 14))
        before, after = record.truth, simulated(changed, seed, is_asm3, days, fouling).truth
        saved = 100 * (1 - after["blowers.power"][last].sum() / before["blowers.power"][last].sum())
        rise = np.average((after["effluent.nh4"] - before["effluent.nh4"])[last], weights=before["influent.flow"][last])
        if kind not in measures:
            print(f"   {kind}: truly {saved:.1f} %, but not claimed.", by_kind(found["not_found"]).get(kind))
            yield kind, Score(None, saved), Score(None, float(rise))
            continue
        percent, ammonium = measures[kind]["percent"], measures[kind]["effluent"]["nh4_mean"]
        print(
            f"   {kind}: {percent['value']:.1f} % for {ammonium['value']:.2f} mg/L; truly {saved:.1f} % for {rise:.2f}"
        )
        yield kind, Score(percent, saved), Score(ammonium, float(rise))


def plants(first: int = 300) -> None:
    wastes = ["do_setpoint"] * 4 + ["least_airflow", "none"] * 2
    cases = [(waste, position % 4 in (1, 2)) for position, waste in enumerate(wastes)]
    cases += [(waste, False) for waste in ("lane", "lane", "even lanes", *["cleaning"] * 4)]
    scores, ammonium = defaultdict[str, list[Score]](list), []
    for seed, (waste, is_asm3) in enumerate(cases, first):
        for kind, saving, rise in plant_scores(seed, waste, is_asm3):
            scores[kind].append(saving)
            if rise.claimed and rise.claimed["value"]:
                ammonium.append((rise.claimed["value"], rise.true, rise.true <= rise.claimed["hi"]))
    print_scores(scores)
    claimed, true, within = np.sum(ammonium, axis=0)
    print(
        f"ammonium's rise: claimed over true {claimed / true:.2f}, not above range in {within:.0f} of {len(ammonium)}"
    )


def coast_power() -> None:
    """Its meter is hidden for the last day."""
    plant = load_plant(COAST.plant)
    twin, steps, rows = Twin(plant, forecast_every=None), list(RecordedSteps(plant, list(COAST.records))), []
    for position, (time, readings) in enumerate(steps):
        is_hidden = position >= len(steps) - DAY
        result = twin.step(
            time, {name: x for name, x in readings.items() if not (is_hidden and name == "blowers.power")}
        )
        rows.append([result.values["blowers.power"], readings["blowers.power"], readings["aerobic.airflow"]])
    own, metered, air = np.array(rows).T
    line = np.polyval(np.polyfit(air[:-DAY], metered[:-DAY], 1), air)
    rivals = {"the twin": own, "a line in the air": line, "the day before": np.roll(metered, DAY)}
    for name, power in (rivals | {"the plant file": blower_power(plant, air)}).items():
        errors = (power - metered)[-DAY:] / metered[-DAY:].mean()
        print(f"{name}: RMSE {100 * np.sqrt(np.mean(errors**2)):.1f} %, the day's energy {100 * errors.mean():+.1f} %")


def records() -> None:
    coast_power()
    for case in (COAST, HARBOUR, TILBURG, BOULDER, ESTUARY):
        plant = load_plant(case.plant)
        with tempfile.TemporaryDirectory() as folder:
            print(f"\n== {plant.name}\n{audit_text(audit_of(plant, list(case.records), Path(folder)))}")
            for fault in History(Path(folder), plant.name).faults():
                if fault.kind == "trip" or case is COAST:
                    print("alarm:", fault.signal, fault.kind, iso_time(fault.start), fault.end and iso_time(fault.end))


if __name__ == "__main__":
    parts = {"houses": houses, "plants": plants, "records": records}
    if not parts.keys() >= set(sys.argv[1:]):
        sys.exit(__doc__)
    for part in sys.argv[1:] or parts:
        parts[part]()

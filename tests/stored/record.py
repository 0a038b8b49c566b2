"""Keeps what this release stores, once, when it is made: python -m tests.stored.record"""

import json
import lzma
import tempfile
import tomllib
from pathlib import Path

from simulators.demo import script
from simulators.virtual import fleet
from simulators.virtual.plant import VirtualPlant
from simulators.virtual.sensors import SensorFault
from simulators.virtual.surroundings import Storm
from tests.releases import record as promises
from twin.plant.clock import DAY, HOUR
from twin.plant.loading import load_plant
from twin.replay import replay
from twin.results import iso_time
from twin.steps.recorded import RecordedSteps
from twin.store import database, ledger
from twin.store.history import History
from twin.store.restoring import restore_twin

HERE = Path(__file__).parent
DAYS, NEXT_STEPS = 3, 4
START = fleet.start_of("delta")
# Between them they have lanes, valves, a hood, rain, phosphorus, dosing and a laboratory. Each has a probe that fails.
PLANTS = {
    "demo": (script.PLANT_FILE, script.HIDDEN, "aerobic2.do"),
    "delta": (fleet.plant_file("delta"), fleet.FLEET["delta"].hidden, "south2.do"),
}


def history_in(folder, plant):
    """What a store holds beside its twin, in JSON's types."""
    history = History(folder, plant.name)
    with database.reading(history.path) as db:
        entries = ledger.entries_after(db, 0)
    course = history.course(["plant.airflow"])
    found = {
        "airflow": dict(zip(course.times.tolist(), course.values["plant.airflow"].tolist(), strict=True)),
        "trust": [one.level for one in history.trust().values()],
        "faults": [fault[:4] for fault in history.faults()],
        "lab": [result[:3] for result in history.lab_results()],
        "ledger": {name: repr(total) for name, total in zip(ledger.ENTRY, entries.sum(axis=0).tolist(), strict=True)},
    }
    return json.loads(json.dumps(found))


def going_on(folder, plant, steps):
    """What the stored twin makes of the next steps."""
    twin = restore_twin(plant, folder)
    *_, last = (twin.step(time, readings) for time, readings in steps)
    return {
        "values": last.values,
        "forecast": {name: float(band.value[-1]) for name, band in last.forecast.series.items()},
        "faults": sorted([fault.signal, fault.kind] for fault in last.faults),
    }


def _write_laboratory(plant, record, path):
    usual = {name: record.truth[name].mean() if name in record.truth else 110.0 for name in plant.lab}
    rows = [[iso_time(START + day * DAY), *(f"{value:.3g}" for value in usual.values())] for day in range(1, DAYS)]
    path.write_text("".join(",".join(row) + "\n" for row in [["time", *usual], *rows]))


def keep(name, out, scratch):
    file, hidden, probe = PLANTS[name]
    plant, end = load_plant(file), START + DAYS * DAY
    faults, storms = [SensorFault(probe, "stuck", end - 12 * HOUR, end + DAY)], [Storm(START + DAY, peak=1.0, hours=4)]
    count = DAYS * DAY // plant.step
    record = VirtualPlant(plant, START, hidden, faults=faults, storms=storms).run(count + NEXT_STEPS)
    fleet.write_record(plant, record, scratch)
    steps = list(RecordedSteps(plant, [scratch / "record.csv"]))[count:]
    lines = (scratch / "record.csv").read_text().splitlines(keepends=True)
    (scratch / "record.csv").write_text("".join(lines[:-NEXT_STEPS]))
    _write_laboratory(plant, record, scratch / "lab.csv")
    replay(plant, [scratch / "record.csv", *[scratch / "lab.csv"] * bool(plant.lab)], scratch)
    known = {"history": history_in(scratch, plant), "steps": steps, "then": going_on(scratch, plant, steps)}
    (out / f"{name}.toml").write_bytes(file.read_bytes())
    (out / f"{name}.json.xz").write_bytes(lzma.compress(json.dumps(known).encode()))
    (out / f"{name}.sqlite.xz").write_bytes(lzma.compress(History(scratch, plant.name).path.read_bytes()))


def main():
    checkout = HERE.resolve().parents[1]
    out = HERE / tomllib.loads((checkout / "pyproject.toml").read_text())["project"]["version"]
    out.mkdir(exist_ok=True)
    for name in PLANTS:
        with tempfile.TemporaryDirectory() as scratch:
            keep(name, out, Path(scratch))
    promises.main(checkout)


if __name__ == "__main__":
    main()

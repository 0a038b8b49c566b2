"""What 1,000 plants would need, from the measured costs of one: `python -m benchmarks.thousand_plants`.

The plant is simulated. Storage is measured in a real InfluxDB, which tests/servers/install.sh installs.
"""

import os
import tempfile
import time
import tracemalloc
from pathlib import Path
from urllib.request import urlopen

from simulators.virtual.fleet import write_member
from tests.servers.influxdb import InfluxDb
from tests.servers.waiting import wait_until
from twin.core import Twin
from twin.forecasting.advice import advise
from twin.plant.clock import DAY, HOUR
from twin.plant.loading import load_plant
from twin.plant.schema import Plant
from twin.results import StepResult, iso_time
from twin.service import setpoints
from twin.service.running import ADVICE_EVERY
from twin.steps.recorded import RecordedSteps
from twin.store import documents
from twin.store.points import step_lines
from twin.store.restoring import take_step

PLANT, PLANTS = "lagoa", 1000  # five zones and a full set of sensors
DAYS, TIMED_DAYS = 14, 7  # the twin has little to learn from at first, so only the last days are timed
ADVICES = 3
MB = 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        write_member(PLANT, Path(name), DAYS)
        plant = load_plant(Path(name) / "plant.toml")
        steps = list(RecordedSteps(plant, [Path(name) / "record.csv"]))
    twin, lines, seconds, messages = Twin(plant, forecast_every=HOUR), [], 0.0, []
    for end, inputs in steps:
        began = time.process_time()
        result = take_step(twin, plant.step, end, inputs)
        lines += step_lines(plant, inputs, result, time.process_time() - began)
        published = _messages(plant, inputs, result)
        if end > steps[-1][0] - TIMED_DAYS * DAY:
            seconds += time.process_time() - began
            messages += published

    advice, advices_a_day = advise(twin.outlook()), DAY / ADVICE_EVERY
    began = time.process_time()
    for _ in range(ADVICES):
        advice = advise(twin.outlook(), previous=advice)
    advising = (time.process_time() - began) / ADVICES * advices_a_day
    count = len(messages) / TIMED_DAYS + advices_a_day
    payload = sum(map(len, messages)) / TIMED_DAYS + advices_a_day * len(documents.to_json(advice))
    stepping, memory, stored = seconds / TIMED_DAYS, _memory(plant, twin), _stored(lines) / DAYS
    sent = sum(len(line) + 1 for line in lines) / DAYS

    rows = {
        "steps and hourly forecasts": (f"{stepping:.1f} CPU s a day", f"{PLANTS * stepping / DAY:.2f} cores"),
        "advice": (f"{advising:.1f} CPU s a day", f"{PLANTS * advising / DAY:.2f} cores"),
        f"the twin's memory after {DAYS} days": (f"{memory / MB:.1f} MB", f"{PLANTS * memory / 1e9:.1f} GB"),
        "MQTT messages, readings included": (f"{count:,.0f} a day", f"{PLANTS * count / DAY:.0f} a second"),
        "their payloads": (f"{payload / MB:.1f} MB a day", f"{PLANTS * payload / DAY / 1e3:.0f} kB/s"),
        "lines sent to InfluxDB": (f"{sent / MB:.1f} MB a day", f"{PLANTS * sent / DAY / 1e3:.0f} kB/s"),
        "InfluxDB's files": (f"{stored / MB:.2f} MB a day", f"{PLANTS * stored * 365 / 1e9:.0f} GB a year"),
    }
    print(f"| cost | one plant | {PLANTS:,} plants |\n| --- | --- | --- |")
    for label, (one, many) in rows.items():
        print(f"| {label} | {one} | {many} |")


def _messages(plant: Plant, inputs: dict[str, float], result: StepResult) -> list[str]:
    """One reading of each signal, and what the daemon publishes for the step."""
    sent = [{"time": iso_time(result.time), "value": value} for value in inputs.values()]
    sent += [documents.state_document(result.time, result.values, result.measured, result.trust)]
    sent += [setpoints.refused(plant, result.time, "No advice.")]  # about as long as valid ones
    sent += [documents.faults_document(result.time, result.faults)]
    sent += [documents.forecast_document(result.forecast)] if result.forecast else []
    return [documents.to_json(document) for document in sent]


def _memory(plant: Plant, twin: Twin) -> int:
    """The bytes that one more twin holds."""
    saved = twin.save()
    tracemalloc.start()
    copy = Twin.load(plant, saved, forecast_every=HOUR)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    del copy
    return held


def _stored(lines: list[str]) -> int:
    """The bytes on disk, once the server has moved its log into compressed files."""
    os.environ["INFLUXDB_DATA_CACHE_SNAPSHOT_WRITE_COLD_DURATION"] = "10s"
    with InfluxDb() as server:
        server.query("CREATE DATABASE twin")
        for first in range(0, len(lines), 5000):
            body = "\n".join(lines[first : first + 5000]).encode()
            urlopen(f"{server.url}/write?db=twin&precision=ms", body).close()
        wait_until(lambda: not any(path.stat().st_size for path in server.folder.rglob("*.wal")))
        return sum(path.stat().st_size for path in server.folder.rglob("*.tsm"))


if __name__ == "__main__":
    main()

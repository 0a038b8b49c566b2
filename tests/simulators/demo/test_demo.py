import io
import json
import re
import signal
import socket
import subprocess
import sys
import time
from urllib.request import urlopen

import pytest
from rich.console import Console

from simulators.demo import PLANT_FILE
from simulators.demo.screen import ROWS, Screen
from simulators.demo.script import HISTORY, staged
from tests.servers import free_port
from twin.plant.clock import DAY
from twin.plant.loading import load_plant
from twin.results import Fault, StepResult
from twin.service.setpoints import seconds_of

PLANT, LIVE_FROM = load_plant(PLANT_FILE), 1_750_000_500
COMMAND = [sys.executable, "-c", "from twin.cli import main; main()", "demo"]


def ask(port, path):
    with urlopen(f"http://127.0.0.1:{port}/api/plants/demo/{path}", timeout=60) as answer:
        return json.load(answer)


def test_the_demo_follows_the_truth_through_a_storm_and_leaves_nothing_behind(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    port, lines, started = free_port(), [], time.time()
    arguments = ["--port", str(port), "--speed", "max", "--duration", "5min"]
    with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as demo:
        try:
            for line in demo.stdout:
                lines.append(line)
                if all(word in "".join(lines) for word in ("sticks", "Advice: ", "Audit: ")):
                    break
            state, advice, forecast, results, audit = (
                ask(port, path) for path in ("state", "advice", "forecast", "lab", "audit")
            )
            with urlopen(f"http://127.0.0.1:{port}/healthz", timeout=60) as answer:
                assert json.load(answer)["healthy"]
        finally:
            demo.send_signal(signal.SIGTERM)
        _, errors = demo.communicate(timeout=120)
    assert (demo.returncode, errors) == (0, "")
    assert not list(tmp_path.glob("aerotwin-demo-*"))
    text = "".join(lines)
    assert f"http://127.0.0.1:{port}" in text and "a storm begins" in text
    power = [(float(twin), float(true)) for twin, true in re.findall(r"blowers\.power (\d+) \(true (\d+)\)", text)]
    assert len(power) >= 16 and all(twin == pytest.approx(true, rel=0.15) for twin, true in power)
    assert 0 < advice["dose"]["ferric"] < state["measured"]["ferric.dose"]
    measures = {measure["kind"]: measure for measure in audit["measures"]}
    assert measures["metal"]["chemical"]["ferric"]["percent"]["lo"] > 0
    assert measures["header_pressure"]["percent"]["lo"] > 0
    assert advice["expires"] > state["time"] and not advice["withheld"]
    assert forecast["rain"]["used"] and seconds_of(forecast["rain"]["issued"]) > started  # so not from the replay
    assert {result["variable"] for result in results["results"]} == set(PLANT.lab)


def test_a_storm_and_a_stuck_probe_come_within_two_days():
    virtual, events = staged(PLANT, LIVE_FROM)
    virtual.run(HISTORY // PLANT.step)
    readings = virtual.run(192).readings
    assert readings["influent.flow"].max() > 1.8 * PLANT.influent.flow
    assert len(set(readings["aerobic2.do"][64:112])) == 1
    assert events == sorted(events) and events[-1].time < LIVE_FROM + 2 * DAY


def test_the_table_fits_a_small_terminal():
    console = Console(file=io.StringIO(), force_terminal=True, force_interactive=True, width=80, height=24)
    screen, sample = Screen(PLANT, console), staged(PLANT, LIVE_FROM)[0].step()
    values = {name + end: 1.5 * sample.truth[name] for name in ROWS for end in ("", ".lo", ".hi")}
    advice = {"lines": ["Today, set DO to 1.5 mg/L in aerobic1 (AC210, now 2) and aerobic2 (AC220, now 2)."]}
    saving = {"percent": {"value": 9.1, "lo": 7, "hi": 12}, "kwh_per_year": {"value": 130_000}}
    audit = {"measures": [{"title": "Let the header's pressure float", **saving}]}
    with screen.shown():
        screen.answers(advice, audit)
        for _ in range(5):
            screen.news("Plant: a storm begins", sample.time)
        screen.step(StepResult(sample.time, values, {}, (Fault("aerobic2.do", "stuck", 0),), None), sample)
    shown = console.file.getvalue()
    assert "…" not in shown and all(name in shown for name in ROWS)
    assert "..." not in shown and "set DO to 1.5" in shown and "save 9.1 %" in shown  # three points mark a cut screen
    assert f"{sample.truth['blowers.power']:.0f}" in shown and f"{values['blowers.power']:.0f}" in shown


def test_a_busy_port_is_named():
    with socket.create_server(("127.0.0.1", port := free_port())):
        ended = subprocess.run([*COMMAND, "--port", str(port)], capture_output=True, text=True, timeout=300)
    assert (ended.returncode, ended.stdout) == (2, "")
    assert f"127.0.0.1:{port}: address already in use" in ended.stderr and "--port" in ended.stderr


@pytest.mark.parametrize("arguments", [("--speed", "0"), ("--speed", "nan"), ("--duration", "soon")])
def test_a_wrong_option_is_named(twin_command, arguments):
    status, _, err = twin_command("demo", *arguments)
    assert status == 2 and arguments[0] in err

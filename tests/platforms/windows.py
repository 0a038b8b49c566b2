"""Python for Windows, under Wine: `make windows`. It takes minutes, so this file's name keeps it out of `make test`."""

import json
import os
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

from tests.servers import InfluxDb, Mosquitto, free_port, is_listening, wait_until
from tests.service import harness
from tests.service.harness import START, STEP, readings
from twin.store.history import History

INSTALLED = (Path(__file__).parents[2] / ".cache" / "windows").resolve()
PATIENCE_S = 1800
TWIN = ("-c", "from twin.cli import main; main()")
# As the daemon starts it: through a pipe of Windows, which a pipe from here would not be.
PRECOMPILER = """
import subprocess, sys, time
command = [sys.executable, "-m", "twin.service.precompiling", "small.toml"]
with subprocess.Popen(command, stdin=subprocess.PIPE) as apart:
    if sys.argv[1] == "leave":
        time.sleep(2)
        apart.stdin.close()
    sys.exit(apart.wait())
"""


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    """Empty at first, so that the model is compiled under Windows."""
    return tmp_path_factory.mktemp("cache")


@pytest.fixture
def python(tmp_path, cache):
    """Start Python for Windows in the test's folder. What it prints goes to the file `log` there."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")} | {
        "WINEPREFIX": str(INSTALLED / "wine"),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "mscoree,mshtml,winedbg.exe=;ucrtbase=n,b",
        "WINEPATH": f"Z:{INSTALLED}/python/Library/bin",
        "AEROTWIN_CACHE_DIR": f"Z:{cache}",
    }

    @contextmanager
    def start(*arguments):
        command = ["wine", INSTALLED / "python" / "python.exe", *map(str, arguments)]
        with (
            (tmp_path / "log").open("ab") as log,
            subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=log) as copier,  # Wine 8 cannot print to a file
            subprocess.Popen(
                command, cwd=tmp_path, env=environment, stdin=subprocess.PIPE, stdout=copier.stdin, stderr=copier.stdin
            ) as process,
        ):
            try:
                yield process
            finally:
                process.kill()
                print((tmp_path / "log").read_text(errors="replace"))

    return start


@pytest.fixture
def share():
    r"""A folder that Windows knows only as \\nas\<its name>."""
    (server := INSTALLED / "wine/dosdevices/unc/nas").mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=server) as folder:
        yield rf"\\nas\{Path(folder).name}"


def status_of(python, *arguments):
    with python(*arguments) as process:
        return process.wait(PATIENCE_S)


def test_the_precompiler_ends_with_the_daemon_or_else_when_it_has_compiled(tmp_path, python, cache):
    def compiled():
        return [path for path in cache.iterdir() if path.suffix != ".lock"]

    harness.write_plant(tmp_path)
    assert status_of(python, "-c", PRECOMPILER, "leave") == 0 and not compiled()
    assert status_of(python, "-c", PRECOMPILER, "stay") == 0 and len(compiled()) >= 2


def test_a_replay_gives_what_it_gives_here(tmp_path, python):
    here = harness.replayed(harness.small_plant(tmp_path), readings(48), tmp_path)
    assert status_of(python, *TWIN, "replay", "small.toml", "data.csv", "--out", "windows") == 0
    there = harness.results_in(tmp_path / "windows")
    assert len(here) == 47
    for time, values in here.items():
        assert there[time] == pytest.approx(values, rel=1e-6, abs=1e-9)


def test_the_daemon_runs_and_goes_on_from_a_backup_on_a_share(tmp_path, python, share):
    with Mosquitto() as broker, InfluxDb() as influxdb, broker.client("twin/small/status") as client:
        web, opcua, history = free_port(), free_port(), History(tmp_path / "state", "small")
        path = harness.write_plant(tmp_path, mqtt=broker.url, influxdb=influxdb.url, web=web)
        path.write_text(f'{path.read_text()}\n[opcua_server]\nlisten = "opc.tcp://127.0.0.1:{opcua}"\n')

        @contextmanager
        def daemon_that_makes(first, last):
            def until(condition):
                wait_until(lambda: condition() or daemon.poll() is not None, PATIENCE_S)
                assert daemon.poll() is None

            client.messages.clear()
            with python(*TWIN, "run", "small.toml") as daemon:
                until(lambda: "online" in client.payloads("twin/small/status"))
                harness.publish(client, "small", readings(last + 2 - first, first))
                until(lambda: harness.steps_in_influxdb(influxdb, "small") == last and is_listening(opcua))
                state = build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{web}/api/plants/small/state")
                assert json.load(state)["values"]["tank.alpha"] > 0
                yield
                daemon.send_signal(signal.SIGINT)  # which Wine makes Ctrl-C
                assert daemon.wait(PATIENCE_S) == 0

        backup = rf"{share}\monday #1.backup"
        with daemon_that_makes(1, 8):
            assert status_of(python, *TWIN, "backup", "small.toml", backup) == 0
        history.path.unlink()
        assert status_of(python, *TWIN, "restore", "small.toml", backup) == 0
        assert history.span() == (START + STEP, START + 8 * STEP)
        with daemon_that_makes(9, 12):
            pass
        assert harness.in_influxdb(influxdb, "small") == harness.stored(history)
    assert '"level": "error"' not in (tmp_path / "log").read_text(errors="replace").replace('":"', '": "')

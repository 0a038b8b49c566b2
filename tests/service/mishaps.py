"""The daemon under old backups, zeroed pages, single dead links and a wrong password.

InfluxDB is watched for a point that gets worse.
"""

import contextlib
import os
import random
import subprocess
import sys
import time
from collections import Counter
from typing import NamedTuple

from tests.servers import InfluxDb, Mosquitto, NodeOpcUa, wait_until
from tests.service import harness
from tests.service.harness import START, STEP
from twin.store import backups, database
from twin.store.history import History

POLLING_S = 0.3  # of real time, in which the daemon reads the OPC UA server
PAGE = 4096
ON_OPCUA = ("tank.do", "tank.nh4")
MISHAPS = ("restore", "wrong password", "zero a page", "drop MQTT", "restore", "zero a page", "drop OPC UA")

# A daemon whose wall clock is a file's date. So the plant can wait for it, however busy the computer is.
FAST_DAEMON = """
import os, sys, time
from twin.cli import main
from twin.service import dead_links, intake, pace, running, stepper
from twin.store import restoring
dead_links.GLANCE_S = pace.GLANCE_S = 0.05
intake.SETTLED_AFTER_S, intake.SOURCE_QUIET_S, intake.PATIENCE = 0.5, 1.0, 1.0
running.advise = lambda *_, **__: {}
stepper.FORECAST_EVERY = restoring.FORECAST_EVERY = None
time.time = lambda: os.stat(sys.argv[2]).st_mtime
main(["run", sys.argv[1]])
"""


class Outcome(NamedTuple):
    mishaps: Counter
    points: int
    worse: list  # the steps that InfluxDB once had with more trusted signals
    discarded: list  # the steps that left the outbox while the password was wrong
    spared: int  # the times that the daemon kept steps from InfluxDB
    mended: int  # the times that it found its store damaged


class Site:
    """The servers, the plant that feeds them, and the best that InfluxDB has had."""

    def __init__(self, folder, clock, broker, server, influxdb, client):
        self.history, self.clock_file, self.best = History(folder / "state", "small"), folder / "clock", {}
        self._broker, self._server, self._influxdb, self._client = broker, server, influxdb, client
        self._number, self._open_steps = 0, int(clock == "data")
        self.clock_file.touch()
        self._set_clock(START + 60)

    def play(self, steps, is_followed=True):
        """What is due while a link is down is lost."""
        for _ in range(steps):
            self._number += 1
            end, given = START + self._number * STEP, harness.readings(1, self._number)
            if self._broker.process:
                wait_until(self._client.is_connected)
                harness.publish(self._client, "small", [one for one in given if one.signal not in ON_OPCUA])
            if self._server.process:
                self._server.set_many([(name, value, when) for name, when, value in given if name in ON_OPCUA])
            self._set_clock(end - 60)
            time.sleep(POLLING_S)
            self._set_clock(end + 60)
            if is_followed:
                wait_until(lambda: self.last_step() >= end - self._open_steps * STEP)  # noqa: B023
                self.trusted()

    def trusted(self):
        rows = self._influxdb.query("SELECT signals_trusted FROM health")
        found = {row["time"] // 1000: row["signals_trusted"] for row in rows}
        self.best |= {step: max(count, self.best.get(step, 0)) for step, count in found.items()}
        return found

    def wait_for_influxdb(self):
        wait_until(lambda: max(self.trusted(), default=0) >= self.last_step())

    def last_step(self):
        return harness.last_step(self.history)

    def _set_clock(self, seconds):
        os.utime(self.clock_file, (seconds, seconds))


def run_mishaps(folder, lives, clock, rights, seed=0):
    """Each life of the daemon ends with a kill, and has one mishap. `rights` in InfluxDB are ALL or WRITE."""
    dice, log, copies, discarded = random.Random(seed), folder / "daemon.log", [], []
    mishaps = [MISHAPS[life % len(MISHAPS)] for life in range(lives)]
    with (
        Mosquitto(settings=["max_queued_messages 0"]) as broker,
        NodeOpcUa(ON_OPCUA) as server,
        InfluxDb(admin=("admin", "secret")) as influxdb,
        broker.client("twin/small/status") as client,
    ):
        login = influxdb.login(rights)
        site = Site(folder, clock, broker, server, influxdb, client)
        for life, mishap in enumerate([*mishaps, None]):
            client.messages.clear()
            url = login.replace("right", "wrong") if mishap == "wrong password" else login
            path, began = _write_plant(folder, clock, broker, server, url), site.last_step()
            with _daemon(log, path, site.clock_file):
                wait_until(lambda: client.payloads("twin/small/status")[-1:] == ["online"])
                site.play(3, is_followed=False)
                site.play(2)
                backups.back_up(site.history.path, folder / f"{life}.backup")
                copies.append(folder / f"{life}.backup")
                if link := {"drop MQTT": broker, "drop OPC UA": server}.get(mishap):
                    link.stop()
                    site.play(dice.randint(3, 8))
                    link.start()
                site.play(dice.randint(4, 12))
                if mishap is None:
                    site.wait_for_influxdb()
            site.play(dice.randint(0, 4), is_followed=False)
            if mishap == "wrong password":
                discarded += _not_in_outbox(site.history.path, began)
            elif mishap == "restore":
                backups.restore(dice.choice(copies[-3:]), site.history.path)
            elif mishap == "zero a page":
                with site.history.path.open("r+b") as file:
                    file.seek(PAGE * dice.randrange(site.history.path.stat().st_size // PAGE))
                    file.write(bytes(PAGE))
        found, text = site.trusted(), log.read_text()
    worse = [step for step, count in site.best.items() if found[step] < count]
    spared, mended = text.count("are not sent to InfluxDB"), text.count("is damaged")
    return Outcome(Counter(mishaps), len(found), worse, discarded, spared, mended)


def _not_in_outbox(path, after):
    with database.reading(path) as db:
        return db.execute("SELECT time FROM steps WHERE time > ? EXCEPT SELECT time FROM outbox", (after,)).fetchall()


def _write_plant(folder, clock, broker, server, influxdb_url):
    signals = [name for name in harness.TYPICAL if name not in ON_OPCUA]
    path = harness.write_plant(folder, clock=clock, signals=signals, mqtt=broker.url, influxdb=influxdb_url)
    nodes = "".join(f'"{name}" = {{ node = "{server.node(name)}" }}\n' for name in ON_OPCUA)
    path.write_text(
        path.read_text().replace("[signals]\n", f"[signals]\n{nodes}") + harness.server_tables(opcua=server.url)
    )
    return path


@contextlib.contextmanager
def _daemon(log, path, clock_file):
    command = [sys.executable, "-c", FAST_DAEMON, path, clock_file]
    with log.open("ab") as output, subprocess.Popen(command, stderr=output) as process:
        try:
            yield
        finally:
            process.kill()

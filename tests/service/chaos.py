"""The daemon under kills and outages, while the plant goes on publishing."""

import random
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from tests.servers import InfluxDb, Mosquitto, wait_until
from tests.servers.waiting import PATIENCE_S
from tests.service import harness
from tests.service.harness import last_step
from twin.plant.loading import load_plant
from twin.store.history import History

PAUSE_S = 0.03  # between one step's readings and the next
LONGEST_LIFE_S = 1.0  # of a daemon, once it makes steps
NO_QUEUE_LIMIT = ["max_queued_messages 0"]


class Outcome(NamedTuple):
    replayed: dict
    in_influxdb: dict
    broker_restarts: int
    influxdb_outages: int
    last_exit_status: int


def run_chaos(folder, kills, seed=0, steps_per_kill=30, report=lambda kill: None):
    """Kill the daemon `kills` times. InfluxDB is down for two lives in four, and the broker restarts in every third.

    The lives take turns with a wrong password, a login that may only write, and one that may also read.
    """
    dice, log, broker_is_up = random.Random(seed), folder / "daemon.log", threading.Lock()
    history = History(folder / "state", "small")
    with (
        Mosquitto(settings=NO_QUEUE_LIMIT) as broker,
        InfluxDb(admin=("admin", "secret")) as influxdb,
        ThreadPoolExecutor(1) as plant_side,
    ):
        writing, reading = influxdb.login("WRITE"), influxdb.login("ALL")
        logins = [reading.replace("right", "wrong"), writing, reading]
        with broker.client("twin/small/status") as client:

            def send(first):
                for number in range(first, first + steps_per_kill):
                    with broker_is_up:
                        harness.publish(client, "small", harness.readings(1, number, per_step=2))
                    time.sleep(PAUSE_S)

            def wait_until_online():
                wait_until(lambda: client.payloads("twin/small/status")[-1:] == ["online"])

            restarts = outages = 0
            for kill in range(kills):
                path = harness.write_plant(folder, mqtt=broker.url, influxdb=logins[kill % 3])
                is_early, began = kill % 5 == 4, last_step(history)
                with harness.twin_process(log, "run", path):
                    if is_early:
                        time.sleep(dice.uniform(0, 3 * LONGEST_LIFE_S))  # so, perhaps, while it starts
                    else:
                        wait_until_online()
                    sending = plant_side.submit(send, 1 + kill * steps_per_kill)
                    if kill % 4 == 1:
                        influxdb.stop()
                        outages += 1
                    elif kill % 4 == 3:
                        influxdb.start()
                    if kill % 3 == 1:
                        with broker_is_up:
                            broker.stop()
                            wait_until(lambda: not client.is_connected())
                            broker.start()
                            wait_until(client.is_connected)
                        restarts += 1
                    if not is_early:  # so that the kill finds it at work, however busy the computer is
                        wait_until(lambda: last_step(history) > began)  # noqa: B023
                    time.sleep(dice.uniform(0, LONGEST_LIFE_S))
                sending.result()
                client.messages.clear()
                report(kill + 1)

        plant = load_plant(path := harness.write_plant(folder, mqtt=broker.url, influxdb=writing))
        with harness.twin_process(log, "run", path) as daemon:
            expected = harness.replayed(plant, harness.readings(kills * steps_per_kill, per_step=2), folder)
            if influxdb.process is None:
                influxdb.start()
            _wait_for_steps(influxdb, len(expected), report)
            daemon.send_signal(signal.SIGTERM)
            status = daemon.wait(60)
        return Outcome(expected, harness.in_influxdb(influxdb, "small"), restarts, outages, status)


def _wait_for_steps(influxdb, wanted, report):
    """For as long as more come. On a busy computer the daemon does little in its short lives, and falls far behind."""
    count, deadline = 0, time.monotonic() + PATIENCE_S
    while count < wanted and time.monotonic() < deadline:
        time.sleep(0.5)
        if (now := harness.steps_in_influxdb(influxdb, "small")) > count:
            count, deadline = now, time.monotonic() + PATIENCE_S
            report(f"{count} of {wanted} steps")

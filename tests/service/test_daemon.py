"""The running daemon: queries, trouble, monitoring, and many plants."""

import asyncio
import json
import logging
import socket
import sqlite3
import sys
import threading
import time
from contextlib import asynccontextmanager, closing

import aiohttp
import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from prometheus_client.parser import text_string_to_metric_families

from connectors.errors import InputError
from connectors.reading import Reading
from tests.servers import eventually, free_port, running
from tests.service import harness
from tests.service.harness import START, STEP, readings, small_plant, stored
from twin.cli.logs import Formatter
from twin.replay import replay
from twin.service.daemon import Daemon
from twin.store import database
from twin.store.writing import Store

REQUEST, RESPONSE = "twin/small/whatif/request", "twin/small/whatif/response"


@asynccontextmanager
async def online(broker, *plants):
    """The daemon's plants by name, once all have subscribed, and a client that hears all that they publish."""
    with broker.client("twin/#") as client:
        async with running(Daemon(plants)) as daemon:
            live = daemon.plants
            await eventually(lambda: all(one.links and one.links["mqtt"].connected for one in live.values()))
            yield live, client


async def feed(client, live, first, last):
    """Send readings until the step of number `last` is made."""
    await asyncio.to_thread(harness.publish, client, live.plant.name, readings(last + 2 - first, first))
    await eventually(lambda: live.last_step == START + last * STEP)


async def ask(client, request, level, **options):
    topic = f"{RESPONSE}/{level}"
    count = len(client.payloads(topic))
    client.publish(REQUEST, request if isinstance(request, bytes) else json.dumps(request), **options)
    return json.loads((await eventually(lambda: client.payloads(topic)[count:]))[0])


async def get(port, path):
    async with aiohttp.request("GET", f"http://127.0.0.1:{port}{path}") as response:
        return response.status, await response.text()


async def test_a_whatif_is_answered_and_a_wrong_one_is_told_why(tmp_path, broker):
    plant = small_plant(tmp_path, mqtt=broker.url)
    async with online(broker, plant) as (live, client):
        assert "first step" in (await ask(client, {"id": "early"}, "early"))["error"]
        await feed(client, live["small"], 1, 4)

        address = Properties(PacketTypes.PUBLISH)
        address.ResponseTopic = "twin/small/mine"
        query = {"id": "q1", "horizon": "6 h", "set": {"tank.do_setpoint": 1.0}}
        answer = await ask(client, query, "q1", properties=address)
        assert (answer["id"], answer["time"]) == ("q1", "2025-05-05T01:00:00Z")
        assert answer["change"]["energy_kwh"]["value"] < 0
        assert json.loads((await eventually(lambda: client.payloads("twin/small/mine")))[0]) == answer

        assert "tank.do_setpoint" in (await ask(client, {"id": 7, "set": {"tank.setpoint": 1}}, "7"))["error"]
        assert "120 days" in (await ask(client, {"id": "far", "horizon": "200 d"}, "far"))["error"]
        assert "error" in await ask(client, {"id": "half", "set": {"anoxic.\ud800": 1}}, "half")
        for bad_id in ("../state", "a/b", "#", "+", "", "a\0", "x" * 200, None, ["q"]):
            assert (await ask(client, {"id": bad_id}, "invalid"))["error"].startswith("id: ")
        for payload in (b"{", b"\xff", b"[]", b"[" * 50_000, b" " * 100_000):
            assert "request" in (await ask(client, payload, "invalid"))["error"]

        await feed(client, live["small"], 6, 6)
    assert stored(live["small"].history) == harness.replayed(plant, readings(7), tmp_path)


async def test_a_flood_is_refused_and_slow_queries_delay_no_step_and_no_other_plant(tmp_path, broker, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(
        "twin.service.running.answer", lambda outlook, *_: {"done": outlook.plant.name == "other" or release.wait(120)}
    )
    plants = [small_plant(tmp_path, name, mqtt=broker.url) for name in ("small", "other")]

    def replies():
        return [json.loads(one.payload) for one in list(client.messages) if one.topic.startswith(RESPONSE)]

    async with online(broker, *plants) as (live, client):
        for one in live.values():
            await feed(client, one, 1, 1)
        for number in range(300):  # without yielding, so that they all arrive at once
            client.publish(REQUEST, json.dumps({"id": number}))
        await eventually(lambda: len(replies()) == 300 - 16)
        assert all("too many requests" in reply["error"] for reply in replies())
        await feed(client, live["small"], 3, 4)
        assert await live["other"].whatif({}) == {"done": True}
        release.set()
        await eventually(lambda: len(replies()) == 300)


async def test_a_restart_publishes_the_stored_state_and_ignores_a_retained_request(tmp_path, broker):
    plant = small_plant(tmp_path, clock="wall", mqtt=broker.url)
    replay(plant, [harness.write_wide(tmp_path / "data.csv", readings(4))], plant.service.state_dir)
    with broker.client() as client:
        client.publish(REQUEST, '{"id": "old"}', retain=True)
    async with online(broker, plant) as (_, client):
        assert "baseline" in await ask(client, {"id": "new", "horizon": "1 h"}, "new")
        assert not client.payloads(f"{RESPONSE}/old")
        assert json.loads(client.payloads("twin/small/state")[0])["time"] == "2025-05-05T01:00:00Z"
        assert json.loads(client.payloads("twin/small/forecast")[0])["issued"] == "2025-05-05T01:00:00Z"


async def test_advice_waits_until_the_twin_has_caught_up(tmp_path, broker, monkeypatch):
    monkeypatch.setattr("twin.forecasting.reliance.LEAST_HOURS", 3)
    plant = small_plant(tmp_path, mqtt=broker.url)
    with harness.open_store(plant) as store:
        store.add_readings(readings(13))
    async with online(broker, plant) as (live, client):
        advice = json.loads((await eventually(lambda: client.payloads("twin/small/advice")))[0])
        assert await eventually(live["small"].history.advice) == advice
    assert advice["time"] == "2025-05-05T03:00:00Z"
    assert not advice["withheld"]
    assert "tank" in advice["schedule"][0]["do_setpoint"]


async def test_a_full_disk_holds_everything_up_and_loses_nothing(tmp_path, broker, monkeypatch):
    stores = []
    monkeypatch.setattr("twin.service.running.Store", lambda path: stores.append(Store(path)) or stores[-1])

    def limit_pages(pages):
        with stores[0].transaction() as db:
            db.execute(f"PRAGMA max_page_count = {pages}")

    port, given = free_port(), readings(30, per_step=5)
    plant = small_plant(tmp_path, mqtt=broker.url, web=port)
    async with online(broker, plant) as (live, client):
        small = live["small"]
        await asyncio.to_thread(harness.publish, client, "small", given[:100])
        await eventually(lambda: small.steps_made == 3)
        limit_pages(1)
        await asyncio.to_thread(harness.publish, client, "small", given[100:])
        await eventually(lambda: small.problem and "cannot store" in (small.links["mqtt"].problem or ""))
        status, text = await get(port, "/healthz")
        assert status == 503
        assert "disk is full" in text
        limit_pages(1_000_000)
        await eventually(lambda: small.last_step == START + 29 * STEP)
        assert (await get(port, "/healthz"))[0] == 200
    assert stored(small.history) == harness.replayed(plant, given, tmp_path)


async def test_a_store_that_is_damaged_in_use_is_mended(tmp_path, broker):
    plant = small_plant(tmp_path, mqtt=broker.url)
    async with online(broker, plant) as (live, client):
        small = live["small"]
        await feed(client, small, 1, 3)
        with closing(sqlite3.connect(small.history.path)) as db:
            db.executescript(
                "PRAGMA writable_schema = ON; UPDATE sqlite_master SET rootpage = 1 WHERE name = 'outbox';"
                "PRAGMA schema_version = 99;"
            )
        await feed(client, small, 5, 8)
    assert list(plant.service.state_dir.glob("*.damaged-*"))
    assert stored(small.history) == harness.replayed(plant, readings(9), tmp_path)


async def test_metrics_count_readings_and_health_fails_when_steps_stall(tmp_path, broker, monkeypatch):
    port, nobody = free_port(), f"http://127.0.0.1:{free_port()}"
    async with online(broker, small_plant(tmp_path, mqtt=broker.url, influxdb=nobody, web=port)) as (live, client):
        client.publish("small/tank.do", "not a number")
        harness.publish(client, "small", readings(1))
        await feed(client, live["small"], 1, 3)
        await eventually(lambda: live["small"].intake.counts["accepted"] == 20 and live["small"].outbox.depth == 3)
        samples = {
            (sample.name, sample.labels.get("reason") or sample.labels.get("connection")): sample.value
            for family in text_string_to_metric_families((await get(port, "/metrics"))[1])
            for sample in family.samples
        }
        assert (await get(port, "/healthz"))[0] == 200
        monkeypatch.setattr("twin.service.running.STALLED_AFTER_STEPS", 0)
        status, text = await get(port, "/healthz")
    assert (status, json.loads(text)["plants"]["small"]["problem"]) == (503, "no step for 0 min")
    assert samples["twin_readings_accepted_total", None] == 20
    assert samples["twin_readings_rejected_total", "malformed"] == 1
    assert samples["twin_readings_rejected_total", "repeated"] == 5
    assert samples["twin_outbox_depth", None] == samples["twin_step_seconds_count", None] == 3
    assert (samples["twin_connected", "mqtt"], samples["twin_connected", "influxdb"]) == (1, 0)


async def test_the_wall_clock_steps_on_bare_numbers_takes_the_late_and_refuses_the_future(
    tmp_path, broker, monkeypatch
):
    monkeypatch.setattr("twin.service.intake.SETTLED_AFTER_S", 0.01)
    monkeypatch.setattr("twin.service.pace.GLANCE_S", 0.05)
    real_time, offset = time.time, [START + 60 - time.time()]
    monkeypatch.setattr(time, "time", lambda: real_time() + offset[0])
    async with online(broker, small_plant(tmp_path, clock="wall", mqtt=broker.url)) as (live, client):
        small = live["small"]
        harness.publish(client, "small", [Reading("influent.flow", START + 86_400, 1.0)])
        client.publish("small/influent.flow", "420")
        await eventually(lambda: small.intake.counts["accepted"] == small.intake.counts["future"] == 1)
        offset[0] += STEP
        await eventually(lambda: small.last_step == START + STEP)
        harness.publish(client, "small", [Reading("tank.do", START + STEP, 2.1)])
        await eventually(lambda: len(client.payloads("twin/small/state")) == 2)
    first, revised = (json.loads(text)["measured"] for text in client.payloads("twin/small/state"))
    assert (first, revised) == ({"influent.flow": 420.0}, {"influent.flow": 420.0, "tank.do": 2.1})


async def test_the_wall_clock_tells_the_sender_of_recorded_data_what_to_set(tmp_path, broker, caplog):
    async with online(broker, small_plant(tmp_path, clock="wall", mqtt=broker.url)) as (live, client):
        await eventually(lambda: live["small"]._stepper.twin)
        harness.publish(client, "small", readings(1))
        await eventually(lambda: live["small"].intake.counts["too_late"] == 5)
    assert 'service.clock = "data"' in caplog.text


async def test_catching_up_waits_for_a_source_that_is_slow_to_read_its_history(tmp_path, monkeypatch):
    plant, given = small_plant(tmp_path, clock="wall", opcua="opc.tcp://127.0.0.1:1"), readings(20)
    replay(plant, [harness.write_wide(tmp_path / "first.csv", given[:20])], plant.service.state_dir, None)

    async def fill_slowly(connector):
        await eventually(lambda: live._stepper.twin)
        await asyncio.sleep(0.5)  # many times as long as the daemon waits for a source that is connected
        await connector._deliver(given[20:])
        connector.link.up()

    monkeypatch.setattr("connectors.opcua.connector.OpcUaConnector.run", fill_slowly)
    monkeypatch.setattr("twin.service.intake.SETTLED_AFTER_S", 0.01)
    monkeypatch.setattr(time, "time", lambda: START + 20 * STEP + 60)
    daemon = Daemon([plant])
    live = daemon.plants["small"]
    async with running(daemon):
        await eventually(lambda: live.last_step == START + 20 * STEP)
    assert (live.steps_made, live.intake.counts["accepted"]) == (16, 80)


async def test_plants_share_a_folder_and_an_address_and_outlive_each_others_trouble(tmp_path, broker, influxdb):
    port, names = free_port(), [f"plant{number}" for number in range(5)]
    urls = dict.fromkeys(names, influxdb.url) | {"plant0": f"http://127.0.0.1:{free_port()}"}
    plants = [small_plant(tmp_path, name, mqtt=broker.url, influxdb=urls[name], web=port) for name in names]

    def observe(plant, result):
        if plant.name == "plant1" and result.time == START + 2 * STEP:
            raise RuntimeError("a fault in one plant")

    with broker.client("twin/+/status") as client:
        async with running(Daemon(plants, observe)):
            await eventually(lambda: len(client.messages) == len(plants))
            client.publish("plant2/tank.do", b"\xff" * 1000)
            for name in names:
                await asyncio.to_thread(harness.publish, client, name, readings(7))
            await eventually(lambda: all(harness.steps_in_influxdb(influxdb, name) == 6 for name in names[1:]))
            assert list(json.loads((await get(port, "/healthz"))[1])["plants"]) == names
            assert (await get(port, "/healthz?plant=plant3"))[0] == 200
    for plant in plants[1:]:
        assert harness.in_influxdb(influxdb, plant.name) == harness.replayed(plant, readings(7), tmp_path)


async def test_a_second_daemon_and_a_replay_leave_a_live_store_alone(tmp_path, broker):
    plant = small_plant(tmp_path, mqtt=broker.url)
    async with online(broker, plant) as (live, client):
        with pytest.raises(InputError, match="in use"):
            await Daemon([plant]).run()
        with pytest.raises(InputError, match="in use"):
            replay(plant, [harness.write_wide(tmp_path / "data.csv", readings(4))], plant.service.state_dir)
        await feed(client, live["small"], 1, 1)
    with database.sole_writer(live["small"].history.path):
        assert live["small"].history.span() == (START + STEP, START + STEP)


async def test_a_name_or_an_address_that_is_taken_is_refused(tmp_path):
    with pytest.raises(InputError, match="2 plant files have 'small'"):
        Daemon([small_plant(tmp_path), small_plant(tmp_path, "Small")])
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match=r"web\.listen"):
        await Daemon([small_plant(tmp_path, web=taken.getsockname()[1])]).run()


def test_the_log_keeps_secrets(tmp_path):
    formatter = Formatter([small_plant(tmp_path, mqtt="mqtt://me:s3cret@127.0.0.1:1")], as_json=True)
    try:
        raise ValueError("s3cret")
    except ValueError:
        record = logging.LogRecord("twin", logging.ERROR, "", 0, "with %s\n", ("s3cret",), sys.exc_info())
    line = formatter.format(record)
    assert json.loads(line)["message"] == "with ***\n"
    assert "ValueError: ***" in line
    assert "s3cret" not in line

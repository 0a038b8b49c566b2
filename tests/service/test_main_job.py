"""Readings in through real servers, and results out to a real InfluxDB."""

import asyncio
import json
import re
import signal
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from connectors.reading import Reading
from tests.servers import NodeOpcUa, eventually, free_port, running, wait_until
from tests.service import harness
from tests.service.chaos import run_chaos
from tests.service.harness import START, STEP, in_influxdb, steps_in_influxdb
from twin.plant.loading import load_plant
from twin.service.daemon import Daemon


def tilburg(shared, folder, source, **servers):
    """The plant, with `source` added to each signal; its first 30 hours as a file; and those as readings by tag."""
    text = re.sub(r'tag = "(\w+)"', rf'tag = "\1", {source}', (shared / "plants/tilburg.toml").read_text())
    (folder / "plant.toml").write_text(f'{text}\n[service]\nclock = "data"\n{harness.server_tables(**servers)}')
    data = folder / "tilburg.csv"
    data.write_text("".join((shared / "data/tilburg/tilburg.csv").read_text().splitlines(keepends=True)[:121]))
    readings = []
    for row in harness.read_csv(data):
        time = datetime.fromisoformat(row.pop("DATETIME")).replace(tzinfo=ZoneInfo("Europe/Amsterdam")).timestamp()
        readings += [Reading(tag, time, float(value)) for tag, value in row.items()]
    return load_plant(folder / "plant.toml"), data, readings


async def test_tilburg_through_mosquitto_equals_the_replay(shared, tmp_path, broker, influxdb):
    plant, data, readings = tilburg(shared, tmp_path, r'topic = "scada/\1"', mqtt=broker.url, influxdb=influxdb.url)
    expected = harness.replayed(plant, data, tmp_path)
    with broker.client("twin/tilburg/status") as client:
        async with running(Daemon([plant])):
            await eventually(lambda: "online" in client.payloads("twin/tilburg/status"))
            await asyncio.to_thread(harness.publish, client, "scada", readings)
            await eventually(lambda: steps_in_influxdb(influxdb, "tilburg") == len(expected))
    assert len(expected) == 119
    assert in_influxdb(influxdb, "tilburg") == expected


async def test_tilburg_through_opc_ua_with_an_outage_equals_the_replay(shared, tmp_path, influxdb):
    with NodeOpcUa(history=True) as server:
        source = r'node = "nsu=urn:plant;s=\1"'
        plant, data, readings = tilburg(shared, tmp_path, source, opcua=server.url, influxdb=influxdb.url)
        expected = harness.replayed(plant, data, tmp_path)
        for tag in plant.tags.values():
            server.add(tag)
        values = [(tag, value, time) for tag, time, value in readings]
        async with running(Daemon([plant])) as daemon:
            live = daemon.plants["tilburg"]
            await eventually(lambda: "opcua" in live.links and live.links["opcua"].connected)
            await asyncio.to_thread(server.set_many, values[:480])
            await eventually(lambda: live.steps_made >= 39)
        server.set_many(values[480:])  # only the server's history has these
        async with running(Daemon([plant])):
            await eventually(lambda: steps_in_influxdb(influxdb, "tilburg") == len(expected))
    assert in_influxdb(influxdb, "tilburg") == expected


def test_twin_plant_feeds_twin_run_and_sigterm_ends_it(tmp_path, broker, influxdb):
    servers = {"mqtt": broker.url, "opcua": f"opc.tcp://127.0.0.1:{free_port()}", "influxdb": influxdb.url}
    path, log = harness.write_plant(tmp_path, **servers), tmp_path / "run.log"
    serving = ("plant", path, "--influent", "dry", "--speed", "max", "--days", "0.25")
    with (
        broker.client("twin/small/status") as client,
        harness.twin_process(log, "run", path) as daemon,
        harness.twin_process(tmp_path / "plant.log", *serving),
    ):
        wait_until(lambda: steps_in_influxdb(influxdb, "small") >= 20)
        daemon.send_signal(signal.SIGTERM)
        assert daemon.wait(60) == 0
        wait_until(lambda: client.payloads("twin/small/status")[-1] == "offline")
    estimated = in_influxdb(influxdb, "small")
    read = influxdb.query("SELECT do FROM sensor WHERE place = 'tank'")
    assert len(read) >= 20 and min(row["do"] for row in read) > 1
    assert estimated[read[-1]["time"] // 1000]["tank.do"] == pytest.approx(read[-1]["do"], abs=0.3)
    entries = [json.loads(line) for line in log.read_text().splitlines()]
    assert entries[-1]["message"] == "stopped"
    assert any(entry.get("plant") == "small" for entry in entries)
    assert not [entry for entry in entries if entry["level"] == "error"]


def test_kills_and_outages_lose_nothing(tmp_path):
    outcome = run_chaos(tmp_path, kills=3)
    assert len(outcome.replayed) == 89
    assert outcome.in_influxdb == outcome.replayed
    assert outcome.last_exit_status == 0


async def test_every_topic_and_measurement_is_written(tmp_path, broker, influxdb):
    plant = harness.small_plant(tmp_path, mqtt=broker.url, influxdb=influxdb.url)
    readings = [one for one in harness.readings(25) if one.signal != "tank.nh4" or one.time <= START + 4 * STEP]
    seen, last = [], START + 24 * STEP
    with broker.client("twin/small/#") as client:
        async with running(Daemon([plant], lambda _, result: seen.append(result))):
            await eventually(lambda: "online" in client.payloads("twin/small/status"))
            await asyncio.to_thread(harness.publish, client, "small", readings)
            await eventually(lambda: steps_in_influxdb(influxdb, "small") == 24)
            await eventually(lambda: len(client.payloads("twin/small/faults")) == 24)
    assert [result.time for result in seen] == list(range(START + STEP, last + 1, STEP))
    assert [json.loads(text)["values"] for text in client.payloads("twin/small/state")] == [one.values for one in seen]

    with broker.client("twin/small/#") as newcomer:
        wait_until(lambda: all(newcomer.payloads(f"twin/small/{name}") for name in ("state", "forecast", "faults")))
        state, forecast, faults = (
            json.loads(newcomer.payloads(f"twin/small/{name}")[0]) for name in ("state", "forecast", "faults")
        )
    airflow = seen[-1].forecast.series["plant.airflow"].value.tolist()
    assert state["time"] == forecast["issued"] == "2025-05-05T06:00:00Z"
    assert forecast["series"]["plant.airflow"]["value"] == airflow
    assert "tank.nh4" in [fault["signal"] for fault in faults["faults"]]

    ahead = influxdb.query(f"SELECT airflow FROM forecast WHERE place = 'plant' AND lead = 'latest' AND time > {last}s")
    assert [row["airflow"] for row in ahead] == airflow
    assert len(influxdb.query("SELECT airflow FROM forecast WHERE place = 'plant' AND lead = '360'")) == 6
    assert influxdb.query("SELECT active FROM fault WHERE signal = 'tank.nh4'")[-1]["active"] == 1
    sensor = influxdb.query("SELECT nh4, nh4_trusted FROM sensor WHERE place = 'tank'")
    assert [(row["nh4"], row["nh4_trusted"]) for row in (sensor[0], sensor[-1])] == [(readings[3].value, 1), (None, 0)]
    (total,) = influxdb.query("SELECT sum(energy_kwh) AS kwh, sum(cost) AS cost, sum(co2_kg) AS co2 FROM energy")
    kwh = sum(result.values["blowers.power"] for result in seen) / 4
    assert [total["kwh"], total["cost"], total["co2"]] == pytest.approx([kwh, 0.2 * kwh, 0.3 * kwh])

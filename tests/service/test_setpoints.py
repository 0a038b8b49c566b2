"""Setpoints for a control system: when they are valid, who may read them, and a PLC that follows them."""

import asyncio
import json
import math
import subprocess
from contextlib import asynccontextmanager
from pathlib import Path

import pytest
from asyncua import Client, ua
from cryptography.hazmat.primitives import serialization

from connectors.errors import InputError
from connectors.opcua import certificates
from simulators.scada.closed_loop import ClosedLoop
from simulators.scada.feeds import scan_of
from simulators.scada.plc import Plc, Request
from simulators.scada.system import scada
from simulators.virtual.hidden import Hidden
from simulators.virtual.plant import VirtualPlant
from tests.servers import eventually, free_port, is_listening, running
from tests.servers.process import environment, node_command, program
from tests.service import harness
from tests.service.harness import START, STEP, small_plant
from tests.service.test_daemon import feed, online
from twin.plant.clock import HOUR
from twin.plant.loading import load_plant
from twin.results import iso_time
from twin.service.daemon import Daemon
from twin.service.setpoints import Exit, refused

TOPIC = "twin/small/setpoints"


def plant_with_server(folder, table="", **servers):
    path = harness.write_plant(folder, **servers)
    path.write_text(f'{path.read_text()}\n[opcua_server]\nlisten = "opc.tcp://127.0.0.1:{free_port()}"\n{table}')
    return load_plant(path)


async def by_node_opcua(folder, plant, nodes, **options):
    order = {"url": plant.opcua_server.listen, "namespace": "urn:aerotwin:small", "nodes": nodes, **options}
    node_command("node_opcua.js", "node-opcua")  # skips where that package is missing
    command = [program("node"), Path(__file__).with_name("plc_client.js"), json.dumps(order)]
    ended = await asyncio.to_thread(
        subprocess.run, command, cwd=folder, env=environment(), capture_output=True, timeout=120
    )
    return json.loads(ended.stdout.splitlines()[-1])


def write_pair(folder, name):
    certificate, key = certificates.new_pair(name, 1)
    (folder / f"{name}.pem").write_bytes(certificate.public_bytes(pem := serialization.Encoding.PEM))
    (folder / f"{name}-key.pem").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )


@pytest.fixture
def fixed_advice(monkeypatch):
    """1.6 mg/L, with no search. It is given once, at the first step."""

    def advise(outlook, **_):
        times = {"time": iso_time(outlook.time), "expires": iso_time(outlook.time + 3 * HOUR)}
        return times | {
            "summary": "",
            "withheld": False,
            "worthwhile": True,
            "schedule": [{"from": times["time"], "do_setpoint": {"tank": 1.6}}],
        }

    monkeypatch.setattr("twin.service.running.advise", advise)
    monkeypatch.setattr("twin.service.running.ADVICE_EVERY", 100 * HOUR)
    monkeypatch.setattr("twin.forecasting.reliance.LEAST_HOURS", 0)


async def test_advice_that_expires_or_whose_twin_stalls_is_withdrawn(tmp_path, broker, fixed_advice, monkeypatch):
    async with online(broker, small_plant(tmp_path, mqtt=broker.url)) as (live, client):
        small = live["small"]
        await feed(client, small, 1, 1)
        await eventually(small.history.advice)
        monkeypatch.setattr("twin.service.running.advise", lambda *_, **__: {})
        await feed(client, small, 3, 14)
        sent = [
            json.loads(text)
            for text in await eventually(lambda: client.payloads(TOPIC)[13:] and client.payloads(TOPIC))
        ]
        assert json.loads(client.payloads("twin/small/advice")[-1]) == small.history.advice()
        assert small.history.advice()["withheld"]
        with broker.client(TOPIC, "twin/small/state") as newcomer:
            await eventually(lambda: newcomer.messages)
            assert not newcomer.payloads(TOPIC)
    assert [one["valid"] for one in sent] == [False] + 11 * [True] + 2 * [False]
    assert [one["sequence"] - sent[0]["sequence"] for one in sent] == list(range(14))
    assert (sent[1]["do_setpoint"], sent[1]["reason"], sent[1]["valid_until"]) == (
        {"tank": 1.6},
        None,
        "2025-05-05T00:46:05Z",
    )
    assert "expired" in sent[-1]["reason"]
    assert sent[-1]["do_setpoint"]["tank"] >= 2


@pytest.mark.parametrize("trouble", ["no readings", "stall"])
async def test_advice_is_not_valid_one_step_into_trouble(tmp_path, broker, fixed_advice, monkeypatch, trouble):
    async with online(broker, small_plant(tmp_path, mqtt=broker.url)) as (live, client):
        await feed(client, live["small"], 1, 1)
        await eventually(live["small"].history.advice)
        if trouble == "stall":
            monkeypatch.setattr("twin.service.setpoints.TIME_TO_COMPUTE_S", 0.5 - STEP - 5)
        await feed(client, live["small"], 3, 2)
        if trouble == "no readings":
            await feed(client, live["small"], 5, 4)
        await eventually(lambda: not json.loads(client.payloads(TOPIC)[-1])["valid"] and client.payloads(TOPIC)[2:])
    last = json.loads(client.payloads(TOPIC)[-1])
    expected = {"stall": ("00:30", "stalled"), "no readings": ("01:00", "no trusted reading")}[trouble]
    assert expected[0] in last["time"] and expected[1] in last["reason"]


async def test_a_twin_that_stops_says_so_and_its_advice_is_not_followed_under_another_plant_file(
    tmp_path, broker, fixed_advice, monkeypatch
):
    path = harness.write_plant(tmp_path, mqtt=broker.url)
    with broker.client(TOPIC) as plc:
        async with online(broker, load_plant(path)) as (live, client):
            await feed(client, live["small"], 1, 1)
            await eventually(live["small"].history.advice)
            await feed(client, live["small"], 3, 2)
            await eventually(lambda: plc.payloads(TOPIC)[1:])
        await eventually(lambda: plc.payloads(TOPIC)[2:])

        path.write_text(f'{path.read_text()}\n[advice]\nmin_do = "1.5 mg/L"\n')
        monkeypatch.setattr("twin.service.running.advise", lambda *_, **__: {})
        async with online(broker, load_plant(path)) as (live, client):
            await feed(client, live["small"], 4, 3)
            await eventually(lambda: plc.payloads(TOPIC)[3:])
    _, valid, stopped, restarted, *_ = map(json.loads, plc.payloads(TOPIC))
    assert (valid["valid"], valid["do_setpoint"]) == (True, {"tank": 1.6})
    assert (stopped["valid"], stopped["reason"]) == (False, "The twin has stopped.")
    assert (restarted["valid"], restarted["do_setpoint"]) == (False, {"tank": 3})


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ('setpoint = "2 mg/L"', 'setpoint = "3.5 mg/L"', {"tank": 3.5}),
        (
            '"1200 m3"',
            '"1200 m3"\ndiffusers = { submergence = "4 m", sote = "25 %", rated_airflow = "300 Nm3/h" }',
            {"tank": 3},
        ),
        ("[service]", "[advice.zones.tank]\nadvise = false\n[service]", {}),
    ],
)
def test_setpoints_that_are_not_valid_lower_none_and_name_only_advised_zones(tmp_path, old, new, expected):
    path = harness.write_plant(tmp_path)
    path.write_text(path.read_text().replace(old, new))
    assert refused(load_plant(path), START, "why")["do_setpoint"] == expected


async def test_a_secure_server_lets_in_only_its_listed_client_with_the_password(tmp_path, caplog):
    for name in ("twin", "plc", "other"):
        write_pair(tmp_path, name)
    table = 'certificate = "twin.pem"\nprivate_key = "twin-key.pem"\nclient_certificates = ["plc.pem"]\n'
    plant = plant_with_server(tmp_path, table + 'username = "plc"\npassword = "right"\n')

    async def read_as(name, password):
        client = Client(plant.opcua_server.listen, timeout=20)
        client.set_user("plc")
        client.set_password(password)
        if name:
            await client.set_security_string(
                f"Basic256Sha256,SignAndEncrypt,{tmp_path}/{name}.pem,{tmp_path}/{name}-key.pem"
            )
        async with client:
            return await client.nodes.server_state.read_value()

    async with running(Daemon([plant])) as daemon:
        await eventually(lambda: daemon.plants["small"]._stepper and is_listening(plant.opcua_server.port))
        files = {"certificateFile": "plc.pem", "privateKeyFile": "plc-key.pem", "applicationUri": "urn:plc:aerotwin"}
        found = await by_node_opcua(
            tmp_path, plant, ["setpoints.valid"], login={"userName": "plc", "password": "right"}, **files
        )
        assert found["setpoints.valid"]["value"] is False
        for name, password in (("plc", "wrong"), ("other", "right"), (None, "right")):
            with pytest.raises((ua.UaError, ConnectionError, AssertionError)):
                await read_as(name, password)
    assert "a login failed" in caplog.text


@pytest.mark.parametrize(
    ("table", "words"),
    [('listen = "opc.tcp://0.0.0.0:4841"', "other computers"), ('certificate = "a.pem"', "client_certificates")],
)
def test_a_server_that_others_could_reach_needs_certificates(tmp_path, table, words):
    path = harness.write_plant(tmp_path)
    path.write_text(f"{path.read_text()}\n[opcua_server]\n{table}\n")
    with pytest.raises(InputError, match=words):
        load_plant(path)


@asynccontextmanager
async def steered(plant):
    """A virtual plant under the simulated PLC, and a function that runs it until a condition holds."""
    virtual = await asyncio.to_thread(VirtualPlant, plant, START, Hidden(seed=1, setpoint_changes=False))
    async with scada(plant) as system:
        await system.wait_for_twin()
        loop = ClosedLoop(system, virtual, lambda *_: None)

        async def run_until(condition, most_steps, without=None):
            for count in range(most_steps):
                if condition():
                    return count
                scan = scan_of(plant, virtual.step())
                await system.play([scan._replace(values=scan.values | (without or {}))], math.inf, loop.after)
            pytest.fail(f"not within {most_steps} steps: {loop.plc.objection}, {loop.request}")

        async with loop.pulling():
            yield loop.plc, run_until


async def test_the_plc_follows_real_advice_and_falls_back_on_a_failed_probe_and_a_dead_twin(
    tmp_path, broker, monkeypatch
):
    plant = plant_with_server(tmp_path, '\n[limits]\n"effluent.nh4" = "6 mg/L"\n', mqtt=broker.url)
    with harness.twin_process(tmp_path / "twin.log", "run", tmp_path / "small.toml") as twin:
        async with steered(plant) as (plc, run_until):
            assert await run_until(lambda: plc.objection is None and plc.setpoints["tank"] < 1.9, 192) > 92
            nodes = ["setpoints.tank", "setpoints.valid", "heartbeat", "tank.alpha", "forecast.plant.airflow"]
            found = await by_node_opcua(tmp_path, plant, nodes)
            assert all(one["written"].startswith("Bad") for one in found.values())
            assert 1 <= found["setpoints.tank"]["value"] <= 3 and 0 < found["tank.alpha"]["value"] <= 1
            assert found["heartbeat"]["value"] > START // STEP and len(found["forecast.plant.airflow"]["value"]) >= 24

            await run_until(lambda: plc.objection, 6, without={"tank.nh4": math.nan})
            assert "not valid" in plc.objection
            await run_until(lambda: plc.objection is None and plc.setpoints["tank"] < 1.9, 96)

            twin.kill()
            monkeypatch.setattr("simulators.scada.closed_loop.STEP_PATIENCE_S", 0.1)
            await run_until(lambda: plc.objection and plc.setpoints["tank"] == 2, 4)
            assert "heartbeat" in plc.objection


def test_the_plc_limits_the_rate_and_stays_fallen_back_until_it_is_enabled(tmp_path):
    plc, sound = Plc(small_plant(tmp_path)), {"tank.nh4": 1.0}

    def scan(number, setpoint=1.0, readings=sound):
        return plc.scan(START + number * STEP, Request(number, True, {"tank": setpoint}), readings)["tank"]

    assert [scan(number) for number in range(3)] == pytest.approx([2.0, 1.875, 1.75])
    assert (scan(3, readings={"tank.nh4": 9.0}), scan(4), scan(10), scan(11)) == (2, 2, 2, pytest.approx(1.875))
    for number, wrong in ((12, 0.1), (30, math.nan)):
        assert (scan(number, wrong), plc.objection) == (2, "the setpoint of tank is out of bounds")


def test_thresholds_come_with_the_setpoints_and_fall_back_to_the_plant_file(tmp_path):
    path = harness.write_plant(tmp_path)
    switching = 'kind = "on_off", sensor = "tank.nh4", start_above = "4 mg/L", stop_below = "2 mg/L"'
    path.write_text(path.read_text().replace('kind = "do"', switching))
    plant, advised = load_plant(path), {"tank": {"start_above": 3.0, "stop_below": 1.5}}
    advice = {"time": iso_time(START), "expires": iso_time(START + HOUR), "withheld": False, "worthwhile": True}
    advice |= {"thresholds": advised, "schedule": [{"from": iso_time(START), "do_setpoint": {"tank": 1.2}}]}
    assert Exit(plant).following(START, advice, {})["thresholds"] == advised
    assert refused(plant, START, "why")["thresholds"] == {"tank": {"start_above": 4.0, "stop_below": 2.0}}
    assert "thresholds" not in refused(small_plant(tmp_path), START, "why")

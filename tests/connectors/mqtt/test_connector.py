import asyncio
import json
import socket
import time

import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from connectors.mqtt import connector as connector_module
from connectors.mqtt import probe
from connectors.mqtt.connector import MAX_WAITING_REQUESTS, MqttConnector
from connectors.mqtt.payloads import MAX_MESSAGE_BYTES
from connectors.mqtt.settings import MqttAddress, MqttSettings
from tests.connectors.inbox import Inbox
from tests.servers import Mosquitto, eventually, running

MAY = 1746403200
SIGNALS = {"do": MqttAddress(topic="scada/AT311")}


@pytest.fixture
def broker():
    with Mosquitto() as broker:
        yield broker


@pytest.fixture
def plant(broker):
    with broker.client("#") as client:
        yield client


@pytest.fixture(params=["3.1.1", "5"])
def settings(request, broker):
    return MqttSettings(url=broker.url, protocol=request.param)


@pytest.fixture
def inbox():
    return Inbox()


@pytest.fixture
def connector(settings, inbox):
    return lambda signals=SIGNALS, **options: MqttConnector(settings, signals, inbox, prefix="twin/a", **options)


def send(plant, steps, **options):
    for step in steps:
        plant.publish("scada/AT311", json.dumps({"time": MAY + 900 * step, "value": step}), **options)


async def online(mqtt):
    await eventually(lambda: mqtt.link.connected)


async def test_readings_arrive_in_order_and_bad_messages_are_counted(connector, plant, inbox):
    async with running(connector()) as mqtt:
        await online(mqtt)
        send(plant, range(50))
        for bad in (b"{", b"\xff\xfe\xfd", b"1" * (MAX_MESSAGE_BYTES + 1)):
            await asyncio.to_thread(plant.publish, "scada/AT311", bad)
        send(plant, range(50, 100))
        await eventually(lambda: mqtt.link.accepted >= 100)
    assert inbox.series("do") == [(MAY + 900 * step, step) for step in range(100)]
    assert mqtt.link.rejected == 3
    await eventually(lambda: plant.payloads("twin/a/status") == ["online", "offline"])


async def test_what_was_not_stored_is_sent_again_and_what_was_is_not(connector, plant, inbox):
    async with running(connector()) as mqtt:
        await online(mqtt)
        send(plant, range(3))
        await eventually(lambda: mqtt.link.accepted == 3)
        inbox.is_full = True
        send(plant, range(3, 40))
        await eventually(lambda: inbox.refusals)
    send(plant, range(40, 80))
    inbox.is_full = False
    async with running(connector()):
        await eventually(lambda: 79 in inbox.values("do"))
    assert inbox.values("do") == list(range(80))


async def test_with_no_room_in_memory_the_broker_holds_the_rest(connector, plant, inbox, monkeypatch):
    monkeypatch.setattr(connector_module, "MAX_WAITING_BYTES", 5000)
    inbox.is_full = True
    async with running(connector()) as mqtt:
        await online(mqtt)
        send(plant, range(100))
        await eventually(lambda: inbox.refusals > 1)
        assert len(mqtt._waiting) <= 5
        inbox.is_full = False
        await eventually(lambda: 99 in inbox.values("do"))
    assert inbox.values("do") == list(range(100))


@pytest.mark.parametrize("forgets", [False, True])
async def test_after_the_brokers_restart_it_subscribes_and_publishes_again(connector, broker, inbox, forgets):
    async with running(connector()) as mqtt:
        await online(mqtt)
        broker.stop(kill=forgets)
        await eventually(lambda: not mqtt.link.connected)
        assert not mqtt.publish("state", "old", retain=True)
        mqtt.publish("state", "new", retain=True)
        broker.start()
        await online(mqtt)
        with broker.client("twin/#") as plant:
            send(plant, [1])
            await eventually(lambda: inbox.values("do") == [1] and plant.payloads("twin/a/state") == ["new"])
            await eventually(lambda: plant.payloads("twin/a/status")[-1:] == ["online"])


async def test_a_broken_connection_leaves_the_will(connector, plant):
    async with running(connector()) as mqtt:
        await eventually(lambda: plant.payloads("twin/a/status"))
        mqtt._connection._socket.shutdown(socket.SHUT_RDWR)
        await eventually(lambda: plant.payloads("twin/a/status") == ["online", "offline", "online"])


async def test_a_retained_value_counts_only_with_its_own_time(connector, plant, inbox):
    send(plant, [1], retain=True)
    plant.publish("scada/FT100", "500", retain=True)
    async with running(connector(SIGNALS | {"flow": MqttAddress(topic="scada/FT100")})) as mqtt:
        await eventually(lambda: mqtt.link.rejected and inbox.readings)
        plant.publish("scada/FT100", "600", retain=True)
        await eventually(lambda: inbox.values("flow"))
    assert inbox.series("do") == [(MAY + 900, 1)] and inbox.values("flow") == [600]


@pytest.mark.parametrize(("away_s", "expected"), [(10, 60), (86400, 0)])
async def test_untimed_values_that_were_queued_for_long_are_not_taken_as_fresh(connector, plant, away_s, expected):
    async with running(connector()) as mqtt:
        await online(mqtt)
    for value in range(60):  # more than Mosquitto sends at once
        plant.publish("scada/AT311", str(value))
    async with running(connector(since=time.time() - away_s)) as mqtt:
        await eventually(lambda: mqtt.link.accepted + mqtt.link.rejected == 60)
    assert mqtt.link.accepted == expected


def answering(mqtt):
    async def answer(request):
        assert request.payload != b"fail"
        mqtt.respond(request, f"whatif/response/{request.payload.decode()}", "answer")

    mqtt.on_request("whatif/request", answer)
    return running(mqtt)


async def test_a_retained_request_is_not_answered_and_a_failed_one_stops_no_other(connector, plant):
    plant.publish("twin/a/whatif/request", "old", retain=True)
    async with answering(connector()) as mqtt:
        await online(mqtt)
        for request in ("fail", "a/#", "new"):
            plant.publish("twin/a/whatif/request", request)
        await eventually(lambda: plant.payloads("twin/a/whatif/response/new"))
    assert not plant.payloads("twin/a/whatif/response/old") and mqtt.link.rejected == 2


async def test_a_request_that_waited_at_the_broker_is_answered(connector, plant):
    async with answering(connector()) as mqtt:
        await online(mqtt)
    plant.publish("twin/a/whatif/request", "early")
    async with answering(connector()):
        await eventually(lambda: plant.payloads("twin/a/whatif/response/early"))


async def test_a_flood_of_requests_does_not_hold_up_readings(connector, plant, inbox):
    mqtt = connector()
    mqtt.on_request("whatif/request", lambda _request: asyncio.Event().wait())
    async with running(mqtt):
        await online(mqtt)
        for _ in range(MAX_WAITING_REQUESTS + 10):
            plant.publish("twin/a/whatif/request", "q")
        send(plant, [1])
        await eventually(lambda: inbox.readings)
    assert mqtt.link.rejected in (9, 10)


async def test_nothing_is_published_outside_the_prefix(broker, plant, inbox):
    elsewhere = ["scada/valve", "twin/ab/x", "twin/a", "twin/a/status", "twin/a/state", "twin/a/whatif/request"]
    elsewhere.append("twin/a/setpoints")
    async with answering(MqttConnector(MqttSettings(url=broker.url), SIGNALS, inbox, prefix="twin/a")) as mqtt:
        await online(mqtt)
        mqtt.publish("state", "{}", retain=True)
        mqtt.publish("setpoints", "{}")
        for subtopic in ("a/+", "#", "nul\0", "x" * 2000):
            with pytest.raises(ValueError):
                mqtt.publish(subtopic, "")
        for topic in [*elsewhere, "twin/a/replies/7"]:
            return_address = Properties(PacketTypes.PUBLISH)
            return_address.ResponseTopic, return_address.CorrelationData = topic, b"seven"
            plant.publish("twin/a/whatif/request", "q", properties=return_address)
        await eventually(lambda: plant.payloads("twin/a/replies/7"))
    answers = [message for message in plant.messages if message.payload == b"answer"]
    assert {message.topic for message in answers} == {"twin/a/whatif/response/q", "twin/a/replies/7"}
    assert {message.properties.CorrelationData for message in answers} == {b"seven"}
    assert mqtt.link.rejected == len(elsewhere)


async def test_the_twins_own_output_is_not_read_back(connector, plant, inbox):
    async with running(connector({"do": MqttAddress(topic="#")})) as mqtt:
        await online(mqtt)
        mqtt.publish("state", '{"do": 9}')
        await eventually(lambda: plant.payloads("twin/a/state"))
        plant.publish("scada/all", '{"do": 2}')
        await eventually(lambda: inbox.readings)
    assert inbox.values("do") == [2] and not mqtt.link.rejected


async def test_a_broker_without_mqtt_5_is_asked_again_in_3_1_1():
    versions = []

    async def old_broker(reader, writer):
        packet = await reader.readuntil(b"MQTT") + await reader.readexactly(1)
        versions.append(packet[-1])
        writer.write(b"\x20\x02\x00" + (b"\x00" if packet[-1] == 4 else b"\x01"))
        await reader.read(1000)
        await reader.read(1000)
        writer.close()

    async with await asyncio.start_server(old_broker, "127.0.0.1") as server:
        assert (
            await probe.read_once(MqttSettings(url=f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}"), {}) == {}
        )
    assert versions == [5, 4]


async def test_a_probe_reads_and_lists_without_disturbing_the_daemon(connector, settings, plant):
    plant.publish("scada/AT311", "2.16", retain=True)
    plant.publish("scada/all", json.dumps({"time": MAY, "FT100": 500, "mode": "auto"}), retain=True)
    async with running(connector()) as mqtt:
        await online(mqtt)
        assert (await probe.read_once(settings, SIGNALS, wait_s=120))["do"].value == 2.16
        silent = await probe.read_once(settings, {"nh4": MqttAddress(topic="scada/typo")}, wait_s=0.01)
        assert silent == {"nh4": "nothing readable came on scada/typo within 0.01 s"}
        sources = await probe.browse(settings, "scada/#", most=2, wait_s=120)
        assert sorted(sources) == [("scada/AT311", None, 2.16), ("scada/all", "FT100", 500)]
        await eventually(lambda: plant.payloads("twin/a/status") == ["online"])

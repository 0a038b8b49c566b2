"""An edge node as the specification has it: births and data with QoS 0, its death with QoS 1, and one count for all."""

import asyncio
import contextlib
import json
import math
import random
import time

import pytest

from connectors.mqtt import connector as connector_module
from connectors.mqtt.connector import MqttConnector
from connectors.mqtt.decoder import Decoder
from connectors.mqtt.settings import MqttAddress, MqttSettings
from connectors.mqtt.sparkplug import Delivery
from tests.connectors.inbox import Inbox
from tests.servers import Mosquitto, eventually, running, sparkplug

NOW = 1800000000.0
VALUES = {"do": 2.0, "flow": 900.0}
SIGNALS = {name: MqttAddress(topic="spBv1.0/plant/DDATA/edge/plc") for name in VALUES}
ALIASES = [{"do": 1, "flow": 2}, {"do": 2, "flow": 1}]
COUNTS, LIVES = range(40), range(20)
FAILURES = {
    "no number": {"value": "NaN"},
    "null": {"value": None},
    "bad quality": {"value": 0, "properties": {"Quality": {"type": "Int32", "value": 0}}},
}


@pytest.fixture(scope="module")
def encoded():
    def metrics(layout, with_names):
        return [
            {"alias": alias, "type": "Double", "value": VALUES[name]} | ({"name": name} if with_names else {})
            for name, alias in ALIASES[layout].items()
        ]

    messages = {}
    for life in LIVES:
        messages["NDEATH", life] = {"metrics": [{"name": "bdSeq", "type": "UInt64", "value": life}]}
        messages["NBIRTH", life] = messages["NDEATH", life] | {"seq": 0}
    for layout in (0, 1):
        for count in COUNTS:
            messages["DBIRTH", layout, count] = {"seq": count, "metrics": metrics(layout, True)}
            messages["DDATA", layout, count] = {"seq": count, "metrics": metrics(layout, False)}
    flow = {"alias": ALIASES[1]["flow"], "type": "Double"}
    messages |= {name: {"seq": 3, "metrics": [flow | failure]} for name, failure in FAILURES.items()}
    messages["one swapped"] = {"seq": 4, "metrics": [flow | {"value": VALUES["do"]}]}
    return sparkplug.encode(messages)


class Edge:
    """Every birth swaps the two aliases."""

    def __init__(self, encoded, publish):
        self._encoded, self._publish = encoded, publish
        self.life, self.layout, self.count, self.is_alive = -1, 0, 0, False

    def start(self):
        self.life += 1
        self.rebirth()

    def rebirth(self):
        self._publish("spBv1.0/plant/NBIRTH/edge", self._encoded["NBIRTH", self.life], qos=0)
        self.layout, self.count, self.is_alive = 1 - self.layout, 0, True
        self._send("DBIRTH", "plc")

    def data(self, device="plc"):
        self._send("DDATA", device)

    def die(self):
        self._publish("spBv1.0/plant/NDEATH/edge", self._encoded["NDEATH", self.life], qos=1)
        self.is_alive = False

    def _send(self, kind, device):
        self.count += 1
        self._publish(f"spBv1.0/plant/{kind}/edge/{device}", self._encoded[kind, self.layout, self.count], qos=0)


class Twin:
    """The decoder, behind a broker that queues only what has QoS 1."""

    def __init__(self, encoded):
        self.decoder, self.readings, self.queue = Decoder(SIGNALS, lambda _reason: None), [], None
        self.edge = Edge(encoded, self._hear)
        self.edge.start()
        self.edge.data()

    @contextlib.contextmanager
    def away(self):
        self.queue, saved = [], json.dumps(self.decoder.sparkplug.births())
        yield
        self.decoder, self.readings = Decoder(SIGNALS, lambda _reason: None), []
        self.decoder.sparkplug.restore(json.loads(saved))
        for topic, payload in self.queue:
            self.readings += self.decoder.read(topic, payload, NOW, Delivery(False, True, True))
        self.queue = None

    def _hear(self, topic, payload, qos):
        if self.queue is None:
            self.readings += self.decoder.read(topic, payload, NOW)
        elif qos:
            self.queue.append((topic, payload))


def numbers(readings):
    return {(reading.signal, reading.value) for reading in readings if not math.isnan(reading.value)}


def test_aliases_outlive_an_absence_in_which_nothing_was_sent(encoded):
    twin = Twin(encoded)
    twin.edge.data("another")
    with twin.away():
        pass
    assert not twin.decoder.still_current(NOW)
    twin.edge.data()
    assert numbers(twin.readings) == set(VALUES.items()) and not twin.decoder.sparkplug.lacking_births()


@pytest.mark.parametrize("missed_data", [0, 1, 5], ids=["behind", "following on by chance", "ahead"])
def test_after_a_missed_birth_no_value_is_taken_until_the_next(encoded, missed_data):
    twin = Twin(encoded)
    with twin.away():
        twin.edge.rebirth()
        for _ in range(missed_data):
            twin.edge.data()
    twin.edge.data()
    twin.edge.data()
    assert twin.readings and not numbers(twin.readings + twin.decoder.still_current(NOW))
    assert twin.decoder.sparkplug.lacking_births() == ["spBv1.0/plant/+/edge/plc"]
    twin.edge.rebirth()
    assert numbers(twin.readings) == set(VALUES.items()) and not twin.decoder.sparkplug.lacking_births()


@pytest.mark.parametrize("failure", FAILURES)
@pytest.mark.parametrize("is_after_absence", [False, True])
def test_a_failed_probe_is_no_sign_of_a_missed_birth(encoded, failure, is_after_absence):
    twin = Twin(encoded)
    if is_after_absence:
        with twin.away():
            pass
    twin.decoder.read("spBv1.0/plant/DDATA/edge/plc", encoded[failure], NOW)
    twin.edge.count += 1
    with twin.away():
        pass
    twin.edge.data()
    assert numbers(twin.readings) == set(VALUES.items())


def test_a_failed_probe_does_not_confirm_its_alias(encoded):
    twin = Twin(encoded)
    with twin.away():
        pass
    twin.decoder.read("spBv1.0/plant/DDATA/edge/plc", encoded["null"], NOW)
    assert not numbers(twin.decoder.read("spBv1.0/plant/DDATA/edge/plc", encoded["one swapped"], NOW))


def test_the_aliases_that_the_first_release_kept_hold_only_for_what_the_broker_queued(encoded):
    released = {"spBv1.0/plant/+/edge/plc": {"number": None, "names": {"1": "do"}, "datatypes": {"do": 10}}}
    for queued, expected in [(True, {("do", 2.0)}), (False, set())]:
        decoder = Decoder(SIGNALS, lambda _reason: None)
        decoder.sparkplug.restore(released)
        message = "spBv1.0/plant/DDATA/edge/plc", encoded["DDATA", 0, 7]
        assert numbers(decoder.read(*message, NOW, Delivery(would_be_queued=queued))) == expected


@pytest.mark.parametrize(("seed", "queues_all"), [(0, False), (1, False), (2, False), (3, True)])
async def test_whatever_restarts_no_value_is_swapped_and_none_outlives_its_node(
    encoded, seed, queues_all, tmp_path, monkeypatch
):
    monkeypatch.setattr(connector_module, "REPEAT_SPARKPLUG_S", 0.01)
    monkeypatch.setattr(connector_module, "BACKLOG_S", 0.05)
    monkeypatch.setattr(connector_module, "STEADY_AFTER_S", 0.0)
    dice, inbox = random.Random(seed), Inbox()
    signals = SIGNALS | {"mark": MqttAddress(topic="mark")}
    with Mosquitto(settings=[f"queue_qos0_messages {str(queues_all).lower()}"]) as broker:

        def publish(topic, payload, qos=1):
            with broker.client() as plant:
                plant.publish(topic, payload, qos=qos)

        async def all_is_heard(mqtt):
            await eventually(lambda: mqtt.link.connected)
            mark = dice.random()
            publish("mark", str(mark))
            await eventually(lambda: mark in inbox.values("mark"))

        def something_happens():
            if not edge.is_alive:
                edge.start()
            else:
                dice.choice([edge.data, edge.data, lambda: edge.data("another"), edge.rebirth, edge.die])()

        def restart_broker():
            broker.stop(kill=not queues_all and dice.random() < 0.5)
            broker.start()
            edge.is_alive = False  # and its will may be lost

        edge = Edge(encoded, publish)
        for _ in range(4):
            settings, births = MqttSettings(url=broker.url), tmp_path / "births.json"
            async with running(MqttConnector(settings, signals, inbox, prefix="twin/a", births_file=births)) as mqtt:
                await all_is_heard(mqtt)
                for _ in range(4):
                    restart_broker() if dice.random() < 0.15 else something_happens()
                    await asyncio.sleep(0.02)
                    await all_is_heard(mqtt)
                    since, heard = time.time(), len(inbox.readings)
                    if edge.is_alive:
                        edge.data()
                        await all_is_heard(mqtt)
                        if ("do", 2.0) not in numbers(inbox.readings[heard:]):
                            assert not queues_all
                            await eventually(lambda: "ask for a rebirth" in str(mqtt.link.problem))
                    else:
                        await eventually(lambda since=since: time.time() > since + 0.05)
                        assert not numbers(inbox.readings[heard:])
            for _ in range(dice.randrange(5)):
                something_happens()
    assert {pair for pair in numbers(inbox.readings) if pair[0] != "mark"} == set(VALUES.items())

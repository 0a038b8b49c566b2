"""Gaps in a node's numbers while the twin is connected: messages that are late, lost, or not the twin's to read."""

import json
import math

import pytest

from connectors.mqtt import reordering
from connectors.mqtt.connector import MqttConnector
from connectors.mqtt.decoder import Decoder
from connectors.mqtt.settings import MqttAddress, MqttSettings
from tests.connectors.inbox import Inbox
from tests.servers import Mosquitto, eventually, running, sparkplug

NOW, MS = 1800000000.0, 1746404100000
NODE, OWN, OTHER = "spBv1.0/plant/{}/edge", "spBv1.0/plant/{}/edge/plc", "spBv1.0/plant/{}/edge/other"
SIGNALS = {"do": MqttAddress(topic=OWN.format("DDATA"))}
NUMBERS = range(45)


@pytest.fixture(scope="module")
def encoded():
    """The message with a number has the DO 2 + number / 100, and is sent that many seconds after the start."""

    def message(number, *metrics):
        return {
            "seq": number,
            "timestamp": MS + 1000 * number,
            "metrics": [{"type": "Double"} | one for one in metrics],
        }

    messages = {"NBIRTH": message(0), "swapped": message(30, {"alias": 1, "value": 900.0})}
    for number in NUMBERS:
        do, flow = {"alias": 1, "value": 2 + number / 100}, {"name": "flow", "alias": 2, "value": 880.0}
        messages |= {
            ("DBIRTH", number): message(number, do | {"name": "do"}, flow),
            ("DDATA", number): message(number, do),
        }
    return sparkplug.encode(messages)


class Twin:
    def __init__(self, encoded, with_other_device):
        self.said, self.numbers, self._encoded = [], [], encoded
        self.decoder = Decoder(SIGNALS, self.said.append, warn=lambda _subject, text: self.said.append(text))
        self.hear(NODE.format("NBIRTH"), "NBIRTH")
        self.hear(OWN.format("DBIRTH"), ("DBIRTH", 1))
        self.hear((OTHER if with_other_device else OWN).format("DDATA"), ("DDATA", 2))
        self.numbers.clear()

    def hear(self, topic, name):
        self._note(self.decoder.read(topic, self._encoded[name], NOW))

    def data(self, *numbers):
        for number in numbers:
            self.hear(OWN.format("DDATA"), ("DDATA", number))

    def wait(self):
        self._note(self.decoder.overdue(everything=True))

    def _note(self, readings):
        self.numbers += ["bad" if math.isnan(value) else round(100 * (value - 2)) for *_, value in readings]


@pytest.mark.parametrize("order", [(3, 5, 4, 6), (6, 5, 4, 3), (4, 4, 3, 6, 5)], ids=str)
def test_messages_that_overtake_each_other_are_read_in_their_order(encoded, order):
    twin = Twin(encoded, with_other_device=True)
    twin.data(*order)
    assert twin.numbers == [3, 4, 5, 6] and not twin.said
    assert twin.decoder.still_current(NOW) == [("do", NOW, 2.06)]


def test_a_devices_birth_may_overtake_its_nodes(encoded):
    twin = Twin(encoded, with_other_device=True)
    twin.hear(NODE.format("NDEATH"), "NBIRTH")
    twin.hear(OWN.format("DBIRTH"), ("DBIRTH", 1))
    twin.data(2)
    twin.hear(NODE.format("NBIRTH"), "NBIRTH")
    twin.data(3)
    assert twin.numbers == ["bad", 1, 2, 3]


def test_a_message_that_never_comes_ends_the_aliases(encoded):
    twin = Twin(encoded, with_other_device=True)
    twin.data(3, 5, 6)
    assert twin.numbers == [3] and not twin.decoder.overdue()
    twin.wait()
    assert twin.numbers == [3, "bad"] and "rebirth" in twin.said[0] and "right to read" in twin.said[0]


@pytest.mark.parametrize("after_gap", ["swapped", ("DDATA", 2)], ids=["another metric's value", "a new count"])
def test_a_gap_is_not_put_down_to_rights_if_a_birth_seems_to_be_missed(encoded, after_gap):
    twin = Twin(encoded, with_other_device=False)
    twin.data(3, 4)
    twin.hear(OWN.format("DDATA"), after_gap)
    twin.wait()
    assert twin.numbers == [3, 4, "bad"]


def test_that_a_node_is_only_partly_heard_outlives_a_restart(encoded):
    twin = Twin(encoded, with_other_device=False)
    twin.data(4, 6, 8)
    twin.wait()
    births, twin.decoder = json.dumps(twin.decoder.sparkplug.births()), Decoder(SIGNALS, pytest.fail)
    twin.decoder.sparkplug.restore(json.loads(births))
    twin.data(20, 24, 22)
    assert twin.numbers == [4, 6, 8, 20, 24, 22]
    assert twin.decoder.still_current(NOW) == [("do", NOW, 2.24)]


async def test_a_broker_that_refuses_the_whole_node_is_asked_for_the_device():
    granted = []

    async def subscribe(filters):
        granted.extend(topic for topic in filters if "#" not in topic)
        return [topic for topic in filters if "#" in topic]

    assert await Decoder(SIGNALS, pytest.fail).subscribe(subscribe) == []
    assert granted == [NODE.format("+"), OWN.format("+")]


@pytest.mark.parametrize("node_too", [False, True])
async def test_rights_to_one_device_give_all_of_its_readings(encoded, node_too, monkeypatch, caplog):
    monkeypatch.setattr(reordering, "PATIENCE_S", 0.05)
    rights = [OWN.format("+"), "twin/#", *[NODE.format("+")] * node_too]
    with Mosquitto(access="".join(f"topic {topic}\n" for topic in rights)) as broker, broker.client() as plant:
        inbox = Inbox()
        async with running(MqttConnector(MqttSettings(url=broker.url), SIGNALS, inbox, prefix="twin/a")) as mqtt:
            await eventually(lambda: mqtt.link.connected)
            plant.publish(NODE.format("NBIRTH"), encoded["NBIRTH"])
            for number in range(1, 43):
                kind = "DBIRTH" if number < 3 else "DDATA"
                plant.publish((OTHER if number % 2 else OWN).format(kind), encoded[kind, number], qos=number % 4 // 2)
            await eventually(lambda: len(inbox.readings) >= 21)
    assert inbox.values("do") == [2 + number / 100 for number in range(2, 43, 2)]
    assert caplog.text.count("lacks the right to read") == 1

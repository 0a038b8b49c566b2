"""A scan as MQTT messages, each in the form that its signals' addresses call for."""

import json
import math
import re
import struct
from collections import Counter, defaultdict
from datetime import UTC, datetime
from typing import Any

from connectors.mqtt.sparkplug_topics import NAMESPACE
from connectors.paths import split_path
from simulators.scada.feeds import Scan
from twin.plant.schema import Plant
from twin.steps.addresses import on_mqtt
from twin.steps.making import variable_of

_SPARKPLUG_DOUBLE = 10


class Messages:
    """A signal alone on its topic is sent as {"time", "value"}, and several as a gateway's list of values."""

    def __init__(self, plant: Plant) -> None:
        self._signals = on_mqtt(plant)  # by channel
        self._ids = {name: signal.metric or signal.tag or name for name, signal in self._signals.items()}
        self._by_topic: dict[str, list[str]] = defaultdict(list)
        for name, signal in self._signals.items():
            self._by_topic[str(signal.topic)].append(name)
        self._good = next(iter(plant.mqtt.good_quality), True) if plant.mqtt else True
        self._born: set[str] = set()
        self._sequences = Counter[tuple[str, str]]()  # by group and edge node

    def of(self, scan: Scan) -> list[tuple[str, bytes]]:
        """Topics and payloads."""
        messages = []
        for topic, names in self._by_topic.items():
            if values := {name: self._value(name, scan) for name in names if variable_of(name) in scan.values}:
                concrete = re.sub("[+#]", "simulated", topic)
                if topic.startswith(NAMESPACE):
                    messages.append(self._sparkplug(concrete, scan.time, values))
                else:
                    alone = len(names) == 1 and concrete == topic
                    messages.append((concrete, json.dumps(self._document(scan.time, values, alone)).encode()))
        return messages

    def _value(self, channel: str, scan: Scan) -> float:
        """The tags of a sum each get an equal share of it."""
        signal, value = self._signals[channel], scan.values[variable_of(channel)]
        return value / len(signal.tags) if signal.combine == "sum" and channel not in scan.values else value

    def _document(self, time: float, values: dict[str, float], alone: bool) -> dict[str, Any]:
        stamp = datetime.fromtimestamp(time, UTC).isoformat().replace("+00:00", "Z")
        document: dict[str, Any] = {"time": stamp}
        for name, value in values.items():
            signal, number = self._signals[name], None if math.isnan(value) else value
            if signal.time_path:
                _put(document, signal.time_path, stamp)
            if signal.quality_path not in (None, "none"):
                _put(document, str(signal.quality_path), "Bad" if number is None else "Good")
            if signal.path:
                _put(document, signal.path, number)
            elif alone and not signal.metric:
                document["value"] = number
            else:
                quality = False if number is None else self._good
                document.setdefault("values", []).append({"id": self._ids[name], "v": number, "q": quality})
        return document

    def _sparkplug(self, topic: str, time: float, values: dict[str, float]) -> tuple[str, bytes]:
        """Eclipse Sparkplug 3.0, section 6.4. A topic's first message is its birth, and every metric has its name."""
        namespace, group, _, node, *device = [*topic.split("/"), *["simulated"] * (3 - topic.count("/"))]
        kind = ("D" if device else "N") + ("DATA" if topic in self._born else "BIRTH")
        self._born.add(topic)
        milliseconds, metrics = round(1000 * time), b""
        for name, value in values.items():
            number = _integer(7, 1) if math.isnan(value) else _varint(13 << 3 | 1) + struct.pack("<d", value)
            about = _block(1, self._ids[name].encode()) + _integer(3, milliseconds) + _integer(4, _SPARKPLUG_DOUBLE)
            metrics += _block(2, about + number)
        sequence = 0 if kind == "NBIRTH" else self._sequences[group, node]
        self._sequences[group, node] = (sequence + 1) % 256
        payload = _integer(1, milliseconds) + metrics + _integer(3, sequence)
        return "/".join([namespace, group, kind, node, *device]), payload


def _put(document: dict[str, Any], path: str, value: Any) -> None:
    """A position in a list becomes a key, which the twin reads alike, so that a time can stand beside it."""
    *parents, last = split_path(path)
    for key in parents:
        if not isinstance(document.get(key), dict):
            document[key] = {}
        document = document[key]
    document[last] = value


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 0x80 else bytes([number & 0x7F | 0x80]) + _varint(number >> 7)


def _integer(field: int, number: int) -> bytes:
    return _varint(field << 3) + _varint(number)


def _block(field: int, content: bytes) -> bytes:
    return _varint(field << 3 | 2) + _varint(len(content)) + content

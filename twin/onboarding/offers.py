"""The tags that a data file, an OPC UA server or an MQTT broker has on offer, in one form."""

import asyncio
from dataclasses import dataclass, field

from connectors.files.scanning import Piece
from connectors.files.survey import Survey
from connectors.mqtt.settings import MqttSettings
from connectors.opcua.settings import OpcUaSettings


@dataclass(frozen=True)
class Offer:
    name: str
    address: dict[str, str]  # the keys with which a signal takes it
    unit: str | None = None  # as the source spells it
    description: str = ""
    examples: tuple[str, ...] = ()
    readings: Piece | None = field(default=None, compare=False)  # the first in a file


def in_files(found: Survey) -> list[Offer]:
    return [
        Offer(name, {"tag": name}, unit, "", examples, found.readings.get(name)) for name, unit, examples in found.tags
    ]


def on_opcua(settings: OpcUaSettings) -> tuple[list[Offer], bool]:
    """The server's variables, and whether those are all of them."""
    from connectors.opcua.probe import browse

    variables, complete = asyncio.run(browse(settings))
    return [
        Offer(name, {"tag": name, "node": node}, unit, f"{folder} {description or ''}".strip())
        for node, name, unit, description, folder in variables
    ], complete


def on_mqtt(settings: MqttSettings, wait_s: float) -> list[Offer]:
    from connectors.mqtt.probe import browse

    offers = []
    for topic, metric, value in asyncio.run(browse(settings, wait_s=wait_s)):
        if not topic.startswith("twin/"):  # a twin's own results are no sensors
            name = metric or topic.rpartition("/")[2]
            address = {"tag": name, "topic": topic} | ({"metric": metric} if metric else {})
            offers.append(Offer(name, address, None, topic, (f"{value:g}",)))
    return offers

"""The tags that a data file, an OPC UA server or an MQTT broker has on offer, in one form."""

import asyncio
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from connectors.files.scanning import Piece
from connectors.files.survey import Survey
from connectors.mqtt.settings import MqttSettings
from connectors.opcua.settings import OpcUaSettings
from twin.plant.clock import HOUR


@dataclass(frozen=True, eq=False)
class Offer:
    name: str
    address: dict[str, str]  # the keys with which a signal takes it
    unit: str | None = None  # as the source spells it
    description: str = ""
    examples: tuple[str, ...] = ()
    readings: Piece | None = None  # the first in a file

    @cached_property
    def good_values(self) -> np.ndarray:
        """In order of time."""
        if self.readings is None:
            return np.empty(0)
        values = self.readings.values[np.argsort(self.readings.times, kind="stable")]
        return values[np.isfinite(values)]

    @cached_property
    def hourly_changes(self) -> dict[int, float]:
        """By the hour's number: its mean, less that of the hour before."""
        if self.readings is None:
            return {}
        is_good = np.isfinite(self.readings.values)
        hours, rows = np.unique(self.readings.times[is_good] // HOUR, return_inverse=True)
        means = np.bincount(rows, self.readings.values[is_good]) / np.bincount(rows)
        follows = np.diff(hours) == 1
        return dict(zip(hours[1:][follows].astype(int).tolist(), np.diff(means)[follows].tolist(), strict=True))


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

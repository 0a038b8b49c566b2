"""Short visits to a broker, which leave the daemon's session alone."""

import asyncio
import contextlib
import secrets
import time
from collections.abc import Awaitable, Callable, Mapping
from datetime import UTC, tzinfo
from typing import NamedTuple

from paho.mqtt.client import MQTTMessage

from connectors.errors import InputError
from connectors.link import Link, wait_at_most
from connectors.live_values import Malformed
from connectors.mqtt import payloads, sparkplug
from connectors.mqtt.connection import Connection, connect
from connectors.mqtt.decoder import Decoder, Subscribe
from connectors.mqtt.listener import Conventions, Listener
from connectors.mqtt.record_keys import Kind, kind_of
from connectors.mqtt.settings import MqttAddress, MqttSettings
from connectors.mqtt.sparkplug_topics import NAMESPACE, any_kind
from connectors.reading import Reading


class Source(NamedTuple):
    """A value that was heard, and the keys that a signal needs to take it."""

    topic: str
    metric: str | None
    value: float


async def read_once(
    settings: MqttSettings, signals: Mapping[str, MqttAddress], *, timezone: tzinfo = UTC, wait_s: float = 5.0
) -> dict[str, Reading | str]:
    """For each signal with a `topic`, a reading or why none came. Raises ConnectionFailed or InputError."""
    decoder = Decoder(signals, lambda _reason: None, timezone, settings=settings, warn=Link(settings).warn)
    heard: dict[str, Reading] = {}

    def take(topic: str, payload: bytes) -> bool:
        heard.update((reading.signal, reading) for reading in decoder.read(topic, payload, time.time()))
        return len(heard) == len(decoder.signals)

    refused = await _listen(settings, decoder.subscribe, take, wait_s if decoder.signals else 0)
    heard.update((reading.signal, reading) for reading in decoder.overdue(everything=True))

    def why_not(signal: str) -> str:
        topic = str(signals[signal].topic)
        topic = any_kind(topic) if topic.startswith(NAMESPACE) else topic
        if topic in refused:
            return f"the broker does not let us subscribe to {topic}"
        cause = decoder.unheard.get(signal, f"nothing readable came on {topic} within {wait_s:g} s")
        return Link(settings).describe(cause)

    return {
        signal: why_not(signal) if signal in decoder.unheard else heard.get(signal) or why_not(signal)
        for signal in decoder.signals
    }


async def browse(settings: MqttSettings, topic: str = "#", *, most: int = 5000, wait_s: float = 5.0) -> list[Source]:
    """The numbers that are retained or sent under `topic` within `wait_s`. Raises ConnectionFailed or InputError."""
    devices = sparkplug.Sparkplug(wanted=lambda _origin: None)
    anyone = Listener("", topic, MqttAddress(), Conventions(UTC, good_quality=settings.good_quality))
    found: dict[tuple[str, str | None], float] = {}

    def take(sent_on: str, payload: bytes) -> bool:
        named: list[tuple[str | None, payloads.Sample]] = []
        with contextlib.suppress(Malformed):
            if sent_on.startswith(NAMESPACE):
                by_id = devices.read(sent_on, payload, sparkplug.LIVE).get(any_kind(sent_on), {})
                sent_on = any_kind(sent_on)
            else:
                contents = payloads.Contents(payloads.parse(payload), wanted=None)
                by_id = contents.by_id
                named = [(min(one.labels.names, key=len, default=None), one.sample) for one in contents.lone]
            named += [(name, samples[-1]) for name, samples in by_id.items()]
        for name, sample in named:
            with contextlib.suppress(Malformed):
                if len(found) < most and name != "bdSeq" and kind_of(name or "") is not Kind.TIME:
                    found[sent_on, name] = anyone.number(sample)
        return len(found) >= most

    await _listen(settings, lambda subscribe: subscribe([topic]), take, wait_s)
    return [Source(*place, value) for place, value in found.items()]


async def _listen(
    settings: MqttSettings,
    ask: Callable[[Subscribe], Awaitable[list[str]]],
    take: Callable[[str, bytes], bool],
    wait_s: float,
) -> list[str]:
    """Give messages to `take` until it has enough. Returns the filters that the broker refused."""
    enough = asyncio.Event()

    def receive(connection: Connection, message: MQTTMessage) -> None:
        connection.acknowledge(message)
        if take(message.topic, bytes(message.payload)):
            enough.set()

    try:
        connection = await connect(settings, settings.protocol, f"aerotwin-check-{secrets.token_hex(4)}", receive)
        try:
            refused = await ask(connection.subscribe)
            await wait_at_most(wait_s, enough)
        finally:
            await connection.close()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise Link(settings).failure(error) from None
    return refused

"""A plant's lasting session with an MQTT broker."""

import asyncio
import time
from collections import Counter, deque
from collections.abc import Awaitable, Callable, Mapping
from datetime import UTC, tzinfo
from pathlib import Path
from typing import NamedTuple

from paho.mqtt.client import MQTTMessage

from connectors.link import Backoff, Clock, Deliver, Link, wait_at_most
from connectors.mqtt.births import BirthsFile
from connectors.mqtt.connection import Connection, connect
from connectors.mqtt.decoder import Decoder
from connectors.mqtt.outgoing import Publication
from connectors.mqtt.payloads import MAX_MESSAGE_BYTES
from connectors.mqtt.settings import MqttAddress, MqttSettings
from connectors.mqtt.sparkplug import NO_BIRTH, Delivery
from connectors.mqtt.topics import check_name
from connectors.reading import Reading

MAX_WAITING_BYTES = 64 << 20
MESSAGE_OVERHEAD_BYTES = 1000
MESSAGES_PER_BATCH = 2000
DECODING_TURN_S = 0.02
MAX_WAITING_REQUESTS = 100
BRIEF_ABSENCE_S = 900.0  # what was queued for at most this long still counts as fresh
BACKLOG_S = 10.0  # a broker sends its queue a few at a time, and nothing marks the end
REPEAT_SPARKPLUG_S = 30.0
GLANCE_AT_HELD_S = 0.25
STEADY_AFTER_S = 5.0
MOST_HANG_UPS = 2  # over one message, after which it is not sent again


class Request(NamedTuple):
    """A message on the request topic, with MQTT 5's return address if it has one."""

    payload: bytes
    response_topic: str | None = None
    correlation: bytes | None = None


class _Waiting(NamedTuple):
    connection: Connection
    message: MQTTMessage
    arrival: float | None  # None when the message may be much older
    delivery: Delivery


class MqttConnector:
    """Delivers the signals that have a `topic`, takes requests, and publishes under `prefix` and nowhere else.

    `prefix` is as in "twin/riverside". `timezone` is that of times with no offset. `since` is the time of the last
    reading stored, which tells how long the broker has been queueing. `births_file` keeps Sparkplug's aliases over a
    restart. Call every method from the event loop's thread.
    """

    def __init__(
        self,
        settings: MqttSettings,
        signals: Mapping[str, MqttAddress],
        deliver: Deliver,
        *,
        prefix: str,
        timezone: tzinfo = UTC,
        clock: Clock = "wall",
        since: float | None = None,
        births_file: Path | None = None,
    ) -> None:
        self.link = Link(settings)
        self._settings, self._deliver, self._clock = settings, deliver, clock
        self._prefix = check_name(prefix.rstrip("/")) + "/"
        self._decoder = Decoder(signals, self.link.reject, timezone, clock, settings, self.link.warn)
        self._births = BirthsFile(births_file, self._decoder.sparkplug, self.link)
        self._version: str = settings.protocol
        self._connection: Connection | None = None
        self._last_contact = since if clock == "wall" else None
        self._old_until = self._backlog_until = 0.0
        self._decoding: Connection | None = None  # by which the last decoded message came
        self._session_was_lost = False  # since then
        self._refused_filters: list[str] = []
        self._refused_topics: dict[str, str] = {}  # with the reason
        self._hang_ups: Counter[Publication] = Counter()
        self._waiting: deque[_Waiting] = deque()
        self._waiting_bytes = 0
        self._has_work, self._has_room = asyncio.Event(), asyncio.Event()
        self._has_room.set()
        self._retained: dict[str, bytes | str] = {}
        self._outputs = {self._own("status")}  # every topic that was published on, so that no answer lands there
        self._handlers: dict[str, Callable[[Request], Awaitable[object]]] = {}
        self._takes_retained: set[str] = set()
        self._requests: asyncio.Queue[tuple[str, Request]] = asyncio.Queue(MAX_WAITING_REQUESTS)

    def on_request(
        self, subtopic: str, handler: Callable[[Request], Awaitable[object]], retained: bool = False
    ) -> None:
        """Before `run`: have the messages on a topic under the prefix handled, one at a time, beside the readings.

        A message that the broker has retained may be days old, and is handled only with `retained`.
        """
        if retained:
            self._takes_retained.add(self._own(subtopic))
        self._handlers[self._own(subtopic)] = handler

    def publish(self, subtopic: str, payload: bytes | str, *, retain: bool = False) -> bool:
        """Send under the prefix, without waiting. False while offline, but the last retained message is sent later.

        Raises ValueError for a subtopic that MQTT does not allow.
        """
        topic = self._own(subtopic)
        self._outputs.add(topic)
        if retain:
            self._retained[topic] = payload
        return self._connection is not None and self._connection.publish(topic, payload, retain)

    def respond(self, request: Request, subtopic: str, payload: bytes | str) -> bool:
        """Answer on `subtopic`, and on the request's response topic if that is ours and has no other use."""
        topics = {self._own(subtopic)}
        if request.response_topic:
            if self._is_free_for_answers(request.response_topic):
                topics.add(request.response_topic)
            else:
                self.link.reject(f"the response topic {request.response_topic}: it must be free, and in {self._prefix}")
        connection = self._connection
        sent = [
            connection is not None and connection.publish(one, payload, False, request.correlation) for one in topics
        ]
        return all(sent)

    async def run(self) -> None:
        """Work until cancelled, then say `offline`."""
        await self._births.load()
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._stay_connected())
                tasks.create_task(self._store_readings())
                tasks.create_task(self._handle_requests())
        finally:
            self.link.closed()

    def _own(self, subtopic: str) -> str:
        return check_name(self._prefix + subtopic)

    def _is_free_for_answers(self, topic: str) -> bool:
        try:
            check_name(topic)
        except ValueError:
            return False
        return topic.startswith(self._prefix) and topic not in self._outputs and topic not in self._handlers

    async def _stay_connected(self) -> None:
        backoff = Backoff()
        while True:
            await self._has_room.wait()
            started = time.monotonic()
            try:
                self.link.down(await self._connect_and_listen())
            except Exception as error:
                self.link.down(error)
            if time.monotonic() - started > STEADY_AFTER_S:
                backoff.reset()
            await asyncio.sleep(backoff.next())

    async def _connect_and_listen(self) -> str:
        """Return why the connection ended."""
        status = self._own("status")
        client_id = self._settings.client_id or "aerotwin-" + self._prefix.strip("/").replace("/", "-")
        connection = await connect(self._settings, self._version, client_id, self._receive, status)
        try:
            if connection.version == "5":  # so that a broker in mid-restart is not taken for an old one
                self._version = "5"
            self._session_was_lost |= not connection.resumed
            connection.outgoing.on_outcome = self._note_outcome
            self._connection = connection  # a request that was queued comes before the subscription's answer
            self._refused_filters = await self._decoder.subscribe(connection.subscribe, self._handlers)
            for topic, payload in {**self._retained, status: "online"}.items():
                connection.publish(topic, payload, retain=True)
            self.link.up()
            self._report()
            await connection.ended.wait()
            self._last_contact = time.time()
            self._suspect(connection.outgoing.unanswered())
            return connection.cause
        finally:
            self._connection = None
            await connection.close(status)

    def _suspect(self, unanswered: list[Publication]) -> None:
        """Under MQTT 3.1.1 a broker can refuse a message only by hanging up, so it must not be sent for ever."""
        largest = sorted(unanswered, key=lambda one: one.packet_bytes)[-1:]
        self._hang_ups = Counter({one: self._hang_ups[one] + 1 for one in largest})
        for one in largest:
            if self._hang_ups[one] >= MOST_HANG_UPS and self._retained.pop(one.topic, None) is not None:
                self._note_outcome(
                    one.topic, f"the broker hangs up on it; is {one.packet_bytes:,} bytes over its limit?"
                )

    def _note_outcome(self, topic: str, refusal: str | None) -> None:
        """All answers to requests count as one topic, which is that of their first level."""
        subject = self._prefix + topic.removeprefix(self._prefix).partition("/")[0]
        if refusal:
            self._refused_topics[subject] = f"cannot publish on {topic}: {refusal}"
            self.link.reject(f"a message for {topic}: {refusal}")
        if refusal or self._refused_topics.pop(subject, None):
            self._report()

    def _report(self) -> None:
        """Show what is wrong with a connection that works."""
        problems = [f"{origin}: {NO_BIRTH}" for origin in self._decoder.sparkplug.lacking_births()[:1]]
        if self._refused_filters:
            problems.append(f"the broker does not let us subscribe to {', '.join(self._refused_filters)}")
        problems += self._refused_topics.values()
        if self.link.connected:
            self.link.problem = self.link.describe("; ".join(problems)) or None
            if self.link.problem:
                self.link.warn("refused", self.link.problem)

    def _receive(self, connection: Connection, message: MQTTMessage) -> None:
        now = time.time()
        if not connection.subscribed and now - (self._last_contact or now) > BRIEF_ABSENCE_S:
            self._old_until = time.monotonic() + BACKLOG_S
        if not connection.subscribed:
            self._backlog_until = time.monotonic() + BACKLOG_S
        would_be_queued = connection.resumed and (message.qos > 0 or not connection.subscribed)
        delivery = Delivery(message.retain, would_be_queued, time.monotonic() < self._backlog_until, message.qos > 0)
        may_be_old = message.retain or time.monotonic() < self._old_until
        self._waiting.append(_Waiting(connection, message, None if may_be_old else now, delivery))
        self._waiting_bytes += len(message.payload) + MESSAGE_OVERHEAD_BYTES
        self._has_work.set()
        if self._waiting_bytes > MAX_WAITING_BYTES:
            self._has_room.clear()
            connection.pause()

    async def _store_readings(self) -> None:
        repeat_at = time.monotonic() + REPEAT_SPARKPLUG_S
        reordering, unacknowledged = self._decoder.reordering, list[_Waiting]()
        while True:
            await wait_at_most(GLANCE_AT_HELD_S if reordering.is_waiting else REPEAT_SPARKPLUG_S, self._has_work)
            batch, readings = self._take_batch()
            if not self._waiting:
                readings += self._decoder.overdue()
            is_up_to_date = self._connection is not None and self._connection is self._decoding and not self._waiting
            if self._clock == "wall" and is_up_to_date and time.monotonic() >= repeat_at:
                repeat_at = time.monotonic() + REPEAT_SPARKPLUG_S
                readings += self._decoder.still_current(time.time())
            await self.link.hand_over(self._deliver, readings)
            await self._births.save()
            self._report()
            self._waiting_bytes -= sum(len(one.message.payload) + MESSAGE_OVERHEAD_BYTES for one in batch)
            unacknowledged += [one for one in batch if one.message.qos]
            if not reordering.holds_unacknowledged:
                for connection, message, *_ in unacknowledged:
                    connection.acknowledge(message)
                unacknowledged.clear()
            if self._waiting_bytes <= MAX_WAITING_BYTES and not self._has_room.is_set():
                self._has_room.set()
                if self._waiting or batch:
                    (self._waiting or batch)[-1].connection.resume()
            await asyncio.sleep(0)

    def _take_batch(self) -> tuple[list[_Waiting], list[Reading]]:
        batch: list[_Waiting] = []
        readings: list[Reading] = []
        turn_ends = time.monotonic() + DECODING_TURN_S
        while self._waiting and len(batch) < MESSAGES_PER_BATCH and time.monotonic() < turn_ends:
            batch.append(waiting := self._waiting.popleft())
            if waiting.connection is not self._decoding:
                readings += self._decoder.overdue(everything=True)
                self._decoder.sparkplug.note_absence(waiting.connection.resumed and not self._session_was_lost)
                self._decoding, self._session_was_lost = waiting.connection, False
            try:
                readings += self._read(waiting)
            except Exception as error:  # no message may end the daemon, or come back to do so at every start
                self.link.reject(f"a message that could not be read: {error!r}")
            if self._requests.full():  # the handlers have their turn, so that a burst is answered and not dropped
                break
        if not self._waiting:
            self._has_work.clear()
        return batch, readings

    def _read(self, waiting: _Waiting) -> list[Reading]:
        _, message, arrival, delivery = waiting
        topic = message.topic
        if topic not in self._handlers:
            is_own_output = topic.startswith(self._prefix) and topic not in self._decoder.filters
            return [] if is_own_output else self._decoder.read(topic, bytes(message.payload), arrival, delivery)
        if len(message.payload) > MAX_MESSAGE_BYTES:
            self.link.reject(f"a request of {len(message.payload)} bytes: the limit is {MAX_MESSAGE_BYTES}")
        elif self._requests.full():
            self.link.reject(f"a request: {MAX_WAITING_REQUESTS} are waiting already")
        elif message.payload and (topic in self._takes_retained or not message.retain):
            return_address = (getattr(message.properties, name, None) for name in ("ResponseTopic", "CorrelationData"))
            self._requests.put_nowait((topic, Request(bytes(message.payload), *return_address)))
        return []

    async def _handle_requests(self) -> None:
        while True:
            topic, request = await self._requests.get()
            try:
                await self._handlers[topic](request)
            except Exception as error:
                self.link.reject(f"a request on {topic}: {error!r}")

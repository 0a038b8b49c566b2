"""The simulated plant's MQTT client. It also hears how far the twin has come, so as not to overrun the broker."""

import asyncio
import json
import logging
import secrets
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from connectors.link import Link, wait_at_most
from connectors.mqtt.settings import MqttSettings
from simulators.scada.feeds import Scan
from simulators.scada.messages import Messages
from twin.plant.schema import Plant

log = logging.getLogger(__name__)

MOST_MESSAGES_AHEAD = 800  # Mosquitto keeps 1,000 for a client, and drops the rest
PATIENCE_S = 3.0  # a twin that is online stores readings even while it gives no step


class Publisher:
    def __init__(self, plant: Plant, settings: MqttSettings) -> None:
        self.twin_online = False
        self.twin_time: float | None = None  # of its latest state, which may be an earlier run's
        self._settings, self._prefix, self._messages = settings, f"twin/{plant.name}/", Messages(plant)
        self._link, self._changed = Link(settings), asyncio.Event()
        self._unconfirmed = 0
        self.latest = {"setpoints": b"", "advice": b""}  # the twin's last message on each of these topics
        self._ahead: deque[float] = deque()  # the time of each message that the twin has not yet stepped past
        self._client = paho.Client(CallbackAPIVersion.VERSION2, f"simulated-plant-{secrets.token_hex(3)}")

    def start(self) -> None:
        client, settings, loop = self._client, self._settings, asyncio.get_running_loop()

        def in_loop(handler: Callable[..., None]) -> Callable[..., Any]:
            def handle(*arguments: Any) -> None:
                handler(*arguments)
                self._changed.set()

            return lambda _client, _data, *arguments: loop.call_soon_threadsafe(handle, *arguments)

        if settings.username:
            client.username_pw_set(
                settings.username, settings.password.get_secret_value() if settings.password else None
            )
        if settings.uses_tls:
            client.tls_set_context(settings.tls_context())
        client.on_connect, client.on_message = in_loop(self._on_connect), in_loop(self._on_message)
        client.on_publish, client.on_disconnect = in_loop(self._on_publish), in_loop(self._on_disconnect)
        client.on_connect_fail = in_loop(lambda: self._link.down("the broker cannot be reached (--broker starts one)"))
        client.max_inflight_messages_set(MOST_MESSAGES_AHEAD)
        client.reconnect_delay_set(1, 5)
        client.connect_async(settings.host, settings.port)
        client.loop_start()

    def stop(self) -> None:
        self._client.on_disconnect = None
        self._client.disconnect()
        self._client.loop_stop()

    async def publish(self, scan: Scan) -> None:
        await self._until(lambda: self._link.connected and self._unconfirmed < MOST_MESSAGES_AHEAD)
        for topic, payload in self._messages.of(scan):
            self._client.publish(topic, payload, qos=1)
            self._unconfirmed += 1
            self._ahead.append(scan.time)
            if len(self._ahead) > 2 * MOST_MESSAGES_AHEAD:
                self._ahead.popleft()

    def tell_twin(self, subtopic: str, document: object) -> None:
        self._client.publish(self._prefix + subtopic, json.dumps(document), qos=1)

    async def flush(self) -> None:
        """Return once the broker has every message."""
        await self._until(lambda: not self._unconfirmed)

    async def wait_for_twin(self) -> None:
        """Return once the twin is subscribed, and not too far behind."""
        while not self.twin_online or len(self._ahead) > MOST_MESSAGES_AHEAD:
            self._changed.clear()
            if await wait_at_most(PATIENCE_S, self._changed):
                continue
            if self.twin_online:
                self._ahead.clear()
            else:
                log.info("Waiting for `twin run` to say online on %sstatus; --no-wait goes on without it", self._prefix)
                await self._until(lambda: self.twin_online)

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            self._changed.clear()
            await self._changed.wait()

    def _on_connect(self, _flags: Any, reason: Any, _properties: Any) -> None:
        if reason.is_failure:
            self._link.down(f"the broker refused the login: {reason}")
        else:
            self._link.up()
            self._client.subscribe([(self._prefix + topic, 0) for topic in ("state", "status", *self.latest)])

    def _on_disconnect(self, *_: Any) -> None:
        self.twin_online = False
        if self._link.connected:
            self._link.down("the broker closed the connection")

    def _on_publish(self, *_: Any) -> None:
        self._unconfirmed -= 1

    def _on_message(self, message: paho.MQTTMessage) -> None:
        if message.topic.endswith("/status"):
            self.twin_online = message.payload == b"online"
            return
        if (topic := message.topic.removeprefix(self._prefix)) in self.latest:
            self.latest[topic] = bytes(message.payload)
            return
        with suppress(ValueError, LookupError, TypeError):
            self.twin_time = datetime.fromisoformat(json.loads(message.payload)["time"]).timestamp()
            while not message.retain and self._ahead and self._ahead[0] <= self.twin_time:
                self._ahead.popleft()

"""Joins the simulated PLC to the twin's setpoints and to a virtual plant."""

import asyncio
import json
import math
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from datetime import datetime

from asyncua import Client, ua

from connectors.errors import InputError
from connectors.link import Backoff
from connectors.opcua.login import logged_in
from connectors.opcua.settings import OpcUaSettings
from simulators.scada.feeds import Scan
from simulators.scada.plc import Plc, Request
from simulators.scada.system import Scada
from simulators.virtual.plant import VirtualPlant
from twin.plant.clock import HOUR
from twin.plant.schema import Plant
from twin.plant.variables import place_of

POLL_S = 0.05
STEP_PATIENCE_S, ADVICE_PATIENCE_S = 10.0, 120.0  # of real time, after which the plant goes on without the twin
OLDEST_ADVICE = 1.5 * HOUR  # of the plant's time; advice is renewed every hour


def require_setpoints(plant: Plant) -> None:
    """Raise InputError unless the simulated PLC can follow this plant's twin."""
    Plc(plant)
    if not (_open_server(plant) or (plant.mqtt and any(signal.topic for signal in plant.signals.values()))):
        raise InputError("--closed-loop needs signals on [mqtt], or an [opcua_server] without a certificate")


class ClosedLoop:
    """`tell` is given each change of the PLC's state, in words, with the plant's time."""

    def __init__(self, system: Scada, virtual: VirtualPlant, tell: Callable[[str, float], object]) -> None:
        self.plc = Plc(system.plant)
        self.request: Request | None = None
        self._system, self._plant, self._virtual, self._tell = system, system.plant, virtual, tell
        self._advised_at = self._waited_for_advice_at = -math.inf

    @asynccontextmanager
    async def pulling(self) -> AsyncIterator[None]:
        """From the twin's OPC UA server if it can, and else from MQTT."""
        self._system.waits = False  # a plant does not stop for a twin that has died
        server = _open_server(self._plant)
        task = asyncio.create_task(self._poll(server) if server else self._listen())
        try:
            yield
        finally:
            task.cancel()
            await asyncio.wait([task])

    async def after(self, scan: Scan) -> None:
        """Let the PLC act on a scan that has been sent."""
        plant = self._plant
        if plant.service.clock == "data" and not self.plc.has_lost_the_twin:
            await self._let_the_twin_keep_up(scan.time)
        readings = {name: plant.signals[name].conversion(name)(value) for name, value in scan.values.items()}
        was_following = self.plc.objection is None
        for zone, setpoint in self.plc.scan(scan.time, self.request, readings).items():
            self._virtual.set(f"{zone}.do_setpoint", setpoint)
        for name, flow in self.plc.flows.items():
            self._virtual.set(name, flow)
        if was_following and self.plc.objection:
            self._tell(f"PLC: falls back, since {self.plc.objection}", scan.time)
        elif not (was_following or self.plc.objection):
            self._tell("PLC: follows the twin's setpoints", scan.time)

    async def _let_the_twin_keep_up(self, now: float) -> None:
        """Real time leaves the twin minutes for a step and an hour for advice. A fast plant must wait for both."""
        closed = now // self._plant.step - 1  # the sequence of the step that the last scan has closed
        if not await until(lambda: bool(self.request and self.request.heartbeat >= closed), STEP_PATIENCE_S):
            return
        if now > self._waited_for_advice_at + OLDEST_ADVICE and now > self._advised_at + OLDEST_ADVICE:
            self._waited_for_advice_at = now
            await until(lambda: now <= self._advised_at + OLDEST_ADVICE, ADVICE_PATIENCE_S)

    async def _listen(self) -> None:
        assert self._system.publisher
        latest = self._system.publisher.latest
        while True:
            with suppress(ValueError, LookupError, TypeError):
                message = json.loads(latest["setpoints"])
                flows = {name: message[pump.table][place_of(name)] for name, pump in self.plc.pumps.items()}
                beat, is_valid = int(message["sequence"]), message["valid"] is True
                self.request = Request(beat, is_valid, dict(message["do_setpoint"]), flows)
            with suppress(ValueError, LookupError, TypeError):
                advice, latest["advice"] = latest["advice"], b""
                self._advised_at = datetime.fromisoformat(json.loads(advice)["time"]).timestamp()
            await asyncio.sleep(POLL_S)

    async def _poll(self, settings: OpcUaSettings) -> None:
        backoff = Backoff()
        while True:
            with suppress(OSError, ua.UaError, ValueError):  # the watchdog notices
                async with logged_in(settings) as client:
                    while True:
                        self.request = await self._read(client)
                        backoff.reset()
                        await asyncio.sleep(POLL_S if self._plant.service.clock == "data" else 1.0)
            await asyncio.sleep(backoff.next())

    async def _read(self, client: Client) -> Request:
        """In one request, so that the values belong together."""
        index = await client.get_namespace_index(f"urn:aerotwin:{self._plant.name}")
        zones = [zone.name for zone in self._plant.aerated_zones]
        names = ["advice.time", "heartbeat", "setpoints.valid", *(f"setpoints.{zone}" for zone in zones)]
        names += [f"setpoints.{place_of(name)}.{pump.table}" for name, pump in self.plc.pumps.items()]
        advised, heartbeat, valid, *values = await client.read_values(
            [client.get_node(f"ns={index};s={one}") for one in names]
        )
        asked = {zone: value for zone, value in zip(zones, values, strict=False) if value is not None}
        pumped = zip(self.plc.pumps, values[len(zones) :], strict=True)
        self._advised_at = advised.timestamp() if advised else -math.inf
        return Request(heartbeat or 0, valid is True, asked, {name: flow for name, flow in pumped if flow is not None})


async def until(condition: Callable[[], bool], patience_s: float) -> bool:
    started = time.monotonic()
    while not (is_met := condition()) and time.monotonic() - started < patience_s:  # noqa: ASYNC110
        await asyncio.sleep(POLL_S / 5)
    return is_met


def _open_server(plant: Plant) -> OpcUaSettings | None:
    server = plant.opcua_server
    if server is None or server.certificate:
        return None
    return OpcUaSettings(url=server.listen, username=server.username, password=server.password)

"""One plant in the daemon: its sources, its steps and its outputs."""

import asyncio
import logging
import math
import sqlite3
import time
from collections import Counter
from collections.abc import Callable
from functools import partial

from connectors.errors import InputError
from connectors.link import Backoff, Link, wait_at_most
from connectors.mqtt.connector import MqttConnector
from twin.accounts.status import PlantStatus
from twin.core import Twin
from twin.forecasting.advice import advise
from twin.forecasting.outlook import Outlook
from twin.forecasting.whatif import answer
from twin.forecasting.whatif.query import read_query
from twin.plant.clock import DAY, HOUR
from twin.plant.day_ahead import DayAhead
from twin.plant.schema import Plant
from twin.results import LabResult, StepResult, iso_time
from twin.service import setpoints, sources
from twin.service.adviser import Adviser
from twin.service.auditor import keep_auditing
from twin.service.dead_links import DeadLinks
from twin.service.intake import MOST_AHEAD_S, Intake
from twin.service.outside import Outside
from twin.service.pace import Pace
from twin.service.requests import take_requests
from twin.service.served_values import ServedValues, Value
from twin.service.setpoints import Setpoints
from twin.service.stepper import Stepper
from twin.steps.addresses import on_mqtt, on_opcua
from twin.store.documents import Document, faults_document, forecast_document, state_document, to_json
from twin.store.history import History
from twin.store.outbox import Outbox
from twin.store.status import last_status
from twin.store.writing import Made, Store
from twin.workers import Workers, compute, current_plant

log = logging.getLogger(__name__)

Observer = Callable[[Plant, StepResult], object]

STALLED_AFTER_STEPS = 2
MAX_WAITING_QUERIES = 16
ADVICE_EVERY = HOUR


class RunningPlant:
    """What a page or a monitor needs of a live plant. Use it from the event loop, and `history` from a thread."""

    def __init__(self, plant: Plant, workers: Workers, observe: Observer | None = None) -> None:
        self.plant = plant
        self.history = History(plant.service.state_dir, plant.name)
        self.links: dict[str, Link] = {}  # by "mqtt", "opcua", "opcua_lab", "weather" and "influxdb"
        self.served = ServedValues()
        self.intake = Intake(plant)
        self.outbox = Outbox(plant) if plant.influxdb else None
        self.last_step: int | None = None
        self.plant_status: PlantStatus | None = None
        self.steps_made, self.step_seconds, self.lasting_faults = 0, 0.0, 0
        self.queries = Counter(answered=0, refused=0)
        self._workers, self._observe = workers, observe
        self._store: Store | None = None
        self._stepper: Stepper | None = None
        self._mqtt: MqttConnector | None = None
        self._trouble: str | None = None
        self._setpoints_are_valid = False
        self._stepped_at = time.monotonic()
        self._stepped, self._caught_up = asyncio.Event(), asyncio.Event()
        self._twin_in_use, self._querying, self._waiting_queries = asyncio.Lock(), asyncio.Lock(), 0

    @property
    def data_age(self) -> float | None:
        """Seconds since a reading last arrived. None if none has since the daemon started."""
        return None if self.intake.last_arrival is None else time.time() - self.intake.last_arrival

    @property
    def problem(self) -> str | None:
        """Why steps are not being made, or None when they are."""
        if self.intake.failure:
            return f"cannot write to the store: {self.intake.failure}"
        idle = time.monotonic() - self._stepped_at
        if self._trouble or idle <= STALLED_AFTER_STEPS * self.plant.step:
            return self._trouble
        is_ahead = self.plant.service.clock == "wall" and (self.last_step or 0) > time.time()
        cause = f"; the last one, {iso_time(self.last_step or 0)}, is later than this computer's clock"
        return f"no step for {idle / 60:.0f} min{cause if is_ahead else ''}"

    async def next_step(self) -> None:
        """Return when another step is in `history`."""
        await self._stepped.wait()

    async def whatif(self, request: Document) -> Document:
        """Answer a query from the twin's present state. Raises InputError, at once, if it is wrong or must wait."""
        try:
            if self._waiting_queries >= MAX_WAITING_QUERIES:
                raise InputError(f"too many requests: the twin is busy with {MAX_WAITING_QUERIES}; ask again later")
            if self.last_step is None:
                raise InputError("the twin is not ready: it has not made its first step yet; ask again after that")
            read_query(self.plant, request)
            reply = await self._answer_in_turn(request)
        except InputError:
            self.queries["refused"] += 1
            raise
        self.queries["answered"] += 1
        return reply

    async def add_lab(self, result: LabResult) -> None:
        """Store a result, in the twin's unit, for the next step. Raises InputError if it is wrong or must wait."""
        if result.variable not in self.plant.lab:
            raise InputError(f"the plant file's [lab] table has no {result.variable!r}")
        if not 0 <= result.value < math.inf:
            raise InputError(f"{result.value} is not a possible result for {result.variable}")
        if self.plant.service.clock == "wall" and result.time > time.time() + MOST_AHEAD_S:
            raise InputError(f"the sample's time, {iso_time(result.time)}, is in the future")
        await self._replace_lab(result)

    async def remove_lab(self, variable: str, sampled: int) -> None:
        await self._replace_lab(LabResult(variable, sampled, math.nan))

    async def _replace_lab(self, result: LabResult) -> None:
        if self._store is None:
            raise InputError("the twin is not ready: it is starting; send the result again later")
        await asyncio.to_thread(self._store.replace_lab, result)

    async def all_served_values(self) -> dict[str, Value]:
        """An example for each node of the OPC UA server, from a step of a new twin that has no readings."""
        examples, midnight = ServedValues(), int(time.time()) // DAY * DAY
        examples.setpoints(setpoints.refused(self.plant, midnight, ""))
        examples.take("advice", {"time": iso_time(midnight), "summary": ""})
        examples.take("faults", faults_document(midnight, ()))
        try:
            async with self._workers.queries:
                result = await compute(lambda: Twin(self.plant, HOUR).step(midnight, {}))
        except Exception:  # its nodes are then added as their values come
            log.exception("cannot tell the OPC UA server's nodes before the first step")
        else:
            examples.take("state", state_document(result.time, result.values, result.measured, result.trust))
            if result.forecast:
                examples.take("forecast", forecast_document(result.forecast))
        return examples.taken()

    async def run(self) -> None:
        """Work until cancelled. Whatever fails, the plant starts again from its store, and no other plant notices."""
        current_plant.set(self.plant.name)
        backoff = Backoff()
        while True:
            try:
                await self._work()
            except Exception as error:
                cause = error.exceptions[0] if isinstance(error, ExceptionGroup) else error
                trouble = f"stopped by {type(cause).__name__}, and starting again; the log has the cause"
                if trouble != self._trouble:
                    log.error("starting again after: %s", cause, exc_info=not isinstance(cause, InputError))
                self._trouble = trouble
            await asyncio.sleep(backoff.next())

    async def _work(self) -> None:
        self._store = store = await asyncio.to_thread(Store, self.history.path)
        try:
            self._stepper = stepper = await asyncio.to_thread(
                Stepper, self.plant, store, sources.step_maker(self.plant)
            )
            self._mqtt, opcua = await sources.connectors(self.plant, store, self.intake)
            outside = Outside(self.plant, store, stepper, self._mqtt)
            connectors = {"mqtt": self._mqtt, **opcua, "weather": outside.weather}
            self.links = {name: part.link for name, part in (connectors | {"influxdb": self.outbox}).items() if part}
            carried = {"mqtt": on_mqtt(self.plant), "opcua": on_opcua(self.plant)}
            dead_links = DeadLinks({self.links[name]: names for name, names in carried.items() if names}, store)
            adviser = Adviser(self.plant, store, self._workers, self._outlook, lambda new: self._publish(advice=new))
            await self._publish_what_is_stored(adviser)
            async with asyncio.TaskGroup() as tasks:
                if self._mqtt:
                    take_requests(self._mqtt, self.whatif, tasks)
                for connector in filter(None, connectors.values()):
                    tasks.create_task(connector.run())
                if self.outbox:
                    tasks.create_task(self.outbox.run(store))
                tasks.create_task(dead_links.run())
                tasks.create_task(outside.keep_reading_prices())
                tasks.create_task(self._keep_stepping(stepper, dead_links, adviser))
                tasks.create_task(self._keep_advising(adviser))
                tasks.create_task(self._keep_auditing(store))
                tasks.create_task(self._watch_for_a_stall(adviser))
        finally:
            self._store = self._stepper = None
            await asyncio.shield(asyncio.to_thread(store.close))

    async def _publish_what_is_stored(self, adviser: Adviser) -> None:
        """A broker that has lost its retained messages gets them again."""
        history = self.history
        latest, faults, forecast, advice = await asyncio.to_thread(
            lambda: (history.latest(), history.faults(after=math.inf), history.forecast(), history.advice())
        )
        self.plant_status = await asyncio.to_thread(last_status, self.plant, history)
        self.last_step, self.lasting_faults = latest.time if latest else None, len(faults)
        self.served.setpoints(setpoints.refused(self.plant, self.last_step or 0, "The twin is starting."))
        if latest:
            state = state_document(*latest, self.plant_status)
            self._publish(state=state, faults=faults_document(latest.time, faults), forecast=forecast)
            await adviser.take_over(advice, latest.time)
        log.info("started %s", f"after the step {iso_time(latest.time)}" if latest else "with an empty store")

    async def _keep_stepping(self, stepper: Stepper, dead_links: DeadLinks, adviser: Adviser) -> None:
        if self.plant.service.clock == "wall":
            await self._advance(stepper, before=-math.inf)  # only loads the twin, so that it can answer queries
            links = [link for name, link in self.links.items() if name in ("mqtt", "opcua")]
            await self.intake.settled(links, absence=time.time() - self.last_step if self.last_step else 0)
        pace = Pace(self.plant, self.intake)
        while True:
            self.intake.raise_damage()
            pace.looking()
            if made := await self._advance(stepper, self.intake.front(), dead_links.unheard()):
                self._caught_up.clear()
                is_new = made.result.time > (self.last_step or 0)
                self._announce(made)
                if made.result.time == self.last_step:
                    latest = await adviser.setpoints_after(made.result, has_dead_link=bool(dead_links.unheard()))
                    if is_new:
                        self._send_setpoints(latest)
                    elif latest["reason"]:
                        self._stop_setpoints(latest["reason"])
            else:
                self._caught_up.set()
                await pace.rest()

    async def _advance(self, stepper: Stepper, before: float, unheard: frozenset[str] = frozenset()) -> Made | None:
        backoff = Backoff()
        while True:
            try:
                async with self._workers.steps, self._twin_in_use:
                    made = await compute(partial(stepper.advance, before, unheard))
            except sqlite3.OperationalError as error:
                if (trouble := f"cannot write to the store: {error}") != self._trouble:
                    log.error("%s; steps wait until that is mended", trouble)
                self._trouble = trouble
                await asyncio.sleep(backoff.next())
            else:
                self._trouble = None
                return made

    def _announce(self, made: Made) -> None:
        result = made.result
        self.steps_made, self.step_seconds = self.steps_made + 1, self.step_seconds + made.seconds
        self._stepped_at = time.monotonic()
        if self.outbox:
            self.outbox.posted()
        if result.forecast and result.time > (self.last_step or 0) - HOUR:
            self._publish(forecast=forecast_document(result.forecast))
        if result.time < (self.last_step or 0):
            return  # worked out again after late readings: what is retained must not go back in time
        is_new, self.last_step = result.time != self.last_step, result.time
        self.lasting_faults = sum(fault.end is None for fault in result.faults)
        self.plant_status = made.status
        self._publish(state=state_document(result.time, result.values, result.measured, result.trust, made.status))
        self._publish(faults=faults_document(result.time, result.faults))
        self._stepped.set()
        self._stepped = asyncio.Event()
        if is_new:
            _log_faults(result)
            if self._observe:
                self._observe(self.plant, result)

    def _publish(self, **documents: Document | None) -> None:
        for subtopic, document in documents.items():
            if self._mqtt and document:
                self._mqtt.publish(subtopic, to_json(document), retain=True)
            if self.plant.opcua_server and document:
                self.served.take(subtopic, document)

    @property
    def _day_ahead(self) -> DayAhead | None:
        return self._stepper.day_ahead if self._stepper else None

    async def _outlook(self) -> Outlook:
        async with self._twin_in_use:
            twin = self._stepper.twin if self._stepper else None
            if twin is None or twin.time is None:
                raise InputError("the twin is not ready: it is starting; ask again later")
            return await asyncio.to_thread(twin.outlook)

    async def _answer_in_turn(self, request: Document) -> Document:
        self._waiting_queries += 1
        try:
            async with self._querying, self._workers.queries:
                return dict(await compute(partial(answer, await self._outlook(), request, self._day_ahead)))
        finally:
            self._waiting_queries -= 1

    async def _keep_advising(self, adviser: Adviser) -> None:
        while True:
            await self._caught_up.wait()
            if self.last_step is not None and self.last_step >= adviser.advised_at + ADVICE_EVERY:
                await adviser.renew(self.last_step, partial(advise, day_ahead=self._day_ahead))
            else:
                await self.next_step()

    async def _keep_auditing(self, store: Store) -> None:
        async def caught_up(due: float) -> int:
            while await self._caught_up.wait() and (self.last_step is None or self.last_step < due):
                await self.next_step()
            return self.last_step or 0

        await keep_auditing(
            self.history, store, self._workers, caught_up, self._outlook, lambda new: self._publish(audit=new)
        )

    async def _watch_for_a_stall(self, adviser: Adviser) -> None:
        """Setpoints must not stay valid when no step follows them."""
        try:
            while True:
                if not await wait_at_most(setpoints.lifetime(self.plant), self._stepped) and self.last_step:
                    self._stop_setpoints("The twin has stalled.")
                    await adviser.withdraw(self.last_step, "The twin has stalled.")
        finally:  # here, since MQTT is closed by the time that all of the plant's tasks have ended
            self._stop_setpoints("The twin has stopped.")

    def _stop_setpoints(self, reason: str) -> None:
        if self._setpoints_are_valid:
            self._send_setpoints(setpoints.refused(self.plant, self.last_step or 0, reason))

    def _send_setpoints(self, new: Setpoints) -> None:
        self._setpoints_are_valid = new["valid"]
        self.served.setpoints(new)
        if self._mqtt:
            self._mqtt.publish("setpoints", to_json(new))


def _log_faults(result: StepResult) -> None:
    for fault in result.faults:
        if fault.end is not None:
            outcome = f"the {fault.kind} is over" if fault.kind in ("upset", "trip", "overload") else "trusted again"
            log.info("%s: %s at %s", fault.signal, outcome, iso_time(fault.end))
        elif fault.start == result.time:
            log.warning("%s: %s at %s", fault.signal, fault.kind, iso_time(fault.start))

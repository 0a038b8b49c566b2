"""Keeps one twin in step with its store. Everything here blocks, so the daemon calls it in a thread."""

import logging
import math
import sqlite3
import time as clock
from collections.abc import Collection
from time import perf_counter

from connectors.errors import InputError
from twin.accounts.record import StoredStep
from twin.core import Twin
from twin.plant.clock import HOUR
from twin.plant.schema import Plant
from twin.results import iso_time
from twin.service.clocks import DataClock, WallClock
from twin.steps.making import StepMaker, all_channels, step_of, variable_of
from twin.store import points
from twin.store.documents import forecast_document
from twin.store.ledger import stored_ledger
from twin.store.prices import stored_prices
from twin.store.restoring import FORECAST_EVERY, NoSnapshot, relearn, resume, still_known, take_step
from twin.store.status import stored_status
from twin.store.status_points import status_lines
from twin.store.writing import NEW_TWIN, Made, Store

log = logging.getLogger(__name__)

SNAPSHOT_EVERY = 12 * HOUR
STEPS_THAT_MAY_WAIT = 8  # as readings in a copy of the store, and so come before the gap that follows the copy


class Stepper:
    """One call at a time. After a call that fails on a full disk, the next goes on from where that one stopped."""

    def __init__(self, plant: Plant, store: Store, maker: StepMaker) -> None:
        self.twin: Twin | None = None
        self.day_ahead = stored_prices(plant, store)
        self._plant, self._store, self._maker = plant, store, maker
        self._clock = (WallClock if plant.service.clock == "wall" else DataClock)(plant, store)
        self._unsaved: Made | None = None
        self._revising_until = 0  # the last of the steps that are being worked out again
        self._started, self._usual_inputs = clock.time(), store.usual_inputs()
        self._whole_steps = 0

    def advance(self, before: float = math.inf, unheard: Collection[str] = ()) -> Made | None:
        """Make and store the next step, if it has closed and is earlier than `before`. `unheard` have no link now."""
        if self._unsaved is None:
            if not self._revising_until:  # or else a sender that is always late would keep the twin in the past
                self._take_back_for_late_readings()
            self.twin = self.twin or self._load()
            time = self._clock.due(self._store.last_step())
            if time is None or time >= before:
                self._revising_until = 0
                return None
            if time > self._revising_until:
                self._revising_until = 0
            self._unsaved = self._make(self.twin, time, () if self._revising_until else unheard)
        made = self._save(self._unsaved)
        self._unsaved = None
        return made

    def _take_back_for_late_readings(self) -> None:
        store = self._store
        with store.transaction():
            late = store.note("revise_from")
            if late is None:
                return
            first, last = step_of(late, self._plant.step), store.last_step() or 0
            if self._plant.service.clock == "wall":  # an old retained value must not move the twin's start
                first = max(first, store.first_step() or 0)
            self._post(last, points.fault_lines(self._plant, store.take_back(first)))
            if first <= last:
                self.twin, self._revising_until = None, last
                log.info("late readings have come, so the steps from %s are worked out again", iso_time(first))

    def _load(self) -> Twin:
        plant, store, last = self._plant, self._store, self._store.last_step()
        store.note_first_start()
        if last is None:
            start = store.note("first_start") - plant.step if plant.service.clock == "wall" else 0
            store.add_snapshot(start, plant.step, NEW_TWIN, only=True)  # no earlier reading can change a step
            return Twin(plant, FORECAST_EVERY)
        try:
            return self._restored(last)
        except (InputError, sqlite3.Error):
            raise
        except Exception:  # it would fail again at every start
            log.exception("the stored steps cannot be worked out again, so a new twin starts")
            return self._only(Twin(plant, FORECAST_EVERY), last)

    def _restored(self, last: int) -> Twin:
        try:
            return resume(self._plant, self._store.path)
        except NoSnapshot as error:
            log.warning("a new twin learns from the stored steps, because of %s", error.cause)
            return self._only(relearn(self._plant, self._store.path), last)

    def _only(self, twin: Twin, last: int) -> Twin:
        """Make this the one twin that the store can give back."""
        with self._store.transaction() as db:
            twin.keep_ledger(stored_ledger(self._plant, db))
        self._store.add_snapshot(last, self._plant.step, NEW_TWIN if twin.time is None else twin.save(), only=True)
        return twin

    def _make(self, twin: Twin, time: int, unheard: Collection[str]) -> Made:
        plant, started = self._plant, perf_counter()
        windows = self._store.close_step(all_channels(plant), time, plant.step, unheard)
        inputs, news, scatter = still_known(
            plant, self._maker.inputs(time, windows), self._store.news_for(time), self._maker.scatter(time, windows)
        )
        try:
            result = take_step(twin, plant.step, time, inputs, news, scatter)
            return Made(inputs, result, perf_counter() - started, news, scatter)
        except Exception:  # the same readings would stop the twin again at every start
            log.exception("the step %s failed, so it is made without its readings", iso_time(time))
        self.twin = None
        twin = self._load()
        try:
            result = take_step(twin, plant.step, time, {})
        except Exception:
            log.exception("that failed too, so a new twin starts")
            twin = self._only(Twin(plant, FORECAST_EVERY), self._store.last_step() or 0)
            result = twin.step(time, {})
        self.twin = twin
        return Made({}, result, perf_counter() - started)

    def _save(self, made: Made) -> Made:
        plant, store, result = self._plant, self._store, made.result
        lines = points.step_lines(plant, *made[:4], self.day_ahead) if plant.influxdb else []
        is_time_for_snapshot = result.time - (store.last_snapshot() or 0) >= SNAPSHOT_EVERY
        snapshot = self.twin.save() if self.twin and is_time_for_snapshot else None
        dropped = 0
        with store.transaction() as db:
            store.add_step(made.inputs, result, made.news, made.scatter)
            forgotten = store.end_faults_except(result.faults, result.time)
            if result.forecast:
                store.set_note("forecast", forecast_document(result.forecast))
            step = StoredStep(result.time, result.values, result.measured, result.trust)
            status = stored_status(plant, db, step, self.twin.ledger if self.twin else None)
            lines += status_lines(plant, result.time, status, store.note("advice")) if plant.influxdb else []
            self._post(
                result.time, lines + points.fault_lines(plant, [*result.faults, *forgotten]), self._is_doubtful(made)
            )
            if snapshot:
                store.add_snapshot(result.time, plant.step, snapshot)
                dropped = store.prune(result.time, plant.service.retention)
        if dropped:
            log.error("%d steps are older than service.retention, and will never reach InfluxDB", dropped)
        return made._replace(status=status)

    def _is_doubtful(self, made: Made) -> bool:
        """Whether it lacks readings, and is for a time that another copy of this store may have lived through."""
        lacks_readings = len(made.inputs) < self._usual_inputs
        if self._plant.service.clock == "wall":
            return lacks_readings and made.result.time <= self._started
        self._whole_steps += not lacks_readings
        if not lacks_readings or self._whole_steps > STEPS_THAT_MAY_WAIT:
            return False
        absent = [channel for channel in all_channels(self._plant) if variable_of(channel) not in made.inputs]
        return bool(self._store.first_readings(absent, 1000 * made.result.time))  # a gap, and not a sensor that is gone

    def _post(self, time: int, lines: list[str], doubtful: bool = False) -> None:
        if self._plant.influxdb:
            self._store.post(time, lines, doubtful)

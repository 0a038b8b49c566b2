"""History from files, into the store and InfluxDB. A step is replaced only by one that knows more."""

import asyncio
import logging
import math
import sqlite3
import time as clock
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from heapq import merge
from itertools import groupby, islice, takewhile
from pathlib import Path
from typing import NamedTuple

from connectors.link import ConnectionFailed
from twin.core import Twin
from twin.plant.schema import Plant
from twin.results import Fault, StepResult
from twin.steps.news import NO_NEWS
from twin.steps.recorded import RecordedSteps
from twin.store import database, points
from twin.store.documents import forecast_document
from twin.store.outbox import Outbox
from twin.store.overwriting import is_spared, spared_spans
from twin.store.prices import stored_prices
from twin.store.restoring import FORECAST_EVERY, RELEARNED, NoSnapshot, relearn, resume, still_known, take_step
from twin.store.writing import Made, Store

log = logging.getLogger(__name__)

STEPS_AT_ONCE = 96 * 4  # in one transaction


class Tally(NamedTuple):
    added: int
    improved: int
    kept: int
    is_twin_renewed: bool  # whether the daemon goes on with the twin that has seen the files


def backfill(
    plant: Plant,
    steps: RecordedSteps,
    folder: Path,
    observe: Callable[[], object] = lambda: None,
    overwrite: bool = False,
) -> Tally:
    """`observe` is called after each of the files' steps. Raises ConnectionFailed if InfluxDB cannot be written.

    If InfluxDB cannot be read, it gets only what improves on the store's own steps, or everything with `overwrite`.
    """
    path = database.store_path(folder, plant.name)
    try:
        with database.sole_writer(path), closing(Store(path)) as store:
            return asyncio.run(_Backfill(plant, steps, store, observe, overwrite).run())
    except ConnectionFailed as error:
        raise ConnectionFailed(f"{error}. Nothing is lost: mend that, and give the same command again") from None
    except sqlite3.OperationalError as error:
        raise OSError(f"cannot write {path}: {error}") from None


class _Backfill:
    def __init__(
        self, plant: Plant, steps: RecordedSteps, store: Store, observe: Callable[[], object], overwrite: bool
    ) -> None:
        self._plant, self._steps, self._store, self._observe = plant, steps, store, observe
        self._overwrite = overwrite
        self._first, self._last = steps.span
        if plant.service.clock == "wall":  # a step in the future would hold the daemon up until then
            self._last = min(self._last, int(clock.time()) // plant.step * plant.step)
        self._prices = plant.energy.filed_day_ahead(plant.timezone) or stored_prices(plant, store)
        self._counts = Counter[str]()
        self._new_since: int | None = None  # the first of the steps in a row that have been written

    async def run(self) -> Tally:
        outbox = Outbox(self._plant) if self._plant.influxdb else None
        withheld = 0
        try:
            if outbox:
                await outbox.empty(self._store)
            self._twin, goes_on = self._starting_twin()
            end = max(self._last, self._store.last_step() or 0) if goes_on else self._last
            results = self._results(end, forecasts_from=end - RELEARNED if goes_on else math.inf)
            latest = forecast = None
            while batch := list(islice(results, STEPS_AT_ONCE)):
                self._save(batch)
                latest = batch[-1][0].result
                forecast = next((new.result.forecast for new, _ in batch[::-1] if new.result.forecast), forecast)
                if outbox:
                    withheld += await outbox.empty(self._store, only_better=True)
            if goes_on and latest:
                self._hand_over(replace(latest, forecast=forecast))
        finally:
            if outbox:
                outbox.close()
        if withheld:
            log.warning(
                "%s steps are in the store, but were not sent to InfluxDB: this login cannot read whether it has better"
                " ones. Let the login read, or add --overwrite, and give the same command again.",
                f"{withheld:,}",
            )
        return Tally(self._counts["added"], self._counts["improved"], self._counts["kept"], bool(goes_on and latest))

    def _starting_twin(self) -> tuple[Twin, bool]:
        """The twin before the files' first step, and whether it will know all that the daemon's knows."""
        plant, store = self._plant, self._store
        reaches_the_present = (store.last_step() or 0) - self._last <= RELEARNED
        try:
            return resume(plant, store.path, before=self._first), reaches_the_present
        except NoSnapshot:
            twin = relearn(plant, store.path, before=self._first)
            sees_all = self._first <= (store.first_step() or math.inf)
            without_forecasts = Twin.load(plant, twin.save(), None) if twin.time else Twin(plant, None)
            return without_forecasts, sees_all and reaches_the_present

    def _results(self, end: int, forecasts_from: float) -> Iterator[tuple[Made, Made | None]]:
        """Each step anew, from the files and the store together, beside the stored one."""
        plant, has_forecasts = self._plant, False
        recorded = takewhile(lambda step: step[0] <= self._last, self._steps.with_scatter())
        stored_times = [
            (time, dict[str, float](), dict[str, float]())
            for time in self._store.step_times(self._first, end)
            if time % plant.step == 0
        ]
        for time, found in groupby(merge(recorded, stored_times, key=lambda step: step[0]), key=lambda step: step[0]):
            old = self._store.step_at(time)
            inputs, news, scatter = still_known(plant, old.inputs, old.news, old.scatter) if old else ({}, NO_NEWS, {})
            in_files = [item for item in self._steps.news(time).items() if not self._store.has_other_word(item, time)]
            (_, filed, filed_scatter), standing = next(found), _good(inputs)
            scatter |= {name: noise for name, noise in filed_scatter.items() if name not in standing}
            inputs, news = inputs | filed | standing, news.corrected(in_files)
            if time >= forecasts_from and self._twin.time and not has_forecasts:  # so that it learns its own errors
                self._twin, has_forecasts = Twin.load(plant, self._twin.save(), FORECAST_EVERY), True
            result = take_step(self._twin, plant.step, time, inputs, news, scatter)
            yield Made(inputs, result, math.nan, news, scatter), old
            if time <= self._last:
                self._observe()

    def _save(self, batch: Sequence[tuple[Made, Made | None]]) -> None:
        store = self._store
        with store.transaction():
            store.note_first_start()
            for is_new, group in groupby(batch, key=lambda pair: _is_better(*pair)):
                pairs = [(new, old) for new, old in group if new.result.time <= self._last]
                if is_new and pairs:
                    self._counts.update("improved" if old else "added" for _, old in pairs)
                    self._write(pairs)
                else:
                    self._new_since = None
                    self._counts["kept"] += len(pairs)
                    for old in filter(None, (old for _, old in pairs)):
                        self._post(old, old.result.faults, improves_own=False)

    def _write(self, pairs: Sequence[tuple[Made, Made | None]]) -> None:
        """Steps in a row, each with the one that it replaces. Their faults take the place of the stored ones."""
        run, spared = [new for new, _ in pairs], spared_spans(self._store)
        store, first, after = self._store, run[0].result.time, run[-1].result.time + self._plant.step
        self._new_since = since = self._new_since or first
        faults = {fault[:3]: fault for made in run for fault in made.result.faults}.values()
        within = [Fault(signal, kind, max(start, since), end or after) for signal, kind, start, end in faults]
        changed = store.replace_faults(first, after, [fault for fault in within if fault.end != fault.start])
        for made, old in pairs:
            store.add_step(made.inputs, replace(made.result, faults=()), made.news, made.scatter)
            store.add_news(made.news.items(), made.result.time)
            improves_own = old is not None and not is_spared(made.result.time, spared)
            self._post(made, [one for one in changed if one.start == made.result.time], improves_own)
        outside = [fault for fault in changed if not first <= fault.start < after]
        if self._plant.influxdb:
            store.post(first, points.fault_lines(self._plant, outside))
        store.settle_until(run[-1].result.time)

    def _post(self, made: Made, faults: Sequence[Fault], improves_own: bool) -> None:
        """A forecast is left out, since it would take the place of one that was made at the time."""
        if self._plant.influxdb and made.result.values:
            inputs, result, seconds, news = made[:4]
            lines = points.step_lines(self._plant, inputs, replace(result, forecast=None), seconds, news, self._prices)
            doubtful = not (improves_own or (self._overwrite and made.inputs))
            self._store.post(result.time, lines + points.fault_lines(self._plant, faults), doubtful)

    def _hand_over(self, latest: StepResult) -> None:
        store = self._store
        with store.transaction():
            store.add_snapshot(latest.time, self._plant.step, self._twin.save(), only=True)
            store.settle_until(latest.time)  # a revision would take back the only snapshot
            store.add_readings(one for one in self._steps.last_readings() if one.time <= self._last)
            if latest.forecast:
                store.set_note("forecast", forecast_document(latest.forecast))


def _is_better(new: Made, old: Made | None) -> bool:
    if old is None or not old.result.values:
        return True
    knows_more = _good(new.inputs).keys() - _good(old.inputs).keys() or set(new.news.items()) - set(old.news.items())
    return bool(knows_more) and len(new.result.measured) >= len(old.result.measured)


def _good(inputs: dict[str, float]) -> dict[str, float]:
    """A gateway that has lost its PLC sends bad readings, and so leaves a gap too."""
    return {signal: value for signal, value in inputs.items() if not math.isnan(value)}

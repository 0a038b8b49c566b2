"""The twin over recorded files, step by step as the daemon takes it."""

import logging
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import TypeVar

from connectors.errors import InputError
from twin.core import Twin
from twin.plant.clock import HOUR
from twin.plant.schema import Plant
from twin.results import StepResult
from twin.steps.news import NO_NEWS
from twin.steps.recorded import RecordedSteps
from twin.store import database
from twin.store.documents import forecast_document
from twin.store.restoring import take_step
from twin.store.tables import result_tables
from twin.store.writing import Store

log = logging.getLogger(__name__)

AT_A_TIME = 48  # steps
Item = TypeVar("Item")


def replay(
    plant: Plant,
    data: RecordedSteps | Sequence[str | PathLike[str]],
    out: str | PathLike[str],
    forecast_every: int | None = HOUR,
    observe: Callable[[StepResult], object] | None = None,
    replace_store: bool = False,
) -> Twin:
    """Write results.csv, forecasts.csv, faults.csv and the store into `out`, and return the twin at the last step.

    `data` is the files' paths. `forecast_every` is in seconds. If the replay fails, what `out` held stays as it was.
    A store that a daemon has written is refused, or with `replace_store` kept under another name.
    """
    steps = data if isinstance(data, RecordedSteps) else RecordedSteps(plant, [Path(path) for path in data])
    folder, forecast = Path(out), None
    with (
        _new_store(database.store_path(folder, plant.name), replace_store) as store,
        result_tables(folder) as write,
        store.transaction(),
    ):
        twin = Twin(plant, forecast_every=forecast_every)
        taken = (
            (inputs, scatter, take_step(twin, plant.step, time, inputs, steps.news(time), scatter))
            for time, inputs, scatter in _ahead(steps.with_scatter())
        )
        for inputs, scatter, result in _ahead(taken):
            time, news = result.time, steps.news(result.time)
            write(result)
            store.add_step(inputs, result, news, scatter)
            if news is not NO_NEWS:
                store.add_news(news.items(), time)
            forecast = result.forecast or forecast
            if observe:
                observe(result)
        store.add_snapshot(time, plant.step, twin.save())
        store.add_readings(steps.last_readings())
        if forecast:
            store.set_note("forecast", forecast_document(forecast))
    return twin


def _ahead(items: Iterable[Item]) -> Iterator[Item]:
    """Makes them some at a time, so that each stage of a replay finds its code in the processor's cache."""
    remaining = iter(items)
    while batch := list(islice(remaining, AT_A_TIME)):
        yield from batch


@contextmanager
def _new_store(path: Path, replace_store: bool) -> Iterator[Store]:
    """A store that takes the place of the one at `path` once it is whole."""
    draft = path.with_suffix(".part")
    with database.sole_writer(path):
        is_precious = path.exists() and not _is_from_a_replay(path)
        if is_precious and not replace_store:
            raise InputError(
                f"{path} may hold a daemon's history, which a replay cannot give again. Choose another folder, add "
                "the files to it with `twin backfill`, or give --replace-store to put it aside"
            )
        database.remove(draft)
        try:
            with closing(Store(draft)) as store:
                store.write_directly()
                yield store
            if is_precious:
                log.warning(
                    "The store that was there is kept as %s", database.put_in_place(draft, path, "before-replay")
                )
            else:
                database.remove(path)
                draft.replace(path)
        except sqlite3.OperationalError as error:
            raise OSError(f"cannot write {draft}: {error}") from None
        finally:
            database.remove(draft)


def _is_from_a_replay(path: Path) -> bool:
    """Whether no daemon has written it, so that it holds nothing that the files could not give again."""
    try:
        with database.reading(path) as db:
            return db.execute("SELECT 1 FROM notes WHERE name = 'first_start'").fetchone() is None
    except InputError:
        return False

"""The twin of a store: its last snapshot, taken through the steps that were stored after it."""

import json
import logging
import math
import sqlite3
from collections.abc import Iterable, Mapping
from itertools import pairwise
from pathlib import Path

from connectors.errors import InputError
from twin.core import StateMismatch, Twin
from twin.plant.clock import DAY, HOUR
from twin.plant.schema import Plant
from twin.results import StepResult
from twin.steps.news import NO_NEWS, News, unpack
from twin.store.database import reading, store_path
from twin.store.ledger import stored_ledger

log = logging.getLogger(__name__)

FORECAST_EVERY = HOUR
RELEARNED = 30 * DAY
_STEPS_BETWEEN = "SELECT time, inputs, news, scatter FROM steps WHERE time > ? AND time < ? ORDER BY time"


class NoSnapshot(InputError):
    """No snapshot in the store fits the plant file."""

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(f"{path}: the twin cannot be restored, because of {cause}; run `twin replay` or `twin run`")
        self.cause = cause


def restore_twin(plant: Plant, folder: Path | str) -> Twin:
    """The twin after the last step in a state folder, which is only read. Raises InputError if there is none."""
    path = store_path(Path(folder), plant.name)
    twin = resume(plant, path)
    if twin.time is None:
        raise InputError(f"{path}: the twin has not made its first step yet")
    return twin


def take_step(
    twin: Twin,
    step: int,
    time: int,
    inputs: dict[str, float],
    news: News = NO_NEWS,
    scatter: Mapping[str, float] | None = None,
) -> StepResult:
    """`Twin.step`, also after a gap that is skipped."""
    if twin.time is not None and time != twin.time + step:
        twin.restart_at(time)
    return twin.step(time, inputs, news.lab, news.rain_forecast, scatter)


def resume(plant: Plant, path: Path, before: float = math.inf) -> Twin:
    """Exactly the twin that made the store's last step before a time, if the plant file is the same."""
    with reading(path) as db:
        time, twin = _load_newest(plant, db, path, before)
        steps = db.execute(_STEPS_BETWEEN, (time, before)).fetchall()
        ledger = stored_ledger(plant, db, before)
    _taken_through(twin, plant, steps).keep_ledger(ledger)
    return twin


def relearn(plant: Plant, path: Path, before: float = math.inf) -> Twin:
    """A new twin that has seen the store's last weeks before a time, unless those had steps of another length."""
    with reading(path) as db:
        (last,) = db.execute("SELECT max(time) FROM steps WHERE time < ?", (before,)).fetchone()
        steps = db.execute(_STEPS_BETWEEN, ((last or 0) - RELEARNED, before)).fetchall()
    gaps = [later[0] - earlier[0] for earlier, later in pairwise(steps)]
    first = len(gaps)
    while first > 0 and _fits(gaps[max(first - 2, 0) : first], plant.step):
        first -= 1
    if len(steps) - first < 2:
        return Twin(plant, FORECAST_EVERY)
    twin = _taken_through(Twin(plant, forecast_every=None), plant, steps[first:])
    return Twin.load(plant, twin.save(), FORECAST_EVERY)


def _fits(gaps: list[int], step: int) -> bool:
    """Whether the last of these gaps is one step, or a hole among steps of this length."""
    return gaps[-1] == step or (gaps[0] == step and gaps[-1] % step == 0)


def _load_newest(plant: Plant, db: sqlite3.Connection, path: Path, before: float) -> tuple[int, Twin]:
    # A salvaged store may have snapshots of steps that it has lost.
    query = "SELECT * FROM snapshots WHERE time < ? AND (time <= (SELECT max(time) FROM steps) OR state = x'')"
    cause = "damaged snapshots"
    for time, step, state in db.execute(f"{query} ORDER BY time DESC", (before,)):
        if step != plant.step:
            cause = f"a change in the plant file (its step was {step // 60} min)"
            break
        try:
            return time, Twin.load(plant, state, FORECAST_EVERY) if state else Twin(plant, FORECAST_EVERY)
        except StateMismatch as error:
            cause = f"a change in the plant file ({error})"
            break
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except ValueError as error:
            log.warning("%s: a snapshot is damaged, so the one before it is tried: %s", path, error)
    raise NoSnapshot(path, cause)


def _taken_through(twin: Twin, plant: Plant, steps: Iterable[tuple[int, str, str | None, str | None]]) -> Twin:
    for time, inputs, news, scatter in steps:
        stored = json.loads(inputs), unpack(news), json.loads(scatter or "{}")
        take_step(twin, plant.step, time, *still_known(plant, *stored))
    return twin


def still_known(
    plant: Plant, inputs: dict[str, float], news: News, scatter: Mapping[str, float]
) -> tuple[dict[str, float], News, dict[str, float]]:
    """What was stored for a step, without the signals that have left the plant file since."""
    return (
        {name: value for name, value in inputs.items() if name in plant.signals},
        news._replace(lab=tuple(result for result in news.lab if result.variable in plant.lab)),
        {name: value for name, value in scatter.items() if name in plant.signals},
    )

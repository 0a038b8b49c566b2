"""Replays of many plants, one job each."""

import glob
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple, TypeVar

from pydantic import BaseModel, SecretStr

from connectors.errors import InputError
from simulators.studies.spreading import spread
from twin.plant.clock import HOUR
from twin.plant.loading import load_plant
from twin.plant.schema import Plant

_PLACEHOLDER = "{plant}"
_Settings = TypeVar("_Settings", bound=BaseModel)


class Replayed(NamedTuple):
    plant: str
    folder: Path
    steps: int = 0
    error: str | None = None


class _Job(NamedTuple):
    plant: Plant
    data: list[Path]
    folder: Path
    forecast_every: int | None
    allow_missing: bool


def replay_many(
    plants: Sequence[str | PathLike[str]],
    data: Sequence[str],
    out: str | PathLike[str],
    *,
    forecast_every: int | None = HOUR,
    allow_missing: bool = False,
    scheduler: str | None = None,
) -> Iterator[Replayed]:
    """Replay each plant file into `out`/<its name>, and yield each outcome as it comes.

    `data` are file patterns in which {plant} stands for a plant's name. One plant's bad data stops no other. The work
    runs in a process for each core, or on the Dask `scheduler` at that address, whose workers must see the same paths.
    """
    jobs: dict[str, _Job] = {}
    for path in plants:
        plant = _without_secrets(load_plant(path))
        if plant.name.lower() in jobs:
            raise InputError(f"{path}: another plant is named {plant.name!r} too; give each its own name")
        folder = Path(out).absolute() / plant.name
        jobs[plant.name.lower()] = _Job(plant, _files(data, plant.name), folder, forecast_every, allow_missing)
    return (outcome for _, outcome in spread(_replay, list(jobs.values()), scheduler, processes=True))


def _without_secrets(settings: _Settings) -> _Settings:
    """So that no password travels to a cluster. The sections stay, since alarms and units depend on them."""
    blanked = {name: None for name, value in settings if isinstance(value, SecretStr)}
    inner = {name: _without_secrets(value) for name, value in settings if isinstance(value, BaseModel)}
    return settings.model_copy(update=blanked | inner)


def _files(patterns: Sequence[str], plant: str) -> list[Path]:
    files = []
    for pattern in patterns:
        own = Path(pattern.replace(_PLACEHOLDER, plant)).expanduser()
        found = [own] if own.is_file() else sorted(map(Path, glob.glob(str(own))))  # noqa: PTH207, it may be absolute
        if not found:
            raise InputError(f'{own}: {plant} has no such file; give a pattern such as "data/{_PLACEHOLDER}/*.csv"')
        files += [path.absolute() for path in found]
    return files


def _replay(job: _Job) -> Replayed:
    from twin.replay import replay  # loaded only where the work is done
    from twin.steps.recorded import RecordedSteps

    try:
        steps = RecordedSteps(job.plant, job.data, allow_missing=job.allow_missing)
        replay(job.plant, steps, job.folder, job.forecast_every)
    except InputError as error:
        return Replayed(job.plant.name, job.folder, error=str(error))
    return Replayed(job.plant.name, job.folder, len(steps))

"""`twin replays`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from connectors.errors import InputError
from simulators.cli.study_options import SchedulerOption
from twin.cli.options import AllowMissingOption, ForecastEveryOption, forecast_interval

DATA_HELP = "Each plant's files, as in 'data/{plant}/*.csv', where {plant} is its name."


def command(
    plants: Annotated[list[Path], typer.Argument(metavar="PLANT...", help="The plant files.")],
    data: Annotated[list[str], typer.Option(metavar="PATTERN", help=DATA_HELP)],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Each plant gets a folder in it, as from twin replay.")],
    forecast_every: ForecastEveryOption = "1h",
    allow_missing: AllowMissingOption = False,
    scheduler: SchedulerOption = None,
) -> None:
    """Replay many plants at once, on this machine's cores or on a Dask cluster."""
    from simulators.cli.long_work import progress_bar
    from simulators.studies.replays import replay_many

    interval, failures = forecast_interval(forecast_every), []
    outcomes = replay_many(plants, data, out, forecast_every=interval, allow_missing=allow_missing, scheduler=scheduler)
    with progress_bar("plants") as on_progress:
        on_progress(0, len(plants))
        for done, outcome in enumerate(outcomes, 1):
            on_progress(done, len(plants))
            if outcome.error:
                failures.append(f"{outcome.plant}: {outcome.error}")
            else:
                print(f"{outcome.plant}: wrote {outcome.steps:,} steps to {outcome.folder}", file=sys.stderr)
    if failures:
        raise InputError(
            "\n  ".join([f"{len(failures)} of {len(plants)} plants were not replayed:", *sorted(failures)])
        )

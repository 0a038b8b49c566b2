"""What the commands that read a record, or fill, copy or restore a store, have in common."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twin.cli.file_options import FileFlags

if TYPE_CHECKING:
    from twin.plant.schema import Plant
    from twin.steps.recorded import RecordedSteps

PlantArgument = Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")]
DataArgument = Annotated[
    list[Path], typer.Argument(metavar="DATA...", help="Your exports of readings and of laboratory results.")
]
StateOption = Annotated[Path | None, typer.Option(metavar="DIR", help="The store's folder, in place of the state_dir.")]
AllowMissingOption = Annotated[
    bool, typer.Option("--allow-missing", help="Run without the signals whose columns are absent.")
]
RainForecastOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Rain forecasts, with the columns issued, time and rain.")
]


def recorded_steps(
    plant: "Plant", data: list[Path], file_flags: FileFlags, allow_missing: bool, rain_forecast: Path | None = None
) -> "RecordedSteps":
    """Read the files, and tell the user what they hold."""
    from twin.steps.recorded import RecordedSteps

    steps = RecordedSteps(plant, data, file_flags.over(plant.files), allow_missing, rain_forecast)
    typer.echo(steps.summary, err=True)
    return steps


@contextmanager
def progress_bar(title: str, steps: int) -> Iterator[Callable[[], None]]:
    """Yields the function to call after each step."""
    if not sys.stderr.isatty():
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console, columns = Console(stderr=True), (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, refresh_per_second=2) as progress:
        bar = progress.add_task(title, total=steps)
        yield lambda: progress.advance(bar)

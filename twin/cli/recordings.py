"""The record that a command is given."""

from pathlib import Path
from typing import TYPE_CHECKING

import typer

from twin.cli.file_options import FileFlags

if TYPE_CHECKING:
    from twin.plant.schema import Plant
    from twin.steps.recorded import RecordedSteps


def recorded_steps(
    plant: "Plant", data: list[Path], file_flags: FileFlags, allow_missing: bool, rain_forecast: Path | None = None
) -> "RecordedSteps":
    """Read the files, and tell the user what they hold."""
    from twin.steps.recorded import RecordedSteps

    steps = RecordedSteps(plant, data, file_flags.over(plant.files), allow_missing, rain_forecast)
    typer.echo(steps.summary, err=True)
    return steps

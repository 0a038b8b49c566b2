"""`twin backfill`: history from files, into the store and InfluxDB."""

from typing import Annotated

import typer

from twin.cli.file_options import FileFlags, reads_recordings
from twin.cli.options import (
    AllowMissingOption,
    DataArgument,
    JsonOption,
    PlantArgument,
    RainForecastOption,
    StateOption,
)
from twin.cli.recordings import recorded_steps
from twin.cli.terminal import progress_bar


@reads_recordings
def command(
    plant_file: PlantArgument,
    data: DataArgument,
    state: StateOption = None,
    allow_missing: AllowMissingOption = False,
    rain_forecast: RainForecastOption = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="If InfluxDB cannot be read, send the steps whatever it may hold.")
    ] = False,
    as_json: JsonOption = False,
    *,
    file_flags: FileFlags,
) -> None:
    """Bring history, or a gap, from files into the store and InfluxDB. It can be given again at any time."""
    from twin.plant.loading import load_plant

    plant = load_plant(plant_file)
    steps = recorded_steps(plant, data, file_flags, allow_missing, rain_forecast)

    from twin.backfill import backfill  # after the checks, since loading the model takes a while
    from twin.store.documents import to_json
    from twin.store.history import History

    folder = state or plant.service.state_dir
    with progress_bar(plant.name, len(steps)) as advance:
        tally = backfill(plant, steps, folder, advance, overwrite)
    lines = [f"Added {tally.added:,} steps, improved {tally.improved:,}, and kept {tally.kept:,} as they were."]
    if len(steps) - tally.added - tally.improved - tally.kept > 0:
        lines.append("Left out the steps that end after this computer's clock.")
    if tally.is_twin_renewed:
        lines.append("The daemon goes on with the twin that has learned from these files.")
    span = History(folder, plant.name).span()
    if span and span[1] - span[0] > plant.service.retention:
        lines.append("The daemon will drop steps older than service.retention from the store; raise it to keep them.")
    typer.echo("\n".join(lines), err=True)
    if as_json:
        typer.echo(to_json(tally._asdict()))

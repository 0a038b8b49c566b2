"""`twin evaluate`: mechanistic, learned and hybrid models side by side."""

from pathlib import Path
from typing import Annotated

import typer

from twin.cli.file_options import FileFlags, reads_recordings
from twin.cli.options import AllowMissingOption, PlantArgument
from twin.cli.recordings import recorded_steps
from twin.cli.writing import require_folder


@reads_recordings
def command(
    plant_file: PlantArgument,
    data: Annotated[list[Path], typer.Argument(metavar="DATA...", help="CSV files or workbooks: a week or more.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for report.html and scores.json.")],
    shuffle: Annotated[
        bool, typer.Option("--shuffle", help="Also show how much a shuffled split flatters the learned models.")
    ] = False,
    allow_missing: AllowMissingOption = False,
    *,
    file_flags: FileFlags,
) -> None:
    """Score models of alpha, airflow and blower power on recorded files, and say which to trust."""
    from rich.console import Console
    from rich.progress import Progress

    from twin.plant.loading import load_plant

    plant = load_plant(plant_file)
    steps = recorded_steps(plant, data, file_flags, allow_missing)
    require_folder(out)

    from twin.evaluation.comparison import compare  # after the checks, since loading the model takes a while
    from twin.evaluation.report import write_results
    from twin.evaluation.verdicts import verdict_on

    console = Console(stderr=True)
    with Progress(console=console, refresh_per_second=4, disable=not console.is_terminal) as bars:
        comparison = compare(plant, steps, shuffle, lambda items, title: bars.track(items, description=title))
    write_results(comparison, out, steps.summary)
    for table in comparison.tables:
        verdict = verdict_on(table)
        typer.echo(f"{table.title}: {verdict.headline} {verdict.detail}")
    typer.echo(f"Wrote {out / 'report.html'} and {out / 'scores.json'}.", err=True)

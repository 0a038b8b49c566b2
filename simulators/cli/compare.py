"""`twin compare`"""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from connectors.errors import InputError
from simulators.cli import study_options as study
from twin.cli.advice_options import LimitOption, MaxDoOption, MinDoOption, overridden
from twin.cli.file_options import FileFlags, reads_recordings
from twin.cli.options import JsonOption

INFLUENT_HELP = "An influent file, dry or rain. By default dry, or with --state the plant's own week."


@reads_recordings
def command(
    plant: study.PlantArgument = "bsm1",
    influent: Annotated[str | None, typer.Argument(metavar="[INFLUENT]", help=INFLUENT_HELP)] = None,
    changes: study.SetOption = None,
    state: study.StateOption = None,
    last_days: study.LastDaysOption = None,
    limit: LimitOption = None,
    min_do: MinDoOption = None,
    max_do: MaxDoOption = None,
    plot: Annotated[Path | None, typer.Option(help="Draw energy against effluent quality: .png, .svg or .pdf.")] = None,
    as_json: JsonOption = False,
    *,
    file_flags: FileFlags,
) -> None:
    """Run every kind of aeration control on one plant and one influent."""
    from simulators.cli.long_work import progress_bar
    from simulators.studies import controls_report
    from simulators.studies.changes import parse_changes
    from simulators.studies.controls import compare
    from simulators.studies.learned import plant_file_of
    from simulators.studies.simulation import case_of, check_last_days
    from twin.plots import FORMATS, save

    if plot and plot.suffix.lower().lstrip(".") not in FORMATS:
        raise InputError(f"--plot {plot}: the name must end in .png, .svg or .pdf")
    settings = file_flags.over()
    file = plant_file_of(plant, state)
    built = overridden(file.build(parse_changes(changes or ())), limit, min_do, max_do)
    case = case_of(built, influent or (None if state else "dry"), settings, file.influent)
    check_last_days(case, last_days)
    print(case.influent and case.influent.summary, file=sys.stderr)
    with progress_bar("controllers") as on_run:
        comparison = compare(case, last_days, on_run, file.signals)
    print(json.dumps(comparison, allow_nan=False) if as_json else controls_report.table(comparison, built))
    if plot:
        save(controls_report.plot(comparison), plot)

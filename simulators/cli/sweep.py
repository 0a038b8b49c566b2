"""`twin sweep`"""

import json
import sys
from typing import Annotated

import typer

from simulators.cli import study_options as study
from twin.cli.file_options import FileFlags, reads_recordings
from twin.cli.options import JsonOption

SHOWN = ("effluent.nh4", "effluent.tn", "sludge.age", "plant.airflow", "energy.total", "bsm1.eq")
VARY_HELP = 'A key and its values: "mu_a=0.4,0.5,0.6 1/d", or "influent.temperature=5..35:7 degC" for seven even ones.'


@reads_recordings
def command(
    plant: study.PlantArgument,
    influent: study.InfluentArgument = None,
    vary: Annotated[list[str] | None, typer.Option(metavar="KEY=VALUES", help=VARY_HELP)] = None,
    changes: study.SetOption = None,
    show: Annotated[list[str] | None, typer.Option(metavar="NAME", help="A figure for the table and the plot.")] = None,
    state: study.StateOption = None,
    last_days: study.LastDaysOption = None,
    out: study.OutOption = None,
    as_json: JsonOption = False,
    scheduler: study.SchedulerOption = None,
    *,
    file_flags: FileFlags,
) -> None:
    """Run a plant offline over a grid of plant-file values or kinetic parameters."""
    from simulators.cli.long_work import make_folder, progress_bar
    from simulators.studies import reports, sweep
    from simulators.studies.changes import parse_changes, parse_grid
    from twin.plant.variables import suggestion

    settings = file_flags.over()
    make_folder(out)
    with progress_bar("cases") as on_progress:
        result = sweep(
            plant,
            parse_grid(vary or ()),
            influent,
            parse_changes(changes or ()),
            state=state,
            last_days=last_days,
            file_settings=settings,
            scheduler=scheduler,
            on_progress=on_progress,
        )

    # A misspelt figure is known only after the run, and must not cost the run.
    known = result.units
    shown = [name for name in show or () if name in known] or list(SHOWN)
    notes = [f"There is no figure {name!r}; {suggestion(name, known)}" for name in show or () if name not in known]
    if out:
        reports.write_sweep(result, shown, out)
    if as_json:
        print(json.dumps(result.document(), indent=2))
    else:
        reports.print_sweep(result, shown)
    written = f"sweep.csv and sweep.png are in {out}." if out else "Add --out DIR for a CSV file and a plot."
    print(*result.notes, *notes, written, *reports.sweep_warnings(result), sep="\n", file=sys.stderr)

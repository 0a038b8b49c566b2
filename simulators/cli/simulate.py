"""`twin simulate`"""

import json
import sys

from simulators.cli import study_options as study
from twin.cli.file_options import FileFlags, reads_recordings
from twin.cli.options import JsonOption


@reads_recordings
def command(
    plant: study.PlantArgument,
    influent: study.InfluentArgument = None,
    changes: study.SetOption = None,
    state: study.StateOption = None,
    last_days: study.LastDaysOption = None,
    out: study.OutOption = None,
    as_json: JsonOption = False,
    *,
    file_flags: FileFlags,
) -> None:
    """Run a plant offline: effluent against its limits, sludge age, BSM1's indices, energy and CO2."""
    from simulators.cli.long_work import make_folder, progress_bar
    from simulators.studies import reports, simulate
    from simulators.studies.changes import parse_changes

    settings = file_flags.over()
    make_folder(out)
    with progress_bar("days") as on_day:
        result = simulate(
            plant,
            influent,
            parse_changes(changes or ()),
            state=state,
            last_days=last_days,
            file_settings=settings,
            on_day=on_day,
        )
    if out:
        reports.write_simulation(result, out)
    if as_json:
        print(json.dumps(result.document(), indent=2))
    else:
        reports.print_simulation(result)
    written = f"The CSV files and plots are in {out}." if out else "Add --out DIR for CSV files and plots."
    print(*result.notes, written, *(f"Warning, {text}" for text in result.warnings), sep="\n", file=sys.stderr)

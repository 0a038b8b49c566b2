"""`twin check`: is the plant file valid, do its connections work, and can it be right?"""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from twin.cli.file_options import FileFlags, reads_recordings
from twin.cli.output_options import JsonOption
from twin.cli.store_options import AllowMissingOption, PlantArgument, recorded_steps

SOMETHING_FAILED = 1


@reads_recordings
def command(
    plant_file: PlantArgument,
    data: Annotated[list[Path] | None, typer.Argument(help="Recorded files to test it against.")] = None,
    as_json: JsonOption = False,
    wait: Annotated[float, typer.Option(min=0, max=3600, metavar="SECONDS", help="How long to listen to MQTT.")] = 10,
    allow_missing: AllowMissingOption = False,
    *,
    file_flags: FileFlags,
) -> None:
    """Validate a plant file, try its connections and signals, and say whether it is plausible.

    Exit status: 0 with at most warnings, 1 if a connection or a signal failed, 2 if a file is wrong.
    """
    from twin.calibration.draft import Draft

    draft = Draft.load(plant_file)
    plant = draft.given
    steps = recorded_steps(plant, data, file_flags, allow_missing) if data else None

    from twin.onboarding import checking  # after the files are read, since it takes seconds to import
    from twin.onboarding.balances import check_balances
    from twin.onboarding.leftovers import check_leftovers
    from twin.onboarding.record import Record

    lab = steps.lab_results if steps else []
    balances = check_balances(draft, steps, lab) if steps else ()
    report = checking.check_plant(plant, Record(plant, steps or ()), wait, lab, balances)
    report["plausibility"] += check_leftovers(plant, plant_file, has_record=bool(data))
    width = min(max(shutil.get_terminal_size((120, 0)).columns, 60), 120)
    print(checking.as_json(plant, report) if as_json else checking.as_text(plant, report, width))
    if checking.count(report)["error"]:
        raise typer.Exit(SOMETHING_FAILED)

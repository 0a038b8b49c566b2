"""`twin check`: is the plant file valid, do its connections work, and can it be right?"""

from pathlib import Path
from typing import Annotated

import typer

from twin.cli.file_options import FileFlags, reads_recordings
from twin.cli.options import AllowMissingOption, JsonOption, PlantArgument, WaitOption
from twin.cli.recordings import recorded_steps
from twin.cli.terminal import text_width

SOMETHING_FAILED = 1


@reads_recordings
def command(
    plant_file: PlantArgument,
    data: Annotated[list[Path] | None, typer.Argument(help="Recorded files to test it against.")] = None,
    as_json: JsonOption = False,
    wait: WaitOption = 10,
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

    from twin.onboarding import checking, verdict  # after the files are read, since they take seconds to import
    from twin.onboarding.balances import check_balances
    from twin.onboarding.leftovers import check_leftovers
    from twin.onboarding.record import Record

    lab = steps.lab_results if steps else []
    balances = check_balances(draft, steps, lab) if steps else ()
    report = checking.check_plant(plant, Record(plant, steps or ()), wait, lab, balances)
    report["plausibility"] += check_leftovers(plant, plant_file, has_record=bool(data))
    print(verdict.as_json(plant, report) if as_json else verdict.as_text(plant, report, text_width()))
    if verdict.count(report)["error"]:
        raise typer.Exit(SOMETHING_FAILED)

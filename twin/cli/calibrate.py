"""`twin calibrate`: fit a plant file to its record."""

import json
from pathlib import Path
from typing import Annotated

import typer

from twin.cli.file_options import FileFlags, reads_recordings
from twin.cli.options import AllowMissingOption, DataArgument, JsonOption, PlantArgument
from twin.cli.recordings import recorded_steps
from twin.cli.terminal import check_next, progress_bar, text_width
from twin.cli.writing import refuse_to_overwrite, require_page_name, writing


@reads_recordings
def command(
    plant_file: PlantArgument,
    data: DataArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="For the fitted plant file.")],
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="For a web page that shows the fit.")] = None,
    as_json: JsonOption = False,
    allow_missing: AllowMissingOption = False,
    *,
    file_flags: FileFlags,
) -> None:
    """Find what in a plant file disagrees with the record, write a fitted file, and say what to measure next."""
    from twin.calibration.draft import Draft
    from twin.plant.loading import read_text

    require_page_name("--report", report, "the report")
    refuse_to_overwrite({"--out": out, "--report": report}, [plant_file, *data])
    text, given = read_text(plant_file), Draft.load(plant_file)
    steps = recorded_steps(given.filed, data, file_flags, allow_missing)

    from twin.calibration import calibrating  # after the files are read, since it takes seconds to import
    from twin.calibration.record import Record
    from twin.calibration.text import as_text
    from twin.calibration.writing import rewritten

    with progress_bar(given.filed.name, calibrating.STAGES) as advance:
        calibration = calibrating.calibrate(given, Record.of(given.filed, steps, steps.lab_results), advance)
    _write("--out", out, rewritten(text, given, calibration.fitted, calibration.changes))
    if report:
        from twin.calibration.report import report_page

        _write("--report", report, report_page(calibration))
    width = text_width()
    print(json.dumps(calibrating.as_document(calibration), indent=2) if as_json else as_text(calibration, width))
    written = f"{out} and {report}" if report else out
    typer.echo(f"\nWrote {written}. Read the changes before you rely on them.", err=True)
    typer.echo(check_next(out, data), err=True)
    if out.resolve().parent != plant_file.resolve().parent:
        typer.echo("The paths in a plant file, such as the state_dir, start at its own folder.", err=True)


def _write(flag: str, path: Path, content: str) -> None:
    """An earlier file stays as it is until the new one is whole."""
    with writing(flag, path):
        part = path.with_name(f"{path.name}.part")
        part.write_text(content, encoding="utf-8")
        part.replace(path)

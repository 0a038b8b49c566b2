"""`twin calibrate`: fit a plant file to its record."""

import json
import shutil
from pathlib import Path
from typing import Annotated

import typer

from connectors.errors import InputError
from twin.cli.file_options import FileFlags, reads_recordings
from twin.cli.output_options import JsonOption
from twin.cli.store_options import AllowMissingOption, DataArgument, PlantArgument, progress_bar, recorded_steps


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

    _refuse_to_overwrite({"--out": out, "--report": report}, [plant_file, *data])
    text, given = read_text(plant_file), Draft.load(plant_file)
    steps = recorded_steps(given.filed, data, file_flags, allow_missing)

    from twin.calibration import calibrating  # after the files are read, since it takes seconds to import
    from twin.calibration.record import Record
    from twin.calibration.text import as_text
    from twin.calibration.writing import rewritten

    with progress_bar(given.filed.name, calibrating.STAGES) as advance:
        calibration = calibrating.calibrate(given, Record.of(given.filed, steps, steps.lab_results), advance)
    files = {out: rewritten(text, given, calibration.fitted, calibration.changes)}
    if report:
        from twin.calibration.report import report_page

        files[report] = report_page(calibration)
    for path, content in files.items():
        _write(path, content)
    width = min(max(shutil.get_terminal_size((120, 0)).columns, 60), 120)
    print(json.dumps(calibrating.as_document(calibration), indent=2) if as_json else as_text(calibration, width))
    typer.echo(f"\nWrote {' and '.join(map(str, files))}. Read the changes before you rely on them.", err=True)
    if out.resolve().parent != plant_file.resolve().parent:
        typer.echo("The paths in a plant file, such as the state_dir, start at its own folder.", err=True)


def _refuse_to_overwrite(outputs: dict[str, Path | None], inputs: list[Path]) -> None:
    taken = list(inputs)
    for flag, path in outputs.items():
        if path is None:
            continue
        if path.is_dir():
            raise InputError(f"{flag}: {path} is a folder; name a file")
        for other in taken:
            if path.resolve() == other.resolve() or (path.exists() and other.exists() and path.samefile(other)):
                raise InputError(f"{flag}: that would overwrite {other}; name a new file")
        taken.append(path)


def _write(path: Path, content: str) -> None:
    """An earlier file stays as it is until the new one is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    part = path.with_name(f"{path.name}.part")
    part.write_text(content, encoding="utf-8")
    part.replace(path)

"""`twin audit`: where is the money?"""

import json
from pathlib import Path
from typing import Annotated

import typer

from connectors.errors import InputError
from twin.cli.advice_options import LimitOption, MinDoOption, PlantArgument, StateOption, overridden
from twin.cli.output_options import JsonOption

OutOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="One page to print, such as audit.html, or the figures as audit.json."),
]


def command(
    plant_file: PlantArgument,
    state: StateOption = None,
    out: OutOption = None,
    limit: LimitOption = None,
    min_do: MinDoOption = None,
    as_json: JsonOption = False,
) -> None:
    """Rank the measures that would save this plant energy, with what each does to the effluent."""
    from twin.plant.loading import load_plant

    if out and out.suffix.lower() in (".pdf", ".doc", ".docx", ".xlsx", ".png", ".toml", ".csv", ".sqlite"):
        raise InputError(f"--out: the audit is a web page, so name it {out.stem}.html; a browser prints it as a PDF")
    plant = overridden(load_plant(plant_file), limit, min_do)

    from twin.audit import audit  # after the checks, since loading the model takes a while
    from twin.audit.text import audit_text
    from twin.store.history import History
    from twin.store.restoring import restore_twin

    folder = state or plant.service.state_dir
    found = audit(restore_twin(plant, folder).outlook(), History(folder, plant.name))
    document = json.dumps(found, allow_nan=False)
    if out:
        from twin.report.audit_page import audit_page

        try:
            out.parent.mkdir(parents=True, exist_ok=True)
            out.write_text(document if out.suffix.lower() == ".json" else audit_page(plant, found), encoding="utf-8")
        except OSError as error:
            raise InputError(f"--out: cannot write {out}: {error.strerror}") from None
        typer.echo(f"Wrote {out}.", err=True)
    heading = f"{plant.name}, from {found['days']:g} days up to {found['time']}"
    print(document if as_json else f"{heading}\n\n{audit_text(found)}")

"""`twin audit`: where is the money?"""

import json
from pathlib import Path
from typing import Annotated

import typer

from twin.cli.advice_options import LimitOption, MinDoOption, overridden
from twin.cli.options import JsonOption, PlantArgument, StateOption
from twin.cli.writing import require_page_name, writing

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

    require_page_name("--out", out, "the audit")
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

        with writing("--out", out):
            out.write_text(document if out.suffix.lower() == ".json" else audit_page(plant, found), encoding="utf-8")
        typer.echo(f"Wrote {out}.", err=True)
    heading = f"{plant.name}, from {found['days']:g} days up to {found['time']}"
    print(document if as_json else f"{heading}\n\n{audit_text(found)}")

"""`twin backup`"""

import time
from pathlib import Path
from typing import Annotated

import typer

from twin.cli.options import PlantArgument, StateOption


def command(
    plant_file: PlantArgument,
    target: Annotated[
        Path, typer.Argument(metavar="FILE", help="A new file, or a folder for a file with today's date.")
    ],
    state: StateOption = None,
) -> None:
    """Copy a plant's store to one checked file. The daemon may go on running."""
    from twin.plant.loading import load_plant
    from twin.store.backups import back_up
    from twin.store.database import store_path

    plant = load_plant(plant_file)
    if target.is_dir():
        target /= f"{plant.name}-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}.backup"
    back_up(store_path(state or plant.service.state_dir, plant.name), target)
    typer.echo(f"Wrote {target}: {target.stat().st_size / 1e6:.1f} MB, checked.", err=True)

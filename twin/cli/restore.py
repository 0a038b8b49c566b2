"""`twin restore`"""

from pathlib import Path
from typing import Annotated

import typer

from twin.cli.options import PlantArgument, StateOption


def command(
    plant_file: PlantArgument,
    backup: Annotated[Path, typer.Argument(metavar="FILE", help="What `twin backup` wrote.")],
    state: StateOption = None,
) -> None:
    """Put a backup in the place of a plant's store, which is kept. Stop the daemon first."""
    from twin.plant.loading import load_plant
    from twin.results import iso_time
    from twin.store.backups import restore
    from twin.store.history import History

    plant = load_plant(plant_file)
    history = History(state or plant.service.state_dir, plant.name)
    if earlier := restore(backup, history.path):
        typer.echo(f"The store that was there is kept as {earlier}.", err=True)
    span = history.span()
    steps = f"the steps up to {iso_time(span[1])}" if span else "a store with no steps"
    typer.echo(f"Restored {steps}. `twin backfill` brings later ones from an export.", err=True)

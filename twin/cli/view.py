"""`twin view`"""

import asyncio
import sys
from typing import Annotated

import typer

from connectors.errors import InputError
from twin.cli.options import PlantArgument, StateOption


def command(
    plant_file: PlantArgument,
    state: StateOption = None,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="The page's port on 127.0.0.1. With 0, any free one.")
    ] = None,
) -> None:
    """Serve the web page on a folder that `twin replay` wrote, until Ctrl-C."""
    from twin.cli.logs import start_logging
    from twin.cli.stopping import exit_on_signals, run_until_stopped
    from twin.plant.loading import load_plant
    from twin.plant.web import WebSettings
    from twin.web.shown import StoredPlant
    from twin.web.site import site

    plant = load_plant(plant_file)
    shown = StoredPlant(plant, state or plant.service.state_dir)
    if shown.history.span() is None:
        raise InputError(f"{shown.history.path}: the twin has not made its first step yet")
    settings = plant.web or WebSettings()
    if port is not None:
        settings = settings.model_copy(update={"listen": f"127.0.0.1:{port}"})
    exit_on_signals()
    start_logging([plant], as_json=False)

    async def serve() -> None:
        async with site(settings, [shown]) as url:
            print(f"{plant.name} is at {url}  (Ctrl-C ends it)", file=sys.stderr, flush=True)
            await asyncio.Event().wait()

    try:
        run_until_stopped(serve())
    except InputError as error:
        raise InputError(f"{error}; choose another port with --port") from None

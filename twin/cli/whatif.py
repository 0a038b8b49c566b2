"""`twin whatif`"""

import json
from typing import Annotated

import typer

from twin.cli.advice_options import LimitOption, PricesOption, day_ahead_of, overridden
from twin.cli.assignments import assignments
from twin.cli.options import JsonOption, PlantArgument, StateOption

SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE...", help="Such as aerobic1.do_setpoint=1 or influent.flow=+50%."),
]


def command(
    plant_file: PlantArgument,
    state: StateOption = None,
    changes: SetOption = None,
    horizon: Annotated[str, typer.Option(help="From one step to 120d.")] = "24h",
    limit: LimitOption = None,
    prices: PricesOption = None,
    as_json: JsonOption = False,
) -> None:
    """Say what a change would do to energy and the effluent, from the twin's present state."""
    from twin.forecasting.whatif import answer
    from twin.forecasting.whatif.query import read_query
    from twin.forecasting.whatif.text import answer_text
    from twin.plant.clock import HOUR
    from twin.plant.loading import load_plant
    from twin.plant.words import length_in_words
    from twin.store.restoring import restore_twin

    plant = overridden(load_plant(plant_file), limit)
    request = {"horizon": horizon, "set": assignments("--set", changes)}
    read_query(plant, request)  # a wrong query is refused before the state is loaded
    folder = state or plant.service.state_dir
    found = answer(restore_twin(plant, folder).outlook(), request, day_ahead_of(plant, folder, prices))
    heading = f"{plant.name}, the {length_in_words(HOUR * found['horizon_h'])} from {found['time']}"
    print(json.dumps(found, allow_nan=False) if as_json else f"{heading}\n\n{answer_text(found, plant=plant)}")

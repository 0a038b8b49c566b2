"""`twin advise`"""

import json

from twin.cli.advice_options import LimitOption, MaxDoOption, MinDoOption, PricesOption, day_ahead_of, overridden
from twin.cli.options import JsonOption, PlantArgument, StateOption


def command(
    plant_file: PlantArgument,
    state: StateOption = None,
    limit: LimitOption = None,
    min_do: MinDoOption = None,
    max_do: MaxDoOption = None,
    prices: PricesOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find the cheapest setpoints for the next 24 hours that keep the effluent limits."""
    from twin.forecasting.advice import advise
    from twin.forecasting.advice.text import advice_text
    from twin.plant.loading import load_plant
    from twin.store.restoring import restore_twin

    plant = overridden(load_plant(plant_file), limit, min_do, max_do)
    folder = state or plant.service.state_dir
    advice = advise(restore_twin(plant, folder).outlook(), day_ahead=day_ahead_of(plant, folder, prices))
    heading = f"{plant.name}, the 24 h from {advice['time']}"
    print(json.dumps(advice, allow_nan=False) if as_json else f"{heading}\n\n{advice_text(advice, plant)}")

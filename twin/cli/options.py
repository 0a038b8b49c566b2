"""The arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from connectors.errors import InputError

Dates = tuple[str, str] | None

PlantArgument = Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")]
DataArgument = Annotated[
    list[Path], typer.Argument(metavar="DATA...", help="Your exports of readings and of laboratory results.")
]
StateOption = Annotated[
    Path | None,
    typer.Option("--state", metavar="DIR", help="The folder of a replay or a live twin. By default, state_dir."),
]
AllowMissingOption = Annotated[
    bool, typer.Option("--allow-missing", help="Run without the signals whose columns are absent.")
]
RainForecastOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Rain forecasts, with the columns issued, time and rain.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
WaitOption = Annotated[float, typer.Option(min=0, max=3600, metavar="SECONDS", help="How long to listen to MQTT.")]
ForecastEveryOption = Annotated[str, typer.Option(metavar="1h|never", help="How often to forecast.")]
BlocksOption = Annotated[Path | None, typer.Option(metavar="FILE", help="A trial's blocks, as --plan wrote them.")]
ColumnOption = Annotated[
    str | None,
    typer.Option("--column", metavar="COLUMN", help="The BOD column, by name or number, if there are several."),
]


def forecast_interval(text: str) -> int | None:
    from twin.plant.clock import HOUR
    from twin.plant.units import DURATION

    if text.lower() == "never":
        return None
    try:
        seconds = round(DURATION.parse(text))
    except InputError:
        seconds = 0
    if seconds <= 0 or seconds % HOUR:
        raise InputError(f"--forecast-every: {text!r} is neither whole hours, such as 1h, nor never")
    return seconds

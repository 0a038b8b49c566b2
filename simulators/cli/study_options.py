"""The arguments that the studies' commands share."""

from pathlib import Path
from typing import Annotated

import typer

PlantArgument = Annotated[str, typer.Argument(metavar="PLANT", help="A plant file, or the example bsm1 or erzurum.")]
InfluentArgument = Annotated[
    str | None,
    typer.Argument(metavar="[INFLUENT]", help="A file, or dry, or rain. Without it, you get the steady state."),
]
StateOption = Annotated[
    Path | None,
    typer.Option("--state", metavar="DIR", help="Take load, alpha and blowers from the twin in this folder."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help='Change the plant file, as in "clarifier.waste_flow=300 m3/d".'),
]
LastDaysOption = Annotated[float | None, typer.Option(help="Report only the last so many days. BSM1 takes 7.")]
OutOption = Annotated[Path | None, typer.Option(metavar="DIR", help="Write CSV files and plots to this folder.")]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler, such as tcp://127.0.0.1:8786.")
]

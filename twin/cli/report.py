"""`twin report`: the month on one printable page."""

import math
from pathlib import Path
from typing import Annotated

import typer

from connectors.errors import InputError
from twin.cli.options import BlocksOption, Dates, PlantArgument, StateOption
from twin.cli.writing import require_page_name, writing


def command(
    plant_file: PlantArgument,
    month: Annotated[str, typer.Option(metavar="2025-06", help="The month to report.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A web page, such as june.html. Print it from a browser.")],
    state: StateOption = None,
    before: Annotated[
        Dates, typer.Option(metavar="START END", help="The days to compare with. By default, the month before.")
    ] = None,
    blocks: BlocksOption = None,
    cleaning_cost: Annotated[
        float | None, typer.Option(metavar="AMOUNT", min=0, help="What it costs to clean all diffusers.")
    ] = None,
) -> None:
    """Write the month on one page: energy, cost and CO2, the permit, fouling, savings and sensor health."""
    from twin.plant.loading import load_plant
    from twin.report.month import Month
    from twin.savings.periods import read_blocks, settled, two_periods

    require_page_name("--out", out, "the report")
    if cleaning_cost is not None and not math.isfinite(cleaning_cost):
        raise InputError("--cleaning-cost: it must be a number")
    if before and blocks:
        raise InputError("give either --before or --blocks")
    plant = load_plant(plant_file)
    chosen = Month.read(month, plant.timezone)
    periods = settled(read_blocks(blocks)) if blocks else []
    if before:
        periods = two_periods(before, (str(chosen.first), str(chosen.last)), after_flag="--month")

    from twin.report.page import report_page  # after the checks, since loading the model takes a while

    page = report_page(plant, state or plant.service.state_dir, chosen, periods, cleaning_cost)
    with writing("--out", out):
        out.write_text(page, encoding="utf-8")
    typer.echo(f"Wrote {out}.", err=True)

"""`twin report`: the month on one printable page."""

import math
from pathlib import Path
from typing import Annotated

import typer

from connectors.errors import InputError
from twin.cli.advice_options import PlantArgument, StateOption
from twin.cli.savings import BlocksOption, Dates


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

    if out.suffix.lower() in (".pdf", ".doc", ".docx", ".xlsx", ".png", ".toml", ".csv", ".sqlite"):
        raise InputError(f"--out: the report is a web page, so name it {out.stem}.html; a browser prints it as a PDF")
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
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"--out: cannot write {out}: {error.strerror}") from None
    typer.echo(f"Wrote {out}.", err=True)

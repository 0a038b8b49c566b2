"""`twin savings`: what a change saved, from measurements alone."""

import json
import math
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from connectors.errors import InputError
from twin.cli.file_options import FileFlags, reads_recordings
from twin.cli.options import AllowMissingOption, BlocksOption, Dates, JsonOption, PlantArgument
from twin.cli.recordings import recorded_steps

if TYPE_CHECKING:
    from twin.savings.periods import Period

BeforeOption = Annotated[Dates, typer.Option(metavar="START END", help="The first and last day on the old settings.")]


def _planning(help_text: str, metavar: str, **bounds: Any) -> Any:
    return typer.Option(help=help_text, metavar=metavar, rich_help_panel="To plan a trial", **bounds)


@reads_recordings
def command(
    plant_file: PlantArgument,
    data: Annotated[list[Path], typer.Argument(metavar="DATA...", help="The plant's recorded readings.")],
    before: BeforeOption = None,
    after: Annotated[Dates, typer.Option(metavar="START END", help="The first and last day on the new.")] = None,
    blocks: BlocksOption = None,
    plan: Annotated[Path | None, _planning("Write a trial in random blocks into this new file.", "FILE")] = None,
    expect: Annotated[float, _planning("The saving that it should prove.", "PERCENT", min=0.1, max=90)] = 10,
    start: Annotated[str | None, _planning("Its first day; by default the one after the data.", "DAY")] = None,
    block_days: Annotated[int, _planning("A block's length. Its first day is not used.", "DAYS", min=2, max=28)] = 4,
    seed: Annotated[int | None, _planning("Gives the same order of blocks again.", "NUMBER")] = None,
    allow_missing: AllowMissingOption = False,
    as_json: JsonOption = False,
    *,
    file_flags: FileFlags,
) -> None:
    """Measure the saving between two periods or alternating blocks, or plan such a trial."""
    from twin.plant.loading import load_plant
    from twin.savings.comparison import compare
    from twin.savings.days import day_of, recorded_days
    from twin.savings.periods import read_day, write_blocks
    from twin.savings.planning import plan_trial
    from twin.savings.text import savings_text, trial_text

    if sum(map(bool, (before or after, blocks, plan))) != 1:
        raise InputError("give either --before and --after, or --blocks, or --plan")
    if math.isnan(expect):
        raise InputError("--expect: it must be a number")
    periods = [] if plan else _periods(before, after, blocks)
    plant = load_plant(plant_file)
    days = recorded_days(plant, recorded_steps(plant, data, file_flags, allow_missing))
    if plan:
        first_day = read_day("--start", start) if start else day_of(days.numbers[-1]) + timedelta(days=1)
        trial = plan_trial(plant, days, first_day, expect, block_days, seed)
        write_blocks(plan, trial.blocks)
        typer.echo(json.dumps(trial.document()) if as_json else trial_text(trial, expect, plan))
    else:
        found = compare(plant, days, periods)
        typer.echo(json.dumps(found) if as_json else savings_text(plant, found))


def _periods(before: Dates, after: Dates, blocks: Path | None) -> "list[Period]":
    from twin.savings.periods import read_blocks, settled, two_periods

    if blocks:
        return settled(read_blocks(blocks))
    if not (before and after):
        raise InputError("give both --before and --after")
    return two_periods(before, after)

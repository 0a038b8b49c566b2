"""`twin replay`: the twin over recorded files."""

import gc
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from twin.cli.file_options import FileFlags, reads_recordings
from twin.cli.options import (
    AllowMissingOption,
    DataArgument,
    ForecastEveryOption,
    JsonOption,
    PlantArgument,
    RainForecastOption,
    forecast_interval,
)
from twin.cli.recordings import recorded_steps
from twin.cli.terminal import progress_bar

MEANINGS = {
    "good": "The twin knows of no reason to doubt its results.",
    "limited": "These results cannot be relied on:",
    "poor": "Only the readings can be relied on:",
}


@reads_recordings
def command(
    plant_file: PlantArgument,
    data: DataArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results and the twin's state.")],
    forecast_every: ForecastEveryOption = "1h",
    allow_missing: AllowMissingOption = False,
    rain_forecast: RainForecastOption = None,
    replace_store: Annotated[
        bool, typer.Option("--replace-store", help="Put aside a daemon's store that is in the folder.")
    ] = False,
    as_json: JsonOption = False,
    *,
    file_flags: FileFlags,
) -> None:
    """Run the twin over recorded files, and write its estimates, forecasts and sensor faults."""
    with _loading():
        from twin.plant.loading import load_plant
        from twin.results import StepResult, Trust

        plant, interval = load_plant(plant_file), forecast_interval(forecast_every)
    steps = recorded_steps(plant, data, file_flags, allow_missing, rain_forecast)

    with _loading():  # after the checks, since the model takes a while
        from twin.replay import replay
        from twin.store.documents import replay_document, to_json
        from twin.store.history import History

    distrusted, trust = Counter[str](), dict[int, Trust]()
    with progress_bar(plant.name, len(steps)) as advance:

        def observe(result: StepResult) -> None:
            advance()
            trust[result.time] = result.trust
            for signal in {fault.signal for fault in result.faults if fault.kind != "silent" and not fault.end}:
                distrusted[signal] += 1

        replay(plant, steps, out, interval, observe, replace_store)
    typer.echo(f"Wrote {len(steps):,} steps to {out}: results.csv, forecasts.csv and faults.csv.", err=True)
    if mostly := sorted(name for name in plant.signals if distrusted[name] > len(steps) / 2):
        advice = "`twin check` on the same files says whether a unit or a scale is wrong"
        typer.echo(f"Warning: left out as faulty in most steps: {', '.join(mostly)}. {advice}.", err=True)
    document = replay_document(plant.name, trust, History(out, plant.name).faults())
    typer.echo(_trust_text(document["trust"]), err=True)
    if as_json:
        typer.echo(to_json(document))


def _trust_text(trust: dict[str, Any]) -> str:
    """Findings with the same message share a line."""
    subjects: dict[str, list[str]] = {}
    for finding in trust["findings"]:
        subjects.setdefault(finding["message"], []).append(finding["subject"])
    lines = (f"  {', '.join(names)}: {message}" for message, names in subjects.items())
    return "\n".join([f"Trust at the last step: {trust['level']}. {MEANINGS[trust['level']]}", *lines])


@contextmanager
def _loading() -> Iterator[None]:
    """Libraries make many objects and keep them all, so a search for garbage meanwhile is wasted."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()

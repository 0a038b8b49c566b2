"""`twin replay`: the twin over recorded files."""

import gc
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from connectors.errors import InputError
from twin.cli.file_options import FileFlags, reads_recordings
from twin.cli.output_options import JsonOption
from twin.cli.store_options import (
    AllowMissingOption,
    DataArgument,
    PlantArgument,
    RainForecastOption,
    progress_bar,
    recorded_steps,
)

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
    forecast_every: Annotated[str, typer.Option(metavar="1h|never", help="How often to forecast.")] = "1h",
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
    history = History(out, plant.name)
    document = replay_document(plant.name, trust, history.faults())
    typer.echo(
        f"Trust at the last step: {document['trust']['level']}. {MEANINGS[document['trust']['level']]}", err=True
    )
    findings = document["trust"]["findings"]
    for message in dict.fromkeys(finding["message"] for finding in findings):
        subjects = ", ".join(finding["subject"] for finding in findings if finding["message"] == message)
        typer.echo(f"  {subjects}: {message}", err=True)
    if as_json:
        typer.echo(to_json(document))


@contextmanager
def _loading() -> Iterator[None]:
    """Libraries make many objects and keep them all, so a search for garbage meanwhile is wasted."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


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

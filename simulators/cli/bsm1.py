"""`twin bsm1`: the IWA benchmark on the twin's process model."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from twin.cli.file_options import FileFlags, reads_recordings
from twin.cli.options import JsonOption


@reads_recordings
def command(
    weather: Annotated[str, typer.Argument(metavar="steady|dry|rain|FILE", help="The weather, or a file of influent.")],
    closed_loop: Annotated[
        bool, typer.Option("--closed-loop", help="Run the benchmark's DO and nitrate loops.")
    ] = False,
    as_json: JsonOption = False,
    *,
    file_flags: FileFlags,
) -> None:
    """Run the BSM1 benchmark: the steady state, 14 dry days, then the weather, whose last 7 days are scored."""
    from connectors.errors import InputError
    from simulators.bsm1 import protocol
    from simulators.bsm1.indices import GLOSSARY
    from simulators.influent.weather import WEATHER

    plant = protocol.benchmark_plant(closed_loop)
    if weather == "steady":
        state = protocol.steady(plant)
        print(json.dumps(state) if as_json else _steady_table(state))
        return
    if weather in WEATHER:
        influent = WEATHER[weather]()
    elif Path(weather).exists():
        from simulators.influent.reading import read_influent

        settings = file_flags.over()
        influent = read_influent(Path(weather), plant, settings)
        print(influent.summary, file=sys.stderr)
        if influent.duration < protocol.SCORED_DAYS:
            print(f"The file has only {influent.duration:.3g} days, so it is repeated.", file=sys.stderr)
    else:
        raise InputError(f"{weather}: there is no such file; give steady, dry, rain or an influent file")
    figures = protocol.dynamic(plant, influent)
    lines = [f"{label:36}{figures[name]:12,.3f} {unit}".rstrip() for name, (label, unit) in GLOSSARY.items()]
    print(json.dumps(figures) if as_json else "\n".join(lines))


def _steady_table(state: dict[str, Any]) -> str:
    zones = [name for name in state if name != "layers"]
    lines = [f"{'g/m3':8}" + "".join(f"{zone:>12}" for zone in zones)]
    lines += [f"{name:8}" + "".join(f"{state[zone][name]:12.6g}" for zone in zones) for name in state[zones[0]]]
    layers = ", ".join(f"{solids:.6g}" for solids in state["layers"])
    return "\n".join([*lines, "S_ALK is in mol/m3.", f"Solids in the clarifier's layers, from the top: {layers}"])

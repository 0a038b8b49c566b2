"""The CPU time of whole `twin` commands: replays, and the first run's compilation."""

import math
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path

from simulators.virtual import fleet
from simulators.virtual.plant import VirtualPlant
from twin.plant.clock import DAY
from twin.plant.loading import load_plant

REPLAYED_PLANT, REPLAYED_DAYS = "lagoa", 40  # five zones and a full set of sensors
PLANT_WITH_LANES, DAYS_WITH_LANES = "delta", 14
REPEATS = 3
_TWIN = (sys.executable, "-P", "-c", "from twin.cli import main; main()")


def command(*arguments: str | Path, repeats: int = 1, environment: Mapping[str, str] = {}) -> tuple[float, str]:
    """The least CPU time, and what the command printed."""
    seconds = []
    for _ in range(repeats):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        ended = subprocess.run(
            [*_TWIN, *arguments], stdout=subprocess.PIPE, text=True, check=True, env={**os.environ, **environment}
        )
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        seconds.append(after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)
    return min(seconds), ended.stdout


def replays(record: list[Path] | None, checkouts: Sequence[Path]) -> dict[str, list[float]]:
    """By what was replayed, each checkout's best time. `record` is a plant file and its data."""
    times = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if record is None:
            fleet.write_member(REPLAYED_PLANT, folder, REPLAYED_DAYS)
        plant_file, data = record or (folder / "plant.toml", folder / "record.csv")
        plant = load_plant(plant_file)
        for every, words in (("never", "no forecasts"), ("1h", "hourly forecasts")):
            seconds = [math.inf] * len(checkouts)
            for _, (position, checkout) in product(range(REPEATS), enumerate(checkouts)):  # in turns, for equal noise
                out, environment = folder / f"{every}{position}", {"PYTHONPATH": str(checkout.resolve())}
                arguments = "replay", plant_file, data, "--out", out, "--forecast-every", every
                seconds[position] = min(seconds[position], command(*arguments, environment=environment)[0])
            steps = (out / "results.csv").read_bytes().count(b"\n") - 1
            times[f"`twin replay` of {steps * plant.step / DAY:.0f} days of {plant.name}, {words}"] = seconds
    return times


def replay_of_lanes(count: int) -> float:
    """With as many lanes as that, each as large as the others and with sensors of its own."""
    text = fleet.plant_file(PLANT_WITH_LANES).read_text(encoding="utf-8")
    lanes = "".join(f"[lanes.{name}]\n" for name in ("north", "south", "west")[:count])
    text = text[: text.index("[lanes.")] + lanes + text[text.index("[[zones]]") :]
    for amount, unit in ((24_000, "m3/d"), (22_000, "m3/d"), (380, "m3/d"), (2000, "m2")):  # those of two lanes
        assert f'"{amount} {unit}"' in text
        text = text.replace(f'"{amount} {unit}"', f'"{amount * count / 2} {unit}"')
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "plant.toml").write_text(text, encoding="utf-8")
        virtual = VirtualPlant(load_plant(folder / "plant.toml"), fleet.start_of(PLANT_WITH_LANES))
        fleet.write_record(virtual.plant, virtual.run(DAYS_WITH_LANES * DAY // virtual.plant.step), folder)
        return command("replay", folder / "plant.toml", folder / "record.csv", "--out", folder / "out")[0]


def compilation(checkout: Path) -> float:
    """What a first replay with that checkout's code takes beyond a second one."""
    return min(_compilation(checkout) for _ in range(REPEATS))


def _compilation(checkout: Path) -> float:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        fleet.write_member(REPLAYED_PLANT, folder, days=1)
        environment = {"AEROTWIN_CACHE_DIR": str(folder / "cache"), "PYTHONPATH": str(checkout.resolve())}
        first, second = (
            command("replay", folder / "plant.toml", folder / "record.csv", "--out", out, environment=environment)[0]
            for out in (folder / "first", folder / "second")
        )
    return first - second

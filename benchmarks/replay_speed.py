"""The CPU time and the peak memory of whole `twin` commands: replays, and the first run's compilation.

python -m benchmarks.replay_speed [--replay PLANT DATA] [--against CHECKOUT]  # by default beside release 0.2.0
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from itertools import product
from pathlib import Path
from typing import NamedTuple

from simulators.virtual import fleet
from simulators.virtual.plant import VirtualPlant
from twin.plant.clock import DAY
from twin.plant.loading import load_plant

REPLAYED_PLANT, REPLAYED_DAYS = "lagoa", 42  # five zones and a full set of sensors
PLANT_WITH_LANES, DAYS_WITH_LANES = "delta", 14
REPEATS = 3
ROOT = Path(__file__).parents[1]
RELEASE = "96c0b16"  # 0.2.0
# The command tells its own peak, since the system's count for a child starts at its parent's.
_TELLING = "import atexit; atexit.register(lambda: print('\\0' + open('/proc/self/status').read()))"
_TWIN = (sys.executable, "-P", "-c", f"{_TELLING}; from twin.cli import main; main()")


class Cost(NamedTuple):
    seconds: float  # of CPU
    megabytes: float  # the peak of the resident set


def measured(*arguments: str | Path, environment: Mapping[str, str] = {}) -> tuple[Cost, str]:
    """What one command took, and what it printed."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    ended = subprocess.run(
        [*_TWIN, *arguments], stdout=subprocess.PIPE, text=True, check=True, env={**os.environ, **environment}
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    printed, _, status = ended.stdout.partition("\0")
    kibibytes = int(status.partition("VmHWM:")[2].split()[0])
    return Cost(after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, kibibytes * 1024 / 1e6), printed


def command(*arguments: str | Path, repeats: int = 1, environment: Mapping[str, str] = {}) -> tuple[float, str]:
    """The least CPU time, and what the command printed."""
    cost, printed = min(measured(*arguments, environment=environment) for _ in range(repeats))
    return cost.seconds, printed


def replays(
    record: list[Path] | None,
    checkouts: Sequence[Path],
    repeats: int = REPEATS,
    intervals: Sequence[str] = ("never", "1h"),
) -> dict[str, list[Cost]]:
    """By what was replayed, each checkout's best run. `record` is a plant file and its data.

    A first, untimed replay compiles each checkout's model and its bytecode, as an installation has them.
    """
    costs = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        bytecode = {"PYTHONPYCACHEPREFIX": str(folder / "bytecode"), "PYTHONDONTWRITEBYTECODE": ""}
        environments = [bytecode | {"PYTHONPATH": str(checkout.resolve())} for checkout in checkouts]
        own = [folder / "plant.toml", folder / "record.csv"]
        fleet.write_member(REPLAYED_PLANT, folder, days=2)
        for position, environment in enumerate(environments):
            measured("replay", *own, "--out", folder / f"first{position}", environment=environment)
        if record is None:
            fleet.write_member(REPLAYED_PLANT, folder, REPLAYED_DAYS)
        plant = load_plant((record or own)[0])
        for every in intervals:
            runs: list[list[Cost]] = [[] for _ in checkouts]
            for _, (position, environment) in product(
                range(repeats), enumerate(environments)
            ):  # in turns, for equal noise
                out = folder / f"{every}{position}"
                arguments = "replay", *(record or own), "--out", out, "--forecast-every", every
                runs[position].append(measured(*arguments, environment=environment)[0])
            days = ((out / "results.csv").read_bytes().count(b"\n") - 1) * plant.step / DAY
            words = "no forecasts" if every == "never" else "hourly forecasts"
            costs[f"`twin replay` of {days:.0f} days of {plant.name}, {words}"] = [min(each) for each in runs]
    return costs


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


@contextmanager
def checkout_of(commit: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, stdout=subprocess.PIPE, check=True)
        subprocess.run(["tar", "-x", "-C", name], input=archive.stdout, check=True)
        yield Path(name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replay", nargs=2, type=Path, metavar=("PLANT", "DATA"), help="by default a simulated one")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="by default release 0.2.0, from git")
    parser.add_argument("--repeats", type=int, default=REPEATS)
    parser.add_argument("--forecast-every", nargs="+", choices=("never", "1h"), default=("never", "1h"))
    options = parser.parse_args()
    with nullcontext(options.against) if options.against else checkout_of(RELEASE) as other:
        costs = replays(options.replay, [ROOT, other], options.repeats, options.forecast_every)
    print("| work | CPU time | the release's | ratio | peak memory | the release's |")
    print("| --- | --- | --- | --- | --- | --- |")
    for work, (own, theirs) in costs.items():
        times = f"{own.seconds:.1f} s | {theirs.seconds:.1f} s | {own.seconds / theirs.seconds:.2f}"
        print(f"| {work} | {times} | {own.megabytes:.0f} MB | {theirs.megabytes:.0f} MB |")


if __name__ == "__main__":
    main()

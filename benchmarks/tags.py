"""How many of a historian's tags `twin init` places: `python -m benchmarks.tags [--show]`.

tags.toml gives the readings of the records in ../shared the names that other sites might give them.
"""

import contextlib
import io
import sys
import tempfile
import tomllib
from collections import Counter, defaultdict
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
import pandas as pd

from twin.cli import main as twin

DATA = Path(__file__).parents[2] / "shared/data"
DAYS = 14


def export(site: dict, path: Path) -> None:
    """A source is a column of the record, perhaps with a factor, or else the level of a made-up reading."""
    record = pd.read_csv(DATA / site["record"], index_col=0, parse_dates=True, low_memory=False)
    record = record[record.index < record.index[0] + pd.Timedelta(days=DAYS)]
    dice, columns = np.random.default_rng(0), {}
    for tag, (source, *_) in site["tags"].items():
        if isinstance(source, str):
            column, _, factor = source.partition(" * ")
            columns[tag] = pd.to_numeric(record[column], errors="coerce") * float(factor or 1)
        else:
            wander = pd.Series(dice.normal(size=len(record)), record.index).ewm(span=50).mean()
            columns[tag] = source * (1 + 0.2 * wander)
    pd.DataFrame(columns).to_csv(path, index_label="Time", float_format="%.5g")


def proposed(folder: Path) -> dict[str, tuple[str, str | None]]:
    """Each placed tag's variable and unit."""
    with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
        twin(["init", str(folder / "plant.toml"), "--data", str(folder / "export.csv")])
    signals = tomllib.loads((folder / "plant.toml").read_text("utf-8"))["signals"]
    placed: dict[str, tuple[str, str | None]] = {}
    for variable, keys in sorted(signals.items(), key=lambda pair: "tag" in pair[1]):
        placed |= dict.fromkeys(keys.get("tags") or [keys["tag"]], (variable, keys.get("unit")))
    return placed


def verdict(truth: list[str], variable: str | None, unit: str | None) -> str:
    if not truth:
        return "other tags, wrongly placed" if variable else "other tags, left alone"
    if variable is None:
        return "not placed"
    if not fnmatchcase(variable, truth[0]):
        return "wrong place" if variable.partition(".")[2] == truth[0].partition(".")[2] else "wrong quantity"
    return "right" if truth[1:] in ([], [unit]) else "wrong unit"


def main() -> None:
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    for name, site in tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8")).items():
        with tempfile.TemporaryDirectory() as folder:
            export(site, Path(folder, "export.csv"))
            placed = proposed(Path(folder))
        for tag, (_, *truth) in site["tags"].items():
            said = verdict(truth, *placed.get(tag, (None, None)))
            totals[site["part"]][said] += 1
            if "--show" in sys.argv and said not in ("right", "other tags, left alone"):
                print(f"{name}: {tag}: {said}: {placed.get(tag, '')}")
    for part, counts in totals.items():
        print(f"{part}: {'; '.join(f'{said} {count}' for said, count in sorted(counts.items()))}")


if __name__ == "__main__":
    main()

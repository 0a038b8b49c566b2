"""Rain and N2O on records, through `twin replay`: `python -m benchmarks.climate [rain] [noise] [hofen]`.

It prints the figures of docs/rain-and-n2o.md, and needs the records in ../shared.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

SHARED = Path(__file__).parents[2] / "shared"
LEARNING = {"denmark": pd.Timedelta(weeks=6), "hofen": pd.Timedelta(days=5)}
DENMARK, DENMARK_RECORD = SHARED / "plants/denmark.toml", SHARED / "data/denmark/denmark.csv"
RAIN_FORECASTS = SHARED / "data/denmark/rain_forecasts.csv"
NOISE_WEEKS = 10
TOTAL = "plant.n2o_emission"


def read(path: Path, index: str = "time") -> pd.DataFrame:
    table = pd.read_csv(path)
    return table.set_index(pd.to_datetime(table.pop(index), utc=True))


def replayed(plant: Path, out: Path, *arguments: str | Path) -> Path:
    subprocess.run(["twin", "replay", plant, *arguments, "--out", out], check=True, capture_output=True)
    return out


def paired(forecasts: pd.DataFrame, variable: str, hours: int, truth: pd.Series, after: pd.Timedelta) -> pd.DataFrame:
    """Each forecast beside what came of it, and beside the last value before it."""
    made = forecasts[(forecasts.variable == variable) & (forecasts.lead_min == 60 * hours)]
    made = made[made.index >= truth.index[0] + after]
    due = made.index + pd.Timedelta(hours=hours)
    return made.assign(true=truth.reindex(due).to_numpy(), last=truth.ffill().reindex(made.index)).dropna(subset="true")


def rmse(pairs: pd.DataFrame, column: str = "value") -> float:
    return float(np.sqrt(((pairs[column] - pairs.true) ** 2).mean()))


def summary(pairs: pd.DataFrame) -> str:
    own, last = (1 - rmse(pairs, column) ** 2 / pairs.true.var(ddof=0) for column in ("value", "last"))
    coverage = pairs.true.between(pairs.lo, pairs.hi).mean()
    return f"NSE {own:.3f} (last value {last:.3f}), RMSE {rmse(pairs):.4g}, inside the interval {coverage:.2f}"


def inflow_scores(name: str, plant: Path, record: Path, out: Path, forecasts: Path | None) -> None:
    flags = ("--rain-forecast", forecasts) if forecasts else ()
    made = read(replayed(plant, out, record, *flags) / "forecasts.csv", "issued")
    for hours in (1, 6, 24):
        pairs = paired(made, "influent.flow", hours, read(record).flow, LEARNING["denmark"])
        print(f"Denmark, {name}, inflow at {hours} h: {summary(pairs)}", flush=True)


def rain(folder: Path) -> None:
    inflow_scores("with forecasts", DENMARK, DENMARK_RECORD, folder / "rain", RAIN_FORECASTS)


def noise(folder: Path) -> None:
    """Forecasts that each have another's rain, against none. To save time, on the first weeks and in hourly steps."""
    plant, record, shuffled = (folder / name for name in ("hourly.toml", "weeks.csv", "shuffled.csv"))
    plant.write_text('step = "60 min"\n' + DENMARK.read_text())
    pd.read_csv(DENMARK_RECORD).head(NOISE_WEEKS * 7 * 24).to_csv(record, index=False)
    forecasts = pd.read_csv(RAIN_FORECASTS)
    by_issue = forecasts.rain.to_numpy().reshape(forecasts.issued.nunique(), -1)
    forecasts.assign(rain=np.random.default_rng(0).permutation(by_issue).ravel()).to_csv(shuffled, index=False)
    inflow_scores("no forecasts", plant, record, folder / "none", None)
    inflow_scores("shuffled forecasts", plant, record, folder / "noise", shuffled)


def hofen(folder: Path) -> None:
    plant, path = SHARED / "plants/hofen.toml", SHARED / "data/hofen/hofen.csv"
    hoods = read(path).filter(like="_n2o")
    (withheld := folder / "hofen.toml").write_text(re.sub(r'"b\d\.n2o_emission".*\n', "", plant.read_text()))
    results = read(replayed(withheld, folder / "withheld", path, "--forecast-every", "never") / "results.csv")
    true = hoods.filter(like="b").dropna().sum(axis=1)
    value, low, high = (
        results.reindex(true.index)[[f"b{n}.n2o_emission{end}" for n in (1, 2, 3)]].sum(axis=1).sum() / true.sum() - 1
        for end in ("", ".lo", ".hi")
    )
    print(f"Hofen: lane b's total without its hoods is {value:+.1%} off (interval {low:+.0%} to {high:+.0%})")
    made = read(replayed(plant, folder / "hofen", path) / "forecasts.csv", "issued")
    for hours in (1, 6, 24):
        pairs = paired(made, TOTAL, hours, hoods.clip(lower=0).sum(axis=1, skipna=False), LEARNING["hofen"])
        ratio = rmse(pairs) / rmse(pairs, "last")
        print(f"Hofen, N2O at {hours} h: {summary(pairs)}, RMSE over the last value's {ratio:.2f}")


if __name__ == "__main__":
    parts = {"rain": rain, "noise": noise, "hofen": hofen}
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or parts:
            parts[part](Path(scratch))

"""Forecasts beside a pretrained model's, and their intervals from the second day on, for docs/forecasts.md."""

from collections.abc import Sequence

import numpy as np

from benchmarks import peers
from benchmarks.accuracy import scores
from benchmarks.accuracy.cases import BOULDER, TILBURG, Case
from benchmarks.accuracy.scores import DAY, LEADS_MIN, SETTLING, Row, Run, plain

EVERY = 5  # hours between the peer's forecasts, which take over a second each; every time of day has its turn
AHEAD = np.array(LEADS_MIN) // 15  # steps
AGES = {"days 2 to 4": (DAY, 4 * DAY), "days 5 to 14": (4 * DAY, SETTLING), "later": (SETTLING, None)}


def forecasts_on_tilburg() -> list[Row]:
    return _rows("Tilburg", TILBURG, "aerobic3.nh4", target=0.87)


def forecasts_on_boulder() -> list[Row]:
    return _rows("Boulder", BOULDER, "zone7.nh4", target=0.95)


def _rows(plant: str, case: Case, probe: str, target: float) -> list[Row]:
    made, names = scores.run(case, forecasts=True), ["plant.airflow", probe]
    ratios = _over_chronos(made, names)
    rows = [(f"{plant}: forecast RMSE over Chronos-2's", plain([scores.geometric_mean(ratios)], 3), str(target))]
    for name, by_lead in zip(names, ratios, strict=True):
        rows.append((f"the same for `{name}`, at 1, 6 and 24 h", plain(by_lead), ""))
    for age, (first, end) in AGES.items():
        steps = _on_the_hour(made, first, end)
        truth, (_, lo, hi) = _truth(made, names, steps), _issued(made, names, steps)
        covered = ((lo <= truth) & (truth <= hi)).sum(axis=0) / np.isfinite(truth).sum(axis=0)
        what = f"{plant}, {age}: coverage of air, and of ammonium, at 1, 6 and 24 h"
        rows.append((what, "; ".join(map(plain, covered)), "0.8"))
    return rows


def _over_chronos(made: Run, names: list[str]) -> np.ndarray:
    """With axes variable and lead."""
    steps = _on_the_hour(made, SETTLING, None)[::EVERY]
    given = {"series": made.truth[names].to_numpy().T.tolist(), "issued": steps, "steps": DAY}
    medians = np.array(peers.ask_once("chronos_2", given)["forecasts"])[:, :, 0, AHEAD - 1]
    truth = _truth(made, names, steps)
    own, peer = (np.nanmean((values - truth) ** 2, axis=0) for values in (_issued(made, names, steps)[0], medians))
    return np.sqrt(own / peer)


def _on_the_hour(made: Run, first: int, end: int | None) -> list[int]:
    return [step for step in range(len(made.truth))[first:end] if made.truth.index[step] in made.forecasts]


def _truth(made: Run, names: list[str], steps: Sequence[int]) -> np.ndarray:
    """With axes forecast, variable and lead. NaN where there is no reading."""
    return np.stack([made.truth[names].shift(-ahead).to_numpy()[steps] for ahead in AHEAD], axis=-1)


def _issued(made: Run, names: list[str], steps: Sequence[int]) -> np.ndarray:
    """The values and the two ends of their intervals, each as `_truth`."""
    forecasts = [made.forecasts[time] for time in made.truth.index[steps]]
    leads = np.searchsorted(forecasts[0].leads_min, LEADS_MIN)
    return np.moveaxis(np.array([[each.series[name] for name in names] for each in forecasts])[..., leads], 2, 0)

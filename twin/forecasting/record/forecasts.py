"""Both forecasts from the record, and when they are fitted."""

from collections.abc import Collection, Sequence

import numpy as np

from twin.forecasting.record.likeness import SOON, LikenessForecast
from twin.forecasting.record.rhythm import RhythmForecast
from twin.forecasting.spans import LEADS
from twin.learning.regression import Regression
from twin.plant.clock import DAY
from twin.plant.variables import place_of, quantity_of


def is_nitrogen_in_plant(name: str) -> bool:
    return quantity_of(name) in ("nh4", "no3", "tkn", "tin", "tn") and place_of(name) != "influent"


class RecordForecasts:
    """`values` has the axes step and variable, and `local` is the local clock of its rows."""

    SAVED = ("rhythm", "air", "nitrogen", "seen", "turn")

    def __init__(self, names: Sequence[str], signals: Collection[str], step: int) -> None:
        def rows(*wanted: str) -> list[int]:
            return [row for row, name in enumerate(names) if name in wanted]

        main = "influent.flow", "plant.airflow", "effluent.nh4"
        nitrogen = [*filter(is_nitrogen_in_plant, names)]
        probes = [name for name in nitrogen if name in signals and quantity_of(name) == "nh4"] or ["effluent.nh4"]
        others, clues = [name for name in names if name not in nitrogen], rows(*main, *signals)
        self._step, self.rhythm = step, RhythmForecast(rows(*main), step)
        # Moments that are alike for the air need not be so for nitrogen.
        self.air = LikenessForecast(rows(*others), rows("plant.airflow", "blowers.power"), clues, step)
        self.nitrogen = LikenessForecast(rows(*nitrogen), rows(*probes), clues, step)
        self.seen = np.empty((0, len(names)))  # the lowest and the highest root in the last fit
        self.turn = np.array(0)

    def fit(self, local: np.ndarray, values: np.ndarray, with_likeness: bool) -> None:
        """Once a day. Likeness takes most of the time, so air and nitrogen take turns."""
        if len(values) * self._step < 2 * DAY:  # one day cannot tell a rhythm from chance
            return
        roots = np.sqrt(values)
        self.rhythm.fit(local, roots)
        self.seen, self.turn = np.array([roots.min(axis=0), roots.max(axis=0)]), 1 - self.turn
        for turn, likeness in enumerate((self.air, self.nitrogen)):
            if not with_likeness:
                likeness.model = Regression()
            elif turn == self.turn or not likeness.model.is_fitted:
                likeness.fit(local, roots)

    def predict(self, local: np.ndarray, values: np.ndarray) -> np.ndarray:
        """From the last day: by rhythm and by likeness, then by variable and lead. NaN where the record cannot tell."""
        found, roots = np.full((2, values.shape[1], len(LEADS)), np.nan), np.sqrt(values)
        if not self.seen.size:
            return found
        found[:] = self.rhythm.predict(local, roots)
        for likeness in (self.air, self.nitrogen):
            if likeness.model.is_fitted:
                found[1, likeness.variables, : len(SOON)] = likeness.predict(local, roots)
        # A variable that has left its range by half of that range, as in an upset, is in a state that it was never in.
        lowest, highest = self.seen
        found[:, np.abs(roots[-1] - (lowest + highest) / 2) > highest - lowest] = np.nan
        return found

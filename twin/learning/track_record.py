"""How the twin's own forecasts turned out: the source of their intervals (split conformal) and of their skill.

A score is an error over the size that was expected of it. An outcome that no sensor saw has none.
"""

from statistics import median

import numpy as np

from twin.plant.clock import DAY

KEPT = 14 * 24  # forecasts
OLDEST = 35 * DAY
LEAST_SPAN, LEAST_COUNT = 2 * DAY, 12  # of scored forecasts, before they replace the first guess
FIRST_BOUNDS = -2.0, 2.0
TAILS = 0.045, 0.955  # a little beyond 5 and 95 %, since outcomes an hour apart are not independent
LEAST_FOR_SKILL = 24  # outcomes
MISS_RATE = 0.1  # of a central 90 % interval
# Tuned: two weeks hold few different days, so the errors of a whole day are widened, and more after each miss.
FIRST_WIDENING, WIDENING_RANGE = 1.6, (1.2, 3.0)
WIDENING_RATE = 0.5 / DAY


class TrackRecord:
    """Arrays begin with the axes variable and lead. Each forecast has a place on the last axis of `scores`."""

    SAVED = ("issued", "scores", "squares", "counts", "day_bounds", "widening")

    def __init__(self, variables: int, leads: int) -> None:
        self.issued = np.full(KEPT, -np.inf)
        self.scores = np.full((variables, leads, KEPT), np.nan, dtype=np.float32)
        self.squares = np.zeros((variables, leads, 2))  # recent squared error, of the twin and of the last value
        self.counts = np.zeros((variables, leads), dtype=int)  # of outcomes that were measured
        self.day_bounds = np.full((2, variables, KEPT), np.nan, dtype=np.float32)  # as claimed, for the mean score
        self.widening = np.full(variables, FIRST_WIDENING)

    def open(self, time: int) -> None:
        """Make room for a new forecast, and note the interval that is claimed for the mean of its day."""
        place = self.issued.argmin()
        means = np.where(self._is_whole(time), self._day_means(), np.nan)
        self.day_bounds[:, :, place] = self.widening * self._quantiles(means, time, np.nan)
        self.issued[place], self.scores[:, :, place] = time, np.nan

    def note(self, issued: np.ndarray, leads: np.ndarray, scores: np.ndarray, seconds: np.ndarray) -> None:
        """Take one outcome for each of some leads, of forecasts issued at those times. Each stands for `seconds`."""
        places = (self.issued == issued[:, None]).argmax(axis=1)
        self.scores[:, leads, places] = scores
        for place, weight in zip(*(each[leads == self.scores.shape[1] - 1] for each in (places, seconds)), strict=True):
            # Adaptive conformal inference (Gibbs and Candès 2021).
            mean, (low, high) = self.scores[:, :, place].mean(axis=1), self.day_bounds[:, :, place]
            excess = np.where(np.isnan(mean + low), 0.0, ((mean < low) | (mean > high)) - MISS_RATE)
            self.widening = np.clip(self.widening * np.exp(WIDENING_RATE * weight * excess), *WIDENING_RANGE)

    def note_measured(self, leads: np.ndarray, errors: np.ndarray, changes: np.ndarray) -> None:
        """The reading minus the forecast, and minus the value at issue. NaN where there is no reading."""
        known, before = np.isfinite(errors), self.squares[:, leads]
        after = (1 - 2 / KEPT) * before + np.stack([errors, changes], axis=-1) ** 2
        self.squares[:, leads] = np.where(known[..., None], after, before)
        self.counts[:, leads] += known

    def bounds(self, time: int) -> np.ndarray:
        """Lower and upper, along the first axis, as multiples of the expected error."""
        lower, upper = self._quantiles(self.scores, time, np.reshape(FIRST_BOUNDS, (2, 1, 1)))
        return np.array([np.minimum(lower, 0.0), np.maximum(upper, 0.0)])

    def whole_days(self, time: int) -> list[np.ndarray | None]:
        """By variable: the widened scores of each forecast that was scored at every lead, if there are enough."""
        is_whole = self._is_whole(time)
        return [
            widening * scores.compress(whole, axis=1) if is_enough else None
            for widening, scores, whole, is_enough in zip(
                self.widening, self.scores, is_whole, self._is_enough(is_whole.sum(axis=-1)), strict=True
            )
        ]

    def skill(self) -> np.ndarray:
        """RMSE over that of holding the last value; NaN while that is unknown."""
        own, held = np.moveaxis(self.squares, -1, 0)
        known = (self.counts >= LEAST_FOR_SKILL) & (held > 0)
        return np.sqrt(np.divide(own, held, out=np.full_like(own, np.nan), where=known))

    def _day_means(self) -> np.ndarray:
        return self.scores.mean(axis=1)

    def _is_whole(self, time: int) -> np.ndarray:
        return np.isfinite(self._day_means()) & (self.issued > time - OLDEST)

    def _is_enough(self, count: np.ndarray) -> np.ndarray:
        issued = np.sort(self.issued[np.isfinite(self.issued)])
        spacing = median((issued[1:] - issued[:-1]).tolist() or [0.0])
        return (count >= LEAST_COUNT) & (count * spacing >= LEAST_SPAN)

    def _quantiles(self, scores: np.ndarray, time: int, otherwise: np.ndarray | float) -> np.ndarray:
        known = np.isfinite(scores) & (self.issued > time - OLDEST)
        count, ordered = known.sum(axis=-1, dtype=np.int16), np.where(known, scores, np.inf)
        ordered.sort()
        found = np.take_along_axis(ordered, (count[..., None] * np.array(TAILS)).astype(int), axis=-1)
        return np.where(self._is_enough(count), np.moveaxis(found, -1, 0), otherwise)

"""The daily and weekly shape of whatever moves a plant, and how a departure from it fades, as a storm's does."""

from functools import cache

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from twin.estimation.estimator import STORM
from twin.learning.lags import lagged
from twin.learning.regression import ridge
from twin.plant.clock import DAY, HOUR, WEEK, weekday

DAILY_HARMONICS = 10
WEEKEND_HARMONICS = 5
HALF_LIFE = 21 * DAY  # of a day's weight
LEVEL_HALF_LIFE = 7 * DAY
SMOOTHINGS = (2 * HOUR, DAY)  # a departure is judged by its present value and by its means over these times
FIRST_FADING = 6 * HOUR
FIRST_SPREAD = 0.15
LEAST_DAYS = 4  # before the record's own departures replace those two guesses
PASSES = 4
SHAPE_PENALTY = 0.01  # in days of evidence that there is no shape
BASELINE_DAYS = 5  # longer than a storm, and shorter than a wet season
ORDINARY_SCATTERS = 2.5  # standard deviations of dry weather, which it seldom exceeds
LEAST_SCATTER = 0.025  # about the error of a flow meter


def calendar(local: np.ndarray) -> np.ndarray:
    """Waves of the day, waves of a weekend day, and the day of the week. Each is scaled by how much it may matter."""
    return _calendar_by_minute().take((local // 60).astype(int) % (WEEK // 60), axis=0)


@cache
def _calendar_by_minute() -> np.ndarray:
    local = np.arange(0, WEEK, 60)
    harmonics = np.arange(1, DAILY_HARMONICS + 1)
    waves = np.exp(2j * np.pi * (local[:, None] % DAY / DAY) * harmonics) / harmonics
    day = weekday(local)[:, None]
    weekend = (day >= 5) - 2 / 7
    on_weekends = 0.5 * weekend * waves[:, :WEEKEND_HARMONICS]
    each_day = 0.1 * ((day == np.arange(7)) - 1 / 7)
    return np.hstack([waves.real, waves.imag, on_weekends.real, on_weekends.imag, 0.5 * weekend, each_day])


class Rhythms:
    """For a table of series whose first is the influent's flow. Arrays end in the axis for series."""

    SAVED = ("level", "shape_weights", "fading", "departures")

    def __init__(self, series: int, step: int) -> None:
        self._step, self._day = step, DAY // step
        self.level = np.zeros(series)
        self.shape_weights = np.zeros((calendar(np.zeros(1)).shape[1], series))
        self.fading = np.zeros((self._day, 1 + len(SMOOTHINGS), series))  # by lead and view of the departure
        self.fading[:, 0] = np.exp(-step * np.arange(1, self._day + 1) / FIRST_FADING)[:, None]
        kept = np.exp(-step / FIRST_FADING)
        noise = np.random.default_rng(0).standard_normal((LEAST_DAYS * self._day, series))
        self.departures = (FIRST_SPREAD * np.sqrt((1 + kept) / (1 - kept)) * lagged(noise, kept)).astype(np.float32)

    def shape(self, local: np.ndarray) -> np.ndarray:
        """Around `level`, at times by the local clock."""
        return calendar(local) @ self.shape_weights

    def fit(self, local: np.ndarray, series: np.ndarray) -> None:
        features, age = calendar(local), self._step * np.arange(len(local))[::-1]
        no_storm = dry = np.ones(len(local))
        for _ in range(PASSES):  # rain is no part of the rhythm, so each pass weighs down what the last one found wet
            level = np.average(series, axis=0, weights=no_storm * 0.5 ** (age / LEVEL_HALF_LIFE))
            weights = dry * 0.5 ** (age / HALF_LIFE) / self._day
            centred = series - np.average(series, axis=0, weights=weights)
            centred_features = features - np.average(features, axis=0, weights=weights)
            self.shape_weights = ridge(centred_features, centred, SHAPE_PENALTY, weights)
            departures = series - level - features @ self.shape_weights
            no_storm, dry = self._dryness(departures[:, 0])
        self.level = level
        if len(local) >= LEAST_DAYS * self._day:
            self.departures = departures.astype(np.float32)
            self._fit_fading(departures)

    def continuation(self, local: np.ndarray, past: np.ndarray) -> np.ndarray:
        """The likeliest future. `local` holds the times of the rows of `past`, and then those wanted."""
        usual = self.level + self.shape(local)
        now = self._views(past - usual[: len(past)])[-1]
        return usual[len(past) :] + np.einsum("lvs,vs->ls", self._fading_over(len(local) - len(past)), now)

    def errors(self, steps: int, members: int, random: np.random.Generator) -> np.ndarray:
        """How `continuation` missed from some moments of the past, all series together. Axes: step, series, member."""
        count = len(self.departures)
        starts = ((np.arange(members) + random.random()) / members * max(count - self._day, count / 2)).astype(int)
        starts = random.permutation(starts)
        later = self.departures[(starts + 1 + np.arange(steps)[:, None]) % count].transpose(0, 2, 1)
        errors = later - np.einsum("lvs,mvs->lsm", self._fading_over(steps), self._views(self.departures)[starts])
        return errors - errors.mean(axis=2, keepdims=True)

    def _views(self, departures: np.ndarray) -> np.ndarray:
        """With axes step, view and series."""
        kept = np.exp(-self._step / np.array(SMOOTHINGS))
        return np.stack([departures, *(lagged(departures, each) for each in kept)], axis=1)

    def _dryness(self, departures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From the flow's departures, two weights for each step: that it had no storm, and that it was ordinary.

        Rain only adds water, so the departures below the usual show how far a dry day's may go. What lies beyond that
        on either side is a shower, a storm's tail, a holiday or a stopped pump.
        """
        wetness = uniform_filter1d(departures, 2 * (2 * HOUR // self._step) + 1)
        baseline = median_filter(wetness, min(BASELINE_DAYS * self._day, len(wetness)), mode="reflect")
        scatter = max(-np.quantile(wetness - baseline, 0.16), LEAST_SCATTER)
        storm = np.maximum(wetness - np.median(wetness), 0.0) / STORM
        odd = np.abs(wetness - baseline) / (ORDINARY_SCATTERS * scatter)
        return 1 / (1 + storm**4), 1 / (1 + np.maximum(storm, odd) ** 4)

    def _fit_fading(self, departures: np.ndarray) -> None:
        views, self.fading = self._views(departures)[: -self._day], np.empty_like(self.fading)
        for column, own in enumerate(departures.T):
            later = np.lib.stride_tricks.sliding_window_view(own[1:], self._day)
            penalty = 3 * HOUR / self._step * own.var() + 1e-9
            self.fading[:, :, column] = ridge(views[:, :, column], later, penalty).T

    def _fading_over(self, steps: int) -> np.ndarray:
        """Beyond a day, what is left halves every day."""
        leads = np.arange(steps)
        beyond = 0.5 ** (np.maximum(leads + 1 - self._day, 0) / self._day)
        return self.fading[np.minimum(leads, self._day - 1)] * beyond[:, None, None]

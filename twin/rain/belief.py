"""How far rain forecasts have held at this plant, and rain that is as likely as they make it.

The rain that fell is regressed on the forecast, blurred in time by several widths, and on the usual rain. A width's
weight is then the share of the forecast rain that comes with that error of timing. The last weight is the share of the
usual rain that comes unannounced. A forecast that is only noise ends with all its weight there.

Beside the newest forecast stands the mean of those before it, whose errors are partly others (a lagged ensemble).
"""

from functools import cache

import numpy as np
import scipy

from twin.plant.clock import HOUR
from twin.rain.catchment import reservoir
from twin.rain.record import KEPT, RainRecord

REACH = 48  # h after its issue for which a forecast is used
KEPT_EVERY = 6 * HOUR  # forecasts that are closer together repeat each other's errors
LEADS = (3.0, 15.0, 36.0)  # h; the weights are learned at these, and interpolated
TIMING_ERRORS = np.array([0.4, 1.5, 4.0])  # h, as standard deviations
# Until it is tested, a forecast is a little more right than wrong.
FIRST_WEIGHTS = np.array([0.1, 0.2, 0.1, 0.05, 0.1, 0.05, 0.4])  # the newest, the earlier ones, the usual rain
FIRST_EVIDENCE = 2.0  # (mm/h)² h: about one wet day
FIRST_AMOUNT_ERROR = 0.7  # relative
HEAVY_DAY = 10.0  # mm; errors grow with the amount, so wetter forecasts count for less
SEWER_TIME = 1.5  # h, within which the inflow does not tell one shower from the next


class Belief:
    """A forecast has two rows, the newest and the earlier ones, of mm/h in the `REACH` hours from its start, or NaN."""

    SAVED = ("starts", "forecasts", "weights", "amount_error")

    def __init__(self) -> None:
        self.starts, self.forecasts = np.zeros(0, dtype=np.int64), np.zeros((0, 2, REACH), dtype=np.float16)
        self.weights = np.tile(FIRST_WEIGHTS, (len(LEADS), 1))
        self.amount_error = np.array(FIRST_AMOUNT_ERROR)

    @property
    def share(self) -> float:
        """Of the rain that is forecast for the next day, the share that is expected to fall."""
        return float(self._by_lead()[:24, :-1].sum(axis=1).mean())

    def take(self, start: int, newest: np.ndarray) -> np.ndarray:
        """Note a forecast, and return it with the mean of the last day's. It stands in where they say nothing."""
        ages, (total, count) = (start - self.starts) // HOUR, np.zeros((2, REACH))
        for position in np.flatnonzero((ages > 0) & (ages <= 24)):
            rest = self.forecasts[position, 0, ages[position] :]
            total[: len(rest)] += np.nan_to_num(rest)
            count[: len(rest)] += np.isfinite(rest)
        forecast = np.array([newest, np.where((count > 0) & np.isfinite(newest), total / np.maximum(count, 1), newest)])
        if not len(self.starts) or start >= self.starts[-1] + KEPT_EVERY:
            recent = self.starts > start - KEPT * HOUR
            self.starts = np.append(self.starts[recent], start)
            self.forecasts = np.concatenate([self.forecasts[recent], [forecast]], dtype=np.float16)
        return forecast

    def fit(self, record: RainRecord) -> None:
        rain = record.rain
        rows = (self.starts - record.end) // HOUR + len(rain) + np.arange(REACH)[:, None]
        fallen = np.where((rows >= 0) & (rows < len(rain)), rain[np.clip(rows, 0, len(rain) - 1)], np.nan)
        known = np.isfinite(fallen) & np.isfinite(self.forecasts[:, 0].T)
        if not known.any():
            return
        both, fallen = np.nan_to_num(np.moveaxis(self.forecasts, 0, -1).astype(float)), np.where(known, fallen, 0.0)
        blurred = [
            scipy.ndimage.gaussian_filter1d(one, width, axis=0, mode="constant")
            for one in both
            for width in TIMING_ERRORS
        ]
        features = np.stack([*blurred, np.full(known.shape, np.nanmean(rain))], axis=-1) * known[..., None]
        felt_features, felt = reservoir(features, SEWER_TIME), reservoir(fallen, SEWER_TIME)
        importance = known / (1 + both.mean(axis=0).sum(axis=0) / HEAVY_DAY)
        prior = np.sqrt(FIRST_EVIDENCE) * np.eye(len(FIRST_WEIGHTS))
        weights = []
        for nearness in _nearness().T:
            root = np.sqrt(importance * (nearness[:, None] + 0.2))[known]  # each lead also learns from the others
            matrix = np.vstack([felt_features[known] * root[:, None], prior])
            weights.append(scipy.optimize.nnls(matrix, np.concatenate([felt[known] * root, prior @ FIRST_WEIGHTS]))[0])
        self.weights = np.array(weights)

        expected = np.einsum("lfk,lk->f", features[..., :-1], self._by_lead()[:, :-1])
        wet = expected > HEAVY_DAY / 4
        errors = np.append(fallen.sum(axis=0)[wet] / expected[wet] - 1, [FIRST_AMOUNT_ERROR] * 8)
        self.amount_error = np.clip(np.sqrt((np.minimum(errors, 2.0) ** 2).mean()), 0.1, 1.5)

    def draw(self, forecast: np.ndarray, hours: int, count: int, random: np.random.Generator) -> np.ndarray:
        """The announced rain of so many members, over the `hours` from the forecast's start. Axes: hour, member."""
        weights = self._by_lead()[:, :-1].reshape(REACH, 2, len(TIMING_ERRORS))
        by_timing = np.einsum("fl,lft->lt", np.nan_to_num(forecast), weights)
        believed = by_timing.sum(axis=1)
        if not believed.any():
            return np.zeros((hours, count))
        chances = by_timing.sum(axis=0) / believed.sum()
        # Pairs of opposite shifts, and amounts of mean one, keep chance out of the members' mean.
        half = random.choice(TIMING_ERRORS, -(-count // 2), p=chances) * random.standard_normal(-(-count // 2))
        shifts = np.concatenate([half, -half])[:count]
        amounts = random.gamma(self.amount_error**-2, size=count)
        shifted = np.interp(np.arange(hours)[:, None] - shifts, np.arange(-1, REACH + 1), np.pad(believed, 1))
        return shifted * amounts / amounts.mean()

    def unannounced(self, forecast: np.ndarray, hours: int) -> np.ndarray:
        """For each hour from the forecast's start, the share of the usual rain that is still to be feared."""
        shares = np.where(np.isnan(forecast[0]), 1.0, np.minimum(self._by_lead()[:, -1], 1.0))
        return np.pad(shares, (0, hours), constant_values=1.0)[:hours]

    def _by_lead(self) -> np.ndarray:
        return _nearness() @ self.weights


@cache
def _nearness() -> np.ndarray:
    """Of each hour to each of `LEADS`. Every row sums to one."""
    return np.column_stack([np.interp(np.arange(REACH), LEADS, own) for own in np.eye(len(LEADS))])

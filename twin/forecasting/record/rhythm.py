"""Each variable goes back to its daily and weekly rhythm, as its departures from that have done before."""

import numpy as np

from twin.forecasting.spans import LEAD_HOURS, LEADS, LEVEL_MEMORY, MEMORY, PRIOR_OUTCOMES
from twin.learning.course import recent_course
from twin.learning.rhythms import calendar
from twin.plant.clock import DAY, HOUR

# In days of evidence that there is no shape. Each variable's record chooses. The middle one alone: 0.1 %
SHAPE_PENALTIES = (0.003, 0.03, 0.3)


class RhythmForecast:
    """`roots` has the axes step and variable, and `local` is the local clock of its rows."""

    SAVED = ("level", "shape", "fading", "scatter")

    def __init__(self, clues: list[int], step: int) -> None:
        """The departures of the variables in `clues` help to forecast every other."""
        self._clues, self._step = clues, step
        self.level = self.shape = self.fading = self.scatter = np.empty(0)

    def fit(self, local: np.ndarray, roots: np.ndarray) -> None:
        """It needs two days."""
        waves, ages = calendar(local), self._step * np.arange(len(local))[::-1]
        self.shape = _shape(*(_by_day_and_hour(each, self._step) for each in (waves, roots)))
        departures = roots - waves @ self.shape
        self.level = np.average(departures, axis=0, weights=np.exp(-ages / LEVEL_MEMORY))
        self._fit_fading(departures - self.level)

    def predict(self, local: np.ndarray, roots: np.ndarray) -> np.ndarray:
        """The values that follow the last row, with axes variable and lead."""
        now = self._views(roots - self._usual(local), np.array([len(roots) - 1]))
        likeliest = self._usual(local[-1] + LEADS).T + (now @ self.fading)[:, 0]
        return np.maximum(likeliest, 0.0) ** 2 + self.scatter  # a square's mean holds its root's variance

    def _usual(self, local: np.ndarray) -> np.ndarray:
        return self.level + calendar(local) @ self.shape

    def _views(self, departures: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Each variable's own course, and then that of the clues. Axes: variable, row, view."""
        course = recent_course(departures, rows, self._step)
        clues = course[..., self._clues].reshape(len(rows), -1)
        return np.concatenate([course.transpose(2, 0, 1), np.broadcast_to(clues, (course.shape[2], *clues.shape))], 2)

    def _fit_fading(self, departures: np.ndarray) -> None:
        """Ridge regression of later departures on the recent course, once an hour, for each variable and lead."""
        hourly = np.arange(len(departures) - 1, -1, -(HOUR // self._step))[::-1]
        # A departure that is not known yet counts as none.
        padded = np.concatenate(
            [departures[hourly[1:]], np.zeros_like(departures, shape=(len(LEADS), len(self.level)))]
        )
        later = np.lib.stride_tricks.sliding_window_view(padded[:-1].T, len(LEADS), axis=1)
        views = self._views(departures, hourly[:-1])
        gram, moments = views.mT @ views, views.mT @ later
        # All the clues' views together get the prior's room for one view.
        count = views.shape[2] // (1 + len(self._clues))
        doubt = np.where(np.arange(views.shape[2]) < count, 1, count * len(self._clues))
        scale = np.sqrt(PRIOR_OUTCOMES * doubt * (views**2).mean(axis=1) + 1e-12)[..., None]
        # One decomposition serves the penalties of all leads.
        strengths, directions = np.linalg.eigh(gram / scale / scale.mT)
        self.fading = directions @ (directions.mT @ (moments / scale) / (strengths[..., None] + LEAD_HOURS)) / scale
        self.scatter = (later - views @ self.fading).var(axis=1)


def _by_day_and_hour(series: np.ndarray, step: int) -> np.ndarray:
    """Hourly means of the latest whole days, centred, and weighted for least squares. Axes: day, hour, series."""
    days, hours = len(series) // (DAY // step), DAY // HOUR
    means = series[-days * (DAY // step) :].reshape(days, hours, HOUR // step, -1).mean(axis=2)
    weights = 0.5 ** (DAY * np.arange(days)[::-1] / MEMORY)
    return (means - np.average(means.mean(axis=1), axis=0, weights=weights)) * np.sqrt(weights / hours)[:, None, None]


def _shape(waves: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """Ridge regression. Each penalty counts by how well the other days tell each day with it. Axes: wave, variable."""
    grams, moments = waves.mT @ waves, waves.mT @ roots
    shapes, losses = [], []
    for penalty in SHAPE_PENALTIES:
        gram, moment = grams.sum(axis=0) + penalty * np.eye(waves.shape[2]), moments.sum(axis=0)
        shapes.append(np.linalg.solve(gram, moment))
        losses.append(((waves @ np.linalg.solve(gram - grams, moment - moments) - roots) ** 2).sum(axis=(0, 1)) + 1e-12)
    shares = (np.min(losses, axis=0) / losses) ** len(waves)
    return np.einsum("pv,pwv->wv", shares / shares.sum(axis=0), shapes)

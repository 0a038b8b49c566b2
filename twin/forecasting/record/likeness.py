"""The next hours go as they did after like moments of the record, which shows how controllers and tanks answer."""

import numpy as np

from twin.forecasting.spans import LEADS
from twin.learning.course import SPAN_ENDS_MIN, recent_course
from twin.learning.regression import Regression
from twin.learning.rhythms import calendar

SOON = LEADS[: 60 * SPAN_ENDS_MIN[-1] // LEADS[0]]  # it looks as far ahead as back


class LikenessForecast:
    """`roots` has the axes step and variable, and `local` is the local clock of its rows."""

    SAVED = ("model",)

    def __init__(self, variables: list[int], focus: list[int], clues: list[int], step: int) -> None:
        """It forecasts `variables` from the course of `clues`. Likeness is learned for the first hours of `focus`."""
        self.variables, self._clues, self._step = variables, clues, step
        self._focus = np.outer(LEADS[1] >= SOON, np.isin(variables, focus)).ravel()
        self.model = Regression()

    def fit(self, local: np.ndarray, roots: np.ndarray) -> None:
        ahead, own = SOON // self._step, roots[:, self.variables]
        rows = np.arange(0, len(roots) - ahead[-1], max(60 * SPAN_ENDS_MIN[0] // self._step, 1))
        changes = own[rows[:, None] + ahead] - own[rows, None]
        self.model.fit(self._features(local, roots, rows), changes.reshape(len(rows), -1), self._focus)

    def predict(self, local: np.ndarray, roots: np.ndarray) -> np.ndarray:
        """The values that follow the last row, with axes variable and lead, for the leads in `SOON`."""
        changes = self.model.predict(self._features(local, roots, np.array([len(roots) - 1])))
        return np.maximum(roots[-1, self.variables] + changes.reshape(len(SOON), -1), 0.0).T ** 2

    def _features(self, local: np.ndarray, roots: np.ndarray, rows: np.ndarray) -> np.ndarray:
        course = recent_course(roots[:, self._clues], rows, self._step)
        return np.hstack([course.reshape(len(rows), -1), calendar(local[rows])])

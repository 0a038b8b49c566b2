"""The recent past: what the checks of sensors, the laboratory and the learned layer look back on."""

from collections.abc import Sequence

import numpy as np

from twin.plant.clock import DAY

KEPT = 35 * DAY


class History:
    """A table with one row a step, oldest first. Rows older than `KEPT` fall away."""

    SAVED = ("rows",)

    def __init__(self, names: Sequence[str], step: int, precision: type = np.float32) -> None:
        self.names = list(names)
        self._positions = {name: position for position, name in enumerate(names)}
        self._most = KEPT // step
        self._buffer: np.ndarray = np.empty((self._most + DAY // step, len(names)), dtype=precision)
        self._end = 0

    def __len__(self) -> int:
        return min(self._end, self._most)

    @property
    def rows(self) -> np.ndarray:
        return self._buffer[self._end - len(self) : self._end]

    @rows.setter
    def rows(self, rows: np.ndarray) -> None:
        self._end = len(rows)
        self._buffer[: self._end] = rows

    def append(self, row: np.ndarray | Sequence[float]) -> None:
        if self._end == len(self._buffer):
            self.rows = self.rows.copy()
        self._buffer[self._end] = row
        self._end += 1

    def forget(self, name: str, last: int) -> None:
        """Blank the `last` so many values of a column."""
        self.rows[max(len(self) - last, 0) :, self._positions[name]] = np.nan

    def columns(self, names: Sequence[str], last: int | None = None) -> np.ndarray:
        """A copy with axes step and name: of all rows, or of the `last` so many."""
        return self._last(last)[:, [self._positions[name] for name in names]].astype(float)

    def column(self, name: str, last: int | None = None) -> np.ndarray:
        return self._last(last)[:, self._positions[name]].astype(float)

    def _last(self, count: int | None) -> np.ndarray:
        return self.rows if count is None else self.rows[-count:]


class Past:
    """All that the twin keeps of its recent steps, row for row."""

    SAVED = ("clock", "readings", "estimates", "drivers")

    def __init__(self, signals: Sequence[str], variables: Sequence[str], drivers: Sequence[str], step: int) -> None:
        self.step = step
        self.clock = History(["local"], step, np.float64)  # `twin.plant.clock.local_seconds`
        self.readings = History(signals, step)  # those that were trusted, and NaN for the others
        self.estimates = History(variables, step)
        self.drivers = History(drivers, step)

    def __len__(self) -> int:
        return len(self.clock)

    def unheard(self) -> dict[str, float]:
        """By signal, the seconds since its last trusted reading. Infinite if there is none on record."""
        heard = np.isfinite(self.readings.rows[::-1])
        seconds = np.where(heard.any(axis=0), self.step * heard.argmax(axis=0), np.inf)
        return dict(zip(self.readings.names, seconds.tolist(), strict=True))

    def append(self, *rows: np.ndarray) -> None:
        """One row for each table, in the order of `SAVED`."""
        for name, row in zip(self.SAVED, rows, strict=True):
            getattr(self, name).append(row)

"""The laboratory's results, as evidence for the one update.

A result comes days after its sample. So it is compared with what the twin gave for that time, and it speaks only of the
slow causes. Each variable keeps its latest results, and one that is sent again replaces the first.
"""

from collections.abc import Sequence

import numpy as np

from twin.estimation.estimator import Estimator, Prediction
from twin.estimation.history import History, Past
from twin.estimation.kalman import Evidence
from twin.estimation.sensors import is_sludge_solids, sees_nitrification, sensor_of
from twin.plant.clock import DAY
from twin.plant.variables import place_of, quantity_of
from twin.results import LabResult

KEPT = 16  # results of each variable
# As a share of a result: the error of its analysis, and how far its day or moment lies from the slow course.
ERRORS = {"solids": 0.05, "composite": 0.08, "grab": 0.3, "svi": 0.1}
OFFSET_RESULTS = 5  # the latest, of which a probe's offset is the median
LONGEST_OFFSET = 90 * DAY  # after the last result; by then a probe has been serviced, or the season has turned
_TIME, _RESULT, _TWIN, _PROBE = range(4)


class Laboratory:
    SAVED = ("results", "moves")

    def __init__(self, estimator: Estimator, raw: History) -> None:
        """`raw` has the probes' readings as they came. When results are taken, it is a step ahead of the past."""
        self._plant, self._raw, self._variables = estimator.plant, raw, estimator.variables
        self._slow_causes = estimator.belief.layout.slow_causes
        self.names = sorted(name for name in self._plant.lab if name in self._variables.rows)
        self._rows = [self._variables.rows[name] for name in self.names]
        self.probed = [name for name in self.names if name in raw.names]
        self.results = np.full((len(self.names), KEPT, 4), np.nan)  # oldest first
        self.moves = np.zeros((4 * KEPT, 1 + len(self.names)))  # when results moved these variables, and how far

    def latest(self, name: str) -> tuple[float, float, float]:
        """The newest result's time, its value, and the twin's value for it. NaN while there is none."""
        time, result, twin, _ = self.results[self.names.index(name), -1].tolist()
        return time, result, twin

    def sampled(self, time: int) -> set[str]:
        """The variables with a result that still says something. A key under [lab] alone measures nothing."""
        return {name for name in self.names if time - self.latest(name)[0] < LONGEST_OFFSET}

    def probe_offsets(self, time: int) -> dict[str, tuple[float, float]]:
        """By probe: how far it reads above the laboratory, in mg/L, and the standard error of that; or else zeros."""
        offsets = dict.fromkeys(self.probed, (0.0, 0.0))
        for name in self.probed:
            rows = self.results[self.names.index(name)]
            rows = rows[~np.isnan(rows[:, _PROBE])][-OFFSET_RESULTS:]
            if 2 * len(rows) > OFFSET_RESULTS and time - rows[-1, _TIME] < LONGEST_OFFSET:
                misses = rows[:, _PROBE] - rows[:, _RESULT]
                scatter = 1.48 * np.median(np.abs(misses - np.median(misses))) + 0.02 * np.median(rows[:, _RESULT])
                offsets[name] = float(np.median(misses)), float(scatter / np.sqrt(len(rows)))
        return offsets

    def evidence(self, time: int, results: Sequence[LabResult], past: Past, prediction: Prediction) -> Evidence | None:
        """Of the results whose samples lie within the past, which ends at `time`."""
        found = []
        for name, sampled, value in sorted(results, key=lambda result: result.time):
            if name in self.names and np.isnan(value):
                self._forget(self.names.index(name), sampled)
            is_never_zero = place_of(name) == "influent" or is_sludge_solids(name)
            if name not in self.names or not (0 < value < np.inf or (value == 0 and not is_never_zero)):
                continue
            sensor = sensor_of(name, self._plant)
            if place_of(name) == "clarifier" and not sensor.lowest <= value <= sensor.highest:
                continue
            i, (twin, probe) = self.names.index(name), self._then(name, time - sampled, past)
            if np.isnan(twin):
                continue
            before = self._keep(i, np.array([sampled, value, twin, probe]))
            # A high reading of ammonium in the tanks is never talked down.
            if before == value or (name in self.probed and sees_nitrification(name) and quantity_of(name) == "nh4"):
                continue
            moved = self.moves[self.moves[:, 0] > sampled, 1 + i].sum()
            innovation = self._scaled(i, value) - self._scaled(i, twin) - moved
            error = self._scaled(i, twin + self._error(name, twin)) - self._scaled(i, twin)
            found.append((self._rows[i], innovation, error**2))
        if not found:
            return None
        rows, innovations, variances = (np.array(column) for column in zip(*found, strict=True))
        return Evidence(self._slow_effects(prediction, rows), innovations, variances)

    def note_move(self, time: int, prediction: Prediction, causes: np.ndarray) -> None:
        """What results have moved the twin by must not be asked for again by a later result of an earlier sample."""
        self.moves = np.vstack([self.moves[1:], [time, *self._slow_effects(prediction, self._rows) @ causes]])

    def _slow_effects(self, prediction: Prediction, rows: Sequence[int] | np.ndarray) -> np.ndarray:
        """What the slow causes do to these variables while all that is fast stays as it is."""
        slow, whitening = self._slow_causes, prediction.whitening
        slopes = prediction.effects[rows] @ whitening[:, :slow]
        return slopes @ prediction.slow_effects(slow)

    def _scaled(self, i: int, value: float) -> float:
        return self._variables.scaled(np.full((len(self._variables.names), 1), value)).item(self._rows[i])

    def _error(self, name: str, value: float) -> float:
        kind = "solids" if is_sludge_solids(name) else "composite" if self._plant.lab[name].composite else "grab"
        kind = "svi" if quantity_of(name) == "svi" else kind
        least = self._variables.noise(np.zeros(len(self._variables.names))).item(self._variables.rows[name])
        return float(np.hypot(2 * least, ERRORS[kind] * value))

    def _then(self, name: str, age: int, past: Past) -> tuple[float, float]:
        """The twin's value and the probe's for a sample that ended `age` s ago. NaN for what is not known."""
        length = max(round((self._plant.lab[name].composite or 0) / past.step), 1)
        back = max(round(age / past.step), 0) + length
        if back - length // 2 > len(past):
            return np.nan, np.nan
        window = slice(0, max(min(back, len(past)) - (back - length), 1))
        flow = past.estimates.column("influent.flow", back)[window] + 1e-9

        def mean(values: np.ndarray, is_known: np.ndarray) -> float:
            return np.average(values[is_known], weights=flow[is_known]) if 2 * is_known.sum() >= len(flow) else np.nan

        # An estimate of exactly zero is from before the variable was reported.
        twin = past.estimates.column(name, back)[window]
        if name not in self.probed:
            return mean(twin, twin != 0), np.nan
        is_trusted = np.isfinite(past.readings.column(name, back)[window])
        return mean(twin, twin != 0), mean(self._raw.column(name, min(back, len(past)) + 1)[window], is_trusted)

    def _forget(self, i: int, sampled: int) -> None:
        self.results[i, self.results[i, :, _TIME] == sampled] = np.nan
        self._keep(i, np.full(4, np.nan))  # which sorts the gap to the front

    def _keep(self, i: int, row: np.ndarray) -> float | None:
        """Return the result that this one replaces."""
        is_same = self.results[i, :, _TIME] == row[_TIME]
        replaced, rows = self.results[i, is_same, _RESULT].tolist(), np.vstack([self.results[i, ~is_same], row])
        self.results[i] = rows[np.argsort(np.nan_to_num(rows[:, _TIME], nan=-np.inf))][-KEPT:]
        return replaced[0] if replaced else None

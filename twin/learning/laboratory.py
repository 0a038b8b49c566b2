"""What the laboratory's results say about the load, the sludge and the probes.

A result comes days after its sample. So it is compared with what the twin gave for that time, and only the lasting part
of the difference is applied now. Each variable keeps its latest results, and one that is sent again replaces the first.
"""

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from twin.estimation.filter import Weighing
from twin.estimation.unknowns import LOADS, KnownLoads, is_sludge_solids
from twin.learning.history import History, Past
from twin.plant.clock import DAY
from twin.plant.schema import Plant
from twin.plant.variables import is_beside_model, place_of, quantity_of
from twin.results import LabResult

KEPT = 16  # results of each variable
HALF_LIFE = 14 * DAY  # of a result's weight
LOAD_NOISE = 0.15  # of a composite's analysis, and of the twin's idea of that one day
GRAB_NOISE = 0.35  # one moment says little about a day's load
SOLIDS_NOISE = 0.06
OUTLIER = 2.0  # times the noise from the median, beyond which a result counts no further: it may be a typing error
LEAST_FOR_OFFSET = 3  # results
LONGEST_OFFSET = 90 * DAY  # after the last result; by then a probe has been serviced, or the season has turned
SIGNIFICANT = 2.0  # standard errors
LARGEST_FACTOR = 2.0  # a probe that is farther off is broken, and no factor mends it
_TIME, _RESULT, _TWIN, _LOAD = range(4)  # columns: the twin's value is before any offset, and its load is in `LOADS`


class Use(Enum):
    LOAD = auto()  # moves the prior of one of `LOADS`
    SLUDGE = auto()  # corrects the ensemble's sludge
    PROBE = auto()  # shows a probe's offset
    OUTPUT = auto()  # shifts the published value, which the model gives with no probe


class Laboratory:
    SAVED = ("results", "offsets", "loads", "sludge_moves", "shifts")

    def __init__(self, plant: Plant, raw: History) -> None:
        """`raw` has the probes' readings as they came, row for row with the twin's past."""
        self._raw = raw
        self._plant, self.names = plant, sorted(name for name in plant.lab if not is_beside_model(name))
        self._uses = [_use_of(plant, name) for name in self.names]
        self.probed = [name for name, use in zip(self.names, self._uses, strict=True) if use is Use.PROBE]
        self.results = np.full((len(self.names), KEPT, 4), np.nan)  # oldest first
        self.offsets = np.zeros((2, len(self.names)))  # the twin or its probe minus the laboratory, and its error
        self.loads = np.zeros((2, len(LOADS)))
        self.sludge_moves = np.zeros((KEPT, 2))  # when a result moved the sludge, and by what logarithm
        self.shifts = History(self.names, plant.step)  # `output_shifts`, step by step

    @property
    def known_loads(self) -> KnownLoads:
        return KnownLoads(*self.loads)

    def probe_offsets(self) -> dict[str, tuple[float, float]]:
        """By probe: how far it reads above the laboratory, in mg/L, and the standard error of that."""
        return {name: tuple(self.offsets[:, self.names.index(name)].tolist()) for name in self.probed}

    def probe_factors(self) -> dict[str, float]:
        """What the readings of solids and influent probes are multiplied by. Ammonium in the tanks is never lowered."""
        factors = {
            name: 1 - offset / max(np.nanmean(self.results[i, :, _TWIN]), 1e-9)
            for i, name, offset in self._significant(Use.PROBE)
            if _is_never_zero(name)
        }
        return {name: factor for name, factor in factors.items() if 1 / LARGEST_FACTOR < factor < LARGEST_FACTOR}

    def output_shifts(self) -> dict[str, float]:
        """By variable: mg/L to add to the model's value."""
        return {name: -offset for _, name, offset in self._significant(Use.OUTPUT)}

    def latest(self, name: str) -> tuple[float, float, float]:
        """The newest result's time, its value, and the twin's value for it. NaN while there is none."""
        time, result, twin, _ = self.results[self.names.index(name), -1].tolist()
        return time, result, twin

    def take(self, time: int, results: Sequence[LabResult], past: Past) -> list[Weighing]:
        """Note results whose samples lie within the past, which ends at `time`. Return what they say of the sludge."""
        weighed = set()
        for variable, sampled, value in sorted(results, key=lambda result: result.time):
            if (
                variable in self.names
                and np.isfinite(value)
                and (value > 0 if _is_never_zero(variable) else value >= 0)
            ):
                i = self.names.index(variable)
                if (row := self._compared(i, time - sampled, past)) is not None:
                    self._keep(i, np.array([sampled, value, *row]))
                    weighed |= {i} if self._uses[i] is Use.SLUDGE else set()
        if results or time % DAY == 0:  # so that old results fade when sampling stops
            self._sum_up(time)
        shifts = self.output_shifts()
        self.shifts.append(np.array([shifts.get(name, 0.0) for name in self.names]))
        return [self._weighing(i) for i in sorted(weighed)[:1]]  # two places on one day tell of the same sludge

    def rebase(self, moved: np.ndarray) -> None:
        """Follow `Forcing.rebase`, which has added so much to each of `LOADS`."""
        self.loads[0] += moved
        for i, name in enumerate(self.names):
            if load := _load_of(self._plant, name):
                self.results[i, :, _LOAD] += moved[LOADS.index(load)]

    def note_sludge_move(self, time: int, factor: float) -> None:
        self.sludge_moves = np.vstack([self.sludge_moves[1:], [time, np.log(factor)]])

    def _compared(self, i: int, age: int, past: Past) -> tuple[float, float] | None:
        """The twin's value for a sample that ended `age` s ago, and the load that it then assumed."""
        name, step = self.names[i], past.step
        length = max(round((self._plant.lab[name].composite or 0) / step), 1)
        back = max(round(age / step), 0) + length
        if back - length // 2 > len(past):
            return None
        window = slice(0, max(min(back, len(past)) - (back - length), 1))
        is_probe = self._uses[i] is Use.PROBE
        values = (self._raw if is_probe else past.estimates).column(name, back)[window]
        # An estimate of exactly zero is from before the variable was reported.
        is_known = np.isfinite(past.readings.column(name, back)[window]) if is_probe else values != 0
        weights = (past.estimates.column("influent.flow", back)[window] + 1e-9) * is_known
        if 2 * np.count_nonzero(weights) < len(weights):
            return None
        mean = float(np.average(np.nan_to_num(values), weights=weights))
        shifts = self.shifts.column(name, back)
        shifts = np.pad(shifts, (max(min(back, len(past)) - len(shifts), 0), 0))[window]
        before_offset = mean - float(np.average(shifts, weights=weights))
        load = _load_of(self._plant, name)
        return before_offset, float(past.loads.column(load, back)[window].mean()) if load else 0.0

    def _keep(self, i: int, row: np.ndarray) -> None:
        others = self.results[i][self.results[i, :, _TIME] != row[_TIME]]
        rows = np.vstack([others, row])
        self.results[i] = rows[np.argsort(np.nan_to_num(rows[:, _TIME], nan=-np.inf))][-KEPT:]

    def _sum_up(self, time: int) -> None:
        sums = np.zeros((2, len(LOADS)))
        for i, (name, use) in enumerate(zip(self.names, self._uses, strict=True)):
            sampled, result, twin, load = self.results[i][~np.isnan(self.results[i, :, _TIME])].T
            weights = 0.5 ** ((time - sampled) / HALF_LIFE)
            if use is Use.LOAD and len(result):
                unknown = _load_of(self._plant, name)
                is_direct = self._plant.lab[name].composite and quantity_of(name) != "bod5"
                share = self._share_of(unknown)
                noise = (LOAD_NOISE if is_direct else GRAB_NOISE) / share
                needed = _tamed(load + np.log((result + 1) / (twin + 1)) / share, noise)
                sums[:, LOADS.index(unknown)] += weights @ needed / noise**2, weights.sum() / noise**2
            elif use in (Use.PROBE, Use.OUTPUT) and len(result) >= LEAST_FOR_OFFSET:
                is_outdated = time - sampled[-1] > LONGEST_OFFSET
                self.offsets[:, i] = 0.0 if is_outdated else _offset(twin, result, weights, use)
        self.loads = np.array([sums[0] / np.maximum(sums[1], 1e-30), sums[1]])

    def _share_of(self, load: str) -> float:
        """How much of a result the load accounts for."""
        influent = self._plant.influent
        return max(1 - influent.ammonium / influent.tkn, 0.1) if load == "influent.organic_nitrogen" else 1.0

    def _weighing(self, i: int) -> Weighing:
        """The latest result, held near the two before it. What results have moved the sludge by since is taken off."""
        sampled, result, twin, _ = self.results[i][~np.isnan(self.results[i, :, _TIME])][-3:].T
        moved = (self.sludge_moves[:, 0] > sampled[:, None]) @ self.sludge_moves[:, 1]
        misses = np.log((result + 1) / (twin + 1)) - moved
        miss = _tamed(misses, SOLIDS_NOISE)[-1] if len(misses) == 3 else misses[np.abs(misses).argmin()]
        return Weighing(self.names[i], float(np.exp(np.clip(miss, -0.7, 0.7))), SOLIDS_NOISE)

    def _significant(self, use: Use) -> list[tuple[int, str, float]]:
        return [
            (i, name, float(offset))
            for i, (name, offset, error) in enumerate(zip(self.names, *self.offsets, strict=True))
            if self._uses[i] is use and abs(offset) > SIGNIFICANT * error
        ]


def _is_never_zero(name: str) -> bool:
    return place_of(name) == "influent" or is_sludge_solids(name)


def _offset(twin: np.ndarray, results: np.ndarray, weights: np.ndarray, use: Use) -> tuple[float, float]:
    """How far the twin's values lie above the results, and the standard error of that."""
    misses = twin - results
    scatter = 1.48 * np.median(np.abs(misses - np.median(misses))) + 0.02 * np.median(results)
    offset = np.average(_tamed(misses, scatter), weights=weights)
    error = scatter * np.linalg.norm(weights) / weights.sum()
    was_calibrated = use is Use.PROBE and abs(offset) > SIGNIFICANT * error and (misses[-2:] / offset < 0.5).all()
    return (misses[-2:].mean(), scatter) if was_calibrated else (offset, error)


def _tamed(values: np.ndarray, noise: float) -> np.ndarray:
    middle = np.median(values)
    return np.clip(values, middle - OUTLIER * noise, middle + OUTLIER * noise)


def _use_of(plant: Plant, name: str) -> Use:
    if name in plant.signals:
        return Use.PROBE
    if is_sludge_solids(name):
        return Use.SLUDGE
    return Use.LOAD if _load_of(plant, name) else Use.OUTPUT


def _load_of(plant: Plant, name: str) -> str:
    """Which of `LOADS` an influent result measures, if any."""
    measured = {*plant.signals, *plant.lab}
    match name:
        case "influent.cod":
            return "influent.cod_load"
        case "influent.bod5" if "influent.cod" not in measured:
            return "influent.cod_load"
        case "influent.nh4":
            return "influent.nh4_load"
        case "influent.tkn" | "influent.tn":
            return "influent.organic_nitrogen" if "influent.nh4" in measured else "influent.nh4_load"
    return ""

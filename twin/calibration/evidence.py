"""What a run is compared with: each sensor's mean day, and the mean of each kind of laboratory result.

Nobody measures a plant's load from hour to hour, so a free run cannot follow the probes, but it must match their means.
Over weeks the noise averages out, and what is left is the model's own error. All is on a logarithmic scale.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from connectors.errors import InputError
from twin.calibration.draft import Draft
from twin.calibration.record import LEAST_DAYS, Record
from twin.calibration.runs import Run, is_given_its_air
from twin.estimation.laboratory import ERRORS
from twin.estimation.sensors import is_sludge_solids
from twin.plant.clock import DAY
from twin.plant.variables import place_of, quantity_of

PARTS_OF_A_DAY = 6
MISSED_SWING = 0.25  # of a signal's own daily swing
LAB, USUAL = "lab:", "usual:"
USUAL_SOLIDS, SOLIDS_IN_PRACTICE = 3000.0, 0.4  # mg/L in the zones of a plant with a clarifier, and how plants differ


class Error(NamedTuple):
    """How far a sound sensor's means lie from those of a model with the right plant file."""

    level: float
    shape: float = 0.05  # of one part of the day against the others
    floor: float = 0.0  # added before the logarithm, so that errors near zero count as absolute ones


_METER, _NITRATE, _PHOSPHORUS = Error(0.03), Error(0.12, 0.05, 3.0), Error(0.2, 0.2, 0.3)
ERROR_OF = {
    "airflow": _METER,
    "power": _METER,
    "flow": Error(0.04, 0.1),
    "nh4": Error(0.2, 0.1, 0.5),
    "tkn": Error(0.25, 0.1, 2.0),
    **dict.fromkeys(("no3", "tin", "tn"), _NITRATE),
    **dict.fromkeys(("po4", "tp"), _PHOSPHORUS),
    **dict.fromkeys(("ote", "alpha", "our", "otr", "kla"), Error(0.1, 0.08)),
    "offgas_o2": Error(0.012, 0.01),
    "blanket": Error(0.2, 0.2, 0.1),
    "svi": Error(0.05),
}
BLOWERS = Error(0.14, 0.08)  # their efficiency is a guess in most plant files, and changes with their load
SOLIDS_PROBE, SOLIDS_SAMPLES, INFLUENT_SAMPLES = Error(0.08), Error(0.03), Error(0.04)
PROBE_OFFSET = 0.06  # mg/L of DO; where DO is low, the air that holds it is that much less certain


class Series(NamedTuple):
    """One sensor's or analysis's part of the evidence."""

    name: str  # as the given file has it; an analysis's starts with `LAB`, and a rule of thumb's with `USUAL`
    weights: np.ndarray  # with axes mean and step
    floor: float
    observed: np.ndarray
    level: float
    shape: float

    @property
    def variable(self) -> str:
        return self.name.rpartition(":")[2]

    @property
    def is_sampled(self) -> bool:
        return self.name.startswith(LAB)


class Evidence:
    def __init__(self, draft: Draft, record: Record) -> None:
        self.measured = [*_of_sensors(draft, record), *_of_the_laboratory(draft, record)]
        self.series = list(self.measured)
        if all(place_of(each.variable) == "influent" or each.name.endswith(".flow") for each in self.series):
            raise InputError(
                "the record has nothing to fit the plant to. It needs sound readings of air, power, ammonium, nitrate, "
                f"phosphate or solids for {LEAST_DAYS} days, or the laboratory's results for the tanks or the effluent"
            )
        if not any(is_sludge_solids(each.variable) for each in self.series):
            mean, name = np.full((1, len(record)), 1 / len(record)), f"{USUAL}{draft.plant.zone_names[-1]}.tss"
            self.series.append(Series(name, mean, 0.0, np.log([USUAL_SOLIDS]), SOLIDS_IN_PRACTICE, 0.0))
        self.observed = np.concatenate([each.observed for each in self.series])
        ends = np.cumsum([len(each.observed) for each in self.series])
        self.rows = np.split(np.arange(ends[-1]), ends[:-1])  # by series

    def expected(self, run: Run) -> np.ndarray:
        """With axes mean and member."""
        means = (each.weights @ shown_by(run, each.name) + each.floor for each in self.series)
        return np.log(np.maximum(np.concatenate(list(means)), 1e-9))

    def covariance(self, misses: np.ndarray | None = None) -> np.ndarray:
        """A daily shape that the best fit `misses` by more than was expected counts that much less."""
        blocks = []
        for each, rows in zip(self.series, self.rows, strict=True):
            shape = each.shape if misses is None else max(each.shape, 1.2 * misses[rows].std())
            blocks.append(each.level**2 + shape**2 * np.eye(len(rows)))
        return block_diag(*blocks)


def shown_by(run: Run, name: str) -> np.ndarray:
    """What a series would read if the run were the truth, as the given file converts it."""
    if name.startswith((LAB, USUAL)):
        return run.variable(name.rpartition(":")[2])
    signal = run.draft.name_of(name)
    return run.draft.as_given(signal, run.variable(signal))


def _of_sensors(draft: Draft, record: Record) -> Iterator[Series]:
    plant, readings = draft.plant, record.under(draft)
    driving = {plant.own_meter(zone) for zone in plant.aerated_zones if is_given_its_air(plant, zone, readings)}
    driving |= {plant.flow_meter, *plant.machine_signals, *(f"{recycle.name}.flow" for recycle in plant.recycles)}
    parts = record.clock * PARTS_OF_A_DAY // DAY == np.arange(PARTS_OF_A_DAY)[:, None]
    for name in sorted(readings.keys() - driving):
        error, values = _error_of(draft, name, readings), record.readings[name]
        if error is None or place_of(name) == "influent" or record.days_with(name) < LEAST_DAYS / 2:
            continue
        weights = parts & np.isfinite(values) & record.is_usual
        weights = weights[weights.any(axis=1)] / weights[weights.any(axis=1)].sum(axis=1, keepdims=True)
        means = np.maximum(weights @ np.nan_to_num(values), 0.0)
        if len(means) and (floor := float(draft.as_given(name, np.array(error.floor))) or 0.1 * means.mean()) > 0:
            observed = np.log(means + floor)
            shape = np.hypot(error.shape, MISSED_SWING * observed.std())
            yield Series(name, weights, floor, observed, error.level, shape)


def _error_of(draft: Draft, name: str, readings: dict[str, np.ndarray]) -> Error | None:
    if name == "blowers.power" and draft.plant.diffused_zones:
        return BLOWERS
    error = SOLIDS_PROBE if is_sludge_solids(name) else ERROR_OF.get(quantity_of(name))
    if error is _METER and (do := readings.get(f"{place_of(name)}.do")) is not None:
        return error._replace(level=np.hypot(error.level, PROBE_OFFSET / (np.nanpercentile(np.abs(do), 75) + 0.1)))
    return error


def _of_the_laboratory(draft: Draft, record: Record) -> Iterator[Series]:
    flow = np.nan_to_num(np.maximum(record.readings[draft.plant.flow_meter], 0.0)) + 1e-9
    for name, signal in sorted(draft.plant.lab.items()):
        is_influent = place_of(name) == "influent"
        error = INFLUENT_SAMPLES if is_influent else SOLIDS_SAMPLES if is_sludge_solids(name) else None
        error = error or ERROR_OF.get(quantity_of(name))
        results = [each for each in record.lab if each.variable == name and 0 <= each.value < np.inf]
        if error is None or not results:
            continue
        ages = np.array([[each.time] for each in results]) - record.times + record.step / 2
        weights = (ages >= 0) * (ages < max(signal.composite or 0, record.step)) * flow * record.is_usual
        values = np.array([each.value for each in results])
        scaled = np.log(values + error.floor + 1e-9)
        is_kept = weights.any(axis=1) & (np.abs(scaled - np.median(scaled)) < np.log(3))  # else a typing error
        if is_kept.any() and values[is_kept].mean() + error.floor > 0:
            mean = (weights[is_kept] / weights[is_kept].sum(axis=1, keepdims=True)).mean(axis=0, keepdims=True)
            kind = "solids" if is_sludge_solids(name) else "composite" if signal.composite else "grab"
            observed = np.log([values[is_kept].mean() + error.floor])
            yield Series(LAB + name, mean, error.floor, observed, error.level, ERRORS[kind] / is_kept.sum() ** 0.5)

"""Brings a twin that was saved in format 1 up to date. Whatever is new starts as it does in a new twin."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from twin.estimation.forcing import ALPHAS, load_departures
from twin.estimation.tuning import ALPHA_PER_LOAD
from twin.plant.schema import Plant

Arrays = dict[str, np.ndarray]

_RENAMED = (  # a part of a new name, and what it was
    ("ensemble.influent.wetness", "ensemble.wetness"),
    ("thresholds.innovations", "habits.surprises"),
    ("thresholds.innovation", "habits.surprise"),
    ("thresholds.residuals", "habits.disagreements"),
    ("thresholds.", "habits."),
    ("signal_checks", "own_checks"),
    ("model_checks.residuals", "model_checks.disagreements"),
    ("graces", "truces"),
    ("past.left_out", "past.unaided"),
    ("blend.learned", "rivalry.own"),
    ("blend.physical", "rivalry.theirs"),
    ("blend.cross", "rivalry.both"),
    ("blend.", "rivalry."),
    ("last_residual", "last_miss"),
    ("residual_left", "miss_left"),
)
_KINETICS = ("mu_a", "k_oa", "k_nh", "k_oh", "eta_g", "k_h", "b_h")
_LOADS = ("influent.cod_load", "influent.nh4_load", "influent.organic_nitrogen")


class Names(NamedTuple):
    """The order of the rows in a saved twin's arrays."""

    variables: Sequence[str]
    unknowns: Sequence[str]


def from_format_1(saved: Mapping[str, np.ndarray], plant: Plant, fresh: Arrays, names: Names) -> Arrays:
    """`fresh` has the arrays of a new twin of this plant, and `names` their rows."""
    try:
        old = {path: saved[was] for path in fresh if (was := _former(path)) in saved}
        before = _names_in_format_1(plant)
        arrays = fresh | with_variables(old, before.variables, names.variables) | {"time": saved["time"]}
        _carry_the_filter(arrays, before, names, [zone.name for zone in plant.aerated_zones])
        _take_the_load_out_of_alpha(arrays, plant.step)
    except (KeyError, IndexError, ValueError) as error:
        raise ValueError(f"the twin's saved state is damaged: {error}") from error
    return arrays


def with_variables(saved: Arrays, before: Sequence[str], now: Sequence[str]) -> Arrays:
    """For a twin that reports other variables than it did, as after [lab] has changed. A new one's past is zero."""
    axes = {"twin.past.estimates.rows": 1, "twin.best.offsets": 0, "twin.best.band": 1}
    return saved | {path: _by_name(saved[path], before, now, axis) for path, axis in axes.items() if path in saved}


def _former(path: str) -> str:
    return next((path.replace(new, was) for new, was in _RENAMED if new in path), path)


def _carry_the_filter(arrays: Arrays, before: Names, names: Names, aerated: Sequence[str]) -> None:
    unknown = _by_name(arrays["twin.filter.ensemble.unknown"], before.unknowns, names.unknowns)
    cod, nh4, organic = (names.unknowns.index(name) for name in _LOADS)
    unknown[organic] += (unknown[cod] - unknown[nh4]) / 2  # it followed both loads, and now follows ammonium's
    estimates = arrays["twin.past.estimates.rows"]
    column = {name: estimates[:, position] for position, name in enumerate(names.variables)}
    column["effluent.tin"][...] = column["effluent.nh4"] + column["effluent.no3"]
    arrays["twin.filter.ensemble.unknown"] = unknown
    arrays["twin.past.loads.rows"] = np.tile(unknown[[cod, nh4, organic]].mean(axis=1), (len(estimates), 1))
    if len(estimates):
        arrays["twin.upsets.recent_do"] = np.array(sum(float(column[f"{zone}.do"][-1]) for zone in aerated))
        arrays["twin.best.band"] = np.tile(estimates[-1].astype(float), (3, 1))


def _take_the_load_out_of_alpha(arrays: Arrays, step: int) -> None:
    """Alpha's drivers held its fall with the load, which the model now adds by itself."""
    drivers = arrays["twin.past.drivers.rows"] = arrays["twin.past.drivers.rows"].copy()
    recent = np.zeros((2, 1))
    drivers[:, ALPHAS] -= ALPHA_PER_LOAD * load_departures(drivers[:, :, None], recent, step)
    arrays["twin.filter.ensemble.influent.recent_load"] = arrays["twin.filter.ensemble.influent.recent_load"] + recent


def _by_name(
    array: np.ndarray, before: Sequence[str], now: Sequence[str], axis: int = 0, missing: float = 0
) -> np.ndarray:
    rows = dict(zip(before, np.moveaxis(array, axis, 0), strict=True))
    nothing = np.full_like(rows[before[0]], missing)
    return np.stack([rows.get(name, nothing) for name in now], axis=axis)


def _names_in_format_1(plant: Plant) -> Names:
    zones, aerated = plant.zone_names, [zone.name for zone in plant.aerated_zones]
    of_aeration = ("airflow", "kla", "otr", "do_setpoint", "alpha", "alpha_trend")
    variables = [
        *(f"{zone}.{quantity}" for zone in zones for quantity in ("do", "nh4", "no3", "tss")),
        *(f"{zone}.our" for zone in zones),
        *(f"{zone}.{quantity}" for quantity in of_aeration for zone in aerated),
        *("influent.cod", "influent.nh4", "influent.tkn"),
        *("effluent.nh4", "effluent.no3", "effluent.tn", "effluent.tss", "effluent.cod"),
        *("plant.airflow", "plant.temperature", "blowers.pressure"),
        *(f"{recycle.name}.flow" for recycle in plant.recycles),
        *sorted(plant.signals.keys() - {"influent.flow", "blowers.power"}),
        *("influent.flow", "blowers.power"),
    ]
    unknowns = [
        *("influent.flow_swing", "influent.cod_swing", "influent.nh4_swing"),
        *(f"{zone}.{quantity}" for quantity in ("alpha_swing", "alpha_trend") for zone in aerated),
        *(*_LOADS, "clarifier.wastage"),
        *(f"kinetics.{name}" for name in _KINETICS),
    ]
    return Names(list(dict.fromkeys(variables)), unknowns)

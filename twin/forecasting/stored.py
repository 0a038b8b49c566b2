"""The forecaster in the twin's saved state, and what it keeps of formats 1 and 2."""

from collections.abc import Mapping, Sequence

import numpy as np

from twin import named_arrays
from twin.estimation.history import Past
from twin.forecasting.calibration import ENERGY
from twin.forecasting.forecaster import Forecaster
from twin.forecasting.spans import LEADS
from twin.plant.clock import DAY, HOUR
from twin.plant.schema import Plant
from twin.plant.variables import quantity_of

Arrays = Mapping[str, np.ndarray]
_BIAS = "bias.by_hour", "bias.counts"


def arrays_of(forecaster: Forecaster) -> dict[str, np.ndarray]:
    return named_arrays.arrays_of(forecaster, "forecasts") | {"forecasts.names": np.array(forecaster.names)}


def restore(forecaster: Forecaster, arrays: Arrays, plant: Plant, past: Past) -> None:
    """If the state is older, or has other variables, the track record goes on by name and the record is fitted again.

    Forecasts that waited for their outcome are then dropped.
    """
    names = arrays["forecasts.names"].tolist() if "forecasts.names" in arrays else None
    if names == forecaster.names:
        return named_arrays.restore(forecaster, "forecasts", arrays)
    if not len(past):
        return None
    try:
        if names:
            track: Arrays = {part: arrays[f"forecasts.track.{part}"] for part in forecaster.track.SAVED}
        else:
            names, track = _released(arrays, plant, past)
        for part, rows in track.items():
            for name, row in zip(names, rows, strict=False):  # only the skill of a release has a row for the energy
                if name in forecaster.names:
                    getattr(forecaster.track, part)[forecaster.names.index(name)] = row
    except (KeyError, IndexError, ValueError) as error:
        raise ValueError(f"the twin's saved state is damaged: {error}") from error
    return forecaster.fit(int(arrays["time"]), past)


def _released(arrays: Arrays, plant: Plant, past: Past) -> tuple[Sequence[str], Arrays]:
    """The variables of a release's forecaster, and the parts of a track record that its arrays give."""
    is_format_1 = bool(arrays["format"] == 1)
    if is_format_1 and arrays.get("forecast_every") != HOUR:
        return [], {}
    prefix, bias = ("forecaster.", ("habit", "habit_counts")) if is_format_1 else ("twin.forecaster.", _BIAS)
    parts = (*bias, "stacking.products", "stacking.days", "record.squares", "record.counts")
    by_hour, bias_counts, products, days, squares, counts = (arrays[prefix + part] for part in parts)
    names = _released_names(plant, is_format_1)
    # A release summed products of seven predictors' differences from the physics, and of the physics' error. The
    # first was the forecast from the record, and the fourth the physics' bias at that hour.
    errors = np.eye(8)[[3, 0, 0]] - np.eye(8)[7]
    outcomes = np.broadcast_to(days, products.shape[:2]) * DAY / LEADS
    products = errors @ products @ errors.T * (DAY / LEADS)[:, None, None]
    levels = past.estimates.columns(names).mean(axis=0)
    return [*names, ENERGY], {
        "outcomes": outcomes,
        "products": products,
        "root_squares": np.diagonal(products, axis1=2, axis2=3).min(axis=2) / (4 * levels[:, None] + 1e-6),
        "bias": by_hour.transpose(1, 2, 0),
        "bias_counts": np.broadcast_to(bias_counts.T, (len(names), *bias_counts.T.shape)),
        "squares": squares,
        "counts": np.broadcast_to(counts, squares.shape[:2]),
    }


def _released_names(plant: Plant, is_format_1: bool) -> list[str]:
    names = ["influent.flow", "influent.nh4", "influent.cod", "plant.airflow", "blowers.power"]
    names += ["effluent.nh4", "effluent.tn"]
    for zone in plant.aerated_zones:
        names += [zone.supply, *(f"{zone.name}.{name}" for name in ("alpha", "do", "nh4"))]
    probed = ("no3",) if is_format_1 else ("no3", "nh4")
    names += [name for name in sorted(plant.signals) if quantity_of(name) in probed]
    return list(dict.fromkeys(names if is_format_1 else [*names, "effluent.no3", "effluent.tin"]))

"""Saves a twin's parts, and loads them under a plant file whose values, laboratory or dosing may have changed."""

from collections.abc import Mapping, Sequence

import numpy as np

from twin import named_arrays
from twin.blowers import stored as stored_blowers
from twin.estimation.estimator import Estimator
from twin.forecasting import stored as stored_forecasts
from twin.plant.schema import Plant
from twin.process.model import ProcessModel
from twin.state import released
from twin.state.parts import Parts

Arrays = Mapping[str, np.ndarray]
_BY_VARIABLE = {"twin.tracker.past.estimates.rows": 1, "twin.tracker.band": 0, "twin.tracker.offsets": 0}  # its axis


class StateMismatch(ValueError):
    """A saved twin belongs to a plant with other zones, recycles, signals or step."""


def save(parts: Parts, time: int) -> bytes:
    tracker, belief = parts.tracker, parts.tracker.estimator.belief
    arrays = named_arrays.arrays_of(parts, "twin") | parts.climate.arrays()
    arrays |= stored_blowers.arrays_of(parts.blowers) | stored_forecasts.arrays_of(parts.forecaster)
    for name, part in (
        ("belief", belief),
        ("balances", tracker.estimator.balances),
        ("laboratory", tracker.laboratory),
    ):
        arrays |= named_arrays.arrays_of(part, name)
    names = {"variables": tracker.names, "belief.rows": belief.layout.names, "belief.keys": belief.layout.keys}
    names |= {"laboratory.names": tracker.laboratory.names, "layout": _layout(parts.filed), "time": time}
    return named_arrays.pack(arrays | names)


def load(parts: Parts, saved: bytes) -> int | None:
    """Return the time of the last step, if there was one."""
    given, tracker = named_arrays.unpack(saved), parts.tracker
    if str(given.get("layout")) != _layout(parts.filed):
        raise StateMismatch("the saved twin has other zones, recycles, signals or another step than this plant file")
    is_released = given["format"] < named_arrays.FORMAT
    try:
        arrays = released.as_format_3(given, parts) if is_released else dict(given)
        for path, axis in _BY_VARIABLE.items():
            arrays[path] = by_name(arrays[path], arrays["variables"].tolist(), tracker.names, axis)
        named_arrays.restore(parts, "twin", arrays)
        parts.climate.restore(arrays)
        if not parts.age:
            return None
        _restore_belief(tracker.estimator, arrays)
        _restore_laboratory(parts, arrays)
        time = int(arrays["time"])
    except (KeyError, IndexError, TypeError) as error:
        raise ValueError(f"the twin's saved state is damaged: {error}") from error
    stored_blowers.restore(parts.blowers, arrays, tracker.past)
    stored_forecasts.restore(parts.forecaster, given, parts.plant, tracker.past)
    if is_released:
        released.learn_what_they_lacked(given, parts, time)
    return time


def by_name(array: np.ndarray, before: Sequence[str], now: Sequence[str], axis: int = 0) -> np.ndarray:
    """Reordered along an axis. What is new is zero."""
    positions = {name: position for position, name in enumerate(before)}
    padded = np.insert(array, len(before), 0, axis=axis)
    return padded.take([positions.get(name, len(before)) for name in now], axis=axis)


def _restore_belief(estimator: Estimator, arrays: Arrays) -> None:
    """A row that is new starts as it does in a new twin."""
    belief, layout, before = estimator.belief, estimator.belief.layout, arrays["belief.rows"].tolist()
    if before == layout.names and np.array_equal(arrays["belief.keys"], layout.keys):
        named_arrays.restore(belief, "belief", arrays)
        named_arrays.restore(estimator.balances, "balances", arrays)
    else:
        is_kept, first = np.isin(layout.names, before), layout.centre
        if not is_kept[layout.recent_load.stop :].all():
            first = estimator.steady_mean(None)
        belief.start(np.where(is_kept, by_name(arrays["belief.mean"], before, layout.names), first))
        keys, keys_before = [layout.names[key] for key in layout.keys], [before[key] for key in arrays["belief.keys"]]
        kept = by_name(by_name(arrays["belief.covariance"], before, layout.names), keys_before, keys, axis=1)
        belief.covariance = np.where(np.outer(is_kept, np.isin(keys, keys_before)), kept, belief.covariance)
        for name in (name for name in keys if name.endswith("_bias") and name not in keys_before and keys_before):
            belief.trade_off(layout.names.index(name), layout.names.index("sludge.minerals"))
    moved = np.pad(estimator.forcing.rebase(), (0, len(layout.names) - layout.unknowns.stop))
    belief.mean, belief.witness = belief.mean + moved, belief.witness + moved


def _restore_laboratory(parts: Parts, arrays: Arrays) -> None:
    laboratory, before = parts.tracker.laboratory, arrays["laboratory.names"].tolist()
    for position, name in enumerate(laboratory.names):
        if name in before:
            laboratory.results[position] = arrays["laboratory.results"][before.index(name)]
    laboratory.moves = by_name(arrays["laboratory.moves"], ["time", *before], ["time", *laboratory.names], axis=1)


def _layout(plant: Plant) -> str:
    """All that the shape of the state depends on."""
    zones = [(zone.name, zone.diffusers is not None, zone.control is not None) for zone in plant.zones]
    chain = repr((plant.step, zones, [recycle.name for recycle in plant.recycles], sorted(plant.signals)))
    tanks, surface = ProcessModel(plant).tank_zones, [zone.name for zone in plant.zones if zone.aerators]
    beyond_a_chain = tanks[len(zones) :], surface, plant.lane_names, [pair.name for pair in plant.pairs]
    return chain + (repr(beyond_a_chain) if any(beyond_a_chain) else "")

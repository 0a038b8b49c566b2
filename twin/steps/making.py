"""From readings at any rate to the twin's steps. The replay and the daemon both go this way, and so agree exactly.

Readings are timed in whole milliseconds here, so that the form in which a time was written makes no difference.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from connectors.meaning.numbers import LARGEST
from twin.plant.clock import DAY, HOUR
from twin.plant.schema import Plant
from twin.plant.signals import Signal
from twin.plant.variables import quantity_of
from twin.steps.counters import Count, goes_on_from, hourly_rate, rainfall
from twin.steps.scatter import FEWEST_READINGS, combined_scatter, is_water_probe, scatter_of

LONGEST_GAP = 31 * DAY  # a longer time without readings is skipped, not simulated
PROBE_HOLDS = 2 * HOUR
TEMPERATURE_HOLDS = 12 * HOUR
SETTING_HOLDS = 90 * DAY  # setpoints, pumped flows, and machines that are switched off
_STATES = ("in_service", "running", "inlet", "outlet", "valve")  # each stands until it is switched
_UNEVEN = 1.5  # readings are uneven when one gap is this many times the mean


class Window(NamedTuple):
    """A signal's raw readings in one step, oldest first, and the last one before it."""

    times: Sequence[int]  # ms
    values: Sequence[float]
    before: tuple[int, float] | None
    standing: Count | None = None  # where `before` is zero: the last reading that was not, within `LONGEST_INTERVAL`


def step_of(milliseconds: int, step: int) -> int:
    """The label t, in seconds, of the step (t − step, t] that holds this moment."""
    return -(-milliseconds // (1000 * step)) * step


def next_step(last: int, upcoming: int, step: int) -> int:
    """The step that follows `last`, when the next one with readings is `upcoming`."""
    return upcoming if upcoming - last > LONGEST_GAP else (last // step + 1) * step


def channels_of(variable: str, signal: Signal) -> dict[str, str]:
    """The names under which a signal's readings are kept, each with its tag. Only a combined signal has several."""
    return {f"{variable}#{tag}": tag for tag in signal.tags} or {variable: signal.tag or variable}


def tags_by_channel(signals: Mapping[str, Signal]) -> dict[str, str]:
    return {name: tag for variable, one in signals.items() for name, tag in channels_of(variable, one).items()}


def all_channels(plant: Plant) -> list[str]:
    """A source may also give a combined signal ready-made, under the variable's own name."""
    return list(dict.fromkeys([*plant.signals, *tags_by_channel(plant.signals)]))


def variable_of(channel: str) -> str:
    return channel.partition("#")[0]


class StepMaker:
    """Gives each signal one value a step, in the twin's units. `on_change` tells which channels send only changes."""

    def __init__(self, plant: Plant, on_change: Callable[[str], bool]) -> None:
        chosen = plant.service.on_change
        self._length = 1000 * plant.step
        self._conversions = {variable: signal.conversion(variable) for variable, signal in plant.signals.items()}
        self._holding = {name for name in all_channels(plant) if (on_change(name) if chosen is None else chosen)}
        self._combined = {
            variable: (signal.combine, list(channels_of(variable, signal)))
            for variable, signal in plant.signals.items()
            if signal.combine
        }
        self._counters = {name for name in all_channels(plant) if plant.signals[variable_of(name)].counter}
        self._recycles = {f"{recycle.name}.flow" for recycle in plant.recycles}
        self._probes = [variable for variable in plant.signals if is_water_probe(variable)]

    def inputs(self, time: int, windows: Mapping[str, Window]) -> dict[str, float]:
        """The readings for `Twin.step`: NaN where a signal was mostly bad, and nothing where it was silent."""
        if not any(window.times for window in windows.values()):
            return {}  # an outage, in which no value is known to have held
        start, end = 1000 * time - self._length, 1000 * time
        inputs = {}
        for variable, convert in self._conversions.items():
            value = self._value(variable, windows.get(variable), start, end)
            if value is None and variable in self._combined:
                how, channels = self._combined[variable]
                value = combine(how, [self._value(name, windows.get(name), start, end) for name in channels])
            if value is not None:
                inputs[variable] = convert(value)
        return inputs

    def scatter(self, time: int, windows: Mapping[str, Window]) -> dict[str, float]:
        """The `scatter` for `Twin.step`: the noise of each water probe that has a value and enough good readings."""
        if all(len(window.times) < FEWEST_READINGS for window in windows.values()):
            return {}
        start, end, found = 1000 * time - self._length, 1000 * time, {}
        for variable in self._probes:
            how, channels = "mean", [variable]
            if variable in self._combined and self._value(variable, windows.get(variable), start, end) is None:
                how, channels = self._combined[variable]
            values = {name: self._value(name, windows.get(name), start, end) for name in channels}
            used = [name for name, value in values.items() if value is not None and not math.isnan(value)]
            scatter = combined_scatter(how, [scatter_of(windows[name].values) for name in used])
            if scatter is not None and (how == "mean" or used == channels):
                found[variable] = abs(self._conversions[variable].factor) * scatter
        return found

    def _value(self, channel: str, window: Window | None, start: int, end: int) -> float | None:
        if window is None:
            return None
        if channel in self._counters:
            return self._rate(channel, window)
        if len(window.times) == 1 and channel not in self._holding:  # the commonest case, as in most exports
            return window.values[0] if abs(window.values[0]) < LARGEST else math.nan
        held = self._held(channel, window.before, start)
        is_switched = held is not None and quantity_of(variable_of(channel)) in _STATES and list(window.times) != [end]
        value = _average(window, held, start, end, is_switched) if window.times else held
        return value if value is None or abs(value) < LARGEST else math.nan

    def _rate(self, channel: str, window: Window) -> float | None:
        if window.times and not any(abs(value) < LARGEST for value in window.values):
            return math.nan
        counts = [*zip(window.times, window.values, strict=True)]
        is_back = window.standing and goes_on_from(window.standing[1], window.values)
        counts[:0] = filter(None, [window.standing if is_back else window.before])
        if quantity_of(variable_of(channel)) == "rain":
            return rainfall(counts, self._length, channel in self._holding)
        may_be_restarting = window.standing and not any(window.values)
        return None if may_be_restarting else hourly_rate(counts)

    def _held(self, channel: str, before: tuple[int, float] | None, start: int) -> float | None:
        if before is None or channel not in self._holding:
            return None
        time, value = before
        return value if start - time < 1000 * self._holds_for(variable_of(channel), value) else None

    def _holds_for(self, variable: str, value: float) -> int:
        quantity = quantity_of(variable)
        is_set = quantity.endswith(("_setpoint", "_flow")) or quantity in _STATES or variable in self._recycles
        if (is_set and not math.isnan(value)) or (value == 0 and quantity in ("airflow", "power", "rain")):
            return SETTING_HOLDS
        if quantity == "rain":  # a rate since the reading before, which says nothing of the time after it
            return 0
        return TEMPERATURE_HOLDS if quantity == "temperature" else PROBE_HOLDS


def combine(how: str, parts: Sequence[float | None]) -> float | None:
    """A sum needs every part. A mean is that of the good ones."""
    heard = [part for part in parts if part is not None]
    if how == "sum":
        return math.fsum(heard) if len(heard) == len(parts) else None
    good = [part for part in heard if not math.isnan(part)]
    return math.fsum(good) / len(good) if good else math.nan if heard else None


def _average(window: Window, held: float | None, start: int, end: int, is_switched: bool) -> float:
    """The mean of even samples. Uneven ones, and the changes of a state, each count for as long as they stood."""
    values = list(window.values)
    if len(values) == 1 and not is_switched:
        return values[0]
    weights = [later - earlier for earlier, later in pairwise([start, *window.times, end])]
    if max(weights) * len(values) <= _UNEVEN * (end - start) and not is_switched:
        weights = [1] * len(values)
    else:
        values.insert(0, values[0] if held is None else held)
    good = [(value, weight) for value, weight in zip(values, weights, strict=True) if abs(value) < LARGEST]
    good_weight = sum(weight for _, weight in good)
    if 2 * good_weight < sum(weights):
        return math.nan
    first = good[0][0]  # measured from it, a stuck value stays the same to the last bit
    return first + math.fsum((value - first) * weight for value, weight in good) / good_weight

"""The record from which accounts are drawn up. `twin.store.history.History` gives it for a state folder."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from twin.plant.schema import Plant
from twin.results import Fault, Trust

Document = dict[str, Any]

PARTS = {"value": "", "lo": ".lo", "hi": ".hi"}  # of a range, with the endings of their names


class StoredStep(NamedTuple):
    time: int
    values: dict[str, float]
    measured: dict[str, float]  # the readings that were trusted
    trust: Trust


class Course(NamedTuple):
    """Some variables over some steps. NaN stands where a step has no such value."""

    times: np.ndarray
    values: dict[str, np.ndarray]
    measured: dict[str, np.ndarray]  # of those variables that had a trusted reading


class Record(Protocol):
    def span(self) -> tuple[int, int] | None: ...
    def latest(self) -> StoredStep | None: ...
    def step_at(self, time: float) -> StoredStep | None: ...
    def course(self, names: Sequence[str], after: float = ..., until: float = ...) -> Course: ...
    def trust(self, after: float = ..., until: float = ...) -> dict[int, Trust]: ...
    def faults(self, after: float = ...) -> list[Fault]: ...
    def forecast(self) -> Document | None: ...
    def prices(self) -> Document | None: ...


def during(faults: Iterable[Fault], times: np.ndarray) -> np.ndarray:
    """At which steps any of the faults lasted."""
    found = np.zeros(len(times), dtype=bool)
    for fault in faults:
        found |= (times >= fault.start) & (times < (fault.end or math.inf))
    return found


def tags_by_result(plant: Plant) -> dict[str, str]:
    """By the variable that each signal is in the results, where an outflow meter gives the inflow."""
    return {
        "influent.flow" if variable == plant.flow_meter else variable: ", ".join(signal.all_tags(variable))
        for variable, signal in plant.signals.items()
    }

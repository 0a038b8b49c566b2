"""The twin over the record: with every sensor, with no hood, and with the scored sensors hidden for the test."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from twin.core import Twin
from twin.evaluation.record import Steps
from twin.plant.schema import Plant
from twin.plant.variables import quantity_of
from twin.store.restoring import take_step

# The quantities that each run must not see, since they give away what is scored.
HOOD = ("offgas_o2", "ote", "alpha", "kla", "otr")
AIR = ("airflow", "power", "pressure", "valve", "running", *HOOD)
POWER = ("power",)
_KEPT = ("alpha", "alpha.lo", "alpha.hi", "alpha_trend", "airflow", "power", "tss", "cod")

Estimates = dict[str, np.ndarray]
Track = Callable[[Sequence[Any], str], Iterable[Any]]  # iterates, and shows the progress under a title


class TwinRuns:
    """Runs with hidden sensors share their training period: each goes on from the twin as it was at the split."""

    def __init__(self, plant: Plant, steps: Steps, splits: Collection[int], track: Track) -> None:
        self._plant, self._steps, self._track = plant, steps, track
        self._times = np.array([time for time, _ in steps])
        self._saved = dict.fromkeys(map(self._first_after, splits), b"")
        self._hidden: dict[tuple[tuple[str, ...], int], Estimates] = {}
        # By sensor and step: readings that no instrument could give, and those that the twin took for faulty.
        self.impossible: dict[str, np.ndarray] = defaultdict(partial(np.zeros, len(steps), bool))
        self.doubted: dict[str, np.ndarray] = defaultdict(partial(np.zeros, len(steps), bool))
        self._with_all = self._run(Twin(plant, forecast_every=None), "The twin", watch=True)

    @cached_property
    def without_hood(self) -> Estimates:
        """By a twin whose plant file names no hood."""
        signals = {name: signal for name, signal in self._plant.signals.items() if quantity_of(name) not in HOOD}
        if len(signals) == len(self._plant.signals):
            return self._with_all
        twin = Twin(self._plant.model_copy(update={"signals": signals}), forecast_every=None)
        return self._run(twin, "The twin with no hood")

    def hiding(self, quantities: tuple[str, ...], split: int) -> Estimates:
        """By a twin whose sensors of these quantities fall silent after the time `split`. NaN until then."""
        if not any(quantity_of(name) in quantities for name in self._plant.signals):
            return self._with_all
        first = self._first_after(split)
        if (quantities, first) not in self._hidden:
            twin = Twin.load(self._plant, self._saved[first], forecast_every=None)
            title = f"The twin with {quantities[0]} hidden"
            self._hidden[quantities, first] = self._run(twin, title, first, quantities)
        return self._hidden[quantities, first]

    def _first_after(self, time: int) -> int:
        return int(self._times.searchsorted(time, "right"))

    def _run(
        self, twin: Twin, title: str, first: int = 0, hidden: tuple[str, ...] = (), watch: bool = False
    ) -> Estimates:
        estimates: Estimates = {}
        for row in self._track(range(first, len(self._steps)), title):
            if watch and row in self._saved:
                self._saved[row] = twin.save()
            time, readings = self._steps[row]
            seen = {name: value for name, value in readings.items() if quantity_of(name) not in hidden}
            result = take_step(twin, self._plant.step, time, seen)
            estimates = estimates or {
                name: np.full(len(self._steps), np.nan) for name in result.values if quantity_of(name) in _KEPT
            }
            for name, column in estimates.items():
                column[row] = result.values[name]
            for fault in result.faults:
                signal = self._plant.flow_meter if fault.signal == "influent.flow" else fault.signal
                if watch and fault.end is None and signal in readings:
                    (self.impossible if fault.kind == "range" else self.doubted)[signal][row] = True
        return estimates

"""The faults that are raised now, at most one a signal."""

from collections.abc import Sequence

import numpy as np

from twin.results import Fault

# Their positions are saved, so only append.
KINDS = (
    *("sound", "quality", "range", "silent", "stuck", "zero", "spike", "jump", "drift", "diverged", "upset"),
    *("saturated", "noisy", "dead", "dropout", "fouled", "overload"),
)
SOUND, QUALITY, RANGE, SILENT, STUCK, ZERO, SPIKE, JUMP, DRIFT, DIVERGED, UPSET = range(11)
SATURATED, NOISY, DEAD, DROPOUT, FOULED, OVERLOAD = range(11, 17)


class Alarms:
    SAVED = ("kinds", "starts")

    def __init__(self, signals: Sequence[str]) -> None:
        self._signals = signals
        self.kinds, self.starts = np.zeros((2, len(signals)), dtype=np.int64)

    def update(self, time: int, kinds: np.ndarray) -> list[Fault]:
        """Take each signal's kind of fault at this step. Return the faults that ended now, and those that last."""
        if not (np.count_nonzero(kinds) or np.count_nonzero(self.kinds)):
            return []
        changed = kinds != self.kinds
        ended = [self._fault(i, time) for i in np.flatnonzero(changed & (self.kinds != SOUND)).tolist()]
        self.kinds, self.starts = kinds, np.where(changed, time, self.starts)
        return [*ended, *self.lasting()]

    def lasting(self) -> tuple[Fault, ...]:
        return tuple(self._fault(i, None) for i in self.kinds.nonzero()[0].tolist())

    def _fault(self, position: int, end: int | None) -> Fault:
        return Fault(self._signals[position], KINDS[self.kinds[position]], int(self.starts[position]), end)

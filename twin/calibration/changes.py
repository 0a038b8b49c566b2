"""What a calibration says and does: explanations, and changes to the plant file."""

from typing import Any, NamedTuple, Self

import numpy as np

from twin.calibration.draft import Draft, Key
from twin.estimation.variables import CENTRAL_90

DIGITS = 3
PLAIN = 0.9  # the chance given to what the readings show without any model


class Explanation(NamedTuple):
    subject: str
    message: str
    chance: float = PLAIN


class Estimate(NamedTuple):
    """A value and its central 90 %."""

    value: float
    lo: float
    hi: float

    @classmethod
    def around(cls, value: float, doubt: float) -> Self:
        return cls(float(value), float(max(value - CENTRAL_90 * doubt, 0.0)), float(value + CENTRAL_90 * doubt))

    @classmethod
    def among(cls, value: float, draws: np.ndarray) -> Self:
        lo, hi = np.percentile(draws, [5, 95]).tolist()
        return cls(float(value), float(min(lo, value)), float(max(hi, value)))


class Change(NamedTuple):
    """Of a number, in the twin's `unit`."""

    key: Key
    unit: str
    before: float
    to: Estimate
    reason: str

    def shown(self, draft: Draft, value: float) -> str:
        """In the unit that the file has there."""
        return str(draft.text_for(self.key, value, self.unit, DIGITS))

    def range_shown(self, draft: Draft) -> str:
        return f"{self.shown(draft, self.to.lo).split()[0]} to {self.shown(draft, self.to.hi)}"


class Edit(NamedTuple):
    """Of what is no number: a unit, or a kind of control."""

    key: Key
    before: Any
    to: Any
    reason: str


class Move(NamedTuple):
    """Signals that get other names, each with its new one."""

    names: dict[str, str]
    reason: str


Found = Explanation | Change | Edit | Move

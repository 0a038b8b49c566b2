"""N2O for what-if queries and advice."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy

from twin.estimation.variables import CENTRAL_90
from twin.n2o.footprint import CO2E_PER_N, Basis

LEAST_ANSWERING = 0.5  # of the emission must come from zones whose answer to DO is known
DO_CHANGE = 0.05  # mg/L; less is no change

Dos = Mapping[str, np.ndarray]
"""By aerated zone, mg/L with axes step and member."""


class ZoneAnswer(NamedTuple):
    share: float  # of the plant's emission over the last day
    do: float  # its mean over that day
    slope: float  # of the logarithm of the emission, for 1 mg/L more
    error: float
    tried: tuple[float, float]  # the lowest and highest DO that the slope rests on


class N2OOutlook(NamedTuple):
    basis: Basis
    level: tuple[float, float, float]  # the plant's kg N/h over the last day, with its interval
    answers: Mapping[str, ZoneAnswer]  # of the zones for which a sensor has shown one

    @property
    def answers_to_do(self) -> bool:
        return sum(answer.share for answer in self.answers.values()) >= LEAST_ANSWERING

    def emission(self, do: Dos) -> np.ndarray:
        """The plant's kg N/h, with axes step and member. It moves with DO only within the range that was tried."""
        factor = np.ones_like(next(iter(do.values())), dtype=float)
        value, low, high = self.level
        draws = scipy.special.ndtri((np.arange(factor.shape[1]) + 0.5) / factor.shape[1])
        if self.answers_to_do:
            for zone, answer in self.answers.items():
                shift = np.clip(do[zone], *answer.tried) - np.clip(answer.do, *answer.tried)
                factor += answer.share * np.expm1((answer.slope + answer.error * draws) * shift)
        shuffled = np.random.default_rng(0).permutation(draws)
        levels = np.maximum(value + shuffled * np.where(shuffled < 0, value - low, high - value) / CENTRAL_90, 0.0)
        return factor * levels * value / (levels.mean() + 1e-30)

    def caution(self, co2_saved_kg: float, hours: float, do: Dos, before: Dos) -> str | None:
        """What must be said beside a saving of the electricity's CO2, unless N2O is known not to cancel it."""
        if co2_saved_kg <= 0:
            return None
        moved = {zone: do[zone].mean() for zone in do if np.abs(do[zone] - before[zone]).mean() > DO_CHANGE}
        if self.answers_to_do and moved and all(self._was_tried(zone, mean) for zone, mean in moved.items()):
            rise = CO2E_PER_N * hours * (self.emission(do) - self.emission(before)).mean(axis=0)
            if np.quantile(rise, 0.95) < co2_saved_kg:
                return None
            verdict = "is likely to" if rise.mean() >= co2_saved_kg else "may"
            return f"By this plant's sensors, N2O rises at this DO, and {verdict} cancel the electricity's CO2 saving."
        emitted = CO2E_PER_N * self.level[0] * hours
        percent = 100 * co2_saved_kg / max(emitted, 1e-9)
        size = "N2O that more than doubles" if percent > 100 else f"A rise of {percent:.{int(percent < 10)}f} % in N2O"
        source = "the IPCC's default" if self.basis == "ipcc" else "this plant's sensors"
        return (
            f"The CO2 saving is the electricity's alone. {size} (by {source}) would cancel it, "
            "and no sensor has shown how N2O answers to this change."
        )

    def _was_tried(self, zone: str, do: float) -> bool:
        return zone in self.answers and self.answers[zone].tried[0] <= do <= self.answers[zone].tried[1]

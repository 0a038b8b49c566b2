"""The rain that a what-if asks for, in place of the forecast."""

from typing import NamedTuple, Self

import numpy as np

from connectors.errors import InputError
from twin.plant import units
from twin.plant.clock import DAY, HOUR, local_seconds
from twin.plant.quantities import Range, minute_of_day
from twin.plant.schema import Plant

HEAVIEST = 200.0  # mm/h; the heaviest hours on record have about twice that
_EXAMPLE = '{"amount": "20 mm", "from": "22:00", "for": "4 h"}'


class Shower(NamedTuple):
    rate: float  # mm/h
    duration: float = np.inf  # s
    start: int | None = None  # minutes after local midnight, or at once

    @classmethod
    def read(cls, given: object) -> Self:
        """From an amount with its time, or from a rate for the whole horizon."""
        if not isinstance(given, dict):
            text = str(given)[:100]
            return cls(Range(units.RAINFALL, 0, HEAVIEST).parse(text if text[-1:].isalpha() else f"{text} mm/h"))
        if not {"amount", "for"} <= given.keys() <= {"amount", "for", "from"}:
            raise InputError(f'expected a rate such as "2 mm/h", or {_EXAMPLE}')
        millimetres = 1000 * Range(units.LENGTH).parse(str(given["amount"])[:100])
        duration = Range(units.DURATION, 60, 14 * DAY).parse(str(given["for"])[:100])
        if (rate := millimetres * HOUR / duration) > HEAVIEST:
            raise InputError(f"{rate:.3g} mm/h is impossible; check the amount and its unit")
        return cls(rate, duration, minute_of_day(str(given["from"])[:100]) if "from" in given else None)

    def by_step(self, plant: Plant, now: int, steps: int) -> np.ndarray:
        """Each step's mean in mm/h. It falls once, from the next time that the clock shows its start."""
        wait = 0.0 if self.start is None else _until_the_clock_shows(self.start, now, plant.timezone)
        rained = np.clip(plant.step * np.arange(steps + 1) - wait, 0.0, self.duration)
        return self.rate * np.diff(rained) / plant.step


def _until_the_clock_shows(minute: int, now: int, timezone: str) -> float:
    """In seconds. The clocks may change on the way."""
    local = local_seconds([now], timezone)[0]
    by_the_clock = (60 * minute - local) % DAY
    put_forward = local_seconds([now + by_the_clock], timezone)[0] - local - by_the_clock
    return max(float(by_the_clock - put_forward), 0.0)

"""Field types for the plant file: a text with a unit goes in, a float in the twin's unit comes out."""

import math
import re
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, PlainValidator

from twin.plant import units
from twin.plant.units import Dimension


@dataclass(frozen=True)
class Range:
    """Parses a quantity, and refuses one that no plant can have, in the unit that it came in."""

    dimension: Dimension
    low: float = 0.0
    high: float = math.inf

    def parse(self, text: object) -> float:
        value = self.dimension.parse(text)
        if not self.low <= value <= self.high:
            unit = self.dimension.split(text)[1] or self.dimension.unit
            factor, offset = self.dimension.conversion(unit)
            side, bound = ("at least", self.low) if value < self.low else ("at most", self.high)
            limit = f"{side} {(bound - offset) / factor:g}"
            raise ValueError(f"{text!r} is impossible: it must be {limit} {unit}; check the number and its unit")
        return value

    def parse_schedule(self, given: Any) -> "Schedule":
        if isinstance(given, Schedule):
            return given
        if not isinstance(given, dict) or not given:
            return Schedule.constant(self.parse(given))
        minutes, values = zip(*sorted((minute_of_day(at), self.parse(v)) for at, v in given.items()), strict=True)
        if len(set(minutes)) < len(minutes):
            raise ValueError("it gives one time of day twice")
        return Schedule(minutes, values)


def quantity(dimension: Dimension, low: float = 0.0, high: float = math.inf) -> BeforeValidator:
    """For `Annotated[float, quantity(...)]`, with bounds in the twin's unit."""
    return BeforeValidator(Range(dimension, low, high).parse)


@dataclass(frozen=True)
class Schedule:
    """Values by local time of day. Each holds until the next, and the last runs on past midnight."""

    minutes: tuple[int, ...]
    values: tuple[float, ...]

    @classmethod
    def constant(cls, value: float) -> "Schedule":
        return cls((0,), (value,))

    def at(self, minutes: np.ndarray) -> np.ndarray:
        """The values at these minutes since local midnight."""
        return np.take(self.values, np.searchsorted(self.minutes, minutes, side="right") - 1)


def minute_of_day(clock: str) -> int:
    """Minutes since midnight of a text such as "06:30"."""
    match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", clock)
    if match is None:
        raise ValueError(f'{clock!r} is not a time of day such as "06:30"')
    return 60 * int(match[1]) + int(match[2])


def scheduled(dimension: Dimension, low: float = 0.0, high: float = math.inf) -> PlainValidator:
    """For `Annotated[Schedule, scheduled(...)]`: one quantity, or a table of them by time of day."""
    return PlainValidator(Range(dimension, low, high).parse_schedule)


def _check_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w-]{0,63}", name):
        if "{lane}" in name:
            raise ValueError(f"{name!r} is repeated for each lane, so name the lanes, as in [lanes.a] and [lanes.b]")
        raise ValueError(f"{name!r} cannot be a name: it goes into topics and columns, so use letters, digits, _ and -")
    return name


Name = Annotated[str, AfterValidator(_check_name)]
Share = Annotated[float, quantity(units.RATIO, 0, 1)]
Concentration = Annotated[float, quantity(units.CONCENTRATION, 0, 50_000)]
DissolvedOxygen = Annotated[float, quantity(units.CONCENTRATION, 0, 15)]
Flow = Annotated[float, quantity(units.FLOW, 0, 1e6)]
Airflow = Annotated[float, quantity(units.AIRFLOW, 0, 1e7)]
Power = Annotated[float, quantity(units.POWER, 0, 1e5)]
Duration = Annotated[float, quantity(units.DURATION, 0, 30 * 86_400)]
PositiveDuration = Annotated[float, quantity(units.DURATION, 1, 30 * 86_400)]

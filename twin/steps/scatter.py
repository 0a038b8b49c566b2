"""The noise of a probe, from its raw readings within one step."""

import math
from collections.abc import Sequence
from itertools import pairwise

from connectors.meaning.numbers import LARGEST
from twin.plant import units
from twin.plant.variables import DIMENSIONS, quantity_of

FEWEST_READINGS = 3


def is_water_probe(variable: str) -> bool:
    quantity = quantity_of(variable)
    return DIMENSIONS.get(quantity) is units.CONCENTRATION and not quantity.endswith("_setpoint")


def scatter_of(readings: Sequence[float]) -> float | None:
    """The root of half the mean square of the good readings' successive differences, in their unit.

    Unlike the standard deviation, it hardly grows with a trend.
    """
    good = [value for value in readings if abs(value) < LARGEST]
    if len(good) < FEWEST_READINGS:
        return None
    return math.sqrt(math.fsum((later - earlier) ** 2 for earlier, later in pairwise(good)) / (2 * len(good) - 2))


def combined_scatter(how: str, parts: Sequence[float | None]) -> float | None:
    """Of the sum or the mean of probes whose noises are independent. It needs the scatter of each."""
    known = [part for part in parts if part is not None]
    if not known or len(known) < len(parts):
        return None
    return math.hypot(*known) / (1 if how == "sum" else len(known))

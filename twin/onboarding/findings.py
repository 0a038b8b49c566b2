"""What a check says."""

import math
from typing import Literal, NamedTuple

from twin.plant.schema import Plant
from twin.plant.shown_units import shown_units
from twin.plant.variables import quantity_of

Level = Literal["ok", "note", "warning", "error"]


class Finding(NamedTuple):
    """A warning is likely a mistake. An error is something that `twin run` could not do."""

    level: Level
    subject: str  # a variable, a table of the plant file, or a figure's name
    message: str
    value: float | None = None  # the figure that the message is about, in the twin's unit


Report = dict[str, list[Finding]]  # by section


def about(value: float) -> str:
    """Three digits, with no exponent at the sizes that a plant has."""
    return f"{float(f'{value:.3g}'):,.10g}" if math.isfinite(value) else "endless"


def amount(plant: Plant, of: str, *values: float) -> str:
    """A value or a range in the units of the plant's people. `of` is a variable, or a key of `shown_units`."""
    unit = shown_units(plant)[quantity_of(of) or of]
    return f"{' to '.join(about(unit.convert(value)) for value in values)} {unit.unit}".strip()

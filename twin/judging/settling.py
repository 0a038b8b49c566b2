"""Raises the alarm on a laboratory's SVI or blanket that cannot be, and says what is wrong with one."""

import math
from collections.abc import Sequence

import numpy as np

from twin.estimation.sensors import sensor_of
from twin.plant.clock import DAY
from twin.plant.schema import Plant
from twin.plant.shown_units import shown_units
from twin.results import Fault, LabResult
from twin.screening.alarms import RANGE, SOUND, Alarms

OF_SETTLING = ("clarifier.svi", "clarifier.blanket")
LONGEST = 3 * DAY  # that the alarm stands, if no sound result follows


class SettlingResults:
    SAVED = ("alarms",)

    def __init__(self, plant: Plant) -> None:
        self._plant, self.alarms = plant, Alarms(OF_SETTLING)

    def examine(self, time: int, results: Sequence[LabResult]) -> list[Fault]:
        """A result that is taken back ends the alarm too."""
        kinds = np.where(time - self.alarms.starts < LONGEST, self.alarms.kinds, SOUND)
        for position, name in enumerate(OF_SETTLING):
            if values := [x.value for x in results if x.variable == name and name in self._plant.lab]:
                sensor = sensor_of(name, self._plant)
                are_possible = all(math.isnan(x) or sensor.lowest <= x <= sensor.highest for x in values)
                kinds[position] = SOUND if are_possible else RANGE
        return self.alarms.update(time, kinds)


def why_impossible(plant: Plant, name: str) -> str:
    """For one `OF_SETTLING` that has the alarm `range`, from a probe or from the laboratory."""
    sensor = sensor_of(name, plant)
    if name == "clarifier.svi":
        return f"An SVI outside {sensor.lowest:g} to {sensor.highest:,g} mL/g cannot be, and is left out. Check it."
    return (
        f"A sludge blanket below the floor, or above the clarifier's depth of "
        f"{shown_units(plant)['blanket'].text(sensor.highest)}, cannot be, and is left out. "
        "Check its unit, and the depth in the plant file."
    )

"""Swing zones, which the plant aerates only at times, and which the advice therefore leaves alone.

Their DO is a probe's zero for most of the day. A setpoint near that cannot be held, and would take the place of
whatever turns the air on at a high load.
"""

import math

import numpy as np

from twin.forecasting.advice.as_run import USUAL_DO
from twin.forecasting.advice.layout import ROUNDING, advised_zones, setpoint_zones
from twin.forecasting.advice.trials import CONFIDENCE
from twin.forecasting.outcomes import Foresight
from twin.forecasting.outlook import Outlook
from twin.forecasting.terms import Course

MOSTLY = 0.75  # of the time with no air; an alternating tank has less


class SwingZones:
    """A zone is none if the plant file names its control or its lowest DO, or if no other zone could be advised."""

    def __init__(self, outlook: Foresight) -> None:
        plant, searched = outlook.plant, setpoint_zones(outlook.plant)
        without_air = outlook.futures.time_without_air if isinstance(outlook, Outlook) else {}
        unnamed = [zone.name for zone in plant.zones if zone.name in searched and zone.control is None]
        bounds = {zone: plant.advice.bounds(zone, [0.0]) for zone in unnamed if without_air.get(zone, 0.0) >= MOSTLY}
        self.bounds = {zone: [low, high] for zone, (low, high) in bounds.items() if low == 0}
        if len(self.bounds) == len(advised_zones(plant)):
            self.bounds = {}
        self.names = list(self.bounds)
        self.others = [zone for zone in searched if zone not in self.bounds]

    def present(self, course: Course) -> dict[str, float]:
        return {f"{zone}.do_setpoint": round(float(course[f"{zone}.do"][0].mean()), 2) for zone in self.names}

    def for_a_plc(self, course: Course | None) -> dict[str, float]:
        """By zone, the highest DO that the day is likely to bring, so that a PLC which takes it adds air."""
        found = {}
        for zone, (_, high) in self.bounds.items():
            peak = np.quantile(course[f"{zone}.do"].max(axis=0), CONFIDENCE) if course else USUAL_DO
            found[zone] = min(round(math.ceil(peak / ROUNDING) * ROUNDING, 6), high)
        return found

    def warnings(self) -> list[str]:
        warning = (
            f"{', '.join(self.names)}: the air is off most of the time, so the advice leaves it to the plant. "
            "To get a setpoint there too, give the zone its own lowest DO in the plant file."
        )
        return [warning] if self.names else []

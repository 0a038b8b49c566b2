"""Checks of the sensors that the process model does not read: rain, N2O and single blowers."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from connectors.weather.forecast import HEAVIEST_RAIN
from twin.plant.clock import HOUR
from twin.plant.schema import Plant
from twin.plant.variables import is_beside_model, quantity_of
from twin.results import Fault
from twin.screening.alarms import QUALITY, RANGE, SILENT, SOUND, STUCK, Alarms

STUCK_AFTER = 12 * HOUR  # drizzle can fill a gauge's bucket at one pace for hours
SILENT_AFTER = 6 * HOUR  # or three times the last gap between readings, if that is longer


class Scale(NamedTuple):
    lowest: float  # an analyser's zero may lie a little below nothing
    resting: float  # up to this a reading may stay the same for weeks
    highest: float


class SideChecks:
    SAVED = ("alarms", "last", "changed", "heard", "gaps")

    def __init__(self, plant: Plant) -> None:
        self.names = sorted([*filter(is_beside_model, plant.signals), *plant.machine_signals])
        nitrogen = plant.influent.flow * plant.influent.tkn / 1000  # kg/h
        air = max((machine.max_airflow for machine in plant.blowers.machines), default=0.0)
        scales = {
            "rain": Scale(0.0, 0.0, HEAVIEST_RAIN),
            "n2o": Scale(-0.05, 0.005, 10.0),
            "n2o_emission": Scale(-0.005 * nitrogen, 0.0002 * nitrogen, nitrogen),
            "running": Scale(0.0, 1.0, 1.0),  # a blower of one speed reads the same for weeks
            "airflow": Scale(-0.1 * air, np.inf, 2 * air),
            "power": Scale(-0.002 * air, np.inf, 0.2 * air),
        }
        self._scale = np.array([scales[quantity_of(name)] for name in self.names]).reshape(-1, 3).T
        self.alarms = Alarms(self.names)
        self.last, self.changed, self.heard = np.full((3, len(self.names)), np.nan)
        self.gaps = np.zeros(len(self.names))

    def check(self, time: int, readings: Mapping[str, float]) -> tuple[dict[str, float], list[Fault]]:
        """These sensors' readings, with NaN for one that cannot be trusted, and their faults."""
        if not self.names:
            return {}, []
        came = np.array([name in readings for name in self.names])
        values = np.array([readings.get(name, np.nan) for name in self.names], dtype=float)
        self.heard = np.nan_to_num(self.heard, nan=time)
        self.gaps = np.where(came, time - self.heard, self.gaps)
        self.heard = np.where(came, time, self.heard)
        self.changed = np.where(came & (values != self.last), time, self.changed)
        self.last = np.where(came, values, self.last)

        lowest, resting, highest = self._scale
        kinds = np.where(came, SOUND, self.alarms.kinds)
        kinds[(values > resting) & (time - self.changed >= STUCK_AFTER)] = STUCK
        kinds[(values < lowest) | (values > highest)] = RANGE
        kinds[came & np.isnan(values)] = QUALITY
        kinds[time - self.heard > np.maximum(SILENT_AFTER, 3 * np.minimum(self.gaps, 24 * HOUR))] = SILENT
        trusted = np.where(kinds == SOUND, values, np.nan).tolist()
        by_name = {name: value for name, value in zip(self.names, trusted, strict=True) if name in readings}
        return by_name, self.alarms.update(time, kinds)

    def spoiled_since(self, name: str) -> int | None:
        """When a sensor that is now stuck gave its last new value."""
        if name in self.names and self.alarms.kinds[position := self.names.index(name)] == STUCK:
            return int(self.changed[position])
        return None

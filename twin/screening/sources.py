"""One alarm for a source that has gone silent, in place of one for each of its signals."""

import numpy as np

from twin.estimation.sensors import Sensors
from twin.plant.schema import Plant
from twin.results import Fault
from twin.screening.alarms import SILENT, SOUND, Alarms

EVERYTHING, SOURCES = "readings", ("opcua", "mqtt")


class SourceChecks:
    """Arrays are by source. The first is all signals together, and its alarm stands for the others'."""

    SAVED = ("alarms", "silent")

    def __init__(self, plant: Plant, sensors: Sensors) -> None:
        self._step = plant.step
        sources = np.array([_source_of(plant, name) for name in sensors.names])
        self._carries = np.array([np.ones(len(sources), dtype=bool), *(sources == name for name in SOURCES)])
        self._carries &= self._carries.sum(axis=1, keepdims=True) > 1  # a lone signal has its own alarm
        # A setting's last value may be held for months, so it says nothing of its source.
        self._telling = self._carries & ~sensors.is_setting
        self._is_used = self._telling.any(axis=1)
        self.alarms = Alarms((EVERYTHING, *SOURCES))
        self.silent = np.zeros(len(self._carries))  # s

    def examine(self, time: int, heard: np.ndarray, patience: np.ndarray) -> tuple[np.ndarray, list[Fault]]:
        """Return the signals whose source is lost, and the faults. `patience` is each signal's longest silence, s."""
        self.silent = np.where(self._telling @ heard, 0.0, self.silent + self._step)
        if not np.count_nonzero(self.silent[self._is_used]):
            return np.zeros(len(heard), dtype=bool), self.alarms.update(time, np.zeros_like(self.alarms.kinds))
        is_lost = (self._telling & (self.silent[:, None] > patience)).any(axis=1)
        kinds = np.where(is_lost, SILENT, SOUND)
        if is_lost[0]:
            kinds[1:] = SOUND
        return is_lost @ self._carries, self.alarms.update(time, kinds)


def _source_of(plant: Plant, variable: str) -> str:
    signal = plant.signals.get(plant.flow_meter if variable == "influent.flow" else variable)
    if signal and signal.node and plant.opcua:
        return "opcua"
    return "mqtt" if signal and signal.topic and plant.mqtt else ""

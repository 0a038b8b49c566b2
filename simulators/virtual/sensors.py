"""From the truth to what a plant's instruments read: late, noisy, a little off, and sometimes broken."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from controllers.inlining import Value
from simulators.virtual.chance import Chance
from twin.plant.schema import Plant
from twin.plant.variables import quantity_of

FaultKind = Literal["stuck", "zero", "spike", "jump", "drift", "silence"]


@dataclass(frozen=True)
class SensorFault:
    """It spoils the readings after `start` and up to `end`, in seconds since 1970. The controllers do not see it."""

    signal: str
    kind: FaultKind
    start: float
    end: float
    size: float = 0.0  # in the twin's unit: what a spike or a jump adds, and what a drift has added by its end


class Instrument(NamedTuple):
    relative_noise: float = 0.0
    noise: float = 0.0  # in the twin's unit
    calibration: float = 0.0  # the most that its gain is off
    delay: float = 0.0  # s


_METER = Instrument(0.015, calibration=0.015)
_ANALYSER = Instrument(0.03, 0.05, 0.03, 600)
INSTRUMENTS = {
    **dict.fromkeys(("flow", "return_flow", "waste_flow", "airflow", "dose"), _METER),
    **dict.fromkeys(("nh4", "no3", "tkn", "tn", "tin"), _ANALYSER),
    **dict.fromkeys(("cod", "bod5"), Instrument(0.06, 1.0, 0.05, 600)),
    **dict.fromkeys(("our", "otr", "kla", "alpha"), Instrument(0.05)),
    **dict.fromkeys(("do_setpoint", "nh4_setpoint", "running", "in_service", "inlet", "outlet", "rain"), Instrument()),
    **dict.fromkeys(("po4", "tp"), Instrument(0.03, 0.02, 0.03, 600)),
    "blanket": Instrument(0.03, 0.03),
    "svi": Instrument(0.05),
    "do": Instrument(0.01, 0.05, 0.02),
    "tss": Instrument(0.02, 0.5, 0.03),
    "offgas_o2": Instrument(noise=0.03),
    "ote": Instrument(0.04, 0.2, 0.05),
    "valve": Instrument(noise=0.7),
    **dict.fromkeys(("n2o", "n2o_emission"), Instrument()),
    "power": Instrument(0.01),
    "pressure": Instrument(0.004),
    "temperature": Instrument(noise=0.05),
}
LONGEST_DELAY = max(instrument.delay for instrument in INSTRUMENTS.values())


class Sensors:
    def __init__(self, seed: int, faults: Iterable[SensorFault]) -> None:
        self.faults = list(faults)
        self._chance = Chance(seed)
        self._latest: dict[str, float] = {}

    def read(self, signal: str, times: np.ndarray, truth: np.ndarray) -> np.ndarray:
        """The readings of the next steps, NaN where there is none. `truth` is already delayed."""
        instrument = INSTRUMENTS[quantity_of(signal)]
        spread = np.hypot(instrument.relative_noise * truth, instrument.noise)
        readings = truth * self._chance.factor(f"gain {signal}", instrument.calibration)
        readings = readings + spread * self._chance.normal(signal, times)
        for fault in self.faults:
            if fault.signal == signal:
                self._spoil(fault, times, readings)
        if quantity_of(signal) != "temperature":
            readings = np.maximum(readings, 0.0)
        self._latest[signal] = readings[-1]
        return readings

    def _spoil(self, fault: SensorFault, times: np.ndarray, readings: np.ndarray) -> None:
        during = np.flatnonzero((times > fault.start) & (times <= fault.end))
        if not len(during):
            return
        match fault.kind:
            case "stuck":
                first = during[0]
                readings[during] = readings[first - 1] if first else self._latest.get(fault.signal, readings[0])
            case "zero":
                readings[during] = 0.0
            case "spike" | "jump":
                readings[during] += fault.size
            case "drift":
                readings[during] += fault.size * (times[during] - fault.start) / (fault.end - fault.start)
            case "silence":
                readings[during] = np.nan


def as_sent(plant: Plant, signal: str, value: Value) -> Value:
    """From the twin's unit to the number that the plant's instrument gives."""
    factor, offset = plant.signals[signal].conversion(signal)
    return (value - offset) / factor

"""The faults that a signal shows by itself: bad quality, an impossible value, silence, a stuck value, a false zero."""

from typing import NamedTuple

import numpy as np

from twin.estimation.sensors import Sensors
from twin.plant.schema import Plant
from twin.plant.variables import quantity_of
from twin.screening.alarms import QUALITY, RANGE, SILENT, SOUND, SPIKE, STUCK, ZERO
from twin.screening.thresholds import REPEATS, Thresholds

LEAST_FALL = 20.0  # in units of noise, for a zero to be suspect
FLOW_SPIKE = 3.0  # times the highest flow so far; pumps and storms make any smaller leap real
LEAST_OTE = 4.0, 3.0  # %, to end and to raise the alarm: with less, a hood has lost its gas
VALVE_PLAY = 0.02  # an airflow this near to its limit is resting against it


class Screened(NamedTuple):
    """Arrays by signal."""

    kinds: np.ndarray  # of fault
    readings: np.ndarray  # every one that is within range
    in_noise_units: np.ndarray
    leaps: np.ndarray  # since the last step, in units of noise, where that is beyond the signal's threshold; or else 0
    flat_at_rest: np.ndarray  # for so long that it would be stuck at any other value

    @property
    def sound(self) -> np.ndarray:
        """The readings without a fault, and NaN for the others."""
        return np.where(self.kinds == SOUND, self.readings, np.nan)


class SignalChecks:
    SAVED = ("trusted_before", "last", "unchanged", "silent")

    def __init__(self, plant: Plant, sensors: Sensors) -> None:
        self._sensors, self._step, names = sensors, plant.step, sensors.names
        self._is_inflow = np.array([name == "influent.flow" for name in names])
        by_hand = [zone.supply for zone in plant.zones if zone.control and zone.control.kind == "manual"]
        self._may_stand = sensors.is_setting | np.isin(names, by_hand)
        self._is_hood = np.array([quantity_of(name) == "ote" for name in names])
        self._valve_stops = np.array([_valve_stops(name, plant) for name in names]).T
        self.trusted_before = np.full(len(names), np.nan)  # at the last step, in units of noise
        self.last = np.full(len(names), np.nan)  # the latest reading, however old
        self.unchanged, self.silent = np.zeros((2, len(names)))  # s

    def examine(
        self,
        given: np.ndarray,
        flagged: np.ndarray,
        idle: np.ndarray,
        cut_off: np.ndarray,
        before: np.ndarray,
        limits: Thresholds,
    ) -> Screened:
        """`flagged` marks the readings that their source calls bad, and `cut_off` those whose source is lost.

        `before` is each signal's kind of fault so far.
        """
        sensors, present = self._sensors, ~np.isnan(given)
        possible = (given >= sensors.lowest) & (given <= sensors.highest)
        readings = np.where(possible, np.maximum(given, sensors.floor), np.nan)
        self.silent = np.where(present | flagged | idle, 0.0, self.silent + self._step)
        self.unchanged = np.where(possible & (readings != self.last), 0.0, self.unchanged + possible * self._step)
        self.last = np.where(possible, readings, self.last)

        scaled, zero, at_rest = sensors.in_noise_units(readings), sensors.is_zero(readings), limits.is_at_rest(readings)
        change = scaled - self.trusted_before
        stopped = zero & (change < -LEAST_FALL) & (limits.stops < REPEATS)
        leapt = ((np.abs(change) > limits.leap) | stopped) & ~sensors.is_setting
        at_a_stop = (np.abs(readings - self._valve_stops) <= VALVE_PLAY * self._valve_stops).any(axis=0)
        flat = possible & ((self.unchanged >= limits.stuck) | ((before == STUCK) & (self.unchanged > 0)))

        # A later line overrules an earlier one. No probe answers the inflow fast enough to check it for us.
        kinds = np.where(present, SOUND, before)
        kinds[self._is_inflow & leapt & (readings > FLOW_SPIKE * limits.highest)] = SPIKE
        kinds[(at_rest & (before == ZERO)) | (self._is_inflow & stopped)] = ZERO
        kinds[flat & ~(at_rest | at_a_stop | self._may_stand)] = STUCK
        kinds[self._is_hood & (readings < np.where(before == ZERO, *LEAST_OTE))] = ZERO
        kinds[(self.silent > limits.silence) & ~sensors.is_setting & ~cut_off] = SILENT
        kinds[present & ~possible] = RANGE
        kinds[flagged] = QUALITY
        return Screened(kinds, readings, scaled, np.where(leapt, change, 0.0), flat & at_rest)


def _valve_stops(signal: str, plant: Plant) -> tuple[float, float]:
    for zone in plant.zones:
        if zone.diffusers and signal == f"{zone.name}.airflow":
            return zone.diffusers.min_airflow, zone.diffusers.max_airflow or np.nan
        if zone.aerators and signal == zone.supply:
            return np.nan, zone.aerators.power
    return np.nan, np.nan

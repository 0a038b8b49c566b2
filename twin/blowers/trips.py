"""The alarm `trip`: the air stopped, and no control asked for that.

A fall of the air alone may be a meter's fault, a lane's outage or a controller's wish. It is a trip when the DO falls
short too, or, where no probe shows DO, when a second meter bears it out.
"""

from collections.abc import Mapping
from math import isnan, nan
from statistics import median

import numpy as np

from twin.blowers.record import POWER, PRESSURE
from twin.plant.clock import DAY, HOUR
from twin.plant.control import OxygenControl
from twin.plant.equipment import Zone
from twin.plant.schema import Plant
from twin.results import Fault

STOPPED = 0.25  # of the last hour's air; no DO loop turns down so far so fast
CUT = 0.6  # a loop may turn down as far as this, but not while DO is short of its setpoint
RESTORED = 0.75
SHORT, RECOVERED = 0.7, 0.9  # of the DO that is aimed at: an alarm starts below the one, and ends above the other
ROUTINE = 3  # stops; a plant that has had so many of late runs its air on and off
ROUTINE_MEMORY = 2 * DAY
LONG_PAUSE = 2.0  # times the longest recent pause, after which such a plant's air is overdue
FIRST_PAUSE = 3 * HOUR  # taken as the longest, until pauses have been seen
TAKEOVER = 0.9  # of the air before; machines that can give so much have taken over from one that stopped


class TripWatch:
    SAVED = ("recent", "before", "starts", "stopped_for", "stops", "longest_pause")

    def __init__(self, plant: Plant) -> None:
        self._step, self._machines = plant.step, plant.blowers.machines
        self._names = ["blowers", *plant.blowers.names]
        zones = [zone for zone in plant.diffused_zones if f"{zone.name}.do" in plant.signals]
        self._witnesses = _witnesses(plant)
        self._zones = [(f"{zone.name}.do", f"{zone.name}.do_setpoint", _filed_setpoint(zone)) for zone in zones]
        self._switches = all(zone in plant.intermittent_zones for zone in plant.diffused_zones)
        # By step of the last hour: each witness, each zone's DO, and whether each machine ran.
        columns = len(self._witnesses) + len(zones) + len(self._machines)
        self.recent, self.before = np.full((max(HOUR // plant.step, 2), columns), nan), np.full(columns, nan)
        self.starts = np.zeros(len(self._names), dtype=np.int64)  # of each alarm that lasts
        self.stopped_for, self.stops, self.longest_pause = np.zeros(()), np.zeros(()), np.array(float(FIRST_PAUSE))

    def lasting(self) -> tuple[Fault, ...]:
        return tuple(Fault(name, "trip", at) for name, at in zip(self._names, self.starts.tolist(), strict=True) if at)

    def examine(self, time: int, readings: Mapping[str, float], running: list[float]) -> list[Fault]:
        """The trips that last, and those that ended now. `readings` are as they came: a trip looks like a fault."""
        if not self._witnesses:
            return []
        supplies = [sum(readings.get(name, nan) for name in meters) for meters in self._witnesses]
        now = [*supplies, *(readings.get(do, nan) for do, _, _ in self._zones), *running]
        has_fallen = (np.array(supplies) < CUT * self.recent[:, : len(supplies)]).any()
        is_calm = not (self.stopped_for or self.starts.any())
        faults = [] if is_calm and not (has_fallen or self._machines) else self._judge(time, now, readings, is_calm)
        self.recent[:-1], self.recent[-1] = self.recent[1:], now
        self.stops = self.stops * (1 - self._step / ROUTINE_MEMORY)
        return faults

    def _judge(self, time: int, now: list[float], readings: Mapping[str, float], is_calm: bool) -> list[Fault]:
        if is_calm:
            heard = ([value for value in column if not isnan(value)] for column in self.recent.T.tolist())
            self.before = np.array([median(values) if values else nan for values in heard])
        before, count = self.before.tolist(), len(self._witnesses)
        pairs = zip(now[:count], before[:count], strict=True)
        left = [value / level for value, level in pairs if level > 0 and not isnan(value)]
        if not left:
            return list(self.lasting())
        is_short, is_unasked = self._shortage(now[count:], before[count:], readings)
        is_stopped = left[0] < STOPPED and max(left) < RESTORED
        is_overdue = self._time_the_stop(is_stopped)
        if self._switches or self.stops >= ROUTINE - 0.5:
            is_tripped = is_overdue and (is_short is not False or len(left) > 1)
        else:
            is_borne_out = len(left) > 1 if is_short is None else is_short
            is_tripped = (is_stopped and is_borne_out) or (left[0] < CUT and max(left) < RESTORED and is_unasked)
        lasts = is_stopped or (left[0] < RESTORED and bool(is_short))
        lost = self._lost_machines(now, before, bool(is_short) and left[0] < TAKEOVER)
        of_house = lasts if self.starts[0] else is_tripped and (is_stopped or not any(lost))
        tripped = np.array([of_house, *lost])
        ended = [fault._replace(end=time) for fault in self.lasting() if not tripped[self._names.index(fault.signal)]]
        self.starts = np.where(tripped, np.where(self.starts, self.starts, time), 0)
        return [*ended, *self.lasting()]

    def _shortage(
        self, now: list[float], before: list[float], readings: Mapping[str, float]
    ) -> tuple[bool | None, bool]:
        """Whether most zones are short of DO, or None if no probe tells. And whether that is against setpoints."""
        short, unasked, enough = [], [], RECOVERED if self.starts.any() else SHORT
        for (_, signal, filed), do, level in zip(self._zones, now, before, strict=False):
            if do > 0 and level > 0.3:  # a probe that reads exactly nothing has lost its power or its link
                setpoint = readings.get(signal, filed)
                short.append(do < enough * (level if isnan(setpoint) else min(setpoint, level)))
                unasked.append(short[-1] and not isnan(setpoint))
        return (2 * sum(short) > len(short) if short else None), 2 * sum(unasked) > len(unasked)

    def _time_the_stop(self, is_stopped: bool) -> bool:
        """Return whether the air has stood for much longer than it does by routine."""
        if is_stopped:
            self.stopped_for = self.stopped_for + self._step
        elif self.stopped_for:
            if self.stopped_for <= LONG_PAUSE * self.longest_pause:
                self.longest_pause = np.maximum(0.95 * self.longest_pause, self.stopped_for)
            self.stops, self.stopped_for = self.stops + 1, np.zeros(())
        return bool(self.stopped_for > LONG_PAUSE * self.longest_pause)

    def _lost_machines(self, now: list[float], before: list[float], is_missed: bool) -> list[bool]:
        """A machine that stops has tripped if the air is missed, and those that still run cannot give it."""
        first = len(now) - len(self._machines)
        runs, ran = np.array(now[first:]) > 0.5, np.array(before[first:]) > 0.5
        most = np.array([machine.max_airflow for machine in self._machines])
        is_lacking = runs.any() and most @ runs < TAKEOVER * most @ ran
        is_off = np.array(now[first:]) <= 0.5
        return (is_off & ran & (is_missed and is_lacking)).tolist()


def _witnesses(plant: Plant) -> list[list[str]]:
    """Sets of signals whose sums fall when the blowers stop. The first is the nearest to the air itself."""
    zones = plant.diffused_zones
    places = ([zone.name for zone in zones], plant.lane_names, ["plant"], plant.blowers.names)
    airs = ([name for place in each if (name := f"{place}.airflow") in plant.signals] for each in places)
    own_powers = [name for machine in plant.blowers.names if (name := f"{machine}.power") in plant.signals]
    is_all_blown = len(zones) == len(plant.aerated_zones)
    power = [POWER] if POWER in plant.signals and is_all_blown else own_powers
    witnesses = [meters for meters in (next(filter(None, airs), []), power) if meters and zones]
    if len(witnesses) == 1 and not any(f"{zone.name}.do" in plant.signals for zone in zones):
        witnesses += [[PRESSURE]] * (PRESSURE in plant.signals)  # a header takes a while to empty, so it comes last
    return witnesses


def _filed_setpoint(zone: Zone) -> float:
    return min(zone.control.setpoint.values) if isinstance(zone.control, OxygenControl) else nan

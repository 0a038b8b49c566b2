"""Screens a step's readings: first each signal alone, and then against the model's run of that step.

A reading that has leapt never drives the model, unless another sensor leapt with it. So the model can judge it, and a
false one spoils nothing. Arrays are by signal.
"""

from collections import deque
from collections.abc import Container, Mapping
from dataclasses import astuple

import numpy as np

from twin.estimation.history import History
from twin.estimation.sensors import Sensors
from twin.plant.clock import DAY, HOUR
from twin.plant.schema import Plant
from twin.plant.variables import place_of, quantity_of
from twin.results import Fault
from twin.screening.alarms import DRIFT, JUMP, SPIKE, ZERO, Alarms
from twin.screening.habits import DRIFT_SPAN, LEAST_LEAP, Habits, habits_of
from twin.screening.instruments import Instrument
from twin.screening.sources import SourceChecks
from twin.screening.watch import RECENT, Memory, Watch


class Screening:
    SAVED = ("alarms", "sources", "raw", "roughness", "residuals", "watches")

    def __init__(self, plant: Plant, sensors: Sensors, trusted: History) -> None:
        """`trusted` is the record of the readings that were believed. A fault that took a while to show leaves it."""
        self._step, self._trusted, names = plant.step, trusted, sensors.names
        self._watches = {name: Watch(Instrument.of(plant, sensors, name), plant.step) for name in names}
        self._noise = sensors.noise
        self._keys = [plant.flow_meter if name == "influent.flow" else name for name in names]
        self._meters = {zone.name: plant.own_meter(zone) for zone in plant.aerated_zones}
        self._kin = [
            {name for name in names if quantity_of(name) in kin} for kin in (("airflow", "power", "pressure"), ("do",))
        ]
        self._patience = np.array([watch.habits.silence for watch in self._watches.values()], dtype=float)
        self.alarms, self.sources = Alarms(names), SourceChecks(plant, sensors)
        self.raw, self.roughness, self.residuals = (History(names, plant.step) for _ in range(3))

    @property
    def watches(self) -> np.ndarray:
        """Their state, for saving."""
        return np.array(
            [[w.kind, *w.course, *w.scatters, *w.habits, *astuple(w.memory)] for w in self._watches.values()]
        )

    @watches.setter
    def watches(self, saved: np.ndarray) -> None:
        parts = np.cumsum([1, RECENT + 2, RECENT, len(Habits._fields)])
        for watch, row in zip(self._watches.values(), saved, strict=True):
            (kind,), course, scatters, habits, memory = (part.tolist() for part in np.split(row, parts))
            watch.kind, watch.habits, watch.memory = int(kind), Habits(*habits), Memory(*memory)
            watch.course, watch.scatters = deque(course, RECENT + 2), deque(scatters, RECENT)
        self._patience[:] = [watch.habits.silence for watch in self._watches.values()]

    @property
    def is_least(self) -> np.ndarray:
        """Whether the truth is at least this step's reading."""
        return np.array([watch.is_least for watch in self._watches.values()])

    @property
    def floors(self) -> np.ndarray:
        """The believed readings below which no estimate may lie. NaN for the others."""
        watches = self._watches.values()
        return np.array([w.reading if (w.is_least or w.is_record) and w.is_believed else np.nan for w in watches])

    @property
    def disputed(self) -> np.ndarray:
        """The values that the estimate does not follow, but that may yet be right. NaN for the others."""
        return np.array([watch.disputed for watch in self._watches.values()])

    def lasting(self) -> tuple[Fault, ...]:
        return self.sources.alarms.lasting() + self.alarms.lasting()

    def alone(
        self, time: int, readings: Mapping[str, float], scatter: Mapping[str, float], idle: Container[str]
    ) -> tuple[dict[str, float], list[Fault]]:
        """Return the readings that may drive the model, and the faults of whole sources."""
        heard = np.array([key in readings for key in self._keys])
        cut_off, faults = self.sources.examine(time, heard, self._patience)
        for (name, watch), key, is_cut_off in zip(self._watches.items(), self._keys, cut_off.tolist(), strict=True):
            if name in idle:
                watch.rest()
            else:
                watch.look(readings.get(key), scatter.get(name, 0.0), is_cut_off)
        for watch in self._watches.values():
            if watch.leap and self._is_borne_out(watch):
                watch.leap = 0.0
            elif watch.kind == ZERO and watch.instrument.name in self._meters.values() and self._has_no_oxygen(watch):
                watch.acquit()
        standing = ((name, watch.standing) for name, watch in self._watches.items())
        return {name: value for name, value in standing if value == value}, faults

    def against_model(
        self, time: int, expected: np.ndarray, spread: np.ndarray, witnessed: np.ndarray
    ) -> tuple[np.ndarray, list[Fault]]:
        """The readings to trust, and the faults. `expected` is NaN for a signal that the model cannot check."""
        watches = self._watches.values()
        for watch, *prediction in zip(watches, expected.tolist(), spread.tolist(), strict=True):
            watch.compare(*prediction)
        self.raw.append([watch.reading for watch in watches])
        self.roughness.append([watch.roughness for watch in watches])
        self.residuals.append((self.raw.rows[-1] - witnessed) / self._noise(witnessed))
        if time % HOUR == 0:
            self._review()
        trusted = np.array([watch.settle() for watch in watches])
        faults = self.alarms.update(time, np.array([watch.kind for watch in watches]))
        for name, kind, start, _ in faults:
            if kind == "stuck" and start == time:
                self._trusted.forget(name, int(self._watches[name].memory.unchanged // self._step))
        return trusted, faults

    def recall(self, time: int, silent: np.ndarray, unchanged: np.ndarray) -> None:
        """Bring new watches up to the record and to the alarms that stand. The arrays are in seconds."""
        by_signal = self.raw.rows.T, self.alarms.kinds.tolist(), self.alarms.starts, silent, unchanged
        for watch, record, kind, start, *times in zip(self._watches.values(), *by_signal, strict=True):
            heard = record[~np.isnan(record)].tolist() or [np.nan]
            watch.kind, watch.memory = (
                kind,
                Memory(heard[-1], float(times[1]), float(times[0]), top=max(-np.inf, *heard)),
            )
            if kind in (ZERO, SPIKE, JUMP, DRIFT):
                miss = watch.instrument.in_noise_units(heard[-1]) - watch.instrument.in_noise_units(np.median(heard))
                watch.object(kind, float(np.nan_to_num(miss)) or 1.0)
                watch.memory.objected_for = float(time - start)

    def fit(self) -> None:
        records = (table.rows.T.astype(float) for table in (self.raw, self._trusted, self.roughness, self.residuals))
        for watch, *record in zip(self._watches.values(), *records, strict=True):
            watch.habits = habits_of(watch.instrument.sensor, self._step, *record)
        self._patience[:] = [watch.habits.silence for watch in self._watches.values()]

    def _is_borne_out(self, watch: Watch) -> bool:
        """Two sensors seldom fail in the same step. And only a zone's DO can contradict its air meter."""
        name, place = watch.instrument.name, place_of(watch.instrument.name)
        if name == "clarifier.blanket":  # a storm can lift it faster than the model does, and an overload must show
            return watch.change > 0 and self._watches["influent.flow"].is_storm
        meter, probe = self._meters.get(place), self._watches.get(f"{place}.do")
        if name == meter and not (probe and probe.is_believed and not (watch.is_at_rest and probe.is_at_rest)):
            return True
        if (
            watch is probe
            and meter not in self._watches
            and not watch.is_at_rest
            and watch.reading < watch.habits.highest
        ):
            return True  # air that nobody meters can explain any usual DO
        kin = {f"{place}.do", meter} if watch.instrument.quantity == "do" or name == meter else set()
        kin = kin.union(*(group for group in self._kin if name in group))
        others = (self._watches[other] for other in self._watches.keys() & kin - {name})
        return any(
            abs(other.change) > min(LEAST_LEAP, abs(watch.change) / 2) and other.change * watch.change > 0
            for other in others
        )

    def _has_no_oxygen(self, watch: Watch) -> bool:
        probe = self._watches.get(f"{place_of(watch.instrument.name)}.do")
        return bool(probe and probe.is_at_rest)

    def _review(self) -> None:
        for name, watch in self._watches.items():
            if watch.instrument.is_probe and watch.habits.peak:
                wrong_for = watch.review(self.raw.column(name, DAY // self._step), self._may_rest(watch))
                if watch.instrument.can_drift:
                    wrong_for += watch.review_drift(self.residuals.column(name, DRIFT_SPAN // self._step))
                self._trusted.forget(name, wrong_for // self._step)

    def _may_rest(self, probe: Watch) -> bool:
        """Whether a probe of DO or nitrate may rightly rest: its zone has no air, or as low a setpoint."""
        place = place_of(probe.instrument.name)
        meter, setpoint = (self._watches.get(name or "") for name in (self._meters.get(place), f"{place}.do_setpoint"))
        is_explained = (meter and meter.is_at_rest) or (setpoint and setpoint.memory.last < 2 * probe.memory.last + 0.2)
        if probe.instrument.quantity == "no3":
            return place not in self._meters or bool(is_explained) or self._has_no_oxygen(probe)
        return probe.instrument.quantity == "do" and bool(is_explained)

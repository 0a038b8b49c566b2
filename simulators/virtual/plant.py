"""A virtual plant, stepped beside a twin or run for a whole record.

virtual = VirtualPlant(plant, start, Hidden(seed=3))
virtual.set("aerobic1.do_setpoint", 1.2)
time, readings, truth = virtual.step()  # `time` and `readings` are what Twin.step takes
record = virtual.run(35 * 96)  # the same as 3360 steps, as arrays
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from connectors.errors import InputError
from simulators.influent.series import InfluentSeries
from simulators.virtual.hidden import Hidden, true_plant
from simulators.virtual.process import TrueProcess
from simulators.virtual.sensors import INSTRUMENTS, LONGEST_DELAY, SensorFault, Sensors
from simulators.virtual.surroundings import Storm, Surroundings
from twin.plant.clock import DAY
from twin.plant.schema import Plant
from twin.plant.variables import PHOSPHORUS_QUANTITIES, quantity_of, suggestion

WARM_UP = 3 * DAY  # from a steady state into the daily rhythm, before the start
MOST_STEPS_AT_ONCE = 672  # bounds the memory of a long run
# All else is the value at the step's end, but for the oxygen rates of a zone whose air goes on and off.
_STEP_MEANS = ("airflow", "kla", "power", "pressure", "offgas_o2", "ote", "valve", "running", "inlet", "outlet", "rain")
_PLANT_TRUTHS = ("plant.airflow", "plant.temperature", "blowers.power", "blowers.pressure")
_WATER_TRUTHS = ("flow", "nh4", "no3", "tn", "cod", "tss")


class Sample(NamedTuple):
    """One step, in the twin's units."""

    time: int  # its end, in seconds since 1970
    readings: dict[str, float]  # by the plant file's signals; a silent one is absent
    truth: dict[str, float]


class Record(NamedTuple):
    """Many steps. A silent sensor reads NaN."""

    times: np.ndarray
    readings: dict[str, np.ndarray]
    truth: dict[str, np.ndarray]

    def samples(self) -> Iterator[Sample]:
        for row, time in enumerate(self.times.tolist()):
            readings = {name: float(values[row]) for name, values in self.readings.items()}
            truth = {name: float(values[row]) for name, values in self.truth.items()}
            yield Sample(time, {name: value for name, value in readings.items() if not math.isnan(value)}, truth)


class VirtualPlant:
    """The same arguments give the same run, whether it is taken by `step` or by `run`.

    `storms` come on top of the random ones. A given `influent` replaces the varied one and its random storms.
    """

    def __init__(
        self,
        plant: Plant,
        start: float,
        hidden: Hidden | None = None,
        *,
        faults: Iterable[SensorFault] = (),
        storms: Sequence[Storm] = (),
        influent: InfluentSeries | None = None,
    ) -> None:
        hidden = hidden or Hidden()
        self.plant = plant
        self._sensors = Sensors(hidden.seed, faults)
        for fault in self._sensors.faults:
            if fault.signal not in plant.signals:
                raise InputError(f"there is no signal {fault.signal!r}; {suggestion(fault.signal, plant.signals)}")
        start = int(start // plant.step * plant.step)
        self.time = start - WARM_UP  # the end of the latest step
        true = true_plant(plant, hidden)
        self.surroundings = Surroundings(true, hidden, start, storms, influent)
        self._process = TrueProcess(true, hidden, self.surroundings, self.time)
        self._variables = list(dict.fromkeys([*_truths(plant), *plant.signals, *plant.lab]))
        self._earlier = {name: np.zeros(round(LONGEST_DELAY / self._process.tick)) for name in plant.signals}
        self._switched = {f"{zone.name}.{rate}" for zone in plant.intermittent_zones for rate in ("our", "otr")}
        self.run(WARM_UP // plant.step)

    def set(self, name: str, value: float) -> None:
        """From now on, hold a zone's setpoint, airflow or power, a pump's flow or a lane's in_service.

        A DO setpoint or an airflow takes the zone over from a law that would set it.
        """
        self._process.set(name, value)

    def step(self) -> Sample:
        return next(self.run(1).samples())

    def run(self, steps: int) -> Record:
        sizes = [min(MOST_STEPS_AT_ONCE, steps - done) for done in range(0, steps, MOST_STEPS_AT_ONCE)]
        times, readings, truths = zip(*map(self._run_at_once, sizes), strict=True)
        return Record(np.concatenate(times), _joined(readings), _joined(truths))

    def _run_at_once(self, steps: int) -> Record:
        per_step = self._process.ticks_per_step
        ticks = self._process.advance(self.time, steps * per_step, self._variables)
        times = self.time + self.plant.step * np.arange(1, steps + 1)
        self.time = int(times[-1])

        def by_step(name: str, values: np.ndarray) -> np.ndarray:
            within = values.reshape(steps, per_step)
            return within.mean(axis=1) if quantity_of(name) in _STEP_MEANS or name in self._switched else within[:, -1]

        readings = {
            name: self._sensors.read(name, times, by_step(name, self._delayed(name, ticks[name])))
            for name in self.plant.signals
        }
        return Record(times, readings, {name: by_step(name, values) for name, values in ticks.items()})

    def _delayed(self, signal: str, ticks: np.ndarray) -> np.ndarray:
        known = np.concatenate([self._earlier[signal], ticks])
        self._earlier[signal] = known[len(ticks) :]
        end = len(known) - round(INSTRUMENTS[quantity_of(signal)].delay / self._process.tick)
        return known[end - len(ticks) : end]


def _truths(plant: Plant) -> Iterator[str]:
    for zone in plant.zones:
        aeration = ("airflow", zone.aerator.supply, "alpha", "kla", "otr", "do_setpoint") if zone.aerator else ()
        yield from (f"{zone.name}.{quantity}" for quantity in ("do", "nh4", "no3", "tss", "our", *aeration))
    yield from (f"{place}.{quantity}" for place in ("influent", "effluent") for quantity in _WATER_TRUTHS)
    yield from _PLANT_TRUTHS
    yield from (dosing.variable for dosing in plant.dosing)
    if plant.has_phosphorus:
        yield from (f"{place}.{quantity}" for place in ("influent", "effluent") for quantity in PHOSPHORUS_QUANTITIES)


def _joined(pieces: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}

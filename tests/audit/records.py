"""Audits of a blower house alone, whose record is held in memory. The biology is in doubt, so it is never run."""

from types import SimpleNamespace

import numpy as np

from tests.blowers.houses import START, STEP, record_of, take
from twin.accounts.record import Course, StoredStep
from twin.audit import audit
from twin.blowers.house import BlowerHouse
from twin.results import Finding, Trust

NO_BIOLOGY = Trust("limited", (Finding("nitrification", "No probe shows it."),))


class Memory:
    """A `Record`, from arrays by variable."""

    def __init__(self, values, measured, trust=NO_BIOLOGY, faults=()):
        self.times = START + STEP * np.arange(len(values["plant.airflow"]))
        self._values, self._measured, self._trust, self._faults = values, measured, trust, faults

    def span(self):
        return int(self.times[0]), int(self.times[-1])

    def step_at(self, time):
        if (row := np.searchsorted(self.times, time, "right") - 1) < 0:
            return None
        return StoredStep(
            int(self.times[row]), {name: each[row] for name, each in self._values.items()}, {}, self._trust
        )

    def course(self, names, after=0, until=np.inf):
        rows, nothing = (self.times > after) & (self.times <= until), np.full(len(self.times), np.nan)
        measured = {name: self._measured[name][rows] for name in names if name in self._measured}
        return Course(self.times[rows], {name: self._values.get(name, nothing)[rows] for name in names}, measured)

    def trust(self, after=0, until=np.inf):
        return dict.fromkeys(self.times.tolist(), self._trust)

    def faults(self, after=0):
        return list(self._faults)

    def prices(self):
        return None


def audited(plant, values, measured, trust=NO_BIOLOGY, blowers=None):
    record = Memory(values, measured, trust)
    blowers = blowers or BlowerHouse(plant).model
    outlook = SimpleNamespace(plant=plant, time=record.span()[1], blowers=blowers, trust=trust, lanes_out=frozenset())
    return audit(outlook, record)


def house_audit(true, days=4, change=None, trust=NO_BIOLOGY):
    """`change(readings)` may alter them, and the twin's estimates with them."""
    air, _, readings = record_of(true, days)
    if change:
        change(readings)
    house, air = BlowerHouse(true.plant), {zone: readings[f"{zone}.airflow"] for zone in air}
    steps = [values for values, _ in take(house, readings, air)]
    house.fit()
    values = {name: np.array([step[name] for step in steps]) for name in steps[0]} | readings
    values |= {f"{zone}.do_setpoint": np.full(len(steps), 2.0) for zone in air}
    return audited(true.plant, values, readings, trust, house.snapshot())


def by_kind(notes):
    return {note["kind"]: note for note in notes}

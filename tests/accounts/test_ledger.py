"""The permit's ledger, in the twin and in the store."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest

from tests.service.harness import START, STEP, TYPICAL, open_store, readings, small_plant
from tests.service.test_stepper import live, path_of
from tests.stored.test_released_formats import HERE, unpacked
from twin.accounts.ledger import COUNTED, DAYS_KEPT, ENTRY, Ledger, entry_of
from twin.core import Twin
from twin.plant.clock import DAY, HOUR, local_second
from twin.plant.loading import load_plant
from twin.plant.permit import Limit
from twin.results import StepResult
from twin.service.sources import step_maker
from twin.service.stepper import Stepper
from twin.store.database import reading
from twin.store.ledger import stored_ledger
from twin.store.restoring import restore_twin
from twin.store.writing import Store

ANNUAL = Limit("effluent.nh4", "annual_mean", 2.0)
STEADY = dict.fromkeys(ENTRY, 3.0)


def ledger_in(path, plant):
    with reading(path) as db:
        return stored_ledger(plant, db)


def with_earlier_days(plant, days):
    """A daemon's store with hourly steps for some days before START, of which only the ledger is left."""
    with open_store(plant) as store, store.transaction() as db:
        for time in range(START - days * DAY + HOUR, START + 1, HOUR):
            store.add_step({}, StepResult(time, STEADY, {}, (), None))
        db.execute("DELETE FROM steps")
    live(plant, readings(6))


@pytest.mark.parametrize("step", ["5 min", "1 h"])
def test_all_at_once_is_the_same_as_step_by_step(tmp_path, step):
    plant = small_plant(tmp_path, step=step).model_copy(update={"timezone": "Pacific/Auckland"})
    times, dice = START + np.arange(0, 4 * DAY, plant.step), np.random.default_rng(0)
    steps, one_by_one = (
        [dict(zip(ENTRY, dice.lognormal(1, 1, len(ENTRY)), strict=True)) for _ in times],
        Ledger(plant.step),
    )
    for time, values in zip(times.tolist(), steps, strict=True):
        one_by_one.note(local_second(time, plant.timezone), values)
    at_once = Ledger.of(plant, times, np.array([entry_of(values) for values in steps]), {})
    for name in Ledger.SAVED:
        assert getattr(at_once, name) == pytest.approx(getattr(one_by_one, name)) or name == "recent_power"


def test_every_limited_variable_is_counted_and_one_that_a_release_lacked_is_unknown():
    ledger = Ledger(HOUR)
    ledger.note(START + HOUR, STEADY)
    means = [ledger.use_of(ANNUAL._replace(variable=name), START + HOUR).mean for name in COUNTED]
    assert means == pytest.approx([3.0] * len(COUNTED))
    ledger.sums = ledger.sums[:, :-1]
    assert ledger.use_of(ANNUAL._replace(variable=COUNTED[-1]), START + HOUR).known == 0


@pytest.mark.parametrize("change", [{"signals": [*TYPICAL, "tank.no3"]}, {"step": "30 min"}])
def test_it_outlives_a_change_of_the_plant_file(tmp_path, change):
    with_earlier_days(small_plant(tmp_path), 100)
    plant = small_plant(tmp_path, **change)
    with open_store(plant) as store:
        stepper = Stepper(plant, store, step_maker(plant))
        store.add_readings(readings(6, first=7))
        while stepper.advance():
            pass
    for twin in (stepper.twin, restore_twin(plant, plant.service.state_dir)):
        use = twin.outlook().ledger.use_of(ANNUAL, twin.time)
        assert use.known == pytest.approx(100.1, abs=0.1) and use.mean == pytest.approx(3.0, abs=0.02)


def test_it_outlives_a_short_retention_and_a_damage_but_does_not_grow_for_ever(tmp_path):
    with_earlier_days(plant := small_plant(tmp_path), 100)
    with open_store(plant) as store:
        store.prune(START + DAY, 7 * DAY)
    with path_of(plant).open("r+b") as file:
        file.write(bytes(16))
    with open_store(plant) as store:
        assert ledger_in(store.path, plant).use_of(ANNUAL, START).known == pytest.approx(100, abs=0.05)
        store.prune(START + (DAYS_KEPT - 10) * DAY, 7 * DAY)
        assert ledger_in(store.path, plant).use_of(ANNUAL, START).known == pytest.approx(10, abs=0.05)


def test_silence_earns_no_credit_and_the_store_agrees_with_a_twin_that_has_none(tmp_path):
    plant = small_plant(tmp_path)
    with open_store(plant) as store:
        stepper = Stepper(plant, store, step_maker(plant))
        store.add_readings(readings(4) + readings(4, first=29))
        while stepper.advance():
            pass
    own = Twin.load(plant, stepper.twin.save()).outlook().ledger.use_of(ANNUAL, stepper.twin.time)
    assert own.known * DAY == pytest.approx(7 * STEP + 2 * HOUR)
    assert ledger_in(store.path, plant).use_of(ANNUAL, stepper.twin.time)[1:] == pytest.approx(own[1:])


@pytest.mark.parametrize(("version", "days_pruned"), [(1, 0), (2, 0), (2, 3.4)])
def test_a_released_store_brings_its_days_whether_it_is_read_or_upgraded(tmp_path, version, days_pruned):
    path, plant = unpacked(tmp_path, version), load_plant(HERE / "format_1.toml")
    with closing(sqlite3.connect(path)) as db, db:
        first, last = db.execute("SELECT min(time), max(time) FROM steps").fetchone()
        db.execute("DELETE FROM steps WHERE time < ?", (first + days_pruned * DAY,))
    read = ledger_in(path, plant).use_of(ANNUAL, local_second(last, plant.timezone))
    Store(path).close()
    assert read.known == pytest.approx(5, abs=0.02) and read.mean > 0
    assert ledger_in(path, plant).use_of(ANNUAL, local_second(last, plant.timezone))[1:] == read[1:]

"""The scatter of a probe's readings within a step, and its way to the twin."""

import math
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from tests.service.harness import START, STEP, open_store, readings, small_plant, write_plant, write_wide
from tests.service.test_stepper import live, path_of
from twin.backfill import backfill
from twin.core import Twin
from twin.plant.loading import load_plant
from twin.replay import replay
from twin.steps.making import StepMaker, Window
from twin.steps.recorded import RecordedSteps
from twin.steps.scatter import scatter_of
from twin.store.restoring import restore_twin

END = START + STEP


def scatter(tmp_path, given):
    path = write_plant(tmp_path, signals=["influent.flow", "tank.do", "tank.do_setpoint"])
    more = '"tank.tss" = { unit = "g/L" }\n"tank.nh4" = { tags = ["a", "b"], combine = "mean" }\n'
    path.write_text(path.read_text() + more)
    windows = {
        name: Window([1000 * (START + STEP * (n + 1) // len(values)) for n in range(len(values))], values, None)
        for name, values in given.items()
    }
    return StepMaker(load_plant(path), lambda _: False).scatter(END, windows)


def test_it_is_the_noise_and_not_the_trend():
    noisy_ramp = np.linspace(0, 5, 2000) + np.random.default_rng(0).normal(0, 0.1, 2000)
    assert scatter_of(noisy_ramp.tolist()) == pytest.approx(0.1, rel=0.05)
    assert scatter_of([2.0] * 3) == 0


def test_only_water_probes_have_one_and_it_is_in_the_twins_unit(tmp_path):
    given = dict.fromkeys(["influent.flow", "tank.do", "tank.do_setpoint", "tank.tss"], (1.0, 3.0, 1.0))
    assert scatter(tmp_path, given) == pytest.approx({"tank.do": math.sqrt(2), "tank.tss": 1000 * math.sqrt(2)})


def test_it_needs_three_good_readings_and_a_good_step(tmp_path):
    assert scatter(tmp_path, {"tank.do": [1.0, math.nan, 3.0, 1.0]}) == {"tank.do": math.sqrt(2)}
    assert scatter(tmp_path, {"tank.do": [1.0, 3.4e38, 3.0]}) == {}
    assert scatter(tmp_path, {"tank.do": [1.0, 3.0, 1.0, *[math.nan] * 4]}) == {}


def test_a_mean_of_probes_is_quieter_than_each(tmp_path):
    both = {"tank.nh4#a": [1.0, 3.0, 1.0], "tank.nh4#b": [3.0, 1.0, 3.0]}
    assert scatter(tmp_path, both) == pytest.approx({"tank.nh4": 1.0})
    assert scatter(tmp_path, both | {"tank.nh4#b": [math.nan] * 3}) == {"tank.nh4": math.sqrt(2)}


def test_replay_daemon_backfill_and_restore_give_the_twin_the_same(tmp_path, monkeypatch):
    seen, step = {}, Twin.step

    def spy(twin, time, readings, lab=(), rain_forecast=None, scatter=None):
        seen[time] = scatter
        return step(twin, time, readings, lab, rain_forecast, scatter)

    def heard(action, *arguments):
        seen.clear()
        action(*arguments)
        return [seen[START + number * STEP] for number in (2, 3)]

    monkeypatch.setattr(Twin, "step", spy)
    plant, given = small_plant(tmp_path), readings(4, per_step=5)
    steps = RecordedSteps(plant, [write_wide(tmp_path / "data.csv", given)])
    replayed = heard(replay, plant, steps, tmp_path / "replay", None)
    assert [set(one) for one in replayed] == [{"tank.do", "tank.nh4"}] * 2
    assert heard(live, plant, given) == replayed
    assert heard(restore_twin, plant, plant.service.state_dir) == replayed
    assert heard(backfill, plant, steps, tmp_path / "filled") == replayed

    coarse = RecordedSteps(plant, [write_wide(tmp_path / "coarse.csv", readings(3))])
    with open_store(plant) as store:
        assert store.step_at(START + 2 * STEP).scatter == replayed[0]
    assert heard(backfill, plant, coarse, plant.service.state_dir) == replayed


def test_it_is_saved_from_a_damaged_store(tmp_path):
    plant = small_plant(tmp_path)
    live(plant, readings(3, per_step=5))
    with closing(sqlite3.connect(path_of(plant))) as db:
        (before,) = db.execute("SELECT scatter FROM steps WHERE time = ?", (END,)).fetchone()
    with path_of(plant).open("r+b") as file:
        file.write(bytes(16))
    with open_store(plant) as store, store.transaction() as db:
        assert before and db.execute("SELECT scatter FROM steps WHERE time = ?", (END,)).fetchone() == (before,)

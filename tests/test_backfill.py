import json
import math

import pytest

from tests.servers import InfluxDb, free_port
from tests.service import harness
from tests.service.harness import START, STEP, readings, small_plant, stored, write_wide
from tests.service.test_stepper import history_of, live
from twin.backfill import backfill
from twin.steps.recorded import RecordedSteps


@pytest.fixture(autouse=True)
def _no_forecasts_and_short_batches(monkeypatch):
    for module in ("store.restoring", "service.stepper", "backfill"):
        monkeypatch.setattr(f"twin.{module}.FORECAST_EVERY", None)
    monkeypatch.setattr("twin.backfill.STEPS_AT_ONCE", 5)


@pytest.fixture
def influxdb():
    with InfluxDb() as server:
        yield server


def fill(plant, given, observe=lambda: None):
    folder = plant.service.state_dir
    return backfill(plant, RecordedSteps(plant, [write_wide(folder.parent / "export.csv", given)]), folder, observe)


def test_an_interrupted_backfill_ends_as_the_replay_and_the_daemon_goes_on(tmp_path, influxdb):
    plant, countdown = small_plant(tmp_path, influxdb=influxdb.url), iter(range(12, -1, -1))
    with pytest.raises(ZeroDivisionError):
        fill(plant, readings(20), lambda: 1 / next(countdown))
    assert fill(plant, readings(20)) == (10, 0, 10, True)
    assert fill(plant, readings(20)) == (0, 0, 20, True)
    assert harness.in_influxdb(influxdb, "small") == stored(history_of(plant))
    live(plant, readings(5, first=21))
    assert stored(history_of(plant)) == harness.replayed(plant, readings(25), tmp_path)


def test_a_gap_is_filled_and_its_alarms_go(tmp_path, influxdb):
    plant, gap = small_plant(tmp_path, influxdb=influxdb.url), readings(12, first=7)
    live(plant, readings(6), readings(6, first=19))
    before = stored(history_of(plant))
    assert history_of(plant).faults()
    assert fill(plant, gap) == (0, 12, 0, True)

    after, replayed = stored(history_of(plant)), harness.replayed(plant, readings(26), tmp_path)
    filled = {reading.time for reading in gap}
    assert after == {time: (replayed if time in filled else before)[time] for time in before}
    assert harness.in_influxdb(influxdb, "small") == after
    assert not [fault for fault in history_of(plant).faults() if fault.start in filled and fault.kind == "silent"]
    assert all(row["end_ms"] == row["time"] for row in influxdb.query("SELECT * FROM fault"))

    late = readings(1, first=8)[0]._replace(time=START + 8 * STEP - 1)
    live(plant, [late], readings(2, first=25))
    assert stored(history_of(plant))[START + 8 * STEP] == after[START + 8 * STEP]
    assert stored(history_of(plant))[START + 25 * STEP] == replayed[START + 25 * STEP]


def test_a_gap_of_bad_readings_is_filled(tmp_path):
    plant, gap = small_plant(tmp_path), readings(3, first=4)
    live(plant, readings(3), [one._replace(value=math.nan) for one in gap], readings(2, first=7))
    assert fill(plant, gap)[:3] == (0, 3, 0)
    assert stored(history_of(plant))[gap[-1].time] == harness.replayed(plant, readings(8), tmp_path)[gap[-1].time]


def test_an_export_that_knows_less_changes_nothing(tmp_path):
    plant = small_plant(tmp_path)
    live(plant, readings(8))
    before = stored(history_of(plant))
    poor = [one._replace(value=2 * one.value if one.signal == "influent.flow" else "") for one in readings(7)]
    assert fill(plant, poor)[:3] == (0, 0, 7)
    assert stored(history_of(plant)) == before


def test_a_late_reading_that_waits_does_not_cost_the_twin_its_only_snapshot(tmp_path, caplog):
    plant = small_plant(tmp_path)
    live(plant, readings(8))
    with harness.open_store(plant) as store:
        assert store.add_readings([readings(1, first=6)[0]._replace(time=START + 6 * STEP - 1)]).late == 1
    assert fill(plant, readings(3)).is_twin_renewed
    live(plant, readings(2, first=9))
    assert "a new twin" not in caplog.text
    assert history_of(plant).span() == (START + STEP, START + 9 * STEP)


def test_the_command_counts_its_steps_and_needs_influxdb_to_answer(tmp_path, twin_command):
    data = write_wide(tmp_path / "export.csv", readings(3))
    outcome = twin_command("backfill", harness.write_plant(tmp_path, influxdb=f"http://127.0.0.1:{free_port()}"), data)
    assert outcome.status == 1
    assert "give the same command again" in outcome.err
    assert json.loads(twin_command("backfill", harness.write_plant(tmp_path), data, "--json").out)["added"] == 3

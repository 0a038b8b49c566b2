"""Laboratory results, from files and live: each reaches one step, and the same one after a restart."""

import json
import math
import time

import pytest

from connectors.errors import InputError
from connectors.reading import Reading
from tests.servers import NodeOpcUa, eventually, running
from tests.service import harness
from tests.service.harness import START, STEP, readings, write_wide
from tests.service.test_daemon import feed, online
from tests.service.test_stepper import history_of, live
from twin.backfill import backfill
from twin.core import Twin
from twin.plant.clock import DAY
from twin.plant.loading import load_plant
from twin.replay import replay
from twin.results import LabResult
from twin.service.daemon import Daemon
from twin.service.laboratory import store_results
from twin.steps.recorded import RecordedSteps
from twin.store.restoring import restore_twin

LAB = '\n[lab]\n"tank.tss" = { tag = "MLSS", unit = "g/L", topic = "small/MLSS" }\n'


def plant_with_lab(folder, **choices):
    path = harness.write_plant(folder, **choices)
    path.write_text(path.read_text() + LAB)
    return load_plant(path)


@pytest.fixture
def given(monkeypatch):
    """Each step that was given results, with them."""
    calls, step = [], Twin.step

    def spy(twin, time, inputs, lab=(), *others):
        calls.extend((time, result) for result in lab)
        return step(twin, time, inputs, lab, *others)

    monkeypatch.setattr(Twin, "step", spy)
    return calls


def test_a_replay_gives_each_result_to_the_first_step_at_or_after_it(tmp_path, given):
    times = [START - 3 * DAY, START + 2 * STEP, START + 2 * STEP + 60, START + 5 * DAY]
    lab = write_wide(tmp_path / "lab.csv", [Reading("MLSS", time, 3.0) for time in times])
    plant = plant_with_lab(tmp_path)
    replay(plant, [lab, write_wide(tmp_path / "data.csv", readings(4))], plant.service.state_dir, None)
    results = [LabResult("tank.tss", time, pytest.approx(3000)) for time in times[:3]]
    assert given == list(zip((START + STEP, START + 2 * STEP, START + 3 * STEP), results, strict=True))
    assert history_of(plant).span() == (START + STEP, START + 4 * STEP)
    assert history_of(plant).lab_results() == results


def test_a_late_result_revises_nothing_and_a_restore_or_a_revision_repeats_it(tmp_path, given):
    plant, result = plant_with_lab(tmp_path), LabResult("tank.tss", START + STEP, 3000.0)
    live(plant, readings(4))
    with harness.open_store(plant) as store:
        store.add_news([result._replace(value=30.0), result])
        assert store.note("revise_from") is None
    live(plant, readings(3, first=5))
    assert given == [(START + 4 * STEP, result)]
    restore_twin(plant, plant.service.state_dir)
    live(plant, [Reading("tank.do", START + STEP + 1, 2.0)])
    assert given == 3 * [(START + 4 * STEP, result)]


def test_a_correction_can_be_taken_back(tmp_path):
    plant = plant_with_lab(tmp_path)
    with harness.open_store(plant) as store:
        for number, value in enumerate((3.0, 3.5, 3.0), 1):
            store_results(plant, store, 2 * [Reading("lab:tank.tss", START, value)])
            assert [result.value for result in store.news_for(START + number * STEP).lab] == [1000 * value]
    assert history_of(plant).lab_results() == [LabResult("tank.tss", START, 3000)]


def test_a_backfill_corrects_an_earlier_one_but_not_a_person(tmp_path):
    plant, data = plant_with_lab(tmp_path), write_wide(tmp_path / "data.csv", readings(4))

    def after_backfill_of(value):
        lab = write_wide(tmp_path / "lab.csv", [Reading("MLSS", START + 2 * STEP, value)])
        tally = backfill(plant, RecordedSteps(plant, [data, lab]), plant.service.state_dir)
        return tally.improved, *(result.value for result in history_of(plant).lab_results())

    assert [after_backfill_of(value) for value in (3.0, 3.5, 3.0, 3.0)] == [(0, 3000), (1, 3500), (1, 3000), (0, 3000)]
    with harness.open_store(plant) as store:
        store.replace_lab(LabResult("tank.tss", START + 2 * STEP, 3200.0))
    assert [after_backfill_of(value) for value in (3.0, 3.5)] == 2 * [(0, 3200)]


def test_a_gateway_that_repeats_its_last_value_gives_one_result(tmp_path):
    plant, now = plant_with_lab(tmp_path), int(time.time())
    sent = [(now - 2 * DAY, 3.0), (now - DAY, 3.0), (now - 60, 3.0), (now - 50, 0.0), (now - 40, 3.5), (now, 3.5)]
    with harness.open_store(plant) as store:
        store_results(plant, store, [Reading("lab:tank.tss", *one) for one in sent])
    assert [result.time for result in history_of(plant).lab_results()] == [now - 2 * DAY, now - DAY, now - 40]


async def test_results_come_by_mqtt_and_by_the_form_and_reach_influxdb(tmp_path, broker, influxdb, given):
    async with online(broker, plant_with_lab(tmp_path, mqtt=broker.url, influxdb=influxdb.url)) as (plants, client):
        small = plants["small"]
        await feed(client, small, 1, 2)
        await small.add_lab(LabResult("tank.tss", START - DAY, 2800.0))
        with pytest.raises(InputError, match=r"no 'tank\.nh4'"):
            await small.add_lab(LabResult("tank.nh4", START, 1.0))
        harness.publish(client, "small", 2 * [Reading("MLSS", START, 3.0)])
        await feed(client, small, 4, 5)
        await eventually(lambda: harness.steps_in_influxdb(influxdb, "small") == 5)
        assert json.loads(client.payloads("twin/small/state")[-1])["trust"]["level"] in ("good", "limited", "poor")
        assert json.loads(client.payloads("twin/small/state")[-1])["plant_status"]["limits"][0]["used"] > 0
    assert [(time, result.time) for time, result in given] == [
        (START + 3 * STEP, START - DAY),
        (START + 3 * STEP, START),
    ]
    assert [row["tss"] for row in influxdb.query("SELECT tss FROM lab")] == pytest.approx([2800, 3000])
    assert (small.steps_made, small.intake.counts["too_late"]) == (5, 0)


async def test_a_result_on_an_opc_ua_server_has_its_source_time_and_comes_once(tmp_path):
    with NodeOpcUa(["MLSS"]) as server:
        path = harness.write_plant(tmp_path, clock="wall", signals=[], opcua=server.url)
        path.write_text(path.read_text() + f'\n[lab]\n"tank.tss" = {{ node = "{server.node("MLSS")}" }}\n')
        plant, sampled = load_plant(path), int(time.time()) - 3 * DAY
        async with running(Daemon([plant])) as daemon:
            await eventually(lambda: daemon.plants["small"].links)
            for day in (0, 1):
                server.set("MLSS", 3000.0, sampled + day * DAY)
                await eventually(lambda: history_of(plant).lab_results(after=sampled + day * DAY - 1))  # noqa: B023
    assert history_of(plant).lab_results() == [LabResult("tank.tss", sampled + day * DAY, 3000) for day in (0, 1)]


@pytest.mark.parametrize("can_be_revised", [True, False])
def test_a_removed_result_is_forgotten_and_no_source_brings_it_back(tmp_path, can_be_revised):
    path = harness.write_plant(tmp_path)
    path.write_text(path.read_text() + '\n[lab]\n"effluent.nh4" = {}\n')
    plant, misfiled = load_plant(path), Reading("lab:effluent.nh4", START + 3 * STEP, 35.0)

    def is_doubted():
        return history_of(plant).latest().trust.doubts("nitrification")

    live(plant, readings(5))
    with harness.open_store(plant) as store:
        store_results(plant, store, [misfiled])
    live(plant, readings(2, first=6))
    assert is_doubted()
    with harness.open_store(plant) as store:
        if not can_be_revised:
            store.settle_until(store.last_step())
        store.replace_lab(LabResult("effluent.nh4", misfiled.time, math.nan))
        store_results(plant, store, [misfiled])
    live(plant, readings(1, first=8))
    assert not is_doubted() and history_of(plant).lab_results() == []
    assert not restore_twin(plant, plant.service.state_dir).trust.doubts("nitrification")
    assert history_of(plant).step_at(START + 6 * STEP).trust.doubts("nitrification") != can_be_revised

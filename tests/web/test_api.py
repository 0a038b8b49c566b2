"""The JSON interface, and `twin view`."""

import asyncio
import csv
import re
import threading
import time
from types import SimpleNamespace
from urllib.request import urlopen

import aiohttp
import pytest

from tests.servers import eventually
from tests.servers.waiting import PATIENCE_S, wait_until
from tests.service.harness import START, results_in, small_plant, twin_process
from tests.twins import plant_of
from tests.web.serving import ask, viewed
from twin.plant.signals import LabSignal
from twin.plant.web import WebSettings
from twin.results import Trust, iso_time
from twin.service.live_plant import LivePlant
from twin.store.history import History, StoredStep
from twin.web.lab import read_result
from twin.web.offers import offers


async def test_the_state_and_the_series_are_what_the_replay_wrote(replayed, monkeypatch):
    rows = results_in(replayed.service.state_dir)
    async with viewed(replayed) as url:
        assert (await ask(f"{url}/api/plants")).body == {"plants": ["small"]}
        state = (await ask(f"{url}/api/plants/small/state")).body
        query = f"{url}/api/plants/small/series?variables=tank.do,tank.alpha&days=0.5"
        found = (await ask(query)).body
        monkeypatch.setattr("twin.web.series.MOST_POINTS", 10)
        thinned = (await ask(query)).body
        forecast = (await ask(f"{url}/api/plants/small/forecast")).body
    times = sorted(rows)[-48:]
    assert state["time"] == forecast["issued"] == iso_time(times[-1])
    assert state["values"] == pytest.approx(rows[times[-1]])
    assert state["trust"]["level"] in ("good", "limited", "poor")
    assert found["time"] == list(map(iso_time, times))
    assert found["series"]["tank.alpha"]["hi"] == pytest.approx([rows[at]["tank.alpha.hi"] for at in times], abs=1e-4)
    assert found["series"]["tank.do"]["measured"][-1] == state["measured"]["tank.do"]
    assert "measured" not in found["series"]["tank.alpha"]
    assert thinned["time"] == found["time"][2::5]


async def test_a_spreadsheet_has_every_step_in_the_plants_time_and_units(replayed, monkeypatch):
    monkeypatch.setattr("twin.web.series.MOST_POINTS", 10)
    us = replayed.model_copy(update={"web": WebSettings(units="US"), "timezone": "America/Chicago"})
    async with viewed(us) as url:
        query = f"{url}/api/plants/small/series?variables=tank.airflow,plant.temperature&format=csv"
        spans = ("from=2025-05-05&to=2025-05-05", "from=2025-05-05T07:00+02:00&days=1", "to=2025-05-06T05:00Z&days=1")
        replies = [await ask(f"{query}&{span}") for span in (*spans, "from=2026-01-01")]
    assert replies[0].body == replies[1].body == replies[2].body and replies[3].body.count("\n") == 1
    assert replies[0].headers["Content-Type"].startswith("text/csv")
    rows, stored = list(csv.DictReader(replies[0].body.splitlines())), results_in(replayed.service.state_dir)
    assert (len(rows), rows[0]["time"], rows[-1]["time"]) == (96, "2025-05-05 00:15:00", "2025-05-06 00:00:00")
    first = stored[START + 5 * 3600 + 900]
    assert float(rows[0]["tank.airflow [scfm]"]) == pytest.approx(first["tank.airflow"] / 1.570, rel=1e-3)
    assert float(rows[0]["plant.temperature.hi [degF]"]) == pytest.approx(32 + 1.8 * first["plant.temperature.hi"])
    assert rows[0]["tank.airflow.measured [scfm]"] and rows[0]["utc_offset [h]"] == "-5"


def test_each_change_is_offered_or_says_why_not(replayed):
    history, ditch = History(replayed.service.state_dir, "small"), plant_of("meadow")
    reasons = {change["label"]: change["why_not"] for change in offers(replayed, history)["changes"]}
    assert "no rain gauge" in reasons["Rain"] and "no dosing" in reasons["A chemical's dose"]
    assert reasons["Header pressure floats with the need"] is reasons["Waste sludge flow"] is None
    for plant in (replayed, ditch, *map(plant_of, ("delta", "metro"))):
        changes = offers(plant, history)["changes"]
        assert len({change["label"] for change in changes}) == len(changes)
        assert not [change for change in changes if "did you mean" in (change["why_not"] or "")]


@pytest.mark.parametrize(
    ("path", "options", "status", "words"),
    [
        ("/api/plants/nowhere/state", {}, 404, "no such plant"),
        ("/site.py", {}, 404, "Not Found"),
        ("series", {}, 400, "variables: give"),
        ("series?variables=tank.doo", {}, 400, "did you mean 'tank.do'"),
        ("series?variables=tank.do&days=nan", {}, 400, "days"),
        ("series?variables=tank.do&days=32", {}, 400, "up to 31"),
        ("series?variables=tank.do&from=yesterday", {}, 400, "from: 'yesterday' is not a day"),
        ("series?variables=tank.do&from=2025-05-06&to=2025-05-05", {}, 400, "must be before"),
        ("series?variables=tank.do&from=2020-01-01", {}, 400, "at most a year"),
        ("series?variables=tank.do&format=xls", {}, 400, "json and csv"),
        ("whatif", {}, 405, "Not Allowed"),
        ("whatif", {"data": "{}"}, 415, "application/json"),
        ("whatif", {"data": "{", "headers": {"Content-Type": "application/json"}}, 400, "not JSON"),
        ("whatif", {"data": "[" * 50_000, "headers": {"Content-Type": "application/json"}}, 400, "not JSON"),
        ("whatif", {"json": [1]}, 400, "a request is an object"),
        ("whatif", {"json": {"set": {"tank.\ud800": 1}}}, 400, "cannot be set"),
        ("whatif", {"json": {"horizon": "121 d"}}, 400, "120 days"),
        ("whatif", {"json": {"id": "x" * 70_000}}, 413, "size"),
    ],
)
async def test_a_wrong_request_is_told_why(replayed, path, options, status, words):
    async with viewed(replayed) as url:
        reply = await ask(url + path if path.startswith("/") else f"{url}/api/plants/small/{path}", **options)
    assert reply.status == status
    assert words in reply.body["error"]


async def test_slow_work_blocks_nothing_else_and_its_queue_has_an_end(replayed, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr("twin.web.shown.answer", lambda *_, **__: {"waited": release.wait(PATIENCE_S)})
    monkeypatch.setattr(History, "forecast", lambda _: {"waited": release.wait(PATIENCE_S)})
    async with viewed(replayed) as url:
        slow = [asyncio.create_task(ask(f"{url}/api/plants/small/whatif", json={})) for _ in range(9)]
        slow.append(asyncio.create_task(ask(f"{url}/api/plants/small/forecast")))
        (refused,) = await eventually(lambda: [task for task in slow if task.done()])
        assert refused.result().status == 429
        assert (await ask(f"{url}/api/plants/small/state")).status == 200
        release.set()
        assert [(await task).body for task in slow if task is not refused] == 9 * [{"waited": True}]


@pytest.mark.parametrize(
    ("clock", "step_age", "data_age", "measured", "words"),
    [
        ("wall", 800, 5, True, None),
        ("wall", 800, None, True, None),
        ("wall", 800, 5, False, "model alone"),
        ("wall", 800, 2000, True, "stopped arriving"),
        ("wall", 2000, 5, True, "behind the clock"),
        ("data", 1e7, 5, True, None),
        ("data", 1e7, 2000, True, "stopped arriving"),
        ("data", 1e7, None, True, "no reading has arrived"),
    ],
)
def test_data_are_stale_by_the_plants_own_clock(tmp_path, clock, step_age, data_age, measured, words):
    plant = small_plant(tmp_path, clock=clock)
    live = LivePlant(SimpleNamespace(plant=plant, history=None, data_age=data_age, problem=None, links={}))
    step = StoredStep(int(time.time() - step_age), {}, {"tank.do": 2.0} if measured else {}, Trust())
    stale = live.status(step)["stale"]
    assert words in stale if words else stale is None


def test_twin_view_serves_a_folder_without_changing_it(replayed_file, tmp_path):
    folder, log = replayed_file.with_name("state"), tmp_path / "log"
    before = {file: file.read_bytes() for file in folder.iterdir()}
    with twin_process(log, "view", replayed_file, "--state", folder, "--port", 0) as process:
        url = wait_until(lambda: re.search(r"http://127\.0\.0\.1:\d+", log.read_text()))[0]
        with urlopen(f"{url}/api/plants/small/energy", timeout=PATIENCE_S) as reply:
            assert b'"date":"2025-05-06"' in reply.read()
        process.terminate()
        assert process.wait(PATIENCE_S) == 0
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


def test_twin_view_says_when_a_folder_has_no_state(replayed_file, tmp_path, twin_command):
    outcome = twin_command("view", replayed_file, "--state", tmp_path)
    assert outcome.status == 2
    assert "holds no state of the plant small" in outcome.err


LAB = {"tank.tss": LabSignal(tag="MLSS"), "influent.cod": LabSignal(composite="24 h"), "clarifier.svi": LabSignal()}
SAMPLE = {"variable": "tank.tss", "time": "2025-05-05T08:00", "value": "3.2 g/L"}


@pytest.mark.parametrize(
    ("changes", "time", "value"),
    [({}, "13:00", 3200), ({"time": "2025-05-05 08:00+02:00", "value": 2950}, "06:00", 2950)],
)
def test_a_laboratory_result_is_in_the_plants_time_unless_it_says_otherwise(replayed, changes, time, value):
    plant = replayed.model_copy(update={"lab": LAB, "timezone": "America/Chicago"})
    result = read_result(plant, SAMPLE | changes, START)
    assert (iso_time(result.time), result.value) == (f"2025-05-05T{time}:00Z", value)


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ({"json": SAMPLE}, 400, "only reads a state folder"),
        ({"json": SAMPLE | {"variable": "tank.ts"}}, 400, "did you mean 'tank.tss'"),
        ({"json": SAMPLE | {"value": "3200 g/L"}}, 400, "at most 50 g/L"),
        ({"json": SAMPLE | {"value": -1}}, 400, "at least 0"),
        ({"json": SAMPLE | {"value": None}}, 400, "value: expected"),
        ({"json": SAMPLE | {"time": "2025-05-05"}}, 400, "not a day and a time"),
        ({"json": SAMPLE | {"time": "0025-05-05T08:00"}}, 400, "check the year"),
        ({"json": SAMPLE | {"time": "2205-05-05T08:00"}}, 400, "check the year"),
        ({"json": SAMPLE | {"unit": "g/L"}}, 400, "a result is like"),
        ({"data": SAMPLE}, 415, "application/json"),
        ({"json": SAMPLE, "headers": {"Origin": "http://other.example"}}, 403, "another site"),
    ],
)
async def test_a_wrong_laboratory_result_is_told_why(replayed, options, status, words):
    async with viewed(replayed.model_copy(update={"lab": LAB})) as url:
        reply = await ask(f"{url}/api/plants/small/lab", **options)
    assert reply.status == status
    assert words in reply.body["error"]


async def test_an_unlikely_result_is_questioned_and_only_a_stored_one_can_be_removed(replayed):
    async with viewed(replayed.model_copy(update={"lab": LAB})) as url:
        lab = f"{url}/api/plants/small/lab"
        sent = ({"value": "3.2 g/L"}, {"value": 3.2}, {"variable": "clarifier.svi", "value": "120 mL/g"})
        sound, in_grams, svi = [(await ask(f"{lab}/check", json=SAMPLE | each)).body["doubt"] for each in sent]
        async with aiohttp.request("DELETE", f"{lab}?variable=tank.tss&time=2025-05-05T08:00") as response:
            assert (response.status, "no result for 'tank.tss'" in await response.text()) == (400, True)
    assert sound is svi is None and "3.20 mg/L is unlikely for tank solids: the twin had" in in_grams

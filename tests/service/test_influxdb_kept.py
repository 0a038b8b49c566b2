"""No result for InfluxDB is lost, and none there is made worse, whatever the login."""

import asyncio

import pytest

from connectors.link import ConnectionFailed
from tests.servers import InfluxDb, eventually
from tests.service import harness
from tests.service.harness import open_store, readings, small_plant, stored, write_wide
from tests.service.test_stepper import history_of, live, path_of
from twin.store.outbox import Outbox

pytestmark = pytest.mark.usefixtures("no_forecasts")


@pytest.fixture(scope="module")
def server():
    with InfluxDb(admin=("admin", "secret")) as server:
        server.urls = {rights: server.login(rights) for rights in ("ALL", "WRITE")}
        yield server


@pytest.fixture
def no_forecasts(monkeypatch):
    for module in ("store.restoring", "service.stepper", "backfill"):
        monkeypatch.setattr(f"twin.{module}.FORECAST_EVERY", None)


async def live_and_send(plant, given):
    live(plant, given)
    with open_store(plant) as store:
        await Outbox(plant).empty(store)


def only(signals, given):
    return [reading for reading in given if reading.signal in signals]


@pytest.mark.parametrize("rights", ["ALL", "WRITE"])
@pytest.mark.parametrize("heard_again", [(), ("influent.flow", "tank.do")], ids=["nothing", "a server's history"])
async def test_an_old_copy_of_the_store_overwrites_no_better_step(tmp_path, server, rights, heard_again):
    name = f"copy-{rights.lower()}-{len(heard_again)}"
    plant, faults = (
        small_plant(tmp_path, name, influxdb=server.urls[rights]),
        f"SELECT * FROM fault WHERE plant = '{name}'",
    )
    await live_and_send(plant, readings(3))
    copy = path_of(plant).read_bytes()
    await live_and_send(plant, readings(14, first=4))
    before, faults_before = harness.in_influxdb(server, name), server.query(faults)
    path_of(plant).write_bytes(copy)
    await live_and_send(plant, only(heard_again, readings(13, first=4)) + readings(4, first=17))
    after = harness.in_influxdb(server, name)
    assert len(after) == 19
    assert {time: after[time] for time in before} == before
    assert server.query(f"{faults} AND time <= {max(before)}s") == faults_before


async def test_a_sensor_that_is_gone_keeps_no_step_from_a_login_that_may_only_write(tmp_path, server):
    plant = small_plant(tmp_path, "gone", influxdb=server.urls["WRITE"])
    await live_and_send(plant, readings(4))
    await live_and_send(plant, only(("influent.flow", "tank.do"), readings(4, first=5)))
    assert harness.in_influxdb(server, "gone") == stored(history_of(plant))


async def test_a_wrong_password_is_reported_and_costs_no_step(tmp_path, server):
    plant = small_plant(tmp_path, "locked", influxdb=server.urls["ALL"])
    await live_and_send(plant, readings(3))
    live(plant, readings(2, first=36))  # so the outbox begins with a gap, which the twin asks InfluxDB about
    wrong = small_plant(tmp_path, "locked", influxdb=server.urls["ALL"].replace("right", "wrong"))
    with open_store(wrong) as store:
        store.delivered(store.oldest_posted(1)[0].id)
        waiting, outbox, asked = store.outbox_depth(), Outbox(wrong), server.log.count("POST /query")
        task = asyncio.create_task(outbox.run(store))
        await eventually(lambda: server.log.count("POST /query") >= asked + 2)
        task.cancel()
        assert store.outbox_depth() == waiting > 30
        assert not outbox.link.connected and "username and password" in outbox.link.problem
        with pytest.raises(ConnectionFailed, match="401"):
            await Outbox(wrong).empty(store)
        await Outbox(plant).empty(store)
    assert harness.steps_in_influxdb(server, "locked") == 2 + waiting


def backfill(twin_command, folder, name, url, given, *flags, **choices):
    folder.mkdir(exist_ok=True)
    plant_file = harness.write_plant(folder, name, influxdb=url, **choices)
    assert (
        twin_command("backfill", plant_file, write_wide(folder / "export.csv", given), "--allow-missing", *flags).status
        == 0
    )


@pytest.mark.parametrize("rights", ["ALL", "WRITE"])
def test_a_backfill_from_another_store_never_cuts_what_influxdb_has(tmp_path, server, twin_command, caplog, rights):
    name, url = f"cut-{rights.lower()}", server.urls[rights]
    backfill(twin_command, tmp_path / "whole", name, server.urls["ALL"], readings(4))
    before = harness.in_influxdb(server, name)
    few, more = ("influent.flow", "tank.do"), ("influent.flow", "tank.do", "tank.nh4")
    for signals in (few, few, more):
        backfill(twin_command, tmp_path / "other", name, url, only(signals, readings(4)))
    backfill(twin_command, tmp_path / "smaller", name, url, only(few, readings(4)), signals=few)
    assert harness.in_influxdb(server, name) == before and len(before) == 4
    assert ("4 steps are in the store, but were not sent" in caplog.text) == (rights == "WRITE")


def test_a_login_that_may_only_write_fills_its_own_gaps_and_the_rest_when_told(tmp_path, server, twin_command):
    url = server.urls["WRITE"]
    backfill(twin_command, tmp_path, "blind", url, only(("influent.flow",), readings(3)), "--overwrite")
    assert harness.steps_in_influxdb(server, "blind") == 3
    backfill(twin_command, tmp_path, "blind", url, readings(3))
    plant = small_plant(tmp_path, "blind", influxdb=url)
    assert harness.in_influxdb(server, "blind") == stored(history_of(plant))
    assert "this login cannot read" in twin_command("check", tmp_path / "blind.toml").out

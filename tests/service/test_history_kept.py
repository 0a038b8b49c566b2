"""History is never made worse: damage, backups, and values that a dead link must not hold."""

import lzma
import random
import shutil
import time
from pathlib import Path

import pytest

from connectors.reading import Reading
from tests.servers import eventually
from tests.service import harness
from tests.service.harness import START, STEP, TYPICAL, open_store, readings, small_plant, stored
from tests.service.test_daemon import online
from tests.service.test_stepper import history_of, live, path_of
from twin.results import Fault, StepResult
from twin.store.history import History
from twin.store.writing import Store

PAGE = 4096
RELEASED = Path(__file__).parents[1] / "stored" / "format_1.sqlite.xz"


def filled(path, steps=60):
    """A store with a row in each table, and steps so long that they need overflow pages."""
    dice, store = random.Random(0), Store(path)
    with store.transaction():
        store.add_readings(readings(steps))
        for number in range(1, steps + 1):
            values = {f"tank.value{index}": dice.random() for index in range(600)}
            store.add_step(TYPICAL, StepResult(START + number * STEP, values, {}, (Fault("a", "b", START),), None))
        store.add_snapshot(START + STEP, STEP, b"PK" + dice.randbytes(3 * PAGE))
        store.set_note("forecast", {"series": [dice.random() for _ in range(600)]})
    store.close()


def test_any_one_zeroed_page_costs_only_the_rows_on_it(tmp_path, caplog):
    filled(path := tmp_path / "small.sqlite")
    whole, content = stored(History(tmp_path, "small")), path.read_bytes()
    pages = len(content) // PAGE
    for page in [*range(16), *random.Random(1).sample(range(16, pages), 12), pages - 1]:
        path.write_bytes(content[: page * PAGE] + bytes(PAGE) + content[(page + 1) * PAGE :])
        Store(path).close()
        saved = stored(history := History(tmp_path, "small"))
        history.forecast()
        assert len(saved) >= len(whole) - 5, page  # as many as start on one page
        assert all(values == whole[time] for time, values in saved.items())
    assert "step(s) between those are lost (2025-05-05T" in caplog.text


def test_what_a_killed_daemon_left_in_the_log_is_saved_too(tmp_path):
    filled(tmp_path / "open.sqlite", steps=4)
    store = Store(tmp_path / "open.sqlite")
    store.add_step({}, StepResult(START + 9 * STEP, {"tank.do": 2.0}, {}, (), None))
    shutil.copy(tmp_path / "open.sqlite-wal", tmp_path / "small.sqlite-wal")
    (tmp_path / "small.sqlite").write_bytes(bytes(2 * PAGE) + store.path.read_bytes()[2 * PAGE :])
    store.close()
    Store(tmp_path / "small.sqlite").close()
    assert History(tmp_path, "small").span() == (START + STEP, START + 9 * STEP)


@pytest.mark.parametrize("zeroed", [0, PAGE])
def test_a_released_store_is_read_as_it_is_and_upgraded_whole(tmp_path, zeroed):
    content, history = lzma.decompress(RELEASED.read_bytes()), History(tmp_path, "village")
    history.path.write_bytes(content)
    before = stored(history), history.faults(), history.forecast(), history.latest()
    assert (history.lab_results(), history.latest().trust.level) == ([], "limited")
    assert history.path.read_bytes() == content

    history.path.write_bytes(bytes(zeroed) + content[zeroed:])
    store = Store(history.path)
    assert store.last_snapshot() == history.span()[1]
    store.close()
    assert (stored(history), history.faults(), history.forecast(), history.latest()) == before


def test_a_backup_is_made_beside_the_daemon_and_restored_without_losing_the_store(tmp_path, twin_command):
    plant, plant_file, backup = small_plant(tmp_path), tmp_path / "small.toml", tmp_path / "monday.backup"
    live(plant, readings(4))
    with open_store(plant):
        assert twin_command("backup", plant_file, backup).status == 0
    assert "overwrites nothing" in twin_command("backup", plant_file, backup).err
    live(plant, readings(3, first=5))

    (tmp_path / "cut.backup").write_bytes(backup.read_bytes()[: -2 * PAGE])
    later = path_of(plant).read_bytes()
    for wrong in ("cut.backup", "small.toml", "none"):
        assert twin_command("restore", plant_file, tmp_path / wrong).status == 2
    assert "not of other" in twin_command("restore", harness.write_plant(tmp_path, "other"), backup).err
    assert path_of(plant).read_bytes() == later

    assert "2025-05-05T00:45:00Z" in twin_command("restore", plant_file, backup).err
    assert history_of(plant).span() == (START + STEP, START + 3 * STEP)
    assert [file.read_bytes() for file in plant.service.state_dir.glob("*.before-restore-*")] == [later]


async def test_no_value_is_held_across_a_link_that_is_down(tmp_path, broker, monkeypatch):
    for name in ("intake.SETTLED_AFTER_S", "pace.GLANCE_S", "dead_links.GLANCE_S"):
        monkeypatch.setattr(f"twin.service.{name}", 0.02)
    real_time, offset = time.time, [START + 60 - time.time()]
    monkeypatch.setattr(time, "time", lambda: real_time() + offset[0])

    async def next_step(number):
        """With one signal alive, as if it came another way."""
        small._store.add_readings([Reading("influent.flow", time.time(), 400.0 + number)])
        offset[0] += STEP
        await eventually(lambda: small.last_step == START + number * STEP)
        return small.history.latest().measured.keys() - {"influent.flow"}

    async with online(broker, small_plant(tmp_path, clock="wall", mqtt=broker.url)) as (plants, client):
        small = plants["small"]
        client.publish("small/tank.do_setpoint", "2")
        await eventually(lambda: small.intake.counts["accepted"])
        assert await next_step(1) == await next_step(2) == {"tank.do_setpoint"}
        broker.stop()
        await eventually(lambda: not small.links["mqtt"].connected)
        assert await next_step(3) == await next_step(4) == set()
        broker.start()
        await eventually(lambda: small.links["mqtt"].connected)
        assert await next_step(5) == set()

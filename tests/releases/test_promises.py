"""The present code against what each release did. `record.py` wrote the files here, and they are never made again."""

import asyncio
import json
import lzma
from pathlib import Path

import pytest

from tests.releases import observing
from tests.releases.observing import EMPTY
from tests.releases.record import STEPS_IN_STORE
from tests.servers import InfluxDb, Mosquitto, eventually, running
from tests.service import harness
from twin.service.daemon import Daemon
from twin.store.history import History

HERE = Path(__file__).parent
RELEASES = {
    path.name.removesuffix(".json.xz"): json.loads(lzma.decompress(path.read_bytes()))
    for path in sorted(HERE.glob("*.json.xz"))
}
NO_PROMISE = (
    "advice: /set/",  # what was advised, and at which hours
    "InfluxDB skill: ",  # there a null is a field that is left out; on MQTT and the web it is checked
)


def broken(promised, present):
    """A key is kept if it is there, also as null, or if what would hold it is empty now."""
    kept = {key.removesuffix(EMPTY) for key in present}
    holders = {key[:end] for key in kept for end, letter in enumerate(key) if letter in "/["}
    empty = tuple(key.removesuffix(EMPTY) + way for key in present if key.endswith(EMPTY) for way in "/[")

    def is_kept(key):
        bare = key.removesuffix(EMPTY)
        return bare in kept or (key != bare and bare in holders) or key.startswith(empty)

    return [key for key in promised if not is_kept(key)]


def test_only_a_key_that_is_gone_counts_as_broken():
    before = observing.keys_of({"gone": 1, "null": 1, "list": [{"a": 1}], "later": None, "moved": 1})
    now = observing.keys_of({"null": None, "list": [], "later": {"b": 1}, "moved": {"value": 1}})
    assert sorted(broken(before, now)) == ["/gone", "/moved"]


def test_all_that_a_release_took_and_gave_is_still_there(tmp_path):
    texts = {(version, name): text for version, one in RELEASES.items() for name, text in one["plant files"].items()}
    present = observing.everything(tmp_path, texts)
    assert present.pop("plant files") == texts.keys() and len(RELEASES) >= 2
    gone = [
        f"{version}, {part}: {key}"
        for version, one in RELEASES.items()
        for part, found in present.items()
        for key in broken(one["promised"][part], found)
        if not any(words in key for words in NO_PROMISE)
    ]
    assert not gone, "\n".join(gone)


@pytest.mark.parametrize("version", RELEASES)
async def test_a_releases_store_goes_on_whole_and_its_outbox_is_delivered(tmp_path, version, monkeypatch):
    monkeypatch.setattr("twin.service.running.advise", lambda *_, **__: {})
    history = History(tmp_path / "state", "small")
    history.path.parent.mkdir()
    history.path.write_bytes(lzma.decompress((HERE / f"{version}.sqlite.xz").read_bytes()))
    before = harness.stored(history)
    with Mosquitto() as broker, InfluxDb() as influxdb, broker.client("twin/small/status") as client:
        plant = observing.write_plant(tmp_path, harness.server_tables(mqtt=broker.url, influxdb=influxdb.url))
        async with running(Daemon([plant])):
            await eventually(lambda: client.messages)
            await asyncio.to_thread(observing.publish, client, observing.record()[1][STEPS_IN_STORE + 1 :][:2])
            await eventually(lambda: harness.steps_in_influxdb(influxdb, "small") == STEPS_IN_STORE + 2)
        delivered, after = harness.in_influxdb(influxdb, "small"), harness.stored(history)
        assert influxdb.query("SELECT * FROM forecast WHERE lead = '60'")
    assert len(before) == STEPS_IN_STORE and delivered.keys() == after.keys()
    for time, values in before.items():
        assert delivered[time] == values and values.items() <= after[time].items()

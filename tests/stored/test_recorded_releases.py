"""Each release from 0.3.0 has a folder here. `record.py` wrote its files, and they are never made again."""

import json
import lzma
from contextlib import closing
from pathlib import Path

import pytest
from numpy.testing import assert_equal

from tests.stored.record import going_on, history_in
from twin import named_arrays
from twin.core import Twin
from twin.plant.loading import load_plant
from twin.store import database
from twin.store.writing import Store

FILES = sorted(Path(__file__).parent.glob("*/*.toml"))


@pytest.mark.parametrize("file", FILES, ids=[f"{file.parent.name} {file.stem}" for file in FILES])
def test_a_store_opens_whole_and_its_twin_goes_on(tmp_path, file):
    plant, known = load_plant(file), json.loads(lzma.decompress(file.with_suffix(".json.xz").read_bytes()))
    path = database.store_path(tmp_path, plant.name)
    path.write_bytes(lzma.decompress(file.with_suffix(".sqlite.xz").read_bytes()))
    with closing(Store(path)) as upgraded, upgraded.transaction() as db:
        (state,) = db.execute("SELECT state FROM snapshots ORDER BY time DESC").fetchone()
    history = history_in(tmp_path, plant)
    assert known["history"].pop("ledger").items() <= history.pop("ledger").items()
    assert history == known["history"]

    saved, again = named_arrays.unpack(state), named_arrays.unpack(Twin.load(plant, state).save())
    if saved["format"] == named_arrays.FORMAT:  # then no part may have changed, or start afresh
        assert_equal(again, saved)

    then = going_on(tmp_path, plant, known["steps"])
    assert then["faults"] == known["then"]["faults"]
    for part in ("values", "forecast"):
        before = known["then"][part]
        assert {name: then[part][name] for name in before} == pytest.approx(before, rel=0.1, abs=0.05)

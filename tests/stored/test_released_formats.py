"""What a release has stored must open in every later one. The files here are never made again."""

import lzma
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from twin.plant.loading import load_plant
from twin.service.history import History
from twin.service.restoring import restore_twin
from twin.store.writing import Store

HERE = Path(__file__).parent


def unpacked(folder, version):
    path = folder / "village.sqlite"
    path.write_bytes(lzma.decompress((HERE / f"format_{version}.sqlite.xz").read_bytes()))
    return path


@pytest.mark.parametrize("version", [1, 2])
def test_a_twin_goes_on_from_a_released_store(tmp_path, version):
    """Five days of a simulated plant, whose ammonium probe fell silent in the last hours."""
    unpacked(tmp_path, version)
    plant = load_plant(HERE / "format_1.toml")
    course = History(tmp_path, "village").course(["basin.alpha_trend", "basin.tss"])
    twin = restore_twin(plant, tmp_path)
    assert len(course.times) == 5 * 96 and twin.time == course.times[-1]

    results = [twin.step(twin.time + 900, {"influent.flow": plant.influent.flow}) for _ in range(4)]
    assert results[0].values["basin.alpha_trend"] == pytest.approx(course.values["basin.alpha_trend"][-1], rel=0.02)
    assert ("basin.nh4", "silent") in [fault[:2] for fault in results[0].faults]
    assert results[0].values["basin.tss"] == pytest.approx(course.values["basin.tss"][-1], rel=0.05)
    learned = twin.outlook().calibration
    air = learned.names.index("plant.airflow")
    assert (
        learned.bias[air].all() and learned.weights[air].std() > 0.01 and np.isfinite(learned.by_record[:, air]).all()
    )
    assert results[0].trust.level == "limited"
    assert results[-1].forecast.skill["plant.airflow"]
    assert np.isfinite(results[-1].forecast.series["blowers.energy"]).all()


@pytest.mark.parametrize("version", [1, 2])
def test_an_upgrade_keeps_every_step_and_gives_the_tables_of_a_new_store(tmp_path, version):
    def columns(store):
        with store.transaction() as db:
            tables = [name for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
            return {name: db.execute(f"PRAGMA table_info({name})").fetchall() for name in tables}

    path, history = unpacked(tmp_path, version), History(tmp_path, "village")
    before = history.span(), history.latest(), history.faults()
    with closing(Store(path)) as upgraded, closing(Store(tmp_path / "new.sqlite")) as new:
        assert columns(upgraded) == columns(new)
        last = upgraded.step_at(upgraded.last_step())
        assert last.scatter == {} and (history.span(), history.latest(), history.faults()) == before
        upgraded.add_step(last.inputs, last.result, scatter={"basin.do": 0.25})
        assert upgraded.step_at(last.result.time).scatter == {"basin.do": 0.25}

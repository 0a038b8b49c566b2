"""Twins that each release's `Twin.save` gave after 100 steps without forecasts. The files are never made again."""

import lzma
from pathlib import Path

import pytest

from tests.twins import plant_of, record_of, steps_of, take
from twin.core import Twin

LAB = {"north3.tss": {"tag": "MLSS"}, "effluent.no3": {"tag": "NO3"}}
# What each release published at its last step.
OF_HIGHLAND = {"aerobic2.tss": 2867, "aerobic1.alpha_trend": 0.64, "effluent.no3": 4.85}
OF_DELTA = {"north3.tss": 3035, "north2.alpha_trend": 0.526, "south2.alpha_trend": 0.548, "effluent.no3": 13.55}


@pytest.mark.parametrize(
    ("version", "name", "sections", "published"),
    [(1, "highland", {}, OF_HIGHLAND), (2, "delta", {"lab": LAB}, OF_DELTA)],
)
def test_a_released_twin_goes_on_with_what_it_had_learned(version, name, sections, published):
    saved = lzma.decompress(Path(__file__).with_name(f"twin_{version}_{name}.npz.xz").read_bytes())
    twin = Twin.load(plant_of(name, **sections), saved)
    again, steps = Twin.load(twin.plant, twin.save()), list(steps_of(record_of(name, 2), 100, 104))
    results = take(twin, steps)
    assert {variable: results[0].values[variable] for variable in published} == pytest.approx(published, rel=0.05)
    assert [result.values for result in take(again, steps)] == [result.values for result in results]

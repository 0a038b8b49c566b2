import re
import tomllib
from pathlib import Path

import pytest

from twin.plant.layout import with_lanes_written_out
from twin.plant.loading import build_plant

PAGE = (Path(__file__).parents[2] / "docs/plant-file.md").read_text(encoding="utf-8")


def test_the_examples_load():
    whole, lanes, scheduled, *tables = map(tomllib.loads, re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL))
    whole["zones"][1] |= scheduled
    with_lanes = build_plant(with_lanes_written_out(whole | lanes | {"recycles": [], "signals": {}}))
    assert with_lanes.lane_shares == pytest.approx({"a": 0.45, "b": 0.55})
    assert with_lanes.zone_names == ["a1", "b1"]
    plant = build_plant(whole | {name: table for example in tables for name, table in example.items()})
    assert plant.zones[1].control.setpoint.values == (2.0, 1.2)
    assert (len(plant.signals), len(plant.lab), len(plant.limits), plant.energy.currency) == (4, 2, 5, "USD")

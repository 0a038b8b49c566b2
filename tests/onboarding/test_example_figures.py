"""A plant file with the figures of `twin init` is not trusted."""

import tomllib

import pytest

from simulators.virtual import fleet
from tests.twins import DAY, plant_of
from twin.core import Twin
from twin.onboarding.shapes import SHAPES
from twin.onboarding.starter import starter_file
from twin.plant.example import examples_left
from twin.plant.loading import build_plant


def starter(us=False, shape=None):
    return tomllib.loads(starter_file("plant", us, [], {}, shape))


@pytest.mark.parametrize("us", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_each_table_of_each_example_is_noticed(shape, us):
    left = examples_left(build_plant(starter(us, shape)))
    assert left.startswith("cod, tkn, nh4 in [influent]; volume, ")
    assert left.endswith(" in [[zones]]; area, depth, return_flow, waste_flow in [clarifier]")


def test_what_is_put_in_or_measured_is_not_asked_for():
    document = starter() | {"lab": {"influent.cod": {}}}
    document["clarifier"] |= {"return_flow": "700 m3/h", "waste_flow": "11 m3/h"}  # its size may be the plant's own
    for zone in document["zones"]:
        zone["volume"] = "2700 m3"
    assert examples_left(build_plant(document)) == (
        "tkn, nh4 in [influent]; rated_airflow, submergence, sote in [[zones]]"
    )


def test_no_plant_of_the_fleet_is_taken_for_the_example():
    assert not any(examples_left(plant_of(name)) for name in fleet.FLEET)


def test_three_days_that_fit_the_example_do_not_end_in_good_trust():
    plant, start = build_plant(starter()), 1_746_403_200
    twin = Twin(plant, forecast_every=None)
    for step in range(1, 3 * DAY + 1):
        trust = twin.step(start + step * plant.step, {"influent.flow": 833.0 + step % 7}).trust
    said = [finding.message for finding in trust.findings if finding.subject == "aerobic1.alpha"]
    assert trust.level != "good"
    assert any("twin init" in message and "cod, tkn, nh4 in [influent]" in message for message in said)

from dataclasses import replace

import numpy as np
import pytest

from connectors.errors import InputError
from simulators.blower_house import TrueHouse
from tests.blowers.houses import MACHINES, METERS, NAMES, OF_MACHINES, learned, plant_with, record_of, take
from tests.process.plants import document
from twin.blowers import stored
from twin.blowers.house import BlowerHouse
from twin.blowers.model import BlowerModel, Duty
from twin.plant.loading import build_plant
from twin.process.blowers import blower_power, serving_share


def error(values, truth):
    return np.sqrt(np.mean((values - truth) ** 2)) / truth.mean()


@pytest.mark.parametrize("signals", [OF_MACHINES, [f"{name}.running" for name in NAMES]])
def test_a_worn_machine_shows_in_its_own_meter_or_in_the_main_one(signals):
    house, *_ = learned(TrueHouse(plant_with([*METERS, *signals]), wear=(0, 0.25, 0), rotation=100))
    levels = np.exp(house.model.machines.curves().levels)
    assert levels / levels[0] == pytest.approx([1, 1.25, 1], abs=0.04)


def test_power_follows_the_machines_that_run_and_the_gauge():
    true = TrueHouse(plant_with(), margin=6.0, wear=(0, 0.25, 0), rotation=100)
    house, *_ = learned(true)
    air, truth, readings = record_of(replace(true, margin=0.0, order=(1, 2, 0), rotation=None), 1)
    power = np.array([values["blowers.power"] for values, _ in take(house, readings, air)])
    assert error(power, truth["blowers.power"]) < 0.025
    assert error(blower_power(true.plant, sum(air.values())), truth["blowers.power"]) > 0.1


def test_the_order_and_the_staging_are_learned():
    house, air, truth = learned(TrueHouse(plant_with(), wear=(0, 0, 0.3), order=(2, 0, 1)))
    assert house.model.machines.order.tolist() == [2, 0, 1]
    assert error(house.snapshot().power(sum(air.values())), truth["blowers.power"]) < 0.03


@pytest.mark.parametrize("valves", ["linear", "equal_percentage", "butterfly"])
def test_the_valves_show_what_pressure_is_needed(valves):
    true = TrueHouse(plant_with(), margin=5.0, valves=valves)
    house, air, truth = learned(true)
    need = replace(true, margin=None).run(air)["blowers.pressure"]
    excess = (truth["blowers.pressure"] - house.model.header.needed(sum(air.values()), 1.0)).mean()
    assert house.model.header.has_valves
    assert excess == pytest.approx((truth["blowers.pressure"] - need).mean(), rel=0.25)


def test_a_header_that_floats_has_the_pressure_that_it_needs():
    house, air, truth = learned(TrueHouse(plant_with(METERS)))
    assert house.model.header.needed(sum(air.values()), 1.0) == pytest.approx(truth["blowers.pressure"], abs=0.6)


def test_below_its_turndown_a_machine_blows_off_and_saves_nothing():
    house, *_ = learned(TrueHouse(plant_with(), margin=5.0))
    air = {"first": np.array([600.0, 400.0]), "last": np.array([300.0, 200.0])}
    (more, _), (less, _) = take(house, {"b1.running": np.ones(2)}, air)
    assert (more["blowers.blow_off"], less["blowers.blow_off"]) == pytest.approx((100, 400))
    assert less["blowers.power"] == pytest.approx(more["blowers.power"], rel=0.01)


def test_a_lane_out_of_service_leaves_fewer_diffusers_for_the_air():
    filed = document()
    grid = filed["zones"][-1]["diffusers"]
    zones = [{"name": lane, "lane": lane * 2, "volume": "2000 m3", "diffusers": grid} for lane in "ab"]
    plant = build_plant(filed | {"zones": zones, "recycles": []})
    model, half = BlowerModel(plant), np.array(plant.zones[0].diffusers.rated)
    alone = model.power(half, Duty(serving=serving_share(plant, {"bb": 0.0})))
    assert alone == pytest.approx(model.power(2 * half) / 2)
    assert alone > 1.05 * model.power(half)


def test_a_house_that_is_restored_goes_on_exactly():
    true = TrueHouse(plant_with(), margin=5.0)
    house, other = learned(true, days=2)[0], BlowerHouse(true.plant)
    stored.restore(other, {name: array.copy() for name, array in stored.arrays_of(house).items()}, past=None)
    air, _, readings = record_of(true, 1)
    assert take(other, readings, air) == take(house, readings, air)


def test_the_machines_give_the_most_air():
    assert plant_with().blowers.max_airflow == 8400


@pytest.mark.parametrize(
    ("change", "message"),
    [({"name": "first"}, "is taken"), ({"name": "b2"}, "is taken"), ({"min_airflow": "5000 Nm3/h"}, "not be above")],
)
def test_a_wrong_machine_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        plant_with(METERS, machines=[MACHINES[0] | change, *MACHINES[1:]])

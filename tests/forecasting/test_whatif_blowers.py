from dataclasses import dataclass

import numpy as np
import pytest

from connectors.errors import InputError
from simulators.blower_house import TrueHouse
from simulators.predictive import SimulatedOutlook
from tests.blowers.houses import learned, plant_with
from tests.forecasting.outlooks import outlook_of
from twin.forecasting.whatif import answer
from twin.forecasting.whatif.query import read_query

MACHINES = [{"name": name, "max_airflow": "5000 Nm3/h"} for name in ("b1", "b2", "b3")]


@dataclass(frozen=True)
class WithHouse(SimulatedOutlook):
    """Its calibration scatters air and power, as a real one does, and lets them sink by `drift` a day."""

    house: object = None
    drift: float = 0.0

    @property
    def blowers(self):
        return self.house

    def power(self, airflow):
        return self.house.power(airflow)

    def corrected(self, variable, values):
        if variable not in ("plant.airflow", "blowers.power"):
            return values
        sunk = (1 - self.drift) ** (np.arange(len(values)) // 96)
        return values * sunk[:, None] * np.linspace(0.7, 1.3, values.shape[1])


@pytest.fixture(scope="module")
def ask():
    plant = plant_with(machines=MACHINES)
    house, *_ = learned(TrueHouse(plant, margin=6.0, wear=(0.3, 0, 0), rotation=48), days=8)
    house.model.machines.order = np.arange(3)
    simulated = vars(outlook_of(blowers={"machines": MACHINES}))

    def ask(changes, horizon="24 h", drift=0.0):
        outlook = WithHouse(**simulated, house=house.snapshot(), drift=drift)
        return answer(outlook, {"set": changes, "horizon": horizon})

    ask.house = house.snapshot()
    return ask


def percent(found):
    return found["change_percent"]["energy_kwh"]["value"]


def test_a_floating_header_saves_energy_and_leaves_the_water_alone(ask):
    found = ask({"blowers.pressure": "floating"})
    assert percent(found) < -5
    assert found["change"]["air_nm3"]["value"] == found["change"]["effluent_nh4_mean"]["value"] == 0


def test_a_higher_pressure_costs_and_one_that_is_too_low_starves_the_zones(ask):
    assert 5 < percent(ask({"blowers.pressure": "+10 %"})) < 9
    found = ask({"blowers.pressure": "42 kPa"})
    assert found["change"]["effluent_nh4_mean"]["value"] > 0.1
    assert any("all the air that they can" in warning for warning in found["warnings"])


@pytest.mark.parametrize(
    "changes", [{"blowers.order": ["b2", "b3"]}, {"blowers.order": "b3, b2"}, {"b1.in_service": 0}]
)
def test_the_worn_machine_is_better_left_standing(ask, changes):
    assert percent(ask(changes)) < -8


def test_machines_that_are_out_take_their_air_with_them(ask):
    found = ask({"b1.in_service": 0, "b2.in_service": False})
    assert max(found["series"]["scenario"]["plant.airflow"]["hi"]) <= 5000


def test_a_cap_on_the_air_bounds_the_peak_power(ask):
    found, most = ask({"blowers.max_airflow": 4000}), ask.house.power(np.array(4000.0))
    assert found["baseline"]["power_peak_kw"]["value"] > 1.2 * most
    assert 0.95 * most < found["scenario"]["power_peak_kw"]["value"] <= found["scenario"]["power_peak_kw"]["hi"] <= most


def test_a_long_baseline_stays_among_the_days_of_the_record(ask):
    first, later = (ask({}, horizon, drift=0.2)["baseline"]["energy_kwh"]["value"] for horizon in ("1 d", "6 d"))
    assert (later - first) / 5 >= 24 * ask.house.daily_means["blowers.power"].min()


def test_a_lower_least_airflow_saves_air_where_a_zone_is_held_at_it():
    found = answer(outlook_of(diffusers={"min_airflow": "3000 Nm3/h"}), {"set": {"last.min_airflow": "-50 %"}})
    assert percent(found) < -3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"blowers.order": ["b1", "b4"]}, "no machine 'b4'"),
        ({"blowers.order": ["b1", "b1"]}, "twice"),
        ({"blowers.order": 3}, "expected the machines' names"),
        ({"blowers.pressure": "20 kPa"}, "at least 39.2 kPa"),
        ({"b1.in_service": 0.5}, "give 1 for in service"),
    ],
)
def test_a_wrong_change_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        read_query(plant_with(), {"set": changes})

"""What-ifs on lanes, on a ditch and on rain."""

from datetime import datetime

import numpy as np
import pytest

from connectors.errors import InputError
from simulators.predictive import SimulatedOutlook
from tests.process.plants import DIFFUSERS, HOLD_DO
from tests.process.test_graphs import ROTORS, model_with, started
from twin.forecasting.whatif import answer
from twin.forecasting.whatif.query import read_query

LANES = model_with(
    [{"name": "{lane}1", "volume": "3000 m3", "diffusers": DIFFUSERS, "control": HOLD_DO}],
    lanes={lane: {} for lane in "abc"},
)
DITCH = model_with(
    [
        {"name": "ditch", "volume": "15000 m3", "circulation": "40000 m3/h", "aerators": ROTORS | {"power": "600 kW"}}
        | {"control": {"kind": "on_off", "sensor": "ditch.nh4"}}
    ]
)


def ask(model, changes, lanes_out=0):
    day = model.inputs(96)
    day.lanes.in_service[:, :lanes_out] = 0
    outlook = SimulatedOutlook(model, started(model, 96), day._replace(influent=day.influent[:-1]))
    return answer(outlook, {"set": changes, "horizon": "8 h"})


def air(found, side, zone):
    return np.mean(found["series"][side][f"{zone}.airflow"]["value"])


def test_a_lane_out_of_service_leaves_its_load_to_the_others():
    found = ask(LANES, {"b.in_service": 0})
    assert air(found, "scenario", "b1") == 0 and air(found, "scenario", "a1") > 1.2 * air(found, "baseline", "a1")
    assert found["change"]["effluent_nh4_mean"]["value"] > 0
    assert not any("b1:" in warning and "blowers" in warning for warning in found["warnings"])


def test_the_last_lane_in_service_cannot_be_taken_out():
    with pytest.raises(InputError, match="no lane would be left"):
        ask(LANES, {"c.in_service": 0}, lanes_out=2)


def test_a_larger_share_takes_more_air():
    found = ask(LANES, {"a.share": "50 %"})
    assert air(found, "scenario", "a1") > air(found, "baseline", "a1") > air(found, "scenario", "b1")
    assert air(found, "scenario", "b1") == air(found, "scenario", "c1")


def test_a_ditch_costs_its_aerators_power():
    assert ask(DITCH, {"ditch.power": "250 kW"})["scenario"]["energy_kwh"]["value"] == pytest.approx(8 * 250)
    later = ask(DITCH, {"ditch.start_above": 9, "ditch.stop_below": 7})["change"]
    assert later["energy_kwh"]["value"] < 0 < later["effluent_nh4_mean"]["value"]


def test_a_shower_falls_once_at_its_time():
    request = {"horizon": "48 h", "set": {"ambient.rain": {"amount": "1 in", "from": "22:10", "for": "4 h"}}}
    rain = read_query(LANES.plant, request).rain(0)
    assert rain.sum() / 4 == pytest.approx(25.4) and np.flatnonzero(rain)[[0, -1]].tolist() == [88, 104]


@pytest.mark.parametrize(("now", "hours"), [("2025-03-29T22:00+01:00", 7), ("2025-10-25T22:00+02:00", 9)])
def test_a_shower_keeps_its_time_when_the_clocks_change(now, hours):
    plant = LANES.plant.model_copy(update={"timezone": "Europe/Oslo"})
    query = read_query(plant, {"set": {"ambient.rain": {"amount": "5 mm", "from": "06:00", "for": "1 h"}}})
    assert np.flatnonzero(query.rain(int(datetime.fromisoformat(now).timestamp())))[0] == 4 * hours


@pytest.mark.parametrize(
    ("model", "changes", "said"),
    [
        (LANES, {f"{lane}.in_service": 0 for lane in "abc"}, "no lane would be left"),
        (LANES, {"a.in_service": 0.5}, "give 1 for in service"),
        (LANES, {"a.share": "60 %", "b.share": "50 %"}, "leave nothing"),
        (LANES, {"a1.start_above": 3}, "on_off"),
        (LANES, {"ambient.rain": {"amount": "20 m", "for": "1 h"}}, "impossible"),
        (DITCH, {"ditch.stop_below": 5}, "must be below"),
        (DITCH, {"ditch.airflow": 5}, "cannot be set"),
    ],
)
def test_what_cannot_be_is_refused(model, changes, said):
    with pytest.raises(InputError, match=said):
        read_query(model.plant, {"set": changes})

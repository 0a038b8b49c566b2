import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.errors import InputError
from simulators.predictive import SimulatedOutlook
from tests.forecasting.outlooks import TARIFF, document, outlook_of
from tests.process.plants import daily_swing, model_of
from twin.forecasting.whatif import answer
from twin.forecasting.whatif.query import read_query
from twin.plant.loading import build_plant

PLANT = build_plant(document())


def ask(changes, horizon="24 h", **plant):
    return answer(outlook_of(**plant), {"set": changes, "horizon": horizon})


def scenario(found, variable):
    return np.array(found["series"]["scenario"][variable]["value"])


def flat(figures):
    return {key: band for key, band in figures.items() if key != "means"} | figures["means"]


def test_an_empty_query_changes_exactly_nothing():
    energy = TARIFF | {"co2": "400 g/kWh", "primary_energy_factor": 2.0}
    found = answer(outlook_of(energy=energy, limits={"effluent.nh4": "0.5 mg/L"}), {"id": "q1"})
    assert json.loads(json.dumps(found, allow_nan=False)) == found
    assert found["id"] == "q1"
    assert found["baseline"] == found["scenario"]
    assert found["series"]["baseline"] == found["series"]["scenario"]
    assert {"cost", "co2_kg", "air_nm3", "chance_above_nh4_daily_mean"} < set(found["change"])
    assert all(band == {"value": 0, "lo": 0, "hi": 0} for band in flat(found["change"]).values())
    assert all(band["lo"] <= band["value"] <= band["hi"] for band in flat(found["baseline"]).values())


def test_the_scenario_is_what_a_plant_file_with_that_control_gives():
    control = {"kind": "ammonium", "sensor": "last.nh4", "setpoint": "1.5 mg/L", "max_do": "2 mg/L"}
    asked, filed = ask({"last.control": control}), ask({}, control=control)
    for key, band in flat(filed["baseline"]).items():
        assert flat(asked["scenario"])[key] == pytest.approx(band, rel=1e-9)


def test_energy_cost_and_carbon_follow_from_the_series():
    found = ask({"plant.do_setpoint": 1}, energy=TARIFF | {"co2": "400 g/kWh"})
    kwh, figures = scenario(found, "blowers.power") / 4, found["scenario"]
    assert figures["energy_kwh"]["value"] == pytest.approx(kwh.sum(), rel=1e-4)
    assert figures["cost"]["value"] == pytest.approx(0.05 * kwh.sum() + 0.25 * kwh[7 * 4 : 22 * 4].sum(), rel=1e-4)
    assert figures["co2_kg"]["value"] == pytest.approx(0.4 * kwh.sum(), rel=1e-4)
    saved = figures["energy_kwh"]["value"] - found["baseline"]["energy_kwh"]["value"]
    assert found["change"]["energy_kwh"]["value"] == pytest.approx(saved)


@pytest.mark.parametrize(
    ("changes", "signs"),
    [
        ({"plant.do_setpoint": 1}, {"energy_kwh": -1, "effluent_nh4_mean": 1}),
        ({"last.do_setpoint": "+50 %"}, {"energy_kwh": 1, "effluent_nh4_mean": -1}),
        ({"plant.nh4_setpoint": "4 mg/L"}, {"energy_kwh": -1, "effluent_nh4_mean": 1}),
        ({"first.kla": 40}, {"effluent_nh4_mean": 1}),
        ({"last.control": {"kind": "timer", "on": "1 h", "off": "1 h"}}, {"effluent_nh4_mean": 1}),
        ({"plant.alpha": "+20%"}, {"energy_kwh": -1}),
        ({"influent.flow": "+30%"}, {"energy_kwh": 1, "effluent_nh4_mean": 1}),
        ({"influent.load": "-30%"}, {"energy_kwh": -1, "effluent_tn_mean": -1}),
        ({"influent.cod": 600}, {"energy_kwh": 1}),
        ({"influent.nh4": "+30%"}, {"energy_kwh": 1, "effluent_tn_mean": 1}),
        ({"influent.tkn": 70}, {"energy_kwh": 1, "effluent_tn_mean": 1}),
        ({"plant.temperature": "50 degF"}, {"effluent_nh4_mean": 1}),
        ({"nitrate.flow": 0}, {"effluent_tn_mean": 1}),
        ({"clarifier.waste_flow": "+300%"}, {"effluent_nh4_mean": 1}),
        ({"clarifier.return_flow": "-80%"}, {"effluent_nh4_mean": 1}),
    ],
)
def test_each_change_acts_as_an_engineer_expects(changes, signs):
    change = ask(changes)["change"]
    assert {key: np.sign(change[key]["value"]) for key in signs} == signs


def test_a_percentage_is_of_what_the_baseline_does():
    found = ask({"first.airflow": "-25%"})
    before = np.array(found["series"]["baseline"]["first.airflow"]["value"])
    assert scenario(found, "first.airflow") == pytest.approx(0.75 * before, abs=0.01)


def test_rain_with_the_same_load_takes_less_air_than_more_sewage():
    rain, sewage = ask({"influent.flow": "+50%", "influent.load": "+0%"}), ask({"influent.flow": "+50%"})
    assert abs(rain["change_percent"]["air_nm3"]["value"]) < 10 < sewage["change_percent"]["air_nm3"]["value"]


def test_a_schedule_follows_the_clock_and_a_zone_goes_before_the_plant():
    found = ask({"last.do_setpoint": {"06:00": 3, "18:00": "1 mg/L"}, "plant.do_setpoint": 1.5})
    assert scenario(found, "last.do")[[5 * 4, 12 * 4, 23 * 4]] == pytest.approx([1, 3, 1], abs=0.15)
    assert scenario(found, "first.do")[12 * 4] == pytest.approx(1.5, abs=0.1)


@pytest.mark.parametrize(
    ("own", "takes_it"),
    [
        ({"last.airflow": 900}, False),
        ({"last.nh4_setpoint": 2}, False),
        ({"last.control": "ammonium"}, False),
        ({"last.control": {"kind": "do", "setpoint": "3 mg/L"}}, False),
        ({"last.control": "on_off"}, True),
        ({"last.alpha": "+10 %"}, True),
    ],
)
def test_the_plants_setpoint_does_not_undo_what_a_zone_is_told(own, takes_it):
    changes = read_query(PLANT, {"set": {"plant.do_setpoint": 1} | own}).changes
    assert "first.do_setpoint" in changes and ("last.do_setpoint" in changes) == takes_it


@pytest.mark.parametrize(
    ("changes", "plant", "warning"),
    [
        ({"blowers.max_airflow": 2000}, {}, "cannot reach the DO setpoint, as they give all the air"),
        ({"blowers.min_airflow": 12000}, {}, "cannot turn down .* the least air that they can"),
        ({"last.do_setpoint": 6}, {"diffusers": {"max_airflow": "3000 Nm3/h"}}, "last: .*its largest airflow"),
        ({"last.do_setpoint": 0.3}, {"diffusers": {"min_airflow": "2500 Nm3/h"}}, "last: .*its least airflow"),
        ({"last.airflow": 5000}, {"diffusers": {"max_airflow": "3000 Nm3/h"}}, "more than the zone's largest"),
        ({"last.do_setpoint": 1}, {}, "last: the plant has not run at this DO"),
        ({"nitrate.flow": "+10%"}, {}, "pumping is not counted"),
    ],
)
def test_warnings(changes, plant, warning):
    assert re.search(warning, "\n".join(ask(changes, **plant)["warnings"]))


def test_a_change_within_reach_draws_no_warning():
    assert ask({"plant.do_setpoint": 1.9})["warnings"] == []


def test_the_chance_of_breaking_a_limit():
    request = {"set": {"plant.do_setpoint": 0.3}, "limits": {"effluent.nh4": {"daily_mean": 2, "peak": 200}}}
    found = answer(outlook_of(), request)
    assert [found[side]["chance_above_nh4_daily_mean"]["value"] for side in ("baseline", "scenario")] == [0, 1]
    assert found["scenario"]["chance_above_nh4_peak"]["value"] == 0 < found["scenario"]["chance_above_nh4_peak"]["hi"]


@pytest.mark.parametrize(("horizon", "points", "end"), [("15 min", 1, "05T00:15"), ("14 d", 168, "19T00:00")])
def test_horizons_run_from_one_step_to_two_weeks(horizon, points, end):
    found = ask({"plant.do_setpoint": 1}, horizon)
    assert len(found["series"]["time"]) == len(scenario(found, "effluent.nh4")) == points
    assert found["series"]["time"][-1] == f"1970-01-{end}:00Z"


@pytest.mark.parametrize(
    "changes",
    [{"influent.flow": 0}, {"influent.flow": 15000, "influent.load": "+900%"}, {"blowers.max_airflow": 0}],
)
def test_extremes_give_finite_answers(changes):
    assert json.dumps(ask(changes, limits={"effluent.tss": "30 mg/L"}), allow_nan=False)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ([], "a request is an object"),
        ({"sett": {}}, "did you mean 'set'"),
        ({"set": [1]}, "set: expected names"),
        ({"set": {"last.do_setpiont": 1}}, "did you mean 'last.do_setpoint'"),
        ({"set": {"anoxic.do_setpoint": 1}}, "anoxic is not aerated"),
        ({"set": {"last.do_setpoint": -1}}, "last.do_setpoint: .* at least 0"),
        ({"set": {"last.do_setpoint": 50}}, "at most 15"),
        ({"set": {"last.do_setpoint": float("nan")}}, "not a number"),
        ({"set": {"last.do_setpoint": True}}, "expected a concentration"),
        ({"set": {"last.do_setpoint": "2 m3/h"}}, "not a unit of concentration"),
        ({"set": {"last.do_setpoint": {"25:00": 1}}}, "not a time of day"),
        ({"set": {"last.do_setpoint": 1, "last.airflow": 900}}, "cannot both be set"),
        ({"set": {"influent.flow": "120 %"}}, "with its sign"),
        ({"set": {"influent.flow": "-120 %"}}, "between -100 %"),
        ({"set": {"blowers.max_airflow": "-30 %"}}, "gives no blowers.max_airflow"),
        ({"set": {"last.control": "fuzzy"}}, "last.control: there is no kind 'fuzzy'"),
        ({"set": {"last.control": "predictive"}}, "ask for advice"),
        ({"set": {"last.control": {"kind": "on_off", "sensor": "lost.nh4"}}}, "did you mean 'last.nh4'"),
        ({"horizon": "125 d"}, "horizon: 3000 h is outside"),
        ({"horizon": "1 min"}, "one step"),
        ({"horizon": 24}, 'write it as "24 h"'),
        ({"limits": {"nh4": 2}}, "cannot have a limit"),
    ],
)
def test_a_wrong_request_names_its_cause(request_, message):
    with pytest.raises(InputError, match=message):
        read_query(PLANT, request_)


WORDS = st.sampled_from(["last.control", "plant.alpha", "influent.load", "effluent.nh4", "effluent", "kind", "sensor"])
WORDS |= st.sampled_from(["ammonium", "peak", "06:00", "+5%", "2 mg/L", "1 h", ""])
LEAVES = st.none() | st.booleans() | st.floats() | st.integers() | WORDS
VALUES = st.recursive(LEAVES, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(WORDS, inner), max_leaves=4)


@given(st.sampled_from(["set", "limits", "horizon"]), WORDS, VALUES)
def test_any_json_is_read_or_refused(key, name, value):
    for request in ({key: value}, {key: {name: value}}, {"set": {"last.control": {"kind": "ammonium", name: value}}}):
        try:
            assert read_query(PLANT, request).steps > 0
        except InputError as error:
            assert len(str(error)) < 2000


def test_more_wasting_lowers_the_sludge_and_its_age():
    change = ask({"clarifier.waste_flow": "+50 %"}, "4 d")["change"]
    assert change["mlss"]["hi"] < -200 and change["sludge_age"]["hi"] < -1 and "blanket_peak" not in change


def test_a_flow_that_the_clarifier_cannot_take_draws_a_warning():
    clarifier = document()["clarifier"] | {"svi": "100 mL/g"}
    calm, storm = (
        ask(changes, clarifier=clarifier) for changes in ({"clarifier.svi": 150}, {"influent.flow": "+400 %"})
    )
    assert 1.3 < calm["scenario"]["blanket_peak"]["value"] / calm["baseline"]["blanket_peak"]["value"] < 1.5**1.4
    assert ["wash out" in " ".join(found["warnings"]) for found in (calm, storm)] == [False, True]
    assert "With no change, that chance is 0 %" in " ".join(storm["warnings"])


def test_a_dose_of_carbon_has_its_cost_and_a_limit_on_phosphorus_needs_phosphorus():
    methanol = {
        "name": "methanol",
        "zone": "anoxic",
        "chemical": "carbon",
        "strength": "1186 g/L",
        "price": "0.5 EUR/L",
    }
    model = model_of(dosing=[methanol])
    day = daily_swing(model)
    outlook = SimulatedOutlook(model, model.steady_state(day), day._replace(influent=day.influent[:-1]), do_range={})
    change = answer(outlook, {"set": {"methanol.dose": "20 L/h"}})["change"]
    assert change["chemical_cost"]["value"] == pytest.approx(240) and change["effluent_tn_mean"]["hi"] < 0
    with pytest.raises(InputError, match="no phosphorus"):
        answer(outlook, {"limits": {"effluent.tp": 1}})

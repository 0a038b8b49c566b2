import numpy as np
import pytest

from connectors.errors import InputError
from tests.forecasting.outlooks import document, outlook_of
from tests.process.plants import daily_swing, model_of, series
from tests.sludge.twins import followed, plant_with
from twin.forecasting.whatif import answer
from twin.forecasting.whatif.query import read_query

CLARIFIER = document()["clarifier"] | {"svi": "170 mL/g"}
STORM = {"influent.flow": "+350 %", "influent.load": "+0 %"}


def ask(changes, horizon="12 h", **plant):
    return answer(outlook_of(**plant), {"set": changes, "horizon": horizon})


def figure(found, key):
    return found["scenario"][key]["value"]


@pytest.mark.parametrize("remedy", [{"clarifier.return_flow": "+60 %"}, {"last.feed": "50 %"}, {"last.airflow": 0}])
def test_a_full_clarifier_spills_and_each_remedy_helps(remedy):
    alone, helped = (figure(ask(STORM | each, clarifier=CLARIFIER), "effluent_tss_peak") for each in ({}, remedy))
    assert alone > 300 and helped < 0.8 * alone


def test_sludge_that_settles_in_the_last_zone_is_not_lost():
    model = model_of()
    inputs, state = model.inputs(24), model.steady_state()
    inputs.plant.held_back = 0.25
    held = [series(model, each, state) for each in (model.inputs(24), inputs)]
    before, after = (sum(z.volume * of(f"{z.name}.tss")[-1] for z in model.plant.zones) for of in held)
    assert held[1]("clarifier.tss")[-1] < 0.95 * held[0]("clarifier.tss")[-1] and before < after < 1.1 * before


def test_a_clarifier_out_of_service_raises_the_blanket():
    change = ask({"clarifier.area": "-50 %"}, clarifier=CLARIFIER)["change"]
    assert change["blanket_peak"]["lo"] > 0.1


def test_a_zone_out_of_service_leads_to_the_plant_without_it():
    usual = document()
    smaller = model_of(zones=[usual["zones"][0], usual["zones"][2]], step="1 h")
    day = daily_swing(smaller)
    of = series(smaller, day, smaller.steady_state(day))
    found = ask({"first.in_service": 0}, "50 d", step="1 h")
    assert figure(found, "sludge_age") == pytest.approx(of("plant.sludge_age").mean(), rel=0.05)
    assert figure(found, "mlss") == pytest.approx(of("last.tss").mean(), rel=0.05)
    assert max(found["series"]["scenario"]["first.airflow"]["value"]) == 0


def test_a_short_horizon_says_when_the_lasting_effect_is_much_larger():
    def says(changes, horizon):
        return any("lasting effect" in warning for warning in ask(changes, horizon, step="1 h")["warnings"])

    assert says({"clarifier.waste_flow": "+60 %"}, "2 d")
    assert not says({"clarifier.waste_flow": "+60 %"}, "25 d") and not says({"clarifier.waste_flow": "+2 %"}, "2 d")


def test_months_follow_the_season_and_the_present_wasting_changes_nothing():
    twin, _ = followed(plant_with(timezone="Europe/Berlin"), month=9)
    twin._parts.tracker.estimator.belief.mean[twin._parts.tracker.estimator.unknowns.rows["clarifier.wastage"]] = 0.2
    outlook = twin.outlook()
    assert answer(outlook, {"set": {"clarifier.waste_flow": "300 m3/d"}})["change"]["mlss"]["value"] == pytest.approx(
        0, abs=0.1
    )
    temperature = outlook.future(120 * 24, 16).inputs.plant.temperature
    assert temperature[:24].mean() == pytest.approx(15, abs=0.2) and temperature[-24:].mean() < 10
    assert np.ptp(temperature[-1]) > 3


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"first.in_service": 0, "last.in_service": 0}, "no aerated zone"),
        ({"first.in_service": {"06:00": 0, "18:00": 1}}, "whole horizon"),
        ({"first.feed": 0.7, "last.feed": 0.7}, "adds up to 140 %"),
        ({"first.feed": "+20 %"}, "one plain value"),
        ({"clarifier.area": "-100 %"}, "too little"),
    ],
)
def test_a_layout_that_cannot_be_is_refused(changes, said):
    with pytest.raises(InputError, match=said):
        read_query(plant_with(), {"set": changes})

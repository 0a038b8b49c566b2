"""Advice on doses, for small plants whose state and model are known exactly."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from connectors.errors import InputError
from simulators.predictive import SimulatedOutlook
from simulators.scada.plc import Plc, Request
from tests.process.plants import daily_swing, document, model_of
from tests.process.test_dosing import ALUM, FERRIC, METHANOL, SEWAGE
from twin.accounts.ledger import Ledger
from twin.forecasting.advice import advise
from twin.forecasting.reliance import guarding_probes
from twin.forecasting.whatif import answer
from twin.plant.clock import DAY, HOUR
from twin.plant.loading import build_plant
from twin.process import batches
from twin.results import Fault
from twin.service.served_values import ServedValues
from twin.service.setpoints import Exit, refused

AMMONIUM, MID_JUNE = {"effluent.nh4": "4 mg/L"}, 1_750_032_000
SAME_AIR = {"min_do": "2 mg/L", "max_do": "2 mg/L"}


def outlook_of(dosing, limits, **sections):
    sections = {"energy": {"price": "0.2 EUR/kWh"}, "advice": SAME_AIR, "step": "60 min"} | sections
    model = model_of(influent=SEWAGE, dosing=dosing, limits=AMMONIUM | limits, **sections)
    day = daily_swing(model)
    state = batches.select(model.steady_state(batches.widen(day, 2)), [0])
    return SimulatedOutlook(model, state, day._replace(influent=day.influent[:-1]), MID_JUNE)


def with_ferric(dose, limit="0.5 mg/L", **keys):
    return outlook_of([FERRIC | {"dose": f"{dose} L/h", "price": "0.3 EUR/L"} | keys], {"effluent.po4": limit})


@cache
def advised(dose):
    return advise(with_ferric(dose))


@pytest.mark.parametrize(("dose", "sign"), [(30, 1), (180, -1)])
def test_the_dose_goes_to_the_least_that_keeps_the_limit(dose, sign):
    advice, outlook = json.loads(json.dumps(advised(dose))), with_ferric(dose)
    new = advice["dose"]["ferric"]
    assert sign * (new - dose) > 10 and advice["worthwhile"] and advice["keeps_limits"]
    assert advice["saving"]["chemical_cost"]["value"] == pytest.approx(0.3 * 24 * (dose - new))
    assert f"ferric dose to {new:g}" in advice["summary"]
    assert answer(outlook, {"set": advice["set"]})["scenario"]["chance_above_po4_daily_mean"]["value"] <= 0.1
    held, less = (answer(outlook, {"horizon": "7 d", "set": {"ferric.dose": each}}) for each in (new, 0.8 * new))
    assert np.mean(held["series"]["scenario"]["effluent.po4"]["value"][-24:]) < 0.5
    assert less["scenario"]["chance_above_po4_daily_mean"]["value"] > 0.1


def test_a_peak_needs_more_than_a_mean():
    assert advise(with_ferric(180, {"peak": "0.5 mg/L"}))["dose"]["ferric"] > advised(180)["dose"]["ferric"]


def test_a_month_that_has_run_high_gets_more_metal():
    outlook, doses = with_ferric(100, {"monthly_mean": "0.5 mg/L"}), []
    for so_far in (0.4, 0.6):
        ledger = Ledger(HOUR)
        for time in range(MID_JUNE - 15 * DAY + HOUR, MID_JUNE + 1, HOUR):
            ledger.note(time, {"effluent.flow": 750.0, "blowers.power": 100.0, "effluent.po4": so_far})
        advice = advise(replace(outlook, ledger=ledger))
        assert advice["keeps_limits"] and "the rest of the month may average" in " ".join(advice["notes"])
        doses.append(advice["dose"]["ferric"])
    assert doses[1] > 1.15 * doses[0]


def test_a_limit_beyond_the_pump_is_said_to_be_out_of_reach():
    advice = advise(with_ferric(20, max_dose="30 L/h"))
    assert advice["dose"] == {"ferric": 30} and not advice["keeps_limits"]
    assert "No dose within its bounds keeps" in advice["summary"]


def test_a_dose_with_no_limit_a_standby_and_one_that_is_left_alone_stay():
    ferric = FERRIC | {"dose": "30 L/h"}
    advice = advise(outlook_of([ferric], {}))
    assert advice["dose"] == {"ferric": 30} and "No limit on phosphorus" in " ".join(advice["notes"])
    advice = advise(outlook_of([ferric, ALUM], {"effluent.po4": "0.5 mg/L"}))
    assert advice["dose"]["alum"] == 0 and advice["dose"]["ferric"] > 30
    assert "dose" not in advise(with_ferric(60, advise=False))


def test_the_recycle_is_raised_where_that_saves_carbon():
    recycle, methanol = document()["recycles"][0] | {"flow": "20000 m3/d"}, METHANOL | {"dose": "25 L/h"}
    limit = answer(outlook_of([methanol], {}, recycles=[recycle]), {})["baseline"]["effluent_tn_mean"]["hi"]
    fixed, free = (
        advise(outlook_of([methanol], {"effluent.tn": f"{limit + 0.2} mg/L"}, recycles=[recycle | {"advise": moves}]))
        for moves in (False, True)
    )
    assert free["recycle_flow"]["nitrate"] > 1000 and "recycle_flow" not in fixed
    assert free["keeps_limits"] and free["dose"]["methanol"] < 0.7 * fixed["dose"]["methanol"]


def test_a_plc_pulls_the_dose_within_its_rate_and_falls_back_to_the_plant_files():
    plant, advice, served = with_ferric(180).plant, advised(180), ServedValues()
    served.setpoints(message := Exit(plant).following(MID_JUNE, advice, {"ferric.dose": 180.0}))
    assert message["valid"] and advice["dose"]["ferric"] < 165 < served.taken()["setpoints.ferric.dose"] < 180
    assert not Exit(plant).following(MID_JUNE, advice | {"dose": {"ferric": 1e4}}, {})["valid"]
    assert refused(plant, MID_JUNE, "No reading.")["dose"] == {"ferric": 180}
    plc = Plc(plant)
    for beat, (is_valid, expected) in enumerate([(True, 170), (False, 180)]):
        plc.scan(MID_JUNE + beat * HOUR, Request(beat, is_valid, {}, {"ferric.dose": 170.0}), {})
        assert plc.flows == {"ferric.dose": expected}


def test_the_phosphate_analyser_guards_a_limit_on_total_phosphorus():
    signals = {"influent.flow": {}, "last.po4": {}}
    outlook = outlook_of([FERRIC], {"effluent.tp": "1 mg/L"}, signals=signals)
    assert guarding_probes(outlook, outlook.plant.limits) == ["last.po4"]
    advice = advise(replace(outlook, faults=(Fault("last.po4", "dropout", MID_JUNE),)))
    assert advice["withheld"] and not Exit(outlook.plant).following(MID_JUNE, advice, {})["valid"]


def test_a_dose_on_a_nitrate_loop_is_left_to_it_and_a_what_if_moves_its_setpoint():
    control = {"kind": "nitrate", "sensor": "last.no3", "setpoint": "7 mg/L", "max_dose": "80 L/h"}
    outlook = outlook_of([METHANOL | {"control": control, "price": "0.5 EUR/L"}], {"effluent.tn": "15 mg/L"})
    change = answer(outlook, {"horizon": "2 d", "set": {"methanol.no3_setpoint": 9}})["change"]
    assert change["chemical_cost"]["hi"] < 0 < change["effluent_tn_mean"]["lo"]
    assert "dose" not in advise(outlook)
    with pytest.raises(InputError, match="cannot both be set"):
        answer(outlook, {"set": {"methanol.no3_setpoint": 9, "methanol.dose": 5}})


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"dosing": [FERRIC | {"min_dose": "50 L/h", "max_dose": "40 L/h"}]}, "min_dose must be below max_dose"),
        ({"recycles": [document()["recycles"][0] | {"max_flow": "10 m3/h"}]}, "flow must be from min_flow to max_flow"),
    ],
)
def test_bounds_that_contradict_are_refused(sections, message):
    with pytest.raises(InputError, match=message):
        build_plant(document(**sections))

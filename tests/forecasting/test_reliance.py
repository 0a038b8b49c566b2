import json
from dataclasses import replace
from types import SimpleNamespace

import pytest

from tests.forecasting.outlooks import document, outlook_of
from twin.forecasting.advice import advise
from twin.forecasting.advice.schedules import to_follow
from twin.forecasting.advice.text import advice_text
from twin.forecasting.reliance import cautions, reason_to_withhold
from twin.forecasting.whatif import answer
from twin.plant.clock import DAY, HOUR
from twin.plant.loading import build_plant
from twin.results import Fault, Finding, Trust

SIGNALS = {name: {} for name in ("influent.flow", "anoxic.nh4", "last.nh4", "last.no3", "last.do")}
HEARD = dict.fromkeys(SIGNALS, 0.0)
UPSET = (Fault("nitrification", "upset", 0),)


def standing(limits=None, **condition):
    return replace(outlook_of(signals=SIGNALS, limits=limits or {}), **{"unheard": HEARD} | condition)


@pytest.mark.parametrize(
    ("condition", "words"),
    [
        ({"faults": UPSET}, "Nitrification is upset"),
        ({"faults": (Fault("last.nh4", "drift", 0),)}, "last.nh4 guards a limit, and has the alarm 'drift'"),
        ({"faults": (Fault("last.no3", "stuck", 0),), "limits": {"effluent.tn": "12 mg/L"}}, "last.no3 guards"),
        ({"faults": (Fault("blowers", "trip", 0),)}, "A blower has tripped"),
        ({"faults": (Fault("filter", "diverged", 0),)}, "lost track"),
        ({"hours_heard": 1}, "readings for 1 of the 24 hours"),
        ({"unheard": dict.fromkeys(SIGNALS, DAY) | {"last.nh4": 0.0}}, "on their air, and it has 1."),
        ({"unheard": HEARD | {"last.nh4": 5 * HOUR}}, "no trusted reading for 5 hours"),
        ({"unheard": HEARD | {"last.nh4": float("inf")}}, "no trusted reading on record"),
        ({"unheard": dict.fromkeys(SIGNALS, 10 * DAY)}, "no reading that it trusts for 240 hours"),
        ({"trust": Trust("poor", (Finding("first.alpha", "Check the flow"),))}, "own results. Check the flow."),
        ({"trust": Trust("limited", (Finding("nitrification", "Too fast."),))}, "of nitrification. Too fast."),
    ],
)
def test_reasons_to_withhold(condition, words):
    outlook = standing(**condition)
    assert words in reason_to_withhold(outlook)
    assert words in next(cautions(outlook, outlook.plant.limits))


def test_a_probe_that_guards_nothing_stops_nothing():
    faults = (Fault("anoxic.nh4", "drift", 0), Fault("last.no3", "stuck", 0))
    assert reason_to_withhold(standing(faults=faults, unheard=HEARD | {"last.nh4": HOUR})) is None


def test_each_lane_in_service_has_its_own_guard():
    anoxic, first, last = document()["zones"]
    zones = [anoxic, first | {"lane": "a"}, last | {"lane": "b"}]
    plant = build_plant(document(zones=zones, recycles=[], signals=SIGNALS | {"first.nh4": {}}))
    working = SimpleNamespace(plant=plant, trust=Trust(), faults=(), unheard=HEARD | {"first.nh4": DAY}, lanes_out=())
    working.hours_heard = 48
    assert "first.nh4 guards" in reason_to_withhold(working)
    working.lanes_out = {"a"}
    assert reason_to_withhold(working) is None


def test_withheld_advice_has_every_key_but_lowers_nothing_and_claims_nothing():
    given, withheld = advise(standing()), json.loads(json.dumps(advise(standing(faults=UPSET)), allow_nan=False))
    assert (given["withheld"], withheld["withheld"]) == (False, True)
    assert withheld.keys() == given.keys() and withheld["reason"] in withheld["summary"]
    assert [entry["do_setpoint"] for entry in withheld["schedule"]] == [{"first": 2.0, "last": 2.0}]
    assert all(band == {"value": 0, "lo": 0, "hi": 0} for band in withheld["saving"].values())
    assert withheld["chance_of_keeping_limits"] is withheld["scenario"]["chance_above_nh4_daily_mean"]["value"] is None
    assert "%" not in advice_text(withheld, standing().plant)
    assert given["time"] < given["expires"] < given["until"]


def test_no_saving_rests_on_a_doubted_result_and_no_cut_on_a_doubted_do_probe():
    trust = Trust("limited", (Finding("blowers.power", "It is 900 kW."),))
    advice = advise(standing({"effluent.nh4": "4 mg/L"}, trust=trust, faults=(Fault("last.do", "stuck", 0),)))
    assert advice["schedule"][-1]["do_setpoint"] == {"first": 1.0, "last": 2.0}
    assert not advice["withheld"] and advice["saving"]["energy_kwh"]["hi"] == 0
    assert "cannot say what that saves. It is 900 kW." in advice["summary"] and "kWh" not in advice_text(
        advice, standing().plant
    )


def test_a_doubted_do_probe_keeps_the_higher_setpoint_of_later_in_the_day():
    by_clock = {"kind": "do", "setpoint": {"00:00": "1 mg/L", "06:00": "2.5 mg/L"}}
    outlook = outlook_of(control=by_clock, limits={"effluent.nh4": "4 mg/L"})
    advice = advise(replace(outlook, faults=(Fault("last.do", "stuck", 0),)))
    assert [entry["do_setpoint"]["last"] for entry in to_follow(advice)][:3] == [1.5, 2.0, 2.5]  # as fast as it may
    assert {entry["do_setpoint"]["last"] for entry in to_follow(advice)[2:]} == {2.5}


def test_advice_is_withheld_by_the_rule_that_withdraws_it_even_for_a_limit_out_of_season():
    outlook = standing({"effluent.tn": {"months": "Jul", "peak": "12 mg/L"}}, faults=(Fault("last.no3", "stuck", 0),))
    assert advise(outlook)["reason"] == reason_to_withhold(outlook) is not None
    assert answer(outlook, {"horizon": "1 h"})["warnings"][0].startswith("Do not act")


def test_doubted_energy_is_no_ground_to_say_that_nothing_saves():
    trust = Trust("limited", (Finding("blowers.power", "It is 900 kW."),))
    summary = advise(replace(outlook_of(advice={"min_do": "2.5 mg/L"}), trust=trust))["summary"]
    assert "cannot say whether a change would save anything. It is 900 kW." in summary and "1 %" not in summary


def test_every_reported_variable_is_calibrated(monkeypatch):
    outlook, request = standing(), {"set": {"plant.do_setpoint": 1}}
    raw = answer(outlook, request)
    monkeypatch.setattr(type(outlook), "corrected", lambda _, __, values: 2 * values)
    doubled = answer(outlook, request)
    assert list(raw["baseline"]["means"]) == ["plant.airflow", "anoxic.nh4", "last.nh4", "last.no3"]
    for side in ("baseline", "scenario", "change"):
        pairs = [(raw[side]["means"][name], band) for name, band in doubled[side]["means"].items()]
        pairs += [(raw[side][key], doubled[side][key]) for key in ("energy_kwh", "effluent_nh4_mean")]
        assert all(twice["value"] == pytest.approx(2 * once["value"]) for once, twice in pairs)

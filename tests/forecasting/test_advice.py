import json
import re
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from connectors.errors import InputError
from tests.forecasting.outlooks import TARIFF, document, outlook_of
from twin.accounts.ledger import Ledger
from twin.forecasting.advice import advise, setpoints_at, withheld_advice
from twin.forecasting.advice.first_step import what_to_watch
from twin.forecasting.advice.layout import Layout, advised_zones
from twin.forecasting.advice.schedules import by_time_of_day, repeated, to_follow
from twin.forecasting.advice.text import advice_text
from twin.forecasting.advice.trials import Trial, Trials
from twin.forecasting.advice.words import put_in_words
from twin.forecasting.outcomes import terms_of
from twin.forecasting.whatif import answer
from twin.n2o.outlook import N2OOutlook, ZoneAnswer
from twin.plant.clock import DAY, HOUR
from twin.plant.day_ahead import DayAhead
from twin.plant.loading import build_plant
from twin.plant.permit import Limit

BINDING = {"limits": {"effluent.nh4": "1.2 mg/L"}, "advice": {"min_do": "0.4 mg/L"}}
RISK = "chance_above_nh4_daily_mean"


@pytest.fixture(scope="module")
def priced():
    outlook = outlook_of(energy=TARIFF, **BINDING)
    return outlook, advise(outlook)


def setpoints(advice):
    return np.array([list(entry["do_setpoint"].values()) for entry in advice["schedule"]])


def test_the_advice_is_what_a_query_for_its_schedule_gives(priced):
    outlook, advice = priced
    found = answer(outlook, {"set": advice["set"]})
    assert json.loads(json.dumps(advice, allow_nan=False)) == advice
    assert advice["keeps_limits"] and advice["worthwhile"]
    assert found["scenario"][RISK]["value"] <= 0.1
    assert advice["saving"]["cost"]["value"] == pytest.approx(-found["change"]["cost"]["value"])
    assert 0 < advice["saving"]["cost"]["lo"] < advice["saving"]["cost"]["hi"]
    assert f"saves {advice['saving']['cost']['value']:,.0f} EUR" in " ".join(advice["lines"] + advice["notes"])


def test_it_is_cheaper_than_any_constant_setpoint_that_keeps_the_limit(priced):
    outlook, advice = priced
    constant = [answer(outlook, {"set": {"plant.do_setpoint": do}})["scenario"] for do in np.arange(0.4, 2.1, 0.1)]
    safe = [each["cost"]["value"] for each in constant if each[RISK]["value"] <= 0.1]
    assert 0 < len(safe) < len(constant)
    assert advice["scenario"]["cost"]["value"] < min(safe)


def test_a_tariff_moves_air_into_the_cheap_hours(priced):
    outlook, advice = priced
    for_energy = answer(outlook, {"set": advise(outlook_of(**BINDING))["set"]})["scenario"]
    assert advice["scenario"]["cost"]["value"] < for_energy["cost"]["value"]
    assert advice["scenario"]["energy_kwh"]["value"] > for_energy["energy_kwh"]["value"]


def test_it_leaves_tomorrow_able_to_keep_the_limit(priced):
    outlook, advice = priced
    ammonium = answer(outlook, {"set": advice["set"], "horizon": "42 h"})["series"]["scenario"]["effluent.nh4"]
    assert np.mean(ammonium["value"][-96:]) < 1.2


def test_no_setpoint_falls_fast_and_a_control_system_gets_each_until_the_advice_expires(priced):
    outlook, advice = priced
    starts = outlook.time + np.arange(0, DAY, 900)
    by_step = np.vstack([np.full((4, 2), 2.0), repeated(advice["schedule"], ["first", "last"], starts)])
    assert max((by_step[:-later] - by_step[later:]).max() for later in range(1, 5)) == pytest.approx(0.5)
    assert list(setpoints_at(advice, starts[5]).values()) == by_step[4 + 5].tolist()
    assert setpoints_at(advice, outlook.time + 3 * HOUR) is None


def test_the_first_step_is_small_and_saves_what_a_query_says():
    outlook = outlook_of(energy=TARIFF, limits={"effluent.nh4": "4 mg/L"})
    advice = advise(outlook)
    step = advice["first_step"]
    assert step["do_setpoint"] == advice["schedule"][0]["do_setpoint"] == {"first": 1.5, "last": 1.5}
    assert advice["summary"].startswith("Today, set DO to 1.5 mg/L in first (now 2) and last (now 2).")
    assert len(advice["lines"]) == 3 and not re.search(r"[a-z]\.[a-z]", " ".join(advice["lines"] + advice["notes"]))
    assert step["saving"]["cost"]["value"] == pytest.approx(
        -answer(outlook, {"set": step["set"]})["change"]["cost"]["value"]
    )


def test_a_person_gets_one_instruction_even_where_the_schedule_starts_with_more_air(priced):
    _, advice = priced
    now = advice["schedule"][0]["do_setpoint"]
    assert now["last"] > 2 and (advice["first_step"] or {"do_setpoint": now})["do_setpoint"] == now
    assert {one["setting"]: (one["present"], one["advised"]) for one in advice["instruction"]} == {
        f"{zone}.do_setpoint": (2, value) for zone, value in now.items()
    }
    assert advice["summary"].count("set DO to") == 1


def test_it_names_what_blocks_a_saving_in_the_units_of_the_plant():
    held_up = {"blowers": {"min_airflow": "5600 Nm3/h"}, "web": {"units": "US"}, "limits": {"effluent.nh4": "4 mg/L"}}
    outlook = outlook_of(**held_up)
    advice, kwh = advise(outlook), lambda request: answer(outlook, {"set": request})["scenario"]["energy_kwh"]["value"]
    blocker = advice["blockers"][0]
    assert blocker["kind"] == "turndown" and "3,567 scfm" in advice_text(advice, outlook.plant)
    worth = kwh(advice["set"]) - kwh(advice["set"] | {"blowers.min_airflow": "-50 %"})
    assert blocker["saving"]["energy_kwh"]["value"] == pytest.approx(worth)
    assert "Nm3" not in advice_text(advice, outlook.plant)


def test_a_floor_above_the_usual_do_is_named_and_promises_no_saving():
    advice = advise(outlook_of(advice={"min_do": "4.5 mg/L", "max_do": "5 mg/L"}, limits={"effluent.nh4": "4 mg/L"}))
    assert not advice["worthwhile"] and advice["blockers"] == []
    assert any(warning.startswith("first, last: the usual DO is far below") for warning in advice["warnings"])


def test_many_changes_are_one_short_line_and_their_tags_a_note(priced):
    outlook, advice = priced
    changes = [{"setting": f"z{n}.do_setpoint", "tag": f"T{n}", "present": 2, "advised": 1 + n / 10} for n in range(6)]
    put_in_words(outlook.plant, advice := advice | {"instruction": changes})
    assert advice["lines"][0] == "Today, set DO to between 1 and 1.5 mg/L in 6 zones."
    assert "to 1.5 mg/L in z5 (T5, now 2)" in advice["notes"][0]


def test_a_few_wild_members_do_not_raise_the_level_to_go_back_at():
    peaks = np.array([[1.0] * 58 + [17.0] * 6])
    step = Trial(np.ones((1, 1)), {"last.nh4": peaks}, np.ones((1, 64)), np.array([True]))
    assert "peak near 2.5 mg/L. If it passes 5.0 mg/L" in what_to_watch(step, ["last.nh4"])


def test_a_demand_charge_holds_the_peak_down(priced):
    charged = advise(outlook_of(energy=TARIFF | {"demand_charge": "20 EUR/kW"}, **BINDING))
    assert charged["scenario"]["power_peak_kw"]["value"] < 0.97 * priced[1]["scenario"]["power_peak_kw"]["value"]


def test_day_ahead_prices_move_the_air_as_a_tariff_does(priced):
    outlook, advice = priced
    hours = outlook.time + HOUR * np.arange(-1.0, 48)
    market = DayAhead("EUR", hours, outlook.plant.energy.prices_at(hours, "UTC"))
    found = advise(outlook_of(energy={"price": "9 EUR/kWh"}, **BINDING), day_ahead=market)
    assert found["schedule"] == advice["schedule"] and found["saving"] == advice["saving"]


def test_a_co2_saving_warns_of_n2o_and_a_carbon_price_weighs_it():
    answers = {zone: ZoneAnswer(0.5, 2.0, -0.8, 0.05, (0.5, 3.0)) for zone in ("first", "last")}
    energy, limits = {"price": "0.1 EUR/kWh", "co2": "400 g/kWh"}, {"effluent.nh4": "4 mg/L"}
    unpriced, weighed = (
        advise(replace(outlook_of(energy=each, limits=limits), n2o=N2OOutlook("sensors", (0.6, 0.5, 0.7), answers)))
        for each in (energy, energy | {"carbon_price": "100 EUR/t"})
    )
    assert unpriced["saving"]["co2_kg"]["value"] > 0 > unpriced["saving"]["co2e_kg"]["value"]
    assert any("likely to cancel" in warning for warning in unpriced["warnings"])
    assert setpoints(weighed).mean() > 2 and "lowers the cost of carbon" in " ".join(weighed["notes"])


def test_air_that_goes_on_and_off_gets_thresholds():
    switching = {"kind": "on_off", "sensor": "last.nh4", "start_above": "4 mg/L", "stop_below": "2 mg/L"}
    outlook = outlook_of(control=switching, limits={"effluent.nh4": "2.2 mg/L"})
    advice = advise(outlook)
    assert advice["chance_with_no_change"] < 0.9 <= advice["chance_of_keeping_limits"]
    assert advice["thresholds"]["last"]["start_above"] < 4 and "above which the air starts" in advice["summary"]
    assert answer(outlook, {"set": advice["set"]})["scenario"] == advice["scenario"]


LOOPS = [
    {"kind": "ammonium", "sensor": "last.nh4", "setpoint": "0.5 mg/L", "min_do": "0.5 mg/L", "max_do": "3.5 mg/L"},
    {"kind": "ammonium_direct", "sensor": "last.nh4", "setpoint": "0.5 mg/L"},
]


@pytest.mark.parametrize("loop", LOOPS)
def test_ammonium_control_gets_its_own_settings_and_no_timetable(loop):
    signals = {"influent.flow": {}, "last.nh4_setpoint": {"tag": "AC401_SP"}}
    only_last = {"zones": {"first": {"advise": False}}}
    outlook = outlook_of(control=loop, limits={"effluent.nh4": "3 mg/L"}, signals=signals, advice=only_last)
    advice = advise(outlook)
    assert advice["saving"]["percent"]["value"] > 1 and advice["keeps_limits"]
    assert advice["ammonium_control"]["last"]["nh4_setpoint"] == advice["set"]["last.nh4_setpoint"] == 1.0
    assert "last.do_setpoint" not in advice["set"]
    assert "follow the schedule" not in advice["summary"] and "DO in mg/L" not in advice_text(advice, outlook.plant)
    assert "Today, set the ammonium setpoint to 1 mg/L in last (AC401_SP, now 0.5)." in advice["summary"]
    assert answer(outlook, {"set": advice["set"]})["scenario"] == advice["scenario"]
    assert "expires" in advice_text(advice, outlook.plant)


def test_ammonium_control_that_breaks_the_limit_gets_more_air():
    lax = LOOPS[0] | {"setpoint": "2.5 mg/L", "max_do": "0.8 mg/L"}
    advice = advise(outlook_of(control=lax, limits={"effluent.nh4": "0.9 mg/L"}))
    assert advice["chance_with_no_change"] < 0.9 and advice["change"]["effluent_nh4_mean"]["hi"] < 0
    assert len({entry["do_setpoint"]["first"] for entry in advice["schedule"]}) == 1
    assert "go back" not in advice["first_step"]["watch"] and "with no change" in advice["summary"]


@pytest.mark.parametrize("loop", LOOPS)
def test_a_control_system_that_takes_only_do_setpoints_is_as_safe_as_the_ammonium_loop(loop):
    outlook = outlook_of(control=loop, limits={"effluent.nh4": "3 mg/L"}, advice={"min_do": "0.6 mg/L"})
    advice, starts = advise(outlook), outlook.time + np.arange(0, DAY, 900)
    do = repeated(to_follow(advice), ["first", "last"], starts)[:, 1]
    assert 0.6 <= do.min() < do.max() <= 3 and (do[4:] - do[:-4]).max() < 0.51 > (do[:-4] - do[4:]).max()
    assert (
        setpoints_at(advice, outlook.time)["last"] == do[0] and advice["first_step"]["do_setpoint"]["last"] == do.max()
    )
    assert "last.do_setpoint" not in {change["setting"] for change in advice["instruction"]}

    timetable = {name: value for name, value in advice["set"].items() if name.startswith("first")}
    followed = answer(outlook, {"set": timetable | {"last.do_setpoint": by_time_of_day(starts, do, "UTC")}})["scenario"]
    assert followed["effluent_nh4_peak"]["value"] <= advice["scenario"]["effluent_nh4_peak"]["value"] + 0.05
    assert withheld_advice(outlook, "Why.")["schedule"][0]["do_setpoint"] == {"first": 2, "last": 3}


def test_a_plant_that_keeps_its_limit_below_the_default_floor_is_never_told_to_spend_more():
    low = {"kind": "do", "setpoint": "0.5 mg/L"}
    zones = [zone | {"control": low} if "control" in zone else zone for zone in document()["zones"]]
    reached = answer(outlook_of(zones=zones), {})["baseline"]["effluent_nh4_mean"]["hi"]
    tried = {"first": (0.8, 2.0), "last": (0.8, 2.0)}
    outlook = outlook_of(tried, zones=zones, limits={"effluent.nh4": f"{1.05 * reached} mg/L"})
    advice = advise(outlook)
    assert advice["chance_with_no_change"] >= 0.9 and advice["saving"]["percent"]["value"] >= 0
    assert advice["bounds"]["last"] == [0.5, 3.0]


def test_default_bounds_make_room_only_for_a_setpoint_that_the_do_bears_out():
    def with_tag(setpoint, had):
        return advise(replace(outlook_of({"first": (1.8, 2.2), "last": had}), do_setpoints={"last": setpoint}))

    assert with_tag(4.0, (3.7, 4.2))["bounds"]["last"] == [1.0, 4.0]
    assert with_tag(0.4, (1.8, 2.2))["bounds"]["last"] == [1.0, 3.0]
    assert "reads 12.5 mg/L, which it cannot be" in with_tag(12.5, (2.3, 2.7))["reason"]


def test_a_swing_zone_gets_no_air_under_change_nothing():
    def advised(**bounds):
        signals = {"influent.flow": {}, "last.do": {}}
        zones = {"first": {"advise": False}}
        off = {"control": {"kind": "manual", "airflow": "0 Nm3/h"}, "signals": signals}
        outlook = outlook_of({"first": (1.8, 2.2), "last": (0.0, 0.1)}, advice={"zones": zones, **bounds}, **off)
        return advise(outlook, [Limit("effluent.nh4", "daily_mean", 40.0)])

    assert max(entry["do_setpoint"]["last"] for entry in advised()["as_run"]) < 0.1
    floored = advised(min_do="1 mg/L")
    assert (
        not floored["worthwhile"] and setpoints_at(floored, datetime.fromisoformat(floored["time"]).timestamp()) is None
    )


def test_a_limit_on_total_nitrogen_alone_does_not_let_ammonium_rise():
    outlook = outlook_of(limits={"effluent.tn": "30 mg/L"}, advice={"min_do": "0.3 mg/L"})
    advice = advise(outlook)
    assert advice["limit_is_assumed"] and advice["change"]["effluent_nh4_mean"]["value"] < 0.3


def test_values_are_round_and_few_and_rise_slowly_most_of_all_before_an_anoxic_zone(priced):
    rises = np.diff(np.vstack([[2.0, 2.0], setpoints(priced[1])]), axis=0).max(axis=0)
    assert rises == pytest.approx([1.0, 0.5])  # the last zone's water is pumped to the anoxic one
    assert (setpoints(priced[1]) == setpoints(priced[1]).round(1)).all() and len(priced[1]["schedule"]) <= 9


@pytest.mark.parametrize(("tariff", "market"), [(0.1, 999_999), (0.1, -80), (999_999, None)])
def test_absurd_prices_give_no_advice(tariff, market):
    outlook = outlook_of(energy={"price": f"{tariff} EUR/kWh"})
    prices = market and DayAhead("EUR", outlook.time + HOUR * np.arange(3.0), np.array([0.1, market, 0.1]))
    assert "cannot be right" in advise(outlook, day_ahead=prices)["reason"]


def test_prices_that_cancel_do_not_blow_up_the_share_saved():
    advice = advise(outlook_of(energy={"price": {"00:00": "-0.1 EUR/kWh", "12:00": "0.12 EUR/kWh"}}, **BINDING))
    assert 0 < advice["saving"]["percent"]["value"] < 50


def test_a_warm_start_finds_as_good_a_plan(priced):
    outlook, advice = priced
    again = advise(outlook, previous=advice)
    assert again["keeps_limits"]
    assert again["scenario"]["cost"]["value"] == pytest.approx(advice["scenario"]["cost"]["value"], rel=0.02)


def test_a_lax_limit_does_not_cost_the_nitrifiers():
    advice = advise(outlook_of(limits={"effluent.nh4": "50 mg/L"}, advice={"min_do": "0.05 mg/L"}))
    assert advice["scenario"]["effluent_nh4_mean"]["value"] < 6
    assert setpoints(advice).mean() > 0.2


def test_by_default_do_stays_cautious_and_what_is_untried_is_marked():
    advice = advise(outlook_of(do_range={"first": (0.9, 2.5), "last": (1.8, 2.2)}))
    assert setpoints(advice).min() == 1.0
    assert {zone for entry in advice["schedule"] for zone in entry["untried"]} == {"last"}
    notes = " ".join(advice["notes"])
    assert advice["limit_is_assumed"] and "assumed" in notes and "such DO in last" in notes


@pytest.mark.parametrize(("usual", "is_cut"), [(2.0, True), (0.05, False)])
def test_no_air_is_cut_on_a_day_with_more_ammonium_than_the_assumed_limit(usual, is_cut):
    ledger = Ledger(HOUR)
    ledger.usual_ammonium = np.array(usual)
    prices = {"price": {"00:00": "0.02 EUR/kWh", "12:00": "0.4 EUR/kWh"}}
    advice = advise(replace(outlook_of(energy=prices), ledger=ledger))
    assert advice["worthwhile"] == bool(advice["blockers"]) == is_cut


def test_an_assumed_limit_is_no_reason_for_more_air():
    advice = advise(outlook_of(control={"kind": "manual", "airflow": "0 Nm3/h"}))
    assert advice["limits"][0]["value"] > 2 and advice["chance_with_no_change"] >= 0.9
    assert advice["saving"]["percent"]["value"] > 0 or not advice["worthwhile"]


@pytest.mark.parametrize("time", ["2025-04-28T06:00Z", "2025-10-31T22:00Z"])
def test_ammonium_is_never_left_without_a_limit_at_the_turn_of_a_season(time):
    summer = {"effluent.nh4": {"months": "May-Oct", "daily_mean": "1.2 mg/L"}}
    outlook = outlook_of(limits=summer, advice={"min_do": "0.3 mg/L"})
    advice = advise(replace(outlook, time=int(datetime.fromisoformat(time).timestamp())))
    assert advice["limit_is_assumed"] and advice["scenario"]["effluent_nh4_mean"]["value"] < 1.2


def test_with_no_change_a_control_system_still_gets_no_setpoint_too_low_and_no_fast_fall():
    outlook = replace(outlook_of(advice={"min_do": "2.2 mg/L"}), do_setpoints={"last": 3.0})
    advice = advise(outlook)
    assert not advice["worthwhile"]
    assert setpoints_at(advice, outlook.time) == {"first": 2.2, "last": 2.5}
    assert setpoints_at(advice, outlook.time + HOUR) == {"first": 2.2, "last": 2.2}


def test_the_margin_for_untried_do_is_not_put_on_the_nitrate_of_a_tried_one():
    outlook = outlook_of(
        {"first": (1.2, 2.5), "last": (1.2, 2.5)}, limits={"effluent.nh4": "1 mg/L", "effluent.no3": "15 mg/L"}
    )
    terms = terms_of(outlook, 2 * 96, outlook.plant.limits)
    trials = Trials(outlook, Layout(outlook.plant, ["first", "last"]), terms, np.full(2, 2.0))
    trials.mind_experience({"first": 1.2, "last": 1.2})
    tried, untried = (trials.on_the_ensemble(np.full((96, 2), do)) for do in (2.0, 1.0))
    np.testing.assert_array_equal(tried.usage, terms.usage(tried.course))
    assert (untried.usage[0] > terms.usage(untried.course)[0]).all()


def test_the_operator_bounds_each_zone():
    zones = {"first": {"advise": False}, "last": {"min_do": "1.33 mg/L", "max_do": "1.6 mg/L"}}
    advice = advise(outlook_of(advice={"zones": zones}))
    assert list(advice["set"]) == ["last.do_setpoint"]
    assert 1.33 <= setpoints(advice).min() <= setpoints(advice).max() <= 1.6


def test_it_says_when_no_schedule_keeps_the_limits():
    advice = advise(outlook_of(limits={"effluent.nh4": {"peak": "0.05 mg/L"}}))
    assert not advice["keeps_limits"] and advice["chance_of_keeping_limits"] == 0
    assert advice["summary"].startswith("No schedule within the bounds on DO keeps peak ammonium under 0.05 mg/L")
    assert setpoints(advice).max() == 3.0


def test_a_broken_limit_that_air_cannot_mend_is_named_and_changes_no_setpoint(priced):
    limits = BINDING["limits"] | {"effluent.tss": "1 mg/L"}
    advice = advise(outlook_of(energy=TARIFF, **BINDING | {"limits": limits}))
    assert advice["schedule"] == priced[1]["schedule"] and advice["lines"][:3] == priced[1]["lines"]
    assert "solids under 1 mg/L, and air cannot help" in advice["lines"][3]
    assert (advice["keeps_limits"], advice["chance_of_keeping_limits"], len(advice["limits"])) == (False, 0, 2)


def test_it_says_when_the_plant_is_already_run_more_cheaply():
    advice = advise(outlook_of(advice={"min_do": "2.5 mg/L"}))
    assert advice["keeps_limits"] and not advice["worthwhile"]
    assert advice["summary"].startswith("Change nothing") and advice["first_step"] is None
    assert (setpoints(advice).tolist(), advice["set"], advice["saving"]["percent"]["hi"]) == ([[2, 2]], {}, 0)


def test_a_limit_on_nitrogen_holds_do_down_while_one_on_ammonium_holds_it_up():
    bounds = {"min_do": "0.3 mg/L"}
    usual = answer(outlook_of(), {})["baseline"]["effluent_tn_mean"]["hi"]
    limits = {"effluent.nh4": "2 mg/L", "effluent.tn": f"{usual - 0.5} mg/L"}
    advice = advise(outlook_of(limits=limits, advice=bounds))
    assert advice["chance_with_no_change"] < 0.9 <= advice["chance_of_keeping_limits"]


def test_periods_start_where_the_price_changes_and_stay_few():
    def starts(price):
        return Layout(build_plant(document(energy={"price": price})), ["last"]).starts

    assert starts("0.1 EUR/kWh") == list(range(0, 1440, 360))
    assert {6 * 60 + 30, 22 * 60} < set(starts({"06:30": "0.2 EUR/kWh", "22:00": "0.1 EUR/kWh"}))
    assert len(starts({f"{hour}:00": f"{(hour * 7) % 11} EUR/kWh" for hour in range(24)})) == 4


def test_a_zone_that_cannot_follow_a_setpoint_is_left_alone():
    manual = {"kind": "manual", "airflow": "2000 Nm3/h"}
    assert advised_zones(build_plant(document(manual))) == ["first"]
    assert advised_zones(build_plant(document(manual, signals={"influent.flow": {}, "last.do": {}}))) == [
        "first",
        "last",
    ]
    nowhere = {"zones": {zone: {"advise": False} for zone in ("first", "last")}}
    with pytest.raises(InputError, match="no aerated zone to advise"):
        advised_zones(build_plant(document(advice=nowhere)))

"""`plant_status`, on made-up stores whose figures can be worked out by hand."""

import math
import tomllib

import pytest

from tests.service.harness import open_store, write_plant
from twin.plant.clock import DAY, HOUR
from twin.plant.loading import build_plant
from twin.plant.words import in_words
from twin.results import Fault, Finding, LabResult, StepResult, Trust, iso_time
from twin.store.history import History
from twin.store.status import last_status

JUNE = 1_748_736_000
NOW = JUNE + 10 * DAY
DAILY = {"effluent.tn": "8 mg/L", "effluent.nh4": {"peak": "5 mg/L"}}


def plant_with(folder, limits, signals=None):
    document = tomllib.loads(write_plant(folder, step="1 h").read_text())
    return build_plant(document | {"limits": limits, "signals": signals or document["signals"]}, folder=folder)


def status_of(
    folder, limits=DAILY, nitrogen=lambda _: 6.0, coming=6.0, trust=None, faults=(), lab=(), first=JUNE, **more
):
    plant = plant_with(folder, limits, more.get("signals"))
    series = {"influent.flow": 400.0, "effluent.tn": coming, "effluent.nh4": 1.0}
    with open_store(plant) as store, store.transaction():
        for time in range(first + HOUR, NOW + 1, HOUR):
            values = series | {"effluent.tn": nitrogen(time), "blowers.power": 100.0, "plant.temperature": 15.0}
            store.add_step({}, StepResult(time, values, {"influent.flow": 400.0}, faults, None, trust or Trust()))
        hourly = {name: {"value": [value] * 24} for name, value in series.items()}
        forecast = {"issued": iso_time(NOW), "lead_min": list(range(60, 1441, 60)), "series": hourly}
        store.set_note("forecast", forecast | {"overload": more.get("overload")})
        for result in lab:
            store.replace_lab(result)
    return last_status(plant, History(plant.service.state_dir, plant.name))


def test_a_plant_within_its_limits_is_fine(tmp_path):
    status = status_of(tmp_path, faults=(Fault("tank.do", "stuck", NOW), Fault("blowers", "trip", JUNE, NOW)))
    assert (status["level"], status["messages"]) == ("ok", [])
    assert [(limit["used"], limit["heading"]) for limit in status["limits"]] == [(0.75, 0.75), (0.2, 0.2)]


def test_a_broken_limit_calls_for_action_even_if_it_is_falling(tmp_path):
    status = status_of(tmp_path, nitrogen=lambda time: 10.4 if time > NOW - DAY else 1.0)
    assert status["level"] == "act"
    assert status["messages"] == [
        "Total nitrogen averaged 10.4 mg/L in the last 24 hours, above its limit of 8 mg/L. "
        "It is heading for 6 mg/L in the next 24 hours."
    ]


@pytest.mark.parametrize(
    ("changes", "level", "words"),
    [
        ({"coming": 9.0}, "watch", "heading for 9 mg/L"),
        ({"nitrogen": lambda _: 7.5}, "watch", "7.5 mg/L"),
        ({"nitrogen": lambda _: 9.0, "first": NOW - 2 * HOUR}, "watch", "9 mg/L"),
        ({"trust": Trust("limited", (Finding("nitrification", "No."),))}, "watch", "take a sample"),
        ({"trust": Trust("limited", (Finding("nitrification", "No."),)), "nitrogen": lambda _: 9.0}, "act", "9 mg/L"),
        ({"trust": Trust("poor", (Finding("filter", "Lost."),)), "nitrogen": lambda _: 9.0}, "watch", "doubts"),
        ({"trust": Trust("poor", (Finding("readings", "None."),))}, "watch", "cannot tell"),
        ({"trust": Trust("limited", (Finding("tank.nh4", "It is stuck."),))}, "watch", "take a sample"),
        ({"lab": [LabResult("effluent.tn", NOW - DAY, 12.0)]}, "watch", "last sample had 12 mg/L"),
        ({"faults": (Fault("blower2", "trip", NOW),), "coming": 9.0}, "act", "air from blower2 has stopped"),
        ({"faults": (Fault("clarifier", "overload", NOW),), "overload": {"message": "At 23:00."}}, "act", "At 23:00."),
        ({"signals": {"influent.flow": {}, "tank.do": {}}}, "watch", "Nothing measures the nitrogen"),
        ({"limits": {"effluent.tn": "50 kg/d"}}, "act", "57.6 kg/d"),
    ],
)
def test_what_is_not_fine_is_said(tmp_path, changes, level, words):
    status = status_of(tmp_path, **changes)
    assert status["level"] == level and words in status["messages"][0]


def test_no_heading_is_given_while_nitrification_is_in_doubt(tmp_path):
    status = status_of(tmp_path, trust=Trust("limited", (Finding("nitrification", "It is upset."),)))
    assert [(limit["used"], limit["heading"]) for limit in status["limits"]] == [(0.75, None), (0.2, None)]


def test_a_removed_sample_and_a_limit_out_of_season_say_nothing(tmp_path):
    lab = [LabResult("effluent.tn", NOW - DAY, value) for value in (12.0, math.nan)]
    limits = {"effluent.tn": [{"daily_mean": "8 mg/L"}, {"months": "Dec-Feb", "daily_mean": "1 mg/L"}]}
    status = status_of(tmp_path, limits, lab=lab)
    assert status["level"] == "ok"
    assert [(limit["value"], limit["assumed"]) for limit in status["limits"]] == [(8, False), (4, True)]


def test_a_month_ends_with_the_forecast_for_a_day_and_then_as_its_last_week(tmp_path):
    limits = {"effluent.tn": {"monthly_mean": "8 mg/L"}}
    status = status_of(tmp_path, limits, nitrogen=lambda time: 21.0 if time <= JUNE + 2 * DAY else 6.0, coming=7.0)
    month = status["limits"][0]
    assert (month["so_far"], month["expected"]) == pytest.approx((9.0, (10 * 9 + 7 + 19 * 6) / 30), abs=1e-3)
    assert status["level"] == "watch"


def test_names_in_a_text_become_words_and_nothing_else_does(tmp_path):
    text = "influent.flow and tank.nh4 need advice.min_do of 1.5 in plant.toml, as at my.tank.do/x. tank.do is low."
    assert in_words(plant_with(tmp_path, {}), text) == (
        "Influent flow and tank ammonium need the lowest DO that may be advised of 1.5 in plant.toml, "
        "as at my.tank.do/x. Tank DO is low."
    )

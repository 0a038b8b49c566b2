import csv
import json
import re

import pytest

from simulators.studies import simulate
from simulators.virtual.fleet import plant_file

PRIMARY = {"primary_clarifier.volume": "900 m3"}
DIGESTER = {"waste_thickener": {}, "digester.volume": "3400 m3"}


def test_the_benchmarks_steady_state_sludge_age_and_energy():
    result = simulate("bsm1", changes={"energy.co2": "100 g/kWh", "energy.primary_energy_factor": 2})
    assert (result["effluent.nh4"], result["effluent.no3"]) == pytest.approx((1.7334, 10.4152), rel=1e-3)
    assert result["sludge.age"] == pytest.approx(5999 * 3277 / (385 * 6394 + 18_061 * 12.5), rel=1e-3)
    assert (result["bsm1.ae"], result["bsm1.pe"], result["bsm1.me"]) == pytest.approx((3341.39, 388.17, 240), rel=1e-4)
    assert result["energy.total"] == pytest.approx(result["energy.blowers"] + 388.17 + 240)
    assert (result["energy.primary"] / 2, result["energy.co2"] / 0.1) == pytest.approx((result["energy.total"],) * 2)
    assert not result.warnings
    assert not any("energy" in note for note in result.notes)


@pytest.mark.parametrize(("weather", "quality", "ammonium"), [("dry", 6690.1, 4.7589), ("rain", 8951.3, 5.0085)])
def test_the_last_week_gives_the_benchmarks_published_figures(weather, quality, ammonium):
    result = simulate("bsm1", weather, last_days=7)
    assert (result["bsm1.eq"], result["effluent.nh4"]) == pytest.approx((quality, ammonium), rel=0.01)
    assert len(result.series()["day"]) == 7 * 96


def test_a_limit_on_the_daily_mean_can_hold_where_one_on_the_peak_does_not():
    limits = {"limits": {"effluent.nh4": {"daily_mean": "8 mg/L", "peak": "8 mg/L"}}}
    result = simulate("bsm1", "dry", limits)
    daily, peak = result.limits
    assert (daily.met, daily.time_over, peak.met) == (True, 0, False)
    assert result["effluent.nh4"] < daily.worst < peak.worst == result.series()["effluent.nh4"].max()


@pytest.mark.parametrize(
    "changes",
    [
        {"grit": {}},
        PRIMARY,
        DIGESTER,
        {"dewatering.capture": "60 %"},
        PRIMARY | DIGESTER | {"primary_thickener.returns_to": "zones", "dewatering": {}},
        PRIMARY | DIGESTER | {"zones.aerobic*.control": {"kind": "timer", "on": "1 h", "off": "30 min"}},
    ],
)
def test_the_balances_close_with_any_of_the_units(changes):
    balances = simulate("bsm1", changes=changes).balances
    assert list(balances) == ["cod", "nitrogen", "solids"]
    assert max(abs(balance.error) for balance in balances.values()) < 0.1


def test_a_whole_plant_stays_at_its_steady_state_under_a_constant_influent(tmp_path):
    path = tmp_path / "constant.csv"
    path.write_text("day,flow\n0,3468\n1,3468\n2.5,3468\n")
    steady, moving = simulate("erzurum"), simulate("erzurum", path)
    assert moving.document()["figures"] == pytest.approx(steady.document()["figures"], rel=1e-3)
    assert steady.streams["effluent"]["flow"] + steady.streams["sludge for disposal"]["flow"] == pytest.approx(3468)


@pytest.mark.parametrize(
    ("changes", "start"),
    [
        ({"clarifier.return_flow": "0 m3/d", "zones.*.volume": "300 m3"}, "washout: "),
        ({"influent.temperature": "6 degC"}, "nitrifier washout: at 6 °C"),
        ({"zones.*.control.kla": "0 1/d"}, "no oxygen"),
        ({"influent.tkn": "5 mg/L", "influent.nh4": "1 mg/L"}, "too little nitrogen"),
        ({"influent.tkn": "5 mg/L", "influent.nh4": "1 mg/L"}, "open balance"),
        ({"clarifier.waste_flow": "0 m3/d"}, "clarifier overloaded"),
        ({"aerobic1.control": {"kind": "do"}, "aerobic1.diffusers.max_airflow": "900 Nm3/h"}, "short of air: aerobic1"),
        ({"influent.alkalinity": "3 mol/m3"}, "low alkalinity"),
        ({"digester.volume": "1000 m3"}, "digester overloaded"),
    ],
)
def test_a_plant_that_fails_is_told_why(changes, start):
    assert any(warning.startswith(start) for warning in simulate("bsm1", changes=changes).warnings)


def test_a_pairs_tank_is_short_of_air_only_while_it_should_have_some():
    tanks = {"aerobic[12].control": {"kind": "do", "setpoint": "1 mg/L"}}
    pair = {"pairs": [{"name": "pair", "zones": ["aerobic1", "aerobic2"], "phase": "2 h", "air_while_fed": False}]}
    enough, starved = (
        [warning for warning in simulate("bsm1", changes=tanks | pair | air).warnings if "short of air" in warning]
        for air in ({"aerobic[12].diffusers.max_airflow": f"{most} Nm3/h"} for most in (30_000, 900))
    )
    assert not enough and len(starved) == 2


def test_a_dated_outage_is_said_to_be_left_out():
    assert any("every lane is in service" in note for note in simulate(plant_file("delta")).notes)


def test_a_limit_in_the_json_has_its_unit():
    result = simulate("bsm1", changes={"limits": {"effluent.nh4": {"daily_mean": ["4 mg/L", "100 kg/d"]}}})
    assert [limit["unit"] for limit in result.document()["limits"]] == ["mg/L", "kg/d"]


def test_a_washout_in_winter_is_told_by_its_own_temperature(tmp_path):
    path = tmp_path / "winter.csv"
    path.write_text("day,flow,temperature\n0,770,20\n20,770,20\n21,770,4\n80,770,4\n")
    (warning,) = simulate("bsm1", path).warnings
    assert re.match(r"nitrifier washout: from day [3-7]\d, at 4 °C", warning)


def test_the_command_writes_its_files_and_one_json_document(twin_command, tmp_path):
    outcome = twin_command("simulate", "erzurum", "dry", "--set", "b_a=0.04 1/d", "--out", tmp_path, "--json")
    document = json.loads(outcome.out)
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    assert (outcome.status, len(rows), rows[-1]["day"]) == (0, 14 * 96, "14")
    assert max(float(row["effluent.nh4"]) for row in rows) == pytest.approx(document["limits"][0]["worst"], rel=1e-5)
    assert "digester.biogas" in (tmp_path / "summary.csv").read_text()
    assert "returned liquors" in (tmp_path / "streams.csv").read_text()
    assert all((tmp_path / name).read_bytes().startswith(b"\x89PNG") for name in ("profile.png", "series.png"))


def test_the_terminal_shows_limits_balances_and_warnings(twin_command):
    outcome = twin_command("simulate", "bsm1", "--set", "influent.temperature=6 degC")
    assert all(text in outcome.out for text in ("Sludge age", "BROKEN", "oxidised by oxygen"))
    assert "nitrifier washout" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.toml"], "cannot read the plant file"),
        (["bsm1", "absent.csv"], "no such file"),
        (["bsm1", "--last-days", "7"], "give an influent too"),
        (["bsm1", "dry", "--last-days", "15"], "at most the influent's 14"),
        (["bsm1", "--out", __file__], "cannot make that folder"),
    ],
)
def test_wrong_input_ends_with_one_message(twin_command, arguments, message):
    outcome = twin_command("simulate", *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_a_negative_flow_in_a_file_is_named_by_its_line(twin_command, tmp_path):
    path = tmp_path / "influent.csv"
    path.write_text("day,flow\n0,700\n1,-700\n2,700\n")
    outcome = twin_command("simulate", "bsm1", path)
    assert outcome.status == 2
    assert "line 3: flow is -700, which is below zero" in outcome.err

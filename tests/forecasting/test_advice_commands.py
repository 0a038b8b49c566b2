"""`twin whatif` and `twin advise` on the state that `twin replay` leaves."""

import json
from datetime import datetime, timedelta

import pytest

from simulators.virtual import fleet
from twin.cli import main
from twin.forecasting.advice import advise
from twin.forecasting.whatif import answer
from twin.plant.loading import load_plant
from twin.store.restoring import restore_twin


def replayed(plant, record, state):
    with pytest.raises(SystemExit) as ended:
        main(["replay", str(plant), str(record), "--out", str(state), "--forecast-every", "never"])
    assert not ended.value.code
    return plant, "--state", state


@pytest.fixture(scope="module")
def fjord(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fjord")
    fleet.write_member("fjord", folder, days=2)
    return replayed(folder / "plant.toml", folder / "record.csv", folder / "state")


def test_whatif(twin_command, fjord):
    changes = ["--set", "aerobic1.do_setpoint=1", 'aerobic2.do_setpoint={"06:00" = "2 mg/L", "22:00" = 1}']
    found = json.loads(twin_command("whatif", *fjord, *changes, "--horizon", "12h", "--json").out)
    assert found["horizon_h"] == 12
    assert found["change"]["energy_kwh"]["hi"] < 0 < found["change"]["effluent_nh4_mean"]["lo"]
    text = twin_command("whatif", *fjord, *changes, "--horizon", "12h", "--limit", "effluent.nh4.peak=4").out
    assert f"{found['scenario']['energy_kwh']['value']:,.0f} (" in text and "peak ammonium under 4 mg/L" in text


def test_whatif_takes_day_ahead_prices(twin_command, fjord, tmp_path):
    now = datetime.fromisoformat(json.loads(twin_command("whatif", *fjord, "--horizon", "1h", "--json").out)["time"])
    hours = (now + timedelta(hours=hour) for hour in range(-1, 4))
    (prices := tmp_path / "prices.csv").write_text("time,price\n" + "".join(f"{at.isoformat()},7000\n" for at in hours))
    (priced := tmp_path / "plant.toml").write_text(f'{fjord[0].read_text()}\n[energy]\nprice = "0.1 EUR/kWh"\n')
    flags = "--horizon", "2h", "--prices", prices, "--json"
    found = json.loads(twin_command("whatif", priced, *fjord[1:], *flags).out)["baseline"]
    assert found["cost"]["value"] == pytest.approx(7 * found["energy_kwh"]["value"], rel=0.01)


def test_several_values_may_follow_one_flag_wherever_it_stands(twin_command, fjord):
    first, second, nh4, tn = "aerobic1.do_setpoint=1", "influent.flow=-10%", "effluent.nh4=2", "effluent.tn=15"
    rest = ["--horizon", "1h", "--json"]
    repeated = twin_command("whatif", *fjord, "--set", first, "--set", second, "--limit", nh4, "--limit", tn, *rest)
    assert {"effluent.nh4", "effluent.tn"} <= {limit["variable"] for limit in json.loads(repeated.out)["limits"]}
    assert twin_command("whatif", "--limit", nh4, tn, f"--set={first}", second, *fjord, *rest) == repeated


def test_advise(twin_command, fjord):
    flags = ["--limit", "effluent.nh4=20", "--min-do", "0.8"]
    advice = json.loads(twin_command("advise", *fjord, *flags, "--json").out)
    assert min(min(entry["do_setpoint"].values()) for entry in advice["schedule"]) == 0.8
    text = twin_command("advise", *fjord, *flags).out
    assert "Europe/Oslo" in text and advice["summary"] in " ".join(text.split())


def test_a_study_from_the_state_takes_the_energy_that_the_twin_expects(twin_command, fjord):
    week = json.loads(twin_command("whatif", *fjord, "--horizon", "7d", "--json").out)["baseline"]["energy_kwh"][
        "value"
    ]
    learned, lighter = (
        json.loads(twin_command("simulate", *fjord, *more, "--json").out)["figures"]["energy.blowers"]
        for more in ((), ("--set", "influent.cod=150 mg/L"))
    )
    assert learned == pytest.approx(week / 7, rel=0.1) and lighter < 0.9 * learned


def test_asking_leaves_the_twin_as_it_was(fjord):
    twin = restore_twin(load_plant(fjord[0]), fjord[2])
    saved, outlook = twin.save(), twin.outlook()
    empty = answer(outlook, {})
    answer(outlook, {"set": {"plant.control": "ammonium", "influent.load": "+50%", "nitrate.flow": 0}})
    advise(outlook)
    assert empty["baseline"] == empty["scenario"]
    assert answer(outlook, {}) == answer(twin.outlook(), {}) == empty
    assert twin.save() == saved


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["whatif", "--set", "aerobic1.do_setpoint"], "NAME=VALUE"),
        (["whatif", "--set", "aerobic1.do_setpoint=-1"], "at least 0"),
        (["whatif", "--set", "aerobic1.do_setpoint={6: 1}"], "expected a table"),
        (["whatif", "--set", "plant.alpha=0.5", "--set", "plant.alpha=0.6"], "given twice"),
        (["whatif", "--set", "influent.flow=900 MGD"], " MGD; check the number"),
        (["whatif", "--horizon", "130d"], "120 days"),
        (["advise", "--limit", "effluent.nh3=2"], "choose from effluent.nh4"),
        (["advise", "--min-do", "5"], "above max_do"),
    ],
)
def test_wrong_input_is_one_message(twin_command, fjord, arguments, message):
    status, out, err = twin_command(arguments[0], *fjord, *arguments[1:])
    assert (status, out) == (2, "") and message in err


def test_a_folder_with_no_state_is_refused(twin_command, fjord, tmp_path):
    status, _, err = twin_command("advise", fjord[0], "--state", tmp_path)
    assert status == 2 and str(tmp_path) in err


def test_riverside_against_its_true_next_day(twin_command, shared, tmp_path):
    records = shared / "data/synthetic"
    state = replayed(shared / "plants/riverside.toml", records / "riverside.csv", tmp_path)
    truth = json.loads((records / "riverside_whatif.json").read_text())
    usual = truth.pop("baseline")
    for setpoint, true in truth.items():
        found = json.loads(twin_command("whatif", *state, "--set", f"plant.do_setpoint={setpoint}", "--json").out)
        percent = 100 * (true["energy_kwh"] / usual["energy_kwh"] - 1)
        assert found["change_percent"]["energy_kwh"]["value"] == pytest.approx(percent, abs=4)
        ammonium = true["effluent_nh4_mean"] - usual["effluent_nh4_mean"]
        assert 0.5 < found["change"]["effluent_nh4_mean"]["value"] / ammonium < 2

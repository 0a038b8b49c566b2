"""`twin savings`, on made-up hourly records whose saving is known, and on real ones."""

import json
import tomllib
from datetime import date, timedelta

import numpy as np
import pytest

from connectors.errors import InputError
from tests.service.harness import START, write_plant
from twin.plant.clock import DAY, HOUR
from twin.plant.loading import build_plant, load_plant
from twin.results import iso_time
from twin.savings.comparison import compare
from twin.savings.days import daily_means
from twin.savings.periods import Period, read_blocks, settled

FIRST = date(2025, 5, 5)
SIGNALS = ("influent.flow", "influent.nh4", "plant.temperature", "tank.airflow", "tank.nh4", "tank.no3", "tank.do")
PERIODS = ["--before", "2025-05-05", "2025-06-01", "--after", "2025-06-02", "2025-06-29"]
HALVES = np.repeat([0, 1], 28)


def periods(days):
    return [Period(FIRST + timedelta(days * n), FIRST + timedelta(days * (n + 1) - 1), n == 1) for n in (0, 1)]


def record(is_new, saving=0.0, load=1.0, drift=0.0, seed=0):
    """Times and readings. `is_new`, `load` and `drift` are by day. The new settings add 1 mg/L of ammonium."""
    chance, days = np.random.default_rng(seed), len(is_new)
    load = load * np.exp(chance.normal(0, 0.1, days))
    air = 1500 * load**0.8 * np.exp(drift + chance.normal(0, 0.02, days)) * (1 - saving * is_new)
    by_day = [400, 28 * load, 15, air, 1 + is_new + chance.normal(0, 0.1, days), 8, 2 - is_new]
    times = START + HOUR * np.arange(1, 24 * days + 1)
    swing = 1 + 0.2 * np.sin(2 * np.pi * times / DAY)
    return times, {
        name: np.repeat(mean * np.ones(days), 24) * swing for name, mean in zip(SIGNALS, by_day, strict=True)
    }


def air_saved(plant, given, compared):
    times, readings = given
    days = daily_means(plant, times, {name: readings[name] for name in SIGNALS[:4]})
    return compare(plant, days, compared)["air"]["percent"]


@pytest.fixture
def plant(tmp_path):
    return load_plant(write_plant(tmp_path, signals=SIGNALS))


@pytest.fixture
def savings(tmp_path, twin_command):
    def run(given, *flags, signals=SIGNALS):
        times, readings = given
        rows = [["time", *readings], *zip(map(iso_time, times), *readings.values(), strict=True)]
        (tmp_path / "data.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
        return twin_command(
            "savings", write_plant(tmp_path, signals=signals, step="1 h"), tmp_path / "data.csv", *flags
        )

    return run


def test_a_saving_is_found_under_a_load_that_hides_it(savings):
    given = record(HALVES, saving=0.16, load=1 + 0.25 * HALVES)
    status, output, _ = savings(given, *PERIODS, "--json")
    found = json.loads(output)
    air = found["air"]
    assert status == 0 and air["after"] > 0.95 * air["before"]
    assert 8 < air["percent"]["lo"] < 16 < air["percent"]["hi"] < 24
    assert air["per_day"]["value"] == pytest.approx(24 * air["after"] * 0.16 / 0.84, rel=0.25)
    assert air["days"] == {"before": 28, "after": 28}
    assert found["energy"]["percent"]["value"] > air["percent"]["value"]  # the pressure falls too
    assert found["ammonium"]["change"]["lo"] < 1 < found["ammonium"]["change"]["hi"]
    assert found["nitrogen"]["signals"] == ["tank.nh4", "tank.no3"]
    assert found["do"]["tank"] == pytest.approx({"before": 2, "after": 1})
    assert "Ammonium rose by" in savings(given, *PERIODS)[1]


def test_the_adjustments_lead_from_the_raw_change_to_the_saving_and_name_the_cause(plant):
    air = compare(plant, daily_means(plant, *record(HALVES, saving=0.16, load=1 + 0.25 * HALVES)), periods(28))["air"]
    points = {each["name"]: each["points"] for each in air["adjustments"]}
    assert air["raw_percent"] == pytest.approx(100 * (1 - air["after"] / air["before"]))
    assert air["raw_percent"] + sum(points.values()) == pytest.approx(air["percent"]["value"])
    assert points.pop("ammonium load") == pytest.approx(16 - air["raw_percent"], abs=2)
    assert max(map(abs, points.values())) < 1.5


@pytest.mark.parametrize(
    ("signal", "after", "words"),
    [
        ("tank.do", 0.5, "The new settings saved"),
        ("tank.do", 0.95, "No setting is seen to have changed. After the adjustments, the plant took"),
        ("blowers.pressure", 0.85, "The new settings saved"),
        ("tank.do_setpoint", 0.95, "The new settings saved"),
        ("tank.tss", 0.5, "No setting is seen to have changed, since none is measured."),
    ],
)
def test_a_saving_needs_a_setting_that_changed(savings, signal, after, words):
    times, readings = record(HALVES, saving=0.16)
    readings[signal] = 2.0 * np.repeat(np.where(HALVES, after, 1), 24)
    output = savings((times, readings), *PERIODS, signals=[*SIGNALS[:4], signal]).out
    assert " ".join(output.split()).startswith(words) and "allowing for ammonium load" in output


def test_a_plant_that_wanders_by_itself_is_seldom_said_to_have_saved(plant):
    """A plain t-test claims a change in most of these."""
    claims = 0
    for seed in range(20):
        drift = np.random.default_rng(100 + seed).normal(0, 0.015, 56).cumsum()
        percent = air_saved(plant, record(HALVES, drift=drift, seed=seed), periods(28))
        claims += not percent["lo"] < 0 < percent["hi"]
    assert claims <= 3


def test_dead_frozen_and_spiking_meters_are_no_saving(plant):
    times, readings = record(HALVES)
    air = readings["tank.airflow"].reshape(56, 24)
    air[30:33], air[35:38], air[40, :12], air[3, 5] = 0, 700, np.nan, 99_999
    found = compare(plant, daily_means(plant, times, readings), periods(28))
    assert found["air"]["days"] == {"before": 28, "after": 21}
    assert abs(found["air"]["percent"]["value"]) < 4
    assert "7 of the 56 days were left out" in found["notes"][0]


def test_an_air_meter_that_stays_frozen_for_weeks_is_no_saving(plant):
    times, readings = record(HALVES)
    readings["tank.airflow"][34 * 24 :] = 700
    air = compare(plant, daily_means(plant, times, readings), periods(28))["air"]
    assert air["days"] == {"before": 28, "after": 6} and abs(air["percent"]["value"]) < 4


def test_a_breakthrough_of_ammonium_is_no_spike(plant):
    times, readings = record(HALVES)
    readings["tank.nh4"] *= 0.1
    readings["tank.nh4"][40 * 24 : 42 * 24] += 14
    ammonium = compare(plant, daily_means(plant, times, readings), periods(28))["ammonium"]
    assert ammonium["after"] == pytest.approx(1.2, abs=0.05)


def test_a_broken_thermometer_is_no_temperature(plant):
    times, readings = record(HALVES)
    readings["plant.temperature"][100] = 850
    assert daily_means(plant, times, readings).means["plant.temperature"][4] == pytest.approx(15, abs=0.2)


def compared_in_lanes(folder, dead_from=None, **changes):
    """Two lanes alike, each with its own air meter and probe. Lane b's meter reads zero from a day on."""
    document = tomllib.loads(write_plant(folder).read_text())
    anoxic, tank = document["zones"]
    times, given = record(HALVES)
    readings = {f"{lane}1.{name}": given[f"tank.{name}"].copy() for lane in "ab" for name in ("airflow", "nh4")}
    if dead_from:
        readings["b1.airflow"][24 * dead_from :] = 0
    document["zones"] = [anoxic, *(tank | {"name": f"{lane}1", "lane": lane} for lane in "ab")]
    plant = build_plant(document | {"signals": {name: {} for name in ("influent.flow", *readings)}} | changes)
    return compare(plant, daily_means(plant, times, readings), periods(28))


def test_one_of_several_meters_at_zero_is_named(tmp_path):
    assert "b1.airflow read zero on 0 days before and 26 after" in " ".join(compared_in_lanes(tmp_path, 30)["notes"])
    assert "zero" not in " ".join(compared_in_lanes(tmp_path)["notes"])


def test_a_lane_that_the_plant_file_takes_out_of_service_is_named(tmp_path):
    found = compared_in_lanes(tmp_path, lanes={"b": {"out_of_service": [{"from": "2025-06-10", "to": "2025-06-20"}]}})
    assert "lane b was out of service" in " ".join(found["notes"])


def test_a_planned_trial_proves_what_it_was_planned_for(savings, plant, tmp_path):
    plan = tmp_path / "trial.csv"
    flags = ["--expect", 4, "--start", FIRST, "--seed", 1, "--json"]
    planned = json.loads(savings(record(np.zeros(30)), "--plan", plan, *flags)[1])
    larger = json.loads(savings(record(np.zeros(30)), "--plan", tmp_path / "b.csv", "--expect", 1.5, "--json")[1])
    assert planned["long_enough"] and 24 <= planned["days"] < larger["days"]
    assert "may be a trial that is running" in savings(record(np.zeros(30)), "--plan", plan)[2]

    blocks = read_blocks(plan)
    is_new = np.repeat([block.is_new for block in blocks], 4)
    air = json.loads(savings(record(is_new), "--blocks", plan, "--json")[1])["air"]
    assert air["days"]["before"] == air["days"]["after"] == 3 * planned["days"] / 8

    trials = [air_saved(plant, record(is_new, saving=0.04, seed=seed), settled(blocks)) for seed in range(20)]
    assert sum(trial["lo"] > 0 for trial in trials) >= 14
    assert sum(trial["lo"] < 4 < trial["hi"] for trial in trials) >= 17
    assert np.median([each["hi"] - each["lo"] for each in trials]) == pytest.approx(2 * planned["margin_percent"], 0.2)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--before 2025-05-05 2025-05-20 --after 2025-05-20 2025-05-30", "overlap"),
        ("--before 2025-05-05 2025-05-07 --after 2025-05-20 2025-05-30", "too short"),
        ("--before 2025-05-15 2025-05-05 --after 2025-05-20 2025-05-30", "ends before it starts"),
        ("--before 5/5/2025 2025-05-15 --after 2025-05-20 2025-05-30", "not a day"),
        ("--before 2025-05-05 2025-05-15 --after 2026-05-20 2026-05-30", "run from 2025-05-05 to 2025-05-17"),
        ("--plan unwritten.csv --start 9999-12-30", "not a day"),
        ("--before 2025-05-05 2025-05-15", "both"),
        ("", "either"),
        ("--plan unwritten.csv", "record is too short"),
    ],
)
def test_wrong_periods_are_told_why(savings, flags, words):
    status, output, errors = savings(record(np.zeros(13)), *flags.split())
    assert (status, output) == (2, "")
    assert words in errors


def test_a_plant_without_air_or_power_is_told_so(savings):
    assert "neither" in savings(record(HALVES), *PERIODS, signals=SIGNALS[:2])[2]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("2025-05-05,2025-05-08,old", "both settings"),
        ("2025-05-05,2025-05-08,old\n2025-05-08,2025-05-12,new", "overlap"),
        ("2025-05-05,2025-05-08,old\n2025-05-09,2025-05-12", "line 3: the setting is ''"),
    ],
)
def test_a_wrong_file_of_blocks_is_told_why(tmp_path, rows, words):
    (tmp_path / "blocks.csv").write_text(f"start,end,setting\n{rows}\n")
    with pytest.raises(InputError, match=words):
        read_blocks(tmp_path / "blocks.csv")


def test_boulders_raised_do_took_more_air_in_its_own_units(shared, twin_command):
    files = shared / "plants/boulder.toml", shared / "data/boulder/boulder.csv"
    found = twin_command(
        "savings", *files, "--before", "2019-01-01", "2019-01-22", "--after", "2019-01-24", "2019-02-14"
    )
    assert "% more energy" in found.out and "Air, scfm" in found.out


@pytest.mark.parametrize(
    ("name", "air", "power", "ammonium"),
    [
        ("estuary", ["a.airflow", "b.airflow", "c.airflow"], ["blowers.power"], ["a2.nh4", "c2.nh4"]),
        ("polder", None, ["ditch.power"], ["ditch.nh4"]),
    ],
)
def test_lanes_and_surface_aerators_are_summed_by_their_own_meters(shared, name, air, power, ammonium):
    plant = load_plant(shared / f"plants/{name}.toml")
    times = START + HOUR * np.arange(1, 24 * 14 + 1)
    days = daily_means(plant, times, {signal: np.ones(len(times)) for signal in plant.signals})
    found = compare(plant, days, periods(7))
    assert (found["air"] and found["air"]["signals"]) == air
    assert (found["energy"]["signals"], found["ammonium"]["signals"]) == (power, ammonium)
    assert (found["ammonium"]["before"], found["nitrogen"]["before"]) == (1, 2)

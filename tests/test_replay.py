import json
import math

import pytest

from connectors.errors import InputError
from connectors.reading import Reading
from tests.service import harness
from tests.service.harness import START, STEP, read_csv, readings, results_in, write_wide
from twin.plant.clock import DAY
from twin.plant.loading import load_plant
from twin.replay import replay
from twin.results import iso_time
from twin.steps.recorded import RecordedSteps
from twin.store.history import History
from twin.store.restoring import restore_twin


@pytest.fixture
def plant_file(tmp_path):
    return harness.write_plant(tmp_path)


@pytest.fixture
def run(twin_command, plant_file, tmp_path):
    """`twin replay` of readings, into the folder `out`."""

    def run(given, *flags, out="out"):
        data = write_wide(tmp_path / "data.csv", given) if isinstance(given, list) else given
        return twin_command("replay", plant_file, data, "--out", tmp_path / out, *flags)

    return run


def test_the_files_have_every_step_and_no_empty_cell(run, plant_file, tmp_path):
    outcome = run(readings(8) + readings(8, first=25))
    assert (outcome.status, outcome.out) == (0, "")
    assert "32 steps" in outcome.err
    out = tmp_path / "out"

    results = results_in(out)
    assert list(results) == list(range(START + STEP, START + 33 * STEP, STEP))
    assert all(math.isfinite(value) for row in results.values() for value in row.values())
    assert {"tank.alpha", "tank.alpha.lo", "tank.alpha.hi", "blowers.power"} <= results[START + STEP].keys()

    forecasts = read_csv(out / "forecasts.csv")
    assert list(forecasts[0]) == ["issued", "lead_min", "variable", "value", "lo", "hi"]
    assert {row["issued"] for row in forecasts} == {f"2025-05-05T0{hour}:00:00Z" for hour in range(1, 9)}
    assert {"60", "360", "1440"} <= {row["lead_min"] for row in forecasts}

    history = History(out, "small")
    assert harness.stored(history) == results
    assert history.forecast()["issued"] == "2025-05-05T08:00:00Z"
    assert history.course(["tank.do", "tank.our"], until=START + STEP).measured == {"tank.do": [readings(1)[1].value]}
    faults = [(one.signal, one.kind, iso_time(one.start), iso_time(one.end)) for one in history.faults()]
    assert faults
    assert sorted(tuple(row.values()) for row in read_csv(out / "faults.csv")) == sorted(faults)
    assert restore_twin(load_plant(plant_file), out).time == START + 32 * STEP


def test_a_signal_that_is_mostly_left_out_is_named(run):
    given = readings(8)
    assert "Warning" not in run(given, "--forecast-every", "never").err
    wrong = [one._replace(value=1000 * one.value) if one.signal == "influent.flow" else one for one in given]
    assert "faulty in most steps: influent.flow." in run(wrong, "--forecast-every", "never").err


def test_half_of_the_data_gives_half_of_the_rows_also_into_the_same_folder(run, tmp_path):
    run(readings(16, per_step=3))
    whole = {name: (tmp_path / "out" / name).read_text() for name in ("results.csv", "forecasts.csv")}
    assert run(readings(8, per_step=3)).status == 0
    for name, text in whole.items():
        half = (tmp_path / "out" / name).read_text()
        assert text.startswith(half)
        assert half.count("\n") - 1 == (text.count("\n") - 1) / 2
    assert History(tmp_path / "out", "small").span() == (START + STEP, START + 8 * STEP)
    assert not list((tmp_path / "out").glob("*.sqlite.*"))


def test_a_long_table_stored_on_change_gives_what_the_wide_one_gives(plant_file, tmp_path):
    given = readings(20)
    changes = [one for one in given if one.signal != "tank.do_setpoint" or one.time == START + STEP]
    rows = [f"{signal},{iso_time(time)},{value}\n" for signal, time, value in reversed(changes)]
    (tmp_path / "long.csv").write_text("".join(["Tagname,TimeStamp,Value\n", *rows]))

    def steps(path):
        return list(RecordedSteps(load_plant(plant_file), [path]))

    assert steps(tmp_path / "long.csv") == steps(write_wide(tmp_path / "wide.csv", given))
    assert "tank.do_setpoint" not in steps(write_wide(tmp_path / "blanks.csv", changes))[1][1]


@pytest.mark.parametrize("years", [-30, 30])
def test_a_wrong_time_decades_away_is_left_out(run, tmp_path, years):
    outcome = run([*readings(4), Reading("tank.do", START + years * 365 * DAY, 2.0)], "--forecast-every", "never")
    assert outcome.status == 0
    assert iso_time(START + years * 365 * DAY)[:4] in outcome.err
    assert len(results_in(tmp_path / "out")) == 4
    assert not read_csv(tmp_path / "out" / "forecasts.csv")


def test_an_absent_column_is_refused_unless_that_is_allowed(run, tmp_path):
    given = [one._replace(signal=one.signal.replace("nh4", "nh3")) for one in readings(2)]
    outcome = run(given)
    assert outcome.status == 2
    assert all(word in outcome.err for word in ("data.csv", "'tank.nh4'", "'tank.nh3'", "--allow-missing"))
    assert not (tmp_path / "out").exists()
    assert "runs without tank.nh4" in run(given, "--allow-missing").err

    outcome = run([one for one in readings(2) if one.signal != "influent.flow"], "--allow-missing")
    assert outcome.status == 2
    assert "influent.flow" in outcome.err


def test_a_laboratory_tag_that_its_sheet_lacks_is_refused(plant_file, tmp_path):
    plant_file.write_text(plant_file.read_text() + '[lab]\n"tank.tss" = { tag = "MLSS" }\n')
    plant, data = load_plant(plant_file), write_wide(tmp_path / "data.csv", readings(2))
    sheet = write_wide(tmp_path / "lab.csv", [Reading("TS", START, 3000)])
    misspelt = write_wide(tmp_path / "both.csv", [*readings(2), Reading("MLSS1", START + STEP, 3000)])
    for files in ([data, sheet], [misspelt]):
        with pytest.raises(InputError, match=r"'MLSS' for tank\.tss.*\[lab\].*--allow-missing"):
            RecordedSteps(plant, files)
        assert len(RecordedSteps(plant, files, allow_missing=True)) == 2
    assert "Not found: MLSS" in RecordedSteps(plant, [data]).summary


def test_an_empty_column_is_a_silent_sensor(run):
    assert run([one._replace(value="") if one.signal == "tank.nh4" else one for one in readings(2)]).status == 0


def test_a_unit_in_the_file_is_used_or_must_agree(run, plant_file, tmp_path):
    data = write_wide(tmp_path / "units.csv", readings(2))
    header, rows = data.read_text().split("\n", 1)
    data.write_text(f"{header}\n,L/s,mg/L,Nm3/h,mg/L,mg/L\n{rows}")
    _, inputs = next(iter(RecordedSteps(load_plant(plant_file), [data])))
    assert inputs["influent.flow"] == pytest.approx(3.6 * readings(1)[0].value)

    plant_file.write_text(plant_file.read_text().replace('"influent.flow" = {', '"influent.flow" = { unit = "m3/h",'))
    outcome = run(data)
    assert outcome.status == 2
    assert all(word in outcome.err for word in ("signals.influent.flow.unit", "m3/h", "L/s"))


def test_wrong_flags_are_refused(run):
    assert run(readings(2), "--forecast-every", "20min").status == 2
    assert "cannot keep the twin's state there" in run(readings(2), out="data.csv").err


def test_a_replay_that_fails_leaves_the_folder_as_it_was(run, plant_file, tmp_path):
    def interrupt(_):
        raise KeyboardInterrupt

    run(readings(3))
    before = {file: file.read_bytes() for file in (tmp_path / "out").iterdir()}
    with pytest.raises(KeyboardInterrupt):
        replay(load_plant(plant_file), [tmp_path / "data.csv"], tmp_path / "out", observe=interrupt)
    assert {file: file.read_bytes() for file in (tmp_path / "out").iterdir()} == before


def test_a_stopped_daemons_store_is_kept(run, plant_file, tmp_path):
    with harness.open_store(load_plant(plant_file)) as store:
        store.set_note("first_start", START)
    before = store.path.read_bytes()
    refusal = run(readings(2), out="state")
    assert (refusal.status, store.path.read_bytes()) == (2, before)
    assert "twin backfill" in refusal.err
    outcome = run(readings(2), "--replace-store", out="state")
    assert outcome.status == 0
    assert [file.read_bytes() for file in (tmp_path / "state").glob("small.sqlite.before-replay-*")] == [before]


def test_the_replay_ends_with_the_twins_trust(run, tmp_path):
    outcome = run(readings(4), "--forecast-every", "never", "--json")
    document, trust = json.loads(outcome.out), History(tmp_path / "out", "small").latest().trust
    assert (document["steps"], document["last_step"]) == (4, "2025-05-05T01:00:00Z")
    assert document["trust"] == {"level": trust.level, "findings": [one._asdict() for one in trust.findings]}
    assert f"Trust at the last step: {trust.level}" in outcome.err


@pytest.mark.parametrize(("combine", "expected"), [("sum", [30.0, None, math.nan]), ("mean", [15.0, 10.0, 10.0])])
def test_a_sum_needs_all_its_tags_and_a_mean_takes_the_good_ones(tmp_path, combine, expected):
    path = harness.write_plant(tmp_path, signals=["influent.flow"])
    path.write_text(path.read_text() + f'"tank.airflow" = {{ tags = ["A", "B"], combine = "{combine}" }}\n')
    rows = [f"{iso_time(START + n * STEP)},400,10,{cell}\n" for n, cell in enumerate(("20", "", "Bad"))]
    (tmp_path / "data.csv").write_text("".join(["time,influent.flow,A,B\n", *rows]))
    found = [inputs.get("tank.airflow") for _, inputs in RecordedSteps(load_plant(path), [tmp_path / "data.csv"])]
    assert repr(found) == repr(expected)

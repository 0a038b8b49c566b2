"""`twin evaluate` with the real twin."""

import json
import re

import numpy as np
import pytest

from simulators.virtual.fleet import write_member
from tests.service import harness
from twin.evaluation.record import Record
from twin.evaluation.runs import AIR, TwinRuns
from twin.plant.clock import DAY
from twin.plant.loading import load_plant
from twin.steps.recorded import RecordedSteps


def results(folder):
    scores = json.loads((folder / "scores.json").read_text(), parse_constant=pytest.fail)
    return scores, (folder / "report.html").read_text(encoding="utf-8")


@pytest.fixture
def evaluate(twin_command, tmp_path):
    """A small plant with hourly steps, no hood and no power meter."""

    def run(readings, out="out"):
        plant = harness.write_plant(tmp_path, step="60 min")
        return twin_command(
            "evaluate", plant, harness.write_wide(tmp_path / "data.csv", readings), "--out", tmp_path / out
        )

    return run


def test_every_model_on_a_simulated_plant_with_every_sensor(twin_command, tmp_path):
    write_member("lagoa", tmp_path, days=8)
    files = tmp_path / "plant.toml", tmp_path / "record.csv"
    hourly = tmp_path / "hourly.toml"
    hourly.write_text('step = "60 min"\n' + files[0].read_text())
    outcome = twin_command("evaluate", hourly, files[1], "--out", tmp_path, "--shuffle")
    assert outcome.status == 0
    assert "Blower power: Trust" in outcome.out

    scores, page = results(tmp_path)
    assert scores["format"] == 1
    alpha, airflow, power = (scores["variables"][name] for name in ("aerobic2.alpha", "plant.airflow", "blowers.power"))
    for variable, count in ((alpha, 20), (airflow, 7), (power, 8)):
        assert (len(variable["models"]), variable["unavailable"]) == (count, {})
        assert all(model["rmse"] > 0 and model["nse"] < 1 for model in variable["models"].values())
    assert alpha["models"]["rosso_recalibrated"]["rmse"] < alpha["models"]["rosso"]["rmse"]
    assert alpha["models"]["hybrid"]["search"]["target"] == "aerobic2.offgas_o2"
    assert not [name for name in alpha["models"]["learned"]["search"]["importance"] if re.search(r"\.do|air|gas", name)]
    assert {key for key, model in airflow["models"].items() if model["reads_scored_sensor"]} == {"model_2", "model_3"}
    assert {key for key, model in power["models"].items() if "shuffled_split" in model} == {"model_3", "model_4"}
    assert power["models"]["model_2"]["nse"] > 0.9
    assert "How much a shuffled split flatters" in page
    assert page.count("<svg") >= 4
    assert not re.search(r"""<script|(src|href)="(?!#|data:)""", page)

    plant = load_plant(files[0])
    measured = Record.of(plant, list(RecordedSteps(plant, files[1:]))).with_targets().columns["aerobic2.alpha"]
    true = np.array([float(row["aerobic2.alpha"]) for row in harness.read_csv(tmp_path / "truth.csv")])
    assert np.nanmedian(np.abs(measured / true - 1)) < 0.1


def test_the_twin_cannot_see_what_is_hidden(tmp_path):
    plant = harness.small_plant(tmp_path, step="60 min")
    steps = list(RecordedSteps(plant, [harness.write_wide(tmp_path / "data.csv", harness.readings(2 * 96))]))
    split = harness.START + DAY
    doubled = [(time, read | {"tank.airflow": read["tank.airflow"] * (1 + (time > split))}) for time, read in steps]
    first, second = (
        TwinRuns(plant, each, [split], lambda items, _: items).hiding(AIR, split)["plant.airflow"][24:]
        for each in (steps, doubled)
    )
    assert first.tolist() == second.tolist()


def test_models_that_lack_sensors_or_days_are_listed_with_the_reason(evaluate, tmp_path):
    readings = harness.readings(4 * 96)
    last = next(reading for reading in reversed(readings) if reading.signal == "tank.airflow")
    readings[readings.index(last)] = last._replace(value=1e7)
    assert evaluate(readings).status == 0

    scores, page = results(tmp_path / "out")
    alpha, airflow, power = scores["variables"].values()
    assert (alpha["grade"], alpha["models"]["gunder"]["rmse"]) == ("unscored", None)
    assert "lacks tank.offgas_o2" in alpha["verdict"]
    assert "the twin's estimate" in alpha["models"]["gunder"]["note"]
    assert "168 hours (7 days); the record has 9" in airflow["unavailable"]["model_4"]["reason"]
    assert "off-gas hood" in airflow["unavailable"]["model_2"]["reason"]
    assert "blowers.power, which is not measured" in power["unavailable"]["model_1"]["reason"]
    assert scores["impossible_readings"] == {"tank.airflow": 1}
    assert airflow["models"]["usual_day"]["rmse"] < 100
    assert "shuffled" not in page + json.dumps(scores)


def test_a_plant_with_only_a_flow_meter_and_text_from_the_users_file(twin_command, tmp_path):
    plant = harness.write_plant(tmp_path, step="60 min", signals=["influent.flow"])
    data = harness.write_wide(tmp_path / "data.csv", harness.readings(3 * 96))
    data.write_text(data.read_text().replace("tank.nh4", "<img src=x>"))
    assert twin_command("evaluate", plant, data, "--out", tmp_path).status == 0

    scores, page = results(tmp_path)
    assert {variable["grade"] for variable in scores["variables"].values()} == {"unscored"}
    assert scores["twin_alpha"]["tank"]["lacks"] == ["tank.airflow", "tank.do"]
    assert "&lt;img src=x&gt;" in page
    assert "<img" not in page


def test_too_little_data_says_how_much_is_needed(evaluate, tmp_path):
    outcome = evaluate(harness.readings(96))
    assert outcome.status == 2
    assert "in 24 hours. Give at least 3 days (72 hours), or 7 for the learned models" in outcome.err
    assert not list((tmp_path / "out").glob("*"))


def test_a_folder_that_cannot_be_written_is_refused_before_the_work(evaluate):
    outcome = evaluate(harness.readings(96), out="data.csv")
    assert outcome.status == 2
    assert "--out: cannot write into" in outcome.err


def test_an_impossible_outflow_is_left_out(tmp_path):
    plant = harness.small_plant(tmp_path, step="60 min", signals=["effluent.flow"])
    steps = [(harness.START + 3600 * n, {"effluent.flow": 1e7 if n == 4 else 400.0 + n}) for n in range(6)]
    record = Record.of(plant, steps).without(TwinRuns(plant, steps, [], lambda items, _: items).impossible)
    assert [np.nanmax(column) for column in record.columns.values()] == [405]

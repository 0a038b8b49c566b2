import json
import tomllib

import pytest

from simulators.asm3.plant import Asm3Plant
from simulators.virtual.fleet import start_of, write_record
from simulators.virtual.hidden import Hidden
from twin.cli import main
from twin.core import Twin
from twin.plant.loading import build_plant, load_plant
from twin.steps.recorded import RecordedSteps

SOUND = """
# The north works.
name = "north"

[influent]
flow = "12000 m3/d"  # from the yearly report
cod = "380 mg/L"
tkn = "42 mg/L"

[[zones]]
name = "anoxic"
volume = "2200 m3"

[[zones]]
name = "aerobic"
volume = "5000 m3"
diffusers = { submergence = "5 m", sote = "30 %", rated_airflow = "3300 Nm3/h" }
control = { kind = "do", setpoint = "2 mg/L" }

[clarifier]
area = "1300 m2"
depth = "4.5 m"
return_flow = "11000 m3/d"
waste_flow = "170 m3/d"

[signals]
"influent.flow" = {}
"plant.temperature" = {}
"aerobic.do" = {}
"aerobic.airflow" = { tag = "FT312" }  # on the drop leg
"aerobic.nh4" = {}
"aerobic.tss" = {}
"blowers.power" = {}
"""
HALF_THE_AIR = SOUND.replace('tag = "FT312"', 'tag = "FT312", scale = 0.4')


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Six days of a plant whose biology is ASM3."""
    folder, plant = tmp_path_factory.mktemp("north"), build_plant(tomllib.loads(SOUND))
    write_record(plant, Asm3Plant(plant, start_of("fjord"), Hidden(seed=3, storms_per_week=0)).run(6 * 96), folder)
    (folder / "sound.toml").write_text(SOUND)
    (folder / "wrong.toml").write_text(HALF_THE_AIR)
    return folder


@pytest.fixture(scope="module")
def fitted(folder):
    files = [str(folder / name) for name in ("wrong.toml", "record.csv", "fitted.toml", "fit.html")]
    with pytest.raises(SystemExit) as ended:
        main(["calibrate", *files[:2], "--out", files[2], "--report", files[3]])
    assert not ended.value.code
    return folder / "fitted.toml"


def test_a_wrong_scale_is_mended_in_a_new_file_that_keeps_the_comments(folder, fitted):
    assert load_plant(fitted).signals["aerobic.airflow"].scale == pytest.approx(1, abs=0.2)
    lines = fitted.read_text().splitlines()
    assert "# The north works." in lines
    (meter,) = (number for number, line in enumerate(lines) if line.endswith("# on the drop leg"))
    assert any(line.startswith("# calibrated: scale was 0.4") for line in lines[meter - 2 : meter])
    assert (folder / "wrong.toml").read_text() == HALF_THE_AIR


def test_the_page_has_the_cause_the_balances_and_the_plots(folder, fitted):
    page = (folder / "fit.html").read_text()
    assert all(words in page for words in ("<b>aerobic.airflow</b>", "oxygen, aerobic", "solids", "unseen days"))
    assert page.count("<svg") == 4


def test_a_sound_file_has_no_explanation_but_ranges_and_a_next_step(twin_command, folder):
    outcome = twin_command("calibrate", folder / "sound.toml", folder / "record.csv", "--out", folder / "x", "--json")
    answer = json.loads(outcome.out)
    assert answer["explanations"] == []
    assert answer["changes"]
    assert all(each["to"]["lo"] <= each["to"]["value"] <= each["to"]["hi"] for each in answer["changes"])
    assert answer["measure"][0]["subject"] in ("influent.cod", "aerobic.ote", "clarifier.waste_flow")
    assert sum(each["after"] < each["before"] for each in answer["scores"]) >= 3


def test_a_twin_goes_on_under_the_fitted_file_and_the_correction_counts_once(folder, fitted):
    twin = Twin(load_plant(folder / "wrong.toml"), forecast_every=None)
    for time, readings in list(RecordedSteps(twin.plant, [folder / "record.csv"]))[:288]:
        before = twin.step(time, readings).values["aerobic.alpha_trend"]
    twin = Twin.load(load_plant(fitted), twin.save(), forecast_every=None)
    after = twin.step(*list(RecordedSteps(twin.plant, [folder / "record.csv"]))[288]).values["aerobic.alpha_trend"]
    assert before > 0.85
    assert 0.35 < after < 0.7


@pytest.mark.parametrize(("rows", "plant", "words"), [
    (200, SOUND, "the record covers 2.1 days, but a calibration needs at least 4"),
    (None, SOUND[: SOUND.index('"aerobic.airflow"')], "nothing to fit the plant to"),
])  # fmt: skip
def test_a_poor_record_gets_a_message_and_no_file(twin_command, folder, tmp_path, rows, plant, words):
    (tmp_path / "plant.toml").write_text(plant)
    (tmp_path / "some.csv").write_text("\n".join((folder / "record.csv").read_text().splitlines()[:rows]))
    outcome = twin_command("calibrate", tmp_path / "plant.toml", tmp_path / "some.csv", "--out", tmp_path / "new.toml")
    assert (outcome.status, words in outcome.err, (tmp_path / "new.toml").exists()) == (2, True, False)


@pytest.mark.parametrize("name", ["sound.toml", "record.csv"])
def test_no_given_file_is_overwritten(twin_command, folder, name):
    before = (folder / name).read_bytes()
    outcome = twin_command("calibrate", folder / "sound.toml", folder / "record.csv", "--out", folder / name)
    assert (outcome.status, "would overwrite" in outcome.err, (folder / name).read_bytes()) == (2, True, before)


def test_check_closes_the_balances_and_warns_where_the_twin_would_lose_trust(twin_command, folder, tmp_path):
    def check(sote):
        (tmp_path / "plant.toml").write_text(SOUND.replace('sote = "30 %"', f"sote = {sote}"))
        found = json.loads(twin_command("check", tmp_path / "plant.toml", folder / "record.csv", "--json").out)
        return {each["subject"]: each for each in found["findings"]}

    def warnings(findings):
        return [subject for subject, each in findings.items() if each["level"] == "warning"]

    sound = check(0.3)
    assert {"water", "solids", "nitrogen", "oxygen, aerobic", "oxygen"} <= sound.keys()
    assert warnings(sound) == []
    assert warnings(check(0.3 * sound["oxygen"]["value"] / 0.98)) == ["oxygen"]
    assert warnings(check(0.17)) == ["oxygen balance"]  # the hand calculation shows that much, and says it once

"""`twin init` states each source's layout, and what is stated is not guessed again."""

import tomllib

import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from connectors.errors import InputError
from connectors.files.recording import read_recording
from twin.cli.file_options import FileFlags
from twin.plant.loading import load_plant

APRIL_3 = 1_743_681_600  # 12:00 UTC
FIRST = {
    "scada_2025-05.csv": "Zeit;Inflow;Quality\n13/05/2025 12:00;812,5;1\n13/05/2025 12:15;9;1\n13/05/2025 12:30;0;0\n",
    "lims.csv": "Reported,Collected,Site,Analyte,Result\n05/20/2025,05/13/2025 12:00,Inlet,COD,512.5\n",
}


@pytest.fixture
def init(twin_command, tmp_path):
    def run(files, *flags):
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        outcome = twin_command("init", tmp_path / "plant.toml", *flags, "--data", *(tmp_path / name for name in files))
        assert outcome.status == 0, outcome.err
        return outcome.out

    return run


def later(tmp_path, name, text, tag, **flags):
    (tmp_path / name).write_text(text)
    settings = FileFlags(flags).over(load_plant(tmp_path / "plant.toml").files)
    return read_recording([tmp_path / name], [tag], "UTC", settings).series[tag]


def test_a_second_column_of_places_is_left_open_and_its_results_are_still_a_laboratorys(init, tmp_path):
    rows = [f"2025-05-1{day} 08:00,Inlet,{point},COD,{value}" for day in "345" for point, value in ("A5", "B4")]
    shown = init({"lab.csv": "\n".join(["Date,Site,Wo,Analyte,Result", *(f"{row}00" for row in rows)])})
    written = tomllib.loads((tmp_path / "plant.toml").read_text("utf-8"))
    assert "If those are places" in shown and "influent.cod" in written["lab"]
    assert "place_column" not in written["files"]["sources"][0]


def test_each_source_is_shown_and_keeps_its_own_layout(init, tmp_path):
    shown = init(FIRST)
    assert 'scada_*.csv: one column a tag, with date_order = "dmy", decimal = "comma"' in shown
    assert 'lims.csv: one reading a row, with date_order = "mdy"' in shown
    scada = "Zeit;Inflow;Quality\n03/04/2025 12:00;1.250;1\n03/04/2025 12:15;0;0\n03/04/2025 12:30;7;0\n"
    for name in ("scada_2025-04.csv", "renamed.csv"):
        found = later(tmp_path, name, scada, "Inflow")
        assert_array_equal([found.times[0], *found.values], [APRIL_3, 1250, nan, nan])
    lims = "Reported,Collected,Site,Analyte,Result\n04/05/2025,04/03/2025 12:00,Inlet,COD,500\n"
    assert later(tmp_path, "lims.csv", lims, "Inlet.COD").times.tolist() == [APRIL_3]
    assert later(tmp_path, "lims.csv", lims, "COD", date_order="dmy").times.tolist() == [APRIL_3 - 30 * 86400]


def test_a_file_that_contradicts_its_source_is_refused_and_another_is_guessed(init, tmp_path):
    init(FIRST)
    with pytest.raises(InputError, match="no date with the day first"):
        later(tmp_path, "scada_2026.csv", "Zeit;Inflow\n05/13/2025 12:00;1\n", "Inflow")
    assert later(tmp_path, "weather.csv", "time,Rain\n05/13/2025 12:00,1.250\n", "Rain").values.tolist() == [1.25]


def test_what_a_file_leaves_open_is_said_and_a_flag_is_kept(init, tmp_path):
    files = {"export.csv": "time,Inflow\n03/04/2025 12:00,800\n"}
    assert "Left open" in init(files) and "--date-order" in (tmp_path / "plant.toml").read_text()
    assert "Left open" not in init(files, "--force", "--date-order", "dmy")
    assert later(tmp_path, "export.csv", files["export.csv"], "Inflow").times.tolist() == [APRIL_3]


def test_signals_come_with_the_sources_that_the_plant_file_lacks(init):
    init({"lims.csv": FIRST["lims.csv"]})
    assert [one["files"] for one in tomllib.loads(init(FIRST, "--signals"))["files"]["sources"]] == [["scada_*.csv"]]

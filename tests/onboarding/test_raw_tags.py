"""`twin init` places a historian's own tags by their names and their readings."""

import numpy as np
import pytest

from tests.service.harness import START
from twin.plant.loading import load_plant
from twin.results import iso_time
from twin.steps.recorded import RecordedSteps

HOURS = np.arange(96)
DAILY = 1 + 0.3 * np.sin(2 * np.pi * HOURS / 24)
WATER, LOAD, NOISE = 1 + np.random.default_rng(1).normal(0, 0.1, (3, len(HOURS)))


@pytest.fixture
def proposed(twin_command, tmp_path):
    """The plant that is proposed for hourly columns. It must be able to read them."""

    def run(columns):
        cells = [["" if np.isnan(value) else f"{value:.4f}" for value in column] for column in columns.values()]
        rows = [[iso_time(START + 3600 * hour), *row] for hour, *row in zip(HOURS.tolist(), *cells, strict=True)]
        (tmp_path / "data.csv").write_text("\n".join(map(",".join, [["time", *columns], *rows])))
        assert twin_command("init", tmp_path / "plant.toml", "--data", tmp_path / "data.csv").status == 0
        plant = load_plant(tmp_path / "plant.toml")
        assert len(RecordedSteps(plant, [tmp_path / "data.csv"]))
        return plant

    return run


def test_names_of_a_basin_and_its_zones(proposed):
    columns = {"RAS_TO_ABAS_FLOW": 6 * NOISE, "F120_PE_TO_ABAS_FLOW": 8 * DAILY, "BASIN2_4_FLOW_PV": 2500 * DAILY}
    plant = proposed(columns | {"BASIN2_4_DO_HI": HOURS % 2, "BASIN2_4_DO_PV": 2 * NOISE})
    assert {name: (signal.tag, signal.unit) for name, signal in plant.signals.items()} == {
        "influent.flow": ("F120_PE_TO_ABAS_FLOW", "MGD"),
        "clarifier.return_flow": ("RAS_TO_ABAS_FLOW", "MGD"),
        "zone4.airflow": ("BASIN2_4_FLOW_PV", "scfm"),
        "zone4.do": ("BASIN2_4_DO_PV", "mg/L"),
    }


def test_loop_numbers_alone(proposed):
    flows = {"FT510": 900 + NOISE, "FT212": 3000 * DAILY * LOAD, "FT222": 1500 * DAILY * LOAD, "FT700": 800 * WATER}
    probes = {"AT211": 2 * NOISE, "AT213": 19 + NOISE, "AT221": 2 * NOISE, "AT400": NOISE}
    assert proposed(flows | probes | {"TT1": 40 * DAILY - 25, "TT2": 14 + NOISE / 10}).tags == {
        "influent.flow": "FT700",
        "aerobic1.airflow": "FT212",
        "aerobic2.airflow": "FT222",
        "aerobic1.do": "AT211",
        "aerobic2.do": "AT221",
        "ambient.temperature": "TT1",
        "plant.temperature": "TT2",
    }


def test_totals_are_counters_and_daily_analyses_are_the_laboratorys(proposed):
    daily = np.where(HOURS % 24, np.nan, 400)
    plant = proposed({"Inflow": 800 * DAILY, "E901 (MWh)": np.cumsum(0.1 * DAILY), "COD in": daily, "NH4 out": NOISE})
    power = plant.signals["blowers.power"]
    assert (power.tag, power.unit, power.counter) == ("E901", "MWh", True)
    assert list(plant.lab) == ["influent.cod"] and "effluent.nh4" in plant.signals

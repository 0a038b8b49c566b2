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


def units_of(plant):
    return {name: signal.unit for name, signal in plant.signals.items()}


def test_an_outflow_that_moves_with_the_inflow_is_no_air_meter(proposed):
    water, air = 800 * DAILY * WATER, DAILY * LOAD
    plant = proposed({"FT100": water, "FT600": 0.97 * water, "FT212": 3000 * air, "FT222": 1500 * air})
    assert plant.tags == {"influent.flow": "FT100", "aerobic1.airflow": "FT212", "aerobic2.airflow": "FT222"}


def test_analysers_are_known_by_their_size_and_swing(proposed):
    analysers = {"AI0101": 2 * NOISE, "AI0104": 7 + NOISE / 10, "AI0110": DAILY**8, "AI0120": 3000 + 50 * NOISE}
    assert proposed({"Inflow": 800 * DAILY} | analysers).tags == {
        "influent.flow": "Inflow",
        "aerobic1.do": "AI0101",
        "aerobic1.tss": "AI0120",
    }


def test_a_probe_goes_to_the_zone_whose_air_moves_with_it(proposed):
    plant = proposed({"Inflow": 800 * DAILY, "Air 1": 900 * WATER, "Air 2": 700 * LOAD, "Air 3": NOISE, "DO": 2 * LOAD})
    assert plant.tags["aerobic2.do"] == "DO"


def test_units_follow_from_sizes(proposed):
    columns = {"Inflow": 800 * DAILY, "Air flow": 9 * DAILY, "Blower power": 700 * DAILY, "RAS flow": 700 * NOISE}
    assert units_of(proposed(columns | {"Air pressure": 0.5 * NOISE, "MLSS": 3 * NOISE, "Blanket": 80 * NOISE})) == {
        "influent.flow": "L/s",
        "clarifier.return_flow": "L/s",
        "aerobic1.airflow": "Nm3/s",
        "blowers.power": "kW",
        "blowers.pressure": "bar",
        "aerobic1.tss": "g/L",
        "clarifier.blanket": "cm",
    }


def test_doses_phosphorus_blankets_and_blowers_get_their_tables(proposed):
    daily = np.where(HOURS % 24, np.nan, 1)
    plant = proposed(
        {"Inflow": 800 * DAILY, "FeCl3 flow": 40 * NOISE, "Ferric tank level": NOISE, "MeOH_LPH": 0 * NOISE}
        | {"Ortho P": NOISE, "TP in": 7 * daily, "SVI": 120 * daily, "SC1 blanket": NOISE, "SC2 blanket": LOAD}
        | {"BLR1_kW": 80 * LOAD, "BLR2_kW": 0 * LOAD, "BLR1_Run": HOURS % 2, "BLR1_Amps": 120 * LOAD}
    )
    assert [(each.name, each.chemical, each.zone) for each in plant.dosing] == [
        ("ferric", "iron", "aerobic2"),
        ("methanol", "carbon", "anoxic"),
    ]
    assert {name: signal.all_tags(name) for name, signal in (plant.signals | plant.lab).items()} == {
        "influent.flow": ("Inflow",),
        "ferric.dose": ("FeCl3 flow",),
        "methanol.dose": ("MeOH_LPH",),
        "effluent.po4": ("Ortho P",),
        "clarifier.blanket": ("SC1 blanket", "SC2 blanket"),
        "blower1.power": ("BLR1_kW",),
        "blower2.power": ("BLR2_kW",),
        "blower1.running": ("BLR1_Run",),
        "blowers.power": ("BLR1_kW", "BLR2_kW"),
        "influent.tp": ("TP in",),
        "clarifier.svi": ("SVI",),
    }
    assert list(plant.lab) == ["influent.tp", "clarifier.svi"]
    assert [plant.signals[name].combine for name in ("clarifier.blanket", "blowers.power")] == ["mean", "sum"]


def test_the_rest_of_the_works_is_left_alone(proposed):
    others = {"Digester temp": 35 + NOISE, "Inlet pump kW": 60 * DAILY, "Biogas flow": 90 * NOISE, "Eff pH": 7 * NOISE}
    assert list(proposed({"Inflow": 800 * DAILY} | others).signals) == ["influent.flow"]


def test_a_path_does_not_end_in_a_unit(proposed):
    plant = proposed({"Inflow": 800 * DAILY, "Tank 1/DO": 2 * NOISE, "Tank 2/DO": 2 * LOAD})
    assert (plant.tags["aerobic1.do"], plant.tags["aerobic2.do"]) == ("Tank 1/DO", "Tank 2/DO")

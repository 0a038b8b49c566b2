"""Energy, fouling and units, on made-up stores whose answers can be worked out by hand."""

import tomllib
from datetime import datetime

import numpy as np
import pytest

from tests.service.harness import START, STEP, open_store, write_plant
from twin.accounts.energy import N2O_VARIABLES, energy
from twin.accounts.fouling import fouling
from twin.accounts.lanes import lanes
from twin.forecasting.whatif import answer
from twin.plant.clock import DAY
from twin.plant.loading import build_plant
from twin.results import Band, Fault, Finding, Forecast, StepResult, Trust
from twin.store.documents import forecast_document
from twin.store.history import History
from twin.store.restoring import restore_twin
from twin.web.description import describe

STEADY = {"blowers.power": 100.0, "influent.flow": 400.0, "influent.tkn": 60.0, "effluent.tn": 10.0}
N2O = dict(zip(N2O_VARIABLES, (0.1, 0.0, 0.2, 1.0), strict=True))
TARIFF = {"price": {"00:00": "0.1 EUR/kWh", "18:00": "0.3 EUR/kWh"}, "co2": "500 g/kWh"}


def document_in(folder):
    return tomllib.loads(write_plant(folder).read_text())


def stored(folder, times, values_at=lambda _: {}, forecast=None, trust_at=lambda _: Trust(), **changes):
    plant = build_plant(document_in(folder) | changes, folder=folder)
    with open_store(plant) as store, store.transaction():
        for time in times:
            store.add_step({}, StepResult(time, STEADY | values_at(time), {}, (), None, trust_at(time)))
        if forecast:
            store.set_note("forecast", forecast_document(forecast))
    return plant, History(plant.service.state_dir, plant.name)


def forecast_of(power, issued):
    kw = np.full(24, power)
    series = {"blowers.power": Band(kw, 0 * kw, 2 * kw), "blowers.energy": Band(*np.outer([1, 0.9, 1.2], kw.cumsum()))}
    return Forecast(issued, tuple(range(60, 1441, 60)), series, {})


def test_days_are_local_and_follow_the_tariff_across_a_change_of_the_clocks(tmp_path):
    now = int(datetime.fromisoformat("2025-10-25T12:00+02:00").timestamp())
    times = range(now - 2 * DAY, now + 1, STEP)
    found = energy(
        *stored(tmp_path, times, lambda _: N2O, forecast_of(200.0, now), timezone="Europe/Berlin", energy=TARIFF)
    )
    assert found["yesterday"]["total"]["cost"] == pytest.approx({"value": 360, "lo": 360, "hi": 360})
    assert found["today"]["so_far"] == pytest.approx({"energy_kwh": 1200, "cost": 120, "co2_kg": 600})
    assert found["today"]["total"]["energy_kwh"] == pytest.approx({"value": 3600, "lo": 3360, "hi": 4080})
    assert found["tomorrow"]["date"] == "2025-10-26"
    assert found["tomorrow"]["total"]["energy_kwh"]["value"] == pytest.approx(25 * 200)
    assert found["tomorrow"]["total"]["cost"]["value"] == pytest.approx(200 * (19 * 0.1 + 6 * 0.3))
    footprint = found["last_24_h"].pop("footprint")
    assert found["last_24_h"] == pytest.approx({"kwh_per_m3": 0.25, "kwh_per_kg_n": 5.0})
    assert footprint["total_kg"] == pytest.approx({"value": 1200 + 2.4 * 429, "lo": 1200, "hi": 1200 + 4.8 * 429})
    assert footprint["n2o_basis"] == "ipcc"


def test_what_is_not_known_is_left_out(tmp_path):
    times, old = range(START + 9 * STEP, START + 13 * STEP, STEP), forecast_of(200.0, START - DAY)
    found = energy(*stored(tmp_path, times, lambda _: {"influent.flow": 0.0}, old, energy={}))
    assert found["today"] == {"date": "2025-05-05", "so_far": {"energy_kwh": 100}, "hours_missing": 2, "total": None}
    assert found["yesterday"]["total"] is found["tomorrow"]["total"] is None
    assert found["last_24_h"] == {"kwh_per_m3": None, "kwh_per_kg_n": None, "footprint": None}


def test_a_missing_price_file_leaves_the_tariff(tmp_path):
    tariff = TARIFF | {"day_ahead": {"file": "not_yet.csv"}}
    found = energy(*stored(tmp_path, range(START + STEP, START + 5 * STEP, STEP), energy=tariff))
    assert found["today"]["so_far"]["cost"] == pytest.approx(10)


def test_the_days_energy_does_not_grow_when_the_step_is_lengthened(tmp_path):
    found = energy(*stored(tmp_path, range(START + 300, START + 4 * STEP + 1, 300)))
    assert found["today"]["so_far"]["energy_kwh"] == pytest.approx(100)


def fouled(folder, days, half_width, surface_kw=0.0, **more):
    """Alpha starts at a wrong guess of 0.9, holds 0.6 in the second week, and 0.48 after that."""

    def values_at(time):
        alpha = 0.9 if time <= START + 7 * DAY else 0.6 if time <= START + 14 * DAY else 0.48
        bounds = {"tank.alpha_trend.lo": alpha * (1 - half_width), "tank.alpha_trend.hi": alpha * (1 + half_width)}
        return {"tank.airflow": 2000.0, "blowers.surface_power": surface_kw, "tank.alpha_trend": alpha, **bounds}

    return fouling(*stored(folder, range(START + 3600, START + days * DAY + 1, 3600), values_at, step="1 h", **more))


def test_fouling_costs_the_air_that_the_best_weeks_alpha_would_save(tmp_path):
    found = fouled(tmp_path, days=25, half_width=0.1)
    assert found["zones"]["tank"]["loss"] == pytest.approx(0.2)
    assert found["zones"]["tank"]["best_until"] == "2025-05-19T00:00:00Z"
    kwh = 2400 * (1 - 0.8 ** (1 / 0.85))
    assert found["daily_cost"] == pytest.approx({"energy_kwh": kwh, "cost": 0.2 * kwh, "co2_kg": 0.3 * kwh})


def test_fouling_costs_none_of_the_surface_aerators_power(tmp_path):
    kwh = fouled(tmp_path, 25, 0.1, surface_kw=40.0)["daily_cost"]["energy_kwh"]
    assert kwh == pytest.approx(60 * 24 * (1 - 0.8 ** (1 / 0.85)))


def test_cleaning_saves_no_air_that_mixing_needs(tmp_path):
    anoxic, tank = document_in(tmp_path)["zones"]
    tank["diffusers"]["mixing_airflow"] = "1900 Nm3/h"
    assert fouled(tmp_path, 25, 0.1, zones=[anoxic, tank])["daily_cost"]["energy_kwh"] == pytest.approx(2400 * 0.05)


@pytest.mark.parametrize(("days", "half_width", "pinned_down"), [(25, 0.3, False), (12, 0.1, True)])
def test_no_cost_is_put_on_a_loose_or_a_short_trend(tmp_path, days, half_width, pinned_down):
    found = fouled(tmp_path, days, half_width)
    assert found["zones"]["tank"]["pinned_down"] is pinned_down
    assert found["daily_cost"] is None


def doubting(subject, first_day, last_day, level="limited"):
    doubt = Trust(level, (Finding(subject, "Check it."),))
    return lambda time: doubt if first_day < (time - START) / DAY <= last_day else Trust()


@pytest.mark.parametrize("doubt", [("tank.alpha", 24, 25), ("readings", 24, 25, "poor"), ("blowers.power", 24, 25)])
def test_no_cost_rests_on_a_result_in_doubt(tmp_path, doubt):
    found = fouled(tmp_path, 25, 0.1, trust_at=doubting(*doubt))
    assert found["daily_cost"] is None
    assert (
        (found["zones"]["tank"]["loss"] is None) is found["zones"]["tank"]["doubted"] is (doubt[0] != "blowers.power")
    )


def test_a_week_in_doubt_is_never_the_best_week(tmp_path):
    found = fouled(tmp_path, 25, 0.1, trust_at=doubting("tank.alpha", 0, 14))
    assert found["zones"]["tank"]["loss"] == pytest.approx(0)


def test_days_from_before_a_long_doubt_are_not_the_last_week(tmp_path):
    found = fouled(tmp_path, 50, 0.1, trust_at=doubting("tank.alpha", 25, 49))
    assert found["zones"]["tank"]["loss"] is found["daily_cost"] is None


def test_the_cost_of_lost_alpha_is_near_what_the_model_simulates(replayed):
    folder = replayed.service.state_dir
    simulated = answer(restore_twin(replayed, folder).outlook(), {"set": {"plant.alpha": "-10 %"}})
    quick = fouling(replayed, History(folder, replayed.name))["daily_cost_of_10_percent"]
    assert quick["energy_kwh"] == pytest.approx(simulated["change"]["energy_kwh"]["value"], rel=0.25)


@pytest.mark.parametrize(
    ("volume", "flow_unit", "web", "system"),
    [
        ("1200 m3", None, {}, "SI"),
        ("0.55 MG", None, {}, "US"),
        ("40000 ft3", None, {}, "US"),
        ("1200 m3", "MGD", {}, "US"),
        ("0.55 MG", "L/s", {}, "SI"),
        ("0.55 MG", "gpm", {"units": "SI"}, "SI"),
        ("1200 m3", None, {"units": "us"}, "US"),
    ],
)
def test_units_follow_the_plant_file(tmp_path, volume, flow_unit, web, system):
    document = document_in(tmp_path) | {"web": web, "signals": {"influent.flow": {"unit": flow_unit}}}
    for zone in document["zones"]:
        zone["volume"] = volume
    described = describe(build_plant(document))
    assert described["unit_system"] == system
    shown = described["units"]["temperature"]
    assert (20 - shown["offset"]) / shown["factor"] == pytest.approx(68 if system == "US" else 20)


def two_lanes(folder, signals=("a.airflow", "b.airflow"), **more):
    """Lane b takes a quarter more air for the same flow, and was out of service on the first of three days."""
    anoxic, tank = document_in(folder)["zones"]

    def values_at(time):
        serving = float(time > START + DAY)
        values = {"influent.cod": 225.8, "plant.airflow": 1800.0, "blowers.power": 90.0, "blowers.surface_power": 0.0}
        values |= {"a1.airflow": 800.0 if serving else 1800.0, "b1.airflow": 1000.0 * serving}
        values |= {"a.in_service": 1.0, "b.in_service": serving}
        for end, factor in (("", 1), (".lo", 0.95), (".hi", 1.05)):
            values |= {f"{lane}.flow{end}": 200 * factor for lane in "ab"}
            values |= {f"a1.alpha{end}": 0.6 * factor, f"b1.alpha{end}": 0.48 * factor}
        return values

    zones = [anoxic, *(tank | {"name": f"{lane}1", "lane": lane} for lane in "ab")]
    signals = {name: {} for name in ("influent.flow", *signals)}
    times = range(START + STEP, START + 3 * DAY + 1, STEP)
    return lanes(*stored(folder, times, values_at, zones=zones, signals=signals, **more))


def test_the_worst_lane_costs_what_the_best_would_save_on_its_load(tmp_path):
    found = two_lanes(tmp_path)
    assert found["hours"] == 48
    assert found["lanes"]["b"]["air_per_kg"] == pytest.approx({"value": 10, "lo": 10 / 1.05, "hi": 10 / 0.95})
    assert found["lanes"]["b"]["alpha"]["value"] == pytest.approx(0.48)
    assert (found["worst"]["lane"], found["worst"]["best"], found["worst"]["is_clear"]) == ("b", "a", True)
    assert found["worst"]["yearly_cost"]["energy_kwh"] == pytest.approx(10 * 8760)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"signals": ["a.airflow"]}, "lane b is not measured"),
        ({"trust_at": doubting("b1.alpha", 2, 3)}, "doubts"),
        ({"trust_at": doubting("b1.alpha_trend", 2, 3)}, "doubts"),
        ({"trust_at": doubting("readings", 1, 2.5, "poor")}, "a day of trusted results"),
    ],
)
def test_no_lane_is_blamed_without_its_own_meter_or_on_a_result_in_doubt(tmp_path, changes, words):
    found = two_lanes(tmp_path, **changes)
    assert found["worst"] is None and words in found["reason"]


@pytest.mark.parametrize(("end", "hours", "worst"), [(None, 48, None), (START + 2 * DAY + STEP, 24, "b")])
def test_no_lane_is_blamed_for_a_time_when_its_meter_was_set_aside(tmp_path, monkeypatch, end, hours, worst):
    monkeypatch.setattr(History, "faults", lambda *_, **__: [Fault("b.airflow", "stuck", START, end)])
    found = two_lanes(tmp_path)
    assert (found["hours"], found["worst"] and found["worst"]["lane"]) == (hours, worst)

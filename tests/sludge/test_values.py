from types import SimpleNamespace

import numpy as np
import pytest

from tests.sludge.twins import followed, plant_with
from twin.accounts.ledger import Ledger
from twin.estimation.history import History
from twin.forecasting.season import coming_temperatures
from twin.results import LabResult
from twin.sludge.ages import Ages
from twin.sludge.state_point import state_point

DAY = 86_400


def test_the_aerated_age_is_the_aerated_zones_share_and_the_least_rises_in_the_cold():
    warm, cold = (followed(plant_with(temperature=degrees), days=1)[1].values for degrees in (15, 10))
    assert warm["plant.aerated_sludge_age"] == pytest.approx(5 / 7 * warm["plant.sludge_age"], rel=0.02)
    assert warm["plant.least_sludge_age.lo"] == pytest.approx(1.45 * 3.4, rel=0.02)
    assert cold["plant.least_sludge_age"] / warm["plant.least_sludge_age"] == pytest.approx(1.103**5, rel=0.02)


def test_no_estimate_passes_the_clarifiers_depth_or_its_fastest_overflow():
    thin, bulking = (followed(plant_with({"svi": f"{svi} mL/g"}), days=1)[1].values for svi in (100, 400))
    assert thin["clarifier.capacity"] <= thin["clarifier.capacity.hi"] <= 2.25 * 1500
    assert 3 < bulking["clarifier.blanket"] <= bulking["clarifier.blanket.hi"] <= 4


def test_a_zone_whose_sludge_uses_up_all_its_air_is_aerated():
    plant = plant_with()
    values = {"plant.temperature": 15.0} | {f"plant.sludge_age{end}": 14.0 for end in ("", ".lo", ".hi")}
    values |= {f"{zone.name}.tss": 3000.0 for zone in plant.zones}
    for zone in plant.aerated_zones:
        values |= {f"{zone.name}.do": 0.0, zone.supply: zone.aerator.rated}
    past = SimpleNamespace(estimates=History(list(values), plant.step))
    for is_on in (True, False):
        past.estimates.append([value * (is_on or "airflow" not in name) for name, value in values.items()])
    assert Ages(plant).values(values, past)["plant.aerated_sludge_age"] == pytest.approx(5.0)


def test_the_state_points_lines_cross_at_the_feed_and_its_verdict_follows_them():
    plant = plant_with()

    def point(flow, returned=750.0):
        given = {"influent.flow": flow, "last.tss": 3500.0, "clarifier.svi": 150.0, "clarifier.return_flow": returned}
        return state_point(plant, given)

    calm = point(750)
    assert calm["applied_flux"] * (1 - calm["mlss"] / calm["return_solids"]) == pytest.approx(calm["state_flux"])
    assert [point(flow)["verdict"] for flow in (750, 1600, 2200)] == ["ok", "near", "overloaded"]
    assert "return flow helps" in point(2200)["message"] and point(2200, 1600)["verdict"] == "near"
    above = point(3000, 3000)
    assert (
        above["state_flux"] > np.interp(above["mlss"], above["solids"], above["flux"]) and "cannot" in above["message"]
    )
    assert state_point(plant, {"influent.flow": 750.0, "last.tss": 3500.0}) is None


@pytest.mark.parametrize(
    ("name", "wrong", "sound", "said"),
    [("clarifier.svi", 12_000.0, 120.0, "10 to 1,000 mL/g"), ("clarifier.blanket", 90.0, 0.9, "depth of 4.00 m")],
)
def test_an_impossible_result_is_a_fault_until_a_sound_one_comes(name, wrong, sound, said):
    twin, last = followed(plant_with(lab={name: {}}), days=1)
    after_wrong, later, after_sound = (
        twin.step(twin.time + 3600, last.measured, [LabResult(name, twin.time, value)] if value else [])
        for value in (wrong, None, sound)
    )
    assert after_wrong.values[name] == pytest.approx(last.values[name], rel=0.1)
    assert [(name, "range", after_wrong.time, None)] == list(later.faults)
    assert said in dict(later.trust.findings)[name]
    assert after_sound.faults[0].end == after_sound.time and name not in dict(after_sound.trust.findings)


def ledger_of(days, temperatures):
    ledger = Ledger(DAY)
    for day, degrees in zip(days, temperatures, strict=True):
        ledger.note((day + 1) * DAY, {"influent.flow": 1.0, "blowers.power": 1.0, "plant.temperature": degrees})
    return ledger


def test_autumn_cools_the_north_and_warms_the_south():
    days = np.arange(20_340, 20_360)  # September
    north, south = (
        coming_temperatures(plant_with(timezone=zone), ledger_of(days, [16.0] * 20), np.array([20_361, 20_460]))
        for zone in ("Europe/Berlin", "Australia/Melbourne")
    )
    assert north[0][1] < 12 and south[0][1] > 19 and north[0][0] == pytest.approx(16, abs=0.5)
    assert north[1][0] < 0.7 and north[1][1] > 1.5


def test_a_year_of_record_overrules_what_was_believed_of_the_season():
    def true(days):
        return 20 + 2 * np.cos(2 * np.pi * (days - 170) / 365.25)

    days, ahead = np.arange(20_000, 20_380), np.array([20_420, 20_500])
    mean, spread = coming_temperatures(plant_with(timezone="Europe/Berlin"), ledger_of(days, true(days)), ahead)
    assert mean == pytest.approx(true(ahead), abs=0.3) and spread.max() < 0.8
    assert coming_temperatures(plant_with(signals=["influent.flow"]), ledger_of(days, true(days)), ahead) is None

import numpy as np
import pytest

from tests.twins import plant_of
from twin.n2o import stripping
from twin.n2o.footprint import CO2E_PER_N, footprint
from twin.n2o.tracking import IS_IPCC, N2O, TOTAL, MeasuredN2O
from twin.plant.signals import Signal

HOUR = 3600
VILLAGE = plant_of("village")
ZONE = VILLAGE.aerated_zones[0].model_copy(update={"volume": 1000.0})
FAST_RETURN = VILLAGE.clarifier.model_copy(update={"return_flow": 2000.0})
ZONES = ("a1", "a2", "b1", "b2")


def plant_with(*signals):
    zones = tuple(ZONE.model_copy(update={"name": name, "lane": name[0]}) for name in ZONES)
    changes = {"zones": zones, "recycles": (), "step": HOUR, "elevation": 0.0}
    return VILLAGE.model_copy(update=changes | {"signals": dict.fromkeys(signals, Signal())})


def values(load=1.0, do=2.0, **changes):
    """Every zone as in the worked example."""
    own = {"airflow": 1000.0, "kla": 120.0, "otr": 35.0 * load, "do": do}
    whole = {"plant.temperature": 20.0, "influent.flow": 1000.0, "influent.tkn": 50.0 * load}
    in_zones = {f"{zone}.{name}": value for zone in ZONES for name, value in own.items()}
    return whole | in_zones | {name.replace("_", ".", 1): value for name, value in changes.items()}


def first_step(readings, **changes):
    return MeasuredN2O(plant_with(*readings)).step(HOUR, readings, values(**changes))


def width(results, zone):
    return results[f"{zone}.n2o_emission.hi"] / results[f"{zone}.n2o_emission"]


def test_the_worked_example_gives_3_49_kg_a_day():
    assert stripping.henry(20.0) == pytest.approx(1.425, abs=0.001)
    assert 24 * first_step({"a1.n2o": 0.1})["a1.n2o_emission"] == pytest.approx(3.49, abs=0.005)


def test_bubbles_take_no_more_than_fills_them_and_with_endless_air_as_much_as_a_surface_aerator():
    kla, volume = np.array(120.0), np.array(1000.0)
    assert stripping.by_bubbles(np.array(10.0), kla, volume, 0.0) == pytest.approx(10 * stripping.henry(0.0))
    endless = stripping.by_bubbles(np.array(1e9), kla, volume, 20.0)
    assert endless == pytest.approx(stripping.by_surface_aerators(kla, volume), rel=1e-4)


def test_without_air_only_the_still_surface_emits():
    emitted = first_step({"a1.n2o": 0.1}, a1_airflow=0.0, a1_kla=0.0, a1_otr=0.0)
    assert 24_000 * emitted["a1.n2o_emission"] == pytest.approx(2 * (0.1 - 0.0003 / 1.425) * 1000, rel=1e-4)
    assert 24 * emitted["a2.n2o_emission"] == pytest.approx(3.49, rel=0.01)  # an anoxic probe still guides the others


def test_a_lane_without_sensors_follows_its_like_zone_by_zone_with_more_doubt():
    results = first_step({"a1.n2o_emission": 0.3, "a2.n2o_emission": 0.1})
    assert [results[f"{zone}.n2o_emission"] for zone in ZONES] == pytest.approx([0.3, 0.1, 0.3, 0.1], rel=0.03)
    assert results[TOTAL] == pytest.approx(sum(results[f"{zone}.n2o_emission"] for zone in ZONES))
    alone = first_step({"a1.n2o_emission": 0.3})
    assert width(alone, "a1") < width(alone, "b1") < width(alone, "b2")


def test_a_lane_out_of_service_emits_nothing_and_its_sensor_guides_nobody():
    results = first_step({"a1.n2o": 0.1, "b1.n2o": 0.0}, b_in_service=0.0)
    assert results["b1.n2o_emission"] == results["b2.n2o_emission"] == 0
    assert 24 * results[TOTAL] == pytest.approx(2 * 3.49, rel=0.01)


def test_a_hood_and_a_probe_that_agree_narrow_the_interval_and_two_that_differ_widen_it():
    agree, differ = (first_step({"a1.n2o": 0.1, "a1.n2o_emission": hood / 24}) for hood in (3.49, 10.0))
    assert width(agree, "a1") < width(first_step({"a1.n2o": 0.1}), "a1") < width(differ, "a1")
    assert 3.49 < 24 * differ["a1.n2o_emission"] < 10


def test_n2o_that_vanishes_faster_than_bubbles_can_take_it_raises_the_interval_and_not_the_value():
    n2o = MeasuredN2O(plant_with("a1.n2o", "a2.n2o").model_copy(update={"clarifier": FAST_RETURN}))
    kept = n2o.step(HOUR, {"a1.n2o": 0.1, "a2.n2o": 0.09}, values())
    lost = [n2o.step(HOUR * hour, {"a1.n2o": 0.1, "a2.n2o": 0.01}, values()) for hour in range(2, 50)][-1]
    assert lost["a1.n2o_emission"] == kept["a1.n2o_emission"]
    assert 2 < width(lost, "a1") / width(kept, "a1") < 3.15  # at most what kLa alone would strip


def test_an_analyser_on_all_the_off_gas_is_shared_out():
    results = first_step({TOTAL: 1.0, "a1.n2o_emission": 0.4})
    assert results[TOTAL] == 1.0
    assert sum(results[f"{zone}.n2o_emission"] for zone in ZONES[1:]) == pytest.approx(0.6)


def test_without_a_sensor_the_figure_is_the_ipccs_and_says_so():
    results = N2O(VILLAGE).step(HOUR, {}, values())
    assert (results[TOTAL], results[IS_IPCC]) == (pytest.approx(0.016 * 50), 1.0)
    whole = footprint(1000.0, 0.35, (1.0, 0.5, 2.0), ipcc_share=1.0)
    assert whole["total_kg"]["value"] == pytest.approx(350 + 429)
    assert "IPCC" in whole["note"] and footprint(1000.0, None, (1.0, 0.5, 2.0), 0.0)["total_kg"] is None


@pytest.mark.parametrize("kind", [N2O, MeasuredN2O])
def test_before_its_first_step_it_offers_no_level(kind):
    """As in a twin that an earlier release saved."""
    assert kind(plant_with("a1.n2o")).outlook() is None


def test_a_silent_sensor_is_doubted_more_and_more_and_at_last_gives_way_to_the_ipcc():
    n2o = MeasuredN2O(plant_with("a1.n2o"))
    steps = [n2o.step(HOUR * hour, {} if hour else {"a1.n2o": 0.1}, values()) for hour in range(15 * 24)]
    assert width(steps[0], "a1") < width(steps[2], "a1") < width(steps[48], "a1")
    assert steps[48][TOTAL] == pytest.approx(steps[0][TOTAL])
    assert (steps[48][IS_IPCC], steps[-1][IS_IPCC], steps[-1][TOTAL]) == (0, 1, pytest.approx(0.8))
    assert steps[-1].keys() == steps[0].keys()


def lived(do_of, slope, days=24):
    """A plant whose N2O rises with the square of the load, wanders, and answers to DO by `slope`."""
    n2o, random, emitted = MeasuredN2O(plant_with("a1.n2o_emission", "a2.n2o_emission")), np.random.default_rng(0), []
    loads, drift = np.exp(0.15 * random.standard_normal(days + 1)), np.cumsum(0.02 * random.standard_normal(days * 25))
    for hour in range(1, 24 * days + 1):
        load = loads[(hour - 1) // 24] * (1 + 0.3 * np.sin(2 * np.pi * hour / 24))
        do = do_of((hour - 1) // 24, load)
        emitted.append(0.1 * load**2 * np.exp(drift[hour] + slope * (do - 2)))
        n2o.step(HOUR * hour, dict.fromkeys(("a1.n2o_emission", "a2.n2o_emission"), emitted[-1]), values(load, do))
    return n2o, np.array(emitted)


def at(do):
    return dict.fromkeys(ZONES, np.full((24, 32), do))


def test_a_trial_of_two_setpoints_shows_the_answer_to_do_and_only_within_its_range():
    outlook = lived(lambda day, _: 2.0 - day // 3 % 2, slope=-0.6)[0].outlook()
    assert outlook.answers_to_do
    assert outlook.emission(at(1.0)).mean() / outlook.emission(at(2.0)).mean() == pytest.approx(np.exp(0.6), rel=0.1)
    np.testing.assert_array_equal(outlook.emission(at(0.3)), outlook.emission(at(0.6)))
    assert "is likely to cancel" in outlook.caution(100.0, 24, at(1.0), at(2.0))
    assert outlook.caution(1e5, 24, at(1.0), at(2.0)) is None
    assert "no sensor has shown" in outlook.caution(1e5, 24, at(0.5), at(2.0))


def test_do_that_only_sags_under_load_shows_no_answer_and_every_saving_gets_its_caution():
    outlook = lived(lambda _, load: min(2.0, 5.5 - 3.5 * load), slope=0.0)[0].outlook()
    assert not outlook.answers_to_do
    np.testing.assert_array_equal(outlook.emission(at(1.0)), outlook.emission(at(2.0)))
    quarter = 0.25 * CO2E_PER_N * 24 * outlook.level[0]
    assert "A rise of 25 % in N2O" in outlook.caution(quarter, 24, at(1.0), at(2.0))


def test_the_forecast_follows_the_daily_rhythm():
    n2o, truth = lived(lambda *_: 2.0, 0.0, days=12)
    forecast = n2o.forecast()["a1.n2o_emission"]
    assert np.corrcoef(forecast.value, truth.reshape(-1, 24).mean(axis=0))[0, 1] > 0.95
    assert (forecast.lo < forecast.value).all() and (forecast.value < forecast.hi).all()


def test_weeks_without_sensors_do_not_shift_the_hours_of_the_record():
    n2o = MeasuredN2O(plant_with("a1.n2o_emission"))
    for hour in range(1, 17 * 24 + 1):
        is_heard = hour <= 24 or hour > 16 * 24 - 5
        n2o.step(hour * HOUR, {"a1.n2o_emission": 1.0 + (hour % 24 == 7)} if is_heard else {}, values())
    by_day = n2o.hours.column("a1.n2o_emission").reshape(-1, 24)
    assert by_day[0].argmax() == by_day[-1].argmax() == 6

"""One future for forecasts and what-if answers, scored against measurements only."""

import numpy as np
import pytest

from tests.twins import DAY, record_of, settled_twin, steps_of, take
from twin.forecasting.calibration import LEADS, Calibration, Predictors, with_change
from twin.forecasting.whatif import answer
from twin.learning.track_record import FIRST_WIDENING, TrackRecord


def test_the_what_if_baseline_is_the_forecast():
    twin = settled_twin("fjord", 20, 6, forecast_every=3600)
    forecast = take(twin, steps_of(record_of("fjord", 20), 6 * DAY, 6 * DAY + 4))[-1].forecast
    reply = answer(twin.outlook(), {"horizon": "24 h"})
    for name in ("plant.airflow", "aerobic2.nh4", "aerobic2.no3"):
        assert reply["baseline"]["means"][name]["value"] == pytest.approx(forecast.series[name].value.mean(), rel=0.04)
        assert list(reply["change"]["means"][name].values()) == pytest.approx([0, 0, 0], abs=1e-6)


def test_skill_stands_still_in_an_outage():
    twin = settled_twin("lagoa", 9, 6, forecast_every=3600)
    before = take(twin, steps_of(record_of("lagoa", 9), 6 * DAY, 7 * DAY))[-1].forecast.skill
    after = [twin.step(twin.time + 900, {}) for _ in range(16)][-1].forecast.skill
    assert after == before and "plant.airflow" in before and "aerobic1.alpha" not in before


def test_physics_that_the_record_has_overruled_sets_no_floor():
    predictors = Predictors(*[np.ones((1, 1))] * 3, *[np.zeros((1, 1))] * 4)
    by_the_last_value = np.zeros((1, 24, 7)) + (np.arange(7) == 1)
    calibration, raw = (
        Calibration(["a.nh4"], predictors, by_the_last_value, [None], np.zeros(1)),
        np.full((96, 16), 12.0),
    )
    calibrated = calibration.mean(raw[None, LEADS // 900 - 1])
    assert calibrated.value == pytest.approx(1) and calibration.members("a.nh4", calibrated, raw, 900) == pytest.approx(
        1
    )


def test_members_take_the_level_and_the_spread_that_the_record_has_shown():
    random = np.random.default_rng(0)
    raw = np.tile(4.2 + 0.01 * random.standard_normal(64), (96, 1))
    predictors = Predictors(*[np.full((1, 1), 1.8)] * 3, *[np.zeros((1, 1))] * 4)
    weights = np.zeros((1, 24, 7)) + (np.arange(7) == 1)
    past_scores = np.tile(4 * random.standard_normal(300), (24, 1))
    calibration = Calibration(["a.nh4"], predictors, weights, [past_scores], np.zeros(1))
    members = calibration.members("a.nh4", calibration.mean(raw[None, LEADS // 900 - 1]), raw, 900)
    assert members.mean() == pytest.approx(1.8) and members.mean(axis=0).std() == pytest.approx(0.4, rel=0.15)
    assert (with_change("a.nh4", members, raw, raw + 1) > members).all()
    assert (with_change("a.nh4", members, raw, 0.01 * raw) > 0).all()


@pytest.mark.parametrize(("growth", "is_wider"), [(0.0, False), (0.03, True)])
def test_intervals_widen_while_they_keep_missing(growth, is_wider):
    record, random = TrackRecord(1, 1), np.random.default_rng(1)
    for hour in range(200):
        record.open(3600 * hour)
        score = random.standard_normal((1, 1)) * np.exp(growth * hour)
        record.note(np.array([3600 * hour]), np.array([0]), score, np.array([3600.0]))
    assert (record.widening[0] > FIRST_WIDENING) == is_wider

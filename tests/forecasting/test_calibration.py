"""One future for forecasts and what-if answers, scored against measurements only."""

import numpy as np
import pytest

from tests.twins import DAY, record_of, rmse, settled_twin, steps_of, take
from twin.forecasting.calibration import members, with_change
from twin.forecasting.outcomes import run_model
from twin.forecasting.whatif import answer
from twin.results import Band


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
    assert after == before and before["plant.airflow"][60] > 0 and np.isnan(before["aerobic1.alpha"][60])


def test_members_take_the_forecasts_level_and_interval_in_the_physics_order():
    """The physics is far too high and far too sure."""
    raw = np.tile(12 + 0.01 * np.random.default_rng(0).standard_normal(64), (2 * DAY, 1))
    found = members(Band(*np.outer([1.0, 0.2, 3.0], np.ones(24))), raw, 900)
    assert found.mean(axis=1) == pytest.approx(1)
    assert np.quantile(found[50], [0.05, 0.95], method="hazen") == pytest.approx([0.2, 3.0], rel=0.03)
    assert (found.argsort() == raw.argsort()).all()
    assert (with_change("a.nh4", found, raw, raw + 1) > found).all()
    assert (with_change("a.nh4", found, raw, 0.01 * raw) > 0).all()


def test_a_single_member_is_the_likeliest_future():
    outlook = settled_twin("lagoa", 9, 6).outlook()
    one, many = (run_model(outlook.future(DAY, count), ["plant.airflow"])["plant.airflow"] for count in (1, 64))
    assert rmse(one[:, 0], many.mean(axis=1)) < 0.25 * many.std(axis=1).mean()

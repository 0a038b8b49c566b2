"""Weights, widths and skill, from outcomes whose errors are known."""

import numpy as np
import pytest

from twin.forecasting.track_record import Claim, TrackRecord

LEADS, HOURLY = np.arange(24), np.full(24, 3600.0)


def note(record, outcome, hour=0, **claimed):
    """What is not claimed is 100."""
    claim = Claim(*(np.full((1, 24), claimed.get(field, 100.0)) for field in Claim._fields))
    record.note(LEADS, HOURLY, np.array(hour), claim, np.full((1, 24), outcome), np.isfinite([[outcome]]))


def test_each_forecast_counts_by_its_precision():
    record, random = TrackRecord(1), np.random.default_rng(0)
    assert record.weights() == pytest.approx(1 / 3)
    for physics, rhythm, likeness in 100 + random.standard_normal((600, 3)) * [1, 2, 10]:
        note(record, 100, by_physics=physics, by_rhythm=rhythm, by_likeness=likeness)
    assert record.weights()[0, 0] == pytest.approx([0.79, 0.2, 0.01], abs=0.05)


@pytest.mark.parametrize("claimed", [0.5, 1.0])
def test_each_side_misses_one_in_twenty_skewed_errors(claimed):
    record, random = TrackRecord(1), np.random.default_rng(0)
    for error in random.exponential(size=1500) - 1:
        note(record, (10 + error) ** 2, spread=claimed)
    (below, above), errors = claimed * record.widths[0, 0], random.exponential(size=10_000) - 1
    assert np.mean(errors > above) == pytest.approx(0.05, abs=0.025) and np.mean(errors < -below) < 0.075
    assert record.root_variance(np.zeros((1, 24))) == pytest.approx(1, abs=0.3)


def test_the_first_guess_of_a_width_outlasts_one_quiet_day_at_long_leads_only():
    record = TrackRecord(1)
    for _ in range(24):
        note(record, 100)
    soon, late = record.root_variance(np.ones((1, 24)))[0, [0, -1]]
    assert soon < 0.1 and late > 0.5


def test_the_physics_bias_is_learned_by_the_hour():
    record = TrackRecord(1)
    for hour in 20 * [3, 15]:
        note(record, 100, hour, physics=100 + hour)
    assert record.usual_bias(np.resize([3, 15, 7], 24))[0, :3] == pytest.approx([-3, -15, 0], abs=0.3)


def test_an_unknown_outcome_teaches_nothing():
    record = TrackRecord(1)
    for _ in range(24):
        note(record, 101, last_value=97)
    before = [getattr(record, part).copy() for part in record.SAVED]
    note(record, np.nan)
    np.testing.assert_equal([getattr(record, part) for part in record.SAVED], before)
    assert record.skill() == pytest.approx(0.25)

"""Forecasts from the record alone, on made-up series whose future is known."""

import numpy as np
import pytest

from twin.forecasting.record.forecasts import RecordForecasts
from twin.learning.course import recent_course
from twin.learning.lags import lagged

NAMES = ["influent.flow", "plant.airflow", "effluent.nh4"]


def fitted(values, step, fits=1):
    record = RecordForecasts(NAMES, NAMES, step)
    for _ in range(fits):
        record.fit(step * np.arange(len(values)), values, with_likeness=True)
    return record


def predicted(record, values, end, step):
    rows = np.arange(end - 86_400 // step, end)
    return record.predict(step * rows, values[rows])


@pytest.mark.parametrize("step", [60, 900, 3600])
def test_a_rows_course_needs_one_day_and_no_later_row(step):
    day = 86_400 // step
    series = np.random.default_rng(0).random((3 * day, 2))
    whole, one_day = (recent_course(series[first:], np.array([2 * day - 1 - first]), step) for first in (0, day))
    np.testing.assert_allclose(whole, one_day, atol=1e-9)
    np.testing.assert_allclose(whole, recent_course(series[: 2 * day], np.array([2 * day - 1]), step))


@pytest.mark.parametrize("step", [300, 3600])
def test_a_daily_rhythm_goes_on(step):
    day = 86_400 // step
    values = np.outer(5 + 3 * np.sin(2 * np.pi * np.arange(5 * day) / day), [1, 1, 0])
    found = predicted(fitted(values[: 4 * day], step), values, 4 * day, step)
    later = values[4 * day - 1 + 3600 // step :: 3600 // step].T
    np.testing.assert_allclose(found[0], later, atol=0.05)
    assert np.abs(found[1] - later).max() < 0.2 * np.abs(values[4 * day - 1, :, None] - later).max()


def test_likeness_finds_an_answer_that_is_not_linear():
    """An hour after the flow departs to either side, the air rises."""
    swing = 6 * lagged(np.random.default_rng(0).standard_normal(1500), 0.8)
    values = np.column_stack([(10 + swing) ** 2, (10 + np.abs(np.roll(swing, 4))) ** 2, np.ones(1500)])
    record, ends = fitted(values[:1300], 900, fits=6), np.arange(1300, 1490, 3)
    found = np.array([predicted(record, values, end, 900)[:, 1, 0] for end in ends])
    by_rhythm, by_likeness = (found - values[ends + 3, 1, None]).std(axis=0)
    assert by_likeness < 0.5 * by_rhythm


def test_the_record_says_nothing_of_a_state_that_it_never_saw():
    values = 1 + np.random.default_rng(0).random((300, 3))
    record = fitted(values, 900)
    values[-1, 2] = 12
    assert np.isnan(predicted(record, values, 300, 900)).any(axis=(0, 2)).tolist() == [False, False, True]

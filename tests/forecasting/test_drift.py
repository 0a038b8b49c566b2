import numpy as np

from twin.forecasting.record.drift import drift_forecast

STEP, DAY = 900, 96


def test_it_starts_from_the_last_reading_and_adds_the_daily_wave():
    times = STEP * np.arange(21 * DAY)
    level = 2 + np.cumsum(np.random.default_rng(0).normal(0, 0.004, len(times)))
    truth = level + 0.3 * np.sin(2 * np.pi * times / 86_400)
    readings = np.where((times > 5 * 86_400) & (times < 8 * 86_400), np.nan, truth)
    forecast, later = drift_forecast(times[:-DAY], readings[:-DAY], STEP), truth[-DAY:][3::4]
    assert np.abs(forecast - later).mean() < 0.4 * np.abs(truth[-DAY - 1] - later).mean()


def test_it_says_nothing_from_a_short_record_or_after_a_days_silence():
    for readings in (np.ones(DAY), np.full(5 * DAY, np.nan), np.repeat([1.0, np.nan], [4 * DAY, DAY + 1])):
        assert np.isnan(drift_forecast(STEP * np.arange(len(readings)), readings, STEP)).all()

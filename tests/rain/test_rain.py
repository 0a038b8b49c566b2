from copy import deepcopy

import numpy as np
import pytest
from scipy.signal import lfilter

from connectors.errors import InputError
from connectors.weather.forecast import RainForecast
from tests.rain.storms import HOUR, LIMIT, PLANT, START, TYPICAL, YIELD, followed, weather
from twin import named_arrays
from twin.estimation.forcing import COD, FLOW, NH4, TRICKLE
from twin.learning.rhythms import Rhythms
from twin.rain.report import rain_band, rain_report
from twin.rain.tracking import Rain
from twin.results import Band

RECORD = weather(62)
LEADS = HOUR * np.arange(1, 25)
SEEN = next(  # a dry moment, at the issue of a forecast, after 40 days
    hours
    for hours in range(24 * 40 + 1, 24 * 60, 6)
    if not RECORD.rain[hours - 24 : hours + 4].any() and RECORD.rain[hours : hours + 18].sum() > 5
)
NOW = int(RECORD.times[SEEN - 1])


def futures(rain, members=16, given=None, hours=24, time=NOW):
    """Flow in m3/h and ammonium over its dry value, with axes hour and member."""
    dry = np.zeros((hours, rain.dilution.weights.shape[1], members))
    dry[:, FLOW] = np.log((RECORD.dry[SEEN : SEEN + hours, None] / TYPICAL + TRICKLE) / (1 + TRICKLE))
    wet = rain.outlook(time).added_to(dry, time + HOUR * np.arange(1, hours + 1), given)
    return TYPICAL * (np.exp(wet[:, FLOW]) * (1 + TRICKLE) - TRICKLE), np.exp(wet[:, NH4])


def report(rain, time=NOW):
    outlook, flow = rain.outlook(time), futures(rain, time=time)[0]
    band = Band(flow.mean(axis=1), flow.min(axis=1), flow.max(axis=1))
    return rain_report(outlook, LEADS, rain_band(outlook, LEADS), band, TYPICAL)


def error(rain):
    return np.sqrt(np.mean((futures(rain)[0].mean(axis=1) - RECORD.flow[SEEN : SEEN + 24]) ** 2))


def test_the_catchment_is_learned_with_its_yield_and_its_pumps():
    catchment = followed(RECORD, SEEN).catchment
    shower, cloudburst = (catchment.runoff(np.zeros(0), depth * np.eye(48, 1)) for depth in (4.0, 60.0))
    assert shower.sum() == pytest.approx(4 * YIELD, rel=0.25)
    assert shower.argmax() == 1
    assert cloudburst.max() == pytest.approx(LIMIT - TYPICAL, rel=0.25)
    np.testing.assert_allclose(catchment.dry_flow, RECORD.dry[:24], rtol=0.06)


def test_the_runoff_of_the_future_goes_on_from_that_of_the_past():
    catchment = followed(RECORD, SEEN).catchment
    cut = int(RECORD.rain[:600].argmax())
    coming = catchment.runoff(RECORD.rain[:cut], RECORD.rain[cut : cut + 50, None])[:, 0]
    np.testing.assert_allclose(coming, catchment.past_runoff(RECORD.rain)[cut : cut + 50], atol=0.005 * TYPICAL)


@pytest.mark.parametrize("has_gauge", [True, False])
def test_good_forecasts_bring_the_storm_and_a_warning(has_gauge):
    rain = followed(RECORD, SEEN, RECORD.rain, has_gauge)
    assert error(rain) < 0.35 * error(followed(RECORD, SEEN))
    told = report(rain)
    assert told["used"] and told["belief"] > 0.9
    assert told["next_24h_mm"] == pytest.approx(RECORD.rain[SEEN : SEEN + 24].sum(), rel=0.2)
    assert told["peak"]["flow"] == pytest.approx(RECORD.flow[SEEN : SEEN + 24].max(), rel=0.25)


@pytest.mark.parametrize("has_gauge", [True, False])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_forecasts_of_other_weather_are_not_believed(seed, has_gauge):
    told = report(followed(RECORD, SEEN, weather(62, seed).rain, has_gauge))
    assert not told["used"] and told["peak"] is None


def test_a_service_that_doubles_the_rain_is_believed_by_half():
    assert followed(RECORD, SEEN, 2 * RECORD.rain).belief.share == pytest.approx(0.5, abs=0.06)


def test_members_differ_more_in_timing_where_the_forecasts_have():
    random, late_or_early = np.random.default_rng(0), np.zeros_like(RECORD.rain)
    for day in range(1, 61):
        late_or_early[24 * day + random.integers(-5, 6) :][:24] += RECORD.rain[24 * day :][:24]
    exact, vague = (futures(followed(RECORD, SEEN, rain), 64)[0] for rain in (RECORD.rain, late_or_early))
    assert vague.argmax(axis=0).std() > 2 * exact.argmax(axis=0).std()
    assert vague.sum(axis=0).std() > exact.sum(axis=0).std() > 0


def test_the_first_day_is_the_same_for_any_horizon():
    rain = followed(RECORD, SEEN, RECORD.rain)
    np.testing.assert_allclose(futures(rain, hours=6)[0], futures(rain, hours=100)[0][:6])


def test_a_storm_first_flushes_the_sewer_and_then_dilutes_it():
    flow, ammonium = futures(followed(RECORD, SEEN), given=np.where(np.arange(24) // 3 == 1, 3.0, 0.0))
    load = (flow * ammonium)[:, 0] / RECORD.dry[SEEN : SEEN + 24]
    assert load[3:5].min() > 1.2 and load[9:12].max() < 0.9
    assert ammonium.min() < 0.5
    assert load.mean() == pytest.approx(1, abs=0.1)


def test_a_sewer_that_is_scoured_shows_in_the_learned_cod():
    rain = followed(RECORD, SEEN)
    local, series = RECORD.times[:SEEN].astype(float), rain.dilution.weights.shape[1]
    true = rain.past_effect(local, series)
    true[:, COD] += 0.5 * true[:, FLOW]
    rain.fit_dilution(local, true - rain.past_effect(local, series))
    assert np.abs(rain.past_effect(local, series) - true).max() < 0.15 * true[:, FLOW].max()


def test_missing_stale_and_unlearned_say_so():
    assert "none has come" in report(followed(RECORD, SEEN))["message"]
    rain = followed(RECORD, SEEN, RECORD.rain)
    rain.step(NOW + 25 * HOUR, 0.0, TYPICAL, None)
    assert "out of date" in report(rain, NOW + 25 * HOUR)["message"]
    young = followed(RECORD, 7, RECORD.rain)
    assert "not yet seen enough rain" in report(young, START + 6 * HOUR)["message"]
    with pytest.raises(InputError, match="not yet seen enough rain"):
        futures(young, given=np.ones(24), time=START + 6 * HOUR)


def test_a_forecast_from_the_future_or_older_than_the_last_changes_nothing():
    rain = followed(RECORD, SEEN, RECORD.rain)
    for issued, is_taken in ((NOW + HOUR + 1, False), (NOW - 1, False), (NOW + HOUR, True)):
        with_it, without = deepcopy(rain), deepcopy(rain)
        with_it.step(NOW + HOUR, 0.0, TYPICAL, RainForecast(issued, (NOW + 2 * HOUR, NOW + 3 * HOUR), (9.0, 9.0)))
        without.step(NOW + HOUR, 0.0, TYPICAL, None)
        assert (
            named_arrays.pack(named_arrays.arrays_of(with_it, ""))
            != named_arrays.pack(named_arrays.arrays_of(without, ""))
        ) == is_taken


@pytest.mark.parametrize("every", [1, 4, 24])
def test_a_gauge_read_at_any_pace_gives_the_same_depth(every):
    rain = Rain(PLANT.model_copy(update={"step": 900}))
    for step in range(97):
        rain.step(START + 900 * step, None if step % every else 2.0 * (step > 0), TYPICAL, None)
    np.testing.assert_allclose(rain.record.rain[1:], 2.0)


def test_an_outage_of_the_gauge_is_not_filled_with_its_next_reading():
    rain = Rain(PLANT)
    for hour, rate in ((0, 0.0), (1, 0.0), (2, 0.0), (12, 5.0)):
        rain.step(START + HOUR * hour, rate, TYPICAL, None)
    assert np.nansum(rain.record.rain) == 5.0


def test_unused_it_keeps_nothing():
    rain = Rain(PLANT)
    rain.step(START, None, TYPICAL, None)
    assert not rain.is_in_use and not len(rain.record) and not rain.values(START)


def test_storms_at_scattered_hours_are_no_part_of_the_rhythm_even_without_a_gauge():
    local = 900.0 * np.arange(96 * 21)
    daily = 0.3 * np.sin(2 * np.pi * local / 86_400) + 0.1 * np.sin(4 * np.pi * local / 86_400)
    errors = []
    for random in map(np.random.default_rng, range(5)):
        storms = (random.random(len(local)) < 0.3 / 96) * random.exponential(1.5, len(local))
        flow = np.log(np.exp(daily) + lfilter([1], [1, -0.96], storms)) + 0.02 * random.standard_normal(len(local))
        rhythms = Rhythms(1, 900)
        rhythms.fit(local, flow[:, None])
        plain_mean = flow.reshape(-1, 96).mean(axis=0)
        errors.append([np.std(rhythms.shape(local)[:, 0] - daily), np.std(plain_mean - daily[:96])])
    own, plain = np.mean(errors, axis=0)
    assert own < 0.015 and own < 0.5 * plain

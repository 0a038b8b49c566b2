"""Probes that fail as real ones do."""

import numpy as np
import pytest

from connectors.errors import InputError
from tests.twins import DAY, column, plant_of, record_of, settled_twin, steps_of, take
from twin.estimation.history import History
from twin.estimation.sensors import Sensors
from twin.screening.screening import Screening

HOUR = 4  # steps


def kinds_of(signal, readings, scatter=None, **table):
    """Each step's fault, where the model expects a smooth daily wave and the witness says nothing."""
    plant = plant_of("fjord", signals={"influent.flow": {}, signal: table})
    sensors, kinds = Sensors(plant), []
    trusted, nothing = History(sensors.names, plant.step), np.full(2, np.nan)
    screening = Screening(plant, sensors, trusted)
    for step, reading in enumerate(readings):
        screening.alone(900 * step, {signal: reading}, {signal: scatter[step]} if scatter is not None else {}, ())
        expected = np.where(sensors.among([signal]), wave(step), np.nan)
        believed, faults = screening.against_model(900 * step, expected, 0.05 * expected, nothing)
        trusted.append(believed)
        kinds.append(next((fault.kind for fault in faults if fault.signal == signal and not fault.end), None))
        if step % DAY == DAY - 1:
            screening.fit()
    return np.array(kinds)


def wave(steps):
    return 2.5 + np.sin(2 * np.pi * steps / DAY)


def sound(days):
    return wave(np.arange(days * DAY)) + np.random.default_rng(0).normal(0, 0.04, days * DAY)


def share(kinds, kind):
    return (kinds == kind).mean()


@pytest.mark.parametrize("signal", ["aerobic1.do", "aerobic2.nh4", "aerobic2.no3"])
def test_a_sound_probe_has_no_alarm(signal):
    assert set(kinds_of(signal, sound(30))) == {None}


def test_a_probe_that_goes_wild_and_dies_is_believed_again_when_it_is_mended():
    readings, random = sound(9), np.random.default_rng(1)
    readings[5 * DAY : 6 * DAY] = (readings[5 * DAY : 6 * DAY] + random.normal(0, 1.0, DAY)).clip(0)
    readings[6 * DAY : 7 * DAY] = random.normal(0.02, 0.005, DAY)
    kinds = kinds_of("aerobic1.do", readings)
    assert share(kinds[5 * DAY : 6 * DAY], "noisy") > 0.85 and share(kinds[6 * DAY : 7 * DAY], "dead") > 0.9
    assert set(kinds[7 * DAY + 3 * HOUR :]) == {None}


def test_scatter_within_the_steps_shows_noise_that_their_means_hide():
    scatter = np.where(np.arange(7 * DAY) // DAY == 5, 2.0, 0.03)
    kinds = kinds_of("aerobic1.do", sound(7), scatter)
    assert share(kinds[5 * DAY : 6 * DAY], "noisy") > 0.9 and set(kinds[6 * DAY + 3 * HOUR :]) == {None}


def test_an_analyser_that_drops_out_every_day_is_caught_every_time():
    readings, is_out = sound(12), (np.arange(12 * DAY) % DAY < 8) & (np.arange(12 * DAY) > 2 * DAY - 1)
    readings[is_out] = 0.08
    np.testing.assert_array_equal(kinds_of("aerobic2.no3", readings) == "dropout", is_out)


def test_a_probe_that_fouls_over_weeks_and_is_cleaned():
    readings = sound(26) * np.interp(np.arange(26 * DAY), np.array([5, 20, 24, 24.01]) * DAY, [1, 0.02, 0.02, 1])
    kinds = kinds_of("aerobic1.do", readings)
    assert share(kinds[20 * DAY : 24 * DAY], "fouled") == 1 and set(kinds[24 * DAY + 3 * HOUR :]) == {None}


def test_a_do_that_is_lowered_on_purpose_is_not_fouling():
    readings = sound(12) * np.interp(np.arange(12 * DAY), np.array([5, 7]) * DAY, [1, 0.2])
    assert set(kinds_of("aerobic1.do", readings)) == {None}


def test_a_dead_ammonium_probe_is_told_from_a_sound_one_near_zero():
    random = np.random.default_rng(2)
    readings = (2 * (wave(np.arange(12 * DAY)) - 2.8).clip(0) + random.normal(0.06, 0.06, 12 * DAY)).clip(0)
    readings[8 * DAY : 10 * DAY] = random.normal(0.04, 0.015, 2 * DAY).clip(0)
    kinds = kinds_of("aerobic2.nh4", readings)
    assert set(kinds[: 8 * DAY]) == {None} and share(kinds[8 * DAY : 10 * DAY], "dead") > 0.8
    assert set(kinds[10 * DAY + 6 * HOUR :]) == {None}


@pytest.mark.parametrize(("table", "delay"), [({}, HOUR), ({"range": ["0 mg/L", "10 mg/L"]}, 0)])
def test_an_analyser_at_the_top_of_its_range_is_saturated_not_stuck(table, delay):
    steps = np.arange(8 * DAY)
    readings = np.minimum(sound(8) + 14 * np.exp(-(((steps - 5 * DAY) / (6 * HOUR)) ** 2)), 9.97)
    kinds, at_top = kinds_of("aerobic2.nh4", readings, **table), np.flatnonzero(readings == 9.97)
    assert set(kinds[at_top[delay:]]) == {"saturated"} and set(kinds) == {None, "saturated"} and kinds[-1] is None


def test_the_estimate_is_never_below_a_saturated_reading():
    def cut_off(position, readings):
        readings["aerobic3.nh4"] = min(readings["aerobic3.nh4"] + 0.5 * (position - 6 * DAY), 10.0)

    results = take(settled_twin("lagoa", 9, 6), steps_of(record_of("lagoa", 9), 6 * DAY, 6 * DAY + 48, cut_off))
    assert ("aerobic3.nh4", "saturated") in [fault[:2] for fault in results[-1].faults]
    assert column(results[24:], "aerobic3.nh4").min() >= 10 and results[-1].values["effluent.nh4"] > 7
    assert results[-1].trust.doubts("aerobic3.nh4")


@pytest.mark.parametrize(("ends", "cause"), [(["10 mg/L", "0 mg/L"], "lower end first"), ([0, 10], "has no unit")])
def test_a_wrong_range_is_refused(ends, cause):
    with pytest.raises(InputError, match=f"aerobic2.nh4.range.*{cause}"):
        plant_of("fjord", signals={"influent.flow": {}, "aerobic2.nh4": {"range": ends}})


def test_a_record_of_ammonium_that_still_rises_is_followed_and_not_taken_for_the_end_of_the_range():
    def rise(position, readings):
        readings["aerobic3.nh4"] = 1.0 + 0.4 * (position - 6 * DAY)

    results = take(settled_twin("lagoa", 9, 6), steps_of(record_of("lagoa", 9), 6 * DAY, 6 * DAY + 40, rise))[24:]
    above = column(results, "aerobic3.nh4") - [result.measured["aerobic3.nh4"] for result in results]
    assert above.min() >= 0 and above.max() < 0.5

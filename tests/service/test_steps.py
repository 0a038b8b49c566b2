import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.reading import Reading
from tests.service import harness
from tests.service.harness import START, STEP, write_plant
from tests.service.test_stepper import live
from twin.plant.clock import DAY, HOUR
from twin.plant.loading import load_plant
from twin.steps.making import StepMaker, Window, next_step, step_of
from twin.steps.recorded import RecordedSteps

END = START + STEP
FLOW = {"influent.flow": Window([1000 * END], [400.0], None)}


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    path = write_plant(tmp_path_factory.mktemp("plant"), signals=["influent.flow", "tank.do", "tank.do_setpoint"])
    path.write_text(path.read_text() + '"plant.temperature" = { unit = "degF" }\n"tank.airflow" = { scale = 3 }\n')
    return load_plant(path)


def value_of(plant, readings, before=None, on_change=False, variable="tank.do"):
    """Readings are by seconds since the step's start."""
    last = before and (1000 * (START + before[0]), before[1])
    window = Window([1000 * (START + second) for second in readings], list(readings.values()), last)
    return StepMaker(plant, lambda _: on_change).inputs(END, FLOW | {variable: window}).get(variable)


def test_a_step_holds_its_end_but_not_its_start():
    assert [step_of(1000 * START + offset, STEP) for offset in (0, 1, 900_000)] == [START, END, END]


def test_only_a_long_gap_is_skipped():
    assert next_step(START, START + 31 * DAY, STEP) == END
    assert next_step(START, START + 32 * DAY, STEP) == START + 32 * DAY


@pytest.mark.parametrize("on_change", [False, True])
def test_even_samples_give_their_mean(plant, on_change):
    assert value_of(plant, {300: 1.0, 600: 2.0, 900: 6.0}, (0, 9.0), on_change) == 3.0
    assert value_of(plant, {720: 1.5}, (-180, 9.0), on_change) == 1.5


def test_a_burst_counts_for_as_long_as_it_lasted(plant):
    burst = dict.fromkeys(range(810, 900), 11.0)
    assert value_of(plant, burst, (-60, 1.0), on_change=True) == pytest.approx(2.0)


def test_units_and_scale_are_applied(plant):
    assert value_of(plant, {900: 68.0}, variable="plant.temperature") == pytest.approx(20.0)
    assert value_of(plant, {900: 100.0}, variable="tank.airflow") == 300.0


def test_bad_readings_are_left_out_unless_they_are_most(plant):
    assert value_of(plant, {300: 1.0, 600: math.nan, 900: 3.0}) == 2.0
    assert math.isnan(value_of(plant, {300: 1.0, 600: math.nan, 900: math.nan}))
    assert math.isnan(value_of(plant, {900: 3.4e38}))


@pytest.mark.parametrize(
    ("variable", "value", "age", "holds"),
    [
        ("tank.do", 2.0, HOUR, True),
        ("tank.do", 2.0, 3 * HOUR, False),
        ("tank.do_setpoint", 2.0, 60 * DAY, True),
        ("tank.do_setpoint", 2.0, 100 * DAY, False),
        ("tank.airflow", 0.0, DAY, True),
        ("tank.airflow", 5.0, DAY, False),
    ],
)
def test_a_value_sent_on_change_holds_for_a_time(plant, variable, value, age, holds):
    assert value_of(plant, {}, (-age, value), True, variable) == (value if holds else None)
    assert value_of(plant, {}, (-age, value), False, variable) is None


def test_nothing_holds_while_every_signal_is_silent(plant):
    assert StepMaker(plant, lambda _: True).inputs(END, {"tank.do": Window([], [], (1000 * START, 2.0))}) == {}


@given(st.dictionaries(st.integers(1, STEP), st.floats(), min_size=1), st.booleans())
def test_a_step_lies_within_its_good_readings(plant, readings, on_change):
    value = value_of(plant, dict(sorted(readings.items())), None, on_change)
    good = [one for one in readings.values() if abs(one) < 1e30]
    slack = 1e-12 * max(map(abs, good), default=0)
    assert math.isnan(value) or min(good) - slack <= value <= max(good) + slack
    assert len(good) < len(readings) or not math.isnan(value)


@given(st.sets(st.integers(1, STEP), min_size=1), st.floats(0, 1e6))
def test_a_stuck_value_stays_the_same_to_the_last_bit(plant, seconds, value):
    assert value_of(plant, dict.fromkeys(sorted(seconds), value)) == value


def test_a_state_that_is_switched_within_a_step_counts_for_as_long_as_it_stood(plant):
    with_valve = plant.model_copy(update={"signals": plant.signals | {"tank.valve": plant.signals["tank.do"]}})
    shut_for_days = (-3 * DAY, 0.0)
    assert value_of(with_valve, {600: 90.0}, shut_for_days, True, "tank.valve") == pytest.approx(30)
    assert value_of(with_valve, {STEP: 90.0}, shut_for_days, True, "tank.valve") == 90


@pytest.mark.parametrize("total", [lambda n: n % 8 / 100, lambda n: (n != 5) * (50 + n / 100)], ids=["reset", "zero"])
def test_a_counter_gives_the_same_steps_live_as_in_a_replay(tmp_path, total):
    path = harness.write_plant(tmp_path)
    path.write_text(path.read_text() + '"blowers.power" = { topic = "small/E", unit = "MWh", counter = true }\n')
    plant, given = load_plant(path), harness.readings(5, per_step=3)
    totals = [Reading("blowers.power", time, total(n)) for n, time in enumerate(sorted({one.time for one in given}))]
    given = sorted(given + totals, key=lambda one: one.time)
    live(plant, given)
    with harness.open_store(plant) as store:
        made = {time: store.step_at(time).inputs for time in store.step_times(0, store.last_step())}
    assert list(made.items()) == list(RecordedSteps(plant, [harness.write_wide(tmp_path / "data.csv", given)]))[:4]
    assert [inputs["blowers.power"] for inputs in made.values()] == pytest.approx([120] * 4)

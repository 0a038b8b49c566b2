"""No valid setpoint is outside its bounds or its rate, whatever the readings, prices, restarts and plant files."""

import json
import math
import random
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.process.plants import document
from tests.service.harness import START, open_store, readings, write_plant
from twin.forecasting.advice import advise
from twin.plant.clock import HOUR
from twin.plant.day_ahead import DayAhead
from twin.plant.loading import build_plant, load_plant
from twin.results import iso_time
from twin.service.adviser import Adviser
from twin.service.served_values import ServedValues
from twin.service.setpoints import Exit
from twin.service.sources import step_maker
from twin.service.stepper import Stepper
from twin.workers import Workers

STEP, TAG = 900, "first.do_setpoint"
WILD = st.sampled_from([math.nan, math.inf, -1.0, 0.0, 12.5]) | st.floats(0.5, 3.5)
BOUNDS = st.tuples(st.floats(0.3, 1.8), st.floats(2, 4), st.floats(0.05, 1.5), st.floats(0.05, 1.5))


def table_of(bounds):
    return dict(zip(("min_do", "max_do", "max_fall", "max_rise"), (f"{value} mg/L" for value in bounds), strict=True))


def advice_of(time, do_setpoints, **more):
    schedule = [{"from": iso_time(time), "do_setpoint": do_setpoints}]
    return {"expires": iso_time(time + HOUR), "withheld": False, "worthwhile": True, "schedule": schedule, **more}


def check(time, value, bounds, valid, in_use):
    """`valid` has the earlier valid setpoints by time, and gets this one."""
    low, high, fall, rise = bounds
    assert low <= value <= high
    for before in [*(earlier for then, earlier in valid.items() if then >= time - HOUR), *in_use]:
        assert -fall - 1e-9 <= value - before <= rise + 1e-9
    valid[time] = value


@given(BOUNDS, st.lists(st.tuples(WILD, st.none() | st.floats(0, 15), st.none() | BOUNDS), max_size=20))
def test_whatever_the_advice_says(bounds, steps):
    def exit_of(offered):
        plant = build_plant(document(advice=table_of(bounds) | {"zones": {"last": {"advise": False}}}))
        return Exit(plant, json.loads(json.dumps(offered)))

    way_out, valid = exit_of([]), {}
    for time, (advised, in_use, restarted_with) in zip(range(START, START + 99 * STEP, STEP), steps, strict=False):
        if restarted_with:
            bounds = restarted_with
            way_out = exit_of(way_out.offered)
        measured = {} if in_use is None else {TAG: in_use}
        message = way_out.following(time, advice_of(time, {"first": advised}, bounds={"first": [0, 99]}), measured)
        if message["valid"]:
            check(time, message["do_setpoint"]["first"], bounds, valid, measured.values())
        else:
            assert message["reason"] and message["do_setpoint"]["first"] >= bounds[1]


def test_a_plc_that_only_records_sees_no_leap_when_the_advice_is_renewed():
    way_out = Exit(build_plant(document(advice={"zones": {"last": {"advise": False}}})))
    offered = [
        way_out.following(time, advice_of(time, {"first": advised}), {TAG: 2.0})["do_setpoint"]["first"]
        for time, advised in zip(range(START, START + 6 * STEP, STEP), [2.9, *[2.0] * 5], strict=True)
    ]
    assert offered == pytest.approx([2.9, 2.4, 2.4, 2.4, 2.4, 2.0])


def test_an_ammonium_loop_gets_its_own_settings_within_their_rate_and_a_do_setpoint():
    way_out = Exit(build_plant(document({"kind": "ammonium", "sensor": "last.nh4", "setpoint": "1 mg/L"})))
    loop = {"nh4_setpoint": 3.0, "min_do": 0.5, "max_do": 2.0}
    advice = advice_of(START, {"first": 2.0, "last": 1.2}, ammonium_control={"last": loop})
    message = way_out.following(START, advice, {"last.nh4_setpoint": 1.0, "last.do_setpoint": 0.5})
    assert (message["valid"], message["do_setpoint"]) == (True, {"first": 2.0, "last": 1.2})
    (served := ServedValues()).setpoints(message)
    assert served.taken().items() >= {"setpoints.last": 1.2, "setpoints.last.nh4_setpoint": 1.5}.items()
    assert message["ammonium_control"] == {"last": loop | {"nh4_setpoint": 1.5}}
    loop["min_do"] = 0.1
    message = way_out.following(START + STEP, advice, {})
    assert not message["valid"] and message["ammonium_control"]["last"]["nh4_setpoint"] == 1.0
    assert message["do_setpoint"] == {"first": 3, "last": 3}


async def lives_of_a_daemon(folder, seed, lives):
    """A day of sound readings, and then short lives with other bounds, prices and a signal on a wrong scale."""
    dice, valid, first = random.Random(seed), {}, 1
    for life in range(lives):
        bounds = dice.uniform(0.3, 1.8), dice.uniform(2.1, 4), dice.uniform(0.1, 1), dice.uniform(0.2, 1.5)
        path, table = write_plant(folder, step="30 min"), "".join(f'{k} = "{v}"\n' for k, v in table_of(bounds).items())
        path.write_text(
            f'{path.read_text()}\n[limits]\n"effluent.nh4" = "{dice.choice([1, 8])} mg/L"\n[advice]\n{table}'
        )
        plant, count = load_plant(path), 8 if life else 100
        wrong = dice.choice(["tank.do_setpoint", "tank.do_setpoint", "tank.do", "tank.airflow", "influent.flow"])
        scale, spread = (dice.choice([0.2, 1, 1.3, 5]), [1e6, 0.1, 0.5, 5][life % 4]) if life else (1, 0)
        prices = DayAhead("EUR", START + HOUR * np.arange(200.0), np.random.default_rng(seed).normal(0.2, spread, 200))
        with open_store(plant) as store:
            stepper = Stepper(plant, store, step_maker(plant))

            async def outlook(stepper=stepper):
                return stepper.twin.outlook()

            adviser = Adviser(plant, store, Workers(), outlook, lambda _: None)
            store.add_readings(
                one._replace(value=one.value * scale) if one.signal == wrong else one for one in readings(count, first)
            )
            first += count
            while made := stepper.advance():
                time, measured = made.result.time, made.result.measured
                if time >= adviser.advised_at + (HOUR if life else 8 * HOUR):
                    await adviser.renew(time, partial(advise, day_ahead=prices))
                message = await adviser.setpoints_after(made.result, has_dead_link=False)
                if message["valid"]:
                    in_use = [value for name, value in measured.items() if name == "tank.do_setpoint"]
                    check(time, message["do_setpoint"]["tank"], bounds, valid, in_use)
    return valid


async def test_a_real_twin_with_wild_readings_prices_restarts_and_plant_files(tmp_path, monkeypatch):
    monkeypatch.setattr("twin.service.adviser.LONGEST_REST_S", 0)
    for module in ("store.restoring", "service.stepper"):  # forecasts take most of the time
        monkeypatch.setattr(f"twin.{module}.FORECAST_EVERY", None)
    valid = await lives_of_a_daemon(tmp_path, seed=1, lives=5)
    assert len(valid) >= 5 and min(valid) > START + 23 * HOUR

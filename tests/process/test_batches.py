from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.process.plants import daily_swing, model_of
from tests.process.test_loops import AMMONIUM, TIMER
from twin.process import batches
from twin.process.batches import WIDTH
from twin.process.records import Law

MEMBERS = 2 * WIDTH + 3  # the last block is not full


def varied(model, days):
    state, inputs = model.steady_state(members=MEMBERS), batches.widen(daily_swing(model, days), MEMBERS)
    model.parameters = batches.widen(model.parameters, MEMBERS)
    model.parameters.plant.kinetics.mu_a *= np.linspace(0.8, 1.2, MEMBERS)
    inputs.zones.alpha *= np.linspace(1.3, 0.7, MEMBERS)
    inputs.plant.temperature = np.linspace(10, 20, MEMBERS)
    return state, inputs


@pytest.mark.parametrize(
    "control",
    [
        {"kind": "do", "derivative_time": "1 min"},
        {"kind": "manual", "kla": "100 1/d"},
        {"kind": "band"},
        {"kind": "on_off", "sensor": "last.nh4"},
        AMMONIUM | {"kind": "feedforward"},
        TIMER,
    ],
    ids=lambda control: control["kind"],
)
def test_each_member_equals_a_single_run(control):
    model = model_of(control, blowers={"min_airflow": "5000 Nm3/h", "max_airflow": "8000 Nm3/h"})
    state, inputs = varied(model, days=0.25)
    together = model.run(batches.widen(state, MEMBERS), inputs)
    for member in (0, WIDTH - 1, WIDTH, MEMBERS - 1):
        own = (batches.select(bundle, [member]) for bundle in (model.parameters, state, inputs))
        alone = batches.run(model.wiring, *own, model.step)
        for found, expected in zip(batches.select(together, [member]), alone, strict=True):
            np.testing.assert_allclose(found.array, expected.array, rtol=1e-3, atol=1e-3)


def test_threads_change_nothing():
    model = model_of()
    state, inputs = varied(model, days=0.1)
    one, two = (model.run(batches.widen(state, MEMBERS), inputs, threads) for threads in (1, 2))
    np.testing.assert_array_equal(one.zones.array, two.zones.array)


def test_single_steps_of_different_plants_may_run_in_several_threads():
    def steps_of(model):
        state, inputs = model.steady_state(members=MEMBERS), model.inputs(1)
        inputs.influent.flow *= 1.5
        return [model.run(state, inputs).zones.array for _ in range(40)]

    models = [model_of(), model_of({"kind": "band"}), model_of(recycles=[]), model_of(elevation="900 m")]
    with ThreadPoolExecutor(3) as pool:
        np.testing.assert_array_equal(list(pool.map(steps_of, models)), [steps_of(model) for model in models])


def test_arrays_that_do_not_fit_never_reach_the_compiled_code():
    model = model_of()
    state = model.steady_state(members=4)
    for inputs in (model.inputs(1, members=3), model_of(recycles=[]).inputs(1)):
        with pytest.raises(ValueError, match="not of one plant"):
            model.run(state, inputs)
    model.wiring.nitrate_probes[0] = 3
    with pytest.raises(ValueError, match="names a zone"):
        model.run(state, model.inputs(1))


def test_a_batch_of_steady_states_equals_each_alone():
    model = model_of()
    day = model.inputs(96, members=3)
    day.plant.waste_flow *= [0.7, 1.0, 1.5]
    together = model.steady_state(day)
    for member in range(3):
        alone = model.steady_state(batches.select(day, [member]))
        assert together.zones.array[..., member] == pytest.approx(alone.zones.array[..., 0], rel=1e-4, abs=1e-6)


def test_nan_is_refused_by_name_and_the_state_is_left_alone():
    model = model_of()
    state, inputs = model.steady_state(members=MEMBERS), model.inputs(2, MEMBERS)
    before = state.zones.array.copy()
    inputs.zones.alpha[1, 2, -1] = np.nan
    with pytest.raises(ValueError, match=r"NaN in inputs\.zones\.alpha\[1, 2\]"):
        model.run(state, inputs)
    model.parameters.plant.kinetics.mu_a = -np.nan
    with pytest.raises(ValueError, match=r"NaN in parameters\.plant\.kinetics\.mu_a"):
        model.run(state, model.inputs(1))
    np.testing.assert_array_equal(state.zones.array, before)


def test_changes_between_single_steps_take_effect():
    model = model_of()
    state, inputs = model.steady_state(members=WIDTH), model.inputs(1)
    inputs.zones.airflow = 1234.0
    usual = model.run(state, inputs).zones
    model.wiring.laws[2] = Law.AIRFLOW
    model.parameters.zones.transfer.clean_kla[1] = 1e-3
    changed = model.run(state, inputs).zones
    assert changed.airflow[0, 2] == pytest.approx(1234) and usual.airflow[0, 2] != pytest.approx(1234)
    assert (changed.water.s_o[0, 1] < 0.1 * usual.water.s_o[0, 1]).all()


def test_a_view_of_some_members_moves_them_alone():
    model = model_of()
    state, inputs = model.steady_state(members=4), model.inputs(1)
    inputs.influent.flow *= 2
    expected, before = batches.select(state, [0, 1]), state.zones.array.copy()
    model.run(expected, inputs)
    model.run(batches.each_array(state, lambda array: array[..., :2]), inputs)
    np.testing.assert_array_equal(state.zones.array, np.concatenate([expected.zones.array, before[..., 2:]], axis=-1))

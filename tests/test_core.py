import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors.errors import InputError
from simulators.virtual import fleet
from tests.twins import DAY, column, plant_of, record_of, rmse, settled_twin, steps_of, take
from twin.core import StateMismatch, Twin
from twin.plant.loading import read_document
from twin.process.model import ProcessModel

START = 1_750_000_500 // 3600 * 3600


def assert_well_formed(result):
    values = np.array(list(result.values.values())).reshape(-1, 3)
    assert np.isfinite(values).all()
    assert (values[:, 1] <= values[:, 0]).all() and (values[:, 0] <= values[:, 2]).all()
    assert all(value >= 0 for name, value in result.values.items() if not name.startswith("ambient"))
    for place in ("influent", "effluent"):
        assert result.values[f"{place}.nh4"] <= result.values[f"{place}.tkn"]
    nh4, no3, tin, tkn, tn = (result.values[f"effluent.{name}"] for name in ("nh4", "no3", "tin", "tkn", "tn"))
    assert (tin, tn) == pytest.approx((nh4 + no3, tkn + no3))
    assert result.values["effluent.bod5"] <= result.values["effluent.cod"]
    for value, lo, hi in result.forecast.series.values() if result.forecast else ():
        assert np.isfinite(hi).all() and (lo >= 0).all() and (lo <= value).all() and (value <= hi).all()


def test_follows_a_plant_that_differs_from_its_file():
    record, twin = record_of("lagoa", 9), settled_twin("lagoa", 9, 6)
    results = take(twin, steps_of(record, 6 * DAY))
    for name, most in {"aerobic2.alpha": 0.06, "aerobic2.our": 0.06, "aerobic2.nh4": 0.2}.items():
        truth = record.truth[name][6 * DAY :]
        assert rmse(column(results, name), truth) < most * truth.mean()
        assert ((column(results, f"{name}.lo") <= truth) & (truth <= column(results, f"{name}.hi"))).mean() > 0.8
    assert not any(result.faults for result in results)


def test_a_loaded_twin_goes_on_exactly_and_forecasts_change_no_estimate():
    def lose_the_probe(position, readings):
        if position >= 7 * DAY - 8:
            del readings["aerobic3.nh4"]

    steps = list(steps_of(record_of("lagoa", 9), 6 * DAY, 7 * DAY + 16, lose_the_probe))
    twin = settled_twin("lagoa", 9, 6, forecast_every=3600)
    before = take(twin, steps[:-12])
    loaded = Twin.load(twin.plant, twin.save())
    own, others = take(twin, steps[-12:]), take(loaded, steps[-12:])

    assert [(r.values, r.faults) for r in own] == [(r.values, r.faults) for r in others]
    assert own[-1].faults
    for name, band in own[-1].forecast.series.items():
        np.testing.assert_array_equal(band, others[-1].forecast.series[name])
    assert [r.values for r in take(settled_twin("lagoa", 9, 6), steps)] == [r.values for r in before + own]


def test_without_any_reading_it_runs_the_plant_file():
    twin = Twin(plant_of("fjord", signals={}))
    results = take(twin, ((START + 900 * n, {}) for n in range(DAY + 8)))
    for result in results:
        assert_well_formed(result)
    assert column(results, "aerobic2.do").mean() == pytest.approx(2, abs=0.2)
    assert column(results, "influent.flow").mean() == pytest.approx(twin.plant.influent.flow, rel=0.1)


@pytest.mark.parametrize(("step", "steps"), [("1 min", 130), ("5 min", 300), ("1 h", 130)])
def test_other_step_lengths(step, steps):
    twin = Twin(plant_of("village", step=step))
    for n in range(steps):
        readings = {"influent.flow": twin.plant.influent.flow * (1 + 0.2 * np.sin(n)), "basin.nh4": 2 + np.sin(n / 3)}
        assert_well_formed(twin.step(START + twin.plant.step * n, readings if n < steps - 5 else {}))


def test_a_plant_without_air():
    twin = Twin(plant_of("village", zones=[{"name": "pond", "volume": "900 m3"}], signals={"influent.flow": {}}))
    for result in take(twin, ((START + 900 * n, {"influent.flow": 50.0 + n % 7}) for n in range(DAY + 4))):
        assert_well_formed(result)
        assert result.values["blowers.power"] == 0


wild = st.one_of(st.floats(), st.floats(0, 20), st.floats(0, 1e5), st.just(0.0))


@settings(max_examples=12)
@given(st.sampled_from(["metro", "lagoa", "highland"]), st.data())
def test_no_reading_can_break_it(name, data):
    twin = Twin(plant_of(name))
    readings = st.fixed_dictionaries({}, optional=dict.fromkeys(twin.plant.signals, wild))
    held = data.draw(st.lists(readings, min_size=3, max_size=3))
    for n in range(36):
        assert_well_formed(twin.step(START + 900 * n, held[n // 12]))


def test_readings_that_throw_the_memory_of_the_load_far_off_spoil_no_forecast():
    held = [
        {
            "plant.temperature": 0.000442,
            "aerobic1.airflow": 16.3,
            "aerobic2.airflow": 500.0,
            "aerobic3.airflow": 10000.0,
        },
        {
            "aerobic3.airflow": 0.0,
            "aerobic3.nh4": 0.0,
            "aerobic3.tss": 1.418e-05,
            "blowers.power": 10.47,
            "blowers.pressure": 3.999,
        },
        {
            "influent.flow": 1.297,
            "influent.nh4": 8.0,
            "plant.temperature": 72680.0,
            "nitrate.flow": 0.0,
            "aerobic1.do_setpoint": 420.2,
            "aerobic1.airflow": 99060.0,
            "aerobic2.do": 4.285e-05,
            "aerobic2.airflow": 100.0,
            "aerobic2.offgas_o2": 0.0,
            "aerobic3.do": 0.0,
            "aerobic3.airflow": 86180.0,
            "aerobic3.nh4": 0.0,
            "aerobic3.tss": 602.2,
            "blowers.power": 0.0001641,
            "blowers.pressure": 5e-324,
        },
    ]
    twin = Twin(plant_of("lagoa"))
    for n in range(36):
        assert_well_formed(twin.step(START + 900 * n, held[n // 12]))


def test_a_filter_that_breaks_down_says_so_and_recovers():
    record, twin = record_of("lagoa", 9), settled_twin("lagoa", 9, 6)
    twin._parts.tracker.estimator.belief.mean[...] = np.nan
    results = take(twin, steps_of(record, 6 * DAY, 8 * DAY))
    for result in results:
        assert_well_formed(result)
    assert [fault[:2] for fault in results[0].faults] == [("filter", "diverged")]
    assert not results[-1].faults
    truth = record.truth["aerobic2.alpha"][7 * DAY : 8 * DAY]
    assert rmse(column(results[DAY:], "aerobic2.alpha"), truth) < 0.1 * truth.mean()


def test_a_breakdown_within_a_step_reaches_no_result(monkeypatch):
    twin, run = settled_twin("lagoa", 9, 6), ProcessModel.run

    def broken_once(model, state, inputs):
        monkeypatch.undo()
        outputs = run(model, state, inputs)
        outputs.zones.array[..., 3] = np.nan
        return outputs

    monkeypatch.setattr(ProcessModel, "run", broken_once)
    results = take(twin, steps_of(record_of("lagoa", 9), 6 * DAY, 6 * DAY + 4))
    assert all(np.isfinite(list(result.values.values())).all() and result.trust.level == "poor" for result in results)


def test_identical_lanes_get_one_alpha():
    lanes, zone = [f"l{n}" for n in range(12)], read_document(fleet.plant_file("fjord"))["zones"][-1]
    zones = [zone | {"name": f"{lane}z", "lane": lane, "volume": "600 m3"} for lane in lanes]
    zones = [
        each | {"diffusers": {"submergence": "4 m", "sote": "25 %", "rated_airflow": "500 Nm3/h"}} for each in zones
    ]
    signals = {f"{lane}z.{quantity}": {} for lane in lanes for quantity in ("do", "airflow")}
    twin = Twin(plant_of("fjord", zones=zones, recycles=[], signals=signals | {"influent.flow": {}}), None)
    random = np.random.default_rng(0)
    for n in range(DAY + 4):
        readings = {name: (2.0 if name.endswith(".do") else 450.0) * random.normal(1, 0.02) for name in signals}
        result = twin.step(START + 900 * n, readings | {"influent.flow": twin.plant.influent.flow})
    assert_well_formed(result)
    alphas = [result.values[f"{lane}z.alpha"] for lane in lanes]
    assert max(alphas) < 1.05 * min(alphas)


def test_steps_come_in_order_unless_a_gap_is_skipped():
    twin = Twin(plant_of("village"))
    twin.step(START, {})
    with pytest.raises(ValueError, match="next step"):
        twin.step(START + 1800, {})
    twin.restart_at(START + 400 * 86_400)
    assert twin.trust.level == "poor"
    assert_well_formed(twin.step(START + 400 * 86_400, {}))


def test_saved_state_that_does_not_fit():
    twin = Twin(plant_of("village"))
    twin.step(START, {})
    saved = twin.save()
    assert Twin.load(plant_of("village", elevation="900 m"), saved).time == START
    with pytest.raises(StateMismatch):
        Twin.load(plant_of("fjord"), saved)
    middle = len(saved) // 2
    for damaged in (
        saved[:middle],
        b"",
        saved[:middle] + bytes(byte ^ 1 for byte in saved[middle : middle + 400]) + saved[middle + 400 :],
    ):
        with pytest.raises(ValueError, match="damaged"):
            Twin.load(twin.plant, damaged)
    later = io.BytesIO()
    np.savez(later, format=4)
    with pytest.raises(InputError, match="later aerotwin"):
        Twin.load(twin.plant, later.getvalue())


def test_an_outlook_stands_while_the_twin_moves_on():
    twin = settled_twin("lagoa", 9, 6)
    outlook = twin.outlook()

    def ammonium():
        model, state, inputs, _ = outlook.future(24, 16)
        return model.variable("effluent.nh4", inputs, model.run(state, inputs))

    before = ammonium()
    take(twin, steps_of(record_of("lagoa", 9), 6 * DAY, 7 * DAY + 1))
    np.testing.assert_array_equal(ammonium(), before)


def test_correcting_the_plant_file_does_not_count_twice():
    document = read_document(fleet.plant_file("fjord"))
    plant = plant_of("fjord")
    influent = document["influent"] | {
        "cod": f"{1.2 * plant.influent.cod} mg/L",
        "flow": f"{1.3 * plant.influent.flow} m3/h",
    }
    zones = [
        zone | {"diffusers": zone["diffusers"] | {"alpha": 0.4}} if "diffusers" in zone else zone
        for zone in document["zones"]
    ]
    steps = list(steps_of(record_of("fjord", 20), 6 * DAY, 6 * DAY + 2))
    as_it_was = take(settled_twin("fjord", 20, 6), steps)[-1]
    corrected = take(settled_twin("fjord", 20, 6, influent=influent, zones=zones, kinetics={"mu_a": "0.6 1/d"}), steps)[
        -1
    ]
    for name in ("influent.cod", "influent.flow", "aerobic1.alpha", "aerobic1.our"):
        assert corrected.values[name] == pytest.approx(as_it_was.values[name], rel=0.03)


def test_a_new_setpoint_without_a_signal_is_followed():
    virtual = fleet.virtual_plant("highland")
    twin = Twin(virtual.plant, forecast_every=None)
    take(twin, steps_of(virtual.run(8)))
    virtual.set("aerobic2.do_setpoint", 0.9)
    assert take(twin, steps_of(virtual.run(DAY)))[-1].values["aerobic2.do_setpoint"] == pytest.approx(0.9, abs=0.1)
    model, _, inputs, _ = twin.outlook().future(8, 16)
    assert inputs.zones.do_setpoint[:, model.zone_positions["aerobic2"]] == pytest.approx(0.9, abs=0.1)

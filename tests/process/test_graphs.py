"""Lanes, step feed, ditches, pairs and surface aerators, against balances and against simpler plants."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.process.plants import DIFFUSERS, HOLD_DO, daily_swing, document, model_of, series
from twin.plant.layout import with_lanes_written_out
from twin.plant.loading import build_plant
from twin.process.aeration import share_transferred
from twin.process.composition import cod, total_nitrogen, tss
from twin.process.model import ProcessModel
from twin.process.steady import first_guess

ROTORS = {"count": 2, "power": "200 kW", "sae": "1.8 kg/kWh"}


def model_with(zones, recycles=(), step=None, **sections):
    tables = with_lanes_written_out(document(zones=zones, recycles=list(recycles), **sections))
    return ProcessModel(build_plant(tables), step)


def started(model, steps=48):
    state = first_guess(model.wiring, model.parameters, model.inputs(1))
    model.run(state, model.inputs(steps))
    return state


@st.composite
def graphs(draw):
    zones, pairs, names = [], [], {}

    def stretch(prefix, lane, least):
        names[prefix] = []
        for number in range(draw(st.integers(least, 2))):
            name, kind = f"{prefix}{number}", draw(st.sampled_from(["plain", "fed", "long", "ditch", "pair"]))
            zone = {"name": name, "volume": f"{draw(st.integers(400, 3000))} m3"} | ({"lane": lane} if lane else {})
            zone |= draw(st.sampled_from([{}, {"diffusers": DIFFUSERS}, {"aerators": ROTORS}]))
            if kind == "pair":
                zones.extend([zone, zone | {"name": f"{name}_twin"}])
                pairs.append({"name": f"{name}_pair", "zones": [name, f"{name}_twin"], "phase": "17 min"})
                continue
            extras = {"fed": {"feed": "15 %"}, "long": {"tanks": 3}, "ditch": {"circulation": "9000 m3/h", "tanks": 4}}
            zones.append(zone | extras.get(kind, {}))
            names[prefix].append(name)

    lanes = list("abc"[: draw(st.integers(0, 3))])
    stretch("before", None, 0 if lanes else 1)
    for lane in lanes:
        stretch(lane, lane, 1)
    stretch("after", None, 0)

    recycles = []
    for lane in lanes or ["none"]:
        own = names.get(lane, [])
        path = own if pairs and lanes else [*names["before"], *own, *names["after"]]
        ends = sorted(draw(st.sets(st.sampled_from(path), max_size=2)), key=path.index) if path else []
        if len(ends) == 2:
            downstream = draw(st.booleans()) and (set(ends) <= set(own) or not lanes)
            source, target = ends if downstream else ends[::-1]
            recycles.append({"name": f"pump_{lane}", "from": source, "to": target, "flow": "1500 m3/h"})
    return model_with(zones, recycles, step=20, pairs=pairs)


@settings(max_examples=40)
@given(graphs(), st.data())
def test_any_graph_conserves_cod_nitrogen_and_solids(model, data):
    state, inputs = started(model, 500), daily_swing(model, days=0.05)
    lanes = len(model.lane_positions)
    inputs.lanes.share = np.array(data.draw(st.lists(st.floats(0.1, 1), min_size=lanes, max_size=lanes)))[:, None]
    inputs.lanes.in_service = np.array(data.draw(st.lists(st.booleans(), min_size=lanes, max_size=lanes)))[:, None]
    measures = (lambda water: cod(water) - 4.57 * water.s_no, lambda water: total_nitrogen(water, model.kinetics), tss)

    def held():
        return [(measure(state.zones) * model.tank_volumes).sum() for measure in measures]

    before = held()
    outputs = model.run(state, inputs)
    zones, fed, returned = outputs.zones, inputs.influent[1:], inputs.plant.return_flow
    removals = zones.our - (4.57 - 2.86) * zones.denitrification, zones.denitrification, -zones.solids_growth
    for measure, removal, start, end in zip(measures, removals, before, held(), strict=True):
        coming = fed.flow * measure(fed.water) + returned * measure(outputs.plant.waste.water)
        going = (fed.flow + returned) * measure(outputs.plant.feed) + (removal * model.parameters.zones.volume).sum(1)
        assert end - start == pytest.approx((coming - going).sum() / 180, abs=1e-3 * coming.sum() / 180)


@pytest.mark.parametrize("count", [2, 3])
def test_identical_lanes_equal_one_large_lane(count):
    def split(parts, name):
        air = DIFFUSERS | {"rated_airflow": f"{6000 / parts} Nm3/h"}
        zones = [
            {"name": "selector", "volume": "500 m3"},
            {"name": f"{name}1", "volume": f"{1800 / parts} m3", "feed": "30 %"},
            {"name": f"{name}2", "volume": f"{4800 / parts} m3", "diffusers": air, "control": HOLD_DO, "tanks": 2},
        ]
        recycle = {"name": f"back_{name}", "from": f"{name}2", "to": "selector", "flow": f"{2100 / parts} m3/h"}
        model = model_with(zones, [recycle], lanes={lane: {} for lane in "abc"[:parts]} if parts > 1 else {})
        return series(model, daily_swing(model), started(model))

    lanes, whole = split(count, "{lane}"), split(1, "a")
    for name in ("effluent.nh4", "effluent.tn", "a2.no3", "a2.tss", "plant.airflow", "blowers.power"):
        np.testing.assert_allclose(lanes(name), whole(name), rtol=1e-6)
    np.testing.assert_allclose(count * lanes("b.airflow"), whole("plant.airflow"), rtol=1e-6)


def test_a_ring_tends_to_one_tank_as_its_loop_flow_grows():
    def oxygen_and_nitrogen(**ring):
        zone = {"name": "ditch", "volume": "12000 m3", "control": {"kind": "manual", "power": "300 kW"}}
        model = model_with([zone | {"aerators": ROTORS | {"power": "400 kW"}} | ring])
        result = series(model, model.inputs(24), started(model, 24))
        return np.array([result(name)[-1] for name in ("ditch.do", "ditch.our", "ditch.no3", "ditch.nh4")])

    tank = oxygen_and_nitrogen()
    slow, fast = (abs(oxygen_and_nitrogen(circulation=f"{flow} m3/h") / tank - 1).max() for flow in (1e5, 5e5))
    assert fast < 0.06 and slow / fast == pytest.approx(5, rel=0.3)  # the gap is in inverse proportion to the flow


def test_a_surface_aerator_dissolves_what_its_efficiency_says():
    zone = {"name": "basin", "volume": "8000 m3", "aerators": ROTORS, "control": {"kind": "manual", "power": "150 kW"}}
    model = model_with([zone], blowers={"max_airflow": "10 Nm3/h"})
    inputs = model.inputs(4)
    inputs.plant.temperature = 20.0
    result = series(model, inputs, started(model, 1))
    kilograms = 0.85 * 1.8 * 150 * (0.95 * 9.092 - result("basin.do")) / 9.092
    np.testing.assert_allclose(result("basin.otr") * 8, kilograms, rtol=1e-3)
    np.testing.assert_allclose([result("blowers.power"), result("plant.airflow")], [[150] * 4, [0] * 4])


def test_a_lane_is_out_for_its_dates_and_comes_back_as_it_was():
    zone = {"name": "{lane}1", "volume": "4000 m3", "diffusers": DIFFUSERS | {"mixing_airflow": "300 Nm3/h"}}
    lanes = {"a": {"share": "60 %"}, "b": {"out_of_service": [{"from": "1970-01-02", "to": "1970-01-02"}]}}
    model = model_with([zone], lanes=lanes)
    result = series(model, model.inputs(3 * 96, start=0), started(model))
    np.testing.assert_allclose(result("a.flow"), np.repeat([450, 750, 450], 96))
    assert not result("b.airflow")[96:192].any() and result("b.airflow")[192] > 0
    assert result("b1.tss")[191] == result("b1.tss")[95]


@pytest.mark.parametrize(("inlet", "order"), [(1, ["one", "two"]), (2, ["two", "one"])])
def test_a_pair_in_one_phase_is_two_tanks_in_series(inlet, order):
    tanks = {"one": {"volume": "3000 m3"}, "two": {"volume": "5000 m3", "diffusers": DIFFUSERS}}
    pair = model_with([{"name": name} | tanks[name] for name in tanks], pairs=[{"name": "p", "zones": ["one", "two"]}])
    chain, inputs = model_with([{"name": name} | tanks[name] for name in order]), pair.inputs(48)
    inputs.pairs.inlet, inputs.pairs.outlet = inlet, 3 - inlet
    found, expected = series(pair, inputs, started(pair, 0)), series(chain, chain.inputs(48), started(chain, 0))
    for name in ("one.nh4", "two.no3", "effluent.tn"):
        np.testing.assert_allclose(found(name), expected(name), rtol=1e-6, atol=1e-9)


def test_the_fed_tank_of_a_pair_can_go_without_air():
    air = {"volume": "4000 m3", "diffusers": DIFFUSERS, "control": {"kind": "manual", "airflow": "3000 Nm3/h"}}
    pairs = [{"name": "p", "zones": ["one", "two"], "phase": "20 min", "air_while_fed": False}]
    model = model_with([{"name": "one"} | air, {"name": "two"} | air], pairs=pairs)
    result = series(model, model.inputs(3), started(model, 0))
    np.testing.assert_allclose([result("one.airflow"), result("two.airflow")], [[0, 2000, 2000], [3000, 1000, 1000]])


def test_mixing_air_flows_while_the_air_is_off():
    model = model_of({"kind": "timer", "on": "1 h", "off": "1 h"}, {"mixing_airflow": "400 Nm3/h"})
    assert series(model, model.inputs(8), started(model, 8))("last.airflow")[-1] == pytest.approx(400)


def test_mixing_air_counts_against_the_blowers_limit():
    control, mixed = {"kind": "timer", "on": "1 h", "off": "1 h"}, DIFFUSERS | {"mixing_airflow": "900 Nm3/h"}
    zones = [
        {"name": "swing", "volume": "2000 m3", "diffusers": mixed, "control": control},
        {"name": "last", "volume": "4000 m3", "diffusers": DIFFUSERS, "control": HOLD_DO},
    ]
    model = model_with(zones, blowers={"max_airflow": "1500 Nm3/h"})
    assert series(model, model.inputs(8), started(model, 8))("plant.airflow") == pytest.approx(1500, rel=0.01)


def test_off_gas_oxygen_and_transfer_efficiency_agree_while_the_air_switches():
    model = model_of({"kind": "timer", "on": "50 min", "off": "1 h"})
    result = series(model, model.inputs(4), started(model, 0))
    assert 100 * share_transferred(result("last.offgas_o2")) == pytest.approx(result("last.ote"))


def test_ammonium_moves_the_air_directly_and_do_holds_it_back():
    def run(setpoint):
        model = model_of({"kind": "ammonium_direct", "sensor": "last.nh4", "setpoint": setpoint, "max_do": "2.5 mg/L"})
        return series(model, model.inputs(192), started(model))

    assert run("1.5 mg/L")("last.nh4")[-1] == pytest.approx(1.5, rel=0.05)
    assert run("0.01 mg/L")("last.do")[-1] == pytest.approx(2.5, rel=0.02)


def test_a_header_at_constant_pressure_saves_less_than_one_that_floats():
    def saving(**blowers):
        model = model_of(blowers=blowers)
        inputs = model.inputs(8)
        inputs.zones.do_setpoint = 0.5
        usual, cut = (series(model, each, started(model))("blowers.power")[-1] for each in (model.inputs(8), inputs))
        return 1 - cut / usual

    assert 0 < saving(pressure="50 kPa") < saving()


def test_a_hoods_ote_is_the_share_of_the_oxygen_that_dissolves():
    model = model_of({"kind": "manual", "airflow": "3000 Nm3/h"}, {"alpha": 0.6})
    inputs = model.inputs(8)
    inputs.plant.temperature = 20.0
    result, saturation = series(model, inputs, started(model)), 9.092 * (1 + 0.4 * 4 / 10.33)
    assert result("last.ote")[-1] == pytest.approx(0.6 * 25 * (0.95 - result("last.do")[-1] / saturation), rel=0.01)

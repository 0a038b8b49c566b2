"""Phosphorus, metal and carbon. Runs have two members, so that only one kernel with phosphorus is compiled."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors.errors import InputError
from tests.process.plants import daily_swing, document, model_of
from tests.process.test_graphs import graphs
from twin.plant.loading import build_plant
from twin.process import batches
from twin.process.biologies import ASM1
from twin.process.composition import analyse, cod, tss
from twin.process.model import ProcessModel
from twin.process.steady import first_guess

SEWAGE = document()["influent"] | {"tp": "8 mg/L", "po4": "5 mg/L"}
FERRIC = {"name": "ferric", "zone": "last", "chemical": "iron", "strength": "182 g/L"}
ALUM = {"name": "alum", "zone": "first", "chemical": "aluminium", "strength": "57 g/L"}
METHANOL = {"name": "methanol", "zone": "anoxic", "chemical": "carbon", "strength": "1186 g/L"}


def steady_day(model, doses=(0.0, 0.0)):
    """A function that gives each variable's daily mean, with one member for each dose of the last pump."""
    day = model.inputs(96, len(doses))
    if model.plant.dosing:
        day.recycles.flow[:, -1] = doses
    state = model.steady_state(day)
    outputs = model.run(state, day)
    return state, outputs, lambda name: model.variable(name, day, outputs).mean(axis=0)


@settings(max_examples=25)
@given(graphs(), st.data())
def test_any_plant_with_dosing_conserves_phosphorus_metal_and_cod(plain, data):
    plant, unpaired = plain.plant, set(plain.plant.zone_names) - {z for pair in plain.plant.pairs for z in pair.zones}
    doses = data.draw(st.lists(st.integers(0, 120), min_size=3, max_size=3))
    stock = build_plant(document(dosing=[FERRIC, ALUM, METHANOL])).dosing
    dosing = [each.model_copy(update={"zone": data.draw(st.sampled_from(plant.zone_names))}) for each in stock]
    clarifier = plant.clarifier.model_copy(update={"waste_from": data.draw(st.sampled_from([None, *sorted(unpaired)]))})
    model = ProcessModel(plant.model_copy(update={"dosing": tuple(dosing), "clarifier": clarifier}), step=20)
    inputs = batches.widen(daily_swing(model, days=0.05), 2)
    inputs.recycles.flow[:, -3:] = np.array(doses)[:, None]
    state = first_guess(model.wiring, model.parameters, inputs)
    model.run(state, inputs)

    measures = (lambda c: analyse("tp", c), lambda c: analyse("metal", c), lambda c: cod(c) - 4.57 * c.s_no)
    before = [(measure(state.zones) * model.tank_volumes).sum(axis=0) for measure in measures]
    outputs = model.run(state, inputs)
    zones, fed, returned, waste = outputs.zones, inputs.influent[1:], inputs.plant.return_flow, outputs.plant.waste
    burnt = ((zones.our - (4.57 - 2.86) * zones.denitrification) * model.parameters.zones.volume).sum(axis=1)
    added = 0.0, doses[0] * 182 / 55.845 + doses[1] * 57 / 26.982, doses[2] * 1186 - burnt
    feed, drawn = outputs.plant.feed, waste.flow * (clarifier.waste_from is not None)
    for measure, start, source in zip(measures, before, added, strict=True):
        gain = (measure(state.zones) * model.tank_volumes).sum(axis=0) - start
        coming = fed.flow * measure(fed.water) + returned * measure(outputs.plant.return_sludge)
        going = (fed.flow + returned - drawn) * measure(feed) + drawn * measure(waste.water)
        turnover = (coming + abs(source)).sum(axis=0) / 180
        assert gain == pytest.approx((coming + source - going).sum(axis=0) / 180, abs=1e-3 * turnover.max() + 1e-9)


@pytest.mark.parametrize("waste_from", [None, "first"])
def test_at_steady_state_phosphorus_and_metal_leave_in_the_sludge_and_the_effluent(waste_from):
    clarifier = document()["clarifier"] | ({"waste_from": waste_from, "waste_flow": "600 m3/d"} if waste_from else {})
    _, outputs, _ = steady_day(model_of(influent=SEWAGE, dosing=[FERRIC], clarifier=clarifier), (20.0, 50.0))
    for quantity, entering in (("tp", [750 * 8] * 2), ("metal", np.array([20, 50]) * 182 / 55.845)):
        leaving = sum(out.flow * analyse(quantity, out.water) for out in (outputs.plant.effluent, outputs.plant.waste))
        assert leaving.mean(axis=0) == pytest.approx(entering, rel=1e-4)


def test_the_dose_curve_is_the_usual_one():
    """Leaving 1, 0.5, 0.2 and 0.1 mg/L takes about 1.0, 1.7, 2.6 and 3.3 moles of iron for each one to be treated."""
    doses = np.linspace(0, 150, 16)
    phosphate = steady_day(model_of(influent=SEWAGE, dosing=[FERRIC]), doses)[2]("effluent.po4")
    ratios = (doses[1:] * 182 / 55.845) / (750 * phosphate[0] / 30.974)
    assert np.interp([1, 0.5, 0.2, 0.1], phosphate[:0:-1], ratios[::-1]) == pytest.approx([1, 1.7, 2.6, 3.3], rel=0.25)


def test_a_metal_acts_within_hours_leaves_a_tail_makes_sludge_and_uses_alkalinity():
    model = model_of(influent=SEWAGE, dosing=[FERRIC])
    state, outputs, mean = steady_day(model, (0.0, 60.0))
    without, dosed = mean("effluent.po4")
    made = np.diff(sum(out.flow * tss(out.water) for out in (outputs.plant.effluent, outputs.plant.waste))[-1])
    assert made == pytest.approx(2.5 * 182 * 60, rel=0.05)
    assert 0.5 < -np.diff(outputs.plant.effluent.water.s_alk[-1]) < 3 * 60 * 182 / 55.845 / 750

    swapped = model.inputs(5 * 96, 2)
    swapped.recycles.flow[:, -1] = 60.0, 0.0
    started, stopped = model.variable("last.po4", swapped, model.run(state, swapped)).T
    assert started[round(4 * 7000 / 750)] < (without + dosed) / 2  # within the time that the water stays
    assert stopped[96] < 0.8 * without and stopped[-1] > 0.95 * without


def test_phosphorus_changes_nothing_else_and_a_plant_without_it_has_none():
    plain, beside = model_of(dosing=[METHANOL]), model_of(influent=SEWAGE)
    assert plain.biology is ASM1 and "effluent.tp" not in plain.plant.measurable
    (_, _, without), (_, _, with_it) = steady_day(plain), steady_day(beside)
    for name in ("effluent.nh4", "effluent.tn", "last.tss", "plant.airflow"):
        assert with_it(name) == pytest.approx(without(name), rel=1e-5)
    assert with_it("influent.tp") == pytest.approx(8) and with_it("influent.po4") == pytest.approx(5)
    assert ((8 - with_it("effluent.tp")) / (380 * 0.6) > 0.01).all() and (with_it("effluent.po4") > 3).all()


def test_a_model_with_phosphorus_can_go_to_another_process():
    model = model_of(influent=SEWAGE)
    copied, inputs = pickle.loads(pickle.dumps((model, model.inputs(1))))
    assert copied.biology is model.biology and inputs.influent.record is model.inputs(1).influent.record


def test_carbon_removes_nitrate_and_a_loop_finds_the_dose():
    weak = document()["influent"] | {"cod": "220 mg/L"}
    mean = steady_day(model_of(influent=weak, dosing=[METHANOL]), (0.0, 20.0))[2]
    assert 4 < (20 * 1186 / 750) / -np.diff(mean("effluent.no3")) < 8  # g COD for each g N

    loop = {"kind": "nitrate", "sensor": "anoxic.no3", "setpoint": "2 mg/L", "max_dose": "150 L/h"}
    model = model_of(influent=weak, dosing=[METHANOL | {"control": loop}])
    _, outputs, mean = steady_day(model)
    assert outputs.zones.water.s_no[:, 0] == pytest.approx(2, abs=0.01) and (mean("methanol.dose") > 20).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"chemical": "lime"}, "dosing.ferric: there is no chemical 'lime'; choose from iron, aluminium, carbon"),
        ({"strength": None}, "dosing.ferric: it needs a strength: the iron in a litre of the product, in g/L"),
        ({"strength": "12 %"}, "dosing.ferric.strength: '%' is not a unit of concentration"),
        ({"zone": "lats"}, "dosing.ferric.zone: this plant has no 'lats'; did you mean 'last'?"),
        ({"dose": "40 kg/h"}, "'kg/h' is not a unit of dose; use L/h"),
        ({"name": "first"}, "the name 'first' is taken"),
        ({"price": "0.3 EUR/kg"}, 'is not a price such as "0.3 EUR/L"'),
        (
            {"control": {"kind": "nitrate", "sensor": "last.no3", "setpoint": "5 mg/L", "max_dose": "9 L/h"}},
            "a nitrate loop can move a dose of carbon, but not of iron",
        ),
    ],
)
def test_a_wrong_dosing_is_refused_with_the_choices(change, message):
    with pytest.raises(InputError) as refusal:
        build_plant(document(dosing=[{key: value for key, value in (FERRIC | change).items() if value}]))
    assert message in str(refusal.value)

"""Plants with phosphorus or a blanket. Their records come from the process model, with other values than the file's."""

import numpy as np
import pytest

from tests.process.plants import document
from tests.process.test_dosing import FERRIC, SEWAGE
from twin.core import Twin
from twin.estimation.unknowns import Unknowns
from twin.plant.loading import build_plant
from twin.process.simulation import simulate
from twin.results import LabResult

START, DAY = 1_746_403_200, 24
CLARIFIER = document()["clarifier"]


def flow(days):
    return 750 * (1 + 0.3 * np.sin(np.arange(days * DAY) * 2 * np.pi / DAY))


def test_a_plant_without_them_has_no_more_unknowns():
    plain, full = (
        set(Unknowns(build_plant(document(**sections))).names)
        for sections in ({}, {"dosing": [FERRIC], "clarifier": CLARIFIER | {"svi": "100 mL/g"}})
    )
    assert plain < full and {"kinetics.metal_capacity", "influent.po4_load", "clarifier.svi_level"} <= full - plain


def test_the_plants_own_dose_curve_is_learned_and_carries_it_through_a_gap():
    dose = np.repeat([0.0, 0, 0, 40, 40, 40, 40, 40, 40, 70, 70, 70], DAY)
    given = {"influent.flow": flow(12), "ferric.dose": dose}
    filed = {"influent": SEWAGE, "dosing": [FERRIC], "step": "60 min"}
    true, unlearned = (
        simulate([build_plant(document(**filed, kinetics={"metal_capacity": capacity}))] * 2, given, START).variable(
            "effluent.po4"
        )[:, 0]
        for capacity in (0.5, 1.0)
    )
    signals = {name: {} for name in (*given, "effluent.po4")}
    twin, found = Twin(build_plant(document(**filed, signals=signals)), None), []
    for step in range(len(dose)):
        readings = {name: values[step] for name, values in given.items()}
        readings |= {"effluent.po4": true[step]} if step < 9 * DAY else {}
        found.append(twin.step(START + 3600 * (step + 1), readings).values)
    last = found[-1]
    assert abs(last["effluent.po4"] - true[-1]) < 0.4 * abs(unlearned[-1] - true[-1])
    assert last["effluent.po4.lo"] < true[-1] < last["effluent.po4.hi"]
    assert all(values["effluent.po4"] <= values["effluent.tp"] for values in found)


def test_svi_follows_the_laboratory_and_what_cannot_be_is_not_believed():
    signals, lab = {"influent.flow": {}, "clarifier.blanket": {}}, {"clarifier.svi": {}}
    small = CLARIFIER | {"area": "1000 m2"}  # so that settling limits its capacity, and not the currents
    twin, results = Twin(build_plant(document(step="60 min", clarifier=small, signals=signals, lab=lab)), None), []
    for step, inflow in enumerate(flow(4)):
        time = START + 3600 * (step + 1)
        svi = {24: 180.0, 48: 175.0, 72: 18_000.0}.get(step)
        readings = {"influent.flow": inflow} | ({"clarifier.blanket": 4.5} if step > 90 else {})
        results.append(twin.step(time, readings, lab=[LabResult("clarifier.svi", time - 7200, svi)] if svi else []))
    before, after = results[20].values, results[-1].values
    assert after["clarifier.svi"] == pytest.approx(175, rel=0.1)
    assert 1.3 * before["clarifier.blanket"] < results[92].values["clarifier.blanket"] < 4
    assert after["clarifier.capacity"] < before["clarifier.capacity"]
    assert ("clarifier.blanket", "range") in {fault[:2] for result in results for fault in result.faults}


def test_an_analyser_that_drops_out_for_days_is_not_published_and_is_believed_again():
    signals = {"influent.flow": {}, "effluent.po4": {}}
    twin, results = Twin(build_plant(document(step="60 min", influent=SEWAGE, signals=signals)), None), []
    readings = 5.3 + 0.2 * np.sin(np.arange(7 * DAY) / 4)
    readings[2 * DAY : 6 * DAY] = np.random.default_rng(0).uniform(0, 1.3, 4 * DAY)
    for step, (inflow, phosphate) in enumerate(zip(flow(7), readings, strict=True)):
        results.append(twin.step(START + 3600 * (step + 1), {"influent.flow": inflow, "effluent.po4": phosphate}))
    assert min(result.values["effluent.po4"] for result in results) > 4
    assert {fault[:2] for result in results for fault in result.faults} == {("effluent.po4", "dropout")}
    assert results[-1].values["effluent.po4"] == pytest.approx(readings[-1], abs=0.25)


@pytest.mark.parametrize("trouble", [[*[np.nan] * 8, 2.5, 3.5], [2.7, 0.0, 2.0]])
def test_an_analyser_on_its_way_out_or_back_is_believed_once_it_is_steady(trouble):
    signals = {"influent.flow": {}, "effluent.po4": {}}
    twin, results = Twin(build_plant(document(step="60 min", influent=SEWAGE, signals=signals)), None), []
    readings = np.array([*(5.3 + 0.1 * np.sin(np.arange(2 * DAY) / 4)), *trouble, 5.3, 5.25, 5.3])
    for step, (inflow, phosphate) in enumerate(zip(flow(3), readings, strict=False)):
        given = {"influent.flow": inflow} | ({} if np.isnan(phosphate) else {"effluent.po4": phosphate})
        results.append(twin.step(START + 3600 * (step + 1), given))
    assert min(result.values["effluent.po4"] for result in results[DAY:]) > 4.5
    assert results[-1].measured["effluent.po4"] == 5.3

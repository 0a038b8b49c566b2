"""A virtual plant that doses too much, and recycles too little."""

from copy import deepcopy

import numpy as np
import pytest

from simulators.virtual.hidden import Hidden
from simulators.virtual.plant import VirtualPlant
from tests.audit.records import Memory, by_kind
from tests.process.plants import document
from tests.process.test_dosing import FERRIC, METHANOL, SEWAGE
from twin.audit import audit
from twin.core import Twin
from twin.forecasting.whatif.query import read_query
from twin.plant.loading import build_plant
from twin.results import Trust

START, STEPS = 1_746_403_200, 8 * 24
SIGNALS = ["influent.flow", "blowers.power", "last.nh4", "last.no3", "effluent.po4"]
SIGNALS += [f"{zone}.{quantity}" for zone in ("first", "last") for quantity in ("do", "airflow")]
DOSING = [FERRIC | {"dose": "140 L/h", "price": "0.3 EUR/L"}, METHANOL | {"dose": "25 L/h", "price": "0.5 EUR/L"}]


@pytest.fixture(scope="module")
def audited():
    plant = build_plant(
        document(
            step="60 min",
            influent=SEWAGE | {"cod": "370 mg/L"},
            dosing=DOSING,
            recycles=[document()["recycles"][0] | {"flow": "20000 m3/d"}],
            clarifier={"area": "1700 m2", "depth": "4.5 m", "return_flow": "17000 m3/d", "waste_flow": "320 m3/d"},
            energy={"price": "0.2 EUR/kWh"},
            limits={"effluent.po4": {"monthly_mean": "0.8 mg/L"}, "effluent.tn": {"monthly_mean": "20 mg/L"}},
            advice={"min_do": "2 mg/L"},
            signals={name: {} for name in SIGNALS},
        )
    )
    virtual, twin = VirtualPlant(plant, START, Hidden(seed=1, storms_per_week=0)), Twin(plant, None)
    before, record = deepcopy(virtual), virtual.run(STEPS)
    steps = [twin.step(time, readings).values for time, readings, _ in record.samples()]
    memory = Memory({name: np.array([step[name] for step in steps]) for name in steps[0]}, record.readings, Trust())
    memory.times = record.times
    return before, record.truth, by_kind((found := audit(twin.outlook(), memory))["measures"]), found


def taken(virtual, changes):
    copy, filed = deepcopy(virtual), {"ferric.dose": 140, "methanol.dose": 25}
    read_query(virtual.plant, {"set": changes})
    for name, change in changes.items():
        copy.set(name, filed[name] * (1 + float(change[:-1]) / 100) if name in filed else change)
    return copy.run(STEPS).truth


def test_less_metal_saves_its_price_and_keeps_the_limit(audited):
    virtual, _, measures, found = audited
    metal, less = measures["metal"], measures["metal"]["chemical"]["ferric"]
    assert less["percent"]["value"] >= 20 and "% of the ferric" in metal["message"]
    assert less["litres_per_year"]["value"] == pytest.approx(140 * 8760 * less["percent"]["value"] / 100)
    both = 0.3 * less["litres_per_year"]["value"] + 0.2 * metal["kwh_per_year"]["value"]
    assert metal["cost_per_year"]["value"] == pytest.approx(both)
    assert taken(virtual, metal["set"])["effluent.po4"].mean() < 0.8 and metal["effluent"]["tp_mean"]["value"] > 0
    costs = [each["cost_per_year"]["value"] for each in found["measures"]]
    assert costs == sorted(costs, reverse=True)


def test_less_carbon_keeps_the_limit_and_more_recycle_takes_its_place(audited):
    virtual, truth, measures, found = audited
    carbon, recycle = measures["carbon"], measures["recycle"]
    assert carbon["cost_per_year"]["lo"] > 0 and taken(virtual, carbon["set"])["effluent.tn"].mean() < 20
    assert recycle["set"]["nitrate.flow"] > 1000 and recycle["chemical"]["methanol"]["percent"]["value"] > 20
    assert taken(virtual, recycle["set"])["effluent.tn"].mean() < truth["effluent.tn"].mean() + 0.5
    assert not {"carbon", "recycle"} <= set(found["together"]["kinds"])

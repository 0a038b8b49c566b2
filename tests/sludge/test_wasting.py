import json

import numpy as np
import pytest

from connectors.files.writing import write_csv
from tests.audit.records import by_kind
from tests.sludge.twins import SIGNALS, followed, plant_with, readings_of
from twin.audit import audit
from twin.audit.bench import Bench, NoMeasure
from twin.audit.measures.sludge import younger_sludge
from twin.audit.weeks import Weeks
from twin.core import Twin
from twin.forecasting.advice import advise
from twin.forecasting.wasting import wasting_advice
from twin.replay import replay
from twin.results import LabResult, iso_time
from twin.store.history import History
from twin.store.restoring import restore_twin

WASTE = "clarifier.waste_flow"
ENERGY = {"price": "0.2 EUR/kWh"}
GOOD = {"svi": "100 mL/g"}


def advice_for(clarifier, month=5, **plant):
    return wasting_advice(followed(plant_with(clarifier, timezone="Europe/Berlin", **plant), month=month)[0].outlook())


def test_the_same_sludge_is_safe_in_spring_and_must_grow_older_before_the_cold():
    spring, autumn = (advice_for(GOOD | {"waste_flow": "330 m3/d"}, month, temperature=16) for month in (4, 10))
    assert spring["limited_by"] != "nitrification" and autumn["coldest"] < spring["coldest"] - 2
    assert autumn["limited_by"] == "nitrification" and autumn["target_flow"] < 0.9 * autumn["present_flow"]
    assert autumn["waste_flow"] == pytest.approx(0.9 * 330 / 24, rel=0.005)


def test_a_sludge_that_a_storm_would_wash_out_is_wasted_faster():
    advice = advice_for({"svi": "180 mL/g", "waste_flow": "200 m3/d", "storm_flow": "2000 m3/h"}, temperature=20)
    assert advice["limited_by"] == "clarifier" and advice["waste_flow"] > advice["present_flow"]
    assert "2,000 m3/h" in advice["summary"]


def test_the_clarifier_keeps_room_for_a_sludge_that_settles_worse():
    plant = plant_with({"svi": "150 mL/g", "waste_flow": "260 m3/d", "storm_flow": "3300 m3/h"}, temperature=20)
    twin, result = followed(plant)
    assert result.values["clarifier.capacity"] > 3300
    advice = wasting_advice(twin.outlook())
    assert advice["limited_by"] == "clarifier" and advice["waste_flow"] > advice["present_flow"]


def test_a_storm_that_no_wasting_can_meet_does_not_wash_the_nitrifiers_out():
    bulking = {"svi": "280 mL/g", "waste_flow": "500 m3/d", "storm_flow": "3300 m3/h"}
    advice = advice_for(bulking, temperature=14, limits={"effluent.nh4": "2 mg/L"})
    assert advice["limited_by"] == "nitrification" and advice["waste_flow"] < advice["present_flow"]
    assert advice["warnings"][0].startswith("No waste flow is safe both")


def test_dear_sludge_is_kept_longer_and_free_sludge_is_not():
    free, dear = (
        advice_for({"svi": "70 mL/g", "waste_flow": "200 m3/d", "sludge_price": price}, temperature=22, energy=ENERGY)
        for price in ("0 EUR/t", "1500 €/t")
    )
    assert free["waste_flow"] >= free["present_flow"] > dear["waste_flow"] and dear["limited_by"] == "cost"


def test_it_is_withheld_without_a_recent_measurement_of_solids():
    plant = plant_with(GOOD, [name for name in SIGNALS if name != "last.tss"], lab={"last.tss": {}})
    twin, last = followed(plant, days=2)
    assert "Nothing has measured" in wasting_advice(twin.outlook())["reason"]
    twin.step(twin.time + 3600, last.measured, [LabResult("last.tss", twin.time, 3500.0)])
    assert wasting_advice(twin.outlook())["waste_flow"] > 0
    twin.restart_at(twin.time + 9 * 86_400)
    twin.step(twin.time + 3600, last.measured)
    withheld = wasting_advice(twin.outlook())
    assert withheld["withheld"] and withheld["waste_flow"] is None and "9 days ago" in withheld["summary"]


def test_a_pump_that_rests_at_weekends_counts_by_its_week():
    twin = Twin(plant := plant_with(GOOD), None)
    for step, (time, readings) in enumerate(readings_of(plant, 7)):
        twin.step(time, readings | {WASTE: 17.5 * (step < 5 * 24)})
    outlook = twin.outlook()
    assert outlook.keeping.waste_flow == pytest.approx(12.5, rel=0.01)
    assert outlook.future(72, 1).inputs.plant.waste_flow[-1] == pytest.approx(12.5, rel=0.2)


def test_the_advice_holds_it_as_one_flow_for_the_day():
    twin = Twin(plant := plant_with(GOOD | {"waste_flow": "450 m3/d"}), None)
    *first, last = readings_of(plant, 4)[:-10]
    for step in first:
        twin.step(*step)
    advice = advise(twin.outlook())
    flow = advice["wasting"]["waste_flow"]
    assert (
        advice["set"][WASTE] == flow < 450 / 24
        and "Waste" in advice["lines"][-1]
        and json.dumps(advice, allow_nan=False)
    )
    twin.step(last[0], last[1] | {WASTE: flow})
    assert advise(twin.outlook(), previous=advice)["wasting"] is advice["wasting"]


def test_the_audit_finds_a_sludge_that_is_too_old_unless_its_disposal_costs_more(tmp_path):
    old = {"area": "3000 m2", "waste_flow": "90 m3/d"}
    plant = plant_with(old, temperature=20)
    times, readings = zip(*readings_of(plant, 8), strict=True)
    columns = {name: np.array([step[name] for step in readings]) for name in plant.signals}
    write_csv(tmp_path / "record.csv", ["time", *columns], zip(map(iso_time, times), *columns.values(), strict=True))
    replay(plant, [tmp_path / "record.csv"], tmp_path, None)
    history = History(tmp_path, plant.name)
    measure = by_kind(audit(restore_twin(plant, tmp_path).outlook(), history)["measures"])["sludge_age"]
    assert 1 < measure["percent"]["value"] < 10 and "more solids a day" in measure["message"]

    outlook = restore_twin(
        plant_with(old | {"sludge_price": "900 EUR/t"}, temperature=20, energy=ENERGY), tmp_path
    ).outlook()
    with pytest.raises(NoMeasure, match="cost more to dispose of"):
        list(younger_sludge(Bench(outlook, Weeks(outlook.plant, history, outlook.time, times[0]))))

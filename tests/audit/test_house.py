from dataclasses import replace

import numpy as np
import pytest

from simulators.blower_house import TrueHouse
from tests.audit.records import audited, by_kind, house_audit
from tests.blowers.houses import DAY, METERS, airflows, plant_with
from tests.process.plants import DIFFUSERS, HOLD_DO, document
from twin.plant.loading import build_plant
from twin.results import Finding, Trust

WASTEFUL = TrueHouse(plant_with(energy={"price": "0.2 EUR/kWh"}), margin=6.0, wear=(0.3, 0, 0), rotation=60)


def saving(true, **better):
    air = airflows(true.plant, 4, true.seed)
    return 100 * (1 - replace(true, **better).run(air)["blowers.power"].sum() / true.run(air)["blowers.power"].sum())


def test_a_held_header_and_a_worn_machine_are_priced_ranked_and_added_up():
    found = house_audit(WASTEFUL)
    header, order = found["measures"]
    assert (header["kind"], order["kind"]) == ("header_pressure", "blower_order")
    assert header["percent"]["value"] == pytest.approx(saving(WASTEFUL, margin=None), rel=0.25)
    assert order["percent"]["value"] == pytest.approx(saving(WASTEFUL, order=(1, 2, 0), rotation=None), rel=0.15)
    assert order["set"]["blowers.order"][-1] == by_kind(found["findings"])["worn_machine"]["subject"] == "b1"
    assert "b1 takes" in order["message"]
    yearly = header["percent"]["value"] / 100 * found["aeration"]["kwh_per_year"]
    assert header["kwh_per_year"]["value"] == pytest.approx(yearly, rel=0.02)
    assert header["cost_per_year"]["value"] == pytest.approx(0.2 * header["kwh_per_year"]["value"])
    alone = [measure["percent"]["value"] for measure in found["measures"]]
    assert max(alone) < found["together"]["percent"]["value"] < sum(alone)


@pytest.mark.parametrize("plant", [plant_with(), plant_with(METERS)], ids=["valves", "no valves"])
def test_a_sound_house_has_no_measure_and_no_finding_but_reasons(plant):
    found = house_audit(TrueHouse(plant, rotation=60))
    assert (found["measures"], found["findings"], found["withheld"]) == ([], [], False)
    assert {"header_pressure", "blower_order", "do_setpoint"} <= by_kind(found["not_found"]).keys()
    assert found["summary"].startswith("No saving can be claimed yet.")  # the biology was not weighed


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"days": 2}, "too short"),
        ({"trust": Trust("poor", (Finding("filter", "It is lost."),))}, "It is lost."),
        ({"trust": Trust("limited", (Finding("blowers.power", "It is too much."),))}, "It is too much."),
    ],
)
def test_a_short_or_doubted_record_claims_nothing(options, reason):
    found = house_audit(WASTEFUL, **options)
    assert found["withheld"] and reason in found["summary"]
    assert found["measures"] == found["findings"] == []


def test_hours_at_the_limit_are_counted():
    def starve(readings):
        total = readings["first.airflow"] + readings["last.airflow"]
        share = np.minimum(np.quantile(total, 0.75) / total, 1.0)
        for name in ("first.airflow", "last.airflow"):
            readings[name] *= share
        readings["last.do"][share < 1] = 1.2

    assert "For 6.0 hours a day" in by_kind(house_audit(WASTEFUL, change=starve)["findings"])["at_limit"]["message"]


@pytest.mark.parametrize(("swung", "hunts"), [(("last.do", "last.airflow"), True), (("last.do",), False)])
def test_a_loop_hunts_when_its_air_swings_with_its_oxygen(swung, hunts):
    def swing(readings):
        for name in swung:
            readings[name] *= 1 + 0.3 * np.sin(2 * np.pi * np.arange(4 * DAY) / 6)

    note = by_kind(house_audit(WASTEFUL, change=swing)["findings"]).get("hunting")
    assert bool(note) == hunts
    assert not note or (note["subject"] == "last" and "every 90 minutes" in note["message"])


@pytest.mark.parametrize(
    ("air", "flow", "is_metered", "is_worse"),
    [
        (1.35, 1.0, True, True),
        (1.03, 1.0, True, False),
        (1.35, 1.3, True, False),
        (1.35, 1.0, False, True),
        (1.35, 1.3, False, False),
        (1.0, 0.7, False, False),  # a flow that is only estimated accuses no lane
    ],
)
def test_a_lane_that_takes_more_air_for_its_flow_is_named(air, flow, is_metered, is_worse):
    zones = [
        {"name": 2 * lane, "lane": lane, "volume": "2000 m3", "diffusers": DIFFUSERS, "control": HOLD_DO}
        for lane in "abc"
    ]
    signals = ["influent.flow", *(f"{lane}.{name}" for lane in "abc" for name in ("airflow", "flow")[: 1 + is_metered])]
    plant = build_plant(document(zones=zones, recycles=[], signals={name: {} for name in signals}))
    levels = {
        "plant.airflow": 2000 * (2 + air),
        "blowers.power": 150,
        "blowers.surface_power": 0,
        "plant.temperature": 15,
    }
    for lane in "abc":
        own = 2000 * (air if lane == "b" else 1)
        levels |= {f"{lane}.airflow": own, f"{2 * lane}.airflow": own, f"{lane}.in_service": 1}
        levels |= {
            f"{lane}.flow": 250 * (flow if lane == "b" else 1),
            f"{2 * lane}.do": 2,
            f"{2 * lane}.do_setpoint": 2,
        }
    values = {name: np.full(4 * DAY, float(level)) for name, level in levels.items()}
    measures = audited(plant, values, {name: values[name] for name in signals[1:]})["measures"]
    assert [measure["kind"] for measure in measures] == ["lane"] * is_worse
    if is_worse:
        assert "Lane b transfers 23 % less" in measures[0]["message"]
        assert 100 * 0.35 / 3.35 < measures[0]["percent"]["value"] < 14

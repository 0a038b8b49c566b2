from tests.process.plants import document
from tests.sludge.twins import SIGNALS, readings_of
from twin.core import Twin
from twin.forecasting.advice import advise
from twin.forecasting.advice.text import advice_text
from twin.plant.loading import build_plant
from twin.service.setpoints import Exit

AT_THE_PEAK = {"kind": "manual", "airflow": {"05:00": "3000 Nm3/h", "08:00": "0 Nm3/h"}}


def plant_with(control, **sections):
    """`control` is that of the zone "first". The sludge is old enough to nitrify in the last zone alone."""
    told = document(step="1 h", signals={name: {} for name in SIGNALS}, limits={"effluent.nh4": "4 mg/L"}, **sections)
    told["zones"][1]["control"], told["zones"][2]["volume"] = control, "6000 m3"
    told["zones"][2]["diffusers"]["rated_airflow"] = "6000 Nm3/h"
    return build_plant(told)


def advice_for(plant):
    twin = Twin(plant, None)
    for step in readings_of(plant_with(AT_THE_PEAK), days=4):
        twin.step(*step)
    return twin.time, advise(twin.outlook())


def test_a_person_is_told_to_change_only_the_other_zones_and_a_plc_still_gets_every_setpoint():
    plant = plant_with(None)
    time, advice = advice_for(plant)
    assert advice["worthwhile"] and advice["swing_zones"] == ["first"]
    assert "last.do_setpoint" in advice["set"] and "first.do_setpoint" not in advice["set"]
    text, warning = advice_text(advice, plant).split("Warning: first: the air is off most of the time")
    assert "first" not in text.replace("ammonium in first", "") and "lowest DO" in warning

    message = Exit(plant).following(time, advice, {})
    assert message["valid"] and message["do_setpoint"].keys() == {"first", "last"}
    assert advice["present"]["first.do_setpoint"] < 0.1 < message["do_setpoint"]["first"]


def test_a_lowest_do_of_its_own_has_the_zone_advised():
    _, advice = advice_for(plant_with(None, advice={"zones": {"first": {"min_do": "0.5 mg/L"}}}))
    assert advice["swing_zones"] == [] and advice["bounds"]["first"][0] == 0.5

import tomllib

import pytest

from connectors.errors import InputError
from tests.process.plants import DIFFUSERS, document
from twin.plant.loading import build_plant, load_plant

ROTORS = {"power": "100 kW", "sae": "3 lb/hp/h"}


def zone(name, **keys):
    return {"name": name, "volume": "2000 m3"} | keys


def lanes(**sections):
    zones = [zone("a1", lane="a"), zone("a2", lane="a"), zone("b1", lane="b")]
    return document(**{"zones": zones, "recycles": []} | sections)


def pumped(source, target):
    return [{"name": "pump", "from": source, "to": target, "flow": "100 m3/h"}]


def test_every_shared_plant_file_loads(shared):
    assert [load_plant(path).name for path in (shared / "plants").glob("*.toml")]


def test_lanes_share_by_volume_unless_told():
    assert build_plant(lanes()).lane_shares == pytest.approx({"a": 2 / 3, "b": 1 / 3})
    assert build_plant(lanes(lanes={"b": {"share": "40 %"}})).lane_shares == pytest.approx({"a": 0.6, "b": 0.4})


def test_identical_lanes_are_written_once_and_each_has_its_own_sensors():
    signals = {"influent.flow": {}, "{lane}1.do": {"tag": "DO_{lane}"}, "b1.do": {"tag": "AT7"}}
    plant = build_plant(lanes(lanes={"a": {}, "b": {}}, zones=[zone("{lane}1"), zone("{lane}2")], signals=signals))
    assert [each.name for each in plant.lane_zones("b")] == ["b1", "b2"]
    assert (plant.tags["a1.do"], plant.tags["b1.do"]) == ("DO_a", "AT7")


def test_us_aeration_efficiency():
    assert build_plant(lanes(zones=[zone("a", aerators=ROTORS)])).zones[0].aerators.sae == pytest.approx(1.825, 1e-3)


@pytest.mark.parametrize(
    ("end", "days"), [("2025-06-03", 3), ("'2025-06-03'", 3), ("2025-06-03T00:00:00", 2), ("'2025-06-03 00:00'", 2)]
)
def test_an_outage_includes_its_last_day_unless_it_ends_at_a_time(end, days):
    plant = build_plant(lanes(lanes={"a": {"out_of_service": [tomllib.loads(f"from = 2025-06-01\nto = {end}")]}}))
    start, stop = plant.lanes["a"].out_of_service[0].span("UTC")
    assert stop - start == days * 86_400


OUT = {"out_of_service": [{"from": "2025-06-01"}]}


@pytest.mark.parametrize(
    ("sections", "said"),
    [
        ({"lanes": {"a": {"share": "70 %"}, "b": {"share": "50 %"}}}, "add up to 120 %"),
        ({"lanes": {"a": {"share": "100 %"}}}, "leaves nothing for b"),
        ({"lanes": {"c": {}}}, "no 'c'"),
        ({"lanes": {"a": OUT, "b": OUT}}, "no lane would be left"),
        ({"lanes": {"a": {"out_of_service": [{"from": "2025-06-03", "to": "2025-06-01"}]}}}, "ends before"),
        ({"lanes": {"a": {"out_of_service": [{"from": 20250603}]}}}, "from: 20250603 is not a date"),
        ({"zones": [zone("x"), zone("y", feed="60 %"), zone("z", feed="60 %")]}, "y, z adds up to 120 %"),
        ({"zones": [zone("a1", lane="a"), zone("x"), zone("b1", lane="b")]}, "stands among"),
        ({"zones": [zone("a", lane="a")]}, "'a' is taken"),
        ({"zones": [zone("{lane}1")]}, "name the lanes"),
        ({"recycles": pumped("a2", "b1")}, "joins two lanes"),
        ({"pairs": [{"name": "p", "zones": ["a2", "b1"]}]}, "follow each other"),
        ({"pairs": [{"name": "p", "zones": ["a1", "a2"]}], "recycles": pumped("a2", "a1")}, "alternating tank"),
        ({"zones": [zone("x", aerators=ROTORS, diffusers=DIFFUSERS)]}, "both diffusers and aerators"),
        ({"zones": [zone("x", aerators=ROTORS, control={"kind": "manual", "airflow": "9 Nm3/h"})]}, "power or kla"),
        ({"zones": [zone("x", circulation="9000 m3/s")]}, "impossible|flush it"),
        ({"zones": [zone("x", diffusers=DIFFUSERS)], "blowers": {"pressure": "30 kPa"}}, "no air would flow"),
        ({"zones": [zone("x", kind="SBR")]}, "cannot model a sequencing batch reactor"),
        ({"zones": [zone("x", cycle="6 h")]}, "cannot model a sequencing batch reactor"),
        ({"membranes": {"area": "9000 m2"}}, "cannot model a membrane tank"),
    ],
)
def test_what_cannot_flow_or_be_modelled_is_refused(sections, said):
    with pytest.raises(InputError, match=said):
        build_plant(lanes(**sections))


def test_a_town_is_not_taken_for_a_membrane_tank():
    without_clarifier = {key: table for key, table in lanes(name="cambridge").items() if key != "clarifier"}
    with pytest.raises(InputError, match="clarifier: missing"):
        build_plant(without_clarifier)


@pytest.mark.parametrize(("lanes", "signals", "message"), [(5000, 1, "at most 64"), (60, 60, "over the limit")])
def test_too_many_lanes_are_refused_before_they_are_written_out(lanes, signals, message):
    document = {"lanes": {f"l{n}": {} for n in range(lanes)}, "signals": {f"{{lane}}.q{n}": {} for n in range(signals)}}
    with pytest.raises(InputError, match=message):
        build_plant(document)

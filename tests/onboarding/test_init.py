import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.servers import Mosquitto, NodeOpcUa, free_port
from twin.onboarding.equipment import zones_for
from twin.onboarding.guessing import guess_signals
from twin.onboarding.offers import Offer
from twin.onboarding.shapes import SHAPES, Draft
from twin.onboarding.signals_table import signals_table
from twin.onboarding.starter import starter_file
from twin.plant.loading import build_plant, load_plant

EXPORT = """Time,Q_inf (MGD),Water temp,DO 1,DO 2,AirFlow 1 (scfm),AirFlow 2 (scfm),Eff NH4,RAS flow,XY9
2025-05-05 00:15,5.1,61,2.0,1.9,2100,1500,0.4,4.5,7
2025-05-05 00:30,5.2,61,2.1,2.0,2150,1450,0.5,4.5,8
"""


@pytest.fixture
def export(tmp_path):
    path = tmp_path / "export.csv"
    path.write_text(EXPORT)
    return path


@pytest.mark.parametrize("units", ["si", "us"])
def test_the_starter_passes_its_check_as_it_is(twin_command, tmp_path, units):
    path = tmp_path / "North Works.toml"
    assert twin_command("init", path, "--units", units).status == 0
    assert load_plant(path).name == "North-Works"
    assert ("MGD" in path.read_text()) == (units == "us")
    outcome = twin_command("check", path)
    assert outcome.status == 0
    assert "Nothing looks wrong" in outcome.out


def test_the_lines_that_are_switched_off_are_valid_too(monkeypatch):
    for name in ("OPCUA_PASSWORD", "MQTT_PASSWORD"):
        monkeypatch.setenv(name, "secret")
    text = starter_file("plant", False, [], {})
    plant = build_plant(tomllib.loads(re.sub(r'(?m)^# (?=[\["]|\w+ = )', "", text)))
    assert all([plant.opcua, plant.mqtt, plant.influxdb, plant.limits, plant.energy.price, plant.zones[1].control])


def test_a_file_is_replaced_only_when_told(twin_command, tmp_path, export):
    path = tmp_path / "plant.toml"
    path.write_text("mine")
    refused = twin_command("init", path)
    assert (refused.status, "--force" in refused.err) == (2, True)
    assert twin_command("init", path, "--force", "--data", tmp_path / "absent.csv").status == 2
    assert twin_command("init", export, "--force", "--data", export).status == 2
    assert (path.read_text(), export.read_text()) == ("mine", EXPORT)
    assert twin_command("init", path, "--force").status == 0
    assert load_plant(path).name == "plant"


def test_a_second_data_file_is_not_taken_for_the_plant_file(twin_command, tmp_path, export, monkeypatch):
    monkeypatch.chdir(tmp_path)
    other, text = tmp_path / "other.csv", "Time,Blower power\n2025-05-05 00:15,210\n2025-05-05 00:30,212\n"
    other.write_text(text)
    assert twin_command("init", "--force", "--data", export, other).status == 0
    assert other.read_text() == text
    assert {"influent.flow", "blowers.power"} <= set(load_plant("plant.toml").signals)


def test_signals_from_a_file_are_marked_as_guesses(twin_command, tmp_path, export):
    path = tmp_path / "plant.toml"
    assert twin_command("init", path, "--data", export, "--units", "us").status == 0
    plant, lines = load_plant(path), path.read_text().splitlines()
    assert plant.tags == {
        "influent.flow": "Q_inf",
        "plant.temperature": "Water temp",
        "aerobic1.do": "DO 1",
        "aerobic2.do": "DO 2",
        "aerobic1.airflow": "AirFlow 1",
        "aerobic2.airflow": "AirFlow 2",
        "effluent.nh4": "Eff NH4",
        "clarifier.return_flow": "RAS flow",
    }
    marks = {line.split('"')[1]: line.partition("# ")[2].partition(";")[0] for line in lines if line[:1] == '"'}
    assert marks["influent.flow"] == "GUESS of variable"
    assert marks["plant.temperature"] == "GUESS of variable and unit"
    assert any(line.startswith('# "?" = { tag = "XY9" }') for line in lines)
    checked = twin_command("check", path, export)
    assert checked.status == 0
    assert "WARNING  example" in checked.out
    assert "8 line(s) are marked GUESS" in checked.out


def test_signals_for_an_existing_file_use_its_zones_and_leave_it_alone(twin_command, tmp_path, export):
    path = tmp_path / "plant.toml"
    text = starter_file("plant", False, [], {}).replace('"aerobic1"', '"pass1"').replace('"aerobic2"', '"pass2"')
    path.write_text(text)
    outcome = twin_command("init", path, "--signals", "--data", export)
    assert tomllib.loads(outcome.out)["signals"]["pass2.do"]["tag"] == "DO 2"
    assert path.read_text() == text
    path.write_text(text.partition("\n[signals]")[0])
    assert "--data" in twin_command("init", path, "--signals").err


def test_signals_from_an_opc_ua_server_can_be_read_at_once(twin_command, tmp_path):
    path = tmp_path / "plant.toml"
    with NodeOpcUa() as server:
        server.add("FT100", unit="m³/h", description="Influent flow")
        server.add("AT311", description='Dissolved oxygen, "lane" 1')
        server.set_many([("FT100", 800.0), ("AT311", 2.1)])
        assert twin_command("init", path, "--opcua", server.url).status == 0
        checked = twin_command("check", path)
        assert checked.status == 0
        assert "influent.flow: 800 m3/h" in checked.out
        assert "aerobic1.do: 2.1 mg/L" in checked.out

        mine = tmp_path / "mine.toml"
        signals = {"influent.flow": {"tag": "FT100", "scale": 3}, "aerobic1.do": {"tag": "gone"}}
        lines = '"influent.flow" = { tag = "FT100", scale = 3 }\n"aerobic1.do" = { tag = "gone" }'
        mine.write_text(path.read_text().partition("\n[signals]")[0] + f"\n[signals]\n{lines}")
        signals["influent.flow"]["node"] = server.node("FT100")
        assert tomllib.loads(twin_command("init", mine, "--signals").out)["signals"] == signals

        path.write_text(path.read_text().replace("s=AT311", "s=AT399"))
        checked = twin_command("check", path)
    assert checked.status == 1
    assert "ERROR    aerobic1.do" in checked.out


def test_an_opc_ua_login_is_used_and_its_password_is_not_kept(twin_command, tmp_path, monkeypatch):
    path = tmp_path / "plant.toml"
    with NodeOpcUa(["Inflow"], users={"twin": "s3cret"}) as server:
        server.set("Inflow", 800.0)
        refused = twin_command("init", path, "--opcua", server.url.replace("//", "//twin:wr0ng@"))
        assert (refused.status, path.exists()) == (1, False)
        assert "refused the login" in refused.err and "wr0ng" not in refused.err
        made = twin_command("init", path, "--opcua", server.url.replace("//", "//twin:s3cret@"))
        assert made.status == 0, made.err
        assert "OPCUA_PASSWORD" in made.out
        assert "s3cret" not in path.read_text() + made.out + made.err
        monkeypatch.setenv("OPCUA_PASSWORD", "s3cret")
        assert "influent.flow: 800 m3/h" in twin_command("check", path).out


def test_signals_from_a_broker_can_be_read_at_once(twin_command, tmp_path, monkeypatch):
    path = tmp_path / "plant.toml"
    with Mosquitto(users={"twin": "s3cret"}) as broker, broker.client() as client:
        client.publish("scada/all", '{"inflow": 810, "DO": 1.9}', retain=True)
        client.publish("twin/other/state", '{"NH4": 1}', retain=True)
        made = twin_command("init", path, "--mqtt", broker.url.replace("//", "//twin:s3cret@"), "--wait", 3)
        assert "s3cret" not in path.read_text() + made.out + made.err
        monkeypatch.setenv("MQTT_PASSWORD", "s3cret")
        assert set(load_plant(path).signals) == {"influent.flow", "aerobic1.do"}
        assert "influent.flow: 810 m3/h" in twin_command("check", path, "--wait", 60).out


def test_a_server_that_is_down_or_misspelt_leaves_no_file(twin_command, tmp_path):
    path = tmp_path / "plant.toml"
    assert twin_command("init", path, "--opcua", f"opc.tcp://127.0.0.1:{free_port()}").status == 1
    assert twin_command("init", path, "--opcua", "127.0.0.1").status == 2
    assert not path.exists()


@pytest.mark.parametrize(
    ("name", "variable"),
    [
        ("AB2.DO_SP", "aerobic2.do_setpoint"),
        ("O2_Becken_1", "aerobic1.do"),
        ("Zulauf NH4-N", "influent.nh4"),
        ("Débit entrée", "influent.flow"),
        ("WAS.FLOW", "clarifier.waste_flow"),
        ("IMLR flow", "nitrate.flow"),
        ("Outside air temp", "ambient.temperature"),
        ("Total air flow", "plant.airflow"),
        ("BlowerPower", "blowers.power"),
        ("MLSS", "aerobic2.tss"),
        ("Aerobic1_NH4", "aerobic1.nh4"),
        ("DO alarm", None),
        ("Air valve position", None),
        ("Air flow SP", None),
        ("AT311", None),
    ],
)
def test_what_a_name_suggests(name, variable):
    plant = build_plant(tomllib.loads(starter_file("plant", False, [], {})))
    assert list(guess_signals([Offer(name, {})], plant)) == ([variable] if variable else [])


def test_tags_that_are_variables_name_the_zones():
    offers = [Offer(name, {"tag": name}) for name in ("influent.flow", "pre.no3", "ditch.do", "ditch.airflow")]
    assert zones_for(offers) == [Draft("pre", False), Draft("ditch", True)]
    assert "GUESS of variable" not in starter_file("plant", False, offers, {})


TEXT = st.lists(
    st.text(st.characters(), max_size=4)
    | st.sampled_from(
        ['"', "\\", "\n", "\x7f", "${HOME}", "{{", "#", " DO ", " air ", ".do", "a", "effluent", " flow"]
    ),
    max_size=5,
).map("".join)


@given(TEXT, st.lists(st.tuples(TEXT, TEXT, TEXT), max_size=6))
def test_any_text_leaves_a_file_that_loads_with_the_tags_intact(name, found):
    offers = [Offer(tag, {"tag": tag}, unit, words, (words,)) for tag, unit, words in found]
    plant = build_plant(tomllib.loads(starter_file(name, False, offers, {}).encode().decode()))
    if offers:
        assert {signal.tag for signal in plant.signals.values()} <= {"influent.flow", *(tag for tag, _, _ in found)}


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_passes_its_check(twin_command, tmp_path, shape):
    path = tmp_path / "plant.toml"
    assert twin_command("init", path, "--shape", shape, "--units", "us").status == 0
    assert load_plant(path).zone_names == [zone.name for zone in SHAPES[shape]]
    assert "Nothing looks wrong" in twin_command("check", path).out


def proposed(*tags):
    plant = build_plant(tomllib.loads(starter_file("plant", False, [Offer(tag, {"tag": tag}) for tag in tags], {})))
    return plant, {name: (signal.tag, signal.unit) for name, signal in plant.signals.items()}


def test_tags_give_their_zones_numbers_and_their_units():
    plant, signals = proposed(
        "Z4.Header.Flow.SCFM", "INF.FLOW.MGD", "Z4.DO", "Z2.Nitrate", "Z5.DO", "Z4.Valve.Position"
    )
    assert (plant.zone_names, [zone.name for zone in plant.aerated_zones]) == (["zone2", "zone4", "zone5"], ["zone4"])
    assert signals["influent.flow"] == ("INF.FLOW.MGD", "MGD")
    assert signals["zone4.airflow"] == ("Z4.Header.Flow.SCFM", "scfm")
    assert (signals["zone2.no3"][0], signals["zone4.valve"][0]) == ("Z2.Nitrate", "Z4.Valve.Position")


def test_tags_of_several_basins_make_lanes():
    plant, signals = proposed("Inflow", "AB1.Z2.DO", "AB2.Z2.DO", "Basin 2 air flow")
    assert plant.lane_names == ["lane1", "lane2"]
    assert (signals["lane2_zone2.do"][0], signals["lane2.airflow"][0]) == ("AB2.Z2.DO", "Basin 2 air flow")


@pytest.mark.parametrize("tags", [["Z7.Ammonia"], ["FT101", "FT312"], ["NO3 left", "NO3 right", "NO3 spare"]])
def test_a_tag_that_could_be_anywhere_is_not_placed(tags):
    plant = build_plant(tomllib.loads(starter_file("plant", False, [], {})))
    assert not guess_signals([Offer(tag, {}) for tag in tags], plant)


def test_new_signals_keep_the_units_and_scales_of_the_old(twin_command, tmp_path, export):
    path = tmp_path / "plant.toml"
    old = '"aerobic1.airflow" = { tag = "AirFlow 1", unit = "scfm", scale = 3 }\n"gone.do" = { tag = "DO 1" }'
    path.write_text(starter_file("plant", False, [], {}).partition("\n[signals]")[0] + f"\n[signals]\n{old}")
    signals = tomllib.loads(twin_command("init", path, "--signals", "--data", export).out)["signals"]
    assert signals["aerobic1.airflow"] == {"tag": "AirFlow 1", "unit": "scfm", "scale": 3}
    assert signals["aerobic1.do"]["tag"] == "DO 1"


def test_named_zones_stand_in_the_order_of_their_numbers():
    plant, _ = proposed("influent.flow", "aerobic3.nh4", "aerobic1.do", "aerobic2.do", "aerobic3.do")
    assert plant.zone_names == ["anoxic", "aerobic1", "aerobic2", "aerobic3"]


def test_an_emission_is_not_taken_for_dissolved_n2o():
    _, signals = proposed("Inflow", "Z1.DO", "Z1.N2O", "Z1.N2O.Emission")
    assert (signals["zone1.n2o"][0], signals["zone1.n2o_emission"][0]) == ("Z1.N2O", "Z1.N2O.Emission")


@pytest.mark.parametrize(
    ("written", "lab"),
    [
        ({"aerobic1.nh4": {"tags": ["NH4", "AT9"], "combine": "mean"}}, {}),
        ({"aerobic1.nh4": {"node": "ns=2;s=NH4"}}, {}),
        ({}, {"effluent.nh4": {"tag": "NH4"}}),
    ],
)
def test_a_tag_that_is_in_use_is_not_proposed_again(written, lab):
    plant = build_plant(tomllib.loads(starter_file("plant", False, [], {})) | {"lab": lab})
    offers = [Offer(tag, {"tag": tag, "node": f"ns=2;s={tag}"}) for tag in ("Inflow", "NH4")]
    assert set(tomllib.loads(signals_table(plant, False, offers, written))["signals"]) == {"influent.flow", *written}


PLACES = [
    "Z1",
    "Z2",
    "AB1.Z1",
    "AB2.Z1",
    "blower1",
    "blower2",
    "ditch",
    "pre",
    "ferric",
    "methanol",
    "RAS",
    "MLWS",
    "Eff",
    "Inf",
    "anoxic",
    "SC1",
    "SC2",
    "nitrate",
]
WHAT = [
    "do",
    "power",
    "flow",
    "airflow",
    "running",
    "dose",
    "po4",
    "tp",
    "tn",
    "blanket",
    "svi",
    "no3",
    "tss",
    "valve",
    "SP",
    "temp",
]
TAGS = st.builds("{}.{}".format, st.sampled_from(PLACES), st.sampled_from(WHAT))


@given(st.sets(TAGS, min_size=1, max_size=12), st.sampled_from([None, *SHAPES]))
def test_any_mix_of_known_words_leaves_a_file_that_loads(tags, shape):
    text = starter_file("plant", False, [Offer(tag, {"tag": tag}) for tag in sorted(tags)], {}, shape)
    plant = build_plant(tomllib.loads(text))
    assert {tag for name, signal in plant.signals.items() for tag in signal.all_tags(name)} <= {"influent.flow", *tags}

import json
import re
import tomllib
from importlib.resources import files
from itertools import islice

import numpy as np
import pytest

from tests.servers import InfluxDb, Mosquitto, free_port
from tests.service import harness
from twin.onboarding.checking import check_plant
from twin.onboarding.probes import check_probes
from twin.onboarding.readings import doubt_about
from twin.onboarding.record import Record
from twin.onboarding.support import check_support
from twin.onboarding.working_point import working_point
from twin.plant.loading import build_plant, load_plant
from twin.plant.signals import Signal
from twin.process.model import ProcessModel
from twin.results import LabResult
from twin.steps.recorded import RecordedSteps

FLEET = sorted(path.name for path in files("simulators.virtual").joinpath("plants").iterdir())


def document_of(name):
    return tomllib.loads(files("simulators.virtual").joinpath("plants", name).read_text("utf-8"))


def findings_of(plant, steps=()):
    return [finding for found in check_plant(plant, Record(plant, steps), 0).values() for finding in found]


def warnings_of(plant, steps=()):
    return {finding.subject: finding.message for finding in findings_of(plant, steps) if finding.level == "warning"}


def simulated(plant):
    """Three days of the process model's steady state, with some noise; the oxygen that it uses; and its mean alpha."""
    model = ProcessModel(plant)
    inputs = model.inputs(288)
    outputs = model.run(model.steady_state(), inputs)
    noise = np.random.default_rng(0).normal(1, 0.005, 288)
    columns = {name: model.variable(name, inputs, outputs)[:, 0] * noise for name in plant.signals}
    steps = [(900 * n, {name: column[n] for name, column in columns.items()}) for n in range(288)]
    used = (outputs.zones.mean.our.mean(axis=0) * model.parameters.zones.volume)[:, 0] * 0.024
    return steps, sum(used), sum(used) / sum(np.array(used) / model.typical_alphas)


def scaled(steps, ending, factor, offset=0):
    return [(t, {name: x * factor + offset if name.endswith(ending) else x for name, x in r.items()}) for t, r in steps]


@pytest.fixture(scope="module")
def prairie():
    plant = build_plant(document_of("prairie.toml"))
    return plant, simulated(plant)[0]


@pytest.mark.parametrize("name", FLEET)
def test_the_hand_calculation_agrees_with_the_model_and_a_true_file_draws_no_warning(name):
    plant = build_plant(document_of(name))
    steps, oxygen, alpha = simulated(plant)
    assert working_point(plant, Record(plant, steps)).oxygen_demand == pytest.approx(oxygen, rel=0.15)
    (balance,) = (finding for finding in findings_of(plant, steps) if finding.subject == "oxygen balance")
    assert balance.value == pytest.approx(alpha, rel=0.2)
    assert warnings_of(plant, steps) == warnings_of(plant) == {}


@pytest.mark.parametrize(
    ("ending", "factor", "offset", "subject", "words"),
    [
        ("airflow", 1 / 3, 0, "oxygen balance", "scale = 3"),
        ("power", 1 / 2, 0, "blowers", "efficiency"),
        ("influent.flow", 24, 0, "influent.flow", "influent.flow is"),
        ("pass3.tss", 0.001, 0, "pass3.tss", 'unit = "g/L"'),
        ("pass1.do", 10, 0, "pass1.do", "% of saturation"),
        ("pass2.nh4", 0, 1, "pass2.nh4", "throughout"),
        ("pass2.nh4", np.nan, 0, "pass2.nh4", "no good reading"),
        ("blowers.pressure", 1, 101, "blowers.pressure", "gauge"),
        ("waste_flow", 0, 0, "clarifier.waste_flow", "Check its tag"),
    ],
)
def test_a_wrong_reading_is_named(prairie, ending, factor, offset, subject, words):
    plant, steps = prairie
    assert words in warnings_of(plant, scaled(steps, ending, factor, offset))[subject]


def test_a_rating_for_one_lane_of_several_is_named(prairie):
    (plant, steps), document = prairie, document_of("prairie.toml")
    for zone, given in zip(plant.zones, document["zones"], strict=True):
        if zone.diffusers:
            usual = np.mean([readings[zone.supply] for _, readings in steps])
            given["diffusers"] |= {"rated_airflow": f"{usual / 2.5} Nm3/h"}
    warnings = warnings_of(build_plant(document), steps)
    assert list(warnings) == ["rated_airflow"]
    assert "2.5 times" in warnings["rated_airflow"]


def test_an_analysis_without_results_does_not_pin_alpha_down(prairie):
    plant, steps = build_plant(document_of("prairie.toml") | {"lab": {"influent.cod": {}}}), prairie[1]

    def on_alpha(record, *lab):
        return [each.level for each in check_plant(plant, record, 0, lab)["support"] if each.subject == "alpha"]

    assert on_alpha(Record(plant)) == on_alpha(Record(plant, steps), LabResult("influent.cod", 900, 400.0)) == ["ok"]
    assert on_alpha(Record(plant, steps)) == ["note"]


@pytest.mark.parametrize("variable", ["influent.flow", "plant.temperature", "blowers.pressure", "clarifier.waste_flow"])
def test_a_forgotten_unit_draws_one_warning_that_names_it(prairie, variable):
    (plant, steps), document = prairie, document_of("prairie.toml")
    factor, offset = plant.signals[variable].conversion(variable)
    unit = document["signals"][variable].pop("unit")
    warnings = warnings_of(build_plant(document), scaled(steps, variable, 1 / factor, -offset / factor))
    assert list(warnings) == [variable]
    assert f'unit = "{unit}"' in warnings[variable]


@pytest.mark.parametrize(
    ("table", "change", "subject"),
    [
        ("clarifier", {"waste_flow": "80 m3/h"}, "solids"),
        ("clarifier", {"waste_flow": "0 gpm"}, "sludge age"),
        ("clarifier", {"return_flow": "5 gpm"}, "return ratio"),
        ("clarifier", {"area": "2200 ft2"}, "clarifier load"),
        ("influent", {"cod": "100 mg/L"}, "COD to TKN"),
        ("influent", {"flow": "65 MGD"}, "oxygen balance"),
    ],
)
def test_a_wrong_figure_is_named(prairie, table, change, subject):
    document = document_of("prairie.toml")
    document[table] |= change
    document["signals"] = {name: document["signals"][name] for name in ("influent.flow", "pass3.tss")}
    assert subject in warnings_of(build_plant(document), prairie[1] if subject == "solids" else ())


@pytest.mark.parametrize("value", [0.0, -5.0, 1e29, np.nan])
def test_any_record_gives_finite_figures(prairie, value):
    plant, steps = prairie
    for ending in ("", *plant.signals):
        for count in (1, 288):
            found = findings_of(plant, scaled(islice(steps, count), ending, 0, value))
            assert all(np.isfinite(finding.value or 0) for finding in found)


@pytest.mark.parametrize(
    ("signals", "words"),
    [
        ([], "mostly assumed"),
        (["basin.do", "basin.airflow"], "alpha trades against the load"),
        (["basin.do", "basin.airflow", "influent.nh4"], "partly pinned down"),
        (["basin.do", "basin.airflow", "influent.cod"], "follows in basin"),
        (["basin.do", "basin.offgas_o2"], "measured in basin"),
    ],
)
def test_what_the_sensors_say_of_alpha(signals, words):
    found = check_support(build_plant(document_of("village.toml")), signals)
    (message,) = (finding.message for finding in found if finding.subject == "alpha")
    assert words in message


def test_tilburg_needs_its_scale(twin_command, shared, tmp_path):
    plant, data = shared / "plants/tilburg.toml", shared / "data/tilburg/tilburg.csv"
    assert json.loads(twin_command("check", plant, data, "--json").out)["warnings"] == 0
    (tmp_path / "plant.toml").write_text(plant.read_text().replace(", scale = 3", ""))
    outcome = twin_command("check", tmp_path / "plant.toml", data, "--json")
    (warning,) = (finding for finding in json.loads(outcome.out)["findings"] if finding["level"] == "warning")
    assert (outcome.status, warning["subject"]) == (0, "oxygen balance")
    assert 2.5 < float(re.search(r"([\d.]+) times the air", warning["message"])[1]) < 4.5


@pytest.mark.parametrize("record", ["riverside.csv", "riverside_faulty.csv"])
def test_riverside_draws_no_warning(twin_command, shared, record):
    outcome = twin_command("check", shared / "plants/riverside.toml", shared / "data/synthetic" / record)
    assert outcome.out.endswith("Nothing looks wrong.\n")


def test_wrong_files_end_with_status_2(twin_command, tmp_path):
    plant = harness.write_plant(tmp_path)
    (tmp_path / "data.csv").write_text("time,influent.flow\n2025-05-05 00:15,400\n2025-05-05 00:30,410\n")
    outcome = twin_command("check", plant, tmp_path / "data.csv", "--json")
    assert (outcome.status, outcome.out, "tank.do" in outcome.err) == (2, "", True)
    plant.write_text(plant.read_text().replace("1200 m3", "1200 m2"))
    outcome = twin_command("check", plant)
    assert (outcome.status, "zones.anoxic.volume" in outcome.err) == (2, True)


def test_each_server_and_each_signal_gets_its_own_finding(twin_command, tmp_path):
    sent = {"influent.flow": "400", "tank.do": "85", "tank.airflow": "Bad"}
    sent["tank.do_setpoint"] = '{"time": "2025-05-05T00:15:00Z", "value": 2}'
    with Mosquitto() as broker, InfluxDb() as influxdb, broker.client() as client:
        for variable, payload in sent.items():
            client.publish(f"small/{variable}", payload, retain=True)
        plant = harness.write_plant(tmp_path, clock="wall", mqtt=broker.url, influxdb=influxdb.url)
        plant.write_text(f'{plant.read_text()}[opcua]\nurl = "opc.tcp://127.0.0.1:{free_port()}"\n')
        outcome = twin_command("check", plant, "--json", "--wait", 3)
        assert [row["name"] for row in influxdb.query("SHOW DATABASES")] == []
    found = [finding for finding in json.loads(outcome.out)["findings"] if finding["section"] == "connections"]
    assert outcome.status == 1
    assert {finding["subject"]: finding["level"] for finding in found} == {
        **dict.fromkeys(["mqtt", "influxdb", "influent.flow"], "ok"),
        **dict.fromkeys(["tank.do", "tank.airflow", "tank.do_setpoint"], "warning"),
        **dict.fromkeys(["opcua", "tank.nh4"], "error"),
    }
    assert not load_plant(plant).service.state_dir.exists()


def test_a_topic_without_a_broker_is_an_error(twin_command, tmp_path):
    outcome = twin_command("check", harness.write_plant(tmp_path))
    assert (outcome.status, "has no [mqtt]" in outcome.out) == (1, True)


def test_an_hourly_record_counts_all_its_hours():
    steps = [(900 * n, {} if n % 4 else {"influent.flow": 60.0}) for n in range(800)]
    assert 24 * Record(build_plant(document_of("village.toml")), steps).days == pytest.approx(200)


@pytest.mark.parametrize(
    ("moved", "warned"),
    [
        ({}, set()),
        ({"zone3.no3": "zone7.no3", "zone9.no3": "zone8.no3"}, {"zone8.no3"}),
        ({"zone7.nh4": "zone8.nh4"}, {"zone8.nh4"}),
        ({"zone6.do": "zone3.do"}, {"zone3.do"}),
    ],
)
def test_a_real_probe_in_the_wrong_zone_is_noticed(shared, moved, warned):
    plant = load_plant(shared / "plants" / "boulder.toml")
    signals = {moved.get(name, name): signal for name, signal in plant.signals.items()}
    plant = plant.model_copy(update={"signals": signals})
    steps = list(islice(RecordedSteps(plant, [shared / "data" / "boulder" / "boulder.csv"]), 400))
    if "zone7.nh4" not in moved:  # the readings alone must show it, with tags that say nothing
        plant = plant.model_copy(update={"signals": dict.fromkeys(signals, Signal())})
    assert {finding.subject for finding in check_probes(plant, Record(plant, steps))} == warned


def test_a_us_plant_reads_its_own_units(prairie):
    found = findings_of(*prairie)
    text = " ".join(finding.message for finding in found)
    assert all(unit in text for unit in ("MGD", "scfm", "degF", "psi", " lb ", "gpd/ft2"))
    assert not re.search(r"m3/h|degC|kPa|\bkg\b|m/h", text)
    (load,) = (finding for finding in found if finding.subject == "clarifier load")
    assert float(load.message.split()[0].replace(",", "")) == pytest.approx(589 * load.value, rel=0.01)


def test_no_other_unit_is_proposed_for_a_tag_that_names_its_own(prairie):
    (_, steps), document = prairie, document_of("prairie.toml")
    document["signals"]["influent.flow"] = {"tag": "INF.FLOW.MGD", "unit": "MGD"}
    message = warnings_of(build_plant(document), scaled(steps, "influent.flow", 3))["influent.flow"]
    assert "scale" in message and "ML/d" not in message


def test_each_analysis_gets_its_finding_and_counts_as_support(twin_command, tmp_path):
    plant, data, lab = harness.write_plant(tmp_path), tmp_path / "data.csv", tmp_path / "lab.csv"
    analyses = '"tank.tss" = { tag = "MLSS" }\n"influent.cod" = { tag = "COD" }\n"influent.tkn" = { tag = "TKM" }'
    plant.write_text(f"{plant.read_text()}\n[lab]\n{analyses}")
    lab.write_text(f"time,MLSS,COD,TKN\n2025-05-05T00:20Z,3.2,{load_plant(plant).influent.cod},45\n")
    refused = twin_command("check", plant, harness.write_wide(data, harness.readings(4)), lab)
    assert refused.status == 2 and "'TKM' for influent.tkn" in refused.err and "did you mean 'TKN'" in refused.err
    outcome = twin_command("check", plant, data, lab, "--json", "--allow-missing")
    said = {each["subject"]: f"{each['level']}: {each['message']}" for each in json.loads(outcome.out)["findings"]}
    assert re.match('warning: .*unit = "g/L"', said["lab.tank.tss"])
    assert said["lab.influent.cod"].startswith("ok: 1 result") and "no result under 'TKM'" in said["lab.influent.tkn"]
    assert said["sludge"] == "ok: follows the laboratory's tank.tss" and "(influent.cod" in said["alpha"]


@pytest.mark.parametrize(("signal", "words"), [("power", "follows the aerators' power"), ("running", "no power meter")])
def test_aerators_that_only_say_when_they_run_have_no_power_meter(signal, words):
    plant = build_plant(document_of("meadow.toml") | {"signals": {"influent.flow": {}, f"ditch.{signal}": {}}})
    (message,) = (finding.message for finding in check_support(plant, plant.signals) if finding.subject == "energy")
    assert words in message


def test_a_zone_that_is_named_as_an_sbr_draws_a_warning():
    document = document_of("meadow.toml")
    document["zones"][0]["name"] = "SBR1"
    assert "cannot model a sequencing batch reactor" in warnings_of(build_plant(document))["zones.SBR1"]


def test_a_recycle_that_serves_all_lanes_counts_once():
    document = document_of("delta.toml")
    document["zones"] = [{"name": "first", "volume": "1 ML"}, *document["zones"], {"name": "last", "volume": "1 ML"}]
    by_lane = build_plant(document)
    shared = build_plant(document | {"recycles": [{"name": "all", "from": "last", "to": "first", "flow": "40 MLD"}]})
    document["recycles"][0]["flow"] = "20 MLD"
    demands = [working_point(plant, Record(plant)).oxygen_demand for plant in (shared, build_plant(document), by_lane)]
    assert demands[0] == pytest.approx(demands[1]) and demands[0] > demands[2]


@pytest.mark.parametrize(("variable", "value"), [("pass1.valve", 150.0), ("effluent.tn", 9999.0), ("pass1.n2o", 80.0)])
def test_a_reading_that_no_sensor_can_give_draws_a_warning(variable, value):
    plant = build_plant(document_of("prairie.toml") | {"signals": {"influent.flow": {}, variable: {}}})
    assert "reads about" in doubt_about(plant, variable, value)
    assert "reads about" in warnings_of(plant, [(900 * n, {variable: value + n % 2}) for n in range(200)])[variable]


def test_each_tag_of_a_combined_signal_is_read_on_its_topic(twin_command, tmp_path):
    with Mosquitto() as broker, broker.client() as client:
        client.publish("small/all", '{"FT1": 190, "FT2": 210, "AT1": 2.1}', retain=True)
        plant = harness.write_plant(tmp_path, signals=(), mqtt=broker.url)
        flow = '"influent.flow" = { tags = ["FT1", "FT2"], combine = "sum", topic = "small/all" }'
        oxygen = '"tank.do" = { tags = ["AT1", "AT2"], combine = "mean", topic = "small/all" }'
        plant.write_text(plant.read_text().replace("[signals]", f"[signals]\n{flow}\n{oxygen}"))
        outcome = twin_command("check", plant, "--wait", 2)
    for said in ("ok +influent.flow: FT1: 190 m3/h", "ok +influent.flow: FT2: 210 m3/h", "ERROR +tank.do: AT2: "):
        assert re.search(said, outcome.out)

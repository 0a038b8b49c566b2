"""The dashboards' and the alert rules' queries, against an InfluxDB that the daemon filled."""

import asyncio
import json
import math
import re
import time
import tomllib
from itertools import product
from pathlib import Path
from urllib.request import urlopen

import pytest
import yaml

from deploy.grafana import generate
from tests.servers import InfluxDb, Mosquitto, eventually, running
from tests.service import harness
from tests.service.harness import START, STEP
from twin.plant.loading import build_plant
from twin.results import Fault, LabResult, iso_time
from twin.service.daemon import Daemon
from twin.store.points import fault_lines
from twin.store.status_points import status_lines

FOLDER = Path(generate.__file__).parent
DASHBOARDS = {path.stem: json.loads(path.read_text("utf-8")) for path in (FOLDER / "dashboards").glob("*.json")}
(GROUP,) = json.loads((FOLDER / "provisioning/alerting/aerotwin.json").read_text("utf-8"))["groups"]
RULES = {rule["uid"].removeprefix("aerotwin-"): rule for rule in GROUP["rules"]}
STEPS = 208  # the skill of a day's forecast is known after two days
COPIES = {
    "tank.nh4": {"effluent.nh4": 1.0, "effluent.po4": 1.0, "effluent.tp": 1.2},
    "tank.airflow": {"plant.airflow": 1.0, "blowers.power": 0.025},
    "influent.flow": {
        "influent.cod": 0.95,
        "ambient.rain": 0.0,
        "clarifier.blanket": 0.002,
        "clarifier.waste_flow": 0.015,
    },
}
SIGNALS = [*harness.TYPICAL, *(signal for copies in COPIES.values() for signal in copies)]
LAB = {"tank.nh4": 1.5, "effluent.nh4": 1.5, "influent.cod": 380.0, "tank.tss": 3000.0}
LAB |= {"effluent.po4": 1.5, "effluent.tp": 1.8, "clarifier.svi": 110.0}
FERRIC = {"name": "ferric", "zone": "anoxic", "chemical": "iron", "strength": "182 g/L", "dose": "20 L/h"}
ADVICE = {"dose": {"ferric": 18.0}, "wasting": {"waste_flow": 5.5, "sludge_age": 14.0}}
LIMITS = {
    "effluent.nh4": {"peak": "60 mg/L", "weekly_mean": "0.1 mg/L", "monthly_mean": "60 mg/L"},
    "effluent.tn": {"daily_mean": "1 kg/d", "annual_mean": "0.1 mg/L"},
}


def plant_with_everything(folder, **servers):
    """The small plant, with a second lane that has surface aerators."""
    document = tomllib.loads(harness.write_plant(folder, signals=SIGNALS, **servers).read_text()) | {"dosing": [FERRIC]}
    anoxic, tank = document["zones"]
    rotor = {"name": "rotor", "lane": "b", "volume": "500 m3", "aerators": {"power": "25 kW", "sae": "1.8 kg/kWh"}}
    zones = [anoxic, tank | {"lane": "a"}, rotor | {"control": tank["control"]}]
    return build_plant(document | {"zones": zones, "limits": LIMITS, "lab": {name: {} for name in LAB}}, folder=folder)


def readings_up_to_now():
    """The DO probe fails for a while, and the ammonium probe for good."""
    first = (int(time.time()) - START) // STEP - STEPS + 2
    for reading in harness.readings(STEPS, first):
        step = (reading.time - START) // STEP - first
        failed = {"tank.do": 100 <= step < 112, "tank.nh4": step >= STEPS - 12}.get(reading.signal)
        yield reading._replace(value=math.nan) if failed else reading
        for signal, factor in COPIES.get(reading.signal, {}).items():
            yield reading._replace(signal=signal, value=factor * reading.value)


@pytest.fixture(scope="module")
def influxdb(tmp_path_factory):
    async def fill():
        async with running(Daemon([plant])) as daemon:
            await eventually(lambda: "online" in client.payloads("twin/small/status"))
            for variable, value in LAB.items():
                await daemon.plants["small"].add_lab(LabResult(variable, int(time.time()) - 8 * STEP, value))
            await asyncio.to_thread(harness.publish, client, "small", list(readings_up_to_now()))
            await eventually(lambda: harness.steps_in_influxdb(server, "small") == STEPS - 1, patience=600)

    with InfluxDb() as server:
        with Mosquitto() as broker, broker.client("twin/small/status") as client, pytest.MonkeyPatch.context() as patch:
            patch.setattr("twin.service.running.advise", lambda *_, **__: {})  # slow, and not written to InfluxDB
            folder = tmp_path_factory.mktemp("grafana")
            plant = plant_with_everything(folder, mqtt=broker.url, influxdb=server.url)
            asyncio.run(fill())
        now = int(time.time())
        advice = ADVICE | {"time": iso_time(now), "expires": iso_time(now + STEP)}
        lines = status_lines(plant, now, {"level": "ok", "messages": [], "limits": []}, advice)
        write(server, [line for line in lines if line.startswith("advice,")])
        yield server


def write(influxdb, lines):
    urlopen(f"{influxdb.url}/write?db=twin&precision=ms", "\n".join(lines).encode()).close()


def as_sent(query, dashboard, chosen):
    """With the dashboard's period and variables filled in, as Grafana does."""
    start, end = (dashboard["time"][key].replace("now", "now()") for key in ("from", "to"))
    values = chosen | {"timeFilter": f"time >= {start} and time <= {end}", "__interval": "15m"}
    return re.sub(r"\$(\w+)", lambda match: values[match[1]], query)


def choices(influxdb, dashboard):
    found = {}
    for variable in dashboard["templating"]["list"]:
        if variable["type"] == "custom":
            found[variable["name"]] = variable["query"].split(",")
        else:
            rows = influxdb.query(as_sent(variable["query"], dashboard, {"plant": "small"}))
            found[variable["name"]] = [list(row.values())[-1] for row in rows]
    return found


def firing(influxdb, name, later="0s"):
    """For each series of the rule's query, by its tags, whether it passes the threshold."""
    query, _, threshold = (part["model"] for part in RULES[name]["data"])
    evaluator = threshold["conditions"][0]["evaluator"]
    states = {}
    for row in influxdb.query(query["query"].replace("now()", f"now() + {later}")):
        *tags, _, value = row.values()
        states[*tags] = {"gt": value > evaluator["params"][0], "lt": value < evaluator["params"][0]}[evaluator["type"]]
    return states


def test_the_committed_files_are_current():
    assert {path: path.read_text("utf-8") for path in FOLDER.rglob("*.json")} == generate.files()


def test_everything_names_the_provisioned_data_source():
    (source,) = yaml.safe_load((FOLDER / "provisioning/datasources/aerotwin.yaml").read_text())["datasources"]
    for text in generate.files().values():
        assert set(re.findall(r'"type": "influxdb",\s+"uid": "(.*)"', text)) == {source["uid"]}


def test_panels_fill_their_rows():
    for dashboard in DASHBOARDS.values():
        places = [panel["gridPos"] for panel in dashboard["panels"]]
        for top in {place["y"] for place in places}:
            assert sum(place["w"] for place in places if place["y"] == top) == 24


def test_every_variable_and_every_column_of_every_panel_has_data(influxdb):
    offered = {"plant": ["small"], "zone": ["rotor", "tank"], "currency": ["EUR"], "lead": ["60", "360", "1440"]}
    assert len(DASHBOARDS) == 4
    empty = []
    for dashboard in DASHBOARDS.values():
        found = choices(influxdb, dashboard)
        assert "plant" in found
        assert found.items() <= offered.items()
        found |= {"zone": ["tank"]} if "zone" in found else {}  # the one with sensors
        for panel, values in product(dashboard["panels"], product(*found.values())):
            for target in panel["targets"]:
                chosen = dict(zip(found, values, strict=True))
                query = as_sent(target["query"], dashboard, chosen)
                rows = influxdb.query(query)
                if not (rows and all(any(row[column] is not None for row in rows) for column in rows[0])):
                    empty.append(query)
                assert not influxdb.query(as_sent(target["query"], dashboard, chosen | {"plant": "another"})), query
    assert not empty, "\n".join(empty)


def test_each_rule_fires_when_it_should_and_not_otherwise(influxdb):
    assert set(RULES) == {"upset", "overload", "trip", "ammonium", "trust", "fault", "silent", *generate.LIMIT_WINDOWS}
    faults = firing(influxdb, "fault")
    assert faults["small", "tank.nh4"]
    assert not faults["small", "tank.do"]
    assert firing(influxdb, "silent") == {("small",): False}
    assert firing(influxdb, "silent", later="90m") == firing(influxdb, "silent", later="20d") == {("small",): True}


def test_the_rules_follow_the_plant_files_limits(influxdb):
    def states(name):
        return {frozenset(tags) - {"small"}: fires for tags, fires in firing(influxdb, name).items()}

    assert states("ammonium") == {
        frozenset({"effluent.nh4", "peak", "mg/L"}): False,
        frozenset({"effluent.tn", "daily_mean", "kg/d"}): True,
    }
    assert [list(states(on).values()) for on in generate.LIMIT_WINDOWS] == [[True], [False], [True]]


def test_an_alert_level_of_ones_own_takes_the_place_of_the_peak_limit(influxdb, monkeypatch):
    for level, fires in ((0.001, True), (500.0, False)):
        monkeypatch.setattr(generate, "AMMONIUM_ALERT", level)
        for rule in generate.alert_rules()["groups"][0]["rules"]:
            monkeypatch.setitem(RULES, rule["uid"].removeprefix("aerotwin-"), rule)
        assert firing(influxdb, "ammonium-level") == {("small",): fires}
        assert ["effluent.tn" in tags for tags in firing(influxdb, "ammonium")] == [True]


@pytest.mark.parametrize(
    ("signal", "kind"), [("nitrification", "upset"), ("clarifier", "overload"), ("blowers", "trip")]
)
def test_the_plants_alarms_and_poor_trust_have_their_own_rules(influxdb, tmp_path, signal, kind):
    plant, now = harness.small_plant(tmp_path, "troubled"), int(time.time())
    assert not any(firing(influxdb, kind).values())
    for end, trust, fires in ((None, 2, True), (now, 1, False)):
        lines = fault_lines(plant, [Fault(signal, kind, now - STEP, end)])
        write(influxdb, [*lines, f"health,plant=troubled trust={trust} {1000 * now}"])
        assert firing(influxdb, kind)["troubled",] is firing(influxdb, "trust")["troubled",] is fires
        assert ("troubled", signal) not in firing(influxdb, "fault")

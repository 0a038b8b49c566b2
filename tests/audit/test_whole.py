"""A virtual plant's week, from its readings to the command, the printed page, the API and the topic."""

import json

import pytest

from simulators.virtual.fleet import write_record
from simulators.virtual.hidden import Hidden
from simulators.virtual.plant import VirtualPlant
from tests.audit.records import by_kind
from tests.servers import Mosquitto, eventually, running
from tests.service.harness import START, TYPICAL, small_plant, write_plant
from tests.web.serving import ask, viewed
from twin.audit import audit
from twin.audit.text import audit_text
from twin.cli import main
from twin.forecasting.whatif.query import read_query
from twin.plant.loading import load_plant
from twin.plant.permit import overruled
from twin.replay import replay
from twin.report.audit_page import audit_page
from twin.report.measures import on_measures
from twin.service.daemon import Daemon
from twin.store.history import History
from twin.store.restoring import restore_twin

STEPS, HIDDEN = 8 * 24, Hidden(seed=1, setpoint_changes=False, storms_per_week=0)
CHOICES = {"step": "1 h", "signals": [*TYPICAL, "plant.temperature"]}


@pytest.fixture(scope="module")
def plant_file(tmp_path_factory):
    path = write_plant(tmp_path_factory.mktemp("audited"), **CHOICES)
    plant = load_plant(path)
    write_record(plant, VirtualPlant(plant, START, HIDDEN).run(STEPS), path.parent)
    replay(plant, [path.parent / "record.csv"], plant.service.state_dir, None)
    return path


def audit_of(plant):
    return audit(restore_twin(plant, plant.service.state_dir).outlook(), History(plant.service.state_dir, plant.name))


@pytest.fixture(scope="module")
def found(plant_file):
    return audit_of(load_plant(plant_file))


def test_lower_setpoints_save_what_is_claimed(plant_file, found):
    plant, measure = load_plant(plant_file), by_kind(found["measures"])["do_setpoint"]
    as_run, changed = VirtualPlant(plant, START, HIDDEN), VirtualPlant(plant, START, HIDDEN)
    changed.set("tank.do_setpoint", measure["set"]["tank.do_setpoint"])
    before, after = (each.run(STEPS).truth["blowers.power"].sum() for each in (as_run, changed))
    assert measure["percent"]["lo"] < 100 * (1 - after / before) < measure["percent"]["hi"]
    assert measure["effluent"]["nh4_mean"]["value"] > 0
    assert measure["cold_season"]["effluent"]["nh4_mean"]["value"] > measure["effluent"]["nh4_mean"]["value"]


def test_measures_are_ranked_and_each_is_a_whatif_query(plant_file, found):
    percents = [measure["percent"]["value"] for measure in found["measures"]]
    assert percents == sorted(percents, reverse=True) and min(percents) > 0
    assert not {"do_setpoint", "ammonium_control"} <= set(found["together"]["kinds"])
    for measure in (*found["measures"], found["together"]):
        assert read_query(load_plant(plant_file), {"set": measure["set"]}).steps


def test_a_limit_that_is_only_just_kept_leaves_nothing_to_trade(plant_file):
    plant = load_plant(plant_file)
    ammonium = History(plant.service.state_dir, plant.name).course(["effluent.nh4"]).values["effluent.nh4"]
    limits = overruled(plant.limits, {"effluent.nh4": float(ammonium.mean())})
    found = audit_of(plant.model_copy(update={"limits": limits}))
    assert "do_setpoint" not in by_kind(found["measures"])
    assert "would endanger the limit" in by_kind(found["not_found"])["do_setpoint"]["message"]
    assert not all(point["keeps_limits"] for point in found["trade_off"]) and "(too far)" in " ".join(
        audit_text(found).split()
    )


def test_the_command_prints_json_and_writes_the_page(plant_file, found, tmp_path, capsys):
    with pytest.raises(SystemExit) as done:
        main(["audit", str(plant_file), "--json", "--out", str(tmp_path / "audit.html")])
    assert done.value.code == 0
    assert json.loads(capsys.readouterr().out) == found
    page = (tmp_path / "audit.html").read_text(encoding="utf-8")
    assert "<svg" in page and f"1. {found['measures'][0]['title']}" in page


async def test_the_api_and_the_monthly_report_have_it(plant_file, found, monkeypatch):
    plant = load_plant(plant_file)
    for module in ("twin.web.shown", "twin.report.measures"):
        monkeypatch.setattr(f"{module}.audit", lambda *_: found)
    async with viewed(plant) as url:
        assert (await ask(f"{url}/api/plants/small/audit")).body == found
    said = " ".join(on_measures(plant, History(plant.service.state_dir, plant.name), plant.service.state_dir))
    assert f"1. {found['measures'][0]['title']}: " in said and "EUR a year" in said


async def test_the_daemon_publishes_it_retained(plant_file, monkeypatch):
    monkeypatch.setattr("twin.service.running.advise", lambda *_, **__: {})
    with Mosquitto() as broker:
        plant = small_plant(plant_file.parent, mqtt=broker.url, **CHOICES)
        plant = plant.model_copy(update={"advice": plant.advice.model_copy(update={"min_do": 2.0})})
        async with running(Daemon([plant])) as daemon:
            stored = await eventually(
                lambda: daemon.plants["small"].last_step and daemon.plants["small"].history.audit()
            )
            with broker.client("twin/small/audit") as newcomer:
                assert json.loads((await eventually(lambda: newcomer.payloads("twin/small/audit")))[0]) == stored
    assert not stored["withheld"] and "already as low" in by_kind(stored["not_found"])["do_setpoint"]["message"]
    assert "No saving is claimed for these" in audit_page(plant, stored)

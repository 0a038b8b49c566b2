"""The Dockerfile, the compose file and the unit, as far as they can be judged without running them."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from twin.plant.opcua_server import OpcUaServerSettings

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
SERVICES = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]


def run(tool, *arguments, **options):
    found = shutil.which(tool, path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]))
    command = [found or pytest.skip(f"needs {tool}"), *arguments]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options)
    return done.returncode, done.stdout


def test_each_password_is_random_and_private_and_is_never_replaced(deploy, settings):
    passwords = [value for name, value in settings.items() if name.endswith("PASSWORD") and name != "OPCUA_PASSWORD"]
    assert len(set(passwords)) == 7
    assert all(re.fullmatch("[0-9a-f]{32}", password) for password in passwords)
    assert (deploy / ".env").stat().st_mode & 0o077 == 0
    assert run("sh", deploy / "new-env.sh")[0] == 2
    assert passwords[0] in (deploy / ".env").read_text()


def test_no_password_has_a_default(settings):
    for service in SERVICES.values():
        for name, value in service["environment"].items():
            if name.endswith("PASSWORD") and name != "OPCUA_PASSWORD":
                assert settings[re.fullmatch(r"\$\{(\w+):\?.*\}", value)[1]]


def test_images_are_pinned_and_ports_are_on_loopback():
    assert SERVICES["twin"]["image"] == f"aerotwin:{PROJECT['project']['version']}"
    for service in SERVICES.values():
        assert re.search(r":\d+\.\d+\.\d+$", service["image"])
        assert all(port.startswith("${LISTEN:-127.0.0.1}:") for port in service.get("ports", []))


def test_no_log_grows_without_bound():
    assert all("max-size" in service["logging"]["options"] for service in SERVICES.values())
    windows = ElementTree.parse(ROOT / "deploy/aerotwin-service.xml")
    assert windows.find("log").get("mode") == "roll-by-size"  # WinSW's "roll" makes a new file only at a start


def test_the_services_are_set_as_the_manual_asks():
    assert "queue_qos0_messages true" in (ROOT / "deploy/mosquitto/mosquitto.conf").read_text().splitlines()
    assert any(port.endswith(f":{OpcUaServerSettings().port}") for port in SERVICES["twin"]["ports"])
    assert ElementTree.parse(ROOT / "deploy/aerotwin-service.xml").findtext("serviceaccount/user") == "LocalService"


def test_the_image_is_built_from_all_that_the_wheel_needs():
    let_in = {line[1:] for line in (ROOT / ".dockerignore").read_text().splitlines() if line.startswith("!")}
    assert let_in >= {*PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"], PROJECT["project"]["readme"]}


def test_the_compose_file_follows_its_schema(deploy):
    status, said = run("check-jsonschema", "--builtin-schema", "vendor.compose-spec", deploy / "compose.yaml")
    assert status == 0, said


def test_compose_reads_the_file_but_not_without_passwords(deploy):
    assert run("docker-compose", "--profile", "simulation", "config", "--quiet", cwd=deploy) == (0, "")
    (deploy / ".env").write_text("PLANTS=simulated.toml\n")
    status, said = run("docker-compose", "config", "--quiet", cwd=deploy)
    assert status != 0
    assert "new-env.sh" in said


def test_hadolint_has_no_remark(deploy):
    assert run("hadolint", deploy / "Dockerfile") == (0, "")


def test_systemd_takes_the_unit_and_finds_it_confined(deploy):
    unit = deploy / "aerotwin.service"
    unit.write_text(unit.read_text().replace("/opt/aerotwin/bin/twin", sys.executable))
    status, said = run("systemd-analyze", "verify", unit)
    assert status == 0
    assert unit.name not in said
    status, said = run("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)
    assert status == 0, said

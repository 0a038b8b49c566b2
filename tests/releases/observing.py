"""What a program can rely on in whichever aerotwin is imported, as sets. A later release may only add to them."""

import asyncio
import contextlib
import inspect
import io
import json
import re
import shlex
import typing
from importlib import import_module
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import pydantic
import typer

from connectors.errors import InputError
from connectors.mqtt.decoder import Decoder
from connectors.mqtt.settings import MqttAddress
from tests.releases import inputs
from tests.servers import InfluxDb, Mosquitto, eventually, free_port, running
from twin import cli
from twin.plant.loading import load_plant
from twin.plant.schema import Plant
from twin.replay import replay
from twin.service.daemon import Daemon
from twin.service.history import History

ROOT = Path(cli.__file__).parents[2]
EMPTY = "∅"  # in the place of the keys that an empty list or a null cannot show
ROUTES = (
    "",
    "/state",
    "/series?variables=tank.do&days=1",
    "/forecast",
    "/advice",
    "/energy",
    "/fouling",
    "/lanes",
    "/lab",
)
RECORD = Path(__file__).with_name("export.csv")  # 30 hours, so that forecasts have been scored; the last steps are live
LIVE_STEPS = 3


def keys_of(document, path=""):
    if isinstance(document, dict) and document:
        return {key for name, part in document.items() for key in keys_of(part, f"{path}/{name}")}
    if isinstance(document, list) and document:
        return {key for part in document for key in keys_of(part, f"{path}[]")}
    return {path + EMPTY if document in (None, [], {}) else path}


def flags():
    """Each command's options, and the place of each of its arguments."""

    def of(command, name):
        for inner_name, inner in getattr(command, "commands", {}).items():
            yield from of(inner, f"{name} {inner_name}")
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        yield from (f"{name} argument {place}" for place in range(len(arguments)))
        yield from (
            f"{name} {flag}" for one in command.params if one not in arguments for flag in one.opts + one.secondary_opts
        )

    names = {*cli.OWN_COMMANDS, *re.findall(r'^(\w+) = "simulators\.cli', (ROOT / "pyproject.toml").read_text(), re.M)}
    return {flag for name in names for flag in of(typer.main.get_command(cli._application(name)), "twin")}


def python_names():
    """Each listed name with its parameters, by place and by name, and its fields."""
    found = set()
    for module, names in re.findall(r"^\| `(\w+\.[\w.]+)` \| (`.+?) \|", (ROOT / "docs/python.md").read_text(), re.M):
        for name in re.findall(r"`(\w+)`", names):
            thing = getattr(import_module(module), name)
            found.add(f"{module}.{name}")
            if not (inspect.isclass(thing) and issubclass(thing, Exception)):
                for place, one in enumerate(inspect.signature(thing).parameters.values()):
                    found.add(
                        f"{module}.{name}({one.name}{'' if one.kind > one.POSITIONAL_OR_KEYWORD else f' at {place}'})"
                    )
    return found


def plant_file_keys(annotation=Plant, path=""):
    if not (inspect.isclass(annotation) and issubclass(annotation, pydantic.BaseModel)):
        return {key for inner in typing.get_args(annotation) for key in plant_file_keys(inner, path)}
    fields = {f"{path}/{field.alias or name}": field.annotation for name, field in annotation.model_fields.items()}
    return {*fields, *(key for inner_path, inner in fields.items() for key in plant_file_keys(inner, inner_path))}


def plant_files_that_load(folder, texts):
    loaded = set()
    for name, text in texts.items():
        (folder / "one.toml").write_text(text, encoding="utf-8")
        with contextlib.suppress(InputError):
            load_plant(folder / "one.toml")
            loaded.add(name)
    return loaded


def files_read_rightly(folder):
    (folder / "two.toml").write_text(inputs.PLANT + inputs.TWO_TAGS)
    plant, right = load_plant(folder / "two.toml"), set()
    for name, text in inputs.FILES.items():
        (folder / "two.csv").write_text(text)
        with contextlib.suppress(InputError, KeyError):
            replay(plant, [folder / "two.csv"], folder / "two", forecast_every=None)
            course = History(folder / "two", "small").course(["tank.do"])
            if dict(zip(course.times.tolist(), course.measured["tank.do"].round(9).tolist(), strict=True)) == inputs.DO:
                right.add(name)
    return right


def payloads_read_rightly():
    def readings(payload):
        return Decoder({"AT311": MqttAddress(topic="do")}, lambda _: None).read("do", payload.encode(), inputs.TIME)

    return {name for name, payload in inputs.PAYLOADS.items() if readings(payload) == [("AT311", inputs.TIME, 2.16)]}


def record():
    """The signals, and each row's time and values."""
    (_, *signals), *rows = (line.split(",") for line in RECORD.read_text().splitlines())
    return signals, rows


def write_plant(folder, tables=""):
    signals = "".join(f'"{one}" = {{ {"topic" if tables else "tag"} = "{one}" }}\n' for one in record()[0])
    (folder / "plant.toml").write_text(inputs.PLANT + signals + tables)
    return load_plant(folder / "plant.toml")


def publish(client, rows):
    for time, *values in rows:
        for signal, value in zip(record()[0], values, strict=True):
            client.publish(signal, json.dumps({"time": time, "value": float(value)}))


def commands(folder):
    """Those that succeed, the keys of their answers, and the columns of a replay. It leaves the folder `state`."""
    write_plant(folder)
    (folder / "export.csv").write_text("".join(RECORD.read_text().splitlines(keepends=True)[:-LIVE_STEPS]))
    (folder / "test.csv").write_text(inputs.BOD_TEST)
    found = set()
    for command in inputs.COMMANDS:
        with contextlib.chdir(folder), contextlib.redirect_stdout(printed := io.StringIO()):
            try:
                cli.main(shlex.split(command))
            except SystemExit as end:
                if end.code:
                    continue
        name = command.partition(" --")[0]
        found |= {name, *(keys_of(json.loads(printed.getvalue()), f"{name}: ") if "--json" in command else ())}
    for table in (folder / "state").glob("*.csv"):
        found |= {f"{table.name}: {column}" for column in table.read_text().partition("\n")[0].split(",")}
    return found


async def answers(folder):
    """The keys on MQTT, on the web and in InfluxDB, of a daemon that goes on from the replay in `folder`."""
    with Mosquitto() as broker, InfluxDb() as influxdb, broker.client("twin/#") as client:
        port = free_port()
        tables = f'[mqtt]\nurl = "{broker.url}"\n[influxdb]\nurl = "{influxdb.url}"\ndatabase = "twin"\n'
        async with running(Daemon([write_plant(folder, f'{tables}[web]\nlisten = "127.0.0.1:{port}"\n')])):
            await eventually(lambda: client.payloads("twin/small/advice"), patience=600)
            await asyncio.to_thread(publish, client, record()[1][-LIVE_STEPS:])
            client.publish("twin/small/whatif/request", json.dumps(inputs.QUERY | {"id": "q1"}))
            await eventually(lambda: client.payloads("twin/small/whatif/response/q1"), patience=600)
            await eventually(lambda: len(influxdb.query("SELECT signals FROM health")) == LIVE_STEPS - 1, patience=600)
            found = await asyncio.to_thread(_web, f"http://127.0.0.1:{port}")
        last = {message.topic: message.payload for message in client.messages if not message.topic.endswith("request")}
        for topic, payload in last.items():
            found |= keys_of(json.loads(payload) if payload.startswith(b"{") else "", f"{topic}: ")
        for name in (row["name"] for row in influxdb.query("SHOW MEASUREMENTS")):
            found |= {f"InfluxDB {name}: {key}" for key in influxdb.query(f'SELECT * FROM "{name}" LIMIT 1')[0]}
    return found


def _web(url):
    def get(path, body=None):
        request = Request(url + path, body and json.dumps(body).encode(), {"Content-Type": "application/json"})
        return build_opener(ProxyHandler({})).open(request).read().decode()

    found = {f"/metrics: {name}" for name in re.findall(r"^twin_\w+", get("/metrics"), re.M)}
    plant = "/api/plants/small"
    for path, body in [
        ("/healthz", None),
        ("/api/plants", None),
        (f"{plant}/whatif", inputs.QUERY),
        *((plant + route, None) for route in ROUTES),
    ]:
        with contextlib.suppress(HTTPError):
            found |= keys_of(json.loads(get(path, body)), f"{path}: ")
    return found


def everything(folder, plant_files):
    return {
        "flags": flags(),
        "Python names": python_names(),
        "plant file keys": plant_file_keys(),
        "plant files": plant_files_that_load(folder, plant_files),
        "data files": files_read_rightly(folder),
        "payloads": payloads_read_rightly(),
        "commands": commands(folder),
        "answers": asyncio.run(answers(folder)),
    }

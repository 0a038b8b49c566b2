"""A small plant, made-up readings for it, and ways to run the daemon and to compare it with the replay."""

import contextlib
import csv
import json
import math
import random
import subprocess
import sys
from datetime import datetime

from connectors.errors import InputError
from connectors.reading import Reading
from twin.plant.loading import load_plant
from twin.replay import replay
from twin.results import iso_time
from twin.store.database import store_path
from twin.store.writing import Store

START = 1_746_403_200  # 2025-05-05T00:00:00Z
STEP = 900
TWIN = [sys.executable, "-c", "from twin.cli import main; main()"]
TYPICAL = {"influent.flow": 400.0, "tank.do": 2.0, "tank.airflow": 1500.0, "tank.nh4": 1.5, "tank.do_setpoint": 2.0}

PLANT = """
name = "{name}"
step = "{step}"
influent = {{ flow = "400 m3/h", cod = "380 mg/L", tkn = "45 mg/L", nh4 = "28 mg/L", temperature = "16 degC" }}
clarifier = {{ area = "700 m2", depth = "4 m", return_flow = "400 m3/h", waste_flow = "6 m3/h" }}
energy = {{ price = "0.2 EUR/kWh", co2 = "300 g/kWh" }}

[[zones]]
name = "anoxic"
volume = "1200 m3"

[[zones]]
name = "tank"
volume = "3000 m3"
diffusers = {{ submergence = "4.2 m", sote = "25 %", rated_airflow = "2500 Nm3/h" }}
control = {{ kind = "do", setpoint = "2 mg/L" }}

[service]
clock = "{clock}"
{service}
[signals]
"""


def write_plant(folder, name="small", *, clock="data", step="15 min", service="", signals=TYPICAL, **servers):
    """Each signal is on the topic `<name>/<variable>`. `servers` are as for `server_tables`."""
    text = PLANT.format(name=name, clock=clock, step=step, service=service)
    for variable in signals:
        source = f'node = "nsu=urn:plant;s={variable}"' if "opcua" in servers else f'topic = "{name}/{variable}"'
        text += f'"{variable}" = {{ {source} }}\n'
    path = folder / f"{name}.toml"
    path.write_text(text + server_tables(**servers))
    return path


def small_plant(folder, name="small", **choices):
    return load_plant(write_plant(folder, name, **choices))


def server_tables(mqtt=None, opcua=None, influxdb=None, web=None):
    """Servers by their URLs, and `web` by its port."""
    tables = [
        mqtt and f'[mqtt]\nurl = "{mqtt}"',
        opcua and f'[opcua]\nurl = "{opcua}"\npoll = "100 ms"',
        influxdb and f'[influxdb]\nurl = "{influxdb}"\ndatabase = "twin"',
        web and f'[web]\nlisten = "127.0.0.1:{web}"',
    ]
    return "".join(f"\n{table}\n" for table in tables if table)


def readings(steps, first=1, per_step=1):
    """Oldest first, for the steps from number `first` on. A moment always has the same readings."""
    made = []
    for count in range((first - 1) * per_step + 1, (first - 1 + steps) * per_step + 1):
        time = START + count * STEP // per_step
        noise, wave = random.Random(time), 0.2 * math.sin(2 * math.pi * time / 86_400)
        for variable, typical in TYPICAL.items():
            swing = 0 if variable.endswith("setpoint") else wave * (variable != "tank.do") + noise.gauss(0, 0.02)
            made.append(Reading(variable, float(time), round(typical * (1 + swing), 4)))
    return made


def write_wide(path, given):
    signals, rows = list(dict.fromkeys(reading.signal for reading in given)), {}
    for signal, time, value in given:
        rows.setdefault(time, {})[signal] = value
    lines = [[iso_time(time), *(str(row.get(signal, "")) for signal in signals)] for time, row in sorted(rows.items())]
    path.write_text("".join(",".join(line) + "\n" for line in [["time", *signals], *lines]))
    return path


def open_store(plant):
    plant.service.state_dir.mkdir(exist_ok=True)
    return contextlib.closing(Store(store_path(plant.service.state_dir, plant.name)))


def publish(client, prefix, given):
    for signal, time, value in given:
        client.publish(f"{prefix}/{signal}", json.dumps({"time": iso_time(time), "value": value}))


def read_csv(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def results_in(folder):
    """results.csv, by time and name."""
    return {
        int(datetime.fromisoformat(row.pop("time")).timestamp()): {name: float(cell) for name, cell in row.items()}
        for row in read_csv(folder / "results.csv")
    }


def replayed(plant, data, folder):
    """What the replay gives for a file or for readings, but for the last step, which the daemon leaves open."""
    replay(plant, [write_wide(folder / "data.csv", data) if isinstance(data, list) else data], folder / "replay", None)
    return dict(list(results_in(folder / "replay").items())[:-1])


def last_step(history):
    with contextlib.suppress(InputError):  # the daemon has yet to make or mend it
        return (history.span() or (0, 0))[1]
    return 0


def stored(history):
    """The store's steps, in the form of `results_in`."""
    course = history.course(list(history.latest().values))
    return {
        int(time): {name: float(values[row]) for name, values in course.values.items()}
        for row, time in enumerate(course.times)
    }


def in_influxdb(server, name):
    """The measurement `twin`, in the form of `results_in`."""
    steps = {}
    for row in server.query(f"SELECT * FROM twin WHERE plant = '{name}' GROUP BY plant, place"):
        time, place, _ = row.pop("time") // 1000, row.pop("place"), row.pop("plant")
        for field, value in row.items():
            if value is not None:
                quantity = f"{field[:-3]}.{field[-2:]}" if field.endswith(("_lo", "_hi")) else field
                steps.setdefault(time, {})[f"{place}.{quantity}"] = value
    return steps


def steps_in_influxdb(server, name):
    rows = server.query(f"SELECT count(signals) FROM health WHERE plant = '{name}'")
    return rows[0]["count"] if rows else 0


@contextlib.contextmanager
def twin_process(log, *arguments):
    """`twin ...` in a process of its own, which is killed when the block ends."""
    with log.open("ab") as output, subprocess.Popen([*TWIN, *map(str, arguments)], stderr=output) as process:
        try:
            yield process
        finally:
            process.kill()

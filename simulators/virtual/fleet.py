"""Eight unlike virtual plants, on which the twin's one set of defaults is scored.

python -m simulators.virtual.fleet DIR  # writes DIR/NAME/plant.toml, record.csv and truth.csv
"""

import shutil
import sys
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from connectors.files.writing import write_csv
from simulators.virtual.hidden import Hidden
from simulators.virtual.plant import Record, VirtualPlant
from simulators.virtual.sensors import SensorFault, as_sent
from twin.plant.clock import DAY
from twin.plant.loading import load_plant
from twin.plant.schema import Plant
from twin.results import iso_time

_ZONE_TRUTHS = ("airflow", "alpha", "do", "nh4", "no3", "our", "tss")
_PLANT_TRUTHS = ("effluent.nh4", "effluent.no3", "influent.flow", "influent.nh4", "plant.airflow", "blowers.power")


class Member(NamedTuple):
    first_day: str
    hidden: Hidden


def _member(first_day: str, **hidden: object) -> Member:
    return Member(first_day, Hidden.model_validate(hidden))


_CASCADE = {"kind": "ammonium", "sensor": "lane4.nh4", "setpoint": "1 mg/L", "min_do": "0.7 mg/L", "max_do": "2.6 mg/L"}
_DAY_AND_NIGHT = {"kind": "manual", "airflow": {"07:00": "2600 Nm3/h", "23:00": "1700 Nm3/h"}}

FLEET = {
    "fjord": _member("2025-03-03", seed=11, season=2.0, storms_per_week=1.2, sewer_delay=1.0),
    "highland": _member("2025-09-01", seed=12, daily_swing=0.9, sewer_delay=-1.5, blowers=2, fouling=0.003),
    "lagoa": _member("2025-06-02", seed=13, season=1.5, daily_swing=0.7, alpha_per_load=-0.4, blowers=4),
    "village": _member("2025-04-07", seed=14, daily_swing=1.0, sewer_delay=-2.0, blowers=1),
    "metro": _member(
        "2025-10-06",
        seed=15,
        daily_swing=0.55,
        sewer_delay=3.0,
        blowers=5,
        controls={"lane1": _DAY_AND_NIGHT, "lane2": _CASCADE, "lane3": _CASCADE, "lane4": _CASCADE},
    ),
    "prairie": _member("2025-05-05", seed=16, season=4.0, alpha_per_load=-0.2, storms_per_week=1.0),
    "delta": _member("2025-07-07", seed=17, season=2.5, daily_swing=0.7),
    "meadow": _member("2025-02-03", seed=18, season=1.0, daily_swing=0.9, sewer_delay=-1.0),
}


def plant_file(name: str) -> Path:
    return Path(__file__).with_name("plants") / f"{name}.toml"


def start_of(name: str) -> int:
    return int(datetime.fromisoformat(f"{FLEET[name].first_day}T00:00Z").timestamp())


def virtual_plant(name: str, faults: Iterable[SensorFault] = ()) -> VirtualPlant:
    return VirtualPlant(load_plant(plant_file(name)), start_of(name), FLEET[name].hidden, faults=faults)


def write_member(name: str, folder: Path, days: float = 35, faults: Iterable[SensorFault] = ()) -> None:
    """Write one plant's plant.toml, record.csv and truth.csv into `folder`."""
    virtual = virtual_plant(name, faults)
    write_record(virtual.plant, virtual.run(round(days * DAY / virtual.plant.step)), folder)
    shutil.copyfile(plant_file(name), folder / "plant.toml")


def write_record(plant: Plant, record: Record, folder: Path) -> None:
    """record.csv has the readings under their tags and in their units; truth.csv has the twin's names and units."""
    folder.mkdir(parents=True, exist_ok=True)
    raw = [as_sent(plant, name, record.readings[name]) for name in plant.signals]
    parts = {  # a sum's meters each see an equal part
        tag: values / (len(signal.tags) if signal.combine == "sum" else 1)
        for (name, signal), values in zip(plant.signals.items(), raw, strict=True)
        for tag in signal.all_tags(name)
    }
    _write(folder / "record.csv", record.times, list(parts), list(parts.values()))
    names = [*(f"{zone.name}.{quantity}" for zone in plant.aerated_zones for quantity in _ZONE_TRUTHS), *_PLANT_TRUTHS]
    _write(folder / "truth.csv", record.times, names, [record.truth[name] for name in names])


def _write(path: Path, times: np.ndarray, names: list[str], columns: Sequence[np.ndarray]) -> None:
    rows = (
        [iso_time(time), *("" if np.isnan(value) else f"{value:.5g}" for value in values)]
        for time, *values in zip(times, *columns, strict=True)
    )
    write_csv(path, ["time", *names], rows)


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    for each in FLEET:
        write_member(each, Path(sys.argv[1]) / each)

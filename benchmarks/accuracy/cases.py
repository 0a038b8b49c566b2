"""The records in ../shared, whose licences keep them out of this repository."""

import os
from pathlib import Path
from typing import NamedTuple

SHARED = Path(os.environ.get("AEROTWIN_RECORDS") or Path(__file__).parents[3] / "shared")


class Case(NamedTuple):
    plant: Path
    records: tuple[Path, ...]
    truth: Path | None  # without one, the readings are the truth


def _shared(plant: str, *records: str, truth: str | None = None) -> Case:
    data = SHARED / "data"
    paths = tuple(data / f"{name}.csv" for name in records)
    return Case(SHARED / f"plants/{plant}.toml", paths, data / f"{truth}_truth.csv" if truth else None)


RIVERSIDE = _shared("riverside", "synthetic/riverside", truth="synthetic/riverside")
FAULTY = _shared("riverside", "synthetic/riverside_faulty", truth="synthetic/riverside")
BROOK = _shared("brook", "synthetic/brook", truth="synthetic/brook")
BROOK_FAULTY = _shared("brook", "synthetic/brook_faulty", truth="synthetic/brook")
BROOK_LAB = _shared("brook_lab", "synthetic/brook", "synthetic/brook_lab", truth="synthetic/brook")
ESTUARY = _shared("estuary", "synthetic/estuary", "synthetic/estuary_lab", truth="synthetic/estuary")
POLDER = _shared("polder", "synthetic/polder", "synthetic/polder_lab", truth="synthetic/polder")
TILBURG = _shared("tilburg", "tilburg/tilburg", truth="tilburg/tilburg")
BOULDER = _shared("boulder", "boulder/boulder", truth="boulder/boulder")
COAST = _shared("coast", "coast/coast")._replace(plant=SHARED / "data/coast/coast.toml")
DENVER = _shared("denver", "denver/denver", "denver/denver_lab")._replace(plant=SHARED / "data/denver/denver.toml")
HOFEN = _shared("hofen", "hofen/hofen")
AGTRUP_AS_ONE_TANK = _shared("agtrup", "agtrup/agtrup")
AGTRUP = AGTRUP_AS_ONE_TANK._replace(plant=Path(__file__).parents[1] / "plants/agtrup.toml")

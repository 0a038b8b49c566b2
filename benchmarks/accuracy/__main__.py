"""Prints the tables of docs/accuracy.md: `make accuracy`. To run some parts only, give words from their names.

The real and the shared records are scored where they lie in ../shared. The twin's own simulated plants need nothing.
With --release as the first word, release 0.2.0 is scored in place of the present code.
"""

import sys
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from benchmarks.accuracy import estimates, forecasts, futures, honesty, sensors, shapes, year
from benchmarks.accuracy.cases import SHARED
from benchmarks.accuracy.release import score_the_release
from benchmarks.accuracy.scores import Row
from simulators.asm3.fleet import K_OXYGEN
from simulators.virtual import fleet

WITH_TARGETS = ("what", "measured", "target")
ON_RECORDS = [
    *(estimates.riverside, estimates.riverside_with_meters_hidden, estimates.tilburg, futures.boulder),
    *(forecasts.forecasts_on_tilburg, forecasts.forecasts_on_boulder),
    *(honesty.brook, honesty.brook_with_a_laboratory, honesty.wrong_plant_files),
    *(shapes.hofen, shapes.estuary, shapes.polder, shapes.agtrup),
    *(sensors.brook_with_real_faults, sensors.drifting_influent_probe, sensors.denver, sensors.coast),
]
ON_OWN_PLANTS = [
    *(partial(honesty.upset, name, depth) for name, depth in honesty.UPSETS),
    *(partial(futures.whatif_on_asm3, name) for name in K_OXYGEN),
    *(partial(honesty.cleaned_diffusers, name) for name in ("lagoa", "fjord")),
    *(partial(year.year, name) for name in ("prairie", "fjord")),
]
TABLES = (
    (WITH_TARGETS, ON_RECORDS if SHARED.is_dir() else []),
    (WITH_TARGETS, ON_OWN_PLANTS),
    (estimates.FLEET_HEADER, [partial(estimates.fleet_member, name) for name in fleet.FLEET]),
)


def _name(part: object) -> str:
    return " ".join([part.func.__name__, *map(str, part.args)]) if isinstance(part, partial) else part.__name__


def _print(rows: Iterable[Row]) -> None:
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--release"]:
        sys.exit(score_the_release(sys.argv[2:]))
    wanted = sys.argv[1:] or [""]
    names = [_name(part) for _, parts in TABLES for part in parts]
    if unknown := [word for word in wanted if not any(word in name for name in names)]:
        sys.exit(f"No part has {unknown[0]!r} in its name. These can be run here: {', '.join(names)}")
    with ProcessPoolExecutor(2) as pool:
        started = [
            (header, [pool.submit(part) for part in parts if any(word in _name(part) for word in wanted)])
            for header, parts in TABLES
        ]
        for header, parts in started:
            if parts:
                _print([header, ("---",) * len(header)])
                for part in parts:
                    _print(part.result())
                print()

"""Kill the daemon at random moments, stop InfluxDB and restart the broker; then compare InfluxDB with the replay.

Then restore old backups, zero pages, drop single links and give a wrong password, and look for a point that has got
worse. That is done on each clock, with a login that may read and with one that may only write.
Needs the servers of tests/servers/install.sh.
"""

import argparse
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

from tests.service.chaos import run_chaos
from tests.service.mishaps import run_mishaps

LOGINS = {"ALL": "a login that may read", "WRITE": "a login that may only write"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--mishaps", type=int, default=14, help="on each clock, with each login")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    verdicts = [loses_nothing(options.kills, options.seed)] if options.kills else []
    for clock, rights in product(("data", "wall"), LOGINS) if options.mishaps else ():
        verdicts.append(worsens_nothing(options.mishaps, clock, rights, options.seed))
    sys.exit(0 if all(verdicts) else 1)


def worsens_nothing(lives: int, clock: str, rights: str, seed: int) -> bool:
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        outcome = run_mishaps(Path(folder), lives, clock, rights, seed)
    mishaps = ", ".join(f"{name} ({count})" for name, count in outcome.mishaps.items())
    print(
        f"On the {clock} clock, with {LOGINS[rights]}, {mishaps} in {time.monotonic() - started:.0f} s: of "
        f"{outcome.points} steps, {len(outcome.worse)} have fewer trusted signals than they once had, and "
        f"{len(outcome.discarded)} were discarded under a wrong password. The daemon held steps back {outcome.spared} "
        f"times, and mended {outcome.mended} stores."
    )
    return not (outcome.worse or outcome.discarded)


def loses_nothing(kills: int, seed: int) -> bool:
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        outcome = run_chaos(Path(folder), kills, seed, report=lambda kill: print(kill, end="\r", file=sys.stderr))
    expected, found = outcome.replayed, outcome.in_influxdb
    missing = len(expected.keys() - found.keys())
    different = sum(values != expected.get(step) for step, values in found.items())
    print(
        f"{kills} kills, {outcome.broker_restarts} broker restarts and {outcome.influxdb_outages} InfluxDB "
        f"outages in {time.monotonic() - started:.0f} s: of {len(expected)} steps, {missing} are missing "
        f"and {different} differ from the replay in any bit."
    )
    return not (missing or different or outcome.last_exit_status)


if __name__ == "__main__":
    main()

"""aerotwin beside bsm2-python and QSDsan, in CPU time on one core. Prints the tables of docs/performance.md.

python -m benchmarks.speed [--replay PLANT DATA] [--against CHECKOUT]
"""

import argparse
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from benchmarks import peers, replay_speed
from benchmarks.speed_limit import best_time, print_kernel
from simulators.bsm1.indices import indices
from simulators.bsm1.protocol import benchmark_plant, steady
from simulators.influent import weather
from twin.process import batches
from twin.process.biologies import ASM1
from twin.process.model import ProcessModel
from twin.process.records import State

# Alex et al. 2008, report TEIE-7229: the effluent's means in dry weather, and the last zone at steady state.
PUBLISHED_DRY = {"nh4": 4.7589, "no3": 8.8238, "tss": 12.9917}
PUBLISHED_STEADY = {"S_S": 0.88949, "X_BH": 2559.341, "X_BA": 149.7963, "S_O": 0.49094, "S_NO": 10.4152, "S_NH": 1.7334}
BATCH = 64


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--replay", nargs=2, type=Path, metavar=("PLANT", "DATA"), help="a record to time the replay on"
    )
    parser.add_argument(
        "--against", type=Path, metavar="CHECKOUT", help="another release, to compare replays and compilation with"
    )
    options = parser.parse_args()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # idle threads spin, which would count as work
    threadpool_limits(1)  # this process has loaded NumPy already

    model = ProcessModel(benchmark_plant())
    state, dry = model.steady_state(), weather.dry().inputs(model)
    bsm2 = peers.ask("bsm2_python_dry", _for_the_peer(state))
    qsdsan = peers.ask("qsdsan_steady")
    model.run(state, dry)

    def dry_run(members: int) -> tuple[float, str]:
        seconds, outputs = best_time(lambda: model.run(batches.widen(state, members), dry))
        figures = {name: values[-1] for name, values in indices(model, dry, outputs).items()}
        return seconds / members, _error(figures, PUBLISHED_DRY)

    batch = dry_run(BATCH)
    command_seconds, printed = replay_speed.command("bsm1", "dry", "--json", repeats=3)
    command = command_seconds, _error(json.loads(printed), PUBLISHED_DRY)
    steady_seconds, zones = best_time(lambda: steady(model.plant))
    solved = steady_seconds, _error(zones["aerobic3"], PUBLISHED_STEADY)

    fortnight, bsm2_error = bsm2["seconds"], _error(bsm2["figures"], PUBLISHED_DRY)
    qsdsan_error = _error(qsdsan["figures"], PUBLISHED_STEADY)
    print("| work | aerotwin | its error | peer | peer's time | peer's error | times as fast |")
    print("| --- " * 7 + "|")
    _row("one 14-day BSM1 run", *dry_run(1), "bsm2-python", fortnight, bsm2_error)
    _row(f"each run of a batch of {BATCH}", *batch, "bsm2-python", fortnight, bsm2_error)
    _row("`twin bsm1 dry`, with start-up", *command, "bsm2-python, 28 days", 2 * fortnight, bsm2_error)
    _row("BSM1's steady state", *solved, "QSDsan", qsdsan["seconds"], qsdsan_error)
    checkouts = [Path(__file__).parents[1], *filter(None, [options.against])]
    for work, ((seconds, _), *others) in replay_speed.replays(options.replay, checkouts).items():
        _row(work, seconds, "", "bsm2-python, 14 days", fortnight, "")
        for other, _ in others:
            _row("the same", seconds, "", "the other release", other, "")
    one, three = (replay_speed.replay_of_lanes(count) for count in (1, 3))
    print(f"\nA replay of three lanes takes {three / one:.2f} times as long as one of one lane.")
    compiling = replay_speed.compilation(checkouts[0])
    print(f"The first replay compiles for {compiling:.1f} s.")
    if options.against:
        print(f"That is {compiling / replay_speed.compilation(options.against):.2f} of the other release's time.")
    print_kernel(model, state, dry, batch[0])


def _for_the_peer(state: State) -> dict[str, Any]:
    return {
        "zones": state.zones.array[..., 0].tolist(),
        "layers": state.layers.array[..., 0].tolist(),
        "return_sludge": [value.item() for value in ASM1.reactions.outflow(state.layers[-1], state.zones[-1])],
    }


def _error(figures: Any, published: Mapping[str, float]) -> str:
    return f"{100 * max(abs(figures[name] / value - 1) for name, value in published.items()):.3f} %"


def _row(work: str, seconds: float, error: str, peer: str, peer_seconds: float, peer_error: str) -> None:
    ratio = peer_seconds / seconds
    own = f"{seconds:.2f} s" if seconds > 0.5 else f"{1000 * seconds:.1f} ms"
    times = f"{ratio:,.0f}" if ratio > 10 else f"{ratio:.2f}"
    print(f"| {work} | {own} | {error} | {peer} | {peer_seconds:.1f} s | {peer_error} | {times} |")


if __name__ == "__main__":
    main()

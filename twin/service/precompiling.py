"""Compiles the process model in a process of its own, since one that has compiled holds on to the compiler's memory.

That process takes the cache's locks while the daemon is still importing, so the daemon waits for it and loads the
result. If it is late or fails, the daemon compiles for itself.
"""

import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

GLANCE_S = 0.5
BATCHES_ONLY = "--batches-only"


def compile_apart(plant_file: Path, *, batches_only: bool = False) -> None:
    """Return at once. The machine code is the same for every plant, so any file will do.

    With `batches_only`, the rest is left to this process, and the two compile side by side.
    """

    def wait_for_it() -> None:
        command = [sys.executable, "-P", "-m", __name__, str(plant_file), *[BATCHES_ONLY] * batches_only]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            process.wait()

    threading.Thread(target=wait_for_it, daemon=True).start()


def _end_with_the_daemon() -> None:
    """The daemon's end of the pipe closes when it ends, even by a kill."""
    if sys.platform == "win32":  # where a read that waits would hang the loading of NumPy's libraries
        import _winapi
        import msvcrt

        with suppress(OSError):
            while True:
                _winapi.PeekNamedPipe(msvcrt.get_osfhandle(sys.stdin.fileno()))
                time.sleep(GLANCE_S)
    else:
        os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def _compile(plant_file: str, batches_only: bool) -> None:
    import numpy as np

    from twin.estimation.compiled import Loop
    from twin.plant.loading import load_plant
    from twin.process.batches import empty_outputs
    from twin.process.compiling import cache_folder
    from twin.process.model import ProcessModel
    from twin.process.readout import Readout
    from twin.process.steady import first_guess
    from twin.tracking import tracker  # noqa: F401 (with it come all of the filter's loops)

    model = ProcessModel(load_plant(plant_file))

    def run(members: int) -> None:
        inputs = model.inputs(steps=1, members=members)
        model.run(first_guess(model.wiring, model.parameters, inputs), inputs)

    def read() -> None:
        Readout(model, given=()).read(model.inputs(1), empty_outputs(model.wiring, 1, 1), np.ones(1))

    if cache_folder() and batches_only:
        run(2)
    elif cache_folder():
        threading.Thread(target=read).start()
        for members in (1, 2):  # single runs and batches have a kernel each, and both locks must be taken at once
            threading.Thread(target=run, args=(members,)).start()
        for loop in Loop.ALL:
            threading.Thread(target=loop.prepare).start()


if __name__ == "__main__":
    threading.Thread(target=_end_with_the_daemon, daemon=True).start()
    _compile(sys.argv[1], BATCHES_ONLY in sys.argv)

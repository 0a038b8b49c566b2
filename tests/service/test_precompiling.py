"""The process that compiles for the daemon."""

import os
import subprocess
import sys

from tests.servers import wait_until
from tests.service.harness import write_plant
from twin.estimation.compiled import Loop


def test_it_takes_every_lock_and_ends_with_the_daemon(tmp_path):
    def kernels(suffix):
        return {path.name.partition("-")[0] for path in cache.glob("*") if path.suffix == suffix}

    cache, of_the_model = tmp_path / "cache", {"run_one", "run_block"}
    wanted = of_the_model | {"_add_up", *(loop.dispatcher.__name__ for loop in Loop.ALL)}
    command = [sys.executable, "-m", "twin.service.precompiling", write_plant(tmp_path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, env=os.environ | {"AEROTWIN_CACHE_DIR": str(cache)}) as apart:
        wait_until(lambda: kernels(".lock") >= wanted)
        apart.stdin.close()
        assert apart.wait(60) == 0
    assert not kernels("") & of_the_model


def test_it_ends_by_itself_when_the_code_is_there(tmp_path):
    command = [sys.executable, "-m", "twin.service.precompiling", write_plant(tmp_path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as apart:
        assert apart.wait(600) == 0
        assert b"Traceback" not in apart.stderr.read()

"""Runs this benchmark on the code of release 0.2.0, which is the rival beside the simple ones."""

import os
import shutil
import subprocess
import sys
from collections.abc import Sequence

from benchmarks.accuracy.cases import SHARED
from benchmarks.replay_speed import RELEASE, ROOT, checkout_of


def score_the_release(words: Sequence[str]) -> int:
    with checkout_of(RELEASE) as release:
        shutil.copytree(ROOT / "benchmarks", release / "benchmarks", dirs_exist_ok=True)
        environment = os.environ | {"PYTHONPATH": str(release), "AEROTWIN_RECORDS": str(SHARED)}
        command = [sys.executable, "-m", "benchmarks.accuracy", *words]
        return subprocess.run(command, cwd=release, env=environment, check=False).returncode

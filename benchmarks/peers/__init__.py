"""Other implementations of BSM1, and a pretrained forecaster. Each runs in its own environment, and answers in JSON."""

import hashlib
import json
import subprocess
import sys
import venv
from pathlib import Path
from typing import Any

from filelock import FileLock

_FOLDER = Path(__file__).parent
_ENVIRONMENTS = _FOLDER.parents[1] / ".cache" / "peers"
# They cannot share one: bsm2-python does not compile with the numba that QSDsan 1.4.3 needs.
_PACKAGES = {
    "bsm2_python_dry": ["bsm2-python==0.0.16", "numba==0.68.0"],
    "chronos_2": ["torch==2.13.0", "chronos-forecasting==3.0.0"],
    "qsdsan_steady": ["qsdsan==1.4.3", "exposan==1.4.3", "numba==0.60.0", "scipy==1.17.1"],
}


def ask(peer: str, given: Any = None) -> dict[str, Any]:
    command = [_python_with(peer), "-W", "ignore", str(_FOLDER / f"{peer}.py")]
    print(f"Running {peer}", file=sys.stderr)
    answer = subprocess.run(command, input=json.dumps(given), stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(answer.stdout.splitlines()[-1])


def ask_once(peer: str, given: Any) -> dict[str, Any]:
    """For a slow peer that is not timed. Its answer is kept until the question, its script or its packages change."""
    question = json.dumps([given, _PACKAGES[peer], (_FOLDER / f"{peer}.py").read_text(encoding="utf-8")])
    kept = _ENVIRONMENTS / f"{peer}-{hashlib.sha256(question.encode()).hexdigest()[:16]}.json"
    if not kept.exists():
        _ENVIRONMENTS.mkdir(parents=True, exist_ok=True)
        with FileLock(_ENVIRONMENTS / f"{peer}.lock"):  # benchmarks run side by side, and share its environment
            kept.write_text(json.dumps(ask(peer, given)))
    return json.loads(kept.read_text())


def _python_with(peer: str) -> str:
    folder, packages = _ENVIRONMENTS / peer, _PACKAGES[peer]
    python, installed = str(folder / "bin" / "python"), folder / "installed.txt"
    if not installed.exists() or installed.read_text().split() != packages:
        print(f"Installing {', '.join(packages)} into {folder}", file=sys.stderr)
        venv.create(folder, clear=True, with_pip=True, symlinks=True)
        subprocess.run([python, "-m", "pip", "install", "-qq", "--no-compile", *packages], check=True)
        installed.write_text("\n".join(packages))
    return python

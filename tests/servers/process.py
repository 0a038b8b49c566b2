"""What the servers share: a port, a folder and a process."""

import fcntl
import os
import random
import shutil
import socket
import subprocess
import tempfile
from abc import ABC, abstractmethod
from pathlib import Path

import pytest

from tests.servers.waiting import wait_until

HOST = "127.0.0.1"
INSTALLED = Path(__file__).parents[2] / ".cache" / "servers"
PORTS = range(20000, 32000)  # below those that the system hands out, so that a stopped server gets its own back

_claims = os.open(Path(tempfile.gettempdir()) / f"aerotwin-test-ports-{os.getuid()}", os.O_RDWR | os.O_CREAT, 0o600)
_untried = random.SystemRandom().sample(PORTS, len(PORTS))


def free_port():
    """A loopback port that no other test is given while this process lives."""
    while True:
        port = _untried.pop()
        try:
            fcntl.lockf(_claims, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, port)
            with socket.socket() as trial:
                trial.bind((HOST, port))
        except OSError:
            continue
        return port


def is_listening(port):
    with socket.socket() as trial:
        return trial.connect_ex((HOST, port)) == 0


def missing(name):
    stop = pytest.fail if os.environ.get("AEROTWIN_NEED_SERVERS") else pytest.skip
    stop(f"needs {name}: run bash tests/servers/install.sh")


def program(name):
    folders = ["/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin", *map(str, INSTALLED.glob("debian/usr/*bin"))]
    return shutil.which(name, path=os.pathsep.join([*os.get_exec_path(), *folders])) or missing(name)


def node_command(script, package):
    """The command that runs a script of this folder, which needs an npm package."""
    if not (INSTALLED / "node_modules" / package).is_dir():
        missing(package)
    return [program("node"), str(Path(__file__).with_name(script))]


def environment():
    unpacked = [*INSTALLED.glob("debian/usr/lib/*-linux-*"), *INSTALLED.glob("debian/lib/*-linux-*")]
    libraries = [*map(str, unpacked), os.environ.get("LD_LIBRARY_PATH")]
    return os.environ | {
        "LD_LIBRARY_PATH": os.pathsep.join(filter(None, libraries)),
        "NODE_PATH": str(INSTALLED / "node_modules"),
    }


class Server(ABC):
    """Runs within a `with` block. After `stop`, `start` brings it back on the same port with the same data."""

    def __init__(self):
        self.port = free_port()
        self.process = None

    def __enter__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="aerotwin-server-"))
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.stop(kill=True)
        shutil.rmtree(self.folder, ignore_errors=True)

    @property
    def log(self):
        return (self.folder / "log").read_text(errors="replace")

    def start(self):
        command = self._prepare()
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen(
                command, cwd=self.folder, env=environment(), stdin=subprocess.PIPE, stdout=log, stderr=log
            )
        self._wait_for(self._is_ready)

    def stop(self, kill=False):
        process, self.process = self.process, None
        if process:
            with process:
                (process.kill if kill else process.terminate)()

    @abstractmethod
    def _prepare(self):
        """Write the server's settings, and return its command."""

    def _is_ready(self):
        return is_listening(self.port)

    def _wait_for(self, condition):
        wait_until(lambda: self.process.poll() is not None or condition())
        assert self.process.poll() is None, f"{type(self).__name__} ended:\n{self.log[-3000:]}"

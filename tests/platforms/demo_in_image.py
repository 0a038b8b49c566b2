"""Runs inside the image, as its user: the demo must serve its page, make steps, pass the health check and end well."""

import json
import os
import signal
import socket
import subprocess
import time
from contextlib import suppress
from urllib.request import ProxyHandler, build_opener

PATIENCE_S = 1200

with socket.create_server(("127.0.0.1", 0)) as trial:
    port = trial.getsockname()[1]


def get(path):
    return build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}{path}", timeout=60).read()


def first_values(demo):
    deadline = time.monotonic() + PATIENCE_S
    while demo.poll() is None and time.monotonic() < deadline:
        with suppress(OSError):  # it is starting
            (name,) = json.loads(get("/api/plants"))["plants"]
            if values := json.loads(get(f"/api/plants/{name}/state"))["values"]:
                return values
        time.sleep(2)
    raise SystemExit("The demo made no step.")


assert os.getuid() == 10001
with subprocess.Popen(["twin", "demo", "--port", str(port)]) as demo:
    try:
        assert first_values(demo)["plant.airflow"] > 0
        assert b"aerotwin" in get("/")
        get("/healthz")
    finally:
        demo.send_signal(signal.SIGTERM)
assert demo.returncode == 0
assert os.listdir(os.environ["AEROTWIN_CACHE_DIR"])  # noqa: PTH208
print("The image runs the demo.")

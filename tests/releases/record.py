"""Writes down what a release does, once, when it is made: python -m tests.releases.record CHECKOUT"""

import asyncio
import json
import lzma
import re
import sys
import tempfile
import tomllib
from pathlib import Path

from tests.servers import Mosquitto, eventually, free_port, running

HERE = Path(__file__).parent
STEPS_IN_STORE = 9


def plant_files(checkout):
    """Those in its manual, and two of its own."""
    pages = "".join(page.read_text("utf-8") for page in sorted(checkout.glob("docs/*.md")))
    texts = {f"manual {n}": text for n, text in enumerate(re.findall(r"```toml\n(.*?)```", pages, re.DOTALL))}
    own = ("simulators/bsm1/plant.toml", "simulators/virtual/plants/metro.toml")
    return texts | {name: (checkout / name).read_text("utf-8") for name in own}


async def store_with_an_unsent_outbox(observing, folder):
    with Mosquitto() as broker, broker.client("twin/#") as client:
        tables = (
            f'[mqtt]\nurl = "{broker.url}"\n[influxdb]\nurl = "http://127.0.0.1:{free_port()}"\ndatabase = "twin"\n'
        )
        async with running(observing.Daemon([observing.write_plant(folder, tables)])):
            await eventually(lambda: client.payloads("twin/small/status"))
            await asyncio.to_thread(observing.publish, client, observing.record()[1][: STEPS_IN_STORE + 1])
            await eventually(lambda: len(set(client.payloads("twin/small/state"))) == STEPS_IN_STORE, patience=600)
    return (folder / "state/small.sqlite").read_bytes()


def main(checkout):
    sys.path.insert(0, str(checkout))
    from tests.releases import observing

    assert checkout == observing.ROOT
    version = tomllib.loads((checkout / "pyproject.toml").read_text())["project"]["version"]
    texts = plant_files(checkout)
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        promised = {part: sorted(found) for part, found in observing.everything(Path(first), texts).items()}
        store = asyncio.run(store_with_an_unsent_outbox(observing, Path(second)))
    document = {"promised": promised, "plant files": {name: texts[name] for name in promised["plant files"]}}
    (HERE / f"{version}.json.xz").write_bytes(lzma.compress(json.dumps(document, indent=1).encode()))
    (HERE / f"{version}.sqlite.xz").write_bytes(lzma.compress(store))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())

import pytest
from playwright.async_api import expect

from tests.servers import Mosquitto
from tests.servers.waiting import PATIENCE_S
from tests.service.harness import readings, write_plant, write_wide
from tests.web.browsers import launched_chromium
from twin.plant.loading import load_plant
from twin.replay import replay


@pytest.fixture(scope="session")
def replayed_file(tmp_path_factory):
    """A plant file whose state_dir holds a replay of 30 hours."""
    folder = tmp_path_factory.mktemp("replayed")
    path = write_plant(folder)
    replay(load_plant(path), [write_wide(folder / "data.csv", readings(120))], folder / "state", 3600)
    return path


@pytest.fixture
def replayed(replayed_file):
    return load_plant(replayed_file)


@pytest.fixture
def broker(monkeypatch):
    """For a daemon, which here gives no advice, since that takes seconds of a core."""
    monkeypatch.setattr("twin.service.running.advise", lambda *_, **__: {})
    with Mosquitto() as server:
        yield server


@pytest.fixture
async def browser():
    expect.set_options(timeout=1000 * PATIENCE_S)
    async with launched_chromium() as launched:
        yield launched

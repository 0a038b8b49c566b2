"""The start of a shift on a running twin, in each browser and at each size."""

import csv
import shutil

import pytest

from tests.servers import eventually, free_port, running
from tests.service.harness import readings, write_plant
from tests.web import browsers
from tests.web.serving import feed
from twin.plant.loading import load_plant
from twin.service.daemon import Daemon

PERMIT_AND_LAB = '\n[limits]\n"effluent.tn" = "8 mg/L"\n\n[lab]\n"effluent.nh4" = {}\n"influent.nh4" = {}\n'
ADVICE = {"time": "2025-05-06T06:00:00Z", "expires": "2025-05-07T00:00:00Z", "worthwhile": True, "schedule": []}
ADVICE |= {"summary": "Today, set DO to 1.5.", "lines": ["Today, set DO to 1.5.", "That saves 9 %.", "Watch tank.nh4."]}


@pytest.fixture
def plant(replayed_file, broker, tmp_path, monkeypatch):
    """It goes on from the replay, as if that had ended just now."""

    async def advice(_):
        return ADVICE

    monkeypatch.setattr("twin.service.live_plant.LivePlant.advice", advice)
    monkeypatch.setattr("twin.service.live_plant.LivePlant._behind", lambda *_: None)
    shutil.copytree(replayed_file.with_name("state"), tmp_path / "state")
    path = write_plant(tmp_path, mqtt=broker.url, web=free_port())
    path.write_text(path.read_text() + PERMIT_AND_LAB)
    return load_plant(path)


async def a_broken_limit_is_on_the_first_screen(window):
    await window.shows("#plant-answer", "No: act now Total nitrogen averaged")
    await window.shows("#advice-answer", "Today, set DO to 1.5. That saves 9 %. Watch tank ammonium.")
    assert await window.text("#condition") == "Live"
    assert "Daily mean total nitrogen under 8 mg/L" in await window.text(".limit.act")
    bottom = "document.querySelector('.limit.act').getBoundingClientRect().bottom"
    assert await window.value(f"{bottom} < innerHeight - 50 && document.documentElement.scrollWidth <= innerWidth")


async def its_chart_survives_a_reload_and_can_be_downloaded(window, state):
    await window.click("#plant-answer a")
    await window.shows("#trends figure", "Effluent total nitrogen")
    await window.reload()
    await window.shows("#trends figure:first-child", "Effluent total nitrogen")
    await window.shows("#notices", "above its limit of 8 mg/L")
    rows = list(csv.DictReader((await window.download("#download")).splitlines()))
    assert (len(rows), rows[-1]["time"]) == (121, "2025-05-06 06:15:00")
    assert float(rows[-1]["effluent.tn [mg/L]"]) == pytest.approx(state.values["effluent.tn"])


async def a_misfiled_result_is_questioned_and_can_be_removed(window, step):
    await window.click("nav a[href='#lab']")
    await window.shows("#lab-results", "There is no result")
    await window.fill("#lab-time", "2025-05-06T05:00")
    await window.fill("#lab-value", "30")
    await window.click("#lab-store")
    await window.shows("#lab-status", "Is it a result for influent ammonium?")
    await window.click("#lab-status .anyway")
    await window.shows("#lab-results", "Effluent ammonium Tue, 6 May 2025, 05:00 30 mg/L")
    await step()
    await window.click("nav a[href='#now']")
    await window.shows("#advice-answer", "The laboratory found 30.0 mg/L for effluent ammonium")

    await window.click("nav a[href='#lab']")
    await window.shows("#lab-results", "Remove")
    await window.click("#lab-results .remove")
    await window.shows("#lab-results", "There is no result")
    await step()
    await window.click("nav a[href='#now']")
    await window.shows("#advice-answer", "Today, set DO to 1.5.")


async def nothing_of_a_stopped_twin_looks_fresh(window):
    await window.shows("#condition", "No answer")
    assert "set DO" not in await window.text("body")
    assert "Not known When last known: Total nitrogen" in await window.text("#plant-answer")
    assert "Can I trust this? No The twin does not answer" in await window.text("#trust-answer")
    await window.click("nav a[href='#sensors']")
    await window.shows("#twin", "MQTT Not known")
    assert "Last reading 0 s" not in await window.text("#twin")


@pytest.mark.parametrize(("width", "height"), [(1280, 800), (360, 740)], ids=["desktop", "phone"])
@pytest.mark.parametrize("browser", [browsers.chromium, browsers.firefox])
async def test_the_start_of_a_shift(browser, width, height, plant, broker, tmp_path):
    async with browser(tmp_path, width, height) as window:
        with broker.client() as client:
            async with running(Daemon([plant])) as daemon:
                live, coming = daemon.plants["small"], iter(range(123, 200))
                await feed(client, daemon, readings(2, first=121))
                await eventually(lambda: live.plant_status)
                await window.open(f"http://{plant.web.listen}/")
                assert await window.value("innerWidth") == width
                await a_broken_limit_is_on_the_first_screen(window)
                await its_chart_survives_a_reload_and_can_be_downloaded(window, live.history.latest())
                await a_misfiled_result_is_questioned_and_can_be_removed(
                    window, lambda: feed(client, daemon, readings(1, first=next(coming)))
                )
        await nothing_of_a_stopped_twin_looks_fresh(window)

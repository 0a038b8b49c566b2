"""The page in real Chromium."""

import asyncio
import re
import shutil
import tomllib

from playwright.async_api import expect

from connectors.reading import Reading
from connectors.weather.settings import WeatherSettings
from tests.servers import eventually, free_port, running
from tests.servers.waiting import PATIENCE_S
from tests.service.harness import START, STEP, publish, readings, small_plant, write_plant, write_wide
from tests.web.serving import ask, viewed
from twin.plant.loading import build_plant, load_plant
from twin.plant.signals import LabSignal
from twin.plant.web import WebSettings
from twin.replay import replay
from twin.results import Fault, Finding, Trust
from twin.service.daemon import Daemon
from twin.store.history import History

ADVICE_FROM_BEFORE = {"time": "2025-05-06T05:00:00Z", "expires": "2025-05-06T08:00:00Z", "summary": "Lower the DO."}
EXPIRED_ADVICE = ADVICE_FROM_BEFORE | {"expires": "2025-05-06T06:00:00Z"}
HOSTILE_TAG = "<script>document.title='taken'</script><img src=x>"


async def opened(browser, url, **options):
    """The page, and a list that gathers its errors and whatever it asks of other hosts."""
    page, trouble = await browser.new_page(locale="en-GB", timezone_id="Asia/Tokyo", **options), []
    page.set_default_timeout(1000 * PATIENCE_S)
    page.on("console", lambda message: message.type in ("error", "warning") and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("request", lambda request: request.url.startswith(url) or trouble.append(request.url))
    await page.goto(url)
    return page, trouble


async def feed(client, daemon, given):
    """Return once the readings have made their steps; the last one stays open."""
    live = daemon.plants["small"]
    await eventually(lambda: live.links and live.links["mqtt"].connected)
    await asyncio.to_thread(publish, client, "small", given)
    await eventually(lambda: live.last_step == given[-1].time - STEP)


async def test_a_replay_is_shown_with_a_hostile_tag_as_text_and_answers_a_whatif(browser, replayed):
    probe = replayed.signals["tank.do"].model_copy(update={"tag": HOSTILE_TAG})
    weather = WeatherSettings(service="open-meteo", latitude=55, longitude=12)  # which a view never asks
    plant = replayed.model_copy(update={"signals": replayed.signals | {"tank.do": probe}, "weather": weather})
    async with viewed(plant) as url:
        page, trouble = await opened(browser, url)
        await expect(page.locator("#condition")).to_have_text("Recorded, not live")
        await expect(page.locator("#step-time")).to_have_text(re.compile("6 May 2025.*06:00"))
        tank = page.locator(".stop.aerated")
        await expect(tank.locator(".measured")).to_have_count(3)
        alpha = (await ask(f"{url}/api/plants/small/state")).body["values"]["tank.alpha"]
        await expect(tank.locator(".estimated, .doubted")).to_have_text(f"{alpha:.2f}")
        await expect(page.locator("#trends canvas")).to_have_count(6)
        await expect(page.locator("#trend-note a")).to_have_attribute("href", "https://open-meteo.com/")
        await expect(page.locator("#energy")).to_contain_text(re.compile("per kg N removed.*EUR.*CO₂"))
        await expect(page.locator("#fouling")).to_contain_text("tank alpha, slow trend")

        await expect(page.locator("#sensors code", has_text="<script>")).to_have_text(HOSTILE_TAG)
        assert await page.locator("main script, main img").count() == 0
        assert await page.title() == "small · aerotwin"

        await page.get_by_label("What to change").select_option("tank.do_setpoint")
        await page.get_by_label("How", exact=True).select_option("to")
        await page.get_by_label("Amount").fill("1")
        await page.keyboard.press("Enter")
        await expect(page.locator("#comparison canvas")).to_have_count(4)
        answer = (await ask(f"{url}/api/plants/small/whatif", json={"set": {"tank.do_setpoint": 1}})).body
        saved = -answer["change"]["energy_kwh"]["value"]
        shown = re.search(r"takes ([\d.]+) kWh .* less", await page.inner_text("#comparison-words"))
        assert abs(float(shown[1]) - saved) <= 0.5

        advice = (await ask(f"{url}/api/plants/small/advice")).body
        await expect(page.locator("#advice .lead")).to_have_text(advice["summary"])
        assert trouble == []

        await page.get_by_label("Amount").fill("99")
        await page.keyboard.press("Enter")
        await expect(page.locator("#whatif-status")).to_contain_text("must be at most 15 mg/L")
        await expect(page.locator("#comparison")).to_be_hidden()


async def test_a_phone_with_a_password_gets_us_units_local_time_and_charts_by_keyboard(browser, replayed, tmp_path):
    us = replayed.model_copy(update={"web": WebSettings(units="US"), "timezone": "America/Chicago"})
    other = load_plant(write_plant(tmp_path, "other"))
    other.service.state_dir.mkdir()
    shutil.copy(replayed.service.state_dir / "small.sqlite", other.service.state_dir / "other.sqlite")
    async with viewed(us, other, password="sésame") as url:
        login = {"username": "anyone", "password": "sésame"}
        phone = {"viewport": {"width": 360, "height": 740}, "color_scheme": "dark"}
        page, trouble = await opened(browser, url, http_credentials=login, **phone)
        await expect(page.locator("#step-time")).to_have_text(re.compile(r"May 6, 2025.*1:00\sAM"))
        airflow = (await ask(f"{url}/api/plants/small/state", headers={"Authorization": "Bearer sésame"})).body
        scfm = airflow["measured"]["tank.airflow"] / 1.570
        await expect(page.locator(".stop.aerated")).to_contain_text(f"{scfm:,.0f}scfm")
        assert await page.evaluate("document.documentElement.scrollWidth") <= 360

        await page.locator(".stop.aerated button").press("Enter")
        chart = page.locator("#trends figure", has_text="tank DO").first
        await chart.locator(".plot").press("ArrowLeft")
        await expect(chart.locator("output")).to_have_text(re.compile(r"12:45\sAM.*sensor"))
        await chart.locator(".plot").press("End")
        await expect(chart.locator("output", has=page.locator(".forecast"))).to_contain_text("May 7")

        await page.locator("#plant-choice").select_option("other")
        await expect(page).to_have_title("other · aerotwin")
        await expect(page.locator(".stop.aerated")).to_contain_text("Nm³/h")
        assert trouble == []


async def test_an_upset_a_lost_source_and_doubts_are_said_plainly(browser, replayed, monkeypatch):
    doubt = Trust("limited", (Finding("tank.alpha", "alpha would have to be 1.3; is the air meter right?"),))
    alarms = [Fault("nitrification", "upset", START), Fault("mqtt", "silent", START)]
    step_at = History.step_at
    monkeypatch.setattr(History, "step_at", lambda *given: step_at(*given)._replace(trust=doubt))
    monkeypatch.setattr(History, "faults", lambda *_, **__: alarms)
    monkeypatch.setattr("twin.web.shown.advise", lambda *_, **__: ADVICE_FROM_BEFORE)
    async with viewed(replayed) as url:
        page, trouble = await opened(browser, url)
        await expect(page.locator("#trust")).to_have_text("Trust: limited")
        notices = ["Process upset: nitrification", "No readings have come by MQTT", "Alpha would have to be 1.3"]
        await expect(page.locator("#notices .notice")).to_contain_text(notices)
        await expect(page.locator("#notices")).not_to_contain_text("Sensor fault")
        await expect(page.locator("#drawing .doubted")).to_have_count(1)
        await expect(page.locator("#fouling")).to_contain_text("doubts alpha in tank, so it gives no verdict")
        await expect(page.locator("#advice-body")).to_have_text(re.compile("^Advice is withheld. Nitrification"))

        alarms.clear()
        await expect(page.locator("#advice-body")).to_contain_text("Lower the DO.")
        judged = doubt
        doubt = Trust("limited", (Finding("nitrification", "The laboratory found more."),))
        await expect(page.locator("#advice-body")).to_contain_text("withheld. The laboratory found more.")
        doubt = judged
        monkeypatch.setattr("twin.web.shown.advise", lambda *_, **__: EXPIRED_ADVICE)
        await page.reload()
        await expect(page.locator("#advice-body")).to_contain_text("has expired")
        assert trouble == []


async def test_every_link_has_a_name_and_a_failed_figure_hides_no_upset(browser, replayed, monkeypatch):
    links = {name: {"connected": False, "problem": "no answer"} for name in ("opcua_lab", "weather")}
    status = {"live": True, "stale": None, "problem": None, "data_age_s": 1, "connections": links}
    monkeypatch.setattr("twin.web.shown.StoredPlant.status", lambda *_: status)
    monkeypatch.setattr("twin.web.shown.advise", lambda *_, **__: ADVICE_FROM_BEFORE)
    async with viewed(replayed) as url:
        page, _ = await opened(browser, url)
        notices = page.locator("#notices .notice")
        await expect(notices).to_contain_text(["The laboratory's OPC UA is not", "The weather service is not"])
        await expect(page.locator("#condition")).to_have_text("Live")

        monkeypatch.setattr("twin.web.api.energy", lambda *_: 1 / 0)
        monkeypatch.setattr(History, "faults", lambda *_, **__: [Fault("nitrification", "upset", START)])
        await page.reload()
        await expect(notices).to_contain_text(["could not work this out", "Process upset"])


async def test_lanes_a_ditch_and_alternating_tanks_are_drawn_in_their_places(browser, tmp_path, monkeypatch):
    document = tomllib.loads(write_plant(tmp_path).read_text())
    anoxic, tank = document["zones"]
    ditch = {"name": "ditch", "lane": "b", "volume": "2000 m3", "circulation": "8000 m3/h", "control": tank["control"]}
    ditch["aerators"] = {"power": "60 kW", "sae": "1.8 kg/kWh"}
    document["zones"] = [anoxic, tank | {"lane": "a"}, tank | {"lane": "a", "name": "twin"}, ditch]
    document["pairs"] = [{"name": "weirs", "zones": ["tank", "twin"]}]
    document["lanes"] = {"b": {"out_of_service": [{"from": "2025-05-01"}]}}
    plant = build_plant(document, folder=tmp_path)
    replay(plant, [write_wide(tmp_path / "data.csv", readings(2))], plant.service.state_dir, None)
    monkeypatch.setattr("twin.web.shown.advise", lambda *_, **__: ADVICE_FROM_BEFORE)
    async with viewed(plant) as url:
        page, trouble = await opened(browser, url)
        await expect(page.locator("#lanes")).to_contain_text("Fewer than two aerated lanes are in service")
        await expect(page.locator(".lane.out")).to_contain_text(re.compile("Lane b.*Out of service.*ditch.*Power"))
        await expect(page.locator(".lane").first).to_contain_text(re.compile("has the inlet"))
        stops = [page.locator(".stop:not(.lanes)", has=page.get_by_title(f"Charts of {n}")) for n in plant.zone_names]
        shared, first, second, ring = [await stop.bounding_box() for stop in stops]
        assert shared["x"] < first["x"] == ring["x"] < second["x"] and first["y"] == second["y"] < ring["y"]
        assert trouble == []


async def test_the_page_follows_the_daemon_through_a_fault_and_a_restart(browser, broker, tmp_path):
    port = free_port()
    plant = small_plant(tmp_path, mqtt=broker.url, web=port)
    plant = plant.model_copy(update={"lab": {"tank.tss": LabSignal(unit="g/L")}})
    with broker.client() as client:
        async with running(Daemon([plant])) as daemon:
            await eventually(lambda: daemon.plants["small"].links)
            page, trouble = await opened(browser, f"http://127.0.0.1:{port}")
            condition, time = page.locator("#condition"), page.locator("#step-time")
            await expect(condition).to_have_text("Starting")

            await feed(client, daemon, readings(2))
            await expect(time).to_have_attribute("datetime", "2025-05-05T00:15:00Z")
            await expect(condition).to_have_text("Live")
            await expect(page.locator("#connections")).to_contain_text("MQTTConnected")

            await page.locator("#lab-time").fill("2025-05-05T00:10")
            await page.get_by_label("Result", exact=True).fill("3.2")
            await page.keyboard.press("Enter")
            await expect(page.locator("#lab-results")).to_contain_text(re.compile("tank solids.*5 May.*00:10.*3,200"))

            broken = [
                Reading(signal, at, -50.0 if signal == "tank.do" and at > START + 4 * STEP else value)
                for signal, at, value in readings(11, first=3)
            ]
            await feed(client, daemon, broken)
            await expect(time).to_have_attribute("datetime", "2025-05-05T03:00:00Z")
            await expect(page.locator("#notices")).to_contain_text("without tank DO (out of range")
            await expect(page.locator("#drawing .faulty")).to_have_count(1)
            await expect(page.locator("#trends output").first).to_contain_text("03:00")
            assert trouble == []

        await expect(condition).to_have_text("Stale")
        await expect(page.locator("#notices")).to_contain_text("The twin does not answer")
        async with running(Daemon([plant])) as daemon:
            await expect(page.locator("#notices")).to_contain_text("no reading has arrived since the twin started")
            await feed(client, daemon, readings(2, first=14))
            await expect(time).to_have_attribute("datetime", "2025-05-05T03:30:00Z")
            await expect(condition).to_have_text("Live")

"""The page in real Chromium."""

import re
import shutil
import tomllib

from playwright.async_api import expect

from connectors.reading import Reading
from connectors.weather.settings import WeatherSettings
from tests.servers import eventually, free_port, running
from tests.servers.waiting import PATIENCE_S
from tests.service.harness import START, STEP, readings, small_plant, write_plant, write_wide
from tests.web.serving import ask, feed, viewed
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


async def test_a_replay_is_shown_with_a_hostile_tag_as_text_and_answers_a_whatif(browser, replayed):
    probe = replayed.signals["tank.do"].model_copy(update={"tag": HOSTILE_TAG})
    weather = WeatherSettings(service="open-meteo", latitude=55, longitude=12)  # which a view never asks
    plant = replayed.model_copy(update={"signals": replayed.signals | {"tank.do": probe}, "weather": weather})
    async with viewed(plant) as url:
        page, trouble = await opened(browser, url)
        await expect(page.locator("#condition")).to_have_text("Recorded")
        await expect(page.locator("#step-time")).to_have_text(re.compile("6 May 2025.*06:00"))
        tank = page.locator(".stop.aerated")
        await expect(tank.locator(".measured")).to_have_count(3)
        alpha = (await ask(f"{url}/api/plants/small/state")).body["values"]["tank.alpha"]
        await expect(tank.locator(".estimated, .doubted")).to_have_text(f"{alpha:.2f}")
        advice = (await ask(f"{url}/api/plants/small/advice")).body
        await expect(page.locator("#advice-answer > p:not(.note)")).to_have_text(advice["lines"])
        await expect(page.locator("#notices")).to_contain_text("This is not the present.")

        await page.get_by_role("link", name="Charts", exact=True).click()
        await expect(page.locator("#trends canvas")).to_have_count(6)
        await expect(page.locator("#trends .note a")).to_have_attribute("href", "https://open-meteo.com/")
        await page.get_by_role("link", name="Sludge").click()
        await expect(page.locator("#sludge-view")).to_contain_text("does not know how this sludge settles")
        await page.get_by_role("link", name="Energy").click()
        await expect(page.locator("#energy-use")).to_contain_text(re.compile("per kg N removed.*EUR.*CO₂.*not counted"))
        await expect(page.locator("#energy-use .tiles .estimated")).to_have_count(3)
        await expect(page.locator("#fouling")).to_contain_text("Alpha in tank, slow trend")

        await page.get_by_role("link", name="Sensors").click()
        await expect(page.locator("#sensor-list small", has_text="<script>")).to_have_text(HOSTILE_TAG)
        assert await page.locator("main script, main img").count() == 0
        assert await page.title() == "small · aerotwin"
        assert not re.search(r"\b(tank|effluent|plant|blowers)\.[a-z]", await page.text_content("main"))

        await page.get_by_role("link", name="What if").click()
        await page.get_by_label("What to change").select_option("Tank DO setpoint")
        await page.get_by_label("Amount").fill("1")
        await page.keyboard.press("Enter")
        await expect(page.locator("#comparison figure", has_text="Effluent ammonium")).to_be_visible()
        await expect(page.locator("#comparison figure", has_text="Influent flow")).to_have_count(0)  # it is unchanged
        answer = (await ask(f"{url}/api/plants/small/whatif", json={"set": {"tank.do_setpoint": 1}})).body
        saved = -answer["change"]["energy_kwh"]["value"]
        shown = re.search(r"takes ([\d.]+) kWh .* less", await page.inner_text("#comparison-words"))
        assert abs(float(shown[1]) - saved) <= 0.5 and "influent.flow" in answer["series"]["scenario"]
        assert trouble == []

        await page.get_by_label("Amount").fill("99")
        await expect(page.locator("#comparison")).to_be_hidden()
        await page.keyboard.press("Enter")
        await expect(page.locator("#whatif-status")).to_contain_text(re.compile("^Tank DO setpoint.* at most 15"))

        await page.get_by_label("What to change").select_option("Order in which the blowers start")
        await expect(page.locator("#changes")).to_contain_text("does not list two or more blowers")
        await page.get_by_label("What to change").select_option("Rain")
        await page.get_by_label("From, or empty").fill("22:00")
        await page.locator("#horizon").select_option("6 h")
        await page.get_by_role("button", name="Simulate").click()
        await expect(page.locator("#whatif-status")).to_contain_text("would not be over within the time")
        await page.locator("#horizon").select_option("24 h")
        await page.get_by_role("button", name="Simulate").click()
        await expect(page.locator("#whatif-status")).to_contain_text("has not yet seen enough rain")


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

        await page.locator(".stop.aerated a").press("Enter")
        chart, readouts = page.locator("#trends figure", has_text="Tank DO").first, page.locator("#trends output")
        await chart.locator(".plot").press("ArrowLeft")
        await expect(chart.locator("output")).to_have_text(re.compile(r"12:45\sAM.*sensor"))
        await expect(readouts.last).to_have_text(re.compile(r"12:45\sAM"))
        await chart.locator(".plot").press("End")
        await expect(chart.locator("output", has=page.locator(".forecast"))).to_contain_text("May 7")

        await page.get_by_label("Go to a day").fill("2025-05-05")
        await expect(page).to_have_url(re.compile("from=2025-05-05T05:00Z&to=2025-05-06T05:00Z"))
        await expect(page.locator("#download")).to_have_attribute("href", re.compile("2025-05-06T05"))
        box = await chart.locator(".u-over").bounding_box()
        await page.mouse.move(box["x"] + 0.26 * box["width"], box["y"] + 50)
        await page.mouse.down()
        await page.mouse.move(box["x"] + 0.52 * box["width"], box["y"] + 50, steps=3)
        await page.mouse.up()
        await expect(page).to_have_url(re.compile("from=2025-05-05T11:..Z&to=2025-05-05T17:..Z"))

        await page.locator("#plant-choice").select_option("other")
        await expect(page).to_have_title("other · aerotwin")
        await expect(page.locator("#trends")).to_contain_text("Nm³/h")
        assert trouble == []


async def test_an_upset_a_lost_source_and_doubts_are_said_plainly(browser, replayed, monkeypatch):
    doubt = Finding("tank.alpha", "tank.alpha would have to be 1.3; is the air meter right?")
    step_at, alarms = History.step_at, [Fault("nitrification", "upset", START), Fault("mqtt", "silent", START)]
    findings = [Finding("nitrification", "Nitrification is upset."), doubt, Finding("tank.do", "Calibrate it.")]
    monkeypatch.setattr(
        History, "step_at", lambda *given: step_at(*given)._replace(trust=Trust("limited", (*findings,)))
    )
    for reader in ("twin.store.history.faults_in", "twin.store.status.faults_in"):
        monkeypatch.setattr(reader, lambda *_: alarms)
    monkeypatch.setattr("twin.web.shown.advise", lambda *_, **__: ADVICE_FROM_BEFORE)
    async with viewed(replayed) as url:
        page, trouble = await opened(browser, url)
        trust, advice = page.locator("#trust-answer"), page.locator("#advice-answer")
        await expect(page.locator("#plant-answer")).to_contain_text("No: act nowNitrification is upset. Do not cut")
        await expect(trust).to_contain_text(re.compile("Partly.*Tank alpha would have to be 1.3.*MQTT: sends nothing"))
        await expect(page.locator(".stop.aerated .doubted")).to_have_count(2)  # alpha, and the DO that is read
        await expect(page.locator(".stop.clarifier .doubted")).to_have_count(3)  # all of the nitrogen
        await expect(advice).to_contain_text("See to the plant firstNitrification is upset. Keep to the plant's own")

        await page.locator("#plant-answer > p a").click()
        await expect(page.locator("#places")).to_have_value("Nitrification")
        await expect(page.locator("#chart-alarms")).to_contain_text("Nitrification: upset, from 5 May")
        await page.get_by_role("link", name="Energy").click()
        await expect(page.locator("#fouling")).to_contain_text("doubts alpha in tank, and gives no verdict")
        await page.get_by_role("link", name="Sensors").click()
        await expect(page.locator("#sensor-list tr", has_text="Tank DO").first).to_contain_text("In doubt")
        await page.get_by_role("link", name="Now").click()

        alarms.clear()
        findings.pop(0)
        await expect(advice).to_contain_text("Lower the DO.")
        monkeypatch.setattr("twin.web.shown.advise", lambda *_, **__: EXPIRED_ADVICE)
        await page.reload()
        await expect(advice).to_contain_text("has expired")
        assert trouble == []


async def test_every_link_has_a_name_and_a_failed_figure_hides_no_upset(browser, replayed, monkeypatch):
    links = {name: {"connected": False, "problem": "no answer"} for name in ("opcua_lab", "weather")}
    status = {"live": True, "stale": None, "problem": None, "data_age_s": 1, "connections": links}
    monkeypatch.setattr("twin.web.shown.StoredPlant.status", lambda *_: status)
    monkeypatch.setattr("twin.web.shown.advise", lambda *_, **__: ADVICE_FROM_BEFORE)
    monkeypatch.setattr("twin.web.api.energy", lambda *_: 1 / 0)
    monkeypatch.setattr("twin.store.status.faults_in", lambda *_: [Fault("nitrification", "upset", START)])
    async with viewed(replayed) as url:
        page, _ = await opened(browser, url)
        names = re.compile("The laboratory's OPC UA is not.*The weather service is not")
        await expect(page.locator("#trust-answer")).to_contain_text(names)
        await expect(page.locator("#condition")).to_have_text("Live")

        await page.get_by_role("link", name="Energy").click()
        notices = page.locator("#notices .notice")
        await expect(notices).to_contain_text(["Nitrification is upset", "could not work this out"])


async def test_no_setpoint_stands_beside_an_overload(browser, replayed, monkeypatch):
    monkeypatch.setattr("twin.store.status.faults_in", lambda *_: [Fault("clarifier", "overload", START)])
    monkeypatch.setattr("twin.web.shown.advise", lambda *_, **__: ADVICE_FROM_BEFORE)
    async with viewed(replayed) as url:
        page, _ = await opened(browser, url)
        await expect(page.locator("#plant-answer")).to_contain_text("No: act nowThe sludge blanket is rising")
        await expect(page.locator("#advice-answer > p")).to_have_text([re.compile("^Deal with the alarm")])
        await page.locator("#plant-answer > p a").click()
        await expect(page.locator("#places")).to_have_value("Sludge")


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
        await expect(page.locator(".lane.out")).to_contain_text(re.compile("Lane b.*Out of service.*ditch.*Power"))
        await expect(page.locator(".lane").first).to_contain_text(re.compile("has the inlet"))
        stops = [page.locator(".stop:not(.lanes)", has=page.get_by_title(f"Charts of {n}")) for n in plant.zone_names]
        shared, first, second, ring = [await stop.bounding_box() for stop in stops]
        assert shared["x"] < first["x"] == ring["x"] < second["x"] and first["y"] == second["y"] < ring["y"]
        await page.get_by_role("link", name="Energy").click()
        await expect(page.locator("#lanes")).to_contain_text("Fewer than two aerated lanes are in service")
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
            await expect(condition).to_have_text(re.compile(r"\d+ days behind"))
            await expect(page.locator("#notices")).to_contain_text("This is not the present.")

            await page.get_by_role("link", name="Lab", exact=True).click()
            await page.locator("#lab-time").fill("2025-05-05T00:10")
            await page.get_by_label("Result", exact=True).fill("3.2")
            await page.keyboard.press("Enter")
            results = page.locator("#lab-results tbody tr")
            await expect(results).to_have_text([re.compile(r"Tank solids.*5 May.*00:10.*3\.2\sg/L")])
            await page.get_by_role("button", name="Correct").click()
            await page.locator("#lab-time").fill("2025-05-05T00:05")
            await page.get_by_label("Result", exact=True).fill("3.1")
            await page.keyboard.press("Enter")
            await expect(results).to_have_text([re.compile(r"00:05.*3\.1\sg/L")])
            assert daemon.plants["small"].history.lab_results() == [("tank.tss", START + 300, 3100)]

            broken = [
                Reading(signal, at, -50.0 if signal == "tank.do" and at > START + 4 * STEP else value)
                for signal, at, value in readings(11, first=3)
            ]
            await page.get_by_role("link", name="Now").click()
            await feed(client, daemon, broken)
            await expect(time).to_have_attribute("datetime", "2025-05-05T03:00:00Z")
            await expect(page.locator("#drawing .faulty")).to_have_count(1)
            await page.locator("#trust-answer summary").click()
            await page.locator("#trust-answer li", has_text="Tank DO: out of range").get_by_role("link").click()
            await expect(page.locator("#trends output").first).to_have_text(re.compile("03:00.*set aside −50"))
            assert trouble == []

        await expect(condition).to_have_text("No answer")
        await expect(page.locator("#notices")).to_contain_text("The twin does not answer")
        async with running(Daemon([plant])) as daemon:
            await expect(page.locator("#notices")).to_contain_text("No reading has arrived since the twin started")
            await feed(client, daemon, readings(2, first=14))
            await expect(time).to_have_attribute("datetime", "2025-05-05T03:30:00Z")
            await expect(page.locator("#notices")).to_contain_text("This is not the present.")

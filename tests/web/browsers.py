"""Chromium and Firefox behind the few things that a person does with a page.

Playwright drives Chromium. It needs its own build of Firefox, so Mozilla's Marionette drives the stock one.
"""

import asyncio
import os
import shutil
from contextlib import asynccontextmanager

import pytest
from marionette_driver.marionette import Marionette
from playwright.async_api import async_playwright

from tests.servers import eventually, free_port
from tests.servers.waiting import PATIENCE_S

OFFLINE_CHROMIUM = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
OFFLINE_FIREFOX = {
    "app.update.disabledForTesting": True,
    "services.settings.server": "data:,#remote-settings-dummy/v1",
    **dict.fromkeys(
        (
            "app.normandy.enabled",
            "app.update.auto",
            "browser.newtabpage.enabled",
            "browser.region.update.enabled",
            "datareporting.healthreport.uploadEnabled",
            "datareporting.policy.dataSubmissionEnabled",
            "datareporting.usage.uploadEnabled",
            "dom.ipc.processPrelaunch.enabled",
            "dom.push.connection.enabled",
            "extensions.systemAddon.update.enabled",
            "extensions.update.enabled",
            "media.gmp-manager.updateEnabled",
            "network.captive-portal-service.enabled",
            "network.connectivity-service.enabled",
            "toolkit.telemetry.enabled",
            "toolkit.telemetry.unified",
        ),
        False,
    ),
}
# With them, a window cannot be as narrow as a phone.
WITHOUT_TOOLBARS = ":root, body, #browser * { min-width: 0 !important } #navigator-toolbox { display: none !important }"


def program(package, *names):
    if not (path := next(filter(None, map(shutil.which, (package, *names))), None)):
        stop = pytest.fail if os.environ.get("AEROTWIN_NEED_SERVERS") else pytest.skip
        stop(f"needs {package} on the PATH (on Debian: apt-get install {package})")
    return path


@asynccontextmanager
async def launched_chromium():
    path = program("chromium", "chromium-browser")
    async with async_playwright() as playwright:
        yield await playwright.chromium.launch(executable_path=path, args=OFFLINE_CHROMIUM)


class Window:
    """Elements are named by CSS selectors."""

    async def text(self, selector):
        """What is in sight of it, with plain spaces."""
        script = f"[...document.querySelectorAll({selector!r})].filter(e => e.checkVisibility()).map(e => e.innerText)"
        return " ".join(" ".join(await self.value(script)).split())

    async def shows(self, selector, words):
        async with asyncio.timeout(PATIENCE_S):
            while words not in await self.text(selector):  # noqa: ASYNC110
                await asyncio.sleep(0.2)

    async def fill(self, selector, value):
        """Each browser has keys of its own for a date or a list."""
        field = f"document.querySelector({selector!r})"
        await self.value(f"({field}.value = {value!r}, {field}.dispatchEvent(new Event('input', {{bubbles: true}})))")


class Chromium(Window):
    def __init__(self, page):
        self.open, self.click, self.value, self.reload = page.goto, page.click, page.evaluate, page.reload
        self._page = page

    async def download(self, selector):
        async with self._page.expect_download() as started:
            await self.click(selector)
        return (await (await started.value).path()).read_text()


class Firefox(Window):
    def __init__(self, driver, downloads):
        self._driver, self._downloads = driver, downloads

    async def open(self, url):
        await asyncio.to_thread(self._driver.navigate, url)

    async def reload(self):
        await asyncio.to_thread(self._driver.refresh)

    async def click(self, selector):
        await self.value(f"document.querySelector({selector!r}).scrollIntoView({{block: 'center'}})")
        await asyncio.to_thread(lambda: self._driver.find_element("css selector", selector).click())

    async def value(self, script):
        return await asyncio.to_thread(self._driver.execute_script, f"return {script}")

    async def download(self, selector):
        await self.click(selector)
        await eventually(lambda: any(file.stat().st_size for file in self._downloads.glob("*.csv")))
        return next(self._downloads.glob("*.csv")).read_text()


@asynccontextmanager
async def chromium(folder, width, height):
    async with launched_chromium() as browser:
        page = await browser.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(1000 * PATIENCE_S)
        yield Chromium(page)


@asynccontextmanager
async def firefox(folder, width, height):
    (downloads := folder / "downloads").mkdir()
    prefs = OFFLINE_FIREFOX | {"browser.download.folderList": 2, "browser.download.dir": str(downloads)}
    prefs |= {"browser.download.alwaysOpenPanel": False, "toolkit.legacyUserProfileCustomizations.stylesheets": True}
    (styles := folder / "profile" / "chrome").mkdir(parents=True)
    (styles / "userChrome.css").write_text(WITHOUT_TOOLBARS)
    driver = Marionette(
        bin=program("firefox-esr", "firefox"),
        port=free_port(),
        headless=True,
        prefs=prefs,
        profile=str(styles.parent),
        workspace=str(folder),
        gecko_log=str(folder / "firefox.log"),
    )
    try:
        driver.start_session()
        driver.set_window_rect(width=width, height=height)
        yield Firefox(driver, downloads)
    finally:
        driver.cleanup()

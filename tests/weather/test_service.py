"""Against a local server that follows the two services' documents. The services themselves are never asked."""

import asyncio
import time
from contextlib import AsyncExitStack

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer as Server
from pydantic import ValidationError

from connectors.weather.forecast import iso
from connectors.weather.service import BETWEEN_REQUESTS_S, SHORTEST_WAIT_S, WeatherService
from connectors.weather.settings import WeatherSettings
from tests.servers import eventually, running

NOW = int(time.time()) // 3600 * 3600
MODIFIED = "Mon, 05 May 2025 12:00:00 GMT"
PLACE = {"latitude": 55.676098, "longitude": 12.568337}


@pytest.fixture(autouse=True)
def _no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def met_entry(hours, **periods):
    data = {name: {"details": {"precipitation_amount": mm}} for name, mm in periods.items()}
    return {"time": iso(NOW + 3600 * hours), "data": {"instant": {"details": {}}, **data}}


async def met_norway(request):
    is_too_fine = any(len(request.query[key].partition(".")[2]) > 4 for key in ("lat", "lon"))
    if is_too_fine or "@" not in request.headers["User-Agent"]:
        return web.Response(status=403)
    headers = {"Date": MODIFIED, "Last-Modified": MODIFIED, "Expires": "Mon, 05 May 2025 12:31:00 GMT"}
    if request.headers.get("If-Modified-Since") == MODIFIED:
        return web.Response(status=304, headers=headers)
    entries = [
        met_entry(0, next_1_hours=1.0, next_6_hours=9.0),
        met_entry(1, next_1_hours=2.0, next_6_hours=9.0),
        met_entry(2, next_6_hours=6.0),
        met_entry(6, next_6_hours=3.0),
        met_entry(12),
    ]
    meta = {"updated_at": iso(NOW - 600), "units": {"precipitation_amount": "mm"}}
    return web.json_response({"type": "Feature", "properties": {"meta": meta, "timeseries": entries}}, headers=headers)


async def open_meteo(request):
    if (key := request.query.get("apikey", "good")) != "good":
        return web.json_response({"error": True, "reason": f"The key {key} is invalid"}, status=400)
    assert (request.query["hourly"], request.query["timeformat"]) == ("precipitation", "unixtime")
    hourly = {"time": [NOW + 3600 * hours for hours in range(4)], "precipitation": [0.0, 0.4, 1.2, None]}
    return web.json_response({"hourly_units": {"time": "unixtime", "precipitation": "mm"}, "hourly": hourly})


async def asked(handler, times=1, **settings):
    """The service, what it delivered, and its last wait."""
    app, delivered = web.Application(), []
    app.router.add_get("/", handler)

    async def deliver(forecast):
        delivered.append(forecast)

    async with Server(app, host="127.0.0.1") as server:
        service = WeatherService(WeatherSettings(url=str(server.make_url("/")), **PLACE, **settings), deliver)
        waits = [await service.ask() for _ in range(times)]
    return service, delivered, waits[-1]


async def test_met_norway_gives_the_rain_that_follows_each_time_and_its_terms_are_kept():
    service, (forecast,), wait = await asked(met_norway, 2, service="met-norway", contact="plant@example.org")
    assert forecast.issued == NOW - 600
    assert [(end - NOW) / 3600 for end in forecast.times] == [1, 2, 8, 12]
    assert forecast.rain == (1.0, 2.0, 1.0, 0.5)
    assert wait == 31 * 60
    assert service.link.connected


async def test_open_meteo_gives_the_rain_before_each_time():
    _, (forecast,), wait = await asked(open_meteo, service="open-meteo", api_key="good")
    assert (forecast.times, forecast.rain) == ((NOW, NOW + 3600, NOW + 7200), (0.0, 0.4, 1.2))
    assert wait == 3600


async def test_a_refusal_is_told_without_the_key():
    service, delivered, _ = await asked(open_meteo, service="open-meteo", api_key="s3cret")
    assert not delivered
    assert "400" in service.link.problem and "is invalid" in service.link.problem
    assert "s3cret" not in service.link.problem


@pytest.mark.parametrize(
    ("response", "wait"),
    [
        ({"status": 429, "headers": {"Retry-After": "7200"}}, 7200),
        ({"status": 503}, SHORTEST_WAIT_S),
        ({"text": "<html>Sign in to the guest network</html>", "headers": {"Expires": "-1"}}, 3600),
        ({"text": '{"hourly": []}'}, 3600),
        ({"body": b" " * 3_000_000}, 3600),
    ],
)
async def test_a_bad_answer_delivers_nothing_and_is_not_repeated_soon(response, wait):
    async def handler(_):
        return web.Response(**response)

    service, delivered, waited = await asked(handler, service="open-meteo")
    assert (delivered, service.link.connected, waited) == ([], False, wait)


async def test_a_server_that_has_gone_is_outlived():
    service, _, _ = await asked(open_meteo, service="open-meteo")
    assert await service.ask() == SHORTEST_WAIT_S
    assert "nothing listens there" in service.link.problem


async def test_plants_ask_in_turn_and_after_a_restart_wait_until_the_answer_expires(monkeypatch):
    monkeypatch.setattr("connectors.weather.service.FIRST_JITTER_S", 0.0)
    app, requests, memories = web.Application(), [], {}

    async def counted(request):
        requests.append(request)
        return await met_norway(request)

    async def life(until, latitudes=(55, 56, 57)):
        def service(number, latitude):
            async def remember(memory):
                memories[number] = memory

            settings = WeatherSettings(url=url, service="met-norway", contact="a@b.org", latitude=latitude, longitude=9)
            return WeatherService(settings, lambda _forecast: asyncio.sleep(0), memories.get(number), remember)

        async with AsyncExitStack() as stack:
            services = [await stack.enter_async_context(running(service(*each))) for each in enumerate(latitudes)]
            await eventually(lambda: all(one.link.connected for one in services) and until())

    app.router.add_get("/", counted)
    async with Server(app, host="127.0.0.1") as server:
        url, started = str(server.make_url("/")), time.monotonic()
        await life(lambda: len(memories) == 3)
        assert time.monotonic() - started >= 2 * BETWEEN_REQUESTS_S
        memories[1]["expires"] -= 31 * 60
        await life(lambda: len(requests) >= 5, latitudes=(55, 56, 60))
    later = {request.query["lat"]: request.headers.get("If-Modified-Since") for request in requests[3:]}
    assert later == {"56.0000": MODIFIED, "60.0000": None}


def test_no_service_is_a_default_and_met_norway_needs_a_contact():
    with pytest.raises(ValidationError, match="service"):
        WeatherSettings(**PLACE)
    with pytest.raises(ValidationError, match="add contact"):
        WeatherSettings(service="met-norway", **PLACE)
    assert WeatherSettings(service="open-meteo", api_key="k", **PLACE).host == "customer-api.open-meteo.com"

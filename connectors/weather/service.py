"""Asks a weather service for its rain forecast, as often as its terms allow."""

import asyncio
import hashlib
import random
import time
from collections.abc import Awaitable, Callable, Mapping
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from importlib.metadata import version
from typing import TypedDict

import aiohttp

from connectors.errors import InputError
from connectors.link import ConnectionFailed, Link
from connectors.weather import answers
from connectors.weather.forecast import HOUR, RainForecast, parse_json
from connectors.weather.settings import WeatherSettings

USUAL_WAIT_S = HOUR  # the services make a new forecast no more often
SHORTEST_WAIT_S = 600  # also after a failure
LONGEST_WAIT_S = 6 * HOUR
JITTER_S, FIRST_JITTER_S = 120.0, 5.0  # so that plants whose forecasts expire together do not ask together
BETWEEN_REQUESTS_S = 0.1  # MET Norway allows an application 20 a second
TIMEOUT_S = 30
MOST_BYTES = 2_000_000
DECIMALS = 4  # MET Norway refuses a finer position
OPEN_METEO_QUERY = {"hourly": "precipitation", "timeformat": "unixtime", "forecast_days": "4"}


class Memory(TypedDict):
    """What must outlast a restart, so that the service is not asked again before its answer expires."""

    question: str  # a digest, since it may hold the key
    expires: float
    last_modified: str | None
    problem: str | None


class _Pace:
    """Spaces out the requests of all the plants in this process."""

    def __init__(self) -> None:
        self._free_at = 0.0

    async def turn(self) -> None:
        now = time.monotonic()
        start = max(now, self._free_at)
        self._free_at = start + BETWEEN_REQUESTS_S
        await asyncio.sleep(start - now)


_pace = _Pace()


class WeatherService:
    """`remember` is given a `Memory` after each answer, and the last of them goes to `memory` at the next start."""

    def __init__(
        self,
        settings: WeatherSettings,
        deliver: Callable[[RainForecast], Awaitable[object]],
        memory: Memory | None = None,
        remember: Callable[[Memory], Awaitable[object]] | None = None,
    ) -> None:
        self.link = Link(settings)
        self._settings, self._deliver, self._remember = settings, deliver, remember
        self._question = hashlib.sha256(repr((settings.url, settings.contact, self._query())).encode()).hexdigest()
        self._memory = memory if memory and memory["question"] == self._question else None
        self._last_modified = self._memory["last_modified"] if self._memory else None
        self._was_answered = False

    async def run(self) -> None:
        """Until it is cancelled. It outlives every failure."""
        try:
            wait = self._first_wait()
            while True:
                await asyncio.sleep(wait)
                await _pace.turn()
                wait = await self.ask()
                await self._note(wait)
                wait += random.uniform(0, JITTER_S)
        finally:
            self.link.closed()

    def _first_wait(self) -> float:
        if not self._memory or (rest := self._memory["expires"] - time.time()) <= 0:
            return random.uniform(0, FIRST_JITTER_S)
        if problem := self._memory["problem"]:
            self.link.down(problem)
        else:
            self.link.up()
        return min(rest, LONGEST_WAIT_S) + random.uniform(0, JITTER_S)

    async def _note(self, wait: float) -> None:
        if self._remember and self._was_answered:
            memory = Memory(
                question=self._question,
                expires=time.time() + wait,
                last_modified=self._last_modified,
                problem=self.link.problem,
            )
            try:
                await self._remember(memory)
            except Exception as error:
                self.link.warn("memory", f"cannot store when its forecast expires: {self.link.describe(error)}")

    async def ask(self) -> float:
        """Fetch the forecast once, and deliver it if it is new. Return the seconds to wait before the next time."""
        wait: float = SHORTEST_WAIT_S
        self._was_answered = False
        try:
            async with (
                aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(TIMEOUT_S), trust_env=True) as session,
                session.get(self._settings.url, params=self._query(), headers=self._headers()) as response,
            ):
                self._was_answered = True
                wait = _wait_asked(response.headers) or (USUAL_WAIT_S if response.status < 500 else wait)
                if response.status != HTTPStatus.NOT_MODIFIED:
                    await self._deliver(self._read(response.status, await _body(response)))
                    self.link.accepted += 1
                    self._last_modified = response.headers.get("Last-Modified")
            self.link.up()
        except InputError as error:
            self.link.reject(f"a rain forecast: {error}")
            self.link.down("its answer is not a rain forecast")
        except aiohttp.ClientResponseError as error:  # its own text holds the query, and so the key
            self.link.down(f"its answer cannot be read ({type(error).__name__})")
        except Exception as error:
            self.link.down(error)
        return min(max(wait, SHORTEST_WAIT_S), LONGEST_WAIT_S)

    def _query(self) -> dict[str, str]:
        settings = self._settings
        latitude, longitude = (f"{degrees:.{DECIMALS}f}" for degrees in (settings.latitude, settings.longitude))
        if settings.service == "met-norway":
            return {"lat": latitude, "lon": longitude}
        key = {"apikey": settings.api_key.get_secret_value()} if settings.api_key else {}
        return {"latitude": latitude, "longitude": longitude, **OPEN_METEO_QUERY, **key}

    def _headers(self) -> dict[str, str]:
        headers = {"User-Agent": f"aerotwin/{version('aerotwin')} {self._settings.contact or ''}".strip()}
        if self._last_modified:
            headers["If-Modified-Since"] = self._last_modified
        if self._settings.username:
            headers["Authorization"] = f"Basic {self._settings.encoded_login()}"
        return headers

    def _read(self, status: int, body: bytes) -> RainForecast:
        if status >= HTTPStatus.BAD_REQUEST:
            raise ConnectionFailed(f"it answers {status}: {body[:1000].decode(errors='replace')}")
        if status == HTTPStatus.NON_AUTHORITATIVE_INFORMATION:
            self.link.warn("deprecated", "the service is about to retire this version of its interface")
        read = answers.met_norway if self._settings.service == "met-norway" else answers.open_meteo
        return read(parse_json(body), time.time())


async def _body(response: aiohttp.ClientResponse) -> bytes:
    body = bytearray()
    async for chunk in response.content.iter_any():
        body += chunk
        if len(body) > MOST_BYTES:
            raise InputError(f"it is over {MOST_BYTES // 10**6} MB long")
    return bytes(body)


def _wait_asked(headers: Mapping[str, str]) -> float | None:
    """In s, by the server's own clock where it tells that, since a plant's may be wrong."""
    until = headers.get("Retry-After") or headers.get("Expires") or ""
    try:
        if until.isdecimal():
            return float(until)
        now = parsedate_to_datetime(headers["Date"]).timestamp() if "Date" in headers else time.time()
        return parsedate_to_datetime(until).timestamp() - now
    except (ValueError, OverflowError):
        return None

"""The JSON interface. docs/web-server.md describes each answer."""

import asyncio
import json
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager
from functools import partial
from typing import Any, TypeVar
from urllib.parse import quote

from aiohttp import web

from connectors.errors import InputError
from twin.accounts.energy import energy
from twin.accounts.fouling import fouling
from twin.accounts.fouling_verdict import fouling_verdict
from twin.accounts.lanes import lanes
from twin.results import LabResult
from twin.sludge.state_point import state_point
from twin.store.documents import to_json
from twin.web import lab, series
from twin.web.description import describe
from twin.web.offers import offers
from twin.web.shown import ShownPlant
from twin.web.state import present, state
from twin.workers import compute

log = logging.getLogger(__name__)

Result = TypeVar("Result")
Answer = Callable[[ShownPlant, web.Request], Awaitable[object]]

BODY_PATIENCE_S = 30


class Line:
    """A few work at once and a few more wait, so that the page cannot crowd out the twin's steps."""

    def __init__(self, working: int, waiting: int) -> None:
        self._places, self._room = asyncio.Semaphore(working), working + waiting

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        if not self._room:
            raise web.HTTPTooManyRequests(text="the twin is busy; ask again later", headers={"Retry-After": "2"})
        self._room -= 1
        try:
            async with self._places:
                yield
        finally:
            self._room += 1


class Api:
    def __init__(self, plants: Sequence[ShownPlant]) -> None:
        self._plants = {shown.plant.name: shown for shown in plants}
        self._reads, self._queries = Line(working=2, waiting=100), Line(working=2, waiting=6)
        self._advising = Line(working=2, waiting=100)

    def routes(self) -> list[web.RouteDef]:
        answers: dict[str, Answer] = {
            "": self._description,
            "/state": self._state,
            "/series": self._series,
            "/forecast": lambda shown, _: self._read(shown, shown.history.forecast),
            "/energy": lambda shown, _: self._read(shown, partial(energy, shown.plant, shown.history)),
            "/fouling": self._fouling,
            "/lanes": lambda shown, _: self._read(shown, partial(lanes, shown.plant, shown.history)),
            "/advice": self._advice,
            "/audit": self._audit,
            "/state-point": self._state_point,
            "/offers": lambda shown, _: self._read(shown, partial(offers, shown.plant, shown.history)),
            "/lab": lambda shown, request: self._query(shown, lab.listed_results, request),
        }
        return [
            web.get("/api/plants", self._names),
            *(web.get(f"/api/plants/{{name}}{path}", self._handler(answer)) for path, answer in answers.items()),
            web.post("/api/plants/{name}/whatif", self._handler(self._whatif)),
            web.post("/api/plants/{name}/lab", self._handler(self._add_lab)),
            web.post("/api/plants/{name}/lab/check", self._handler(self._check_lab)),
            web.delete("/api/plants/{name}/lab", self._handler(self._remove_lab)),
        ]

    def _handler(self, answer: Answer) -> Callable[[web.Request], Awaitable[web.Response]]:
        async def handle(request: web.Request) -> web.Response:
            if (shown := self._plants.get(request.match_info["name"])) is None:
                raise web.HTTPNotFound(text="no such plant; /api/plants lists them")
            found = await answer(shown, request)
            return found if isinstance(found, web.Response) else web.json_response(found, dumps=to_json)

        return handle

    async def _names(self, _: web.Request) -> web.Response:
        return web.json_response({"plants": list(self._plants)})

    async def _description(self, shown: ShownPlant, _: web.Request) -> object:
        return describe(shown.plant)

    async def _state(self, shown: ShownPlant, _: web.Request) -> object:
        latest, faults = await self._read(shown, partial(present, shown.history)) or (None, [])
        status = await shown.plant_status(latest) if latest else None
        return state(latest, faults) | {"plant_status": status} | shown.status(latest)

    async def _series(self, shown: ShownPlant, request: web.Request) -> object:
        if (form := request.query.get("format", "json").lower()) == "json":
            return await self._query(shown, series.series, request)
        if form != "csv":
            raise InputError("format: choose from json and csv")
        text = await self._query(shown, series.spreadsheet, request)
        headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(shown.plant.name)}.csv"}
        return web.Response(text=text or "time\r\n", content_type="text/csv", headers=headers)

    async def _fouling(self, shown: ShownPlant, _: web.Request) -> object:
        found = await self._read(shown, partial(fouling, shown.plant, shown.history))
        return found and found | {"verdict": list(fouling_verdict(shown.plant, found))}

    async def _state_point(self, shown: ShownPlant, _: web.Request) -> object:
        latest = await self._read(shown, shown.history.latest)
        return latest and state_point(shown.plant, latest.values)

    async def _advice(self, shown: ShownPlant, _: web.Request) -> object:
        async with self._advising.turn():
            return await shown.advice()

    async def _audit(self, shown: ShownPlant, _: web.Request) -> object:
        async with self._advising.turn():
            return await shown.audit()

    async def _whatif(self, shown: ShownPlant, request: web.Request) -> object:
        query = await _json_body(request)
        if isinstance(query, dict):
            query.pop("id", None)  # it names a topic of MQTT, and has no use here
        async with self._queries.turn():
            return await shown.whatif(query)

    async def _check_lab(self, shown: ShownPlant, request: web.Request) -> object:
        result = await self._sent_result(shown, request)
        return {"doubt": await self._read(shown, partial(lab.doubt_of, shown.plant, shown.history, result))}

    async def _add_lab(self, shown: ShownPlant, request: web.Request) -> object:
        result = await self._sent_result(shown, request)
        async with self._queries.turn():
            await shown.add_lab(result)
        stored = lab.result_document(result)
        log.info("laboratory result for %s from %s: %s", shown.plant.name, request.remote, to_json(stored))
        return stored

    async def _remove_lab(self, shown: ShownPlant, request: web.Request) -> object:
        async with self._queries.turn():
            result = await compute(partial(lab.stored_result, shown.plant, shown.history, request.query))
            await shown.remove_lab(result.variable, result.time)
        removed = lab.result_document(result)
        log.info("laboratory result for %s removed by %s: %s", shown.plant.name, request.remote, to_json(removed))
        return removed

    async def _sent_result(self, shown: ShownPlant, request: web.Request) -> LabResult:
        body, span = await _json_body(request), await self._read(shown, shown.history.span)
        return lab.read_result(shown.plant, body, span[1] if span else 0)

    async def _query(self, shown: ShownPlant, reader: Callable[..., Result], request: web.Request) -> Result | None:
        return await self._read(shown, partial(reader, shown.plant, shown.history, request.query))

    async def _read(self, shown: ShownPlant, reader: Callable[[], Result]) -> Result | None:
        if not shown.has_steps:
            return None
        async with self._reads.turn():
            return await compute(reader)


async def _json_body(request: web.Request) -> Any:
    if request.content_type != "application/json":  # which no form on another site can send
        raise web.HTTPUnsupportedMediaType(text="send it with Content-Type: application/json")
    try:
        async with asyncio.timeout(BODY_PATIENCE_S):
            return json.loads(await request.read())
    except (TimeoutError, ConnectionError, web.RequestPayloadError):
        raise InputError("the request did not arrive whole; send it again") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"the request is not JSON: {error}") from None

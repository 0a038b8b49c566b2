"""Against a stand-in that answers as the documentation of InfluxDB 2 and 3 says."""

import base64
import time
from email.utils import formatdate

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from connectors.influxdb.settings import InfluxDbSettings
from connectors.influxdb.writer import LONGEST_RETRY_AFTER_S, InfluxDbWriter
from connectors.link import ConnectionFailed

TOKEN = "secret-token=="
LINES = [f"twin do={n}.0 {n}" for n in range(8)]


class StandIn:
    def __init__(self):
        self.requests, self.written = [], []
        self.objection = lambda _lines: None
        self.version, self._query_answer = "v2.7.11", None

    async def handle(self, request):
        if request.path.endswith("/ping"):
            return web.Response(status=204, headers={"X-Influxdb-Version": self.version})
        if request.path.endswith("/query") and self._query_answer:
            is_form = request.content_type == "application/x-www-form-urlencoded"  # InfluxDB 3 takes nothing else
            return self._query_answer() if is_form and (await request.post())["q"] else web.Response(status=400)
        lines = (await request.text()).splitlines()
        self.requests.append(request)
        if (response := self.objection(lines)) is not None:
            return response
        self.written += lines
        return web.Response(status=204)

    def answer(self, status, message="", **headers):
        self.objection = lambda _lines: web.json_response({"message": message}, status=status, headers=headers)

    def answer_queries(self, status, result):
        self._query_answer = lambda: web.json_response({"results": [result]}, status=status)

    def writer(self, **table):
        return InfluxDbWriter(InfluxDbSettings(**{"url": self.url, "bucket": "a&b", "token": TOKEN} | table))


@pytest.fixture
async def server():
    stand_in = StandIn()
    async with RawTestServer(stand_in.handle, host="127.0.0.1") as served:
        stand_in.url = str(served.make_url("/behind/proxy/"))
        yield stand_in


@pytest.mark.parametrize(
    ("table", "path", "query"),
    [
        ({"org": "water board"}, "/api/v2/write", {"bucket": "a&b", "org": "water board"}),
        ({}, "/api/v2/write", {"bucket": "a&b"}),
        ({"bucket": None, "database": "twin", "retention_policy": "year"}, "/write", {"db": "twin", "rp": "year"}),
    ],
)
async def test_both_interfaces_carry_the_token_in_a_header(server, table, path, query):
    assert (await server.writer(**table).write(LINES)).status == "done"
    (request,) = server.requests
    assert (request.path, dict(request.query)) == (f"/behind/proxy{path}", query | {"precision": "ms"})
    assert request.headers["Authorization"] == f"Token {TOKEN}" and server.written == LINES


@pytest.mark.parametrize(
    ("status", "message"),
    [
        (200, "<html>Please log in</html>"),
        (400, "Please specify either orgID or org"),
        (401, "unauthorized access"),
        (403, "insufficient permissions for write"),
        (404, 'bucket "a&b" not found'),
        (422, "Adding a new database would exceed limit of 5 databases"),
        (422, "something that no version has said yet"),
        (400, "partial write: max-series-per-database limit exceeded: (1000000) dropped=8"),
        (400, "partial write: write /var/lib/influxdb: no space left on device dropped=8"),
        (429, "too many requests"),
        (500, "internal error"),
        (502, "bad gateway"),
        (503, "unavailable"),
    ],
)
async def test_a_fault_that_can_be_mended_keeps_the_batch(server, status, message):
    server.answer(status, message)
    writer = server.writer()
    outcome = await writer.write(LINES)
    assert outcome.status == "retry" and message in outcome.reason
    assert len(server.requests) == 1 and not writer.link.connected
    with pytest.raises(ConnectionFailed, match=str(status)):
        await writer.check()


async def test_a_redirect_is_not_followed(server):
    server.answer(307, Location=server.url + "elsewhere")
    assert (await server.writer().write(LINES)).status == "retry"
    assert len(server.requests) == 1


@pytest.mark.parametrize("status", [429, 503])
async def test_retry_after_is_honoured(server, status):
    for header, least, most in [
        ("120", 120, 120),
        (formatdate(time.time() + 1000, usegmt=True), 800, 1000),
        ("9" * 400, LONGEST_RETRY_AFTER_S, LONGEST_RETRY_AFTER_S),
        ("soon", 0.01, 1),
    ]:
        server.answer(status, **{"Retry-After": header})
        assert least <= (await server.writer().write(LINES)).wait_s <= most


async def test_413_splits_the_batch(server):
    server.objection = lambda lines: web.Response(status=413) if len(lines) > 3 else None
    assert (await server.writer().write(LINES)).status == "done"
    assert server.written == LINES


@pytest.mark.parametrize("status", [400, 422])
async def test_a_partial_write_is_not_sent_again(server, status):
    server.answer(
        status, "failure writing points to database: partial write: field type conflict dropped=2 for database: a"
    )
    writer = server.writer()
    assert (await writer.write(LINES)).status == "refused"
    assert (len(server.requests), writer.link.accepted, writer.link.rejected) == (1, 6, 2)


@pytest.mark.parametrize("body", [{"message": "unable to parse"}, {"error": "parsing failed for write_lp endpoint"}])
async def test_when_one_line_sinks_a_batch_the_others_are_still_written(server, body):
    server.objection = lambda lines: web.json_response(body, status=400) if LINES[5] in lines else None
    assert (await server.writer().write(LINES)).status == "refused"
    assert server.written == LINES[:5] + LINES[6:]


@pytest.mark.parametrize(
    ("cause", "status", "rejected"),
    [("invalid column type for column 'do'", "refused", 1), ("table would exceed limit of 500 columns", "retry", 0)],
)
async def test_influxdb_3_gives_the_cause_only_in_its_details(server, cause, status, rejected):
    body = {"error": "partial write of line protocol occurred", "data": [{"line_number": 2, "error_message": cause}]}
    server.objection = lambda _lines: web.json_response(body, status=422)
    writer = server.writer()
    assert ((await writer.write(LINES)).status, writer.link.rejected) == (status, rejected)


@pytest.mark.parametrize(
    ("status", "result", "rows"),
    [
        (200, {"series": [{"values": [[1000, 3]]}]}, [[1000, 3]]),
        (200, {}, []),
        (200, {"error": "not authorized"}, None),
        (401, {}, None),  # 2.x, to a token that may only write
        (403, {}, None),
    ],
)
async def test_a_query_tells_no_rows_from_no_right_to_read(server, status, result, rows):
    server.answer_queries(status, result)
    assert await server.writer().query("SELECT do FROM twin") == rows


@pytest.mark.parametrize("status", [200, 401, 403, 404, 503])
async def test_a_query_that_fails_where_writes_fail_too_may_work_later(server, status):
    server.answer(status)
    with pytest.raises(ConnectionFailed, match=str(status)):
        await server.writer().query("SELECT do FROM twin")


@pytest.mark.parametrize(("status", "result"), [(503, {}), (200, {"error": "query-timeout limit exceeded"})])
async def test_a_busy_server_is_not_taken_for_one_that_cannot_be_read(server, status, result):
    server.answer_queries(status, result)
    with pytest.raises(ConnectionFailed):
        await server.writer().query("SELECT do FROM twin")


@pytest.mark.parametrize(("version", "rows"), [("v2.7.11", None), ("3.7.0", [])])
async def test_a_database_that_only_queries_cannot_find_is_empty_on_influxdb_3_alone(server, version, rows):
    server.version = version
    server.answer_queries(200, {"error": 'database not found: "twin"'})
    writer = server.writer(bucket=None, database="twin")
    assert await writer.query("SELECT do FROM twin") == rows
    (shortcoming,) = await writer.shortcomings()
    assert ("cannot read" if rows is None else "either of two writes") in shortcoming


async def test_a_secret_that_the_server_sends_back_is_not_shown(server, caplog):
    basic = base64.b64encode(b"twin:secret-word").decode()
    for table, echo in [({}, TOKEN), ({"token": None, "username": "twin", "password": "secret-word"}, basic)]:
        server.answer(401, f"bad header: {echo}")
        assert (await server.writer(**table).write(LINES)).reason.endswith("bad header: ***")
        assert echo not in caplog.text

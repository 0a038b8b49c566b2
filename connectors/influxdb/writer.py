"""Writes to InfluxDB, and tells the caller's outbox what became of each batch."""

import json
import re
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import Literal, NamedTuple

from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException

from connectors import tls
from connectors.influxdb.settings import InfluxDbSettings
from connectors.link import Backoff, Link, in_own_thread

TIMEOUT_MS = 30_000
LONGEST_RETRY_AFTER_S = 3600.0

_KEEPS_EITHER_WRITE = (
    "InfluxDB 3 may keep either of two writes to one point, so revised steps, ended faults and the latest forecast "
    "can show their earlier values there; InfluxDB 1 and 2 keep the later write"
)
_CANNOT_READ = "this login cannot read, so steps that might replace better ones are not sent; let it read as well"

_NOTHING: Mapping[str, str] = {}
_LINE_BLAMED = "; a line: "
_HINTS = {
    HTTPStatus.UNAUTHORIZED: "check token, or username and password",
    HTTPStatus.FORBIDDEN: "this login may not write there",
    HTTPStatus.NOT_FOUND: "create the database or bucket; InfluxDB before 1.8 needs database, not bucket",
}
# What InfluxDB 1.x, 2.x and 3 say when the lines are at fault. A 400 from a proxy or a wrong org says none of it.
_BAD_LINES = ("partial write", "pars", "conflict", "line protocol", "retention", "invalid column")
# The server's own limits and troubles also come as partial writes, but once they are mended the same lines are taken.
_SERVER_TROUBLE = re.compile(
    r"exceed\w* (the )?limit|limit (\w+ )?exceeded|max series|no space|too many open|retention policy not found|timeout"
)
# 1.x sends these with the status 200.
_QUERY_TROUBLE = re.compile(r"timeout|max-concurrent|engine is closed|interrupted|too many open|shard is disabled")


class Outcome(NamedTuple):
    """With `done` and `refused` the batch leaves the outbox. With `retry` it stays, for `wait_s` seconds."""

    status: Literal["done", "refused", "retry"]
    wait_s: float = 0.0
    reason: str = ""


class _Answer(NamedTuple):
    status: int
    text: str
    retry_after: str | None = None
    version: str = ""


class InfluxDbWriter:
    """Holds no data itself. Writing a batch again changes nothing, so a retry is always safe."""

    def __init__(self, settings: InfluxDbSettings) -> None:
        self.link = Link(settings)
        self._settings = settings
        self._client: InfluxDBClient | None = None
        self._backoff = Backoff()

    async def write(self, lines: Sequence[str]) -> Outcome:
        """Send lines made by `connectors.influxdb.lines.line`. Never raises."""
        try:
            outcome = await self._write(lines)
        except Exception as error:
            outcome = self._retry(error)
        if outcome.status == "retry":
            self.link.down(outcome.reason)
        else:
            self._backoff.reset()
            self.link.up()
        return outcome

    async def check(self) -> None:
        """Try the address, the login and the database, and change nothing. Raises ConnectionFailed."""
        try:
            answer = await self._send([])
        except Exception as error:
            raise self.link.failure(error) from None
        lacks_only_lines = answer.status == HTTPStatus.BAD_REQUEST and any(
            words in answer.text for words in ("requires points", "empty")
        )
        if not (answer.status == HTTPStatus.NO_CONTENT or lacks_only_lines):
            if self._lacks_database(answer) and await self._may_create_database():
                return
            raise self.link.failure(_explain(answer))

    async def query(self, statement: str) -> list[list[float]] | None:
        """The rows of an InfluxQL query, with times in ms. None if this login may write here, but cannot read.

        Raises ConnectionFailed when it may work later, as with a wrong password.
        """
        rows = await self._rows(statement)
        if rows is None:
            await self.check()
            rows = await self._rows(statement)  # the login may have been mended between the two
        return rows

    async def shortcomings(self) -> list[str]:
        """What a user should know of this server and login, as far as that can be found out now."""
        found = []
        with suppress(Exception):
            if await self._is_version_3():
                found.append(_KEEPS_EITHER_WRITE)
            if await self.query("SELECT signals FROM health WHERE time > now() - 1m") is None:
                found.append(_CANNOT_READ)
        return found

    def close(self) -> None:
        if self._client:
            self._client.close()
        self._client = None
        self.link.closed()

    async def _rows(self, statement: str) -> list[list[float]] | None:
        place = {"db": self._settings.database or self._settings.bucket, "rp": self._settings.retention_policy}
        try:
            answer = await self._ask(statement, {**place, "epoch": "ms"})
            if "database not found" in answer.text and await self._is_yet_to_be_made():
                return []
        except Exception as error:
            raise self.link.failure(error) from None
        rows = _rows_in(answer.text) if answer.status == HTTPStatus.OK else None
        if rows is None and _may_pass(answer):
            raise self.link.failure(_explain(answer))
        return rows

    async def _is_yet_to_be_made(self) -> bool:
        """2.x cannot find a full bucket either, if InfluxQL has no mapping for it. 3 makes a database at any write."""
        return self._lacks_database(await self._send([])) or await self._is_version_3()

    async def _is_version_3(self) -> bool:
        return (await self._request("GET", "/ping")).version.lstrip("v").startswith("3.")

    async def _write(self, lines: Sequence[str]) -> Outcome:
        answer = await self._send(lines)
        if self._lacks_database(answer):
            name = str(self._settings.database).replace("\\", "\\\\").replace('"', '\\"')
            await self._ask(f'CREATE DATABASE "{name}"')
            answer = await self._send(lines)

        if answer.status == HTTPStatus.NO_CONTENT:  # a 200 is some proxy's login page
            self.link.accepted += len(lines)
            return Outcome("done")
        too_large = answer.status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE
        if too_large and len(lines) > 1:
            return await self._write_halves(lines)
        if too_large or _blames_lines(answer):
            if len(lines) > 1 and "partial write" not in answer.text:  # 2.x drops a whole batch for one bad line
                return await self._write_halves(lines)
            return self._refuse(len(lines), answer)
        return self._retry(_explain(answer), _seconds_to_wait(answer.retry_after))

    async def _write_halves(self, lines: Sequence[str]) -> Outcome:
        first = await self._write(lines[: len(lines) // 2])
        if first.status == "retry":
            return first
        second = await self._write(lines[len(lines) // 2 :])
        return first if second.status == "done" else second

    def _refuse(self, count: int, answer: _Answer) -> Outcome:
        told = re.findall(r"dropped=([0-9]{1,9})", answer.text)
        dropped = min(count, max(1, int(told[-1]) if told else answer.text.count(_LINE_BLAMED) or count))
        self.link.accepted += count - dropped
        self.link.reject(f"lines that InfluxDB will never take: {_explain(answer)}", dropped)
        return Outcome("refused", reason=self.link.describe(_explain(answer)))

    def _retry(self, cause: Exception | str, wait_s: float | None = None) -> Outcome:
        return Outcome("retry", max(wait_s or 0.0, self._backoff.next()), self.link.describe(cause))

    def _lacks_database(self, answer: _Answer) -> bool:
        return bool(self._settings.database) and answer.status == 404 and "database not found" in answer.text

    async def _may_create_database(self) -> bool:
        answer = await self._ask("SHOW USERS")  # harmless, and needs the same right
        return answer.status == HTTPStatus.OK and '"error"' not in answer.text

    async def _send(self, lines: Sequence[str]) -> _Answer:
        settings = self._settings
        if settings.database:
            path, query = "/write", {"db": settings.database, "rp": settings.retention_policy}
        else:
            path, query = "/api/v2/write", {"bucket": settings.bucket, "org": settings.org}
        return await self._request("POST", path, {**query, "precision": "ms"}, "\n".join(lines).encode())

    async def _ask(self, statement: str, query: Mapping[str, str | None] = _NOTHING) -> _Answer:
        """As a form, since InfluxDB 3 takes no other kind of body."""
        return await self._request("POST", "/query", query, form=[("q", statement)])

    async def _request(
        self,
        method: str,
        path: str,
        query: Mapping[str, str | None] = _NOTHING,
        body: bytes | None = None,
        form: list[tuple[str, str]] | None = None,
    ) -> _Answer:
        content_type = "application/x-www-form-urlencoded" if form else "text/plain; charset=utf-8"

        def request() -> _Answer:
            self._client = client = self._client or self._new_client()
            try:
                response = client.api_client.call_api(
                    path,
                    method,
                    query_params=[(key, value) for key, value in query.items() if value is not None],
                    header_params={"Content-Type": content_type, **self._authorization()},
                    body=body,
                    post_params=form,
                    _return_http_data_only=True,
                    _preload_content=False,
                )
                version = response.headers.get("X-Influxdb-Version", "")
                return _Answer(response.status, _message(response.data), version=version)
            except ApiException as error:
                if not error.status:
                    self._client = None  # so that a mended ca_file is read
                    raise ConnectionError(error.reason) from None
                return _Answer(error.status, _message(error.body), error.retry_after)

        return await in_own_thread(request)

    def _new_client(self) -> InfluxDBClient:
        settings = self._settings
        context = tls.client_context(settings.ca_file) if settings.url.startswith("https:") else None
        return InfluxDBClient(settings.url, timeout=TIMEOUT_MS, ssl_context=context)

    def _authorization(self) -> dict[str, str]:
        """In a header, never in the URL, which servers and proxies log."""
        settings = self._settings
        if settings.token:
            return {"Authorization": f"Token {settings.token.get_secret_value()}"}
        if settings.username:
            return {"Authorization": f"Basic {settings.encoded_login()}"}
        return {}


def _rows_in(text: str) -> list[list[float]] | None:
    try:
        result = json.loads(text)["results"][0]
        if "error" in result:
            return None
        return result["series"][0]["values"] if result.get("series") else []
    except (ValueError, LookupError, TypeError, AttributeError):
        return None


def _may_pass(answer: _Answer) -> bool:
    """Whether a failed query shows a trouble of the moment, and not a lack of rights or of InfluxQL."""
    is_broken = answer.status >= HTTPStatus.INTERNAL_SERVER_ERROR and answer.status != HTTPStatus.NOT_IMPLEMENTED
    is_busy = answer.status in (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
    return is_broken or is_busy or bool(_QUERY_TROUBLE.search(answer.text))


def _blames_lines(answer: _Answer) -> bool:
    text = answer.text.lower()
    is_refusal = answer.status in (HTTPStatus.BAD_REQUEST, HTTPStatus.UNPROCESSABLE_ENTITY)
    return is_refusal and any(words in text for words in _BAD_LINES) and not _SERVER_TROUBLE.search(text)


def _message(body: bytes | None) -> str:
    text = (body or b"").decode(errors="replace")
    try:
        document = json.loads(text)
        details = document.get("data") or []  # InfluxDB 3 gives the cause only here, for one line or for each
        causes = [one.get("error_message") for one in (details if isinstance(details, list) else [details])]
        return str(document.get("error") or document["message"]) + "".join(f"{_LINE_BLAMED}{cause}" for cause in causes)
    except (ValueError, AttributeError, KeyError):
        return text


def _explain(answer: _Answer) -> str:
    hint = next((f" ({hint})" for status, hint in _HINTS.items() if status == answer.status), "")
    return f"HTTP {answer.status}{hint}: {answer.text}"


def _seconds_to_wait(retry_after: str | None) -> float | None:
    """Retry-After is a number of seconds or a date (RFC 9110, section 10.2.3)."""
    try:
        text = (retry_after or "").strip()
        seconds = int(text) if text.isdecimal() else parsedate_to_datetime(text).timestamp() - time.time()
    except ValueError:
        return None
    return min(seconds, LONGEST_RETRY_AFTER_S)

"""What every live connection shares: its state and counters, its patience, and a log that keeps secrets."""

import asyncio
import contextlib
import logging
import random
import socket
import ssl
import threading
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from typing import Literal, TypeVar

from connectors.reading import Reading
from connectors.server_settings import ServerSettings

log = logging.getLogger(__name__)

Result = TypeVar("Result")
Deliver = Callable[[list[Reading]], Awaitable[object]]
"""Stores a batch of readings. When it raises, it is given the same batch again later."""
Clock = Literal["wall", "data"]

FIRST_WAIT_S = 0.2
LONGEST_WAIT_S = 10.0
REPEAT_WARNING_AFTER_S = 300.0
LONGEST_REASON = 300


class ConnectionFailed(ConnectionError):
    """A server cannot be used. The message names the cause, and holds no secret."""


class Backoff:
    """Waits that double, with jitter so that many plants do not return to one server at once."""

    def __init__(self) -> None:
        self._wait = FIRST_WAIT_S

    def next(self) -> float:
        wait, self._wait = self._wait, min(2 * self._wait, LONGEST_WAIT_S)
        return wait * random.uniform(0.5, 1.0)

    def reset(self) -> None:
        self._wait = FIRST_WAIT_S


class Link:
    """The state of one connection. Every text in it is safe to show."""

    def __init__(self, settings: ServerSettings) -> None:
        self.url = settings.url
        self.connected = False
        self.problem: str | None = "not connected yet"
        self.accepted = 0  # readings stored, or lines written
        self.rejected = 0  # messages, values or lines that could not be used
        self.last_rejection: str | None = None
        self._secrets = sorted(settings.secrets(), key=len, reverse=True)
        self._warned_at: dict[str, float] = {}

    def up(self) -> None:
        if not self.connected:
            log.info("%s: connected", self.url)
        self.connected, self.problem = True, None

    def down(self, cause: BaseException | str) -> None:
        if self.connected:
            self._warned_at.pop("down", None)
        self.connected, self.problem = False, self.describe(cause)
        self.warn("down", f"{self.problem}; trying again")

    def closed(self) -> None:
        self.connected, self.problem = False, "stopped"

    def reject(self, reason: str, count: int = 1) -> None:
        self.rejected += count
        self.last_rejection = self.describe(reason)
        self.warn("rejected", f"skipped {self.last_rejection} ({self.rejected} so far)")

    def warn(self, subject: str, text: str) -> None:
        """Log a warning, but on one subject only every few minutes, so that no fault can fill the disk."""
        now = time.monotonic()
        if subject not in self._warned_at or now - self._warned_at[subject] > REPEAT_WARNING_AFTER_S:
            self._warned_at[subject] = now
            log.warning("%s: %s", self.url, self.describe(text))

    def describe(self, cause: BaseException | str) -> str:
        """One short line, without secrets even when a server sends them back."""
        text = cause if isinstance(cause, str) else _in_plain_words(cause)
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return "".join(letter if letter.isprintable() else " " for letter in text[:LONGEST_REASON]).strip()

    def failure(self, cause: BaseException | str) -> ConnectionFailed:
        return ConnectionFailed(f"{self.url}: {self.describe(cause)}")

    async def hand_over(self, deliver: Deliver, readings: list[Reading]) -> None:
        """Return once the readings are stored, however long a full disk makes that."""
        backoff = Backoff()
        trouble = None
        while readings:
            try:
                await deliver(readings)
                break
            except Exception as error:
                trouble = self.problem = f"cannot store readings: {self.describe(error)}"
                self.warn("store", f"{trouble}; trying again")
                await asyncio.sleep(backoff.next())
        if trouble and self.problem == trouble and self.connected:
            self.problem = None
        self.accepted += len(readings)


def _in_plain_words(error: BaseException) -> str:
    """Libraries wrap the few faults that a technician can mend in layers of their own."""
    inner: BaseException | None = error
    while inner and not isinstance(inner, ConnectionFailed):
        if isinstance(inner, ssl.SSLCertVerificationError):
            return f"the server's certificate cannot be trusted ({inner.verify_message}): check ca_file and the host"
        if isinstance(inner, ConnectionRefusedError):
            return "nothing listens there: check the address, and that the server runs"
        if isinstance(inner, socket.gaierror):
            return "the host's name is not known"
        if isinstance(inner, TimeoutError):
            return "no answer in time"
        inner = inner.__cause__ or inner.__context__
    return str(error) or type(error).__name__


async def in_own_thread(blocking: Callable[[], Result]) -> Result:
    """Run a call that may hang on the network. In the loop's pool it would starve others, and delay the exit."""
    outcome: Future[Result] = Future()

    def call() -> None:
        if outcome.set_running_or_notify_cancel():
            try:
                outcome.set_result(blocking())
            except Exception as error:
                outcome.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    return await asyncio.wrap_future(outcome)


def end_if_cancelled() -> None:
    """Before Python 3.12, `wait_for` in a library can swallow a cancellation. The task would then never end."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


async def wait_at_most(seconds: float, event: asyncio.Event) -> bool:
    """Whether the event was set in time."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    return event.is_set()

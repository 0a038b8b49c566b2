"""The threads that all plants of a daemon share."""

import asyncio
from collections.abc import Callable
from contextvars import ContextVar, copy_context
from functools import partial
from typing import TypeVar

from connectors.link import in_own_thread

Result = TypeVar("Result")

current_plant: ContextVar[str | None] = ContextVar("current_plant", default=None)
"""Names the plant in whatever its tasks and threads log, the connectors included."""


class Workers:
    """Places for each kind of work, so that no query delays a step. A plant takes at most one of each kind."""

    def __init__(self) -> None:
        self.steps = asyncio.Semaphore(3)
        self.queries = asyncio.Semaphore(3)
        self.advice = asyncio.Semaphore(1)
        self.audits = asyncio.Semaphore(1)


async def compute(blocking: Callable[[], Result]) -> Result:
    """Run a call in a thread that does not delay the exit, while the caller holds a place."""
    return await in_own_thread(partial(copy_context().run, blocking))

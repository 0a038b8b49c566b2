"""A live plant's audit, renewed once a day."""

import asyncio
import logging
import math
import time
from collections.abc import Awaitable, Callable
from datetime import datetime
from functools import partial

from connectors.errors import InputError
from twin.audit import audit
from twin.forecasting.outlook import Outlook
from twin.plant.clock import DAY, HOUR
from twin.store.documents import Document
from twin.store.history import History
from twin.store.writing import Store
from twin.workers import Workers, compute

log = logging.getLogger(__name__)

EVERY, AFTER_NONE = DAY, 6 * HOUR  # the second is for one that was withheld or failed
REST = 4.0  # times as long as it took, so that a fast data clock does not keep a core busy


async def keep_auditing(
    history: History,
    store: Store,
    workers: Workers,
    caught_up: Callable[[float], Awaitable[int]],
    outlook: Callable[[], Awaitable[Outlook]],
    publish: Callable[[Document], object],
) -> None:
    """`caught_up` returns the last step, once that is at or after a time. A failed audit stops nothing else."""
    due = -math.inf
    if stored := await asyncio.to_thread(history.audit):
        publish(stored)
        due = _next_after(stored)
    while True:
        last_step = await caught_up(due)
        due, started = last_step + AFTER_NONE, time.monotonic()
        try:
            async with workers.audits:
                started = time.monotonic()
                found: Document = dict(await compute(partial(audit, await outlook(), history)))
            due = _next_after(found)
            await asyncio.to_thread(store.set_note, "audit", found)
            publish(found)
        except Exception as error:
            log.warning("no audit: %s", error, exc_info=not isinstance(error, InputError))
        await asyncio.sleep(REST * (time.monotonic() - started))


def _next_after(found: Document) -> float:
    return datetime.fromisoformat(found["time"]).timestamp() + (AFTER_NONE if found["withheld"] else EVERY)

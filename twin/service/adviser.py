"""A live plant's advice: renewed about hourly, and withdrawn as soon as it cannot be relied on."""

import asyncio
import logging
import math
import sqlite3
import time
from collections.abc import Awaitable, Callable
from functools import partial
from typing import cast

from connectors.errors import InputError
from twin.forecasting.advice import withheld_advice
from twin.forecasting.advice.words import withheld_lines
from twin.forecasting.documents import Advice
from twin.forecasting.outlook import Outlook
from twin.forecasting.reliance import reason_to_withhold
from twin.plant.schema import Plant
from twin.results import StepResult, iso_time
from twin.service import setpoints
from twin.service.setpoints import Setpoints, seconds_of
from twin.store.documents import Document
from twin.store.writing import Store
from twin.workers import Workers, compute

log = logging.getLogger(__name__)

LONGEST_REST_S = 60.0
OUTLOOK_PATIENCE_S = 5.0


class Adviser:
    """`outlook` gives the twin's present state, and `publish` is called with each new advice."""

    def __init__(
        self,
        plant: Plant,
        store: Store,
        workers: Workers,
        outlook: Callable[[], Awaitable[Outlook]],
        publish: Callable[[Document], object],
    ) -> None:
        self._plant, self._store, self._workers, self._outlook, self._publish = plant, store, workers, outlook, publish
        self._advice: Document | None = None
        self._is_from_this_run = False
        self.advised_at, self._failure = -math.inf, ""
        self._replacing = asyncio.Lock()
        self._exit = setpoints.Exit(plant, store.note("offered") or ())

    async def take_over(self, stored: Document | None, last_step: int) -> None:
        """Show the advice of an earlier run, if it still holds. It gives no setpoints: the plant file may be new."""
        self._advice = stored
        if stored and (reason := self._why_too_old(stored, last_step)) and not stored.get("withheld"):
            await self._replace(_bare_withdrawal(last_step, reason))
        elif stored:
            self._publish(stored)

    async def setpoints_after(self, result: StepResult, has_dead_link: bool) -> Setpoints:
        """For the step that follows this one. Advice that must not be followed is withdrawn first."""
        async with self._replacing:
            if self._stands() and self._advice and (reason := await self._objection(self._advice)):
                await self._withdraw(result.time, reason)
        if self._advice and self._advice.get("withheld"):
            reason = self._advice["reason"]
        elif not result.measured:
            reason = "The last step had no trusted reading."
        elif has_dead_link:
            reason = "A source of readings is not connected."
        elif self._present(result.time) > result.time + setpoints.lifetime(self._plant):
            reason = "The twin is behind the clock."
        elif self._advice and self._is_from_this_run:
            return await self._through_the_exit(result, cast(Advice, self._advice))
        else:
            reason = "The twin has given no advice since it started."
        return setpoints.refused(self._plant, result.time, reason)

    async def withdraw(self, last_step: int, reason: str) -> None:
        async with self._replacing:
            if self._stands():
                await self._withdraw(last_step, reason)

    async def renew(self, last_step: int, advise: Callable[..., Advice]) -> None:
        """Then rest for as long as that took, so that a fast data clock does not keep a core busy."""
        self.advised_at, started = last_step, time.monotonic()
        try:
            async with self._workers.advice:
                started, outlook = time.monotonic(), await self._outlook()
                previous = self._advice if self._stands() else None
                advice = dict(await compute(partial(advise, outlook, previous=previous)))
            async with self._replacing:  # the twin has gone on meanwhile
                if advice and (advice["withheld"] or not await self._objection(advice)):
                    await self._replace(advice)
        except Exception as error:
            self._report(error)
        await asyncio.sleep(min(time.monotonic() - started, LONGEST_REST_S))

    async def _through_the_exit(self, result: StepResult, advice: Advice) -> Setpoints:
        message = self._exit.following(result.time, advice, result.measured)
        if message["valid"]:
            try:
                await asyncio.to_thread(self._store.set_note, "offered", self._exit.offered)
            except sqlite3.OperationalError as error:  # after a restart, the rate could not be kept
                self._report(error)
                return setpoints.refused(self._plant, result.time, "The twin cannot write to its store.")
        return message

    def _stands(self) -> bool:
        return bool(self._advice and not self._advice.get("withheld"))

    def _present(self, last_step: int) -> float:
        return time.time() if self._plant.service.clock == "wall" else last_step

    def _why_too_old(self, advice: Document, last_step: int) -> str | None:
        expires = seconds_of(advice.get("expires") or advice["time"])  # an earlier release's has no end
        return "The last advice has expired." if self._present(last_step) >= expires else None

    async def _objection(self, advice: Document) -> str | None:
        try:
            outlook = await self._outlook()
            return reason_to_withhold(outlook) or self._why_too_old(advice, outlook.time)
        except Exception as error:
            self._report(error)
            return "The twin could not check its advice."

    async def _withdraw(self, last_step: int, reason: str) -> None:
        try:
            async with asyncio.timeout(OUTLOOK_PATIENCE_S):
                outlook = await self._outlook()
            withdrawal: Document = dict(await compute(partial(withheld_advice, outlook, reason)))
        except Exception:  # the twin itself may be what has failed
            withdrawal = _bare_withdrawal(last_step, reason)
        log.warning("the advice is withheld: %s", reason)
        self.advised_at = -math.inf
        await self._replace(withdrawal)

    async def _replace(self, advice: Document) -> None:
        self._advice, self._is_from_this_run = advice, True
        self._publish(advice)
        try:
            await asyncio.to_thread(self._store.set_note, "advice", advice)
        except sqlite3.OperationalError as error:  # a full disk, of which the steps tell
            self._report(error)

    def _report(self, error: Exception) -> None:
        if self._failure != str(error):
            log.warning("no advice: %s", error, exc_info=not isinstance(error, InputError))
        self._failure = str(error)


def _bare_withdrawal(last_step: int, reason: str) -> Document:
    """For when no twin is there to work out the rest."""
    lines = withheld_lines(reason)
    return {
        "summary": " ".join(lines),
        "lines": lines,
        "notes": [],
        **dict.fromkeys(("time", "until", "expires"), iso_time(last_step)),
        **dict.fromkeys(("keeps_limits", "worthwhile"), False),
        **dict.fromkeys(("chance_of_keeping_limits", "chance_with_no_change", "saving", "first_step"), None),
        "withheld": True,
        "reason": reason,
        "schedule": [],
        "as_run": [],
        "blockers": [],
        "instruction": [],
        "set": {},
        "warnings": [reason],
    }

"""Carries the store's outbox to InfluxDB, oldest first."""

import asyncio
import sqlite3

from connectors.influxdb.writer import InfluxDbWriter
from connectors.link import LONGEST_WAIT_S, Backoff, ConnectionFailed
from twin.plant.schema import Plant
from twin.store.overwriting import Overwriting
from twin.store.writing import Store

STEPS_PER_WRITE = 24
MOST_FAILURES = 6  # in a row, before a command gives up


class Outbox:
    def __init__(self, plant: Plant) -> None:
        assert plant.influxdb
        self._plant, self._writer = plant, InfluxDbWriter(plant.influxdb)
        self.link = self._writer.link
        self.depth = 0  # steps that wait
        self._posted, self._backoff = asyncio.Event(), Backoff()

    def posted(self) -> None:
        self.depth += 1
        self._posted.set()

    async def run(self, store: Store) -> None:
        """Work until cancelled, through any outage."""
        try:
            await self._first_contact()
            overwriting = await self._overwriting(store, only_better=False)
            while True:
                self._posted.clear()
                try:
                    if not await self._send_oldest(store, overwriting):
                        await self._posted.wait()
                except sqlite3.OperationalError as error:  # a full disk, on which even deleting fails
                    self.link.warn("outbox", f"cannot empty the outbox: {error}")
                    await asyncio.sleep(LONGEST_WAIT_S)
        finally:
            self.close()

    async def empty(self, store: Store, only_better: bool = False) -> int:
        """Send all that waits. Returns the steps left out because InfluxDB cannot be read.

        Raises ConnectionFailed if InfluxDB does not take it.
        """
        if not self.link.connected:
            await self._greet()
        overwriting, failures = await self._overwriting(store, only_better), 0
        while await self._send_oldest(store, overwriting):
            failures = 0 if self.link.connected else failures + 1
            if failures == MOST_FAILURES:
                raise self.link.failure(self.link.problem or "")
        return overwriting.withheld

    def close(self) -> None:
        self._writer.close()

    async def _overwriting(self, store: Store, only_better: bool) -> Overwriting:
        return await asyncio.to_thread(Overwriting, self._plant, self._writer, store, only_better)

    async def _first_contact(self) -> None:
        """So that a wrong address or login shows at the start, and not at the first step."""
        try:
            await self._greet()
        except ConnectionError as error:
            self._down(error)

    async def _greet(self) -> None:
        await self._writer.check()
        self.link.up()
        for text in await self._writer.shortcomings():
            self.link.warn(text, text)

    async def _send_oldest(self, store: Store, overwriting: Overwriting) -> bool:
        """Whether there was anything to send."""
        self.depth = await asyncio.to_thread(store.outbox_depth)
        entries = await asyncio.to_thread(store.oldest_posted, STEPS_PER_WRITE)
        if not entries:
            return False
        try:
            lines = await overwriting.allowed_lines(entries)
        except ConnectionFailed as error:
            self._down(error)
            await asyncio.sleep(self._backoff.next())
            return True
        self._backoff.reset()
        if not lines:
            self.link.up()
        elif (outcome := await self._writer.write(lines)).status == "retry":
            await asyncio.sleep(outcome.wait_s)
            return True
        await asyncio.to_thread(overwriting.delivered, entries[-1].id)
        return True

    def _down(self, error: ConnectionError) -> None:
        self.link.down(str(error).removeprefix(f"{self.link.url}: "))

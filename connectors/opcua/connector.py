"""A plant's lasting connection to an OPC UA server."""

import asyncio
from collections.abc import Mapping

from connectors.link import Backoff, Clock, Deliver, Link, end_if_cancelled, wait_at_most
from connectors.opcua.data_clock import DataClockReader
from connectors.opcua.session import Session, open_session
from connectors.opcua.settings import OpcUaAddress, OpcUaSettings
from connectors.opcua.tags import Tags
from connectors.opcua.wall_clock import WallClockReader

LONGEST_SILENCE_S = 10.0  # some PLCs end a session after 30 s
READINGS_PER_BATCH = 5000


class OpcUaConnector:
    """Delivers the signals that have a `node`, oldest reading first.

    `since` is the time of the last reading stored: what came after it is taken from the server's history. Under the
    wall clock, `link.connected` turns true only once that has been delivered.
    """

    def __init__(
        self,
        settings: OpcUaSettings,
        signals: Mapping[str, OpcUaAddress],
        deliver: Deliver,
        *,
        clock: Clock = "wall",
        since: float | None = None,
    ) -> None:
        self.link = Link(settings)
        self._settings, self._deliver = settings, deliver
        self._tags = Tags(signals, self.link.reject)
        self._reader = (WallClockReader if clock == "wall" else DataClockReader)(settings, self._tags, self.link, since)
        self._backoff = Backoff()

    async def run(self) -> None:
        """Work until cancelled."""
        try:
            while True:
                try:
                    async with open_session(self._settings) as session:
                        await self._follow(session)
                except Exception as error:
                    self.link.down(error)
                end_if_cancelled()
                await asyncio.sleep(self._backoff.next())
        finally:
            self.link.closed()

    async def _follow(self, session: Session) -> None:
        while True:
            session.news.clear()
            readings = sorted(await self._reader.collect(session), key=lambda reading: reading.time)
            for start in range(0, len(readings), READINGS_PER_BATCH):
                await self.link.hand_over(self._deliver, readings[start : start + READINGS_PER_BATCH])
            self._report()
            end_if_cancelled()
            await wait_at_most(min(self._reader.rest_s(), LONGEST_SILENCE_S), session.news)
            await session.refresh()
            self._backoff.reset()

    def _report(self) -> None:
        self.link.up()
        if missing := self._tags.missing:
            signal, cause = next(iter(missing.items()))
            others = f" (and {len(missing) - 1} more)" if len(missing) > 1 else ""
            self.link.problem = self.link.describe(f"cannot read {signal}{others} at {cause}")
            self.link.warn("missing", f"{self.link.problem}; trying again")

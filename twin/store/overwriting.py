"""Keeps a step from replacing a better one in InfluxDB.

A store cannot tell that it is an old copy. It makes the steps after its last one from the few readings that it has,
though InfluxDB may hold them from the time when there were all.
"""

import logging
import re
from collections.abc import Sequence

from connectors.influxdb.writer import InfluxDbWriter
from twin.plant.schema import Plant
from twin.results import iso_time
from twin.store.writing import REVISABLE, Posted, Store

log = logging.getLogger(__name__)

MOST_SPANS = 1000
_SPARED_BY_DAEMON, _SPARED_BY_BACKFILLS = "spared_in_influxdb", "spared_by_backfills"
_UNREAD = "they lack readings, and this login cannot read what it has"
_TRUSTED = re.compile(r"health,.*[ ,]signals_trusted=(\d+)")
_FAULT_END = re.compile(r"end_ms=([\d.]+)")


class Overwriting:
    """With `only_better`, a step that has as many trusted signals as InfluxDB's is left out too.

    Where InfluxDB cannot be read, every step that was posted as doubtful is left out.
    """

    def __init__(self, plant: Plant, writer: InfluxDbWriter, store: Store, only_better: bool) -> None:
        self._store, self._note = store, _SPARED_BY_BACKFILLS if only_better else _SPARED_BY_DAEMON
        self._spared: list[list[int]] = store.note(self._note) or []
        self.withheld = 0  # steps that were left out because InfluxDB cannot be read
        self._plant, self._writer, self._only_better = plant, writer, only_better
        self._own: set[int] = set()  # written in this run, so that a revision may always replace them

    async def allowed_lines(self, entries: Sequence[Posted]) -> list[str]:
        """Raises ConnectionFailed if InfluxDB must be asked, and does not answer or refuses the login."""
        trusted, margin = [_trusted_in(entry.lines) for entry in entries], int(self._only_better)
        at_risk = {
            entry.time
            for entry, count in zip(entries, trusted, strict=True)
            if count is not None
            and (entry.doubtful or count < len(self._plant.signals) + margin)
            and entry.time not in self._own
        }
        there = await self._trusted_there(min(at_risk), max(at_risk)) if at_risk else {}
        lines: list[str] = []
        for entry, count in zip(entries, trusted, strict=True):
            if count is not None:
                is_worse = entry.doubtful if there is None else count < there.get(entry.time, -1) + margin
                if is_worse and entry.time in at_risk:
                    self.withheld += there is None
                    if there is None or count < there[entry.time]:
                        self._spare(entry.time, is_known=there is not None)
                    lines += [line for line in entry.lines if line.startswith("lab,")]  # these replace nothing
                    continue
                self._own.add(entry.time)
            lines += entry.lines if self._only_better else filter(None, map(self._outside_spared, entry.lines))
        self._own = {time for time in self._own if time > entries[-1].time - 2 * REVISABLE}
        return lines

    def delivered(self, last_id: int) -> None:
        with self._store.transaction():
            self._store.delivered(last_id)
            if self._spared:
                self._store.set_note(self._note, self._spared)

    async def _trusted_there(self, first: int, last: int) -> dict[int, float] | None:
        where = f"plant = '{self._plant.name}' AND time >= {first}s AND time <= {last}s"
        rows = await self._writer.query(f"SELECT signals_trusted FROM health WHERE {where}")
        return None if rows is None else {round(time / 1000): count for time, count in rows}

    def _spare(self, time: int, is_known: bool) -> None:
        if is_spared(time, self._spared):
            return
        if self._spared and self._spared[-1][1] + self._plant.step == time:
            self._spared[-1][1] = time
            return
        self._spared[:] = [*self._spared[-MOST_SPANS:], [time, time]]
        if not self._only_better:
            cause = "it has them with more trusted signals" if is_known else _UNREAD
            log.warning("the steps from %s are not sent to InfluxDB: %s", iso_time(time), cause)

    def _outside_spared(self, line: str) -> str | None:
        """A silence that only this store has seen is no fault in the steps that InfluxDB has kept."""
        if not line.startswith("fault,"):
            return line
        point, _, start = line.rpartition(" ")
        for first, last in self._spared:
            if 1000 * first <= int(start) <= 1000 * last:
                after, end = 1000 * (last + self._plant.step), _FAULT_END.search(point)
                return None if end and 0 < float(end[1]) < after else f"{point} {after}"
        return line


def spared_spans(store: Store) -> list[list[int]]:
    """The first and last step of each span for which InfluxDB may hold other steps than the store."""
    return [span for note in (_SPARED_BY_DAEMON, _SPARED_BY_BACKFILLS) for span in store.note(note) or []]


def is_spared(time: int, spans: Sequence[Sequence[int]]) -> bool:
    return any(first <= time <= last for first, last in spans)


def _trusted_in(lines: Sequence[str]) -> int | None:
    """None for an entry that is not a step."""
    return next((int(found[1]) for found in map(_TRUSTED.match, lines) if found), None)

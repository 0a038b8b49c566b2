"""The writing side of a plant's store. `twin.store.history` is the reading side."""

import json
import math
import sqlite3
import struct
import threading
import time as clock
import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import median_low
from typing import Any, NamedTuple

import numpy as np

from connectors.reading import Reading
from twin.accounts.status import PlantStatus
from twin.plant.clock import DAY
from twin.results import Fault, LabResult, StepResult
from twin.steps.counters import LONGEST_INTERVAL
from twin.steps.making import Window
from twin.steps.news import NO_NEWS, Item, News, entry_of, from_rows, pack, unpack
from twin.store import ledger
from twin.store.database import open_for_writing
from twin.store.documents import numbers_text, stored_trust, to_json, trust_text

REVISABLE = 3 * DAY  # how far back a late reading still changes the steps
READINGS_KEPT = 14 * DAY
_SAME_NEWS = "FROM news WHERE kind = ? AND subject = ? AND time = ?"
_STRUCK = 0  # the step of a result that was corrected or removed, and so goes to none
_ENDED = "ended:"  # before a signal's name, it marks the last reading before an outage, with the last step then
NEW_TWIN = b""  # the snapshot of a twin that has made no step


class Arrivals(NamedTuple):
    """What became of a batch of readings, besides those that were in time."""

    repeated: int
    late: int  # their steps will be worked out again
    too_late: int  # stored, but their steps stand


class Made(NamedTuple):
    """A step, with all that went into it."""

    inputs: dict[str, float]
    result: StepResult
    seconds: float  # that it took
    news: News = NO_NEWS
    scatter: Mapping[str, float] = {}
    status: PlantStatus | None = None  # once it is stored


class Posted(NamedTuple):
    """An entry of the outbox."""

    id: int
    time: int
    lines: list[str]
    doubtful: bool  # made from few readings, for a time that another copy of the store may have seen


class Store:
    """Any thread may call it. What a call or a `transaction` wrote is on disk when that ends."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._connection = open_for_writing(path)
        self._lock = threading.RLock()
        self._depth = 0
        self._layout: tuple[list[str], int] | None = None
        self._closed_ms = 1000 * (self.last_step() or 0)  # a reading up to here has missed its step

    def write_directly(self) -> None:
        """For a new store that is thrown away unless it is finished. It then writes each page once, and not twice."""
        with self._lock:
            self._connection.execute("PRAGMA journal_mode = MEMORY")

    def close(self) -> None:
        with self._lock:
            with suppress(sqlite3.Error):  # as a single file, it can be copied, or read from a read-only folder
                self._connection.executescript("PRAGMA busy_timeout = 0; PRAGMA journal_mode = DELETE;")
            self._connection.close()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """All or nothing. One inside another is part of the outer one."""
        with self._lock:
            self._depth += 1
            try:
                yield self._connection
                if self._depth == 1:
                    self._connection.commit()
            except BaseException:
                self._layout = None
                self._connection.rollback()
                raise
            finally:
                self._depth -= 1

    def note(self, name: str) -> Any:
        text = self._one("SELECT json FROM notes WHERE name = ?", name)
        return text and json.loads(text)

    def set_note(self, name: str, value: object) -> None:
        self._run("REPLACE INTO notes VALUES (?, ?)", name, to_json(value))

    def note_first_start(self) -> None:
        """Mark the store as a daemon's, which holds what no replay can give again."""
        self._run("INSERT OR IGNORE INTO notes VALUES ('first_start', ?)", str(int(clock.time())))

    def add_readings(self, readings: Iterable[Reading]) -> Arrivals:
        """Of two readings with one time the later stands, unless the step has used the first."""
        repeated, missed = 0, []
        with self.transaction() as db:
            oldest = self._revisable_after()
            closed = max(self._closed_ms, 1000 * (oldest or 0))
            for signal, seconds, value in readings:
                time = round(1000 * seconds)
                if not db.execute("INSERT OR IGNORE INTO readings VALUES (?, ?, ?)", (signal, time, value)).rowcount:
                    repeated += 1
                    if time > closed:
                        db.execute("REPLACE INTO readings VALUES (?, ?, ?)", (signal, time, value))
                elif time <= closed:
                    missed.append(time)
            late = [time for time in missed if oldest is not None and time > 1000 * oldest]
            if late:
                self.set_note("revise_from", min(*late, self.note("revise_from") or self._closed_ms))
        return Arrivals(repeated, len(late), len(missed) - len(late))

    def settle_until(self, time: int) -> None:
        """No late reading may change the steps up to here: the store lacks readings that they were made from."""
        self.set_note("settled_until", max(time, self.note("settled_until") or 0))
        if (self.note("revise_from") or math.inf) <= 1000 * time:
            self.set_note("revise_from", 1000 * time + 1)

    def end_holding(self, signals: Iterable[str]) -> None:
        """The last reading of each holds in no new step. It still does in the stored ones, if they are made again."""
        with self.transaction():
            for signal in signals:
                copy = "INSERT OR IGNORE INTO readings SELECT ?1 || ?2, time, ?3 FROM readings WHERE signal = ?2"
                self._run(f"{copy} ORDER BY time DESC LIMIT 1", _ENDED, signal, self.last_step() or 0)

    def first_readings(self, signals: Iterable[str], after_ms: int) -> dict[str, int]:
        """For each signal that has one, the time in ms of its first reading after a moment."""
        query = "SELECT min(time) FROM readings WHERE signal = ? AND time > ?"
        return {signal: time for signal in signals if (time := self._one(query, signal, after_ms)) is not None}

    def last_reading(self, signals: Iterable[str], until: float) -> float | None:
        """The time of these signals' last reading up to a moment."""
        query = "SELECT max(time) / 1000.0 FROM readings WHERE signal = ? AND time <= ?"
        return max(filter(None, (self._one(query, signal, 1000 * until) for signal in signals)), default=None)

    def close_step(
        self, signals: Iterable[str], time: int, step: int, unheard: Collection[str] = ()
    ) -> dict[str, Window]:
        """The step's readings. Any that come after this call are late. No earlier value of the `unheard` holds."""
        start, end, windows = 1000 * (time - step), 1000 * time, {}
        query = "SELECT time, value FROM readings WHERE signal = ? AND time "
        with self.transaction() as db:
            self._closed_ms = end
            for signal in signals:
                rows = db.execute(query + "> ? AND time <= ? ORDER BY time", (signal, start, end)).fetchall()
                before = db.execute(query + "<= ? ORDER BY time DESC LIMIT 1", (signal, start)).fetchone()
                has_ended = before and self._one(query + "= ? AND value < ?", _ENDED + signal, before[0], time)
                if has_ended or signal in unheard:
                    before = None
                standing = None
                if before and before[1] == 0:
                    recent = signal, before[0] - 1000 * LONGEST_INTERVAL, before[0]
                    standing = db.execute(
                        query + "BETWEEN ? AND ? AND value ORDER BY time DESC LIMIT 1", recent
                    ).fetchone()
                windows[signal] = Window(
                    [row[0] for row in rows],
                    [_or_nan(row[1]) for row in rows],
                    before and (before[0], _or_nan(before[1])),
                    standing,
                )
        return windows

    def add_news(self, items: Iterable[Item], step: int | None = None) -> None:
        """Keep items for the next step that is made, or as those of `step`. One that is known already is left out."""
        with self.transaction():
            for entry in map(entry_of, items):
                if self._one(f"SELECT content {_SAME_NEWS} ORDER BY rowid DESC", *entry[:3]) == entry.content:
                    continue  # only the last word counts, since a correction may be taken back
                self._run(f"DELETE {_SAME_NEWS} AND step IS NULL", *entry[:3])  # corrected before any step knew it
                self._run("INSERT INTO news VALUES (?, ?, ?, ?, ?)", *entry, step)

    def replace_lab(self, result: LabResult) -> None:
        """A person's word on a sample, where NaN removes its result. The steps that used another value are worked out
        again without it if they still can be. That value stays, struck out, so that no source brings it back."""
        entry = entry_of(result)
        with self.transaction():
            if self._one(f"SELECT content {_SAME_NEWS} ORDER BY rowid DESC", *entry[:3]) == entry.content:
                return
            used = self._one(f"SELECT min(step) {_SAME_NEWS} AND step > {_STRUCK}", *entry[:3])
            if used and (oldest := self._revisable_after()) is not None and used > oldest:
                self.set_note("revise_from", min(1000 * used, self.note("revise_from") or math.inf))
            self._run(f"UPDATE news SET step = {_STRUCK} WHERE rowid IN (SELECT rowid {_SAME_NEWS})", *entry[:3])
            self.add_news([result])

    def is_struck(self, result: LabResult) -> bool:
        return bool(self._one(f"SELECT 1 {_SAME_NEWS} AND content = ? AND step = {_STRUCK}", *entry_of(result)))

    def has_other_word(self, item: Item, step: int) -> bool:
        """Whether this sample or forecast has come at another time than this step, or a person has struck it."""
        return bool(self._one(f"SELECT 1 {_SAME_NEWS} AND step IS NOT ?", *entry_of(item)[:3], step))

    def news_for(self, time: int) -> News:
        """Give this step all that waits and is not from after it. If it is made again, it gets the same again."""
        with self.transaction() as db:
            db.execute("UPDATE news SET step = ?1 WHERE step IS NULL AND time <= ?1", (time,))
            query = "SELECT kind, subject, time, content FROM news WHERE step = ? ORDER BY rowid"
            return from_rows(db.execute(query, (time,)))

    def last_lab_value(self, variable: str) -> float | None:
        query = "SELECT content FROM news WHERE kind = 'lab' AND subject = ? AND content != 'null'"
        text = self._one(f"{query} ORDER BY time DESC, rowid DESC", variable)
        return text and json.loads(text)

    def first_step(self) -> int | None:
        return self._one("SELECT min(time) FROM steps")

    def last_step(self) -> int | None:
        return self._one("SELECT max(time) FROM steps")

    def step_times(self, first: int, last: int) -> list[int]:
        with self.transaction() as db:
            return [row[0] for row in db.execute("SELECT time FROM steps WHERE time BETWEEN ? AND ?", (first, last))]

    def step_at(self, time: int) -> Made | None:
        """With the faults that start at it. It has no values if a damage has taken their names."""
        query = "SELECT inputs, measured, names, estimates, news, trust, scatter FROM steps"
        with self.transaction() as db:
            row = db.execute(f"{query} LEFT JOIN layouts ON id = layout WHERE time = ?", (time,)).fetchone()
            faults = tuple(Fault(*one) for one in db.execute("SELECT * FROM faults WHERE start = ?", (time,)))
        if row is None:
            return None
        inputs, measured, names, estimates, news, trust, scatter = row
        values = dict(zip(json.loads(names or "[]"), np.frombuffer(estimates, "<f8").tolist(), strict=False))
        result = StepResult(time, values, json.loads(measured), faults, None, stored_trust(trust))
        return Made(json.loads(inputs), result, math.nan, unpack(news), json.loads(scatter or "{}"))

    def usual_inputs(self) -> int:
        """How many signals the last steps with any readings mostly had."""
        query = "SELECT inputs FROM steps WHERE inputs != '{}' ORDER BY time DESC LIMIT 96"
        with self.transaction() as db:
            return median_low([len(json.loads(text)) for (text,) in db.execute(query)] or [0])

    def add_step(
        self,
        inputs: dict[str, float],
        result: StepResult,
        news: News = NO_NEWS,
        scatter: Mapping[str, float] | None = None,
    ) -> None:
        estimates = struct.pack(f"<{len(result.values)}d", *result.values.values())
        with self.transaction() as db:
            row = (result.time, numbers_text(inputs), numbers_text(result.measured), self._layout_of(result), estimates)
            trust = trust_text(result.trust)
            noise = to_json(scatter) if scatter else None
            db.execute("REPLACE INTO steps VALUES (?, ?, ?, ?, ?, ?, ?, ?)", (*row, pack(news), trust, noise))
            db.execute(
                "REPLACE INTO ledger VALUES (?, ?)", (result.time, ledger.packed_entry(result.values, result.trust))
            )
            if result.faults:
                db.executemany("REPLACE INTO faults VALUES (?, ?, ?, ?)", result.faults)

    def end_faults_except(self, lasting: Sequence[Fault], time: int) -> list[Fault]:
        """End the faults that the twin does not know, as after a change of the plant file, and return them."""
        with self.transaction() as db:
            stored = [Fault(*row) for row in db.execute("SELECT * FROM faults WHERE end IS NULL")]
            ended = [fault._replace(end=time) for fault in stored if fault not in lasting]
            db.executemany("REPLACE INTO faults VALUES (?, ?, ?, ?)", ended)
        return ended

    def replace_faults(self, first: int, after: int, faults: Sequence[Fault]) -> list[Fault]:
        """Cut the time from `first` until `after` out of the stored faults, and add others. Returns all that change."""
        query = "SELECT * FROM faults WHERE start < ? AND (end IS NULL OR end > ?)"
        with self.transaction() as db:
            old = [Fault(*row) for row in db.execute(query, (after, first))]
            rests = [one._replace(start=after) for one in old if (one.end or math.inf) > after]
            cut = [one._replace(end=max(one.start, first)) for one in old]
            changed = list({one[:3]: one for one in (*cut, *rests, *faults)}.values())
            db.executemany("REPLACE INTO faults VALUES (?, ?, ?, ?)", changed)
            db.execute("DELETE FROM faults WHERE start >= ? AND start < ? AND start = end", (first, after))
        return changed

    def last_snapshot(self) -> int | None:
        return self._one("SELECT max(time) FROM snapshots")

    def add_snapshot(self, time: int, step: int, state: bytes, *, only: bool = False) -> None:
        with self.transaction():
            if only:
                self._run("DELETE FROM snapshots")
            self._run("REPLACE INTO snapshots VALUES (?, ?, ?)", time, step, state)

    def take_back(self, first: int) -> list[Fault]:
        """Forget the steps from `first` on. Returns the faults that change; one taken back ends as it starts."""
        with self.transaction() as db:
            changed = db.execute("SELECT * FROM faults WHERE start >= ?1 OR end >= ?1", (first,)).fetchall()
            self._run("DELETE FROM faults WHERE start >= ?", first)
            self._run("UPDATE faults SET end = NULL WHERE end >= ?", first)
            self._run("DELETE FROM steps WHERE time >= ?", first)
            self._run("DELETE FROM ledger WHERE time >= ?", first)
            self._run("DELETE FROM snapshots WHERE time >= ?", first)
            self._run("DELETE FROM notes WHERE name = 'revise_from'")
        return [Fault(signal, kind, start, start if start >= first else None) for signal, kind, start, _ in changed]

    def prune(self, now: int, retention: float) -> int:
        """Drop what is too old, but nothing that a revision needs. Returns the steps dropped from the outbox."""
        with self.transaction() as db:
            needed = min(now - min(REVISABLE, retention), (self.note("revise_from") or math.inf) / 1000 - 1)
            base = self._one("SELECT max(time) FROM snapshots WHERE time <= ?", needed) or 0
            self._run("DELETE FROM snapshots WHERE time < ?", base)
            oldest = min(base, now - retention)
            self._run("DELETE FROM steps WHERE time < ?", oldest)
            self._run("DELETE FROM ledger WHERE time < ?", now - ledger.KEPT)
            self._run("DELETE FROM faults WHERE end < ?", oldest)
            self._run("DELETE FROM news WHERE step < ? AND kind != 'lab'", base)  # the steps have their own copy
            signal = ""
            while signal := self._one("SELECT min(signal) FROM readings WHERE signal > ?", signal):
                self._run(  # the last of the old ones stays, since it may still hold
                    "DELETE FROM readings WHERE signal = ?1 AND time <"
                    " (SELECT max(time) FROM readings WHERE signal = ?1 AND time <= ?2)",
                    signal,
                    1000 * min(base, now - min(READINGS_KEPT, retention)),
                )
            return db.execute("DELETE FROM outbox WHERE time < ?", (oldest,)).rowcount

    def post(self, time: int, lines: Sequence[str], doubtful: bool = False) -> None:
        """Put lines for InfluxDB in the outbox."""
        if lines:
            packed = zlib.compress("\n".join(lines).encode(), 1)
            self._run("INSERT INTO outbox VALUES (NULL, ?, ?, ?)", time, packed, doubtful)

    def oldest_posted(self, most: int) -> list[Posted]:
        with self.transaction() as db:
            rows = db.execute("SELECT * FROM outbox ORDER BY id LIMIT ?", (most,)).fetchall()
        return [Posted(number, time, _lines_in(packed), bool(doubtful)) for number, time, packed, doubtful in rows]

    def delivered(self, last_id: int) -> None:
        self._run("DELETE FROM outbox WHERE id <= ?", last_id)

    def outbox_depth(self) -> int:
        return self._one("SELECT (SELECT max(id) FROM outbox) - (SELECT min(id) FROM outbox) + 1") or 0

    def _revisable_after(self) -> int | None:
        oldest = self._one("SELECT min(time) FROM snapshots")
        return None if oldest is None else max(oldest, self.note("settled_until") or 0)

    def _layout_of(self, result: StepResult) -> int:
        names = list(result.values)
        if self._layout is None or self._layout[0] != names:
            self._run("INSERT OR IGNORE INTO layouts (names) VALUES (?)", json.dumps(names))
            self._layout = names, self._one("SELECT id FROM layouts WHERE names = ?", json.dumps(names))
        return self._layout[1]

    def _run(self, statement: str, *parameters: object) -> None:
        with self.transaction() as db:
            db.execute(statement, parameters)

    def _one(self, query: str, *parameters: object) -> Any:
        with self._lock:
            rows = self._connection.execute(query, parameters).fetchall()
        return rows[0][0] if rows else None


def _lines_in(packed: bytes) -> list[str]:
    try:
        return zlib.decompress(packed).decode().split("\n")
    except zlib.error:  # a damaged entry must not block those behind it
        return []


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value

"""What a state folder holds, for any thread or process, also while the daemon writes it."""

import json
import sqlite3
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from twin.accounts.record import Course, StoredStep
from twin.results import Fault, LabResult, Trust
from twin.store.database import reading, store_path
from twin.store.documents import Document, stored_trust

__all__ = ["Course", "History", "StoredStep"]

_END_OF_TIME = 2**62


class History:
    """Each call reads the disk, and raises InputError if the folder has no readable store of this plant."""

    def __init__(self, folder: Path, plant_name: str) -> None:
        self.path = store_path(Path(folder), plant_name)

    def span(self) -> tuple[int, int] | None:
        """The times of the first and the last step."""
        with reading(self.path) as db:
            first, last = db.execute("SELECT (SELECT min(time) FROM steps), (SELECT max(time) FROM steps)").fetchone()
        return None if first is None else (first, last)

    def latest(self) -> StoredStep | None:
        return self.step_at(_END_OF_TIME)

    def step_at(self, time: float) -> StoredStep | None:
        """The last step up to a time."""
        query = "SELECT time, names, estimates, measured, trust FROM steps JOIN layouts ON id = layout WHERE time <= ?"
        with reading(self.path) as db:
            row = db.execute(f"{query} ORDER BY time DESC LIMIT 1", (time,)).fetchone()
        if row is None:
            return None
        values = dict(zip(json.loads(row[1]), np.frombuffer(row[2], "<f8").tolist(), strict=True))
        return StoredStep(row[0], values, json.loads(row[3]), stored_trust(row[4]))

    def trust(self, after: float = 0, until: float = _END_OF_TIME) -> dict[int, Trust]:
        """By time, the twin's judgement of each step in (after, until]."""
        query = "SELECT time, trust FROM steps WHERE time > ? AND time <= ? ORDER BY time"
        with reading(self.path) as db:
            return {time: stored_trust(text) for time, text in db.execute(query, (after, until))}

    def lab_results(self, after: float = 0, until: float = _END_OF_TIME) -> list[LabResult]:
        """Of the samples in (after, until], oldest first. A corrected result has its last value."""
        with reading(self.path) as db:
            return lab_results_in(db, after, until)

    def readings(self, names: Sequence[str], times: np.ndarray) -> dict[str, np.ndarray]:
        """Of these steps, as they came, trusted or not. NaN stands for none, and for one that was marked bad."""
        query, ends = "SELECT time, inputs FROM steps WHERE time BETWEEN ? AND ?", times.tolist() or [0]
        with reading(self.path) as db:
            texts = dict(db.execute(query, (ends[0], ends[-1])))
        rows = (json.loads(texts.get(time, "{}")) for time in times.tolist())
        table = np.array([[row.get(name, np.nan) for name in names] for row in rows], dtype=float)
        return dict(zip(names, table.reshape(len(times), len(names)).T, strict=True))

    def course(self, names: Sequence[str], after: float = 0, until: float = _END_OF_TIME) -> Course:
        """The steps in (after, until]. A name may end in `.lo` or `.hi`."""
        times, estimates, readings = [], [], []
        with reading(self.path) as db:
            columns = {layout: _positions(names, text) for layout, text in db.execute("SELECT id, names FROM layouts")}
            query = (
                "SELECT time, layout, estimates, measured FROM steps WHERE layout NOTNULL AND time > ? AND time <= ?"
            )
            for time, layout, packed, measured in db.execute(f"{query} ORDER BY time", (after, until)):
                times.append(time)
                estimates.append(np.append(np.frombuffer(packed, "<f8"), np.nan)[columns[layout]])
                trusted = json.loads(measured)
                readings.append(np.array([trusted.get(name, np.nan) for name in names]))
        values, sensed = (np.reshape(rows, (len(times), len(names))).T for rows in (estimates, readings))
        return Course(
            np.array(times, dtype=np.int64),
            dict(zip(names, values, strict=True)),
            {name: row for name, row in zip(names, sensed, strict=True) if not np.isnan(row).all()},
        )

    def faults(self, after: float = 0) -> list[Fault]:
        """The faults that last, and those that ended after a time, oldest first."""
        with reading(self.path) as db:
            return faults_in(db, after)

    def forecast(self) -> Document | None:
        """The latest forecast, as on the `forecast` topic."""
        return self._note("forecast")

    def advice(self) -> Document | None:
        """The latest advice, as on the `advice` topic."""
        return self._note("advice")

    def audit(self) -> Document | None:
        """The daemon's latest audit, as on the `audit` topic."""
        return self._note("audit")

    def prices(self) -> Document | None:
        """The day-ahead prices that the daemon has had, by MQTT or from their file, as on the `prices` topic."""
        return self._note("prices")

    def _note(self, name: str) -> Document | None:
        with reading(self.path) as db:
            return note_in(db, name)


def note_in(db: sqlite3.Connection, name: str) -> Document | None:
    row = db.execute("SELECT json FROM notes WHERE name = ?", (name,)).fetchone()
    return row and json.loads(row[0])


def faults_in(db: sqlite3.Connection, after: float) -> list[Fault]:
    query = "SELECT * FROM faults WHERE end IS NULL OR end > ? ORDER BY start, signal, kind"
    return [Fault(*row) for row in db.execute(query, (after,))]


def lab_results_in(db: sqlite3.Connection, after: float, until: float) -> list[LabResult]:
    query = "SELECT subject, time, content FROM news WHERE kind = 'lab' AND time > ? AND time <= ? ORDER BY time, rowid"
    last_words = {(name, time): json.loads(value) for name, time, value in db.execute(query, (after, until))}
    return [LabResult(name, time, value) for (name, time), value in last_words.items() if value is not None]


def _positions(names: Sequence[str], layout: str) -> list[int]:
    known = {name: position for position, name in enumerate(json.loads(layout))}
    return [known.get(name, -1) for name in names]

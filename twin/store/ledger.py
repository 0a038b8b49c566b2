"""The permit's ledger in the store: a short row for each step, kept for over a year whatever the retention.

A row does not depend on the plant file, so the ledger outlives every change of it, and every twin.
"""

import io
import json
import math
import sqlite3
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from twin.accounts.ledger import DAYS_KEPT, ENTRY, ENTRY_SOURCES, Ledger, entry_of, is_a_guess
from twin.plant.clock import DAY, HOUR
from twin.plant.schema import Plant
from twin.results import Trust
from twin.store.documents import stored_trust

KEPT = DAYS_KEPT * DAY
_FIRST_FORMAT = 3  # of the store, to have the table
_SILENCE_IN_FORMAT_1 = 2 * HOUR  # its steps were not judged, so one counts for this long after a trusted reading
_EARLIER_DAYS = "ledger_days"  # a note


def packed_entry(values: Mapping[str, float], trust: Trust) -> bytes | None:
    """None for a step that does not count."""
    entry = None if is_a_guess(trust) else entry_of(values)
    return None if entry is None else np.array(entry, "<f8").tobytes()


def stored_ledger(plant: Plant, db: sqlite3.Connection, before: float = math.inf) -> Ledger:
    """Of the steps before a time."""
    if db.execute("PRAGMA user_version").fetchone()[0] < _FIRST_FORMAT:
        rows, days = [row for row in _entries_of_steps(db) if row[0] < before], _days_in_snapshot(db)
    else:
        rows = db.execute("SELECT time, entry FROM ledger WHERE time < ? ORDER BY time", (before,)).fetchall()
        note = db.execute("SELECT json FROM notes WHERE name = ?", (_EARLIER_DAYS,)).fetchone()
        days = json.loads(note[0]) if note else []
    times, entries = np.array([time for time, _ in rows], dtype=np.int64), _unpacked([entry for _, entry in rows])
    return Ledger.of(plant, times, entries, {day: np.array(sums, dtype=float) for day, sums in days})


def entries_after(db: sqlite3.Connection, after: float) -> np.ndarray:
    """A row for each step that counts."""
    is_kept = db.execute("PRAGMA user_version").fetchone()[0] >= _FIRST_FORMAT
    rows = db.execute("SELECT time, entry FROM ledger WHERE time > ?", (after,)) if is_kept else _entries_of_steps(db)
    return _unpacked([entry for time, entry in rows if entry and time > after])


def _unpacked(rows: list[bytes | None]) -> np.ndarray:
    entries = np.full((len(rows), len(ENTRY)), np.nan)
    for entry, packed in zip(entries, rows, strict=True):
        if packed:
            entry[: len(packed) // 8] = np.frombuffer(packed, "<f8")
    return entries


def make_up(db: sqlite3.Connection) -> None:
    """Enter what the table lacks, after an upgrade or a damage, from the steps and the snapshot."""
    db.executemany("INSERT OR IGNORE INTO ledger VALUES (?, ?)", list(_entries_of_steps(db)))
    if days := _days_in_snapshot(db):
        db.execute("INSERT OR IGNORE INTO notes VALUES (?, ?)", (_EARLIER_DAYS, json.dumps(days)))


def _entries_of_steps(db: sqlite3.Connection) -> Iterator[tuple[int, bytes | None]]:
    columns = {
        layout: {name: column for column, name in enumerate(json.loads(names)) if name in ENTRY_SOURCES}
        for layout, names in db.execute("SELECT id, names FROM layouts")
    }
    query = "SELECT time, layout, estimates, measured != '{}', trust FROM steps"
    query += " WHERE time > (SELECT max(time) FROM steps) - ? ORDER BY time"
    heard = -math.inf
    for time, layout, estimates, has_readings, trust in db.execute(query, (KEPT,)):
        heard = time if has_readings else heard
        if layout in columns and (trust or time - heard <= _SILENCE_IN_FORMAT_1):
            row = np.frombuffer(estimates, "<f8")
            yield (
                time,
                packed_entry({name: row[column] for name, column in columns[layout].items()}, stored_trust(trust)),
            )
        else:
            yield time, None


def _days_in_snapshot(db: sqlite3.Connection) -> list[tuple[int, list[float | None]]]:
    """The days before the store's first whole one. With a short retention, only the twin's own ledger has them."""
    (first,) = db.execute("SELECT coalesce(min(time), 0) FROM steps").fetchone()
    for (state,) in db.execute("SELECT state FROM snapshots ORDER BY time DESC"):
        unreadable = suppress(OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)
        with unreadable, np.load(io.BytesIO(state), allow_pickle=False) as saved:
            return [
                (day, [value if math.isfinite(value) else None for value in sums])
                for day, sums in zip(
                    saved["twin.ledger.days"].tolist(), saved["twin.ledger.sums"].tolist(), strict=True
                )
                if 0 <= day <= first // DAY + 1
            ]
    return []

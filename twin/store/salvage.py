"""From a damaged store, every row that is still whole."""

import json
import re
import sqlite3
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from statistics import median

from twin.results import iso_time
from twin.store import ledger
from twin.store.pages import Record, Value, records

MOST_GAPS_NAMED = 5

# Each table by its values' types: None, int, float, str, bytes. A rowid is None. Older rows lack last columns.
_FORMS = {
    "notes": "ss",
    "layouts": "Ns",
    "steps": "Nss[iN]b([sN]{2,3})?",
    "news": "ssis[iN]",
    "ledger": "N[bN]",
    "faults": "ssi[iN]",
    "outbox": "Nib[iN]?",
}
_READING, _NAME_INDEX = "si[fiN]", "si"
_JSON_COLUMNS = {"notes": (1,), "layouts": (1,), "steps": (1, 2, 5, 6, 7), "news": (3,)}


def salvage(damaged: Path, db: sqlite3.Connection) -> str:
    """Fill an empty store from a damaged file. Returns, for the user, what was saved and what was lost."""
    widths = {
        table: len(db.execute(f"SELECT * FROM {table}").description) for table in (*_FORMS, "readings", "snapshots")
    }
    with db:
        for record in records(damaged):
            with suppress(ValueError, OverflowError):
                table, row = _row_of(record)
                row += [None] * (widths[table] - len(row))
                db.execute(f"INSERT OR IGNORE INTO {table} VALUES ({','.join('?' * len(row))})", row)
        db.execute("UPDATE steps SET layout = NULL WHERE layout NOT IN (SELECT id FROM layouts)")
        # Readings may be lost, and a step that was made again without them would be worse.
        db.execute("DELETE FROM notes WHERE name = 'revise_from' AND json / 1000 <= (SELECT max(time) FROM steps)")
        db.execute("REPLACE INTO notes SELECT 'settled_until', coalesce(max(time), 0) FROM steps")
        ledger.make_up(db)
    return _account(db)


def _row_of(record: Record) -> tuple[str, list[Value]]:
    """The table and the row. Raises ValueError for a record that is of no use."""
    form, row = "".join(type(value).__name__[0] for value in record.values), list(record.values)
    table = None
    if record.rowid is not None:
        table = next((name for name, pattern in _FORMS.items() if re.fullmatch(pattern, form)), None)
        row[:1] = [record.rowid] if form.startswith("N") else row[:1]
        if form == "Nib" and isinstance(row[2], bytes) and row[2][:2] in (b"", b"PK"):  # a zip file, or a new twin
            table = "snapshots"
    elif re.fullmatch(_READING, form):
        table = "readings"
    elif form == _NAME_INDEX and str(row[0]).startswith("["):  # the index has a second copy of each layout
        table, row = "layouts", row[::-1]
    if table is None:
        raise ValueError("an index, or SQLite's own")
    for text in (row[column] for column in _JSON_COLUMNS.get(table, ()) if column < len(row)):
        if isinstance(text, str):
            json.loads(text)
    return table, row


def _account(db: sqlite3.Connection) -> str:
    times = [time for (time,) in db.execute("SELECT time FROM steps WHERE layout IS NOT NULL ORDER BY time")]
    if len(times) < 2:
        return f"{len(times)} step(s) could be saved; `twin restore` brings back a backup"
    step = int(median(later - earlier for earlier, later in pairwise(times)))
    gaps = [(earlier + step, later - step) for earlier, later in pairwise(times) if later - earlier >= 2 * step]
    counts = (
        f"{db.execute(f'SELECT count(*) FROM {name}').fetchone()[0]:,} {name}"
        for name in ("snapshots", "readings", "faults")
    )
    saved = f"saved {len(times):,} steps from {iso_time(times[0])} to {iso_time(times[-1])}, {', '.join(counts)}"
    if not gaps:
        return f"{saved}; no step between those is lost"
    lost = sum((last - first) // step + 1 for first, last in gaps)
    named = ", ".join(f"{iso_time(first)} to {iso_time(last)}" for first, last in gaps[:MOST_GAPS_NAMED])
    more = " and others" * (len(gaps) > MOST_GAPS_NAMED)
    return f"{saved}; {lost:,} step(s) between those are lost ({named}{more}), which `twin backfill` can bring back"

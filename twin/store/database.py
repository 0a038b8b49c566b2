"""The store's file: its tables, its lock, and what becomes of a damaged one.

Each plant has `<name>.sqlite` in its state folder, so plants can share a folder.
"""

import logging
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

from filelock import FileLock, Timeout

from connectors.errors import InputError
from twin.store import ledger
from twin.store.salvage import salvage

log = logging.getLogger(__name__)

VERSION = 3
BUSY_TIMEOUT_S = 10.0

# Times are seconds since 1970, but milliseconds in `readings`, where a null value is a bad reading.
_TABLES = {
    "notes": "(name TEXT PRIMARY KEY, json TEXT NOT NULL)",
    "readings": "(signal TEXT, time INTEGER, value REAL, PRIMARY KEY (signal, time)) WITHOUT ROWID",
    "layouts": "(id INTEGER PRIMARY KEY, names TEXT NOT NULL UNIQUE)",
    "steps": "(time INTEGER PRIMARY KEY, inputs TEXT NOT NULL, measured TEXT NOT NULL, layout INTEGER, estimates BLOB,"
    " news TEXT, trust TEXT, scatter TEXT)",
    "news": "(kind TEXT, subject TEXT, time INTEGER, content TEXT, step INTEGER)",  # no step while it waits for one
    "ledger": "(time INTEGER PRIMARY KEY, entry BLOB)",  # no entry for a step that does not count
    "faults": "(signal TEXT, kind TEXT, start INTEGER, end INTEGER, PRIMARY KEY (start, signal, kind))",
    "snapshots": "(time INTEGER PRIMARY KEY, step INTEGER NOT NULL, state BLOB NOT NULL)",
    "outbox": "(id INTEGER PRIMARY KEY AUTOINCREMENT, time INTEGER NOT NULL, lines BLOB NOT NULL, doubtful INTEGER)",
}
_INDEXES = "CREATE INDEX news_by_step ON news (step); CREATE INDEX news_by_subject ON news (kind, subject, time);"
_CREATE = "".join(f"CREATE TABLE {name} {columns};" for name, columns in _TABLES.items()) + _INDEXES
# From each format to the next.
_UPGRADES = {
    1: f"""
        ALTER TABLE steps ADD COLUMN news TEXT;
        ALTER TABLE steps ADD COLUMN trust TEXT;
        ALTER TABLE outbox ADD COLUMN doubtful INTEGER;
        CREATE TABLE news {_TABLES["news"]}; {_INDEXES}""",
    2: f"ALTER TABLE steps ADD COLUMN scatter TEXT; CREATE TABLE ledger {_TABLES['ledger']};",
}
# A reader leaves a file of an earlier format as it is. These stand in front of its tables, for that reader alone.
_VIEWS = {
    1: (
        "CREATE TEMP VIEW steps AS SELECT *, NULL AS news, NULL AS trust, NULL AS scatter FROM main.steps",
        f"CREATE TEMP TABLE news {_TABLES['news']}",
    ),
    2: ("CREATE TEMP VIEW steps AS SELECT *, NULL AS scatter FROM main.steps",),
}
# SQLite's own check does not see that the last page of a long row has been wiped. By the format that brought them:
_LAST_COLUMNS = {
    2: (("steps", "trust"), ("notes", "json"), ("layouts", "names"), ("news", "content")),
    3: (("steps", "scatter"),),
}
_OUT_OF_REACH = ("SQLITE_CANTOPEN", "SQLITE_IOERR", "SQLITE_PERM", "SQLITE_READONLY")  # and so perhaps whole
_PARTS = ("-wal", "-shm", "-journal", "")


def store_path(folder: Path, plant_name: str) -> Path:
    return folder / f"{plant_name}.sqlite"


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Keep every other writer from this store. The system frees the lock when the process dies."""
    lock = FileLock(path.with_suffix(".lock"), blocking=False, thread_local=False)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{path} is in use by another `twin run` or `twin replay`; stop that one, or choose another folder"
        ) from None
    except (PermissionError, FileExistsError, NotADirectoryError) as error:
        raise InputError(f"{path.parent}: cannot keep the twin's state there: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


def open_for_writing(path: Path) -> sqlite3.Connection:
    """Open or create a store. A damaged file is set aside, and what can be read of it goes into a new one."""
    if not path.exists() and (waiting := _next_store(path)).exists():  # `put_in_place` was cut short
        waiting.replace(path)
    try:
        return _open_checked(path)
    except sqlite3.OperationalError:  # a full disk, say, which is no reason to give up the file
        raise
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        cause = str(error)
    remove(draft := path.with_suffix(".mended"))
    with closing(_open_checked(draft)) as connection:
        account = salvage(path, connection)
    log.error("the store is damaged (%s), and is kept as %s; %s", cause, put_in_place(draft, path, "damaged"), account)
    return _open_checked(path)


def put_in_place(draft: Path, path: Path, reason: str) -> Path | None:
    """Make a closed draft the store. Returns the new name of the one that was there."""
    waiting = draft.replace(_next_store(path))
    aside = _set_aside(path, reason)
    waiting.replace(path)
    return aside if aside.exists() else None


def check_whole(connection: sqlite3.Connection) -> None:
    """Raise DatabaseError if the store is damaged."""
    (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise sqlite3.DatabaseError(" ".join(verdict.split()))
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    for table, column in (pair for since, pairs in _LAST_COLUMNS.items() if since <= version for pair in pairs):
        if connection.execute(f"SELECT 1 FROM {table} WHERE {column} NOTNULL AND NOT json_valid({column})").fetchone():
            raise sqlite3.DatabaseError(f"a row of {table} is not whole")


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """One consistent view of a store, which a daemon may be writing."""
    if not path.is_file():
        others = ", ".join(sorted(other.stem for other in path.parent.glob("*.sqlite"))[:5])
        fix = f"it holds that of {others}" if others else "give the folder of `twin replay --out`, or the state_dir"
        raise InputError(f"{path.parent} holds no state of the plant {path.stem}; {fix}")
    try:
        with closing(_connect_read_only(path)) as connection:
            connection.executescript("PRAGMA temp_store = MEMORY; BEGIN;")
            for statement in _VIEWS.get(_version(connection, path), ()):
                connection.execute(statement)
            yield connection
    except sqlite3.DatabaseError as error:
        is_out_of_reach = getattr(error, "sqlite_errorname", "").startswith(_OUT_OF_REACH)
        fix = "check its rights and its disk" if is_out_of_reach else "`twin run` mends a damaged store, not a backup"
        raise InputError(f"{path} cannot be read: {error}; {fix}") from None


def refuse_later_format(path: Path) -> None:
    """Raise InputError if a later release has written this store."""
    with suppress(sqlite3.Error), closing(_connect_read_only(path)) as connection:
        _version(connection, path)


def _set_aside(path: Path, reason: str) -> Path:
    """Rename a store, so that a new one can take its place and nothing is lost."""
    aside = path.with_name(f"{path.name}.{reason}-{time.time_ns() // 10**6}")
    for part in _PARTS:
        with suppress(FileNotFoundError):
            Path(f"{path}{part}").rename(f"{aside}{part}")
    return aside


def remove(path: Path) -> None:
    for part in _PARTS:
        Path(f"{path}{part}").unlink(missing_ok=True)


def _connect_read_only(path: Path) -> sqlite3.Connection:
    """With every separator escaped, since SQLite would take a Windows share's server for a host, and refuse it."""
    return sqlite3.connect(f"file:{quote(bytes(path.absolute()), safe='')}?mode=ro", uri=True, timeout=BUSY_TIMEOUT_S)


def _version(connection: sqlite3.Connection, path: Path) -> int:
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version > VERSION:
        raise InputError(f"{path} has format {version}, from a later aerotwin; this one reads format {VERSION}")
    return int(version)


def _open_checked(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(path, timeout=BUSY_TIMEOUT_S, check_same_thread=False)
    try:
        version = _version(connection, path)
        check_whole(connection)
        connection.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 8000000;"
        )
        if version < VERSION:
            changes = "".join(_UPGRADES[old] for old in range(version, VERSION)) if version else _CREATE
            connection.executescript(f"BEGIN; {changes} PRAGMA user_version = {VERSION};")
            ledger.make_up(connection)
            connection.commit()
    except BaseException:
        connection.close()
        raise
    return connection


def _next_store(path: Path) -> Path:
    return path.with_suffix(".next")

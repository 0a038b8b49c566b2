"""Small tables for the tests of the readers."""

from datetime import UTC, datetime

from numpy import nan

from connectors.files.settings import FileSettings
from connectors.files.survey import survey

T = datetime(2025, 5, 13, 12, tzinfo=UTC).timestamp()
TIMES = [f"2025-05-13 12:{minute}0" for minute in range(5)]
LAST_IS_BAD = [1, 2, 3, 4, nan]


def table(header, row, good, bad):
    """Five rows, in which {t} is the time, {v} the value and {q} the quality."""
    rows = [row.format(t=time, v=n + 1, q=bad if n == 4 else good) for n, time in enumerate(TIMES)]
    return "\n".join([header, *rows])


def list_tags(paths, settings=None):
    return survey(paths, UTC, settings or FileSettings()).tags

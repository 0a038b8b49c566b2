"""An audit as text for a terminal."""

from collections.abc import Iterator
from textwrap import fill

from twin.audit.documents import Audit

WIDTH = 110


def audit_text(audit: Audit) -> str:
    return "\n".join(_lines(audit))


def _lines(audit: Audit) -> Iterator[str]:
    yield fill(audit["summary"], WIDTH)
    for number, measure in enumerate(audit["measures"], 1):
        yield f"\n{number}. {measure['title']}"
        for text in (measure["message"], f"To try it: {measure['how_to_try']}"):
            yield fill(text, WIDTH, initial_indent="   ", subsequent_indent="   ")
    notes = {
        "Also seen": [note["message"] for note in audit["findings"]],
        "No saving here": [f"{note['subject']}: {note['message']}" for note in audit["not_found"]],
    }
    for heading, messages in notes.items():
        if messages:
            yield f"\n{heading}"
            yield from (fill(text, WIDTH, initial_indent=" - ", subsequent_indent="   ") for text in messages)

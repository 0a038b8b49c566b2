"""An audit as text for a terminal."""

from collections.abc import Iterator
from textwrap import fill

from twin.audit.documents import Audit
from twin.audit.measures import KINDS
from twin.audit.words import figure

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
        "Energy saved, for a rise of the effluent's mean ammonium in mg/L": list(_curves(audit)),
        "No saving here": [f"{note['subject']}: {note['message']}" for note in audit["not_found"]],
    }
    for heading, messages in notes.items():
        if messages:
            yield f"\n{heading}"
            yield from (fill(text, WIDTH, initial_indent=" - ", subsequent_indent="   ") for text in messages)


def _curves(audit: Audit) -> Iterator[str]:
    for kind in KINDS:
        points = [
            f"{figure(trade['percent']['value'])} % for {trade['effluent']['nh4_mean']['value']:+z.1f}"
            + ("" if trade["keeps_limits"] else " (too far)")
            for trade in audit["trade_off"]
            if trade["kind"] == kind.name
        ]
        if points:
            yield f"{kind.title}: {', '.join(points)}."

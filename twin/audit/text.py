"""An audit as text for a terminal."""

from collections.abc import Iterator
from textwrap import fill

from twin.audit.documents import Audit
from twin.audit.measures import KINDS
from twin.audit.words import by_reason, figure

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
        "The settings tried: the energy that each saves, and what it adds to the effluent's mean ammonium": list(
            _curves(audit)
        ),
        "No saving is claimed for these": [f"{titles}: {why}" for why, titles in by_reason(audit["not_found"]).items()],
    }
    for heading, messages in notes.items():
        if messages:
            yield f"\n{heading}"
            yield from (fill(text, WIDTH, initial_indent=" - ", subsequent_indent="   ") for text in messages)


def _curves(audit: Audit) -> Iterator[str]:
    for kind in KINDS:
        points = [
            f"{figure(trade['percent']['value'])} % with {trade['effluent']['nh4_mean']['value']:+z.1f} mg/L"
            + ("" if trade["keeps_limits"] else " (too far)")
            for trade in audit["trade_off"]
            if trade["kind"] == kind.name
        ]
        if points:
            yield f"{kind.title}: {', '.join(points)}."

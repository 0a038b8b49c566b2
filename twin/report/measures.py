"""The report's sentences on what the audit finds."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from connectors.errors import InputError
from twin.audit import audit
from twin.audit.documents import Saving
from twin.audit.words import figure, span, worth
from twin.plant.schema import Plant
from twin.store.history import History
from twin.store.restoring import restore_twin

MOST_MEASURES = 3  # so that the report fits on its page


def on_measures(plant: Plant, history: History, folder: Path) -> Iterator[str]:
    """By the audit at the folder's last step, since no earlier state of the twin is sure to be kept."""
    try:
        found = audit(restore_twin(plant, folder).outlook(), history)
    except InputError:  # the saving left says why there is no twin
        return
    day = datetime.fromisoformat(found["time"]).astimezone(ZoneInfo(plant.timezone)).date()
    yield f"By the audit of {day}:" if found["measures"] else found["reason"] or found["summary"]
    for number, measure in enumerate(found["measures"][:MOST_MEASURES], 1):
        yield f"{number}. {measure['title']}: {_worth(plant, measure)}."
    if together := found["together"]:
        yield f"All that can be taken together: {_worth(plant, together)}."
    yield from (note["message"] for note in found["findings"][:1])


def _worth(plant: Plant, saving: Saving) -> str:
    if "chemical" in saving:
        return worth(plant, saving)
    is_priced = "cost_per_year" in saving
    yearly, unit = (saving["cost_per_year"], plant.energy.currency) if is_priced else (saving["kwh_per_year"], "kWh")
    return f"{span(saving['percent'], '%')}, or {figure(yearly['value'])} {unit} a year"

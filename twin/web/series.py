"""The store's steps as JSON: the latest one, and some variables through time."""

import math
import reprlib
from collections.abc import Mapping

import numpy as np

from connectors.errors import InputError
from twin.accounts.record import PARTS
from twin.plant.clock import DAY
from twin.plant.variables import suggestion
from twin.results import Fault, iso_time
from twin.store.documents import Document, fault_document, trust_document
from twin.store.history import History, StoredStep

MOST_DAYS = 31
MOST_VARIABLES = 24
MOST_POINTS = 3000
MOST_ENDED_FAULTS = 200


def present(history: History) -> tuple[StoredStep | None, list[Fault]]:
    latest = history.latest()
    return latest, history.faults(after=latest.time - MOST_DAYS * DAY) if latest else []


def state(latest: StoredStep | None, faults: list[Fault]) -> Document:
    ended = [fault for fault in faults if fault.end is not None][-MOST_ENDED_FAULTS:]
    return {
        "time": latest and iso_time(latest.time),
        "values": latest.values if latest else {},
        "measured": latest.measured if latest else {},
        "trust": latest and trust_document(latest.trust),
        "faults": [fault_document(fault) for fault in faults if fault.end is None],
        "ended_faults": [fault_document(fault) for fault in ended],
    }


def series(history: History, query: Mapping[str, str]) -> Document | None:
    """The `variables` over the last `days`. A long answer holds every second step, or every third, and so on."""
    if (latest := history.latest()) is None:
        return None
    names = _variables(query.get("variables", ""), latest)
    after = latest.time - _days(query.get("days", "3")) * DAY
    course = history.course([name + end for name in names for end in PARTS.values()], after, latest.time)
    kept = np.arange(len(course.times))[:: -max(1, math.ceil(len(course.times) / MOST_POINTS))][::-1]
    found = {name: {part: course.values[name + end] for part, end in PARTS.items()} for name in names}
    for name in found.keys() & course.measured.keys():
        found[name]["measured"] = course.measured[name]
    return {
        "time": [iso_time(time) for time in course.times[kept].tolist()],
        "series": {
            name: {part: values[kept].round(4).tolist() for part, values in parts.items()}
            for name, parts in found.items()
        },
    }


def _variables(text: str, latest: StoredStep) -> list[str]:
    names, known = text.split(","), [name for name in latest.values if f"{name}.lo" in latest.values]
    if not text or len(names) > MOST_VARIABLES:
        raise InputError(f"variables: give 1 to {MOST_VARIABLES}, as in ?variables=plant.airflow,effluent.nh4")
    for name in names:
        if name not in known:
            raise InputError(f"variables: this plant has no {reprlib.repr(name)}; {suggestion(name[:200], known)}")
    return names


def _days(text: str) -> float:
    try:
        if 0 < (days := float(text)) <= MOST_DAYS:
            return days
    except ValueError:
        pass
    raise InputError(f"days: {reprlib.repr(text)} is not a number above 0 and up to {MOST_DAYS}")

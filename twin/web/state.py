"""The latest step, with the alarms of the last month."""

from twin.plant.clock import DAY
from twin.results import Fault, iso_time
from twin.store.documents import Document, fault_document, trust_document
from twin.store.history import History, StoredStep
from twin.web.series import MOST_DAYS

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

"""`plant_status` at a store's last step."""

import sqlite3

from twin.accounts.ledger import Ledger
from twin.accounts.limit_use import Present
from twin.accounts.record import StoredStep
from twin.accounts.status import PlantStatus, plant_status
from twin.plant.clock import DAY
from twin.plant.schema import Plant
from twin.store.database import reading
from twin.store.history import History, faults_in, lab_results_in, note_in
from twin.store.ledger import entries_after, stored_ledger

SAMPLES_COUNT_FOR = 7 * DAY


def stored_status(plant: Plant, db: sqlite3.Connection, last: StoredStep, ledger: Ledger | None = None) -> PlantStatus:
    """A running twin gives its own `ledger`, which spares reading a year of steps."""
    present = Present(
        last,
        entries_after(db, last.time - DAY),
        ledger or stored_ledger(plant, db),
        note_in(db, "forecast"),
        lab_results_in(db, last.time - SAMPLES_COUNT_FOR, last.time),
    )
    return plant_status(plant, present, faults_in(db, last.time))


def last_status(plant: Plant, history: History) -> PlantStatus | None:
    if (last := history.latest()) is None:
        return None
    with reading(history.path) as db:
        return stored_status(plant, db, last)

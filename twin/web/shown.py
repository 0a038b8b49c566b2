"""What the page needs of a plant, and the plant of a state folder."""

import asyncio
from pathlib import Path
from typing import Protocol

from connectors.errors import InputError
from twin.accounts.energy import known_prices
from twin.accounts.status import PlantStatus
from twin.audit import audit
from twin.forecasting.advice import advise
from twin.forecasting.documents import Advice
from twin.forecasting.outlook import Outlook
from twin.forecasting.whatif import answer
from twin.forecasting.whatif.query import read_query
from twin.plant.clock import HOUR
from twin.plant.schema import Plant
from twin.results import LabResult, iso_time
from twin.store.documents import Document
from twin.store.history import History, StoredStep
from twin.store.restoring import restore_twin
from twin.store.status import last_status
from twin.workers import compute


class ShownPlant(Protocol):
    plant: Plant
    history: History

    @property
    def has_steps(self) -> bool: ...
    def status(self, latest: StoredStep | None) -> Document: ...
    async def plant_status(self, latest: StoredStep) -> PlantStatus | None: ...
    async def whatif(self, request: Document) -> Document: ...
    async def advice(self) -> Document | None: ...
    async def audit(self) -> Document | None: ...
    async def add_lab(self, result: LabResult) -> None: ...
    async def remove_lab(self, variable: str, sampled: int) -> None: ...


class StoredPlant:
    """Only reads its folder. The twin is restored for the first query, and again when the folder has a later step."""

    has_steps = True

    def __init__(self, plant: Plant, folder: Path) -> None:
        self.plant, self.history, self._folder = plant, History(folder, plant.name), folder
        self._outlook: Outlook | None = None
        self._advice: Advice | None = None
        self._audit: tuple[int, Document] | None = None  # with its time
        self._status: tuple[StoredStep, PlantStatus | None] | None = None
        self._restoring, self._advising, self._auditing = asyncio.Lock(), asyncio.Lock(), asyncio.Lock()

    def status(self, latest: StoredStep | None) -> Document:
        return {"live": False, "stale": None, "behind_s": None, "problem": None, "data_age_s": None, "connections": {}}

    async def plant_status(self, latest: StoredStep) -> PlantStatus | None:
        if self._status is None or self._status[0] != latest:
            self._status = latest, await compute(lambda: last_status(self.plant, self.history))
        return self._status[1]

    async def whatif(self, request: Document) -> Document:
        read_query(self.plant, request)
        outlook = await self._latest_outlook()
        return await compute(lambda: dict(answer(outlook, request, day_ahead=known_prices(self.plant, self.history))))

    async def advice(self) -> Document | None:
        async with self._advising:
            outlook = await self._latest_outlook()
            if self._advice is None or self._advice["time"] != iso_time(outlook.time):
                self._advice = await compute(lambda: advise(outlook, day_ahead=known_prices(self.plant, self.history)))
            return dict(self._advice)

    async def audit(self) -> Document | None:
        async with self._auditing:
            outlook = await self._latest_outlook()
            if self._audit is None or not 0 <= outlook.time - self._audit[0] < HOUR:
                self._audit = outlook.time, dict(await compute(lambda: audit(outlook, self.history)))
            return self._audit[1]

    async def add_lab(self, result: LabResult) -> None:
        raise InputError("this page only reads a state folder; give the results to `twin replay`, in a data file")

    async def remove_lab(self, variable: str, sampled: int) -> None:
        raise InputError("this page only reads a state folder; take the result out of its data file, and replay it")

    async def _latest_outlook(self) -> Outlook:
        async with self._restoring:
            span = await compute(self.history.span)
            if self._outlook is None or span is None or self._outlook.time != span[1]:
                self._outlook = await compute(lambda: restore_twin(self.plant, self._folder).outlook())
            return self._outlook

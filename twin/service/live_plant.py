"""A plant that the daemon runs, as the page sees it."""

import time

from twin.accounts.status import PlantStatus
from twin.results import LabResult
from twin.service.running import RunningPlant
from twin.store.documents import Document
from twin.store.history import StoredStep
from twin.workers import compute

STALE_AFTER_STEPS = 2


class LivePlant:
    def __init__(self, running: RunningPlant) -> None:
        self.plant, self.history, self._running = running.plant, running.history, running
        self._started = time.monotonic()

    @property
    def has_steps(self) -> bool:
        return self._running.last_step is not None

    def status(self, latest: StoredStep | None) -> Document:
        running = self._running
        return {
            "live": True,
            "stale": latest and self._why_stale(latest),
            "behind_s": latest and self._behind(latest),
            "problem": running.problem,
            "data_age_s": running.data_age,
            "connections": {
                name: {"connected": link.connected, "problem": link.problem} for name, link in running.links.items()
            },
        }

    async def plant_status(self, latest: StoredStep) -> PlantStatus | None:
        return self._running.plant_status

    async def remove_lab(self, variable: str, sampled: int) -> None:
        await self._running.remove_lab(variable, sampled)

    async def whatif(self, request: Document) -> Document:
        return await self._running.whatif(request)

    async def add_lab(self, result: LabResult) -> None:
        await self._running.add_lab(result)

    async def advice(self) -> Document | None:
        return await compute(self.history.advice) if self.has_steps else None

    async def audit(self) -> Document | None:
        return await compute(self.history.audit) if self.has_steps else None

    def _behind(self, latest: StoredStep) -> float | None:
        """Seconds by which the last step is behind this computer's clock, or None if it is of the present."""
        behind = time.time() - latest.time
        return behind if abs(behind) > STALE_AFTER_STEPS * self.plant.step + self.plant.service.grace else None

    def _why_stale(self, latest: StoredStep) -> str | None:
        patience, age = STALE_AFTER_STEPS * self.plant.step, self._running.data_age
        is_old = (self._behind(latest) or 0) > 0
        if not latest.measured:
            return "the last step had no sound reading, so its values come from the model alone"
        if (time.monotonic() - self._started if age is None else age) > patience:
            return "readings have stopped arriving"
        if is_old and self.plant.service.clock == "wall":
            return "the twin is behind the clock"
        if is_old and age is None:
            return "no reading has arrived since the twin started"
        return None

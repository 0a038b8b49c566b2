"""The plant's status and the advice that stands, as points for InfluxDB."""

from collections.abc import Iterator
from datetime import datetime

from twin.accounts.status import LEVELS, PlantStatus
from twin.plant.schema import Plant
from twin.store.documents import Document
from twin.store.points import Point, by_place, lines_of


def status_lines(plant: Plant, time: int, status: PlantStatus, advice: Document | None) -> list[str]:
    """For the step at `time`. `advice` is the latest, which counts only if it stood then."""
    stood = advice and _seconds(advice["time"]) <= time < _seconds(advice.get("expires") or advice["time"])
    return lines_of(plant, [*_of_status(status, time), *(_of_advice(advice, time) if advice and stood else ())])


def _of_status(status: PlantStatus, time: int) -> Iterator[Point]:
    yield "status", {}, {"level": LEVELS.index(status["level"]), "messages": " | ".join(status["messages"])}, time
    loosest_first = sorted(status["limits"], key=lambda limit: -limit["value"])
    for (variable, on, unit), limit in {
        (one["variable"], one["on"], one["unit"]): one for one in loosest_first
    }.items():
        shares = {"used": limit["used"], "heading": limit["heading"], "level": LEVELS.index(limit["level"])}
        fields = {name: share for name, share in shares.items() if share is not None}
        yield "limit_use", {"variable": variable, "on": on, "unit": unit}, fields, time


def _of_advice(advice: Document, time: int) -> Iterator[Point]:
    wasting = advice.get("wasting") or {}
    advised = {
        **{f"{name}.dose": dose for name, dose in (advice.get("dose") or {}).items()},
        **{f"{name}.flow": flow for name, flow in (advice.get("recycle_flow") or {}).items()},
        "clarifier.waste_flow": wasting.get("waste_flow"),
        "plant.sludge_age": wasting.get("sludge_age"),
    }
    for place, fields in by_place({name: value for name, value in advised.items() if value is not None}):
        yield "advice", {"place": place}, fields, time


def _seconds(time: str) -> float:
    return datetime.fromisoformat(time).timestamp()

"""Results as the JSON documents that MQTT carries and the store keeps."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

import pydantic_core

from twin.accounts.status import PlantStatus
from twin.results import Fault, Finding, Forecast, Trust, iso_time

Document = dict[str, Any]

UNJUDGED = Trust("limited", (Finding("filter", "An earlier release made this step, and did not judge its results."),))


def state_document(
    time: int,
    values: dict[str, float],
    measured: dict[str, float],
    trust: Trust = UNJUDGED,
    status: PlantStatus | None = None,
) -> Document:
    document = {"time": iso_time(time), "values": values, "measured": measured, "trust": trust_document(trust)}
    return document | {"plant_status": status}


def trust_document(trust: Trust) -> Document:
    return {"level": trust.level, "findings": [finding._asdict() for finding in trust.findings]}


@lru_cache(maxsize=64)  # it seldom changes from step to step
def trust_text(trust: Trust) -> str:
    return to_json(trust_document(trust))


@lru_cache(maxsize=64)
def stored_trust(text: str | None) -> Trust:
    if text is None:
        return UNJUDGED
    document = json.loads(text)
    return Trust(document["level"], tuple(Finding(**finding) for finding in document["findings"]))


def forecast_document(forecast: Forecast) -> Document:
    return {
        "issued": iso_time(forecast.issued),
        "lead_min": list(forecast.leads_min),
        "series": {
            variable: {"value": band.value.tolist(), "lo": band.lo.tolist(), "hi": band.hi.tolist()}
            for variable, band in forecast.series.items()
        },
        "skill": {
            variable: {str(lead): ratio for lead, ratio in by_lead.items()}
            for variable, by_lead in forecast.skill.items()
        },
        "rain": forecast.rain,
        "overload": forecast.overload,
    }


def faults_document(time: int, faults: Iterable[Fault]) -> Document:
    """The faults that last."""
    lasting = [fault for fault in faults if fault.end is None]
    return {
        "time": iso_time(time),
        "faults": [{"signal": fault.signal, "kind": fault.kind, "start": iso_time(fault.start)} for fault in lasting],
    }


def fault_document(fault: Fault) -> Document:
    return fault._asdict() | {"start": iso_time(fault.start), "end": fault.end and iso_time(fault.end)}


def replay_document(plant_name: str, trust: Mapping[int, Trust], faults: Iterable[Fault]) -> Document:
    """What `twin replay --json` prints. `trust` has every step, oldest first."""
    return {
        "plant": plant_name,
        "steps": len(trust),
        "first_step": iso_time(min(trust)),
        "last_step": iso_time(max(trust)),
        "trust": trust_document(trust[max(trust)]),
        "steps_by_trust": Counter(one.level for one in trust.values()),
        "faults": [fault_document(fault) for fault in faults],
    }


def numbers_text(numbers: Mapping[str, float]) -> str:
    """As `json.dumps` keeps them, NaN included, in a fraction of the time."""
    return pydantic_core.to_json(numbers, inf_nan_mode="constants").decode()


def to_json(document: object) -> str:
    """Strict JSON, with null for a number that is not finite."""
    return pydantic_core.to_json(document, inf_nan_mode="null").decode()

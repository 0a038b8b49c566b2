"""What the twin's own OPC UA server shows of a plant, by node. docs/setpoints.md lists the nodes."""

import asyncio
import math
from datetime import datetime

from twin.service.setpoints import Setpoints, settings_in
from twin.store.documents import Document
from twin.store.points import KEPT_LEADS_MIN

Value = bool | int | float | str | datetime | list[float]


class ServedValues:
    """Collects changes until the server takes them. With no server, it never holds more than one value a node."""

    def __init__(self) -> None:
        self._waiting: dict[str, Value] = {}
        self._changed = asyncio.Event()

    async def changes(self) -> dict[str, Value]:
        await self._changed.wait()
        return self.taken()

    def taken(self) -> dict[str, Value]:
        self._changed.clear()
        taken, self._waiting = self._waiting, {}
        return taken

    def take(self, topic: str, document: Document) -> None:
        if topic == "state":
            self._state(document)
        elif topic == "faults":
            self._set({"clarifier.overload": any(fault["kind"] == "overload" for fault in document["faults"])})
        elif topic == "forecast":
            self._forecast(document)
        elif topic == "advice":
            self._set({"advice.time": datetime.fromisoformat(document["time"]), "advice.summary": document["summary"]})
            self._wasting(document.get("wasting") or {})

    def _state(self, state: Document) -> None:
        findings = " | ".join(finding["message"] for finding in state["trust"]["findings"])
        self._set(state["values"] | {"time": datetime.fromisoformat(state["time"])})
        self._set({"trust.level": state["trust"]["level"], "trust.findings": findings})

    def _wasting(self, wasting: Document) -> None:
        """The figures are NaN while it is withheld."""
        figures = _floats([wasting.get("waste_flow"), wasting.get("sludge_age")])
        self._set(dict(zip(("advice.wasting.waste_flow", "advice.wasting.sludge_age"), figures, strict=True)))
        self._set({"advice.wasting.summary": wasting.get("summary", "")})

    def _forecast(self, forecast: Document) -> None:
        """Each whole, as an array, and at a few leads as plain numbers, since many screens cannot show an array."""
        leads = forecast["lead_min"]
        self._set({"forecast.issued": datetime.fromisoformat(forecast["issued"]), "forecast.lead_min": _floats(leads)})
        self._set({"forecast.overload": (forecast.get("overload") or {}).get("message", "")})
        for variable, band in forecast["series"].items():
            for part, ending in (("value", ""), ("lo", ".lo"), ("hi", ".hi")):
                by_lead = dict(zip(leads, values := _floats(band[part]), strict=True))
                self._set({f"forecast.{variable}{ending}": values})
                self._set(
                    {f"forecast.{variable}.{n // 60}h{ending}": by_lead[n] for n in KEPT_LEADS_MIN if n in by_lead}
                )

    def setpoints(self, setpoints: Setpoints) -> None:
        for name, value in settings_in(setpoints).items():
            self._set({f"setpoints.{name.removesuffix('.do_setpoint')}": float(value)})
        self._set({"setpoints.valid": setpoints["valid"], "setpoints.reason": setpoints["reason"] or ""})
        self._set({"setpoints.valid_until": datetime.fromisoformat(setpoints["valid_until"])})
        self._set({"heartbeat": setpoints["sequence"]})

    def _set(self, values: dict[str, Value]) -> None:
        self._waiting |= values
        self._changed.set()


def _floats(numbers: list[float | None]) -> list[float]:
    return [math.nan if number is None else float(number) for number in numbers]

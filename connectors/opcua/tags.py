"""The signals that live on a server, and which of them it cannot give."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from asyncua import ua

from connectors.live_values import Malformed, NotANumber, NumberReader
from connectors.opcua import structures, values
from connectors.opcua.session import Session
from connectors.opcua.settings import OpcUaAddress
from connectors.paths import split_path


class Current(NamedTuple):
    node: ua.NodeId
    value: ua.DataValue


class Tags:
    """Looks every node up again at each read, so that one which appears late is found."""

    def __init__(self, signals: Mapping[str, OpcUaAddress], reject: Callable[[str], None]) -> None:
        self.nodes = {signal: address.node for signal, address in signals.items() if address.node}
        self.missing: dict[str, str] = {}  # with the cause
        self._numbers, self._reject = {signal: NumberReader(signal, one) for signal, one in signals.items()}, reject
        self._units: dict[str, str | None] = {}  # as the server states them
        self._paths = {signal: split_path(one.element) for signal, one in signals.items() if one.element}
        self._layouts: dict[str, structures.Layout] = {}
        self._session: Session | None = None  # in which the layouts and units were learned

    async def read(self, session: Session) -> dict[str, Current]:
        ids = {signal: found for signal, node in self.nodes.items() if (found := session.node_id(node)) is not None}
        answers = dict(zip(ids, await session.read(list(ids.values())), strict=True))
        no_namespace = f"the server has no such namespace, only {', '.join(map(str, session.namespaces[1:]))}"
        self.missing = {
            signal: f"{node}: {cause}"
            for signal, node in self.nodes.items()
            if (cause := values.why_unavailable(answers[signal]) if signal in answers else no_namespace)
        }
        await self._learn_layouts(session, ids, answers)
        return {signal: Current(ids[signal], value) for signal, value in answers.items() if signal not in self.missing}

    def number_in(self, signal: str, value: ua.DataValue) -> float:
        """NaN for a Bad or Uncertain value, which still carries a number. Raises Malformed."""
        content = values.content(value)
        if content is not None:
            content = structures.element(content, self._paths.get(signal, ()), self._layouts.get(signal))
        if isinstance(content, list | dict | ua.ExtensionObject):
            raise Malformed('it is an array or a structure: choose one number, as in element = 0 or element = "PV"')
        return self._numbers[signal].number(content, self._units.get(signal))

    def number(self, signal: str, value: ua.DataValue) -> float | None:
        """What is no number is rejected. Text then makes a bad reading, as in a file, and all else None."""
        try:
            return self.number_in(signal, value)
        except Malformed as error:
            self._reject(f"{signal} at {self.nodes[signal]}: {error}")
            return math.nan if isinstance(error, NotANumber) else None

    async def _learn_layouts(
        self, session: Session, ids: Mapping[str, ua.NodeId], answers: Mapping[str, ua.DataValue]
    ) -> None:
        if session is not self._session:  # a new program in the PLC may have changed them
            self._session, self._layouts, self._units = session, {}, {}
        if new := [signal for signal in ids if signal not in self._units and signal not in self.missing]:
            self._units |= dict(zip(new, await session.units([ids[signal] for signal in new]), strict=True))
        for signal in self._paths.keys() & answers.keys() - self._layouts.keys():
            if structures.is_encoded(values.content(answers[signal])):
                try:
                    self._layouts[signal] = await structures.layout_of(session, ids[signal])
                except Malformed as error:
                    self.missing[signal] = f"{self.nodes[signal]}: {error}"

"""What a Sparkplug B message holds (Eclipse Sparkplug 3.0, chapter 6)."""

import struct
import zlib
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from connectors.live_values import Malformed
from connectors.meaning.quality import Role
from connectors.meaning.text import LONGEST_VALUE
from connectors.mqtt.marks import Mark
from connectors.mqtt.payloads import MAX_MESSAGE_BYTES, MAX_NESTING, Sample
from connectors.mqtt.protobuf import Record
from connectors.mqtt.record_keys import About

MAX_NAME_LENGTH = 1024  # a template's name is repeated for each of its members

# Field numbers in sparkplug_b.proto
_SENT_AT, _METRICS, _SEQUENCE, _UUID, _BODY = 1, 2, 3, 4, 5
_NAME, _ALIAS, _TIME, _DATATYPE, _IS_HISTORICAL, _IS_NULL, _PROPERTIES = 1, 2, 3, 4, 5, 7, 9
_INT, _LONG, _FLOAT, _DOUBLE, _BOOLEAN, _STRING, _TEMPLATE = 10, 11, 12, 13, 14, 15, 18
_PROPERTY_KEYS, _PROPERTY_VALUES, _PROPERTY_INT, _PROPERTY_LONG, _PROPERTY_STRING = 1, 2, 3, 4, 8

_FLOATS = ((_DOUBLE, struct.Struct("<d")), (_FLOAT, struct.Struct("<f")))
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # by datatype


class Metric(NamedTuple):
    record: Record
    time: int | None  # its own, or else that of its template or its message

    @property
    def name(self) -> str:
        return self.record.text(_NAME)

    @property
    def alias(self) -> int | None:
        return self.record.integer(_ALIAS)

    @property
    def datatype(self) -> int | None:
        return self.record.integer(_DATATYPE)

    @property
    def is_historical(self) -> bool:
        return bool(self.record.integer(_IS_HISTORICAL))

    def members(self, name: str, depth: int = 0) -> Iterator[tuple[str, "Metric"]]:
        """The metric itself or, of a template (Ignition's UDT), each member as `name/member`."""
        if depth > MAX_NESTING:
            raise Malformed(f"its templates are nested more than {MAX_NESTING} deep")
        if len(name) > MAX_NAME_LENGTH:
            return
        if not self.record.blocks(_TEMPLATE):
            yield name, self
            return
        for member in _metrics(Record(self.record.block(_TEMPLATE)), self.time):
            yield from member.members(f"{name}/{member.name}", depth + 1)

    @property
    def unit(self) -> str | None:
        found = _property(self.record, b"engUnit")
        return (found.text(_PROPERTY_STRING)[:LONGEST_VALUE] or None) if found else None

    def sample(self, datatype: int | None, unit: str | None = None) -> Sample:
        """`datatype` and `unit` are its own, or else those that it had at its birth."""
        return Sample(_value(self.record, datatype), About(self.time, None, unit, _quality(self.record)))


class Message:
    def __init__(self, payload: bytes) -> None:
        self._record = _unpack(payload)
        self.sequence = self._record.integer(_SEQUENCE) or 0
        self.sent_at = self._record.integer(_SENT_AT) or 0

    def metrics(self) -> list[Metric]:
        return _metrics(self._record, self.sent_at or None)

    def birth_number(self) -> int | None:
        """bdSeq, which pairs a node's death with its birth."""
        return next((one.record.integer(_LONG, _INT) for one in self.metrics() if one.name == "bdSeq"), None)


message_in = lru_cache(maxsize=1)(Message)  # its number is looked at first, and then it is read


def _metrics(parent: Record, time: int | None) -> list[Metric]:
    return [Metric(record, record.integer(_TIME) or time) for record in parent.records(_METRICS)]


def _unpack(payload: bytes) -> Record:
    too_large = Malformed(f"it is larger than the limit of {MAX_MESSAGE_BYTES} bytes")
    if len(payload) > MAX_MESSAGE_BYTES:
        raise too_large
    message = Record(payload)
    if message.text(_UUID) != "SPBV1.0_COMPRESSED":
        return message
    try:
        body = zlib.decompressobj(zlib.MAX_WBITS | 32).decompress(message.block(_BODY), MAX_MESSAGE_BYTES + 1)
    except zlib.error:
        raise Malformed("it is neither gzip nor deflate") from None
    if len(body) > MAX_MESSAGE_BYTES:
        raise too_large
    return Record(body)


def _value(metric: Record, datatype: int | None) -> float | str | None:
    if metric.integer(_IS_NULL):
        return None
    for number, layout in _FLOATS:
        if len(block := metric.block(number)) == layout.size:
            return layout.unpack(block)[0]
    whole = metric.integer(_INT, _LONG, _BOOLEAN)
    if whole is None:
        return metric.text(_STRING)
    if datatype is None and whole >= 2**31:  # without its birth, it may be negative or huge
        return None
    if datatype in _SIGNED_BITS:
        half = 1 << _SIGNED_BITS[datatype] - 1
        return (whole + half) % (2 * half) - half
    return whole


def _quality(metric: Record) -> tuple[Mark, ...]:
    found = _property(metric, b"Quality")
    return (Mark("Quality", Role.OPC, found.integer(_PROPERTY_INT, _PROPERTY_LONG) or 0),) if found else ()


def _property(metric: Record, name: bytes) -> Record | None:
    if not metric.blocks(_PROPERTIES):
        return None
    properties = Record(metric.block(_PROPERTIES))
    pairs = zip(properties.blocks(_PROPERTY_KEYS), properties.blocks(_PROPERTY_VALUES), strict=False)
    return next((Record(value) for key, value in pairs if key == name), None)

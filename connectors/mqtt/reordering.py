"""Puts each Sparkplug node's messages back in the order of their numbers.

A cluster of brokers may swap messages on different topics, so Sparkplug 3.0 has a host wait for a missing one until a
time-out ("Sparkplug Host Application Message Ordering").
"""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from connectors.live_values import Malformed
from connectors.mqtt.sparkplug import SEQUENCE_LENGTH, Delivery
from connectors.mqtt.sparkplug_payload import message_in
from connectors.mqtt.sparkplug_topics import kind_of, node_of

PATIENCE_S = 5.0
MOST_HELD = SEQUENCE_LENGTH // 2  # of one node, beyond which a number could as well be behind as ahead
MOST_HELD_BYTES = 16 << 20


class Arrived(NamedTuple):
    topic: str
    payload: bytes
    arrival: float | None
    delivery: Delivery


class _Held(NamedTuple):
    message: Arrived
    sent_at: int
    until: float


class Reordering:
    """`awaited` is `Sparkplug.awaited`.

    Read each message that an iterator gives before asking it for the next, since that changes what is awaited.
    """

    def __init__(self, awaited: Callable[[str, bool], int | None]) -> None:
        self._awaited = awaited
        self._held: dict[str, dict[int, _Held]] = {}  # by node, and by number
        self._bytes = 0

    @property
    def is_waiting(self) -> bool:
        return bool(self._held)

    @property
    def holds_unacknowledged(self) -> bool:
        return any(one.message.delivery.is_acknowledged for held in self._held.values() for one in held.values())

    def admit(self, message: Arrived) -> Iterator[Arrived]:
        """The messages that can be read now that this one has come."""
        node, kind = node_of(message.topic), kind_of(message.topic)
        content = None
        if kind and not message.delivery.retained:
            with suppress(Malformed):
                content = message_in(message.payload)
        held = self._held.get(node, {})
        if content and kind == "NDEATH":
            yield from self._release(node, lambda _one: True)
        elif content and kind == "NBIRTH":
            yield from self._release(node, lambda one: one.sent_at < content.sent_at)  # those of its earlier life
        elif content:
            number, awaited = content.sequence, self._awaited(node, kind == "DBIRTH" or bool(held))
            if number in held and held[number].message[:2] == message[:2]:
                return
            if number in held:
                yield from self._release(node, lambda _one: True)
            elif _is_early(number, awaited):
                self._held.setdefault(node, held)[number] = _Held(
                    message, content.sent_at, time.monotonic() + PATIENCE_S
                )
                self._bytes += len(message.payload)
                if len(held) > MOST_HELD or self._bytes > MOST_HELD_BYTES:
                    yield from self._release(node, lambda _one: True)
                return
        yield message
        if node in self._held:
            yield from self._release(node, lambda _one: False)

    def overdue(self, everything: bool = False) -> Iterator[Arrived]:
        """The messages that have waited long enough."""
        now = time.monotonic()
        for node in list(self._held):
            yield from self._release(node, lambda one: everything or one.until <= now)

    def _release(self, node: str, is_due: Callable[[_Held], bool]) -> Iterator[Arrived]:
        """In order: those that follow on, and past any gap for as long as one is due."""
        while held := self._held.get(node):
            awaited = self._awaited(node, True)
            if awaited is not None and awaited not in held and not any(map(is_due, held.values())):
                return
            first = next(iter(held)) if awaited is None else awaited
            message = held.pop(min(held, key=lambda number: (number - first) % SEQUENCE_LENGTH)).message
            self._bytes -= len(message.payload)
            if not held:
                del self._held[node]
            yield message


def _is_early(number: int, awaited: int | None) -> bool:
    """The last number comes again from overlapping subscriptions, and from a sender that never counts."""
    return awaited is not None and (number - awaited) % SEQUENCE_LENGTH not in (0, SEQUENCE_LENGTH - 1)

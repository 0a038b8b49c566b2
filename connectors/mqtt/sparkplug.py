"""Sparkplug B, followed passively (Eclipse Sparkplug 3.0, chapters 4 and 5).

Births and data are sent with QoS 0, so a listener that is away misses them, and a birth that it missed may have given
the aliases to other metrics. A node numbers its messages. After a gap in the numbers, its aliases are not used.

But a login that may read only some of a node's devices sees gaps all the time. So where no other device is ever heard,
the first gaps are put down to that, for as long as the values bear it out, and later ones are passed over.
"""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple, NotRequired, TypedDict

from connectors.live_values import Malformed
from connectors.mqtt.payloads import Sample
from connectors.mqtt.sparkplug_nodes import GAPS_THAT_SHOW_RIGHTS, Device, Node, is_measured, is_older
from connectors.mqtt.sparkplug_payload import Message, message_in
from connectors.mqtt.sparkplug_topics import any_kind, kind_of, node_of

MAX_DEVICES = 10_000
SEQUENCE_LENGTH = 256
NUMBERS_OF_A_BIRTH = 16  # a count that falls back to below this has begun again
NO_BIRTH = (
    "its aliases mean nothing before a birth message: ask for a rebirth in the SCADA system, and if this comes back,"
    " give the twin the right to read all of the edge node's topics"
)
PARTLY_HEARD = (
    "some of its messages do not reach the twin, which probably lacks the right to read them. Its aliases are still"
    " used, but a missed birth can go unseen: let the twin read all of the edge node's topics"
)

Samples = dict[str, dict[str, list[Sample]]]
"""By the topic of the node or device, with + for the kind of message, then by metric."""


class Delivery(NamedTuple):
    """How the broker brought a message."""

    retained: bool = False
    would_be_queued: bool = False  # it is of a kind that this broker keeps for a client that is away
    may_be_backlog: bool = False  # so it does not prove that its sender still lives
    is_acknowledged: bool = False  # by the twin, once it is stored


LIVE = Delivery()


class Birth(TypedDict):
    """What is kept of a node or device over a restart."""

    names: dict[str, str]  # by alias
    datatypes: dict[str, int | None]
    values: NotRequired[dict[str, float]]
    sequence: NotRequired[int | None]  # of its node's last message
    units: NotRequired[dict[str, str]]
    is_partly_heard: NotRequired[bool]


class Sparkplug:
    """Follows births and deaths, to give each value its name, its sign and its end."""

    def __init__(self, wanted: Callable[[str], Collection[str] | None]) -> None:
        """`wanted` gives the metrics to read of a node or device, or None for all."""
        self._wanted = wanted
        self._nodes: dict[str, Node] = {}
        self._ended: Samples = {}

    def read(self, topic: str, payload: bytes, delivery: Delivery) -> Samples:
        if not (kind := kind_of(topic)):
            return {}
        origin = any_kind(topic)
        node = self._node(node_of(origin))
        message = None
        try:
            message = message_in(payload)
            found = self._follow(node, origin, kind, message, hash((topic, payload)), delivery)
        except Malformed:
            self._pass_over(node, origin, kind, is_counted=message is not None or delivery.retained)
            if self._wanted(origin) is None or self._wanted(origin):
                raise
            found = {}
        ended, self._ended = self._ended, {}
        return {**ended, origin: ended.get(origin, {}) | found}

    def current(self) -> Samples:
        """The values that still hold. Sparkplug sends only changes."""
        return {
            origin: {
                name: [sample._replace(about=sample.about._replace(time=None))]
                for name, sample in device.current.items()
            }
            for node in self._nodes.values()
            if node.is_alive
            for origin, device in node.devices.items()
        }

    def lacks_birth(self, origin: str) -> bool:
        return self._nodes.get(node_of(origin), Node()).devices.get(origin, Device()).lacks_birth

    def awaited(self, node_topic: str, may_precede_birth: bool) -> int | None:
        """The number that a node should send next, or None if a message with another number need not wait."""
        node = self._nodes.get(node_topic) or Node()
        if node.was_absent or node.is_partly_heard:
            return None
        if node.sequence is None:
            return 0 if may_precede_birth else None
        return (node.sequence + 1) % SEQUENCE_LENGTH

    def is_partly_heard(self, node_topic: str) -> bool:
        return node_topic in self._nodes and self._nodes[node_topic].is_partly_heard

    def lacking_births(self) -> list[str]:
        """The nodes and devices that cannot be read until they are born again."""
        return [origin for node in self._nodes.values() for origin, one in node.devices.items() if one.lacks_birth]

    def note_absence(self, session_was_kept: bool) -> None:
        """The messages that follow come by a new connection."""
        for node in self._nodes.values():
            node.was_absent, node.is_alive, node.birth_number, node.last_message = True, False, None, 0
            if not session_was_kept:  # deaths have gone unseen too
                self._distrust(node)
        self._ended = {}

    def births(self) -> dict[str, Birth]:
        births: dict[str, Birth] = {}
        for node in self._nodes.values():
            for origin, device in node.devices.items():
                names = {str(alias): name for alias, name in device.names.items()}
                births[origin] = Birth(names=names, datatypes=dict(device.datatypes))
                if names:
                    births[origin].update({"values": device.numbers(), "sequence": node.sequence})
                if device.units:
                    births[origin]["units"] = dict(device.units)
                if node.is_partly_heard:
                    births[origin]["is_partly_heard"] = True
        return births

    def restore(self, births: Mapping[str, Birth]) -> None:
        nodes: dict[str, Node] = {}
        for origin, birth in births.items():
            node = nodes.setdefault(node_of(origin), Node(was_absent=True))
            if (sequence := birth.get("sequence")) is not None:
                node.sequence = int(sequence)
            if birth.get("is_partly_heard"):
                node.gaps = GAPS_THAT_SHOW_RIGHTS
            names = {int(alias): name for alias, name in birth["names"].items()}
            units = {name: str(unit) for name, unit in birth.get("units", {}).items()}
            values = {name: float(value) for name, value in birth.get("values", {}).items()}
            node.devices[origin] = Device(
                bool(names), False, names, dict(birth["datatypes"]), units, unconfirmed=values
            )
        self._nodes = nodes

    def _follow(
        self, node: Node, origin: str, kind: str, message: Message, identity: int, delivery: Delivery
    ) -> dict[str, list[Sample]]:
        if kind == "NDEATH":
            if node.birth_number is None or message.birth_number() in (None, node.birth_number):
                self._bury(node, list(node.devices))  # else it is the will of an earlier connection
                node.is_alive, node.birth_number, node.sequence = False, None, None
            return {}
        wanted = self._wanted(origin)
        is_wanted = wanted is None or bool(wanted)
        node.shows_others |= kind.startswith("D") and not is_wanted
        if not delivery.retained:
            if kind == "NBIRTH":
                self._distrust(node)
                node.birth_number = message.birth_number()
                for device in node.devices.values():
                    device.lacks_birth = False  # their births are about to follow
            elif identity != node.last_message:
                self._check_sequence(node, message.sequence, delivery)
            node.sequence, node.last_message, node.was_absent = message.sequence, identity, False
            node.is_alive |= not delivery.may_be_backlog
        if kind == "DDEATH":
            self._bury(node, [origin])
        if kind == "DDEATH" or not is_wanted:
            return {}
        is_known = origin in node.devices and node.devices[origin].born and not node.was_absent
        if kind.endswith("BIRTH") and not (delivery.retained and is_known):
            self._register(node, origin, message, delivery.retained)
        return self._values(node, origin, message, delivery.retained)

    def _check_sequence(self, node: Node, sequence: int, delivery: Delivery) -> None:
        may_have_missed = node.was_absent and not delivery.would_be_queued
        if node.sequence in (None, sequence):  # nothing to go by, or a sender that never counts
            follows = not may_have_missed
        else:
            follows = sequence == (node.sequence + 1) % SEQUENCE_LENGTH
        if not (follows or self._rights_explain_gap(node, sequence)):
            self._distrust(node)
        elif node.was_absent:
            for device in node.devices.values():
                device.unconfirmed = device.numbers() if may_have_missed else {}
                device.current = {} if may_have_missed else device.current

    def _rights_explain_gap(self, node: Node, sequence: int) -> bool:
        if node.is_partly_heard:
            return True
        if node.shows_others or node.was_absent or node.sequence is None:
            return False
        if sequence < NUMBERS_OF_A_BIRTH and 0 <= node.sequence - sequence < SEQUENCE_LENGTH // 2:
            return False
        node.gaps += 1
        for device in node.devices.values():
            device.after_gap = {} if node.is_partly_heard else device.numbers()
        return True

    def _distrust(self, node: Node) -> None:
        """Forget what an unheard birth, change or death may have made untrue."""
        node.birth_number = None
        for origin, device in node.devices.items():
            if device.names:
                self._end_values(origin, device)
            lacks_birth = device.lacks_birth or bool(device.names)
            node.devices[origin] = Device(lacks_birth=lacks_birth, datatypes=device.datatypes, units=device.units)

    def _pass_over(self, node: Node, origin: str, kind: str, is_counted: bool) -> None:
        """A message that cannot be read leaves no gap, but what it said of its own device is lost."""
        if not is_counted and node.sequence is not None:
            node.sequence = (node.sequence + 1) % SEQUENCE_LENGTH
        if not kind.endswith("DATA"):
            self._bury(node, list(node.devices) if kind.startswith("N") else [origin])
        elif origin in node.devices:
            node.devices[origin].current.clear()

    def _bury(self, node: Node, origins: list[str]) -> None:
        for origin in origins:
            if device := node.devices.pop(origin, None):
                self._end_values(origin, device)

    def _end_values(self, origin: str, device: Device) -> None:
        self._ended[origin] = {name: [Sample(None)] for name in device.datatypes}

    def _register(self, node: Node, origin: str, birth: Message, is_retained: bool) -> None:
        if is_retained and node.was_absent:  # it is the last birth, whatever we have missed, so counting starts anew
            self._distrust(node)
            node.sequence, node.was_absent = None, False
        device = Device(born=True)
        for metric in birth.metrics():
            if metric.alias is not None and is_measured(sample := metric.sample(metric.datatype)):
                device.at_birth[metric.alias] = sample.value
            for name, member in metric.members(metric.name):
                if self._is_wanted(origin, name):
                    device.datatypes[name] = member.datatype
                    if metric.alias is not None:
                        device.names[metric.alias] = metric.name
        self._add(node, origin, device)

    def _values(self, node: Node, origin: str, message: Message, is_retained: bool) -> dict[str, list[Sample]]:
        device = node.devices.get(origin) or self._add(node, origin, Device())
        found: dict[str, list[Sample]] = {}
        wanted, is_in_doubt = self._wanted(origin), bool(device.unconfirmed or device.after_gap)
        for metric in message.metrics():
            outer_name = own_name = metric.name
            if not own_name and not is_retained and (alias := metric.alias) is not None:  # it may predate the birth
                outer_name = device.names.get(alias, "")
                device.lacks_birth |= not device.born
            for name, member in metric.members(outer_name) if outer_name else ():
                if wanted is not None and name not in wanted:
                    continue
                datatype = member.datatype
                if unit := member.unit:
                    device.units[name] = unit
                sample = member.sample(datatype or device.datatypes.get(name), device.units.get(name))
                device.datatypes.setdefault(name, datatype)
                if is_in_doubt and not own_name and not device.fits(name, sample):
                    self._distrust(node)
                    return {}
                found.setdefault(name, []).append(sample)
                if is_in_doubt and is_measured(sample):
                    device.unconfirmed.pop(name, None)
                    device.after_gap.pop(name, None)
                if not (metric.is_historical or is_retained or is_older(sample, device.current.get(name), node)):
                    device.current[name] = sample
        if found and not device.born:  # it gives names beside its aliases
            device.lacks_birth = False
        return found

    def _is_wanted(self, origin: str, name: str) -> bool:
        wanted = self._wanted(origin)
        return bool(name) if wanted is None else name in wanted

    def _node(self, origin: str) -> Node:
        if origin not in self._nodes and len(self._nodes) >= MAX_DEVICES:
            raise Malformed(f"more than {MAX_DEVICES} Sparkplug nodes match the topics")
        return self._nodes.setdefault(origin, Node())

    def _add(self, node: Node, origin: str, device: Device) -> Device:
        if origin not in node.devices and sum(len(one.devices) for one in self._nodes.values()) >= MAX_DEVICES:
            raise Malformed(f"more than {MAX_DEVICES} Sparkplug devices match the topics")
        node.devices[origin] = device
        return device

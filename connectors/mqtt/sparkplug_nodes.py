"""What is known of a Sparkplug edge node and its devices, and whether a value fits that."""

import math
from dataclasses import dataclass, field

from connectors.mqtt.marks import says_good
from connectors.mqtt.payloads import Sample

LARGEST_JUMP = 2.0  # the factor by which a value may have changed while its node sent nothing
LONGEST_DELAY_MS = 5000  # of a message that is overtaken; a time further back is of a clock that was set
GAPS_THAT_SHOW_RIGHTS = 3


def is_measured(sample: Sample) -> bool:
    """What a failed probe sends says nothing about whose alias it has."""
    is_number = isinstance(sample.value, int | float) and math.isfinite(sample.value)
    return is_number and all(map(says_good, sample.about.marks))


@dataclass
class Device:
    """What is known of an edge node's own metrics or of one of its devices, as far as they are wanted."""

    born: bool = False
    lacks_birth: bool = False  # it uses aliases, and they are not known
    names: dict[int, str] = field(default_factory=dict)  # by alias
    datatypes: dict[str, int | None] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    current: dict[str, Sample] = field(default_factory=dict)
    unconfirmed: dict[str, float] = field(default_factory=dict)  # last values, of metrics not heard since an absence
    at_birth: dict[int, float] = field(default_factory=dict)  # by alias, also of the metrics that are not wanted
    after_gap: dict[str, float] = field(default_factory=dict)  # last values, of metrics not heard since a gap

    def numbers(self) -> dict[str, float]:
        known = {name: one.value for name, one in self.current.items() if is_measured(one)}
        return self.unconfirmed | known

    def fits(self, name: str, sample: Sample) -> bool:
        """After a missed birth the numbers can follow on by chance, so the values must follow on too.

        After a gap that rights may explain, it takes a value that has both leapt and come nearer to another metric's.
        """
        last = self.unconfirmed.get(name, self.after_gap.get(name))
        if last is None or not is_measured(sample):
            return True
        value = sample.value
        is_near = abs(value - last) <= (LARGEST_JUMP - 1) * min(abs(value), abs(last))
        others = [*self.numbers().values()]
        if name in self.unconfirmed:
            return is_near and all(abs(value - last) <= abs(value - other) for other in others)
        others += [number for alias, number in self.at_birth.items() if self.names.get(alias) != name]
        return is_near or all(abs(value - last) <= abs(value - other) for other in others)


@dataclass
class Node:
    devices: dict[str, Device] = field(default_factory=dict)  # by origin
    birth_number: int | None = None
    sequence: int | None = None
    last_message: int = 0  # its hash: overlapping subscriptions bring a message twice
    was_absent: bool = False  # nothing of it has been heard since we were away
    is_alive: bool = False
    shows_others: bool = False  # devices that no signal is on are heard too, so rights do not explain a gap
    gaps: int = 0  # that were put down to rights

    @property
    def is_partly_heard(self) -> bool:
        return self.gaps >= GAPS_THAT_SHOW_RIGHTS and not self.shows_others


def is_older(sample: Sample, current: Sample | None, node: Node) -> bool:
    """Where the numbers cannot put messages in order, their times do."""
    if not (node.gaps and current):
        return False
    time, latest = sample.about.time, current.about.time
    return isinstance(time, int) and isinstance(latest, int) and 0 < latest - time < LONGEST_DELAY_MS

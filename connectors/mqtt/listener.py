"""One signal on a broker: which of a message's values are its own, and what they mean."""

import math
from collections import deque
from collections.abc import Collection
from datetime import timedelta, timezone, tzinfo
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

from connectors.live_values import Malformed, is_good, to_number, to_time
from connectors.meaning import DateOrder
from connectors.meaning.quality import Role, role_of
from connectors.meaning.zones import zone_in_field
from connectors.mqtt import payloads
from connectors.mqtt.payloads import Contents, LoneValue, Sample
from connectors.mqtt.record_keys import Mark, Sender, mark_of
from connectors.mqtt.settings import MqttAddress
from connectors.paths import split_path

NO_QUALITY = ("none",)  # as a quality_path
SENDERS_REMEMBERED = 64  # messages


class UnknownQuality(Malformed):
    """It makes a bad reading, and the user must hear of it."""


class Conventions(NamedTuple):
    """What the user has said of the broker's messages."""

    timezone: tzinfo
    date_order: DateOrder | None = None
    good_quality: Collection[str] = ()


class Listener:
    def __init__(self, signal: str, topic: str, address: MqttAddress, conventions: Conventions) -> None:
        self.signal, self.topic = signal, topic
        # The application's address may add the tag under which the plant knows the signal, and its unit.
        self.id: str = address.metric or getattr(address, "tag", None) or signal
        self._has_unit = bool(getattr(address, "unit", None))
        paths = (address.path, address.time_path, address.quality_path)
        self.path, self._time_path, self._quality_path = (split_path(text) if text else None for text in paths)
        self.last_time: float | None = None
        self._in_own_unit, self._conventions = partial(address.in_own_unit, signal), conventions
        self._refuses_unit = partial(address.refuses_unit, signal)
        self._senders: deque[Sender | None] = deque(maxlen=SENDERS_REMEMBERED)
        self._was_named = False

    def own_samples(self, topic: str, document: Any, contents: Contents | None) -> list[Sample]:
        """Raises Malformed where several values could be the signal's."""
        if self.path or contents is None:
            samples = [sample] if (sample := payloads.at_path(document, self.path or ())) else []
        else:
            samples = self._by_id(topic, contents)
        if samples and self._time_path:
            stamp = self._at(document, self._time_path, "time_path")
            samples = [one._replace(about=one.about._replace(time=stamp)) for one in samples]
        if samples and self._quality_path:
            marks = () if self._quality_path == NO_QUALITY else self._stated_marks(document, self._quality_path)
            samples = [one._replace(about=one.about._replace(marks=marks)) for one in samples]
        return samples

    def number(self, sample: Sample) -> float:
        """NaN for a bad reading. Raises Malformed."""
        if sample.about.marks and not self._is_good(sample.about.marks):
            return math.nan
        number, unit = to_number(sample.value, self._in_own_unit), sample.about.unit
        if not unit or math.isnan(number):
            return number
        as_written = to_number(sample.value, lambda written, _unit: written)  # "1.5 MW" is converted already
        converted = self._in_own_unit(as_written, unit)
        if converted is None and self._refuses_unit(unit):
            raise Malformed(f"it is in {unit}, which the twin cannot convert; send another unit, or give it a scale")
        if converted is not None and self._has_unit and not math.isclose(converted, number):
            raise Malformed(f"it is in {unit}, but the plant file gives another unit; correct the one that is wrong")
        return number if converted is None or self._has_unit else converted

    def _is_good(self, marks: tuple[Mark, ...]) -> bool:
        """Raises UnknownQuality."""
        if any(mark.role is Role.OPC for mark in marks):  # as in a file, other codes beside it have other scales
            marks = tuple(
                mark for mark in marks if mark.role not in (Role.QUALITY, Role.STATUS) or isinstance(mark.code, str)
            )
        verdicts = [is_good(*mark, self._conventions.good_quality) for mark in marks]
        if False in verdicts:
            return False
        if None in verdicts:
            key, _, code = marks[verdicts.index(None)]
            fix = 'list the good codes in good_quality, or set quality_path = "none"'
            raise UnknownQuality(f"the {key} {code!r} is not known, and counts as bad: {fix}")
        return True

    def time(self, sample: Sample) -> float:
        """Of a sample that has one. Raises Malformed."""
        local, stated = self._conventions.timezone, sample.about.zone
        zone = local if stated in (None, "") else zone_in_field(str(stated), local)
        if zone is None and not self._states_its_offset(sample):
            raise Malformed(f"the time zone {str(stated)[:60]!r} is not certain: send an offset, or set timezone")
        return to_time(sample.about.time, zone or local, self.last_time, self._conventions.date_order)

    def _states_its_offset(self, sample: Sample) -> bool:
        """It does if the zone in which it is read makes no difference."""
        zones = (timezone(timedelta(hours=hours)) for hours in (0, 1))
        return (
            len({to_time(sample.about.time, zone, self.last_time, self._conventions.date_order) for zone in zones}) == 1
        )

    def _by_id(self, topic: str, contents: Contents) -> list[Sample]:
        """A value under another name, or under none, is taken only when the topic itself says whose it is."""
        last_level = topic.rpartition("/")[2]
        named = contents.by_id.get(self.id, []) + [one.sample for one in contents.lone if self.id in one.texts]
        self._was_named |= bool(named)
        if named or self.id == last_level:
            return self._of_one_sender(named or self._unnamed(contents.lone), over_time=self.id != last_level)
        vouched = [one for one in contents.lone if topic == self.topic and self._may_be_own(one, last_level)]
        return self._of_one_sender(self._unnamed(vouched), over_time=True)

    def _may_be_own(self, lone: LoneValue, last_level: str) -> bool:
        if self._was_named and lone.sample.sender:
            return False
        if not lone.names or last_level in lone.names:
            return True
        return any(name.endswith(separator + self.id) for name in lone.names for separator in "./:")

    def _unnamed(self, lone: list[LoneValue]) -> list[Sample]:
        samples = [one.sample for one in lone]
        by_time: dict[object, Sample] = {}
        for sample in samples:
            first = sample if isinstance(sample.value, list | dict) else by_time.setdefault(sample.about.time, sample)
            if first is not sample and repr(first.value) != repr(sample.value):
                raise Malformed(f"it has several values at one time, and none is named {self.id!r}: set metric or path")
        return samples

    def _of_one_sender(self, samples: list[Sample], over_time: bool) -> list[Sample]:
        """A sender may be renamed. If an earlier one soon comes back, two of them use the name or the topic."""
        senders = list(dict.fromkeys(sample.sender for sample in samples))
        may_be_one = len(senders) <= 1 or _are_numbered_rows(samples)
        if (over_time or len(senders) > 1) and may_be_one:
            self._senders.extend(senders)
        recent = len(set(self._senders))
        take_turns = recent > 1 and len(list(groupby(self._senders))) > recent
        if not may_be_one or (samples and take_turns):
            raise Malformed(f"values of several senders could be {self.id!r}: set a metric or a path that only one has")
        return samples

    def _stated_marks(self, document: Any, path: tuple[str, ...]) -> tuple[Mark, ...]:
        role = role_of(path[-1]) or Role.QUALITY
        mark = mark_of(path[-1], role, self._at(document, path, "quality_path"), has_one_value=True)
        return (mark,) if mark else ()

    def _at(self, document: Any, path: tuple[str, ...], setting: str) -> object:
        if (found := payloads.at_path(document, path)) is None:
            raise Malformed(f"it has nothing at the {setting} of {self.signal}")
        return found.value


def _are_numbered_rows(samples: list[Sample]) -> bool:
    """As a logger sends them: each with a number and a time of its own."""
    numbers = {sample.sender for sample in samples if sample.sender and sample.sender.is_number}
    times = {repr(sample.about.time) for sample in samples if sample.about.time is not None}
    return len(numbers) == len(times) == len(samples)

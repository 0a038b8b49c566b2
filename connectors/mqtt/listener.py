"""One signal on a broker: which of a message's values are its own, and what they mean."""

import math
import re
from collections import Counter, deque
from collections.abc import Callable, Collection
from datetime import timedelta, timezone, tzinfo
from itertools import groupby
from typing import Any, NamedTuple

from connectors.live_values import Malformed, NumberReader, to_time
from connectors.meaning import DateOrder
from connectors.meaning.zones import zone_in_field
from connectors.mqtt import payloads
from connectors.mqtt.marks import Judge, Mark, Scope, mark_of, stated_use
from connectors.mqtt.payloads import Contents, LoneValue, Sample
from connectors.mqtt.record_keys import Sender
from connectors.mqtt.settings import MqttAddress
from connectors.paths import split_path

NO_QUALITY = ("none",)  # as a quality_path
SENDERS_REMEMBERED = 64  # messages

_TAG = re.compile(r"(?<![A-Za-z])([A-Z]{2,4})[-_ ]?([0-9]{2,6})(?![0-9])")  # AT311, FIT-100, but also PLC01
_INSTRUMENT = re.compile(r"[ADFJLPQST]D?(I?T|E|IR?C|IR)")  # the letters of ISA-5.1 for what measures


class Conventions(NamedTuple):
    """What the user has said of the broker's messages."""

    timezone: tzinfo
    date_order: DateOrder | None = None
    good_quality: Collection[str] = ()
    say: Callable[[str, str], None] = lambda _subject, _text: None  # is told what had to be assumed


class Listener:
    def __init__(self, signal: str, topic: str, address: MqttAddress, conventions: Conventions) -> None:
        self.signal, self.topic = signal, topic
        # The application's address may add the tag under which the plant knows the signal.
        self.id: str = address.metric or getattr(address, "tag", None) or signal
        paths = (address.path, address.time_path, address.quality_path)
        self.path, self._time_path, self._quality_path = (split_path(text) if text else None for text in paths)
        self.last_time: float | None = None
        self._numbers, self._conventions = NumberReader(signal, address), conventions
        self._senders: deque[Sender | None] = deque(maxlen=SENDERS_REMEMBERED)
        self._was_named = self._was_vouched_for = False
        self._run = 0  # of messages in a row from the last of those senders
        self._other_names: deque[tuple[str, ...]] = deque(maxlen=SENDERS_REMEMBERED)  # that its lone values have had
        self._judge = Judge(conventions.good_quality, conventions.say)
        self.rivals: Collection[str] = ()  # the names of the plant's other signals, in small letters
        self.shares_topic = False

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
        if sample.about.marks and not self._judge.are_good(sample.about.marks):
            return math.nan
        return self._numbers.number(sample.value, sample.about.unit)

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
        named, lone = contents.by_id.get(self.id, []), contents.lone
        if lone:
            named = named + [one.sample for one in lone if self.id in one.texts]
        elif not named:
            return []
        last_level = topic.rpartition("/")[2]
        if named:
            self._was_named = True
            return self._of_one_sender(named, over_time=self.id != last_level)
        if self.id == last_level:
            return self._of_one_sender(self._unnamed(lone), over_time=False)
        vouched = [one for one in lone if self._may_be_own(one, last_level)] if topic == self.topic else []
        if vouched:
            self._was_vouched_for = True
        elif topic == self.topic and not (self._was_named or self._was_vouched_for):
            vouched = self._under_another_name(lone)
        return self._of_one_sender(self._unnamed(vouched), over_time=True)

    def _may_be_own(self, lone: LoneValue, last_level: str) -> bool:
        if self._was_named and lone.sample.sender:
            return False
        names = lone.labels.names
        if not names or last_level in names:
            return True
        return any(name.endswith(separator + self.id) for name in names for separator in "./:")

    def _under_another_name(self, lone: list[LoneValue]) -> list[LoneValue]:
        """On the signal's own topic, `"parameter": "DO"` or a node's id only describes it, unless it is another's."""
        self._other_names.extend({one.labels.names for one in lone})
        names = self._other_names[-1]
        if self.shares_topic or any(one.labels.claims for one in lone) or any(map(self._is_anothers, names)):
            return []
        if self._other_names.count(names) < len(self._other_names):
            raise Malformed(f"values of several names come on its topic, and none is {self.id!r}: set metric")
        self._conventions.say(
            self.signal, f"the value named {names[0][:60]!r} on {self.topic} is taken as {self.signal}"
        )
        return lone

    def _is_anothers(self, name: str) -> bool:
        if not {name.casefold(), *re.split(r"[./:=]", name.casefold())[-1:]}.isdisjoint(self.rivals):
            return True
        own, given = (set(_TAG.findall(text)) for text in (self.id, name))
        kinds = {letters for letters, _ in own}
        names_instrument = any(letters in kinds or _INSTRUMENT.fullmatch(letters) for letters, _ in given)
        return bool(own) and names_instrument and own.isdisjoint(given)

    def _unnamed(self, lone: list[LoneValue]) -> list[Sample]:
        samples = [one.sample for one in lone]
        if len(samples) == 1:
            return samples
        by_time: dict[object, Sample] = {}
        for sample in samples:
            first = sample if isinstance(sample.value, list | dict) else by_time.setdefault(sample.about.time, sample)
            if first is not sample and repr(first.value) != repr(sample.value):
                raise Malformed(f"it has several values at one time, and none is named {self.id!r}: set metric or path")
        return samples

    def _of_one_sender(self, samples: list[Sample], over_time: bool) -> list[Sample]:
        """A sender may be renamed. If an earlier one soon comes back, two of them use the name or the topic."""
        if len(samples) == 1:  # nearly every message, so the two plain cases come first
            is_steady = self._run >= SENDERS_REMEMBERED and samples[0].sender == self._senders[-1]
            if is_steady or not (over_time or self._senders):
                return samples
        senders = list(dict.fromkeys(sample.sender for sample in samples))
        may_be_one = len(senders) <= 1 or _are_numbered_rows(samples)
        if (over_time or len(senders) > 1) and may_be_one and senders:
            self._run = self._run + 1 if self._senders and [self._senders[-1]] == senders else 0
            self._senders.extend(senders)
        recent = len(set(self._senders))
        take_turns = recent > 1 and len(list(groupby(self._senders))) > recent
        if not may_be_one or (samples and take_turns):
            raise Malformed(f"values of several senders could be {self.id!r}: set a metric or a path that only one has")
        return samples

    def _stated_marks(self, document: Any, path: tuple[str, ...]) -> tuple[Mark, ...]:
        mark = mark_of(path[-1], stated_use(path[-1]), self._at(document, path, "quality_path"), has_one_value=True)
        return (mark._replace(scope=Scope.STATED),) if mark else ()

    def _at(self, document: Any, path: tuple[str, ...], setting: str) -> object:
        if (found := payloads.at_path(document, path)) is None:
            raise Malformed(f"it has nothing at the {setting} of {self.signal}")
        return found.value


def introduce(listeners: Collection[Listener]) -> None:
    """Let each know the others, so that it takes no value that bears another's name."""

    def names(one: Listener) -> set[str]:
        return {name.casefold() for name in (one.id, one.signal, one.signal.rpartition(".")[2])}

    everyones, on_topic = (
        set[str]().union(*map(names, listeners)),
        Counter(one.topic for one in listeners if not one.path),
    )
    for one in listeners:
        one.rivals, one.shares_topic = everyones - names(one), on_topic[one.topic] > 1


def _are_numbered_rows(samples: list[Sample]) -> bool:
    """As a logger sends them: each with a number and a time of its own."""
    numbers = {sample.sender for sample in samples if sample.sender and sample.sender.is_number}
    times = {repr(sample.about.time) for sample in samples if sample.about.time is not None}
    return len(numbers) == len(times) == len(samples)

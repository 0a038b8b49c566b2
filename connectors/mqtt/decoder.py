"""Turns a broker's messages into readings of the signals that listen to them."""

import math
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable, Mapping
from datetime import UTC, tzinfo
from functools import lru_cache
from operator import attrgetter
from typing import Any
from zoneinfo import ZoneInfo

from paho.mqtt.matcher import MQTTMatcher

from connectors.link import Clock
from connectors.live_values import Malformed, NotANumber
from connectors.mqtt import payloads, sparkplug
from connectors.mqtt.listener import Conventions, Listener, introduce
from connectors.mqtt.marks import UnknownQuality
from connectors.mqtt.payloads import Contents, Sample
from connectors.mqtt.reordering import Arrived, Reordering
from connectors.mqtt.settings import MqttAddress, MqttSettings
from connectors.mqtt.sparkplug_topics import NAMESPACE, any_kind, filter_for, narrower_filters, node_of
from connectors.reading import Reading

MAX_UNTIMED_PER_SECOND = 1000  # of one signal
MOST_ASSUMPTIONS = 1000  # that are told

Subscribe = Callable[[list[str]], Awaitable[list[str]]]
"""Asks for filters, and returns those that the broker refuses."""


class Decoder:
    """Reads messages in the order of their arrival. A bad value is reported to `reject`, and spoils no other."""

    def __init__(
        self,
        signals: Mapping[str, MqttAddress],
        reject: Callable[[str], None],
        timezone: tzinfo = UTC,
        clock: Clock = "wall",
        settings: MqttSettings | None = None,
        warn: Callable[[str, str], None] = lambda _subject, _text: None,
    ) -> None:
        self._reject, self._warn, self._clock = reject, warn, clock
        self._second, self._untimed_in_second = 0, Counter[str]()
        self._assumed: set[str] = set()
        conventions = Conventions(timezone, say=self._say_once)
        if settings:
            zone = ZoneInfo(settings.timezone) if settings.timezone else timezone
            conventions = Conventions(zone, settings.date_order, settings.good_quality, self._say_once)
        listeners = [Listener(name, one.topic, one, conventions) for name, one in signals.items() if one.topic]
        introduce(listeners)
        self.signals = [listener.signal for listener in listeners]
        self.unheard: dict[str, str] = {}  # why a signal has had no reading, or why its last value gave none
        self.sparkplug = sparkplug.Sparkplug(
            lru_cache(4096)(lambda origin: {one.id for one in self._listeners_to(origin)})
        )

        self.reordering = Reordering(self.sparkplug.awaited)

        filters: set[str] = set()
        self._narrower: dict[str, set[str]] = {}
        by_filter: dict[str, list[Listener]] = {}
        for listener in listeners:
            is_sparkplug = listener.topic.startswith(NAMESPACE)
            filters.add(wide := filter_for(listener.topic) if is_sparkplug else listener.topic)
            if is_sparkplug:
                self._narrower.setdefault(wide, set()).update(narrower_filters(listener.topic))
            by_filter.setdefault(any_kind(listener.topic) if is_sparkplug else listener.topic, []).append(listener)
        self.filters = sorted(filters)
        matcher = MQTTMatcher()
        for topic, group in by_filter.items():
            matcher[topic] = group
        self._listeners_to = lru_cache(4096)(  # paho matches twice where the topic has a +, as Sparkplug's do here
            lambda topic: list({one.signal: one for group in matcher.iter_match(topic) for one in group}.values())
        )
        self._ids_on = lru_cache(4096)(
            lambda topic: frozenset(one.id for one in self._listeners_to(topic) if not one.path)
        )

    async def subscribe(self, subscribe: Subscribe, more: Iterable[str] = ()) -> list[str]:
        """Returns the filters that the broker has refused, as `subscribe` does, after asking for less where it can."""
        refused = await subscribe([*self.filters, *more])
        narrower = sorted({topic for wide in refused for topic in self._narrower.get(wide, ())})
        return [topic for topic in refused if topic not in self._narrower] + await subscribe(narrower)

    def read(
        self, topic: str, payload: bytes, arrival: float | None, delivery: sparkplug.Delivery = sparkplug.LIVE
    ) -> list[Reading]:
        """The readings in a message, oldest first. `arrival` is None for a message that may be old."""
        if topic.startswith(NAMESPACE):
            return self._read_sparkplug(self.reordering.admit(Arrived(topic, payload, arrival, delivery)))
        try:
            if not payload or not self._listeners_to(topic):  # an empty message only clears a retained one
                return []
            return self._readings(topic, self._select(topic, payloads.parse(payload)), arrival)
        except Malformed as error:
            self._reject(f"a message on {topic}: {error}")
            return []

    def overdue(self, everything: bool = False) -> list[Reading]:
        """The readings of Sparkplug messages that have waited in vain for an earlier one."""
        return self._read_sparkplug(self.reordering.overdue(everything))

    def still_current(self, now: float) -> list[Reading]:
        """The Sparkplug values that have neither changed nor died."""
        return self._from_sparkplug(self.sparkplug.current(), now)

    def _read_sparkplug(self, messages: Iterable[Arrived]) -> list[Reading]:
        readings = []
        for topic, payload, arrival, delivery in messages:
            try:
                readings += self._from_sparkplug(self.sparkplug.read(topic, payload, delivery), arrival)
            except Malformed as error:
                self._reject(f"a message on {topic}: {error}")
                continue
            if self.sparkplug.lacks_birth(origin := any_kind(topic)):
                self._reject(f"a message on {topic}: {sparkplug.NO_BIRTH}")
                self.unheard |= {one.signal: sparkplug.NO_BIRTH for one in self._listeners_to(origin)}
            elif self.sparkplug.is_partly_heard(node := node_of(topic)):
                self._say_once(node, f"{node}: {sparkplug.PARTLY_HEARD}")
        return readings

    def _from_sparkplug(self, samples: sparkplug.Samples, arrival: float | None) -> list[Reading]:
        readings = []
        for origin, by_name in samples.items():
            found = [(one, sample) for one in self._listeners_to(origin) for sample in by_name.get(one.id, ())]
            readings += self._readings(origin, found, arrival)
        return readings

    def _select(self, topic: str, document: Any) -> list[tuple[Listener, Sample]]:
        listeners, ids = self._listeners_to(topic), self._ids_on(topic)
        contents = Contents(document, ids) if ids else None
        found, absent = [], []
        for listener in listeners:
            try:
                samples = listener.own_samples(topic, document, contents)
            except Malformed as error:
                self._refuse(listener, topic, error)
                continue
            if not samples and listener.last_time is None:
                self.unheard[listener.signal] = _why_unheard(listener, topic, contents)
                absent.append(listener)
            for sample in samples:
                found.append((listener, sample))
        if len(absent) == len(listeners):
            self._reject(self.unheard[absent[0].signal])
        return found

    def _readings(self, topic: str, found: list[tuple[Listener, Sample]], arrival: float | None) -> list[Reading]:
        readings = []
        for listener, sample in found:
            try:
                value = self._number(listener, topic, sample)
                listener.last_time = self._time(listener, sample, math.isnan(value), arrival)
            except Malformed as error:
                self._refuse(listener, topic, error)
            else:
                readings.append(Reading(listener.signal, listener.last_time, value))
        return sorted(readings, key=attrgetter("time")) if len(readings) > 1 else readings

    def _number(self, listener: Listener, topic: str, sample: Sample) -> float:
        """Text with a time is a bad reading, as in a file. Without one it may be any stray message."""
        try:
            number = listener.number(sample)
        except (NotANumber, UnknownQuality) as error:
            if isinstance(error, NotANumber) and sample.about.time is None:
                raise
            self._refuse(listener, topic, error)
            return math.nan
        self.unheard.pop(listener.signal, None)
        return number

    def _time(self, listener: Listener, sample: Sample, is_bad: bool, arrival: float | None) -> float:
        if sample.about.time is not None:
            return listener.time(sample)
        if key := sample.about.unread_time:
            self._warn("time", f"{listener.signal} gets the time of its arrival; if {key!r} is its own, set time_path")
        if self._clock == "data" and is_bad:  # a death must not move the data's clock to today
            if listener.last_time is None:
                raise Malformed("it is marked bad, and has no time")
            return listener.last_time + 0.001
        if arrival is None:
            raise Malformed("it has no time, and the broker may have kept it for days")
        if self._second != int(arrival):
            self._second, self._untimed_in_second = int(arrival), Counter()
        self._untimed_in_second[listener.signal] += 1
        if self._untimed_in_second[listener.signal] > MAX_UNTIMED_PER_SECOND:
            raise Malformed(f"more than {MAX_UNTIMED_PER_SECOND} values with no time came in one second")
        return arrival

    def _say_once(self, subject: str, text: str) -> None:
        if subject not in self._assumed and len(self._assumed) < MOST_ASSUMPTIONS:
            self._assumed.add(subject)
            self._warn(f"assumed {subject}", text)

    def _refuse(self, listener: Listener, topic: str, error: Malformed) -> None:
        self._reject(f"{listener.signal} on {topic}: {error}")
        self.unheard[listener.signal] = str(error)


def _why_unheard(listener: Listener, topic: str, contents: Contents | None) -> str:
    if listener.path or contents is None:
        return f"a message on {topic} has nothing at the path {'.'.join(listener.path or ())}"
    names = contents.first_names or [topic.rpartition("/")[2]] * bool(contents.lone)
    held = ", ".join(repr(name[:60]) for name in names[: payloads.NAMES_SHOWN]) or "nothing"
    return f"a message on {topic} holds {held}, but not {listener.id!r}: set metric or path for {listener.signal}"

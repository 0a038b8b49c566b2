"""Finds values in the text, JSON and line protocol that gateways send."""

import json
from collections.abc import Collection, Iterable, Iterator
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

from connectors.live_values import Malformed
from connectors.mqtt import line_protocol
from connectors.mqtt.marks import mark_of
from connectors.mqtt.record_keys import (
    LONGEST_LABEL,
    MOST_LABELS,
    NO_LABELS,
    NOTHING_SAID,
    VALUE_KEYS,
    About,
    Kind,
    Labels,
    Sender,
    Shape,
    is_about_one_value,
    kind_of,
    labels_of,
    read_about,
    shape_of_record,
    shared,
    unit_in,
)

MAX_MESSAGE_BYTES = 1 << 20
MAX_NESTING = 32
MOST_LISTED = 10_000  # names from one message, when all are wanted
NAMES_SHOWN = 5  # to a user whose signal is not among them

_TOO_DEEP = f"its JSON is nested more than {MAX_NESTING} deep"
_GROUP_KEYS = ("Payload", "values", "vals", "Messages", "records", "metrics")
_OTHER_GROUP_KEYS = ("payload", "data", "d", "tags", "items", "readings", "measurements")
_ALL_GROUP_KEYS = frozenset(_GROUP_KEYS + _OTHER_GROUP_KEYS)


class Sample(NamedTuple):
    """A value and what was said about it, as they were sent."""

    value: Any
    about: About = NOTHING_SAID
    sender: Sender | None = None


class LoneValue(NamedTuple):
    """A message, or an entry of a list, that is about one value."""

    sample: Sample
    labels: Labels = NO_LABELS
    texts: Collection[object] = ()  # that may be its name, perhaps under a key that we do not know


class Contents:
    """What one message holds. Of values that go by an id, only the `wanted` are kept, or all if that is None."""

    def __init__(self, document: Any, wanted: frozenset[str] | None) -> None:
        self.by_id: dict[str, list[Sample]] = {}
        self.lone: list[LoneValue] = []
        self.first_names: list[str] = []  # to tell the user what there is
        self._wanted, self._wanted_keys = wanted, _as_keys(wanted)
        if isinstance(document, dict):
            self._read(document, NOTHING_SAID, is_listed=False)
        elif not isinstance(document, list):
            self.lone.append(LoneValue(Sample(document)))
        else:
            for record in document:
                if not isinstance(record, dict):
                    raise Malformed("it is a list of values: give the signal a path, such as [0]")
                self._read(record, NOTHING_SAID, is_listed=False)

    def _read(self, record: dict, outer: About, is_listed: bool) -> None:
        """Recognise the sender by the shape of its message."""
        if isinstance(record.get("fields"), dict):
            self._read_telegraf(record, outer)
            return
        shape = shape_of_record(record)
        labels = labels_of(record, shape, self._wanted_keys)
        if not self._wanted_keys.isdisjoint(record):
            self._read_named(record, shape, outer, labels.sender)
        elif not _ALL_GROUP_KEYS.isdisjoint(record) and (groups := self._groups(record)):
            about = read_about(record, shape, outer, has_one_value=False)
            for group in groups:
                self._read_group(group, about, labels.sender)
        elif is_listed and labels.sender:
            for name in self._kept(labels.names or labels.senders):
                self.by_id.setdefault(name, []).append(_unwrapped(record, shape, outer, labels.sender))
        elif is_listed or shape.wrapping_key not in VALUE_KEYS:
            self._read_named(record, shape, outer, labels.sender)
        else:
            texts = labels.senders + (labels.names or tuple(record.values()))
            self.lone.append(LoneValue(_unwrapped(record, shape, outer, labels.sender), labels, texts))
            self._note(labels.names)

    def _groups(self, record: dict) -> list[dict | list]:
        """Kepware's and Siemens' lists, the batches of Telegraf and PubSub, and the like under other keys."""
        for key in _GROUP_KEYS:
            if isinstance(record.get(key), dict | list):
                return [record[key]]
        return [group for key, group in record.items() if key in _OTHER_GROUP_KEYS and self._holds_values(group)]

    def _holds_values(self, group: object) -> bool:
        if isinstance(group, list):
            return (
                bool(group)
                and isinstance(group[0], dict)
                and bool(labels_of(group[0], shape_of_record(group[0])).names)
            )
        return isinstance(group, dict) and not self._wanted_keys.isdisjoint(group)

    def _read_group(self, group: dict | list, about: About, sender: Sender | None) -> None:
        if isinstance(group, dict):
            self._read_named(group, shape_of_record(group), about, sender)
            return
        about = _over(group, about)
        for entry in group:
            if not isinstance(entry, dict):
                raise Malformed("it lists values with no ids: give the signal a path, such as values[0]")
            self._read(entry, about, is_listed=True)

    def _read_named(self, values: dict, shape: Shape, outer: About, sender: Sender | None) -> None:
        if kept := self._kept(values):
            about = read_about(values, shape, outer, has_one_value=False, values=self._wanted or ())
            for name in kept:
                own = self._with_siblings(name, values, shape, about)
                self.by_id.setdefault(name, []).append(_sample(values[name], own, sender))

    def _read_telegraf(self, metric: dict, outer: About) -> None:
        """A field goes by its key, and by `label.key` for the metric's name and each tag. `value` goes by the label."""
        fields, tags = metric["fields"], metric["tags"] if isinstance(metric.get("tags"), dict) else {}
        shape, shape_of_tags = shape_of_record(fields), shape_of_record(tags)
        labels = _as_labels([metric.get("name", ""), *tags.values()])
        lasting, value_key = labels, shape.wrapping_key if shape.wrapping_key in VALUE_KEYS else None
        if shape_of_tags.says_more_than_time:
            outer = outer._replace(marks=read_about(tags, shape_of_tags, outer, has_one_value=False).marks)
            if value_key or is_about_one_value(fields, shape, self._wanted or ()):
                outer = outer._replace(unit=unit_in(tags, shape_of_tags, (), is_certain=False))
            lasting = _as_labels(
                [labels[:1] and labels[0], *(tags[key] for key in tags if kind_of(key) is not Kind.QUALITY)]
            )
        about = read_about(fields, shape, outer, bool(value_key), self._wanted or ())
        if stamp := metric.get("timestamp"):
            about = About(stamp, *about[1:])
        self._note(fields)
        sender = Sender(hash(tuple(lasting)))
        for name, key in self._telegraf_names(fields, labels, value_key):
            own = self._with_siblings(key, fields, shape, about)
            self.by_id.setdefault(name, []).append(Sample(fields[key], own, sender))

    def _telegraf_names(self, fields: dict, labels: list[str], value_key: str | None) -> Iterator[tuple[str, str]]:
        """Each name with its field's key. All labels times all fields would be far more than the message."""
        if self._wanted is None:
            every = ((name, key) for key in fields for name in (key, *(f"{label}.{key}" for label in labels)))
            yield from islice(every, max(MOST_LISTED - len(self.by_id), 0))
        for name in self._wanted or ():
            if name in fields:
                yield name, name
            elif "." in name:
                keys = (name[len(label) + 1 :] for label in labels if name.startswith(f"{label}."))
                yield from [(name, key) for key in keys if key in fields][:1]
        if value_key:
            yield from ((label, value_key) for label in self._wanted_of(labels) if label not in fields)

    def _with_siblings(self, name: str, values: dict, shape: Shape, about: About) -> About:
        """With what keys such as AT311_quality and AT311_time say, unless they are signals themselves."""
        for key, rest, use in shape.siblings(name) if self._wanted else ():
            if key in (self._wanted or ()):
                continue
            if not use:
                about = read_about(said := {rest: values[key]}, shape_of_record(said), about, has_one_value=True)
            elif mark := mark_of(key, use, values[key], has_one_value=True):
                about = about._replace(marks=(mark, *about.marks[:MOST_LABELS]))
        return about

    def _kept(self, names: Iterable[str]) -> list[str]:
        if self._wanted is None or len(self.first_names) < NAMES_SHOWN:
            self._note(names)
            return self._wanted_of(names)
        return [*filter(self._wanted.__contains__, names)]

    def _note(self, names: Iterable[str]) -> None:
        if len(self.first_names) < NAMES_SHOWN:
            self.first_names += islice(names, NAMES_SHOWN - len(self.first_names))

    def _wanted_of(self, names: Iterable[str]) -> list[str]:
        if self._wanted is None:
            return list(islice(names, max(MOST_LISTED - len(self.by_id), 0)))
        return list(filter(self._wanted.__contains__, names))


@lru_cache(maxsize=4096)
def _as_keys(wanted: frozenset[str] | None) -> frozenset[str]:
    """The ids whose presence as a key shows that a record holds values by name."""
    return frozenset(wanted or ()).difference(VALUE_KEYS)


def _as_labels(texts: list[object]) -> list[str]:
    labels = [str(text) for text in texts[:MOST_LABELS] if isinstance(text, str | int)]
    return [label for label in dict.fromkeys(labels) if len(label) <= LONGEST_LABEL]


def _over(entries: list, about: About) -> About:
    """What is said of a whole list is said of none of its entries alone."""
    return about._replace(marks=shared(about.marks)) if about.marks and len(entries) > 1 else about


def parse(payload: bytes) -> Any:
    """A message's JSON document, its lines as Telegraf would write them in JSON, or else its text."""
    if len(payload) > MAX_MESSAGE_BYTES:
        raise Malformed(f"it has {len(payload)} bytes, and the limit is {MAX_MESSAGE_BYTES}")
    try:
        encoding = "ascii" if payload.isascii() and b"\0" not in payload else json.detect_encoding(payload)
        text = payload.decode(encoding).strip(" \t\r\n\0")  # PLCs pad their strings with zeros
    except UnicodeDecodeError:
        raise Malformed("it is not text") from None
    if not text.startswith(("{", "[", '"')):
        return line_protocol.parse(text) if "=" in text and line_protocol.is_line_protocol(text) else text
    try:
        document = json.loads(text)
    except RecursionError:
        raise Malformed(_TOO_DEEP) from None
    except ValueError as error:
        raise Malformed(f"it is not valid JSON: {error}") from None
    if text.count("{") + text.count("[") > MAX_NESTING and _depth(document) > MAX_NESTING:
        raise Malformed(_TOO_DEEP)
    return document


def at_path(document: Any, path: tuple[str, ...]) -> Sample | None:
    """The value at a path, with the nearest time and every quality on the way to it."""
    about = NOTHING_SAID
    for step in path:
        if isinstance(document, dict) and step in document:
            about = read_about(document, shape_of_record(document), about, step in VALUE_KEYS, values=(step,))
            document = document[step]
        elif isinstance(document, list) and step.isdecimal() and int(step) < len(document):
            about, document = _over(document, about), document[int(step)]
        else:
            return None
    return _sample(document, about)


def _sample(value: Any, about: About, sender: Sender | None = None) -> Sample:
    if isinstance(value, dict):
        return _unwrapped(value, shape_of_record(value), about, sender)
    return Sample(value, about, sender)


def _unwrapped(record: dict, shape: Shape, outer: About, sender: Sender | None) -> Sample:
    """Of `{"value": …, "time": …}`, and of OPC UA's DataValue and Variant."""
    about = read_about(record, shape, outer, has_one_value=True)
    if shape.wrapping_key is None:
        return Sample(record, about, sender)
    value = record[shape.wrapping_key]
    return _sample(value, about, sender) if isinstance(value, dict) else Sample(value, about, sender)


def _depth(document: Any) -> int:
    depth, level = 0, [document]
    while level := [item for item in level if isinstance(item, dict | list)]:
        depth += 1
        level = [child for item in level for child in (item.values() if isinstance(item, dict) else item)]
    return depth

"""Finds values in the text, JSON and line protocol that gateways send."""

import json
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from itertools import islice
from typing import Any, NamedTuple

from connectors.live_values import Malformed
from connectors.meaning.quality import role_of
from connectors.mqtt import line_protocol
from connectors.mqtt.record_keys import (
    LONGEST_LABEL,
    MOST_LABELS,
    About,
    Kind,
    Sender,
    kind_of,
    labels_of,
    mark_of,
    read_about,
)

MAX_MESSAGE_BYTES = 1 << 20
MAX_NESTING = 32
MOST_LISTED = 10_000  # names from one message, when all are wanted
NAMES_SHOWN = 5  # to a user whose signal is not among them

_VALUE_KEYS = ("value", "Value", "v", "val", "payload", "VALUE", "Val", "TagValue", "tagValue")
_WRAPPING_KEYS = (*_VALUE_KEYS, "Body")
_GROUP_KEYS = ("Payload", "values", "vals", "Messages", "records", "metrics")
_OTHER_GROUP_KEYS = ("payload", "data", "d", "tags", "items", "readings", "measurements")
_ALL_GROUP_KEYS = frozenset(_GROUP_KEYS + _OTHER_GROUP_KEYS)


class Sample(NamedTuple):
    """A value and what was said about it, as they were sent."""

    value: Any
    about: About = About()
    sender: Sender | None = None


class LoneValue(NamedTuple):
    """A message, or an entry of a list, that is about one value."""

    sample: Sample
    names: list[str]  # that it gives itself
    texts: set[str]  # that may be its name, perhaps under a key that we do not know


class Contents:
    """What one message holds. Of values that go by an id, only the `wanted` are kept, or all if that is None."""

    def __init__(self, document: Any, wanted: Collection[str] | None) -> None:
        self.by_id: defaultdict[str, list[Sample]] = defaultdict(list)
        self.lone: list[LoneValue] = []
        self.first_names: list[str] = []  # to tell the user what there is
        self._wanted, self._wanted_keys = wanted, set(wanted or ()).difference(_VALUE_KEYS)
        if not isinstance(document, dict | list):
            self.lone.append(LoneValue(Sample(document), [], set()))
            return
        for record in document if isinstance(document, list) else [document]:
            if not isinstance(record, dict):
                raise Malformed("it is a list of values: give the signal a path, such as [0]")
            self._read(record, About(), is_listed=False)

    def _read(self, record: dict, outer: About, is_listed: bool) -> None:
        """Recognise the sender by the shape of its message."""
        if isinstance(record.get("fields"), dict):
            self._read_telegraf(record, outer)
            return
        labels = labels_of(record, self._wanted_keys)
        sender = labels.sender()
        if self._holds_wanted(record):
            self._read_named(record, outer, sender)
        elif groups := self._groups(record):
            about = read_about(record, outer, has_one_value=False)
            for group in groups:
                self._read_group(group, about, sender)
        elif is_listed and (names := labels.names or labels.senders):
            for name in filter(self._is_kept, dict.fromkeys(names)):
                self.by_id[name].append(_sample(record, outer, sender))
        elif is_listed or record.keys().isdisjoint(_VALUE_KEYS):
            self._read_named(record, outer, sender)
        else:
            texts = labels.senders + (labels.names or [one for one in record.values() if isinstance(one, str)])
            self.lone.append(LoneValue(_sample(record, outer, sender), labels.names, set(texts)))
            self.first_names += labels.names[: NAMES_SHOWN - len(self.first_names)]

    def _holds_wanted(self, record: dict) -> bool:
        return not self._wanted_keys.isdisjoint(record)

    def _groups(self, record: dict) -> list[dict | list]:
        """Kepware's and Siemens' lists, the batches of Telegraf and PubSub, and the like under other keys."""
        if _ALL_GROUP_KEYS.isdisjoint(record):
            return []

        def holds_values(group: object) -> bool:
            if isinstance(group, list):
                return bool(group) and isinstance(group[0], dict) and bool(labels_of(group[0]).names)
            return isinstance(group, dict) and self._holds_wanted(group)

        groups = {key: group for key, group in record.items() if isinstance(group, dict | list)}
        known = [groups[key] for key in _GROUP_KEYS if key in groups]
        return known[:1] or [group for key, group in groups.items() if key in _OTHER_GROUP_KEYS and holds_values(group)]

    def _read_group(self, group: dict | list, about: About, sender: Sender | None) -> None:
        if isinstance(group, dict):
            self._read_named(group, about, sender)
            return
        for entry in group:
            if not isinstance(entry, dict):
                raise Malformed("it lists values with no ids: give the signal a path, such as values[0]")
            self._read(entry, about, is_listed=True)

    def _read_named(self, values: dict, outer: About, sender: Sender | None) -> None:
        if kept := list(filter(self._is_kept, values)):
            about = read_about(values, outer, has_one_value=False, values=self._wanted or ())
            others = self._unwanted(values)
            for name in kept:
                self.by_id[name].append(_sample(values[name], _with_siblings(name, others, about), sender))

    def _read_telegraf(self, metric: dict, outer: About) -> None:
        """A field goes by its key, and by `label.key` for the metric's name and each tag. `value` goes by the label."""
        fields, tags = metric["fields"], metric["tags"] if isinstance(metric.get("tags"), dict) else {}
        texts = [metric.get("name", ""), *(text for key, text in tags.items() if kind_of(key) is not Kind.QUALITY)]
        labels = [str(text) for text in texts[:MOST_LABELS] if isinstance(text, str | int)]
        labels = list(dict.fromkeys(label for label in labels if len(label) <= LONGEST_LABEL))
        value_key = next((key for key in _VALUE_KEYS if key in fields), None)
        about = read_about(
            fields, outer._replace(marks=read_about(tags, outer, False).marks), bool(value_key), self._wanted or ()
        )
        about = about._replace(time=metric.get("timestamp", about.time) or about.time)
        self.first_names += islice(fields, max(NAMES_SHOWN - len(self.first_names), 0))
        others, sender = self._unwanted(fields), Sender(hash(tuple(labels)))
        for name, key in self._telegraf_names(fields, labels, value_key):
            self.by_id[name].append(Sample(fields[key], _with_siblings(key, others, about), sender))

    def _telegraf_names(self, fields: dict, labels: list[str], value_key: str | None) -> Iterator[tuple[str, str]]:
        """Each name with its field's key. All labels times all fields would be far more than the message."""
        if self._wanted is None:
            every = ((name, key) for key in fields for name in (key, *(f"{label}.{key}" for label in labels)))
            yield from islice(every, max(MOST_LISTED - len(self.by_id), 0))
        for name in self._wanted or ():
            keys = [name, *(name[len(label) + 1 :] for label in labels if name.startswith(f"{label}."))]
            yield from [(name, key) for key in keys if key in fields][:1]
        if value_key:
            yield from ((label, value_key) for label in labels if label not in fields and self._is_wanted(label))

    def _unwanted(self, values: Mapping[str, object]) -> Mapping[str, object]:
        """The keys that are no signal's, and so may say something about one."""
        return {key: content for key, content in values.items() if key not in self._wanted} if self._wanted else {}

    def _is_kept(self, name: str) -> bool:
        if len(self.first_names) < NAMES_SHOWN:
            self.first_names.append(name)
        return self._is_wanted(name)

    def _is_wanted(self, name: str) -> bool:
        return len(self.by_id) < MOST_LISTED if self._wanted is None else name in self._wanted


def parse(payload: bytes) -> Any:
    """A message's JSON document, its lines as Telegraf would write them in JSON, or else its text."""
    if len(payload) > MAX_MESSAGE_BYTES:
        raise Malformed(f"it has {len(payload)} bytes, and the limit is {MAX_MESSAGE_BYTES}")
    try:
        text = payload.decode(json.detect_encoding(payload)).strip(" \t\r\n\0")  # PLCs pad their strings with zeros
    except UnicodeDecodeError:
        raise Malformed("it is not text") from None
    if not text.startswith(("{", "[", '"')):
        return line_protocol.parse(text) if line_protocol.is_line_protocol(text) else text
    too_deep = f"its JSON is nested more than {MAX_NESTING} deep"
    try:
        document = json.loads(text)
    except RecursionError:
        raise Malformed(too_deep) from None
    except ValueError as error:
        raise Malformed(f"it is not valid JSON: {error}") from None
    if text.count("{") + text.count("[") > MAX_NESTING and _depth(document) > MAX_NESTING:
        raise Malformed(too_deep)
    return document


def at_path(document: Any, path: tuple[str, ...]) -> Sample | None:
    """The value at a path, with the nearest time and every quality on the way to it."""
    about = About()
    for step in path:
        if isinstance(document, dict) and step in document:
            about = read_about(document, about, has_one_value=step in _VALUE_KEYS, values=(step,))
            document = document[step]
        elif isinstance(document, list) and step.isdecimal() and int(step) < len(document):
            document = document[int(step)]
        else:
            return None
    return _sample(document, about)


def _sample(value: Any, about: About, sender: Sender | None = None) -> Sample:
    """Unwrap `{"value": …, "time": …}`, and OPC UA's DataValue and Variant."""
    while isinstance(value, dict):
        about = read_about(value, about, has_one_value=True)
        key = next(filter(value.__contains__, _WRAPPING_KEYS), None)
        if key is None:
            break
        value = value[key]
    return Sample(value, about, sender)


def _with_siblings(name: str, others: Mapping[str, object], about: About) -> About:
    """With what keys such as AT311_quality and AT311_time say."""
    for key, content in others.items():
        if key.startswith(name) and not key[len(name) :][:1].isdecimal():
            rest = key[len(name) :].lstrip("._-/: ")
            if mark := mark_of(key, role_of(rest), content, has_one_value=True):
                about = about._replace(marks=(mark, *about.marks[:MOST_LABELS]))
            elif kind_of(rest) in (Kind.TIME, Kind.UNIT):
                about = read_about({rest: content}, about, has_one_value=True)
    return about


def _depth(document: Any) -> int:
    depth, level = 0, [document]
    while level := [item for item in level if isinstance(item, dict | list)]:
        depth += 1
        level = [child for item in level for child in (item.values() if isinstance(item, dict) else item)]
    return depth

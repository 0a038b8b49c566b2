"""What the keys beside a value say about it: its time, its zone, its unit, its quality and whose it is."""

import re
from collections import defaultdict
from collections.abc import Callable, Container, Mapping
from enum import Enum, auto
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from connectors.meaning.quality import Role, judged_by
from connectors.meaning.text import LONGEST_VALUE, shape_of, words
from connectors.meaning.time_forms import date_form, is_clock
from connectors.meaning.units import UNIT
from connectors.meaning.zones import is_zone_field
from connectors.mqtt.marks import CODE_KEYS, Mark, Scope, Use, mark_of, use_of

MOST_MARKS = 16
MOST_LABELS = 32
LONGEST_LABEL = 1024
MOST_SHAPES = 1024  # that are remembered, each with at most
LONGEST_SHAPE = 4096  # characters in its keys

VALUE_KEYS = ("value", "Value", "v", "val", "payload", "VALUE", "Val", "TagValue", "tagValue")
WRAPPING_KEYS = (*VALUE_KEYS, "Body")

_TIME = "time|timestamp|stamp|ts|datetime|date|epoch|zeit|zeitstempel|datum|at|when"
_BEST_FIRST = (
    "source|sample|sampled|measurement|measured|observation|observed|reading|event|value|data|tag|device|plc|collected",
    "",
    "recorded|created|updated|update|server|received|sent|publish|published",
)
_HOW = "utc|local|iso|unix|s|ms|us|ns|millis|t"
_TIME_NAMES = [re.compile(rf"({whose}) ?(({_HOW}) )?(({_TIME}) ?)+( ?({_HOW}))?") for whose in _BEST_FIRST]
_NAME = re.compile(
    r"(tag|display|browse|node|item|point|metric|variable|signal|parameter)( ?(name|id|path))?|id|name|fqn"
)
_CLAIMING_KEYS = frozenset(("id", "tag", "name", "tagName", "Id", "Tag", "Name", "TagName"))
_SENDER = re.compile(r"(sensor|device|channel|probe|source|topic|key|address|identifier|measurement)( ?(name|id))?")
_NODE = re.compile(r"(?:[^;]*[;#])?[si]=(.+)")
_UNIT = re.compile(r"((eng|engineering) ?)?(units?|uom)( ?abbreviation)?")
_PERHAPS_UNIT = re.compile(r"u|eu|egu|units? (of measure(ment)?|name|symbol|text)|einheit|eenheid|unité|unidad")
_UNIT_PARTS = ("value", "stringValue", "symbol", "DisplayName", "displayName")
_ANNEX = re.compile(r"propert(ies|y set)|props|meta ?(data)?|attributes|attrs|header|diagnostics?|info|extras?")
_HOUSEKEEPING = re.compile(r"seq(uence)?( n(o|umber))?|rssi|snr|battery|uptime|version|(data ?)?type")
_NUMBER = re.compile(r"-?[0-9]{1,20}([.,][0-9]{1,20})?")
_SERIALS_BEGIN = 20_000
_SMALL_NUMBER = re.compile(r"-?1?[0-9]{1,4}([.,][0-9]+)?")  # below 20,000, where a spreadsheet's dates begin


class Kind(Enum):
    TIME = auto()
    ZONE = auto()
    UNIT = auto()
    QUALITY = auto()
    NAME = auto()  # of the value
    SENDER = auto()  # which may stand for the value's name
    ANNEX = auto()  # a record within, which may hold the quality and the unit


class About(NamedTuple):
    """What holds for a value. An inner record adds to what the outer ones say."""

    time: object = None
    zone: object = None
    unit: str | None = None
    marks: tuple[Mark, ...] = ()
    unread_time: str | None = None  # a key that holds a time, but is not known to be the value's


class Sender(NamedTuple):
    """What tells a record from others with the same values' names."""

    digest: int
    is_number: bool = False  # which may count the rows of one sender, and name none


class Labels(NamedTuple):
    """The texts that say whose a record's values are."""

    names: tuple[str, ...]
    senders: tuple[str, ...]
    claims: bool = False  # whether a name stands under a key such as `tag`, which can only mean the value's own
    sender: Sender | None = None


NO_LABELS, NOTHING_SAID = Labels((), ()), About()


@lru_cache(maxsize=4096)
def _kind(name: str) -> tuple[Kind, int] | None:
    """With a rank, of which the lowest is best."""
    spelled = " ".join(words(name))
    for rank, pattern in enumerate(_TIME_NAMES):
        if pattern.fullmatch("time" if name == "t" else spelled):  # T is a temperature
            return Kind.TIME, 2 * rank + spelled.endswith("local")
    tests: dict[Kind, Callable[[str], object]] = {
        Kind.ZONE: is_zone_field,
        Kind.UNIT: _UNIT.fullmatch,
        Kind.NAME: _NAME.fullmatch,
        Kind.SENDER: _SENDER.fullmatch,
        Kind.ANNEX: _ANNEX.fullmatch,
    }
    return next(
        ((kind, 0) for kind, fits in tests.items() if fits(spelled)), (Kind.QUALITY, 0) if use_of(name) else None
    )


def kind_of(name: str) -> Kind | None:
    found = _kind(name) if len(name) <= LONGEST_VALUE else None
    return found[0] if found else None


@lru_cache(maxsize=4096)
def _is_perhaps_unit(name: str) -> bool:
    return bool(_PERHAPS_UNIT.fullmatch(" ".join(words(name))))


class Shape:
    """A record's keys, sorted by what they may say. A sender's messages share a few shapes, so each is sorted once."""

    def __init__(self, keys: tuple[str, ...]) -> None:
        by_kind: defaultdict[Kind | None, list[str]] = defaultdict(list)
        for key in keys:
            by_kind[kind_of(key)].append(key)
        self.times = sorted(by_kind[Kind.TIME], key=lambda key: _kind(key) or ())
        self.zones, self.units, self.annexes = by_kind[Kind.ZONE], by_kind[Kind.UNIT], by_kind[Kind.ANNEX]
        self.qualities = [(key, use) for key in by_kind[Kind.QUALITY] if (use := use_of(key))]
        self.names, self.senders, self.others = by_kind[Kind.NAME], by_kind[Kind.SENDER], by_kind[None]
        self.perhaps_units = [key for key in self.others if _is_perhaps_unit(key[:LONGEST_VALUE])]
        self.only_name = self.names[0] if len(self.names) == 1 and not self.senders else None
        self.claims = not _CLAIMING_KEYS.isdisjoint(keys)
        self.wrapping_key = next(filter(keys.__contains__, WRAPPING_KEYS), None)
        self.says_more_than_time = any((self.zones, self.units, self.perhaps_units, self.annexes, self.qualities))
        self._keys = keys
        self._siblings: dict[str, list[tuple[str, str, Use | None]]] = {}

    def siblings(self, name: str) -> list[tuple[str, str, Use | None]]:
        """Keys such as AT311_quality and AT311_time, each with its ending, and its use if it may be a quality."""
        if name not in self._siblings:
            endings = ((key, key[len(name) :]) for key in self._keys if key.startswith(name))
            rests = ((key, end.lstrip("._-/: ")) for key, end in endings if not end[:1].isdecimal())
            self._siblings[name] = [
                (key, rest, use_of(rest))
                for key, rest in rests
                if kind_of(rest) in (Kind.QUALITY, Kind.TIME, Kind.UNIT)
            ]
        return self._siblings[name]


_shapes: dict[tuple[str, ...], Shape] = {}


def shape_of_record(record: Mapping[str, object]) -> Shape:
    keys = tuple(record)
    if (shape := _shapes.get(keys)) is None:
        shape = Shape(keys)
        if sum(map(len, keys)) <= LONGEST_SHAPE:
            if len(_shapes) >= MOST_SHAPES:
                _shapes.clear()
            _shapes[keys] = shape
    return shape


def read_about(
    record: Mapping[str, object], shape: Shape, outer: About, has_one_value: bool, values: Container[str] = ()
) -> About:
    """`values` are keys that hold readings, whatever their names suggest."""
    time, zone, unit, marks, unread_time = outer
    stamps = []
    for key in shape.times:
        content = record[key]
        if type(content) not in (str, int, float) or key in values or content == "":
            continue
        if len(key) > 2 or (type(content) is int and content > _SERIALS_BEGIN) or not _may_be_measured(content):
            stamps.append(content)
        elif key in ("t", "ts") and (has_one_value or time is None):
            time = content  # of a clock that was never set, unless the record has a better one
    if stamps:
        time = stamps[0] if len(stamps) == 1 else _best_time(stamps)
    elif time is None and not unread_time:
        for key in shape.others:
            if isinstance(content := record[key], str) and _is_date(content):
                unread_time = key[:LONGEST_VALUE]
                break
    if shape.says_more_than_time:
        for key in shape.zones:
            if isinstance(content := record[key], str | int | float) and key not in values:
                zone = content
        marks = _marks(record, shape, marks, has_one_value, values)
        if (shape.units or shape.perhaps_units or shape.annexes) and (
            has_one_value or is_about_one_value(record, shape, values)
        ):
            unit = unit_in(record, shape, values, is_certain=has_one_value) or unit
    if marks and not has_one_value and _may_be_shared(marks) and _has_several_values(record, shape, values):
        marks = shared(marks)
    return About(time, zone, unit, marks, unread_time)


def _marks(
    record: Mapping[str, object], shape: Shape, marks: tuple[Mark, ...], has_one_value: bool, values: Container[str]
) -> tuple[Mark, ...]:
    annexes = [record[key] for key in shape.annexes if key not in values] if shape.annexes else []
    for key, use in shape.qualities:
        if key in values:
            continue
        content = record[key]
        if isinstance(content, dict) and _judges_by_itself(content):
            annexes.append(content)
        elif mark := mark_of(key, use, content, has_one_value):
            marks = (mark, *marks[: MOST_MARKS - 1]) if marks else (mark,)
    for annex in map(_as_record, annexes):
        marks = _marks(annex, shape_of_record(annex), marks, has_one_value, values)
    return marks


def unit_in(record: Mapping[str, object], shape: Shape, values: Container[str], is_certain: bool) -> str | None:
    """A `unit` may also be a part of the works, so where that is not certain it must look like one."""
    for key in (*shape.units, *shape.perhaps_units):
        content = record[key]
        if isinstance(content, dict):
            content = next((content[part] for part in _UNIT_PARTS if part in content), None)
        text = content[:LONGEST_VALUE] if isinstance(content, str) and key not in values else ""
        if text and ((is_certain and key in shape.units) or UNIT.fullmatch(text)):
            return text
    annexes = (_as_record(record[key]) for key in shape.annexes if key not in values)
    return next(filter(None, (unit_in(one, shape_of_record(one), values, is_certain) for one in annexes)), None)


def is_about_one_value(record: Mapping[str, object], shape: Shape, values: Container[str]) -> bool:
    """As `{"AT311": 2.16, "unit": "mg/L"}` is."""
    is_there = any(key in values and not isinstance(record[key], dict | list) for key in shape.others)
    return is_there and not _has_several_values(record, shape, values)


def _judges_by_itself(content: dict) -> bool:
    """As `{"good": false}` does under the key `quality`."""
    return content.keys().isdisjoint(CODE_KEYS) and bool(shape_of_record(content).qualities)


def _as_record(annex: object) -> dict:
    """Properties come as a record, as a list of named values, or as Sparkplug's two lists."""
    if isinstance(annex, list):
        entries = [entry for entry in annex[:MOST_LABELS] if isinstance(entry, dict)]
        return {str(entry.get("key", entry.get("name"))): entry.get("value") for entry in entries}
    if not isinstance(annex, dict):
        return {}
    if isinstance(annex.get("keys"), list) and isinstance(annex.get("values"), list):
        return dict(zip(map(str, annex["keys"][:MOST_LABELS]), annex["values"], strict=False))
    return annex


def shared(marks: tuple[Mark, ...]) -> tuple[Mark, ...]:
    return tuple(mark._replace(scope=Scope.SHARED) for mark in marks)


def _may_be_shared(marks: tuple[Mark, ...]) -> bool:
    return any(mark.scope is Scope.OWN and mark.role is not Role.QUALITY for mark in marks)


def _has_several_values(record: Mapping[str, object], shape: Shape, values: Container[str]) -> bool:
    def holds_value(key: str) -> bool:
        content = record[key]
        is_text = isinstance(content, str) and not _NUMBER.fullmatch(content)
        return key in values or not (is_text or _is_housekeeping(key[:LONGEST_VALUE]))

    return len(list(islice(filter(holds_value, shape.others), 2))) > 1


@lru_cache(maxsize=4096)
def _is_housekeeping(key: str) -> bool:
    """Whether it is about the message or about another key, and so is no value."""
    return bool(_HOUSEKEEPING.fullmatch(" ".join(words(key))) or judged_by(key))


def _may_be_measured(content: object) -> bool:
    """TS is also total solids, and AT and t are temperatures."""
    return len(text := str(content)) < 20 and bool(_SMALL_NUMBER.fullmatch(text))


def labels_of(record: Mapping[str, object], shape: Shape, values: Container[str] = ()) -> Labels:
    """`values` are keys that hold readings. An OPC UA node also goes by its bare identifier."""
    if (key := shape.only_name) and type(text := record[key]) is str and len(text) <= LONGEST_LABEL:
        return NO_LABELS if key in values else _labels((text,), (), shape.claims)  # most senders, so it comes first
    if not (shape.names or shape.senders):
        return NO_LABELS
    return _labels(_texts(shape.names, record, values), _texts(shape.senders, record, values), shape.claims)


def _texts(keys: list[str], record: Mapping[str, object], values: Container[str]) -> tuple[str, ...]:
    """`"signal": -70` is a radio's strength."""
    contents = [record[key] for key in keys[:MOST_LABELS] if key not in values]
    texts = [str(one) for one in contents if isinstance(one, str) or (isinstance(one, int) and one >= 0)]
    return tuple(text for text in texts if len(text) <= LONGEST_LABEL)


@lru_cache(maxsize=1024)
def _labels(names: tuple[str, ...], senders: tuple[str, ...], claims: bool) -> Labels:
    if not (names or senders):
        return NO_LABELS
    names, senders = (
        tuple(dict.fromkeys([*texts, *(node[1] for node in map(_NODE.fullmatch, texts) if node)]))
        for texts in (names, senders)
    )
    is_number = not senders and all(map(str.isdigit, names))
    return Labels(names, senders, claims, Sender(hash(frozenset(names + senders)), is_number))


def _is_date(text: str) -> bool:
    return len(text) <= LONGEST_VALUE and date_form(shape_of(text)) is not None


def _best_time(stamps: list[object]) -> object:
    """A date and a time of day may each have a key of their own."""
    texts = [stamp for stamp in stamps if isinstance(stamp, str) and len(stamp) <= LONGEST_VALUE]
    if not (days := [text for text in texts if ":" not in text and _is_date(text)]):
        return stamps[0]
    hours = [text for text in texts if is_clock(shape_of(text))]
    return f"{days[0]} {hours[0]}" if hours else next((stamp for stamp in stamps if stamp not in days), days[0])

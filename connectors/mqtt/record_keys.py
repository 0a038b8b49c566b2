"""What the keys beside a value say about it: its time, its zone, its unit, its quality and whose it is."""

import re
from collections.abc import Callable, Container, Mapping
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from connectors.meaning.quality import Role, is_good_status, is_machine_state, role_of
from connectors.meaning.text import LONGEST_VALUE, shape_of, words
from connectors.meaning.time_forms import date_form, is_clock
from connectors.meaning.zones import is_zone_field

MOST_MARKS = 16
MOST_LABELS = 32
LONGEST_LABEL = 1024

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
_SENDER = re.compile(r"(sensor|device|channel|probe|source|topic|key|address|identifier|measurement)( ?(name|id))?")
_NODE = re.compile(r"(?:[^;]*[;#])?[si]=(.+)")
_UNIT = re.compile(r"((eng|engineering) ?)?(units?|uom)( ?abbreviation)?")
_SMALL_NUMBER = re.compile(r"-?1?[0-9]{1,4}([.,][0-9]+)?")  # below 20,000, where a spreadsheet's dates begin


class Kind(Enum):
    TIME = auto()
    ZONE = auto()
    UNIT = auto()
    QUALITY = auto()
    NAME = auto()  # of the value
    SENDER = auto()  # which may stand for the value's name


class Mark(NamedTuple):
    """A quality, as it was sent."""

    key: str
    role: Role
    code: object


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

    names: list[str]
    senders: list[str]

    def sender(self) -> Sender | None:
        if not (self.names or self.senders):
            return None
        is_number = not self.senders and all(map(str.isdigit, self.names))
        return Sender(hash(frozenset(self.names + self.senders)), is_number)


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
    }
    return next(
        ((kind, 0) for kind, fits in tests.items() if fits(spelled)), (Kind.QUALITY, 0) if role_of(name) else None
    )


def kind_of(name: str) -> Kind | None:
    found = _kind(name) if len(name) <= LONGEST_VALUE else None
    return found[0] if found else None


def read_about(record: Mapping[str, object], outer: About, has_one_value: bool, values: Container[str] = ()) -> About:
    """`values` are keys that hold readings, whatever their names suggest."""
    times: list[tuple[object, int, object]] = []
    time, zone, unit, marks, unread_time = outer
    for name, content in record.items():
        kind = None if name in values else kind_of(name)
        if kind is None and not isinstance(content, str):  # most keys, so they are passed over first
            continue
        if kind is Kind.QUALITY and (mark := mark_of(name, role_of(name), content, has_one_value)):
            marks = (mark, *marks)[:MOST_MARKS]
        elif content is None or isinstance(content, dict | list):
            continue
        elif kind is Kind.TIME and not _may_be_measured(name, content):
            times.append((_kind(name), len(times), content))
        elif kind is Kind.TIME:
            if name in ("t", "ts") and (has_one_value or time is None):
                time = content  # of a clock that was never set, unless the record has a better one
        elif kind is Kind.ZONE:
            zone = content
        elif kind is Kind.UNIT and has_one_value and isinstance(content, str):
            unit = content[:LONGEST_VALUE] or None
        elif isinstance(content, str) and not unread_time and _is_date(content):
            unread_time = name[:LONGEST_VALUE]
    if times:
        time = times[0][2] if len(times) == 1 else _best_time([stamp for *_, stamp in sorted(times)])
    return About(time, zone, unit, marks, unread_time)


def _may_be_measured(name: str, content: object) -> bool:
    """TS is also total solids, and AT and t are temperatures."""
    return len(name) <= 2 and bool(_SMALL_NUMBER.fullmatch(str(content)))


def mark_of(name: str, role: Role | None, code: object, has_one_value: bool) -> Mark | None:
    """None where the key proves to be something else: beside many values, Q may be a flow and status a pump's."""
    if isinstance(code, dict):  # OPC UA's status, in its several spellings
        parts = [code[part] for part in ("Code", "code", "value", "Symbol", "name") if part in code]
        code = parts[0] if parts else None if not code or role is Role.STATUS else "{…}"
    is_measured = isinstance(code, float) and not code.is_integer()
    if role is None or code is None or isinstance(code, list) or is_measured:
        return None
    if isinstance(code, float) and abs(code) < 2**32:  # in line protocol, a number is a float unless it ends in i
        code = int(code)
    code = code[: 4 * LONGEST_VALUE + 1] if isinstance(code, str) else code
    if role is Role.STATUS and is_machine_state(str(code)):
        return None
    may_be_a_value = isinstance(code, int | float) and not has_one_value and name != "q"
    if may_be_a_value and role is Role.TRUE_IS_BAD and code not in (0, 1):
        return None
    if may_be_a_value and role in (Role.STATUS, Role.LETTER_Q):
        return Mark(name, role, code) if type(code) is int and code > 0 and not is_good_status(code) else None
    return Mark(name, role, code)


def labels_of(record: Mapping[str, object], values: Container[str] = ()) -> Labels:
    """`values` are keys that hold readings. An OPC UA node also goes by its bare identifier."""
    labels = Labels([], [])
    for name, content in record.items():
        if not isinstance(content, str | int) or (kind := kind_of(name)) not in (Kind.NAME, Kind.SENDER):
            continue
        if name in values or (isinstance(content, int) and content < 0):  # "signal": -70 is a radio's strength
            continue
        found = labels.names if kind is Kind.NAME else labels.senders
        if len(found) < MOST_LABELS and len(text := str(content)) <= LONGEST_LABEL:
            found.append(text)
            if "=" in text and (node := _NODE.fullmatch(text)):
                found.append(node[1])
    return labels


def _is_date(text: str) -> bool:
    return len(text) <= LONGEST_VALUE and date_form(shape_of(text)) is not None


def _best_time(stamps: list[object]) -> object:
    """A date and a time of day may each have a key of their own."""
    texts = [stamp for stamp in stamps if isinstance(stamp, str) and len(stamp) <= LONGEST_VALUE]
    if not (days := [text for text in texts if ":" not in text and _is_date(text)]):
        return stamps[0]
    hours = [text for text in texts if is_clock(shape_of(text))]
    return f"{days[0]} {hours[0]}" if hours else next((stamp for stamp in stamps if stamp not in days), days[0])

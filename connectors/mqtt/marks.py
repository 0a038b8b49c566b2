"""Whether the keys beside a value mark it as good.

A key such as `quality` says by its name that it judges the value, so a code that is not known there is bad. A key such
as `status` or `fault` may be about anything, so it counts only where something shows that it is about the value.
"""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache, lru_cache
from typing import NamedTuple

from connectors.live_values import Malformed, is_good
from connectors.meaning.quality import Role, code_of, is_good_status, is_machine_state, role_of
from connectors.meaning.text import LONGEST_VALUE, words

MOST_KEYS_REMEMBERED = 100

# Keys that gateways set to true or false for each read. With any other content they mean something else.
_OF_WHAT = r"((is|has|was) )?((read|reading|poll|comm|comms|link|connection|plc|sensor|device|data|value) )?"
_SWITCHES = {
    Role.TRUE_IS_GOOD: re.compile(
        rf"{_OF_WHAT}(success(ful)?|succeeded|ok|valid|connected|online|reachable|available|healthy|reliable)"
        r"|has value|s|result"
    ),
    Role.TRUE_IS_BAD: re.compile(
        rf"{_OF_WHAT}(fail(ed|ure)?|error|fault(y|ed)?|offline|disconnected|timed ?out|unreliable|out of service)"
        r"|is null|(comms?|link|connection) lost"
    ),
}
_COMPLAINT = re.compile(r"(read )?(err|error) (message|msg|text|description)|exception|errors")
_OUTCOME = re.compile(r"(read )?(result|outcome)")
_OF_MACHINES_TOO = re.compile(r"((is|has) )?(fault|err|fail|flag|online|offline|available|healthy|out of service).*")
_MACHINE = re.compile(r"\b(pump|blower|compressor|mixer|motor|valve|drive|vfd|screen|scraper|pumpe|gebläse)s?\d*\b")

_SOUND = re.compile(r"(status )?(good|ok|okay|valid|gut|gültig|goed)\b")
_PRAISE = re.compile(r"pass(ed)?|high|excellent|accepted|=")
_AT_WORK = re.compile(
    r"active|measur(e|ing|ement)|operat(ing|ional)|ready|enabled|live|in service|pass(ed)?"
    r"|(no|not in) (fault|alarm|error)s?|(error|fault) free|(?!no[nt]? )\w+ ok"
    r"|(alarm |warning )?(hi|high|lo|low|hi ?hi|lo ?lo|high high|low low)( alarm| warning)?|alarm|warning"
)
_NOT_MEASURING = re.compile(
    r"\b(calibrat\w*|kalibrier\w*|maint(enance)?|wartung|service|clean(ing)?|reinigung|rins(e|ing)|hold|held|frozen"
    r"|warm(ing)? ?up|initiali[sz]\w*|simulat\w*|substitut\w*|inactive|unavailable|unreachable|unreliable|lost|dead"
    r"|defect\w*|broken|störung|gestört|fehler|storing|no (signal|value|sample|response)|(out of|over|under) ?range)\b"
)
_BAD_BY_CHANCE = re.compile(r"default|bad(?=(en|ajoz|ger)\b)|err(?=[aeiuy])(?!eur)")  # Baden, Queensferry, override
# OPC DA's bad and uncertain codes, but for those that could as well count a machine's states; HTTP's and Ignition's.
_BAD_CODES = {*range(8, 33, 4), 64, 68, 80, 84, 88, *range(400, 600)}
_SPARKPLUG_STALE = 500
CODE_KEYS = ("Code", "code", "value", "Value", "intValue", "int_value", "Symbol", "name")


class UnknownQuality(Malformed):
    """It makes a bad reading, and the user must hear of it."""


class Scope(Enum):
    OWN = auto()  # it stands beside this value alone
    SHARED = auto()  # beside several values
    STATED = auto()  # the user has named it as this value's quality


class Mark(NamedTuple):
    """What may be a quality, as it was sent."""

    key: str
    role: Role
    code: str | float
    scope: Scope = Scope.OWN


@dataclass(frozen=True, eq=False)
class Use:
    """What a key's name allows it to be. It has the first role with a true or false, and the second with the rest."""

    as_switch: Role | None
    otherwise: Role | None


class _Verdict(Enum):
    GOOD = auto()
    SOUND = auto()  # good, in a word or code that only a quality would have
    BAD = auto()
    UNKNOWN = auto()
    IN_DOUBT = auto()  # it counts as unknown once its key has shown itself to be a quality
    ASIDE = auto()  # about something else


@lru_cache(maxsize=4096)
def use_of(name: str) -> Use | None:
    spelled = " ".join(words(name))
    if spelled == "signal quality":  # often a radio's
        return Use(Role.STATUS, Role.STATUS)
    if role := role_of(name):
        return Use(None if spelled == "state" else role, role)
    if _COMPLAINT.fullmatch(spelled):
        return Use(None, Role.TRUE_IS_BAD)
    as_switch = next((role for role, pattern in _SWITCHES.items() if pattern.fullmatch(spelled)), None)
    otherwise = Role.STATUS if _OUTCOME.fullmatch(spelled) else None
    return Use(as_switch, otherwise) if as_switch or otherwise else None


@cache
def stated_use(name: str) -> Use:
    """Of a key that the user has named as the quality."""
    use = use_of(name) or Use(None, None)
    return Use(use.as_switch or Role.QUALITY, use.otherwise or use.as_switch or Role.QUALITY)


def mark_of(name: str, use: Use, code: object, has_one_value: bool) -> Mark | None:
    """None where the key proves to be something else: beside many values, Q may be a flow and status a pump's."""
    if isinstance(code, int):
        return _mark(name, use, code, has_one_value)
    if isinstance(code, list) and use.otherwise is Role.TRUE_IS_BAD:  # of errors
        code = "[…]" if code else None
    if isinstance(code, dict):  # OPC UA's status, in its several spellings, and Sparkplug's properties
        parts = (code[part] for part in CODE_KEYS if part in code)
        code = next(parts, None if not code or use.otherwise is Role.STATUS else "{…}")
    if isinstance(code, float):  # in line protocol, a number is a float unless it ends in i
        if not code.is_integer():
            return None
        code = int(code) if abs(code) < 2**32 else code
    elif isinstance(code, str):
        code = code[: 4 * LONGEST_VALUE + 1]
    elif not isinstance(code, int):
        return None
    return _mark(name, use, code, has_one_value)


@lru_cache(maxsize=4096, typed=True)
def _mark(name: str, use: Use, code: str | float, has_one_value: bool) -> Mark | None:
    is_switch = isinstance(code, bool) or str(code).lower() in ("true", "false")
    is_bit = code in (0, 1) and use.otherwise is None and len(name) > 1
    role = use.as_switch if is_switch or is_bit else use.otherwise
    if role is None or (role is Role.STATUS and is_machine_state(str(code))):
        return None
    is_number = not isinstance(code, str)
    if is_number and not is_switch and _OUTCOME.fullmatch(" ".join(words(name))):
        return None
    may_be_a_value = is_number and not has_one_value and name != "q"
    if may_be_a_value and role is Role.TRUE_IS_BAD and code not in (0, 1):
        return None
    if may_be_a_value and role in (Role.STATUS, Role.LETTER_Q):
        return Mark(name, role, code) if type(code) is int and code > 0 and not is_good_status(code) else None
    return None if name.lower() == "s" and not has_one_value else Mark(name, role, code)


def says_good(mark: Mark) -> bool:
    """By itself, with nothing known of its sender."""
    return _verdict(*mark, ()) not in (_Verdict.BAD, _Verdict.UNKNOWN)


class Judge:
    """Follows the marks of one signal. `say` is told what was assumed of a key."""

    def __init__(self, stated_good: Collection[str], say: Callable[[str, str], None]) -> None:
        self._stated_good, self._say = tuple(stated_good), say
        self._qualities: set[str] = set()  # the keys that have shown themselves to be one
        self._last_good: Mark | None = None  # nearly every message repeats it

    def are_good(self, marks: tuple[Mark, ...]) -> bool:
        """Raises UnknownQuality."""
        if len(marks) == 1 and marks[0] is self._last_good:
            return True
        self._last_good = unknown = None
        for mark, verdict in self._verdicts(marks):
            if verdict is _Verdict.BAD:
                return False
            if verdict is _Verdict.GOOD:
                continue
            if verdict is _Verdict.SOUND:
                if len(self._qualities) < MOST_KEYS_REMEMBERED:
                    self._qualities.add(mark.key)
            elif verdict is _Verdict.UNKNOWN or (verdict is _Verdict.IN_DOUBT and mark.key in self._qualities):
                unknown = mark
            else:
                fix = "if it is one, set quality_path and good_quality"
                self._say(mark.key, f"the {mark.key} {mark.code!r} is taken for no quality of the reading; {fix}")
        if unknown:
            fix = 'list the good codes in good_quality, or set quality_path = "none"'
            raise UnknownQuality(f"the {unknown.key} {unknown.code!r} is not known, and counts as bad: {fix}")
        self._last_good = marks[0] if len(marks) == 1 else None
        return True

    def _verdicts(self, marks: tuple[Mark, ...]) -> list[tuple[Mark, _Verdict]]:
        stated = self._stated_good
        if any(mark.role is Role.OPC for mark in marks):  # as in a file, other codes beside it have other scales
            marks = tuple(
                mark for mark in marks if mark.role not in (Role.QUALITY, Role.STATUS) or isinstance(mark.code, str)
            )
        # The user's list is for the quality, and so not for a status beside it.
        has_quality = stated and any(mark.role in (Role.QUALITY, Role.OPC) for mark in marks)
        verdicts = [(mark, _verdict(*mark, stated)) for mark in marks]
        return [
            (mark, _verdict(*mark, ()) if has_quality and mark.role is Role.STATUS and one is _Verdict.BAD else one)
            for mark, one in verdicts
        ]


@lru_cache(maxsize=4096, typed=True)
def _verdict(key: str, role: Role, code: str | float, scope: Scope, stated_good: tuple[str, ...]) -> _Verdict:
    text, name = str(code), " ".join(words(key))
    good = is_good(key, role, code, stated_good)
    is_bit = text.lower() in ("true", "false", "0", "1")
    may_be_a_machines = _OF_MACHINES_TOO.fullmatch(name) if is_bit else _MACHINE.search(" ".join(words(text)))
    if scope is Scope.SHARED and may_be_a_machines:
        return _Verdict.GOOD if good else _Verdict.ASIDE
    is_a_region = name == "state" and len(text) == 1 and text.isalpha() and not stated_good
    is_a_period = role is Role.TRUE_IS_GOOD and text[:1].isdigit() and not is_bit  # for or until which it is valid
    if (is_a_region or is_a_period) and scope is not Scope.STATED:
        return _Verdict.ASIDE
    if role is Role.STATUS and scope is not Scope.STATED and not stated_good:
        return _status_verdict(text, good, may_be_a_radio=name == "signal quality")
    if good is None and _PRAISE.fullmatch(text.lower()):
        return _Verdict.GOOD
    if good is None and code == _SPARKPLUG_STALE:
        return _Verdict.BAD
    return _Verdict.UNKNOWN if good is None else _Verdict.GOOD if good else _Verdict.BAD


def _status_verdict(text: str, good: bool | None, may_be_a_radio: bool) -> _Verdict:
    spelled, code = " ".join(words(text)), code_of(text)
    if code is not None and may_be_a_radio:
        return _Verdict.BAD if code == 0 else _Verdict.GOOD if code == 192 else _Verdict.ASIDE
    if good:
        is_sound = _SOUND.match(spelled) or code == 192
        return _Verdict.SOUND if is_sound else _Verdict.GOOD
    if _AT_WORK.fullmatch(spelled):
        return _Verdict.ASIDE
    is_bad = good is False and is_good("", Role.STATUS, _BAD_BY_CHANCE.sub("x", text.lower())) is False
    if is_bad or _NOT_MEASURING.search(spelled):
        return _Verdict.BAD
    if spelled in ("true", "yes") or code == 1 or code in _BAD_CODES:  # a raised flag may mean either
        return _Verdict.UNKNOWN
    return _Verdict.IN_DOUBT

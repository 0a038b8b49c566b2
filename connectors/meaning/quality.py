"""Which names belong to a quality, and which of its codes and words mean that a reading is good."""

import re
from collections.abc import Collection
from enum import Enum, IntEnum, auto
from functools import lru_cache

from connectors.meaning.text import LONGEST_VALUE, key, words


class Role(Enum):
    """What the name of a column or a key says that it holds."""

    OPC = auto()  # OPC DA's code, in which 0 is bad
    QUALITY = auto()  # a code on any scale, or a word
    STATUS = auto()  # perhaps a quality, but it may as well be a machine's state
    LETTER_Q = auto()  # perhaps a quality, but it may as well be a flow
    TRUE_IS_GOOD = auto()
    TRUE_IS_BAD = auto()


class Flag(IntEnum):
    GOOD = 0
    BAD = 1
    UNKNOWN = 2
    ZERO = 3  # good in OPC UA, PI and IP.21, bad in OPC DA
    ONE = 4
    GOOD_CODE = 5  # 192 in OPC DA, 128 in Siemens' systems or 100 %: scales on which 0 is bad
    LOW_CODE = 6  # from 2 to 191: bad in OPC DA, but other systems have scales of their own


_QUALITY = "quality|qualit(?:ät|aet|é|à|a)|kwaliteit|calidad|qualidade|kvalitet|güte|qual|qlty|qc|qa|qaqc|qualifiers?"
_TROUBLE = "bad|questionable|invalid|uncertain|suspect|stale|ungültig|error|err|fault"
_ROLES = {
    Role.OPC: r"opc ?(da )?quality|data ?integrity",
    Role.TRUE_IS_GOOD: r"(is ?)?(good|valid|ok|gültig|geldig)( ?(flag|quality|value))?|validity|quality ok",
    Role.TRUE_IS_BAD: rf"(is ?|has ?)?({_TROUBLE})( ?(flag|quality|value|code))?",
    Role.QUALITY: rf"({_QUALITY})( ?(code|flags?|status|id|text|string|name|detail))?|q ?(status|flag|code)",
    Role.STATUS: r"(status|sts|flags?|state|zustand|statut|estado|cd)( ?(code|flags?|text|word|id))?",
    Role.LETTER_Q: "q",
}
_OF_WHAT = r"(?:(?:tag|data|value|val|point|signal|item|sample|reading|var|opc ?ua|opc|ua|ip trend|ip input) ?)?"
_NAMES = {role: re.compile(rf"{_OF_WHAT}(?:{names})(?: ?\d{{1,4}})?") for role, names in _ROLES.items()}

# So spelled, these are the field's own symbols: two flows and cadmium. QA, QC and AT311_cd are about quality.
_SYMBOLS = {"Qa": Role.LETTER_Q, "Qc": Role.LETTER_Q, "Cd": None}

_GOOD = re.compile(
    r"$|(status ?)?good|(ok|okay|valid|normal|gut|gültig|goed|bon|bonne|buena|bueno|buono|boa|online|connected|healthy"
    r"|success|approved|no errors?|the operation succeeded)\b|g$|.*\(0x0+\)$"
)
_BAD = re.compile(
    r"questionable|doubt|suspect|invalid|not |no data|n[ ./]?ok|schlecht|ungültig|slecht|stale|off ?line|disconnected"
    r"|disabled|out of serv|.*(bad|uncertain|err|fail|fault|time ?out|\(0x[48c][\da-f]{7}\))"
    r"|[beusd]$"  # FactoryTalk's E, U, S and D: error, uninitialised, stale and disabled
)
_SPOILED = re.compile(r"good\b.*\b(bad|uncertain|stale)|(ok|valid|good) ?[:=] ?(false|no|0)")
_TRUTH = dict.fromkeys(("true", "yes", "y", "wahr", "ja", "waar", "vrai"), 1)
_TRUTH |= dict.fromkeys(("false", "no", "n", "falsch", "nein", "onwaar", "faux"), 0)
_CODE = re.compile(r"(?:0x|16#)([\da-f]{1,8})|(-?\d{1,10})(?:[.,]0*)?")
_CODE_AND_WORD = re.compile(r"\d+ ?[(:-]? ?([a-z][^)]*)\)?")  # 192 (Good)
_GOOD_CODES = {100, *range(128, 132), *range(192, 256)}
_DA_GOOD = (192, 216)  # OPC DA's Good and Local Override, whatever the vendor's byte and the limit bits
_MACHINE_STATE = re.compile(r"on|off|run(ning)?|stop(ped)?|open|closed?|auto(matic)?|man(ual)?|hand|idle|standby")


@lru_cache(maxsize=4096)
def _role(name: str) -> Role | None:
    if (symbol := name.strip(" _0123456789")) in _SYMBOLS:
        return _SYMBOLS[symbol]
    spelled = " ".join(words(name))
    return next((role for role, pattern in _NAMES.items() if pattern.fullmatch(spelled)), None)


def role_of(name: str) -> Role | None:
    """Of a name that is all about quality, as `OPCQuality` is."""
    return _role(name) if len(name) <= LONGEST_VALUE else None


def judged_by(name: str) -> list[tuple[tuple[str, ...], Role]]:
    """The ways to read a name as a tag's quality, as `AT311_QUALITY` or `Quality (AT311)`, with that tag's words."""
    parts = words(name)
    ends = [(parts[:-n], parts[-n:]) for n in (3, 2, 1)] + [(parts[n:], parts[:n]) for n in (2, 1)]
    return [(tag, role) for tag, rest in ends if tag and (role := role_of(" ".join(rest)))]


def code_of(text: str) -> int | None:
    number = _CODE.fullmatch(key(text))
    return None if not number else int(number[1], 16) if number[1] else int(number[2])


def is_good_status(code: int) -> bool:
    """OPC UA marks Uncertain and Bad in the top two of 32 bits (OPC 10000-4, section 7.39)."""
    return 0 <= code < 1 << 30


def is_flag(name: str) -> bool:
    return not {"flag", "flags"}.isdisjoint(words(name))


def bit_of_flag(name: str, role: Role, text: str) -> str | None:
    """True or False under a name like Flag, as 1 or 0. A raised flag may mark a good reading or a bad one."""
    is_bit = role in (Role.STATUS, Role.QUALITY) and is_flag(name) and key(text) in _TRUTH
    return str(_TRUTH[key(text)]) if is_bit else None


def is_machine_state(text: str) -> bool:
    return bool(_MACHINE_STATE.fullmatch(key(text)))


def flag_of(text: str, role: Role, stated_good: Collection[str] = ()) -> Flag:
    """What a code or a word says. With `stated_good`, the user's own list, every other code is bad."""
    if len(text) > 4 * LONGEST_VALUE:
        return Flag.UNKNOWN
    flag = _flag(text, role)
    if not stated_good or role in (Role.TRUE_IS_GOOD, Role.TRUE_IS_BAD):
        return flag
    code = code_of(text)
    if any(key(text) == key(good) or (code is not None and code == code_of(good)) for good in stated_good):
        return Flag.GOOD
    return Flag.GOOD if flag == Flag.GOOD and code is None and key(text) not in _TRUTH else Flag.BAD


@lru_cache(maxsize=4096)
def _flag(text: str, role: Role) -> Flag:
    word, code = key(text), code_of(text)
    word = labelled[1] if code is None and (labelled := _CODE_AND_WORD.fullmatch(word)) else word
    truth = _TRUTH.get(word, abs(code) if code in (-1, 0, 1) else None)  # Visual Basic's True is −1
    if truth is not None and role in (Role.TRUE_IS_GOOD, Role.TRUE_IS_BAD):
        return Flag.GOOD if truth == (role is Role.TRUE_IS_GOOD) else Flag.BAD
    if word in _TRUTH:
        return Flag.GOOD if truth else Flag.BAD
    if code is None:
        is_good = (_GOOD.match(word) and not _SPOILED.match(word)) or word in ("null", "none", "-")
        return Flag.GOOD if is_good else Flag.BAD if _BAD.match(word) or _SPOILED.match(word) else Flag.UNKNOWN
    if not is_good_status(code) or role is Role.TRUE_IS_BAD:
        return Flag.BAD
    if code in _GOOD_CODES or (code < 1 << 16 and code & 0xFC in _DA_GOOD):
        return Flag.GOOD_CODE
    if role is Role.OPC:
        return Flag.BAD
    if code in (0, 1):
        return Flag.ONE if code else Flag.ZERO
    is_ua_good = code >= 1 << 16 and not code & 0xF800  # a subcode of Good, with the reserved bits clear
    return Flag.GOOD if is_ua_good else Flag.LOW_CODE if code < 192 else Flag.UNKNOWN

"""Names of columns and tags, and the units beside them."""

import codecs
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

from connectors.meaning.text import key, tidy, words
from connectors.meaning.units import UNIT

OR_WESTERN = "aerotwin-cp1252"  # a decoding error handler: bytes that are not UTF-8 are Windows' Western letters
CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "cp932", "cp936", "cp949", "mac_roman")

TAG_COLUMN = re.compile(
    r"(tag|point|item|var|variable|signal|sensor|parameter|channel|metric|node|analyte|determinand|characteristic"
    r"|constituent|paramètre|parámetro) ?(name|id|path|index|key)?|name|id|fqn"
)
PLACE_COLUMN = re.compile(
    r"((sampl(e|ing)|monitoring|collection) ?)?(site|location|station|place|(?<=.)point|outfall|lane|train|basin|tank"
    r"|device|asset|equipment|(price |market |delivery )?area|bidding zone|region"
    r"|(mess|proben?|probenahme|entnahme)(stelle|ort|punkt)|(monster|meet)punt|locatie"
    r"|(point|lieu) de prélèvement|punto de muestreo)( ?(name|id|identifier|label|code|description))?"
)
UNIT_COLUMN = re.compile(
    r"(^| |eng|engineering)(units?|uom|(mass|mess)?einheit|eenheid|unité|unidad|currency)"
    r"( ?(abbreviation|name|symbol|code|of measure(ment)?))?$"
)

_BETWEEN_PARTS = re.compile(r"[. _/:]")
_WHAT_IT_HOLDS = re.compile(r"value|val|y|wert|time|stamp|timestamp|ts|date|datetime|zeit|zeitstempel|utc")
_NAME_AND_UNIT = [re.compile(rf"(.*\S)({unit})") for unit in (r"\s*\(.*\)|\s*\[.*\]", r",? \S+")]
_PATH = re.compile(r"1/(?!(s|min|hr?|d|day|c?m)$).+", re.IGNORECASE)  # the end of `Basin 1/DO`
_PER_AMOUNT = re.compile(
    r"[^/]{1,12}/ ?(100 ?)?(m?l|gal|m[3³]|kg|hr?|d|day)", re.IGNORECASE
)  # a unit, if not a known one


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(OR_WESTERN, _as_western)


def bare_unit(cell: str) -> str:
    """A unit without the brackets and quotes around it."""
    cell = tidy(cell)
    return cell[1:-1].strip("'\" ") if cell[:1] + cell[-1:] in ("()", "[]") else cell


def split_unit(name: str) -> tuple[str, str | None]:
    """`DO (mg/L)` is DO in mg/L, but `DO (zone 1)` and `FT[2]` are just names."""
    plain = name[:200].replace("（", "(").replace("）", ")")
    for match in filter(None, (pattern.fullmatch(plain) for pattern in _NAME_AND_UNIT)):
        unit = bare_unit(match[2].lstrip(", "))
        in_brackets = match[2].endswith((")", "]"))
        is_unit = UNIT.fullmatch(unit) or (in_brackets and len(unit) > 3 and _PER_AMOUNT.fullmatch(unit))
        if is_unit and (in_brackets or not (unit.isalnum() or _PATH.fullmatch(unit))):
            return match[1].rstrip(","), unit
    return name, None


def stem(name: str) -> tuple[str, ...]:
    """The words that `AT311_VALUE`, `AT311 (mg/L)` and `AT311 Time` share."""
    parts = list(words(split_unit(name)[0]))
    while parts and _WHAT_IT_HOLDS.fullmatch(parts[-1]):
        parts.pop()
    return tuple(parts)


def find_named(wanted: str, names: Sequence[str]) -> int | None:
    """The index of a column or a sheet that the user gives by name, or by number from 1."""
    if wanted in names:
        return names.index(wanted)
    for index, name in enumerate(names):
        if key(wanted) in (key(name), key(split_unit(name)[0])):
            return index
    return int(wanted) - 1 if re.fullmatch(r"[0-9]{1,9}", wanted) and 1 <= int(wanted) <= len(names) else None


class Wanted:
    """The tags to read, and how files may spell them. A tag may put a place before a name, as `Inlet.COD` does.

    `analyses` are those of a laboratory. Prices hold from the start of their periods, and readings up to their end.
    """

    def __init__(self, tags: Iterable[str], analyses: Iterable[str] = (), are_prices: bool = False) -> None:
        self.tags, self.analyses, self.are_prices = tuple(dict.fromkeys(tags)), frozenset(analyses), are_prices
        self._by_key: dict[str, set[str]] = {}
        self._by_ending: dict[str, dict[str, str]] = {}  # each tag with the place before that ending
        for tag in self.tags:
            for spelling in _spellings(tag):
                self._by_key.setdefault(_loose(spelling), set()).add(tag)
                for cut in _BETWEEN_PARTS.finditer(spelling):
                    if place := _bare(spelling[: cut.start()]):
                        self._by_ending.setdefault(_loose(spelling[cut.end() :]), {})[tag] = place
        self._by_ending.pop("", None)
        self._places = {_bare(part) for tag in self.tags for part in (*tag.split(".")[:-1], tag.rpartition(".")[0])}

    def ending_in(self, name: str) -> dict[str, str]:
        """The tags that put a place before this name, each with that place."""
        if not self._by_ending:
            return {}
        return self._by_ending.get(_loose(name)) or self._by_ending.get(_loose(split_unit(name)[0]), {})

    def may_be(self, name: str) -> list[str]:
        """The tags that a name stands for, at one place or another."""
        return [*self.ending_in(name), *filter(None, [self.match(name)])]

    def at(self, name: str, labels: Sequence[str]) -> list[str]:
        """The tags that a name stands for where it has these labels, those with a place first."""
        tags = self.ending_in(name)
        placed = [tag for tag, place in tags.items() if _is_made_of(place, {*map(_bare, labels)} - {""})]
        return [*sorted(placed, key=len, reverse=True), *filter(None, [self.match(name)])]

    def has_place(self, label: str) -> bool:
        return (_bare(label) or None) in self._places

    def match(self, name: str) -> str | None:
        """The tag that a name in a file stands for."""
        name = tidy(name)
        if name in self.tags:
            return name
        for spelling in (name, split_unit(name)[0]):
            if tags := self._by_key.get(_loose(spelling)):
                return min(tags) if len(tags) == 1 else None
        return None


def _loose(name: str) -> str:
    """AT 311 is AT311, but AT 1 11 is not AT 11 1."""
    return re.sub(r"(?<!\d) | (?!\d)", "", key(name))


def _bare(place: str) -> str:
    return _BETWEEN_PARTS.sub("", key(place))


def _is_made_of(place: str, labels: set[str]) -> bool:
    rests = ((place.removeprefix(label), labels - {label}) for label in labels if place.startswith(label))
    return not place or any(_is_made_of(*rest) for rest in rests)


def _spellings(tag: str) -> set[str]:
    """The tag, and how it looks in a file of another code page that is read as Western."""
    spellings = {tag}
    for page in () if tag.isascii() else CODE_PAGES:
        with suppress(UnicodeError):
            spellings.add(tag.encode(page).decode("utf-8", OR_WESTERN))
    return spellings

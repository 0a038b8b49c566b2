"""A plant file with some of its values changed, each named by a key such as `zones.aerobic1.volume`."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from fnmatch import fnmatchcase
from os import PathLike
from pathlib import Path
from typing import Any, Self

from connectors.errors import InputError
from simulators.influent.series import InfluentSeries
from twin.plant.kinetics import KineticsSection
from twin.plant.layout import with_lanes_written_out
from twin.plant.loading import build_plant, read_document
from twin.plant.schema import Plant
from twin.plant.variables import suggestion

_PACKAGE = Path(__file__).parents[1]
EXAMPLES = {"bsm1": _PACKAGE / "bsm1" / "plant.toml", "erzurum": _PACKAGE / "papers" / "aladag_erzurum.toml"}
MOST_CASES = 100_000
# A study connects to nothing, so it needs no password, and none travels to a cluster.
_LIVE_SECTIONS = ("signals", "lab", "service", "mqtt", "opcua", "opcua_server", "influxdb", "weather", "web")
_NUMBER = r"[-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?"


@dataclass(frozen=True)
class PlantFile:
    source: str
    document: dict[str, Any]
    signals: tuple[str, ...] = ()  # their names; the document has no [signals]
    influent: InfluentSeries | None = None  # the week that its twin expects; see `simulators.studies.learned`

    @classmethod
    def read(cls, plant: str | PathLike[str]) -> Self:
        """A path, or the name of one of `EXAMPLES`."""
        path = Path(plant) if Path(plant).is_file() else EXAMPLES.get(str(plant), Path(plant))
        whole = with_lanes_written_out(read_document(path))
        document = {key: item for key, item in whole.items() if key not in _LIVE_SECTIONS}
        if isinstance(web := whole.get("web"), dict) and "units" in web:  # they are those of every text
            document["web"] = {"units": web["units"]}
        signals = whole.get("signals")
        return cls(str(plant), document, tuple(signals) if isinstance(signals, dict) else ())

    def build(self, changes: Mapping[str, Any] | None = None) -> Plant:
        """The checked plant. Each change is a value as the file would have it, or None to leave the key out."""
        document = deepcopy(self.document)
        for key, value in (changes or {}).items():
            _assign(document, _path(key, document), value, key)
        return build_plant(document, f"{self.source} with {describe(changes)}" if changes else self.source)


def describe(changes: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} = {written(value)}" for key, value in changes.items())


def written(value: Any) -> str:
    """A value for a table or a message."""
    if isinstance(value, dict):
        return f"{{ {describe(value)} }}"
    return "none" if value is None else str(value)


def parse_changes(texts: Iterable[str]) -> dict[str, Any]:
    """From texts such as "clarifier.waste_flow=300 m3/d"."""
    return {key: _value(text) for key, text in _pairs(texts).items()}


def parse_grid(texts: Iterable[str]) -> dict[str, list[Any]]:
    """From texts such as "mu_a=0.4,0.5 1/d", or "influent.temperature=5..35:7 degC" for seven even values."""
    return {key: _values(key, text) for key, text in _pairs(texts).items()}


def number_and_unit(value: Any) -> tuple[float, str] | None:
    """The parts of a value such as "0.4 1/d", or None for a name or a table."""
    match = re.fullmatch(rf"({_NUMBER})\s*([^\d.].*|1/.*|)", str(value).strip())
    return (float(match[1]), match[2]) if match else None


def _pairs(texts: Iterable[str]) -> dict[str, str]:
    pairs = {}
    for text in texts:
        key, _, value = (part.strip() for part in text.partition("="))
        if not key or not value:
            raise InputError(f'{text!r}: expected KEY=VALUE, in quotes, such as "clarifier.waste_flow=300 m3/d"')
        if key in pairs:
            raise InputError(f"{key} is given twice; give it once")
        pairs[key] = value
    return pairs


def _value(text: str) -> Any:
    """A number or a table as TOML has it. A text needs no quotes, and none leaves the key out."""
    if text == "none":
        return None
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError as error:
        if text.startswith("{"):
            raise InputError(f'{text!r} is not a table such as {{ kind = "do" }}: {error}') from None
        return text


def _values(key: str, text: str) -> list[Any]:
    items = _range(key, text) if ".." in text else _items(text)
    if not all(items) or any(re.match(r"0\d\d", item) for item in items):
        raise InputError(f"{key}: commas part the values in {text!r}; leave none empty, and write 1000 without one")
    _, unit = number_and_unit(items[-1]) or (0, "")
    return [_value(f"{item} {unit}".strip() if re.fullmatch(_NUMBER, item) else item) for item in items]


def _items(text: str) -> list[str]:
    """Parted at the commas that are outside any table."""
    items: list[str] = []
    for piece in text.split(","):
        if items and items[-1].count("{") > items[-1].count("}"):
            items[-1] += f",{piece}"
        else:
            items.append(piece)
    return [item.strip() for item in items]


def _range(key: str, text: str) -> list[str]:
    match = re.fullmatch(rf"({_NUMBER})\s*\.\.\s*({_NUMBER})\s*:\s*(\d+)(\s*[^\d.,].*|)", text)
    if match is None or not 2 <= int(match[3]) <= MOST_CASES:
        raise InputError(
            f'{key}: {text!r} is not FIRST..LAST:COUNT with 2 to {MOST_CASES:,} values, as in "5..35:7 degC"'
        )
    first, last, count = float(match[1]), float(match[2]), int(match[3])
    return [f"{first + (last - first) * i / (count - 1):.8g}{match[4]}" for i in range(count)]


def _path(key: str, document: dict[str, Any]) -> list[str]:
    """The key's parts. `kinetics.`, `zones.` and `recycles.` may have been left out."""
    parts = key.split(".")
    if parts[0] in _LIVE_SECTIONS:
        raise InputError(f"{key}: a simulation does not read [{parts[0]}]")
    if parts[0] in Plant.model_fields:
        return parts
    if key.lower() in KineticsSection.model_fields:
        return ["kinetics", key.lower()]
    return next(
        ([section, *parts] for section in ("zones", "recycles") if _named(document.get(section), parts[0])), parts
    )


def _named(entries: Any, pattern: str) -> list[dict[str, Any]]:
    tables = [entry for entry in entries if isinstance(entry, dict)] if isinstance(entries, list) else []
    return [table for table in tables if fnmatchcase(str(table.get("name")), pattern)]


def _assign(place: Any, path: list[str], value: Any, key: str) -> None:
    first, *rest = path
    if isinstance(place, list):
        entries = _named(place, first)
        if not entries:
            raise InputError(
                f"{key}: none is named {first!r}; {suggestion(first, (e['name'] for e in _named(place, '*')))}"
            )
        if not rest:
            raise InputError(f"{key}: name one of its values, such as {key}.{list(entries[0])[-1]}")
        # A pattern passes over those that lack the table: zones.*.control.setpoint leaves anoxic zones alone.
        for entry in [entry for entry in entries if len(rest) == 1 or rest[0] in entry] or entries:
            _assign(entry, rest, value, key)
    elif not isinstance(place, dict):
        raise InputError(f"{key}: {key.removesuffix('.' + '.'.join(path))} is one value, and has no {first!r}")
    elif rest:
        _assign(place.setdefault(first, {}), rest, value, key)
    elif value is None and first in place:
        del place[first]
    else:
        place[first] = deepcopy(value)

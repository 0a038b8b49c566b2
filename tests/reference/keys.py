"""docs/keys.md, from the plant file's schema and the docstring under each of its keys."""

import ast
import inspect
import json
from datetime import date
from functools import cache
from itertools import pairwise
from pathlib import Path
from types import UnionType
from typing import Annotated, Literal, NamedTuple, Union, get_args, get_origin

from connectors.settings import Section
from tests.reference.markdown import link, table
from twin.plant import permit, units
from twin.plant.calendar import Months
from twin.plant.economics import Price
from twin.plant.kinetics import PARAMETER_SETS, KineticsSection
from twin.plant.money import Rate
from twin.plant.quantities import Range, Schedule
from twin.plant.schema import Plant

INTRODUCTION = """\
# Keys of the plant file

This page lists every key. [The plant file](plant-file.md) explains how to describe a plant with them.

A key that takes a quantity, such as a length, takes a text with a [unit](variables.md#units): `"4.5 m"`.
A ratio may be written as `0.25` or as `"25 %"`. Where a table says "or a schedule", the value may
[change with the time of day](plant-file.md#schedules)."""
SETS = """\
## Kinetic sets

`"bsm1"` is the benchmark of Alex et al. 2008, with BSM2's change with temperature. `"bsm1_switched"` is the same, but
its heterotrophs stop growing when ammonium runs out. `"calise2020"` is from Calise et al. 2020, and `"aladag2023"` is
from Table 6 of Aladağ and Nuhoglu 2023."""
COLUMNS = ["key", "takes", "default", "meaning"]
TYPES = {bool: "true or false", int: "whole number", float: "number", Path: "path", date: "date or time", tuple: "list"}
TYPES |= dict.fromkeys((Price, Rate), "price")


class Key(NamedTuple):
    section: type[Section]
    attribute: str

    @property
    def field(self):
        return self.section.model_fields[self.attribute]

    @property
    def name(self):
        return self.field.alias or self.attribute

    @property
    def declared_in(self):
        return next(each for each in self.section.__mro__ if self.attribute in inspect.get_annotations(each))

    @property
    def description(self):
        return _docstrings(self.declared_in).get(self.attribute, "")

    @property
    def parts(self):
        """The types and validators that its annotation is made of, the outermost first."""
        return [*_parts(self.field.annotation), *self.field.metadata]

    @property
    def tables(self):
        return [part for part in self.parts if isinstance(part, type) and issubclass(part, Section)]

    @property
    def dimension(self):
        parsers = [getattr(getattr(part, "func", None), "__self__", None) for part in self.parts]
        return next((parser.dimension for parser in parsers if isinstance(parser, Range)), None)

    @property
    def choices(self):
        return [choice for part in self.parts if get_origin(part) is Literal for choice in get_args(part)]


def page():
    yield INTRODUCTION
    yield table(COLUMNS, map(_row, _values(Plant)))
    yield "The file's tables are " + ", ".join(link(f"`{_header(key, '')}`") for key in _subtables(Plant)) + "."
    for key in _subtables(Plant):
        yield from _describe(key)
    yield SETS
    rows = [
        [f"`{name}`", *(written(values[name], Key(KineticsSection, name)) for values in PARAMETER_SETS.values())]
        for name in KineticsSection.model_fields
        if name in PARAMETER_SETS["bsm1"]
    ]
    yield table(["key", *(f"`{name}`" for name in PARAMETER_SETS)], rows)


def all_keys(section=Plant):
    for attribute in section.model_fields:
        yield (key := Key(section, attribute))
        for inner in key.tables:
            yield from all_keys(inner)


def written(value, key):
    """As a plant file would give it."""
    if isinstance(value, Schedule):
        return written(value.values[0], key)
    if key.dimension is units.DURATION:
        unit = next((unit for unit in ("d", "h", "min") if value >= key.dimension.factors[unit]), "s")
        value = f"{value / key.dimension.factors[unit]:.4g} {unit}"
    elif key.dimension not in (None, units.RATIO):
        value = f"{value:g} {key.dimension.unit}"
    return f"`{value:.4g}`" if isinstance(value, float) else f"`{json.dumps(value, default=str)}`"


def _describe(key, within=""):
    """A table of the file, and the tables inside it."""
    header = _header(key, within)
    yield f"{'###' if within else '##'} `{header}`"
    yield key.description
    if permit.Permit in key.parts:
        yield table(["key", "meaning"], ([f"`{name}`", meaning] for name, meaning in permit.KEYS.items()))
    for section in key.tables:
        values = _values(section)
        if len(key.tables) > 1:
            values.remove(kind := Key(section, "kind"))
            yield from (f"#### `kind` = {_takes(kind)}", kind.description)
        yield table(COLUMNS, map(_row, values))
        for inner in _subtables(section):
            yield from _describe(inner, header.strip("[]") + ".")


def _header(key, within):
    container = get_origin(key.field.annotation)
    path = within + key.name + (".NAME" if container is dict else "")
    return f"[[{path}]]" if container is tuple else f"[{path}]"


def _subtables(section):
    keys = (Key(section, attribute) for attribute in section.model_fields)
    return [key for key in keys if key.tables or permit.Permit in key.parts]


def _values(section):
    """Its own keys come before those that it inherits."""
    keys = [key for attribute in section.model_fields if (key := Key(section, attribute)) not in _subtables(section)]
    return sorted(keys, key=lambda key: section.__mro__.index(key.declared_in))


def _row(key):
    meaning, _, worked_out = key.description.partition(" Default: ")
    return [f"`{key.name}`", _takes(key), worked_out.removesuffix(".") or _default(key), meaning]


def _takes(key):
    if key.choices:
        return " or ".join(f'`"{choice}"`' for choice in key.choices)
    if key.dimension:
        return key.dimension.name + ", or a schedule" * (Schedule in key.parts)
    if Months.__metadata__[0] in key.parts:
        return "text"
    return next((words for part in key.parts for kind, words in TYPES.items() if part is kind), "text")


def _default(key):
    if key.field.is_required():
        return "**required**"
    if key.section is KineticsSection and key.attribute != "set":
        return "the set's"
    return "none" if key.field.default in (None, ()) else written(key.field.default, key)


def _parts(annotation):
    origin = get_origin(annotation)
    if origin not in (Annotated, Union, UnionType):
        yield annotation if origin in (None, Literal) else origin
    if origin is not Literal:
        for argument in get_args(annotation):
            yield from _parts(argument)


@cache
def _docstrings(section):
    body = ast.parse(inspect.getsource(section)).body[0].body
    return {
        key.target.id: " ".join(after.value.value.split())
        for key, after in pairwise(body)
        if isinstance(key, ast.AnnAssign) and isinstance(after, ast.Expr)
    }

"""Writes out the functions that go through every component, from the tables that declare them.

Compiled code cannot loop over a record's fields. Written out, each is plain arithmetic, which Python can run too, and
from which the compiler drops the stoichiometry's zeros.
"""

from collections import namedtuple
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from controllers.inlining import Value, inlined
from twin.process.declarations import Part, Term, settles

Function = Callable[..., Any]


def record(name: str, fields: Mapping[str, Any], module: str, defaults: Iterable[Any] = ()) -> Any:
    """A record with these fields and their kinds. For pickle, `name` must be the dotted path to it in `module`."""
    made: Any = namedtuple(name.rpartition(".")[2], fields, defaults=defaults, module=module)  # type: ignore[misc]
    made.__annotations__, made.__qualname__ = dict(fields), name
    return made


def layer_fields(water: Any) -> dict[str, Any]:
    """In the clarifier, the solids settle as one mass."""
    return dict.fromkeys(["tss", *(name for name in water._fields if not settles(name))], Value)


def at_temperature(kinetics: Any, warming: Any) -> Function:
    """(k, warming, °C): the kinetics with each rate that has a theta brought to that temperature."""
    values = (
        f"k.{name} * warming.theta_{name} ** degrees" if f"theta_{name}" in warming._fields else f"k.{name}"
        for name in kinetics._fields
    )
    lines = "degrees = temperature - warming.reference_temperature", f"return Kinetics({', '.join(values)})"
    return _function("at_temperature(k, warming, temperature)", lines, Kinetics=kinetics)


def conversion_rates(parts: Sequence[Part], water: Any) -> Function:
    """(c, k, factor): how fast the processes change each component, g/(m3·d), times the factor."""
    lines, terms, known = [], {name: ["0.0"] for name in water._fields}, {"Water": water}
    for n, part in enumerate(parts):
        known |= {f"rates{n}": part.rates, f"stoichiometry{n}": part.stoichiometry}
        lines.append(f"r{n}, m{n} = rates{n}(c, k), stoichiometry{n}(k)")
        for process in range(len(part.rates.__annotations__["return"]._fields)):
            for column, name in enumerate(part.columns):
                terms[name].append(f"r{n}[{process}] * m{n}[{process}][{column}]")
    changes = (f"factor * ({' + '.join(own)})" for own in terms.values())
    return _function("conversion_rates(c, k, factor)", [*lines, f"return Water({', '.join(changes)})"], **known)


def demand(parts: Sequence[Part]) -> Function:
    """(c, k): `Part.demand` of all parts together."""
    numbers = range(len(parts))
    oxygen = " + ".join(f"oxygen{n}" for n in numbers)
    other = reduce("np.maximum({}, {})".format, (f"other{n}" for n in numbers))
    lines = *(f"oxygen{n}, other{n} = demand{n}(c, k)" for n in numbers), f"return {oxygen}, {other}"
    return _function("demand(c, k)", lines, np=np, **{f"demand{n}": parts[n].demand for n in numbers})


def analysis(name: str, terms: Sequence[Term]) -> Function:
    """(c): an analysis whose weights are all numbers."""
    sums = (f"{weight!r} * ({' + '.join(f'c.{each}' for each in components)})" for weight, components in terms)
    return _function(f"{name}(c)", [f"return {' + '.join(sums)}"])


def as_layer(layer: Any, tss: Function) -> Function:
    """(c): that water as a layer of the clarifier."""
    solubles = ", ".join(f"c.{name}" for name in layer._fields[1:])
    return _function("as_layer(c)", [f"return Layer(tss(c), {solubles})"], Layer=layer, tss=tss)


def outflow(water: Any, tss: Function, trace: float) -> Function:
    """(layer, feed): the water that leaves a layer. Its solids have the composition of the clarifier's feed."""
    values = ", ".join(f"share * feed.{name}" if settles(name) else f"layer.{name}" for name in water._fields)
    lines = f"share = layer.tss / (tss(feed) + {trace!r})", f"return Water({values})"
    return _function("outflow(layer, feed)", lines, Water=water, tss=tss)


def constant(value: Any) -> Function:
    """(): that named tuple. It may hold functions and classes, which compiled code takes only by a global name."""
    line = f"return Kind({', '.join(value._fields)})"
    return _function("constant()", [line], Kind=type(value), **value._asdict())


def _function(head: str, lines: Iterable[str], **known: Any) -> Function:
    known["__name__"] = __name__
    exec("\n    ".join([f"def {head}:", *lines]), known)
    return inlined(known[head.partition("(")[0]])

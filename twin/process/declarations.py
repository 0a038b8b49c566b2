"""What a part of a biology declares. `twin.process.biology` derives all else from that."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from controllers.inlining import Value


class Term(NamedTuple):
    """An analysis is a sum of such terms: a weight times the sum of some components."""

    weight: float | Callable[[Any], Value]  # a number, or a function of the kinetics
    components: tuple[str, ...]


class Part(NamedTuple):
    """Components and processes. Its functions get the whole biology's water `c` and kinetics `k`, and use names."""

    components: Any  # a record; as is the custom, those whose names start with x_ are particulate, and settle
    kinetics: Any  # a record of its constants
    rates: Callable[..., Any]  # (c, k): each process's rate
    stoichiometry: Callable[..., Any]  # (k): what one unit of each process, a row, makes of each of `columns`
    columns: Sequence[str]
    demand: Callable[..., Any]  # (c, k): uptake over concentration, 1/d, for oxygen and at most for any other component
    analyses: Mapping[str, Sequence[Term]]  # where several parts give one analysis, their terms add up
    influent: Callable[..., Any] | None = None  # (the plant file's influent, c, k): its components in sewage like `c`


def settles(component: str) -> bool:
    return component.startswith("x_")

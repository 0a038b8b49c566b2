"""A biology: the records and functions that follow from its parts' tables. The reactor is handed one."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from controllers.inlining import Value
from twin.process import deriving, records
from twin.process.asm1 import TRACE, Concentrations, Kinetics, Warming
from twin.process.declarations import Part, Term
from twin.process.settler import Layer


class Reactions(NamedTuple):
    """All that compiled code needs of a biology. `twin.process.deriving` describes the functions."""

    components: int
    layer_components: int
    Concentrations: Any
    Kinetics: Any
    Layer: Any
    Stream: Any
    PlantDesign: Any
    PlantOutput: Any
    ZoneOutput: Any
    at_temperature: Callable[..., Any]
    conversion_rates: Callable[..., Any]
    demand: Callable[..., Any]
    tss: Callable[..., Any]
    as_layer: Callable[..., Any]
    outflow: Callable[..., Any]


class Biology:
    """The first part is ASM1. The other parts' fields follow its own, so code that knows ASM1 alone can read any water.

    `name` is the biology's own in `twin.process.biologies`, by which other processes find it.
    """

    def __init__(self, name: str, parts: Sequence[Part]) -> None:
        self.name, self.parts, self.__module__ = name, parts, _HOME
        self.analyses: dict[str, list[Term]] = {}
        for part in parts:
            for quantity, terms in part.analyses.items():
                self.analyses.setdefault(quantity, []).extend(terms)

        self._records: dict[Any, Any] = {}
        water = self._extend(Concentrations, _fields_of([part.components for part in parts]), default=0.0)
        kinetics = self._extend(Kinetics, _fields_of([part.kinetics for part in parts]))
        layer = self._extend(Layer, deriving.layer_fields(water))
        tss = deriving.analysis("tss", self.analyses["tss"])
        self.reactions = Reactions(
            components=len(water._fields),
            layer_components=len(layer._fields),
            Concentrations=water,
            Kinetics=kinetics,
            Layer=layer,
            Stream=self.record(records.Stream),
            PlantDesign=self.record(records.PlantDesign),
            PlantOutput=self.record(records.PlantOutput),
            ZoneOutput=self.record(records.ZoneOutput),
            at_temperature=deriving.at_temperature(kinetics, Warming),
            conversion_rates=deriving.conversion_rates(parts, water),
            demand=deriving.demand(parts),
            tss=tss,
            as_layer=deriving.as_layer(layer, tss),
            outflow=deriving.outflow(water, tss, TRACE),
        )

    @property
    def components(self) -> tuple[str, ...]:
        return self.reactions.Concentrations._fields

    def record(self, plain: Any) -> Any:
        """This biology's form of a record that is declared for ASM1 alone."""
        if plain not in self._records and hasattr(plain, "_fields"):
            self._extend(plain, {name: self.record(kind) for name, kind in plain.__annotations__.items()})
        return self._records.get(plain, plain)

    def _extend(self, plain: Any, fields: dict[str, Any], default: float | None = None) -> Any:
        self._records[plain] = plain
        if fields != plain.__annotations__:
            defaults = [] if default is None else [default] * len(fields)
            self._records[plain] = deriving.record(f"{self.name}.reactions.{plain.__name__}", fields, _HOME, defaults)
        return self._records[plain]

    def __reduce__(self) -> str:
        return self.name


_HOME = "twin.process.biologies"


def _fields_of(parts: Sequence[Any]) -> dict[str, Any]:
    return {name: Value for record in parts for name in record._fields}

"""A plant file while it is being mended. Each trial is a real file's tables, so what is fitted is what is written."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from pathlib import Path
from typing import Any, Self

import numpy as np

from twin.plant import units
from twin.plant.layout import with_lanes_written_out
from twin.plant.loading import build_plant, read_document
from twin.plant.schema import Plant
from twin.solids import water_line

Key = tuple[str, ...]
"""The way to a value in the file. An entry of a list goes by its name."""


@dataclass(frozen=True)
class Draft:
    given: Plant
    tables: Mapping[str, Any]  # with the lanes written out
    folder: Path
    origins: Mapping[str, str] = field(default_factory=dict)  # for each signal that has moved, its given name

    @classmethod
    def of(cls, tables: Mapping[str, Any], source: str = "plant", folder: Path = Path()) -> Self:
        return cls(build_plant(tables, source, folder), with_lanes_written_out(tables), folder)

    @classmethod
    def load(cls, path: Path) -> Self:
        return cls.of(read_document(path), str(path), path.absolute().parent)

    @cached_property
    def filed(self) -> Plant:
        """Raises InputError if the edits have made a file that no plant can have."""
        return build_plant(self.tables, folder=self.folder)

    @cached_property
    def plant(self) -> Plant:
        """As the zones see it."""
        return water_line(self.filed)

    def origin(self, signal: str) -> str:
        return self.origins.get(signal, signal)

    def name_of(self, origin: str) -> str:
        return next((name for name, given in self.origins.items() if given == origin), origin)

    def read(self, signal: str, readings: np.ndarray) -> np.ndarray:
        """From readings as the given file converts them, to the same as this one does."""
        given = self.given.signals[self.origin(signal)].conversion(self.origin(signal))
        own = self.filed.signals[signal].conversion(signal)
        return (readings - given.offset) / given.factor * own.factor + own.offset

    def as_given(self, signal: str, values: np.ndarray) -> np.ndarray:
        """The inverse of `read`."""
        zero, one = self.read(signal, np.array([0.0, 1.0]))
        return (values - zero) / (one - zero)

    def written(self, key: Key) -> Any:
        """None where the file leaves it to its default."""
        return reduce(entry, key, self.tables)

    def value(self, key: Key) -> Any:
        """In the twin's unit."""
        return reduce(entry, key, self.filed)

    def with_text(self, key: Key, text: Any) -> Self:
        tables = table = deepcopy(self.tables)
        for part in key[:-1]:
            table = table.setdefault(part, {}) if isinstance(table, dict) else entry(table, part)
        table[key[-1]] = text  # type: ignore[index]
        return replace(self, tables=tables)

    def text_for(self, key: Key, value: float, unit: str, digits: int = 6) -> str | float:
        """A value in the twin's `unit`, in the unit that the file has there."""
        dimension, written = _DIMENSIONS[unit], self.written(key)
        unit = dimension.split(written)[1] if isinstance(written, str | int | float) else unit
        factor, offset = dimension.conversion(unit)
        number = float(f"{(value - offset) / factor:.{digits}g}")
        return f"{number:.12g} {unit}" if unit else number

    def with_value(self, key: Key, value: float, unit: str) -> Self:
        return self.with_text(key, self.text_for(key, value, unit))

    def moved(self, names: Mapping[str, str]) -> Self:
        """With these signals under other names. Each keeps its tag."""
        signals = {
            names.get(name, name): table
            if name not in names or {"tag", "tags"} & set(table)
            else {"tag": name, **table}
            for name, table in self.tables["signals"].items()
        }
        origins = {new: self.origin(old) for old, new in names.items()}
        return replace(self, tables={**self.tables, "signals": signals}, origins={**self.origins, **origins})


_DIMENSIONS = {"": units.RATIO} | {
    each.unit: each
    for each in (units.FLOW, units.AIRFLOW, units.VOLUME, units.CONCENTRATION, units.PRESSURE, units.TEMPERATURE)
}
_DIMENSIONS |= {each.unit: each for each in (units.AERATION_EFFICIENCY, units.POWER, units.DOSE)}


def entry(table: Any, part: str) -> Any:
    """One step along a `Key`, in a file's tables or in a checked plant. None where there is nothing."""
    if isinstance(table, list | tuple):
        return next((each for each in table if entry(each, "name") == part), None)
    return table.get(part) if isinstance(table, Mapping) else getattr(table, part, None)


def dotted(key: Key) -> str:
    return ".".join(key)

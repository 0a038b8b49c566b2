"""Named access to the arrays that the compiled model works on.

A `Record` is a named tuple of values, or of further records. An array of shape (..., rows, members) holds one value in
each row. Python reaches the rows by name through `Table`; compiled code reads and writes whole records.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import count
from operator import setitem
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, TypeVar, cast, dataclass_transform

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from twin.process.vectors import intrinsic

Fields = TypeVar("Fields", bound="Record")


def _is_record(kind: Any) -> bool:
    return hasattr(kind, "_fields")


@cache
def row_count(record: Any) -> int:
    return sum(row_count(kind) for kind in record.__annotations__.values()) if _is_record(record) else 1


def row_names(record: Any) -> list[str]:
    """Such as "water.s_nh", in the order of the rows."""
    return [
        f"{name}.{inner}" if inner else name
        for name, kind in record.__annotations__.items()
        for inner in (row_names(kind) if _is_record(kind) else [""])
    ]


class Table:
    """An array of records. `table.field` is a view without the rows' axis; `table[i]` indexes the leading axes."""

    __slots__ = ("array",)
    record: ClassVar[Any]

    def __init__(self, array: np.ndarray) -> None:
        self.array = array

    @staticmethod
    def of(record: type[Fields], array: np.ndarray) -> Fields:
        return cast(Fields, _table_class(cast(type, record))(array))

    @staticmethod
    def zeros(record: type[Fields], *leading: int, members: int) -> Fields:
        return Table.of(record, np.zeros((*leading, row_count(cast(type, record)), members)))

    def __getitem__(self, index: Any) -> Self:
        return type(self)(self.array[index])

    def __reduce__(self) -> tuple[Any, ...]:
        return Table.of, (self.record, self.array)

    def fill(self, values: Any) -> None:
        """Set the fields from a record of numbers or arrays. One of a smaller biology leaves the others alone."""
        for name in getattr(values, "record", values)._fields:
            setattr(self, name, getattr(values, name))


@cache
def _table_class(record: Any) -> type[Table]:
    """With a property for each of the record's fields."""
    fields, first = {}, 0
    for name, kind in record.__annotations__.items():
        fields[name] = _record_field(first, kind) if _is_record(kind) else _value_field(first)
        first += row_count(kind)
    return type(f"{record.__name__}Table", (Table,), {"__slots__": (), "record": record, **fields})


def _value_field(row: int) -> property:
    index = np.s_[..., row, :]
    return property(lambda table: table.array[index], lambda table, value: setitem(table.array, index, value))


def _record_field(first: int, record: Any) -> property:
    index, inner = np.s_[..., first : first + row_count(record), :], _table_class(record)
    return property(lambda table: inner(table.array[index]), lambda table, value: inner(table.array[index]).fill(value))


if TYPE_CHECKING:

    @dataclass_transform()
    class Record(Table):
        """To a type checker, a table and its record are one type, so that a misspelt field of either is an error."""

        _fields: ClassVar[tuple[str, ...]]

        def __iter__(self) -> Iterator[Any]: ...
        def _asdict(self) -> dict[str, Any]: ...
        def _replace(self, **values: Any) -> Self: ...

else:
    Record = NamedTuple


@intrinsic
def read(context: Any, record: Any, rows: Any) -> Any:
    """In compiled code: the record of class `record` that the one-dimensional array `rows` holds."""

    def numba_type(kind: Any) -> types.Type:
        if not _is_record(kind):
            return rows.dtype
        return types.BaseTuple.from_types([numba_type(inner) for inner in kind.__annotations__.values()], kind)

    def load(context: Any, builder: ir.IRBuilder, kind: Any, cells: Iterator[ir.Value]) -> ir.Value:
        if kind != rows.dtype:
            return context.make_tuple(builder, kind, [load(context, builder, inner, cells) for inner in kind])
        return builder.load(next(cells), align=8)

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Sequence[ir.Value]) -> ir.Value:
        return load(context, builder, signature.return_type, _cells(context, builder, rows, values[1]))

    return numba_type(record.instance_class)(record, rows), emit


@intrinsic
def write(context: Any, rows: Any, record: Any) -> Any:
    """In compiled code: store a record in the one-dimensional array `rows`."""

    def store(context: Any, builder: ir.IRBuilder, kind: Any, value: ir.Value, cells: Iterator[ir.Value]) -> None:
        if hasattr(kind, "types"):  # a tuple
            for inner, member in zip(kind.types, cgutils.unpack_tuple(builder, value), strict=True):
                store(context, builder, inner, member, cells)
        else:
            builder.store(context.cast(builder, value, kind, rows.dtype), next(cells), align=8)

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Sequence[ir.Value]) -> ir.Value:
        store(context, builder, record, values[1], _cells(context, builder, rows, values[0]))
        return context.get_dummy_value()

    return types.none(rows, record), emit


def _cells(context: Any, builder: ir.IRBuilder, kind: types.Array, array: ir.Value) -> Iterator[ir.Value]:
    if kind.ndim != 1 or kind.layout != "C":
        raise TypeError(f"a record needs contiguous rows, not {kind}")
    data = context.make_array(kind)(context, builder, array).data
    return (cgutils.gep_inbounds(builder, data, row) for row in count())

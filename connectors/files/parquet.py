"""Parquet files, read as rows of text, so that all that is known about tables holds for them too."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
import pyarrow as pa
from pyarrow import compute, parquet

from connectors.errors import InputError
from connectors.files import limits
from connectors.files.cells import BLOCK_CELLS, Block, Sheet, as_blocks
from connectors.files.sources import Source

FEWEST_ROWS = 200  # read at a time where each may hold a long text


@contextmanager
def open_parquet(source: Source) -> Iterator[Sheet]:
    with source.open_to_seek() as file:
        with _blaming(source):
            table = parquet.ParquetFile(file)
            about = table.metadata
            largest = max((about.row_group(n).total_byte_size for n in range(about.num_row_groups)), default=0)
        most_cells = max(limits.PARQUET_CELLS_PER_BYTE * source.size, limits.MEGABYTE)
        most_bytes = min(max(limits.TEXT_PACKING_RATIO * source.size, limits.SMALL_BYTES), limits.SHEET_BYTES)
        if (
            about.num_columns > limits.COLUMNS
            or about.num_rows * about.num_columns > most_cells
            or largest > most_bytes
        ):
            raise InputError(f"{source.name} unpacks to more than the limit for its size; export it as CSV")
        blocks = partial(_blocks, source, file, table.schema_arrow)
        yield Sheet(source.name, source, blocks, has_more_rows=lambda rows: about.num_rows > rows)


@contextmanager
def _blaming(source: Source) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise InputError(f"{source.name} does not fit into memory; write it with smaller row groups") from None
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{source.name} is a damaged Parquet file; export it again") from error


def _blocks(source: Source, file: object, schema: pa.Schema) -> Iterator[Block]:
    """The names are row 1, as in a CSV file."""
    yield from as_blocks([1], [schema.names])
    line, width = 2, len(schema.names)
    read = [column for column, field in enumerate(schema) if _holds_plain_cells(field.type)]
    with _blaming(source):
        table = parquet.ParquetFile(file)
        leaves = [leaf for leaf, path in enumerate(table.reader.column_paths) if len(path) == 1]
        chunks = [table.metadata.row_group(n).column(leaf) for n in range(table.num_row_groups) for leaf in leaves]
        # As a dictionary, one long text in every row is held once. Arrow cannot read differences that way.
        by_delta = [one for one in chunks if any(re.match("DELTA.*ARRAY", name) for name in one.encodings)]
        texts = {one.path_in_schema for one in chunks if one.physical_type == "BYTE_ARRAY"}
        table = parquet.ParquetFile(file, read_dictionary=list(texts - {one.path_in_schema for one in by_delta}))
        names = [schema.names[column] for column in read]
        size = FEWEST_ROWS if by_delta else max(BLOCK_CELLS // max(width, 1), 1)
        for batch in table.iter_batches(size, columns=names if len(read) < width else None, use_threads=False):
            cells = dict(zip(read, map(_texts, batch.columns), strict=False))
            columns = [cells.get(column) or [""] * len(batch) for column in range(width)]
            yield Block(line + np.arange(len(batch)), columns, np.full(len(batch), width))
            line += len(batch)


def _holds_plain_cells(kind: pa.DataType) -> bool:
    """Lists, structures and long runs of bytes are never unpacked, since a few kB of them can hold gigabytes."""
    is_long = pa.types.is_fixed_size_binary(kind) and kind.byte_width > limits.CELL_CHARACTERS
    return not (pa.types.is_nested(kind) or isinstance(kind, pa.BaseExtensionType) or is_long)


def _texts(column: pa.Array) -> list[str]:
    kind = column.type
    if pa.types.is_dictionary(kind):
        used = compute.unique(column.indices).drop_null()
        texts = [*_texts(column.dictionary.take(used)), ""]
        return [texts[code] for code in compute.index_in(column.indices, used).fill_null(-1).to_pylist()]
    if pa.types.is_binary(kind) or pa.types.is_large_binary(kind) or pa.types.is_fixed_size_binary(kind):
        # Some writers do not mark their texts as such. Other bytes, such as a UUID's, do no harm.
        return [(cell or b"")[: limits.CELL_CHARACTERS].decode("utf-8", "replace") for cell in column.to_pylist()]
    is_utc = pa.types.is_timestamp(kind) and kind.tz is not None
    text = (column.cast(pa.timestamp(kind.unit)) if is_utc else column).cast(pa.string())
    if is_utc:  # written by hand, since Arrow finds no zone database on Windows
        text = compute.binary_join_element_wise(text, "Z", "")
    elif pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        text = compute.replace_substring_regex(text, r"\.\d{3}$", r"\00")  # a stored 1.234 is never a thousand
    return compute.utf8_slice_codeunits(text, 0, limits.CELL_CHARACTERS).fill_null("").to_pylist()

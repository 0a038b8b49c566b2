"""Packed files, Parquet and workbooks."""

import bz2
import gzip
import io
import tracemalloc
import zipfile

import openpyxl
import pyarrow as pa
import pytest
from numpy import nan
from numpy.testing import assert_array_equal
from pyarrow import parquet

from connectors.errors import InputError
from connectors.files.table import read_table
from tests.connectors.files.tables import TIMES, T


def as_parquet(zone):
    times = pa.array([int(T) + 600 * n for n in range(2)], pa.timestamp("s", zone)).cast(pa.timestamp("ns", zone))
    columns = {
        "tag": pa.array(["A", "A"]),
        "time": times,
        "value": pa.array([1.234, None], pa.float32()),
        "extra": [[1], [2]],
    }
    parquet.write_table(pa.table(columns | {"good": [True, True]}), file := io.BytesIO())
    return file.getvalue()


def as_zip(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def as_workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


ONE_TAG = f"time,value\n{TIMES[0]},1.234\n{TIMES[1]},Bad\n".encode()
PACKED = {
    "A.csv.gz": lambda: gzip.compress(ONE_TAG),
    "A.csv.bz2": lambda: bz2.compress(ONE_TAG),
    "A.bz2": lambda: bz2.compress(ONE_TAG, compresslevel=1),
    "export.zip": lambda: as_zip(**{"may/A.csv": ONE_TAG, "readme.txt": "Hello", "__MACOSX/may/._A.csv": bytes(99)}),
    "twice.zip": lambda: as_zip(**{"A.csv.gz": gzip.compress(ONE_TAG), "again/A.csv": ONE_TAG}),
    "book.zip": lambda: as_zip(**{"b.xlsx": as_workbook([["time", "A"], [TIMES[0], 1.234], [TIMES[1], "Bad"]])}),
    "local.parquet": lambda: as_parquet(None),
    "aware.parquet": lambda: as_parquet("Asia/Tokyo"),
    "parquet.zip": lambda: as_zip(**{"a.parquet": as_parquet("UTC")}),
}


@pytest.mark.parametrize("name", PACKED)
def test_packed_files_and_parquet(read, tmp_path, name):
    (tmp_path / name).write_bytes(PACKED[name]())
    recording = read(tmp_path / name, **({"decimal": "comma"} if "parquet" in name else {}))
    assert_array_equal([recording.series["A"].times, recording.series["A"].values], [[T, T + 600], [1.234, nan]])
    assert ("readme.txt" in recording.summary) == (name == "export.zip")


@pytest.mark.parametrize("kind", [pa.binary(), pa.large_binary(), pa.binary(16)])
def test_bytes_in_a_parquet_file_are_no_damage(read, tmp_path, kind):
    columns = {"tag": [b"A"], "time": TIMES[:1], "value": [1.5], "uuid": pa.array([b"\xff" * 16], kind)}
    parquet.write_table(pa.table(columns), tmp_path / "a.parquet")
    assert read(tmp_path / "a.parquet").series["A"].values.tolist() == [1.5]


def test_a_structure_in_a_parquet_file_is_never_unpacked(read, tmp_path):
    rows = 2000
    notes = pa.DictionaryArray.from_arrays(pa.array([0] * rows), ["x" * 100_000])
    columns = {"about": pa.StructArray.from_arrays([notes], ["note"]), "time": [int(T) + n for n in range(rows)]}
    parquet.write_table(pa.table(columns | {"A": [1.5] * rows}), tmp_path / "a.parquet", store_schema=False)
    before = pa.default_memory_pool().total_bytes_allocated()
    assert read(tmp_path / "a.parquet").series["A"].values.tolist() == [1.5] * rows
    assert pa.default_memory_pool().total_bytes_allocated() - before < 20e6


def test_texts_that_are_stored_as_differences(read, tmp_path):
    table, encoding = pa.table({"time": TIMES, "A": range(5)}), {"time": "DELTA_BYTE_ARRAY"}
    parquet.write_table(table, tmp_path / "a.parquet", use_dictionary=False, column_encoding=encoding)
    assert read(tmp_path / "a.parquet").series["A"].values.tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("content", [None, "note"])
def test_a_cell_in_a_workbooks_last_column_costs_little(tmp_path, content):
    book = openpyxl.Workbook()
    for row in range(1, 501):
        book.active.append([row, 2])
        book.active.cell(row, 16384, content).number_format = "0.0"
    book.save(tmp_path / "far.xlsx")
    if content:
        with pytest.raises(InputError, match=r"limit of empty cells.*XFD"):
            read_table(tmp_path / "far.xlsx")
        return
    tracemalloc.start()
    shape, peak = read_table(tmp_path / "far.xlsx").values.shape, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert shape == (500, 2) and peak < 5e6

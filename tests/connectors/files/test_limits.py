import gzip
import random
import zipfile

import pytest

from connectors.errors import InputError
from connectors.files import limits
from connectors.files.settings import FileSettings
from connectors.files.table import read_table


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"1," * limits.LINE_CHARACTERS, "line is over the limit"),
        (b"1," * limits.COLUMNS + b"1", "columns; the limit"),
        (b'1,"2\n' + b"x\n" * 100_000, "far too long"),
        (bytes(range(256)) * 20, "not a text file"),
        (gzip.compress(b"1,2\n" * 99, mtime=0)[:-9], "cut short"),
        (gzip.compress(gzip.compress(gzip.compress(b"1,2"))), "packed more than"),
        (gzip.compress((b"1," * 1000 + b"1\n") * 6000), "more than the limit"),
        (b"PAR1 cut short", "damaged Parquet"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        (b"PK\x03\x04 cut short", "damaged workbook"),
        ("1,2\n".encode("utf-16")[:-1], "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_are_no_table(tmp_path, content, message):
    (tmp_path / "data.csv").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "data.csv")


def test_paths_and_encodings_that_do_not_exist(tmp_path, save):
    with pytest.raises(InputError, match="No such file"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_table(tmp_path)
    with pytest.raises(InputError, match="--encoding 'hex' is unknown"):
        read_table(save("1,2"), FileSettings(encoding="hex"))


@pytest.mark.parametrize("limit", ["TEXT_BYTES", "TABLE_CELLS", "READINGS"])
def test_a_file_past_a_limit_is_refused(read, save, monkeypatch, limit):
    path = save("time,A\n2025-05-05,1\n2025-05-06,2\n")
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(InputError, match="over the limit"):
        read(path) if limit == "READINGS" else read_table(path)


@pytest.mark.parametrize("is_in_archive", [False, True])
def test_a_packed_file_past_the_limit_is_refused_before_its_first_row_is_read(tmp_path, monkeypatch, is_in_archive):
    monkeypatch.setattr(limits, "PACKED_STRETCH_BYTES", 2 * limits.MEGABYTE)
    monkeypatch.setattr("connectors.files.table.find_grid", None)
    parts = [gzip.compress(random.Random(1).randbytes(50_000).hex().encode()), *[gzip.compress(b"1,2\n" * 250_000)] * 6]
    (path := tmp_path / "data").write_bytes(b"".join(parts))
    if is_in_archive:
        with zipfile.ZipFile(path, "w") as archive:
            for number, part in enumerate(parts):
                archive.writestr(f"{number}.gz", part)
    with pytest.raises(InputError, match="more than the limit"):
        read_table(path)


def test_too_many_rows_are_counted_and_not_read(save, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_CELLS", 1000)
    monkeypatch.setattr("connectors.files.table._rows_of_data", None)
    with pytest.raises(InputError, match="over the limit"):
        read_table(save("1,2\n" * 2000))


def test_a_zip_bomb_is_refused_unopened(save_workbook):
    path = save_workbook(data=[[1, 2]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", b" " * 20 * limits.MEGABYTE)
    with pytest.raises(InputError, match="unpacks to 20 MB"):
        read_table(path)

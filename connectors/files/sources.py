"""A file's bytes, on the disk or packed inside another file."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from connectors.errors import InputError
from connectors.files import limits

ZIP = b"PK\x03\x04"
_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)


class Source(NamedTuple):
    name: str  # how messages name it
    stem: str  # without folders and extensions
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    size: int  # of the file on the disk that holds it
    file: str  # that file's name
    depth: int = 0  # how many times it is packed

    def start(self) -> bytes:
        with self.open() as file:
            return file.read(65536)

    @contextmanager
    def open_to_seek(self) -> Iterator[IO[bytes]]:
        """For the formats that are not read from start to end."""
        with self.open() as file:
            content = file.read(limits.PACKED_IN_MEMORY_BYTES + 1) if self.depth else None
            if content and len(content) > limits.PACKED_IN_MEMORY_BYTES:
                raise InputError(f"{self.name} is too large to be read while it is packed; unpack it first")
            yield file if content is None else io.BytesIO(content)


def on_disk(path: Path) -> Source:
    @contextmanager
    def opened() -> Iterator[IO[bytes]]:
        try:
            with path.open("rb") as file:
                yield file
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None

    try:
        size = path.stat().st_size
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if path.is_dir():
        raise InputError(f"{path} is a folder; name the files in it, as in {path / '*.csv'}")
    if not path.is_file():
        raise InputError(f"{path} is a pipe or a device; save the data to a file first")
    if size > limits.TEXT_BYTES:
        raise InputError(f"{path} is over the limit of {limits.TEXT_BYTES // 10**9} GB; split it by period or tag")
    return Source(str(path), path.stem, opened, size, path.name)


def unpacked(source: Source, start: bytes) -> Source | None:
    """What a .gz, .bz2 or .xz file holds. `start` is its first bytes."""
    for signature, unpack in _UNPACKERS.items():
        if start.startswith(signature):
            opened = partial(_unpacking, source.name, source.open, unpack, _room(source))
            return Source(source.name, _stem(source.stem), opened, source.size, source.file, source.depth + 1)
    return None


@contextmanager
def open_archive(source: Source) -> Iterator[zipfile.ZipFile]:
    with source.open_to_seek() as file:
        try:
            archive = zipfile.ZipFile(file)
        except (*_DAMAGE, ValueError):
            raise InputError(f"{source.name} is a damaged workbook or archive; save it again") from None
        with archive:
            yield archive


def members(source: Source, archive: zipfile.ZipFile) -> Iterator[Source]:
    """The files in a .zip, without those that macOS and Excel add."""
    parts = [part for part in archive.infolist() if not part.is_dir()]
    parts = [part for part in parts if not PurePosixPath(part.filename).name.startswith((".", "~$"))]
    if len(parts) > limits.ARCHIVE_MEMBERS or sum(part.file_size for part in parts) > _room(source):
        raise _too_large(source.name)
    packed_size = max(sum(part.compress_size for part in parts), 1)
    for part in sorted(parts, key=lambda part: part.filename):
        name = f"{source.name}/{part.filename}"
        if part.flag_bits & 1:
            raise InputError(f"{name} has a password; unpack it first")
        opened = partial(_unpacking, name, partial(archive.open, part), lambda file: file, part.file_size)
        share = source.size * part.compress_size // packed_size
        yield Source(name, PurePosixPath(part.filename).stem, opened, share, source.file, source.depth + 1)


def _stem(name: str) -> str:
    """AT311.csv.gz is AT311, but AT311.PV.gz is AT311.PV."""
    base, _, extension = name.rpartition(".")
    return base if extension.lower() in ("csv", "tsv", "txt", "dat", "xlsx", "parquet") else name


def _room(source: Source) -> int:
    return min(limits.TEXT_BYTES, max(limits.TEXT_PACKING_RATIO * source.size, 10 * limits.MEGABYTE))


def _too_large(name: str) -> InputError:
    return InputError(f"{name} unpacks to more than the limit for its size; unpack it first, and split it if need be")


@contextmanager
def _unpacking(
    name: str,
    open_packed: Callable[[], AbstractContextManager[IO[bytes]]],
    unpack: Callable[[IO[bytes]], Any],
    room: int,
) -> Iterator[IO[bytes]]:
    try:
        with open_packed() as packed, unpack(packed) as file:
            yield io.BufferedReader(_Limited(file, name, room))
    except _DAMAGE:
        raise _damaged(name) from None


def _damaged(name: str) -> InputError:
    return InputError(f"{name} is damaged or cut short, or is packed in a rare way; pack it again")


class _Limited(io.RawIOBase):
    """Unpacked bytes, of which a small file can hold gigabytes."""

    def __init__(self, file: IO[bytes], name: str, room: int) -> None:
        self._file, self._name, self._room = file, name, room

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            data = self._file.read(min(len(buffer), limits.MEGABYTE))
        except _DAMAGE:
            raise _damaged(self._name) from None
        self._room -= len(data)
        if self._room < 0:
            raise _too_large(self._name)
        buffer[: len(data)] = data
        return len(data)

"""A file's bytes, on the disk or packed inside another file."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from connectors.errors import InputError
from connectors.files import limits

ZIP, PARQUET = b"PK\x03\x04", b"PAR1"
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

    def has_more(self, mark: bytes, than: int) -> bool:
        """Of line ends, say. Counting them is a hundred times faster than reading the lines."""
        with self.open() as file:
            while than >= 0 and (data := file.read(limits.MEGABYTE)):
                than -= data.count(mark)
        return than < 0

    def start(self) -> bytes:
        with self.open() as file:
            return file.read(65536)

    @contextmanager
    def open_to_seek(self) -> Iterator[IO[bytes]]:
        """For the formats that are not read from start to end."""
        with self.open() as file:
            yield io.BytesIO(file.read()) if self.depth else file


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
    if not (unpack := _unpacker(start)):
        return None
    opened = partial(_unpacking, source.name, source.open, unpack)
    return source._replace(stem=_stem(source.stem), open=opened, depth=source.depth + 1)


def check_packing(source: Source) -> None:
    """Refuse what unpacks past the limit before any of it is read as a table, which takes far longer."""
    _Meter(source.size).measure(source, 0)


class _Meter:
    """Adds up all that one file on the disk unpacks to."""

    def __init__(self, packed_size: int) -> None:
        self._room = min(limits.TEXT_BYTES, max(limits.TEXT_PACKING_RATIO * packed_size, limits.SMALL_BYTES))
        self._stretch = self._stretch_packed = 0

    def measure(self, source: Source, size: int) -> None:
        """`size` is the source's own, if it is packed."""
        if source.depth > limits.PACKING_DEPTH:
            raise InputError(f"{source.name} is packed more than {limits.PACKING_DEPTH} times; unpack it first")
        start = source.start()
        if start.startswith((ZIP, PARQUET)) and size > limits.PACKED_IN_MEMORY_BYTES:
            raise InputError(f"{source.name} is too large to be read while it is packed; unpack it first")
        if content := unpacked(source, start):
            self.measure(content, self._unpacked_size(source, start))
        elif start.startswith(ZIP):
            self._measure_archive(source)
        else:
            self._room -= size

    def _measure_archive(self, source: Source) -> None:
        with open_archive(source) as archive:
            parts = _parts(archive)
            size = sum(part.file_size for part in parts)
            if is_document(archive) and not source.depth:
                return  # it has limits of its own
            if len(parts) > limits.ARCHIVE_MEMBERS or size > self._room:
                raise _too_large(source.name)
            if is_document(archive):
                self._room -= size
                return
            for member, part in zip(members(source, archive), parts, strict=True):
                self.measure(member, part.file_size)

    def _unpacked_size(self, source: Source, start: bytes) -> int:
        """Of a .gz, .bz2 or .xz file, none of which says it reliably."""
        size = 0
        with source.open() as file:
            packed = _Guarded(file, source.name, most=8192)
            with _unpacking(source.name, partial(nullcontext, packed), _unpacker(start)) as content:
                while data := content.read(limits.MEGABYTE):
                    size, self._stretch = size + len(data), self._stretch + len(data)
                    self._stretch_packed, packed.count = self._stretch_packed + packed.count, 0
                    is_whole = self._stretch >= limits.PACKED_STRETCH_BYTES
                    if size > self._room or (
                        is_whole and self._stretch > limits.TEXT_PACKING_RATIO * self._stretch_packed
                    ):
                        raise _too_large(source.name)
                    if is_whole:
                        self._stretch = self._stretch_packed = 0
        return size


def _unpacker(start: bytes) -> Any:
    return next((unpack for signature, unpack in _UNPACKERS.items() if start.startswith(signature)), None)


def is_document(archive: zipfile.ZipFile) -> bool:
    """Such as a workbook, whose parts are no files of their own."""
    return not {"[Content_Types].xml", "mimetype"}.isdisjoint(archive.namelist())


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
    parts = _parts(archive)
    packed_size = max(sum(part.compress_size for part in parts), 1)
    for part in parts:
        name = f"{source.name}/{part.filename}"
        if part.flag_bits & 1:
            raise InputError(f"{name} has a password; unpack it first")
        opened = partial(_unpacking, name, partial(archive.open, part), lambda file: file)
        share = source.size * part.compress_size // packed_size
        yield Source(name, PurePosixPath(part.filename).stem, opened, share, source.file, source.depth + 1)


def _parts(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """The files in a .zip, without those that macOS and Excel add."""
    parts = [part for part in archive.infolist() if not part.is_dir()]
    parts = [part for part in parts if not PurePosixPath(part.filename).name.startswith((".", "~$"))]
    return sorted(parts, key=lambda part: part.filename)


def _stem(name: str) -> str:
    """AT311.csv.gz is AT311, but AT311.PV.gz is AT311.PV."""
    base, _, extension = name.rpartition(".")
    return base if extension.lower() in ("csv", "tsv", "txt", "dat", "xlsx", "parquet") else name


def _too_large(name: str) -> InputError:
    return InputError(f"{name} unpacks to more than the limit for its size; unpack it first, and split it if need be")


@contextmanager
def _unpacking(
    name: str, open_packed: Callable[[], AbstractContextManager[Any]], unpack: Callable[[IO[bytes]], Any]
) -> Iterator[IO[bytes]]:
    try:
        with open_packed() as packed, unpack(packed) as file:
            yield io.BufferedReader(_Guarded(file, name))
    except _DAMAGE:
        raise _damaged(name) from None


def _damaged(name: str) -> InputError:
    return InputError(f"{name} is damaged or cut short, or is packed in a rare way; pack it again")


class _Guarded(io.RawIOBase):
    """Gives at `most` so many bytes at a time, counts them, and blames their file for any damage."""

    def __init__(self, file: IO[bytes], name: str, most: int = limits.MEGABYTE) -> None:
        self._file, self._name, self._most, self.count = file, name, most, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            data = self._file.read(min(len(buffer), self._most))
        except _DAMAGE:
            raise _damaged(self._name) from None
        self.count += len(data)
        buffer[: len(data)] = data
        return len(data)

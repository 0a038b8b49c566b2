"""The form of a saved twin: named arrays in NumPy's zip format, which holds no code and outlasts any library.

An object lists its attributes that change in `SAVED`. Each is an array, a table, a record of them, or such an object.
"""

import io
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from connectors.errors import InputError
from twin.process.tables import Table

FORMAT = 3


def pack(arrays: Mapping[str, Any]) -> bytes:
    file = io.BytesIO()
    np.savez(file, allow_pickle=False, format=FORMAT, **arrays)
    return file.getvalue()


def unpack(saved: bytes) -> dict[str, np.ndarray]:
    try:
        with np.load(io.BytesIO(saved), allow_pickle=False) as archive:
            arrays = dict(archive)
        version = int(arrays["format"])
    except (OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"the twin's saved state is damaged: {error}") from error
    if version > FORMAT:
        raise InputError(f"the twin's saved state has format {version}, from a later aerotwin; install that one")
    return arrays


def arrays_of(owner: Any, name: str) -> dict[str, np.ndarray]:
    return {path: _array(getattr(holder, attribute)) for path, holder, attribute in _leaves(owner, name)}


def restore(owner: Any, name: str, arrays: Mapping[str, np.ndarray]) -> None:
    for path, holder, attribute in _leaves(owner, name):
        if path not in arrays:
            raise ValueError(f"the twin's saved state is damaged: it lacks {path}")
        if isinstance(table := getattr(holder, attribute), Table):
            table.array[...] = arrays[path]
        else:
            setattr(holder, attribute, arrays[path])


def _leaves(owner: Any, name: str) -> Iterator[tuple[str, Any, str]]:
    for attribute in getattr(owner, "SAVED", None) or owner._fields:
        part, path = getattr(owner, attribute), f"{name}.{attribute.lstrip('_')}"
        if isinstance(part, np.ndarray | np.generic | Table):
            yield path, owner, attribute
        else:
            yield from _leaves(part, path)


def _array(leaf: np.ndarray | Table) -> np.ndarray:
    return leaf.array if isinstance(leaf, Table) else leaf

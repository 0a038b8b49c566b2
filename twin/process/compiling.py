"""Compile the model's entry points, and keep the machine code between runs.

numba's own cache notices a change to an entry point's file only, fails where it cannot write, and does not survive a
damaged file. This one names each file for all that went into it, and uses the first folder that can be written.
"""

import gc
import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from filelock import FileLock
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock

import controllers
from controllers.inlining import COMPILER_OPTIONS

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_MARKS_OF_COMPILED_SOURCE = re.compile(rb"inlined|Kernel|@intrinsic|\(Record\)|class Pipework|Biology\(|class Part\b")


class Kernel:
    """A function as machine code that releases the GIL. It is loaded, or compiled, at its first call.

    Every call must pass the types of the first. They are not checked again, since that takes longer than a short run.
    """

    def __init__(self, function: Callable[..., Any], variant: str = "", **options: Any) -> None:
        """`variant` tells apart the closures that one source makes. `options` overrule the compiler's."""
        self._name = f"{function.__name__}-{variant}".strip("-").lower()
        self.dispatcher: Any = numba.njit(nogil=True, **COMPILER_OPTIONS | options)(function)
        self._code: Any = None

    def __call__(self, *arguments: Any) -> Any:
        if self._code is None:
            self._code = self._obtain(tuple(map(_type_of, arguments)))
        return self._code.entry_point(*arguments)

    def _obtain(self, signature: tuple[Any, ...]) -> Any:
        folder = cache_folder()
        if folder is None:
            _explain_the_wait("No folder can keep the result: set AEROTWIN_CACHE_DIR to one that can be written.")
            return self._compile(signature)
        target = self.dispatcher.targetctx.codegen().magic_tuple(), numba.__version__, sys.version_info[:2], signature
        path = folder / f"{self._name}-{_fingerprint(target)}"
        if code := self._load(path):
            return code
        _explain_the_wait(f"The result is kept in {folder}.")
        with _one_at_a_time(path.with_suffix(".lock")):
            if code := self._load(path):
                return code
            code = self._compile(signature)
            with global_compiler_lock:
                _save(path, serialize.dumps(code._reduce()))
        return code

    def _compile(self, signature: tuple[Any, ...]) -> Any:
        thresholds = gc.get_threshold()
        gc.set_threshold(100_000, *thresholds[1:])  # the compiler makes millions of small objects, and keeps them
        try:
            self.dispatcher.compile(signature)
        finally:
            gc.set_threshold(*thresholds)
        return self.dispatcher.overloads[signature]

    def _load(self, path: Path) -> Any:
        try:
            content = path.read_bytes()
        except OSError:
            return None
        checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if hashlib.sha256(payload).digest() != checksum:
            return None
        with global_compiler_lock:
            return CompileResult._rebuild(self.dispatcher.targetctx, *pickle.loads(payload))


def _type_of(argument: Any) -> Any:
    """An array that cannot be written counts as any other, so that one machine code serves both."""
    if isinstance(argument, tuple):
        return numba.types.BaseTuple.from_types([_type_of(member) for member in argument], type(argument))
    kind = numba.typeof(argument)
    return kind.copy(readonly=False) if isinstance(argument, np.ndarray) else kind


@cache
def _explain_the_wait(afterwards: str) -> None:
    print(
        f"twin: compiling the process model for this processor, which takes under a minute. {afterwards}",
        file=sys.stderr,
    )


def _save(path: Path, payload: bytes) -> None:
    """A full disk costs the next run its time, and nothing else. The checksum shows up a file that is cut short."""
    with suppress(OSError):
        path.write_bytes(hashlib.sha256(payload).digest() + payload)


@contextmanager
def _one_at_a_time(lock: Path) -> Iterator[None]:
    """Processes that start together wait for the first, where the system can lock files. Otherwise each compiles."""
    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):
            held.enter_context(FileLock(lock))
        yield


def cache_folder() -> Path | None:
    for folder in _candidate_folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _candidate_folders() -> Iterator[Path]:
    if chosen := os.environ.get("AEROTWIN_CACHE_DIR"):
        yield Path(chosen)
    with suppress(RuntimeError):  # a service account may have no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "aerotwin"
    if hasattr(os, "getuid"):
        # The cache holds code, so in a shared place it must be this user's alone.
        with suppress(OSError):
            private = Path(tempfile.gettempdir()) / f"aerotwin-{os.getuid()}"
            private.mkdir(mode=0o700, exist_ok=True)
            if private.lstat().st_uid == os.getuid() and not private.lstat().st_mode & 0o077:
                yield private


def _fingerprint(target: tuple[Any, ...]) -> str:
    return hashlib.sha256(repr(target).encode() + _SOURCES).hexdigest()[:16]


def _digest_of_sources() -> bytes:
    sources = [*sorted(Path(controllers.__file__).parent.glob("*.py")), *sorted(Path(__file__).parent.glob("*.py"))]
    texts = [source.read_bytes() for source in sources if source.name != Path(__file__).name]
    compiled = [text for text in texts if _MARKS_OF_COMPILED_SOURCE.search(text)]
    return hashlib.sha256(b"".join(compiled)).digest()


_SOURCES = _digest_of_sources()  # read at import, so that an upgrade under a running process cannot mislabel its code

"""Compiles the filter's small loops. On arrays of this size, NumPy spends its time on being called.

Such a loop fills arrays that its caller has made, and checks no bounds. Products of matrices stay with NumPy.
It is compiled again when its own module or the process model changes, so it may use no constant from elsewhere.
"""

import hashlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeAlias

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable

from controllers.inlining import COMPILER_OPTIONS, Function
from twin.process.compiling import Kernel

Number: TypeAlias = Annotated[float, numba.float64]
Numbers: TypeAlias = Annotated[np.ndarray, numba.float64[:]]
Flags: TypeAlias = Annotated[np.ndarray, numba.boolean[:]]
Positions: TypeAlias = Annotated[np.ndarray, numba.intp[:]]
Matrix: TypeAlias = Annotated[np.ndarray, numba.float64[:, :]]
Course: TypeAlias = Annotated[np.ndarray, numba.float64[:, :, :]]  # a matrix for each step
Packed: TypeAlias = Annotated[np.ndarray, numba.float64[:, ::1]]  # a contiguous matrix, whose rows are worked faster

_KEEPING_NAN = {"fastmath": {"reassoc"}}  # sums may go in any order, but NaN stands for a missing reading


class Loop(Kernel):
    """A kernel that is compiled for the types in its annotations, and refuses any others."""

    ALL: ClassVar[list["Loop"]] = []

    def __init__(self, function: Callable[..., Any]) -> None:
        sources = b"".join(Path(name).read_bytes() for name in (function.__code__.co_filename, __file__))
        super().__init__(function, hashlib.sha256(sources).hexdigest()[:8], **_KEEPING_NAN)
        kinds = (kind for name, kind in function.__annotations__.items() if name != "return")
        self._signature = tuple(kind.__metadata__[0] for kind in kinds)
        self.ALL.append(self)

    def __call__(self, *arguments: Any) -> Any:
        if self._code is None:
            self.prepare()
        return self.dispatcher(*arguments)

    def prepare(self) -> None:
        code = self._obtain(self._signature)
        with global_compiler_lock:
            if not self.dispatcher.overloads:
                self.dispatcher.add_overload(code)
            self.dispatcher.disable_compile()
        self._code = code


def equation(function: Function) -> Function:
    """Let loops call a function of plain numbers."""
    return register_jitable(**COMPILER_OPTIONS | _KEEPING_NAN)(function)


@Loop
def is_finite(values: Packed) -> bool:
    total = 0.0
    for value in values.flat:
        total += value
    return math.isfinite(total)

"""Whether the batch kernel is made of vector instructions, and how near it comes to the processor's limit."""

import operator
import re
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

import numba
import numpy as np

from controllers.inlining import COMPILER_OPTIONS
from twin.process import batches, flowsheet, integrator, loops
from twin.process.batches import between
from twin.process.biologies import ASM1
from twin.process.blocks import SOUND, Sides, share_out
from twin.process.kernels import kernel_for
from twin.process.model import ProcessModel
from twin.process.records import Inputs, State
from twin.process.vectors import WIDTH, as_vectors

EXP_OPERATIONS = 24  # as `twin.process.vectors` builds it; a multiply-add counts as two
POWER_OPERATIONS = EXP_OPERATIONS + 20


def print_kernel(model: ProcessModel, state: State, dry: Inputs, seconds_a_run: float) -> None:
    steps = [between(dry, first, first + 1) for first in range(96)]
    running, counted = batches.widen(state, 1), []
    for number, step in enumerate(steps):
        if number % 12 == 0:
            counted.append(operations(model, running, step))
        model.run(running, step)
    in_a_run = sum(counted) / len(counted) * len(dry.plant.array)
    reached, peak = in_a_run / seconds_a_run, peak_operations_per_second()

    instructions = arithmetic_instructions(model, state, steps[0])
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in instructions.most_common())
    print("\n| the batch kernel | |\n| --- | --- |")
    print(f"| arithmetic instructions, by register | {kinds or 'not counted: this is not x86-64'} |")
    print(f"| arithmetic in a 14-day run | {in_a_run / 1e6:.0f} million operations |")
    print(f"| rate | {reached / 1e9:.1f} GFLOP/s |")
    print(
        f"| the core's limit, in multiply-adds | {peak / 1e9:.1f} GFLOP/s, so {100 * reached / peak:.0f} % is reached |"
    )
    if instructions["scalar"] > instructions.total() / 2:
        sys.exit("The batch kernel is not vectorised.")


def best_time(work: Callable[[], Any], repeats: int = 5) -> tuple[float, Any]:
    """The least CPU time that `work` takes, and its result."""
    seconds = []
    for _ in range(repeats):
        started = time.process_time()
        result = work()
        seconds.append(time.process_time() - started)
    return min(seconds), result


def arithmetic_instructions(model: ProcessModel, state: State, inputs: Inputs) -> Counter[str]:
    """The batch kernel's floating-point instructions on x86-64, by kind of register: scalar, xmm, ymm or zmm."""
    source = kernel_for(ASM1, is_single=False).dispatcher.py_func
    fresh = numba.njit(**COMPILER_OPTIONS)(source)  # cached code has no listing
    _run_with(fresh, model, batches.widen(state, WIDTH), inputs)
    listing = fresh.inspect_asm(fresh.signatures[0])
    found = re.findall(r"\tv?(?:add|sub|mul|div|min|max|fn?m(?:add|sub)\d+)([ps])d\t.*%([xyz]mm)", listing)
    return Counter(register if packing == "p" else "scalar" for packing, register in found)


def peak_operations_per_second() -> float:
    """Of independent multiply-adds on vector registers, on one core."""

    @numba.njit(**COMPILER_OPTIONS)
    def spin(values: np.ndarray, turns: int) -> None:
        vectors = as_vectors(values)
        a, b, c, d, e, f = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4], vectors[5]
        for _ in range(turns):
            a, b, c, d, e, f = a * a + 0.1, b * b + 0.1, c * c + 0.1, d * d + 0.1, e * e + 0.1, f * f + 0.1
        vectors[0] = a + b + c + d + e + f

    turns = 5_000_000
    seconds, _ = best_time(lambda: spin(np.full((6, WIDTH), 0.5), turns), repeats=10)
    return 2 * 6 * WIDTH * turns / seconds


def operations(model: ProcessModel, state: State, inputs: Inputs) -> int:
    """The arithmetic in one member's run, counted by running the kernel's source on numbers that keep a tally.

    Like the compiler, the tally leaves out repeats and the stoichiometry's zeros and ones.
    """
    done: dict[tuple[Any, ...], int] = {}

    def counting(operation: Callable[..., float], cost: int = 1, swapped: bool = False) -> Callable[..., Any]:
        def apply(*operands: Any) -> Any:
            values = [float(operand) for operand in (reversed(operands) if swapped else operands)]
            if not any(type(operand) is int for operand in operands) and 0.0 not in values:
                done[operation, *values] = cost
            return Tallied(operation(*values))

        return apply

    methods = {"exp": counting(np.exp, EXP_OPERATIONS), "__pow__": counting(operator.pow, POWER_OPERATIONS)}
    for name in ("add", "sub", "mul", "truediv"):
        operation = getattr(operator, name)
        methods |= {f"__{name}__": counting(operation), f"__r{name}__": counting(operation, swapped=True)}
    Tallied = type("Tallied", (float,), methods)

    def interpreted(circuit: Any, job: Any, wholes: Sides, blocks: Sides, share: Any, timing: Any) -> int:
        share_out(wholes.given + wholes.state, blocks.given + blocks.state, 1)
        integrator.run(ASM1.reactions, circuit, _converted(job, np.frompyfunc(Tallied, 1, 1)), *timing)
        return SOUND

    with ExitStack() as patches, np.errstate(all="ignore"):
        for module in (flowsheet, integrator, loops):
            patches.enter_context(patch.multiple(module, read=_read, write=_write))
        patches.enter_context(patch.object(integrator, "largest", float))
        patches.enter_context(patch.multiple(np, minimum=counting(min), maximum=counting(max), exp=methods["exp"]))
        _run_with(interpreted, model, batches.widen(state, 1), inputs)
    return sum(done.values())


def _run_with(kernel: Callable[..., int], model: ProcessModel, state: State, inputs: Inputs) -> None:
    with patch.multiple(batches, kernel_for=lambda *_, **__: kernel, _recent=batches._Recent()):
        model.run(state, inputs)


def _converted(arrays: Any, convert: Callable[[np.ndarray], np.ndarray]) -> Any:
    if isinstance(arrays, np.ndarray):
        return convert(arrays)
    return arrays._make(_converted(inner, convert) for inner in arrays)


def _read(record: Any, rows: Any) -> Any:
    cells = iter(rows)
    kinds = record.__annotations__.values()
    return record._make([_read(kind, cells) if hasattr(kind, "_fields") else next(cells) for kind in kinds])


def _write(rows: np.ndarray, record: Any) -> None:
    def flattened(value: Any) -> Iterator[Any]:
        if isinstance(value, tuple):
            for inner in value:
                yield from flattened(inner)
        else:
            yield value

    rows[:] = list(flattened(record))

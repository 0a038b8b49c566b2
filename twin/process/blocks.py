"""Compiled copying between a run's whole arrays and one block's own, which fit the processor's cache.

A whole array is flat, with the members of each row side by side, or with one value in each row that serves them all.
A block's array has the axes row and place.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import types

from controllers.inlining import inlined
from twin.process.vectors import intrinsic

SOUND = -1  # in place of the position of an array that holds NaN
_ALL_BUT_SIGN, _INFINITY = 2**63 - 1, 0x7FF << 52


class Sides(NamedTuple):
    """What a run is given, its state, and its outputs."""

    given: tuple[np.ndarray, ...]
    state: tuple[np.ndarray, ...]
    outputs: tuple[np.ndarray, ...]


@intrinsic
def _bits(context: Any, number: Any) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, signature: Any, values: Sequence[ir.Value]) -> ir.Value:
        return builder.bitcast(values[0], ir.IntType(64))

    return types.int64(number), emit


@inlined
def first_with_nan(wholes: tuple[np.ndarray, ...]) -> int:
    """By the numbers' bits, since the compiler is told that no arithmetic meets NaN."""
    for position in range(len(wholes)):
        whole, largest = wholes[position], 0
        for cell in range(len(whole)):
            largest = max(largest, _bits(whole[cell]) & _ALL_BUT_SIGN)
        if largest > _INFINITY:
            return position
    return SOUND


@inlined
def share_out(wholes: tuple[np.ndarray, ...], blocks: tuple[np.ndarray, ...], width: int) -> None:
    """Fill the blocks of the arrays that serve all members. That is needed once in a run."""
    for position in range(len(wholes)):
        whole, block = wholes[position], blocks[position]
        if len(whole) == len(block):
            for row in range(len(block)):
                for place in range(width):
                    block[row, place] = whole[row]


@inlined
def gather(
    wholes: tuple[np.ndarray, ...], blocks: tuple[np.ndarray, ...], first: int, members: int, width: int
) -> None:
    """Copy in the members from `first` on. Spare places repeat the last member."""
    count = min(width, members - first)
    for position in range(len(wholes)):
        whole, block = wholes[position], blocks[position]
        if len(whole) == len(block) * members:
            for row in range(len(block)):
                start = row * members + first
                for place in range(np.uint64(count)):
                    block[row, place] = whole[np.uint64(start) + place]
                for spare in range(count, width):
                    block[row, spare] = whole[start + count - 1]


@inlined
def scatter(
    wholes: tuple[np.ndarray, ...], blocks: tuple[np.ndarray, ...], first: int, members: int, width: int
) -> None:
    count = np.uint64(min(width, members - first))
    for position in range(len(wholes)):
        whole, block = wholes[position], blocks[position]
        for row in range(len(block)):
            start = np.uint64(row * members + first)
            for place in range(count):
                whole[start + place] = block[row, place]

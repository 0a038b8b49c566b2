"""The entry points of the compiled model: for each biology, one for a single simulation and one for blocks of them."""

from functools import cache
from typing import NamedTuple

from controllers.inlining import inlined
from twin.process import deriving
from twin.process.biology import Biology, Reactions
from twin.process.blocks import SOUND, Sides, first_with_nan, gather, scatter, share_out
from twin.process.compiling import Kernel
from twin.process.integrator import Circuit, Job, run
from twin.process.vectors import WIDTH, as_vectors

Timing = tuple[float, int]  # a step's seconds, and how often the controllers act in it


class Share(NamedTuple):
    """The blocks that one call runs: those whose first members are `range(first, members, stride)`."""

    first: int
    members: int
    stride: int


@cache
def kernel_for(biology: Biology, *, is_single: bool) -> Kernel:
    """For a single simulation, the job's arrays have no axis for members. `blocks` are views of them."""
    reactions = deriving.constant(biology.reactions)

    def run_one(circuit: Circuit, job: Job, wholes: Sides, blocks: Sides, share: Share, timing: Timing) -> int:
        return _run_blocks(reactions(), circuit, job, wholes, blocks, share, timing, 1)

    def run_block(circuit: Circuit, job: Job, wholes: Sides, blocks: Sides, share: Share, timing: Timing) -> int:
        return _run_blocks(reactions(), circuit, as_vectors(job), wholes, blocks, share, timing, WIDTH)

    return Kernel(run_one if is_single else run_block, biology.name)


@inlined
def _run_blocks(
    biology: Reactions,
    circuit: Circuit,
    job: Job,
    wholes: Sides,
    blocks: Sides,
    share: Share,
    timing: Timing,
    width: int,
) -> int:
    """If a given array holds NaN, return its position and change nothing."""
    spoiled = first_with_nan(wholes.given)
    if spoiled == SOUND:
        share_out(wholes.given, blocks.given, width)
        for first in range(share.first, share.members, share.stride):
            gather(wholes.given, blocks.given, first, share.members, width)
            gather(wholes.state, blocks.state, first, share.members, width)
            run(biology, circuit, job, timing[0], timing[1])
            scatter(wholes.state, blocks.state, first, share.members, width)
            scatter(wholes.outputs, blocks.outputs, first, share.members, width)
    return spoiled

"""Running totals of energy, water, air and rain, as rates."""

import math
from collections.abc import Iterable
from itertools import pairwise

from connectors.meaning.numbers import LARGEST
from twin.plant.clock import HOUR

Count = tuple[int, float]  # ms, and the total

LONGEST_INTERVAL = 2 * HOUR  # the mean over a longer time says little of the step that ends it


def hourly_rate(counts: Iterable[Count]) -> float | None:
    """What the total gains in an hour. None if no two readings tell.

    Where it falls, it has wrapped or been reset, and nobody knows at what total. That interval is left out.
    """
    intervals = [
        (end - start, last - first)
        for (start, first), (end, last) in pairwise(_good(counts))
        if last >= first and end - start <= 1000 * LONGEST_INTERVAL
    ]
    if not intervals:
        return None
    return math.fsum(gain for _, gain in intervals) * 1000 * HOUR / sum(length for length, _ in intervals)


def rainfall(counts: Iterable[Count], step: int, on_change: bool) -> float | None:
    """As `hourly_rate`. But a gauge is reset at a set hour, so what it shows after a reset has fallen since.

    A total that is sent on change has stood still until this step, which is `step` ms long.
    """
    good = _good(counts)
    if len(good) < 2:
        return 0.0 if good and on_change else None
    length = step if on_change else good[-1][0] - good[0][0]
    if length > 1000 * LONGEST_INTERVAL:
        return None
    totals = pairwise(total for _, total in good)
    # A weighing gauge sinks a little as its water evaporates.
    gains = (last if last < first / 2 else last - first for first, last in totals)
    return math.fsum(max(gain, 0.0) for gain in gains) * 1000 * HOUR / length


def goes_on_from(standing: float, totals: Iterable[float]) -> bool:
    """Whether a total that showed zero is back near where it stood, so that it was not reset."""
    return standing <= next(filter(None, totals), 0.0) < 1.5 * standing


def _good(counts: Iterable[Count]) -> list[Count]:
    """Without bad readings, and without the zeros that a PLC gives while it restarts."""
    good: list[Count] = []
    standing, kept = math.inf, 0  # the last total that was not zero, and how many readings there were with it
    for time, total in counts:
        if abs(total) < LARGEST:
            if total >= standing:
                del good[kept:]
            good.append((time, total))
            standing, kept = (total, len(good)) if total else (standing, kept)
    return good

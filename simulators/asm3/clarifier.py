"""A clarifier whose sludge settles and compresses in 20 layers (after Bürger, Diehl and others 2013).

It shares no law with the twin's. Its solids have one composition throughout. Solids are g/L, lengths m and time hours.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from controllers.inlining import Value

LAYERS, FEED_LAYER = 20, 9  # from the top
FREE_VELOCITY = 7.8  # m/h; the law of settling is that of Daigger and Roper 1985
GEL_POINT = 700.0  # over the SVI: the solids from which flocs bear on each other
STRESS_HEIGHT, STRESS_SOLIDS = 8.2, 4.0  # m·g/L and g/L, of the logarithmic law of compression
BLANKET_SOLIDS = 2.5  # at which a blanket's probe sees sludge


class Layers(NamedTuple):
    area: float  # m2 that work; none for a clarifier that thickens at once and never overflows
    depth: float


@njit(error_model="numpy")
def settle(
    layers: Layers, solids: np.ndarray, svi: Value, feed: float, overflow: float, underflow: float, hours: float
) -> None:
    """Move `solids` on, for flows in m3/h. They leave as dense as the first and the last layer were."""
    hindrance, gel, height = 0.148 + 0.0021 * svi, GEL_POINT / svi, layers.depth / LAYERS
    rising, sinking = overflow / layers.area, underflow / layers.area
    from_above = -rising * solids[0]  # kg/(m2·h), downwards
    for layer in range(LAYERS):
        own, downwards = solids[layer], sinking * solids[layer]
        if layer < LAYERS - 1:
            below = solids[layer + 1]
            # Godunov's flux: the least of what this layer can give and what the next can take.
            giving, taking = min(own, 1 / hindrance), max(below, 1 / hindrance)
            settling = min(giving * math.exp(-hindrance * giving), taking * math.exp(-hindrance * taking))
            low, high = max(own, gel), max(below, gel)
            if low != high:
                mean = (low + high) / 2
                settling -= (
                    math.exp(-hindrance * mean) * STRESS_HEIGHT / (STRESS_SOLIDS + mean - gel) * (high - low) / height
                )
            downwards = FREE_VELOCITY * settling + (downwards if layer >= FEED_LAYER else -rising * below)
        fed = (rising + sinking) * feed if layer == FEED_LAYER else 0.0
        solids[layer] += hours * (from_above - downwards + fed) / height
        from_above = downwards


def blanket(layers: Layers, solids: np.ndarray) -> np.ndarray:
    """Its height above the floor, for `solids` by time and layer. The layer on top of it counts in part."""
    is_dense = np.cumprod(solids[:, ::-1] >= BLANKET_SOLIDS, axis=1).sum(axis=1)
    next_up = np.pad(solids[:, ::-1], ((0, 0), (0, 1)))[np.arange(len(solids)), is_dense]
    return (is_dense + next_up / BLANKET_SOLIDS) * layers.depth / LAYERS

"""Checks the stripping against two probes in series.

The N2O that the water loses between them was either stripped or consumed by the sludge. If more is lost than the
bubbles can hold, the twin cannot tell which. The value stays with the bubbles, and the interval allows for the rest.
"""

from itertools import pairwise

import numpy as np

from twin.plant.clock import DAY
from twin.plant.schema import Plant

MEMORY = 3 * DAY


class Balance:
    """`means` has a row each for the loss, for what the bubbles took, and for what kLa alone would take, in g N/h."""

    SAVED = ("means",)

    def __init__(self, plant: Plant) -> None:
        self.means, self._renewed = np.zeros((3, len(plant.zones))), plant.step / MEMORY
        self._upstream, self._flows = np.arange(len(plant.zones)), np.zeros(len(plant.zones))
        layout = plant.layout
        shares = layout.shares(plant.lanes)
        for path in layout.paths:
            names = [zone.name for zone in path]
            for position, (before, zone) in enumerate(pairwise(path), 1):
                if zone.diffusers and before.lane == zone.lane:
                    recycled = sum(
                        recycle.flow
                        for recycle in plant.recycles
                        if recycle.target in names[:position] and recycle.source in names[position:]
                    )
                    fed = plant.influent.flow * (1 - sum(later.feed for later in path[position:]))
                    own = plant.zone_names.index(zone.name)
                    self._upstream[own] = plant.zone_names.index(before.name)
                    self._flows[own] = shares.get(zone.lane or "", 1.0) * (fed + plant.clarifier.return_flow) + recycled

    def take(self, dissolved: np.ndarray, bubbles: np.ndarray, unhindered: np.ndarray) -> None:
        """By zone: the probe's g N/m3 or NaN, and the capacities in m3/h with and without the bubbles' limit."""
        now = np.array(
            [self._flows * (dissolved[self._upstream] - dissolved), bubbles * dissolved, unhindered * dissolved]
        )
        self.means = np.where(np.isfinite(now[0]), self.means + self._renewed * (now - self.means), self.means)

    @property
    def excess(self) -> float:
        """How many times the bubbles' emission the true one may be."""
        lost, bubbles, unhindered = self.means
        return float(max((np.minimum(lost, unhindered) / (bubbles + 1e-12)).max(), 1.0))

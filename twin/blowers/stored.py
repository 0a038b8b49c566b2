"""The blower house in the twin's saved state."""

from collections.abc import Mapping

import numpy as np

from twin import saving
from twin.blowers.house import BlowerHouse
from twin.learning.history import Past


def arrays_of(house: BlowerHouse) -> dict[str, np.ndarray]:
    return saving.arrays_of(house, "blowers") | {"blowers.layout": np.array(house.layout)}


def restore(house: BlowerHouse, arrays: Mapping[str, np.ndarray], past: Past) -> None:
    """Formats 1 and 2 have no blower house, and its machines may have changed. It then learns from the twin's past."""
    if str(arrays.get("blowers.layout")) == house.layout:
        saving.restore(house, "blowers", arrays)
    elif len(past):
        house.record.recall(past)
        house.fit()

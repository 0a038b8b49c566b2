"""The blower house in the twin's saved state."""

from collections.abc import Mapping

import numpy as np

from twin import named_arrays
from twin.blowers.house import BlowerHouse
from twin.estimation.history import Past


def arrays_of(house: BlowerHouse) -> dict[str, np.ndarray]:
    return named_arrays.arrays_of(house, "blowers") | {"blowers.layout": np.array(house.layout)}


def restore(house: BlowerHouse, arrays: Mapping[str, np.ndarray], past: Past) -> None:
    """Formats 1 and 2 have no blower house, and its machines may have changed. It then learns from the twin's past."""
    if str(arrays.get("blowers.layout")) == house.layout:
        named_arrays.restore(house, "blowers", arrays)
    elif len(past):
        house.record.recall(past)
        house.fit()

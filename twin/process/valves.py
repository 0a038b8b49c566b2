"""Air valves of the usual equal-percentage kind: each further % of travel lets the same share more air through.

The pressure across a valve is a small difference of large numbers, so a position says little about the airflow itself.
Valves on one header see about the same pressure, though, and so their positions tell how they share its air.
"""

import numpy as np

from twin.plant.schema import Plant
from twin.process.aeration import HIGHEST_RATIO

RANGEABILITY = 35.0  # the airflow wide open over that when nearly shut; makers give 25 to 50
SHUT = 2.0  # % of travel, below which a valve is on its seat


def open_airflows(plant: Plant) -> dict[str, float]:
    """By zone, the Nm3/h that its valve passes when wide open.

    Where the plant file does not say, valves may be sized for their zones or may all be alike. The geometric mean of
    those two cases is wrong by the least.
    """
    grids = {zone.name: zone.diffusers for zone in plant.zones if zone.diffusers}
    largest = max((grid.rated for grid in grids.values()), default=0.0)
    return {name: grid.open_airflow or HIGHEST_RATIO * (grid.rated * largest) ** 0.5 for name, grid in grids.items()}


def valve_airflow(position: np.ndarray, open_airflow: np.ndarray) -> np.ndarray:
    """Nm3/h at a position in %."""
    return open_airflow * RANGEABILITY ** (np.minimum(position, 100.0) / 100 - 1) * (position >= SHUT)


def valve_position(airflow: np.ndarray, open_airflow: np.ndarray | float) -> np.ndarray:
    """The position in % that passes an airflow in Nm3/h: the inverse of `valve_airflow`."""
    return 100 * np.clip(1 + np.log(np.maximum(airflow / open_airflow, 1e-9)) / np.log(RANGEABILITY), 0.0, 1.0)

"""The aerated sludge age, beside the least that the nitrifiers need."""

from collections.abc import Mapping

import numpy as np

from twin.estimation.history import Past
from twin.plant.clock import DAY
from twin.plant.schema import Plant

SAFETY = {"": 1.6, ".lo": 1.45, ".hi": 1.8}  # DWA-A 131 gives the last two, for large and for small plants
# A zone is aerated with this DO in mg/L, or with this share of its rated air, since nitrifiers can use up all that
# they get. Time with less of both counts in proportion.
AERATED_DO, AERATING = 0.5, 0.5


def least_sludge_age(temperature: float, safety: float = SAFETY[""]) -> float:
    """The aerated sludge age, d, that nitrifiers need at so many °C (DWA-A 131)."""
    return safety * 3.4 * 1.103 ** (15 - temperature)


class Ages:
    """Both go by the last 24 hours, so that air which goes on and off does not move them."""

    def __init__(self, plant: Plant) -> None:
        self._plant, self._day = plant, DAY // plant.step
        zones = plant.aerated_zones
        self._averaged = ["plant.temperature", *(f"{zone.name}.do" for zone in zones), *(zone.supply for zone in zones)]
        self._enough = np.array([[AERATED_DO] * len(zones), [AERATING * x.aerator.rated for x in zones if x.aerator]])
        self._is_aerated = np.array([zone.aerator is not None for zone in plant.zones])

    def values(self, values: Mapping[str, float], past: Past) -> dict[str, float]:
        """From a step's `values`, which `past` holds already."""
        recent = past.estimates.columns(self._averaged, self._day)
        solids = np.array(
            [x.volume * values[f"{x.name}.tss"] * values.get(f"{x.lane}.in_service", 1.0) for x in self._plant.zones]
        )
        has_oxygen = (recent[:, 1:].reshape(len(recent), 2, -1) / self._enough).max(axis=1).clip(max=1.0).mean(axis=0)
        share, temperature = float(solids[self._is_aerated] @ has_oxygen / (solids.sum() + 1e-9)), recent[:, 0].mean()
        aerated = {f"plant.aerated_sludge_age{end}": share * values[f"plant.sludge_age{end}"] for end in SAFETY}
        return aerated | {
            f"plant.least_sludge_age{end}": least_sludge_age(float(temperature), x) for end, x in SAFETY.items()
        }

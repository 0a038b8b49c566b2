"""The drivers of one step: each is its daily rhythm and its swing, and an influent sensor corrects its own swing."""

from collections.abc import Mapping

import numpy as np

from twin.estimation import tuning
from twin.estimation.forcing import COD, FLOW, INFLUENT, NH4, Forcing, driver_names
from twin.estimation.sampling import Sampler, members_mean, members_variance
from twin.plant.clock import HOUR
from twin.plant.schema import Plant

PROBE_NOISE = np.array([0.02, 0.06, 0.04])  # relative, of the flow meter and the COD and ammonium probes
STORM_THRESHOLD = 0.25  # flow beyond its rhythm by this logarithm is rain, which carries no load
SEWER_MEMORY = 2 * HOUR  # the first water that rain pushes out of the sewer is not yet diluted


class InfluentTracker:
    SAVED = ("wetness", "means", "recent_load")

    def __init__(self, plant: Plant, forcing: Forcing, runs: int) -> None:
        self.names, self._forcing, self._step = driver_names(plant)[INFLUENT], forcing, plant.step
        self._is_unprobed = np.array([name not in plant.signals for name in self.names])
        self.wetness = np.zeros(())  # the flow's recent swing
        self.means = np.ones(3)  # lately, in dry weather, over typical: the flow, and the loads of COD and ammonium
        self.recent_load = np.zeros((2, runs))  # see `load_departures`

    @property
    def levels(self) -> np.ndarray:
        """By load: the logarithm of the flow-weighted mean strength that rhythm and swing give, where no probe does."""
        cod, nh4 = (np.log(self.means / self.means[FLOW]) * self._is_unprobed)[[COD, NH4]]
        return np.array([cod, nh4, 0.0])

    def follow(
        self, swings: np.ndarray, rhythm: np.ndarray, readings: Mapping[str, float], sampler: Sampler
    ) -> np.ndarray:
        """Correct the influent's `swings` in place, and return its drivers. Axes: driver, run."""
        probed = self._forcing.as_drivers(np.array([readings.get(name, np.nan) for name in self.names]))
        noise = np.log(sampler.factors(PROBE_NOISE, swings.shape[1]))
        if not np.isnan(probed[FLOW]):
            swings[FLOW] = probed[FLOW] - rhythm[FLOW] + noise[FLOW]
        self.wetness = self.wetness + (swings[FLOW].mean() - self.wetness) * min(self._step / SEWER_MEMORY, 1.0)

        usual = rhythm.copy()
        usual[[COD, NH4]] -= max(self.wetness - STORM_THRESHOLD, 0.0)
        for driver in (COD, NH4):
            if not np.isnan(probed[driver]):
                variance = members_variance(swings[driver])
                innovation = probed[driver] - usual[driver] + noise[driver] - swings[driver]
                swings[driver] += innovation * variance / (variance + PROBE_NOISE[driver] ** 2)

        strength = members_mean(np.exp(swings + rhythm[:, None]))
        strength[FLOW] = 1.0
        self.means = self.means + (np.exp(rhythm[FLOW]) * strength - self.means) * self._step / tuning.LEVEL_MEMORY
        return swings + usual[:, None]

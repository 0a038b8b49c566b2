"""The whole house's true power, learned as a factor on what the physics gives, and how it follows the pressure."""

import numpy as np

from twin.blowers.knots import fit_pieces
from twin.plant.clock import DAY, HOUR

KNOTS = 48
LEAST_RECORD = 6 * HOUR
HALF_LIFE = 14 * DAY
# Power goes with the work of compression to this power. Bearings, drives and cooling do not feel the pressure.
USUAL_ELASTICITY, ELASTICITY_DOUBT = 0.9, 0.08
TELLING_SWING = 0.015  # of the work at one airflow; a pressure that moves less leaves the elasticity as it is taken
LEAST_DOUBT = 0.04


class BlowerCurve:
    SAVED = ("airflows", "factors", "elasticity", "elasticity_doubt")

    def __init__(self) -> None:
        self.airflows, self.factors = np.zeros(1), np.ones(1)
        self.elasticity, self.elasticity_doubt = np.array(USUAL_ELASTICITY), np.array(ELASTICITY_DOUBT)

    @property
    def is_learned(self) -> bool:
        return len(self.airflows) > 1

    def factor(self, airflow: np.ndarray) -> np.ndarray:
        return np.interp(airflow, self.airflows, self.factors)

    def fit(self, airflow: np.ndarray, factor: np.ndarray, work: np.ndarray, weights: np.ndarray) -> None:
        """`factor` is the metered power over the physics' at the usual pressure, and `work` the same of the work."""
        factor, work = np.log(factor), np.log(work)
        if work.any():
            own, caused = (each - fit_pieces(airflow, each, KNOTS // 4, weights).at(airflow) for each in (work, factor))
            # The gauge's noise is not in the power, and would pull the slope to zero. The step before has other noise.
            swing, answer = (float(np.average(own[:-1] * each[1:], weights=weights[1:])) for each in (own, caused))
            unknown = TELLING_SWING**2 / (max(swing, 0.0) + TELLING_SWING**2)
            slope = unknown * (USUAL_ELASTICITY + answer / TELLING_SWING**2)
            self.elasticity = np.array(np.clip(slope, 0.3, 1.2))
            self.elasticity_doubt = np.array(max(ELASTICITY_DOUBT * unknown**0.5, LEAST_DOUBT))
        self.airflows, logarithms = fit_pieces(airflow, factor - self.elasticity * work, KNOTS, weights)
        self.factors = np.exp(logarithms)

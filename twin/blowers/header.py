"""The header's pressure: where the plant keeps it, and what its valves need. Pressures are gauge kPa.

A `load` is the airflow over the rated airflow of the diffusers in service. The pressure that is needed has a base, for
the water and to open the diffusers' slits. Its loss in pipes, diffusers and the widest valve goes with the load's
square.
"""

from statistics import NormalDist

import numpy as np

from twin.blowers.knots import fit_pieces
from twin.blowers.record import AIRFLOW, IDLE, PRESSURE, BlowerRecord
from twin.blowers.valves import losses_by_valves
from twin.plant.clock import DAY, HOUR
from twin.plant.schema import Plant
from twin.process.aeration import HIGHEST_RATIO
from twin.process.blowers import outlet_pressure, serving_share, water_pressure

DRAWS = 16  # equally likely versions of what the record leaves open
NORMAL = np.array([NormalDist().inv_cdf((rank + 0.5) / DRAWS) for rank in range(DRAWS)])
KNOTS = 12
LEAST_RECORD = 6 * HOUR
HALF_LIFE = 2 * DAY  # short, since an operator may move the header's setpoint
LOSS_DOUBT = 0.4  # of the logarithm of the plant file's pressure_loss
OPENING = 1.0  # kPa to open the slits of a membrane; a ceramic disc takes none, and a stiff membrane twice as much
_OPENINGS = OPENING * np.random.default_rng(2).permutation(np.linspace(0.0, 2.0, DRAWS))
FLOATING_RISE = 0.3  # of the plant file's losses; a pressure that rises so much with the air follows the need
LOWEST = 0.05  # the quantile of the pressures at which the plant has shown that it can pass its air


class Header:
    SAVED = ("loads", "pressures", "bases", "losses", "has_valves")

    def __init__(self, plant: Plant) -> None:
        self._plant, self.rated = plant, sum(zone.diffusers.rated for zone in plant.zones if zone.diffusers) or 1.0
        self.loads, self.pressures = np.zeros((2, 0))  # of the usual pressure, once the gauge has shown it
        self._water = water_pressure(plant)
        self.bases, self.losses = self._filed_need()  # by draw
        self.has_valves = np.array(False)  # whether their positions gave the losses

    @property
    def is_known(self) -> bool:
        """Whether a gauge or the plant file gives the pressure. If not, it is taken to be what is needed."""
        return bool(len(self.loads) or self._plant.blowers.pressure)

    def usual(self, airflow: np.ndarray, serving: float | np.ndarray) -> np.ndarray:
        if len(self.loads):
            return np.interp(airflow / (serving * self.rated), self.loads, self.pressures)
        return outlet_pressure(self._plant, airflow, serving)

    def needed(self, airflow: np.ndarray, serving: float | np.ndarray, draw: int | None = None) -> np.ndarray:
        base, loss = self._need(draw)
        return base + loss * np.minimum(airflow / (serving * self.rated), HIGHEST_RATIO) ** 2

    def needed_range(self, airflow: float, serving: float) -> tuple[float, float, float]:
        """The mean of the draws, their least and their most."""
        needs = (self.bases + self.losses * min(airflow / (serving * self.rated), HIGHEST_RATIO) ** 2).tolist()
        mean = sum(needs) / DRAWS
        return mean, min(*needs, mean), max(*needs, mean)

    def most_airflow(self, pressure: np.ndarray, serving: float | np.ndarray) -> np.ndarray:
        """The Nm3/h that a pressure can pass."""
        base, loss = self._need(None)
        load = np.sqrt(np.maximum(pressure - base, 0.0) / max(loss, 1e-6))
        return serving * self.rated * load

    def fit(self, record: BlowerRecord) -> None:
        plant, airflow = self._plant, record.estimates.column(AIRFLOW)
        serving = serving_share(plant, record.in_service()) * np.ones(len(record))
        load, pressure = airflow / (serving * self.rated), record.reading(PRESSURE)
        self.bases, self.losses = self._filed_need()
        if PRESSURE not in plant.signals and plant.blowers.pressure:
            pressure = np.full(len(record), plant.blowers.pressure)
        # A step in which the air starts or stops has the mean of two pressures.
        steady = load > np.maximum(0.6 * np.maximum(np.roll(load, 1), np.roll(load, -1)), IDLE)
        known = steady & (pressure > 0.5 * self._water)
        if known.sum() * record.step < LEAST_RECORD:
            return
        if PRESSURE in plant.signals:
            weights = record.recency(HALF_LIFE)[known]
            self.loads, self.pressures = fit_pieces(load[known], pressure[known], KNOTS, weights / weights.max())
        self._fit_to_lowest_pressures(load[known] ** 2, pressure[known])
        by_valves = losses_by_valves(record, known, pressure - self._water - OPENING, load, self._likely_losses())
        self.has_valves = np.array(by_valves is not None)
        if by_valves is not None:
            self.bases, self.losses = self._water + _OPENINGS, by_valves

    @property
    def _filed_loss(self) -> float:
        return max(self._plant.blowers.pressure_loss, 0.1)

    def _likely_losses(self) -> np.ndarray:
        return self._filed_loss * np.exp(LOSS_DOUBT * NORMAL)

    def _filed_need(self) -> tuple[np.ndarray, np.ndarray]:
        if PRESSURE not in self._plant.signals and not self._plant.blowers.pressure:  # the header is taken to float
            return np.full(DRAWS, self._water), np.full(DRAWS, self._plant.blowers.pressure_loss)
        return self._water + _OPENINGS, self._likely_losses()

    def _need(self, draw: int | None) -> tuple[float, float]:
        return (self.bases.mean(), self.losses.mean()) if draw is None else (self.bases[draw], self.losses[draw])

    def _fit_to_lowest_pressures(self, square: np.ndarray, pressure: np.ndarray) -> None:
        """The need is no higher than a pressure at which the plant has passed that air."""
        rise = float(np.cov(square, pressure)[0, 1] / (square.var() + 1e-4))
        if rise > FLOATING_RISE * self._filed_loss:
            rest = pressure - rise * square
            noise = np.median(np.abs(np.diff(rest)))  # about one standard deviation of the gauge
            self.bases = np.full(DRAWS, min(np.quantile(rest, LOWEST) + 2 * noise, np.median(rest)))
            self.losses = np.full(DRAWS, rise)
            return
        self.bases = np.minimum(self.bases, np.quantile(pressure, LOWEST))
        busy = square >= np.median(square)
        shown = np.quantile((pressure[busy] - self.bases[:, None]) / square[busy], LOWEST, axis=1)
        self.losses = np.clip(shown, 0.0, self.losses)

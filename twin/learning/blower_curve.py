"""The blowers' true power, with their stages and losses, learned as a factor on adiabatic compression."""

import numpy as np

from twin.learning.history import Past
from twin.learning.regression import ridge
from twin.plant.clock import DAY, HOUR
from twin.plant.schema import Plant
from twin.plant.variables import place_of
from twin.process.blowers import blower_power

KNOTS = 48
LEAST_RECORD = 6 * HOUR
HALF_LIFE = 14 * DAY
STIFFNESS = 1.0  # in readings: how much evidence it takes to bend the curve at a knot


def meters_of_all_air(plant: Plant) -> list[str]:
    """Signals that add up to the blowers' airflow, or none where some of it is not metered."""
    meters = set()
    for zone in (zone for zone in plant.zones if zone.diffusers):
        lane = f"{zone.lane}.airflow"
        meters.add(lane if zone.lane and lane in plant.signals else zone.supply)
    if meters <= plant.signals.keys():
        return sorted(meters)
    return ["plant.airflow"] if "plant.airflow" in plant.signals else []


class BlowerCurve:
    SAVED = ("airflows", "factors")

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self.airflows, self.factors = np.zeros(1), np.ones(1)

    def power(self, airflow: np.ndarray, air_temperature: float | np.ndarray) -> np.ndarray:
        """kW at a total airflow in Nm3/h and an air temperature in °C. Beyond the record, the last factor holds."""
        return blower_power(self._plant, airflow, air_temperature) * np.interp(airflow, self.airflows, self.factors)

    def fit(self, past: Past) -> None:
        """From the steps at which both power and air were metered. Air that is inferred from power proves nothing."""
        signals, meters = self._plant.signals, meters_of_all_air(self._plant)
        if not meters or "blowers.power" not in signals:
            return
        # A lane that is out of service has no readings, and no air.
        idle = np.column_stack([self._is_idle(meter, past) for meter in meters])
        airflow = np.where(idle, 0.0, past.readings.columns(meters)).sum(axis=1)
        power = past.readings.column("blowers.power") - past.estimates.column("blowers.surface_power")
        temperature = past.estimates.column("ambient.temperature") if "ambient.temperature" in signals else None
        ideal = blower_power(self._plant, airflow, temperature)
        known = (power > 0) & (airflow > 0.02 * past.estimates.column("plant.airflow").mean()) & (ideal > 0)
        if known.sum() * past.step < LEAST_RECORD:
            return

        airflow, factor = airflow[known], np.log(power[known] / ideal[known])
        knots = np.unique(np.quantile(airflow, np.linspace(0.002, 0.998, KNOTS)))
        ramps = np.clip((airflow[:, None] - knots[:-1]) / np.diff(knots), 0.0, 1.0)
        recency = 0.5 ** (past.step * np.flatnonzero(known[::-1])[::-1] / HALF_LIFE)
        usual = np.median(factor)
        features, weights = np.column_stack([np.full(len(factor), 100.0), ramps]), recency
        for _ in range(2):  # the second pass weighs down the steps at which a blower started or stopped
            rises = ridge(features, factor - usual, STIFFNESS, weights)
            misses = np.abs(factor - usual - features @ rises)
            weights = recency / np.maximum(misses / (3 * np.median(misses) + 1e-9), 1.0)
        self.airflows, self.factors = knots, np.exp(usual + 100.0 * rises[0] + np.cumsum([0.0, *rises[1:]]))

    def _is_idle(self, meter: str, past: Past) -> np.ndarray:
        lanes = {zone.name: zone.lane for zone in self._plant.zones} | {lane: lane for lane in self._plant.lane_names}
        lane = lanes.get(place_of(meter))
        return past.estimates.column(f"{lane}.in_service") < 0.5 if lane else np.zeros(len(past), dtype=bool)

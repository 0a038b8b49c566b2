"""What the blower house keeps of its recent steps."""

from collections.abc import Mapping
from math import nan

import numpy as np

from twin.estimation.history import History, Past
from twin.plant.clock import DAY
from twin.plant.schema import Plant
from twin.plant.variables import place_of

PRESSURE, POWER, SURFACE_POWER, AIRFLOW = "blowers.pressure", "blowers.power", "blowers.surface_power", "plant.airflow"
AIR_TEMPERATURE = "ambient.temperature"
IDLE = 0.02  # of the rated airflow; with less, the blowers are standing


def meters_of_all_air(plant: Plant) -> list[str]:
    """Signals that add up to the air that the zones get, or none where some of it is not metered."""
    meters = set()
    for zone in plant.diffused_zones:
        lane = f"{zone.lane}.airflow"
        meters.add(lane if zone.lane and lane in plant.signals else zone.supply)
    if meters <= plant.signals.keys():
        return sorted(meters)
    return [AIRFLOW] if AIRFLOW in plant.signals else []


def lane_of(plant: Plant, signal: str) -> str | None:
    lanes = {zone.name: zone.lane for zone in plant.zones} | {lane: lane for lane in plant.lane_names}
    return lanes.get(place_of(signal))


class BlowerRecord:
    """The twin's estimates, and the readings that it trusted, with NaN for the others."""

    SAVED = ("estimates", "readings")

    def __init__(self, plant: Plant) -> None:
        self.plant, self.step = plant, plant.step
        zones = [zone.name for zone in plant.diffused_zones]
        self.rated = sum(zone.diffusers.rated for zone in plant.zones if zone.diffusers)
        self._air_meters = meters_of_all_air(plant)
        self.valved = [zone for zone in zones if f"{zone}.valve" in plant.signals]
        signals = [*self._air_meters, POWER, PRESSURE, AIR_TEMPERATURE, *plant.machine_signals]
        signals += [f"{zone}.valve" for zone in self.valved]
        estimated = [AIRFLOW, POWER, SURFACE_POWER, *(f"{zone}.airflow" for zone in self.valved)]
        estimated += [f"{lane}.in_service" for lane in plant.lane_names]
        self.estimates = History(estimated, plant.step)
        self.readings = History([name for name in signals if name in plant.signals], plant.step)

    def __len__(self) -> int:
        return len(self.estimates)

    def note(self, values: Mapping[str, float], measured: Mapping[str, float]) -> None:
        self.estimates.append(np.array([values[name] for name in self.estimates.names]))
        self.readings.append(np.array([measured.get(name, nan) for name in self.readings.names]))

    def recall(self, past: Past) -> None:
        """Start from the filter's own past, as a twin must that was saved without this record."""
        for own, other in ((self.estimates, past.estimates), (self.readings, past.readings)):
            own.rows = np.full((len(past), len(own.names)), nan)
            for position, name in enumerate(own.names):
                if name in other.names:
                    own.rows[:, position] = other.column(name)

    def reading(self, name: str) -> np.ndarray:
        return self.readings.column(name) if name in self.readings.names else np.full(len(self), nan)

    def recency(self, half_life: float) -> np.ndarray:
        return 0.5 ** (self.step * np.arange(len(self))[::-1] / half_life)

    def in_service(self) -> dict[str, np.ndarray]:
        return {lane: self.estimates.column(f"{lane}.in_service") for lane in self.plant.lane_names}

    def metered_airflow(self) -> np.ndarray:
        """Nm3/h. A lane that is out of service has no readings, and no air."""
        if not self._air_meters:
            return self._sum_of_machines("airflow")
        working = self.in_service()
        return np.sum(
            [
                np.where(working.get(lane_of(self.plant, meter) or "", 1.0) < 0.5, 0.0, self.reading(meter))
                for meter in self._air_meters
            ],
            axis=0,
        )

    def metered_power(self) -> np.ndarray:
        """kW of the blowers alone."""
        if POWER in self.readings.names:
            return self.reading(POWER) - self.estimates.column(SURFACE_POWER)
        return self._sum_of_machines("power")

    def air_temperature(self) -> np.ndarray:
        return np.nan_to_num(self.reading(AIR_TEMPERATURE), nan=self.plant.blowers.air_temperature)

    def of_machines(self, quantity: str) -> np.ndarray:
        """With axes step and machine."""
        return np.column_stack([self.reading(f"{name}.{quantity}") for name in self.plant.blowers.names])

    def daily_means(self, name: str) -> np.ndarray:
        """Of an estimate, over each whole day back from now."""
        day = DAY // self.step
        return self.estimates.column(name)[len(self) % day :].reshape(-1, day).mean(axis=1)

    def _sum_of_machines(self, quantity: str) -> np.ndarray:
        return self.of_machines(quantity).sum(axis=1) if self.plant.blowers.machines else np.full(len(self), nan)

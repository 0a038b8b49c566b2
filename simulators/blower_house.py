"""A blower house with its header and valves, to put behind any simulated record of the zones' air.

It is not the twin's model of one. Each zone has losses of its own, diffusers lose pressure in proportion to their air,
machines start and stop with hysteresis, and a part of their power does not feel the pressure.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from twin.plant.schema import Plant
from twin.process.aeration import site_pressure
from twin.process.blowers import WATER_PRESSURE_PER_METRE, adiabatic_power

START_ABOVE, STOP_BELOW = 0.97, 0.87  # of the capacity of the machines before it
TRAVELS = np.linspace(0.0, 1.0, 201)
CHARACTERISTICS = {  # a valve's capacity at each of the `TRAVELS`
    "linear": TRAVELS,
    "equal_percentage": 35.0 ** (TRAVELS - 1),
    "butterfly": (1 - np.cos(TRAVELS * np.pi / 2)) ** 1.1,
}
NOISE = {"power": 0.01, "pressure": 0.003, "valve": 0.01, "running": 0.0, "airflow": 0.02}  # as shares


@dataclass(frozen=True)
class TrueHouse:
    plant: Plant
    seed: int = 0
    margin: float | None = None  # kPa at which the header is held above the highest need; None if it floats
    wear: tuple[float, ...] = ()  # by machine, the share of power that it takes more
    order: tuple[int, ...] = ()  # by default the plant file's
    rotation: int | None = None  # steps after which the first machine goes to the end of the order
    valves: Literal["linear", "equal_percentage", "butterfly"] = "linear"

    def run(self, airflows: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The true signals, for each diffused zone's Nm3/h."""
        random, curve = np.random.default_rng(self.seed), CHARACTERISTICS[self.valves]
        zones = {zone.name: zone.diffusers for zone in self.plant.zones if zone.diffusers}
        total, rated = np.sum([airflows[name] for name in zones], axis=0), sum(grid.rated for grid in zones.values())
        opening, main, widest = random.uniform(0, 2), random.uniform(0.3, 2), random.uniform(0.75, 0.9)
        behind, capacities = {}, {}  # the kPa behind each valve, and its Nm3/h at 1 kPa when wide open
        for name, grid in zones.items():
            load = airflows[name] / grid.rated
            behind[name] = WATER_PRESSURE_PER_METRE * grid.submergence + opening + main * (total / rated) ** 2
            behind[name] += random.uniform(0.5, 2.5) * load + random.uniform(0.5, 3) * load**2
            capacities[name] = grid.rated * random.uniform(1.2, 2.5)
        opened = np.interp(widest, TRAVELS, curve)
        need = np.max([behind[name] + (airflows[name] / (capacities[name] * opened)) ** 2 for name in zones], axis=0)
        pressure = need if self.margin is None else np.maximum(np.quantile(need, 0.99) + self.margin, need)
        signals = {"blowers.pressure": pressure}
        for name in zones:
            wanted = airflows[name] / (capacities[name] * np.sqrt(np.maximum(pressure - behind[name], 1e-6)))
            signals[f"{name}.valve"] = 100 * np.interp(wanted, curve, TRAVELS)
        return signals | self._machines(total, pressure, random)

    def readings(self, truth: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Those of `run`'s signals that the plant file names, with noise."""
        random = np.random.default_rng(self.seed + 1)
        return {
            name: values * (1 + NOISE[name.partition(".")[2]] * random.standard_normal(len(values)))
            for name, values in truth.items()
            if name in self.plant.signals
        }

    def _machines(self, total: np.ndarray, pressure: np.ndarray, random: np.random.Generator) -> dict[str, np.ndarray]:
        machines, inlet = self.plant.blowers.machines, site_pressure(self.plant.elevation)
        least, most = np.array([(each.min_airflow, each.max_airflow) for each in machines]).T
        running = self._running(total, most)
        load = total / np.maximum(running @ most, 1e-9)
        air = running * np.maximum(load[:, None] * most, least)
        best, idle, droop = random.uniform(0.68, 0.78), random.uniform(0.02, 0.1), random.uniform(0.2, 0.8)
        efficiency = best * (1 - droop * (air / most - random.uniform(0.75, 0.9)) ** 2)
        power = adiabatic_power(air, inlet, pressure[:, None], 15.0) / efficiency
        power += running * idle * adiabatic_power(most, inlet, 55.0, 15.0) / best
        power *= 1 + np.array(self.wear or [0.0] * len(machines))
        signals = {"blowers.power": power.sum(axis=1)}
        for quantity, values in (("power", power), ("running", running), ("airflow", air)):
            signals |= {f"{each.name}.{quantity}": values[:, i] for i, each in enumerate(machines)}
        return signals

    def _running(self, total: np.ndarray, most: np.ndarray) -> np.ndarray:
        running, count = np.zeros((len(total), len(most))), 1
        for step, airflow in enumerate(total.tolist()):
            order = np.roll(self.order or range(len(most)), -(step // self.rotation) if self.rotation else 0)
            capacities = np.cumsum(most[order])
            while count < len(most) and airflow > START_ABOVE * capacities[count - 1]:
                count += 1
            while count > 1 and airflow < STOP_BELOW * capacities[count - 2]:
                count -= 1
            running[step, order[:count]] = airflow > 0
        return running

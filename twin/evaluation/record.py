"""A plant's readings as columns, with the variables to be scored that follow from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from twin.blowers.record import meters_of_all_air
from twin.evaluation.balance import GasBalance
from twin.plant.clock import DAY, HOUR
from twin.plant.equipment import Zone
from twin.plant.schema import Plant
from twin.plant.units import OXYGEN_IN_AIR
from twin.process.aeration import offgas_oxygen

TRAINING_SHARE = 0.8  # Pan 2022, section 3.2.6
HOURS_TO_SCORE = 3 * 24
LONGEST_HOLD = 6 * HOUR
METERED_AIR = "metered_zones.airflow"  # the sum that is scored where some zones have no air meter

Steps = Sequence[tuple[int, dict[str, float]]]


@dataclass(frozen=True)
class Record:
    plant: Plant
    times: np.ndarray
    columns: dict[str, np.ndarray]  # NaN where there is no reading; a sensor with none at all has no column

    @classmethod
    def of(cls, plant: Plant, steps: Steps) -> Self:
        columns = {name: np.array([readings.get(name, np.nan) for _, readings in steps]) for name in plant.signals}
        read = {name: column for name, column in columns.items() if not np.isnan(column).all()}
        for zone in plant.zone_names:
            if f"{zone}.ote" in read and f"{zone}.offgas_o2" not in read:
                dissolved = np.clip(read[f"{zone}.ote"] / 100, 0.0, 1.0) * OXYGEN_IN_AIR  # g from one Nm3 of air
                read[f"{zone}.offgas_o2"] = offgas_oxygen(dissolved, 1.0, 1.0)
        return cls(plant, np.array([time for time, _ in steps]), read)

    def without(self, unwanted: Mapping[str, np.ndarray]) -> Self:
        """With the readings blanked at which a sensor's mask is true."""
        masks = {name.replace(".ote", ".offgas_o2"): mask for name, mask in unwanted.items()} | dict(unwanted)
        blanked = {name: np.where(masks.get(name, False), np.nan, column) for name, column in self.columns.items()}
        return replace(self, columns=blanked)

    def with_targets(self) -> Self:
        """With alpha from each hood's off-gas, and the sum of the air meters."""
        derived = {f"{zone.name}.alpha": self._offgas_alpha(zone) for zone in self.hoods}
        meters = self._meters_of_all_air or [zone.supply for zone in self.metered_zones]
        if "plant.airflow" not in self.columns and meters:
            derived[self.air] = np.sum([self.columns[meter] for meter in meters], axis=0)
        return replace(self, columns=self.columns | derived)

    @property
    def hoods(self) -> list[Zone]:
        """The zones whose alpha follows from their off-gas."""
        return [zone for zone in self.plant.diffused_zones if set(hood_sensors(zone)) <= self.columns.keys()]

    @property
    def metered_zones(self) -> list[Zone]:
        return [zone for zone in self.plant.diffused_zones if f"{zone.name}.airflow" in self.columns]

    @property
    def air(self) -> str:
        """The airflow to be scored."""
        partly = self.metered_zones and not self._meters_of_all_air
        return METERED_AIR if partly and "plant.airflow" not in self.columns else "plant.airflow"

    @property
    def _meters_of_all_air(self) -> list[str]:
        meters = meters_of_all_air(self.plant)
        return meters if self.columns.keys() >= set(meters) else []

    @property
    def thermometer(self) -> str | None:
        return next((name for name in ("plant.temperature", "influent.temperature") if name in self.columns), None)

    def hours_of(self, name: str) -> int:
        """The number of hours in which it has a reading."""
        return len(self._hours_read(name))

    def split_for(self, name: str) -> int:
        """The time at which training ends: after about four fifths of its readings, in whole days from the start.

        Each variable has its own, since a hood is often there for a few weeks only.
        """
        start = self.times[0] - self.plant.step
        hours = self._hours_read(name if self.hours_of(name) >= HOURS_TO_SCORE else self.plant.flow_meter)
        return int(start + (np.quantile(hours, TRAINING_SHARE) - start) // DAY * DAY)

    def held(self, name: str) -> np.ndarray:
        """The column, in which a reading stands until the next one, for a few hours at most."""
        column = self.columns[name]
        latest = np.maximum.accumulate(np.where(np.isnan(column), 0, np.arange(len(column))))
        return np.where(self.times - self.times[latest] <= LONGEST_HOLD, column[latest], np.nan)

    def _hours_read(self, name: str) -> np.ndarray:
        """The end of each hour in which it has a reading."""
        times = self.times[~np.isnan(self.columns[name])] if name in self.columns else self.times[:0]
        return np.unique(-(-times // HOUR)) * HOUR

    def _offgas_alpha(self, zone: Zone) -> np.ndarray:
        water = self.held(self.thermometer) if self.thermometer else np.full(len(self.times), np.nan)
        usual = self.plant.influent.temperature
        inputs = *(self.columns[name] for name in hood_sensors(zone)), np.where(np.isnan(water), usual, water)
        balance = GasBalance(self.plant, zone)
        with np.errstate(all="ignore"):  # impossible readings may not have been blanked yet
            return np.where(balance.shows_alpha(*inputs), balance.alpha(*inputs), np.nan)


def hood_sensors(zone: Zone) -> list[str]:
    """What the off-gas method needs, in the order in which `GasBalance.alpha` takes it."""
    return [f"{zone.name}.{quantity}" for quantity in ("offgas_o2", "airflow", "do")]

"""What the record has taught about this one plant, in a form that the physics can use."""

from collections.abc import Callable, Mapping
from typing import Protocol

import numpy as np

from twin.estimation.estimator import Conditions
from twin.estimation.forcing import ALPHA, INFLUENT, driver_names
from twin.estimation.history import Past
from twin.learning.control_laws import LearnedLaws
from twin.learning.rhythms import Rhythms
from twin.plant.clock import DAY
from twin.plant.schema import Plant

# The shape of what no sensor measures is learned from the filter and fed back to it. In full, that loop would amplify
# the model's own errors.
INFERRED_SHARE = 0.8


class Weather(Protocol):
    """What is known of the rain. Its effect is on the first series: the drivers and the water's temperature."""

    def past_effect(self, local: np.ndarray, series: int) -> np.ndarray | float: ...
    def fit_dilution(self, local: np.ndarray, departures: np.ndarray) -> None: ...


class Character:
    """Its rhythms cover the drivers, then the water's temperature, then what each learned law leaves unexplained.

    They are those of dry weather: whatever the rain is known to have done is first taken out of the record.

    Fitting replaces arrays and changes none, so a shallow copy of each part is a snapshot.
    """

    SAVED = ("laws", "rhythms", "shares")

    def __init__(self, plant: Plant, weather: Weather | None = None) -> None:
        self._weather = weather
        self.laws = LearnedLaws(plant)
        self.drivers = len(driver_names(plant))
        self._influent_names = driver_names(plant)[INFLUENT]
        self.shares = np.zeros((2, self.drivers))  # of each driver's level and shape that the filter is told
        self.rhythms = Rhythms(self.drivers + 1 + len(self.laws.zones), plant.step)

    def conditions(
        self, local: np.ndarray, past: Past, readings: Mapping[str, float], power: Callable[..., np.ndarray]
    ) -> Conditions:
        """For the step that ends at the one time in `local`. An unmeasured level is left to the filter."""
        shape, level = self.rhythms.shape(local)[0, : self.drivers], self.rhythms.level[: self.drivers]
        rhythm = self.shares[0] * level + self.shares[1] * shape
        return Conditions(rhythm, level[ALPHA], self.laws.stand_ins(past, readings), power)

    def series(self, past: Past, last: int | None = None) -> np.ndarray:
        """The record of what the rhythms cover, with axes step and series."""
        drivers = past.drivers.columns(past.drivers.names, last)
        temperature = past.estimates.columns(["plant.temperature"], last)
        series = np.hstack([drivers, temperature, self.laws.unexplained(past, last)])
        if self._weather:
            series -= self._weather.past_effect(past.clock.column("local", last), series.shape[1])
        return series

    def fit(self, past: Past) -> None:
        series = self.series(past)
        if len(past) * past.step < DAY:
            level = series.mean(axis=0)
            level[: self.drivers] = 0.0  # part of a day says little about the whole
            self.rhythms.level = level
        else:
            self.laws.fit(past)
            local, series = past.clock.column("local"), self.series(past)
            self.rhythms.fit(local, series)
            if self._weather:
                self._weather.fit_dilution(local, series - self.rhythms.level - self.rhythms.shape(local))
            self.shares = self._shares(past)

    def _shares(self, past: Past) -> np.ndarray:
        """A daily laboratory sample is enough to measure a level, but not a shape."""
        shares = np.array([np.zeros(self.drivers), np.full(self.drivers, INFERRED_SHARE)])
        for driver, name in enumerate(self._influent_names):
            read_share = (
                name in past.readings.names and np.isfinite(past.readings.column(name, 7 * DAY // past.step)).mean()
            )
            shares[:, driver] = read_share > 0, 1.0 if read_share > 0.25 else INFERRED_SHARE
        return shares

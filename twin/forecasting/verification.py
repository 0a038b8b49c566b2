"""What forecasts learn from and are checked against. While the sensors are silent the twin only agrees with itself."""

from collections.abc import Sequence

import numpy as np

from twin.estimation.history import Past
from twin.forecasting.record.forecasts import is_nitrogen_in_plant
from twin.forecasting.spans import LEADS
from twin.forecasting.totals import REMAINDERS, with_remainders
from twin.plant.clock import DAY, HOUR
from twin.plant.schema import Plant
from twin.plant.variables import quantity_of


class Verification:
    def __init__(self, plant: Plant, names: Sequence[str], signals: Sequence[str]) -> None:
        """`names` end in the remainders."""
        self._signals, self._step, self._power = signals, plant.step, names.index("blowers.power")
        self._estimated = [name for name in names if name not in REMAINDERS]
        self._meters = np.array([np.isin(signals, _meters_of(plant, name)) for name in names])
        self._has_meters = self._meters.any(axis=1)
        self._witnesses = np.array([[_bears_on(signal, name) for signal in signals] for name in names])

    def values(self, past: Past, last: int | None = None) -> np.ndarray:
        """The trusted readings, and the estimates where there are none. Axes: step, variable."""
        estimates = dict(zip(self._estimated, past.estimates.columns(self._estimated, last).T, strict=True))
        readings = past.readings.columns(self._signals, last)
        is_read = self._has_meters & (np.isnan(readings) @ self._meters.T.astype(float) == 0)
        read = np.where(np.isnan(readings), 0.0, readings) @ self._meters.T
        return np.maximum(np.where(is_read, read, np.array([*with_remainders(estimates).values()]).T), 0.0)

    def _is_measured(self, past: Past, steps: int | None = None) -> np.ndarray:
        """By variable: whether its own sensors have reported in so many steps, or else within the hour."""
        return self._has_meters & ~(self._meters & ~self._heard(past, steps)).any(axis=1)

    def outcomes(self, past: Past, leads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The present values that sensors vouch for, NaN for the others, and which are readings. Axes: variable, lead.

        One more row at the end has the energy used over each lead.
        """
        is_seen = 2 * (self._witnesses & self._heard(past)).sum(axis=1) >= np.maximum(self._witnesses.sum(axis=1), 1)
        is_vouched = np.where(self._has_meters, self._is_measured(past), is_seen)
        values, steps = self.values(past, DAY // self._step), np.minimum(LEADS[leads] // self._step, len(past))
        used = np.cumsum(values[::-1, self._power])[steps - 1] * self._step / HOUR
        outcomes = np.vstack([np.repeat(values[-1, :, None], len(leads), axis=1), used])
        is_vouched, is_read = (
            np.append(flags, flags[self._power])[:, None] for flags in (is_vouched, self._is_measured(past, 1))
        )
        return np.where(is_vouched, outcomes, np.nan), is_read

    def _heard(self, past: Past, steps: int | None = None) -> np.ndarray:
        """A reading pins its estimate down for an hour, since some records are hourly."""
        return np.isfinite(past.readings.columns(self._signals, steps or HOUR // self._step)).any(axis=0)


def _meters_of(plant: Plant, variable: str) -> list[str]:
    """The signals whose sum is the variable."""
    if variable in plant.signals or variable == "influent.flow":
        return [variable]
    if variable == "plant.airflow":
        by_zone = [zone.supply for zone in plant.zones if zone.diffusers]
        by_lane = [f"{zone.lane}.airflow" if zone.lane else zone.supply for zone in plant.zones if zone.diffusers]
    elif variable == "blowers.power":
        by_zone = by_lane = [f"{zone.name}.power" for zone in plant.aerated_zones]
    else:
        return []
    return next((sorted(set(meters)) for meters in (by_zone, by_lane) if plant.signals.keys() >= set(meters)), [])


def _bears_on(signal: str, variable: str) -> bool:
    """Whether a sensor keeps the estimate of a variable without one near the truth."""
    if is_nitrogen_in_plant(variable):
        return is_nitrogen_in_plant(signal)
    return quantity_of(signal) in ("airflow", "power", "do")

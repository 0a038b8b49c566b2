"""The blower house in the running twin. It stands beside the filter, which only asks it what an airflow takes."""

from collections.abc import Callable, Mapping
from math import isnan, nan

import numpy as np

from twin.blowers.machines import running_states
from twin.blowers.model import BlowerModel, Duty
from twin.blowers.record import AIR_TEMPERATURE, AIRFLOW, POWER, PRESSURE, SURFACE_POWER, BlowerRecord
from twin.blowers.trips import TripWatch
from twin.plant.schema import Plant
from twin.process.blowers import serving_share, water_pressure
from twin.results import Fault

NEEDED_PRESSURE, BLOW_OFF = "blowers.needed_pressure", "blowers.blow_off"
_NEEDED = [NEEDED_PRESSURE + end for end in ("", ".lo", ".hi")]
PLAUSIBLE_PRESSURE = 0.5, 3.0  # times the water's; a gauge outside this is at fault, or the blowers are standing
PRESSURE_ERROR, SHARE_ERROR = 0.05, 0.1  # half the interval, of what no meter shows


class BlowerHouse:
    SAVED = ("record", "model", "trips")

    def __init__(self, plant: Plant) -> None:
        self._plant, self._names, self._lanes = plant, plant.blowers.names, plant.lane_names
        self.record, self.model, self.trips = BlowerRecord(plant), BlowerModel(plant), TripWatch(plant)
        self._plausible = [share * water_pressure(plant) for share in PLAUSIBLE_PRESSURE]
        self._has_header = bool(plant.diffused_zones and (PRESSURE in plant.signals or plant.blowers.pressure))

    @property
    def layout(self) -> str:
        """All that the shape of its state depends on."""
        return repr((self.record.estimates.names, self.record.readings.names, self._names, self.trips.recent.shape))

    def power(self, readings: Mapping[str, float]) -> Callable[..., np.ndarray]:
        """For the step of these readings: kW from a total airflow in Nm3/h, and the air's °C if that is known."""
        pressure, running = readings.get(PRESSURE, nan), self._running(readings)
        duty = Duty(
            pressure=pressure if self._plausible[0] < pressure < self._plausible[1] else None,
            running=np.array(running) if sum(running) > 0 else None,  # which a NaN is not
        )

        def power(airflow: np.ndarray, air_temperature: float | None = None) -> np.ndarray:
            return self.model.power(airflow, duty._replace(air_temperature=air_temperature))

        return power

    def step(
        self, time: int, readings: Mapping[str, float], values: dict[str, float], measured: Mapping[str, float]
    ) -> list[Fault]:
        """Add to the step's `values`, and return the trips. `measured` are those of the `readings` that are trusted."""
        self.record.note(values, measured)
        if self._lanes:
            working = {lane: values[f"{lane}.in_service"] for lane in self._lanes}
            self.model.serving = np.asarray(serving_share(self._plant, working))
        if AIR_TEMPERATURE in measured:
            self.model.air_temperature = np.array(measured[AIR_TEMPERATURE])
        if self._has_header or self._lanes:
            self._add_pressures(values, measured)
        if self._names:
            self._add_machines(values, measured)
        return self.trips.examine(time, readings, self._running(readings))

    def fit(self) -> None:
        self.model.fit(self.record)

    def snapshot(self) -> BlowerModel:
        return self.model.snapshot(self.record)

    def _running(self, readings: Mapping[str, float]) -> list[float]:
        if not self._names:
            return []
        signals = [
            [readings.get(f"{name}.{each}", nan) for name in self._names] for each in ("running", "power", "airflow")
        ]
        return running_states(self._plant, *np.array(signals)).tolist()

    def _add_pressures(self, values: dict[str, float], measured: Mapping[str, float]) -> None:
        header, airflow, serving = self.model.header, np.array(values[AIRFLOW]), self.model.serving
        if PRESSURE not in measured:
            _publish(values, PRESSURE, float(header.usual(airflow, serving)), PRESSURE_ERROR)
        if self._has_header:
            values.update(zip(_NEEDED, header.needed_range(values[AIRFLOW], float(serving)), strict=True))

    def _add_machines(self, values: dict[str, float], measured: Mapping[str, float]) -> None:
        machines, airflow = self.model.machines, np.array(values[AIRFLOW])
        seen, curves = np.array(self._running(measured)), machines.curves()
        running = np.where(np.isnan(seen), machines.staged(airflow, machines.order), seen)
        delivered = machines.delivered(airflow, running, curves)
        efforts = machines.effort(delivered, running, curves)
        powers = max(values[POWER] - values[SURFACE_POWER], 0.0) * efforts / max(efforts.sum(), 1e-9)
        _publish(values, BLOW_OFF, max(float(delivered.sum() - airflow), 0.0), SHARE_ERROR)
        for i, name in enumerate(self._names):
            low, high = (0.0, 1.0) if isnan(seen[i]) else (float(seen[i]),) * 2
            values |= {f"{name}.running": float(running[i]), f"{name}.running.lo": low, f"{name}.running.hi": high}
            for variable, modelled in ((f"{name}.airflow", delivered[i]), (f"{name}.power", powers[i])):
                value = max(measured.get(variable, float(modelled)), 0.0)
                _publish(values, variable, value, 0.02 if variable in measured else SHARE_ERROR + high - low)


def _publish(values: dict[str, float], name: str, value: float, share: float) -> None:
    values[name], values[f"{name}.lo"], values[f"{name}.hi"] = value, max(value * (1 - share), 0.0), value * (1 + share)

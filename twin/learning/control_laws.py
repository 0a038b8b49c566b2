"""Stand-ins for the controllers that the plant file does not name, fitted to what the air and DO have done.

A zone whose DO stays level, or whose air is not metered, is taken to hold its DO. Any other gets the linear law: air
that follows an ammonium probe and opposes the zone's DO, through a lag. What a law leaves unexplained is a series with
a rhythm of its own, like the influent's: the DO that is held, or the base airflow.
"""

from collections.abc import Mapping

import numpy as np
import scipy

from twin.estimation.history import Past
from twin.learning.lags import lagged
from twin.plant.clock import DAY, HOUR
from twin.plant.equipment import Zone
from twin.plant.schema import Plant
from twin.plant.variables import place_of
from twin.process.model import ProcessModel
from twin.process.records import Inputs, Law

RESPONSES = np.array([0.1, 0.5, 1, 2, 4, 7, 12]) * HOUR  # 90 % response times to choose from
# Until a day is on record, the air is taken to answer ammonium and DO mildly, as some controller or operator will.
FIRST_GAINS = 0.15, -0.15  # shares of the rated airflow for each mg/L
FIRST_RESPONSE = 2.0 * HOUR
LONGEST_HOLD = 2 * HOUR  # for which a silent meter's last reading is a better guess than the day before
FITTED_DAYS = 14
LEVEL_DO = 0.3  # DO whose quartiles lie within this share of its median is being held


class LearnedLaws:
    SAVED = ("is_linear", "per_ammonium", "per_do", "responses")

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self.zones = [
            zone
            for zone in plant.aerated_zones
            if zone.control is None and f"{zone.name}.do_setpoint" not in plant.signals
        ]
        self._probes = {zone.name: plant.ammonium_probe(zone, plant.zones) for zone in self.zones}
        self._rated = np.array([zone.aerator.rated for zone in self.zones if zone.aerator])
        self.is_linear = np.array([bool(plant.supply_meters(zone)) for zone in self.zones], dtype=bool)
        self.per_ammonium, self.per_do = np.outer(FIRST_GAINS, self._rated)
        self.responses = np.full(len(self.zones), FIRST_RESPONSE)

    def fit(self, past: Past) -> None:
        laws = [self._fit_zone(zone, past) for zone in self.zones]
        is_linear, self.per_ammonium, self.per_do, self.responses = np.reshape(laws, (-1, 4)).T
        self.is_linear = is_linear.astype(bool)

    def unexplained(self, past: Past, last: int | None = None) -> np.ndarray:
        """With axes step and zone: the base airflow over the rated one, or the DO held."""
        columns = np.empty((min(len(past), last or len(past)), len(self.zones)))
        for i, zone in enumerate(self.zones):
            airflow, ammonium, do = self._record(zone, past, last)
            explained = _lagged(self.per_ammonium[i] * ammonium + self.per_do[i] * do, self.responses[i], past.step)
            columns[:, i] = (airflow - explained) / self._rated[i] if self.is_linear[i] else do
        return columns

    def stand_ins(self, past: Past, readings: Mapping[str, float]) -> dict[str, float]:
        """The air of each zone that has lost its meter, and has no DO reading to infer it from."""
        meters = [zone.supply for zone in self.zones if f"{zone.name}.do" not in readings]
        lost = [name for name in meters if name in self._plant.signals and name not in readings]
        return {name: _stand_in(name, past) for name in lost if len(past)}

    def install(self, model: ProcessModel, inputs: Inputs, unexplained: np.ndarray) -> None:
        """Run the zones by their laws. `unexplained` has the axes step, zone and member."""
        for i, zone in enumerate(self.zones):
            position = model.zone_positions[zone.name]
            if self.is_linear[i]:
                tuning = model.parameters.zones.tuning[position]
                tuning.per_ammonium, tuning.per_do = self.per_ammonium[i], self.per_do[i]
                tuning.actuator_response = self.responses[i]
                model.wiring.laws[position] = Law.LINEAR
                model.wiring.ammonium_probes[position] = model.zone_positions[place_of(self._probes[zone.name])]
                inputs.zones.airflow[:, position] = unexplained[:, i] * self._rated[i]
            else:
                inputs.zones.do_setpoint[:, position] = np.maximum(unexplained[:, i], 0.05)

    def _record(self, zone: Zone, past: Past, last: int | None) -> np.ndarray:
        return past.estimates.columns([zone.supply, self._probes[zone.name], f"{zone.name}.do"], last).T

    def _fit_zone(self, zone: Zone, past: Past) -> tuple[bool, float, float, float]:
        airflow, ammonium, do = self._record(zone, past, FITTED_DAYS * DAY // past.step)
        low, middle, high = np.quantile(do, [0.25, 0.5, 0.75])
        holds_do = f"{zone.name}.do" in self._plant.signals and high - low < LEVEL_DO * 2 * middle and middle > 0.5
        if not self._plant.supply_meters(zone) or (holds_do and airflow.std() > 0.1 * airflow.mean()):
            return False, 0.0, 0.0, RESPONSES[0]
        fits = []
        for response in RESPONSES:
            causes = _lagged(np.column_stack([ammonium, -do]), response, past.step)
            gains, misfit = scipy.optimize.nnls(causes - causes.mean(axis=0), airflow - airflow.mean())
            fits.append((misfit, gains[0], -gains[1], response))
        return True, *min(fits)[1:]


def _stand_in(meter: str, past: Past) -> float:
    """Between the readings of a slow record, the air stays as it was."""
    heard = past.readings.column(meter, max(LONGEST_HOLD // past.step, 1))
    heard = heard[~np.isnan(heard)]
    return float(heard[-1]) if len(heard) else _as_usual(past.estimates.column(meter), DAY // past.step)


def _as_usual(record: np.ndarray, day: int) -> float:
    """The value of a day ago, with that day's level taken halfway back to the usual one."""
    if len(record) < day:
        return record.item(-1)
    return max(float(record[-day] + (np.median(record) - np.median(record[-day:])) / 2), 0.0)


def _lagged(series: np.ndarray, response: float, step: int) -> np.ndarray:
    return series[0] + lagged(series - series[0], kept=0.1 ** (step / response))

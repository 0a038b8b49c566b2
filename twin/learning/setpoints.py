"""The DO that a zone really holds, where no signal gives its setpoint and the plant file's may be out of date."""

import numpy as np

from twin.estimation.history import Past
from twin.plant.clock import DAY
from twin.plant.control import OxygenControl
from twin.plant.schema import Plant

SPAN = 1 * DAY  # so a new setpoint is followed after half of that
LEAST_SHARE = 0.2  # of the span with a reading and a valve that is free to move
TOLERANCE = 0.05  # mg/L, within which the plant file's setpoint stands
VALVE_PLAY = 0.03  # an airflow this near to its limit cannot hold any setpoint


class HeldSetpoints:
    SAVED = ("shifts",)

    def __init__(self, plant: Plant) -> None:
        self._zones = plant.aerated_zones
        self._controls = {
            position: zone.control
            for position, zone in enumerate(self._zones)
            if isinstance(zone.control, OxygenControl)
            and f"{zone.name}.do" in plant.signals
            and plant.signals.keys().isdisjoint((f"{zone.name}.do_setpoint", f"{zone.name}.running"))
        }
        self.shifts = np.zeros(len(self._zones))  # mg/L above the plant file's

    @property
    def by_zone(self) -> dict[str, float]:
        return {self._zones[position].name: self.shifts.item(position) for position in self._controls}

    def fit(self, past: Past) -> None:
        span = SPAN // past.step
        minutes = (past.clock.column("local", span) - past.step) % DAY / 60
        for i, control in self._controls.items():
            zone = self._zones[i]
            above = past.readings.column(f"{zone.name}.do", span) - control.setpoint.at(minutes)
            is_free = ~np.isnan(above)
            if grid := zone.diffusers:
                airflow = past.estimates.column(f"{zone.name}.airflow", span)
                is_free &= (airflow > (1 + VALVE_PLAY) * grid.min_airflow) | (above < 0)
                is_free &= (airflow < (1 - VALVE_PLAY) * (grid.max_airflow or np.inf)) | (above > 0)
            if is_free.sum() >= LEAST_SHARE * span:
                shift = np.median(above[is_free])
                self.shifts[i] = shift * (abs(shift) > TOLERANCE)

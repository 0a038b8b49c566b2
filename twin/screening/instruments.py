"""What the plant file says of each signal's instrument, as far as its checks need to know."""

import math
from typing import NamedTuple, Self

from twin.estimation.sensors import Sensor, Sensors, sensor_of
from twin.plant.clock import HOUR
from twin.plant.schema import Plant
from twin.plant.variables import PHOSPHORUS_QUANTITIES, WATER_QUANTITIES, place_of, quantity_of

PEAK_LOAD = 2.0  # times the mean, for the fastest that ammonium can really rise


class Instrument(NamedTuple):
    name: str
    quantity: str
    sensor: Sensor
    top: float  # of its range, where the plant file states that
    is_setting: bool
    may_stand: bool  # at one value, for as long as it likes
    is_probe: bool  # of the water
    valve_stops: tuple[float, ...]
    fastest_rise: float  # mg/L in a step with no nitrification at all, for ammonium in the tanks; or else 0
    untreated: float  # mg/L that it would then come to; or else 0

    @classmethod
    def of(cls, plant: Plant, sensors: Sensors, name: str) -> Self:
        quantity, is_setting = quantity_of(name), bool(sensors.is_setting[sensors.positions[name]])
        zone = next((zone for zone in plant.aerated_zones if zone.supply == name), None)
        stops = () if zone is None or zone.aerator is None else (zone.aerator.least, zone.aerator.most)
        load = PEAK_LOAD * plant.influent.flow * plant.influent.tkn * plant.step / HOUR
        is_ammonium = quantity == "nh4" and place_of(name) != "influent"
        return cls(
            name,
            quantity,
            sensor_of(name, plant),
            top=plant.signals[name].limits(name)[1] if name in plant.signals else math.inf,
            is_setting=is_setting,
            may_stand=is_setting or quantity == "svi" or bool(zone and zone.control and zone.control.kind == "manual"),
            is_probe=quantity in ("do", "tin", *WATER_QUANTITIES, *PHOSPHORUS_QUANTITIES),
            valve_stops=stops,
            fastest_rise=is_ammonium * load / sum(zone.volume for zone in plant.zones),
            untreated=is_ammonium * plant.influent.ammonium,
        )

    @property
    def is_analyser(self) -> bool:
        return self.is_probe and self.quantity != "do"

    @property
    def can_drift(self) -> bool:
        """So that the model would show it. It takes the solids and the influent at their probes' word."""
        return self.is_analyser and self.quantity != "tss" and place_of(self.name) != "influent"

    def noise(self, reading: float) -> float:
        return self.sensor.noise + self.sensor.relative_noise * abs(reading)

    def in_noise_units(self, reading: float) -> float:
        growth = self.sensor.relative_noise + 1e-9
        return math.copysign(math.log1p(growth * abs(reading) / self.sensor.noise) / growth, reading)

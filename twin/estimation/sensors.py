"""What to expect of a sensor before its record is known, by the quantity that it measures, in the twin's units."""

from collections.abc import Container, Iterable
from typing import NamedTuple

import numpy as np

from twin.plant.schema import Plant
from twin.plant.variables import PHOSPHORUS_QUANTITIES, WATER_QUANTITIES, is_beside_model, place_of, quantity_of

SETTINGS = (
    "do_setpoint",
    "nh4_setpoint",
    "return_flow",
    "waste_flow",
    "dose",
    "valve",
    "running",
    "in_service",
    "inlet",
    "outlet",
)


class Sensor(NamedTuple):
    noise: float  # standard deviation near zero
    relative_noise: float  # and its growth with the reading
    lowest: float  # a reading beyond these is impossible
    highest: float


_BY_QUANTITY = {
    "do": Sensor(0.03, 0.02, -0.5, 20.0),
    "do_setpoint": Sensor(0.001, 0.0, 0.0, 15.0),
    "nh4": Sensor(0.1, 0.04, -2.0, 500.0),
    "nh4_setpoint": Sensor(0.001, 0.0, 0.0, 100.0),
    "no3": Sensor(0.15, 0.04, -2.0, 500.0),
    "tkn": Sensor(0.3, 0.06, -2.0, 800.0),
    "tn": Sensor(0.3, 0.06, -2.0, 800.0),
    "tin": Sensor(0.2, 0.04, -2.0, 800.0),
    "po4": Sensor(0.03, 0.04, -0.5, 200.0),
    "tp": Sensor(0.05, 0.06, -0.5, 1000.0),
    "cod": Sensor(3.0, 0.06, -20.0, 40_000.0),
    "bod5": Sensor(1.0, 0.12, -10.0, 20_000.0),
    "tss": Sensor(2.0, 0.04, -50.0, 40_000.0),
    "our": Sensor(1.0, 0.08, -5.0, 500.0),
    "otr": Sensor(1.0, 0.08, -5.0, 500.0),
    "alpha": Sensor(0.01, 0.06, 0.02, 2.0),
    "kla": Sensor(2.0, 0.08, 0.0, 5000.0),
    "offgas_o2": Sensor(0.05, 0.0, 5.0, 21.5),
    "ote": Sensor(0.3, 0.06, -3.0, 70.0),  # a hood covers a small part of a zone
    "valve": Sensor(0.5, 0.0, -5.0, 105.0),
    **dict.fromkeys(("running", "in_service"), Sensor(0.001, 0.0, 0.0, 1.0)),
    **dict.fromkeys(("inlet", "outlet"), Sensor(0.001, 0.0, 1.0, 2.0)),
    "svi": Sensor(2.0, 0.05, 10.0, 1000.0),
    "sludge_age": Sensor(0.1, 0.1, 0.0, 1000.0),
    "rain": Sensor(0.05, 0.1, -0.1, 500.0),
    "n2o": Sensor(0.005, 0.05, -0.1, 20.0),
    "n2o_emission": Sensor(0.001, 0.1, -1.0, 1000.0),
    "pressure": Sensor(0.3, 0.01, -5.0, 400.0),
    "temperature": Sensor(0.1, 0.0, -1.0, 45.0),
}
_UNLISTED = Sensor(0.01, 0.05, -np.inf, np.inf)
_AIR_THERMOMETER = Sensor(0.3, 0.0, -60.0, 70.0)
_ZERO_ERROR_OF_AIR_METERS = 0.3  # of the rated airflow, below zero with the valve shut; real ones reach 0.18
_KW_PER_AIRFLOW = 0.02  # of a typical blower, for each Nm3/h


def sensor_of(variable: str, plant: Plant) -> Sensor:
    place, quantity = place_of(variable), quantity_of(variable)
    rated = {zone.name: zone.diffusers.rated_airflow for zone in plant.zones if zone.diffusers}
    rated |= {lane: sum(rated.get(zone.name, 0.0) for zone in plant.lane_zones(lane)) for lane in plant.lane_names}
    all_air = sum(zone.diffusers.rated_airflow for zone in plant.zones if zone.diffusers)
    powers = {zone.name: zone.aerators.power for zone in plant.zones if zone.aerators}
    match quantity:
        case "airflow":
            return _meter(rated.get(place, all_air) or 1.0, 0.02, _ZERO_ERROR_OF_AIR_METERS)
        case "power":
            return _meter(powers.get(place, _KW_PER_AIRFLOW * all_air + sum(powers.values())) or 1.0, 0.015)
        case "flow" | "return_flow":
            recycled = {recycle.name: recycle.flow for recycle in plant.recycles}
            return _meter(max(plant.influent.flow, recycled.get(place, 0.0)), 0.02)
        case "waste_flow":
            return _meter(max(plant.clarifier.waste_flow, 0.03 * plant.influent.flow), 0.02)
        case "blanket":
            return Sensor(0.02, 0.02, -0.1, plant.clarifier.depth)
        case "capacity":
            return _meter(plant.influent.flow, 0.1)
        case "dose":
            dosing = next(each for each in plant.dosing if each.name == place)
            return _meter(dosing.dose_for(10.0 if dosing.is_metal else 50.0, plant.influent.flow), 0.02)
        case "temperature" if place == "ambient":
            return _AIR_THERMOMETER
        case "nh4" | "tkn" | "tn" if place == "influent":
            return _BY_QUANTITY[quantity]._replace(highest=max(800.0, 10 * plant.influent.tkn))
    return _BY_QUANTITY.get(quantity, _UNLISTED)


def is_sludge_solids(variable: str) -> bool:
    return quantity_of(variable) == "tss" and place_of(variable) not in ("influent", "effluent")


def sees_nitrification(sensor: str) -> bool:
    return quantity_of(sensor) in ("nh4", "no3", "tkn", "tin", "tn") and place_of(sensor) != "influent"


def sees_nitrate(sensed: Iterable[str]) -> bool:
    return "no3" in map(quantity_of, water_variables(sensed))


def seen_from_the_effluent(plant: Plant) -> list[str]:
    """The ammonium in the lanes' last zones, if only the effluent has a probe for it."""
    last = sorted({f"{path[-1].name}.nh4" for path in plant.layout.paths})
    return last if "effluent.nh4" in plant.signals and plant.signals.keys().isdisjoint(last) else []


def water_variables(sensed: Iterable[str]) -> set[str]:
    """Those in the tanks and the effluent whose error these sensors show. A total's error is put down to nitrate."""
    return {
        f"{place_of(name)}.{'no3' if quantity_of(name) in ('tin', 'tn') else quantity_of(name)}"
        for name in sensed
        if quantity_of(name) in ("do", "tin", *WATER_QUANTITIES, *PHOSPHORUS_QUANTITIES)
        and place_of(name) != "influent"
        and not is_sludge_solids(name)
    }


def _meter(typical: float, relative_noise: float, zero_error: float = 0.1) -> Sensor:
    return Sensor(0.003 * typical, relative_noise, -zero_error * typical, 30 * typical)


class Sensors:
    """A plant's signals in a fixed order. A step's readings are an array in that order, with NaN for none."""

    def __init__(self, plant: Plant) -> None:
        # An outflow meter that stands in for the inflow goes by the inflow's name.
        modelled = {name for name in plant.signals if not is_beside_model(name) and name != plant.flow_meter}
        modelled -= set(plant.machine_signals)
        self.names = sorted({*modelled, "influent.flow"})
        self.positions = {name: position for position, name in enumerate(self.names)}
        columns = np.array([sensor_of(name, plant) for name in self.names]).T
        self._noise, self._relative_noise, _, _ = columns
        recycles = {f"{recycle.name}.flow" for recycle in plant.recycles}
        # What an operator sets may stay constant for weeks, and may leap or stop at any time.
        self.is_setting = np.array([quantity_of(name) in SETTINGS or name in recycles for name in self.names])
        self.is_air = np.array([quantity_of(name) in ("airflow", "power") for name in self.names])

    def noise(self, readings: np.ndarray) -> np.ndarray:
        """The standard deviation of readings of this size."""
        return self._noise + self._relative_noise * np.abs(readings)

    def among(self, names: Container[str]) -> np.ndarray:
        """By signal, whether it is one of these."""
        return np.array([name in names for name in self.names])

    def by_name(self, readings: np.ndarray) -> dict[str, float]:
        """The readings that are there."""
        return {name: value for name, value in zip(self.names, readings.tolist(), strict=True) if value == value}

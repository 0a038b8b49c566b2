"""The blowers' pressure and electrical power."""

from collections.abc import Mapping

import numpy as np

from controllers.inlining import Value
from twin.plant.schema import Plant
from twin.process.aeration import HIGHEST_RATIO, SEA_LEVEL_PRESSURE, site_pressure

WATER_PRESSURE_PER_METRE = 9.81  # kPa
ADIABATIC_EXPONENT = 0.283  # (γ − 1) / γ for air
FREEZING_POINT = 273.15  # K


def adiabatic_power(airflow: Value, inlet_pressure: Value, pressure_rise: Value, air_temperature: Value) -> Value:
    """kW to compress `airflow` Nm3/h without loss (Pan 2022, equation 4.8). Pressures are kPa; the air is °C."""
    flow_work = SEA_LEVEL_PRESSURE * airflow / 3600 * (air_temperature + FREEZING_POINT) / FREEZING_POINT
    return flow_work / ADIABATIC_EXPONENT * ((1 + pressure_rise / inlet_pressure) ** ADIABATIC_EXPONENT - 1)


def water_pressure(plant: Plant) -> float:
    """kPa of the water above the deepest diffusers."""
    depths = (zone.diffusers.submergence for zone in plant.zones if zone.diffusers)
    return WATER_PRESSURE_PER_METRE * max(depths, default=0.0)


def serving_share(plant: Plant, in_service: Mapping[str, Value]) -> Value:
    """The share of the diffusers, by rated airflow, that is in the lanes `in_service` or in none."""
    grids = [(zone.diffusers.rated, in_service.get(zone.lane or "", 1.0)) for zone in plant.zones if zone.diffusers]
    whole = sum(rated for rated, _ in grids)
    return np.maximum(sum(rated * share for rated, share in grids) / whole, 0.01) if grids else 1.0


def outlet_pressure(plant: Plant, airflow: Value, serving: Value = 1.0) -> Value:
    """Gauge kPa at a total airflow in Nm3/h: the water above the deepest diffusers, and square-law losses.

    The air passes only the `serving` share of the diffusers. A header that is held at a pressure always has it.
    """
    diffusers = [zone.diffusers for zone in plant.zones if zone.diffusers]
    if not diffusers:
        return 0.0 * airflow
    if plant.blowers.pressure:
        return plant.blowers.pressure + 0.0 * airflow
    ratio = np.minimum(airflow / (serving * sum(grid.rated_airflow for grid in diffusers)), HIGHEST_RATIO)
    return water_pressure(plant) + plant.blowers.pressure_loss * ratio**2


def blower_power(plant: Plant, airflow: Value, air_temperature: Value = None, pressure: Value = None) -> Value:
    """Electrical kW at a total airflow in Nm3/h. Air °C and outlet gauge kPa default to the plant file's."""
    air_temperature = plant.blowers.air_temperature if air_temperature is None else air_temperature
    pressure = outlet_pressure(plant, airflow) if pressure is None else pressure
    return (
        adiabatic_power(airflow, site_pressure(plant.elevation), pressure, air_temperature) / plant.blowers.efficiency
    )

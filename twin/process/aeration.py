"""Oxygen transfer by any aerator. This module defines `alpha`: process water over clean water, fouling included.

An aerator's supply is air for diffusers, in Nm3/h, and power for surface aerators, in kW. Where a name says airflow,
a surface aerator's power takes its place.
"""

import numpy as np

from controllers.inlining import Value, inlined
from controllers.signals import clip
from twin.plant.equipment import Aeration, Aerator, Diffusers
from twin.plant.units import OXYGEN_IN_AIR
from twin.process.tables import Record

SEA_LEVEL_PRESSURE = 101.325  # kPa
ATMOSPHERE_OF_WATER = 10.33  # m
SATURATION_AT_20 = 9.092  # mg/L, at the surface and sea level
OXYGEN_FRACTION = 0.2095  # of dry air, by volume
LOWEST_RATIO, HIGHEST_RATIO = 0.2, 3.0  # of the rated airflow; SOTE is held constant beyond them


class Transfer(Record):
    """What one zone's aerator can do."""

    rated_airflow: Value  # Nm3/h
    clean_kla: Value  # 1/d, at the rated airflow in clean water at 20 °C
    sote_exponent: Value
    saturation_factor: Value  # saturation in the zone over that of clean water at the surface and sea level
    fixed_saturation: Value  # mg/L, where that factor is 0
    is_blown: Value = 1.0  # 1 if its supply is air, and 0 if it is power


def site_pressure(elevation: float) -> float:
    """Air pressure in kPa at an elevation in m, by the International Standard Atmosphere."""
    return SEA_LEVEL_PRESSURE * (1 - 2.25577e-5 * elevation) ** 5.25588


@inlined
def surface_saturation(temperature: Value) -> Value:
    """Oxygen in clean water under air at 101.325 kPa, mg/L, at a temperature in °C (Benson and Krause 1984)."""
    x = 1.0 / (temperature + 273.15)
    return np.exp(-139.34411 + x * (1.575701e5 + x * (-6.642308e7 + x * (1.243800e10 - x * 8.621949e11))))


def transfer_of(aerator: Aerator, volume: float, elevation: float, constants: Aeration) -> Transfer:
    """From the aerator's clean-water test to a zone of `volume` m3 at `elevation` m."""
    if isinstance(aerator, Diffusers):
        depth, grams_per_supply, exponent = aerator.submergence, aerator.sote * OXYGEN_IN_AIR, constants.sote_exponent
    else:
        depth, grams_per_supply, exponent = 0.0, 1000 * aerator.sae, 0.0
    depth_factor = 1 + constants.effective_depth * depth / ATMOSPHERE_OF_WATER
    dissolved_per_day = grams_per_supply * 24 * aerator.rated
    saturation_factor = constants.beta * depth_factor * site_pressure(elevation) / SEA_LEVEL_PRESSURE
    return Transfer(
        rated_airflow=aerator.rated,
        clean_kla=dissolved_per_day / (volume * SATURATION_AT_20 * depth_factor),
        sote_exponent=exponent,
        saturation_factor=0.0 if constants.saturation else saturation_factor,
        fixed_saturation=constants.saturation or 0.0,
        is_blown=float(aerator.supply == "airflow"),
    )


@inlined
def saturation(transfer: Transfer, temperature: Value) -> Value:
    """The DO, mg/L, at which the zone's water at `temperature` °C takes up no more."""
    return transfer.fixed_saturation + transfer.saturation_factor * surface_saturation(temperature)


@inlined
def rated_kla(transfer: Transfer, alpha: Value, theta: Value, temperature: Value) -> Value:
    """kLa, 1/d, at the rated airflow in process water at `temperature` °C."""
    return alpha * transfer.clean_kla * theta ** (temperature - 20.0)


@inlined
def kla_at(airflow: Value, kla_when_rated: Value, transfer: Transfer) -> Value:
    """kLa, 1/d, at an airflow in Nm3/h. More air makes larger bubbles, so each m3 transfers less."""
    ratio = airflow / transfer.rated_airflow
    return kla_when_rated * ratio * clip(ratio, LOWEST_RATIO, HIGHEST_RATIO) ** transfer.sote_exponent


@inlined
def airflow_for(kla: Value, kla_when_rated: Value, transfer: Transfer) -> Value:
    """The airflow, Nm3/h, that gives a kLa in 1/d: the inverse of `kla_at`."""
    wanted = kla / kla_when_rated
    ratio = np.maximum(wanted, 1e-6) ** (1.0 / (1.0 + transfer.sote_exponent))
    return transfer.rated_airflow * wanted / clip(ratio, LOWEST_RATIO, HIGHEST_RATIO) ** transfer.sote_exponent


def share_transferred(offgas_o2: Value) -> Value:
    """The share of the oxygen supplied that dissolved, from off-gas oxygen in % (dry, free of CO2)."""
    fraction = offgas_o2 / 100
    return (OXYGEN_FRACTION - fraction) / (OXYGEN_FRACTION * (1 - fraction))


def transfer_efficiency(otr: Value, volume: Value, airflow: Value) -> Value:
    """OTE, the share of the oxygen in `airflow` Nm3/h that dissolves, when `volume` m3 take up `otr` mg/L/h from it."""
    return np.minimum(np.maximum(otr, 0.0) * volume / (OXYGEN_IN_AIR * np.maximum(airflow, 1e-6)), 1.0)


def offgas_oxygen(otr: Value, volume: Value, airflow: Value) -> Value:
    """Off-gas oxygen in %, for the same."""
    share = transfer_efficiency(otr, volume, airflow)
    return 100 * OXYGEN_FRACTION * (1 - share) / (1 - OXYGEN_FRACTION * share)

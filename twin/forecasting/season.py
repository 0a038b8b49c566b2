"""The water's temperature over the coming months: a yearly wave, fitted to the days that the twin has seen."""

import re
from functools import cache
from importlib.resources import files

import numpy as np
from scipy.special import ndtri

from twin.accounts.ledger import Ledger
from twin.forecasting.futures import Future
from twin.plant.clock import DAY
from twin.plant.schema import Plant

YEAR = 365.2425  # d
NO_SEASON = 3 * DAY  # a future up to this long keeps the present weather
# What is believed of a plant that the twin has seen for less than a year. These are chosen.
WARMEST = 227  # the day of the year, north of the equator
AMPLITUDE, USUAL_LATITUDE = 4.5, 45.0  # °C at that latitude, and in proportion to it
AMPLITUDE_DOUBT, PHASE_DOUBT = 0.4, 0.3  # as shares of the amplitude
WEATHER, WEATHER_DAYS = 0.7, 7.0  # °C by which the water strays from the wave, and for how long
LEVEL_DOUBT = 30.0  # °C


def has_thermometer(plant: Plant) -> bool:
    return not plant.signals.keys().isdisjoint(("plant.temperature", "influent.temperature"))


def coming_temperatures(plant: Plant, ledger: Ledger, days: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The mean and standard deviation in °C, at so many days since 1970. None while no temperature is known."""
    seen, temperatures = ledger.daily_temperatures()
    if not has_thermometer(plant) or not len(seen):
        return None
    latitude, times = _latitude(plant), np.append(seen + 0.5, days)
    amplitude = AMPLITUDE * float(np.clip((latitude or USUAL_LATITUDE) / USUAL_LATITUDE, -1.2, 1.2))
    size = max(abs(amplitude), 0.3 * AMPLITUDE) * (1 if latitude else 2)  # without a place, even the sign is in doubt
    angles = 2 * np.pi * (times - WARMEST) / YEAR
    waves = size * np.array([AMPLITUDE_DOUBT * np.cos(angles), PHASE_DOUBT * np.sin(angles)])
    weather = WEATHER**2 * np.exp(-np.abs(times[:, None] - times) / WEATHER_DAYS)
    covariance, past = LEVEL_DOUBT**2 + waves.T @ waves + weather, len(seen)
    gain = np.linalg.solve(covariance[:past, :past] + 0.01 * np.eye(past), covariance[:past, past:]).T
    usual = temperatures.mean() + amplitude * np.cos(angles)
    variance = np.diag(covariance)[past:] - np.vecdot(gain, covariance[past:, :past])
    return usual[past:] + gain @ (temperatures - usual[:past]), np.sqrt(np.maximum(variance, 0.0))


def follow_season(future: Future, ledger: Ledger) -> None:
    """After its first day, the future's water goes over to the season's temperature. Each member has its own season."""
    plant, temperature, days = future.model.plant, future.inputs.plant.temperature, future.times / DAY
    knots = np.arange(days[0], days[-1] + 1)
    if len(days) * plant.step <= NO_SEASON or not (coming := coming_temperatures(plant, ledger, knots)):
        return
    mean, spread = (np.interp(days, knots, each)[:, None] for each in coming)
    members, day = temperature.shape[1], DAY // plant.step
    sides = np.random.default_rng(3).permutation(ndtri((np.arange(members) + 0.5) / members))
    share = -np.expm1(-np.maximum(days - days[0] - 1, 0.0))[:, None]
    change = share * (mean + spread * sides - temperature[2 * day :].mean())
    future.inputs.plant.temperature = np.clip(temperature + change, 0.0, 45.0)


def _latitude(plant: Plant) -> float | None:
    return plant.weather.latitude if plant.weather else _latitudes().get(plant.timezone)


@cache
def _latitudes() -> dict[str, float]:
    """Of each time zone's chief city, in whole degrees."""
    table = files("tzdata.zoneinfo").joinpath("zone.tab").read_text(encoding="utf-8")
    return {zone: float(degrees) + 0.5 for degrees, zone in re.findall(r"^\w\w\t([+-]\d\d)\S+\t(\S+)", table, re.M)}

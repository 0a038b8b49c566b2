"""The blower house as it has been learned: kW for an airflow, as it is run or as it might be."""

from copy import copy
from typing import NamedTuple

import numpy as np

from twin.blowers import curve
from twin.blowers.curve import BlowerCurve
from twin.blowers.header import DRAWS, NORMAL, Header
from twin.blowers.machines import Machines
from twin.blowers.record import AIRFLOW, IDLE, POWER, PRESSURE, BlowerRecord
from twin.plant.clock import DAY
from twin.plant.schema import Plant
from twin.process.aeration import site_pressure
from twin.process.blowers import ADIABATIC_EXPONENT, blower_power, serving_share

RECENT_WEATHER = 2 * DAY
_SHUFFLED = np.random.default_rng(1).permutation(NORMAL)  # so that two doubts of one draw are independent


class Duty(NamedTuple):
    """How the house is run. What is None is as usual. Arrays go with the airflow that they are given beside."""

    pressure: float | np.ndarray | None = None  # gauge kPa
    running: np.ndarray | None = None  # with a last axis for the machines
    serving: float | np.ndarray | None = None  # the share of the diffusers that is in service
    air_temperature: float | np.ndarray | None = None


AS_USUAL = Duty()


class BlowerModel:
    """Fitting replaces arrays and changes none. A `draw` picks one of `DRAWS` equally likely houses."""

    SAVED = ("curve", "header", "machines", "serving", "air_temperature")

    def __init__(self, plant: Plant) -> None:
        self.plant, self._inlet = plant, site_pressure(plant.elevation)
        self.curve, self.header, self.machines = BlowerCurve(), Header(plant), Machines(plant)
        self.serving, self.air_temperature = np.array(1.0), np.array(plant.blowers.air_temperature)  # of late
        self.daily_means: dict[str, np.ndarray] = {}  # of a snapshot, like the peaks: the record's airflow and power
        self.peaks: dict[str, float] = {}

    def snapshot(self, record: BlowerRecord) -> "BlowerModel":
        own = copy(self)
        own.curve, own.header, own.machines = copy(self.curve), copy(self.header), copy(self.machines)
        own.daily_means = {name: record.daily_means(name) for name in (AIRFLOW, POWER)}
        own.peaks = {
            name: float(np.fmax.reduce(record.estimates.column(name), initial=0.0)) for name in own.daily_means
        }
        own.air_temperature = record.air_temperature()[-RECENT_WEATHER // record.step :].mean()
        return own

    def power(self, airflow: np.ndarray, duty: Duty = AS_USUAL, draw: int | None = None) -> np.ndarray:
        """Electrical kW at a total airflow in Nm3/h."""
        airflow = np.asarray(airflow)
        usual = self.header.usual(airflow, self.serving if duty.serving is None else duty.serving)
        temperature = self.air_temperature if duty.air_temperature is None else duty.air_temperature
        power = blower_power(self.plant, self._effort(airflow, duty.running, draw), temperature, usual)
        if duty.pressure is not None:
            doubt = 0.0 if draw is None else self.curve.elasticity_doubt * _SHUFFLED[draw % DRAWS]
            power = power * self._work(duty.pressure, usual) ** (self.curve.elasticity + doubt)
        return power * self.curve.factor(airflow)

    def fit(self, record: BlowerRecord) -> None:
        """From the steps at which both power and air were metered. Air that is inferred from power proves nothing."""
        if not self.plant.diffused_zones:
            return
        self.header.fit(record)
        airflow, power, temperature = record.metered_airflow(), record.metered_power(), record.air_temperature()
        usual = self.header.usual(airflow, serving_share(self.plant, record.in_service()))
        gauge, per_airflow = record.reading(PRESSURE), blower_power(self.plant, 1.0, temperature, usual)
        work = np.where(gauge > 0.5 * usual, self._work(np.maximum(gauge, 0.0), usual), 1.0)
        running = None
        if self.machines.names:
            self.machines.fit(record, per_airflow * work**self.curve.elasticity)
            running = self.machines.on_record(record, airflow)
        physics = per_airflow * self._effort(airflow, running, None)
        known = (power > 0) & (airflow > IDLE * record.rated) & (physics > 0)
        if known.sum() * record.step >= curve.LEAST_RECORD:
            weights = record.recency(curve.HALF_LIFE)[known]
            self.curve.fit(airflow[known], power[known] / physics[known], work[known], weights)

    def _effort(self, airflow: np.ndarray, running: np.ndarray | None, draw: int | None) -> np.ndarray:
        machines = self.machines
        if machines.is_learned:
            running = machines.staged(airflow, machines.order) if running is None else running
            return machines.total_effort(airflow, running, draw)
        if machines.names:  # which of them run is not known, and the house's curve holds their staging
            return np.where(airflow > IDLE * self.header.rated, np.maximum(airflow, machines.least.min()), airflow)
        return airflow

    def _work(self, pressure: float | np.ndarray, usual: np.ndarray) -> np.ndarray:
        """The work of compression to a pressure, over that to the usual one."""
        own, other = ((1 + each / self._inlet) ** ADIABATIC_EXPONENT - 1 for each in (pressure, usual))
        return own / np.maximum(other, 1e-9)

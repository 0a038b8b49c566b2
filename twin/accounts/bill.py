"""What a run of steps cost under the tariff. `times` are the steps' ends, and NaN is skipped."""

from typing import NamedTuple

import numpy as np

from twin.accounts.permit import local_days
from twin.plant.calendar import month_of
from twin.plant.clock import HOUR
from twin.plant.day_ahead import DayAhead
from twin.plant.economics import metered_demand
from twin.plant.schema import Plant


class Bill(NamedTuple):
    energy_kwh: float
    energy_cost: float
    peak_kw: float  # of 15 minutes
    demand_charge: float  # in full for each month that the steps touch
    total: float


def bill(plant: Plant, times: np.ndarray, power: np.ndarray, day_ahead: DayAhead | None = None) -> Bill | None:
    """For the kW of each step. None without a price or without steps."""
    prices = plant.energy.prices_at(times - plant.step / 2, plant.timezone, day_ahead)
    if prices is None or not len(times):
        return None
    power, days = np.nan_to_num(power), local_days(plant, times)
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    peaks = [
        (float(metered_demand(power[months == month], plant.step).max()), int(month_of(days[months == month])[0]))
        for month in np.unique(months)
    ]
    demand_charge = sum(peak * plant.energy.demand_charge_in(month) for peak, month in peaks)
    kwh = power * plant.step / HOUR
    cost = float(prices @ kwh)
    return Bill(float(kwh.sum()), cost, max(peaks)[0], demand_charge, cost + demand_charge)

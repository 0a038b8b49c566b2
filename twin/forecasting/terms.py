"""The permit and the tariff as they bear on the coming steps, after what the calendar has used so far."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from twin.accounts.ledger import Ledger, PeriodUse
from twin.accounts.permit import limit_in_words
from twin.forecasting.documents import LimitInForce
from twin.n2o.footprint import CO2E_PER_N
from twin.plant.calendar import days_of, month_of
from twin.plant.clock import DAY, HOUR, local_seconds
from twin.plant.day_ahead import DayAhead
from twin.plant.economics import metered_demand
from twin.plant.permit import PERIODS, Limit, Permit
from twin.plant.schema import Plant
from twin.plant.variables import quantity_of

MOST_CREDIT = 1.5  # of a calendar limit; a good month is no licence to flush ammonium out in its last days
TEMPERATURE_MARGIN = 1.0  # °C that the water may warm or cool in a day or two

Course = dict[str, np.ndarray]
"""Variables through time, each with axes step and member."""


class Bound(NamedTuple):
    """A limit at each step. A calendar mean that has run high takes its excess from the days that are left."""

    limit: Limit
    allowance: np.ndarray  # in the limit's unit; infinite out of season, and below zero when the period is lost
    use: PeriodUse | None

    def usage(self, course: Course, length: int) -> np.ndarray:
        """For each run of `length` steps, the mean over what is allowed: 1 is just kept. Axes: run, member."""
        flow = np.maximum(course["effluent.flow"], 1e-9)
        allowance, level = self.allowance[: len(flow), None], self.limit.level(course[self.limit.variable], flow)
        # An excess is added and not divided by, since the allowance may be zero.
        shares = (level + np.maximum(self.limit.value - allowance, 0.0)) / np.maximum(allowance, self.limit.value)
        return running_means(shares, np.ones_like(flow) if self.limit.is_mass else flow, length)


class Terms:
    """For the steps that end at `times`. A course may stop before they do. Limits out of season are left out."""

    def __init__(
        self,
        plant: Plant,
        times: np.ndarray,
        limits: Sequence[Limit] = (),
        ledger: Ledger | None = None,
        day_ahead: DayAhead | None = None,
    ) -> None:
        self.plant, self.times, self._ledger = plant, times, ledger or Ledger(plant.step)
        self._local = local_seconds(times - plant.step / 2, plant.timezone)
        self._days = (self._local // DAY).astype(int)
        self.prices = plant.energy.prices_at(times - plant.step / 2, plant.timezone, day_ahead)
        self._priced = (limits if isinstance(limits, Permit) else plant.limits).prices
        self.discharge_prices = {
            name: rate.value for name, rate in self._priced.items() if rate.currency == plant.energy.currency
        }
        self.bounds = [bound for limit in limits if np.isfinite((bound := self._bound(limit)).allowance).any()]
        self.limits = [bound.limit for bound in self.bounds]

    @property
    def variables(self) -> list[str]:
        """Those of the effluent that have a limit or a price."""
        return list(dict.fromkeys([*(limit.variable for limit in self.limits), *self.discharge_prices]))

    @property
    def chance_keys(self) -> list[str]:
        """For each limit, the key of its chance. Only at the turn of a season do two need a number."""
        keys, seen = [], Counter[str]()
        for limit in self.limits:
            key = f"chance_above_{quantity_of(limit.variable)}_{limit.on}{'_mass' * limit.is_mass}"
            seen[key] += 1
            keys.append(key if seen[key] == 1 else f"{key}_{seen[key]}")
        return keys

    def usage(self, course: Course) -> np.ndarray:
        """The worst that the course does of each limit, where 1 is just kept. Axes: limit, member."""
        steps, members = map(int, course["effluent.flow"].shape)
        lengths = {"peak": 1, "daily_mean": min(DAY // self.plant.step, steps)}
        worst = [bound.usage(course, lengths.get(bound.limit.on, steps)).max(axis=0) for bound in self.bounds]
        return np.array(worst).reshape(len(worst), members)

    def charges(self, course: Course, softness: float = 0.0) -> dict[str, np.ndarray]:
        """Each member's money, by kind, where the plant file prices it. `softness` in kW rounds off the peak."""
        if self.prices is None:
            return {}
        power, hours = course["blowers.power"], self.plant.step / HOUR
        charges = {"cost": self.prices[: len(power)] @ power * hours}
        if by_month := list(self._demand_charges(power, softness)):
            charges["demand_charge"] = np.sum(by_month, axis=0)
        if self.discharge_prices:
            per_m3 = sum(price * course[name] / 1000 for name, price in self.discharge_prices.items())
            charges["discharge_cost"] = (per_m3 * course["effluent.flow"]).sum(axis=0) * hours
        if (carbon := self.plant.energy.carbon_price) and "plant.n2o_emission" in course:
            kg_an_hour = (self.plant.energy.co2 or 0.0) * power + CO2E_PER_N * course["plant.n2o_emission"]
            charges["carbon_cost"] = carbon.value * kg_an_hour.sum(axis=0) * hours
        return charges

    def described(self) -> list[LimitInForce]:
        described = []
        for (limit, allowance, use), key in zip(self.bounds, self.chance_keys, strict=True):
            words = limit_in_words(self.plant, limit)
            entry = LimitInForce(
                variable=limit.variable, on=limit.on, value=limit.value, unit=limit.unit, key=key, text=words
            )
            if use:
                entry["so_far"] = use.mean if use.known else None
                entry["allowance"] = float(allowance[np.isfinite(allowance)][0])
            described.append(entry)
        return described

    def unpriced(self) -> Iterator[str]:
        """Warnings of prices that cannot be weighed against that of electricity."""
        left_out = [f"The price on {name}" for name in self._priced if name not in self.discharge_prices]
        if self.prices is None:
            energy = self.plant.energy
            given = {"The demand charge": energy.demand_charge, "The carbon price": energy.carbon_price}
            left_out += [name for name, rate in given.items() if rate]
        for name in left_out:
            yield f"{name} is not counted: it needs energy.price in the plant file, in the same currency."

    def _bound(self, limit: Limit) -> Bound:
        """A limit counts from the day before its season, so that no mean of 24 hours is half free of it."""
        today = int(self._days[0])
        temperature = self._ledger.temperature(today)
        holds = np.any([limit.holds(self._days + ahead, temperature, TEMPERATURE_MARGIN) for ahead in (0, 1)], axis=0)
        allowance, use = np.full(len(holds), limit.value), None
        if limit.on in PERIODS:
            use = self._ledger.use_of(limit, self._local[0] - self.plant.step / 2)
            allowance[self._days <= use.days[-1]] = min(use.allowance, MOST_CREDIT * limit.value)
        return Bound(limit, np.where(holds, allowance, np.inf), use)

    def _demand_charges(self, power: np.ndarray, softness: float) -> Iterator[np.ndarray]:
        """For each month, what the power adds to the charge that its peak so far has already cost."""
        days = self._days[: len(power)]
        for first in dict.fromkeys(int(days_of("month", day)[0]) for day in np.unique(days).tolist()):
            if rate := self.plant.energy.demand_charge_in(int(month_of(np.array([first]))[0])):
                demand = metered_demand(power[np.isin(days, days_of("month", first))], self.plant.step)
                excess = np.insert(demand - self._ledger.peak_power(first), 0, 0.0, axis=0)
                yield rate * (softness * np.logaddexp.reduce(excess / softness) if softness else excess.max(axis=0))


def running_means(values: np.ndarray, weights: np.ndarray, length: int) -> np.ndarray:
    """The weighted mean of every run of `length` steps along the first axis."""
    if length == 1:
        return values
    load, weight = (np.cumsum(np.insert(each, 0, 0.0, axis=0), axis=0) for each in (weights * values, weights))
    return (load[length:] - load[:-length]) / (weight[length:] - weight[:-length])

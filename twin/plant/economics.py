"""The plant file's `[energy]` table: what electricity costs and emits.

[energy]
price = { "07:00" = "0.24 EUR/kWh", "22:00" = "0.11 EUR/kWh" }
weekend_price = "0.11 EUR/kWh"
demand_charge = "14 EUR/kW"
co2 = "350 g/kWh"
seasons = [{ months = "Jun-Sep", price = "0.30 EUR/kWh" }]
"""

from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from connectors.settings import LocalPath, Section
from twin.plant import units
from twin.plant.calendar import MONTHS, Months, month_of
from twin.plant.clock import DAY, local_seconds, weekday
from twin.plant.day_ahead import DayAhead, PriceFile, factor_to_kwh
from twin.plant.money import KILOWATT_HOURS, Rate, money_per, parse_rate
from twin.plant.permit import KILOGRAMS, Limit, Limits, parse_limits
from twin.plant.quantities import Schedule, quantity, scheduled

__all__ = ["Energy", "Limit", "Limits", "parse_limits"]

SATURDAY = 5
DEMAND_INTERVAL = 900  # s over which a utility's meter averages the power
EMISSION = units.Dimension(
    "CO2 factor",
    "kg/kWh",
    {"kg/kWh": 1.0, "g/kWh": 1e-3, "kg/MWh": 1e-3, "t/MWh": 1.0, "lb/kWh": units.POUND, "lb/MWh": units.POUND / 1000},
)


class Price(NamedTuple):
    currency: str
    per_kwh: Schedule


def _parse_price(given: Any) -> Price:
    """The first price's unit names the currency, and every other must be in the same."""
    if isinstance(given, Price):
        return given
    first = next(iter(given.values()), "") if isinstance(given, dict) else given
    currency, money = money_per(first, KILOWATT_HOURS, '0.15 EUR/kWh" or "150 USD/MWh')
    parse: Any = scheduled(money, -1e6, 1e6).func
    return Price(currency, parse(given))


PriceByHour = Annotated[Price, PlainValidator(_parse_price)]
DemandCharge = Annotated[Rate, PlainValidator(partial(parse_rate, amounts={"kW": 1, "MW": 1000}, example="14 USD/kW"))]
CarbonPrice = Annotated[Rate, PlainValidator(partial(parse_rate, amounts=KILOGRAMS, example="80 EUR/t"))]


class Tariff(Section):
    price: PriceByHour | None = None
    """The price of a kWh or MWh, such as `"0.15 EUR/kWh"`. It may be a schedule. Its unit names the currency."""
    weekend_price: PriceByHour | None = None
    """The price on Saturday and Sunday. Default: `price`."""
    demand_charge: DemandCharge | None = None
    """The charge on the month's highest 15 minutes, such as `"14 USD/kW"`. The twin takes the blowers' peak to be the
    peak of the site."""


class Season(Tariff):
    """What it leaves out is as in the rest of the year. With a `price` of its own, that holds at weekends too."""

    months: Months
    """The months of the season, such as `"Jun-Sep"`."""


class Market(PriceFile):
    """Day-ahead prices replace the tariff's in the hours that they cover."""

    file: LocalPath | None = None
    """A [file of prices](data-files.md#prices). Prices may also come [over MQTT](outputs.md#mqtt)."""
    surcharge: PriceByHour | None = None
    """Grid fees and taxes, which are added to the market's price."""


class Energy(Tariff):
    """The twin assumes no price and no factor: without one, it leaves out the figures that need it."""

    seasons: tuple[Season, ...] = ()
    """Other prices for some months. What a season leaves out is as in the rest of the year, but its `price` holds at
    weekends too."""
    day_ahead: Market = Field(default_factory=Market)
    """Market prices. They replace `price` in the hours that they cover."""
    co2: Annotated[float, quantity(EMISSION, 0, 3)] | None = None
    """The CO2 of a kWh, such as `"350 g/kWh"`."""
    carbon_price: CarbonPrice | None = None
    """The price of CO2 equivalent, such as `"80 EUR/t"`. It counts once a sensor has shown how [N2O](rain-and-n2o.md)
    answers to DO."""
    primary_energy_factor: Annotated[float, Field(gt=0, le=10)] | None = None
    """The kWh of fuel for each kWh of electricity."""

    @property
    def currency(self) -> str | None:
        return self.price.currency if self.price else None

    def prices_at(self, times: Iterable[float], timezone: str, day_ahead: DayAhead | None = None) -> np.ndarray | None:
        """The price of a kWh at each time in s since 1970, or None without a tariff. For a step, give its middle."""
        if self.price is None:
            return None
        local = local_seconds(times, timezone)
        minutes, is_workday = local % DAY / 60, weekday(local) < SATURDAY

        def by_hour(workday: Price, weekend: Price | None) -> np.ndarray:
            return np.where(is_workday, workday.per_kwh.at(minutes), (weekend or workday).per_kwh.at(minutes))

        prices = by_hour(self.price, self.weekend_price)
        for season in self.seasons:
            if season.price or season.weekend_price:
                in_season = np.isin(month_of(local // DAY), season.months)
                prices = np.where(in_season, by_hour(season.price or self.price, season.weekend_price), prices)
        if day_ahead is not None:
            market, surcharge = day_ahead.at(np.asarray(times, dtype=float)), self.day_ahead.surcharge
            prices = np.where(np.isnan(market), prices, market + (by_hour(surcharge, None) if surcharge else 0.0))
        return prices

    def demand_charge_in(self, month: int) -> float:
        """For each kW, in a month from 1 for January. Zero without one."""
        charges = [season.demand_charge for season in self.seasons if month in season.months]
        return next((charge.value for charge in (*charges, self.demand_charge) if charge), 0.0)

    def filed_day_ahead(self, timezone: str, file: Path | None = None) -> DayAhead | None:
        """The prices in `file`, or else in `day_ahead.file` if there is one, as it is now. Raises InputError."""
        file = file or self.day_ahead.file
        return DayAhead.from_file(file, self.day_ahead, timezone, self.currency) if file else None

    @model_validator(mode="after")
    def _one_currency(self) -> Self:
        if self.weekend_price and self.weekend_price.currency != self.currency:
            raise ValueError("weekend_price needs a price for the other days, in the same currency")
        # These two may stand alone: answers then warn that they are not counted.
        others = [("demand_charge", self.demand_charge), ("carbon_price", self.carbon_price)] if self.price else []
        others_by_hour = [("day_ahead.surcharge", self.day_ahead.surcharge)]
        in_seasons = [(f"seasons.{key}", getattr(each, key)) for each in self.seasons for key in Tariff.model_fields]
        for key, given in (*others, *others_by_hour, *in_seasons):
            if given and given.currency != self.currency:
                raise ValueError(f"{key} needs energy.price beside it, in the same currency")
        if self.day_ahead.file and not self.price:
            raise ValueError("day_ahead needs energy.price beside it, for the hours that the file leaves out")
        return self

    @model_validator(mode="after")
    def _market_has_the_tariffs_currency(self) -> Self:
        with suppress(ValueError):
            if not (self.price and self.day_ahead.unit) or factor_to_kwh(self.day_ahead.unit, self.price.currency):
                return self
        raise ValueError(f'day_ahead.unit must be "{self.currency}/MWh" or "{self.currency}/kWh"')

    @model_validator(mode="after")
    def _seasons_are_apart(self) -> Self:
        months = [month for season in self.seasons for month in season.months]
        if twice := [month for month in months if months.count(month) > 1]:
            raise ValueError(f"seasons: {MONTHS[twice[0] - 1].title()} is in two of them")
        return self


def metered_demand(power: np.ndarray, step: int) -> np.ndarray:
    """The mean kW of every 15 minutes, from that of each step along the first axis. A longer step stands for them."""
    length = min(max(round(DEMAND_INTERVAL / step), 1), len(power))
    return np.lib.stride_tricks.sliding_window_view(power, length, axis=0).mean(axis=-1)

"""Prices of electricity that the market sets a day ahead, from a message or a file."""

import re
from datetime import datetime
from pathlib import Path
from typing import NamedTuple, Self, TypedDict

import numpy as np

from connectors.errors import InputError
from connectors.files.settings import FileSettings, TableSettings
from twin.plant.clock import DAY, HOUR
from twin.plant.money import KILOWATT_HOURS, money_per, worth_in

KEPT_DAYS = 62  # enough for last month's bill. Only days with a price count, so a mistyped year costs one
HIGHEST = 1e6  # for a kWh, in any currency
EARLIEST, LATEST = 1e9, 1e10  # s since 1970: the years 2001 and 2286. A time in ms lies beyond


class PriceFile(TableSettings):
    """How a file of prices is laid out."""

    tag: str = "price"
    """The column of prices. Where the file has several areas, put the area first, as in `"DK1.price"`."""
    unit: str | None = None
    """The unit of the prices. Default: the file's own, or else for a MWh."""


class PriceMessage(TypedDict):
    time: list[str] | list[float]  # from which each price holds: ISO 8601 with an offset, or seconds since 1970
    price: list[float]
    unit: str  # such as "EUR/MWh"


class DayAhead(NamedTuple):
    """Each price holds from its start up to the next, and for an hour at most."""

    currency: str
    starts: np.ndarray  # s since 1970, rising
    per_kwh: np.ndarray

    @classmethod
    def from_message(cls, message: object, currency: str | None) -> Self:
        """From a `PriceMessage`, for a plant whose tariff is in `currency`. Raises InputError for a wrong one."""
        if not isinstance(message, dict) or not all(isinstance(message.get(key), list) for key in ("time", "price")):
            raise InputError('prices come as {"time": ["2025-06-01T00:00Z"], "price": [81.2], "unit": "EUR/MWh"}')
        if not message["time"] or len(message["time"]) != len(message["price"]):
            raise InputError("day-ahead prices: time and price must have the same length, and not be empty")
        if not all(type(price) in (int, float) and abs(price) < HIGHEST for price in message["price"]):
            raise InputError("day-ahead prices: each price must be a number")
        starts = np.array([_seconds(time) for time in message["time"]])
        return cls._checked(starts, np.array(message["price"], dtype=float), message.get("unit"), currency)

    @classmethod
    def from_file(cls, path: Path, settings: PriceFile, timezone: str, currency: str | None) -> Self:
        """From a table with a column of times and one of prices. Times without an offset are in `timezone`."""
        from connectors.files.names import Wanted
        from connectors.files.recording import read_recording

        layout = FileSettings.model_validate(settings.model_dump(include=set(TableSettings.model_fields)))
        try:
            recording = read_recording([path], Wanted([settings.tag], are_prices=True), timezone, layout)
        except InputError as error:
            raise InputError(
                f"day-ahead prices need a column of times and one named {settings.tag}: {error}\n"
                "For prices, a tag or an option is a key under [energy.day_ahead]"
            ) from None
        if recording.contradictions:
            raise InputError(
                f"{path}: {recording.contradictions:,} times have several prices. If they are of several areas, "
                'choose one under [energy.day_ahead], as in tag = "DK1.price"'
            )
        series, unit = recording.series[settings.tag], settings.unit or f"{currency}/MWh"
        if series.unit and currency:
            stated = series.unit if "/" in series.unit else f"{series.unit}/{unit.rpartition('/')[2]}"
            if settings.unit and factor_to_kwh(stated, currency) != factor_to_kwh(unit, currency):
                raise InputError(f"{path}: its prices are in {series.unit}, but energy.day_ahead.unit is {unit}")
            unit = stated
        known = np.isfinite(series.values)
        return cls._checked(series.times[known], series.values[known], unit, currency)

    def at(self, times: np.ndarray) -> np.ndarray:
        """NaN where no price is known."""
        latest = np.searchsorted(self.starts, times, side="right") - 1
        last_length = np.diff(self.starts[-2:]).min(initial=HOUR)
        lengths = np.where(latest == len(self.starts) - 1, last_length, HOUR)
        return np.where((latest >= 0) & (times < self.starts[latest] + lengths), self.per_kwh[latest], np.nan)

    def updated(self, newer: Self) -> Self:
        """With the `newer` prices in place of those for the times that they cover."""
        days = self.starts // DAY
        kept = np.isnan(newer.at(self.starts)) & np.isin(days, np.unique(days)[-KEPT_DAYS:])
        starts, prices = np.append(self.starts[kept], newer.starts), np.append(self.per_kwh[kept], newer.per_kwh)
        return newer._replace(starts=np.sort(starts), per_kwh=prices[np.argsort(starts)])

    def as_message(self) -> PriceMessage:
        return {"time": self.starts.tolist(), "price": self.per_kwh.tolist(), "unit": f"{self.currency}/kWh"}

    @classmethod
    def _checked(cls, starts: np.ndarray, prices: np.ndarray, unit: object, currency: str | None) -> Self:
        """It refuses what `from_message` could not read back from the store."""
        if currency is None:
            raise InputError("day-ahead prices need energy.price in the plant file, for the hours that they leave out")
        factor = factor_to_kwh(unit, currency)
        if not (np.abs(factor * prices) < HIGHEST).all():
            raise InputError(f"day-ahead prices: {np.abs(prices).max():g} {unit} is no price")
        if not ((starts > EARLIEST) & (starts < LATEST)).all():
            raise InputError("day-ahead prices: a time is before 2001 or centuries ahead")
        distinct, rows = np.unique(starts, return_index=True)
        if len(distinct) < len(starts):
            raise InputError("day-ahead prices: one time is given twice")
        return cls(currency, distinct.astype(float), factor * prices[rows])


def factor_to_kwh(unit: object, currency: str) -> float:
    """The factor from a price in `unit` to that of a kWh in the tariff's currency."""
    spelled = re.sub(r"(?i)(€|euro?)[- ]?c(ent|t)?\b|¢|\bct\.", "ct", str(unit))
    try:
        given, money = money_per(spelled, KILOWATT_HOURS, "EUR/MWh")
        factor = money.conversion(spelled).factor
    except ValueError:
        raise InputError(
            f'day-ahead prices: the unit must be "{currency}/MWh" or "{currency}/kWh", not {str(unit)[:40]!r}'
        ) from None
    if (worth := worth_in(given, currency)) is None:
        raise InputError(f"day-ahead prices: they are in {given}, and energy.price is in {currency}")
    return factor * worth


def _seconds(time: object) -> float:
    if isinstance(time, int | float) and EARLIEST < time < LATEST:
        return float(time)
    try:
        moment = datetime.fromisoformat(str(time))
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None:
        raise InputError(
            f'day-ahead prices: {str(time)[:40]!r} is not a time with an offset, as "2025-06-01T00:00Z" is'
        )
    return moment.timestamp()

"""The plant file's `[limits]` table: what the effluent may hold, and what each kg of it costs.

[limits]
"effluent.tin" = { annual_mean = "10 mg/L", price = "4.5 EUR/kg" }
"effluent.nh4" = [
    { months = "May-Oct", monthly_mean = ["2 mg/L", "110 lb/d"] },
    { min_temperature = "12 degC", peak = "8 mg/L" },
]
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self, get_args

import numpy as np
from pydantic import Field, PlainValidator

from connectors.errors import InputError
from twin.plant import units
from twin.plant.calendar import WEEKDAYS, Period, month_of, months_in_words, parse_months, position_among
from twin.plant.money import Rate, parse_rate
from twin.plant.quantities import Range

Statistic = Literal["peak", "daily_mean", "weekly_mean", "monthly_mean", "annual_mean"]
PERIODS: dict[str, Period] = {"weekly_mean": "week", "monthly_mean": "month", "annual_mean": "year"}
_LIMITED = ("nh4", "no3", "tkn", "tn", "tin", "cod", "bod5", "tss", "po4", "tp")
LIMITED_VARIABLES = tuple(f"effluent.{name}" for name in _LIMITED)
KILOGRAMS = {"kg": 1.0, "t": 1000.0, "lb": units.POUND, "lbs": units.POUND}
DISCHARGE = units.Dimension(
    "discharge",
    "kg/d",
    {
        f"{mass}/{time}": kilograms / days
        for mass, kilograms in KILOGRAMS.items()
        for time, days in (("h", 1 / 24), ("d", 1), ("day", 1), ("yr", 365), ("year", 365))
    },
    "kg/d, lb/d, kg/yr or lb/yr",
)
KG_A_DAY = 24 / 1000  # of 1 mg/L in 1 m3/h
_CONDITIONS = ("months", "min_temperature", "max_temperature", "week_starts")
KEYS = {
    "peak": "The highest value at any time.",
    "daily_mean": "The flow-weighted mean of any 24 hours.",
    "weekly_mean": "The mean of the days in a calendar week.",
    "monthly_mean": "The mean of the days in a calendar month.",
    "annual_mean": "The mean of the days in a calendar year.",
    "months": 'The months in which the limits beside it hold, such as `"May-Oct"`.',
    "min_temperature": "The water temperature from which the limits beside it hold.",
    "max_temperature": "The water temperature up to which the limits beside it hold.",
    "week_starts": "The first day of the permit's week. By default it is Monday.",
    "price": 'What each kg or lb costs that is discharged, such as `"4.5 EUR/kg"`.',
}


class Limit(NamedTuple):
    """The most that a statistic of the effluent may be.

    A daily mean is flow-weighted, over any 24 hours. A longer mean is that of the days in a calendar period.
    """

    variable: str
    on: Statistic
    value: float
    unit: Literal["mg/L", "kg/d"] = "mg/L"
    months: tuple[int, ...] = ()  # in which it holds; none for all
    min_temperature: float | None = None  # °C of the water, from which it holds
    max_temperature: float | None = None
    week_starts: int = 0  # 0 for Monday

    @property
    def is_mass(self) -> bool:
        return self.unit == "kg/d"

    def holds(self, days: np.ndarray, temperature: np.ndarray | float, margin: float = 0.0) -> np.ndarray:
        """On which local days, with the water at `temperature` °C give or take `margin`. If that is NaN, it holds."""
        holds = np.isin(month_of(days), self.months) if self.months else np.ones(len(days), dtype=bool)
        if self.min_temperature is not None:
            holds = holds & ~np.less(temperature + margin, self.min_temperature)
        if self.max_temperature is not None:
            holds = holds & ~np.greater(temperature - margin, self.max_temperature)
        return holds

    def level(self, concentration: np.ndarray, flow: np.ndarray) -> np.ndarray:
        """In the limit's unit, from mg/L and m3/h."""
        return concentration * flow * KG_A_DAY if self.is_mass else concentration

    def __str__(self) -> str:
        season = f" {months_in_words(self.months)}" if self.months else ""
        return f"{self.variable} {self.on.replace('_', ' ')} of {self.value:g} {self.unit}{season}"


class Permit(tuple[Limit, ...]):
    """The limits, with the `prices` of a kg by variable."""

    prices: Mapping[str, Rate]

    def __new__(cls, limits: Iterable[Limit] = (), prices: Mapping[str, Rate] | None = None) -> Self:
        permit = super().__new__(cls, limits)
        permit.prices = prices or {}
        return permit


def parse_limits(given: Any) -> Permit:
    """From a table of variables, each with one daily mean, a table of statistics, or a list of such tables."""
    if isinstance(given, tuple):
        return given if isinstance(given, Permit) else Permit(given)
    if not isinstance(given, dict):
        raise ValueError('expected a table, with lines such as "effluent.nh4" = "2 mg/L"')
    if isinstance(given.get("effluent"), dict):  # TOML reads a dotted key without quotes as a table
        rest = {name: limit for name, limit in given.items() if name != "effluent"}
        given = rest | {f"effluent.{name}": limit for name, limit in given["effluent"].items()}
    limits, prices = list[Limit](), {}
    for variable, entries in given.items():
        if variable not in LIMITED_VARIABLES:
            raise ValueError(f"{variable!r} cannot have a limit; choose from {', '.join(LIMITED_VARIABLES)}")
        try:
            for entry in _listed(entries):
                table = entry if isinstance(entry, dict) else {"daily_mean": entry}
                limits += _limits(variable, table)
                if "price" in table:
                    prices[variable] = _price(table)
        except ValueError as error:
            raise ValueError(f"{variable}: {error}") from None
    return Permit(dict.fromkeys(limits), prices)


Limits = Annotated[Permit, PlainValidator(parse_limits), Field(validate_default=True)]


def overruled(permit: Permit, given: object, has_phosphorus: bool = False) -> Permit:
    """With the limits of a request or a flag, where a bare number is mg/L. Raises InputError.

    Each replaces those on the same statistic in the same unit, in all seasons. The permit's week stays.
    """
    if not isinstance(given, dict):
        raise InputError('limits: expected variables with their limits, such as {"effluent.nh4": 2}')
    texts = {
        name: {on: _with_unit(value) for on, value in limit.items()} if isinstance(limit, dict) else _with_unit(limit)
        for name, limit in given.items()
    }
    for own in permit:
        if own.on == "weekly_mean" and isinstance(table := texts.get(own.variable), dict) and own.on in table:
            table.setdefault("week_starts", WEEKDAYS[own.week_starts])
    try:
        other = parse_limits(texts)
    except ValueError as error:
        raise InputError(f"limits: {error}") from None
    if not has_phosphorus and given.keys() & {"effluent.po4", "effluent.tp"}:
        raise InputError("limits: this plant file has no phosphorus; give influent.tp there")
    replaced = {(limit.variable, limit.on, limit.unit) for limit in other}
    kept = (limit for limit in permit if (limit.variable, limit.on, limit.unit) not in replaced)
    return Permit((*kept, *other), {**permit.prices, **other.prices})


def _with_unit(value: object) -> object:
    is_bare = isinstance(value, int | float | str) and re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?", str(value))
    return f"{value} mg/L" if is_bare else value


def _limits(variable: str, table: dict[str, Any]) -> Iterator[Limit]:
    statistics = get_args(Statistic)
    if unknown := [key for key in table if key not in KEYS]:
        raise ValueError(
            f"a limit is on the daily_mean or the peak, or on the {', '.join(PERIODS)}, not on {unknown[0]!r}; "
            f"the other keys are {', '.join(_CONDITIONS)} and price"
        )
    if table and set(table) <= set(_CONDITIONS):
        raise ValueError(f'{next(iter(table))} needs a limit beside it, such as monthly_mean = "2 mg/L"')
    coldest, warmest = (
        Range(units.TEMPERATURE, 0, 45).parse(table[key]) if key in table else None
        for key in ("min_temperature", "max_temperature")
    )
    if coldest is not None and warmest is not None and coldest >= warmest:
        raise ValueError("min_temperature must be below max_temperature")
    months = parse_months(table["months"]) if "months" in table else ()
    first_weekday = position_among(WEEKDAYS, table.get("week_starts", "Monday"))
    for on in (key for key in table if key in statistics):
        for text in _listed(table[on]):
            yield Limit(variable, on, *_amount(text), months, coldest, warmest, first_weekday)  # type: ignore[arg-type]


def _amount(text: object) -> tuple[float, Literal["mg/L", "kg/d"]]:
    if units.CONCENTRATION.split(text)[1].rpartition("/")[2].strip().lower() in ("h", "d", "day", "yr", "year"):
        return Range(DISCHARGE, 1e-3, 1e7).parse(text), "kg/d"
    return Range(units.CONCENTRATION, 0.01, 50_000).parse(text), "mg/L"


def _price(table: dict[str, Any]) -> Rate:
    if any(key in table for key in ("months", "min_temperature", "max_temperature")):
        raise ValueError("a price holds all year; give it in a table without months or a temperature")
    return parse_rate(table["price"], KILOGRAMS, "4.5 EUR/kg")


def _listed(given: Any) -> list[Any]:
    return given if isinstance(given, list) else [given]

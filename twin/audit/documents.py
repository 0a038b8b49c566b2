"""The form of an audit, as it goes out in JSON. docs/audit.md explains each key."""

from typing import Any, NotRequired, TypedDict

from twin.forecasting.documents import Interval


class Effluent(TypedDict):
    """Changes, in mg/L."""

    nh4_mean: Interval
    nh4_peak: Interval
    tn_mean: Interval
    tp_mean: NotRequired[Interval]


class Chemical(TypedDict):
    """What is saved of one dosing's product."""

    percent: Interval
    litres_per_year: Interval


class ColdSeason(TypedDict):
    temperature: float
    keeps_limits: bool
    percent: Interval
    effluent: Effluent


class Saving(TypedDict):
    percent: Interval
    kwh_per_year: Interval
    cost_per_year: NotRequired[Interval]
    chemical: NotRequired[dict[str, Chemical]]
    effluent: Effluent
    cold_season: ColdSeason | None
    set: dict[str, Any]


class Measure(Saving):
    kind: str
    title: str
    message: str
    change: str
    effect: str
    how_to_try: str


class Together(Saving):
    kinds: list[str]
    message: str


class Trade(TypedDict):
    """One point of the curve of ammonium against energy."""

    kind: str
    set: dict[str, Any]
    percent: Interval
    effluent: Effluent
    keeps_limits: bool


class Note(TypedDict):
    kind: str
    subject: str
    message: str


class Audit(TypedDict):
    time: str
    days: float
    summary: str
    withheld: bool
    reason: str | None
    currency: str | None
    aeration: dict[str, float]
    measures: list[Measure]
    together: Together | None
    trade_off: list[Trade]
    findings: list[Note]
    not_found: list[Note]

"""How much of each limit is used at a step, and where that is heading."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Literal, NamedTuple, TypedDict

import numpy as np

from twin.accounts.ledger import ENTRY, Ledger
from twin.accounts.permit import level_in_words, limit_in_words, substance_of
from twin.accounts.record import Document, StoredStep
from twin.plant.clock import DAY, local_second
from twin.plant.permit import PERIODS, Limit
from twin.plant.schema import Plant
from twin.plant.variables import place_of, quantity_of
from twin.plant.words import capital
from twin.results import LabResult, Trust

Level = Literal["ok", "watch", "act"]

AMMONIUM_ALERT = Limit("effluent.nh4", "peak", 4.0)  # for a plant file that does not limit ammonium
NEAR = 0.9  # of a limit
WHOLE = 0.9  # share of a period that must be known before its figure is final
REST_ON_NITRIFICATION = ("nh4", "no3", "tkn", "tin", "tn")


class Present(NamedTuple):
    step: StoredStep
    last_day: np.ndarray  # the ledger's entries of the last 24 hours, for the steps that count
    ledger: Ledger
    forecast: Document | None
    samples: Sequence[LabResult]  # of the last week, oldest first


class LimitStatus(TypedDict):
    variable: str
    on: str
    value: float
    unit: str
    text: str
    so_far: float | None  # in the limit's unit: of the last 24 hours, or of its calendar period
    expected: float | None  # of the next 24 hours, or at that period's end
    used: float | None  # these two as shares of the limit
    heading: float | None
    measured: bool
    in_doubt: bool
    assumed: bool  # it is no limit of the plant's
    level: Level
    message: str


def limits_in_force(plant: Plant, time: int, values: Mapping[str, float]) -> Iterator[Limit]:
    has_ammonium = any(limit.variable == AMMONIUM_ALERT.variable for limit in plant.limits)
    day = np.array([local_second(time - plant.step / 2, plant.timezone) // DAY])
    for limit in [*plant.limits, *([] if has_ammonium else [AMMONIUM_ALERT])]:
        if limit.holds(day, values.get("plant.temperature", math.nan)).all():
            yield limit


def limit_status(plant: Plant, limit: Limit, present: Present) -> LimitStatus:
    trust, is_assumed = present.step.trust, limit not in plant.limits
    so_far, expected, is_final = _levels(plant, limit, present)
    if quantity_of(limit.variable) in REST_ON_NITRIFICATION and "nitrification" in dict(trust.findings):
        expected = math.nan  # a forecast would promise a recovery of which the twin knows nothing
    is_measured = limit.variable in present.step.measured and limit.variable not in dict(trust.findings)
    doubt = None if is_measured else _doubt_of(plant, limit, trust)
    in_doubt = bool(doubt) or math.isnan(so_far)
    sample = next((each.value for each in reversed(present.samples) if each.variable == limit.variable), math.nan)
    sampled = float(limit.level(np.array(sample), np.array(_flow_of(present.last_day))))

    message = _in_words(plant, limit, so_far, expected, is_assumed)
    is_over = so_far > limit.value and (is_final or not expected <= limit.value)
    level: Level = "watch" if in_doubt or np.fmax(so_far, expected) > NEAR * limit.value else "ok"
    if is_over and not is_assumed and (is_measured or trust.level != "poor"):
        level = "act"
    if doubt and not math.isnan(so_far):
        message = f"{message} {doubt}" if level == "act" else f"{doubt} {message}"
    if sampled > limit.value and level != "act":
        level, message = "watch", f"{message} The laboratory's last sample had {level_in_words(plant, limit, sampled)}."
    return {
        "variable": limit.variable,
        "on": limit.on,
        "value": limit.value,
        "unit": limit.unit,
        "text": limit_in_words(plant, limit),
        "so_far": _known(so_far),
        "expected": _known(expected),
        "used": _known(so_far / limit.value),
        "heading": _known(expected / limit.value),
        "measured": is_measured,
        "in_doubt": in_doubt,
        "assumed": is_assumed,
        "level": level,
        "message": message,
    }


def doubts_estimate(trust: Trust, variable: str) -> bool:
    """The estimate of the effluent's nitrogen follows the tanks' ammonium probes, and so shares a doubt of them."""
    is_nitrogen = quantity_of(variable) in REST_ON_NITRIFICATION
    of_tanks = any(name == "nitrification" or _is_after_the_inlet(name, ["nh4"]) for name, _ in trust.findings)
    return trust.doubts(variable) or (is_nitrogen and of_tanks)


def _doubt_of(plant: Plant, limit: Limit, trust: Trust) -> str | None:
    """Why the twin's estimate of a limit's variable cannot be relied on."""
    if doubts_estimate(trust, limit.variable):
        return f"The twin doubts its figure for {substance_of(limit)}: take a sample."
    is_seen = any(_is_after_the_inlet(name, REST_ON_NITRIFICATION) for name in (*plant.signals, *plant.lab))
    if quantity_of(limit.variable) in REST_ON_NITRIFICATION and not is_seen:
        return "Nothing measures the nitrogen, so only the model gives a figure: take a sample."
    return None


def _is_after_the_inlet(name: str, quantities: Sequence[str]) -> bool:
    return quantity_of(name) in quantities and place_of(name) != "influent"


def _levels(plant: Plant, limit: Limit, present: Present) -> tuple[float, float, bool]:
    """So far and expected, or NaN; and whether the first of them is final."""
    coming = _statistic(limit, *_forecast(limit, present))
    if limit.on not in PERIODS:
        last_day = present.last_day
        so_far = _statistic(limit, last_day[:, ENTRY.index(limit.variable)], last_day[:, 0])
        return so_far, coming, limit.on == "peak" or len(last_day) * plant.step >= WHOLE * DAY
    local = local_second(present.step.time, plant.timezone) - 1  # a step that ends at midnight is the old day's
    use, next_day = present.ledger.use_of(limit, local), 0.0 if math.isnan(coming) else 1.0
    levels = np.array([use.mean, coming, present.ledger.last_weeks_mean(limit, local)])
    days = np.array([use.known, min(use.left, next_day), max(use.left - next_day, 0.0)]) * np.isfinite(levels)
    return use.mean, float(days @ np.nan_to_num(levels) / days.sum()) if days.any() else math.nan, False


def _forecast(limit: Limit, present: Present) -> tuple[np.ndarray, np.ndarray]:
    """The concentrations and the flows that are still to come."""
    forecast = present.forecast
    if not forecast or limit.variable not in forecast["series"]:
        return np.empty(0), np.empty(0)
    issued = datetime.fromisoformat(forecast["issued"]).timestamp()
    is_ahead = issued + 60 * np.array(forecast["lead_min"]) > present.step.time
    levels, flow = (np.array(forecast["series"][name]["value"], float) for name in (limit.variable, "influent.flow"))
    return levels[is_ahead], flow[is_ahead]


def _statistic(limit: Limit, concentration: np.ndarray, flow: np.ndarray) -> float:
    """A day's peak for a limit on that, and else its mean by flow."""
    known = np.isfinite(concentration) & (flow > 0)
    if not known.any():
        return math.nan
    if limit.on == "peak":
        return float(limit.level(concentration[known], flow[known]).max())
    return float(limit.level(np.average(concentration[known], weights=flow[known]), flow[known].mean()))


def _flow_of(entries: np.ndarray) -> float:
    return float(entries[:, 0].mean()) if len(entries) else math.nan


def _in_words(plant: Plant, limit: Limit, so_far: float, expected: float, is_assumed: bool) -> str:
    name, bound = substance_of(limit), level_in_words(plant, limit, limit.value)
    bound = f"the alert level of {bound}" if is_assumed else f"its limit of {bound}"
    if math.isnan(so_far):
        return f"The twin cannot tell how {name} stands against {bound}."
    period = PERIODS.get(limit.on)
    level, side = level_in_words(plant, limit, so_far), "above" if so_far > limit.value else "under"
    verb, when = (
        "peaked at" if limit.on == "peak" else "averaged",
        f"this {period}" if period else "in the last 24 hours",
    )
    said = f"{capital(name)} {verb} {level} {when}, {side} {bound}."
    if math.isnan(expected):
        return said
    until = f"by the {period}'s end" if period else "in the next 24 hours"
    return f"{said} It is heading for {level_in_words(plant, limit, expected)} {until}."


def _known(number: float) -> float | None:
    return None if math.isnan(number) else number

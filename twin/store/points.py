"""Results as points for InfluxDB. docs/outputs.md describes each measurement."""

import math
from collections.abc import Iterable, Iterator, Mapping

from connectors.influxdb.lines import line
from twin.n2o.footprint import CO2E_PER_N
from twin.plant.clock import HOUR
from twin.plant.day_ahead import DayAhead
from twin.plant.schema import Plant
from twin.results import Fault, Forecast, StepResult
from twin.steps.news import NO_NEWS, News
from twin.store.limit_points import limit_fields

KEPT_LEADS_MIN = (60, 360, 1440)
TRUST_LEVELS = ("good", "limited", "poor")

Point = tuple[str, dict[str, str], Mapping[str, float | str], float]


def step_lines(
    plant: Plant,
    inputs: dict[str, float],
    result: StepResult,
    seconds: float,
    news: News = NO_NEWS,
    day_ahead: DayAhead | None = None,
) -> list[str]:
    """Everything but the faults. `seconds` is how long the step took."""
    time = result.time
    points: list[Point] = [("twin", {"place": place}, fields, time) for place, fields in by_place(result.values)]
    sensed = inputs | {f"{signal}.trusted": float(signal in result.measured) for signal in plant.signals}
    points += [("sensor", {"place": place}, fields, time) for place, fields in by_place(sensed)]
    points += [
        ("energy", {}, _energy(plant, result, day_ahead), time),
        ("health", {}, _health(plant, result, seconds), time),
    ]
    points += [("limit", tags, fields, time) for tags, fields in limit_fields(plant, result)]
    for variable, sampled, value in news.lab:
        points += [("lab", {"place": place}, fields, sampled) for place, fields in by_place({variable: value})]
    if result.forecast:
        points += _forecast_points(result.forecast)
    return lines_of(plant, points)


def fault_lines(plant: Plant, faults: Iterable[Fault]) -> list[str]:
    """One point a fault, at its start, so that its end overwrites it."""
    points: list[Point] = [
        ("fault", {"signal": signal, "kind": kind}, {"active": float(end is None), "end_ms": 1000 * (end or 0)}, start)
        for signal, kind, start, end in faults
    ]
    return lines_of(plant, points)


def lines_of(plant: Plant, points: Iterable[Point]) -> list[str]:
    written = (line(name, {"plant": plant.name, **tags}, fields, time) for name, tags, fields, time in points)
    return [text for text in written if text]


def by_place(values: Mapping[str, float]) -> Iterable[tuple[str, dict[str, float]]]:
    places: dict[str, dict[str, float]] = {}
    for name, value in values.items():
        place, _, quantity = name.partition(".")
        places.setdefault(place, {})[quantity.replace(".", "_")] = value
    return places.items()


def _energy(plant: Plant, result: StepResult, day_ahead: DayAhead | None) -> dict[str, float | str]:
    """Amounts for the one step, so that any period is a plain sum."""
    values, hours = result.values, plant.step / HOUR
    kwh, water = values["blowers.power"] * hours, values["influent.flow"] * hours
    removed = water * (values["influent.tkn"] - values["effluent.tn"]) / 1000
    amounts: dict[str, float | str] = {"energy_kwh": kwh, "water_m3": water, "nitrogen_removed_kg": removed}
    prices = plant.energy.prices_at([result.time - plant.step / 2], plant.timezone, day_ahead)
    if prices is not None:
        amounts |= {"price": prices[0], "cost": kwh * prices[0], "currency": plant.energy.currency or ""}
    if plant.energy.co2 is not None:
        amounts["co2_kg"] = kwh * plant.energy.co2
    if "plant.n2o_emission" in values:
        amounts["n2o_co2e_kg"] = CO2E_PER_N * values["plant.n2o_emission"] * hours
    return amounts


def _health(plant: Plant, result: StepResult, seconds: float) -> dict[str, float | str]:
    lasting = [fault.signal for fault in result.faults if fault.end is None]
    return {
        "signals": len(plant.signals),
        "signals_trusted": sum(signal in result.measured for signal in plant.signals),
        "faults": len(lasting),
        "filter_lost": "filter" in lasting,
        "upset": "nitrification" in lasting,
        "overload": "clarifier" in lasting,
        "trust": TRUST_LEVELS.index(result.trust.level),
        "findings": " | ".join(finding.message for finding in result.trust.findings),
        "step_seconds": seconds,
    }


def _forecast_points(forecast: Forecast) -> Iterator[Point]:
    """Each at the time that it is for. The series `latest` is overwritten by every new forecast."""
    for position, lead in enumerate(forecast.leads_min):
        values = {
            variable + suffix: part[position]
            for variable, band in forecast.series.items()
            for suffix, part in zip(("", ".lo", ".hi"), band, strict=True)
        }
        for place, fields in by_place(values):
            for series in ("latest", *([str(lead)] if lead in KEPT_LEADS_MIN else [])):
                timed = fields | {"issued_ms": 1000 * forecast.issued}
                yield "forecast", {"place": place, "lead": series}, timed, forecast.issued + 60 * lead
    for lead in KEPT_LEADS_MIN:
        ratios = {variable: by_lead.get(lead, math.nan) for variable, by_lead in forecast.skill.items()}
        for place, fields in by_place(ratios):
            yield "skill", {"place": place, "lead": str(lead)}, fields, forecast.issued

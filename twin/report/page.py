"""Gathers the month's figures, and lays them out as one page of HTML that needs no other file."""

from collections.abc import Sequence
from datetime import date, datetime
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

from markupsafe import Markup

from connectors.errors import InputError
from twin.accounts.energy import known_prices
from twin.accounts.fouling import fouling
from twin.accounts.fouling_verdict import fouling_verdict
from twin.accounts.permit import level_in_words, limit_in_words
from twin.plant.schema import Plant
from twin.plant.shown_units import rounded, shown_units
from twin.plots import inline_svg
from twin.report import chart, resources, savings, sludge
from twin.report.health import health
from twin.report.measures import on_measures
from twin.report.month import Month, Steps, lab_samples
from twin.report.permit import standings
from twin.report.templates import rendered
from twin.savings.periods import Period
from twin.store.history import History

LEAST_DAYS_BEFORE = 7  # of the month before, to be worth a column


def report_page(
    plant: Plant, folder: Path, month: Month, periods: Sequence[Period] = (), cleaning_cost: float | None = None
) -> str:
    """The saving made is that between `periods`; by default, against the month before."""
    history, earlier = History(folder, plant.name), month.previous
    steps = Steps.read(plant, history, [*resources.VARIABLES, *chart.VARIABLES, *sludge.variables(plant)], month.span)
    day_ahead = known_prices(plant, history)
    if (used := resources.resources(plant, steps, day_ahead)) is None:
        raise InputError(f"--month: {history.path} has no readings from {month}; {_holdings(plant, history)}")
    before = resources.resources(plant, Steps.read(plant, history, resources.VARIABLES, earlier.span), day_ahead)
    periods = periods or [Period(earlier.first, earlier.last, False), Period(month.first, month.last, True)]
    lab = lab_samples(plant, history, month.span)
    charts = (
        chart.energy_by_day(plant, month, steps, used.is_estimated),
        chart.ammonium_by_day(plant, month, steps, lab),
    )

    return rendered(
        "page.html.jinja",
        plant,
        {"number": rounded, "percent": _percent, "day": partial(_day, plant)},
        month=month,
        units=shown_units(plant),
        used=used,
        used_before=before if before and before.days >= LEAST_DAYS_BEFORE else None,
        charts=[Markup(inline_svg(each)) for each in charts],
        standings=standings(plant, history, month),
        limit_in_words=partial(limit_in_words, plant),
        level_in_words=partial(level_in_words, plant),
        sludge=list(sludge.on_sludge(plant, steps)),
        chemicals=list(sludge.on_chemicals(plant, steps)),
        fouling=list(fouling_verdict(plant, fouling(plant, history, month.span[1]), cleaning_cost)),
        saving_made=list(savings.on_saving_made(plant, history, periods, used)),
        saving_left=list(savings.on_saving_left(plant, history, folder)),
        measures=list(on_measures(plant, history, folder)),
        health=health(plant, history, month, steps),
    )


def _holdings(plant: Plant, history: History) -> str:
    span = history.span()
    return f"its steps run from {_day(plant, span[0])} to {_day(plant, span[1])}" if span else "it has no steps yet"


def _day(plant: Plant, time: float) -> date:
    return datetime.fromtimestamp(time, ZoneInfo(plant.timezone)).date()


def _percent(share: float) -> str:
    return "under 1\u00a0%" if 0 < share < 0.005 else f"{100 * share:.0f}\u00a0%"

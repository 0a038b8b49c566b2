"""The report's sentences on the saving made and on the saving left."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from connectors.errors import InputError
from twin.accounts.energy import known_prices
from twin.forecasting.advice import advise
from twin.forecasting.advice.words import amount_in_words
from twin.forecasting.documents import Advice
from twin.plant.schema import Plant
from twin.plant.shown_units import rounded, shown_units
from twin.plant.variables import quantity_of
from twin.plant.words import listed, name_in_words
from twin.report.month import Steps, span_of
from twin.report.resources import Resources
from twin.savings.comparison import cautions, compare
from twin.savings.days import daily_means
from twin.savings.periods import Period
from twin.savings.text import verdict
from twin.store.history import History
from twin.store.restoring import restore_twin


def on_saving_made(plant: Plant, history: History, periods: Sequence[Period], used: Resources) -> Iterator[str]:
    """As `twin savings` would find it, from the readings that the twin trusted."""
    span = span_of(min(each.first for each in periods), max(each.last for each in periods), plant.timezone)
    steps = Steps.read(plant, history, [], span)
    readings = {name: steps.trusted_readings(name) for name in steps.course.measured}
    old = [period for period in periods if not period.is_new]
    basis = f"Against {old[0]}" if len(old) == 1 else f"In the trial's {len(periods)} blocks"
    try:
        if not len(steps.times):
            raise InputError("no readings")
        days = daily_means(plant, steps.times, readings, history.lab_results(*span))
        found = compare(plant, days, periods)
    except InputError:
        yield f"{basis}, there are too few days with trusted readings of air or power to measure a saving."
        return
    words = verdict(found, subject="The plant")
    yield f"{basis}, {words[0].lower()}{words[1:]}"
    if (saving := found["energy"]) and saving["percent"]["lo"] > 0:
        kwh = saving["per_day"]["value"]
        price = used.bill.energy_cost / used.kwh if used.bill and used.kwh else None
        worth = "" if price is None else f", or {rounded(kwh * price)} {plant.energy.currency}"
        yield f"That is about {rounded(kwh)} kWh a day{worth}."
    yield "This is from measurements alone, allowing for slow drift, and for load and weather where they are measured."
    if saving := found["energy"] or found["air"]:
        yield from cautions(plant, days, periods, saving)


def on_saving_left(plant: Plant, history: History, folder: Path) -> Iterator[str]:
    """By the advice at the folder's last step, since no earlier state of the twin is sure to be kept."""
    try:
        advice = advise(restore_twin(plant, folder).outlook(), day_ahead=known_prices(plant, history))
    except InputError as error:
        yield f"The twin has no advice: {str(error).removeprefix('advice: ')}."
        return
    day = datetime.fromisoformat(advice["time"]).astimezone(ZoneInfo(plant.timezone)).date()
    if advice["withheld"] or advice["saving_in_doubt"]:
        yield f"On {day} the twin claimed none."
        yield advice["reason"] or advice["saving_in_doubt"] or ""
        return
    yield f"On {day}, {_worth(plant, advice)}"
    yield from (blocker["message"] for blocker in advice["blockers"][:1])
    yield from _beside_the_air(plant, advice)


def _beside_the_air(plant: Plant, advice: Advice) -> Iterator[str]:
    units, changes = shown_units(plant), []
    for change in advice["instruction"]:
        if (quantity := quantity_of(change["setting"])) in ("waste_flow", "flow", "dose"):
            present, advised = units[quantity].text(change["present"]), units[quantity].text(change["advised"])
            changes.append(f"the {name_in_words(plant, change['setting'])} from {present} to {advised}")
    if changes:
        yield f"It advised changing {listed(changes)}."


def _worth(plant: Plant, advice: Advice) -> str:
    percent = advice["saving"]["percent"]
    if not advice["worthwhile"]:
        return "no other setpoints were worth a change."
    if percent["value"] <= 0:
        return f"the twin advised more air to keep the limits, for {amount_in_words(plant, advice['saving'])} a day."
    return (
        f"the advised setpoints would have saved {amount_in_words(plant, advice['saving'])} a day, or "
        f"{percent['value']:.0f} % ({percent['lo']:.0f} to {percent['hi']:.0f} %), by the model."
    )

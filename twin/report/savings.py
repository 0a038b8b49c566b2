"""The report's sentences on fouling, on the saving made and on the saving left."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from connectors.errors import InputError
from twin.accounts.energy import known_prices
from twin.accounts.fouling import fouling
from twin.accounts.record import tags_by_result
from twin.forecasting.advice import advise
from twin.forecasting.advice.words import amount_in_words, listed
from twin.forecasting.documents import Advice
from twin.plant.clock import DAY
from twin.plant.schema import Plant
from twin.plant.shown_units import rounded, shown_units
from twin.plant.variables import quantity_of
from twin.plant.words import name_in_words
from twin.report.month import Month, span_of
from twin.report.resources import Resources
from twin.savings.comparison import cautions, compare
from twin.savings.days import daily_means
from twin.savings.periods import Period
from twin.savings.text import verdict
from twin.store.history import History
from twin.store.restoring import restore_twin

LEAST_LOSS = 0.03  # of alpha; the load alone moves a week's mean by that much


def on_fouling(plant: Plant, history: History, month: Month, cleaning_cost: float | None) -> Iterator[str]:
    found = fouling(plant, history, month.span[1])
    if not found or not found["zones"]:
        yield "The plant has no diffusers, so there is no fouling to follow."
        return
    zones = found["zones"]
    judged = {name: zone for name, zone in zones.items() if zone["pinned_down"] and zone["loss"] is not None}
    fouled = {name: zone for name, zone in judged.items() if zone["loss"] >= LEAST_LOSS}
    if fouled:
        losses = listed([f"{100 * zone['loss']:.0f} % in {name}" for name, zone in fouled.items()])
        yield f"Oxygen transfer (alpha) has fallen below its best week, by {losses}."
        if all(zone["best"] <= zone["daily"]["hi"][-1] for zone in fouled.values()):
            yield "That is still within the estimate's range, so it may be no fouling at all."
        if found["daily_cost"] and found["daily_cost"]["energy_kwh"] > 0:
            best = min(datetime.fromisoformat(zone["best_until"]).timestamp() for zone in fouled.values())
            days = (datetime.fromisoformat(found["time"][-1]).timestamp() - best) / DAY
            yield from _cleaning(plant, found["daily_cost"], days, cleaning_cost)
    elif judged:
        yield f"Oxygen transfer (alpha) is near the best that the twin has seen in {listed(list(judged))}."
        yield "That gives no reason to clean, but fouling from before the twin's first week does not show."
    if doubted := [name for name, zone in zones.items() if zone["doubted"]]:
        yield f"The twin doubts alpha in {listed(doubted)}, and gives no verdict there."
    if loose := [name for name, zone in zones.items() if not zone["pinned_down"] and not zone["doubted"]]:
        yield f"The sensors cannot tell fouling from load in {listed(loose)}. An off-gas analyser would."
    if any(zone["pinned_down"] and zone["loss"] is None for zone in zones.values()):
        yield "There are too few recent, trusted days to tell whether diffusers are fouling."


def _cleaning(plant: Plant, daily: dict[str, float], days_fouling: float, cleaning_cost: float | None) -> Iterator[str]:
    """A loss that grows by g a day is least in all when cleanings that cost C come every √(2C/g) days."""
    if (cost := daily.get("cost", 0.0)) <= 0:
        yield f"That takes {rounded(daily['energy_kwh'])} kWh a day. With a price, the report says when cleaning pays."
        return
    currency = plant.energy.currency
    yield f"That costs {rounded(cost)} {currency} a day, which cleaning may win back."
    if cleaning_cost is None:
        yield f"A cleaning that costs under {rounded(365 * cost)} {currency} then pays within a year."
        return
    interval = (2 * cleaning_cost * days_fouling / cost) ** 0.5
    due = "now" if interval <= days_fouling else f"in about {interval - days_fouling:.0f} days"
    yield (
        f"A cleaning for {cleaning_cost:,.0f} {currency} pays back in {cleaning_cost / cost:.0f} days. "
        f"If fouling goes on at this rate, the best time for it is {due}."
    )


def on_saving_made(plant: Plant, history: History, periods: Sequence[Period], used: Resources) -> Iterator[str]:
    """As `twin savings` would find it, from the readings that the twin trusted."""
    span = span_of(min(each.first for each in periods), max(each.last for each in periods), plant.timezone)
    course = history.course(list(tags_by_result(plant)), *span)
    old = [period for period in periods if not period.is_new]
    basis = f"Against {old[0]}" if len(old) == 1 else f"In the trial's {len(periods)} blocks"
    try:
        if not course.measured:
            raise InputError("no readings")
        days = daily_means(plant, course.times, course.measured, history.lab_results(*span))
        found = compare(plant, days, periods)
    except InputError:
        yield f"{basis}, there are too few days with readings of air or power to measure a saving."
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

"""What the trend of alpha says of fouling, and when cleaning pays, in sentences for the page and the report."""

from collections.abc import Iterator
from datetime import datetime

from twin.accounts.record import Document
from twin.plant.clock import DAY
from twin.plant.schema import Plant
from twin.plant.shown_units import rounded
from twin.plant.words import listed

LEAST_LOSS = 0.03  # of alpha; the load alone moves a week's mean by that much


def fouling_verdict(plant: Plant, found: Document | None, cleaning_cost: float | None = None) -> Iterator[str]:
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
        is_learning = found["time"][-1] < found["settled_from"]
        remedy = "The twin is still learning alpha." if is_learning else "An off-gas analyser would."
        yield f"The sensors cannot tell fouling from load in {listed(loose)}. {remedy}"
    if any(zone["pinned_down"] and zone["loss"] is None for zone in zones.values()):
        yield "There are too few recent, trusted days to tell whether diffusers are fouling."


def _cleaning(plant: Plant, daily: dict[str, float], days_fouling: float, cleaning_cost: float | None) -> Iterator[str]:
    """A loss that grows by g a day is least in all when cleanings that cost C come every √(2C/g) days."""
    if (cost := daily.get("cost", 0.0)) <= 0:
        yield f"That takes {rounded(daily['energy_kwh'])} kWh a day. Give a price of power to see when cleaning pays."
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

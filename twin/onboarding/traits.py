"""What a tag's readings say about it: their size, their daily shape, and what moves with them."""

import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from twin.onboarding.offers import Offer
from twin.plant.clock import HOUR
from twin.steps.file_units import is_running_total

FEWEST_HOURS = 24
MOST_COMPARED = 40  # flows
TOGETHER = 0.7  # the correlation of hourly changes among the air meters of one plant; water flows stay below it
SAMPLED_EVERY = 4 * HOUR  # or more seldom
OUTDOOR_SWING = 0.3  # K in an hour, which a tank of water does not do
FAHRENHEIT = 40  # no plant's water is this warm in °C

# In any usual unit.
_USUAL = {
    **dict.fromkeys(("do", "do_setpoint"), (-0.5, 12.0)),
    **dict.fromkeys(("nh4", "no3", "nh4_setpoint"), (-1.0, 200.0)),
    "temperature": (-40.0, 320.0),
    "valve": (-5.0, 105.0),
    "offgas_o2": (5.0, 22.0),
}


def level_of(offer: Offer) -> float | None:
    good = _good(offer)
    return float(np.median(good)) if len(good) else None


def can_be(quantity: str, offer: Offer) -> bool:
    """A tag with a fitting name may still be an alarm, or a controller's output."""
    good, (low, high) = _good(offer), _USUAL.get(quantity, (-np.inf, np.inf))
    if len(good) < FEWEST_HOURS:
        return True
    is_switch = bool(np.isin(good, (0, 1)).all()) and quantity not in ("in_service", "rain", "do_setpoint")
    return low <= np.median(good) <= high and not is_switch


def is_counter(offer: Offer) -> bool:
    return is_running_total(_good(offer), FEWEST_HOURS // 2)


def is_sampled(offer: Offer) -> bool:
    """As a laboratory does, and no probe."""
    times = np.unique(offer.readings.times) if offer.readings else np.empty(0)
    return len(times) > 1 and bool(np.median(np.diff(times)) >= SAMPLED_EVERY)


def is_outdoors(thermometer: Offer) -> bool:
    changes = np.abs(list(_hourly_changes(thermometer).values()))
    degree = 1.8 if (level_of(thermometer) or 0) > FAHRENHEIT else 1.0
    return len(changes) >= FEWEST_HOURS and bool(np.median(changes) > OUTDOOR_SWING * degree)


def inflow_and_air(flows: Sequence[Offer]) -> tuple[Offer | None, list[Offer]]:
    """Of flows whose names say no more. The air meters move together.

    The inflow is the largest of the others that varies and never stops, which pumped sludge does not do.
    """
    changes = [_hourly_changes(offer) for offer in flows[:MOST_COMPARED]]
    together = {
        n for pair in combinations(range(len(changes)), 2) if _moves_with(*(changes[n] for n in pair)) for n in pair
    }
    alone = [flows[n] for n, own in enumerate(changes) if n not in together and len(own) >= FEWEST_HOURS]
    spreads = [(offer, np.quantile(_good(offer), (0.05, 0.5, 0.95))) for offer in alone]
    lively = [(usual, offer) for offer, (low, usual, high) in spreads if 0 < 1.3 * low < high]
    inflow = max(lively, key=lambda pair: pair[0])[1] if lively else None
    return inflow, [flows[n] for n in sorted(together)] if inflow else []


def loop_of(offer: Offer) -> int | None:
    """AT311, AC311_SP and FT312 belong together, by the numbers that ISA 5.1 gives a plant's loops."""
    numbers = re.findall(r"(?<![0-9])[0-9]{3,5}(?![0-9])", offer.name)
    return int(numbers[-1]) if numbers else None


def _good(offer: Offer) -> np.ndarray:
    if offer.readings is None:
        return np.empty(0)
    values = offer.readings.values[np.argsort(offer.readings.times, kind="stable")]
    return values[np.isfinite(values)]


def _hourly_changes(offer: Offer) -> dict[int, float]:
    if offer.readings is None:
        return {}
    is_good = np.isfinite(offer.readings.values)
    hours, rows = np.unique(offer.readings.times[is_good] // HOUR, return_inverse=True)
    means = np.bincount(rows, offer.readings.values[is_good]) / np.bincount(rows)
    follows = np.diff(hours) == 1
    return dict(zip(hours[1:][follows].astype(int).tolist(), np.diff(means)[follows].tolist(), strict=True))


def _moves_with(one: dict[int, float], other: dict[int, float]) -> bool:
    pairs = np.array([(one[hour], other[hour]) for hour in one.keys() & other.keys()])
    return len(pairs) >= FEWEST_HOURS and bool(pairs.std(axis=0).all() and np.corrcoef(pairs.T)[0, 1] >= TOGETHER)

"""What a tag's readings say about it: their size, their daily shape, and what moves with them."""

import math
import re
from collections.abc import Sequence
from itertools import chain

import numpy as np

from twin.onboarding.offers import Offer
from twin.plant.clock import HOUR
from twin.steps.file_units import is_running_total

FEWEST_HOURS = 24
TOGETHER = 0.7  # the correlation of hourly changes among the air meters of one plant; air and water stay below it
DAY_AFTER_DAY = 0.3
SAMPLED_EVERY = 4 * HOUR  # or more seldom
OUTDOOR_SWING = 0.3  # K in an hour, which a tank of water does not do
FAHRENHEIT = 40  # no plant's water is this warm in °C

# In any usual unit.
_USUAL = {
    **dict.fromkeys(("do", "do_setpoint"), (-0.5, 12.0)),
    **dict.fromkeys(("nh4", "no3", "nh4_setpoint"), (-1.0, 200.0)),
    "temperature": (-40.0, 320.0),
    **dict.fromkeys(("po4", "tp"), (-0.5, 100.0)),
    "svi": (20.0, 600.0),
    "valve": (-5.0, 105.0),
    "offgas_o2": (5.0, 22.0),
}
_MAY_BE_0_OR_1 = ("in_service", "rain", "do_setpoint")


def level_of(offer: Offer) -> float | None:
    good = offer.good_values
    return float(np.median(good)) if len(good) else None


def can_be(quantity: str, offer: Offer) -> bool:
    """A tag with a fitting name may still be an alarm, or a controller's output."""
    good, (low, high) = offer.good_values, _USUAL.get(quantity, (-np.inf, np.inf))
    if len(good) < FEWEST_HOURS:
        return True
    is_switch = bool(np.isin(good, (0, 1)).all())
    if quantity == "running":
        return bool(0 <= good.min() <= good.max() <= 1)  # a mean over minutes lies between
    may_idle = quantity in ("dose", "power") and not good.any()  # a standby
    return low <= np.median(good) <= high and (not is_switch or may_idle or quantity in _MAY_BE_0_OR_1)


def is_counter(offer: Offer) -> bool:
    return is_running_total(offer.good_values, FEWEST_HOURS // 2)


def is_sampled(offer: Offer) -> bool:
    """As a laboratory does, and no probe."""
    times = np.unique(offer.readings.times) if offer.readings else np.empty(0)
    return len(times) > 1 and bool(np.median(np.diff(times)) >= SAMPLED_EVERY)


def is_outdoors(thermometer: Offer) -> bool:
    changes = np.abs(list(thermometer.hourly_changes.values()))
    degree = 1.8 if (level_of(thermometer) or 0) > FAHRENHEIT else 1.0
    return len(changes) >= FEWEST_HOURS and bool(np.median(changes) > OUTDOOR_SWING * degree)


def is_lively(flow: Offer) -> bool:
    """It varies and never stops, which pumped sludge does not do."""
    low, _, high = _spread(flow)
    return 0 < 1.3 * low < high


def has_daily_shape(offer: Offer) -> bool:
    """Whether each day's rises and falls come at much the same hours as those of the day before."""
    changes = offer.hourly_changes
    return _correlation(changes, {hour + 24: change for hour, change in changes.items()}) >= DAY_AFTER_DAY


def is_like_controlled_do(offer: Offer) -> bool:
    """Ammonium and nitrate swing further."""
    low, usual, high = _spread(offer)
    return 0.5 <= usual <= 4 and high < 3 * low


def is_like_ph(offer: Offer) -> bool:
    low, _, high = _spread(offer)
    return 6 < low <= high < 8.6


def is_like_mixed_liquor(offer: Offer) -> bool:
    low, usual, high = _spread(offer)
    return 1000 <= usual <= 8000 and low < high < 1.6 * low


def is_like_water_temperature(offer: Offer) -> bool:
    """In °C. Below 9 it may be a pH."""
    low, usual, high = _spread(offer)
    return 9 <= usual <= 35 and low < high < low + 8 and not is_outdoors(offer)


def togetherness(one: Offer, other: Offer) -> float:
    """The correlation of their changes from hour to hour, or 0 where too few hours show it."""
    return _correlation(one.hourly_changes, other.hourly_changes)


def moves_with(one: Offer, other: Offer) -> bool:
    return togetherness(one, other) >= TOGETHER


def moving_together(offers: Sequence[Offer]) -> list[list[Offer]]:
    """In groups, of which each member moves with some other."""
    groups: list[list[Offer]] = []
    for offer in offers:
        near = [group for group in groups if any(moves_with(offer, other) for other in group)]
        groups = [*(group for group in groups if group not in near), [*chain(*near), offer]]
    return groups


def loop_of(offer: Offer) -> int | None:
    """AT311, AC311_SP and FT312 belong together, by the numbers that ISA 5.1 gives a plant's loops."""
    numbers = re.findall(r"(?<![0-9])[0-9]{3,5}(?![0-9])", offer.name)
    return int(numbers[-1]) if numbers else None


def _spread(offer: Offer) -> list[float]:
    """Its low, usual and high readings. They are not numbers where it has too few."""
    good = offer.good_values
    return np.quantile(good, (0.05, 0.5, 0.95)).tolist() if len(good) >= FEWEST_HOURS else [math.nan] * 3


def _correlation(one: dict[int, float], other: dict[int, float]) -> float:
    pairs = np.array([(one[hour], other[hour]) for hour in one.keys() & other.keys()])
    return float(np.corrcoef(pairs.T)[0, 1]) if len(pairs) >= FEWEST_HOURS and pairs.std(axis=0).all() else 0.0

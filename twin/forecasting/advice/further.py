"""The kinds of advice beside the air's. To add one, write a `Part` and list it here."""

from collections.abc import Mapping
from copy import copy
from typing import Any, cast

from twin.forecasting.advice import sludge
from twin.forecasting.advice.doses import advising as doses
from twin.forecasting.advice.first_step import instructions
from twin.forecasting.advice.parts import Occasion, Part, Pulled
from twin.forecasting.documents import Advice
from twin.forecasting.terms import Course, Terms
from twin.plant.permit import Permit
from twin.plant.schema import Plant
from twin.plant.variables import place_of

PARTS: list[Part] = [doses.PART, Part(sludge.share)]


def join(advice: Advice, occasion: Occasion) -> None:
    """Add each part's share to the `advice`."""
    plant = occasion.outlook.plant
    for part in PARTS:
        if share := part.share(occasion, advice):
            changes = instructions(plant, share.present, share.advised)
            advice["present"] |= share.present
            advice["instruction"] += changes
            advice["set"] |= {change["setting"]: change["advised"] for change in changes}
            advice["lines"] += filter(None, [share.line])
            advice["notes"] += share.notes
            advice["warnings"] += share.warnings
            offered = tables(part.pulled(plant, share.present), {**share.present, **share.advised})
            cast(dict[str, Any], advice).update(offered, **share.keys)


def left_to_the_air(plant: Plant, limits: Permit) -> Permit:
    return Permit([limit for limit in limits if not any(part.holds(plant, limit) for part in PARTS)], limits.prices)


def priced(terms: Terms, course: Course) -> Terms:
    """For the air's search, with what the parts must spend on each kg that it leaves in the effluent."""
    found = copy(terms)
    for name, price in (each for part in PARTS for each in part.prices(terms, course).items()):
        found.discharge_prices = found.discharge_prices | {name: found.discharge_prices.get(name, 0.0) + price}
    return found


def pulled(plant: Plant, present: Mapping[str, float]) -> dict[str, Pulled]:
    """All parts' settings that a control system may pull."""
    return {name: setting for part in PARTS for name, setting in part.pulled(plant, present).items()}


def tables(settings: Mapping[str, Pulled], values: Mapping[str, float]) -> dict[str, dict[str, float]]:
    """Such as {"dose": {"ferric": 40.0}}. A setting with no value has its fall-back."""
    found: dict[str, dict[str, float]] = {}
    for name, setting in settings.items():
        found.setdefault(setting.table, {})[place_of(name)] = values.get(name, setting.fall_back)
    return found

"""Which variable of a plant each tag may be."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from connectors.errors import InputError
from twin.onboarding import traits
from twin.onboarding.offers import Offer
from twin.onboarding.places import has, is_lane, place_in, tank_in, words_of, zones_at
from twin.onboarding.vocabulary import CHEMICALS, Kind, kind_of, text_of, unit_in
from twin.plant import variables
from twin.plant.schema import Plant
from twin.plant.signals import Signal
from twin.plant.stated_units import amount_unit
from twin.plant.variables import PHOSPHORUS_QUANTITIES, place_of, quantity_of

ZONE_EQUIPMENT = ("do", "airflow")
ANALYSES = (*variables.WATER_QUANTITIES, *PHOSPHORUS_QUANTITIES, "svi", "blanket")
LEAST_TOGETHERNESS = 0.4  # of probes or valves with the air of their own zones

_ONLY_WITH_A_PLACE = ("ote", "n2o", "n2o_emission", "in_service")
_LEAVING = ("po4", "tp", "tn")  # unless their tags say otherwise
_OF_SLUDGE = ("return", "waste", "recycle")

Placed = list[tuple[str, Offer]]


class Guess(NamedTuple):
    offer: Offer
    certain: bool  # the tag is the variable's own name
    others: tuple[Offer, ...] = ()  # such as the blankets of the other clarifiers
    combine: str = "mean"

    @property
    def offers(self) -> tuple[Offer, ...]:
        return self.offer, *self.others

    @property
    def level(self) -> float:
        """The usual reading, or 0 where there are none."""
        total = sum(traits.level_of(offer) or 0.0 for offer in self.offers)
        return total if self.combine == "sum" else total / len(self.offers)


def guess_signals(offers: Sequence[Offer], plant: Plant) -> dict[str, Guess]:
    """By variable. An offer that names a place that the plant lacks is not used."""
    waters = ("influent", "effluent", *plant.zone_names)  # a signal of phosphorus makes the plant one with phosphorus
    measurable = [*plant.measurable, *(f"{place}.{name}" for place in waters for name in PHOSPHORUS_QUANTITIES)]
    guesses = {offer.name: Guess(offer, True) for offer in reversed(offers) if offer.name in measurable}
    placed, unplaced = _by_their_names([offer for offer in offers if offer.name not in measurable], plant, measurable)
    for key in sorted(unplaced, key=lambda key: quantity_of(key) != "airflow"):  # the others may follow the air
        zones = plant.lane_zones(place_of(key)) or list(plant.zones)
        aerated = [zone.name for zone in zones if zone.aerator] or [zone.name for zone in zones]
        air = {place_of(name): offer for name, offer in placed if quantity_of(name) == "airflow"}
        placed += _along(aerated, quantity_of(key), unplaced[key], air)
    rivals: dict[str, list[Offer]] = defaultdict(list)
    for variable, offer in placed:
        rivals[variable].append(offer)
    guesses = {variable: _best_of(variable, found) for variable, found in rivals.items()} | guesses
    powers = [guesses[f"{name}.power"].offer for name in plant.blowers.names if f"{name}.power" in guesses]
    if len(powers) == len(plant.blowers.names) > 1 and _can_be_combined(powers):
        guesses.setdefault("blowers.power", Guess(powers[0], False, tuple(powers[1:]), "sum"))
    return {variable: guesses[variable] for variable in measurable if variable in guesses}


def is_analysis(offer: Offer) -> bool:
    return kind_of(offer).quantity in ANALYSES and traits.is_sampled(offer)


def known_unit(variable: str, offer: Offer) -> str | None:
    """The source's unit, or the one in the tag's name, if it is one of this variable."""
    unit = offer.unit or unit_in(offer.name)
    with suppress(InputError):
        Signal(unit=unit, counter=is_counter(variable, offer)).conversion(variable)
        return unit
    return None


def is_counter(variable: str, offer: Offer) -> bool:
    return bool(amount_unit(quantity_of(variable))) and traits.is_counter(offer)


def _by_their_names(offers: list[Offer], plant: Plant, measurable: list[str]) -> tuple[Placed, dict[str, list[Offer]]]:
    """Those whose names give their place, and by `<lane>.<quantity>` those that may be in any zone."""
    kinds = {offer: kind_of(offer) for offer in offers}
    basins = {place_in(offer.name).lane for offer, kind in kinds.items() if kind.quantity in ZONE_EQUIPMENT} - {None}
    placed: Placed = []
    unplaced: dict[str, list[Offer]] = defaultdict(list)
    for offer, kind in kinds.items():
        outside, quantity, _ = kind
        if not quantity:
            continue
        at = place_in(offer.name)
        lane = next((lane for lane in plant.lane_names if is_lane(lane, at.lane)), None)
        own_names = [*plant.zone_names, *plant.blowers.names, *(each.name for each in plant.dosing)]
        named = [name for name in own_names if has(re.escape(words_of(name)), text_of(offer))]
        if named and f"{max(named, key=len)}.{quantity}" in measurable and outside not in _OF_SLUDGE:
            placed.append((f"{max(named, key=len)}.{quantity}", offer))
        elif at.zone is not None and not outside and quantity not in ("blanket", "svi"):
            # Of several basins that the plant file counts as one, no single one stands for all.
            if len(zones := zones_at(at, plant.zones)) == 1 and (zones[0].lane or len(basins) < 2):
                placed.append((f"{zones[0].name}.{quantity}", offer))
        elif lane and not outside and quantity in variables.LANE_QUANTITIES:
            placed.append((f"{lane}.{quantity}", offer))
        elif quantity in _LEAVING and not (outside or lane or tank_in(offer.name)):
            placed.append((f"effluent.{quantity}", offer))
        elif variable := _outside_aerated_zones(kind, lane, plant):
            placed.append((variable, offer))
        elif (
            not outside
            and quantity not in _ONLY_WITH_A_PLACE
            and (lane or not plant.lane_names or quantity in ("flow", "airflow"))
        ):
            unplaced[f"{lane or ''}.{quantity}"].append(offer)
    return placed, unplaced


def _outside_aerated_zones(kind: Kind, lane: str | None, plant: Plant) -> str | None:
    def only(places: list[str]) -> str | None:
        return f"{places[0]}.{kind.quantity}" if len(places) == 1 else None

    match kind:
        case place, "dose", _:
            return only([each.name for each in plant.dosing if each.chemical == CHEMICALS[place or ""][0]])
        case "blowers", _, str(machine) if plant.blowers.machines:
            return only([name for name in plant.blowers.names if is_lane(name, machine)])
        case "blowers", "airflow", _:
            return "plant.airflow"
        case "return" | "waste", "flow", _:
            return f"clarifier.{kind.place}_flow"
        case ("return" | "waste", _, _) | (_, "blanket" | "svi", _):
            return f"clarifier.{kind.quantity}"
        case "recycle", _, _:
            return only([each.name for each in plant.recycles if lane in (None, plant.lane_of(each))])
        case _, "rain", _:
            return "ambient.rain"
        case _, "power" | "pressure", _:
            return f"blowers.{kind.quantity}"
        case None | "anoxic" | "effluent", "temperature", _:
            return "plant.temperature"
        case "anoxic", _, _:
            return only([zone.name for zone in plant.zones if not zone.aerator and zone.lane == lane])
        case None, "cod" | "bod5" | "tkn", _:
            return f"influent.{kind.quantity}"
    return f"{kind.place}.{kind.quantity}" if kind.place else None


def _along(zones: list[str], quantity: str, offers: list[Offer], air: dict[str, Offer]) -> Placed:
    """Tags that name no zone, in the order of their numbers."""
    if quantity == "flow":
        return [("influent.flow", offers[0])] if len(offers) == 1 else []  # of several, any may be an air meter
    if quantity == "airflow" and len(offers) == 1 < len(zones):
        return [("plant.airflow", offers[0])]
    offers = sorted(offers, key=lambda offer: (tank_in(offer.name) or 0, _numbers_in(offer.name)))
    for places in _likely_zones(zones, quantity, offers, air):
        if len(set(places)) == len(offers):
            return [(f"{zone}.{quantity}", offer) for zone, offer in zip(places, offers, strict=True)]
    return []


def _likely_zones(zones: list[str], quantity: str, offers: list[Offer], air: dict[str, Offer]) -> Iterator[list[str]]:
    """A zone for each offer, by the best evidence first. Without any, three probes in five zones may be anywhere."""

    def numbered(numbers: list[int | None]) -> list[str]:
        return [zones[number - 1] for number in numbers if number and number <= len(zones)]

    def togetherness(places: list[str]) -> float:
        pairs = zip(offers, places, strict=True)
        return float(np.mean([abs(traits.togetherness(one, air[zone])) if zone in air else 0 for one, zone in pairs]))

    yield numbered([tank_in(offer.name) for offer in offers])
    loops = {loop // 10: zone for zone, meter in air.items() if zone in zones and (loop := traits.loop_of(meter))}
    if len(loops) > 1:
        yield [loops[loop] for offer in offers if (loop := (traits.loop_of(offer) or 0) // 10) in loops]
    if quantity in ("do", "valve") and len(offers) <= len(zones):
        runs = [zones[first : first + len(offers)] for first in range(len(zones) - len(offers) + 1)]
        if togetherness(best := max(runs, key=togetherness)) >= LEAST_TOGETHERNESS:
            yield best
    if len(offers) in (1, len(zones)) and (quantity != "valve" or len(offers) > 1):
        yield numbered([[None, *_numbers_in(offer.name)][-1] for offer in offers if not place_in(offer.name).lane])
        yield zones[-len(offers) :]


def _best_of(variable: str, offers: list[Offer]) -> Guess:
    """A meter is better than a daily report, a rate than a total, and a total than one of its parts."""

    def rank(offer: Offer) -> tuple[bool, bool, bool]:
        return traits.is_sampled(offer), traits.is_counter(offer), kind_of(offer).machine is not None

    best, *rest = sorted(offers, key=rank)
    alike = [offer for offer in rest if _stem_of(offer) == _stem_of(best) and _can_be_combined([best, offer])]
    is_a_bare_code = len(_stem_of(best)) <= 3  # PT101 and PT205 may have nothing in common
    combine = "sum" if amount_unit(quantity_of(variable)) and variable != "ambient.rain" else "mean"
    return Guess(best, False, () if is_a_bare_code else tuple(alike), combine)


def _can_be_combined(offers: list[Offer]) -> bool:
    """Columns of files in one unit. A server's nodes cannot be."""
    return all(set(one.address) == {"tag"} for one in offers) and len({one.unit for one in offers}) == 1


def _stem_of(offer: Offer) -> str:
    """Its name without the numbers and letters that tell twins apart."""
    return " ".join(re.sub(r"\b([0-9]+|[a-h])\b", "", words_of(offer.name)).split())


def _numbers_in(name: str) -> list[int]:
    words = re.sub(r"\b(nh [34]|no 3|p?o [24]|m 3)\b", "", words_of(name))
    return [int(number) for number in re.findall(r"[0-9]{1,9}", words)]

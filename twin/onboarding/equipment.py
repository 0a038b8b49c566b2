"""The zones, dosing pumps and blowers that a plant's tags suggest."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from string import digits

from twin.onboarding.guessing import ZONE_EQUIPMENT, is_analysis
from twin.onboarding.offers import Offer
from twin.onboarding.places import Place, name_for, number_of, place_in
from twin.onboarding.shapes import USUAL_ZONES, Draft
from twin.onboarding.traits import level_of
from twin.onboarding.vocabulary import CHEMICALS, Kind, is_of_blowers, kind_of
from twin.plant import variables
from twin.plant.equipment import MOST_MACHINES
from twin.plant.variables import place_of, quantity_of

MOST_GUESSED_ZONES = 8
MOST_NAMED_ZONES = 32
LEAST_OPEN = 5.0  # % of a valve


def doses_for(offers: Sequence[Offer]) -> dict[str, str]:
    """Each dosing's chemical, by its name."""
    named = {kind.place for kind in map(kind_of, offers) if kind.quantity == "dose"}
    return {name: chemical for name, (chemical, _) in CHEMICALS.items() if name in named}


def machines_for(offers: Sequence[Offer]) -> list[str]:
    """The tags of a lone blower are those of the whole blower house."""
    numbers = sorted({kind.machine for kind in map(kind_of, offers) if kind.machine}, key=lambda text: text.zfill(5))
    return (
        [f"blower{'_' * number.isalpha()}{number}" for number in numbers] if 1 < len(numbers) <= MOST_MACHINES else []
    )


def zones_for(offers: Sequence[Offer]) -> list[Draft]:
    """The zones that the tags name or number, or else one for each DO probe or air meter."""
    offers = [offer for offer in offers if not is_analysis(offer)]
    kinds = {offer.name: kind_of(offer) for offer in offers}
    shut = [one.name for one in offers if kinds[one.name].quantity == "valve" and (level_of(one) or 0) < LEAST_OPEN]
    if zones := _numbered_zones(kinds, shut) or _named_zones(offers):
        return zones
    counts = Counter(kinds.values())
    aerated = min(max(counts[Kind(None, quantity)] for quantity in ZONE_EQUIPMENT), MOST_GUESSED_ZONES)
    return [USUAL_ZONES[0], *(Draft(f"aerobic{n + 1}", True) for n in range(aerated))] if aerated else USUAL_ZONES


def _numbered_zones(kinds: dict[str, Kind], shut: list[str]) -> list[Draft]:
    """From tags such as `AB3.Z7.DO`. Where some zones have an air meter, only an open valve shows air in another."""
    has_meters = any(kind.quantity == "airflow" and place_in(tag).zone is not None for tag, kind in kinds.items())
    measured: dict[Place, set[str]] = defaultdict(set)
    for tag, (outside, quantity, _) in kinds.items():
        if quantity and not outside and place_in(tag).zone is not None:
            measured[place_in(tag)].add(
                "airflow" if quantity == "valve" and tag not in shut and has_meters else quantity
            )
    lanes = {place.lane for place in measured if place.lane}
    places = sorted(
        (place for place in measured if place.lane or len(lanes) < 2), key=lambda at: (at.lane or "", at.zone)
    )
    showing_air = {"airflow", "ote"} if has_meters else {"do", "valve"}
    zones: dict[str, Draft] = {}
    for place in places:
        name, lane = name_for(place, lanes)
        zones[name] = Draft(name, bool(measured[place] & showing_air) or (name in zones and zones[name].aerated), lane)
    drafts = sorted(zones.values(), key=lambda zone: (zone.lane or "", number_of(zone.name)))
    return drafts if any(zone.aerated for zone in drafts) and len(drafts) <= MOST_NAMED_ZONES else []


def _named_zones(offers: Sequence[Offer]) -> list[Draft]:
    """From tags that are variables, such as `ditch.do`."""
    of_air = (*variables.AERATION_QUANTITIES, *variables.DIFFUSER_QUANTITIES, *variables.SURFACE_AERATOR_QUANTITIES)
    named: dict[str, set[str]] = defaultdict(set)
    for offer in offers:
        place, quantity = place_of(offer.name), quantity_of(offer.name)
        is_zone = re.fullmatch(r"\w[\w-]{0,63}", place) and place not in (*variables.FIXED_PLACES, "nitrate")
        is_zone = is_zone and not is_of_blowers(offer)
        if is_zone and quantity in (*variables.ZONE_QUANTITIES, *of_air):
            named[place].add(quantity)
    stems = [name.rstrip(digits) for name in named]  # the columns' order says less than the zones' numbers
    names = sorted(named, key=lambda name: (stems.index(name.rstrip(digits)), number_of(name) or 0))
    zones = [Draft(name, bool(named[name] & {"do", *of_air}), is_ditch="power" in named[name]) for name in names]
    if not any(zone.aerated for zone in zones) or len(zones) > MOST_NAMED_ZONES:
        return []
    lacks_anoxic = all(zone.aerated and not zone.is_ditch for zone in zones) and USUAL_ZONES[0].name not in named
    return [USUAL_ZONES[0], *zones] if lacks_anoxic else zones

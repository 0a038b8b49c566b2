"""Which variable a tag may be, from the words in its name and description, and from its unit."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from string import digits
from typing import NamedTuple

from connectors.errors import InputError
from twin.onboarding import traits
from twin.onboarding.offers import Offer
from twin.onboarding.places import Place, has, is_lane, name_for, number_of, place_in, words_of, zones_at
from twin.onboarding.shapes import USUAL_ZONES, Draft
from twin.plant import units, variables
from twin.plant.schema import Plant
from twin.plant.signals import Signal
from twin.plant.stated_units import amount_unit, is_amount
from twin.plant.variables import place_of, quantity_of

MOST_GUESSED_ZONES = 8
MOST_NAMED_ZONES = 32

# English, German, Dutch, French, Spanish and Portuguese, and ISA's letters for instruments. The first match counts.
_QUANTITY_WORDS = {
    "offgas_o2": "offgas|off gas|abluft",
    "valve": "valve|vlv|fcv|ventil|klep|vanne|valvula",
    "ote": "ote",
    "n2o_emission": r"n 2 o (emis\w*|flux)",
    "n2o": "n 2 o",
    "rain": r"rain\w*|precip\w*|regen|niederschlag|neerslag|pluie|lluvia|chuva",
    "in_service": "in service",
    "nh4": r"nh ?[34]|nh|snh|amm|amm?oni\w*",
    "no3": r"no ?3|nox|sno|nitra+t[eo]?(?! (flow|recycle))",
    "tkn": "tkn",
    "cod": "cod|csb|czv|dco|dqo",
    "bod5": "c?bod|bsb|bzv|dbo",
    "tss": "tss|mlss|ts|sst|solids|feststoff|drogestof",
    "do": r"do|o 2|od|oxygen\w*|oxigeno|sauerstoff|zuurstof",
    "temperature": r"temp\w*|ti?t|^t(?= [a-z])",
    "power": r"power|kw|leistung|vermogen|puissance|potencia|ji?t",
    "pressure": r"pres|press\w*|presion|druck|druk|pi?t",
    "airflow": r"air|airflow|qair|aire|luft\w*|lucht\w*|ql|scfm",
    "flow": r"(in|out)?flow\w*|q|qin|debi[e]?t|caudal|vazao|durchfluss|zufluss|fi?t|fi|fqi?",
}
_PLACE_WORDS = {
    "influent": r"inf|infl\w*|in|qin|inlet|inflow|raw|zu|zulauf|zufluss|entree|entrada|afluente",
    "effluent": r"eff|effl\w*|out|outlet|outflow|final|fe(?! \d)|ab$|ablauf|sortie|salida|efluente",
    "ambient": r"ambient|outside|outdoor|weather|wx|air|aussen\w*|buiten\w*",
    "return": r"ras|rs|return|retour\w*|rucklauf\w*",
    "waste": r"was|waste|wastage|sas|surplus|uss|spui\w*|purga",
    "recycle": r"imlr|mlr|recycle|recirc\w*|rezi\w*|nitrate",
}
_SETPOINT_WORDS = "sp|spt|stpt|setpt|speng|setpoint|set point|soll|sollwert|consigne|consigna"
_NO_MEASUREMENT_WORDS = r"alarm\w*|status|quality|fault|mode|hours|limit|cmd"
_TOTAL_WORDS = r"totali[sz]\w*|[km]wh|fqi?"
# The primary effluent is the twin's influent. PE101 is a pressure element.
_SETTLED = re.compile(r"\b(pe(?! \d)|pri\w* eff\w*|settled)\b")
_TO_THE_TANKS = re.compile(r"\bto (ab\w*|basins?|aer\w*)\b")
_UNIT_WORDS = {
    **{"MGD": "mgd", "MLD": "mld", "gpm": "gpm", "scfm": "scfm", "Nm3/h": "nm 3 h", "m3/h": "m 3 h", "m3/d": "m 3 d"},
    **{"L/s": "l s|lps", "mg/L": "mg (n )?l", "degF": "deg f", "degC": "deg c", "psi": "psig?", "kW": "kw", "hp": "hp"},
}
_ONLY_WITH_A_PLACE = ("valve", "ote", "n2o", "n2o_emission", "in_service")
_TELLING_UNITS = {"airflow": units.AIRFLOW, "temperature": units.TEMPERATURE, "power": units.POWER}
_ZONE_EQUIPMENT = ("do", "airflow")


class Guess(NamedTuple):
    offer: Offer
    certain: bool  # the tag is the variable's own name


def with_clues(offers: Sequence[Offer]) -> list[Offer]:
    """Where a name leaves it open and the readings tell, the description says what a tag is."""
    kinds = {offer.name: _kind_of(offer) for offer in offers}
    clues = {
        one.name: "outdoor" for one in offers if kinds[one.name] == (None, "temperature") and traits.is_outdoors(one)
    }
    flows = [one for one in offers if kinds[one.name] == (None, "flow") and not traits.is_counter(one)]
    inflow, air = traits.inflow_and_air(flows) if ("influent", "flow") not in kinds.values() else (None, [])
    clues |= {one.name: "air flow" for one in air} | ({inflow.name: "inflow"} if inflow else {})
    meters = [*air, *(one for one in offers if kinds[one.name][1] == "airflow")]
    unknown = [one for one in offers if kinds[one.name][1] is None and traits.level_of(one) is not None]
    for loop in filter(None, map(traits.loop_of, meters)):  # an analyser in an air meter's loop
        beside = [one for one in unknown if (traits.loop_of(one) or 0) // 10 == loop // 10 and traits.can_be("do", one)]
        for is_set in (False, True):
            found = [one for one in beside if has(_SETPOINT_WORDS, words_of(one.name)) == is_set]
            if len(found) == 1 and has("ai?[tc]|qi?[tc]", words_of(found[0].name)):
                clues[found[0].name] = "DO"
    return [
        replace(one, description=f"{clues[one.name]}, by its readings") if one.name in clues else one for one in offers
    ]


def zones_for(offers: Sequence[Offer]) -> list[Draft]:
    """The zones that the tags name or number, or else one for each DO probe or air meter."""
    offers = [offer for offer in offers if not is_analysis(offer)]
    kinds = {offer.name: _kind_of(offer) for offer in offers}
    if zones := _numbered_zones(kinds) or _named_zones(offers):
        return zones
    counts = Counter(kinds.values())
    aerated = min(max(counts[None, quantity] for quantity in _ZONE_EQUIPMENT), MOST_GUESSED_ZONES)
    return [USUAL_ZONES[0], *(Draft(f"aerobic{n + 1}", True) for n in range(aerated))] if aerated else USUAL_ZONES


def _numbered_zones(kinds: dict[str, tuple[str | None, str | None]]) -> list[Draft]:
    """From tags such as `AB3.Z7.DO`. Where some zones have an air meter, a DO probe alone does not show air."""
    measured: dict[Place, set[str]] = defaultdict(set)
    for tag, (outside, quantity) in kinds.items():
        if quantity and not outside and place_in(tag).zone is not None:
            measured[place_in(tag)].add(quantity)
    lanes = {place.lane for place in measured if place.lane}
    places = sorted(
        (place for place in measured if place.lane or len(lanes) < 2), key=lambda at: (at.lane or "", at.zone)
    )
    showing_air = {"airflow", "ote"} if any("airflow" in found for found in measured.values()) else {"do", "valve"}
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
        if is_zone and quantity in (*variables.ZONE_QUANTITIES, *of_air):
            named[place].add(quantity)
    stems = [name.rstrip(digits) for name in named]  # the columns' order says less than the zones' numbers
    names = sorted(named, key=lambda name: (stems.index(name.rstrip(digits)), number_of(name) or 0))
    zones = [Draft(name, bool(named[name] & {"do", *of_air}), is_ditch="power" in named[name]) for name in names]
    if not any(zone.aerated for zone in zones) or len(zones) > MOST_NAMED_ZONES:
        return []
    lacks_anoxic = all(zone.aerated and not zone.is_ditch for zone in zones) and USUAL_ZONES[0].name not in named
    return [USUAL_ZONES[0], *zones] if lacks_anoxic else zones


def guess_signals(offers: Sequence[Offer], plant: Plant) -> dict[str, Guess]:
    """By variable. Each offer is used at most once, and one that names a place that the plant lacks is not used."""
    measurable = plant.measurable
    guesses = {offer.name: Guess(offer, True) for offer in reversed(offers) if offer.name in measurable}
    kinds = [(offer, *_kind_of(offer)) for offer in offers if offer.name not in measurable]
    basins = {place_in(offer.name).lane for offer, _, quantity in kinds if quantity in _ZONE_EQUIPMENT} - {None}
    unplaced: dict[str, list[Offer]] = defaultdict(list)
    placed: list[tuple[str, Offer]] = []
    for offer, outside, quantity in kinds:
        if not quantity:
            continue
        at = place_in(offer.name)
        lane = next((lane for lane in plant.lane_names if is_lane(lane, at.lane)), None)
        named = [zone for zone in plant.zone_names if has(re.escape(words_of(zone)), _text_of(offer))]
        if (
            named
            and f"{max(named, key=len)}.{quantity}" in measurable
            and outside not in ("return", "waste", "recycle")
        ):
            placed.append((f"{max(named, key=len)}.{quantity}", offer))
        elif at.zone is not None and not outside:
            # Of several basins that the plant file counts as one, no single one stands for all.
            if len(zones := zones_at(at, plant.zones)) == 1 and (zones[0].lane or len(basins) < 2):
                placed.append((f"{zones[0].name}.{quantity}", offer))
        elif lane and not outside and quantity in variables.LANE_QUANTITIES:
            placed.append((f"{lane}.{quantity}", offer))
        elif variable := _outside_zones(outside, quantity, plant):
            placed.append((variable, offer))
        elif (
            not outside
            and quantity not in _ONLY_WITH_A_PLACE
            and (lane or not plant.lane_names or quantity in ("flow", "airflow"))
        ):
            unplaced[f"{lane or ''}.{quantity}"].append(offer)
    for key, group in unplaced.items():
        zones = plant.lane_zones(place_of(key)) or list(plant.zones)
        aerated = [zone.name for zone in zones if zone.aerator] or [zone.name for zone in zones]
        placed += _along(aerated, quantity_of(key), group)
    # A meter is better than a daily report, and a rate than a total.
    for variable, offer in sorted(placed, key=lambda pair: (traits.is_sampled(pair[1]), traits.is_counter(pair[1]))):
        if variable in measurable:
            guesses.setdefault(variable, Guess(offer, False))
    return {variable: guesses[variable] for variable in measurable if variable in guesses}


def is_analysis(offer: Offer) -> bool:
    return _kind_of(offer)[1] in variables.WATER_QUANTITIES and traits.is_sampled(offer)


def are_us_units(guesses: Mapping[str, Guess]) -> bool:
    """By a temperature, or by the air for each volume of water: some 5 in one unit, and some 500 in scfm and MGD."""
    levels = {
        name: traits.level_of(one.offer) or 0.0 for name, one in guesses.items() if not traits.is_counter(one.offer)
    }
    air = sum(level for name, level in levels.items() if quantity_of(name) == "airflow")
    return (
        traits.FAHRENHEIT < levels.get("plant.temperature", 0) < 120
        or 100 < air / (levels.get("influent.flow") or math.inf) < 3000
    )


def known_unit(variable: str, offer: Offer) -> str | None:
    """The source's unit, or the one in the tag's name, if it is one of this variable."""
    unit = offer.unit or unit_in(offer.name)
    with suppress(InputError):
        Signal(unit=unit, counter=is_counter(variable, offer)).conversion(variable)
        return unit
    return None


def is_counter(variable: str, offer: Offer) -> bool:
    return bool(amount_unit(quantity_of(variable))) and traits.is_counter(offer)


def unit_in(tag: str) -> str | None:
    return _first_match(_UNIT_WORDS, words_of(tag))


def _kind_of(offer: Offer) -> tuple[str | None, str | None]:
    """A key of `_PLACE_WORDS` and a quantity, as far as they show. The name counts before the description."""
    name, text = words_of(offer.name), _text_of(offer)
    name, text = (_SETTLED.sub("influent", words) for words in (name, text))
    if has(_NO_MEASUREMENT_WORDS, name) or (has(_TOTAL_WORDS, name) and not traits.is_counter(offer)):
        return None, None
    unit = offer.unit or unit_in(offer.name)
    told = (quantity for quantity, dimension in _TELLING_UNITS.items() if _is_unit_of(dimension, unit))
    quantity = next(told, None) or _first_match(_QUANTITY_WORDS, name)
    if quantity in (None, "flow"):  # FT312 may be described as an air meter
        quantity = _first_match(_QUANTITY_WORDS, text) or ("flow" if _is_unit_of(units.FLOW, unit) else None)
    if quantity is None and (has("[km]wh", name) or is_amount(unit or "", "power")):
        quantity = "power"
    if quantity and has(_SETPOINT_WORDS, text):
        quantity = f"{quantity}_setpoint" if quantity in ("do", "nh4") else None
    place = _first_match(_PLACE_WORDS, name) or _first_match(_PLACE_WORDS, re.sub(r"\b(in|out|was)\b", "", text))
    if _TO_THE_TANKS.search(name) and place in (None, "effluent") and quantity != "airflow":
        place = "influent"
    if quantity == "flow" and not place and place_in(offer.name).zone is not None and not _is_unit_of(units.FLOW, unit):
        quantity = "airflow"  # nobody meters the water of one zone
    if quantity and not traits.can_be(quantity, offer):
        return None, None
    misleading = (place == "ambient" and quantity != "temperature") or (place == "recycle" and quantity != "flow")
    return None if misleading or quantity == "in_service" else place, quantity


def _outside_zones(place: str | None, quantity: str, plant: Plant) -> str | None:
    match place, quantity:
        case "return" | "waste", "flow":
            return f"clarifier.{place}_flow"
        case "return" | "waste", _:
            return f"clarifier.{quantity}"
        case "recycle", _:
            return f"{plant.recycles[0].name}.flow" if len(plant.recycles) == 1 else None
        case _, "rain":
            return "ambient.rain"
        case _, "power" | "pressure":
            return f"blowers.{quantity}"
        case None, "temperature":
            return "plant.temperature"
        case None, "cod" | "bod5" | "tkn":
            return f"influent.{quantity}"
    return f"{place}.{quantity}" if place else None


def _along(zones: list[str], quantity: str, offers: list[Offer]) -> list[tuple[str, Offer]]:
    """Tags that name no place: by their numbers where those fit the zones, or one to each zone, or one to the last."""
    if quantity == "flow":
        return [("influent.flow", offers[0])] if len(offers) == 1 else []  # of several, any may be an air meter
    if quantity == "airflow" and len(offers) == 1 < len(zones):
        return [("plant.airflow", offers[0])]
    if len(offers) not in (1, len(zones)):  # three probes in five zones may be in any of them
        return []
    numbers = [_numbers_in(offer.name) for offer in offers]
    lasts = [found[-1] if found else 0 for found in numbers]
    if len(set(lasts)) == len(lasts) and all(1 <= number <= len(zones) for number in lasts):
        return [(f"{zones[number - 1]}.{quantity}", offer) for number, offer in zip(lasts, offers, strict=True)]
    ordered = sorted(offers, key=lambda offer: _numbers_in(offer.name))[: len(zones)]
    return [(f"{zone}.{quantity}", offer) for zone, offer in zip(zones[-len(ordered) :], ordered, strict=True)]


def _numbers_in(name: str) -> list[int]:
    return [int(number) for number in re.findall(r"[0-9]{1,9}", re.sub(r"\b(nh [34]|no 3|o 2)\b", "", words_of(name)))]


def _text_of(offer: Offer) -> str:
    return words_of(f"{offer.name} {offer.description}")


def _first_match(patterns: dict[str, str], words: str) -> str | None:
    return next((meaning for meaning, pattern in patterns.items() if has(pattern, words)), None)


def _is_unit_of(dimension: units.Dimension, unit: str | None) -> bool:
    try:
        return bool(unit and dimension.conversion(unit))
    except InputError:
        return False

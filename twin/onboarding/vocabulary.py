"""What a tag measures and on which stream, from the words in its name and description, and from its unit.

The words are English, German, Dutch, French, Spanish and Portuguese, with the letters of ISA 5.1 and of KKS for
instruments. `places.words_of` parts them, so that `FeCl3` is `fe cl 3`. In each table the first match counts.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from connectors.errors import InputError
from connectors.files.limits import LISTED_TAGS
from twin.onboarding import traits
from twin.onboarding.offers import Offer
from twin.onboarding.places import has, place_in, words_of
from twin.plant import units
from twin.plant.stated_units import is_amount

_NUMBERED = r"(?= \d)"
_QUANTITY_WORDS = {
    "offgas_o2": "offgas|off gas|abluft",
    "valve": "valve|vlv|mov|fcv|ventil|schieber|klep|vanne|valvula",
    "ote": "ote",
    "n2o_emission": r"n 2 o (emis\w*|flux)",
    "n2o": "n 2 o",
    "rain": r"rain\w*|precip\w*|regen|niederschlag|neerslag|pluie|pluvio\w*|lluvia|chuva",
    "in_service": "in service",
    "blanket": r"blanket\w*|blkt|sbl|dob|sludge (level|depth)|schlammspiegel|slib(deken|spiegel)|voile|manto",
    "svi": "d?svi|isv|ivf|ivl|mohlman",
    "nh4": r"nh ?[34]|nh|snh|amm|amm?oni\w*",
    "no3": r"no ?3|nox|sno|nitra+t[eo]?(?! (flow|recycle))",
    "tkn": "tkn|ntk|nkj",
    "tn": r"tn|n ?(tot\w*|ges)|tot\w* (n|nitrogen)|ngl",
    "tp": rf"tp(?!{_NUMBERED})|p ?(tot\w*|ges)|tot\w* (p|phos\w*)|phos\w* tot\w*|fosforo|pt$",
    "po4": r"po 4|op(?= (in|out|eff\w*|inf\w*))|ortho\w*|(ph|f)os(ph|f)a+t\w*|phos|phosphorus",
    "cod": "cod|csb|czv|dco|dqo",
    "bod5": "c?bod|bsb|bzv|dbo",
    "tss": "tss|mlss|ts|ss|sst|ds|mes$|solids|feststoff|drogestof|droge stof",
    "do": r"do|o 2|od|oxygen\w*|oxigen\w*|sauerstoff|zuurstof",
    "temperature": rf"temp\w*|ti?t|(ti[rc]*|ct){_NUMBERED}|^t(?= [a-z])",
    "power": r"power|pwr|k ?w|energ(y|ie|ia)|\w*leistung|vermogen|puissance|potencia|ji?t",
    "pressure": rf"pres|press\w*|presion|\w*druck|\w*druk|pi?t|(pi[rc]*|cp){_NUMBERED}",
    "airflow": r"air|airflow|qair|aire|luft\w*|lucht\w*|ql|scfm",
    "flow": rf"(in|out)?flow\w*|flw|q|qin|deb|\w*debie?t|caudal|vazao|\w*(fluss|menge)"
    rf"|fi?t|fi|fqi?|(fi[qrc]+|cf){_NUMBERED}",
}
_PLACE_WORDS = {
    "return": r"ras|rs|rls|return|retour\w*|rucklauf\w*|recirc\w* (boues|fangos|lodos?|externa)",
    "waste": r"was|mlws|wast(e|age|ing)|sas|surplus\w*|ue?ss?|ue?berschuss\w*|spui\w*|purga|extraction|descarte",
    "influent": r"inf|infl\w*|in|qin|inlet|inflow|raw|crude|brute?|zu|zulauf\w*|zufluss|aanvoer"
    r"|entree|entrada|afluente",
    "effluent": r"eff|effl\w*|out|outlet|outflow|final|fe(?! \d)|ab$|ablauf\w*|afvoer|sortie|rejet"
    r"|salida|saida|efluente",
    "ambient": r"ambient|outside|outdoor|weather|wx|air|luft\w*|aussen\w*|buiten\w*|ext|exterieure?|ambiente",
    "anoxic": r"anox\w*|anx|ax|deni\w*|dn",
    "recycle": r"imlr|mlr|ir|recycle|recirc\w*|rezi\w*|nitrate",
}
# By the name that a dosing gets: its chemical, and its words.
CHEMICALS = {
    "ferric": ("iron", r"ferr(ic|ous|ique|ico)|iron|fe ?(cl|so)\w*|fecl|eisen\w*|ijzer\w*|fae?ll(mittel|ung)\w*"),
    "alum": ("aluminium", r"alum|alumin\w*|pac|pa cl|pax|al ?cl"),
    "methanol": ("carbon", r"meth?anol|me ?oh"),
    "carbon": ("carbon", r"carbon|ethanol|aceta+te?|acetic|glycer\w*|micro ?c|c (quelle|bron)|koolstof\w*"),
}
_SETPOINT_WORDS = "sp|spt|stpt|setpt|speng|setpoint|set point|soll|sollwert|consigne|consigna"
_NO_MEASUREMENT_WORDS = r"alarm\w*|alm|quality|fault|mode|hours|hrs|runtime|limit|cmd|deviation|yesterday"
_TOTAL_WORDS = r"totali[sz]\w*|[km] ?wh|fqi?"
_RUNNING_WORDS = r"run|running|on|status|sts|state|betrieb|ein|bedrijf|marche|marcha|ligado"
_LEVEL_WORDS = r"level|lvl|li?t|niveau|nivel|fullstand|stock|storage|inventory"
_RESIDUE_WORDS = r"total|residual|conc\w*|organic"  # of an analysis for a chemical
# What the twin has no variable for, and the parts of a works that it does not follow.
_OTHER_QUANTITY_WORDS = (
    r"p ?h|orp|redox|turb|turbid\w*|trubung|ntu|cond|conductiv\w*|leitf\w*|speed|spd|rpm|hz|freq\w*|drehzahl|amps?"
    r"|current|strom|volt\w*|torque|vib\w*|humid\w*|load|factor|ratio|price"
)
_ELSEWHERE_WORDS = (
    r"dig|digest\w*|faul\w*|gist\w*|\w*gas(?<!offgas)(?<!off gas)|chp|bhkw|boiler|centrifug\w*|centrate|filtrate"
    r"|dewat\w*|thick\w*|gbt|daf|poly\w*|uv|chlorine|hypo\w*|grit|screen\w*|scum|odou?r|storm\w*|bypass|overflow|potable"
    r"|bearing|brg|winding|oil|cabinet|room|filter|mixer|pri\w* sl\w*"
)
_OTHER_MACHINE_WORDS = r"\w*pumpe?s?|pmp|pomp\w*|bomba|site|mains|water"  # whose power or pressure is not the air's
_BLOWER_WORDS = r"blowers?|blwr|blw|blr|turbo|compress\w*|geblae?se|verdichter|surp|surpresseur|soplante|soprador"
# The primary effluent is the twin's influent. PE101 is a pressure element.
_SETTLED = re.compile(r"\b(pe(?! \d)|pri\w* eff\w*|settled|ablauf (vk|vorklar\w*))\b")
_TO_THE_TANKS = re.compile(r"\bto (ab\w*|basins?|aer\w*)\b")
_UNIT_WORDS = {
    **{"MGD": "mgd", "MLD": "mld", "gpm": "gpm", "gph": "gph", "gpd": "gpd", "scfm": "scfm", "Nm3/h": "nm 3 h"},
    **{"m3/h": "m 3 h", "m3/d": "m 3 d", "L/s": "l s|lps", "L/h": "l h|lph", "mg/L": "mg (n )?l", "g/L": "g l"},
    **{"degF": "deg f", "degC": "deg c", "psi": "psig?", "kPa": "k ?pa", "mbar": "mbar", "kW": "k ?w", "hp": "hp"},
}
_TELLING_UNITS = {"airflow": units.AIRFLOW, "temperature": units.TEMPERATURE, "power": units.POWER}
_PUMPED = ("influent", "effluent", "return", "waste", "recycle")


class Kind(NamedTuple):
    place: str | None = None  # a key of `_PLACE_WORDS` or of `CHEMICALS`, or "blowers"
    quantity: str | None = None
    machine: str | None = None  # a single blower's number or letter


@lru_cache(maxsize=LISTED_TAGS)
def kind_of(offer: Offer) -> Kind:
    """As far as it shows. The name counts before the description."""
    name, text = (_SETTLED.sub("influent", words) for words in (words_of(offer.name), text_of(offer)))
    if is_something_else(offer) or (has(_TOTAL_WORDS, name) and not traits.is_counter(offer)):
        return Kind()
    unit = offer.unit or unit_in(offer.name)
    quantity = _quantity_in(name, text, unit)
    if chemical := _first_match({name: words for name, (_, words) in CHEMICALS.items()}, text):
        is_dose = quantity == "flow" or (quantity is None and not has(f"{_LEVEL_WORDS}|{_RESIDUE_WORDS}", text))
        kind = Kind(chemical, "dose") if is_dose and (not unit or _measures(unit, "dose")) else Kind()
    elif is_of_blowers(offer):
        kind = _of_blowers(quantity, text)
    else:
        kind = _on_its_stream(offer, quantity, name, text, unit)
    if kind.quantity and is_setpoint(offer):
        kind = kind._replace(quantity=f"{kind.quantity}_setpoint") if kind.quantity in ("do", "nh4") else Kind()
    return kind if kind.quantity and traits.can_be(kind.quantity, offer) else Kind()


def is_something_else(offer: Offer) -> bool:
    """Whether its name says that it is nothing that the twin follows."""
    return has(f"{_NO_MEASUREMENT_WORDS}|{_OTHER_QUANTITY_WORDS}|{_ELSEWHERE_WORDS}", _own_words(offer.name))


def is_of_blowers(offer: Offer) -> bool:
    return has(_BLOWER_WORDS, text_of(offer))


def is_setpoint(offer: Offer) -> bool:
    return has(_SETPOINT_WORDS, text_of(offer))


def is_analyser(offer: Offer) -> bool:
    return has(rf"([aq](i|i?[tcr]+)|ae|cq){_NUMBERED}", words_of(offer.name))


def unit_in(tag: str) -> str | None:
    return _first_match(_UNIT_WORDS, words_of(tag))


def text_of(offer: Offer) -> str:
    return words_of(f"{offer.name} {offer.description}")


def _own_words(tag: str) -> str:
    """Without the words with which historians end every tag."""
    return re.sub(r"\b(current|present) value$", "", words_of(tag))


def _quantity_in(name: str, text: str, unit: str | None) -> str | None:
    told = (quantity for quantity, dimension in _TELLING_UNITS.items() if _is_unit_of(dimension, unit))
    quantity = next(told, None) or _first_match(_QUANTITY_WORDS, name)
    if quantity in (None, "flow"):  # FT312 may be described as an air meter
        quantity = _first_match(_QUANTITY_WORDS, text) or ("flow" if _is_unit_of(units.FLOW, unit) else None)
    return quantity or ("power" if has("[km] ?wh", name) or is_amount(unit or "", "power") else None)


def _of_blowers(quantity: str | None, text: str) -> Kind:
    """A single blower's pressure falls to nothing while it stands, so that is not the header's."""
    numbered = re.search(rf"\b(?:{_BLOWER_WORDS}) (?:no |nr |b (?=\d))?0*(\d{{1,5}}|[a-h])\b", text)
    machine = numbered[1] if numbered else None
    if machine and quantity is None and has(_RUNNING_WORDS, text):
        return Kind("blowers", "running", machine)
    if quantity in ("flow", "airflow", "power"):
        return Kind("blowers", "power" if quantity == "power" else "airflow", machine)
    return Kind("blowers", "pressure") if quantity == "pressure" and not machine else Kind()


def _on_its_stream(offer: Offer, quantity: str | None, name: str, text: str, unit: str | None) -> Kind:
    place = _first_match(_PLACE_WORDS, name) or _first_match(_PLACE_WORDS, re.sub(r"\b(in|out|was|us)\b", "", text))
    if _TO_THE_TANKS.search(name) and place in (None, "effluent") and quantity != "airflow":
        place = "influent"
    if quantity is None and place in _PUMPED and has(r"zulauf|ablauf|influent$|effluent$|^[rw]as$", name):
        quantity = "flow"  # a stream's bare name
    if quantity == "flow" and not place and place_in(offer.name).zone is not None and not _is_unit_of(units.FLOW, unit):
        quantity = "airflow"  # nobody meters the water of one zone
    is_anothers = quantity in ("power", "pressure") and (place in _PUMPED or has(_OTHER_MACHINE_WORDS, text))
    is_a_level = quantity == "flow" and has(_LEVEL_WORDS, name)
    if is_anothers or is_a_level or has("status", name):
        return Kind()
    is_misleading = (
        (place == "ambient" and quantity != "temperature")
        or (place == "recycle" and quantity != "flow")
        or (place == "anoxic" and place_in(offer.name).zone is not None)
        or quantity in ("in_service", "blanket", "svi")
    )
    return Kind(None if is_misleading else place, quantity)


def _first_match(patterns: dict[str, str], words: str) -> str | None:
    return next((meaning for meaning, pattern in patterns.items() if has(pattern, words)), None)


def _measures(unit: str, quantity: str) -> bool:
    return _is_unit_of(units.DOSE, unit) or is_amount(unit, quantity)


def _is_unit_of(dimension: units.Dimension, unit: str | None) -> bool:
    try:
        return bool(unit and dimension.conversion(unit))
    except InputError:
        return False

"""Units as instruments, historians and laboratories state them: in other spellings, as an ion, or as an amount."""

import re
import unicodedata
from contextlib import suppress
from functools import lru_cache

from connectors.errors import InputError
from connectors.meaning.units import AS, UNIT
from twin.plant import units
from twin.plant.units import Conversion
from twin.plant.variables import DIMENSIONS

# g/mol, from IUPAC's standard atomic weights.
_N, _P, _O2 = 14.007, 30.974, 31.998
_NITROGEN = {"n": 1.0, "nh4": _N / 18.039, "nh3": _N / 17.031}
_OXIDISED = {"n": 1.0, "no3": _N / 62.004}
_NITROUS = {"n": 1.0, "n2o": 2 * _N / 44.013}
_PHOSPHORUS = {"p": 1.0, "po4": _P / 94.970, "p2o5": 2 * _P / 141.943}
# By quantity: what it may be counted as, and how much of the twin's own basis one of that holds.
_BASES = {
    **dict.fromkeys(("nh4", "nh4_setpoint", "tkn"), _NITROGEN),
    **dict.fromkeys(("no3", "tn", "tin"), _OXIDISED),
    **dict.fromkeys(("n2o", "n2o_emission"), _NITROUS),
    **dict.fromkeys(("po4", "tp"), _PHOSPHORUS),
    **dict.fromkeys(("do", "do_setpoint", "our", "otr"), dict.fromkeys(("o2", "do"), 1.0)),
    "cod": dict.fromkeys(("o2", "o", "cod", "csb", "czv", "dco", "dqo"), 1.0),
    "bod5": dict.fromkeys(("o2", "o", "bod", "bod5", "bsb", "bsb5", "bzv", "dbo", "dbo5"), 1.0),
    "tss": dict.fromkeys(("tss", "ss", "mlss", "ts", "ds", "mes", "sst"), 1.0),
}
_GRAMS_PER_MOLE = {"nh4": _N, "no3": _N, "tkn": _N, "tn": _N, "tin": _N, "po4": _P, "tp": _P, "do": _O2, "n2o": 2 * _N}
_WITH_BASIS = (
    re.compile(r"(?P<mass>[mμuk]?g|lbs?|[mμu]?mol)[ .\-]?(?P<basis>[a-z][a-z\d+\- ]*?) ?(?P<per>/.+)", re.IGNORECASE),
    re.compile(rf"(?P<mass>ppm|\w+/(?:l|m3|h|d))[ ,\-(]+(?:(?:{AS}) )?(?P<basis>[a-z][\w+\- ]*)\)?", re.IGNORECASE),
)
_AS_ELEMENT = re.compile(r"(?:nh[34]|no[23x]|n2o)([n])|(n)(?:nh[34]|no[23x]|2on)|po4(p)|(p)po4")
_SPELLINGS = [
    (re.compile(pattern, re.IGNORECASE), plain)
    for pattern, plain in {
        "мг/(л|дм3)": "mg/L",
        "м3/ч": "m3/h",
        r"(?<=\w)[ .·*]+([a-z]+)\^?[-−]1\b": r"/\1",
        r"(?<=\w)[ .·*]+m\^?[-−]3\b": "/m3",
        r" per ": "/",
        r"(?<=g) ?\((\w[\w+-]*)\) ?(?=/)": r" \1",
        r"\b(lit(re|er)s?|ltr|dm3)\b": "L",
        r"\blbs\b": "lb",
        r"\b(gallons?|gals)\b": "gal",
        r"\bcbm\b": "m3",
        r"\binch(es)?\b": "in",
        r"(?<!/)\bm3 ?\(?n\b\)?|\bm3(?=/h i\. ?n)": "Nm3",
        r" i\. ?n\.?$": "",
        r"(?<=m3)[ _]?(?=[hds]$)": "/",
        r"/ ?(u|uur|std|stunde|heure|hora|tim|hrs|godz|hod)\.?$": "/h",
        r"/ ?(j|jour|dag|tag|dia|día|etm|dygn|døgn|24 ?h)\.?$": "/d",
        r"^lps$": "L/s",
        r"^(degrees? |grad |° ?)?(c)(elsius)?$|^(degrees? |° ?)?(f)(ahrenheit)?$": r"deg\2\5",
        r"^deg[._ ]+": "deg",
        r"^(kw) ?\(?el?\)?$|^(m?bar|kpa|psi) ?\(?[gü]\)?$": r"\1\2",
        r"^(%|percent|pct) ?(open|o2|vol)?$": "%",
    }.items()
]
_KILOWATT_HOURS = {"kwh": 1.0, "wh": 1e-3, "mwh": 1e3, "gwh": 1e6, "mj": 1 / 3.6, "gj": 1e3 / 3.6}
_AMOUNTS = {"kW": "kWh", "m3/h": "m3", "Nm3/h": "Nm3", "mm/h": "mm", "kg/h": "kg", "L/h": "L"}
# Placeholders, a tank's name under the heading Unit, and labels: "NH4 (in)", "TSS (ML)" and "DO (min)".
_NO_UNIT = re.compile(r"[-–—?.]*|n/?a|none|null|(eng\.? ?)?units?|eu|in|out|ml|min|[sd]|[a-z]{2,}[ _-]?\d+|\d+", re.I)
_OF_OTHER_KINDS = re.compile(r".*[/%].*|[mk]?[av]|[fn][nt]u|counts?|ph|[ab]?cf[mh]|l|kgal", re.IGNORECASE)


@lru_cache(maxsize=1024)
def conversion_from(unit: str, quantity: str) -> Conversion:
    """To the twin's unit, in which nitrogen forms count as N and phosphate as P. Raises InputError."""
    dimension = DIMENSIONS[quantity]
    try:
        return dimension.conversion(unit)
    except InputError:
        plain, share = _without_basis(_respelled(unit), quantity)
        if molar := quantity in _GRAMS_PER_MOLE and re.fullmatch(r"(?i)([mμu]?)mol ?(/.+)", plain):
            plain, share = f"{molar[1]}g{molar[2]}", _GRAMS_PER_MOLE[quantity]
        with suppress(InputError):
            factor, offset = dimension.conversion(plain)
            return Conversion(factor * share, offset)
        raise


def basis_of(unit: str | None, quantity: str) -> float:
    """The share of an ion's mass that the twin counts: 0.78 for `mg/L NH4`, and 1 for `mg/L` and `mg/L NH4-N`."""
    return _without_basis(_respelled(unit or ""), quantity)[1]


def ion_in_name(tag: str) -> str | None:
    """Of an analysis such as `Nitrate (as NO3)`."""
    named = re.search(r"(?i)(?:\b|_)al?s[ _](nh[34]|no3|po4|p2o5)(?![+-]?[ _-]?[np]\b)", tag)
    return named[1] if named else None


def amount_unit(quantity: str) -> str | None:
    """What a rate adds up to in an hour. None for a quantity that is no rate."""
    return _AMOUNTS.get(DIMENSIONS[quantity].unit)


def hourly_conversion_from(amount: str, quantity: str) -> Conversion:
    """From so much in an hour, such as kWh or m3, to the twin's unit. Raises InputError."""
    if DIMENSIONS[quantity] is units.POWER and (factor := _KILOWATT_HOURS.get(re.sub(r"[ .·*]", "", amount.lower()))):
        return Conversion(factor)
    with suppress(InputError):
        if amount_unit(quantity) and "/" not in amount:
            return conversion_from(f"{_respelled(amount)}/h", quantity)
    raise InputError(f"{amount!r} is not a unit of a running total of {quantity}, such as {amount_unit(quantity)}")


def is_amount(unit: str, quantity: str) -> bool:
    with suppress(InputError):
        return bool(hourly_conversion_from(unit, quantity))
    return False


def as_standard_air(unit: str, declared: str | None) -> str:
    """Historians label air in plain m3/h or cfm. It is taken at the conditions that the plant file names."""
    kind = "S" if declared and declared.lower().startswith("sm") else "N"
    plain = re.sub(r"(?i)^m\^?3", f"{kind}m3", _respelled(unit))
    return re.sub(r"(?i)^(cf|ft3)", "scf", plain)


def says_nothing(unit: str) -> bool:
    return bool(_NO_UNIT.fullmatch(unit.strip())) and not re.fullmatch(r"(?i)[ns]m3|ft3", unit.strip())


def is_surely_unit(unit: str) -> bool:
    """Unlike a word that may be the signal's own unit in another language."""
    return bool(UNIT.fullmatch(unit) or _OF_OTHER_KINDS.fullmatch(_respelled(unit)))


@lru_cache(maxsize=1024)
def _respelled(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", unit[:80].replace("º", "°")).strip()
    for pattern, plain in _SPELLINGS:
        unit = pattern.sub(plain, unit)
    return unit


def _without_basis(unit: str, quantity: str) -> tuple[str, float]:
    for match in filter(None, (pattern.fullmatch(unit) for pattern in _WITH_BASIS)):
        basis = re.sub(r"[\W_]", "", match["basis"].lower())
        basis = "".join(element.groups("")) if (element := _AS_ELEMENT.fullmatch(basis)) else basis
        if share := _BASES.get(quantity, {}).get(basis):
            return match["mass"] + match.groupdict().get("per", ""), share
    return unit, 1.0

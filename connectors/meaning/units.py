"""What a unit looks like, and how one relates to the same unit with another prefix."""

import re

from connectors.meaning.text import key, tidy

AS = "al?s|com[eo]|comme|en|de|di"  # as in "mg/L as N"
# \d stands for the digits in m3 and NH4, since the pattern also meets cells with each digit as 0.
_BASIS = r"(?:(?:n-|p-)?(?:n[ho][\dx₂₃₄]|n[\d₂]o|p\d?o[\d₄])[-+]?(?:-?[np])?|[np]|o[\d₂]|cod|csb|t?ss|ts|ds|caco[\d₃])"
UNIT = re.compile(
    rf"(?:(?:[mµμuk]?g|[nsk]?m\^?[\d³]?|m?l|lbs?|[km]?gal|ft[\d³]?|[kmµμu]?mol|meq|kwh|[mc]m|in|1)"
    rf"(?:[ .\-]?{_BASIS}| ?\({_BASIS}\))?"
    rf" ?/ ?[a-z]{{1,4}}\^?[\d³]?(?:/[a-z]{{1,3}})?|ppm)"
    rf"(?:[ ,\-]+(?:(?:{AS}) )?{_BASIS}| ?\((?:(?:{AS}) )?{_BASIS}\))?"
    r"|%(?: ?sat\w*\.?)?|(?:[°º]|deg\.? ?)[cf]|℃|[kmgµ]?wh?|hp|[khm]?pag?|m?barg?|psig?|ppb|mgd|mld|gp[mdh]"
    r"|[sa]?cf[msh]|scf|[fn][nt]u|rpm|hz|m[av]"
    r"|(?:[a-zøö]{1,5}\.?|[€$£¢]|(?:€|euro?)[- ]?c(?:ent|t)?) ?/ ?[km]wh"
    r"|[ns]?m[\d³]|mm|cm|ft|(?-i:in|MG|ML)|inch(?:es)?|[km]?gal|gallons|d|days?|h|hrs?|hours?|min|s",
    re.IGNORECASE,
)
_PREFIXED = re.compile(r"([µμumhkMGK]?)((?i:wh?|pag?|barg?)|(?i:g|l|mol) ?/.+)")
_POWERS_OF_TEN = {"µ": -6, "μ": -6, "u": -6, "m": -3, "": 0, "h": 2, "k": 3, "K": 3, "M": 6, "G": 9}


def power_between(unit: str, other: str) -> int | None:
    """The power of ten that turns a value in `unit` into one in `other`. None unless they differ only by prefix."""
    (power, base), (other_power, other_base) = _split(unit), _split(other)
    return power - other_power if base == other_base else None


def _split(unit: str) -> tuple[int, str]:
    match = _PREFIXED.fullmatch(tidy(unit))
    prefix, base = match.groups() if match else ("", unit)
    base = key(base).replace(" ", "")
    is_shouted = prefix == "M" and base.startswith(("g/", "mol/", "bar"))  # MG/L
    return _POWERS_OF_TEN["m" if is_shouted else prefix], base

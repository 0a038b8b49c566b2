"""What a unit looks like, and how one relates to the same unit with another prefix."""

import re

from connectors.meaning.text import key, tidy

# \d stands for the power in m3, since the pattern also meets cells with each digit as 0.
UNIT = re.compile(
    r"(?:[mµμuk]?g|[nsk]?m\^?[\d³]?|m?l|lbs?|gal|ft[\d³]?|k?mol|mmol|meq|kwh|1)(?:[ .\-]?(?:n|o[\d₂]|cod|tss|ss))?"
    r" ?/ ?[a-z]{1,4}\^?[\d³]?(?:/[a-z]{1,3})?"
    r"|%|(?:[°º]|deg\.? ?)[cf]|℃|[kmgµ]?wh?|hp|[khm]?pag?|m?barg?|psig?|ppm|mgd|mld|gp[mdh]|[sa]?cf[ms]|ntu|rpm|hz"
    r"|(?:[a-z]{2,3}|[€$£¢]) ?/ ?[km]wh"
    r"|n?m[\d³]|d|days?|h|hrs?|hours?|min|s",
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

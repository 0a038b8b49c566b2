"""Prices as people write them. The unit names the currency, and the twin converts none into another."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from twin.plant import units
from twin.plant.quantities import Range

KILOWATT_HOURS = {"kWh": 1.0, "MWh": 1000.0}
_CURRENCY = r"([^\W\d]{1,8}\$?|[$€£¥₹₺₩])"
# By ISO code: its other names, and the names of its hundredth.
_CENTS = "c|ct|cts|cents?"
_CURRENCIES = {
    "EUR": ("€|euros?", _CENTS),
    "GBP": ("£", "p|pence"),
    "CHF": ("s?fr", f"rp|{_CENTS}"),
    "PLN": ("zł", "gr"),
    "CZK": ("kč", "hal"),
    **dict.fromkeys(("DKK", "NOK", "SEK"), ("kr", "[øöo]re")),
    **{code: (rf"({code[:2]}?)?\$", _CENTS) for code in ("USD", "CAD", "AUD", "NZD", "SGD")},
}


class Rate(NamedTuple):
    currency: str
    value: float  # for one of the twin's own unit


def money_per(text: object, amounts: Mapping[str, float], example: str) -> tuple[str, units.Dimension]:
    """The currency of a text such as "14 USD/kW", and the dimension that reads it. `amounts` start with the twin's."""
    match = re.search(rf"{_CURRENCY}\s*/\s*({'|'.join(amounts)})\s*$", str(text), re.IGNORECASE)
    if match is None:
        raise ValueError(f'{text!r} is not a price such as "{example}"')
    factors = {f"{match[1]}/{amount}": 1 / size for amount, size in amounts.items()}
    return match[1], units.Dimension("price", next(iter(factors)), factors)


def worth_in(money: str, currency: str) -> float | None:
    """What one `money` is in `currency`: 1 for another name of it, such as € for EUR, and 0.01 for its cent."""
    if money.casefold() == currency.casefold():
        return 1.0
    for code, (names, cents) in _CURRENCIES.items():
        sizes = {f"{code}|{names}": 1.0, cents: 0.01}
        given, own = (
            [size for name, size in sizes.items() if re.fullmatch(name, one, re.I)] for one in (money, currency)
        )
        if given and own:
            return given[0] / own[0]
    return None


def parse_rate(text: object, amounts: Mapping[str, float], example: str) -> Rate:
    if isinstance(text, Rate):
        return text
    currency, dimension = money_per(text, amounts, example)
    return Rate(currency, Range(dimension, 0, 1e9).parse(text))

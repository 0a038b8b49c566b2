"""The printable pages' templates, which put every name, unit and date into people's words."""

import re
from calendar import month_abbr
from collections.abc import Callable, Mapping
from datetime import date
from importlib import metadata
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from twin.audit.words import figure
from twin.plant.schema import Plant
from twin.plant.shown_units import unit_system
from twin.plant.words import SIGNS, in_words

_SIGN = re.compile(rf"(?:(?<=\bN)|\b)(?:{'|'.join(SIGNS)})\b")
_DATE = re.compile(r"\b(\d{4})-(0[1-9]|1[0-2])-(\d\d)\b")


def rendered(name: str, plant: Plant, filters: Mapping[str, Callable[..., Any]], **contents: Any) -> str:
    is_us = unit_system(plant) == "US"

    def day_in_words(found: re.Match[str]) -> str:
        year, month, day = found[1], month_abbr[int(found[2])], int(found[3])
        return f"{month} {day}, {year}" if is_us else f"{day} {month} {year}"

    def plainly(value: object) -> object:
        if type(value) not in (str, date):  # a chart's markup is of a subclass
            return value
        return _DATE.sub(day_in_words, _SIGN.sub(lambda plain: SIGNS[plain[0]], in_words(plant, str(value))))

    loader = PackageLoader(__package__, ".")
    pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, finalize=plainly)
    pages.filters |= {"figure": figure, **filters}
    paper = "letter" if is_us else "A4"
    return pages.get_template(name).render(plant=plant, version=metadata.version("aerotwin"), paper=paper, **contents)

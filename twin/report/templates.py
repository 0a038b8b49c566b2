"""The printable pages' templates, which put every name into people's words."""

from collections.abc import Callable, Mapping
from importlib import metadata
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from twin.plant.schema import Plant
from twin.plant.shown_units import unit_system
from twin.plant.words import in_words


def rendered(name: str, plant: Plant, filters: Mapping[str, Callable[..., Any]], **contents: Any) -> str:
    def plainly(value: object) -> object:
        return in_words(plant, value) if type(value) is str else value  # a chart's markup is of a subclass

    loader = PackageLoader(__package__, ".")
    pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, finalize=plainly)
    pages.filters |= filters
    paper = "letter" if unit_system(plant) == "US" else "A4"
    return pages.get_template(name).render(plant=plant, version=metadata.version("aerotwin"), paper=paper, **contents)

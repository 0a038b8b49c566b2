"""What a single cell holds, for finding one's way in the first rows of a file."""

from enum import Enum, auto
from functools import lru_cache

from connectors.meaning.number_forms import Kind, number_form
from connectors.meaning.text import LONGEST_VALUE, shape_of
from connectors.meaning.time_forms import date_form, is_clock, split_period


class Content(Enum):
    EMPTY = auto()
    NUMBER = auto()
    TIME = auto()  # a date, with or without the time of day
    CLOCK = auto()  # a time of day alone
    BAD = auto()
    TEXT = auto()


def content_of(cell: str) -> Content:
    return _content(shape_of(cell[: LONGEST_VALUE + 1].strip() or cell.strip()[: LONGEST_VALUE + 1]))


@lru_cache(maxsize=4096)
def _content(shape: str) -> Content:
    start = period[0] if (period := split_period(shape)) else shape
    if date_form(start):
        return Content.TIME
    if is_clock(start):
        return Content.CLOCK
    others = {Kind.EMPTY: Content.EMPTY, Kind.BAD: Content.BAD, Kind.TEXT: Content.TEXT}
    return others.get(number_form(shape.lstrip("<>≤≥=") or shape).kind, Content.NUMBER)

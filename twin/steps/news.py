"""What becomes known now and then, beside the readings. Each item goes to one step, and is stored with it."""

import json
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from connectors.weather.forecast import RainForecast
from twin.results import LabResult

Item = LabResult | RainForecast


class News(NamedTuple):
    """What one step was the first to know."""

    lab: tuple[LabResult, ...] = ()
    rain_forecast: RainForecast | None = None

    @classmethod
    def of(cls, items: Sequence[Item]) -> "News":
        """Of several rain forecasts, only the last counts."""
        lab = sorted((item for item in items if isinstance(item, LabResult)), key=lambda one: (one.time, one.variable))
        forecasts = sorted((item for item in items if isinstance(item, RainForecast)), key=time_of)
        return cls(tuple(lab), forecasts[-1] if forecasts else None)

    def corrected(self, items: Sequence[Item]) -> "News":
        """With more items, each in the place of one about the same sample."""
        return News.of(list({entry_of(item)[:3]: item for item in (*self.items(), *items)}.values()))

    def items(self) -> list[Item]:
        return [*self.lab, *([self.rain_forecast] if self.rain_forecast else [])]


NO_NEWS = News()


class Entry(NamedTuple):
    """An item as the store keeps it."""

    kind: str
    subject: str
    time: int  # no step before this one may know it
    content: str  # JSON


def time_of(item: Item) -> int:
    return item.time if isinstance(item, LabResult) else item.issued


def entry_of(item: Item) -> Entry:
    if isinstance(item, LabResult):
        return Entry("lab", item.variable, item.time, json.dumps(None if math.isnan(item.value) else item.value))
    return Entry("rain_forecast", "", item.issued, json.dumps([item.times, item.rain]))


def item_of(entry: Entry) -> Item:
    content = json.loads(entry.content)
    if entry.kind == "lab":
        return LabResult(entry.subject, entry.time, math.nan if content is None else content)
    return RainForecast(entry.time, tuple(content[0]), tuple(content[1]))


def pack(news: News) -> str | None:
    return json.dumps([entry_of(item) for item in news.items()]) if news.items() else None


def unpack(packed: str | None) -> News:
    return from_rows(json.loads(packed)) if packed else NO_NEWS


def from_rows(rows: Iterable[tuple[str, str, int, str]]) -> News:
    return News.of([item_of(Entry(*row)) for row in rows])

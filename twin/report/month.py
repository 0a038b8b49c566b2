"""A calendar month of a state folder: its steps, without those of which the twin knows nothing."""

import re
from datetime import date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from connectors.errors import InputError
from twin.accounts.energy import count_once
from twin.accounts.record import tags_by_result
from twin.plant.schema import Plant
from twin.results import LabResult, Trust
from twin.steps.making import PROBE_HOLDS
from twin.store.history import Course, History


class Month(NamedTuple):
    first: date
    timezone: str

    @classmethod
    def read(cls, text: str, timezone: str) -> "Month":
        if not (match := re.fullmatch(r"((?:19|20)\d\d)-(0?[1-9]|1[0-2])", text.strip())):
            raise InputError(f"--month: {text!r} is not a month such as 2025-06")
        return cls(date(int(match[1]), int(match[2]), 1), timezone)

    @property
    def last(self) -> date:
        return (self.first + timedelta(days=31)).replace(day=1) - timedelta(days=1)

    @property
    def previous(self) -> "Month":
        return self._replace(first=(self.first - timedelta(days=1)).replace(day=1))

    @property
    def span(self) -> tuple[float, float]:
        return span_of(self.first, self.last, self.timezone)

    def __str__(self) -> str:
        return f"{self.first:%B %Y}"


def span_of(first: date, last: date, timezone: str) -> tuple[float, float]:
    """From the start of one local day to the end of another, in seconds since 1970."""
    start, end = (datetime.combine(day, time(), ZoneInfo(timezone)) for day in (first, last + timedelta(days=1)))
    return start.timestamp(), end.timestamp()


class Steps(NamedTuple):
    """Those outside outages. In one, the model runs on alone, and that is no record of the plant."""

    course: Course
    trust: list[Trust]

    @classmethod
    def read(cls, plant: Plant, history: History, variables: list[str], span: tuple[float, float]) -> "Steps":
        times, values, measured = history.course(list(dict.fromkeys([*variables, *tags_by_result(plant)])), *span)
        reading_counts = sum(map(np.isfinite, measured.values()), np.zeros(len(times)))
        heard = outside_outages(times, reading_counts > 0) & count_once(plant, times)
        kept = [{name: column[heard] for name, column in columns.items()} for columns in (values, measured)]
        trust = history.trust(*span)
        return cls(Course(times[heard], *kept), [trust[time] for time in times[heard].tolist()])

    @property
    def times(self) -> np.ndarray:
        return self.course.times

    def best(self, variable: str) -> np.ndarray:
        """The reading, or where there is none the twin's estimate."""
        return np.where(self.has_reading(variable), self.course.measured.get(variable, 0), self.course.values[variable])

    def is_measured(self, variable: str) -> np.ndarray:
        """By a sensor against which the twin has no finding."""
        is_named = [any(finding.subject == variable for finding in trust.findings) for trust in self.trust]
        return self.has_reading(variable) & ~np.array(is_named, dtype=bool)

    def trusted_readings(self, variable: str) -> np.ndarray:
        return np.where(self.is_measured(variable), self.best(variable), np.nan)

    def has_reading(self, variable: str) -> np.ndarray:
        return np.isfinite(self.course.measured.get(variable, np.full(len(self.times), np.nan)))

    def is_doubted(self, variable: str) -> np.ndarray:
        return np.array([trust.doubts(variable) for trust in self.trust], dtype=bool) & ~self.is_measured(variable)


def lab_samples(plant: Plant, history: History, span: tuple[float, float]) -> list[LabResult]:
    """Those of a span, with each composite timed at its middle."""
    timed = [
        result._replace(time=result.time - int(plant.lab[result.variable].composite or 0) // 2)
        for result in history.lab_results(span[0] - 1)
        if result.variable in plant.lab
    ]
    return [result for result in timed if span[0] <= result.time < span[1]]


def outside_outages(times: np.ndarray, has_reading: np.ndarray) -> np.ndarray:
    """Readings may come less often than steps, as in an hourly record, so a short gap is no outage."""
    read = np.concatenate([[-np.inf], times[has_reading], [np.inf]])
    earlier, later = read[np.searchsorted(read, times, "right") - 1], read[np.searchsorted(read, times)]
    return later - earlier <= PROBE_HOLDS

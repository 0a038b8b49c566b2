"""What each local day of the last year has used of the permit and the tariff.

A store keeps each step's entry, and gives its twin the ledger of those. A twin without a store saves its own.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from twin.plant.calendar import days_of
from twin.plant.clock import DAY, HOUR, local_seconds
from twin.plant.economics import DEMAND_INTERVAL
from twin.plant.permit import LIMITED_VARIABLES, PERIODS, Limit
from twin.plant.schema import Plant
from twin.results import Trust

DAYS_KEPT = 400
# These orders are stored, so a variable that gets a limit later comes after those that a release has counted.
_RELEASED = tuple(f"effluent.{name}" for name in ("nh4", "no3", "tkn", "tn", "tin", "cod", "bod5", "tss"))
COUNTED = tuple(dict.fromkeys([*_RELEASED, *LIMITED_VARIABLES]))
ENTRY = ("effluent.flow", "plant.temperature", "blowers.power", *COUNTED)  # of a step
ENTRY_SOURCES = frozenset([*ENTRY, "influent.flow"])
SECONDS, WATER, DEGREE_SECONDS, PEAK_POWER, FIRST_MASS = range(5)  # a day's sums, in s, m3, °C·s, kW and g
_TKN = ENTRY.index("effluent.tkn")
LATELY = 28  # days; two or three sludge ages
HIGH_DAY = 0.9  # quantile of the daily means
UPSET_OVER_MEDIAN = 2.5  # a daily mean of ammonium beyond this many times the median is no usual day
LASTING_RISE = 1.5  # of the usual ammonium; it takes that much to move it up


class PeriodUse(NamedTuple):
    """A calendar limit's period so far. Lengths are in days on which the limit holds, and levels in its unit."""

    days: np.ndarray  # all of the period
    mean: float  # of the days that are known; NaN if none is
    known: float
    unknown: float  # gone by without the twin
    left: float
    allowance: float  # the mean of the days left that would just keep the limit


def is_a_guess(trust: Trust) -> bool:
    """Whether the twin has had no reading for hours. Such a step earns no credit under a permit."""
    return trust.level == "poor" and any(finding.subject == "readings" for finding in trust.findings)


def entry_of(values: Mapping[str, float]) -> list[float] | None:
    """A step's `ENTRY`, with NaN for what it does not estimate. None if it lacks the flow or the power."""
    entry = [values.get(name, math.nan) for name in ENTRY]
    if "effluent.flow" not in values:
        entry[0] = values.get("influent.flow", math.nan)
    if "effluent.tkn" not in values:  # as in the steps of earlier releases
        entry[_TKN] = values.get("effluent.tn", math.nan) - values.get("effluent.no3", math.nan)
    return entry if math.isfinite(entry[0] + entry[2]) else None


class Ledger:
    """It counts every variable that may have a limit, so that a limit which is added later finds its past."""

    SAVED = ("days", "sums", "recent_power", "usual_ammonium")

    def __init__(self, step: int) -> None:
        self.step = step
        self.days = np.full(DAYS_KEPT, -1)  # a day's row is its number modulo `DAYS_KEPT`
        self.sums = np.zeros((DAYS_KEPT, FIRST_MASS + len(COUNTED)))
        self.recent_power = np.zeros(max(round(DEMAND_INTERVAL / step), 1))
        self.usual_ammonium = np.array(np.nan)  # mg/L: the daily mean on a high day lately; it seldom moves

    @property
    def sums(self) -> np.ndarray:
        return self._sums

    @sums.setter
    def sums(self, saved: np.ndarray) -> None:
        """An earlier release may have counted fewer variables."""
        self._sums = np.full((DAYS_KEPT, FIRST_MASS + len(COUNTED)), np.nan)
        self._sums[:, : saved.shape[1]] = saved

    @classmethod
    def of(cls, plant: Plant, times: np.ndarray, entries: np.ndarray, earlier: Mapping[int, np.ndarray]) -> Self:
        """From the entries of the steps that end at `times`, which are all NaN for a step that does not count.

        The steps may have had other lengths than today's. `earlier` has days' sums, for days of which steps are gone.
        """
        ledger, counts = cls(plant.step), np.isfinite(entries[:, 0])
        gaps = np.diff(times, prepend=-np.inf, append=np.inf)
        seconds = np.minimum(gaps[:-1], gaps[1:])[counts]
        seconds[seconds > HOUR] = plant.step
        days = ((local_seconds(times[counts], plant.timezone) - seconds / 2) // DAY).astype(int)
        flow, temperature, power, *levels = entries[counts].T
        for step, kw in enumerate(power.tolist() if len(ledger.recent_power) > 1 else ()):
            power[step] = ledger._demand(kw)
        water = np.maximum(flow, 0.0) * seconds / HOUR
        steps = np.column_stack([seconds, water, seconds * temperature, power, *(water * level for level in levels)])
        by_day = {}
        for day in np.unique(days).tolist():
            rows = steps[days == day]
            by_day[day] = rows.sum(axis=0)
            by_day[day][PEAK_POWER] = rows[:, PEAK_POWER].max()
        last = max(by_day, default=math.inf)
        for day, sums in earlier.items():
            if day <= last and sums[SECONDS] > (by_day[day][SECONDS] if day in by_day else 0):
                by_day[day] = np.append(sums, np.full(steps.shape[1] - len(sums), np.nan))
        for day in sorted(by_day):
            ledger._open(day)[:] = by_day[day]
        return ledger

    def note(self, local: float, values: Mapping[str, float]) -> None:
        """Count the step that ends at `local` seconds by the plant's clock. `values` are its estimates."""
        if (entry := entry_of(values)) is None:
            return
        (flow, temperature, power, *levels), row = entry, self._open(int((local - self.step / 2) // DAY))
        water = max(flow, 0.0) * self.step / HOUR
        row += [self.step, water, self.step * temperature, 0.0, *[water * level for level in levels]]
        row[PEAK_POWER] = max(row[PEAK_POWER], self._demand(power))

    def peak_power(self, day: int) -> float:
        """kW of the highest 15 minutes so far in the month of `day`."""
        return float(self._rows(days_of("month", day))[:, PEAK_POWER].max())

    def temperature(self, day: int) -> float:
        """°C of the water on `day` and the day before. NaN if neither is known."""
        seconds, _, degree_seconds = self._rows(np.array([day - 1, day])).sum(axis=0)[:PEAK_POWER]
        return float(degree_seconds / seconds) if seconds else np.nan

    def daily_temperatures(self) -> tuple[np.ndarray, np.ndarray]:
        """The days that are known, and the water's mean °C on each."""
        is_known = self._sums[:, SECONDS] > 0
        return self.days[is_known], self._sums[is_known, DEGREE_SECONDS] / self._sums[is_known, SECONDS]

    def wettest_day(self) -> float:
        """The highest mean flow of a whole day, m3/h."""
        days = self._sums[self._sums[:, SECONDS] > 0.9 * DAY]
        return float(np.max(HOUR * days[:, WATER] / days[:, SECONDS], initial=0.0))

    def use_of(self, limit: Limit, local: float) -> PeriodUse:
        """At `local` seconds by the plant's clock. Days that the twin missed earn no credit."""
        days = days_of(PERIODS[limit.on], int(local // DAY), limit.week_starts)
        rows, levels = self._rows(days), self._daily_means(limit, days)
        with np.errstate(invalid="ignore"):
            holds = limit.holds(days, rows[:, DEGREE_SECONDS] / rows[:, SECONDS])
        gone = np.clip(local / DAY - days, 0.0, 1.0) * holds
        known = np.minimum(rows[:, SECONDS] / DAY, gone) * np.isfinite(levels)
        mean = float(known @ np.nan_to_num(levels) / known.sum()) if known.any() else np.nan
        unknown, left = float((gone - known).sum()), float((holds - gone).sum())
        used = np.nan_to_num(mean) * known.sum() + np.fmax(mean, limit.value) * unknown
        allowance = (limit.value * holds.sum() - used) / left if left > 0 else limit.value
        return PeriodUse(days, mean, float(known.sum()), unknown, left, float(allowance))

    def last_weeks_mean(self, limit: Limit, local: float) -> float:
        """Of the days that are known, in the limit's unit. NaN if none is."""
        days = int(local // DAY) - np.arange(8)
        levels = self._daily_means(limit, days)
        seconds = self._rows(days)[:, SECONDS] * np.isfinite(levels)
        return float(seconds @ np.nan_to_num(levels) / seconds.sum()) if seconds.any() else np.nan

    def _open(self, day: int) -> np.ndarray:
        """The day's row, which it takes over from a day over a year ago."""
        row = self._sums[day % DAYS_KEPT]
        if self.days[day % DAYS_KEPT] != day:
            self._review_usual_ammonium(day)
            self.days[day % DAYS_KEPT], row[:] = day, 0.0
        return row

    def _demand(self, power: float) -> float:
        """kW over the tariff's interval, with one more step."""
        self.recent_power[:] = recent = [*self.recent_power.tolist()[1:], power]
        return sum(recent) / len(recent)

    def _rows(self, days: np.ndarray) -> np.ndarray:
        return np.where((self.days[days % DAYS_KEPT] == days)[:, None], self._sums[days % DAYS_KEPT], 0.0)

    def _daily_means(self, limit: Limit, days: np.ndarray) -> np.ndarray:
        """In the limit's unit. NaN for a day that is not known."""
        rows = self._rows(days)
        grams = rows[:, FIRST_MASS + COUNTED.index(limit.variable)]
        with np.errstate(invalid="ignore", divide="ignore"):
            return limit.level(grams / rows[:, WATER], rows[:, WATER] / (rows[:, SECONDS] / HOUR))

    def _review_usual_ammonium(self, today: int) -> None:
        """It stands until no day lately has reached it, or the plant's high days have risen far above it."""
        days = np.arange(today - LATELY, today)
        means = self._daily_means(Limit("effluent.nh4", "daily_mean", 0.0), days)
        means = means[(self._rows(days)[:, SECONDS] > DAY / 2) & np.isfinite(means)]
        if not len(means):
            return
        high = min(np.quantile(means, HIGH_DAY), UPSET_OVER_MEDIAN * np.median(means))
        if not high / LASTING_RISE <= self.usual_ammonium <= _rounded(means.max()):
            self.usual_ammonium = np.array(_rounded(high))


def _rounded(ammonium: float) -> float:
    """To two figures, and no lower than a probe can read."""
    return max(float(f"{ammonium:.2g}"), 0.1)

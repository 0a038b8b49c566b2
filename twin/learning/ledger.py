"""What each local day of the last year has used of the permit and the tariff. `Past` is too short for that."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from twin.plant.calendar import days_of
from twin.plant.clock import DAY, HOUR
from twin.plant.economics import DEMAND_INTERVAL
from twin.plant.permit import LIMITED_VARIABLES, PERIODS, Limit

DAYS_KEPT = 400
# Columns, in s, m3, °C·s, kW and g. They are saved, so only append.
SECONDS, WATER, DEGREE_SECONDS, PEAK_POWER, FIRST_MASS = range(5)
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


class Ledger:
    """It counts every variable that may have a limit, so that a limit which is added later finds its past."""

    SAVED = ("days", "sums", "recent_power", "usual_ammonium")

    def __init__(self, step: int) -> None:
        self.step = step
        self.days = np.full(DAYS_KEPT, -1)  # a day's row is its number modulo `DAYS_KEPT`
        self.sums = np.zeros((DAYS_KEPT, FIRST_MASS + len(LIMITED_VARIABLES)))
        self.recent_power = np.zeros(max(round(DEMAND_INTERVAL / step), 1))
        self.usual_ammonium = np.array(np.nan)  # mg/L: the daily mean on a high day lately; it seldom moves

    def note(self, local: float, values: Mapping[str, float]) -> None:
        """Count the step that ends at `local` seconds by the plant's clock. `values` are its estimates."""
        day, flow = int((local - self.step / 2) // DAY), values.get("effluent.flow", values["influent.flow"])
        levels = {"effluent.tkn": values["effluent.tn"] - values["effluent.no3"]}
        levels |= {name: values[name] for name in LIMITED_VARIABLES if name in values}
        if not np.isfinite([flow, values["blowers.power"], *levels.values()]).all():
            return
        row = self.sums[day % DAYS_KEPT]
        if self.days[day % DAYS_KEPT] != day:
            self._review_usual_ammonium(day)
            self.days[day % DAYS_KEPT], row[:] = day, 0.0
        self.recent_power = np.append(self.recent_power[1:], values["blowers.power"])
        water = max(flow, 0.0) * self.step / HOUR
        row[:PEAK_POWER] += self.step, water, self.step * values["plant.temperature"]
        row[PEAK_POWER] = max(row[PEAK_POWER], self.recent_power.mean())
        row[FIRST_MASS:] += [water * levels.get(name, np.nan) for name in LIMITED_VARIABLES]

    def peak_power(self, day: int) -> float:
        """kW of the highest 15 minutes so far in the month of `day`."""
        return float(self._rows(days_of("month", day))[:, PEAK_POWER].max())

    def temperature(self, day: int) -> float:
        """°C of the water on `day` and the day before. NaN if neither is known."""
        seconds, _, degree_seconds = self._rows(np.array([day - 1, day])).sum(axis=0)[:PEAK_POWER]
        return float(degree_seconds / seconds) if seconds else np.nan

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

    def _rows(self, days: np.ndarray) -> np.ndarray:
        return self.sums[days % DAYS_KEPT] * (self.days[days % DAYS_KEPT] == days)[:, None]

    def _daily_means(self, limit: Limit, days: np.ndarray) -> np.ndarray:
        """In the limit's unit. NaN for a day that is not known."""
        rows = self._rows(days)
        grams = rows[:, FIRST_MASS + LIMITED_VARIABLES.index(limit.variable)]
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

"""The month day by day: energy, and effluent ammonium as the permit counts it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from twin.accounts.energy import POWER
from twin.accounts.limit_use import WHOLE
from twin.accounts.permit import local_days, permit_use
from twin.plant.clock import DAY, HOUR
from twin.plant.permit import Limit, Statistic
from twin.plant.schema import Plant
from twin.plots import COLOURS, label, new_figure
from twin.report.month import Month, Steps
from twin.results import LabResult
from twin.savings.days import day_number

AMMONIUM = "effluent.nh4"
VARIABLES = [AMMONIUM, f"{AMMONIUM}.lo", f"{AMMONIUM}.hi", "influent.flow", "plant.temperature"]


def energy_by_day(plant: Plant, month: Month, steps: Steps, is_estimated: bool) -> Figure:
    figure, panel = _new_chart(month)
    days, length = _day_of_month(plant, month, steps.times), month.last.day + 1
    kwh = np.bincount(days, np.nan_to_num(steps.best(POWER)) * plant.step / HOUR, minlength=length)
    is_whole = np.bincount(days, minlength=length) * plant.step >= WHOLE * DAY
    panel.bar(np.arange(length), kwh, color=[COLOURS[0] if whole else "#c4c4c4" for whole in is_whole])
    title = "Estimated kWh by day" if is_estimated else "kWh by day"
    label(panel, title=title + ("" if is_whole[kwh > 0.02 * kwh.max()].all() else " (grey: part of a day)"))
    return figure


def ammonium_by_day(plant: Plant, month: Month, steps: Steps, lab: list[LabResult]) -> Figure:
    figure, panel = _new_chart(month)
    doubted, best, length = steps.is_doubted(AMMONIUM), steps.best(AMMONIUM), month.last.day + 1
    flow, temperature = steps.best("influent.flow"), steps.best("plant.temperature")

    def daily(on: Statistic, values: np.ndarray) -> np.ndarray:
        found, trusted = np.full(length, np.nan), np.where(doubted, np.nan, values)
        for day in permit_use(plant, Limit(AMMONIUM, on, 0.0), steps.times, trusted, flow, temperature):
            found[int(day.start[-2:])] = day.value
        return found

    low, high = (daily("daily_mean", steps.course.values[f"{AMMONIUM}.{end}"]) for end in ("lo", "hi"))
    panel.fill_between(np.arange(length), low, high, color=COLOURS[0], alpha=0.2, linewidth=0)
    limits = [one for one in plant.limits if one.variable == AMMONIUM and not one.is_mass]
    limits = [one for one in limits if month.first.month in (one.months or [month.first.month])]
    statistics: dict[Statistic, str] = {"daily_mean": COLOURS[0], "peak": COLOURS[2]}
    for on, colour in statistics.items():
        levels = [limit.value for limit in limits if limit.on == on]
        if levels or on == "daily_mean":
            panel.plot(daily(on, best), ".-", color=colour, markersize=3, label=on.replace("_", " "))
        for level in levels:
            panel.axhline(level, color=colour, linewidth=1, linestyle="--", label="its limit")
    if samples := [result for result in lab if result.variable == AMMONIUM]:
        sampled = _day_of_month(plant, month, np.array([result.time for result in samples]) + plant.step / 2)
        panel.plot(sampled, [one.value for one in samples], "s", color=COLOURS[1], markersize=3, label="laboratory")
    label(panel, title="Effluent ammonium, mg/L" + (" (gaps: in doubt)" if doubted.any() else ""))
    panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    panel.set_ylim(bottom=0)
    return figure


def _new_chart(month: Month) -> tuple[Figure, Axes]:
    figure, (panel,) = new_figure(width=4.4, row_height=1.7)
    panel.set(xlim=(0.3, month.last.day + 0.7), xticks=[1, *range(5, month.last.day + 1, 5)])
    panel.yaxis.set_major_locator(MaxNLocator(4))
    return figure, panel


def _day_of_month(plant: Plant, month: Month, times: np.ndarray) -> np.ndarray:
    return local_days(plant, times) - day_number(month.first) + 1

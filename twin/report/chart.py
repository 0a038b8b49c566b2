"""The month day by day: energy, and effluent ammonium as the permit counts it."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from twin.accounts.energy import POWER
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


def day_by_day(plant: Plant, month: Month, steps: Steps, lab: list[LabResult], is_estimated: bool) -> Figure:
    def day_of_month(times: np.ndarray) -> np.ndarray:
        return local_days(plant, times) - day_number(month.first) + 1

    days, length = day_of_month(steps.times), month.last.day
    figure, (energy, ammonium) = new_figure(1, 2, width=8.4, row_height=1.6)
    kwh = np.bincount(days, np.nan_to_num(steps.best(POWER)) * plant.step / HOUR, minlength=length + 1)
    is_whole = np.bincount(days, minlength=length + 1) * plant.step >= 0.9 * DAY
    energy.bar(np.arange(length + 1), kwh, color=[COLOURS[0] if whole else "#c4c4c4" for whole in is_whole])
    title = "Estimated kWh by day" if is_estimated else "kWh by day"
    label(energy, title=title + ("" if is_whole[kwh > 0].all() else " (grey: part of a day)"))

    doubted, best = steps.is_doubted(AMMONIUM), steps.best(AMMONIUM)
    flow, temperature = steps.best("influent.flow"), steps.best("plant.temperature")

    def daily(on: Statistic, values: np.ndarray) -> np.ndarray:
        found, trusted = np.full(length + 1, np.nan), np.where(doubted, np.nan, values)
        for day in permit_use(plant, Limit(AMMONIUM, on, 0.0), steps.times, trusted, flow, temperature):
            found[int(day.start[-2:])] = day.value
        return found

    low, high = (daily("daily_mean", steps.course.values[f"{AMMONIUM}.{end}"]) for end in ("lo", "hi"))
    ammonium.fill_between(np.arange(length + 1), low, high, color=COLOURS[0], alpha=0.2, linewidth=0)
    limits = [one for one in plant.limits if one.variable == AMMONIUM and not one.is_mass]
    limits = [one for one in limits if month.first.month in (one.months or [month.first.month])]
    statistics: dict[Statistic, str] = {"daily_mean": COLOURS[0], "peak": COLOURS[2]}
    for on, colour in statistics.items():
        levels = [limit.value for limit in limits if limit.on == on]
        if levels or on == "daily_mean":
            ammonium.plot(daily(on, best), ".-", color=colour, markersize=3, label=on.replace("_", " "))
        for level in levels:
            ammonium.axhline(level, color=colour, linewidth=1, linestyle="--", label="its limit")
    if samples := [result for result in lab if result.variable == AMMONIUM]:
        sampled = day_of_month(np.array([result.time for result in samples]) + plant.step / 2)
        ammonium.plot(sampled, [one.value for one in samples], "s", color=COLOURS[1], markersize=3, label="laboratory")
    label(ammonium, title="Effluent ammonium, mg/L" + (" (gaps: in doubt)" if doubted.any() else ""))
    ammonium.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    for panel in (energy, ammonium):
        panel.set(xlim=(0.3, length + 0.7), ylim=(0, None), xticks=[1, *range(5, length + 1, 5)])
        panel.yaxis.set_major_locator(MaxNLocator(4))
    return figure

"""The month day by day: energy, and effluent ammonium."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from twin.accounts.energy import POWER
from twin.plant.clock import DAY, HOUR, local_seconds
from twin.plant.schema import Plant
from twin.plots import COLOURS, label, new_figure
from twin.report.month import Month, Steps
from twin.results import LabResult
from twin.savings.days import day_number

AMMONIUM = "effluent.nh4"
VARIABLES = [AMMONIUM, f"{AMMONIUM}.lo", f"{AMMONIUM}.hi"]


def day_by_day(plant: Plant, month: Month, steps: Steps, lab: list[LabResult]) -> Figure:
    def day_of_month(times: np.ndarray) -> np.ndarray:
        return (local_seconds(times, plant.timezone) // DAY).astype(int) - day_number(month.first) + 1

    days, length = day_of_month(steps.times - plant.step / 2), month.last.day
    figure, (energy, ammonium) = new_figure(1, 2, width=8.4, row_height=1.75)
    kwh = np.bincount(days, np.nan_to_num(steps.best(POWER)) * plant.step / HOUR, minlength=length + 1)
    is_whole = np.bincount(days, minlength=length + 1) * plant.step >= 0.9 * DAY
    energy.bar(np.arange(length + 1), kwh, color=[COLOURS[0] if whole else "#c4c4c4" for whole in is_whole])
    label(energy, title="kWh by day" + ("" if is_whole[kwh > 0].all() else " (grey: part of a day)"))

    known = ~steps.is_doubted(AMMONIUM)
    counts = np.bincount(days[known], minlength=length + 1)
    columns = steps.best(AMMONIUM), *(steps.course.values[name] for name in VARIABLES[1:])
    value, low, high = (
        np.bincount(days[known], column[known], minlength=length + 1) / np.where(counts, counts, np.nan)
        for column in columns
    )
    ammonium.fill_between(np.arange(length + 1), low, high, color=COLOURS[0], alpha=0.2, linewidth=0)
    ammonium.plot(value, ".-", markersize=3)
    if samples := [result for result in lab if result.variable == AMMONIUM]:
        sampled = day_of_month(np.array([result.time for result in samples]))
        ammonium.plot(sampled, [result.value for result in samples], "s", markersize=3, label="laboratory")
    for limit in plant.limits:
        in_force = not limit.months or month.first.month in limit.months
        if (limit.variable, limit.on, limit.is_mass) == (AMMONIUM, "daily_mean", False) and in_force:
            ammonium.axhline(limit.value, color="#bb2525", linewidth=1, label="daily limit")
    label(ammonium, title="Effluent ammonium, mg/L" + ("" if known.all() else " (gaps: in doubt)"))
    for panel in (energy, ammonium):
        panel.set(xlim=(0.3, length + 0.7), ylim=(0, None), xticks=[1, *range(5, length + 1, 5)])
        panel.yaxis.set_major_locator(MaxNLocator(4))
    return figure

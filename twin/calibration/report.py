"""The calibration's page: one file, with nothing to fetch."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.dates import ConciseDateFormatter

from twin.calibration import text
from twin.calibration.balances import Balance
from twin.calibration.calibrating import Calibration
from twin.calibration.scores import Course
from twin.plant.shown_units import shown_units
from twin.plant.variables import quantity_of
from twin.plots import COLOURS, INK, inline_svg, label, new_figure

CLOSED = 0.1  # a balance within this share is closed


def report_page(calibration: Calibration) -> str:
    record, units = calibration.record, shown_units(calibration.fitted.filed)

    def amount(balance: Balance, value: float) -> str:
        return units["flow"].text(value) if balance.name.startswith("water") else f"{units['mass'].text(value)}/d"

    pages = Environment(loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined)
    return pages.get_template("report.html.jinja").render(
        calibration=calibration,
        text=text,
        amount=amount,
        closed=CLOSED,
        dates=[f"{_local(calibration, time):%Y-%m-%d}" for time in record.times[[0, len(record.fitted_part()), -1]]],
        plots=[(course.name, Markup(_plot(calibration, course))) for course in calibration.courses],
    )


def _local(calibration: Calibration, time: int) -> datetime:
    return datetime.fromtimestamp(time, ZoneInfo(calibration.record.timezone)).replace(tzinfo=None)


def _plot(calibration: Calibration, course: Course) -> str:
    """Each day's mean, and beside it the mean day."""
    record, unit = calibration.record, shown_units(calibration.fitted.filed)[quantity_of(course.name)]
    figure, (by_day, by_hour) = new_figure(1, 2, width=10, row_height=2.3)
    by_day.get_gridspec().set_width_ratios([5, 2])  # type: ignore[union-attr]
    days = np.array([_local(calibration, time) for time in record.daily(1.0 * record.times).tolist()])
    is_read, hours = np.isfinite(course.readings), (record.clock // 3600).astype(int)
    for name, values, style in (
        ("before", course.before, {"color": COLOURS[1], "linestyle": "--"}),
        ("after", course.after, {"color": COLOURS[0]}),
        ("record", course.readings, {"color": INK, "linestyle": "", "marker": "o", "markersize": 3}),
    ):
        shown = np.where(is_read, (values - unit.offset) / unit.factor, np.nan)
        by_day.plot(days, record.daily(shown), label=name, **style)
        counts = np.bincount(hours[is_read], minlength=24)
        by_hour.plot(
            np.arange(24) + 0.5,
            np.bincount(hours[is_read], shown[is_read], 24) / np.where(counts, counts, np.nan),
            **style,
        )
    unseen = (_local(calibration, time) for time in record.times[[len(record.fitted_part()), -1]].tolist())
    by_day.axvspan(*unseen, color="#f0f0f0", zorder=0)  # type: ignore[arg-type]
    by_day.xaxis.set_major_formatter(ConciseDateFormatter(by_day.xaxis.get_major_locator(), show_offset=False))
    by_hour.set_xticks(range(0, 25, 6))
    for panel in (by_day, by_hour):
        panel.set_ylim(bottom=0 if quantity_of(course.name) != "offgas_o2" else None, top=1.08 * panel.get_ylim()[1])
    label(by_day, title=course.name, y=unit.unit)
    label(by_hour, title="The mean day", x="hour")
    return inline_svg(figure)

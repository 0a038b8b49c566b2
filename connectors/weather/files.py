"""A file of past rain forecasts, with the columns `issued`, `time` and `rain`."""

import re
from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from connectors.errors import InputError
from connectors.files.cells import NoTable, Sheet, counted, listed
from connectors.files.clocks import clock_at
from connectors.files.grid import Grid, find_grid
from connectors.files.names import split_unit
from connectors.files.numbers import NumberColumn
from connectors.files.opening import each_table
from connectors.files.row_times import RowTimes
from connectors.files.settings import FileSettings
from connectors.files.stated_zones import LocalZone
from connectors.meaning.text import key, pick
from connectors.weather.forecast import RainForecast, checked, iso

COLUMNS = ("issued", "time", "rain")
UNITS = {"mm/h": 1.0, "mm/hr": 1.0, "in/h": 25.4, "in/hr": 25.4, "mm/d": 1 / 24, "mm/min": 60.0}
MOST_NAMED = 3  # of the forecasts that are left out

_UNIT_IN_NAME = re.compile(r" *[(\[](.*)[)\]]$")


@dataclass(frozen=True)
class RainForecasts:
    forecasts: tuple[RainForecast, ...]  # in the order of their issue
    summary: str  # for the user: what was read, and what was left out


def read_rain_forecasts(path: Path, timezone: str, settings: FileSettings | None = None) -> RainForecasts:
    """Times without an offset are in `timezone`. A forecast that is malformed is left out, and the summary says so."""
    # The other settings name sheets and columns of the files of readings.
    options = (settings or FileSettings()).of(Path(path).name).model_copy(update={"sheet": None})
    zone = LocalZone(ZoneInfo(options.timezone or timezone), is_told=bool(options.timezone))
    rows = np.concatenate(each_table(Path(path), options, lambda sheet: _rows(sheet, zone, options)))
    placed = rows[~np.isnan(rows[:, :2]).any(axis=1)]
    placed = placed[np.argsort(placed[:, 0], kind="stable")]
    forecasts, refused = [], []
    for own in np.split(placed, np.flatnonzero(np.diff(placed[:, 0])) + 1) if len(placed) else []:
        try:
            forecasts.append(checked(own[0, 0], own[:, 1].tolist(), own[:, 2].tolist()))
        except InputError as error:
            refused.append(f"The forecast of {iso(own[0, 0])} is not used: {error}.")
    if not forecasts:
        raise InputError(" ".join([f"{path} holds no rain forecast that can be used.", *refused[:1]]))
    period = f"issued from {iso(forecasts[0].issued)} to {iso(forecasts[-1].issued)}"
    lines = [f"Read {counted(len(forecasts), 'rain forecast')}, {period}.", *refused[:MOST_NAMED]]
    if len(refused) > MOST_NAMED:
        lines.append(f"In all, {len(refused):,} forecasts are not used.")
    if len(placed) < len(rows):
        lines.append(f"Skipped {counted(len(rows) - len(placed), 'row')} without two clear times.")
    return RainForecasts(tuple(forecasts), "\n".join(lines))


def _rows(sheet: Sheet, zone: LocalZone, settings: FileSettings) -> np.ndarray:
    """With the three columns in s, s and mm/h, and NaN for what cannot be read."""
    grid = find_grid(sheet)
    *clock_columns, rain_column = _columns(grid)
    keys = [key(split_unit(name)[0]) for name in grid.names]
    clocks = [RowTimes(grid, clock_at(grid, keys, column)._replace(counts=True), zone) for column in clock_columns]
    rain, readable = NumberColumn(sheet, "rain"), []
    for block in grid.blocks():
        readable.append([clock.add(block, wanted=True) for clock in clocks])
        is_data = np.any(readable[-1], axis=0)
        grid.check_widths(block, is_data)
        rain.add(pick(block.cells[rain_column], is_data), block.lines[is_data])
    has_time = np.concatenate(readable, axis=1)
    times = np.full(has_time.shape, np.nan)
    orders = {order for clock in clocks if clock.column.rows and (order := clock.column.own_order())}
    for own, filled, clock in zip(times, has_time, clocks, strict=True):
        clock.column.check()
        own[filled] = clock.in_utc(*clock.finish(settings.date_order, orders, in_order=False))
    amounts = rain.finish(settings.decimal, grid.marks())[0]
    in_name = _UNIT_IN_NAME.search(grid.names[rain_column])
    unit = rain.unit or (in_name[1] if in_name else grid.units[rain_column]) or "mm/h"
    if key(unit) not in UNITS:
        raise InputError(f"{sheet.place}: rain is in {unit!r}; give it as a rate in mm/h")
    return np.column_stack([*times[:, has_time.any(axis=0)], amounts * UNITS[key(unit)]])


def _columns(grid: Grid) -> list[int]:
    names = [key(_UNIT_IN_NAME.sub("", name)) for name in grid.names]
    if missing := [name for name in COLUMNS if names.count(name) != 1]:
        raise NoTable(f"{grid.sheet.place} needs one column each for {listed(COLUMNS)}; check {listed(missing)}")
    return [names.index(name) for name in COLUMNS]

"""Some variables through time, as JSON or for a spreadsheet."""

import csv
import io
import math
import reprlib
from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from connectors.errors import InputError
from twin.accounts.record import PARTS
from twin.plant.clock import DAY, HOUR, local_seconds
from twin.plant.schema import Plant
from twin.plant.shown_units import ShownUnit, shown_units
from twin.plant.variables import quantity_of, suggestion
from twin.results import Fault, iso_time
from twin.store.documents import Document, fault_document
from twin.store.history import History, StoredStep
from twin.web.times import read_ends

MOST_DAYS = 31
LONGEST_SPAN = 367 * DAY  # between `from` and `to`
MOST_VARIABLES = 24
MOST_POINTS = 3000


class Excerpt(NamedTuple):
    times: np.ndarray
    columns: dict[str, dict[str, np.ndarray]]  # by variable: its range, and any `measured` and `set_aside` readings
    faults: list[Fault]


def series(plant: Plant, history: History, query: Mapping[str, str]) -> Document | None:
    """A long answer holds every second step, or every third, and so on."""
    if (found := _excerpt(plant, history, query)) is None:
        return None
    kept = np.arange(len(found.times))[:: -max(1, math.ceil(len(found.times) / MOST_POINTS))][::-1]
    return {
        "time": [iso_time(time) for time in found.times[kept].tolist()],
        "series": {
            name: {part: values[kept].round(4).tolist() for part, values in parts.items()}
            for name, parts in found.columns.items()
        },
        "faults": [fault_document(fault) for fault in found.faults[-MOST_POINTS:]],
    }


def spreadsheet(plant: Plant, history: History, query: Mapping[str, str]) -> str | None:
    """CSV with every step, in the plant's time and units. The last column tells a repeated hour's steps apart."""
    if (found := _excerpt(plant, history, query)) is None:
        return None
    units, zone, columns = shown_units(plant), ZoneInfo(plant.timezone), {}
    for name, parts in found.columns.items():
        unit = units.get(quantity_of(name), ShownUnit(""))
        for part, values in parts.items():
            heading = name + PARTS.get(part, f".{part}") + (f" [{unit.unit}]" if unit.unit else "")
            columns[heading] = [unit.convert(value) for value in values.tolist()]
    columns["utc_offset [h]"] = ((local_seconds(found.times, plant.timezone) - found.times) / HOUR).tolist()
    table = csv.writer(text := io.StringIO())
    table.writerow(["time", *columns])
    for time, *row in zip(found.times.tolist(), *columns.values(), strict=True):
        cells = (f"{value:.7g}" if math.isfinite(value) else "" for value in row)
        table.writerow([f"{datetime.fromtimestamp(time, zone):%Y-%m-%d %H:%M:%S}", *cells])
    return text.getvalue()


def _excerpt(plant: Plant, history: History, query: Mapping[str, str]) -> Excerpt | None:
    if (latest := history.latest()) is None:
        return None
    names, (after, until) = _variables(query.get("variables", ""), latest), _span(plant, query, latest.time)
    course = history.course([name + end for name in names for end in PARTS.values()], after, until)
    signals = {name: plant.flow_meter if name == "influent.flow" else name for name in names}
    readings = history.readings(list(signals.values()), course.times)
    columns = {name: {part: course.values[name + end] for part, end in PARTS.items()} for name in names}
    for name, parts in columns.items():
        if name in course.measured:
            parts["measured"] = course.measured[name]
        set_aside = np.where(np.isfinite(parts.get("measured", np.nan)), np.nan, readings[signals[name]])
        if np.isfinite(set_aside).any():
            parts["set_aside"] = set_aside
    return Excerpt(course.times, columns, [fault for fault in history.faults(after) if fault.start <= until])


def _variables(text: str, latest: StoredStep) -> list[str]:
    names, known = text.split(","), [name for name in latest.values if f"{name}.lo" in latest.values]
    if not text or len(names) > MOST_VARIABLES:
        raise InputError(f"variables: give 1 to {MOST_VARIABLES}, as in ?variables=plant.airflow,effluent.nh4")
    for name in names:
        if name not in known:
            raise InputError(f"variables: this plant has no {reprlib.repr(name)}; {suggestion(name[:200], known)}")
    return names


def _span(plant: Plant, query: Mapping[str, str], last_step: int) -> tuple[float, float]:
    """`days` counts from the one end that is given, or back from the last step."""
    (start, end), length = read_ends(query, plant.timezone), _days(query.get("days", "3")) * DAY
    if end is None:
        end = round(start + length) if start is not None and "days" in query else last_step
    after = end - length if start is None else start
    if min(end, last_step) - after > LONGEST_SPAN:
        raise InputError("from: ask for at most a year at a time")
    return after, end


def _days(text: str) -> float:
    try:
        if 0 < (days := float(text)) <= MOST_DAYS:
            return days
    except ValueError:
        pass
    raise InputError(f"days: {reprlib.repr(text)} is not a number above 0 and up to {MOST_DAYS}")

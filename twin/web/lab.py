"""Laboratory results: those that the page sends, questions and removes, and those that it shows."""

import reprlib
from collections.abc import Mapping
from datetime import UTC, datetime
from statistics import median

from connectors.errors import InputError
from twin.plant.clock import DAY
from twin.plant.quantities import Range
from twin.plant.schema import Plant
from twin.plant.shown_units import ShownUnit, shown_units
from twin.plant.variables import DIMENSIONS, quantity_of, suggestion
from twin.plant.words import name_in_words
from twin.results import LabResult, iso_time
from twin.store.documents import Document
from twin.store.history import History
from twin.web.series import MOST_DAYS
from twin.web.times import read_ends, read_time

KEYS = {"variable", "time", "value"}
HIGHEST = 50_000  # in the twin's unit
FARTHEST = 366 * DAY  # from the last step; a sample beyond that has a mistyped year
UNLIKELY = 2.0  # times more or less than expected
SLACK = 1.0  # in the twin's unit, since a value near zero easily doubles
EARLIER_RESULTS = 5


def listed_results(plant: Plant, history: History, query: Mapping[str, str]) -> Document | None:
    if (span := history.span()) is None:
        return None
    start, end = read_ends(query, plant.timezone)
    after = (end or span[1]) - MOST_DAYS * DAY if start is None else start - 1
    results = history.lab_results(after) if end is None else history.lab_results(after, end)
    return {"results": [result_document(result) for result in results]}


def result_document(result: LabResult) -> Document:
    return result._asdict() | {"time": iso_time(result.time)}


def read_result(plant: Plant, request: object, last_step: int) -> LabResult:
    """A plain number is in the twin's unit, and a time without an offset is the plant's."""
    if not isinstance(request, dict) or request.keys() != KEYS:
        raise InputError('a result is like {"variable": "tank.tss", "time": "2025-06-30T08:00", "value": "3.2 g/L"}')
    if not plant.lab:
        raise InputError("the plant file has no [lab] table; name the variable there first")
    variable, value = str(request["variable"])[:200], request["value"]
    if variable not in plant.lab:
        raise InputError(f"variable: [lab] has no {variable!r}; {suggestion(variable, plant.lab)}")
    dimension = DIMENSIONS[quantity_of(variable)]
    try:
        level = Range(dimension, 0, HIGHEST).parse(
            f"{value} {dimension.unit}" if type(value) in (int, float) else value
        )
    except ValueError as error:
        raise InputError(f"value: {str(error)[:300]}") from None
    time = read_time("time", request["time"], plant.timezone)
    if time < last_step - FARTHEST:
        raise InputError(f"time: {request['time']} is over a year ago; check the year")
    if time > (last_step or datetime.now(UTC).timestamp()) + FARTHEST:
        raise InputError(f"time: {request['time']} is over a year ahead; check the year")
    return LabResult(variable, time, level)


def stored_result(plant: Plant, history: History, query: Mapping[str, str]) -> LabResult:
    """The one that `variable` and `time` name."""
    variable, time = query.get("variable", ""), read_time("time", query.get("time"), plant.timezone)
    for result in history.lab_results(time - 1, time):
        if result.variable == variable:
            return result
    raise InputError(f"there is no result for {reprlib.repr(variable)} at {iso_time(time)}")


def doubt_of(plant: Plant, history: History, result: LabResult) -> str | None:
    """Why a person should look at a result again before it is stored."""
    expected = _expected(plant, history, result.variable, result.time)
    if not expected or any(_fits(result.value, each) for each in expected.values()):
        return None
    unit = shown_units(plant).get(quantity_of(result.variable), ShownUnit(""))
    against = ", and ".join(f"{source} {unit.text(value)}" for source, value in expected.items())
    doubt = f"{unit.text(result.value)} is unlikely for {name_in_words(plant, result.variable)}: {against}."
    for other in plant.lab:
        is_alike = other != result.variable and quantity_of(other) == quantity_of(result.variable)
        if is_alike and any(_fits(result.value, one) for one in _expected(plant, history, other, result.time).values()):
            return f"{doubt} Is it a result for {name_in_words(plant, other)}?"
    return f"{doubt} Check the analysis, the unit and the decimal point."


def _expected(plant: Plant, history: History, variable: str, time: int) -> dict[str, float]:
    """By the words for each source."""
    expected, step = {}, history.step_at(time)
    if step and variable in step.values:
        length = max(plant.lab[variable].composite or 0, plant.step)
        expected["the twin had"] = median(history.course([variable], step.time - length, step.time).values[variable])
    earlier = [each.value for each in history.lab_results(time - FARTHEST, time - 1) if each.variable == variable]
    if earlier:
        expected["the last results were about"] = median(earlier[-EARLIER_RESULTS:])
    return expected


def _fits(value: float, expected: float) -> bool:
    return expected / UNLIKELY - SLACK <= value <= expected * UNLIKELY + SLACK

"""Laboratory results: those that the page sends, and those that it shows."""

import reprlib
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from connectors.errors import InputError
from twin.plant.clock import DAY
from twin.plant.quantities import Range
from twin.plant.schema import Plant
from twin.plant.units import CONCENTRATION
from twin.plant.variables import suggestion
from twin.results import LabResult, iso_time
from twin.store.documents import Document
from twin.store.history import History
from twin.web.series import MOST_DAYS

KEYS = {"variable", "time", "value"}
POSSIBLE = Range(CONCENTRATION, 0, 50_000)
FARTHEST = 366 * DAY  # from the last step; a sample beyond that has a mistyped year


def recent_results(history: History) -> Document | None:
    if (span := history.span()) is None:
        return None
    return {"results": [result_document(result) for result in history.lab_results(span[1] - MOST_DAYS * DAY)]}


def result_document(result: LabResult) -> Document:
    return result._asdict() | {"time": iso_time(result.time)}


def read_result(plant: Plant, request: object, last_step: int) -> LabResult:
    """A plain number is in mg/L, and a time without an offset is the plant's."""
    if not isinstance(request, dict) or request.keys() != KEYS:
        raise InputError('a result is like {"variable": "tank.tss", "time": "2025-06-30T08:00", "value": "3.2 g/L"}')
    if not plant.lab:
        raise InputError("the plant file has no [lab] table; name the variable there first")
    variable, value = str(request["variable"])[:200], request["value"]
    if variable not in plant.lab:
        raise InputError(f"variable: [lab] has no {variable!r}; {suggestion(variable, plant.lab)}")
    try:
        concentration = POSSIBLE.parse(f"{value} mg/L" if type(value) in (int, float) else value)
    except ValueError as error:
        raise InputError(f"value: {str(error)[:300]}") from None
    time = _time(request["time"], plant.timezone)
    if time < last_step - FARTHEST:
        raise InputError(f"time: {request['time']} is over a year ago; check the year")
    if time > (last_step or datetime.now(UTC).timestamp()) + FARTHEST:
        raise InputError(f"time: {request['time']} is over a year ahead; check the year")
    return LabResult(variable, time, concentration)


def _time(text: object, timezone: str) -> int:
    try:
        if isinstance(text, str) and ":" in text:
            moment = datetime.fromisoformat(text)
            return round(moment.replace(tzinfo=moment.tzinfo or ZoneInfo(timezone)).timestamp())
    except (ValueError, OverflowError):
        pass
    raise InputError(f"time: {reprlib.repr(text)} is not a day and a time such as 2025-06-30T08:00")

"""What a further kind of advice is given, and what it gives back. Each comes after the air's, which it may rely on."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from twin.forecasting.advice.bounds import Allowed
from twin.forecasting.documents import Advice
from twin.forecasting.outcomes import Foresight
from twin.forecasting.outlook import Future
from twin.forecasting.terms import Course, Terms
from twin.plant.day_ahead import DayAhead
from twin.plant.permit import Limit, Permit
from twin.plant.schema import Plant


class Occasion(NamedTuple):
    outlook: Foresight
    terms: Terms  # the air's limits and prices, for two days
    course: Course  # the next 24 hours, with the air as advised
    day: Callable[[], Future]  # the same hours yet to be run, as a copy that the caller may change
    previous: Advice | None
    limits: Permit  # as they were given, with those that a part `holds`
    day_ahead: DayAhead | None


class Share(NamedTuple):
    """One part's share of the advice. Settings have their what-if names, such as "ferric.dose", and units."""

    present: Mapping[str, float]
    advised: Mapping[str, float]  # for now; a setting that is left out stays as it is
    line: str | None = None  # what a person should change, in one short sentence
    notes: Sequence[str] = ()  # whole sentences: why, what it saves, or why nothing is advised
    warnings: Sequence[str] = ()
    keys: Mapping[str, object] = {}  # further keys of the advice, or new values for those that it has


class Pulled(NamedTuple):
    """A setting that a control system may pull."""

    table: str  # the key of the advice and of the setpoints under which it stands, by its place
    allowed: Allowed
    fall_back: float  # while the setpoints are not valid


def _none_pulled(plant: Plant, present: Mapping[str, float]) -> Mapping[str, Pulled]:
    return {}


class Part(NamedTuple):
    """`share` is given the advice so far, unless that is withheld. It gives None on a plant that has no use for it.

    `pulled` is given the settings in use, so that a default bound can make room for them. They may be unknown.
    """

    share: Callable[[Occasion, Advice], Share | None]
    pulled: Callable[[Plant, Mapping[str, float]], Mapping[str, Pulled]] = _none_pulled
    holds: Callable[[Plant, Limit], bool] = lambda plant, limit: False  # the limits that it keeps in place of the air
    prices: Callable[[Terms, Course], Mapping[str, float]] = lambda terms, course: {}  # its cost of a kg, by variable

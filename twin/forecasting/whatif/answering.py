"""Answers "what happens if I change this?": one ensemble, run with and without the change."""

from collections.abc import Iterator
from typing import Any

from connectors.errors import InputError
from twin.forecasting import outcomes
from twin.forecasting.bounds import within_capacity, within_record
from twin.forecasting.documents import Answer
from twin.forecasting.dosing import biological_removal, untried_doses
from twin.forecasting.outcomes import Foresight
from twin.forecasting.reliance import cautions
from twin.forecasting.season import has_thermometer
from twin.forecasting.sludge import overload_warnings
from twin.forecasting.terms import Course
from twin.forecasting.whatif.changes import changed
from twin.forecasting.whatif.house import HouseChange, house_warnings, limit_air, with_house
from twin.forecasting.whatif.lasting import lasting_warnings
from twin.forecasting.whatif.layout import settling_zones
from twin.forecasting.whatif.query import Query, read_query
from twin.forecasting.whatif.warnings import air_warnings, outside_experience
from twin.plant.clock import DAY, HOUR
from twin.plant.day_ahead import DayAhead
from twin.plant.permit import overruled
from twin.plant.schema import Plant
from twin.plant.variables import place_of
from twin.results import iso_time

MOST_CELLS = 1_000_000  # steps × zones × members, which the memory of an answer follows
LONGEST = 4  # times that, where the fewest members do not fit


def answer(outlook: Foresight, request: dict[str, Any], day_ahead: DayAhead | None = None) -> Answer:
    """The answer to a request, ready for JSON. Raises `InputError` for a wrong one. docs/whatif.md has both forms."""
    plant = outlook.plant
    query = read_query(plant, request)
    limits = overruled(plant.limits, request.get("limits", {}), plant.has_phosphorus)
    members, terms = _members(plant, query.steps), outcomes.terms_of(outlook, query.steps, limits, day_ahead)
    blowers, as_it_is = outlook.blowers, outlook.future(query.steps, members)
    baseline = outcomes.run(outlook, as_it_is, terms)
    future = changed(outlook.future(query.steps, members, query.rain(outlook.time)), query, baseline)
    limit_air(blowers, query.house, future, baseline["plant.airflow"])
    baseline, scenario = within_record(blowers, baseline, outcomes.run(outlook, future, terms))
    scenario = with_house(blowers, query.house, future, within_capacity(blowers, future, scenario, baseline))
    baseline = with_house(blowers, HouseChange(), as_it_is, within_capacity(blowers, as_it_is, baseline))
    fixed = [name for name, change in query.changes.items() if not any(change.factor.values)]
    found: Answer = {
        "time": iso_time(outlook.time),
        "horizon_h": query.steps * plant.step / HOUR,
        "warnings": [
            *cautions(outlook, limits),
            *overload_warnings(plant, baseline, scenario),
            *air_warnings(future, scenario),
            *lasting_warnings(outlook, query, baseline, scenario),
            *house_warnings(blowers, query.house),
            *_cautions(outlook, query, scenario),
            *outcomes.carbon_warnings(outlook, baseline, scenario),
            *terms.unpriced(),
        ],
        **outcomes.compared(terms, baseline, scenario, fixed),
    }
    if "id" in request:
        found["id"] = request["id"]
    return found


def _members(plant: Plant, steps: int) -> int:
    """As many as fit. A horizon of months gets fewer than 64, and so does one of days on a very large plant."""
    for members in (64, 32, 16, 8):
        if steps * len(plant.zones) * members <= MOST_CELLS:
            return members
    if steps * len(plant.zones) * members > LONGEST * MOST_CELLS:
        hours = LONGEST * MOST_CELLS // (len(plant.zones) * members) * plant.step // HOUR
        raise InputError(f"horizon: with so many zones and so short a step, the limit for this plant is {hours} h")
    return members


def _cautions(outlook: Foresight, query: Query, scenario: Course) -> Iterator[str]:
    untried = [
        zone.name
        for zone in outlook.plant.aerated_zones
        if (name := f"{zone.name}.do_setpoint") in query.changes
        and outside_experience(outlook.do_range, zone.name, scenario[name].mean(axis=1)).any()
    ]
    if untried:
        yield (
            f"{', '.join(untried)}: the plant has not run at this DO lately, so the answer rests on the model alone, "
            "which knows nothing of bulking sludge or N2O."
        )
    yield from filter(None, [biological_removal(outlook)])
    doses = [each.variable for each in outlook.plant.dosing if any(place_of(x) == each.name for x in query.changes)]
    yield from untried_doses(outlook, {name: float(scenario[name].mean()) for name in doses})
    if query.steps * outlook.plant.step > 14 * DAY and not has_thermometer(outlook.plant):
        yield "No thermometer shows the season, so the water keeps its temperature. Set plant.temperature for another."
    if query.layout.bypassed:
        yield "A zone goes out of service with its sludge. If you pump that into the others, MLSS starts higher."
    if any(zone.supply in query.changes and not scenario[zone.supply].all() for zone in settling_zones(outlook.plant)):
        yield "Without air, sludge is taken to settle in the last zone. That needs its mixers off too."
    pumped = [
        "clarifier.return_flow",
        "clarifier.waste_flow",
        *(f"{each.name}.flow" for each in outlook.plant.recycles),
    ]
    if any(name in query.changes for name in pumped):
        yield "Energy, cost and CO2 are the blowers' alone: pumping is not counted."

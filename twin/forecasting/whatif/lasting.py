"""Where a change leads once the sludge has answered, which takes weeks."""

from collections.abc import Iterator

from twin.forecasting import outcomes
from twin.forecasting.outcomes import Foresight
from twin.forecasting.outlook import Future
from twin.forecasting.terms import Course
from twin.forecasting.whatif.changes import changed
from twin.forecasting.whatif.query import Query
from twin.plant.clock import DAY
from twin.plant.variables import quantity_of
from twin.process import batches

DAYS = 45  # about three sludge ages
SLOW = ("waste_flow", "temperature", "load", "cod", "nh4", "tkn", "dose", "in_service")
MUCH_LARGER = 1.8  # times the change on the horizon's last day
LEAST_AMMONIUM, LEAST_SOLIDS = 0.3, 0.08  # mg/L, and a share; a smaller change is worth no warning
NH4 = "effluent.nh4"


def lasting_warnings(outlook: Foresight, query: Query, baseline: Course, scenario: Course) -> Iterator[str]:
    """The likeliest day is run over and over, with the query and without it."""
    mlss, last = f"{query.plant.zone_names[-1]}.tss", slice(-DAY // query.plant.step, None)
    ammonium, solids = (float((scenario[name] - baseline[name])[last].mean()) for name in (NH4, mlss))
    is_slow = query.layout.bypassed or any(quantity_of(name) in SLOW for name in query.changes)
    is_storm = query.shower or "influent.flow" in query.changes
    if is_storm or query.steps * query.plant.step >= DAYS * DAY or not (is_slow or ammonium > LEAST_AMMONIUM):
        return
    day = _ordinary_day(outlook)
    before = _last_day(day, [NH4, mlss, *outcomes.settings(day)])
    after = _last_day(changed(_ordinary_day(outlook), query, before), [NH4, mlss])
    more_ammonium, more_solids = (float(after[name].mean() - before[name].mean()) for name in (NH4, mlss))
    effects = []
    if abs(more_ammonium) > max(MUCH_LARGER * abs(ammonium), LEAST_AMMONIUM):
        effects.append(f"ammonium by {more_ammonium:+.1f} mg/L (so far {ammonium:+z.1f})")
    if abs(more_solids) > max(MUCH_LARGER * abs(solids), LEAST_SOLIDS * before[mlss].mean()):
        effects.append(f"MLSS by {round(more_solids, -1):+,.0f} mg/L (so far {round(solids, -1):+z,.0f})")
    if effects:
        yield (
            f"The lasting effect is much larger than this horizon shows, since the sludge takes weeks to answer. "
            f"Kept for {DAYS} days, the change would move {' and '.join(effects)}. Ask for 60 days or more."
        )


def _ordinary_day(outlook: Foresight) -> Future:
    """The third from now, when today's weather has faded. Its clock is that of the first."""
    day = DAY // outlook.plant.step
    model, state, inputs, times = outlook.future(3 * day, 1)
    return Future(model, state, batches.between(inputs, 2 * day, 3 * day), times[:day])


def _last_day(day: Future, variables: list[str]) -> Course:
    for _ in range(DAYS - 1):
        day.model.run(day.state, day.inputs)
    return outcomes.run_model(day, variables)

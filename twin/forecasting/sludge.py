"""What an answer says of the sludge and the clarifier, and how alpha answers to the sludge's age."""

from collections.abc import Iterator

import numpy as np

from twin.forecasting.futures import Future
from twin.forecasting.terms import Course, running_means
from twin.plant.clock import DAY, HOUR
from twin.plant.schema import Plant
from twin.plant.shown_units import shown_units
from twin.process import batches
from twin.process.composition import tss
from twin.process.records import State

OF_THE_CLARIFIER = ("clarifier.capacity", "clarifier.blanket", "clarifier.spill")
OVERLOAD_CHANCE = 0.1  # of the members; less is not worth a warning
HIGH_BLANKET = 0.8  # of the depth
CAPACITY_HOURS = 12
# Alpha is 0.05 lower at a sludge age of 10 days than at 20 (Rosso et al. 2005). Older sludge is taken to gain no more.
ALPHA_PER_DOUBLING, OLD_ENOUGH, YOUNGEST = 0.09, 20.0, 2.0  # a share of a usual alpha; d; d
SLUDGE_LAG, RUN_IN_DAYS = 10 * DAY, 90


def variables(plant: Plant) -> dict[str, str]:
    """By the key of each figure, the variable that it comes from."""
    found = {
        "mlss": f"{plant.zone_names[-1]}.tss",
        "sludge_age": "plant.sludge_age",
        "effluent_tss_peak": "effluent.tss",
    }
    return found | ({"blanket_peak": "clarifier.blanket"} if plant.knows_settling else {})


def within_the_clarifier(plant: Plant, course: Course) -> Course:
    """A calibrated blanket rises no higher than the water, and what a full clarifier spills is in the effluent."""
    if not plant.knows_settling:
        return course
    return course | {
        "clarifier.blanket": np.minimum(course["clarifier.blanket"], plant.clarifier.depth),
        "effluent.tss": np.maximum(course["effluent.tss"], course["clarifier.spill"]),
    }


def figures(plant: Plant, course: Course) -> dict[str, np.ndarray]:
    """Each member's peaks, and its means over the last day."""
    return {
        key: course[name].max(axis=0) if key.endswith("_peak") else course[name][-DAY // plant.step :].mean(axis=0)
        for key, name in variables(plant).items()
        if name in course
    }


def overload_warnings(plant: Plant, baseline: Course, scenario: Course) -> Iterator[str]:
    if (chance := _chance_of_overload(plant, scenario)) >= OVERLOAD_CHANCE:
        least = shown_units(plant)["flow"].text(float(scenario["clarifier.capacity"].mean(axis=1).min()))
        guess = "" if plant.knows_settling else " That rests on a usual SVI: give the plant's own."
        yield (
            f"With a chance of {100 * chance:.0f} %, the clarifier is overloaded, and sludge may wash out. "
            f"With no change, that chance is {100 * _chance_of_overload(plant, baseline):.0f} %. "
            f"At its worst it can take {least} for {CAPACITY_HOURS} hours. "
            f"More return flow, step feed, or air off in the last zone would help.{guess}"
        )


def _chance_of_overload(plant: Plant, course: Course) -> float:
    """The blanket gets high, or the flow is one that the clarifier could not take for long."""
    flow, capacity = course["effluent.flow"], course["clarifier.capacity"]
    span = min(CAPACITY_HOURS * HOUR // plant.step, len(flow))
    is_beyond = (running_means(flow - capacity, np.ones_like(flow), span) > 0).any(axis=0)
    is_high = course["clarifier.blanket"].max(axis=0) >= HIGH_BLANKET * plant.clarifier.depth
    return float(np.mean(is_beyond | is_high))


def follow_wasting(future: Future, wasted_before: np.ndarray, has_settled: bool = False) -> None:
    """Move alpha as the sludge's age moves with the future's waste flow, from `wasted_before` by step and member.

    A change that `has_settled` was made months ago, so the future starts with the sludge that it leads to.
    """
    model, state, inputs = future.model, future.state, future.inputs
    in_zones = (model.tank_volumes * tss(state.zones)).sum(axis=0) / 1000
    age = in_zones / (24 * state.sludge.leaving[0] + 1e-9)
    then = age * (wasted_before.mean(axis=0) + 1e-9) / (inputs.plant.waste_flow.mean(axis=0) + 1e-9)
    doublings = np.log2(np.clip(then, YOUNGEST, OLD_ENOUGH) / np.clip(age, YOUNGEST, OLD_ENOUGH))
    reached = -np.expm1(-model.step * np.arange(1, len(future.times) + 1) / SLUDGE_LAG)[:, None, None]
    if has_settled:
        before, after = (_run_in(future, wasted.mean()) for wasted in (wasted_before, inputs.plant.waste_flow))
        state.zones.array[...] *= (after.zones.array + 1e-3) / (before.zones.array + 1e-3)
        state.layers.array[...] *= (after.layers.array + 1e-3) / (before.layers.array + 1e-3)
    inputs.zones.alpha *= np.exp(ALPHA_PER_DOUBLING * doublings * (1.0 if has_settled else reached))


def _run_in(future: Future, waste_flow: float) -> State:
    """The first member, after months of its first week."""
    model, state, day = future.model.copy(), batches.select(future.state, [0]), DAY // future.model.plant.step
    model.parameters, inputs = batches.select(model.parameters, [0]), batches.select(future.inputs, [0])
    week = batches.between(inputs, 0, min(7, len(future.times) // day) * day)
    week.plant.waste_flow = waste_flow
    for _ in range(RUN_IN_DAYS * day // len(week.plant.array)):
        model.run(state, week)
    return state

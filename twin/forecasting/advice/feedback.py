"""Advice for air that follows ammonium: that control's own settings, and one DO setpoint for each other zone.

Feedback answers a load that no forecast saw, so no timetable takes its place. Cycles and loops jump when a setting
moves a little, so slopes say nothing. A few settings near today's are tried on a small ensemble instead. The second
day gives the cost, since on the first a higher setpoint or threshold only stores ammonium.
"""

from collections.abc import Collection, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from twin.forecasting import outcomes
from twin.forecasting.advice.bounds import allowed
from twin.forecasting.advice.layout import rounded_within
from twin.forecasting.advice.trials import Trial, Trials
from twin.forecasting.advice.worth import WORTHWHILE, is_better
from twin.forecasting.outlook import Future
from twin.forecasting.whatif.changes import tune
from twin.plant.schema import Plant
from twin.plant.variables import place_of, quantity_of
from twin.process.batches import WIDTH

LEAST_BAND = 0.3  # mg/L between two thresholds, so that the aerators do not start too often, or two ends of DO
MOST_CONFIRMED = 3


class Move(NamedTuple):
    """From today's settings, for all zones alike. Each is in mg/L, but for the factor."""

    do_setpoint: float = 0.0
    threshold_factor: float = 1.0
    nh4_setpoint: float = 0.0
    max_do: float = 0.0
    min_do: float = 0.0


NO_MOVE = Move()
TRIED = {
    "do_setpoint": (-0.5, 0.5),
    "threshold_factor": (0.5, 0.75, 1.5, 2.0),
    "nh4_setpoint": (-0.5, -0.2, 0.2, 0.5),
    "max_do": (-0.5, -0.2, 0.5),
    "min_do": (-0.3, 0.3),
}


def best_settings(trials: Trials, baseline: Trial, present: Mapping[str, float], blind: Collection[str]) -> Trial:
    """The best that the whole ensemble confirms, or else the `baseline`. `trials` are left with its settings.

    `present` has the feedback's settings. Those of the `blind` zones stay as they are.
    """
    plant, free = trials.outlook.plant, {name: value for name, value in present.items() if place_of(name) not in blind}

    def setpoints(move: Move) -> np.ndarray:
        wanted = trials.layout.rounded(trials.present + move.do_setpoint) if move.do_setpoint else trials.present
        wanted = np.clip(wanted, trials.layout.low, trials.layout.high)
        return trials.layout.eased(wanted[None], trials.present, is_published=True)[0]

    @cache
    def on_two_days(do: tuple[float, ...], settings: tuple[tuple[str, float], ...]) -> tuple[tuple[int, int], float]:
        future = trials.future(days=2, members=WIDTH)
        future.inputs.zones.do_setpoint[:, trials.positions] = np.array(do)[:, None]
        _set(future, dict(settings))
        course = outcomes.run(trials.outlook, future, trials.terms)
        first_day = {name: values[: trials.day] for name, values in course.items()}
        return trials.judged(np.array(do), course).risk, float((trials.cost(course) - trials.cost(first_day)).mean())

    def rank(move: Move) -> tuple[tuple[int, int], float]:
        risk, cost = on_two_days(tuple(setpoints(move)), tuple(moved(plant, free, move).items()))
        changes = sum(part != still for part, still in zip(move, NO_MOVE, strict=True))
        return risk, cost + abs(cost) * WORTHWHILE / 100 * changes  # each change must pay for itself

    tried = {NO_MOVE}
    for part, values in TRIED.items():
        best = min(sorted(tried), key=rank)
        tried |= {best._replace(**{part: value}) for value in values}
    worst_first = sorted(sorted(tried), key=rank, reverse=True)
    distinct = {(*setpoints(move), *moved(plant, free, move).values()): move for move in worst_first}
    for move in sorted(distinct.values(), key=rank)[:MOST_CONFIRMED]:
        if rank(move) < rank(NO_MOVE):
            _set(trials.today, settings := moved(plant, free, move))
            trial = trials.on_the_ensemble(np.tile(setpoints(move), (trials.day, 1)))
            if is_better(trials.terms, baseline, trial):
                return trial._replace(feedback=settings)
    _set(trials.today, free)
    return baseline


def moved(plant: Plant, present: Mapping[str, float], move: Move = NO_MOVE) -> dict[str, float]:
    """Round values within the bounds, and within an hour's rate wherever today's are within the bounds."""
    settings = {}
    for name, value in present.items():
        low, high, fall, rise, _ = allowed(plant, name)
        quantity = quantity_of(name)
        wanted = value + getattr(move, quantity) if quantity in Move._fields else value * move.threshold_factor
        if wanted != value:
            wanted = float(rounded_within(np.array(wanted), value - fall, value + rise))
        settings[name] = min(max(wanted, low), high)
    for zone in dict.fromkeys(map(place_of, present)):
        for lower, upper in ((f"{zone}.min_do", f"{zone}.max_do"), (f"{zone}.stop_below", f"{zone}.start_above")):
            if lower in settings and move != NO_MOVE and round(settings[upper] - settings[lower], 2) < LEAST_BAND:
                settings |= moved(plant, {name: present[name] for name in (lower, upper)})
    return settings


def _set(future: Future, settings: Mapping[str, float]) -> None:
    for name, value in settings.items():
        if quantity_of(name) == "nh4_setpoint":
            future.inputs.zones.nh4_setpoint[:, future.model.zone_positions[place_of(name)]] = value
        else:
            tune(future, name, value)

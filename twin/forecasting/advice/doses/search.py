"""Finds the cheapest steady flows of some pumps that keep the limits, with the air as advised.

Each round runs the whole ensemble for two days, takes slopes from its mean, and moves by a linear program. The metal
in the sludge would carry a dose that is far too low through those days. So the mean goes on for a week, and the
limits must hold then too.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from twin.forecasting import outcomes
from twin.forecasting.advice.bounds import Allowed
from twin.forecasting.advice.doses.keeping import confident, keeping
from twin.forecasting.advice.doses.pumps import holds, hourly_costs, price_of_a_kwh
from twin.forecasting.advice.parts import Occasion
from twin.forecasting.advice.trials import mean_of
from twin.forecasting.outlook import Future
from twin.forecasting.terms import Course, Terms
from twin.plant.clock import HOUR
from twin.process import batches

INSIDE = 0.01  # of a limit; it aims so far inside, so that a round seldom ends just outside
ROOM = 0.02  # of a limit that the air holds, for a dose that is needed; the next advice on the air wins it back
PENALTY = 100.0  # a limit broken by 1 % weighs as much as all the pumps cost at their upper bounds
NUDGE, FIRST_REACH = 0.02, 0.3  # of an upper bound
RESOLUTION = 0.01  # of an upper bound, or finer
WORTHWHILE = 0.02  # of what the pumps cost
MOST_ROUNDS = 7
SETTLING_DAYS = 5  # after the first two


class Tried(NamedTuple):
    flows: np.ndarray  # of the free pumps
    course: Course  # of two days
    cost: float
    excess: np.ndarray  # none may be above zero
    slopes: np.ndarray  # of the cost and then of each excess, for a nudge of each pump

    @property
    def risk(self) -> float:
        return float(np.maximum(self.excess, 0.0).sum())


class Search:
    """`terms` have every limit. It moves the `free` pumps, and `start` is the plant with them as they are run."""

    def __init__(
        self, occasion: Occasion, terms: Terms, present: Mapping[str, float], free: Mapping[str, Allowed]
    ) -> None:
        self._outlook, self._terms, self._names = occasion.outlook, terms, list(free)
        self._low, self._high = np.array([each[:2] for each in free.values()]).reshape(-1, 2).T
        self._present, self._future = np.array([present[name] for name in free]), _for_two_days(occasion)
        hours = len(self._future.times) * terms.plant.step / HOUR
        self._costs = {name: hours * cost for name, cost in hourly_costs(terms).items()}  # of a steady flow
        self._held = [bound for bound in terms.bounds if holds(terms.plant, bound.limit)]
        self._is_other = np.array([not holds(terms.plant, limit) for limit in terms.limits], dtype=bool)
        course = self._run(self._present)
        is_needed = any(keeping(bound, course).excess.max() > 0 for bound in self._held)
        self._room = np.maximum(self._others(course) + INSIDE, 1.0) + ROOM * is_needed
        self.start = self._tried(self._present, course)

    def cheapest(self) -> tuple[dict[str, float], Course]:
        """The flows that are to change, and their course. None does unless that is needed, or worth it."""
        low, high, tried = self._low, self._high, [self.start]
        grain, reach, last = 10 ** np.floor(np.log10(RESOLUTION * high)), FIRST_REACH * high, np.zeros(len(high))
        for _ in range(MOST_ROUNDS if self._names else 0):
            flows = tried[-1].flows
            move = self._best_move(tried[-1], *(np.clip(flows + side * reach, low, high) - flows for side in (-1, 1)))
            if tried[-1].risk:  # or rounding would leave it just short
                move += 0.45 * grain * np.sign(move)
            is_moved = (np.abs(move) >= grain / 2) | (flows < low) | (flows > high)
            if not is_moved.any():
                break
            flows = np.where(is_moved, np.clip((np.round((flows + move) / grain) * grain).round(6), low, high), flows)
            reach, last = np.where(move * last < 0, np.minimum(reach, np.abs(last)) / 2, reach), move
            tried.append(self._tried(flows, self._run(flows)))
        within = [each for each in tried if np.all((low <= each.flows) & (each.flows <= high))]
        best = min(within, key=lambda each: (each.risk, each.cost))
        saves_little = best.cost > self.start.cost - WORTHWHILE * self._bill(self._present)
        if within[0] is self.start and not self.start.risk and saves_little:
            best = self.start
        return self._changed(best.flows), best.course

    def _changed(self, flows: np.ndarray) -> dict[str, float]:
        rows = zip(self._names, flows.tolist(), self._present, strict=True)
        return {name: flow for name, flow, present in rows if flow != present}

    def _bill(self, flows: np.ndarray) -> float:
        return float(np.dot([self._costs[name] for name in self._names], flows))

    def _run(self, flows: np.ndarray) -> Course:
        future = _with(self._future, self._changed(flows), batches.members_of(self._future.state))
        return outcomes.run(self._outlook, future, self._terms)

    def _tried(self, flows: np.ndarray, course: Course) -> Tried:
        """On the mean, the first run has these flows, and each other has one of them nudged."""
        nudged = flows[:, None] + np.insert(np.diag(NUDGE * self._high), 0, 0.0, axis=1)
        future = _with(mean_of(self._future), dict(zip(self._names, nudged, strict=True)), len(flows) + 1)
        moved, day = [*self._terms.variables, "effluent.flow"], len(future.times) // 2
        runs = outcomes.run_with_power(self._outlook, future, [*moved, *self._costs])
        second_day = future._replace(inputs=batches.between(future.inputs, day, 2 * day), times=future.times[day:])
        last_day = [outcomes.run_model(second_day, moved) for _ in range(SETTLING_DAYS)][-1]
        settled = {name: np.vstack([runs[name][:day], last_day[name]]) for name in moved}

        def excess(run: int) -> np.ndarray:
            soon, later = (
                {name: _shifted(course[name], each[name][:, [run]] - runs[name][:, :1]) for name in moved}
                for each in (runs, settled)
            )
            held = (keeping(bound, each).excess for bound in self._held for each in (soon, later))
            return np.concatenate([*held, self._others(soon) - self._room])

        rows = np.vstack([self._cost(runs), np.transpose([excess(run) for run in range(len(flows) + 1)])])
        return Tried(flows, course, float(self._cost(course).mean()), rows[1:, 0], rows[:, 1:] - rows[:, :1])

    def _others(self, course: Course) -> np.ndarray:
        return confident(self._terms.usage(first_day(course))[self._is_other])

    def _cost(self, course: Course) -> np.ndarray:
        """Of power, pumping and chemicals together."""
        cost = sum(rate * course[name].mean(axis=0) for name, rate in self._costs.items())
        if price_of_a_kwh(self._terms):
            return cost + np.sum(list(self._terms.charges(course).values()), axis=0)
        return cost + course["blowers.power"].sum(axis=0) * self._terms.plant.step / HOUR

    def _best_move(self, tried: Tried, least: np.ndarray, most: np.ndarray) -> np.ndarray:
        """The unknowns are the moves, in nudges, and each excess that remains."""
        nudges, count = NUDGE * self._high, len(tried.excess)
        result = linprog(
            np.concatenate([tried.slopes[0] / (self._bill(self._high) + 1e-9), np.full(count, PENALTY)]),
            A_ub=np.hstack([tried.slopes[1:], -np.eye(count)]),
            b_ub=-tried.excess - INSIDE,
            bounds=[*zip(least / nudges, most / nudges, strict=True), *[(0, None)] * count],
        )
        return result.x[: len(nudges)] * nudges if result.success else np.zeros(len(nudges))


def first_day(course: Course) -> Course:
    return {name: values[: len(values) // 2] for name, values in course.items()}


def _for_two_days(occasion: Occasion) -> Future:
    """The second day's air repeats the first's."""
    day = occasion.day()
    longer = occasion.outlook.future(2 * len(day.times))
    for name in ("do_setpoint", "nh4_setpoint"):
        setattr(longer.inputs.zones, name, np.tile(getattr(day.inputs.zones, name), (2, 1, 1)))
    return longer._replace(model=day.model)


def _with(future: Future, flows: Mapping[str, float | np.ndarray], members: int) -> Future:
    """With a state of its own, and these pumps held."""
    recycles = batches.widen(future.inputs, members).recycles
    for name, flow in flows.items():
        recycles.flow[:, future.model.pump_positions[name]] = flow
    return future._replace(state=batches.widen(future.state, members), inputs=future.inputs._replace(recycles=recycles))


def _shifted(members: np.ndarray, change: np.ndarray) -> np.ndarray:
    """With their mean changed by so much at each step, and their spread in proportion."""
    return members + change * (members + 1e-9) / (members.mean(axis=1, keepdims=True) + 1e-9)

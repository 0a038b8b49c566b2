"""Tries plans of DO setpoints: one on the whole ensemble, or many at once on the ensemble's mean.

A plan for one day would borrow from the next: it would leave ammonium in the tanks and let the nitrifiers dwindle.
So on the mean each plan runs for two days, and both count. The second repeats the first, but may be lifted towards the
highest setpoints, so that a heavy load tomorrow is met tomorrow. Those lifts, one a group, are a plan's last row.
"""

import math
from collections.abc import Mapping
from copy import copy, deepcopy
from typing import NamedTuple

import numpy as np

from twin.forecasting import outcomes
from twin.forecasting.advice.layout import Layout
from twin.forecasting.futures import MEMBERS
from twin.forecasting.outcomes import Foresight
from twin.forecasting.outlook import Future
from twin.forecasting.terms import Bound, Course, Terms
from twin.forecasting.whatif.changes import follow_do_setpoint
from twin.plant.clock import DAY, HOUR
from twin.process import batches
from twin.process.batches import Bundle

CONFIDENCE = 0.9
# The twin has never seen its nitrifiers at a DO that the plant has not tried, and they may need far more oxygen than it
# thinks. So what a plan adds to a limit's use, beyond the lowest tried DO, counts so many times. Tuned on simulations.
UNTRIED_WEIGHT = 2.5
# A dip at the peak of load says little of a DO that is held all day, and the filter takes days to learn from one.
TIME_TO_TRY = 3 * DAY
WINDOWS_A_DAY = 4
PEAK_SOFTNESS = 0.02  # of the mean power; a sharp peak gives no slope to any period but its own


class Trial(NamedTuple):
    """The next 24 hours on the whole ensemble."""

    setpoints: np.ndarray  # axes step and zone
    course: Course
    usage: np.ndarray  # of each limit by each member; 1 is just kept
    is_ammonium: np.ndarray  # by limit
    feedback: Mapping[str, float] = {}  # the settings of ammonium feedback, by names such as "tank.nh4_setpoint"

    @property
    def strain(self) -> float:
        """At most 1 when enough members keep all the limits at once."""
        return strain_of(self.usage)

    @property
    def risk(self) -> tuple[int, int]:
        """Lower is safer: the % by which the limits on ammonium are missed, and then that of all limits."""
        ammonium, overall = (max(strain_of(usage) - 1, 0.0) for usage in (self.usage[self.is_ammonium], self.usage))
        return math.ceil(100 * ammonium), math.ceil(100 * overall)


def strain_of(usage: np.ndarray) -> float:
    return float(np.quantile(usage.max(axis=0, initial=0.0), CONFIDENCE, method="higher"))


class OnTheMean(NamedTuple):
    """Over two days. The last axis of each is the plan. A usage is a value over its limit."""

    cost: np.ndarray
    usage: np.ndarray  # axes limit, window, plan; the first day's windows come first
    nitrifiers: np.ndarray  # g, at the end

    @property
    def usage_today(self) -> np.ndarray:
        return self.usage[:, :WINDOWS_A_DAY].max(axis=1)


class Trials:
    """`terms` cover two days. A setpoint moves from the zone's `present` one no faster than the plant file allows."""

    def __init__(self, outlook: Foresight, layout: Layout, terms: Terms, present: np.ndarray) -> None:
        plant = outlook.plant
        self.outlook, self.layout, self.terms, self.present = outlook, layout, terms, present
        self.day, self.shape = DAY // plant.step, (layout.shape[0] + 1, layout.shape[1])
        self.positions = [plant.zone_names.index(zone) for zone in layout.zones]
        self.today, future = self.future(days=1), self.future(days=2)
        self.periods = layout.periods_at(future.times - plant.step)
        self.mean = mean_of(future)
        self._softness = 0.0
        self._at_lowest_tried: Course | None = None

    def mind_experience(self, lowest_tried: Mapping[str, float]) -> None:
        """From here on, keep a margin for setpoints below the DO that each zone has held for `TIME_TO_TRY`."""
        lowest = np.array([lowest_tried[zone] for zone in self.layout.zones])
        if (lowest > self.layout.low).any():
            tried = np.clip(lowest, self.layout.low, self.layout.high)
            self._at_lowest_tried = self.on_the_ensemble(np.tile(tried, (self.day, 1))).course

    @property
    def is_ammonium(self) -> np.ndarray:
        return np.array([limit.variable in ("effluent.nh4", "effluent.tkn") for limit in self.terms.limits])

    def future(self, days: int, members: int = MEMBERS) -> Future:
        """The caller's own, in which the advised zones follow a DO setpoint."""
        future = self.outlook.future(days * self.day, members)
        for position in self.positions:
            follow_do_setpoint(future.model, position)
        return future

    def setpoints(self, plan: np.ndarray) -> np.ndarray:
        """As they would be published, for the next 24 hours. Axes: step, zone."""
        wanted = self.layout.rounded(self.layout.setpoints(plan[:-1]))[self.periods[: self.day]]
        return self.layout.eased(wanted, self.present, is_published=True)

    def judged(self, setpoints: np.ndarray, course: Course) -> Trial:
        usage = self.terms.usage(course)
        if tried := self._at_lowest_tried:
            # Nitrate rises with more air, of which there is no such doubt.
            has_more_ammonium = course["effluent.nh4"].mean(axis=0) > tried["effluent.nh4"].mean(axis=0)
            added = np.maximum(usage - self.terms.usage(tried), 0.0) * (self.is_ammonium[:, None] | has_more_ammonium)
            usage += (UNTRIED_WEIGHT - 1) * added
        return Trial(setpoints, course, usage, self.is_ammonium)

    def own_day(self, setpoints: np.ndarray) -> Future:
        """A copy of the next 24 hours at these setpoints, which the caller may change."""
        state, inputs = batches.each_array(self.today.state, np.copy), batches.each_array(self.today.inputs, np.copy)
        inputs.zones.do_setpoint[:, self.positions] = setpoints[..., None]
        return self.today._replace(model=deepcopy(self.today.model), state=state, inputs=inputs)

    def on_the_ensemble(self, setpoints: np.ndarray, day: Future | None = None) -> Trial:
        today = (day or self.today)._replace(state=batches.each_array(self.today.state, np.copy))
        today.inputs.zones.do_setpoint[:, self.positions] = setpoints[..., None]
        return self.judged(setpoints, outcomes.run(self.outlook, today, self.terms))

    def on_the_mean(self, plans: np.ndarray) -> OnTheMean:
        """`plans` has axes plan, row and group."""
        inputs = self.mean.inputs
        zones = batches.widen(inputs, len(plans)).zones
        shares = plans[:, self.periods]
        shares[:, self.day :] += plans[:, -1:] * (1 - shares[:, self.day :])
        wanted = self.layout.setpoints(shares).swapaxes(0, 1)
        zones.do_setpoint[:, self.positions] = self.layout.eased(wanted, self.present).swapaxes(1, 2)
        future = self.mean._replace(
            state=batches.widen(self.mean.state, len(plans)), inputs=inputs._replace(zones=zones)
        )
        plant, n2o = self.outlook.plant, self.outlook.n2o
        dos = [f"{zone.name}.do" for zone in plant.aerated_zones] if plant.energy.carbon_price else []
        course = outcomes.run_with_power(self.outlook, future, ["effluent.flow", *self.terms.variables, *dos])
        if dos and n2o and n2o.answers_to_do:  # plan by plan, since members would each get their own answer
            by_plan = [{name: course[name][:, [plan]] for name in dos} for plan in range(len(plans))]
            course["plant.n2o_emission"] = np.hstack([n2o.emission(outcomes.dos(plant, each)) for each in by_plan])
        return OnTheMean(
            cost=self.cost(course),
            usage=np.array([self._by_window(course, bound) for bound in self.terms.bounds]),
            nitrifiers=(future.state.zones.x_ba * future.model.tank_volumes).sum(axis=0),
        )

    def cost(self, course: Course) -> np.ndarray:
        """All the money, or the energy without a price."""
        power = course["blowers.power"]
        if self.terms.prices is None or not self.terms.prices.any():
            return power.sum(axis=0) * self.outlook.plant.step / HOUR
        self._softness = self._softness or PEAK_SOFTNESS * float(power.mean())
        return np.sum(list(self.terms.charges(course, self._softness).values()), axis=0)

    def _by_window(self, course: Course, bound: Bound) -> np.ndarray:
        """The peak of each few hours, or the mean of the 24 hours that end with them. The first day has one mean."""
        if bound.limit.on == "peak":
            return bound.usage(course, 1).reshape(2 * WINDOWS_A_DAY, self.day // WINDOWS_A_DAY, -1).max(axis=1)
        means = bound.usage(course, self.day)[:: self.day // WINDOWS_A_DAY]
        return np.concatenate([means[:1].repeat(WINDOWS_A_DAY - 1, axis=0), means])


def mean_of(future: Future) -> Future:
    """With one member, which is the mean of all."""
    mean = future._replace(model=copy(future.model), state=_mean(future.state), inputs=_mean(future.inputs))
    mean.model.parameters = _mean(future.model.parameters)
    return mean


def _mean(bundle: Bundle) -> Bundle:
    return batches.each_array(bundle, lambda array: array.mean(axis=-1, keepdims=True))

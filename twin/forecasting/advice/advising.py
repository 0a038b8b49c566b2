"""Answers "what should I set?": the cheapest setpoints for the next 24 hours that keep the effluent limits."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import cast

import numpy as np

from twin.forecasting import outcomes
from twin.forecasting.advice import further, schedules, worth
from twin.forecasting.advice.as_run import AsRun
from twin.forecasting.advice.blockers import blockers
from twin.forecasting.advice.feedback import best_settings, moved
from twin.forecasting.advice.first_step import first_step, instructions, what_to_watch
from twin.forecasting.advice.layout import Layout, advised_zones
from twin.forecasting.advice.leeway import Leeway
from twin.forecasting.advice.looped_do import looped_do
from twin.forecasting.advice.parts import Occasion
from twin.forecasting.advice.search import cheapest_plan
from twin.forecasting.advice.swing_zones import SwingZones
from twin.forecasting.advice.trials import TIME_TO_TRY, Trial, Trials, strain_of
from twin.forecasting.advice.words import beyond_the_air, finished, put_in_words
from twin.forecasting.documents import Advice, Entry, FirstStep, Interval, Saving
from twin.forecasting.outcomes import Foresight
from twin.forecasting.outlook import Outlook
from twin.forecasting.reliance import absurd_prices, cautions, doubt_about_energy, guarding_probes, reason_to_withhold
from twin.forecasting.terms import Course, Terms
from twin.forecasting.whatif.warnings import air_warnings
from twin.plant.clock import DAY, HOUR
from twin.plant.day_ahead import DayAhead
from twin.plant.permit import Limit, Permit
from twin.plant.variables import place_of
from twin.results import iso_time

ASSUMED_LIMIT = Limit("effluent.nh4", "daily_mean", 2.0)  # for a simulation, which has no past to take a value from
HOLD_AMMONIUM = ("effluent.nh4", "effluent.tkn")  # a limit on all nitrogen would let ammonium take the place of nitrate
NOT_BY_AIR = ("effluent.tss", "effluent.po4", "effluent.tp")
LIFETIME = 3 * HOUR  # advice is renewed hourly, so this outlasts two failures
NO_CHANCE = cast(Interval, {"value": None, "lo": 0.0, "hi": 1.0})


def advise(
    outlook: Foresight,
    limits: Sequence[Limit] | None = None,
    previous: Advice | None = None,
    day_ahead: DayAhead | None = None,
) -> Advice:
    """The advice, ready for JSON; docs/advice.md has its form. `limits` default to the plant file's.

    The search starts from the `previous` advice if there is one, which takes about half the time.
    """
    adviser = _Adviser(outlook, outlook.plant.limits if limits is None else limits, day_ahead)
    reason = reason_to_withhold(outlook, limits) or absurd_prices(adviser.terms) or adviser.leeway.absurd_setpoint()
    return finished(outlook.plant, adviser.withheld(reason) if reason else adviser.given(previous))


def withheld_advice(outlook: Foresight, reason: str) -> Advice:
    """For a `reason` that only the caller knows, such as a twin that has stalled."""
    return finished(outlook.plant, _Adviser(outlook, outlook.plant.limits, None).withheld(reason))


class _Adviser:
    def __init__(self, outlook: Foresight, limits: Sequence[Limit], day_ahead: DayAhead | None) -> None:
        plant = outlook.plant
        self.outlook, self.day_ahead, self.swing_zones = outlook, day_ahead, SwingZones(outlook)
        self.layout = Layout(plant, self.swing_zones.others, outlook.time, day_ahead)
        self.starts = outlook.time + np.arange(0, DAY, plant.step)
        self.limits = limits if isinstance(limits, Permit) else Permit(limits, plant.limits.prices)
        self.terms = self._terms(further.left_to_the_air(plant, self.limits))
        self.as_run = AsRun(outlook, self.layout.zones, self.terms)
        self.leeway = Leeway(outlook, self.layout, self.as_run)
        self.is_assumed = not self._holds_ammonium_all_day()
        if self.is_assumed:
            self.terms = self._terms([*self.terms.limits, ASSUMED_LIMIT._replace(value=self._usual_ammonium())])
        self.doubt = doubt_about_energy(outlook)

    def withheld(self, reason: str) -> Advice:
        """In the form of any advice, so that a program which follows the schedule is led back to safe setpoints."""
        advice = self._no_change()
        for limit in advice["limits"]:
            for figures in (advice["baseline"], advice["scenario"]):
                outcomes.by_key(figures)[limit["key"]] = NO_CHANCE.copy()
        advice["withheld"], advice["reason"], advice["warnings"] = True, reason, [reason]
        advice["chance_of_keeping_limits"] = advice["chance_with_no_change"] = None
        advice["keeps_limits"], advice["saving_in_doubt"] = False, None
        advice["schedule"] = self._schedule(self.as_run.safe, None)
        put_in_words(self.outlook.plant, advice)
        return advice

    def given(self, previous: Advice | None) -> Advice:
        trials = Trials(self.outlook, self.layout, self.terms, self.as_run.present)
        feedback = self.as_run.feedback
        if isinstance(self.outlook, Outlook) and not feedback:  # a simulation knows its own model
            trials.mind_experience(self.outlook.futures.lowest_do(TIME_TO_TRY))
        is_a_high_day = self.is_assumed and _chance(self._terms(self.terms.limits[-1:]), self.as_run.course) < 0.5
        if self.is_assumed:
            trials.terms = self._with_room(trials)
            if len(self.terms.limits) > 1:  # or else the limits that were given would seem out of reach
                self.terms = trials.terms
        trials.terms = further.priced(self._within_reach(trials.terms), self.as_run.course)
        baseline = trials.judged(self.as_run.setpoints, self.as_run.course)
        if feedback:
            plan = best_settings(trials, baseline, feedback, self.leeway.blind)
        else:
            plan = cheapest_plan(trials, self._start(previous)).trial

        advice = self._no_change()
        advice["warnings"] += self.leeway.warnings() + self.swing_zones.warnings()
        is_adopted = worth.is_better(trials.terms, baseline, plan)
        if is_adopted and self.leeway.unnamed_feedback():  # what the plant has must not give way to a mere chance
            is_adopted = worth.is_needed_or_sure(trials.terms, baseline, plan)
        if is_a_high_day and worth.keeps_limits(
            trials.terms, baseline
        ):  # the assumed limit gave way, so it is no guard
            is_adopted = False
        if is_adopted:
            self._adopt(advice, plan)
            advice["warnings"] += air_warnings(trials.today, plan.course)
            if not self.doubt:
                advice["warnings"] += outcomes.carbon_warnings(self.outlook, baseline.course, plan.course)
            if step := first_step(trials, baseline, plan):
                advice["first_step"] = self._first_step(step)
        else:  # min_do would be a large change, which nothing here has advised
            advice["not_for_control"] = self.leeway.below_the_floor()
        if not self.doubt:
            advice["blockers"] = blockers(trials, plan, plan if is_adopted else baseline)
        course = plan.course if is_adopted else baseline.course
        self._put_in_words(advice, course)
        day = partial(trials.own_day, plan.setpoints) if is_adopted else partial(self.outlook.future, len(self.starts))
        further.join(advice, Occasion(self.outlook, self.terms, course, day, previous, self.limits, self.day_ahead))
        return advice

    def _within_reach(self, terms: Terms) -> Terms:
        """Without a limit that is at risk and that air cannot mend, which would hide the risk to all the others."""
        rows = zip(terms.limits, terms.usage(self.as_run.course), strict=True)
        limits = [limit for limit, usage in rows if limit.variable not in NOT_BY_AIR or strain_of(usage[None]) <= 1]
        return terms if limits == terms.limits else self._terms(Permit(limits, self.limits.prices))

    def _put_in_words(self, advice: Advice, course: Course) -> None:
        """The lines speak of the limits that are within the air's reach, and one more names the others."""
        terms, told = self._within_reach(self.terms), advice.copy()
        told["limits"], told["keeps_limits"] = terms.described(), strain_of(terms.usage(course)) <= 1
        told["chance_of_keeping_limits"] = _chance(terms, course)
        told["chance_with_no_change"] = _chance(terms, self.as_run.course)
        put_in_words(self.outlook.plant, told)
        beyond = [limit["text"] for limit in advice["limits"] if limit not in told["limits"]]
        advice["lines"], advice["notes"] = [*told["lines"], *beyond_the_air(beyond)], told["notes"]

    def _holds_ammonium_all_day(self) -> bool:
        """At the turn of a season, a limit covers only some of the two days that the terms span."""
        bounds = (bound for bound in self.terms.bounds if bound.limit.variable in HOLD_AMMONIUM)
        in_force = [np.isfinite(bound.allowance[: len(self.starts)]) for bound in bounds]
        return bool(np.any(in_force, axis=0).all())

    def _no_change(self) -> Advice:
        time, course = self.outlook.time, self.as_run.course
        return {
            "summary": "",
            "lines": [],
            "notes": [],
            "time": iso_time(time),
            "until": iso_time(time + DAY),
            "expires": iso_time(time + LIFETIME),
            "withheld": False,
            "reason": None,
            "keeps_limits": strain_of(self.terms.usage(course)) <= 1,
            "worthwhile": False,
            "chance_of_keeping_limits": _chance(self.terms, course),
            "chance_with_no_change": _chance(self.terms, course),
            "limit_is_assumed": self.is_assumed,
            "saving": worth.saving(self.terms, course, course),
            "saving_in_doubt": self.doubt,
            "first_step": None,
            "schedule": self._schedule(self.as_run.present, course),
            "as_run": self._schedule(self.leeway.as_run, course),
            "thresholds": {},
            "ammonium_control": schedules.by_zone(moved(self.outlook.plant, self.as_run.feedback), schedules.OF_A_LOOP),
            "instruction": [],
            "present": self._named(self.as_run.present) | self.swing_zones.present(course) | self.as_run.feedback,
            "bounds": self.layout.bounds | self.swing_zones.bounds,
            "swing_zones": self.swing_zones.names,
            "not_for_control": None,
            "set": {},
            "blockers": [],
            "warnings": [*cautions(self.outlook, self.limits), *self.terms.unpriced()],
            **outcomes.compared(self.terms, course, course),
        }

    def _adopt(self, advice: Advice, plan: Trial) -> None:
        zones, compared = self.layout.zones, outcomes.compared(self.terms, self.as_run.course, plan.course)
        advice["scenario"], advice["series"] = compared["scenario"], compared["series"]
        advice["change"], advice["change_percent"] = compared["change"], compared["change_percent"]
        advice["worthwhile"], advice["saving"] = True, self._saving(plan.course)
        advice["keeps_limits"] = strain_of(self.terms.usage(plan.course)) <= 1
        advice["chance_of_keeping_limits"] = _chance(self.terms, plan.course)
        advice["schedule"] = self._schedule(plan.setpoints, plan.course, self.outlook.do_range)
        advice["set"] = {
            f"{zone}.do_setpoint": schedules.by_time_of_day(self.starts, column, self.layout.timezone)
            for zone, column in zip(zones, plan.setpoints.T, strict=True)
        }
        advice["set"].update(self._changed_feedback(plan))
        advice["thresholds"] = schedules.by_zone(self._changed_feedback(plan), schedules.OF_SWITCHING)
        advice["ammonium_control"] |= schedules.by_zone(plan.feedback, schedules.OF_A_LOOP)
        now = self._named(plan.setpoints[0]) | dict(plan.feedback)
        advice["instruction"] = instructions(self.outlook.plant, advice["present"], now)

    def _by_zone(self, setpoints: np.ndarray, course: Course | None) -> dict[str, np.ndarray]:
        """Every advised zone's DO setpoint by step, from those that were searched for and the course that they give."""
        plant, zones = self.outlook.plant, self.layout.zones
        found = dict(zip(zones, np.broadcast_to(setpoints, (len(self.starts), len(zones))).T, strict=True))
        found |= looped_do(plant, self.starts, course, self.leeway.blind)
        found |= {zone: np.full(len(self.starts), do) for zone, do in self.swing_zones.for_a_plc(course).items()}
        return {zone: found[zone] for zone in advised_zones(plant)}

    def _schedule(
        self, setpoints: np.ndarray, course: Course | None, tried: Mapping[str, tuple[float, float]] | None = None
    ) -> list[Entry]:
        searched = {} if tried is None else {zone: tried.get(zone, (np.inf, -np.inf)) for zone in self.layout.zones}
        return schedules.entries(self.starts, self._by_zone(setpoints, course), searched)

    def _named(self, setpoints: np.ndarray) -> dict[str, float]:
        return {f"{zone}.do_setpoint": do for zone, do in zip(self.layout.zones, setpoints.tolist(), strict=True)}

    def _changed_feedback(self, plan: Trial) -> dict[str, float]:
        """All the settings of each zone in which any changes."""
        zones = {place_of(name) for name, value in plan.feedback.items() if value != self.as_run.feedback[name]}
        return {name: value for name, value in plan.feedback.items() if place_of(name) in zones}

    def _first_step(self, step: Trial) -> FirstStep:
        has_less_air = step.course["effluent.nh4"].mean() > self.as_run.course["effluent.nh4"].mean()
        return {
            "do_setpoint": {zone: float(do.max()) for zone, do in self._by_zone(step.setpoints, step.course).items()},
            "set": self._named(step.setpoints[0]) | self._changed_feedback(step),
            "saving": self._saving(step.course),
            "chance_of_keeping_limits": _chance(self.terms, step.course),
            "watch": what_to_watch(step, guarding_probes(self.outlook, self.terms.limits), has_less_air),
        }

    def _saving(self, course: Course) -> Saving:
        return worth.saving(self.terms, self.as_run.course, self.as_run.course if self.doubt else course)

    def _terms(self, limits: Sequence[Limit]) -> Terms:
        return outcomes.terms_of(self.outlook, 2 * len(self.starts), limits, self.day_ahead)

    def _usual_ammonium(self) -> float:
        """The daily mean on a high day lately. A twin in its first day has only the day to come."""
        ledger = self.outlook.ledger
        if ledger and np.isfinite(ledger.usual_ammonium):
            return float(ledger.usual_ammonium)
        reached = ASSUMED_LIMIT.value * strain_of(self._terms([ASSUMED_LIMIT]).usage(self.as_run.course))
        return max(math.ceil(10 * reached) / 10, 0.1)

    def _with_room(self, trials: Trials) -> Terms:
        """A limit that nobody gave is no reason for more air, so it gives way to what the plant reaches."""
        *given, assumed = self.terms.limits
        reached = strain_of(trials.judged(self.as_run.setpoints, self.as_run.course).usage[-1:])
        return self._terms([*given, assumed._replace(value=max(reached + 1e-6, 1.0) * assumed.value)])

    def _start(self, previous: Advice | None) -> np.ndarray | None:
        if not previous or previous.get("withheld"):
            return None
        setpoints = schedules.repeated(schedules.to_follow(previous), self.layout.zones, self.starts)
        return None if setpoints is None else self.layout.shares_of(self.starts, setpoints)


def _chance(terms: Terms, course: Course) -> float:
    return float((terms.usage(course).max(axis=0) <= 1).mean())

"""Answers "what should I set?": the cheapest DO setpoints for the next 24 hours that keep the effluent limits."""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from twin.forecasting import outcomes
from twin.forecasting.advice import schedules, worth
from twin.forecasting.advice.as_run import AsRun
from twin.forecasting.advice.blockers import blockers
from twin.forecasting.advice.first_step import first_step, what_to_watch
from twin.forecasting.advice.layout import Layout, advised_zones, eased
from twin.forecasting.advice.search import cheapest_plan
from twin.forecasting.advice.thresholds import as_settings, best_thresholds, switched_zones
from twin.forecasting.advice.trials import Trial, Trials, strain_of
from twin.forecasting.advice.words import summary
from twin.forecasting.documents import Advice, FirstStep, Interval, Saving
from twin.forecasting.outcomes import Foresight
from twin.forecasting.outlook import Outlook
from twin.forecasting.reliance import cautions, doubt_about_energy, guarding_probes, reason_to_withhold
from twin.forecasting.terms import Course, Terms
from twin.forecasting.whatif.warnings import air_warnings
from twin.plant.clock import DAY, HOUR
from twin.plant.day_ahead import DayAhead
from twin.plant.permit import Limit
from twin.results import iso_time

ASSUMED_LIMIT = Limit("effluent.nh4", "daily_mean", 2.0)  # for a simulation, which has no past to take a value from
HOLD_AMMONIUM = tuple(f"effluent.{name}" for name in ("nh4", "tkn", "tin", "tn"))
LIFETIME = 3 * HOUR  # advice is renewed hourly, so this outlasts two failures
NO_CHANCE = cast(Interval, {"value": None, "lo": 0.0, "hi": 1.0})


def advise(
    outlook: Foresight,
    limits: Sequence[Limit] | None = None,
    previous: Advice | None = None,
    day_ahead: DayAhead | None = None,
) -> Advice:
    """The advice, ready for JSON; docs/whatif.md has its form. `limits` default to the plant file's.

    The search starts from the `previous` advice if there is one, which takes about half the time.
    """
    adviser = _Adviser(outlook, outlook.plant.limits if limits is None else limits, day_ahead)
    reason = reason_to_withhold(outlook, limits)
    advice = adviser.withheld(reason) if reason else adviser.given(previous)
    advice["summary"] = summary(outlook.plant, advice)
    return advice


def withheld_advice(outlook: Foresight, reason: str) -> Advice:
    """For a `reason` that only the caller knows, such as a twin that has stalled."""
    advice = _Adviser(outlook, outlook.plant.limits, None).withheld(reason)
    advice["summary"] = summary(outlook.plant, advice)
    return advice


class _Adviser:
    def __init__(self, outlook: Foresight, limits: Sequence[Limit], day_ahead: DayAhead | None) -> None:
        plant = outlook.plant
        self.outlook, self.day_ahead = outlook, day_ahead
        self.layout = Layout(plant, advised_zones(plant), outlook.time, day_ahead)
        self.starts = outlook.time + np.arange(0, DAY, plant.step)
        self.limits, self.terms = limits, self._terms(limits)
        self.as_run = AsRun(outlook, self.layout.zones, self.terms)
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
        advice["schedule"] = schedules.entries(self.layout.zones, self.starts, self.as_run.safe[None], None)
        return advice

    def given(self, previous: Advice | None) -> Advice:
        blind = self._hold_blind_zones()
        trials = Trials(self.outlook, self.layout, self.terms, self.as_run.present)
        is_switched = bool(switched_zones(self.outlook.plant, self.layout.zones))
        if isinstance(self.outlook, Outlook) and not is_switched:  # a simulation knows its own model
            trials.mind_experience()
        if self.is_assumed:
            trials.terms = self._with_room(trials)
        baseline = trials.judged(self.as_run.setpoints, self.as_run.course)
        plan = best_thresholds(trials, baseline) if is_switched else cheapest_plan(trials, self._start(previous)).trial

        advice = self._no_change()
        advice["warnings"] += [f"{zone}: its DO probe has an alarm, so its setpoint is not lowered." for zone in blind]
        advice["warnings"] += self._run_below_the_floor()
        if is_adopted := worth.is_better(trials.terms, baseline, plan):
            self._adopt(advice, plan)
            advice["warnings"] += air_warnings(trials.today, plan.course)
            if not self.doubt:
                advice["warnings"] += outcomes.carbon_warnings(self.outlook, baseline.course, plan.course)
            if step := plan if is_switched else first_step(trials, baseline, plan):
                advice["first_step"] = self._first_step(step)
        if not self.doubt:
            advice["blockers"] = blockers(trials, plan, plan if is_adopted else baseline)
        return advice

    def _holds_ammonium_all_day(self) -> bool:
        """At the turn of a season, a limit covers only some of the two days that the terms span."""
        bounds = (bound for bound in self.terms.bounds if bound.limit.variable in HOLD_AMMONIUM)
        in_force = [np.isfinite(bound.allowance[: len(self.starts)]) for bound in bounds]
        return bool(np.any(in_force, axis=0).all())

    def _hold_blind_zones(self) -> list[str]:
        """Those whose DO probe has an alarm get no less than the highest setpoint of their day. Return them."""
        alarmed = {fault.signal for fault in self.outlook.faults}
        blind = [zone for zone in self.layout.zones if f"{zone}.do" in alarmed]
        highest = np.minimum(self.as_run.setpoints.max(axis=0), self.layout.high)
        self.layout.raise_floor(np.maximum(self.as_run.present, highest) * np.isin(self.layout.zones, blind))
        return blind

    def _run_below_the_floor(self) -> list[str]:
        """As a swing zone is. The air that a schedule adds there can outweigh all that it saves elsewhere."""
        bounds, usual = self.outlook.plant.advice.bounds, self.as_run.setpoints.mean(axis=0)
        zones = [zone for zone, do in zip(self.layout.zones, usual, strict=True) if do < bounds(zone)[0] / 2]
        warning = (
            f"{', '.join(zones)}: the usual DO is far below advice.min_do, so every schedule adds air there. "
            "If that DO is meant, give the zone its own min_do, or advise = false, under [advice.zones]."
        )
        return [warning] if zones else []

    def _no_change(self) -> Advice:
        time, course, zones = self.outlook.time, self.as_run.course, self.layout.zones
        # A control system follows these, so they obey the operator's bounds on less air as any schedule does.
        as_run = eased(self.outlook.plant, np.maximum(self.as_run.setpoints, self.layout.low), self.as_run.present)
        return {
            "summary": "",
            "time": iso_time(time),
            "until": iso_time(time + DAY),
            "expires": iso_time(time + LIFETIME),
            "withheld": False,
            "reason": None,
            "keeps_limits": strain_of(self.terms.usage(course)) <= 1,
            "worthwhile": False,
            "chance_of_keeping_limits": self._chance(course),
            "chance_with_no_change": self._chance(course),
            "limit_is_assumed": self.is_assumed,
            "saving": worth.saving(self.terms, course, course),
            "saving_in_doubt": self.doubt,
            "first_step": None,
            "schedule": schedules.entries(zones, self.starts, self.as_run.present[None], None),
            "as_run": schedules.entries(zones, self.starts, as_run.round(2), None),
            "thresholds": {},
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
        advice["chance_of_keeping_limits"] = self._chance(plan.course)
        advice["schedule"] = schedules.entries(zones, self.starts, plan.setpoints, self.outlook.do_range)
        advice["set"] = {
            f"{zone}.do_setpoint": schedules.by_time_of_day(self.starts, column, self.layout.timezone)
            for zone, column in zip(zones, plan.setpoints.T, strict=True)
        }
        advice["set"].update(as_settings(plan.thresholds))
        advice["thresholds"] = dict(plan.thresholds)

    def _first_step(self, step: Trial) -> FirstStep:
        setpoints = dict(zip(self.layout.zones, step.setpoints[0].tolist(), strict=True))
        return {
            "do_setpoint": setpoints,
            "set": {f"{zone}.do_setpoint": value for zone, value in setpoints.items()} | as_settings(step.thresholds),
            "saving": self._saving(step.course),
            "chance_of_keeping_limits": self._chance(step.course),
            "watch": what_to_watch(step, guarding_probes(self.outlook, self.terms.limits)),
        }

    def _saving(self, course: Course) -> Saving:
        return worth.saving(self.terms, self.as_run.course, self.as_run.course if self.doubt else course)

    def _chance(self, course: Course) -> float:
        return float((self.terms.usage(course).max(axis=0) <= 1).mean())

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

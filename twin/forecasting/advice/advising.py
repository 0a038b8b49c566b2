"""Answers "what should I set?": the cheapest setpoints for the next 24 hours that keep the effluent limits."""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from twin.forecasting import outcomes
from twin.forecasting.advice import schedules, worth
from twin.forecasting.advice.as_run import HELD_WITHIN, AsRun
from twin.forecasting.advice.blockers import blockers
from twin.forecasting.advice.bounds import HIGHEST_MEANT_DO
from twin.forecasting.advice.feedback import best_settings, moved
from twin.forecasting.advice.first_step import first_step, instructions, what_to_watch
from twin.forecasting.advice.layout import Layout, advised_zones, setpoint_zones
from twin.forecasting.advice.search import cheapest_plan
from twin.forecasting.advice.trials import Trial, Trials, strain_of
from twin.forecasting.advice.words import summary
from twin.forecasting.documents import Advice, FirstStep, Interval, Saving
from twin.forecasting.outcomes import Foresight
from twin.forecasting.outlook import Outlook
from twin.forecasting.reliance import absurd_prices, cautions, doubt_about_energy, guarding_probes, reason_to_withhold
from twin.forecasting.terms import Course, Terms
from twin.forecasting.whatif.warnings import air_warnings
from twin.plant.clock import DAY, HOUR
from twin.plant.day_ahead import DayAhead
from twin.plant.permit import Limit
from twin.plant.variables import place_of
from twin.results import iso_time

ASSUMED_LIMIT = Limit("effluent.nh4", "daily_mean", 2.0)  # for a simulation, which has no past to take a value from
HOLD_AMMONIUM = ("effluent.nh4", "effluent.tkn")  # a limit on all nitrogen would let ammonium take the place of nitrate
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
    reason = reason_to_withhold(outlook, limits) or absurd_prices(adviser.terms) or adviser.absurd_setpoint()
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
        self.layout = Layout(plant, setpoint_zones(plant), outlook.time, day_ahead)
        self.starts = outlook.time + np.arange(0, DAY, plant.step)
        self.limits, self.terms = limits, self._terms(limits)
        self.as_run = AsRun(outlook, self.layout.zones, self.terms)
        self.blind = self._blind_zones()
        self._make_room_for_the_usual_do()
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
        self._hold_blind_zones()
        trials = Trials(self.outlook, self.layout, self.terms, self.as_run.present)
        feedback = self.as_run.feedback
        if isinstance(self.outlook, Outlook) and not feedback:  # a simulation knows its own model
            trials.mind_experience()
        if self.is_assumed:
            trials.terms = self._with_room(trials)
        baseline = trials.judged(self.as_run.setpoints, self.as_run.course)
        if feedback:
            plan = best_settings(trials, baseline, feedback, self.blind)
        else:
            plan = cheapest_plan(trials, self._start(previous)).trial

        advice = self._no_change()
        advice["warnings"] += [
            f"{zone}: its {probe} probe has an alarm, so it gets no less air." for zone, probe in self.blind.items()
        ]
        advice["warnings"] += [*(far_below := self._run_below_the_floor()), *self._unnamed_feedback()]
        if is_adopted := worth.is_better(trials.terms, baseline, plan):
            self._adopt(advice, plan)
            advice["warnings"] += air_warnings(trials.today, plan.course)
            if not self.doubt:
                advice["warnings"] += outcomes.carbon_warnings(self.outlook, baseline.course, plan.course)
            if step := first_step(trials, baseline, plan):
                advice["first_step"] = self._first_step(step)
        elif far_below:  # min_do would be a large change, which nothing here has advised
            advice["not_for_control"] = far_below[0]
        if not self.doubt:
            advice["blockers"] = blockers(trials, plan, plan if is_adopted else baseline)
        return advice

    def _holds_ammonium_all_day(self) -> bool:
        """At the turn of a season, a limit covers only some of the two days that the terms span."""
        bounds = (bound for bound in self.terms.bounds if bound.limit.variable in HOLD_AMMONIUM)
        in_force = [np.isfinite(bound.allowance[: len(self.starts)]) for bound in bounds]
        return bool(np.any(in_force, axis=0).all())

    def absurd_setpoint(self) -> str | None:
        """A setpoint in use that is far beyond the bounds, and that the zone's DO does not bear out."""
        rows = zip(self.layout.zones, self.as_run.present, self.as_run.usual[:, 1], self.layout.high, strict=True)
        for zone, present, usual, high in rows:
            if present > high + HELD_WITHIN and not usual <= HIGHEST_MEANT_DO:
                return (
                    f"The DO setpoint of {zone} reads {present:g} mg/L, which it cannot be. Check that signal's unit."
                )
        return None

    def _blind_zones(self) -> dict[str, str]:
        """The advised zones whose control follows a probe that has an alarm, each with what that probe measures."""
        plant, alarmed = self.outlook.plant, {fault.signal for fault in self.outlook.faults}
        zones = [zone for zone in plant.zones if zone.name in advised_zones(plant)]
        by_ammonium = {zone.name: "ammonium" for zone in zones if getattr(zone.control, "sensor", None) in alarmed}
        return by_ammonium | {zone.name: "DO" for zone in zones if f"{zone.name}.do" in alarmed}

    def _make_room_for_the_usual_do(self) -> None:
        """A DO that only follows the load dips for some hours, which is no ground to hold it that low all day."""
        layout, as_run = self.layout, self.as_run
        layout.make_room(np.where(np.isin(layout.zones, list(self.blind))[:, None], np.nan, as_run.usual))
        self._least = layout.low
        filed = [self.outlook.plant.advice.bounds(zone)[0] for zone in layout.zones]
        daily = np.minimum(as_run.setpoints.mean(axis=0).round(1), filed)
        layout.raise_floor(np.where(as_run.holds_setpoint, 0.0, daily))

    def _hold_blind_zones(self) -> None:
        """They get no less than the highest setpoint of their day."""
        highest = np.minimum(np.maximum(self.as_run.present, self.as_run.setpoints.max(axis=0)), self.layout.high)
        floor = highest * np.isin(self.layout.zones, list(self.blind))
        self.layout.raise_floor(floor)
        self._least = np.maximum(self._least, floor)

    def _run_below_the_floor(self) -> list[str]:
        """As a swing zone is. The air that a schedule adds there can outweigh all that it saves elsewhere."""
        bounds, usual = self.layout.bounds, self.as_run.setpoints.mean(axis=0)
        zones = [zone for zone, do in zip(self.layout.zones, usual, strict=True) if do < bounds[zone][0] / 2]
        warning = (
            f"{', '.join(zones)}: the usual DO is far below advice.min_do, so every schedule adds air there. "
            "If that DO is meant, give the zone its own min_do, or advise = false, under [advice.zones]."
        )
        return [warning] if zones else []

    def _unnamed_feedback(self) -> list[str]:
        unnamed = {zone.name for zone in self.outlook.plant.zones if zone.control is None}
        rows = zip(self.layout.zones, self.as_run.holds_setpoint, strict=True)
        zones = [zone for zone, holds_setpoint in rows if zone in unnamed and not holds_setpoint]
        warning = (
            f"{', '.join(zones)}: the DO is not held level, and the plant file names no control. If the air follows "
            "ammonium, name that control, and the advice will be for its settings in place of a DO setpoint."
        )
        return [warning] if zones else []

    def _no_change(self) -> Advice:
        time, course, zones = self.outlook.time, self.as_run.course, self.layout.zones
        # A control system follows these, so they obey the operator's bounds as any schedule does.
        within = np.clip(self.as_run.setpoints, self._least, self.layout.high)
        as_run = self.layout.eased(within, self.as_run.present, is_published=True)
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
            "as_run": schedules.entries(zones, self.starts, as_run, None),
            "thresholds": {},
            "ammonium_control": schedules.by_zone(moved(self.outlook.plant, self.as_run.feedback), schedules.OF_A_LOOP),
            "instruction": [],
            "present": self._named(self.as_run.present) | self.as_run.feedback,
            "bounds": self.layout.bounds,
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
        advice["chance_of_keeping_limits"] = self._chance(plan.course)
        advice["schedule"] = schedules.entries(zones, self.starts, plan.setpoints, self.outlook.do_range)
        advice["set"] = {
            f"{zone}.do_setpoint": schedules.by_time_of_day(self.starts, column, self.layout.timezone)
            for zone, column in zip(zones, plan.setpoints.T, strict=True)
        }
        advice["set"].update(self._changed_feedback(plan))
        advice["thresholds"] = schedules.by_zone(self._changed_feedback(plan), schedules.OF_SWITCHING)
        advice["ammonium_control"] |= schedules.by_zone(plan.feedback, schedules.OF_A_LOOP)
        now = self._named(plan.setpoints[0]) | dict(plan.feedback)
        advice["instruction"] = instructions(self.outlook.plant, advice["present"], now)

    def _named(self, setpoints: np.ndarray) -> dict[str, float]:
        return {f"{zone}.do_setpoint": do for zone, do in zip(self.layout.zones, setpoints.tolist(), strict=True)}

    def _changed_feedback(self, plan: Trial) -> dict[str, float]:
        """All the settings of each zone in which any changes."""
        zones = {place_of(name) for name, value in plan.feedback.items() if value != self.as_run.feedback[name]}
        return {name: value for name, value in plan.feedback.items() if place_of(name) in zones}

    def _first_step(self, step: Trial) -> FirstStep:
        setpoints = dict(zip(self.layout.zones, step.setpoints[0].tolist(), strict=True))
        return {
            "do_setpoint": setpoints,
            "set": self._named(step.setpoints[0]) | self._changed_feedback(step),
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

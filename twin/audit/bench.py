"""Tries changes on the record, and says what each saves and what it does to the effluent."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from twin.accounts.permit import limit_in_words, local_days
from twin.audit.rerun import MEMBERS, Rerun
from twin.audit.weeks import Weeks
from twin.blowers.header import NORMAL
from twin.blowers.record import POWER
from twin.forecasting.advice.doses import pumps
from twin.forecasting.outlook import Outlook
from twin.forecasting.reliance import doubt_about_energy, guarding_probes
from twin.forecasting.terms import Course, Terms, running_means
from twin.plant.clock import DAY
from twin.plant.equipment import Zone
from twin.plant.permit import Limit

LEAST_DAYS = 7  # for measures that rest on the biology, which the twin takes about as long to learn
AIR_DOUBT, WATER_DOUBT = 0.15, 0.5  # how far the model's shape may put a change off, as a logarithm
# DO rises along a real zone, so its mean falls by less than its probe's. On simulated plants of two or three tanks a
# zone, the saving from a lower DO was 0.77 to 0.85 of the model's over weeks, and about all of it over a day.
BY_LOWER_DO = 0.85
# Without meters the blowers are taken as ideal, though real ones have losses that do not fall with the air.
UNMETERED_SHARE, UNMETERED_DOUBT = 0.9, 0.15
WORST_AIR_MISFIT = 0.2  # of the record's energy
WORST_AMMONIUM_MISFIT = 3.0  # mg/L
# What a measure may add to the effluent's mean ammonium, mg/L, where the permit limits it and where it does not.
MOST_RISE_UNDER_A_LIMIT, MOST_RISE, MOST_PEAK_RISE = 1.0, 0.5, 2.0
MOST_TIME_OVER, MOST_EXCESS = 0.01, 0.005  # that a measure may add: shares of the time, and of a limit
STARVED, MOST_TIME_STARVED = 0.7, 0.05  # of the least DO that is allowed; and the share of time that may be added below
PEAK = 0.99  # the quantile
COOLING, COLD = 6.0, 10.0  # °C by which a winter is taken to be colder than the record, and at which it stops
_SPANS = {"peak": 0, "daily_mean": DAY, "weekly_mean": 7 * DAY}
NH4 = "effluent.nh4"


class NoMeasure(Exception):
    """Why a kind of measure is not to be had, in a whole sentence."""


class Option(NamedTuple):
    """One way to take a measure. The biology is run unless it gives the `power` itself."""

    set: dict[str, Any]  # as in a what-if query
    change: str  # in words
    power: np.ndarray | None = None  # the blowers', over what it was. Axes: step, member
    cause: str = ""  # what the record shows
    lowers_do: bool = True  # whether that is how the biology saves; a cap holds the air itself


class Outcome(NamedTuple):
    saved: np.ndarray  # kW, with axes step and member
    percent: np.ndarray  # by member, like the changes below
    effluent: dict[str, np.ndarray]
    objection: str | None  # why it must not be done
    litres: dict[str, np.ndarray]  # L/h that are saved, by dosing and member
    worth: np.ndarray  # as `percent`, with the chemicals counted as the energy that costs as much


def doubt(spread: float, seed: int) -> np.ndarray:
    """By member, factors with a mean of 1 whose logarithms have this standard deviation."""
    factors = np.random.default_rng(seed).permutation(np.exp(spread * NORMAL))
    return factors / factors.mean()


class Bench:
    def __init__(self, outlook: Outlook, weeks: Weeks) -> None:
        self.outlook, self.weeks, self.plant, self.blowers = outlook, weeks, outlook.plant, outlook.blowers
        self.power = weeks[POWER]
        self._runs: dict[tuple[str, float], Course] = {}

    @cached_property
    def cooling(self) -> float:
        """°C by which the cold season is colder than the record. After a year, the store shows that."""
        now, end = float(self.weeks["plant.temperature"].mean()), int(self.weeks.times[-1])
        steps = [self.weeks.history.step_at(end - week * 7 * DAY) for week in range(52)]
        seen = sorted(step.values.get("plant.temperature", now) for step in steps if step)
        coldest = float(np.mean(seen[:4])) if len(seen) > 45 else max(now - COOLING, COLD)
        return now - coldest if now - coldest > 1.0 else 0.0

    @property
    def rerun(self) -> Rerun:
        """Raises NoMeasure if the biology cannot be relied on."""
        if isinstance(self._rerun, str):
            raise NoMeasure(self._rerun)
        return self._rerun

    @property
    def reason_not_to_rerun(self) -> str | None:
        return self._rerun if isinstance(self._rerun, str) else None

    def least_do(self, zone: Zone) -> float:
        """The plant file's bound, or what the zone is used to if that is lower."""
        return min(self.plant.advice.bounds(zone.name)[0], self.weeks.quantile(f"{zone.name}.do", 0.1))

    def outcome(self, options: Sequence[Option], is_cold: bool = False) -> Outcome:
        """Of the options together."""
        changes = {name: value for option in options if option.power is None for name, value in option.set.items()}
        power, counts = np.tile(self.power[:, None], MEMBERS), self.weeks.counts
        effluent, objection = dict.fromkeys(("nh4_mean", "nh4_peak", "tn_mean"), np.zeros(MEMBERS)), None
        litres = dict[str, np.ndarray]()
        if changes:
            cooling = self.cooling if is_cold else 0.0
            before, after = self._run({}, cooling), self._run(changes, cooling)
            level = self.power[counts].mean() / before[POWER][counts].mean()
            level *= BY_LOWER_DO if any(each.lowers_do and each.power is None for each in options) else 1.0
            if self.plant.diffused_zones and not self.blowers.curve.is_learned:
                level = level * UNMETERED_SHARE * doubt(UNMETERED_DOUBT, seed=6)
            power = power - level * (before[POWER] - after[POWER]) * doubt(AIR_DOUBT, seed=1)
            power = power - pumps.recycling(self.plant, before) + pumps.recycling(self.plant, after)
            litres = self._litres(before, after)
            # In the cold, the nitrifiers take a sludge age to show what is left of them.
            judged = counts & (np.cumsum(counts) > is_cold * counts.sum() / 2)
            old, new = self._effluent(before, after)
            effluent = self._changes(old, new, judged)
            objection = self._objection(old, new, effluent, judged, cooling)
            if not all(each.lowers_do for each in options):  # a setpoint is within its bounds as it is
                objection = objection or self._starvation(before, after)
        surface = (self.power - self.weeks.blown_power)[:, None]
        for option in options:
            if option.power is not None:
                power = surface + (power - surface) * option.power
        saved = self.power[:, None] - power
        percent = 100 * saved[counts].mean(axis=0) / self.power[counts].mean()
        kw = sum(self._chemicals_in_kwh[f"{name}.dose"] * less for name, less in litres.items())
        return Outcome(saved, percent, effluent, objection, litres, percent + 100 * kw / self.power[counts].mean())

    def limits_in_force(self, judged: np.ndarray, cooling: float) -> list[tuple[Limit, np.ndarray]]:
        """Each with those of the `judged` steps in which it holds."""
        return [(limit, steps) for limit in self.plant.limits if (steps := judged & self._holds(limit, cooling)).any()]

    @cached_property
    def _chemicals_in_kwh(self) -> dict[str, float]:
        return pumps.in_kwh(self.plant, pumps.price_of_a_kwh(Terms(self.plant, self.weeks.times)))

    def _litres(self, before: Course, after: Course) -> dict[str, np.ndarray]:
        less = {x.name: (before[x.variable] - after[x.variable])[self.weeks.counts].mean(0) for x in self.plant.dosing}
        return {name: litres for name, litres in less.items() if litres.any()}

    @cached_property
    def _rerun(self) -> Rerun | str:
        outlook, weeks = self.outlook, self.weeks
        if weeks.days < LEAST_DAYS - 0.5:
            return f"It takes {LEAST_DAYS} days of record to weigh this against the effluent."
        subjects = {"nitrification", NH4, *guarding_probes(outlook, ())}
        found = next((each.message for each in outlook.trust.findings if each.subject in subjects), None)
        if found := found or doubt_about_energy(outlook):
            return f"The twin doubts results on which this rests. {found}"
        rerun = Rerun(outlook, weeks)
        power, ammonium = (rerun.baseline[name][weeks.counts].mean() for name in (POWER, NH4))
        energy_misfit = abs(power / self.power[weeks.counts].mean() - 1)
        if (
            not energy_misfit <= WORST_AIR_MISFIT
            or abs(ammonium - weeks[NH4][weeks.counts].mean()) > WORST_AMMONIUM_MISFIT
        ):
            return "The learned plant does not repeat the record's air and ammonium. Check the plant file's controls."
        return rerun

    def _run(self, changes: dict[str, Any], cooling: float) -> Course:
        if not (changes or cooling):
            return self.rerun.baseline
        if (key := (repr(changes), cooling)) not in self._runs:
            self._runs = {each: run for each, run in self._runs.items() if each[0] == "{}"}  # a run is large
            self._runs[key] = self.rerun.run(changes, cooling)
        return self._runs[key]

    def _effluent(self, before: Course, after: Course) -> tuple[Course, Course]:
        """The record's, changed as the model's changes from its own baseline."""
        old, new = {}, {}
        for name in self.rerun.effluent:
            baseline = self.rerun.baseline[name]
            recorded = self.weeks[name][:, None] if name in self.weeks else baseline
            # A model that runs higher than the record is nearer to losing nitrification, and answers more strongly.
            scale = np.clip(np.sqrt((recorded.mean() + 1e-9) / (baseline.mean() + 1e-9)), 0.5, 2.0)
            old[name] = np.maximum(recorded + scale * (before[name] - baseline), 0.0)
            new[name] = np.maximum(old[name] + scale * (after[name] - before[name]) * doubt(WATER_DOUBT, seed=2), 0.0)
        return old, new

    def _changes(self, old: Course, new: Course, judged: np.ndarray) -> dict[str, np.ndarray]:
        flow = self.weeks["influent.flow"][judged] + 1e-9
        means = {
            f"{name}_mean": np.average((new[f"effluent.{name}"] - old[f"effluent.{name}"])[judged], 0, flow)
            for name in ("nh4", "tn", "tp")
            if f"effluent.{name}" in new
        }
        return means | {"nh4_peak": np.quantile(new[NH4][judged], PEAK, 0) - np.quantile(old[NH4][judged], PEAK, 0)}

    def _objection(
        self, old: Course, new: Course, change: dict[str, np.ndarray], judged: np.ndarray, cooling: float
    ) -> str | None:
        in_force = self.limits_in_force(judged, cooling)
        for limit, steps in in_force:
            before, after = (self._usage(limit, course[limit.variable], steps) for course in (old, new))
            more_often = np.mean(after > 1) - np.mean(before > 1)
            further = np.mean(np.maximum(after - 1, 0.0)) - np.mean(np.maximum(before - 1, 0.0))
            if more_often > MOST_TIME_OVER or further > MOST_EXCESS:
                return f"would endanger the limit of {limit_in_words(self.plant, limit)}"
        is_limited = any(limit.variable == NH4 for limit, _ in in_force)
        if (rise := change["nh4_mean"].mean()) > (MOST_RISE_UNDER_A_LIMIT if is_limited else MOST_RISE):
            return f"would raise the effluent's mean ammonium by {rise:.1f} mg/L"
        if (rise := change["nh4_peak"].mean()) > MOST_PEAK_RISE and not is_limited:
            return f"would raise the effluent's peak ammonium by {rise:.1f} mg/L"
        return None

    def _holds(self, limit: Limit, cooling: float) -> np.ndarray:
        """The cold season has no date, so there a limit of any month holds."""
        limit = limit._replace(months=()) if cooling else limit
        return limit.holds(local_days(self.plant, self.weeks.times), self.weeks["plant.temperature"] - cooling)

    def _usage(self, limit: Limit, concentration: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Each of the limit's running means, where 1 is just kept. A month or a year is all of the steps."""
        flow = self.weeks["influent.flow"][steps, None] + 1e-9
        length = int(np.clip(_SPANS.get(limit.on, np.inf) / self.plant.step, 1, steps.sum()))
        weights = np.ones_like(flow) if limit.is_mass else flow
        return running_means(limit.level(concentration[steps], flow) / limit.value, weights, length)

    def _starvation(self, before: Course, after: Course) -> str | None:
        """The model knows nothing of bulking sludge or N2O, so the bounds on DO must hold."""
        for zone in self.plant.aerated_zones:
            old, new = (
                np.mean(course[f"{zone.name}.do"] < STARVED * self.least_do(zone)) for course in (before, after)
            )
            if new - old > MOST_TIME_STARVED and self.least_do(zone) > 0.2:
                return f"would often leave {zone.name} far below {self.least_do(zone):.1f} mg/L of DO"
        return None

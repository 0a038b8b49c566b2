"""How the month stood against each limit."""

from datetime import timedelta
from itertools import compress
from typing import Literal, NamedTuple

import numpy as np

from twin.accounts.limit_use import REST_ON_NITRIFICATION, WHOLE, doubts_estimate
from twin.accounts.permit import LimitUse, permit_use
from twin.plant.permit import Limit
from twin.plant.schema import Plant
from twin.plant.variables import quantity_of
from twin.report.month import Month, Steps, lab_samples, outside_outages, span_of
from twin.results import LabResult
from twin.store.history import History


class Standing(NamedTuple):
    limit: Limit
    periods: list[LimitUse]  # that touch the month
    verdict: Literal["kept", "kept so far", "may be broken", "broken", "over so far", "not known", "not in force"]
    is_measured: bool

    @property
    def highest(self) -> float | None:
        return max((period.value for period in self.periods), default=None)


def standings(plant: Plant, history: History, month: Month) -> list[Standing]:
    """A week or a year that began before the month counts from its own start."""
    first = month.first - timedelta(days=6)
    if any(limit.on == "annual_mean" for limit in plant.limits):
        first = min(first, month.first.replace(month=1))
    variables = [limit.variable + end for limit in plant.limits for end in ("", ".hi")]
    span = span_of(first, month.last, month.timezone)
    steps = Steps.read(plant, history, [*variables, "influent.flow", "plant.temperature"], span)
    lab = lab_samples(plant, history, span)
    return [_beside_samples(plant, _standing(plant, limit, steps, month), steps, month, lab) for limit in plant.limits]


def _beside_samples(plant: Plant, standing: Standing, steps: Steps, month: Month, lab: list[LabResult]) -> Standing:
    """The twin cannot call a limit kept when the laboratory's samples are over it. A mass is at the mean flow."""
    samples = [result for result in lab if result.variable == standing.limit.variable]
    if standing.verdict not in ("kept", "kept so far") or not samples:
        return standing
    times, values = np.array([(result.time, result.value) for result in samples]).T
    flow = np.full(len(times), np.nanmean(steps.best("influent.flow")))
    temperature = np.interp(times, steps.times, steps.best("plant.temperature"))
    sampled = permit_use(plant, standing.limit, times + plant.step / 2, values, flow, temperature)  # as steps' middles
    is_over = any(not period.kept for period in sampled if period.end >= str(month.first))
    return standing._replace(verdict="may be broken") if is_over else standing


def _standing(plant: Plant, limit: Limit, steps: Steps, month: Month) -> Standing:
    def periods_of(concentration: np.ndarray) -> list[LimitUse]:
        flow, temperature = steps.best("influent.flow"), steps.best("plant.temperature")
        found = permit_use(plant, limit, steps.times, concentration, flow, temperature)
        return [period for period in found if period.end >= str(month.first)]

    best, is_measured = steps.best(limit.variable), steps.is_measured(limit.variable)
    is_doubted, in_month = steps.is_doubted(limit.variable), steps.times > month.span[0]
    periods = periods_of(np.where(is_doubted, np.nan, best))
    # A doubted probe that reads high may be right.
    at_worst = periods_of(np.where(is_measured, best, np.fmax(best, steps.course.values[f"{limit.variable}.hi"])))
    covered = in_month.sum() * plant.step / (month.span[1] - month.span[0])
    is_whole = all(share >= WHOLE for share in (covered, *(period.share_known for period in periods)))
    standing = Standing(
        limit, periods, "kept" if is_whole else "kept so far", bool(is_measured[in_month].mean() > WHOLE)
    )
    if broken := [period for period in periods if not period.kept]:
        is_final = limit.on == "peak" or any(period.share_known >= WHOLE for period in broken)
        return standing._replace(verdict="broken" if is_final else "over so far")
    if not periods_of(np.zeros(len(best))):
        return standing._replace(verdict="not in force")
    is_unsure = is_doubted | (~is_measured & [doubts_estimate(trust, limit.variable) for trust in steps.trust])
    if not periods or is_unsure[in_month].mean() > 1 - WHOLE:
        return standing._replace(verdict="not known")
    if not all(period.kept for period in at_worst):
        return standing._replace(verdict="may be broken")
    if _nitrification_was_doubted(limit, steps, in_month & ~outside_outages(steps.times, is_measured)):
        return standing._replace(verdict="not known")
    return standing


def _nitrification_was_doubted(limit: Limit, steps: Steps, is_estimated: np.ndarray) -> bool:
    """Then ammonium can be far beyond the estimate's range, so that even a short time can break the limit."""
    subjects = (finding.subject for trust in compress(steps.trust, is_estimated) for finding in trust.findings)
    return quantity_of(limit.variable) in REST_ON_NITRIFICATION and "nitrification" in subjects

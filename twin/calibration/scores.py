"""The record beside the model, before and after, and the score on the days that the fit did not see."""

from typing import NamedTuple

import numpy as np

from twin.calibration.evidence import Evidence
from twin.calibration.runs import Run

CLEARLY_WORSE = 1.1  # times the error


class Score(NamedTuple):
    """Mean absolute errors of the unseen days' means, in the twin's unit."""

    before: float  # the given file
    after: float
    rival: float  # no model, but the mean of the fitted days


class Course(NamedTuple):
    """One sensor's, by step. It has its name and its scale as they are after the fit."""

    name: str
    readings: np.ndarray
    before: np.ndarray
    after: np.ndarray
    score: Score | None  # None without readings on both sides


def courses_of(before: Run, after: Run, evidence: Evidence) -> list[Course]:
    record, courses = after.record, []
    is_unseen = np.arange(len(record)) >= len(record.fitted_part())
    for each in evidence.measured:
        if each.is_sampled:
            continue
        name = after.draft.name_of(each.name)
        readings = after.readings[name]
        earlier = after.draft.read(name, before.draft.as_given(each.name, before.variable(each.name)[:, 0]))
        models = earlier, after.variable(name)[:, 0]
        score = None
        if min(np.isfinite(readings[part]).sum() for part in (is_unseen, ~is_unseen)) >= record.per_day / 4:
            guesses = *models, np.nanmean(readings[~is_unseen])
            score = Score(*(float(np.nanmean(np.abs(record.daily((x - readings)[is_unseen])))) for x in guesses))
        if score and np.isclose(min(score.before, score.after), 0.0, atol=1e-6):
            score = None  # the reading drives that run, so it proves nothing
        courses.append(Course(name, readings, *models, score))
    return courses


def is_refuted(courses: list[Course]) -> bool:
    """Whether the fit does clearly worse than the given file on the unseen days, over all sensors.

    The rival's error is added to both, so that a difference within a signal's own scatter counts for little.
    """
    ratios = [(x.score.after + x.score.rival) / (x.score.before + x.score.rival) for x in courses if x.score]
    return bool(ratios) and bool(np.mean(np.log(ratios)) > np.log(CLEARLY_WORSE))

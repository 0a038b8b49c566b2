"""The record beside the model, before and after, and the score on the days that the fit did not see."""

from typing import NamedTuple

import numpy as np

from twin.calibration.evidence import Evidence
from twin.calibration.runs import Run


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
        courses.append(Course(name, readings, *models, score))
    return courses

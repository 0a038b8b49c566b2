"""Keeps a calibrated course to what the plant can do, and to what it has done. Calibration knows of neither."""

import numpy as np

from twin.blowers.model import BlowerModel
from twin.blowers.record import AIRFLOW, POWER
from twin.forecasting.futures import Future
from twin.forecasting.terms import Course
from twin.plant.clock import DAY
from twin.process.records import UNLIMITED

AT_THE_CAP = 0.99
LEAST_DAYS = 7  # of record; fewer do not show how far a day may stray


def within_capacity(blowers: BlowerModel, future: Future, course: Course, uncapped: Course | None = None) -> Course:
    """No more air than the blowers may give, and no more power than that air takes.

    Where the model's air is at the cap, the plant gives all that it may of what it gives `uncapped`.
    """
    plant, cap = blowers.plant, future.inputs.plant.max_airflow[: len(course[AIRFLOW])]
    if plant.diffused_zones and cap.min() >= UNLIMITED:
        return course
    caps, rows = np.unique(
        np.minimum(cap, sum(zone.aerator.most for zone in plant.aerated_zones if zone.aerator)), return_inverse=True
    )
    # A machine that starts may take less than the one that laboured before it.
    kilowatts = blowers.power(caps[:, None] * np.linspace(0.5, 1.0, 26)).max(axis=1)[rows].reshape(cap.shape)
    kilowatts = kilowatts + sum(zone.aerators.most for zone in plant.zones if zone.aerators)
    is_filed = cap >= (plant.blowers.max_airflow or UNLIMITED)  # the record overrules a plant file that says too little
    is_capped = ~is_filed & (sum(course[f"{zone.name}.airflow"] for zone in plant.diffused_zones) >= AT_THE_CAP * cap)
    bounded = dict(course)
    for name, most in ((AIRFLOW, cap), (POWER, kilowatts)):
        wanted = (
            course[name]
            if uncapped is None
            else np.where(is_capped, np.maximum(course[name], uncapped[name]), course[name])
        )
        bounded[name] = np.minimum(wanted, np.where(is_filed, np.maximum(most, blowers.peaks.get(name, 0.0)), most))
    return bounded


def within_record(blowers: BlowerModel, baseline: Course, *others: Course) -> list[Course]:
    """The courses, scaled alike so that each day of the baseline's air and power is one that the record shows.

    The model drifts once the forecast's corrections have faded. The first day is the forecast itself, and stays.
    """
    day, courses = DAY // blowers.plant.step, [dict(course) for course in (baseline, *others)]
    for name, shown in blowers.daily_means.items():
        mean = baseline[name].mean(axis=1)
        if len(mean) < 2 * day or np.isfinite(shown).sum() < LEAST_DAYS:
            continue
        days = mean[: len(mean) // day * day].reshape(-1, day).mean(axis=1)
        # An ordinary day is expected, or one like the last, since a setpoint may have been moved.
        low, high = np.nanquantile(shown, (0.2, 0.8))
        factors = (np.clip(days, np.fmin(low, shown[-1]), np.fmax(high, shown[-1])) + 1e-9) / (days + 1e-9)
        factors[0] = 1.0
        by_step = factors[np.minimum(np.arange(len(mean)) // day, len(days) - 1), None]
        for course in courses:
            course[name] = course[name] * by_step
    return courses

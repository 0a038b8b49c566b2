"""What an operator should know of a scenario beyond its figures."""

from collections.abc import Iterator

import numpy as np

from twin.forecasting.outlook import Future
from twin.forecasting.terms import Course
from twin.plant.words import length_in_words
from twin.process.records import Law
from twin.process.routing import in_service

MISS = 0.2  # mg/L between DO and its setpoint
NEAR = 0.02  # an airflow this close to a limit, as a share, is at it
RARE = 0.02  # of the horizon; less is not worth a warning
HOLD_DO = (Law.OXYGEN, Law.AMMONIUM, Law.TIMER, Law.ON_OFF)


def air_warnings(future: Future, course: Course) -> Iterator[str]:
    """Where the blowers or a zone's valve cannot give the air that is asked for, or cannot turn down to it."""
    model, blowers, zones = future.model, future.inputs.plant, future.model.plant.aerated_zones
    total = sum(course[f"{zone.name}.airflow"] for zone in zones)
    all_out, all_down = total >= (1 - NEAR) * blowers.max_airflow, total <= (1 + NEAR) * blowers.min_airflow
    for zone in zones:
        position, airflow = model.zone_positions[zone.name], course[zone.supply]
        law, given = model.wiring.laws[position], future.inputs.zones[:, position]
        machines, supply = ("the blowers", "airflow") if zone.diffusers else ("the aerators", "power")
        working = in_service(future.inputs.lanes)[:, model.lane_positions[zone.lane]] > 0 if zone.lane else True
        valve = model.parameters.zones[position].tuning
        most, least = valve.max_airflow, valve.min_airflow
        if law in HOLD_DO:
            error = course[f"{zone.name}.do"] + given.do_error - course[f"{zone.name}.do_setpoint"]
            short, over, aim = error < -MISS, (error > MISS) & (airflow >= (1 - NEAR) * least), "the DO setpoint"
            at_most, at_least = short & (airflow >= (1 - NEAR) * most), over & (airflow <= (1 + NEAR) * least)
            cases = {
                f"cannot reach {aim}, as the zone is at its largest {supply}": at_most,
                f"cannot turn down far enough to hold {aim}, as the zone is at its least {supply}": at_least,
            }
        elif law in (Law.AIRFLOW, Law.KLA):
            short = over = airflow > 0
            aim = f"the {supply} asked for"
            cases = {
                f"would have to give more than the zone's largest {supply}": airflow > (1 + NEAR) * most,
                f"would have to turn down below the zone's least {supply}": over & (airflow < (1 - NEAR) * least),
            }
        else:
            continue
        if zone.diffusers:
            cases[f"cannot reach {aim}, as they give all the air that they can"] = short & all_out
            cases[f"cannot turn down far enough to hold {aim}, as they give the least air that they can"] = (
                over & all_down
            )
        for cause, when in cases.items():
            if (share := float(np.mean(when & working))) >= RARE:
                horizon = len(future.times) * model.step
                part, whole = length_in_words(share * horizon, digits=2), length_in_words(horizon)
                yield f"{zone.name}: for about {part} out of {whole}, {machines} {cause}."


def outside_experience(do_range: dict[str, tuple[float, float]], zone: str, setpoints: np.ndarray) -> np.ndarray:
    """Which setpoints lie outside the DO that the zone has lately run at. With no past, all do."""
    low, high = do_range.get(zone, (np.inf, -np.inf))
    return (setpoints < low - MISS / 2) | (setpoints > high + MISS / 2)

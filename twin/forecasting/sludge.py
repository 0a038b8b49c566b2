"""What an answer says of the sludge and the clarifier."""

from collections.abc import Iterator

import numpy as np

from twin.forecasting.terms import Course
from twin.plant.clock import DAY
from twin.plant.schema import Plant
from twin.plant.shown_units import shown_units

OVERLOAD_CHANCE = 0.1  # of the members; less is not worth a warning


def variables(plant: Plant) -> dict[str, str]:
    """By the key of each figure, the variable that it comes from."""
    found = {
        "mlss": f"{plant.zone_names[-1]}.tss",
        "sludge_age": "plant.sludge_age",
        "effluent_tss_peak": "effluent.tss",
    }
    return found | ({"blanket_peak": "clarifier.blanket"} if plant.knows_settling else {})


def figures(plant: Plant, course: Course) -> dict[str, np.ndarray]:
    """Each member's peaks, and its means over the last day."""
    return {
        key: course[name].max(axis=0) if key.endswith("_peak") else course[name][-DAY // plant.step :].mean(axis=0)
        for key, name in variables(plant).items()
        if name in course
    }


def overload_warnings(plant: Plant, course: Course) -> Iterator[str]:
    flow = course["effluent.flow"]
    chance = float((flow > course["clarifier.capacity"]).any(axis=0).mean())
    if chance >= OVERLOAD_CHANCE:
        capacity = shown_units(plant)["flow"].text(float(course["clarifier.capacity"].mean(axis=1).min()))
        guess = "" if plant.knows_settling else " That rests on a usual SVI: give the plant's own, as clarifier.svi."
        yield (
            f"In {100 * chance:.0f} % of the futures, the flow passes the {capacity} that the clarifier can take for "
            f"12 hours. If it lasts, sludge may wash out. More return flow helps.{guess}"
        )

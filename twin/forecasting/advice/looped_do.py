"""A DO setpoint for each zone under ammonium control, for a control system that can take nothing else.

It is the DO that the control is expected to ask for. That system has no feedback between two renewals of the advice,
so each period of the day gets the most that it is likely to need.
"""

from collections.abc import Collection

import numpy as np

from twin.forecasting.advice.bounds import filed_do
from twin.forecasting.advice.layout import ROUNDING, Layout, looped_zones
from twin.forecasting.advice.trials import CONFIDENCE
from twin.forecasting.terms import Course
from twin.plant.clock import HOUR
from twin.plant.control import DirectAmmoniumControl
from twin.plant.schema import Plant

OVERLAP = 2 * HOUR  # of a period with the next, in which the setpoint climbs to that one's


def looped_do(plant: Plant, starts: np.ndarray, course: Course | None, blind: Collection[str]) -> dict[str, np.ndarray]:
    """By zone and step. A `blind` zone gets its control's highest DO, as all do where there is no `course`."""
    layout, found = Layout(plant, looped_zones(plant), int(starts[0])), dict[str, np.ndarray]()
    periods = layout.periods_at(starts)
    for zone in (zone for zone in plant.zones if zone.name in layout.zones):
        wanted = np.full(len(starts), max(filed_do(zone)))
        if course and zone.name not in blind:
            asked = course[f"{zone.name}.do_setpoint"]
            if isinstance(zone.control, DirectAmmoniumControl):  # whose setpoint is only a ceiling
                asked = np.minimum(asked, course[f"{zone.name}.do"])
            likely = np.quantile(asked, CONFIDENCE, axis=1)
            ahead = np.max([np.roll(likely, -steps) for steps in range(OVERLAP // plant.step + 1)], axis=0)
            wanted = np.array([ahead[periods == period].max() for period in periods])
        rounded = (np.ceil((wanted / ROUNDING).round(1)) * ROUNDING).round(6)
        found[zone.name] = np.clip(rounded, *plant.advice.bounds(zone.name))
    if not found:
        return found
    setpoints = np.column_stack(list(found.values()))
    return dict(zip(found, layout.eased(setpoints, setpoints[0], is_published=True).T, strict=True))

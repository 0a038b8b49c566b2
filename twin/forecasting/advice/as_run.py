"""The next 24 hours if nothing is changed: what advice is measured against, and falls back to."""

import numpy as np

from twin.forecasting import outcomes
from twin.forecasting.outcomes import Foresight
from twin.forecasting.terms import Terms
from twin.forecasting.whatif.changes import HOLD_A_GIVEN_SETPOINT
from twin.plant.clock import DAY
from twin.plant.control import OxygenControl
from twin.plant.equipment import Zone

USUAL_CONTROL = OxygenControl(kind="do")


class AsRun:
    """Arrays have a column for each of the `zones`. Where a zone holds no given setpoint, its DO stands for one."""

    def __init__(self, outlook: Foresight, zones: list[str], terms: Terms) -> None:
        plant = outlook.plant
        future = outlook.future(DAY // plant.step)
        positions = [future.model.zone_positions[zone] for zone in zones]
        holds_setpoint = np.isin(future.model.wiring.laws[positions], HOLD_A_GIVEN_SETPOINT)
        given = future.inputs.zones.do_setpoint[:, positions].mean(axis=-1)
        self.course = outcomes.run(outlook, future, terms)
        reached = np.column_stack([self.course[f"{zone}.do"].mean(axis=1) for zone in zones])
        self.setpoints = np.where(holds_setpoint, given, reached).round(2)
        signalled = outlook.do_setpoints
        self.present = np.array(
            [round(signalled.get(zone, first), 2) for zone, first in zip(zones, self.setpoints[0], strict=True)]
        )
        self.filed = np.array([filed_do(plant.zones[plant.zone_names.index(zone)]) for zone in zones])

    @property
    def safe(self) -> np.ndarray:
        """The highest of the plant file's setpoint and those in use."""
        return np.max([self.filed, self.present, self.setpoints.max(axis=0)], axis=0)


def filed_do(zone: Zone) -> float:
    """The highest DO that the zone's control aims at. A control with a `max_do` has ammonium for its setpoint."""
    control = zone.control
    return getattr(control, "max_do", None) or max(getattr(control, "setpoint", USUAL_CONTROL.setpoint).values)

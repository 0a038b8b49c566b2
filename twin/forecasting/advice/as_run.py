"""The next 24 hours if nothing is changed: what advice is measured against, and falls back to."""

import numpy as np

from twin.forecasting import outcomes
from twin.forecasting.advice.bounds import filed_do
from twin.forecasting.advice.layout import feedback_settings
from twin.forecasting.outcomes import Foresight
from twin.forecasting.terms import Terms
from twin.forecasting.whatif.changes import HOLD_A_GIVEN_SETPOINT
from twin.plant.clock import DAY
from twin.plant.variables import place_of, quantity_of

USUAL_DO = 2.0  # mg/L, for a zone whose control the plant file does not name
HELD_WITHIN = 0.5  # mg/L; a setpoint that the DO has not come so near to is not what the plant does


class AsRun:
    """Arrays have a column for each of the `zones`. Where a zone holds no given setpoint, its DO stands for one."""

    def __init__(self, outlook: Foresight, zones: list[str], terms: Terms) -> None:
        plant, self._outlook, self._zones = outlook.plant, outlook, zones
        future = outlook.future(DAY // plant.step)
        places, inputs = future.model.zone_positions, future.inputs.zones
        positions = [places[zone] for zone in zones]
        self.holds_setpoint = np.isin(future.model.wiring.laws[positions], HOLD_A_GIVEN_SETPOINT)
        given = inputs.do_setpoint[:, positions].mean(axis=-1)
        self.course = outcomes.run(outlook, future, terms)
        reached = np.reshape([self.course[f"{zone}.do"].mean(axis=1) for zone in zones], given.T.shape).T
        self.setpoints = np.where(self.holds_setpoint, given, reached).round(2)
        signalled = outlook.do_setpoints
        self.present = np.array(
            [round(signalled.get(zone, first), 2) for zone, first in zip(zones, self.setpoints[0], strict=True)]
        )
        self.feedback = feedback_settings(plant)
        for name in (name for name in self.feedback if quantity_of(name) == "nh4_setpoint"):
            self.feedback[name] = round(float(inputs.nh4_setpoint[0, places[place_of(name)]].mean()), 2)

    @property
    def safe(self) -> np.ndarray:
        """The highest of the plant file's setpoint and those in use."""
        filed = {zone.name: max(filed_do(zone), default=USUAL_DO) for zone in self._outlook.plant.zones}
        return np.max(
            [np.array([filed[zone] for zone in self._zones]), self.present, self.setpoints.max(axis=0)], axis=0
        )

    @property
    def usual(self) -> np.ndarray:
        """The lowest and the highest DO that the plant aims at, with a row for each zone.

        A setpoint's tag may have a wrong scale, so it counts only as far as the zone's DO bears it out. The DO alone
        does not count where a setpoint is held, or else its scatter would open the bounds further every day.
        """
        aimed = np.vstack([self.setpoints, self.present])
        had = np.reshape([self._outlook.do_range.get(zone, (0.0, np.inf)) for zone in self._zones], (-1, 2))
        ends = np.column_stack([aimed.min(axis=0), aimed.max(axis=0)])
        is_borne_out = (had[:, :1] - HELD_WITHIN <= ends) & (ends <= had[:, 1:] + HELD_WITHIN)
        return np.where(is_borne_out, ends, np.nan)

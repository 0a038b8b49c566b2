"""A month's energy, cost and CO2, in all and for each unit of water and of nitrogen."""

from typing import NamedTuple

import numpy as np

from twin.accounts.bill import Bill, bill
from twin.accounts.energy import N2O_VARIABLES, POWER, footprint_of, is_power_estimated
from twin.n2o.footprint import Footprint
from twin.plant.clock import HOUR
from twin.plant.day_ahead import DayAhead
from twin.plant.schema import Plant
from twin.report.month import Steps

VARIABLES = [POWER, "influent.flow", "influent.tkn", "effluent.tn", *N2O_VARIABLES]
MOST_DOUBTED = 0.25  # share of the steps; beyond it a figure is not given, or is marked


class Resources(NamedTuple):
    days: float  # that the steps cover
    kwh: float
    water_m3: float
    nitrogen_kg: float | None  # removed
    bill: Bill | None
    share_off_market: float  # of the steps, which lack a day-ahead price on a plant that has such prices
    footprint: Footprint | None
    is_estimated: bool  # the power, for want of a trusted meter
    is_in_doubt: bool
    is_water_in_doubt: bool


def resources(plant: Plant, steps: Steps, day_ahead: DayAhead | None) -> Resources | None:
    if not len(steps.times):
        return None
    hours, power, flow = plant.step / HOUR, steps.best(POWER), steps.best("influent.flow")
    removed = flow * (steps.best("influent.tkn") - steps.best("effluent.tn")) / 1000

    def is_in_doubt(*variables: str) -> bool:
        return bool(np.any([steps.is_doubted(name) for name in variables], axis=0).mean() > MOST_DOUBTED)

    is_removal_known = not is_in_doubt("influent.flow", "influent.tkn", "effluent.tn")
    kwh = float(np.nansum(power)) * hours
    return Resources(
        days=len(steps.times) * hours / 24,
        kwh=kwh,
        water_m3=float(np.nansum(flow)) * hours,
        nitrogen_kg=float(np.nansum(removed)) * hours if is_removal_known else None,
        bill=bill(plant, steps.times, power, day_ahead),
        share_off_market=float(np.isnan(day_ahead.at(steps.times - plant.step / 2)).mean()) if day_ahead else 0.0,
        footprint=footprint_of(plant, kwh, steps.course.values),
        is_estimated=is_power_estimated(plant, steps.course) or is_in_doubt(POWER),
        is_in_doubt=is_in_doubt(POWER),
        is_water_in_doubt=is_in_doubt("influent.flow"),
    )

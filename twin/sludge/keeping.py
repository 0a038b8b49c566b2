"""How the sludge has been kept lately: what was wasted, when it was last weighed, and the flows that it has met."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from twin.estimation.history import Past
from twin.estimation.laboratory import Laboratory
from twin.estimation.sensors import is_sludge_solids
from twin.plant.clock import DAY, HOUR
from twin.plant.schema import Plant

WASTE = "clarifier.waste_flow"
RESTING = 0.25  # of the week's mean; a day with less is one on which the pump rests
STORM_HOURS = 6


class Keeping(NamedTuple):
    """Flows are m3/h."""

    waste_flow: float  # yesterday's mean, or the week's where the pump rests on some days
    pump_rests: bool
    unweighed: float  # s since the last trusted reading or result of the sludge's solids
    usual_flow: float
    wettest_flow: float  # over `STORM_HOURS`
    aerated_share: float  # of the sludge age


def keeping_of(plant: Plant, time: int, past: Past, laboratory: Laboratory, values: Mapping[str, float]) -> Keeping:
    probes = [name for name in past.readings.names if is_sludge_solids(name)]
    was_read = np.isfinite(past.readings.columns(probes)).any(axis=1)[::-1]
    ages = [time - laboratory.latest(name)[0] for name in laboratory.names if is_sludge_solids(name)]
    unweighed = np.nanmin([past.step * was_read.argmax() if was_read.any() else np.inf, *ages])
    flow = past.estimates.column("influent.flow")
    span = min(STORM_HOURS * HOUR // past.step, len(flow))
    wettest = np.convolve(flow, np.ones(span) / span, "valid").max()
    share = values["plant.aerated_sludge_age"] / (values["plant.sludge_age"] + 1e-9)
    return Keeping(*_wasting(plant, past), float(unweighed), float(np.median(flow)), float(wettest), share)


def _wasting(plant: Plant, past: Past) -> tuple[float, bool]:
    """Today is left out, so that advice which has been followed is not built upon before tomorrow."""
    if WASTE not in plant.signals:
        return plant.clarifier.waste_flow, False
    day, flows = DAY // past.step, past.estimates.column(WASTE)
    flows = flows[: len(flows) - int(past.clock.rows.item(-1) % DAY // past.step)] if len(flows) >= 2 * day else flows
    if not (days := min(len(flows) // day, 7)):
        return float(flows.mean()), False
    by_day = flows[-days * day :].reshape(days, day).mean(axis=1)
    rests = bool(by_day.min() < RESTING * by_day.mean())
    return float(by_day.mean() if rests else by_day[-1]), rests

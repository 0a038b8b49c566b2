"""Compares the lanes' diffusers. Lanes share their water and their sludge, so alpha's level cancels out.

Each m3 takes about the same oxygen in every lane. A lane whose air would carry more into clean water, at the DO that
it holds, must be the worse at transferring it.
"""

from typing import NamedTuple

import numpy as np

from twin.audit.bench import NoMeasure
from twin.audit.weeks import Weeks
from twin.plant.clock import DAY
from twin.plant.schema import Plant
from twin.process.aeration import HIGHEST_RATIO, surface_saturation

LEAST_DAYS = 3
LEAST_GAP = 0.08  # as a logarithm
CLEAR = 1.645  # standard deviations
METER_DOUBT = 0.03  # between two lanes' air meters and probes
METERED_FLOW_DOUBT, SPLIT_DOUBT = 0.02, 0.07  # of a lane's share of the flow; weirs seldom split it evenly
LEAST_DEFICIT = 0.1  # of saturation


class Gap(NamedTuple):
    size: float  # the logarithm of its neighbours' alpha over its own
    doubt: float  # the standard deviation of that
    message: str


def worse_than_neighbours(weeks: Weeks) -> dict[str, Gap]:
    """By lane, for those that are clearly worse. Raises NoMeasure if the lanes cannot be compared."""
    plant, day = weeks.plant, DAY // weeks.plant.step
    lanes = [lane for lane in plant.lane_names if _is_metered(plant, lane)]
    if len(lanes) < 2:
        raise NoMeasure("Comparing lanes takes the air of at least two of them, each metered apart.")
    steps = np.array([weeks.counts & (weeks[f"{lane}.in_service"] > 0.99) for lane in lanes])
    offered = np.array([_clean_water_transfer(weeks, lane) for lane in lanes])
    flows = np.array([weeks.best(f"{lane}.flow") for lane in lanes])
    has_meter, gaps = all(f"{each}.flow" in plant.signals for each in lanes), {}
    for own, lane in enumerate(lanes):
        by_neighbour = []
        for other in set(range(len(lanes))) - {own}:
            both = steps[own] & steps[other]
            whole = both.reshape(-1, day).mean(axis=1) > 0.8
            oxygen, water = (
                (each[[own, other]] * both).reshape(2, -1, day).sum(axis=2)[:, whole] for each in (offered, flows)
            )
            if whole.sum() >= LEAST_DAYS and np.all(oxygen * water > 0):
                ratio = water[1] / water[0]
                if not has_meter:  # the split that the twin has learned may excuse a lane, but never accuse it
                    ratio = np.minimum(ratio, plant.lane_shares[lanes[other]] / plant.lane_shares[lane])
                by_neighbour.append(np.log(ratio * oxygen[0] / oxygen[1]))
        if by_neighbour:
            size = float(np.median([days.mean() for days in by_neighbour]))
            scatter = max(days.std() / len(days) ** 0.5 for days in by_neighbour)
            doubt = float(np.linalg.norm([METER_DOUBT, METERED_FLOW_DOUBT if has_meter else SPLIT_DOUBT, scatter]))
            if size > max(LEAST_GAP, CLEAR * doubt):
                gaps[lane] = Gap(size, doubt, _message(lane, size, has_meter))
    return gaps


def _is_metered(plant: Plant, lane: str) -> bool:
    zones = [zone for zone in plant.lane_zones(lane) if zone.aerator]
    is_blown = bool(zones) and all(zone.diffusers for zone in zones)
    return is_blown and (f"{lane}.airflow" in plant.signals or all(map(plant.supply_meters, zones)))


def _clean_water_transfer(weeks: Weeks, lane: str) -> np.ndarray:
    """In proportion to the oxygen that the lane's air would transfer at an alpha of 1."""
    plant, total = weeks.plant, np.zeros(len(weeks.times))
    saturation = plant.aeration.beta * surface_saturation(weeks["plant.temperature"])
    for zone in plant.lane_zones(lane):
        if grid := zone.diffusers:
            air, at_depth = weeks[f"{zone.name}.airflow"], 1 + plant.aeration.effective_depth * grid.submergence / 10.33
            sote = grid.sote * np.clip(air / grid.rated, 0.2, HIGHEST_RATIO) ** plant.aeration.sote_exponent
            total += air * sote * np.maximum(1 - weeks[f"{zone.name}.do"] / (saturation * at_depth), LEAST_DEFICIT)
    return total


def _message(lane: str, size: float, has_meter: bool) -> str:
    unless = "" if has_meter else ", unless it gets more than its share of the flow"
    return (
        f"Lane {lane} transfers {100 * (1 - np.exp(-size)):.0f} % less of its air's oxygen than its neighbours{unless}."
    )

"""What the valves' positions show of the pressure that is needed.

A valve passes air in proportion to its opening's capacity and to the root of the pressure across it. That pressure is
the header's, less the water's, less a loss in pipes and diffusers that goes with the square of the zone's air. The
capacity is a smooth curve of the position, which covers linear and equal-percentage valves alike.
"""

import numpy as np

from twin.blowers.record import BlowerRecord
from twin.plant.clock import DAY
from twin.process.blowers import WATER_PRESSURE_PER_METRE, water_pressure
from twin.process.valves import SHUT

WIDEST = 0.85  # of its travel, where most-open-valve control keeps the widest valve; 70 to 90 % is usual
LEAST_RECORD = DAY
MOST_ROWS = 600
TELLING_ROWS = 12  # a valve's curve is not quite the one that is fitted, so no record counts for more readings
GRID = 48  # losses that are tried
LEAST_MISFIT = 0.01  # of the logarithm of a capacity
WORST_MISFIT = 0.2  # beyond this, the position says nothing of the air


def losses_by_valves(
    record: BlowerRecord, known: np.ndarray, above_water: np.ndarray, load: np.ndarray, likely: np.ndarray
) -> np.ndarray | None:
    """For each of the `likely` losses in pipes and diffusers, the whole loss that the record bears out instead.

    A loss is in kPa at the rated airflow. None unless every zone's valve is known, since any may be the widest.
    """
    plant, needs = record.plant, []
    rows = np.flatnonzero(known)
    rows = rows[:: -(-len(rows) // MOST_ROWS)]
    if len(record.valved) < len(plant.diffused_zones) or known.sum() * record.step < LEAST_RECORD:
        return None
    for zone in plant.diffused_zones:
        assert zone.diffusers
        shallower = water_pressure(plant) - WATER_PRESSURE_PER_METRE * zone.diffusers.submergence
        own = record.estimates.column(f"{zone.name}.airflow")[rows] / zone.diffusers.rated
        position = record.reading(f"{zone.name}.valve")[rows] / 100
        is_open = (position > 2 * SHUT / 100) & (own > 0.05)
        if is_open.mean() < 0.1 and np.mean(own > 0.05) < 0.1:
            continue  # a zone that is seldom aerated
        losses = _zone_losses(own[is_open], position[is_open], above_water[rows][is_open] + shallower, likely)
        if losses is None:
            return None
        needs.append(losses[:, None] * own**2 - shallower)
    if not needs:
        return None
    square = load[rows] ** 2
    return np.maximum(np.max(needs, axis=0) @ square / (square @ square), 0.0)


def _zone_losses(load: np.ndarray, position: np.ndarray, drive: np.ndarray, likely: np.ndarray) -> np.ndarray | None:
    """By draw, the kPa at the zone's rated airflow, with its valve at `WIDEST`. `drive` is the kPa above its water."""
    if len(load) < 2 * TELLING_ROWS or np.median(drive) <= 0:
        return None
    most = np.quantile(drive / load**2, 0.02)  # with a larger loss, the air that was seen could not have passed
    tried = np.linspace(0.02, 0.98, GRID) * max(most, 1e-3)
    across = np.maximum(drive - tried[:, None] * load**2, 0.02 * np.median(drive))
    capacities = np.log(load / np.sqrt(across))  # axes: loss and step

    def shape(travel: np.ndarray) -> np.ndarray:
        return np.column_stack([np.ones(len(travel)), travel, np.log(travel)])

    # The valve's own noise is small beside its travel. A slight pull to a linear valve serves one that hardly moves.
    pull = 0.02 * np.eye(3)[1:]
    targets = np.vstack([capacities.T, np.outer(pull @ [0.0, 0.0, 1.0], np.ones(GRID))])
    curves = np.linalg.lstsq(np.vstack([shape(position), pull]), targets, rcond=None)[0]
    # A misfit counts as the error of the air that would explain it, or else a small loss would always fit best.
    misses = (capacities - (shape(position) @ curves).T) * across / drive
    misfits = np.sqrt(np.mean(misses**2, axis=1) + LEAST_MISFIT**2)
    if misfits.min() > WORST_MISFIT:
        return None
    doubt = np.log(likely).std()
    evidence = -TELLING_ROWS * np.log(misfits) - (np.log(tried) - np.log(likely).mean()) ** 2 / (2 * doubt**2)
    chances = np.exp(evidence - evidence.max()) / tried
    chosen = np.searchsorted(np.cumsum(chances) / chances.sum(), (np.arange(len(likely)) + 0.5) / len(likely))
    widest = np.exp(shape(np.array([WIDEST])) @ curves)[0]
    if np.quantile(position, 0.95) < WIDEST:  # opening it further lets no less through
        widest = np.maximum(widest, np.exp(np.quantile(capacities, 0.95, axis=1)))
    return (tried + 1 / widest**2)[chosen]

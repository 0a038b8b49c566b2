"""Measures that change the most and the least air."""

from collections.abc import Iterator

import numpy as np

from twin.audit.bench import Bench, Option
from twin.audit.words import amount, round_amount
from twin.plant.words import listed

CAPPED_SHARES = (0.08, 0.15, 0.22, 0.3, 0.4, 0.55, 0.7)  # of the time for which a cap would have held the air back
CUTS = (0.25, 0.5)  # of a least airflow
NEAR = 1.05  # an airflow up to this many times a least one is at it
OFTEN = 0.1  # of the time


def caps(bench: Bench) -> Iterator[Option]:
    plant, weeks = bench.plant, bench.weeks
    highest = last = weeks.quantile("plant.airflow", 0.99)
    for share in CAPPED_SHARES if plant.diffused_zones else ():
        cap = round_amount(plant, "airflow", weeks.quantile("plant.airflow", 1 - share))
        if max(plant.blowers.min_airflow, 0.2 * highest) < cap < 0.97 * last:
            last = cap
            yield Option(
                {"blowers.max_airflow": round(cap)},
                f"Give at most {amount(plant, 'airflow', cap)} of air in all.",
                cause=f"The air peaks at {amount(plant, 'airflow', highest)}.",
                lowers_do=False,
            )


def least_airflows(bench: Bench) -> Iterator[Option]:
    """Of the blowers, and of each zone that is often held at its own. What mixing needs is kept."""
    plant, weeks = bench.plant, bench.weeks
    grids = {zone.name: zone.diffusers for zone in plant.zones if zone.diffusers}
    bounds = {name: (f"{name}.airflow", grid.min_airflow, grid.mixing_airflow) for name, grid in grids.items()}
    bounds["blowers"] = "plant.airflow", plant.blowers.min_airflow, 0.0
    held = {
        place: (least, mixing)
        for place, (name, least, mixing) in bounds.items()
        if least > NEAR * mixing and np.mean(np.abs(weeks[name][weeks.counts] / least - 1) <= NEAR - 1) >= OFTEN
    }
    for cut in CUTS if held else ():
        lower = {
            place: max(round_amount(plant, "airflow", (1 - cut) * least), mixing)
            for place, (least, mixing) in held.items()
        }
        moves = [f"of {place} to {amount(plant, 'airflow', new)}" for place, new in lower.items()]
        yield Option(
            {f"{place}.min_airflow": round(new) for place, new in lower.items()},
            f"Lower the least airflow {listed(moves)}.",
            cause=f"The air of {listed(list(held))} often cannot turn down as far as the load would allow.",
        )

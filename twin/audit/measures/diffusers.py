"""Measures that win back oxygen transfer. The same oxygen then takes less air, so the water is as it was."""

from collections.abc import Iterator, Mapping
from datetime import datetime

import numpy as np

from twin.accounts.fouling import WEEK, fouling
from twin.audit.bench import Bench, NoMeasure, Option, doubt
from twin.audit.neighbours import worse_than_neighbours
from twin.audit.rerun import MEMBERS
from twin.blowers.header import NORMAL
from twin.plant.clock import DAY
from twin.plant.words import listed

LEAST_LOSS = 0.1  # of alpha; the load and the sludge move a week's mean by nearly as much
REGAINED_DOUBT = 0.35  # a cleaning seldom wins back all, and the best week was not with new diffusers


def cleaning(bench: Bench) -> Iterator[Option]:
    if not bench.plant.diffused_zones:
        return
    found = fouling(bench.plant, bench.weeks.history, int(bench.weeks.times[-1]))
    zones = found["zones"] if found else {}
    losses = {name: zone["loss"] for name, zone in zones.items() if zone["pinned_down"] and zone["loss"] is not None}
    if not losses:
        raise NoMeasure("The record is too short, or the sensors too few, to tell fouling from load.")
    is_fouled = max(losses.values()) >= LEAST_LOSS  # zones foul together, so one clear loss bears out the others'
    losses = {name: _fall_of_alpha(bench, name, zones[name]["best_until"]) for name in losses if is_fouled}
    if not (gains := {name: loss / (1 - loss) for name, loss in losses.items() if loss >= LEAST_LOSS / 3}):
        raise NoMeasure(
            f"Oxygen transfer is within {100 * LEAST_LOSS:.0f} % of its best week, and the load moves it as much. "
            "Fouling from before the record does not show."
        )
    falls = listed([f"{100 * losses[name]:.0f} % in {name}" for name in gains])
    yield Option(
        {f"{name}.alpha": f"+{100 * gain:.0f} %" for name, gain in gains.items()},
        f"Clean the diffusers of {listed(list(gains))}.",
        _power(bench, {name: 1 + gain * doubt(REGAINED_DOUBT, seed=3) for name, gain in gains.items()}),
        f"Oxygen transfer is below its best week, by {falls}.",
    )


def worse_lanes(bench: Bench) -> Iterator[Option]:
    plant = bench.plant
    if len(plant.lane_names) < 2 or not plant.diffused_zones:
        return
    if not (worse := worse_than_neighbours(bench.weeks)):
        raise NoMeasure("No lane takes clearly more air than its neighbours for the same load.")
    zones = {zone.name: worse[zone.lane] for zone in plant.diffused_zones if zone.lane in worse}
    spread = np.random.default_rng(4).permutation(NORMAL)
    yield Option(
        {f"{name}.alpha": f"+{100 * (np.exp(gap.size) - 1):.0f} %" for name, gap in zones.items()},
        f"Clean or renew the diffusers of lane {listed(list(worse))}.",
        _power(bench, {name: np.exp(gap.size + gap.doubt * spread) for name, gap in zones.items()}),
        " ".join(gap.message for gap in worse.values()),
    )


def _fall_of_alpha(bench: Bench, zone: str, best_until: str) -> float:
    """From the best week to the last, as a share. Alpha's trend tells fouling from load, but lags behind its size."""
    name, ends = f"{zone}.alpha", (datetime.fromisoformat(best_until).timestamp(), int(bench.weeks.times[-1]))
    best, last = (np.nanmean(bench.weeks.history.course([name], end - WEEK * DAY, end).values[name]) for end in ends)
    return float(1 - last / best)


def _power(bench: Bench, factors: Mapping[str, np.ndarray]) -> np.ndarray:
    """The blowers' power over what it was, if these zones' alpha were so many times higher, by member."""
    plant, weeks = bench.plant, bench.weeks
    before = weeks.airflow[:, None]
    after = np.tile(before, MEMBERS)
    for zone in plant.zones:
        if zone.diffusers and zone.name in factors:
            air = weeks[f"{zone.name}.airflow"][:, None]
            less = air * factors[zone.name] ** (-1 / (1 + plant.aeration.sote_exponent))
            after -= air - np.maximum(less, np.minimum(air, zone.diffusers.least))
    after = np.maximum(after, np.minimum(before, plant.blowers.min_airflow))
    return (bench.blowers.power(after) + 1e-9) / (bench.blowers.power(before) + 1e-9)

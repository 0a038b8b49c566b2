"""Measures in the blower house. They leave the air as it is, and rest on the meters alone."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy.ndimage import uniform_filter1d

from twin.audit.bench import Bench, NoMeasure, Option
from twin.audit.findings import worn_machines
from twin.audit.words import amount
from twin.blowers.header import DRAWS, NORMAL
from twin.blowers.model import Duty
from twin.plant.clock import HOUR
from twin.plant.words import listed

LEAST_EXCESS = 1.0  # kPa; no control floats more closely than this
WIDE_OPEN = 70.0  # %
COMFORTABLE_LOAD = 0.8  # of their capacity; machines that could give the air at this load need no help
START_DOUBT = 0.04  # of the load at which the next machine starts


def floating_header(bench: Bench) -> Iterator[Option]:
    plant, weeks, blowers = bench.plant, bench.weeks, bench.blowers
    if not plant.diffused_zones:
        return
    if not blowers.header.is_known:
        raise NoMeasure("Neither a signal nor the plant file gives the header's pressure.")
    airflow, serving, pressure = weeks.airflow, weeks.serving, weeks.pressure
    blowing = weeks.counts & (airflow > 0.2 * airflow.mean())
    valves = [weeks.reading(name) for zone in plant.diffused_zones if (name := f"{zone.name}.valve") in plant.signals]
    widest = np.fmax.reduce(valves)[blowing] if valves else np.zeros(1)
    if np.mean(widest >= WIDE_OPEN) > 0.8:
        raise NoMeasure(f"The widest valve is over {WIDE_OPEN:.0f} % open already.")

    def excess(draw: int | None) -> np.ndarray:
        """Over an hour, so that the gauge's noise does not count."""
        above = pressure - blowers.header.needed(airflow, serving, draw)
        return np.maximum(uniform_filter1d(above, max(HOUR // plant.step, 1)), 0.0)

    if (mean := float(excess(None)[blowing].mean())) < LEAST_EXCESS:
        raise NoMeasure("The header is at about the pressure that the air needs.")
    ratios = [
        (blowers.power(airflow, Duty(np.maximum(pressure - excess(draw), 0.0), None, serving), draw) + 1e-9)
        / (blowers.power(airflow, Duty(np.maximum(pressure, 0.0), None, serving), draw) + 1e-9)
        for draw in range(DRAWS)
    ]
    held, basis = (
        float(pressure[blowing].mean()),
        "the valves' positions" if blowers.header.has_valves else "an estimate",
    )
    yield Option(
        {"blowers.pressure": "floating"},
        "Let the widest valve set the pressure.",
        np.column_stack(ratios),
        f"The header stands at {amount(plant, 'pressure', held)} on average, where by {basis} "
        f"{amount(plant, 'pressure', held - mean)} would do.",
    )


def better_order(bench: Bench) -> Iterator[Option]:
    """Of machines of one size, as many run as did, unless that was clearly too many. Others start as they do now."""
    weeks, machines = bench.weeks, bench.blowers.machines
    if len(machines.names) < 2:
        return
    if not machines.is_learned or not all(f"{name}.running" in weeks for name in machines.names):
        raise NoMeasure("Telling the machines apart takes metered air and power, and a signal of which ones run.")
    airflow, ran = weeks.airflow, np.column_stack([weeks[f"{name}.running"] for name in machines.names])
    is_alike, start_load = (
        np.ptp(machines.most) < 0.05 * machines.most.max(),
        max(float(machines.start_load), COMFORTABLE_LOAD),
    )
    is_steady = np.isin(ran, (0.0, 1.0)).all(axis=1)

    def power(order: list[int], draw: int | None = None) -> np.ndarray:
        if is_alike:
            required = np.minimum(ran @ machines.most, airflow / COMFORTABLE_LOAD)
        else:
            required = airflow / min(start_load + (0.0 if draw is None else START_DOUBT * NORMAL[draw]), 1.0)
        running = np.zeros_like(ran)
        running[:, order] = (np.cumsum(machines.most[order]) - machines.most[order]) < required[:, None] - 1e-6
        new, old = (machines.total_effort(airflow, each, draw) + 1e-9 for each in (running, ran))
        if not is_steady.all():  # a step in which a machine starts or stops is like those around it
            return np.interp(weeks.times, weeks.times[is_steady], (new / old)[is_steady])
        return new / old

    if not is_steady.any():
        raise NoMeasure("The record does not show which machines ran.")
    seen = [machine for machine in np.argsort(machines.curves().levels).tolist() if machines.is_seen[machine]]
    rest = [machine for machine in machines.order.tolist() if machine not in seen]
    weights = weeks.blown_power * weeks.counts
    for first, second in [*combinations(range(len(seen)), 2)] * 2:  # sizes count too, so swaps are tried
        other = seen.copy()
        other[first], other[second] = seen[second], seen[first]
        if power(other + rest) @ weights < 0.999 * power(seen + rest) @ weights:
            seen = other
    names = [machines.names[machine] for machine in seen + rest]
    yield Option(
        {"blowers.order": names},
        f"Start them in the order {listed(names)}, and none before it is needed.",
        np.column_stack([power(seen + rest, draw) for draw in range(DRAWS)]),
        " ".join(finding["message"] for finding in worn_machines(bench)),
    )

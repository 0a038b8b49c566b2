"""What the record shows of the plant's equipment. A finding is about the plant, and leaves the twin's trust alone."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import uniform_filter1d

from twin.audit.bench import Bench
from twin.audit.documents import Note
from twin.audit.weeks import Weeks
from twin.audit.words import amount
from twin.blowers.house import BLOW_OFF
from twin.blowers.machines import Curves
from twin.forecasting.dosing import biological_removal
from twin.plant.clock import DAY, HOUR
from twin.plant.equipment import Zone
from twin.plant.words import listed

WORN, SURELY = 0.08, 0.03  # more power than the best of the others, at the best guess and at the least
NEAR_THE_LIMIT = 0.96  # of the most air
SHORT_OF_DO = 0.1  # mg/L below the setpoint
PLATEAU = 0.15  # of the time; air that stays so long at its highest has met a limit
LEAST_HOURS = 0.5  # a day
LONGEST_SWING = 3 * HOUR  # a slower one is the load's
LEAST_SWING = 0.2  # mg/L of DO, to each side
REGULAR = 0.4  # the correlation with half a period and with a whole period before, in size
HUNTING_DAYS = 0.25  # of the days


def findings(bench: Bench) -> list[Note]:
    weeks = bench.weeks
    found = [*worn_machines(bench), *_at_the_limit(weeks), *_blow_off(weeks), *_hunting_loops(weeks), *_trips(weeks)]
    if message := biological_removal(bench.outlook):
        found.insert(0, Note(kind="biological_phosphorus", subject="phosphorus", message=message))
    return found


def worn_machines(bench: Bench) -> Iterator[Note]:
    machines = bench.blowers.machines
    seen = np.flatnonzero(machines.is_seen)
    levels, drawn = machines.curves().levels, np.array([Curves.of(numbers).levels for numbers in machines.draws])
    for machine in seen:
        best = seen[levels[seen].argmin()]
        more = np.expm1(levels[machine] - levels[best])
        if more >= WORN and np.quantile(drawn[:, machine] - drawn[:, best], 0.05) >= SURELY:
            name, is_alike = machines.names[machine], machines.most[machine] == machines.most[best]
            verdict = "It is worn, or its inlet filter is blocked." if is_alike else "It is worn, or of a poorer kind."
            message = f"{name} takes {100 * more:.0f} % more power than {machines.names[best]} for the same air."
            yield Note(kind="worn_machine", subject=name, message=f"{message} {verdict}")


def _at_the_limit(weeks: Weeks) -> Iterator[Note]:
    plant, airflow = weeks.plant, weeks.airflow[weeks.counts]
    if not plant.diffused_zones:
        return
    highest = float(np.quantile(airflow, 0.98))
    is_plateau = np.mean(airflow >= NEAR_THE_LIMIT * highest) >= PLATEAU
    limit = highest if is_plateau else max(plant.blowers.max_airflow or np.inf, highest)
    short = [
        (weeks[f"{zone.name}.do"] < weeks[f"{zone.name}.do_setpoint"] - SHORT_OF_DO)[weeks.counts]
        for zone in plant.diffused_zones
        if zone not in plant.intermittent_zones and _has_setpoint(weeks, zone)
    ]
    hours = 24 * float(np.mean((airflow >= NEAR_THE_LIMIT * limit) & np.any(short, axis=0)))
    if hours >= LEAST_HOURS:
        message = f"For {hours:.1f} hours a day the air is at its limit of {amount(plant, 'airflow', limit)}"
        yield Note(kind="at_limit", subject="blowers", message=f"{message}, and DO is short of its setpoint.")


def _has_setpoint(weeks: Weeks, zone: Zone) -> bool:
    has_control = zone.control is not None and zone.control.kind in ("do", "predictive", "ammonium", "feedforward")
    return has_control or f"{zone.name}.do_setpoint" in weeks.plant.signals


def _blow_off(weeks: Weeks) -> Iterator[Note]:
    if BLOW_OFF in weeks:
        lost, airflow = weeks[BLOW_OFF][weeks.counts], weeks.airflow[weeks.counts]
        if (share := lost.sum() / (lost.sum() + airflow.sum() + 1e-9)) >= 0.02:
            message = (
                f"{100 * share:.0f} % of the air is blown off, as the machines that run cannot turn down to the need."
            )
            yield Note(kind="blow_off", subject="blowers", message=message)


def _hunting_loops(weeks: Weeks) -> Iterator[Note]:
    """DO that swings regularly, and far faster than the load, while the air does the same."""
    plant, day = weeks.plant, DAY // weeks.plant.step
    for zone in plant.aerated_zones:
        if zone in plant.intermittent_zones or (zone.control and zone.control.kind == "manual"):
            continue
        do, supply = (weeks.reading(name).reshape(-1, day) for name in (f"{zone.name}.do", zone.supply))
        swings = []
        for oxygen, air in zip(do, supply, strict=True):
            swing = _swing(oxygen, plant.step)
            if swing and swing[1] >= LEAST_SWING and (np.isnan(air).mean() > 0.2 or _swing(air, plant.step)):
                swings.append(swing)
        if len(swings) >= max(HUNTING_DAYS * len(do), 2):
            period, size = np.median(swings, axis=0)
            message = (
                f"The DO loop of {zone.name} hunts, by {size:.1f} mg/L to each side every {period / 60:.0f} minutes"
            )
            cure = "Lower its gain, or look for a valve that sticks."
            yield Note(
                kind="hunting", subject=zone.name, message=f"{message}, on {len(swings)} of {len(do)} days. {cure}"
            )


def _swing(readings: np.ndarray, step: int) -> tuple[float, float] | None:
    """The period in s and the amplitude of a day's regular swing, if it has one."""
    known, longest = np.isfinite(readings), LONGEST_SWING // step
    if known.mean() < 0.8 or longest < 4:
        return None
    values = np.interp(np.arange(len(readings)), np.flatnonzero(known), readings[known])
    fast = values - uniform_filter1d(values, longest + 1, mode="nearest")
    likeness = np.correlate(fast, fast, "full")[len(fast) - 1 :][: longest + 1] / (fast @ fast + 1e-12)
    for period in range(2, longest + 1):
        is_peak = likeness[period] >= likeness[period - 1 : period + 2].max()
        if is_peak and likeness[period] >= REGULAR and likeness[:period].min() <= -REGULAR:
            return float(period * step), float(np.sqrt(2) * fast.std())
    return None


def _trips(weeks: Weeks) -> Iterator[Note]:
    if trips := weeks.trips:
        times = {1: "once", 2: "twice"}.get(len(trips), f"{len(trips)} times")
        who = listed(sorted({"the blowers" if each.signal == "blowers" else each.signal for each in trips}))
        yield Note(kind="trip", subject="blowers", message=f"The air stopped {times}, as {who} tripped.")

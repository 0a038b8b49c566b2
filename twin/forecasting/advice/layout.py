"""What advice may choose: a DO setpoint for each zone and each period of the local day."""

import numpy as np

from connectors.errors import InputError
from twin.forecasting.advice.bounds import AmmoniumLoop, allowed, filed_settings
from twin.plant.clock import DAY, HOUR, local_seconds
from twin.plant.control import ManualControl
from twin.plant.day_ahead import DayAhead
from twin.plant.schema import Plant

MINUTES_A_DAY = DAY // 60
PERIODS = 4  # a day; no more changes than a person would make
MOST_GROUPS = 5  # more zones than this move together with their neighbours
ROUNDING = 0.1  # mg/L
SOFTENING = 0.3  # mg/L added before taking logarithms; near the nitrifiers' half-saturation, so shares act evenly


def advised_zones(plant: Plant) -> list[str]:
    """The aerated zones that can follow a setpoint, having a probe or a loop. If none can, all of them."""
    left_alone = {name for name, bounds in plant.advice.zones.items() if not bounds.advise}
    zones = [zone for zone in plant.aerated_zones if zone.name not in left_alone]
    able = [
        zone
        for zone in zones
        if f"{zone.name}.do" in plant.signals
        or zone.name in plant.advice.zones
        or not isinstance(zone.control, ManualControl | None)
    ]
    if not zones:
        raise InputError("advice: there is no aerated zone to advise; give one its aerator, and leave advise = true")
    return [zone.name for zone in able or zones]


def looped_zones(plant: Plant) -> list[str]:
    """The advised zones whose DO an ammonium loop sets."""
    advised = advised_zones(plant)
    return [zone.name for zone in plant.zones if zone.name in advised and isinstance(zone.control, AmmoniumLoop)]


def setpoint_zones(plant: Plant) -> list[str]:
    """The advised zones whose DO setpoint is searched for."""
    return [zone for zone in advised_zones(plant) if zone not in looped_zones(plant)]


def feedback_settings(plant: Plant) -> dict[str, float]:
    """The plant file's settings of the advised zones' ammonium feedback, by names such as "tank.stop_below"."""
    zones = [zone for zone in plant.zones if zone.name in advised_zones(plant)]
    return {f"{zone.name}.{name}": value for zone in zones for name, value in filed_settings(zone).items()}


def rounded_within(wanted: np.ndarray, least: np.ndarray | float, most: np.ndarray | float) -> np.ndarray:
    """The nearest round value between two others. If there is none, the nearest value."""
    lowest, highest = np.ceil(np.round(least / ROUNDING, 6)), np.floor(np.round(most / ROUNDING, 6))
    rounded = np.clip(np.round(wanted / ROUNDING), lowest, highest) * ROUNDING
    return np.where(lowest <= highest, rounded, np.clip(wanted, least, most)).round(6)


class Layout:
    """Setpoints are searched as shares, with axes period and group: 0 for the lowest allowed, 1 for the highest."""

    def __init__(self, plant: Plant, zones: list[str], time: int = 0, day_ahead: DayAhead | None = None) -> None:
        self.zones, self.timezone = zones, plant.timezone
        self.starts = _period_starts(plant, time, day_ahead)  # minutes since local midnight
        self.groups = _groups(plant, zones)
        self.shape = (len(self.starts), int(self.groups.max(initial=0)) + 1)
        self._plant, self._hour = plant, HOUR // plant.step
        self.make_room(np.empty((len(zones), 0)))

    def make_room(self, usual: np.ndarray) -> None:
        """Let the default bounds take in each zone's row of usual DO, where that is not NaN."""
        rows = zip(self.zones, usual, strict=True)
        each = {zone: allowed(self._plant, f"{zone}.do_setpoint", do[np.isfinite(do)].tolist()) for zone, do in rows}
        self.bounds = {zone: [one.low, one.high] for zone, one in each.items()}
        self.low, self.high, self._fall, self._rise = np.reshape([one[:4] for one in each.values()], (-1, 4)).T

    @property
    def _span(self) -> np.ndarray:
        return np.log((self.high + SOFTENING) / (self.low + SOFTENING))

    def raise_floor(self, lowest: np.ndarray) -> None:
        """By zone, mg/L."""
        self.low, self.high = np.maximum(self.low, lowest), np.maximum(self.high, lowest)

    def periods_at(self, times: np.ndarray) -> np.ndarray:
        minutes = local_seconds(times, self.timezone) % DAY / 60
        return (np.searchsorted(self.starts, minutes, side="right") - 1) % len(self.starts)

    def setpoints(self, shares: np.ndarray) -> np.ndarray:
        """In mg/L, with zones in place of groups as the last axis."""
        return (self.low + SOFTENING) * np.exp(shares[..., self.groups] * self._span) - SOFTENING

    def rounded(self, setpoints: np.ndarray) -> np.ndarray:
        return np.clip((np.round(setpoints / ROUNDING) * ROUNDING).round(6), self.low, self.high)

    def eased(self, setpoints: np.ndarray, present: np.ndarray, is_published: bool = False) -> np.ndarray:
        """Moving no faster than allowed, from the `present` ones. The axes are step, any other, and zone."""
        hour = self._hour
        course = np.concatenate([np.broadcast_to(present, (hour, *setpoints.shape[1:])), setpoints])
        for step in range(hour, len(course)):
            recent, wanted = course[step - hour : step], course[step]
            least, most = recent.max(axis=0) - self._fall, recent.min(axis=0) + self._rise
            reached = np.minimum(np.maximum(wanted, least), most)
            if is_published:  # a ramp has round values too, unless that would stop it
                rounded = rounded_within(reached, least, most)
                on_ramp = np.where(np.minimum(self._fall, self._rise) < ROUNDING, reached.round(6), rounded)
                reached = np.where(np.abs(reached - wanted) < 1e-9, wanted, on_ramp)
            course[step] = reached
        return course[hour:]

    def shares_of(self, times: np.ndarray, setpoints: np.ndarray) -> np.ndarray:
        """The shares nearest to the `setpoints` of a day's steps, which start at `times`. A fall takes a while."""
        periods = self.periods_at(times)
        lowest = [setpoints[periods == period].min(axis=0, initial=np.inf) for period in range(self.shape[0])]
        setpoints = np.clip(lowest, self.low, self.high)
        shares = np.log((setpoints + SOFTENING) / (self.low + SOFTENING)) / np.maximum(self._span, 1e-9)
        return np.stack([shares[:, self.groups == group].mean(axis=1) for group in range(self.shape[1])], axis=1)


def _groups(plant: Plant, zones: list[str]) -> np.ndarray:
    """Zones at the same stage of parallel lanes move together. Zones that serve all lanes come after them."""
    lanes = [plant.zones[plant.zone_names.index(zone)].lane for zone in zones]
    stages = [(lane is None, lanes[:position].count(lane)) for position, lane in enumerate(lanes)]
    distinct = sorted(set(stages))
    return (
        np.array([distinct.index(stage) for stage in stages], dtype=int)
        * min(len(distinct), MOST_GROUPS)
        // max(len(distinct), 1)
    )


def _period_starts(plant: Plant, time: int, day_ahead: DayAhead | None) -> list[int]:
    """The largest changes of price, with the longest times between them cut until there are `PERIODS`."""
    starts_of_steps = time + np.arange(-plant.step, DAY if day_ahead else 7 * DAY, plant.step)
    prices = plant.energy.prices_at(starts_of_steps + plant.step / 2, plant.timezone, day_ahead)
    minutes, jumps = local_seconds(starts_of_steps[1:], plant.timezone) % DAY // 60, dict[int, float]()
    for minute, jump in zip(minutes, () if prices is None else np.abs(np.diff(prices)), strict=False):
        if jump:
            jumps[int(minute)] = max(jump, jumps.get(int(minute), 0.0))
    edges = sorted(sorted(jumps, key=lambda start: -jumps[start])[:PERIODS]) or [0]
    lengths, parts = np.diff([*edges, edges[0] + MINUTES_A_DAY]), np.ones(len(edges), dtype=int)
    for _ in range(PERIODS - len(edges)):
        parts[np.argmax(lengths / parts)] += 1
    return sorted(
        (first + 60 * round(part * length / count / 60)) % MINUTES_A_DAY
        for first, length, count in zip(edges, lengths.tolist(), parts.tolist(), strict=True)
        for part in range(count)
    )

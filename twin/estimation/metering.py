"""Each zone's air or power during a step, as far as the plant's meters, valves and on/off states show it."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from twin.plant.equipment import Zone
from twin.plant.schema import Plant
from twin.process.model import AT_REST
from twin.process.records import Valve
from twin.process.valves import open_airflows, valve_airflow

SWITCHED_OFF = 0.75  # of the supply a step before; a DO loop seldom turns down by more, so the air has stopped
FORGETTING = 0.85  # of the remembered supply is kept at each switch, so that a lasting turndown is soon seen as one


class Supply(NamedTuple):
    value: float  # the step's mean, in Nm3/h or kW
    meters: tuple[str, ...]  # the signals that it comes from


class Spell(NamedTuple):
    """The part of a step in which the air is on. Both are shares of the step."""

    share: float = 1.0
    start: float = 0.0

    @classmethod
    def of_share(cls, share: float, before: Valve) -> Self:
        """Air that was on stops within the step, and air that was off starts within it."""
        share = min(max(share, 0.0), 1.0)
        return cls(share, 0.0 if _was_on(before) else 1 - share)


def _was_on(valve: Valve) -> bool:
    return valve.running.mean() > 0.5


def spell_of(zone: Zone, mean: float, running: float | None, before: Valve) -> Spell:
    """When intermittent air was on, from the step's `mean` supply and, where it is known, the share of `running`."""
    assert zone.aerator
    if mean < AT_REST * zone.aerator.rated * (running or 0.2):
        return Spell(0.0)
    if running and zone.diffusers:  # of surface aerators, it may be the share of the machines and not of the time
        return Spell.of_share(running, before)
    level = float(before.command.mean())
    if _was_on(before) and mean > SWITCHED_OFF * level:
        return Spell()
    return Spell.of_share(mean / max(FORGETTING * level, mean), before)


class Metering:
    def __init__(self, plant: Plant) -> None:
        self._zones, self._shared_meters = plant.aerated_zones, plant.shared_air_meters
        self._own_signals = [(zone, plant.own_meter(zone), f"{zone.name}.running") for zone in self._zones]
        self._open_airflows = open_airflows(plant)
        self._has_valves = any(f"{zone.name}.valve" in plant.signals for zone in self._zones)

    def supplies(self, readings: Mapping[str, float]) -> dict[str, Supply]:
        """By zone, for those that the readings show."""
        found = {}
        for zone, meter, state in self._own_signals:
            if meter in readings:
                found[zone.name] = Supply(max(readings[meter], 0.0), (meter,))
            elif zone.aerators and state in readings:
                found[zone.name] = Supply(readings[state] * zone.aerators.power, (state,))
        for meter, zones in self._shared_meters.items():
            # Without valves, a meter on the whole plant is better used to correct the DO loops' air than to replace it.
            if meter in readings and (self._has_valves or meter != "plant.airflow"):
                found |= self._split(meter, [zone.name for zone in zones], found, readings)
        return found

    def _split(
        self, meter: str, zones: list[str], known: Mapping[str, Supply], readings: Mapping[str, float]
    ) -> dict[str, Supply]:
        """What a meter shows beyond the zones that are known already goes to the others, by their valves."""
        others = [zone for zone in zones if zone not in known]
        rest = max(readings[meter] - sum(known[zone].value for zone in zones if zone in known), 0.0)
        if len(others) == 1:
            return {others[0]: Supply(rest, (meter,))}
        if not others or any(f"{zone}.valve" not in readings for zone in others):
            return {}
        positions = np.array([readings[f"{zone}.valve"] for zone in others])
        passing = valve_airflow(positions, np.array([self._open_airflows[zone] for zone in others]))
        shares = passing / max(passing.sum(), 1e-9)
        return {zone: Supply(rest * share, (meter,)) for zone, share in zip(others, shares, strict=True)}

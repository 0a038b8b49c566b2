"""A PLC that pulls the twin's setpoints. It keeps all safety to itself, as NAMUR NE 194 asks."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from connectors.errors import InputError
from twin.forecasting.advice.doses.pumps import pulled
from twin.plant.clock import DAY, HOUR, local_seconds
from twin.plant.control import OxygenControl
from twin.plant.schema import Plant

WATCHDOG_STEPS = 2  # without a new heartbeat
HIGH_AMMONIUM = 8.0  # mg/L
FASTEST_FALL, FASTEST_RISE = 0.5 / HOUR, 4.0 / HOUR  # mg/L each second; more air is the safe way
OPERATOR_WAITS = 2 * HOUR  # with nothing wrong, before the simulated operator enables it again


class Request(NamedTuple):
    """What the PLC has last read from the twin."""

    heartbeat: int
    valid: bool
    do_setpoint: Mapping[str, float]
    flows: Mapping[str, float] = {}  # of doses and recycles, by names such as "ferric.dose"


class Plc:
    """`objection` is why it holds its own setpoints, or None while it follows the twin."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._own = {
            zone.name: zone.control.setpoint for zone in plant.zones if isinstance(zone.control, OxygenControl)
        }
        if not self._own:
            raise InputError('--closed-loop: no zone follows a DO setpoint; give one control = { kind = "do" }')
        last_in_lane = {zone.lane: probe for zone in plant.zones if (probe := f"{zone.name}.nh4") in plant.signals}
        self._probes = ["effluent.nh4", *last_in_lane.values()]
        self.objection: str | None = "it has had no valid setpoint yet"
        self.setpoints: dict[str, float] = {}
        self.pumps, self.flows = pulled(plant, {}), dict[str, float]()
        self.has_lost_the_twin = False
        self._heartbeat: int | None = None
        self._scanned_at = self._beat_at = self._enabled_from = -math.inf

    def scan(self, time: float, request: Request | None, readings: Mapping[str, float]) -> dict[str, float]:
        """The DO setpoints from now on; `flows` has the pumps'. Readings are in the twin's units."""
        if request and request.heartbeat != self._heartbeat:
            self._heartbeat, self._beat_at = request.heartbeat, time
        self.has_lost_the_twin = (
            self._heartbeat is not None and time - self._beat_at >= WATCHDOG_STEPS * self._plant.step
        )
        if objection := self._objection(request, readings):
            if self.objection is None or self._enabled_from > -math.inf:
                self._enabled_from = time + OPERATOR_WAITS
            self.objection = objection
        elif time >= self._enabled_from:
            self.objection = None

        minute = local_seconds([time], self._plant.timezone) % DAY // 60
        own = {zone: float(schedule.at(minute)[0]) for zone, schedule in self._own.items()}
        asked = request.do_setpoint if request and not self.objection else {}
        elapsed, self._scanned_at = time - self._scanned_at if self.setpoints else 0.0, time
        for zone, last in (own | self.setpoints).items():
            wanted = asked.get(zone, own[zone])
            self.setpoints[zone] = min(max(wanted, last - FASTEST_FALL * elapsed), last + FASTEST_RISE * elapsed)
        self.flows = {name: pump.fall_back for name, pump in self.pumps.items()}
        self.flows |= request.flows if request and not self.objection else {}
        return dict(self.setpoints)

    def _objection(self, request: Request | None, readings: Mapping[str, float]) -> str | None:
        if request is None or self.has_lost_the_twin:
            return "the twin's heartbeat is lost"
        if not request.valid:
            return "the twin's setpoints are not valid"
        for zone, setpoint in request.do_setpoint.items():
            low, high = self._plant.advice.bounds(zone)
            if not min(low, *self._own_values(zone)) <= setpoint <= max(high, *self._own_values(zone)):
                return f"the setpoint of {zone} is out of bounds"
        for name, flow in request.flows.items():
            if not self.pumps[name].allowed.low <= flow <= self.pumps[name].allowed.high:
                return f"the setpoint of {name} is out of bounds"
        for probe in self._probes:
            if readings.get(probe, 0.0) > HIGH_AMMONIUM:
                return f"{probe} reads over {HIGH_AMMONIUM:g} mg/L"
        return None

    def _own_values(self, zone: str) -> tuple[float, ...]:
        return self._own[zone].values if zone in self._own else self._plant.advice.bounds(zone)

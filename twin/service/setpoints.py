"""The setpoints that a control system may pull, and whether it may follow them."""

from datetime import datetime
from typing import NotRequired, TypedDict

from connectors.errors import InputError
from twin.forecasting.advice import setpoints_at
from twin.forecasting.advice.as_run import filed_do
from twin.forecasting.advice.layout import advised_zones
from twin.forecasting.advice.thresholds import switched_zones
from twin.forecasting.documents import Advice, Thresholds
from twin.plant.schema import Plant
from twin.results import iso_time

TIME_TO_COMPUTE_S = 60  # after a step has closed, before its setpoints are overdue


class Setpoints(TypedDict):
    time: str
    sequence: int
    valid: bool
    valid_until: str
    do_setpoint: dict[str, float]
    thresholds: NotRequired[dict[str, Thresholds]]  # only on a plant whose air goes on and off by ammonium
    reason: str | None


def lifetime(plant: Plant) -> float:
    """Seconds from a step's end until the next one's setpoints must have come."""
    return plant.step + plant.service.grace + TIME_TO_COMPUTE_S


def following(plant: Plant, time: int, advice: Advice) -> Setpoints:
    """What the advice has for the step that starts at `time`."""
    values = setpoints_at(advice, time)
    if values is None:
        return refused(plant, time, "The advice has no setpoint for this time.")
    message = _setpoints(plant, time, values, None)
    message["valid_until"] = min(iso_time(time + lifetime(plant)), advice["expires"])
    if "thresholds" in message:  # the advised DO keeps the limits only together with them
        message["thresholds"] |= advice.get("thresholds", {})
    return message


def refused(plant: Plant, time: int, reason: str) -> Setpoints:
    """With the highest setpoints of advice or the plant's own, so that a PLC that overlooks `valid` wastes only air."""
    try:
        advised = advised_zones(plant)  # any other zone's node would keep this value while `valid` is true
    except InputError:
        advised = []
    zones = [zone for zone in plant.zones if zone.name in advised]
    highest = {zone.name: max(plant.advice.bounds(zone.name)[1], filed_do(zone)) for zone in zones}
    return _setpoints(plant, time, highest, reason)


def seconds_of(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()


def _setpoints(plant: Plant, time: int, values: dict[str, float], reason: str | None) -> Setpoints:
    """With the plant file's thresholds."""
    message: Setpoints = {
        "time": iso_time(time),
        "sequence": time // plant.step,  # so that it goes on counting after a restart or a restore
        "valid": reason is None,
        "valid_until": iso_time(time),
        "do_setpoint": values,
        "reason": reason,
    }
    if controls := switched_zones(plant, list(values)):
        message["thresholds"] = {
            zone: {"start_above": control.start_above, "stop_below": control.stop_below}
            for zone, control in controls.items()
        }
    return message

"""The setpoints that a control system may pull, and the one check that every valid setpoint has passed."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any, NotRequired, TypedDict, cast

from connectors.errors import InputError
from twin.forecasting.advice import further, schedules, setpoints_at
from twin.forecasting.advice.as_run import USUAL_DO
from twin.forecasting.advice.bounds import allowed, filed_do
from twin.forecasting.advice.layout import advised_zones, feedback_settings, looped_zones
from twin.forecasting.documents import Advice, ByZone
from twin.plant.clock import HOUR
from twin.plant.schema import Plant
from twin.plant.variables import place_of
from twin.results import iso_time

TIME_TO_COMPUTE_S = 60  # after a step has closed, before its setpoints are overdue

Offered = tuple[int, dict[str, float]]  # a step's time, and its valid settings by name


class Setpoints(TypedDict):
    """Beside these keys stand the tables of the further kinds of advice, such as "dose"."""

    time: str
    sequence: int
    valid: bool
    valid_until: str
    do_setpoint: dict[str, float]
    thresholds: NotRequired[ByZone]  # only on a plant whose air goes on and off by ammonium
    ammonium_control: NotRequired[ByZone]  # only on a plant with an ammonium loop
    reason: str | None


class Exit:
    """No valid setpoint leaves but through here. It takes the advice's word for no bound that the plant file gives.

    The rate holds against what was offered in the last hour, since a PLC may follow, and against what the plant
    reports to be in use, since it may not. `offered` must therefore outlive a restart. The DO setpoint that an ammonium
    loop reports is no setting but that loop's output, which keeps to no rate.
    """

    def __init__(self, plant: Plant, offered: Iterable[Offered] = ()) -> None:
        self._plant, self.offered = plant, list(offered)

    def following(self, time: int, advice: Advice, measured: Mapping[str, float]) -> Setpoints:
        """What the advice has for the step that starts at `time`. `measured` are the last step's trusted readings."""
        plant, do_setpoints = self._plant, setpoints_at(advice, time)
        if do_setpoints is None:
            return refused(plant, time, advice.get("not_for_control") or "The advice has no setpoint for this time.")
        advised = {f"{zone}.do_setpoint": value for zone, value in do_setpoints.items()}
        advised |= feedback_settings(plant) | schedules.feedback_of(advice)
        if advised.keys() != _fall_back(plant).keys():
            return refused(plant, time, "The advice is for other zones than the plant file's.")
        bounds = {name: allowed(plant, name, advice.get("bounds", {}).get(place_of(name), ())) for name in advised}
        for name, setting in further.pulled(plant, advice.get("present", {})).items():
            table = cast(dict[str, Any], advice).get(setting.table, {})
            advised[name], bounds[name] = table.get(place_of(name), setting.fall_back), setting.allowed

        self.offered = [(then, settings) for then, settings in self.offered if then >= time - HOUR]
        passed, by_loops = {}, {f"{zone}.do_setpoint" for zone in looped_zones(plant)}
        for name, value in advised.items():
            low, high, fall, rise, unit = bounds[name]
            before = [settings[name] for _, settings in self.offered if name in settings]
            before += [measured[name]] if name in measured and name not in by_loops else []
            before = before or [advice.get("present", {}).get(name, value)]
            if not low <= value <= high:
                return refused(plant, time, f"The advice for {name} is outside {low:g} to {high:g} {unit}.")
            least, most = max(low, round(max(before) - fall, 10)), min(high, round(min(before) + rise, 10))
            if not least <= most:
                far = max(before, key=lambda earlier: abs(earlier - value))
                cause = f"{name} was {far:.3g} {unit} within the last hour"
                return refused(plant, time, f"{cause}, so no value is within both its bounds and its rate.")
            passed[name] = min(max(value, least), most)
        self.offered.append((time, passed))
        message = _message(plant, time, passed, None)
        message["valid_until"] = min(iso_time(time + lifetime(plant)), advice["expires"])
        return message


def lifetime(plant: Plant) -> float:
    """Seconds from a step's end until the next one's setpoints must have come."""
    return plant.step + plant.service.grace + TIME_TO_COMPUTE_S


def refused(plant: Plant, time: int, reason: str) -> Setpoints:
    return _message(plant, time, _fall_back(plant), reason)


def settings_in(message: Setpoints) -> dict[str, float]:
    """By names such as "tank.do_setpoint". A table holds one quantity by place, or several of each zone."""
    settings: dict[str, float] = {}
    for key, table in message.items():
        for place, entry in table.items() if isinstance(table, dict) else ():
            quantities = entry if isinstance(entry, dict) else {key: entry}
            settings |= {f"{place}.{quantity}": value for quantity, value in quantities.items()}
    return settings


def seconds_of(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()


def _fall_back(plant: Plant) -> dict[str, float]:
    """The highest DO of advice or the plant file, so that a PLC that overlooks `valid` wastes only air.

    Only for the advised zones, since any other's node would keep this value while `valid` is true.
    """
    try:
        zones, feedback = advised_zones(plant), feedback_settings(plant)
    except InputError:
        return {}
    return feedback | {
        f"{zone.name}.do_setpoint": max(plant.advice.bounds(zone.name)[1], *(filed_do(zone) or [USUAL_DO]))
        for zone in plant.zones
        if zone.name in zones
    }


def _message(plant: Plant, time: int, settings: Mapping[str, float], reason: str | None) -> Setpoints:
    message: Setpoints = {
        "time": iso_time(time),
        "sequence": time // plant.step,  # so that it goes on counting after a restart or a restore
        "valid": reason is None,
        "valid_until": iso_time(time),
        "do_setpoint": {place_of(name): value for name, value in settings.items() if name.endswith(".do_setpoint")},
        "reason": reason,
    }
    if thresholds := schedules.by_zone(settings, schedules.OF_SWITCHING):
        message["thresholds"] = thresholds
    if loops := schedules.by_zone(settings, schedules.OF_A_LOOP):
        message["ammonium_control"] = loops
    return cast(Setpoints, message | further.tables(further.pulled(plant, {}), settings))

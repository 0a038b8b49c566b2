"""Reads a what-if request, and refuses a wrong one before anything is simulated."""

import math
import re
import reprlib
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from connectors.errors import InputError
from twin.forecasting.whatif import layout
from twin.forecasting.whatif.house import FLOATING, ORDER, HouseChange, read_order
from twin.forecasting.whatif.layout import LayoutChange
from twin.forecasting.whatif.rain import Shower
from twin.plant import units
from twin.plant.clock import DAY, HOUR
from twin.plant.equipment import Zone
from twin.plant.loading import describe_problems
from twin.plant.permit import overruled
from twin.plant.quantities import Range, Schedule, minute_of_day
from twin.plant.schema import Plant
from twin.plant.variables import DIMENSIONS, place_of, quantity_of, suggestion
from twin.process.blowers import water_pressure

MAX_REQUEST_BYTES = 65_536
LONGEST_HORIZON = 120 * DAY
KEYS = ("id", "horizon", "set", "limits")
FOR_ALL_ZONES = ("do_setpoint", "nh4_setpoint", "alpha", "control")  # may be set on `plant`
FOLLOW_AMMONIUM = ("ammonium", "feedforward", "ammonium_direct")
HOLD_DO = ("do", "timer", "on_off")
THRESHOLDS = ("start_above", "stop_below", "min_do", "max_do")
MOST_TIMES_TYPICAL = 20  # a flow or a concentration beyond that has the wrong unit
MOST_DOSED = 200  # mg/L of metal in the typical flow; carbon may be five times that
LARGEST_RISE = 900  # %
_SIGNED_PERCENTAGE = re.compile(r"\s*([-+−])\s*(\d+\.?\d*|\.\d+)\s*%\s*")


class Change(NamedTuple):
    """New values by local time of day. Each is a factor on the baseline plus an amount, and one of the two is zero."""

    factor: Schedule
    amount: Schedule
    allowed: Range


class Query(NamedTuple):
    steps: int
    changes: dict[str, Change]
    controlled: dict[str, Zone]  # the zones that get another control, with that control
    shower: Shower | None
    house: HouseChange
    layout: LayoutChange
    plant: Plant

    def rain(self, now: int) -> np.ndarray | None:
        """mm/h for each step from `now`, or None where the forecast stands."""
        return None if self.shower is None else self.shower.by_step(self.plant, now, self.steps)


def read_query(plant: Plant, request: Any) -> Query:
    if not isinstance(request, dict):
        raise InputError('a request is an object such as {"id": "q1", "horizon": "24 h", "set": {"name": 1.0}}')
    for key in request:
        if key not in KEYS:
            raise InputError(f"{reprlib.repr(key)} is not a key of a request; {suggestion(str(key)[:200], KEYS)}")
    given = request.get("set", {})
    if not isinstance(given, dict):
        raise InputError('set: expected names with their values, such as {"plant.do_setpoint": 1.0}')

    ranges, changes, controlled, shower = _ranges(plant), {}, {}, None
    house = HouseChange()
    controls = [f"{zone.name}.control" for zone in plant.aerated_zones]
    for name, value in _by_zone(plant, given, [*ranges, *controls, "ambient.rain", ORDER]):
        try:
            if name == "ambient.rain":
                shower = Shower.read(value)
            elif name == ORDER:
                house = house._replace(order=read_order(plant, value))
            elif name == "blowers.pressure" and str(value).strip().lower() == FLOATING:
                house = house._replace(floats=True)
            elif quantity_of(name) == "control":
                zone = controlled[place_of(name)] = with_control(plant, place_of(name), value)
                if zone.control and zone.control.kind == "predictive":
                    raise InputError('for "predictive", ask for advice; its `set` is a query of its own')
            else:
                changes[name] = _change(plant, name, value, ranges[name])
        except ValueError as error:
            raise InputError(f"{name}: {error}") from None
    for zone in plant.aerated_zones:
        _refuse_rivals(changes, _air_settings(zone))
    if shower and "influent.flow" in changes:
        raise InputError("ambient.rain and influent.flow cannot both be set, since one decides the other")
    _refuse_rivals(changes, ["influent.nh4", "influent.tkn"])
    for recycle in plant.recycles:
        _refuse_rivals(changes, [f"{recycle.name}.flow", f"{recycle.name}.no3_setpoint"])
    for dosing in plant.dosing:
        _refuse_rivals(changes, [dosing.variable, f"{dosing.name}.no3_setpoint"])
    steps = _steps(plant, request.get("horizon", "24 h"))
    overruled(
        plant.limits, request.get("limits", {}), plant.has_phosphorus
    )  # so that a wrong limit is refused here too
    _check_lanes(plant, changes)
    _check_thresholds(plant, changes, controlled)
    in_service = {name: changes.pop(key) for name in plant.blowers.names if (key := f"{name}.in_service") in changes}
    house = house._replace(pressure=changes.pop("blowers.pressure", None), in_service=in_service)
    return Query(steps, changes, controlled, shower, house, _take_layout(plant, changes), plant)


def _take_layout(plant: Plant, changes: dict[str, Change]) -> LayoutChange:
    """Out of `changes`. A percentage of the area is of the plant file's."""
    settings = {}
    for name in [name for name in layout.ranges(plant) if name in changes]:
        factor, amount, allowed = changes.pop(name)
        if len(amount.values) > 1 or (factor.values[0] and name != layout.AREA):
            raise InputError(f"{name}: give one plain value for the whole horizon")
        settings[name] = factor.values[0] * plant.clarifier.area + amount.values[0]
        if settings[name] < allowed.low:
            raise InputError(f"{name}: too little of the clarifier would be left")
    return LayoutChange.of(plant, settings)


def with_control(plant: Plant, name: str, given: Any) -> Zone:
    """A zone with another control: a table as in the plant file, or only its kind. A probe may be left out."""
    control = {"kind": given} if isinstance(given, str) else given
    if not isinstance(control, dict):
        raise InputError('expected a control such as {"kind": "do", "setpoint": "2 mg/L"}')
    zone = plant.zones[plant.zone_names.index(name)]
    if control.get("kind") in FOLLOW_AMMONIUM:
        control = {"setpoint": "1 mg/L"} | control
    if control.get("kind") in (*FOLLOW_AMMONIUM, "on_off"):
        control = {"sensor": plant.ammonium_probe(zone, plant.aerated_zones)} | control
    aerator = {"diffusers": zone.diffusers, "aerators": zone.aerators}
    document = {"name": name, "volume": f"{zone.volume} m3", **aerator, "control": control}
    try:
        changed = Zone.model_validate(document)
    except ValidationError as error:
        raise InputError(describe_problems(error, Zone, document).removeprefix("control").lstrip(".: ")) from None
    probes = [f"{place}.nh4" for place in (*plant.zone_names, "effluent")]
    if (sensor := control.get("sensor", probes[0])) not in probes:
        raise InputError(f"sensor: this plant has no {reprlib.repr(sensor)}; {suggestion(sensor[:200], probes)}")
    return zone.model_copy(update={"control": changed.control})


def _ranges(plant: Plant) -> dict[str, Range]:
    """Every number that a query may set."""
    flow = Range(units.FLOW, 0, round(MOST_TIMES_TYPICAL * plant.influent.flow))
    nitrogen = Range(units.CONCENTRATION, 0, round(MOST_TIMES_TYPICAL * plant.influent.tkn))
    ranges = {
        "influent.flow": flow,
        "influent.load": Range(units.RATIO, 0, MOST_TIMES_TYPICAL),
        "influent.cod": Range(units.CONCENTRATION, 0, round(MOST_TIMES_TYPICAL * plant.influent.cod)),
        "influent.nh4": nitrogen,
        "influent.tkn": nitrogen,
        "clarifier.return_flow": flow,
        "clarifier.waste_flow": Range(units.FLOW, 0, plant.influent.flow),
        "clarifier.svi": Range(units.SLUDGE_VOLUME, 20, 600),
        "plant.temperature": Range(units.TEMPERATURE, 0, 45),
        "blowers.min_airflow": Range(units.AIRFLOW, 0, 1e7),
        "blowers.max_airflow": Range(units.AIRFLOW, 0, 1e7),
    }
    for zone in plant.zones:
        if zone.aerator:
            most = max(MOST_TIMES_TYPICAL * zone.aerator.rated, zone.aerator.most)
            ranges[f"{zone.name}.do_setpoint"] = Range(units.CONCENTRATION, 0, 15)
            ranges[f"{zone.name}.nh4_setpoint"] = Range(units.CONCENTRATION, 0, 100)
            ranges[zone.supply] = Range(DIMENSIONS[zone.aerator.supply], 0, round(most))
            ranges |= {f"{zone.name}.{name}": Range(units.CONCENTRATION, 0, 100) for name in THRESHOLDS}
            if zone.diffusers:
                ranges[f"{zone.name}.min_airflow"] = Range(units.AIRFLOW, 0, round(zone.diffusers.most))
            ranges[f"{zone.name}.kla"] = Range(units.RATE, 0, 5000)
            ranges[f"{zone.name}.alpha"] = Range(units.RATIO, 0.05, 1.5)
    if plant.diffused_zones:
        ranges["blowers.pressure"] = Range(units.PRESSURE, round(water_pressure(plant), 1), 400)
    ranges |= {f"{name}.in_service": Range(units.STATE, 0, 1) for name in plant.blowers.names}
    for lane in plant.lane_names:
        ranges[f"{lane}.in_service"] = Range(units.STATE, 0, 1)
        ranges[f"{lane}.share"] = Range(units.RATIO, 0.01, 0.99)
    for recycle in plant.recycles:
        ranges[f"{recycle.name}.flow"] = Range(units.FLOW, 0, max(flow.high, 5 * recycle.flow))
        if recycle.control:
            ranges[f"{recycle.name}.no3_setpoint"] = Range(units.CONCENTRATION, 0, 100)
    for dosing in plant.dosing:
        most = dosing.dose_for(MOST_DOSED if dosing.is_metal else 5 * MOST_DOSED, plant.influent.flow)
        ranges[dosing.variable] = Range(units.DOSE, 0, math.ceil(most))
        if dosing.control:
            ranges[f"{dosing.name}.no3_setpoint"] = Range(units.CONCENTRATION, 0, 100)
    return ranges | layout.ranges(plant)


def _by_zone(plant: Plant, given: dict[Any, Any], known: list[str]) -> Iterable[tuple[str, Any]]:
    """The settings, with those for `plant` handed to every aerated zone that has none of its own."""
    for_all = {f"plant.{name}": name for name in FOR_ALL_ZONES if plant.aerated_zones}
    unaerated = {zone.name for zone in plant.zones if not zone.aerator}
    for name in given:
        if name not in known and name not in for_all:
            if place_of(str(name)) in unaerated:
                raise InputError(
                    f"{name[:200]}: {place_of(name)} is not aerated, so it has only in_service and feed to set"
                )
            raise InputError(f"{str(name)[:200]!r} cannot be set; {suggestion(str(name)[:200], [*for_all, *known])}")
    shared = {
        f"{zone.name}.{quantity}": given[name]
        for name, quantity in for_all.items()
        if name in given
        for zone in plant.aerated_zones
        if not (quantity.endswith("_setpoint") and _has_its_own_aim(zone, quantity, given))
    }
    return (shared | {name: value for name, value in given.items() if name not in for_all}).items()


def _air_settings(zone: Zone) -> list[str]:
    """Each of these alone decides the zone's air."""
    return [f"{zone.name}.do_setpoint", f"{zone.name}.nh4_setpoint", zone.supply, f"{zone.name}.kla"]


def _has_its_own_aim(zone: Zone, setpoint: str, given: dict[Any, Any]) -> bool:
    """Whether the plant's `setpoint` would undo what the request tells this zone. A control may leave it open."""
    if any(name in given for name in _air_settings(zone)):
        return True
    if (control := given.get(f"{zone.name}.control")) is None:
        return False
    table = control if isinstance(control, dict) else {"kind": control}
    return "setpoint" in table or table.get("kind") not in (HOLD_DO if setpoint == "do_setpoint" else FOLLOW_AMMONIUM)


def _change(plant: Plant, name: str, given: Any, allowed: Range) -> Change:
    table = given if isinstance(given, dict) and given else {"00:00": given}
    entries = sorted((minute_of_day(str(at)), *_value(name, value, allowed)) for at, value in table.items())
    minutes, factors, amounts = zip(*entries, strict=True)
    if name.endswith(".in_service") and (any(factors) or not set(amounts) <= {0, 1}):
        raise InputError("give 1 for in service, or 0 for out of service")
    if name.endswith(THRESHOLDS) and (any(factors) or len(minutes) > 1):
        raise InputError('give one concentration for the whole horizon, such as "2 mg/L"')
    if quantity_of(name) == "min_airflow" and place_of(name) != "blowers" and len(minutes) > 1:
        raise InputError("give one airflow for the whole horizon")
    if name == "blowers.max_airflow" and any(factors) and plant.blowers.max_airflow is None:
        raise InputError("the plant file gives no blowers.max_airflow to take a share of; give the airflow itself")
    if name.endswith(".nh4_setpoint") and any(factors):
        raise InputError('give a concentration such as "1 mg/L", not a percentage')
    return Change(Schedule(minutes, factors), Schedule(minutes, amounts), allowed)


def _value(name: str, given: Any, allowed: Range) -> tuple[float, float]:
    """The factor and the amount."""
    if isinstance(given, bool) and allowed.dimension is units.STATE:
        return 0.0, float(given)
    if isinstance(given, str) and len(given) > 100:
        raise InputError(f"{reprlib.repr(given)} is too long for a value")
    if isinstance(given, str) and (match := _SIGNED_PERCENTAGE.fullmatch(given)):
        percent = float(match[2]) * (1 if match[1] == "+" else -1)
        if not -100 <= percent <= LARGEST_RISE:
            raise InputError(f"{given!r} is impossible: a change must be between -100 % and +{LARGEST_RISE} %")
        return 1 + percent / 100, 0.0
    if name == "influent.load" or (str(given).endswith("%") and allowed.dimension is not units.RATIO):
        raise InputError(f'{reprlib.repr(given)}: give a change as a percentage with its sign, such as "+20 %"')
    if _is_bare_number(given) and allowed.dimension is not units.RATIO:
        given = f"{given} {allowed.dimension.unit}"
    return 0.0, allowed.parse(given)


def _is_bare_number(value: Any) -> bool:
    return isinstance(value, int | float | str) and bool(re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?", str(value)))


def _check_lanes(plant: Plant, changes: dict[str, Change]) -> None:
    def by_minute(quantity: str) -> np.ndarray:
        given = [changes.get(f"{lane}.{quantity}") for lane in plant.lane_names]
        return np.array([change.amount.at(np.arange(DAY // 60)) for change in given if change])

    working, shares = by_minute("in_service"), by_minute("share")
    if len(working) == len(plant.lane_names) > 0 and not working.any(axis=0).all():
        raise InputError("in_service: no lane would be left in service")
    if len(shares) == len(plant.lane_names) > 0:
        raise InputError("share: leave one lane out; it takes what the others leave")
    if len(shares) and shares.sum(axis=0).max() >= 1:
        raise InputError("share: the lanes' shares leave nothing for the other lanes")


def _check_thresholds(plant: Plant, changes: dict[str, Change], controlled: dict[str, Zone]) -> None:
    for zone in plant.aerated_zones:
        given = {name: change.amount.values[0] for name in THRESHOLDS if (change := changes.get(f"{zone.name}.{name}"))}
        control = controlled.get(zone.name, zone).control
        if lacking := [name for name in given if not hasattr(control, name)]:
            kind = "ammonium" if lacking[0].endswith("_do") else "on_off"
            raise InputError(f'{zone.name}.{lacking[0]}: only a control of the kind "{kind}" has it')
        for low, high in (("stop_below", "start_above"), ("min_do", "max_do")):
            if given.get(low, getattr(control, low, -np.inf)) >= given.get(high, getattr(control, high, np.inf)):
                raise InputError(f"{zone.name}: {low} must be below {high}")


def _refuse_rivals(changes: dict[str, Change], names: list[str]) -> None:
    if len(both := [name for name in names if name in changes]) > 1:
        raise InputError(f"{both[0]} and {both[1]} cannot both be set, since one decides the other; leave one out")


def _steps(plant: Plant, horizon: Any) -> int:
    try:
        seconds = units.DURATION.parse(horizon[:100] if isinstance(horizon, str) else horizon)
    except InputError as error:
        cause = f'{horizon} has no unit; write it as "{horizon} h"' if _is_bare_number(horizon) else error
        raise InputError(f"horizon: {cause}") from None
    if not plant.step - 1e-6 <= seconds <= LONGEST_HORIZON:
        raise InputError(
            f"horizon: {seconds / HOUR:g} h is outside the limits of one step ({plant.step // 60} min) and 120 days"
        )
    return round(seconds / plant.step)

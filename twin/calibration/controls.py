"""The controls as the record shows them: each zone's law, its limits and its setpoints. This needs no model."""

from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np

from twin.calibration.changes import Change, Edit, Estimate, Explanation, Found
from twin.calibration.draft import Draft, Key, dotted
from twin.calibration.limits import PLAY, ends_of, stops_of, while_on
from twin.calibration.record import Record
from twin.learning.setpoints import TOLERANCE
from twin.plant.clock import DAY, HOUR
from twin.plant.control import AmmoniumControl, OxygenControl
from twin.plant.equipment import Zone
from twin.plant.shown_units import shown_units
from twin.process.wiring import UNKNOWN_CONTROL

PRESENT = 7 * DAY  # the end of the record, whose setpoints still stand
HELD_WITHIN = 0.15  # mg/L, in four hours out of five
OTHER_SETPOINT, OTHER_LIMIT = 0.3, 0.2  # in mg/L and as a share: so far off, the file is wrong and not just rough
CASCADE_FIT = 0.8  # the share of the DO's variance that an ammonium loop must explain
Readings = Mapping[str, np.ndarray]


def fitted_controls(draft: Draft, record: Record) -> Iterator[Found]:
    readings = record.under(draft)
    for zone in draft.filed.aerated_zones:
        air = readings.get(zone.supply)
        if zone in draft.filed.intermittent_zones:  # a step's mean shows neither a limit nor a setpoint
            continue
        if air is not None and zone.diffusers:
            yield from _limits(draft, zone, air)
        if (do := _aimed_at(zone, readings)) is not None:
            yield from _law(draft, zone, record, do, readings)


def _limits(draft: Draft, zone: Zone, air: np.ndarray) -> Iterator[Found]:
    grid, blowers, shown = zone.diffusers, draft.filed.blowers, shown_units(draft.filed)["airflow"].text
    assert grid
    if zone.control and zone.control.kind == "manual":
        return
    low, high = ends_of(air)
    least, most = np.nanpercentile(while_on(air), [0.5, 99.5]) if high else (0.0, 0.0)
    ends = ("min_airflow", grid.least, least, low < grid.least), ("max_airflow", grid.most, most, high > grid.most)
    for (name, stated, end, is_passed), stop in zip(ends, stops_of(air), strict=True):
        value, key = stop.value if stop else float(end), ("zones", zone.name, "diffusers", name)
        if not value or not (stop or is_passed) or abs(value - stated) < 2 * PLAY * value:
            continue
        if (name == "min_airflow" and value < grid.mixing_airflow) or (getattr(blowers, name) and not is_passed):
            continue  # the blowers' own limit stops every zone's air
        to = Estimate.around(value, stop.doubt if stop else 0.15 * value)
        yield Change(
            key, "Nm3/h", getattr(grid, name) or stated, to, "the air rests there" if stop else "the air goes that far"
        )
        if draft.written(key) and abs(np.log(value / max(stated, 1e-9))) > OTHER_LIMIT:
            verb = "rests at" if stop else "reaches"
            said = f"The air {verb} {shown(value)}, but the plant file has {shown(stated)}."
            yield Explanation(dotted(key), f"{said} Either that limit or the meter's scale is wrong.", 0.5)


def _aimed_at(zone: Zone, readings: Readings) -> np.ndarray | None:
    """The setpoint, or else the DO while the valve was free to move."""
    do, air = readings.get(f"{zone.name}.do"), readings.get(zone.supply)
    if (setpoint := readings.get(f"{zone.name}.do_setpoint")) is not None or do is None or air is None:
        return do if setpoint is None else setpoint
    is_free = np.isfinite(while_on(air))
    for stop, inwards in zip(stops_of(air), (1, -1), strict=True):
        if stop:
            is_free &= inwards * (air - stop.value) > 2 * PLAY * stop.value
    return np.where(is_free, do, np.nan)


def _law(draft: Draft, zone: Zone, record: Record, do: np.ndarray, readings: Readings) -> Iterator[Found]:
    key, control = ("zones", zone.name, "control"), zone.control
    is_present = np.isfinite(do) & (record.times > record.times[-1] - PRESENT)
    has_signal = f"{zone.name}.do_setpoint" in readings
    if is_present.sum() < record.per_day or (has_signal and not control):
        return
    if isinstance(control, OxygenControl):
        found = list(_setpoints(draft, key, control, record, np.where(is_present, do, np.nan), has_signal))
        yield from found if found or has_signal else _cascade(draft, zone, record, do, readings)
    elif control is None and (held := _held(do[is_present])):
        yield Edit(key, None, {"kind": "do"}, "the DO stays level")
        yield Change((*key, "setpoint"), "mg/L", UNKNOWN_CONTROL.setpoint.values[0], held, "the DO that is held")
    elif control is None or isinstance(control, AmmoniumControl):
        yield from _cascade(draft, zone, record, do, readings)


def _held(do: np.ndarray) -> Estimate | None:
    level = float(np.median(do)) if len(do) > 3 else 0.0
    if level > 2 * HELD_WITHIN and np.percentile(np.abs(do - level), 80) < HELD_WITHIN * max(level / 2, 1.0):
        return Estimate.around(level, np.hypot(0.03, np.median(np.abs(do - level))))
    return None


def _setpoints(
    draft: Draft, key: Key, control: OxygenControl, record: Record, do: np.ndarray, has_signal: bool
) -> Iterator[Found]:
    """Each part of a schedule by itself."""
    schedule, written = control.setpoint, draft.written((*key, "setpoint"))
    parts = (np.searchsorted(schedule.minutes, record.clock / 60, side="right") - 1) % len(schedule.values)
    clocks = sorted(written, key=lambda clock: clock.zfill(5)) if isinstance(written, dict) else []
    for part, stated in enumerate(schedule.values):
        held = _held(do[(parts == part) & np.isfinite(do)])
        if held and abs(held.value - stated) > max(2 * TOLERANCE, held.hi - held.value):
            own = (*key, "setpoint", *clocks[part : part + 1])
            yield Change(own, "mg/L", stated, held, "the setpoint of the last week")
            if abs(held.value - stated) > OTHER_SETPOINT and not has_signal:  # a signal overrules the file anyway
                said = f"The zone holds {held.value:.1f} mg/L of DO, but the plant file has {stated:.1f}."
                yield Explanation(dotted((*key, "setpoint")), said)


def _cascade(draft: Draft, zone: Zone, record: Record, do: np.ndarray, readings: Readings) -> Iterator[Found]:
    """Try many ammonium loops on the recorded ammonium, and see which would have asked for the recorded DO."""
    plant, control, key = draft.filed, zone.control, ("zones", zone.name, "control")
    sensor = getattr(control, "sensor", None) or plant.ammonium_probe(zone, plant.zones)
    ammonium, is_known = readings.get(sensor), np.isfinite(do)
    if ammonium is None or np.nanstd(do) < HELD_WITHIN or (control and control.kind in ("feedforward", "predictive")):
        return
    if isinstance(draft.written((*key, "setpoint")), dict):
        return
    low, high = np.nanpercentile(do, [5, 95]).clip(0, 15)
    aims = np.nanpercentile(np.maximum(ammonium, 0.05), np.arange(4, 100, 4))
    aim, gain, reset = np.array(list(product(aims, (0.1, 0.2, 0.4, 0.7, 1.2, 2.0), (HOUR, 4 * HOUR, 16 * HOUR)))).T
    integral, misfit = np.full(len(aim), np.nanmean(do)), np.zeros(len(aim))
    for reading, aimed, is_scored in zip(ammonium.tolist(), do.tolist(), is_known.tolist(), strict=True):
        if reading == reading:
            asked = np.clip(integral + gain * (reading - aim), low, high)
            integral += np.minimum(record.step / reset, 1.0) * (asked - integral)
            misfit += (asked - aimed) ** 2 if is_scored else 0.0
    best, scored = misfit.argmin(), is_known & np.isfinite(ammonium)
    if scored.sum() < 2 * record.per_day or misfit[best] > (1 - CASCADE_FIT) * do[scored].var() * scored.sum():
        return
    is_close = misfit < 1.5 * misfit[best]
    fitted = {
        "setpoint": ("mg/L", Estimate(aim[best], 0.9 * aim[is_close].min(), 1.1 * aim[is_close].max())),
        "min_do": ("mg/L", Estimate.around(low, 0.1)),
        "max_do": ("mg/L", Estimate.around(high, 0.1)),
        "ammonium_gain": ("", Estimate(gain[best], 0.7 * gain[is_close].min(), 1.4 * gain[is_close].max())),
    }
    if not isinstance(control, AmmoniumControl):
        table = {"kind": "ammonium", "sensor": sensor, "ammonium_integral_time": f"{reset[best] / HOUR:g} h"}
        yield Edit(key, draft.written(key), table, f"the DO follows {sensor}")
        if control:
            yield Explanation(dotted(key), f"The zone does not hold one DO. Its DO follows {sensor}.")
    for name, (unit, to) in fitted.items():
        if isinstance(control, AmmoniumControl):
            stated = control.setpoint.values[0] if name == "setpoint" else getattr(control, name)
            if to.lo <= stated <= to.hi:
                continue
        else:
            stated = to.value if name == "setpoint" else AmmoniumControl.model_fields[name].default
        yield Change((*key, name), unit, stated, Estimate(*map(float, to)), "the loop that gives the recorded DO")

"""The blowers' curve, and the typical values that meters show. This needs no model of the biology."""

from collections.abc import Iterator, Mapping

import numpy as np

from twin.calibration.changes import Change, Estimate, Explanation, Found
from twin.calibration.draft import Draft, Key
from twin.calibration.record import Record
from twin.calibration.suspects import BEST_BLOWERS
from twin.plant.schema import Plant
from twin.plant.shown_units import shown_units
from twin.process.blowers import blower_power, outlet_pressure, water_pressure

METERS = 0.03  # the doubt that sound meters leave
HELD_HEADER = 0.015  # a pressure that rises less than this share from low to high air is held
OTHER_EFFICIENCY, OTHER_FLOW = 0.25, 0.4  # logarithms by which the plant file is wrong, and not just rough
Readings = Mapping[str, np.ndarray]


def fitted_blowers(draft: Draft, record: Record) -> Iterator[Found]:
    plant, readings = draft.filed, record.under(draft)
    air = _total_air(plant, readings)
    if air is None:
        return
    air = np.where(air > 0.2 * np.nanmedian(air), air, np.nan)  # a trip says nothing of the curve
    pressure = readings.get("blowers.pressure")
    if pressure is not None and np.isfinite(air + pressure).sum() >= record.per_day:
        yield from _header(plant, *_where_known(air, pressure))
    if "blowers.power" in readings and len(plant.diffused_zones) == len(plant.aerated_zones):
        pressure = outlet_pressure(plant, air) if pressure is None else pressure
        expected = blower_power(plant, air, readings.get("ambient.temperature"), pressure)
        expected, metered = _where_known(expected, readings["blowers.power"])
        if len(metered) >= record.per_day and metered.sum() > 0:
            doubt = np.hypot(METERS, 0.0 if "blowers.pressure" in readings else 0.04)
            yield from _efficiency(plant, expected.sum() / metered.sum(), doubt)


def typical_values(draft: Draft, record: Record) -> Iterator[Found]:
    """The plant file's value stands in while a meter is silent, and starts a simulation."""
    plant, readings = draft.filed, record.under(draft)
    keys: dict[str, Key] = {f"clarifier.{name}": ("clarifier", name) for name in ("return_flow", "waste_flow")}
    keys |= {f"{each.name}.flow": ("recycles", each.name, "flow") for each in plant.recycles}
    for signal in sorted(keys.keys() & readings.keys()):
        mean, stated = float(np.nanmean(readings[signal])), draft.value(keys[signal])
        if mean > 0 and abs(mean - stated) > 0.15 * mean:
            yield Change(keys[signal], "m3/h", stated, Estimate.around(mean, 0.05 * mean), f"the mean of {signal}")
        if mean > 0 and stated and abs(np.log(mean / stated)) > OTHER_FLOW:
            metered, filed = map(shown_units(plant)["flow"].text, (mean, stated))
            said = f"Its mean is {metered}, but the plant file has {filed}."
            yield Explanation(signal, f"{said} Either that figure or the meter's scale is wrong.", 0.5)


def _header(plant: Plant, air: np.ndarray, pressure: np.ndarray) -> Iterator[Change]:
    water, blowers, level = water_pressure(plant), plant.blowers, float(np.median(pressure))
    low, high = (np.median(pressure[part]) for part in (air <= np.quantile(air, 0.25), air >= np.quantile(air, 0.75)))
    if level <= water:  # then the gauge or the submergence is wrong, and no loss can be fitted
        return
    if blowers.pressure or abs(high - low) < HELD_HEADER * level:
        stated = float(np.mean(outlet_pressure(plant, air)))
        if not blowers.pressure or abs(level - stated) > 0.02 * level:
            to = Estimate.around(level, np.hypot(0.01 * level, np.median(np.abs(pressure - level))))
            yield Change(("blowers", "pressure"), "kPa", stated, to, "the header is held there")
        return
    squares = (air / sum(zone.diffusers.rated for zone in plant.zones if zone.diffusers)) ** 2
    loss = float((pressure - water) @ squares / (squares @ squares))
    to = Estimate.around(
        loss, np.hypot((0.01 * level + np.std(pressure - loss * squares) / 2) / squares.mean(), 2 * METERS * loss)
    )
    if 0 < loss < 100 and not to.lo < blowers.pressure_loss < to.hi:
        yield Change(("blowers", "pressure_loss"), "kPa", blowers.pressure_loss, to, "the pressure at each airflow")


def _efficiency(plant: Plant, factor: float, doubt: float) -> Iterator[Found]:
    stated = plant.blowers.efficiency
    efficiency = stated * factor
    if 0.15 < efficiency < BEST_BLOWERS and abs(np.log(factor)) > doubt / 2:
        to = Estimate.around(efficiency, doubt * efficiency)
        yield Change(("blowers", "efficiency"), "", stated, to, "the metered power for the metered air")
    if abs(np.log(factor)) > OTHER_EFFICIENCY:
        said = f"The metered air and power give an efficiency of {efficiency:.0%}, but the plant file has {stated:.0%}."
        yield Explanation("blowers.efficiency", said, 0.4)


def _total_air(plant: Plant, readings: Readings) -> np.ndarray | None:
    """Nm3/h, if meters cover every grid."""
    if "plant.airflow" in readings:
        return readings["plant.airflow"]
    lanes = [f"{lane}.airflow" for lane in plant.lane_names if f"{lane}.airflow" in readings]
    meters = [*lanes, *(zone.supply for zone in plant.diffused_zones if f"{zone.lane}.airflow" not in lanes)]
    return np.sum([readings[name] for name in meters], axis=0) if meters and readings.keys() >= set(meters) else None


def _where_known(one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    is_known = np.isfinite(one + other)
    return one[is_known], other[is_known]

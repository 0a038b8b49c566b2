"""Aeration's energy, cost and CO2 by local day, what it spends on each m3 and kg of nitrogen, and the footprint."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from connectors.errors import InputError
from twin.accounts.record import Course, Document, Record
from twin.n2o.footprint import Footprint, footprint
from twin.plant.clock import DAY, HOUR
from twin.plant.day_ahead import DayAhead
from twin.plant.schema import Plant

POWER = "blowers.power"
SURFACE_POWER = "blowers.surface_power"  # the part of it that blows no air
N2O_VARIABLES = ["plant.n2o_emission", "plant.n2o_emission.lo", "plant.n2o_emission.hi", "plant.n2o_ipcc"]
MOSTLY = 0.9
DAYS = {"yesterday": -1, "today": 0, "tomorrow": 1}


def energy(plant: Plant, history: Record) -> Document | None:
    """Today is the local day of the last step."""
    if (span := history.span()) is None:
        return None
    now, zone = span[1], ZoneInfo(plant.timezone)
    names = [POWER, "influent.flow", "influent.tkn", "effluent.tn", *N2O_VARIABLES, *power_meters(plant)]
    past = history.course(list(dict.fromkeys(names)), now - 3 * DAY, now)
    is_estimated = is_power_estimated(plant, past)
    kept = count_once(plant, past.times) | (past.times == now)
    past = Course(past.times[kept], {name: values[kept] for name, values in past.values.items()}, {})
    forecast = history.forecast()
    if forecast and not 0 <= now - _issued(forecast) < DAY:
        forecast = None
    midnight = datetime.fromtimestamp(now - plant.step / 2, zone).replace(hour=0, minute=0, second=0, fold=0)
    try:
        prices = known_prices(plant, history)
    except InputError:  # their file is not there yet, or is being renewed. The daemon logs that, and uses the tariff
        prices = None
    days = {name: _day(plant, midnight + timedelta(shift), past, forecast, prices) for name, shift in DAYS.items()}
    return days | {"last_24_h": _last_day(plant, past), "estimated": is_estimated}


def power_meters(plant: Plant) -> list[str]:
    """The signals that together meter all aeration. Empty where a part of it has no meter."""
    blowers = ([f"{name}.power" for name in plant.blowers.names] or [POWER]) if plant.diffused_zones else []
    parts = [POWER] if POWER in plant.signals else [*blowers, *(zone.supply for zone in plant.zones if zone.aerators)]
    return parts if plant.signals.keys() >= {*parts} else []


def is_power_estimated(plant: Plant, course: Course) -> bool:
    """Whether the power meters were missing or set aside for more than a little of the time that had readings."""
    read = {name: np.isfinite(values) for name, values in course.measured.items()}
    metered = np.any([read[name] for name in power_meters(plant) if name in read], axis=0)
    return bool(not metered.any() or metered.sum() < MOSTLY * np.any([*read.values()], axis=0).sum())


def count_once(plant: Plant, times: np.ndarray) -> np.ndarray:
    """Which steps to add up, as each of `plant.step`. Those from before that was lengthened are too many."""
    return times % plant.step == 0


def known_prices(plant: Plant, history: Record) -> DayAhead | None:
    """The daemon's day-ahead prices. A replay's folder has none, so there the plant file's serve."""
    if plant.energy.price and (stored := history.prices()):
        with suppress(InputError):  # the currency has been changed since
            return DayAhead.from_message(stored, plant.energy.currency)
    return plant.energy.filed_day_ahead(plant.timezone)


def footprint_of(plant: Plant, kwh: float, values: Mapping[str, np.ndarray]) -> Footprint | None:
    """Of some steps, with their `N2O_VARIABLES`. None if any of them is from before the twin estimated N2O."""
    *emissions, is_ipcc = (values[name] for name in N2O_VARIABLES)
    if not np.isfinite(emissions).all():
        return None
    value, low, high = (float(rates.sum()) * plant.step / HOUR for rates in emissions)  # the errors are systematic
    return footprint(kwh, plant.energy.co2, (value, low, high), float(is_ipcc.mean()))


def amounts(plant: Plant, times: np.ndarray, power: np.ndarray, day_ahead: DayAhead | None = None) -> dict[str, float]:
    """Of the steps that end at `times`, with `power` in kW. Cost and CO2 only where the plant file gives them."""
    kwh = np.nan_to_num(power) * plant.step / HOUR
    found = {"energy_kwh": float(kwh.sum())}
    if (prices := plant.energy.prices_at(times - plant.step / 2, plant.timezone, day_ahead)) is not None:
        found["cost"] = float(prices @ kwh)
    if plant.energy.co2 is not None:
        found["co2_kg"] = plant.energy.co2 * found["energy_kwh"]
    return found


def _day(
    plant: Plant, midnight: datetime, past: Course, forecast: Document | None, prices: DayAhead | None
) -> Document:
    start, end, now = midnight.timestamp(), (midnight + timedelta(days=1)).timestamp(), past.times[-1]
    stored = (past.times > start) & (past.times <= end)
    so_far = amounts(plant, past.times[stored], past.values[POWER][stored], prices)
    ahead = np.arange(max(start, now) + plant.step, end + 1, plant.step)
    day: Document = {
        "date": midnight.date().isoformat(),
        "so_far": so_far if stored.any() else None,
        "hours_missing": max((end - start) / plant.step - int(stored.sum()) - len(ahead), 0) * plant.step / HOUR,
        "total": None,
    }
    if forecast and len(ahead):
        rest = amounts(plant, ahead, _expected_power(forecast, ahead), prices)
        shares = _interval_shares(forecast, ahead[-1])
        day["total"] = {key: _band(so_far[key], rest[key], shares) for key in rest}
    elif stored.any() and not len(ahead):
        day["total"] = {key: _band(value, 0.0, (1.0, 1.0)) for key, value in so_far.items()}
    return day


def _issued(forecast: Document) -> float:
    return datetime.fromisoformat(forecast["issued"]).timestamp()


def _expected_power(forecast: Document, times: np.ndarray) -> np.ndarray:
    """Beyond its 24 hours, the forecast repeats."""
    leads = 60 * np.array(forecast["lead_min"])
    power, wanted = np.array(forecast["series"][POWER]["value"], dtype=float), times - _issued(forecast)
    return np.where(wanted <= DAY, np.interp(wanted, leads, power), np.interp(wanted, leads, power, period=DAY))


def _interval_shares(forecast: Document, until: float) -> tuple[float, float]:
    """The bounds of the energy forecast over its value. Those of hourly power would add up to far too much."""
    leads, band = 60 * np.array(forecast["lead_min"]), forecast["series"]["blowers.energy"]
    value, low, high = (
        float(np.interp(until - _issued(forecast), leads, np.array(band[part], dtype=float)))
        for part in ("value", "lo", "hi")
    )
    return (low / value, high / value) if value > 0 else (1.0, 1.0)


def _band(known: float, expected: float, shares: tuple[float, float]) -> dict[str, float]:
    low, high = sorted(known + expected * share for share in shares)  # a price may be negative
    return {"value": known + expected, "lo": low, "hi": high}


def _last_day(plant: Plant, past: Course) -> Document:
    recent = {name: values[past.times > past.times[-1] - DAY] for name, values in past.values.items()}
    flow = recent["influent.flow"]
    removed = flow * (recent["influent.tkn"] - recent["effluent.tn"]) / 1000  # kg N/h
    kwh, water, nitrogen = (float(np.nansum(rate)) * plant.step / HOUR for rate in (recent[POWER], flow, removed))
    return {
        "kwh_per_m3": kwh / water if water > 0 else None,
        "kwh_per_kg_n": kwh / nitrogen if nitrogen > 0 else None,
        "footprint": footprint_of(plant, kwh, recent),
    }

"""Does the air match the load? The oxygen that the load needs, over what the air gives clean water, is alpha."""

from collections.abc import Iterator

import numpy as np

from twin.onboarding.findings import Finding, about, amount
from twin.onboarding.record import Record
from twin.onboarding.working_point import WorkingPoint
from twin.plant.equipment import Zone
from twin.plant.schema import Plant
from twin.plant.units import OXYGEN_IN_AIR
from twin.process import aeration
from twin.process.blowers import blower_power

LOWEST_ALPHA, FOULED_ALPHA, USUAL_ALPHA = 0.2, 0.35, 0.6
HIGHEST_ALPHA = 1.1  # above 1 only by the hand calculation's error
RATED_MARGIN = 2.5  # diffusers are rated for anything from a quiet night to a future peak
MOST_OVER_RATED = 2.0  # the mean air, over the rated_airflow of all zones
POWER_MARGIN = 1.5
METER_MARGIN = 1.2
USUAL_DO = 2.0  # mg/L
SUBJECT = "oxygen balance"


def check_oxygen(plant: Plant, record: Record, point: WorkingPoint) -> Iterator[Finding]:
    if not plant.aerated_zones:
        yield Finding("warning", SUBJECT, "no zone has diffusers or aerators, so there is no aeration to follow")
        return
    airflows = _airflows(plant, record)
    if airflows is None:
        yield _rated_balance(plant, record, point)
        return
    yield (balance := _metered_balance(plant, record, point, airflows))
    total = sum((airflows[zone.name] for zone in plant.diffused_zones), np.zeros(1))
    if balance.level != "warning" and total.any():
        yield from _rating(plant, float(total.mean()))
    for zone in plant.aerated_zones:
        if (record.has(f"{zone.name}.offgas_o2") or record.has(f"{zone.name}.ote")) and airflows[zone.name].any():
            yield _hood(plant, record, zone, airflows[zone.name])
    if record.has("plant.airflow") and total.any():
        ratio = record.mean("plant.airflow") / total.mean()
        if not 1 / METER_MARGIN <= ratio <= METER_MARGIN:
            said = f"plant.airflow is {ratio:.2f} times the sum of the zones' meters"
            yield Finding(
                "warning", "air meters", f"{said}. Check their units and scales, and other users of air", ratio
            )
    if record.has("blowers.power") and total.any():
        surface = sum(float(airflows[zone.name].mean()) for zone in plant.zones if zone.aerators)
        yield _power(plant, record, total, surface)


def _airflows(plant: Plant, record: Record) -> dict[str, np.ndarray] | None:
    """Nm3/h, or kW of surface aerators, by zone; None if some is not metered.

    Zones without a meter share what their lane's or the plant's meter has left, by their rated airflows.
    """
    supplies = {}
    for zone in plant.aerated_zones:
        if record.has(plant.own_meter(zone)):
            supplies[zone.name] = record.column(plant.own_meter(zone)).clip(0)
        elif zone.aerators and record.has(f"{zone.name}.running"):
            supplies[zone.name] = zone.aerators.power * record.column(f"{zone.name}.running")
    for meter, zones in plant.shared_air_meters.items():
        if record.has(meter):
            rest = (record.column(meter) - sum(supplies.get(zone.name, 0.0) for zone in zones)).clip(0)
            unmetered = {zone.name: zone.aerator.rated for zone in zones if zone.aerator and zone.name not in supplies}
            supplies |= {name: rest * rated / sum(unmetered.values()) for name, rated in unmetered.items()}
    return supplies if len(supplies) == len(plant.aerated_zones) else None


def clean_transfer(plant: Plant, record: Record, zone: Zone, airflow: np.ndarray) -> float:
    """kg O2/d at an alpha of 1, at the zone's temperature and DO."""
    assert zone.aerator
    transfer = aeration.transfer_of(zone.aerator, zone.volume, plant.elevation, plant.aeration)
    temperature = record.column("plant.temperature", "influent.temperature", otherwise=plant.influent.temperature)
    kla = aeration.kla_at(airflow, aeration.rated_kla(transfer, 1.0, plant.aeration.theta, temperature), transfer)
    oxygen = record.column(f"{zone.name}.do", f"{zone.name}.do_setpoint", otherwise=USUAL_DO)
    deficit = (aeration.saturation(transfer, temperature) - oxygen).clip(0.1)
    return max(float((kla * deficit).mean()) * zone.volume / 1000, 1e-9)


def _metered_balance(plant: Plant, record: Record, point: WorkingPoint, airflows: dict[str, np.ndarray]) -> Finding:
    air = sum(float(airflows[zone.name].mean()) for zone in plant.diffused_zones)
    power = sum(float(airflows[zone.name].mean()) for zone in plant.zones if zone.aerators)
    metered = " and ".join(amount(plant, of, mean) for of, mean in (("airflow", air), ("power", power)) if mean)
    if not metered:
        return Finding("warning", SUBJECT, "every air meter reads zero throughout; check their tags")
    supply = sum(clean_transfer(plant, record, zone, airflows[zone.name]) for zone in plant.aerated_zones)
    alpha = point.oxygen_demand / supply
    cod, tkn, oxygen = (amount(plant, "mass", kg) for kg in (point.cod_load, point.tkn_load, point.oxygen_demand))
    said = (
        f"{cod} COD and {tkn} N a day need about {oxygen} of oxygen. With the metered {metered} that implies an alpha "
        f"of {alpha:.2f}"
    )
    if FOULED_ALPHA <= alpha <= HIGHEST_ALPHA:
        return Finding("ok", SUBJECT, f"{said}, which is believable", alpha)
    if not plant.diffused_zones:
        fix = "Check the aerators' sae, the unit and scale of their power, and [influent]"
        return Finding(
            "warning" if record.days >= 1 else "note", SUBJECT, f"{said}; 0.8 to 0.95 is usual. {fix}", alpha
        )
    if LOWEST_ALPHA <= alpha < FOULED_ALPHA:
        doubt = "which is low. Fouled diffusers do that, but so does air that is overstated or a load that is too low"
        return Finding("note", SUBJECT, f"{said}, {doubt}", alpha)
    factor = (alpha / USUAL_ALPHA) ** (1 / (1 + plant.aeration.sote_exponent))
    if alpha > HIGHEST_ALPHA:
        verdict = (
            f"but sludge takes up oxygen no better than clean water, whose alpha is 1. An alpha of {USUAL_ALPHA} would "
            f"take {factor:.1f} times the air. If the air meters serve one lane of several, give each a scale, such as "
            "scale = 3 for one of three, and give rated_airflow for all lanes. Otherwise check their unit, the "
            "diffusers' sote, and whether [influent] is that of the water after primary settling"
        )
    else:
        verdict = (
            f"which is lower than even fouled diffusers give. An alpha of {USUAL_ALPHA} would take {factor:.0%} of the "
            "air. Check the air meters' unit and scale, the diffusers' sote, and whether [influent] covers every lane"
        )
    # Sludge stores load, and a day's load is not the typical one.
    return Finding("warning" if record.days >= 1 else "note", SUBJECT, f"{said}, {verdict}", alpha)


def _rating(plant: Plant, air: float) -> Iterator[Finding]:
    """A rating that is too low lowers the SOTE, and the most air that a zone can get. One zone may be overworked."""
    ratio = air / sum(zone.diffusers.rated_airflow for zone in plant.zones if zone.diffusers)
    if ratio > MOST_OVER_RATED:
        said = f"the metered air is {ratio:.1f} times the zones' rated_airflow"
        fix = "Give it for all the lanes that a zone stands for. If it is right, check the air meters' unit and scale"
        yield Finding("warning", "rated_airflow", f"{said}. {fix}", ratio)


def _rated_balance(plant: Plant, record: Record, point: WorkingPoint) -> Finding:
    rated = [(zone, np.array([zone.aerator.rated])) for zone in plant.zones if zone.aerator]
    alpha = point.oxygen_demand / sum(clean_transfer(plant, record, zone, airflow) for zone, airflow in rated)
    supply = "airflow" if plant.diffused_zones else "power"
    oxygen = amount(plant, "mass", point.oxygen_demand)
    said = f"the load needs about {oxygen} of oxygen a day, which the rated {supply} gives at an alpha of {alpha:.2f}"
    if LOWEST_ALPHA / RATED_MARGIN <= alpha <= USUAL_ALPHA * RATED_MARGIN:
        return Finding("note", SUBJECT, f"{said}. Closing the balance takes a sound record of all the air", alpha)
    if not plant.diffused_zones:
        fix = "Check [influent], each sae, and that power is that of all the zone's aerators"
        return Finding("warning", SUBJECT, f"{said}; 0.8 to 0.95 is usual. {fix}", alpha)
    fix = "Check [influent], each sote, and that rated_airflow is the whole zone's, over every lane"
    return Finding("warning", SUBJECT, f"{said}; about {USUAL_ALPHA} is usual. {fix}", alpha)


def _hood(plant: Plant, record: Record, zone: Zone, airflow: np.ndarray) -> Finding:
    """Off-gas gives alpha without the load."""
    share = aeration.share_transferred(record.column(f"{zone.name}.offgas_o2"))
    if not record.has(f"{zone.name}.offgas_o2"):
        share = record.column(f"{zone.name}.ote") / 100
    alpha = float((share * airflow).mean()) * OXYGEN_IN_AIR * 24 / 1000 / clean_transfer(plant, record, zone, airflow)
    subject, said = f"off-gas of {zone.name}", f"gives an alpha of {alpha:.2f}"
    if LOWEST_ALPHA / 2 <= alpha <= HIGHEST_ALPHA:
        return Finding("ok", subject, said, alpha)
    return Finding("warning", subject, f"{said}. Check the zone's sote, and that the gas is dry and free of CO2", alpha)


def _power(plant: Plant, record: Record, airflow: np.ndarray, surface: float) -> Finding:
    """The power meter is a second witness to the air. It includes the `surface` aerators' kW."""
    air_temperature = record.column("ambient.temperature", otherwise=plant.blowers.air_temperature)
    pressure = record.column("blowers.pressure") if record.has("blowers.pressure") else None
    expected = float(blower_power(plant, airflow, air_temperature, pressure).mean())
    measured = max(record.mean("blowers.power") - surface, 1e-9)
    efficiency = plant.blowers.efficiency * expected / measured
    said = f"{about(measured)} kW for the metered air implies an efficiency of {efficiency:.0%}"
    if 1 / POWER_MARGIN <= expected / measured <= POWER_MARGIN and efficiency < 1:
        return Finding("ok", "blowers", said, efficiency)
    fix = "Check that the power and air meters cover the same blowers, and their units and scales"
    return Finding(
        "warning", "blowers", f"{said}, not the plant file's {plant.blowers.efficiency:.0%}. {fix}", efficiency
    )

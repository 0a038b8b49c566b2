"""Do the flows, the volumes and the sludge fit each other?"""

from collections.abc import Iterator

from twin.onboarding.findings import Finding, Level, about
from twin.onboarding.record import ENOUGH_DAYS, Record
from twin.onboarding.working_point import WorkingPoint
from twin.plant.schema import Plant
from twin.plant.shown_units import unit_system
from twin.plant.units import FOOT, GALLON

GPD_PER_FT2 = 24 * FOOT**2 / GALLON  # in 1 m/h
_WASTAGE = "Check clarifier.waste_flow (a mean over the week), return_flow and the zones' volumes"


def check_proportions(plant: Plant, record: Record, point: WorkingPoint) -> Iterator[Finding]:
    """The bounds are wider than design practice: they catch mistakes, and do not judge the plant."""
    volume, ratio = sum(zone.volume for zone in plant.zones), plant.influent.cod / plant.influent.tkn
    stay, rise, returned = volume / point.flow, point.flow / plant.clarifier.area, point.return_flow / point.flow
    yield _within("retention time", stay, "h", 1.5, 120, "Check influent.flow, and that the volumes cover every lane")
    unit, per_metre = ("gpd/ft2", GPD_PER_FT2) if unit_system(plant) == "US" else ("m/h", 1.0)
    fix = "Check influent.flow, and that the area covers every tank"
    load = _within("clarifier load", rise * per_metre, unit, 0.05 * per_metre, 2.5 * per_metre, fix)
    yield load._replace(value=rise)
    yield _within("return ratio", returned, "times the influent", 0.15, 4, "Check clarifier.return_flow")
    for recycle in plant.recycles:
        pumped = record.mean(f"{recycle.name}.flow", otherwise=recycle.flow) / point.flow
        yield _within(f"recycle {recycle.name}", pumped, "times the influent", 0, 200, "Check its flow's unit")
    yield _within("COD to TKN", ratio, "to 1", 3, 40, "Check that cod is not BOD5, and that tkn is given as N")
    yield _within("sludge age", point.sludge_age, "d", 1.5, 80, _WASTAGE)

    probes = [f"{zone}.tss" for zone in reversed(plant.zone_names) if record.has(f"{zone}.tss")]
    fix = f"{_WASTAGE}, and influent.cod"
    if probes:
        measured = record.mean(*probes)
        said = f"the load and the sludge age imply {about(point.solids)} mg/L, and {probes[0]} reads {about(measured)}"
        agree = 1 / 2 <= point.solids / measured <= 2
        doubt: Level = "warning" if record.days >= ENOUGH_DAYS else "note"
        yield Finding("ok" if agree else doubt, "solids", said if agree else f"{said}. {fix}", point.solids)
    else:
        yield _within("solids", point.solids, "mg/L in the zones, from the load and the sludge age", 600, 10_000, fix)


def _within(subject: str, value: float, unit: str, low: float, high: float, fix: str) -> Finding:
    if low <= value <= high:
        return Finding("ok", subject, f"{about(value)} {unit}", value)
    return Finding("warning", subject, f"{about(value)} {unit}; expected {about(low)} to {about(high)}. {fix}", value)

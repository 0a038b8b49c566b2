"""Measures that change what DO the zones aim at."""

from collections.abc import Iterator

from twin.audit.bench import Bench, NoMeasure, Option
from twin.plant.advice import ZoneBounds
from twin.plant.equipment import Zone
from twin.plant.variables import place_of
from twin.plant.words import listed
from twin.process.records import Law

LEVELS = (2.5, 2.0, 1.5, 1.0, 0.7)  # mg/L of DO
AMMONIUM_SETPOINTS, AMMONIUM_RISES = (0.5, 1.0, 2.0, 4.0), (0.5, 1.0, 2.0)  # mg/L
LEAST_STEP = 0.15  # mg/L of DO
AT_THE_FLOOR = "The DO is already as low as the twin may advise, or lower"
_BY_AMMONIUM = (Law.AMMONIUM, Law.AMMONIUM_DIRECT)


def lower_setpoints(bench: Bench) -> Iterator[Option]:
    """Each option brings the zones that are above a level down to it."""
    zones = [zone for zone in _steerable(bench) if bench.rerun.law(zone.name) not in _BY_AMMONIUM]
    usual = {zone.name: _usual_do(bench, zone) for zone in zones}
    floors = {name: bench.plant.advice.bounds(name)[0] for name in usual}
    tried: list[dict[str, float]] = [{}]
    for level in (*LEVELS, 0.0):
        lower = {name: new for name in usual if (new := max(level, floors[name])) < usual[name] - LEAST_STEP}
        if lower not in tried:
            tried.append(lower)
            alike: dict[str, list[str]] = {}
            for name, new in lower.items():
                alike.setdefault(f"from {usual[name]:.1f} to {new:g}", []).append(name)
            moves = ", and in ".join(f"{listed(names)} {move}" for move, names in alike.items())
            yield Option({f"{name}.do_setpoint": new for name, new in lower.items()}, f"Lower the DO in {moves} mg/L.")
    if zones and len(tried) == 1:
        raise NoMeasure(f"{AT_THE_FLOOR}. The advice's lowest DO in the plant file sets that bound.")


def ammonium_control(bench: Bench) -> Iterator[Option]:
    """A higher setpoint where ammonium rules the air already, and else a cascade within the present DO."""
    plant, zones = bench.plant, _steerable(bench)
    if ruled := [zone.name for zone in zones if bench.rerun.law(zone.name) in _BY_AMMONIUM]:
        for rise in AMMONIUM_RISES:
            changes = {f"{name}.nh4_setpoint": round(bench.rerun.nh4_setpoint(name) + rise, 1) for name in ruled}
            yield Option(changes, f"Raise the ammonium setpoint of {listed(ruled)} by {rise:g} mg/L.")
        return
    steady = [zone for zone in zones if zone not in plant.intermittent_zones]
    bounds = {zone.name: (plant.advice.bounds(zone.name)[0], round(_usual_do(bench, zone), 1)) for zone in steady}
    bounds = {name: (low, high) for name, (low, high) in bounds.items() if low < high - LEAST_STEP}
    if steady and not bounds:
        raise NoMeasure(f"{AT_THE_FLOOR}, so ammonium could not lower it.")
    probes = {zone.name: plant.ammonium_probe(zone, plant.zones) for zone in steady if zone.name in bounds}
    lacking = "" if plant.signals.keys() >= set(probes.values()) else " That takes an ammonium probe there."
    for setpoint in AMMONIUM_SETPOINTS if bounds else ():
        lows, highs = zip(*bounds.values(), strict=True)
        yield Option(
            {
                f"{name}.control": {"kind": "ammonium", "sensor": probes[name], "setpoint": f"{setpoint:g} mg/L"}
                | {"min_do": f"{low:g} mg/L", "max_do": f"{high:g} mg/L"}
                for name, (low, high) in bounds.items()
            },
            f"Move the DO of {listed(list(bounds))} between {min(lows):g} and {max(highs):g} mg/L, to hold "
            f"the ammonium in {listed(sorted(set(map(place_of, probes.values()))))} at {setpoint:g} mg/L.{lacking}",
        )


def _steerable(bench: Bench) -> list[Zone]:
    """Those whose DO is measured or controlled, unless the plant file keeps advice off them."""
    plant = bench.plant
    return [
        zone
        for zone in plant.aerated_zones
        if plant.advice.zones.get(zone.name, ZoneBounds()).advise
        and (f"{zone.name}.do" in plant.signals or (zone.control and zone.control.kind != "manual"))
    ]


def _usual_do(bench: Bench, zone: Zone) -> float:
    """The setpoint, where the zone has one."""
    has_setpoint = zone.control or f"{zone.name}.do_setpoint" in bench.plant.signals
    holds_it = has_setpoint and bench.rerun.law(zone.name) in (Law.OXYGEN, Law.TIMER, Law.ON_OFF)
    return bench.weeks.quantile(f"{zone.name}.do_setpoint" if holds_it else f"{zone.name}.do", 0.5)

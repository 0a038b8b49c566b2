"""What is true of a virtual plant, and is not in its plant file."""

from pydantic import Field

from connectors.settings import Section
from simulators.virtual.chance import Chance
from twin.plant.control import ZoneControl
from twin.plant.equipment import Zone
from twin.plant.layout import Lane
from twin.plant.schema import Plant
from twin.process.valves import open_airflows

UNCERTAIN_KINETICS = ("mu_h", "k_s", "k_oh", "k_no", "b_h", "k_h", "k_x", "k_a", "mu_a", "k_nh", "k_oa", "b_a")


class Hidden(Section):
    seed: int = 0
    mismatch: float = 0.3  # the most that a kinetic constant is off; load, alpha and blowers are off by a part of it
    controls: dict[str, ZoneControl] = Field(default_factory=dict)  # by zone, in place of the plant file's
    daily_swing: float = 0.8  # of flow and load, as a power of BSM1's
    sewer_delay: float = 0.0  # h by which the daily pattern follows BSM1's
    season: float = 3.0  # °C that the water is warmer in August, and colder in February, than the plant file says
    storms_per_week: float = 0.8
    fouling: float = 0.0015  # share of alpha that is lost in a day
    alpha_per_load: float = -0.3  # the power of the COD load that alpha follows in the first aerated tank
    blowers: int = 3
    setpoint_changes: bool = True  # whether an operator moves the metered DO setpoints every few days


def inlet_of(zone: str) -> str:
    """The name of a zone's first tank. The second, where the probes are, keeps the zone's own."""
    return f"{zone}/inlet"


def true_plant(plant: Plant, hidden: Hidden) -> Plant:
    """The plant as it is: two tanks a zone, and kinetics, loads, lanes, valves and blowers not quite as stated."""
    chance = Chance(hidden.seed)

    def off(section: Section, share: float, *names: str) -> dict[str, float]:
        spread = share * hidden.mismatch
        return {name: getattr(section, name) * chance.factor(name, spread) for name in names}

    stated = plant.kinetics.values()
    kinetics = {name: stated[name] * chance.factor(name, hidden.mismatch) for name in UNCERTAIN_KINETICS}
    typical, nitrogen = plant.influent, chance.factor("nitrogen", 0.4 * hidden.mismatch)
    influent = off(typical, 0.2, "flow") | off(typical, 0.5, "cod")
    influent |= {"tkn": typical.tkn * nitrogen, "nh4": typical.ammonium * nitrogen}
    halved = halved_zones(plant)
    valves = {name: air * chance.factor(f"valve {name}", hidden.mismatch) for name, air in open_airflows(plant).items()}
    zones = (_tanks(zone, hidden, zone.name in halved, valves.get(zone.name, 0.0)) for zone in plant.zones)
    shares = {lane: x * chance.factor(f"share {lane}", 0.5 * hidden.mismatch) for lane, x in plant.lane_shares.items()}
    changes = {
        "zones": tuple(tank for tanks in zones for tank in tanks),
        "lanes": {
            lane: plant.lanes.get(lane, Lane()).model_copy(update={"share": share / sum(shares.values())})
            for lane, share in shares.items()
        },
        "recycles": tuple(
            each.model_copy(update={"target": inlet_of(each.target)}) if each.target in halved else each
            for each in plant.recycles
        ),
        "dosing": tuple(
            each.model_copy(update={"zone": inlet_of(each.zone)}) if each.zone in halved else each
            for each in plant.dosing
        ),
        "kinetics": plant.kinetics.model_copy(update=kinetics),
        "influent": typical.model_copy(update=influent),
        "clarifier": plant.clarifier.model_copy(update=off(plant.clarifier, 0.3, "waste_flow")),
        "blowers": plant.blowers.model_copy(
            update=off(plant.blowers, 0.25, "efficiency") | off(plant.blowers, 1.0, "pressure_loss")
        ),
    }
    return plant.model_copy(update=changes)


def halved_zones(plant: Plant) -> set[str]:
    """Those that the plant file takes for one stirred tank, and that are two. A ditch or a pair keeps its shape."""
    paired = {name for pair in plant.pairs for name in pair.zones}
    return {zone.name for zone in plant.zones if not (zone.circulation or zone.tanks or zone.aerators)} - paired


def _tanks(zone: Zone, hidden: Hidden, is_halved: bool, open_airflow: float) -> tuple[Zone, ...]:
    diffusers = zone.diffusers and zone.diffusers.model_copy(update={"open_airflow": open_airflow})
    zone = zone.model_copy(update={"diffusers": diffusers, "control": hidden.controls.get(zone.name, zone.control)})
    if not is_halved:
        return (zone,)
    if diffusers:
        airflows = ("rated_airflow", "min_airflow", "max_airflow", "mixing_airflow", "open_airflow", "max_change")
        halves = {name: whole / 2 for name in airflows if (whole := getattr(diffusers, name))}
        diffusers = diffusers.model_copy(update=halves)
    half = zone.model_copy(update={"volume": zone.volume / 2, "diffusers": diffusers})
    return half.model_copy(update={"name": inlet_of(zone.name)}), half.model_copy(update={"feed": 0.0})

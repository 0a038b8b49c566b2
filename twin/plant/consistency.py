"""The checks that span the sections of a plant file."""

from collections import Counter
from typing import TYPE_CHECKING

from twin.plant import solids, units, variables
from twin.plant.layout import check_outages
from twin.plant.variables import require_known

if TYPE_CHECKING:
    from twin.plant.schema import Plant

SHORTEST_STAY = 10 / 3600  # h that water spends in a zone; below that, a volume or a flow has the wrong unit


def check_consistency(plant: "Plant") -> None:
    """Raises ValueError for the first fault. Each check may rely on those before it."""
    _names_are_distinct(plant)
    _recycles_join_zones(plant)
    _doses_and_waste_have_their_zones(plant)
    _flows_add_up(plant)
    _header_can_blow(plant)
    _controls_have_their_probes(plant)
    _advice_is_for_aerated_zones(plant)
    _flows_are_possible(plant)
    _signals_name_variables(plant)
    _lab_analyses_water(plant)


def _names_are_distinct(plant: "Plant") -> None:
    names = [*plant.zone_names, *(recycle.name for recycle in plant.recycles)]
    for name in [
        *plant.lane_names,
        *(pair.name for pair in plant.pairs),
        *(each.name for each in plant.dosing),
        *plant.blowers.names,
    ]:
        if name in names or name in variables.FIXED_PLACES:
            raise ValueError(f"the name {name!r} is taken; give that lane, pair, dosing or machine another")
        names.append(name)
    for name, count in Counter(names).items():
        if name in variables.FIXED_PLACES:
            raise ValueError(f"the name {name!r} is the twin's own; give that zone or recycle another")
        if count > 1:
            raise ValueError(f"{count} zones or recycles have the name {name!r}; give each its own")


def _recycles_join_zones(plant: "Plant") -> None:
    for recycle in plant.recycles:
        for key, zone in (("from", recycle.source), ("to", recycle.target)):
            require_known(f"recycles.{recycle.name}.{key}", zone, plant.zone_names)
        if recycle.source == recycle.target:
            raise ValueError(f"recycles.{recycle.name}: from and to are the same zone")


def _doses_and_waste_have_their_zones(plant: "Plant") -> None:
    for each in plant.dosing:
        require_known(f"dosing.{each.name}.zone", each.zone, plant.zone_names)
        if each.control:
            probes = [f"{place}.no3" for place in plant.zone_names]
            require_known(f"dosing.{each.name}.control.sensor", each.control.sensor, probes)
        if each.price and plant.energy.currency not in (None, each.price.currency):
            raise ValueError(f"dosing.{each.name}.price: give it in {plant.energy.currency}, like energy.price")
    if (zone := plant.clarifier.waste_from) is not None:
        require_known("clarifier.waste_from", zone, plant.zone_names)
        if any(zone in pair.zones for pair in plant.pairs):
            raise ValueError(f"clarifier.waste_from: {zone} is an alternating tank; name a zone with a steady flow")


def _flows_add_up(plant: "Plant") -> None:
    layout = plant.layout
    check_outages(plant.lanes, plant.lane_names, plant.timezone)
    layout.shares(plant.lanes)
    layout.check_feeds()
    for recycle in plant.recycles:
        layout.check_recycle(recycle)
    unpaired = plant.zone_names
    for pair in plant.pairs:
        for zone in pair.zones:
            require_known(f"pairs.{pair.name}.zones", zone, plant.zone_names)
            if zone not in unpaired:
                raise ValueError(f"pairs.{pair.name}.zones: {zone} is in another pair already")
            unpaired.remove(zone)
        layout.check_pair(pair, plant.recycles)


def _header_can_blow(plant: "Plant") -> None:
    deepest = max((zone.diffusers.submergence for zone in plant.zones if zone.diffusers), default=0.0)
    if plant.blowers.machines and not deepest:
        raise ValueError("blowers.machines: no zone has diffusers for them to blow into")
    if plant.blowers.pressure and plant.blowers.pressure < (water := deepest * units.PRESSURE.factors["mH2O"]):
        raise ValueError(f"blowers.pressure: no air would flow; the water above the diffusers makes {water:.0f} kPa")


def _controls_have_their_probes(plant: "Plant") -> None:
    for zone in plant.zones:
        if sensor := getattr(zone.control, "sensor", None):
            probes = [f"{place}.nh4" for place in (*plant.zone_names, "effluent")]
            require_known(f"zones.{zone.name}.control.sensor", sensor, probes)
    for recycle in plant.recycles:
        if recycle.control:
            probes = [f"{place}.no3" for place in plant.zone_names]
            require_known(f"recycles.{recycle.name}.control.sensor", recycle.control.sensor, probes)


def _advice_is_for_aerated_zones(plant: "Plant") -> None:
    for zone in plant.advice.zones:
        require_known("advice.zones", zone, [aerated.name for aerated in plant.aerated_zones])


def _flows_are_possible(plant: "Plant") -> None:
    if plant.clarifier.waste_flow >= plant.influent.flow:
        raise ValueError("clarifier.waste_flow: it is not below influent.flow, so no effluent is left; check its unit")
    separators = plant.primary_clarifier, plant.primary_thickener, plant.waste_thickener, plant.dewatering
    solids.check_flows(plant.influent.flow, plant.clarifier.waste_flow, *separators)
    flow = plant.influent.flow + plant.clarifier.return_flow + sum(recycle.flow for recycle in plant.recycles)
    stays, shares = {}, plant.lane_shares
    for zone in plant.zones:
        through = flow * shares.get(zone.lane or "", 1.0) + (zone.circulation or 0.0)
        stays[f"zones.{zone.name}.volume"] = zone.volume / zone.tank_count / through
    stays["clarifier.area"] = plant.clarifier.area * plant.clarifier.depth / 10 / flow  # in one of its ten layers
    for key, stay in stays.items():
        if stay < SHORTEST_STAY:
            raise ValueError(f"{key}: the plant's flows would flush it in seconds; check its unit and theirs")


def _signals_name_variables(plant: "Plant") -> None:
    measurable, unaerated = plant.measurable, {zone.name for zone in plant.zones if not zone.aerator}
    for variable, signal in plant.signals.items():
        place, name = variables.place_of(variable), variables.quantity_of(variable)
        if place in unaerated and name in variables.AERATION_QUANTITIES + variables.DIFFUSER_QUANTITIES:
            raise ValueError(f"signals.{variable}: {place} is not aerated; give that zone its diffusers")
        require_known("signals", variable, measurable)
        if signal.at is not None and (place not in plant.zone_names or name not in variables.PROBED_QUANTITIES):
            raise ValueError(f"signals.{variable}.at: only a probe in a zone's water has a place along that zone")
        try:
            signal.conversion(variable)
        except ValueError as error:
            raise ValueError(f"signals.{variable}.unit: {error}") from None
        try:
            signal.limits(variable)
        except ValueError as error:
            raise ValueError(f"signals.{variable}.range: {error}") from None
    if plant.signals and plant.flow_meter not in plant.signals:
        raise ValueError(
            'signals: "influent.flow" is missing; it is the one signal that the twin needs, '
            'though "effluent.flow" may stand in for it'
        )


def _lab_analyses_water(plant: "Plant") -> None:
    analyses = variables.WATER_QUANTITIES + variables.PHOSPHORUS_QUANTITIES
    analysed = [name for name in plant.measurable if variables.quantity_of(name) in analyses]
    for variable, signal in plant.lab.items():
        require_known("lab", variable, [*analysed, "effluent.tin", "clarifier.svi", "clarifier.blanket"])
        if signal.at is not None:
            raise ValueError(f"lab.{variable}.at: a sample counts as taken at the probe; give that its place")
        try:
            signal.conversion(variable)
        except ValueError as error:
            raise ValueError(f"lab.{variable}.unit: {error}") from None

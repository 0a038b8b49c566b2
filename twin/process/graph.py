"""Turns a plant file's zones, lanes, feeds, ditches, pairs and recycles into tanks and the links between them.

Levels are fixed, so all that enters a tank and is not pumped out of it overflows. A link carries a share of its
source's overflow, or a pumped flow. The links that share an overflow come after all those that feed it.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from typing import NamedTuple

from twin.plant.equipment import Recycle, Zone
from twin.plant.schema import Plant
from twin.process.biologies import biology_of, in_one_gram
from twin.process.biology import Biology

INFLUENT, RETURN_SLUDGE, CLARIFIER, WASTE = -1, -2, -3, -4  # the ends of links that are no tanks
NO_PUMP = NO_LANE = -1
PROBE_IN_A_DITCH = 0.5  # of the way from one aerator to the next, where DO is near the ditch's mean
_PROBES = {"s_o": "do", "s_nh": "nh4", "s_no": "no3", "s_po4": "po4"}  # the rest hardly changes along a zone

Gate = tuple[str, int]
"""A share that changes from step to step: its name in `twin.process.routing`, and its lane's or pair's position."""


class Link(NamedTuple):
    source: int
    target: int
    share: float = 0.0  # of the source's overflow, times each of the gates
    gates: tuple[Gate, ...] = ()
    pump: int = NO_PUMP  # the recycle whose flow it carries
    circulation: float = 0.0  # m3/h


class Bypass(NamedTuple):
    """A recycle that runs downstream, and so can take no more than reaches it."""

    pump: int
    influent_share: float  # of its lane's, that has entered upstream of the pump


class Addition(NamedTuple):
    """What a dosing pump adds to one component in one tank. The dose's own volume is too small to count."""

    pump: int
    tank: int
    component: int
    per_litre: float  # g, or mol


class Graph(NamedTuple):
    """A zone's DO probe is in the tank that has the zone's own position. The zones' other tanks follow all of those."""

    tank_zones: tuple[int, ...]
    tank_aeration: tuple[float, ...]  # each tank's kLa over its zone's mean
    probed_tanks: tuple[tuple[int, ...], ...]  # by zone and component, where it is measured
    links: tuple[Link, ...]
    zone_lanes: tuple[int, ...]
    recycle_lanes: tuple[int, ...]
    bypasses: tuple[Bypass, ...]
    lanes: int
    pairs: int
    additions: tuple[Addition, ...]
    biology: Biology


class _Port(NamedTuple):
    """Where water enters or leaves a stretch of the plant, and the gates that say how much of it."""

    tank: int
    gates: tuple[Gate, ...] = ()


class _Stretch(NamedTuple):
    """A zone, a pair, or several of them in series."""

    inlets: list[_Port]
    links: list[Link]
    outlets: list[_Port]


def graph_of(plant: Plant) -> Graph:
    builder, lanes = _Builder(plant), {name: position for position, name in enumerate(plant.lane_names)}
    zone_lanes = {zone.name: lanes.get(zone.lane or "", NO_LANE) for zone in plant.zones}
    places = {
        tank: (position, aeration)
        for position, zone in enumerate(plant.zones)
        for tank, aeration in zip(builder.tanks[zone.name], _spread_of_aeration(zone), strict=True)
    }
    tank_zones, tank_aeration = zip(*(places[tank] for tank in sorted(places)), strict=True)
    biology, pump_lanes = biology_of(plant), [max(zone_lanes[r.source], zone_lanes[r.target]) for r in plant.recycles]
    return Graph(
        tank_zones=tank_zones,
        tank_aeration=tank_aeration,
        probed_tanks=tuple(builder.probed_tanks(zone, biology) for zone in plant.zones),
        links=tuple(builder.with_waste([*builder.pumped_links(), *builder.overflow_links()])),
        zone_lanes=tuple(zone_lanes.values()),
        recycle_lanes=(*pump_lanes, *(zone_lanes[each.zone] for each in plant.dosing)),
        bypasses=tuple(_bypasses(plant)),
        lanes=len(lanes),
        pairs=len(plant.pairs),
        additions=tuple(builder.additions(biology)),
        biology=biology,
    )


class _Builder:
    def __init__(self, plant: Plant) -> None:
        self._plant, self._layout = plant, plant.layout
        self.tanks: dict[str, list[int]] = {}  # by zone, in the water's order
        unused = len(plant.zones)
        for position, zone in enumerate(plant.zones):
            self.tanks[zone.name] = list(range(unused, unused + zone.tank_count - 1))
            self.tanks[zone.name].insert(_probed_tank(zone, plant.probe_at(zone, "do")), position)
            unused += zone.tank_count - 1

    def probed_tanks(self, zone: Zone, biology: Biology) -> tuple[int, ...]:
        places = (self._plant.probe_at(zone, _PROBES.get(component)) for component in biology.components)
        return tuple(self.tanks[zone.name][_probed_tank(zone, at)] for at in places)

    def pumped_links(self) -> Iterator[Link]:
        for zone in self._plant.zones:
            if zone.circulation and zone.tank_count > 1:
                yield Link(self.tanks[zone.name][-1], self.tanks[zone.name][0], circulation=zone.circulation)
        for pump, recycle in enumerate(self._plant.recycles):
            yield Link(self.tanks[recycle.source][-1], self.tanks[recycle.target][0], pump=pump)
            if lane := self._lane_that_it_leaves(recycle):
                # What a pump takes out of a lane goes back to that lane, so that none can be pumped dry.
                yield Link(self.tanks[self._layout.before[-1].name][-1], self.tanks[lane[0].name][0], pump=pump)

    def overflow_links(self) -> Iterator[Link]:
        before, lanes, after = self._layout
        gates: list[tuple[Gate, ...]] = [(("lane", position),) for position in range(len(lanes))]
        stretches = [self._series(zones) for zones in lanes.values()]
        lane_inlets = [_behind(gate, stretch.inlets) for gate, stretch in zip(gates, stretches, strict=True)]
        side_by_side = _Stretch(
            [port for inlets in lane_inlets for port in inlets],
            [link for stretch in stretches for link in stretch.links],
            [port for stretch in stretches for port in stretch.outlets],
        )
        parts = [self._series(before), side_by_side, self._series(after)]
        whole = _joined([part for part in parts if part.inlets])

        yield from _between([_Port(RETURN_SLUDGE)], whole.inlets)
        for path, gate, inlets in zip(self._layout.paths, gates or [()], lane_inlets or [[]], strict=True):
            feeds = [(zone.feed, _behind(gate, [_Port(self.tanks[zone.name][0])])) for zone in path if zone.feed]
            fed = sum(share for share, _ in feeds)
            for share, ports in [(max(1 - fed, 0.0), _behind(gate, whole.inlets) if before else inlets), *feeds]:
                yield from _between([_Port(INFLUENT)], ports, share / max(fed, 1.0))
        yield from whole.links
        yield from _between(whole.outlets, [_Port(CLARIFIER)])

    def with_waste(self, links: list[Link]) -> list[Link]:
        """Mixed liquor is wasted at its zone's outlet, out of what has reached there."""
        if (zone := self._plant.clarifier.waste_from) is None:
            return links
        tank = self.tanks[zone][-1]
        after = 1 + max(position for position, link in enumerate(links) if link.target == tank)
        return [*links[:after], Link(tank, WASTE), *links[after:]]

    def additions(self, biology: Biology) -> Iterator[Addition]:
        for pump, dosing in enumerate(self._plant.dosing, start=len(self._plant.recycles)):
            tank, grams = self.tanks[dosing.zone][0], dosing.strength / 1000
            for component, amount in in_one_gram(dosing.chemical).items():
                yield Addition(pump, tank, biology.components.index(component), amount * grams)

    def _lane_that_it_leaves(self, recycle: Recycle) -> list[Zone]:
        if any(zone.name == recycle.target for zone in self._layout.before):
            for zones in self._layout.lanes.values():
                if any(zone.name == recycle.source for zone in zones):
                    return zones
        return []

    def _series(self, zones: Sequence[Zone]) -> _Stretch:
        pairs = {name: position for position, pair in enumerate(self._plant.pairs) for name in pair.zones}
        stretches = []
        for zone in zones:
            tanks = self.tanks[zone.name]
            if zone.name not in pairs:
                links = [Link(source, target, 1.0) for source, target in pairwise(tanks)]
                stretches.append(_Stretch([_Port(tanks[0])], links, [_Port(tanks[-1])]))
            elif (names := self._plant.pairs[pairs[zone.name]].zones)[0] == zone.name:
                stretches.append(_pair(pairs[zone.name], *(self.tanks[name][0] for name in names)))
        return _joined(stretches) if stretches else _Stretch([], [], [])


def _pair(pair: int, first: int, second: int) -> _Stretch:
    return _Stretch(
        [_Port(first, (("into_first", pair),)), _Port(second, (("into_second", pair),))],
        [
            Link(first, second, 1.0, (("first_to_second", pair),)),
            Link(second, first, 1.0, (("second_to_first", pair),)),
        ],
        [_Port(first, (("out_of_first", pair),)), _Port(second, (("out_of_second", pair),))],
    )


def _joined(stretches: Sequence[_Stretch]) -> _Stretch:
    links = list(stretches[0].links)
    for upstream, downstream in pairwise(stretches):
        links += [*_between(upstream.outlets, downstream.inlets), *downstream.links]
    return _Stretch(stretches[0].inlets, links, stretches[-1].outlets)


def _between(outlets: Sequence[_Port], inlets: Sequence[_Port], share: float = 1.0) -> list[Link]:
    return [Link(out.tank, into.tank, share, out.gates + into.gates) for out, into in product(outlets, inlets)]


def _behind(gates: tuple[Gate, ...], ports: Sequence[_Port]) -> list[_Port]:
    return [_Port(port.tank, gates + port.gates) for port in ports]


def _bypasses(plant: Plant) -> Iterator[Bypass]:
    positions = {name: position for position, name in enumerate(plant.zone_names)}
    for pump, recycle in enumerate(plant.recycles):
        source = positions[recycle.source]
        if positions[recycle.target] > source:
            paths = [path for path in plant.layout.paths if plant.zones[source] in path]
            later = max(sum(zone.feed for zone in path if positions[zone.name] > source) for path in paths)
            yield Bypass(pump, max(1 - later, 0.0))


def _spread_of_aeration(zone: Zone) -> list[float]:
    """Diffusers cover the whole floor. Surface aerators stand evenly along the way, the first at the inlet."""
    tanks = zone.tank_count
    count = min(zone.aerators.count, tanks) if zone.aerators else tanks
    aerated = {number * tanks // count for number in range(count)}
    return [tanks / count * (tank in aerated) for tank in range(tanks)]


def _probed_tank(zone: Zone, at: float | None) -> int:
    """Its place among the zone's tanks."""
    if not zone.circulation:
        return round((zone.tank_count - 1) * (1.0 if at is None else at))
    stretch = max(zone.tank_count // (zone.aerators.count if zone.aerators else 1), 1)
    way_along = PROBE_IN_A_DITCH if at is None else at
    return zone.tank_count - stretch + min(int(way_along * stretch), stretch - 1)

"""What-if changes to the way that water and sludge take: zones and clarifiers out of service, step feed, settling."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from connectors.errors import InputError
from twin.forecasting.futures import Future
from twin.plant import units
from twin.plant.equipment import Zone
from twin.plant.quantities import Range
from twin.plant.schema import Plant
from twin.process.graph import graph_of
from twin.process.records import Law

AREA = "clarifier.area"
BYPASS_HOURS = 1.5 / 60  # that water spends in the channel past a zone; the integrator's strides need as much
# Of the solids that would leave a zone which nothing stirs. It is chosen to give the gain of a quarter to a half in
# capacity that plants report (Water Science and Technology 41(9), 179).
HELD_BACK = 0.25


class LayoutChange(NamedTuple):
    """Each holds for the whole horizon."""

    area: float  # m2
    feeds: dict[str, float]  # by zone
    bypassed: list[str]

    @classmethod
    def of(cls, plant: Plant, settings: Mapping[str, float]) -> "LayoutChange":
        """From the values of some of `ranges`."""
        feeds = {zone: settings[name] for zone in plant.zone_names if (name := f"{zone}.feed") in settings}
        bypassed = [zone for zone in plant.zone_names if settings.get(f"{zone}.in_service") == 0]
        change = cls(settings.get(AREA, plant.clarifier.area), feeds, bypassed)
        try:
            _with_feeds(plant, feeds).layout.check_feeds()
        except ValueError as error:
            raise InputError(str(error).removeprefix("zones: ")) from None
        for path in plant.layout.paths:
            aerated = {zone.name for zone in path if zone.aerator}
            if aerated and aerated <= set(bypassed):
                hint = f"; take the whole lane out with {path[-1].lane}.in_service" if path[-1].lane else ""
                raise InputError(f"in_service: the water would pass no aerated zone{hint}")
        return change

    def apply(self, future: Future) -> None:
        model, plant = future.model, future.model.plant
        model.parameters.plant.settler.area = self.area
        if self.feeds:
            model.wiring = model.wiring._replace(graph=graph_of(_with_feeds(plant, self.feeds)))
        for name in self.bypassed:
            position = model.zone_positions[name]
            zone, design = plant.zones[position], model.parameters.zones[position]
            flow = plant.influent.flow + plant.clarifier.return_flow + sum(each.flow for each in plant.recycles)
            flow *= plant.lane_shares.get(zone.lane or "", 1.0)
            design.volume = min(BYPASS_HOURS * flow * zone.tank_count, zone.volume / 10)
            model.wiring.laws[position], future.state.valves[position].airflow = Law.UNAERATED, 0.0


def ranges(plant: Plant) -> dict[str, Range]:
    """A ditch, or a tank of a pair, cannot be passed by."""
    paired, area = {name for pair in plant.pairs for name in pair.zones}, plant.clarifier.area
    zones = [zone for zone in plant.zones if zone.name not in paired]
    return (
        {AREA: Range(units.AREA, area / 20, 20 * area)}
        | {f"{zone.name}.feed": Range(units.RATIO, 0, 1) for zone in zones}
        | {f"{zone.name}.in_service": Range(units.STATE, 0, 1) for zone in zones if not zone.circulation}
    )


def settling_zones(plant: Plant) -> list[Zone]:
    """The zones before the clarifier that only their air stirs. One whose air goes on and off has mixers."""
    last = {path[-1].name: path[-1] for path in plant.layout.paths}.values()
    return [zone for zone in last if zone.diffusers and not zone.circulation and zone not in plant.intermittent_zones]


def let_settle(future: Future, set_by_hand: list[Zone]) -> None:
    """While the air of those `settling_zones` is off, they keep some of the sludge from the clarifier."""
    model, paths = future.model, future.model.plant.layout.paths
    is_off = [
        future.inputs.zones.airflow[:, model.zone_positions[x[-1].name]] <= 0 for x in paths if x[-1] in set_by_hand
    ]
    future.inputs.plant.held_back = HELD_BACK * np.sum(is_off, axis=0) / len(paths)


def _with_feeds(plant: Plant, feeds: Mapping[str, float]) -> Plant:
    zones = tuple(zone.model_copy(update={"feed": feeds.get(zone.name, zone.feed)}) for zone in plant.zones)
    return plant.model_copy(update={"zones": zones})

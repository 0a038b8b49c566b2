"""The plant file's `[advice]` table: the bounds within which the twin may advise DO setpoints."""

from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import Field, model_validator

from connectors.settings import Section
from twin.plant import units
from twin.plant.quantities import DissolvedOxygen, quantity


class ZoneBounds(Section):
    """What is left out is as for the whole plant."""

    min_do: DissolvedOxygen | None = None
    """The lowest DO setpoint for this zone. Default: as for the plant."""
    max_do: DissolvedOxygen | None = None
    """The highest DO setpoint for this zone. Default: as for the plant."""
    advise: bool = True
    """If this is `false`, the zone is left to its own control."""


class AdviceSettings(Section):
    min_do: DissolvedOxygen = 1.0
    """The lowest DO setpoint. Low DO favours bulking sludge and N2O, and the model knows nothing of either."""
    max_do: DissolvedOxygen = 3.0
    """The highest DO setpoint."""
    max_fall: Annotated[float, quantity(units.CONCENTRATION, 0.05, 15)] = 0.5
    """The most that a DO setpoint may fall, or an ammonium setpoint rise, in any hour."""
    max_rise: Annotated[float, quantity(units.CONCENTRATION, 0.05, 15)] = 1.0
    """The most that a setpoint may move towards more air in any hour. It is halved in a zone whose water goes on to an
    anoxic zone."""
    zones: dict[str, ZoneBounds] = Field(default_factory=dict)
    """Other bounds for single zones."""

    def bounds(self, zone: str, usual: Sequence[float] = ()) -> tuple[float, float]:
        """The lowest and the highest setpoint for a zone, mg/L. Only a default makes room for the `usual` DO."""
        own, given = self.zones.get(zone, ZoneBounds()), self.model_fields_set
        low = self.min_do if "min_do" in given else min([self.min_do, *usual])
        high = self.max_do if "max_do" in given else max([self.max_do, *usual])
        return low if own.min_do is None else own.min_do, high if own.max_do is None else own.max_do

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for zone in ("", *self.zones):
            low, high = self.bounds(zone)
            if low > high:
                place = f"zones.{zone}: " if zone else ""
                raise ValueError(f"{place}min_do of {low:g} mg/L is above max_do of {high:g} mg/L")
        return self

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
    max_do: DissolvedOxygen | None = None
    advise: bool = True  # false leaves the zone to its own control


class AdviceSettings(Section):
    # ASM1 knows nothing of bulking sludge or N2O, both of which low DO favours.
    min_do: DissolvedOxygen = 1.0
    max_do: DissolvedOxygen = 3.0
    max_fall: Annotated[float, quantity(units.CONCENTRATION, 0.05, 15)] = 0.5  # of a setpoint, in any hour
    max_rise: Annotated[float, quantity(units.CONCENTRATION, 0.05, 15)] = 1.0  # the same; half before an anoxic zone
    zones: dict[str, ZoneBounds] = Field(default_factory=dict)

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

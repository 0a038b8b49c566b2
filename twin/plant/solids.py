"""The optional sections around the zones: grit removal, primary clarifiers and the treatment of sludge.

Parallel units count as one, with their volumes and flows added up. `twin.solids` has the models. The defaults are
BSM2's (Gernaey et al. 2014), unless a line says otherwise.
"""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from connectors.settings import Section
from twin.plant import units
from twin.plant.quantities import quantity

SECTIONS = ("grit", "primary_clarifier", "primary_thickener", "waste_thickener", "digester", "dewatering")
PRIMARY_SLUDGE_SHARE = 0.007  # of the clarifier's feed

Volume = Annotated[float, quantity(units.VOLUME, 0.1, 1e7)]
SludgeFlow = Annotated[float, quantity(units.FLOW, 1e-4, 1e6)]
DrySolids = Annotated[float, quantity(units.RATIO, 0.005, 0.6)]  # by weight


class Grit(Section):
    sand: Annotated[float, quantity(units.CONCENTRATION, 0, 5000)] = 20.0
    """The sand in the raw sewage. It is washed, so it takes no COD or nitrogen with it. The default is from Aladağ and
    Nuhoglu 2023, Table 2."""


class PrimaryClarifier(Section):
    volume: Volume
    """The volume of water."""
    solids_removal: Annotated[float, quantity(units.RATIO, 0, 0.95)] | None = None
    """The share of the solids that settles. Default: from the retention time, as in BSM2."""
    sludge_flow: SludgeFlow | None = None
    """The flow of primary sludge. Default: 0.7 % of the feed."""


class Thickener(Section):
    """Draws sludge at a fixed flow, or else at whatever flow gives it `dry_solids`."""

    capture: Annotated[float, quantity(units.RATIO, 0.5, 1)] = 0.98
    """The share of the solids fed that stays in the sludge."""
    dry_solids: DrySolids = 0.07
    """The dry solids of the thickened sludge, by weight."""
    sludge_flow: SludgeFlow | None = None
    """A fixed flow of thickened sludge, in place of `dry_solids`."""
    returns_to: Literal["inlet", "zones"] = "inlet"
    """Where the liquor goes: to the inlet, or past the primary clarifier to the zones."""

    @model_validator(mode="after")
    def _one_of_the_two(self) -> Self:
        if {"dry_solids", "sludge_flow"} <= self.model_fields_set:
            raise ValueError("give dry_solids or sludge_flow, not both: each follows from the other")
        return self


class Dewatering(Thickener):
    dry_solids: DrySolids = 0.28
    """The dry solids of the cake, by weight."""


class Digester(Section):
    volume: Volume
    """The volume of sludge."""
    hydrolysis_rate: Annotated[float, quantity(units.RATE, 0.01, 10)] = 0.5
    """The first-order rate of hydrolysis. The default is ADM1's disintegration at 35 °C, so change it for another
    temperature."""
    degradable_biomass: Annotated[float, quantity(units.RATIO, 0.3, 1)] = 0.68
    """The share of the living sludge that can be digested."""
    methane: Annotated[float, quantity(units.RATIO, 0.4, 0.9)] = 0.65
    """The methane in the biogas, by volume. The default is a typical value."""


def check_flows(
    influent_flow: float,
    waste_flow: float,
    primary: PrimaryClarifier | None,
    primary_thickener: Thickener | None,
    waste_thickener: Thickener | None,
    dewatering: Dewatering | None,
) -> None:
    """Refuse a unit that draws more sludge than it is fed, which would leave a negative flow. Flows are m3/h."""
    if primary_thickener and not primary:
        raise ValueError("primary_thickener: there is no primary sludge; add [primary_clarifier], or remove this")
    primary_flow = (primary.sludge_flow or PRIMARY_SLUDGE_SHARE * influent_flow) if primary else 0.0
    if primary and primary_flow + waste_flow >= influent_flow:
        raise ValueError(
            "primary_clarifier.sludge_flow: with clarifier.waste_flow it takes all of influent.flow, so no effluent "
            "is left; check its unit"
        )
    thickened = _drawn("primary_thickener", primary_thickener, primary_flow)
    thickened += _drawn("waste_thickener", waste_thickener, waste_flow)
    _drawn("dewatering", dewatering, thickened)


def _drawn(key: str, unit: Thickener | None, fed: float) -> float:
    """The most sludge that can leave a unit."""
    if unit is None or unit.sludge_flow is None:
        return fed
    if unit.sludge_flow > fed:
        raise ValueError(
            f"{key}.sludge_flow: {24 * unit.sludge_flow:.6g} m3/d is more than the {24 * fed:.6g} m3/d that it is fed, "
            "so its liquor would be a negative flow; lower it, or give dry_solids instead"
        )
    return unit.sludge_flow

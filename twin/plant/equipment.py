"""The plant file's physical sections. Each value is held in the unit that `twin.plant.units` gives its dimension."""

import math
from functools import partial
from typing import Annotated, ClassVar, Self

from pydantic import Field, PlainValidator, model_validator

from connectors.settings import Section
from twin.plant import units, variables
from twin.plant.control import NitrateControl, ZoneControl, require_order
from twin.plant.money import Rate, parse_rate
from twin.plant.permit import KILOGRAMS
from twin.plant.quantities import Airflow, Concentration, Flow, Name, Power, Share, quantity

MAX_OVER_RATED_AIRFLOW = 5.0  # where the plant file gives no max_airflow
TANKS_IN_A_DITCH = 8  # enough for DO to fall between the aerators; each tank costs as much to run as a zone
MOST_TANKS_IN_A_ZONE = 24
MOST_MACHINES = 16
TKN_PER_PHOSPHORUS, PHOSPHATE_SHARE = 7.0, 0.6  # round figures for municipal sewage

Alpha = Annotated[float, quantity(units.RATIO, 0.05, 1.5)]


class Fractions(Section):
    """How influent COD and organic nitrogen divide into ASM1's components. The defaults are BSM1's."""

    soluble_inert: Share = 30 / 381.19
    """Dissolved COD that does not degrade."""
    readily_biodegradable: Share = 69.5 / 381.19
    """Dissolved COD that the sludge takes up at once."""
    particulate_inert: Share = 51.2 / 381.19
    """Solid COD that does not degrade."""
    heterotrophs: Share = 28.17 / 381.19
    """COD that is living bacteria."""
    soluble_organic_nitrogen: Share = 6.95 / 17.54
    """The dissolved share of the biodegradable organic nitrogen."""

    @property
    def slowly_biodegradable(self) -> float:
        return 1 - self.soluble_inert - self.readily_biodegradable - self.particulate_inert - self.heterotrophs

    @model_validator(mode="after")
    def _within_the_whole(self) -> Self:
        if self.slowly_biodegradable < 0:
            raise ValueError("the shares of COD add up to more than 100 %; what they leave is slowly biodegradable")
        return self


class Influent(Section):
    """Typical values where the water enters the first zone, or the inlet of a plant with `twin.plant.solids`."""

    flow: Annotated[float, quantity(units.FLOW, 0.01, 1e6)]
    """The mean flow."""
    cod: Annotated[float, quantity(units.CONCENTRATION, 1, 50_000)]
    """The total COD."""
    tkn: Annotated[float, quantity(units.CONCENTRATION, 0.1, 5000)]
    """Kjeldahl nitrogen, which includes ammonium."""
    nh4: Concentration | None = None
    """Ammonium, as N. Default: 58 % of `tkn`."""
    no3: Concentration = 0.0
    """Nitrate, as N."""
    tp: Annotated[float, quantity(units.CONCENTRATION, 0, 1000)] | None = None
    """Total phosphorus, as P. If only `po4` is given, `tp` follows from that. Default: a seventh of `tkn`."""
    po4: Annotated[float, quantity(units.CONCENTRATION, 0, 1000)] | None = None
    """Phosphate, as P. Default: 60 % of `tp`."""
    alkalinity: Annotated[float, quantity(units.ALKALINITY, 0, 500)] = 7.0
    """The alkalinity."""
    temperature: Annotated[float, quantity(units.TEMPERATURE, 0, 45)] = 15.0
    """The water's temperature, where no sensor gives it."""
    fractions: Fractions = Field(default_factory=Fractions)
    """The shares of the influent's COD. What they leave is slowly biodegradable. The defaults are BSM1's, for settled
    sewage."""

    @property
    def ammonium(self) -> float:
        """As given, or else BSM1's share of TKN."""
        return 0.58 * self.tkn if self.nh4 is None else self.nh4

    @property
    def total_phosphorus(self) -> float:
        """As given, or else in the proportions of municipal sewage."""
        if self.tp is None:
            return self.tkn / TKN_PER_PHOSPHORUS if self.po4 is None else self.po4 / PHOSPHATE_SHARE
        return self.tp

    @property
    def phosphate(self) -> float:
        return PHOSPHATE_SHARE * self.total_phosphorus if self.po4 is None else self.po4

    @model_validator(mode="after")
    def _parts_within_their_totals(self) -> Self:
        if self.phosphate > self.total_phosphorus:
            raise ValueError("po4 is above tp, which includes it; give both as mg/L of phosphorus")
        if self.ammonium > self.tkn:
            raise ValueError("nh4 is above tkn, which includes it; give both as mg/L of nitrogen")
        return self


class Diffusers(Section):
    """An aerator whose supply is air. Every aerator has `rated`, `least` and `most`, in the unit of its supply."""

    supply: ClassVar[str] = "airflow"
    quantities: ClassVar[tuple[str, ...]] = variables.DIFFUSER_QUANTITIES

    submergence: Annotated[float, quantity(units.LENGTH, 0.3, 30)]
    """The depth of water above the diffusers."""
    sote: Annotated[float, quantity(units.RATIO, 0.01, 0.75)]
    """The standard oxygen transfer efficiency in clean water, at the rated airflow."""
    rated_airflow: Annotated[float, quantity(units.AIRFLOW, 0.1, 1e7)]
    """The airflow of the whole zone at which `sote` holds."""
    min_airflow: Airflow = 0.0
    """The least air that a controller asks for while the air is on."""
    max_airflow: Airflow | None = None
    """The most air that a controller asks for. Default: 5 times `rated_airflow`."""
    mixing_airflow: Airflow = 0.0
    """The air that keeps the sludge up. It flows even while a controller has the air off."""
    open_airflow: Annotated[float, quantity(units.AIRFLOW, 0.1, 1e7)] | None = None
    """The airflow with the valve wide open. Only its ratio to that of the other zones matters. Default: from
    `rated_airflow`."""
    max_change: Annotated[float, quantity(units.AIRFLOW_CHANGE, 1e-3)] | None = None
    """How fast a controller may change the air. Switching on and off is not limited."""
    alpha: Alpha | None = None
    """The typical alpha, fouling included. The twin corrects it. Default: rises from 0.45 to 0.7 along the lane."""

    @property
    def rated(self) -> float:
        return self.rated_airflow

    @property
    def least(self) -> float:
        return max(self.min_airflow, self.mixing_airflow)

    @property
    def most(self) -> float:
        return self.max_airflow or MAX_OVER_RATED_AIRFLOW * max(self.rated_airflow, self.least)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        require_order(self, "min_airflow", "max_airflow")
        require_order(self, "mixing_airflow", "max_airflow")
        return self


class SurfaceAerators(Section):
    """An aerator whose supply is electrical power: rotors, brushes or turbines. The powers are of all together."""

    supply: ClassVar[str] = "power"
    quantities: ClassVar[tuple[str, ...]] = variables.SURFACE_AERATOR_QUANTITIES

    count: Annotated[int, Field(ge=1, le=100)] = 1
    """The number of aerators. They stand evenly along the zone."""
    power: Annotated[float, quantity(units.POWER, 0.1, 1e5)]
    """The electrical power of all aerators together."""
    sae: Annotated[float, quantity(units.AERATION_EFFICIENCY, 0.2, 5)]
    """The standard aeration efficiency in clean water, at 20 °C and no DO."""
    min_power: Power = 0.0
    """The least power while they run."""
    alpha: Alpha = 0.85
    """The typical alpha. Splashing suffers little from surfactants, so 0.8 to 0.95 is usual."""

    @property
    def rated(self) -> float:
        return self.power

    @property
    def least(self) -> float:
        return self.min_power

    @property
    def most(self) -> float:
        return self.power

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_power > self.power:
            raise ValueError("min_power must not be above power")
        return self


Aerator = Diffusers | SurfaceAerators


class Zone(Section):
    """A basin with one supply of oxygen: one stirred tank, several in series or, with `circulation`, a ring of them."""

    name: Name
    """The zone's name. It is the first part of its variables, as in `aerobic.do`."""
    volume: Annotated[float, quantity(units.VOLUME, 0.1, 1e7)]
    """The volume of water."""
    lane: Name | None = None
    """The lane that it belongs to. A zone without a lane serves all lanes."""
    feed: Share = 0.0
    """For step feed: the share of the lane's influent that enters here."""
    tanks: Annotated[int, Field(ge=1, le=MOST_TANKS_IN_A_ZONE)] | None = None
    """The number of stirred tanks in series, which share one air supply. Give 2 to 4 for a long basin. Default: 1, or
    about 8 in a ditch."""
    circulation: Annotated[float, quantity(units.FLOW, 0.01, 1e7)] | None = None
    """The flow round an oxidation ditch. It makes the zone a ring of tanks."""
    probe_at: Share | None = None
    """Where the probes hang, as a share of the zone's length. In a ditch, it is a share of the way from one aerator to
    the next. Default: the outlet, or halfway in a ditch."""
    diffusers: Diffusers | None = None
    """The diffusers of a zone. A zone with neither diffusers nor aerators is not aerated."""
    aerators: SurfaceAerators | None = None
    """The surface aerators of a zone: rotors, brushes or turbines."""
    control: ZoneControl | None = None
    """The plant's own controller for this zone. Without it, the twin learns from the record how the zone is run, and an
    offline study holds 2 mg/L of DO."""

    @property
    def aerator(self) -> Aerator | None:
        return self.diffusers or self.aerators

    @property
    def supply(self) -> str:
        """The variable that says how hard it is aerated: its airflow, or its surface aerators' power."""
        return f"{self.name}.{(self.aerator or Diffusers).supply}"

    @property
    def quantities(self) -> tuple[str, ...]:
        """All that a sensor can measure in it."""
        aeration = (*variables.AERATION_QUANTITIES, *self.aerator.quantities) if self.aerator else ()
        return variables.ZONE_QUANTITIES + aeration

    @property
    def switches_itself(self) -> bool:
        """Whether its own control turns the air on and off."""
        return self.control is not None and self.control.kind in ("timer", "on_off")

    @property
    def tank_count(self) -> int:
        if self.tanks or not self.circulation:
            return self.tanks or 1
        aerators = self.aerators.count if self.aerators else 1
        return min(aerators * max(math.ceil(TANKS_IN_A_DITCH / aerators), 2), MOST_TANKS_IN_A_ZONE)

    @model_validator(mode="after")
    def _control_suits_the_aerator(self) -> Self:
        if self.diffusers and self.aerators:
            raise ValueError("it has both diffusers and aerators; describe it as two zones, each with one of them")
        if self.control and not self.aerator:
            raise ValueError("it has a control but no diffusers; add the diffusers or aerators, or remove the control")
        if self.aerator and getattr(self.control, "power" if self.diffusers else "airflow", None):
            raise ValueError(f"its manual control must give {self.aerator.supply} or kla")
        return self


class Recycle(Section):
    name: Name
    """The recycle's name."""
    source: str = Field(alias="from")
    """The zone at whose outlet the water is taken."""
    target: str = Field(alias="to")
    """The zone that it is pumped to. It cannot be in another lane."""
    flow: Flow
    """The flow, where no signal or controller gives it."""
    control: NitrateControl | None = None
    """A PI loop that moves the recycle's flow to hold nitrate."""
    advise: bool = True
    """On a plant that doses carbon, the twin gives [advice](dosing.md#advice) on this flow unless this is `false`."""
    min_flow: Flow | None = None
    """The least flow that may be advised. Default: half of `flow`."""
    max_flow: Flow | None = None
    """The most flow that may be advised. Default: 1.5 times `flow`."""

    @model_validator(mode="after")
    def _flow_is_within_its_bounds(self) -> Self:
        if not (self.min_flow or 0.0) <= self.flow <= (self.flow if self.max_flow is None else self.max_flow):
            raise ValueError("flow must be from min_flow to max_flow")
        return self


class Settling(Section):
    """Takács et al. 1991, with BSM1's values."""

    max_velocity: Annotated[float, quantity(units.VELOCITY, 1, 2000)] = 250.0
    """The highest settling velocity, v0'."""
    vesilind_velocity: Annotated[float, quantity(units.VELOCITY, 1, 2000)] = 474.0
    """The Vesilind velocity, v0."""
    hindered: Annotated[float, Field(gt=0, le=0.005)] = 0.000576
    """The constant of hindered settling, r_h, in m3/g. Lower it for sludge that thickens well."""
    flocculant: Annotated[float, Field(gt=0, le=0.1)] = 0.00286
    """The constant of flocculant settling, r_p, in m3/g."""
    non_settleable: Share = 0.00228
    """The share of the solids that does not settle, f_ns."""
    threshold: Concentration = 3000.0
    """The concentration above which a layer hinders the one over it, X_t."""
    compaction: Annotated[float, quantity(units.LENGTH, 0.05, 10)] = 1.0
    """The height of the sludge blanket is in proportion to this."""

    @model_validator(mode="after")
    def _solids_can_settle(self) -> Self:
        require_order(self, "hindered", "flocculant")
        return self


SludgePrice = Annotated[Rate, PlainValidator(partial(parse_rate, amounts=KILOGRAMS, example="300 EUR/t"))]


class Clarifier(Section):
    area: Annotated[float, quantity(units.AREA, 0.1, 1e6)]
    """The surface area."""
    depth: Annotated[float, quantity(units.LENGTH, 0.5, 15)]
    """The depth of water."""
    return_flow: Flow
    """The return sludge, which goes to the first zone."""
    waste_flow: Flow
    """The waste sludge. It sets the sludge age, so give the mean over the whole day."""
    waste_from: str | None = None
    """For a plant that wastes mixed liquor: the zone at whose outlet it is drawn. Default: the return sludge."""
    svi: Annotated[float, quantity(units.SLUDGE_VOLUME, 20, 600)] | None = None
    """The typical sludge volume index, unstirred. Default: 120 mL/g."""
    storm_flow: Flow | None = None
    """The inflow for which [wasting advice](sludge.md#wasting-advice) keeps the clarifier ready. Default: the highest
    that the twin has seen for hours, and at least 2.5 times the usual."""
    sludge_price: SludgePrice | None = None
    """What it costs to treat and dispose of waste sludge, by its dry solids, such as `"300 EUR/t"`."""
    settling: Settling = Field(default_factory=Settling)
    """The constants of the [settling law](science.md#the-clarifier). The defaults are BSM1's."""


class Machine(Section):
    """One blower. Asked for less than `min_airflow`, it blows the rest off."""

    name: Name
    """The blower's name."""
    min_airflow: Airflow = 0.0
    """The least air that it can give. If less is needed, it blows the rest off."""
    max_airflow: Annotated[float, quantity(units.AIRFLOW, 0.1, 1e7)]
    """The most air that it can give."""

    @model_validator(mode="after")
    def _within_its_range(self) -> Self:
        if self.min_airflow > self.max_airflow:  # they are equal in a machine of one speed
            raise ValueError("min_airflow must not be above max_airflow")
        return self


class Blowers(Section):
    machines: Annotated[tuple[Machine, ...], Field(max_length=MOST_MACHINES)] = ()
    """The single blowers of [the blower house](blowers.md)."""
    efficiency: Annotated[float, quantity(units.RATIO, 0.1, 1)] = 0.7
    """The efficiency from electrical power to compressed air."""
    pressure_loss: Annotated[float, quantity(units.PRESSURE, 0, 100)] = 7.0
    """The loss in pipes, valves and diffusers, at the rated airflow."""
    pressure: Annotated[float, quantity(units.PRESSURE, 1, 400)] | None = None
    """The gauge pressure of a header that is held at one pressure. Default: the header floats."""
    min_airflow: Airflow = 0.0
    """The least air that the blowers give together. Air that the zones do not ask for goes to those that are on and
    have room for it."""
    max_airflow: Airflow | None = None
    """The most air that they give together. When the zones ask for more, each loses the same share. Default: the sum of
    the machines, or else no limit."""
    air_temperature: Annotated[float, quantity(units.TEMPERATURE, -50, 60)] = 15.0
    """The temperature of the air at the inlet, where no sensor gives it."""

    @property
    def names(self) -> list[str]:
        return [machine.name for machine in self.machines]

    @property
    def variables(self) -> list[str]:
        """The machines' own. They are no part of the process model."""
        return [f"{name}.{quantity}" for name in self.names for quantity in variables.MACHINE_QUANTITIES]

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.machines and self.max_airflow is None:
            self.__dict__["max_airflow"] = sum(machine.max_airflow for machine in self.machines)  # it is frozen
        require_order(self, "min_airflow", "max_airflow")
        return self


class Aeration(Section):
    """Constants of oxygen transfer. `twin.process.aeration` has the equations."""

    sote_exponent: Annotated[float, Field(ge=-0.6, le=0)] = -0.15
    """How SOTE falls as the airflow rises."""
    effective_depth: Share = 0.4
    """The share of the submergence at which the bubbles' pressure sets the saturation."""
    theta: Annotated[float, Field(ge=1, le=1.1)] = 1.024
    """The factor on oxygen transfer for each degree above 20 °C."""
    beta: Annotated[float, quantity(units.RATIO, 0.5, 1)] = 0.95
    """The oxygen saturation in sewage over that in clean water."""
    saturation: Annotated[float, quantity(units.CONCENTRATION, 3, 25)] | None = None
    """A fixed oxygen saturation, as BSM1 has at `"8 mg/L"`. Default: from temperature and depth."""

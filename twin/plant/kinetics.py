"""ASM1's parameters: sets named for their sources, and the `[kinetics]` table that picks and changes one."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from connectors.settings import Section
from twin.plant import units
from twin.plant.quantities import quantity
from twin.plant.variables import suggestion

# Alex et al. 2008, report TEIE-7229. Each theta joins BSM1's rate at 15 °C to BSM2's at 10 °C.
_BSM1 = {
    **{"y_a": 0.24, "y_h": 0.67, "f_p": 0.08, "i_xb": 0.08, "i_xp": 0.06},
    **{"mu_h": 4.0, "k_s": 10.0, "k_oh": 0.2, "k_no": 0.5, "b_h": 0.3, "eta_g": 0.8, "k_nh_h": 0.0},
    **{"k_h": 3.0, "k_x": 0.1, "eta_h": 0.8, "k_a": 0.05},
    **{"mu_a": 0.5, "k_nh": 1.0, "k_oa": 0.4, "b_a": 0.05},
    "reference_temperature": 15.0,
    "theta_mu_h": (4.0 / 3.0) ** 0.2,
    "theta_b_h": (0.3 / 0.2) ** 0.2,
    "theta_mu_a": (0.5 / 0.3) ** 0.2,
    "theta_b_a": (0.05 / 0.03) ** 0.2,
    "theta_k_h": (3.0 / 2.5) ** 0.2,
    "theta_k_a": (0.05 / 0.04) ** 0.2,
}

# Calise et al. 2020 (doi:10.3390/en13153925) take BSM1's rates as those at 20 °C, with one Arrhenius factor for all.
_CALISE = _BSM1 | {"reference_temperature": 20.0} | {name: 1.047 for name in _BSM1 if name.startswith("theta")}

# Aladağ and Nuhoglu 2023, Table 6, which follows Henze et al. Each theta joins its rates at 10 and 20 °C.
# The model holds k_x at every temperature; the table lowers it to 0.01 at 10 °C.
_ALADAG = {
    **{"y_a": 0.24, "y_h": 0.67, "f_p": 0.08, "i_xb": 0.086, "i_xp": 0.06},
    **{"mu_h": 6.0, "k_s": 20.0, "k_oh": 0.2, "k_no": 0.5, "b_h": 0.62, "eta_g": 0.8, "k_nh_h": 0.0},
    **{"k_h": 3.0, "k_x": 0.03, "eta_h": 0.4, "k_a": 0.08},
    **{"mu_a": 0.8, "k_nh": 1.0, "k_oa": 0.4, "b_a": 0.2},
    "reference_temperature": 20.0,
    "theta_mu_h": (6.0 / 3.0) ** 0.1,
    "theta_b_h": (0.62 / 0.2) ** 0.1,
    "theta_mu_a": (0.8 / 0.3) ** 0.1,
    "theta_b_a": (0.2 / 0.1) ** 0.1,
    "theta_k_h": (3.0 / 1.0) ** 0.1,
    "theta_k_a": (0.08 / 0.04) ** 0.1,
}

PARAMETER_SETS: dict[str, dict[str, float]] = {
    "bsm1": _BSM1,
    # Plain ASM1 lets heterotrophs use ammonium that is not there. This switch, with ASM2d's constant, stops them.
    "bsm1_switched": _BSM1 | {"k_nh_h": 0.05},
    "calise2020": _CALISE,
    "aladag2023": _ALADAG,
}

Rate = Annotated[float, quantity(units.RATE, 1e-4, 50)]
HalfSaturation = Annotated[float, quantity(units.CONCENTRATION, 0.01, 500)]
Fraction = Annotated[float, quantity(units.RATIO, 0, 1)]
Theta = Annotated[float, Field(ge=1, le=1.25)]


class KineticsSection(Section):
    """A named set, and any of its values changed. `twin.process.asm1.Kinetics` says what each one means."""

    set: str = "bsm1_switched"
    """The named set of parameters to start from."""
    y_a: Annotated[float, quantity(units.RATIO, 0.05, 0.5)] | None = None
    """The yield of nitrifiers."""
    y_h: Annotated[float, quantity(units.RATIO, 0.2, 0.9)] | None = None
    """The yield of heterotrophs."""
    f_p: Annotated[float, quantity(units.RATIO, 0, 0.4)] | None = None
    """The inert share of decayed biomass."""
    i_xb: Annotated[float, quantity(units.RATIO, 0.04, 0.15)] | None = None
    """The g of nitrogen in each g COD of biomass."""
    i_xp: Annotated[float, quantity(units.RATIO, 0, 0.1)] | None = None
    """The g of nitrogen in each g COD of inert solids."""
    mu_h: Rate | None = None
    """The fastest growth of heterotrophs."""
    k_s: Annotated[float, quantity(units.CONCENTRATION, 0.5, 500)] | None = None
    """The heterotrophs' half-saturation for substrate."""
    k_oh: HalfSaturation | None = None
    """The heterotrophs' half-saturation for oxygen."""
    k_no: HalfSaturation | None = None
    """The heterotrophs' half-saturation for nitrate."""
    b_h: Rate | None = None
    """The decay of heterotrophs."""
    eta_g: Fraction | None = None
    """Anoxic growth, as a share of aerobic growth."""
    k_nh_h: Annotated[float, quantity(units.CONCENTRATION, 0, 5)] | None = None
    """The heterotrophs' half-saturation for ammonium. At zero, they grow without it."""
    k_h: Rate | None = None
    """The fastest hydrolysis."""
    k_x: Annotated[float, quantity(units.RATIO, 0.005, 10)] | None = None
    """The half-saturation of hydrolysis."""
    eta_h: Fraction | None = None
    """Anoxic hydrolysis, as a share of aerobic hydrolysis."""
    k_a: Annotated[float, Field(gt=0, le=1)] | None = None
    """The rate of ammonification, in m3/(g COD·d)."""
    mu_a: Annotated[float, quantity(units.RATE, 1e-4, 3)] | None = None  # far faster ones outrun the integrator
    """The fastest growth of nitrifiers."""
    k_nh: HalfSaturation | None = None
    """The nitrifiers' half-saturation for ammonium."""
    k_oa: HalfSaturation | None = None
    """The nitrifiers' half-saturation for oxygen."""
    b_a: Rate | None = None
    """The decay of nitrifiers."""
    i_pb: Annotated[float, quantity(units.RATIO, 0.002, 0.2)] | None = None
    """The g of phosphorus in each g COD of new biomass. Default: 0.02."""
    metal_capacity: Annotated[float, quantity(units.RATIO, 0.05, 3)] | None = None
    """The moles of phosphorus that a mole of iron or aluminium can bind. Default: 1."""
    reference_temperature: Annotated[float, quantity(units.TEMPERATURE, 0, 40)] | None = None
    """The temperature at which the rates hold."""
    theta_mu_h: Theta | None = None
    """The factor on `mu_h` for each degree above the reference temperature."""
    theta_b_h: Theta | None = None
    """The same factor for `b_h`."""
    theta_mu_a: Theta | None = None
    """The same factor for `mu_a`."""
    theta_b_a: Theta | None = None
    """The same factor for `b_a`."""
    theta_k_h: Theta | None = None
    """The same factor for `k_h`."""
    theta_k_a: Theta | None = None
    """The same factor for `k_a`."""

    @model_validator(mode="after")
    def _known_set(self) -> Self:
        if self.set not in PARAMETER_SETS:
            raise ValueError(f"there is no set {self.set!r}; {suggestion(self.set, PARAMETER_SETS)}")
        return self

    def values(self) -> dict[str, float]:
        """Every parameter: the set's, with the changes laid over them."""
        return PARAMETER_SETS[self.set] | {name: value for name, value in self if name != "set" and value is not None}

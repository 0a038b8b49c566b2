"""Activated Sludge Model No. 1 (Henze et al. 1987), as BSM1 states it (Alex et al. 2008, report TEIE-7229).

Concentrations are g/m3, which is mg/L, and time is in days.
"""

from operator import attrgetter

import numpy as np

from controllers.inlining import Value, inlined
from twin.process import deriving
from twin.process.declarations import Part, Term, settles
from twin.process.tables import Record

OXYGEN_PER_NITRIFIED_N = 4.57  # g O2 to take 1 g N from ammonium to nitrate
OXYGEN_PER_DENITRIFIED_N = 2.86  # g O2 that 1 g of nitrate N replaces
NITROGEN_PER_MOLE = 14.0  # g
SOLIDS_PER_COD = 0.75
TRACE = 1e-9  # keeps 0/0 out of an empty tank


class Concentrations(Record):
    """The 13 components. S is soluble and X particulate."""

    s_i: Value = 0.0  # inert COD
    s_s: Value = 0.0  # readily biodegradable COD
    x_i: Value = 0.0  # inert COD
    x_s: Value = 0.0  # slowly biodegradable COD
    x_bh: Value = 0.0  # heterotrophs, as COD
    x_ba: Value = 0.0  # autotrophs (nitrifiers), as COD
    x_p: Value = 0.0  # inert products of decay, as COD
    s_o: Value = 0.0  # dissolved oxygen
    s_no: Value = 0.0  # nitrate and nitrite N
    s_nh: Value = 0.0  # ammonium N
    s_nd: Value = 0.0  # biodegradable organic N
    x_nd: Value = 0.0  # biodegradable organic N
    s_alk: Value = 0.0  # alkalinity, mol/m3


COMPONENTS = len(Concentrations._fields)
S_O, S_NO, S_NH = (Concentrations._fields.index(name) for name in ("s_o", "s_no", "s_nh"))


class Kinetics(Record):
    """`twin.plant.kinetics` has the values. Rates hold at the reference temperature."""

    y_a: Value  # autotrophs' yield, g COD/g N
    y_h: Value  # heterotrophs' yield, g COD/g COD
    f_p: Value  # share of decayed biomass that is inert
    i_xb: Value  # g N/g COD in biomass
    i_xp: Value  # g N/g COD in inert solids
    mu_h: Value  # heterotrophs' fastest growth, 1/d
    k_s: Value  # their half-saturation for substrate
    k_oh: Value  # for oxygen
    k_no: Value  # for nitrate
    k_nh_h: Value  # for ammonium as a nutrient; 0 in plain ASM1
    b_h: Value  # their decay, 1/d
    eta_g: Value  # anoxic growth as a share of aerobic
    k_h: Value  # fastest hydrolysis, g COD/(g COD·d)
    k_x: Value  # its half-saturation, g COD/g COD
    eta_h: Value  # anoxic hydrolysis as a share of aerobic
    k_a: Value  # ammonification, m3/(g COD·d)
    mu_a: Value  # autotrophs' fastest growth, 1/d
    k_nh: Value  # their half-saturation for ammonium
    k_oa: Value  # for oxygen
    b_a: Value  # their decay, 1/d


class Warming(Record):
    """The factor by which each rate grows for each degree above the reference temperature, °C."""

    reference_temperature: Value
    theta_mu_h: Value
    theta_b_h: Value
    theta_k_h: Value
    theta_k_a: Value
    theta_mu_a: Value
    theta_b_a: Value


class Processes(Record):
    """The rates of the 8 processes, g/(m3·d)."""

    aerobic_growth: Value
    anoxic_growth: Value
    autotroph_growth: Value
    heterotroph_decay: Value
    autotroph_decay: Value
    ammonification: Value
    hydrolysis: Value
    nitrogen_hydrolysis: Value


at_temperature = deriving.at_temperature(Kinetics, Warming)


@inlined
def monod(concentration: Value, half_saturation: Value) -> Value:
    return concentration * (1.0 / (half_saturation + concentration))  # the reciprocal is shared with `demand`


@inlined
def process_rates(c: Concentrations, k: Kinetics) -> Processes:
    aerobic = monod(c.s_o, k.k_oh)
    anoxic = (1.0 - aerobic) * monod(c.s_no, k.k_no)
    nourished = 1.0 - k.k_nh_h / (k.k_nh_h + c.s_nh + TRACE)
    growth = k.mu_h * monod(c.s_s, k.k_s) * nourished * c.x_bh
    hydrolysis_per_solid = k.k_h * (aerobic + k.eta_h * anoxic) * c.x_bh / (k.k_x * c.x_bh + c.x_s + TRACE)
    return Processes(
        aerobic_growth=growth * aerobic,
        anoxic_growth=growth * k.eta_g * anoxic,
        autotroph_growth=k.mu_a * monod(c.s_nh, k.k_nh) * monod(c.s_o, k.k_oa) * c.x_ba,
        heterotroph_decay=k.b_h * c.x_bh,
        autotroph_decay=k.b_a * c.x_ba,
        ammonification=k.k_a * c.s_nd * c.x_bh,
        hydrolysis=hydrolysis_per_solid * c.x_s,
        nitrogen_hydrolysis=hydrolysis_per_solid * c.x_nd,
    )


@inlined
def stoichiometry(k: Kinetics) -> tuple[tuple[Value, ...], ...]:
    """The Petersen matrix: what one unit of each process (a row) makes of each component (a column)."""
    f_p, i_xb, mol = k.f_p, k.i_xb, 1.0 / NITROGEN_PER_MOLE
    food = 1.0 / k.y_h  # heterotrophs eat this, and burn what they do not keep with oxygen or nitrate
    h_o2 = food - 1.0
    h_no = h_o2 / OXYGEN_PER_DENITRIFIED_N
    h_alk = (h_no - i_xb) * mol
    a_no = 1.0 / k.y_a  # autotrophs make this much nitrate
    a_o2 = OXYGEN_PER_NITRIFIED_N * a_no - 1.0
    a_nh = a_no + i_xb
    a_alk = (a_no + a_nh) * mol
    freed = i_xb - f_p * k.i_xp  # nitrogen that decay releases
    return (
        #S_I    S_S X_I    X_S X_BH X_BA  X_P    S_O   S_NO   S_NH S_ND   X_ND      S_ALK
        ( 0, -food,  0,     0,   1,   0,   0, -h_o2,     0, -i_xb,   0,     0, -i_xb*mol),  # aerobic growth
        ( 0, -food,  0,     0,   1,   0,   0,     0, -h_no, -i_xb,   0,     0,     h_alk),  # anoxic growth
        ( 0,     0,  0,     0,   0,   1,   0, -a_o2,  a_no, -a_nh,   0,     0,    -a_alk),  # autotroph growth
        ( 0,     0,  0, 1-f_p,  -1,   0, f_p,     0,     0,     0,   0, freed,         0),  # heterotroph decay
        ( 0,     0,  0, 1-f_p,   0,  -1, f_p,     0,     0,     0,   0, freed,         0),  # autotroph decay
        ( 0,     0,  0,     0,   0,   0,   0,     0,     0,     1,  -1,     0,       mol),  # ammonification
        ( 0,     1,  0,    -1,   0,   0,   0,     0,     0,     0,   0,     0,         0),  # hydrolysis
        ( 0,     0,  0,     0,   0,   0,   0,     0,     0,     0,   1,    -1,         0),  # nitrogen hydrolysis
    )  # fmt: skip


@inlined
def denitrification_rate(rate: Processes, k: Kinetics) -> Value:
    """Nitrogen that leaves as gas, g N/(m3·d)."""
    return rate.anoxic_growth * (1.0 - k.y_h) / (OXYGEN_PER_DENITRIFIED_N * k.y_h)


@inlined
def demand(c: Concentrations, k: Kinetics) -> tuple[Value, Value]:
    """Uptake over concentration, 1/d: for oxygen, and at most for any other component. The integrator needs both."""
    growth = k.mu_h * monod(c.s_s, k.k_s) * c.x_bh
    nitrifiers = k.mu_a * c.x_ba / k.y_a
    oxygen = growth * (1.0 - k.y_h) / k.y_h * (1.0 / (k.k_oh + c.s_o))
    oxygen += nitrifiers * (OXYGEN_PER_NITRIFIED_N - k.y_a) * monod(c.s_nh, k.k_nh) * (1.0 / (k.k_oa + c.s_o))

    aerobic = monod(c.s_o, k.k_oh)
    active = aerobic + k.eta_g * (1.0 - aerobic) * monod(c.s_no, k.k_no)
    substrate = k.mu_h / k.y_h * c.x_bh * active * (1.0 / (k.k_s + c.s_s))
    nitrate = growth * k.eta_g * (1.0 - aerobic) * (1.0 - k.y_h) / (OXYGEN_PER_DENITRIFIED_N * k.y_h)
    nitrate *= 1.0 / (k.k_no + c.s_no)
    ammonium = nitrifiers * monod(c.s_o, k.k_oa) * (1.0 / (k.k_nh + c.s_nh))
    ammonium += k.i_xb * growth * active / (np.maximum(k.k_nh_h, 0.05) + c.s_nh)
    organics = np.maximum(k.k_a * c.x_bh, k.k_h / k.k_x)
    return oxygen, np.maximum(np.maximum(substrate, nitrate), np.maximum(ammonium, organics))


BIOMASS = ("x_bh", "x_ba")
ORGANICS = ("s_i", "s_s", "x_i", "x_s", *BIOMASS, "x_p")
_KJELDAHL = [
    Term(1.0, ("s_nh", "s_nd", "x_nd")),
    Term(attrgetter("i_xb"), BIOMASS),
    Term(attrgetter("i_xp"), ("x_p", "x_i")),
]
ANALYSES = {
    "do": [Term(1.0, ("s_o",))],
    "nh4": [Term(1.0, ("s_nh",))],
    "no3": [Term(1.0, ("s_no",))],
    "tin": [Term(1.0, ("s_nh", "s_no"))],
    "tkn": _KJELDAHL,
    "tn": [*_KJELDAHL, Term(1.0, ("s_no",))],
    "cod": [Term(1.0, ORGANICS)],
    "biodegradable_cod": [Term(1.0, ("s_s", "x_s")), Term(lambda k: 1 - k.f_p, BIOMASS)],
    "tss": [Term(SOLIDS_PER_COD, tuple(filter(settles, ORGANICS)))],
}
PART = Part(Concentrations, Kinetics, process_rates, stoichiometry, Concentrations._fields, demand, ANALYSES)

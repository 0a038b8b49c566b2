"""A whole plant as the zones see it, from a hand calculation that needs no simulation."""

from twin.plant.equipment import Fractions, Influent
from twin.plant.schema import Plant
from twin.plant.solids import SECTIONS
from twin.process.asm1 import Concentrations, Kinetics, Warming, at_temperature
from twin.process.composition import cod, split_influent, tkn
from twin.process.wiring import kinetics_of
from twin.solids.line import Treatment, has_solids_line, pretreat, steady_treatment
from twin.solids.loads import Load

_ROUNDS = 6  # the liquors carry a small share of the load, so each round gains about a digit
_ESCAPING_SOLIDS = 0.004  # in the effluent, as a share of their concentration in the zones; as in BSM1


def water_line(plant: Plant) -> Plant:
    """The plant with zones and clarifier alone, and with what enters its first zone as the typical influent.

    That is the settled sewage together with the returned liquors. A plant with no other unit is returned as it is.
    """
    if not has_solids_line(plant):
        return plant
    _, feed = pretreat(plant, typical_sewage(plant), estimated_treatment(plant))
    influent = _as_influent(feed, kinetics_of(plant), plant.influent.temperature)
    if plant.has_phosphorus:  # what is no phosphate settles with the COD; the liquors' phosphorus is not counted
        po4, tp = plant.influent.phosphate, plant.influent.total_phosphorus
        kept = min(influent.cod / plant.influent.cod, 1.0)
        influent = influent.model_copy(update={"po4": po4, "tp": po4 + kept * (tp - po4)})
    return plant.model_copy(update={"influent": influent, **dict.fromkeys(SECTIONS)})


def typical_sewage(plant: Plant) -> Load:
    typical = plant.influent
    water = split_influent(typical, kinetics_of(plant), typical.cod, typical.ammonium, typical.tkn - typical.ammonium)
    return Load.of(water, typical.flow)


def estimated_treatment(plant: Plant) -> Treatment:
    """The sludge line at the typical influent, with the waste sludge estimated by hand."""
    values, sewage, treatment = plant.kinetics.values(), typical_sewage(plant), Treatment()
    warming = Warming(*(values[name] for name in Warming._fields))
    k = at_temperature(kinetics_of(plant), warming, plant.influent.temperature)
    for _ in range(_ROUNDS):
        treatment = steady_treatment(plant, k, sewage, _waste_sludge(plant, k, pretreat(plant, sewage, treatment)[1]))
    return treatment


def _waste_sludge(plant: Plant, k: Kinetics, feed: Load) -> Load:
    """ASM1's steady state for heterotrophs that use up their substrate. Dissolved nitrogen is left out."""
    returned, wasted, fed = plant.clarifier.return_flow, plant.clarifier.waste_flow, feed.mass
    drawn = wasted * (feed.flow + returned) / max(returned + wasted, 1e-9)  # m3/h of the zones' water
    lost = drawn + _ESCAPING_SOLIDS * feed.flow
    decays = k.b_h * sum(zone.volume for zone in plant.zones) / (24 * lost)  # decay rate times sludge age
    living = (k.y_h * (fed.s_s + fed.x_s) + fed.x_bh) / (1 + decays * (1 - k.y_h * (1 - k.f_p)))
    share = drawn / lost
    mass = Concentrations(
        s_i=feed.water.s_i * wasted,
        x_i=share * fed.x_i,
        x_bh=share * living,
        x_p=share * (fed.x_p + k.f_p * decays * living),
    )
    return Load.carrying(mass, wasted)


def _as_influent(feed: Load, k: Kinetics, temperature: float) -> Influent:
    """Unchecked, since the values are in the twin's units already."""
    c = Concentrations(*map(float, feed.water))
    fractions = Fractions.model_construct(
        soluble_inert=c.s_i / cod(c),
        readily_biodegradable=c.s_s / cod(c),
        particulate_inert=(c.x_i + c.x_p) / cod(c),
        heterotrophs=(c.x_bh + c.x_ba) / cod(c),
        soluble_organic_nitrogen=c.s_nd / max(c.s_nd + c.x_nd, 1e-9),
    )
    return Influent.model_construct(
        flow=float(feed.flow),
        cod=cod(c),
        tkn=tkn(c, k),
        nh4=c.s_nh,
        no3=c.s_no,
        alkalinity=c.s_alk,
        temperature=temperature,
        fractions=fractions,
    )

"""docs/variables.md, from the tables of quantities and units."""

from tests.reference.keys import all_keys
from tests.reference.markdown import in_code, table
from twin.plant import units, variables

INTRODUCTION = """\
# Variables and units

A variable is a place and a quantity, joined by a point. So `aerobic.do` is the dissolved oxygen in the zone `aerobic`.
The plant file, the results, the MQTT topics and InfluxDB all use these names.

## Places

A signal may measure any of these. Zones, lanes, pairs, recycles, dosing pumps and machines have the names that the
plant file gives them."""
QUANTITIES = """\
## Quantities

The twin gives its results in these units. Forms of nitrogen count as N, and forms of phosphorus count as P, unless the
unit of a signal names the ion, as `mg/L NH4` does. [Outputs](outputs.md#what-the-results-hold) has the results
that no sensor can measure."""
UNITS = """\
## Units

The plant file and the data may use any of these units. Write numbers with a decimal point, and with no thousands
separator. `m³`, `m^3` and `°C` work too. Letter case matters only where it tells milli from mega. Gallons are
US gallons."""
AIR = """\
A plain `m3/h` is refused for air in the plant file, since it gives no temperature or pressure. The twin converts air by
the oxygen that it holds."""
AIR_STATES = {"Nm3": "dry, at 0 °C and 101.325 kPa", "Sm3": "dry, at 20 °C", "scf": "humid, at 68 °F"}


def page():
    analyses = ("influent", "effluent")
    places = {
        "any zone": variables.ZONE_QUANTITIES + variables.PHOSPHORUS_QUANTITIES,
        "an aerated zone, also": variables.AERATION_QUANTITIES,
        "a zone with diffusers, also": variables.DIFFUSER_QUANTITIES,
        "a zone with surface aerators, also": variables.SURFACE_AERATOR_QUANTITIES,
        "a lane": variables.LANE_QUANTITIES,
        "a pair": variables.PAIR_QUANTITIES,
        "a recycle": variables.RECYCLE_QUANTITIES,
        "a dosing pump": variables.DOSING_QUANTITIES,
        "a machine": variables.MACHINE_QUANTITIES,
    } | {
        f"`{place}`": names + variables.PHOSPHORUS_QUANTITIES * (place in analyses)
        for place, names in variables.FIXED_PLACES.items()
    }
    yield INTRODUCTION
    yield table(["place", "quantities"], ([place, in_code(names)] for place, names in places.items()))
    yield QUANTITIES
    yield table(
        ["quantity", "unit", "meaning"],
        (
            [f"`{name}`", "none" if "" in dimension.factors else dimension.unit, meaning]
            for name, (dimension, meaning) in sorted(variables.QUANTITIES.items())
        ),
    )
    yield UNITS
    dimensions = {*variables.DIMENSIONS.values(), *(key.dimension for key in all_keys())}
    rows = sorted([each.name, _spellings(each)] for each in dimensions - {None, units.RATIO, units.STATE})
    yield table(["kind", "units"], rows)
    yield AIR
    yield table(
        ["unit", "air", "g of oxygen in it"],
        (
            [f"`{unit}`", state, f"{units.AIRFLOW.factors[f'{unit}/h'] * units.OXYGEN_IN_AIR:.4g}"]
            for unit, state in AIR_STATES.items()
        ),
    )


def _spellings(dimension):
    """An amount that goes with every unit of time stands once."""
    if dimension is units.AIRFLOW_CHANGE:
        return "any airflow per `s`, `min` or `h`, as in `Nm3/h/min`"
    amounts = [name.removesuffix("/days") for name in dimension.factors if name.endswith("/days")]
    others = [name for name in dimension.factors if name.rpartition("/")[0] not in amounts or "/" not in name]
    per_time = amounts and f"{in_code(filter(None, amounts))} per any time, as in `{dimension.unit}`"
    return "; ".join(filter(None, (per_time, in_code(others))))

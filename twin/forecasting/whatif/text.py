"""A what-if answer as text for a terminal."""

from collections.abc import Sequence

from twin.forecasting.documents import Advice, Answer, Interval
from twin.forecasting.outcomes import by_key
from twin.plant.schema import Plant
from twin.plant.shown_units import ShownUnit, shown_units

FIGURES = {  # label, unit or kind of amount, decimals
    "energy_kwh": ("Blower energy", "kWh", 0),
    "power_peak_kw": ("Peak power", "kW", 0),
    "air_nm3": ("Air", "air", 0),
    "cost": ("Cost", "money", 0),
    "demand_charge": ("Added demand charge", "money", 0),
    "discharge_cost": ("Charge on the effluent", "money", 0),
    "carbon_cost": ("Carbon at its price", "money", 0),
    "chemical_cost": ("Chemicals", "money", 0),
    "co2_kg": ("CO2", "mass", 0),
    "n2o_kg": ("N2O as N", "mass", 1),
    "co2e_kg": ("CO2 with N2O", "mass", 0),
    "primary_energy_kwh": ("Primary energy", "kWh", 0),
    "effluent_nh4_mean": ("Mean ammonium", "mg/L", 2),
    "effluent_nh4_peak": ("Peak ammonium", "mg/L", 2),
    "effluent_tn_mean": ("Mean total nitrogen", "mg/L", 1),
    "effluent_tn_peak": ("Peak total nitrogen", "mg/L", 1),
    "effluent_po4_mean": ("Mean phosphate", "mg/L", 2),
    "effluent_tp_mean": ("Mean total phosphorus", "mg/L", 2),
    "effluent_tss_peak": ("Peak solids", "mg/L", 0),
    "mlss": ("MLSS on the last day", "mg/L", 0),
    "sludge_age": ("Sludge age on the last day", "d", 1),
    "blanket_peak": ("Highest blanket", "blanket", 2),
}
SMALL = 20  # a figure below this gets a decimal more


def answer_text(answer: Answer | Advice, scenario: str = "scenario", plant: Plant | None = None) -> str:
    """The table of an answer or of advice, with its warnings. With a `plant`, it is in that plant's units."""
    units = (
        shown_units(plant) if plant else {"air": ShownUnit("Nm3"), "mass": ShownUnit("kg"), "blanket": ShownUnit("m")}
    )
    units["money"] = ShownUnit(answer["currency"] or "")
    before, after, change = by_key(answer["baseline"]), by_key(answer["scenario"]), by_key(answer["change"])
    rows = [["", "as it is run", scenario, "change", ""]]
    for key, (label, amount, decimals) in FIGURES.items():
        if key in before:
            shown = units.get(amount, ShownUnit(amount))
            digits = max(decimals, int(abs(shown.convert(before[key]["value"])) < SMALL))
            cells = [_cell(side[key], shown, digits, sign) for side, sign in ((before, ""), (after, ""), (change, "+"))]
            percent = f"{answer['change_percent'][key]['value']:+z.1f} %" if key in answer["change_percent"] else ""
            rows.append([f"{label}, {shown.unit}", *cells, percent])
    for limit in answer["limits"]:
        kept = [100 * (1 - side[limit["key"]]["value"]) for side in (before, after)]
        label = f"Chance of {limit['text']}"
        rows.append([label, f"{kept[0]:.0f} %", f"{kept[1]:.0f} %", f"{kept[1] - kept[0]:+z.0f} points", ""])
    notes = ["In brackets is the central 90 %. Concentrations are the effluent's, except MLSS."]
    if any("allowance" in limit for limit in answer["limits"]):
        notes.append("For a calendar mean, the chance is that of staying within what is left of it.")
    for figure, words, key in (("cost", "the cost", "price"), ("co2_kg", "CO2", "co2")):
        if figure not in before:
            notes.append(f"For {words}, give {key} under [energy] in the plant file.")
    return "\n".join([aligned(rows), "", *notes, *(f"Warning: {warning}" for warning in answer["warnings"])])


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left, and the others to the right."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "   ".join([label.ljust(first), *map(str.rjust, cells, widths)]).rstrip() for label, *cells in rows
    )


def _cell(band: Interval, shown: ShownUnit, decimals: int, sign: str) -> str:
    parts = band["value"], band["lo"], band["hi"]
    value, low, high = (f"{shown.convert(part):{sign}z,.{decimals}f}" for part in parts)
    return f"{value} ({low} to {high})"

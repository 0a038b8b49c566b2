"""An audit's figures in words, in the plant's own units."""

from twin.audit.documents import Note, Saving
from twin.forecasting.documents import Interval
from twin.plant.schema import Plant
from twin.plant.shown_units import shown_units
from twin.plant.words import listed

NOTICEABLE = 0.05  # mg/L
NOTICEABLE_ENERGY = 0.5  # %


def amount(plant: Plant, quantity: str, value: float) -> str:
    unit = shown_units(plant)[quantity]
    shown = unit.convert(value)
    return f"{figure(shown, 3)} {unit.unit}"


def round_amount(plant: Plant, quantity: str, value: float) -> float:
    """The nearest value that has two digits in the plant's unit."""
    unit = shown_units(plant)[quantity]
    return float(f"{unit.convert(value):.2g}") * unit.factor + unit.offset


def figure(value: float, digits: int = 2) -> str:
    """With no more digits than an estimate deserves."""
    return f"{float(f'{value:.{digits}g}'):z,.10g}"


def span(band: Interval, unit: str = "") -> str:
    return f"{figure(band['value'])}{f' {unit}' if unit else ''} ({figure(band['lo'])} to {figure(band['hi'])})"


def worth(plant: Plant, saving: Saving) -> str:
    money = (
        f", or {figure(saving['cost_per_year']['value'])} {plant.energy.currency}" if "cost_per_year" in saving else ""
    )
    if chemical := saving.get("chemical"):
        parts = [f"{figure(each['percent']['value'])} % of the {name}" for name, each in chemical.items()]
        energy = saving["percent"]["value"]
        parts += [f"{span(saving['percent'], '%')} of the aeration's energy"] * (energy >= NOTICEABLE_ENERGY)
        price = f", with {figure(-energy)} % more energy" * (energy <= -NOTICEABLE_ENERGY)
        return listed(parts) + (f"{money} a year" if money else "") + price
    yearly = f"{figure(saving['kwh_per_year']['value'])} kWh a year{money}"
    return f"{span(saving['percent'], '%')} of the aeration's energy: about {yearly}"


def effect(plant: Plant, saving: Saving) -> str:
    """What it does to the effluent, now and in the cold."""
    change, cold = saving["effluent"], saving["cold_season"]
    names = {"nh4_mean": "mean ammonium", "nh4_peak": "peak ammonium", "tn_mean": "total nitrogen"}
    values = change["nh4_mean"]["value"], change["nh4_peak"]["value"], change["tn_mean"]["value"]
    moves = [
        f"{name} {value:+.1f}" for name, value in zip(names.values(), values, strict=True) if abs(value) >= NOTICEABLE
    ]
    if "tp_mean" in change and abs(phosphorus := change["tp_mean"]["value"]) >= NOTICEABLE / 10:
        moves.append(f"total phosphorus {phosphorus:+.2f}")
    said = f"In the effluent: {listed(moves)} mg/L." if moves else "The effluent stays as it is."
    if not cold:
        return said
    water = f"in water of {amount(plant, 'temperature', round_amount(plant, 'temperature', cold['temperature']))}"
    if cold["keeps_limits"]:
        return f"{said} It is safe {water} too."
    return f"{said} It is not safe {water}, so undo it in the cold. The year's saving allows for that."


def by_reason(not_found: list[Note]) -> dict[str, str]:
    """The titles of the measures that share each reason."""
    reasons = dict.fromkeys(note["message"] for note in not_found)
    return {why: "; ".join(note["subject"] for note in not_found if note["message"] == why) for why in reasons}

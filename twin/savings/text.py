"""A saving and a trial's plan, in words."""

import textwrap
from pathlib import Path

from twin.forecasting.whatif.text import aligned
from twin.plant.schema import Plant
from twin.plant.shown_units import ShownUnit, rounded, shown_units
from twin.plant.variables import place_of, quantity_of
from twin.plant.words import in_words, name_in_words
from twin.savings.comparison import Concentration, Interval, Means, Saving, Savings
from twin.savings.planning import Trial

WIDTH = 100


def verdict(found: Savings, subject: str = "The new settings") -> str:
    """Of energy, or of air where only that is known; and of ammonium, if it clearly rose."""
    name, saving = ("energy", found["energy"]) if found["energy"] else ("air", found["air"])
    assert saving
    value, low, high = saving["percent"]["value"], saving["percent"]["lo"], saving["percent"]["hi"]
    if not found["settings_changed"]:
        words = _without_a_cause(found, name, saving["percent"])
    elif low > 0:
        words = f"{subject} saved {value:.0f} % of the {name} ({low:.0f} to {high:.0f} %)."
    elif high < 0:
        words = f"{subject} took {-value:.0f} % more {name} ({-high:.0f} to {-low:.0f} %)."
    else:
        words = f"{subject} showed no clear saving: anything from {high:.0f} % less {name} to {-low:.0f} % more."
    if (ammonium := found["ammonium"]) and ammonium["change"]["lo"] > 0:
        words += f" Ammonium rose by {rounded(ammonium['change']['value'])} mg/L."
    return words


def _without_a_cause(found: Savings, name: str, percent: Interval) -> str:
    """The change is still given, since it may come from what no signal shows, such as cleaned diffusers."""
    value, low, high = percent["value"], percent["lo"], percent["hi"]
    unseen = "No setting is seen to have changed" + ("." if found["settings_measured"] else ", since none is measured.")
    if low <= 0 <= high:
        return f"{unseen} There is no clear saving: anything from {high:.0f} % less {name} to {-low:.0f} % more."
    least, most = sorted((abs(low), abs(high)))
    return (
        f"{unseen} After the adjustments, the plant took {abs(value):.0f} % {'less' if value > 0 else 'more'} {name} "
        f"({least:.0f} to {most:.0f} %), but these readings do not show why."
    )


def savings_text(plant: Plant, found: Savings) -> str:
    shown = shown_units(plant)
    savings = {"Air": (found["air"], shown["airflow"]), "Power": (found["energy"], shown["power"])}
    rows = [["Daily means", "before", "after", "adjusted change (90 % interval)"]]
    rows += [_saving_row(name, saving, unit) for name, (saving, unit) in savings.items() if saving]
    effluent = {"Ammonium": found["ammonium"], "Nitrogen": found["nitrogen"]}
    rows += [_concentration_row(name, each) for name, each in effluent.items() if each]
    rows += [[f"DO in {zone}, mg/L", *_means(means, shown["do"]), ""] for zone, means in found["do"].items()]
    for signal, means in found["settings_changed"].items():
        if (quantity := quantity_of(signal)) != "do":
            unit = shown[quantity]
            rows.append([f"{name_in_words(plant, signal)}, {unit.unit}".rstrip(", "), *_means(means, unit), ""])
    saving = found["energy"] or found["air"]
    assert saving
    basis = f"From {saving['days']['before']} days before and {saving['days']['after']} after."
    notes = "\n".join(
        textwrap.fill(in_words(plant, note), WIDTH) for note in (basis, *_settings_note(found), *found["notes"])
    )
    steps = _from_raw_to_adjusted("energy" if found["energy"] else "air", saving)
    return "\n\n".join([textwrap.fill(verdict(found), WIDTH), aligned(rows), steps, notes])


def _from_raw_to_adjusted(name: str, saving: Saving) -> str:
    """As changes, like the table above it: a saving is negative."""
    rows = [
        [f"The change of {name}, step by step", "%"],
        ["Raw, from the plain means", f"{-saving['raw_percent']:+z.1f}"],
    ]
    rows += [[f"  allowing for {each['name']}", f"{-each['points']:+z.1f}"] for each in saving["adjustments"]]
    return aligned([*rows, ["Adjusted", f"{-saving['percent']['value']:+z.1f}"]])


def _settings_note(found: Savings) -> list[str]:
    if found["settings_changed"]:
        return [f"Seen to have changed: {', '.join(found['settings_changed'])}."]
    if found["settings_measured"]:
        return [f"No clear change in the daily means of {', '.join(found['settings_measured'])}."]
    return []


def trial_text(trial: Trial, percent: float, path: Path) -> str:
    first, last = trial.blocks[0], trial.blocks[-1]
    length = (last.last - first.first).days + 1
    outlook = (
        f"That has four chances in five to prove a saving of {percent:g} %"
        if trial.is_long_enough
        else f"Even that is unlikely to prove a saving of {percent:g} %, which is too small for this plant's scatter"
    )
    words = (
        f"Run {len(trial.blocks)} blocks of {first.length} days, {length} days in all, from {first.first} to "
        f"{last.last}. {outlook}. Expect an interval of about {trial.margin:.0f} points to either side. "
        f"Switch at the start of each block, and afterwards give --blocks {path}."
    )
    rows = [[str(block), block.row()["setting"]] for block in trial.blocks]
    return f"{textwrap.fill(words, WIDTH)}\n\n{aligned(rows)}"


def _saving_row(name: str, saving: Saving, unit: ShownUnit) -> list[str]:
    percent = saving["percent"]
    change = Interval(value=-percent["value"], lo=-percent["hi"], hi=-percent["lo"])
    return [f"{name}, {unit.unit}", *_means(saving, unit), f"{_signed(change, 10)} %"]


def _concentration_row(name: str, found: Concentration) -> list[str]:
    label = f"{name} in {', '.join(dict.fromkeys(map(place_of, found['signals'])))}, mg/L"
    return [label, *_means(found, ShownUnit("mg/L")), _signed(found["change"], 1)]


def _means(means: Means, unit: ShownUnit) -> list[str]:
    return [rounded(unit.convert(means["before"])), rounded(unit.convert(means["after"]))]


def _signed(interval: Interval, like: float) -> str:
    value, low, high = (rounded(number, like, "+") for number in (interval["value"], interval["lo"], interval["hi"]))
    return f"{value} ({low} to {high})"

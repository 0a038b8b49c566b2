"""The text of a first plant file, and of a proposed `[signals]` table."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib.resources import files

from jinja2 import Environment, StrictUndefined
from pydantic import ValidationError

from connectors.files.cells import listed
from connectors.files.names import key
from connectors.files.survey import FoundSource
from connectors.server_settings import ServerSettings
from twin.onboarding.clues import with_clues
from twin.onboarding.equipment import doses_for, machines_for, zones_for
from twin.onboarding.guessing import Guess, guess_signals, is_analysis, is_counter, known_unit
from twin.onboarding.offers import Offer
from twin.onboarding.places import has
from twin.onboarding.shapes import SHAPES, USUAL_ZONES, Shape, recycles_for
from twin.onboarding.sizes import are_us_units, likely_units
from twin.onboarding.vocabulary import kind_of, text_of
from twin.plant.dosing import CHEMICALS, USUAL_STRENGTHS
from twin.plant.example import figure
from twin.plant.loading import build_plant
from twin.plant.schema import Plant
from twin.plant.signals import Signal
from twin.plant.stated_units import amount_unit, is_amount
from twin.plant.variables import DIMENSIONS, PHOSPHORUS_QUANTITIES, quantity_of

Keys = Mapping[str, object]

GUESS_MARK = "# GUESS"
MOST_UNPLACED = 300


def starter_file(
    name: str, us: bool, offers: Sequence[Offer], servers: Mapping[str, ServerSettings], shape: Shape | None = None
) -> str:
    """A commented plant file. `name` may be any text; `servers` are by their table's name.

    Without a shape, the tags suggest one.
    """
    environment = Environment(trim_blocks=True, undefined=StrictUndefined)
    environment.filters["toml"] = toml_string
    template = environment.from_string(files(__package__).joinpath("starter.toml.j2").read_text("utf-8"))
    offers = with_clues(offers)
    zones = SHAPES[shape] if shape else zones_for(offers) if offers else USUAL_ZONES
    name = re.sub(r"[^\w-]+", "-", name).strip("-")[:64] or "plant"
    doses, quantities = doses_for(offers), {kind_of(offer).quantity for offer in offers}
    taken = {zone.name for zone in zones}
    values = {
        "name": name,
        "us": us,
        "example": lambda key, among=1: toml_string(figure(key, us, among)),
        "shape": shape,
        "zones": zones,
        "recycles": recycles_for(zones),
        "doses": {name: chemical for name, chemical in doses.items() if name not in taken},
        "strengths": USUAL_STRENGTHS,
        "counted": CHEMICALS,
        "machines": machines_for(offers) if any(zone.aerated and not zone.is_ditch for zone in zones) else [],
        "has_phosphorus": bool(quantities & {*PHOSPHORUS_QUANTITIES} or set(doses.values()) - {"carbon"}),
        "wastes_mixed_liquor": any(has("mlws|ml was", text_of(offer)) for offer in offers) and shape != "alternating",
    }
    example = build_plant(tomllib.loads(template.render(values, servers={}, signals="")))
    return template.render(values, servers=servers, signals=signals_table(example, us, offers, {}) if offers else "")


def signals_table(plant: Plant, us: bool, offers: Sequence[Offer], written: Mapping[str, Keys]) -> str:
    """For this plant's zones. Signals that are `written` in its file already stay, and gain their tags' addresses."""
    usable = [offer for offer in with_clues(offers) if _can_be_written(offer)]
    lines = ["[signals]  # Compare each line marked GUESS with the plant, then remove its mark."]
    taken: list[Offer] = []
    for variable, keys in written.items():
        same = [offer for offer in usable if key(offer.name) == key(str(keys.get("tag", variable)))]
        if {"node", "topic", "tags"} & set(keys):
            lines.append(_line(variable, keys))
        elif len(same) == 1:
            lines.append(_line(variable, {**same[0].address, **keys}))
        else:
            lines.append(f"{_line(variable, keys)}  # the source has {len(same)} tags of this name; correct it")
        taken += same if len(same) == 1 else []

    in_use = [*written.items(), *((variable, signal.model_dump()) for variable, signal in plant.lab.items())]
    free = [offer for offer in usable if offer not in taken and not any(_takes(*each, offer) for each in in_use)]
    samples = [offer for offer in free if is_analysis(offer)]
    guesses = guess_signals([offer for offer in free if not is_analysis(offer)], plant)
    analyses = {} if plant.lab else guess_signals(samples, plant)
    us = us or are_us_units(guesses)
    if {"influent.flow", "effluent.flow"}.isdisjoint([*guesses, *written]):
        lines.append(f'"influent.flow" = {{ tag = "influent.flow" }}  {GUESS_MARK}: no tag looks like it; fill it in')
    found = zip(guesses, _guessed_lines(guesses, us), strict=True)
    lines += [line for variable, line in found if variable not in written]
    placed = [*(guess for variable, guess in guesses.items() if variable not in written), *analyses.values()]
    taken += [offer for guess in placed for offer in guess.offers]
    rest = [offer for offer in usable if offer not in taken]
    if rest:
        lines.append(
            "# Not placed. To use one, put its variable or its place for the question mark, and remove the first #."
        )
    lines += map(_unplaced_line, rest[:MOST_UNPLACED])
    if left_out := len(offers) - len(usable) + len(rest[MOST_UNPLACED:]):
        lines.append(f"# {left_out:,} more are not listed: too many, or with a name that a plant file cannot hold.")
    if analyses:
        lines += ["", '[lab]  # Add composite = "24 h" to each result that is not from a grab sample.']
        lines += _guessed_lines(analyses, us)
    return "\n".join(lines)


def sources_tables(sources: Sequence[FoundSource]) -> str:
    """`[[files.sources]]`, to follow any other table."""
    lines = []
    for settings, kind, doubts in sources:
        keys = {"files": settings.files, "columns": settings.columns} | settings.stated()
        if not re.search(r"\$\{\w+\}", str(keys)):  # it would be taken from the environment
            lines += ["", f"[[files.sources]]  # {kind.capitalize()}. What is stated here is not guessed again."]
            lines += [f"{name} = {_toml_value(value)}" for name, value in keys.items() if value]
            lines += [f"{GUESS_MARK} needed; state the option here as a key: {_printable(doubt)}" for doubt in doubts]
    return "".join(f"{line}\n" for line in lines)


def described(source: FoundSource) -> str:
    """A line for the user, and one for each doubt."""
    stated = ", ".join(f"{name} = {_toml_value(value)}" for name, value in source.settings.stated().items())
    first = f"{listed(source.settings.files, 3)}: {source.kind}" + (f", with {stated}" if stated else "")
    return "\n".join([f"{first}.", *(f"  Left open: {_printable(doubt)}." for doubt in source.doubts)])


def still_there(plant: Plant, offers: Sequence[Offer], written: object) -> dict[str, Keys]:
    """Of a `[signals]` table as it is written, the entries whose variable the plant has and whose tags are on offer."""
    offered, kept = {key(offer.name) for offer in offers}, {}
    for variable, keys in written.items() if isinstance(written, dict) else ():
        with suppress(ValidationError):
            if (
                variable in plant.measurable
                and set(map(key, Signal.model_validate(keys).all_tags(variable))) <= offered
            ):
                kept[variable] = keys
    return kept


def _takes(variable: str, keys: Keys, offer: Offer) -> bool:
    """Whether a signal or a laboratory's result reads this offer already, by its tag or its address."""
    tags = keys.get("tags") or [keys.get("tag") or variable]
    if isinstance(tags, list | tuple) and key(offer.name) in map(key, tags):
        return True
    address = {name: text for name, text in offer.address.items() if name != "tag"}
    return bool(address) and address.items() <= keys.items()


def _guessed_lines(guesses: dict[str, Guess], us: bool) -> list[str]:
    units = likely_units(guesses, us)
    return [_guessed_line(variable, guess, units.get(variable)) for variable, guess in guesses.items()]


def _guessed_line(variable: str, guess: Guess, unit: str | None) -> str:
    own, given = DIMENSIONS[quantity_of(variable)].unit, known_unit(variable, guess.offer)
    keys: Keys = {"unit": unit} if unit else {}
    if is_counter(variable, guess.offer):
        keys = {"unit": given or amount_unit(quantity_of(variable)), "counter": True}
    elif not given and is_amount(guess.offer.unit or "", quantity_of(variable)):
        keys = {}  # the file's own is converted
    several = {"tags": [offer.name for offer in guess.offers], "combine": guess.combine}
    line = _line(variable, {**(several if guess.others else guess.offer.address), **keys})
    doubts = [what for what, sure in (("variable", guess.certain), ("unit", given or not own)) if not sure]
    return f"{line}  {GUESS_MARK} of {' and '.join(doubts)}{_hints(guess.offer)}" if doubts else line


def _unplaced_line(offer: Offer) -> str:
    quantity = kind_of(offer).quantity
    return f"# {_line(f'?.{quantity}' if quantity else '?', offer.address)}{_hints(offer).replace(';', '  #', 1)}"


def _line(variable: str, keys: Keys) -> str:
    pairs = (f"{name} = {_toml_value(value)}" for name, value in keys.items())
    return f"{toml_string(variable)} = {{ {', '.join(pairs)} }}"


def _toml_value(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml_value, value))}]"
    return toml_string(value) if isinstance(value, str) else str(value).lower()


def toml_string(text: str) -> str:
    return '"' + _printable(text.replace("\\", "\\\\").replace('"', '\\"')) + '"'


def _printable(text: str) -> str:
    """Escaped so that it can neither end a line nor steer a terminal. Half a surrogate pair has no place in TOML."""
    text = re.sub("[\ud800-\udfff]", "\ufffd", text)
    return "".join(c if c.isprintable() else f"\\u{ord(c):04X}" if c <= "\uffff" else f"\\U{ord(c):08X}" for c in text)


def _hints(offer: Offer) -> str:
    """What helps a person to recognise the tag."""
    reads = "reads " + " | ".join(value[:12] for value in offer.examples[:3]) if offer.examples else ""
    parts = offer.description[-80:], reads, offer.unit and f"in {offer.unit[:20]}"
    return _printable("".join(f"; {part}" for part in parts if part))


def _can_be_written(offer: Offer) -> bool:
    """`${NAME}` would be taken from the environment."""
    try:
        Signal.model_validate(offer.address)
    except ValidationError:
        return False
    return not any(re.search(r"\$\{\w+\}", text) or len(text) > 1000 for text in offer.address.values())

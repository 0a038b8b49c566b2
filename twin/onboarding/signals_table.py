"""The text of a proposed `[signals]` table, and of `[lab]`."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from pydantic import ValidationError

from connectors.files.names import key
from twin.onboarding.clues import with_clues
from twin.onboarding.guessing import Guess, guess_signals, is_analysis, is_counter, known_unit
from twin.onboarding.offers import Offer
from twin.onboarding.sizes import are_us_units, likely_units
from twin.onboarding.toml_text import GUESS_MARK, has_placeholder, printable, toml_string, toml_value
from twin.onboarding.vocabulary import kind_of
from twin.plant.schema import Plant
from twin.plant.signals import Signal
from twin.plant.stated_units import amount_unit, is_amount
from twin.plant.variables import DIMENSIONS, quantity_of

Keys = Mapping[str, object]

MOST_UNPLACED = 300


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
    pairs = (f"{name} = {toml_value(value)}" for name, value in keys.items())
    return f"{toml_string(variable)} = {{ {', '.join(pairs)} }}"


def _hints(offer: Offer) -> str:
    """What helps a person to recognise the tag."""
    reads = "reads " + " | ".join(value[:12] for value in offer.examples[:3]) if offer.examples else ""
    parts = offer.description[-80:], reads, offer.unit and f"in {offer.unit[:20]}"
    return printable("".join(f"; {part}" for part in parts if part))


def _can_be_written(offer: Offer) -> bool:
    try:
        Signal.model_validate(offer.address)
    except ValidationError:
        return False
    return not any(has_placeholder(text) or len(text) > 1000 for text in offer.address.values())

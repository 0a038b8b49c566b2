"""From a fit to what it explains, and to the changes that it asks of the plant file."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from twin.calibration.changes import Change, Edit, Estimate, Explanation, Found, Move
from twin.calibration.draft import Draft, Key, dotted
from twin.calibration.figures import ALPHA
from twin.calibration.fitting import Fit
from twin.calibration.suspects import Suspect
from twin.judging.trust import ALPHA_RANGE, HIGHEST_MEAN_ALPHA
from twin.plant.variables import place_of, quantity_of
from twin.process.wiring import typical_alphas

LIKELY, POSSIBLE = 0.25, 0.06  # chances: always worth telling, and worth naming as a rival
TELLING = 5.0  # times its first odds: a lesser chance is told if the record has raised it that much
FAR_OFF = 3.0  # standard deviations
WRONG = 0.25  # the logarithm by which a typical value must be off to be wrong, and not just rough
LEAST_CHANGE, MOST_TOLD = 0.03, 4
_FRACTIONS = {1 / 4: "a quarter", 1 / 3: "a third", 1 / 2: "half", 2: "twice", 3: "three times", 4: "four times"}
_TOGETHER = (("influent.tkn", "influent.nh4"), ("influent.tp", "influent.po4"))  # a total and its part
UNMEASURED_PART = 1.12  # the model barely tells ammonium from TKN, or phosphate from total P
_REASONS = {
    "influent.flow": "the flow on a dry day",
    "clarifier.waste_flow": "the balance of solids",
    "lanes": "the lanes' air and probes",
    "zones": "the balance of oxygen",
    "influent": "the load that fits the record",
}


def findings_of(draft: Draft, fit: Fit) -> Iterator[Found]:
    yield from sorted(_explanations(draft, fit), key=lambda each: -each.chance)[:MOST_TOLD]
    yield from _disagreements(draft, fit)
    for suspect, size in fit.sizes.items():
        yield from _mending(draft, fit, suspect, size)
    yield from _figures(draft, fit)


def cautions_of(fit: Fit) -> Iterator[str]:
    """What even the fitted model cannot follow."""
    missed = [each.subject for each in fit.sizes if each.kind == "miss"]
    missed += [name.rpartition(":")[2] for name, miss in fit.misses.items() if abs(miss) > FAR_OFF]
    for name in dict.fromkeys(missed):
        yield f"Even the fitted model misses the level of {name}. Check it, and distrust what-if answers about it."
    for suspect, size in fit.sizes.items():
        if suspect.kind == "demand":
            said = (
                f"{place_of(suspect.subject)} takes far {'more' if size > 0 else 'less'} oxygen than the model gives it"
            )
            yield f"{said}. The twin learns that by itself, so the plant file is not changed for it."


def in_words(suspect: Suspect) -> str:
    """What would be wrong, as the end of a sentence."""
    if suspect.kind == "demand":
        return f"the model's own error in the oxygen demand of {place_of(suspect.subject)}"
    if suspect.kind == "miss":
        return f"the model's own error at {suspect.subject}"
    if suspect.kind == "place":
        return f"a mix-up of {suspect.subject} with {suspect.moves[0][1]}"
    if suspect.kind == "along":
        return f"a wrong place of {suspect.subject} along its zone"
    if len(suspect.keys) > 1:
        every = {"scale": "air meter", "cod": "analysis of the influent", "tkn": "influent nitrogen"}
        what = every.get(suspect.keys[0][-1], f"zone's {suspect.keys[0][-1]}")
        return f"an error in {'the' if suspect.keys[0][-1] == 'tkn' else 'every'} {what}"
    return f"an error in {suspect.subject}"


def _explanations(draft: Draft, fit: Fit) -> Iterator[Explanation]:
    chances = {suspect: fit.chance(suspect) for suspect in fit.suspects}
    for suspect, chance in chances.items():
        rivals = [
            each for each in fit.suspects if min(chance, chances[each]) > POSSIBLE and _are_rivals(fit, suspect, each)
        ]
        rivals.sort(key=lambda each: -chances[each])
        is_telling = chance > min(max(TELLING * suspect.odds, 2 * POSSIBLE), LIKELY)
        if not suspect.is_the_models and (is_telling or suspect in fit.sizes):
            message = _message(draft, fit, suspect)
            if rivals:
                message += f" The record cannot part this from {', or from '.join(map(in_words, rivals[:2]))}."
            yield Explanation(suspect.subject, message, chance)


def _are_rivals(fit: Fit, one: Suspect, other: Suspect) -> bool:
    """Whether each makes the other needless."""
    is_one, is_other = fit.drawn(one) != 0, fit.drawn(other) != 0
    return in_words(one) != in_words(other) and bool((is_one & is_other).mean() < 0.5 * is_one.mean() * is_other.mean())


def _message(draft: Draft, fit: Fit, suspect: Suspect) -> str:
    if suspect.kind == "place":
        name, other = suspect.moves[0]
        if len(suspect.moves) > 1:
            return f"{name} and {other} seem to have each other's tags."
        return f"It reads like a probe in {place_of(other)}, not in {place_of(name)}. See where it hangs."
    if suspect.kind == "along":
        return f"It reads like a probe at {suspect.choice} of the way along its zone. See where it hangs."
    if suspect.kind == "tanks":
        zones, each = ", ".join(key[1] for key in suspect.keys), " each" * (len(suspect.keys) > 1)
        return (
            f"The water passes {zones} as if through {suspect.choice} stirred tank{'s' * (suspect.choice != 1)}{each}."
        )
    sizes = fit.drawn(suspect)[fit.drawn(suspect) != 0]
    size = fit.sizes.get(suspect) or float(np.median(sizes))
    factor = Estimate.among(np.exp(size), np.exp(sizes if len(sizes) else [size]))
    times = f"{factor.value:.2g} times ({factor.lo:.2g} to {factor.hi:.2g})"
    if suspect.kind == "value":
        key = suspect.keys[0]
        shown = partial(draft.text_for, key, unit=suspect.unit, digits=2)
        said = f"The record fits {shown(draft.value(key) * factor.value)}, {times} the plant file's value."
        return said + f" The same goes for {', '.join(map(dotted, suspect.keys[1:]))}." * (len(suspect.keys) > 1)
    seen = next((word for share, word in _FRACTIONS.items() if abs(np.log(share) + size) < 0.14), None)
    seen = seen or f"{1 / factor.value:.2g} times"
    seen = f"{seen}{' of' * seen.startswith('a ')}"
    if len(suspect.keys) > 1:
        return (
            f"The air meters see about {seen} the air that the plant needs. Their scales would have to be {times} as "
            "large. Check their unit, and that they cover the same lanes as the plant file."
        )
    said = f"It reads about {seen} what the rest of the record asks for. Its scale would have to be {times} as large."
    if suspect.subject == draft.filed.flow_meter:
        return f"{said} Check its unit, and which share of that flow these zones get."
    if quantity_of(suspect.subject) == "nh4" and size < 0 and suspect not in fit.sizes:
        return f"{said} A high reading of ammonium may be true, so it stands. Check it against a sample."
    return f"{said} Check its unit, and what it measures."


def _disagreements(draft: Draft, fit: Fit) -> Iterator[Explanation]:
    """Typical values that are plainly wrong, though the twin could learn them."""
    for name, (key, unit, stated) in _stated(draft, fit).items():
        if draft.written(key) is None or name in ("influent.nh4", "influent.po4") or not stated:
            continue
        chance = float((np.abs(np.log(fit.drawn_figures[name] / stated)) > WRONG).mean())
        if chance > 0.6 and (name == "influent.flow" or name not in draft.filed.signals):
            change = Change(key, unit, stated, Estimate.among(fit.figures[name], fit.drawn_figures[name]), "")
            fitted, filed = (change.shown(draft, value) for value in (change.to.value, stated))
            said = f"The record fits {fitted} ({change.range_shown(draft)}), but the plant file has {filed}."
            is_blamed = any(key in each.keys or each.subject == name for each in fit.sizes)
            # Such a figure also moves when something else is mended, so it comes after what is blamed outright.
            yield Explanation(name, said, chance if is_blamed or not fit.sizes else chance / 2)
    if draft.filed.diffused_zones and not ALPHA_RANGE[0] < (alpha := fit.figures[ALPHA]) < HIGHEST_MEAN_ALPHA:
        said = f"Even the best fit needs an alpha of {alpha:.2f}. Check the air meters, the flow and the load."
        yield Explanation(draft.filed.diffused_zones[0].supply, said, 0.5)


def _mending(draft: Draft, fit: Fit, suspect: Suspect, size: float) -> Iterator[Found]:
    reason = f"the likeliest cause of what the record shows, at {100 * fit.chance(suspect):.0f} %"
    if suspect.moves:
        yield Move(dict(suspect.moves), reason)
    for key in suspect.keys:
        if not suspect.has_size:
            yield Edit(key, draft.written(key), suspect.choice, reason)
        elif dotted(key) not in _stated(draft, fit):
            drawn = sum(fit.drawn(each) for each in fit.suspects if key in each.keys)
            to = Estimate.among(np.exp(size), np.exp(drawn))
            stated = draft.value(key)
            value, *ends = (stated * factor for factor in to)
            yield Change(key, suspect.unit, stated, Estimate(value, *sorted(ends)), reason)


def _figures(draft: Draft, fit: Fit) -> Iterator[Change]:
    """Those that the record has moved by more than half of their doubt."""
    stated = _stated(draft, fit)
    moved = {
        name
        for name, (_, _, value) in stated.items()
        if value
        and abs(np.log(fit.figures[name] / value)) > max(np.log(fit.drawn_figures[name]).std() / 2, LEAST_CHANGE)
    }
    for group in (*_TOGETHER, [name for name in stated if name.startswith("lanes.")]):
        moved |= set(group) if moved & set(group) else set()
    moved -= {part for _, part in _TOGETHER if part in stated and draft.written(stated[part][0]) is None}  # it follows
    for name, (key, unit, value) in stated.items():
        if name in moved:
            to = Estimate.among(fit.figures[name], fit.drawn_figures[name])
            if name in (part for _, part in _TOGETHER) and name not in (*draft.filed.signals, *draft.filed.lab):
                to = Estimate(to.value, to.lo / UNMEASURED_PART, to.hi * UNMEASURED_PART)
            if key[-1] == "alpha":
                to = Estimate(*np.clip(to, 0.05, max(1.0, value)).tolist())
            yield Change(key, unit, value, to, _REASONS.get(name) or _REASONS[key[0]])


def _stated(draft: Draft, fit: Fit) -> dict[str, tuple[Key, str, float]]:
    """The figures that are keys of the plant file, with their units and their values there."""
    plant, influent = draft.filed, draft.filed.influent
    values = {"cod": influent.cod, "tkn": influent.tkn, "nh4": influent.ammonium}
    values |= {"tp": influent.total_phosphorus, "po4": influent.phosphate}
    stated = [(("influent", "flow"), "m3/h", influent.flow), *((("influent", x), "mg/L", y) for x, y in values.items())]
    if "clarifier.waste_flow" not in plant.signals:
        stated.append((("clarifier", "waste_flow"), "m3/h", plant.clarifier.waste_flow))
    found: list[tuple[Key, str, float]] = [
        *stated,
        *((("lanes", x, "share"), "", y) for x, y in plant.lane_shares.items()),
    ]
    for zone, alpha in zip(plant.zones, typical_alphas(plant).tolist(), strict=True):
        found.append((("zones", zone.name, "diffusers" if zone.diffusers else "aerators", "alpha"), "", alpha))
    return {dotted(each[0]): each for each in found if dotted(each[0]) in fit.figures}

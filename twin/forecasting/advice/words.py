"""The advice in three short lines, and the notes that go with them."""

from collections.abc import Iterator
from datetime import datetime
from zoneinfo import ZoneInfo

from twin.accounts.permit import level_in_words
from twin.forecasting.advice.schedules import has_timetable
from twin.forecasting.advice.trials import CONFIDENCE
from twin.forecasting.advice.worth import WORTHWHILE
from twin.forecasting.documents import Advice, Instruction, LimitInForce, Saving
from twin.plant.permit import PERIODS, Limit
from twin.plant.schema import Plant
from twin.plant.shown_units import unit_system
from twin.plant.variables import place_of, quantity_of
from twin.plant.words import in_words, listed

SETTINGS = {
    "do_setpoint": "DO",
    "nh4_setpoint": "the ammonium setpoint",
    "min_do": "the ammonium control's lowest DO",
    "max_do": "the ammonium control's highest DO",
    "start_above": "the ammonium above which the air starts",
    "stop_below": "the ammonium below which the air stops",
}
MOST_NAMED = 4  # settings in the first line; more than that go into a note


def put_in_words(plant: Plant, advice: Advice) -> None:
    """Fill in the `lines` and `notes` on the air."""
    if advice["withheld"]:
        advice["lines"] = withheld_lines(str(advice["reason"]))
        return
    advice["lines"], notes = _change(plant, advice) if advice["worthwhile"] else (list(_no_change(advice)), [])
    periods = (sentence for limit in advice["limits"] for sentence in _period_so_far(plant, limit))
    advice["notes"] = [*notes, *periods, *_notes(advice)]


def finished(plant: Plant, advice: Advice) -> Advice:
    """With no variable's name in what a person reads, and with the summary."""
    for key in ("lines", "notes"):
        advice[key] = [in_words(plant, text) for text in advice[key]]
    advice["summary"] = " ".join(advice["lines"])
    return advice


def beyond_the_air(limits: list[str]) -> list[str]:
    return [f"The plant may fail to keep {listed(limits)}, and air cannot help with that."] if limits else []


def withheld_lines(reason: str) -> list[str]:
    return ["No advice now.", reason, "Go back to the plant's own setpoints, and lower none."]


def local_clock(time: str, plant: Plant) -> str:
    moment = datetime.fromisoformat(time).astimezone(ZoneInfo(plant.timezone))
    return moment.strftime("%I:%M %p").lstrip("0") if unit_system(plant) == "US" else moment.strftime("%H:%M")


def amount_in_words(plant: Plant, saving: Saving) -> str:
    if "cost" in saving:
        return f"{abs(saving['cost']['value']):,.0f} {plant.energy.currency}"
    return f"{abs(saving['energy_kwh']['value']):,.0f} kWh"


def _no_change(advice: Advice) -> Iterator[str]:
    if not advice["keeps_limits"] and not _only_assumed(advice):
        yield _out_of_reach(advice)
        yield "None comes nearer to it than the plant as it is run."
        yield "Keep the air as it is, and look for another cause, such as the sludge age or the load."
        return
    yield "Change nothing in the aeration."
    if not advice["keeps_limits"]:
        yield f"Less air would lower the chance of keeping {_limits(advice)}."
        return
    yield f"The plant is likely to keep {_limits(advice)}."
    if doubt := advice["saving_in_doubt"]:
        yield f"The twin cannot say whether a change would save anything. {doubt}"
    else:
        yield f"No other setting is both safe and clearly {WORTHWHILE:g} % cheaper."


def _change(plant: Plant, advice: Advice) -> tuple[list[str], list[str]]:
    """Three lines: what to set, what that saves, and what to watch. Then the notes."""
    step, changes, notes = advice["first_step"], advice["instruction"], list[str]()
    opening = "Today, set" if step else "Now set"
    order = " ".join(_instruction(changes, opening))
    if len(changes) > MOST_NAMED:
        order, notes = _instruction_in_short(changes, opening), [order]
    if not step:
        order += f" From {local_clock(advice['schedule'][1]['from'], plant)}, follow the schedule."
    saving = step["saving"] if step else advice["saving"]
    effect, chance = _effect(plant, advice, saving, "That"), _chance(advice)
    if not advice["keeps_limits"] and not _only_assumed(advice):
        lines, notes = [_out_of_reach(advice), f"This comes nearest. {order}", effect], [*notes, chance]
    elif step and ((advice["chance_with_no_change"] or 0.0) >= CONFIDENCE or _only_assumed(advice)):
        lines, notes = [order, effect, step["watch"]], [*notes, chance]
    else:  # the limits are the reason for the change, or no one reading would show it to be wrong
        lines = [order, effect, chance]
    if step and step["watch"] not in lines:
        notes.append(step["watch"])
    return lines, [*notes, *_notes_on_a_change(plant, advice, saving)]


def _notes_on_a_change(plant: Plant, advice: Advice, saving: Saving) -> Iterator[str]:
    if not advice["saving_in_doubt"]:
        yield from _other_charges(advice, saving)
        if advice["saving"]["percent"]["value"] > saving["percent"]["value"]:
            yield _effect(plant, advice, advice["saving"], "The full schedule, which starts the same way,")
    if any(quantity_of(change["setting"]) != "do_setpoint" for change in advice["instruction"]):
        yield "When you have changed the control's settings, give the plant file the same values."
    if untried := list(dict.fromkeys(zone for entry in advice["schedule"] for zone in entry["untried"])):
        yield f"The plant has not lately run at such DO in {listed(untried)}, so watch how the sludge settles."


def _chance(advice: Advice) -> str:
    chance, chance_now = advice["chance_of_keeping_limits"] or 0.0, advice["chance_with_no_change"] or 0.0
    odds = "over 95" if chance > 0.95 else f"about {100 * chance:.0f}"
    against = f", against about {100 * chance_now:.0f} % with no change" if chance_now < CONFIDENCE else ""
    condition = "With the schedule" if has_timetable(advice) else "With that"
    return f"{condition}, the chance of keeping {_limits(advice)} is {odds} %{against}."


def _effect(plant: Plant, advice: Advice, saving: Saving, subject: str) -> str:
    if advice["saving_in_doubt"]:
        return f"The twin cannot say what that saves. {advice['saving_in_doubt']}"
    amount = saving.get("cost", saving["energy_kwh"])
    sign, verb = (1, "saves") if amount["value"] >= 0 else (-1, "takes an extra")
    low, high = sorted((sign * amount["lo"], sign * amount["hi"]))
    return (
        f"{subject} {verb} {amount_in_words(plant, saving)} a day ({low:z,.0f} to {high:z,.0f}), "
        f"or {abs(saving['percent']['value']):.0f} % of the aeration's {'bill' if 'cost' in saving else 'energy'}."
    )


def _other_charges(advice: Advice, saving: Saving) -> Iterator[str]:
    others = {
        "this month's demand charge so far": saving.get("demand_charge"),
        "the charge on the effluent": saving.get("discharge_cost"),
        "the cost of carbon": saving.get("carbon_cost"),
    }
    changes = [
        f"{'lowers' if saved['value'] > 0 else 'raises'} {name} by {abs(saved['value']):,.0f} {advice['currency']}"
        for name, saved in others.items()
        if saved and abs(saved["value"]) >= 1
    ]
    if changes:
        yield f"The change {listed(changes)}."


def _period_so_far(plant: Plant, described: LimitInForce) -> Iterator[str]:
    if (so_far := described.get("so_far")) is None:
        return
    limit, period = Limit(described["variable"], "peak", 0.0, described["unit"]), PERIODS[described["on"]]
    allowance = described["allowance"]
    rest = f"the next day may have {level_in_words(plant, limit, allowance)}" if allowance > 0 else "its limit is lost"
    yield f"This {period}, {limit.variable} has averaged {level_in_words(plant, limit, so_far)}, so {rest}."


def _notes(advice: Advice) -> Iterator[str]:
    yield from (blocker["message"] for blocker in advice["blockers"])
    if advice["limit_is_assumed"]:
        yield (
            "The limit on ammonium is assumed from what the plant has lately had. "
            "Give your own limit in the plant file: a higher one saves more."
        )


def _only_assumed(advice: Advice) -> bool:
    return advice["limit_is_assumed"] and len(advice["limits"]) == 1


def _out_of_reach(advice: Advice) -> str:
    return f"No schedule within the bounds on DO keeps {_limits(advice)} with 90 % probability."


def _limits(advice: Advice) -> str:
    return listed([limit["text"] for limit in advice["limits"]])


def _instruction(changes: list[Instruction], opening: str) -> Iterator[str]:
    """A sentence for each kind of setting, with each zone's tag and present value."""
    if not changes:
        yield "Keep the present setpoints for now."
    for quantity in dict.fromkeys(quantity_of(change["setting"]) for change in changes):
        zones: dict[float, list[str]] = {}
        for change in (change for change in changes if quantity_of(change["setting"]) == quantity):
            known = ", ".join(filter(None, [change["tag"], f"now {change['present']:g}"]))
            zones.setdefault(change["advised"], []).append(f"{place_of(change['setting'])} ({known})")
        levels = [f"to {level:g} mg/L in {listed(names)}" for level, names in zones.items()]
        yield f"{opening} {SETTINGS[quantity]} {listed(levels)}."
        opening = "Set"


def _instruction_in_short(changes: list[Instruction], opening: str) -> str:
    parts = []
    for quantity in dict.fromkeys(quantity_of(change["setting"]) for change in changes):
        alike = [change for change in changes if quantity_of(change["setting"]) == quantity]
        values, zones = [change["advised"] for change in alike], [place_of(change["setting"]) for change in alike]
        where = listed(zones) if len(zones) < 3 else f"{len(zones)} zones"
        level = f"{values[0]:g}" if min(values) == max(values) else f"between {min(values):g} and {max(values):g}"
        parts.append(f"{SETTINGS[quantity]} to {level} mg/L in {where}")
    return f"{opening} {listed(parts)}."

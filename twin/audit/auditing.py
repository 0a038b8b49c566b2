"""Weighs every kind of measure, ranks those that save, and tries them together."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np

from twin.accounts.energy import known_prices
from twin.accounts.record import Record
from twin.audit import words
from twin.audit.bench import Bench, NoMeasure, Option, Outcome, doubt
from twin.audit.documents import Audit, Chemical, Effluent, Measure, Note, Saving, Together, Trade
from twin.audit.findings import findings
from twin.audit.measures import KINDS, Kind
from twin.audit.weeks import Weeks
from twin.blowers.record import AIRFLOW, POWER
from twin.forecasting.documents import Interval
from twin.forecasting.outcomes import band
from twin.forecasting.outlook import Outlook
from twin.plant.clock import DAY
from twin.plant.words import listed
from twin.results import iso_time

LEAST_DAYS = 3
LEAST_ADDED = 0.5  # %, that a measure must add to those that are taken already
HOURS_A_YEAR = 8760
COLD_SHARE = 1 / 3  # of a year
YEAR_DOUBT = 0.08  # of taking some weeks' energy for the year's


class Choice(NamedTuple):
    kind: Kind
    option: Option
    outcome: Outcome


def audit(outlook: Outlook, history: Record) -> Audit:
    """From the twin's present state and its stored record. Ready for JSON."""
    plant, span = outlook.plant, history.span()
    found = Audit(
        time=iso_time(outlook.time),
        days=0.0,
        summary="",
        withheld=False,
        reason=None,
        currency=plant.energy.currency,
        aeration={},
        measures=[],
        together=None,
        trade_off=[],
        findings=[],
        not_found=[],
    )
    weeks = Weeks(plant, history, outlook.time, span[0]) if span and outlook.time - span[0] >= DAY else None
    found["days"] = round(weeks.days, 1) if weeks else 0.0
    if (reason := _reason_to_withhold(outlook, weeks)) or weeks is None:
        found.update({"withheld": True, "reason": reason, "summary": f"The audit claims nothing. {reason}"})
        return found

    bench, chosen = Bench(outlook, weeks), []
    for kind in KINDS:
        try:
            chosen += _weigh(bench, kind, found["trade_off"])
        except NoMeasure as why:
            found["not_found"].append(Note(kind=kind.name, subject=kind.title, message=str(why)))
    chosen.sort(key=lambda choice: -choice.outcome.worth.mean())
    found["measures"] = [_measure(bench, choice) for choice in chosen]
    found["together"] = _together(bench, chosen) if len(chosen) > 1 else None
    found["findings"] = findings(bench)
    found["aeration"] = {key: float(value[0]) for key, value in _yearly(bench, bench.power[:, None], {}).items()}
    found["summary"] = _summary(bench, found)
    return found


def _reason_to_withhold(outlook: Outlook, weeks: Weeks | None) -> str | None:
    trust = outlook.trust
    if trust.level == "poor":
        return " ".join(["The twin does not trust its own results.", *(each.message for each in trust.findings[:1])])
    if about_energy := [each.message for each in trust.findings if each.subject in (POWER, AIRFLOW)]:
        return f"The twin doubts its figures for air and energy. {about_energy[0]}"
    if weeks is None or weeks.days < LEAST_DAYS - 0.5:
        has = f"{weeks.days:.1f}" if weeks else "less than one"
        return f"The record is too short: it takes {LEAST_DAYS} days of trusted results, and there are {has}."
    return None if weeks[POWER][weeks.counts].mean() > 0 else "The plant has taken no energy for aeration."


def _weigh(bench: Bench, kind: Kind, trades: list[Trade]) -> list[Choice]:
    """The option that saves most and does no harm. Each that moves the effluent is added to the `trades`."""
    tried, harmful = list[Choice](), list[Outcome]()
    for option in kind.options(bench):
        outcome = bench.outcome([option])
        tried.append(Choice(kind, option, outcome))
        if option.power is None and kind.is_of_air:
            figures = band(outcome.percent), _effluent(outcome), outcome.objection is None
            trades.append(
                Trade(kind=kind.name, set=option.set, percent=figures[0], effluent=figures[1], keeps_limits=figures[2])
            )
        harmful = [each.outcome for each in tried if each.outcome.objection and _saves(each)]
        if len(harmful) == 2:
            break  # the curve shows where it leads, and the rest are bolder still
    if sound := [each for each in tried if _saves(each) and not each.outcome.objection]:
        return [max(sound, key=lambda each: each.outcome.worth.mean())]
    if harmful and not kind.is_of_air:
        raise NoMeasure(f"The smallest change that saves anything {harmful[0].objection}.")
    if harmful:
        raise NoMeasure(f"It could save {words.figure(harmful[0].percent.mean())} %, but {harmful[0].objection}.")
    if tried:
        raise NoMeasure(f"It would save less than {kind.least_percent:g} %, or nothing for sure.")
    return []


def _saves(choice: Choice) -> bool:
    percent = band(choice.outcome.worth)
    return percent["value"] >= choice.kind.least_percent and percent["lo"] > 0


def _effluent(outcome: Outcome) -> Effluent:
    return cast(Effluent, {key: band(values) for key, values in outcome.effluent.items()})


def _yearly(bench: Bench, power: np.ndarray, litres: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """By member, for a year like the record. `power` is in kW, with axes step and member. `litres` are L/h."""
    plant, weeks = bench.plant, bench.weeks
    found = {"kwh_per_year": HOURS_A_YEAR * power[weeks.counts].mean(axis=0)}
    prices = plant.energy.prices_at(weeks.times - plant.step / 2, plant.timezone, known_prices(plant, weeks.history))
    if prices is not None:
        found["cost_per_year"] = HOURS_A_YEAR * (prices[:, None] * power)[weeks.counts].mean(axis=0)
        chemicals = (
            each.price.value * litres[each.name] for each in plant.dosing if each.price and each.name in litres
        )
        found["cost_per_year"] += HOURS_A_YEAR * sum(chemicals)
    return found


def _saving(bench: Bench, options: Sequence[Option], outcome: Outcome) -> Saving:
    """What is not safe in the cold saves nothing then."""
    saved, litres, season = outcome.saved, outcome.litres, None
    if any(option.power is None for option in options) and bench.cooling:
        cold = bench.outcome(options, is_cold=True)
        kept = bench.outcome([option for option in options if option.power is not None]) if cold.objection else cold
        saved = (1 - COLD_SHARE) * saved + COLD_SHARE * kept.saved
        litres = {name: (1 - COLD_SHARE) * x + COLD_SHARE * kept.litres.get(name, 0.0) for name, x in litres.items()}
        season = {
            "temperature": round(float(bench.weeks["plant.temperature"].mean()) - bench.cooling, 1),
            "keeps_limits": cold.objection is None,
            "percent": band(cold.percent),
            "effluent": _effluent(cold),
        }
    yearly = {key: _of_a_year(values) for key, values in _yearly(bench, saved, litres).items()}
    changes = {name: value for option in options for name, value in option.set.items()}
    figures = {"percent": band(outcome.percent), **yearly, "effluent": _effluent(outcome)}
    chemical = {
        name: Chemical(
            percent=band(100 * outcome.litres[name] / bench.rerun.baseline[f"{name}.dose"][bench.weeks.counts].mean()),
            litres_per_year=_of_a_year(HOURS_A_YEAR * less),
        )
        for name, less in litres.items()
    }
    return cast(Saving, figures | {"cold_season": season, "set": changes} | ({"chemical": chemical} if litres else {}))


def _of_a_year(values: np.ndarray) -> Interval:
    return band(values * doubt(YEAR_DOUBT, seed=5))


def _measure(bench: Bench, choice: Choice) -> Measure:
    kind, option, outcome = choice
    saving = _saving(bench, [option], outcome)
    change, effect = f"{option.cause} {option.change}".strip(), words.effect(bench.plant, saving)
    message = f"{change} That saves {words.worth(bench.plant, saving)}. {effect}"
    said = {"kind": kind.name, "title": kind.title, "message": message, "change": change, "effect": effect}
    return cast(Measure, said | {"how_to_try": kind.how_to_try} | saving)


def _together(bench: Bench, ranked: Sequence[Choice]) -> Together | None:
    """The largest, and each other that adds to it without harm."""
    taken, outcome = [ranked[0]], ranked[0].outcome
    for choice in ranked[1:]:
        if not any(each.kind.name in choice.kind.rivals for each in taken):
            more = bench.outcome([each.option for each in (*taken, choice)])
            if not more.objection and more.worth.mean() > outcome.worth.mean() + LEAST_ADDED:
                taken, outcome = [*taken, choice], more
    saving = _saving(bench, [each.option for each in taken], outcome)
    numbers = listed([str(number) for number, each in enumerate(ranked, 1) if any(each is one for one in taken)])
    lead = f"Measures {numbers} together save" if taken[1:] else "The first measure is best taken alone, and saves"
    message = f"{lead} {words.worth(bench.plant, saving)}. {words.effect(bench.plant, saving)}"
    return cast(Together, {"kinds": [each.kind.name for each in taken], "message": message} | saving)


def _summary(bench: Bench, found: Audit) -> str:
    if found["together"]:
        return found["together"]["message"]
    if found["measures"]:
        return f"One measure saves {words.worth(bench.plant, found['measures'][0])}."
    if reason := bench.reason_not_to_rerun:
        return f"No saving can be claimed yet. {reason}"
    return "No measure was found that saves energy and is safe for the effluent."

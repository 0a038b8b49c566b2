"""When the twin's futures cannot be relied on: advice is then withheld, and a what-if answer warns."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Protocol

import numpy as np

from twin.forecasting.terms import Terms
from twin.plant.clock import HOUR
from twin.plant.economics import Limit
from twin.plant.schema import Plant
from twin.plant.variables import PHOSPHORUS_QUANTITIES, WITH_NITRATE, place_of, quantity_of
from twin.results import Fault, Trust

LONGEST_SILENCE = HOUR  # of all signals at once; no plant's step is longer
LONGEST_PROBE_SILENCE = 3 * HOUR  # an analyser may take two hours between samples
SHOWS = {"no3": WITH_NITRATE, "po4": PHOSPHORUS_QUANTITIES, "tp": PHOSPHORUS_QUANTITIES}  # by probe, what it guards
LEAST_HOURS = 24  # with readings; before that, the twin has not seen the day's peak of load
FEWEST_SENSORS = 2  # in the tanks and on their air; one alone can be checked against nothing
OF_THE_PROCESS = ("do", "nh4", "no3", "airflow", "power", "offgas_o2", "ote")
TIMES_THE_TARIFF = 250  # markets cap a kWh at up to some 200 times its usual price
HIGHEST_PRICE = 1e5  # of a kWh, in the currencies with the smallest units
HIGHEST_IN_LARGE_UNITS = dict.fromkeys(("EUR", "USD", "GBP", "CHF", "CAD", "AUD", "NZD", "€", "£"), 50.0)


class Standing(Protocol):
    """What the twin knows of its own condition. An `Outlook` has it."""

    @property
    def plant(self) -> Plant: ...
    @property
    def trust(self) -> Trust: ...
    @property
    def faults(self) -> tuple[Fault, ...]: ...
    @property
    def unheard(self) -> Mapping[str, float]: ...
    @property
    def lanes_out(self) -> frozenset[str]: ...
    @property
    def hours_heard(self) -> float: ...


def reason_to_withhold(standing: Standing, limits: Sequence[Limit] | None = None) -> str | None:
    """Why no advice may be followed now, in whole sentences, or None. It runs no model, so each step can ask."""
    if any(fault.kind == "overload" for fault in standing.faults):
        return "The clarifier may wash out. What its alarm says comes before any saving."
    return next(_reasons(standing, standing.plant.limits if limits is None else limits), None)


def absurd_prices(terms: Terms) -> str | None:
    """Why the coming prices cannot be meant, or None. A plan would trade the permit's margin away for them."""
    energy, step = terms.plant.energy, terms.plant.step
    if terms.prices is None or (tariff := energy.prices_at(terms.times - step / 2, terms.plant.timezone)) is None:
        return None
    most = HIGHEST_IN_LARGE_UNITS.get(energy.currency or "", HIGHEST_PRICE)
    most = min(most, TIMES_THE_TARIFF * np.abs(tariff).max() or most)
    if abs(worst := terms.prices[np.abs(terms.prices).argmax()]) <= most:
        return None
    return f"A price of {worst:,g} {energy.currency} for a kWh cannot be right. Check the prices and their unit."


def doubt_about_energy(standing: Standing) -> str | None:
    """The first of the twin's findings against a result on which a saving rests, or None."""
    zones = [zone.name for zone in standing.plant.aerated_zones]
    subjects = {f"{zone}.{name}" for zone in zones for name in ("airflow", "power", "alpha", "kla", "our")}
    subjects |= {"blowers.power", "plant.airflow"}
    return next((_sentence(each.message) for each in standing.trust.findings if each.subject in subjects), None)


def cautions(standing: Standing, limits: Sequence[Limit]) -> Iterator[str]:
    """For a what-if answer, which is given even where advice is not. In an overload, it is how remedies are weighed."""
    if reason := next(_reasons(standing, limits), None):
        yield f"Do not act on this answer. {reason}"
    elif doubt := doubt_about_energy(standing):
        yield f"Do not rely on the figures for air, energy and cost. {doubt}"


def guarding_probes(standing: Standing, limits: Sequence[Limit]) -> list[str]:
    """The probes that would show a limit being broken: the effluent's, and the last one of each lane in service.

    Ammonium is always guarded, since less air raises it whatever the permit names.
    """
    plant, limited = standing.plant, {quantity_of(limit.variable) for limit in limits}
    working = [zone for zone in plant.zones if zone.lane not in standing.lanes_out]
    probes = {limit.variable for limit in limits}
    for name in ("nh4", *(probe for probe, shown in SHOWS.items() if limited.intersection(shown))):
        last: dict[str | None, str] = {}
        for zone in (zone for zone in working if f"{zone.name}.{name}" in plant.signals):
            last.pop(None, None)  # a zone ahead of the lanes is not the last
            last[zone.lane] = f"{zone.name}.{name}"
        probes |= {f"effluent.{name}", *last.values()}
    return sorted(probes.intersection(plant.signals))


def _reasons(standing: Standing, limits: Sequence[Limit]) -> Iterator[str]:
    trust, unheard, kinds = standing.trust, standing.unheard, {fault.signal: fault.kind for fault in standing.faults}
    if kinds.get("nitrification") == "upset":
        yield "Nitrification is upset. Keep the air up, and look for a toxic inflow, a low pH or a loss of sludge."
    if "trip" in kinds.values():
        yield "A blower has tripped. Bring the air back first."
    if (silence := min(unheard.values(), default=0.0)) > LONGEST_SILENCE or "readings" in kinds:
        yield f"The twin has had no reading that it trusts {_for(silence)}. Check the connection to the plant."
    for probe in guarding_probes(standing, limits):
        if probe in kinds:
            yield f"The probe for {probe} guards a limit, and has the alarm '{kinds[probe]}'. Check it with a sample."
        if unheard.get(probe, 0.0) > LONGEST_PROBE_SILENCE:
            yield f"The probe for {probe} guards a limit, and it has given no trusted reading {_for(unheard[probe])}."
    if "filter" in kinds:
        yield "The twin lost track of the plant, and has started its estimate again."
    if trust.doubts("nitrification"):
        findings = sorted(trust.findings, key=lambda finding: finding.subject != "nitrification")
        subject = "its own results" if trust.level == "poor" else "what it knows of nitrification"
        yield " ".join([f"The twin does not trust {subject}.", *(_sentence(each.message) for each in findings[:1])])

    yield from _too_blind(standing)
    if standing.hours_heard < LEAST_HOURS:
        yield f"The twin has seen readings for {standing.hours_heard:g} of the {LEAST_HOURS} hours that it needs first."


def _too_blind(standing: Standing) -> Iterator[str]:
    """Of the sensors in the tanks that are in service, half must work. A simulation, which has none, needs none."""
    plant, alarmed = standing.plant, {fault.signal for fault in standing.faults if fault.kind != "spike"}
    idle = {"influent", *standing.lanes_out, *(zone.name for zone in plant.zones if zone.lane in standing.lanes_out)}
    sensors = [name for name in standing.unheard if quantity_of(name) in OF_THE_PROCESS and place_of(name) not in idle]
    working = sum(name not in alarmed and standing.unheard[name] <= LONGEST_PROBE_SILENCE for name in sensors)
    if standing.unheard and working < (needed := max(FEWEST_SENSORS, -(-len(sensors) // 2))):
        yield f"The twin needs {needed} trusted sensors in the tanks or on their air, and it has {working}."


def _for(seconds: float) -> str:
    if seconds == float("inf"):
        return "on record"
    return f"for {seconds / HOUR:.0f} hours" if seconds >= 2 * HOUR else f"for {seconds / 60:.0f} minutes"


def _sentence(message: str) -> str:
    return message if message.endswith((".", "?", "!")) else f"{message}."

"""Tells when a simulated plant does not work, and why. Each message starts with a few words and a colon."""

import numpy as np

from simulators.studies.balances import Balance
from simulators.studies.figures import Figure
from simulators.studies.runs import Run, load_of
from twin.plant.shown_units import shown_units
from twin.process.asm1 import at_temperature, monod
from twin.process.composition import tkn, tss
from twin.process.records import Law

LEAST_NITRIFIED = 0.02  # of the influent's nitrogen, as the nitrifiers that are present could use it
MOST_SUBSTRATE_LEFT = 0.5  # of the influent's readily biodegradable COD
LEAST_OXYGEN = 0.1  # mg/L
LEAST_AMMONIUM = 0.3  # mg/L
CARRIED_OVER = 80.0  # mg/L of solids in the effluent
SHORT_OF_SETPOINT = 0.3  # mg/L
MOST_TIME_SHORT = 0.25  # of the time; a loop may lag through each day's peak
LEAST_ALKALINITY = 1.0  # mol/m3
SHORTEST_DIGESTION = 10.0  # d
MOST_DRIFT = 0.005  # of the solids in a day
MOST_UNACCOUNTED = 0.1  # %


def troubles(run: Run, figures: dict[str, Figure]) -> list[str]:
    age = figures["sludge.age"].value
    washout = _washout(run, age) or _nitrifier_washout(run, age)
    found = [washout and (_starvation(run) or washout), _overloaded_clarifier(run), *_short_of_air(run)]
    found += [_acid(run), _short_digestion(figures), _unsettled(run)]
    return [message for message in found if message]


def open_balances(balances: dict[str, Balance]) -> list[str]:
    return [
        f"open balance: {abs(balance.error):.2f} % of the {name} is not accounted for. A concentration was held at "
        "zero, or the plant swings too fast for the integrator."
        for name, balance in balances.items()
        if abs(balance.error) > MOST_UNACCOUNTED
    ]


def _starvation(run: Run) -> str | None:
    if run.variable("effluent.nh4").mean() > LEAST_AMMONIUM:
        return None
    return (
        "too little nitrogen: the heterotrophs' growth takes all of the ammonium, and leaves none to nitrify. "
        "Check influent.tkn against influent.cod."
    )


def _washout(run: Run, age: float) -> str | None:
    fed, left = load_of(run.inputs.influent).mean().water.s_s, run.outputs.plant.effluent.water.s_s.mean()
    if left < max(MOST_SUBSTRATE_LEFT * fed, run.model.kinetics.k_s):
        return None
    symptom = f"{left:.0f} mg/L of readily biodegradable COD passes untreated"
    if run.outputs.zones.water.s_o.mean(axis=0).max() < LEAST_OXYGEN:
        return f"no oxygen: {symptom}, since no zone holds {LEAST_OXYGEN} mg/L of DO. Give the zones more air."
    return (
        f"washout: {symptom}, since the sludge stays only {age:.2g} d, too short for the heterotrophs to grow. "
        "Lower clarifier.waste_flow, raise clarifier.return_flow, or add volume."
    )


def _nitrifier_washout(run: Run, age: float) -> str | None:
    """Told by the first day on which they are gone."""
    design, volume, water = run.model.parameters.plant, run.model.parameters.zones.volume, run.outputs.zones.water
    k = at_temperature(design.kinetics, design.warming, run.inputs.plant.temperature)
    growth = k.mu_a[:, None] * monod(water.s_o, k.k_oa) * volume  # with ammonium to spare
    day = np.ones(min(round(1 / run.days[1]), len(run.days)))

    def daily(values: np.ndarray) -> np.ndarray:
        return np.convolve(values[:, 0], day / len(day), "valid")

    capacity = daily((growth * water.x_ba / k.y_a).sum(axis=1) / 24)
    gone = np.flatnonzero(capacity < LEAST_NITRIFIED * tkn(load_of(run.inputs.influent).mean().mass, k))
    if len(gone) == 0:
        return None
    net = daily(growth.sum(axis=1) / volume.sum() - k.b_a)[gone[0]]
    when = "" if run.steady else f"from day {run.days[gone[0]]:.0f}, "
    degrees = shown_units(run.plant)["temperature"]
    temperature = degrees.convert(daily(run.inputs.plant.temperature)[gone[0]])
    start = f"nitrifier washout: {when}at {temperature:.0f} {degrees.unit.replace('deg', '°')}"
    if net <= 0:
        return f"{start} and this little DO they decay faster than they grow. Give more air, or aerate more volume."
    return (
        f"{start} and this DO they need a sludge age well over {1 / net:.1f} d, and it is {age:.1f} d. "
        "Lower clarifier.waste_flow, or give more air or volume."
    )


def _overloaded_clarifier(run: Run) -> str | None:
    solids = run.variable("effluent.tss").max()
    if solids < CARRIED_OVER:
        return None
    return (
        f"clarifier overloaded: up to {solids:.0f} mg/L of solids leave with the effluent. "
        "Raise clarifier.return_flow, clarifier.waste_flow or clarifier.area."
    )


def _short_of_air(run: Run) -> list[str]:
    messages = []
    for position, (name, law) in enumerate(zip(run.plant.zone_names, run.model.wiring.laws, strict=True)):
        has_air = run.inputs.zones.running[:, position, 0] > 0.99  # a pair's fed tank may be meant to have none
        if law in (Law.OXYGEN, Law.AMMONIUM) and has_air.any():
            shortfall = run.variable(f"{name}.do_setpoint") - run.variable(f"{name}.do")
            short = np.mean(shortfall[has_air] > SHORT_OF_SETPOINT)
            if short > MOST_TIME_SHORT:
                messages.append(
                    f"short of air: {name} is below its DO setpoint {100 * short:.0f} % of the time. "
                    "Check max_airflow of its diffusers and of the blowers, or the power of its aerators."
                )
    return messages


def _acid(run: Run) -> str | None:
    least = run.outputs.zones.water.s_alk.min()
    if least > LEAST_ALKALINITY:
        return None
    return (
        f"low alkalinity: nitrification leaves {least:.1f} mol/m3. The pH would fall and slow it, which ASM1 does not "
        "show. Check influent.alkalinity."
    )


def _short_digestion(figures: dict[str, Figure]) -> str | None:
    retention = figures.get("digester.retention")
    if retention is None or retention.value >= SHORTEST_DIGESTION:
        return None
    return (
        f"digester overloaded: the sludge stays {retention.value:.1f} d. Below {SHORTEST_DIGESTION:.0f} d methanogens "
        "may wash out, which the model does not show. Thicken the sludge, or raise digester.volume."
    )


def _unsettled(run: Run) -> str | None:
    start, end = (tss(run.outputs.zones[[0, -1]].water) * run.model.parameters.zones.volume).sum(axis=(1, 2))
    if not run.steady or abs(end - start) <= MOST_DRIFT * start:
        return None
    return (
        f"no steady state: the solids change by {100 * (end / start - 1):+.1f} % in a day. These are one day's figures."
    )

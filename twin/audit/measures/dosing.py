"""Measures that change the doses of metal and carbon, and the nitrate recycle that goes with carbon."""

from collections.abc import Iterator

import numpy as np

from twin.audit.bench import Bench, NoMeasure, Option
from twin.audit.words import amount, round_amount
from twin.forecasting.advice.doses import pumps
from twin.plant.dosing import Dosing
from twin.plant.variables import place_of
from twin.plant.words import listed

CUTS = (10, 20, 30, 40, 50, 75, 100)  # % of a dose
NITRATE_RISES = (0.5, 1.0, 2.0, 4.0)  # mg/L, of a loop's setpoint
RECYCLE_FACTORS = (1.25, 0.75, 1.5, 0.5)
LEAST_CUT = 5  # %


def less_metal(bench: Bench) -> Iterator[Option]:
    yield from _cuts(bench, _running(bench, is_metal=True))


def less_carbon(bench: Bench) -> Iterator[Option]:
    running = _running(bench, is_metal=False)
    if steady := [each for each in running if not each.control]:
        yield from _cuts(bench, steady)
        return
    setpoints = {each.name: max(each.control.setpoint.values) for each in running if each.control}
    for rise in NITRATE_RISES if setpoints else ():
        yield Option(
            {f"{name}.no3_setpoint": setpoint + rise for name, setpoint in setpoints.items()},
            f"Raise the nitrate setpoint of {listed(list(setpoints))} by {rise:g} mg/L.",
            cause=_cause(bench, running),
            lowers_do=False,
        )


def better_recycle(bench: Bench) -> Iterator[Option]:
    """Where another flow removes more nitrogen, a steady dose of carbon is cut by as much. A loop does that itself."""
    plant, names = bench.plant, [f"{each.name}.flow" for each in pumps.recycles(bench.plant)]
    if not names:
        return
    _require_a_measured_limit(bench, pumps.HELD_BY_CARBON)
    flows = {name: float(bench.rerun.baseline[name].mean()) for name in names}
    settings, steady = pumps.pulled(plant, flows), [x for x in _running(bench, is_metal=False) if not x.control]
    by_carbon = _more_nitrogen(bench, {each.variable: 0 for each in steady}) if steady else 0.0
    for factor in RECYCLE_FACTORS:
        new = {name: round_amount(plant, "flow", factor * flow) for name, flow in flows.items()}
        new = {name: float(np.clip(flow, *settings[name].allowed[:2])) for name, flow in new.items()}
        if np.allclose(list(new.values()), list(flows.values()), rtol=0.05):
            continue
        moves = [
            f"the {place_of(name)} recycle from {amount(plant, 'flow', flows[name])} to {amount(plant, 'flow', flow)}"
            for name, flow in new.items()
        ]
        change = f"{'Raise' if factor > 1 else 'Lower'} {listed(moves)}."
        cut = min(round(-100 * _more_nitrogen(bench, new) / by_carbon), 100) if by_carbon > 0 else 0
        carbon = _cut(steady, cut) if cut >= LEAST_CUT else Option({}, "")
        yield Option(new | carbon.set, f"{change} {carbon.change}".strip(), lowers_do=False)


def _running(bench: Bench, is_metal: bool) -> list[Dosing]:
    kin = [each for each in bench.plant.dosing if each.is_metal == is_metal and each.advise]
    if running := [each for each in kin if each.variable in bench.weeks and bench.weeks[each.variable].any()]:
        _require_a_measured_limit(bench, pumps.held_by(running[0]))
    return running


def _require_a_measured_limit(bench: Bench, variables: tuple[str, ...]) -> None:
    if not any(limit.variable in variables for limit, _ in bench.limits_in_force(bench.weeks.counts, 0.0)):
        raise NoMeasure(pumps.NO_LIMIT[variables])
    if finding := pumps.blindness(bench.outlook.trust, variables):
        raise NoMeasure(finding)


def _cuts(bench: Bench, dosings: list[Dosing]) -> Iterator[Option]:
    for cut in CUTS if dosings else ():
        if all(bench.weeks[each.variable].mean() * (1 - cut / 100) >= each.min_dose for each in dosings):
            yield _cut(dosings, cut)._replace(cause=_cause(bench, dosings))


def _cut(dosings: list[Dosing], percent: int) -> Option:
    names = listed([each.name for each in dosings])
    change = f"Stop dosing {names}." if percent == 100 else f"Dose {percent} % less {names}."
    return Option({each.variable: f"-{percent} %" for each in dosings}, change, lowers_do=False)


def _cause(bench: Bench, dosings: list[Dosing]) -> str:
    weeks = bench.weeks
    doses = [f"{amount(bench.plant, 'dose', weeks[x.variable][weeks.counts].mean())} of {x.name}" for x in dosings]
    return f"The plant doses {listed(doses)} on average."


def _more_nitrogen(bench: Bench, changes: dict[str, float]) -> float:
    """mg/L in the effluent."""
    return float(bench.outcome([Option(changes, "", lowers_do=False)]).effluent["tn_mean"].mean())

"""Every kind of aeration control on one plant and one influent."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from simulators.predictive import on_its_own_clock
from simulators.studies.figures import compliance, figures
from simulators.studies.runs import Case, Run, run_side_by_side
from simulators.studies.simulation import shortened
from simulators.timeline import FIRST_MONDAY
from twin.accounts.permit import limit_in_words
from twin.forecasting import outcomes
from twin.forecasting.advice.advising import ASSUMED_LIMIT
from twin.forecasting.advice.layout import advised_zones
from twin.forecasting.terms import Course, Terms
from twin.forecasting.whatif.query import with_control
from twin.plant.calendar import month_of
from twin.plant.clock import DAY
from twin.plant.permit import Limit, Permit
from twin.plant.schema import Plant
from twin.plant.signals import Signal

DO_PID = {"kind": "do", "setpoint": "2 mg/L"}
DO_BAND = {"kind": "band", "min_do": "1 mg/L", "max_do": "4 mg/L"}
DAYS_A_MONTH = 365.25 / 12
ROOM = 1.25  # an assumed limit is at least this many times the DO PID's worst day
SETPOINT_SHARE = 0.75  # of the ammonium limit, which leaves a loop room for its errors

Controls = dict[str, dict[str, Any]]
"""By zone, a `control` table as in the plant file."""


def compare(
    case: Case,
    last_days: float | None = None,
    on_run: Callable[[int, int], None] | None = None,
    signals: Iterable[str] = (),
) -> dict[str, Any]:
    """Each controller's figures, ready for JSON. `on_run` gets the number of runs done, and in all.

    `signals` are the variables that the plant measures. As in advice, a zone with a DO probe can follow a setpoint.
    """
    plant = case.plant
    zones = advised_zones(plant.model_copy(update={"signals": dict.fromkeys(signals, Signal())}))

    def run(controls: Controls) -> Run:
        changed = tuple(
            with_control(plant, zone.name, controls[zone.name]) if zone.name in controls else zone
            for zone in plant.zones
        )
        whole = run_side_by_side([case._replace(plant=plant.model_copy(update={"zones": changed}))])[0]
        return shortened(whole, last_days)

    pid = run(dict.fromkeys(zones, DO_PID))
    plant = plant.model_copy(update={"limits": Permit(plant.limits or [_assumed_limit(pid)], plant.limits.prices)})
    ladder = _ladder(plant, zones, pid)
    if all(zone.control for zone in plant.aerated_zones):
        ladder["plant_file"] = {}
    controllers = {}
    for name, controls in ladder.items():
        controllers[name] = _figures(pid if name == "do" else run(controls), plant, case) | {"control": controls}
        if on_run:
            on_run(len(controllers), len(ladder))
    return {
        "plant": plant.name,
        "days": float(pid.days[-1]),
        "currency": plant.energy.currency,
        "limits": [limit._asdict() | {"text": limit_in_words(plant, limit)} for limit in plant.limits],
        "limit_is_assumed": not case.plant.limits,
        "controllers": controllers,
    }


def _assumed_limit(pid: Run) -> Limit:
    """One that the plant can keep, so that the controllers that aim at it have something to gain."""
    return ASSUMED_LIMIT._replace(value=max(ASSUMED_LIMIT.value, float(math.ceil(ROOM * _worst_day(pid)))))


def _worst_day(run: Run) -> float:
    return compliance(run, [ASSUMED_LIMIT])[0].worst


def _ladder(plant: Plant, zones: list[str], pid: Run) -> dict[str, Controls]:
    """The same rules set every plant's controllers; none is tuned to it."""
    on_ammonium = [each.value for each in plant.limits if each.variable == "effluent.nh4" and not each.is_mass]
    limit = min(on_ammonium, default=ASSUMED_LIMIT.value)

    def cascade(kind: str, zone: str) -> dict[str, Any]:
        low, high = (f"{do:g} mg/L" for do in plant.advice.bounds(zone))
        loop = {"kind": kind, "setpoint": f"{SETPOINT_SHARE * min(limit, 100):g} mg/L", "min_do": low, "max_do": high}
        return loop if low != high else DO_PID | {"setpoint": low}

    def manual(zone: str) -> dict[str, Any]:
        position = plant.zone_names.index(zone)
        supply, unit = ("airflow", "Nm3/h") if plant.zones[position].diffusers else ("power", "kW")
        share_on = pid.inputs.zones.running[:, position].mean()  # a pair's fed tank may have no air
        return {"kind": "manual", supply: f"{pid.variable(f'{zone}.{supply}').mean() / (share_on or 1.0):.1f} {unit}"}

    switching = {"kind": "on_off", "stop_below": f"{limit / 4:g} mg/L", "start_above": f"{limit:g} mg/L"}
    return {
        "manual": {zone: manual(zone) for zone in zones},
        "band": dict.fromkeys(zones, DO_BAND),
        "do": dict.fromkeys(zones, DO_PID),
        "ammonium": {zone: cascade("ammonium", zone) for zone in zones},
        "feedforward": {zone: cascade("feedforward", zone) for zone in zones},
        "timer": dict.fromkeys(zones, DO_PID | {"kind": "timer", "on": "90 min", "off": "30 min"}),
        "on_off": dict.fromkeys(zones, DO_PID | switching),
        "predictive": dict.fromkeys(zones, DO_PID | {"kind": "predictive"}),
    }


def _course(run: Run, terms: Terms) -> Course:
    names = ["blowers.power", "plant.airflow", "effluent.flow", "effluent.nh4", "effluent.tn"]
    return {name: run.variable(name)[1:, None] for name in (*names, *terms.variables)}


def _figures(run: Run, plant: Plant, case: Case) -> dict[str, Any]:
    """Amounts are for a mean day."""
    days = run.days[-1]
    skipped = (case.influent.duration if case.influent else days) - days
    ends = FIRST_MONDAY + DAY * (skipped + run.days[1:])
    terms = Terms(on_its_own_clock(plant), ends)
    months_billed = len(np.unique(month_of((ends - 1) // DAY)))
    found = {}
    for key, total in outcomes.totals(terms, _course(run, terms)).items():
        is_level = key.startswith(("effluent", "power"))  # a mean or a peak, and no sum
        days_covered = DAYS_A_MONTH * months_billed if key == "demand_charge" else days
        found[key] = float(total[0] if is_level else total[0] / days_covered)
    return found | {
        "effluent_nh4_worst_day": _worst_day(run),
        "effluent_quality_kg": figures(run)["bsm1.eq"].value,
        "keeps_limits": all(check.met for check in compliance(run, plant.limits)),
    }

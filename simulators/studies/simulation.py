"""One plant, at steady state or over an influent."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from connectors.errors import InputError
from connectors.files.settings import FileSettings
from simulators.influent.reading import load_influent
from simulators.influent.series import InfluentSeries
from simulators.studies.balances import Balance, balances
from simulators.studies.figures import Compliance, Figure, assumptions, compliance, figures, streams
from simulators.studies.learned import plant_file_of
from simulators.studies.runs import Case, Run, run_side_by_side
from simulators.studies.troubles import open_balances, troubles
from twin.plant.schema import Plant
from twin.plant.variables import is_beside_model
from twin.process.batches import each_array

_NOT_SIMULATED = ("nh4_setpoint", "do_setpoint", "offgas_o2", "valve", "running")  # some zones have none of these


@dataclass(frozen=True)
class Summary:
    figures: dict[str, Figure]
    limits: list[Compliance]
    warnings: list[str]

    def __getitem__(self, figure: str) -> float:
        return self.figures[figure].value

    def document(self) -> dict[str, Any]:
        """For JSON."""
        limits = [
            {"variable": check.limit.variable, "on": check.limit.on, "limit": check.limit.value}
            | {"unit": check.limit.unit, "worst": check.worst, "time_over_pct": check.time_over, "met": check.met}
            for check in self.limits
        ]
        return {"figures": {name: self[name] for name in self.figures}, "limits": limits, "warnings": self.warnings}


@dataclass(frozen=True)
class Simulation(Summary):
    run: Run
    streams: dict[str, dict[str, float]]  # of a plant with a sludge line
    balances: dict[str, Balance]  # at steady state
    notes: list[str]

    def series(self) -> dict[str, np.ndarray]:
        """`day`, and each variable at the end of each step."""
        names = [name for name in self.run.plant.measurable if not name.endswith(_NOT_SIMULATED)]
        names = [name for name in names if not is_beside_model(name) and name not in self.run.plant.blowers.variables]
        return {"day": self.run.days[1:]} | {name: self.run.variable(name)[1:] for name in names}

    def document(self) -> dict[str, Any]:
        closed = {name: balance._asdict() | {"error_pct": balance.error} for name, balance in self.balances.items()}
        head = {"plant": self.run.plant.name, "steady": self.run.steady, "days": float(self.run.days[-1])}
        units = {name: figure.unit for name, figure in self.figures.items()}
        return (
            head
            | super().document()
            | {"units": units, "streams": self.streams, "balances": closed, "notes": self.notes}
        )


def simulate(
    plant: str | PathLike[str],
    influent: str | Path | None = None,
    changes: Mapping[str, Any] | None = None,
    *,
    state: Path | str | None = None,
    last_days: float | None = None,
    file_settings: FileSettings | None = None,
    on_day: Callable[[int, int], None] | None = None,
) -> Simulation:
    """Run a plant file, or the example "bsm1" or "erzurum".

    `influent` is a file, "dry" or "rain"; without one the plant is at steady state. `changes` replace values of the
    plant file, such as {"clarifier.waste_flow": "300 m3/d"}. With `last_days`, only the run's end is reported.
    With a twin's `state` folder, the plant is as that has learned it, and its influent is by default its own week.

        simulate("bsm1")["effluent.nh4"]  # 1.73 mg/L
    """
    file = plant_file_of(plant, state)
    case = case_of(file.build(changes), influent, file_settings, file.influent)
    check_last_days(case, last_days)
    run = shortened(run_side_by_side([case], on_day)[0], last_days)
    summary = summarise(run)
    notes = [*(case.influent.summary.splitlines() if case.influent else []), *assumptions(run.plant)]
    closed = balances(run) if run.steady else {}
    warnings = summary.warnings + open_balances(closed)
    return Simulation(summary.figures, summary.limits, warnings, run, streams(run), closed, notes)


def case_of(
    plant: Plant, influent: str | Path | None, settings: FileSettings | None = None, own: InfluentSeries | None = None
) -> Case:
    """What `settings` gives goes before the plant file's `[files]`. Without an influent, the `own` week serves."""
    settings = plant.files.model_copy(update=settings.model_dump(exclude_defaults=True) if settings else {})
    if influent is None:
        return Case(plant, own and own.scaled_to(plant))
    warm_up = load_influent("dry", plant) if influent == "rain" else None  # one rain is not to follow another
    series = load_influent(influent, plant, settings)
    return Case(plant, replace(series, summary=f"{own.summary}\n{series.summary}") if own else series, warm_up)


def check_last_days(case: Case, last_days: float | None) -> None:
    if last_days is None:
        return
    if case.influent is None:
        raise InputError("a steady state has no last days; give an influent too")
    if not 0 < last_days <= case.influent.duration:
        raise InputError(f"the last days must be over 0 and at most the influent's {case.influent.duration:g}")


def shortened(run: Run, last_days: float | None) -> Run:
    """The run's end."""
    if last_days is None:
        return run
    first = max(len(run.days) - 1 - max(round(last_days / run.days[1]), 1), 0)
    inputs, outputs = (
        each_array(run.inputs, lambda array: array[first:]),
        each_array(run.outputs, lambda array: array[first:]),
    )
    return replace(run, inputs=inputs, outputs=outputs, treatments=run.treatments[int(run.days[first]) :])


def summarise(run: Run) -> Summary:
    found = figures(run)
    return Summary(found, compliance(run), troubles(run, found))

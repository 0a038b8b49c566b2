"""The future that what-if answers and advice start from, and the changes that they predict."""

import json
from collections.abc import Mapping, Sequence
from unittest.mock import patch

import numpy as np

from benchmarks.accuracy import honesty, scores
from benchmarks.accuracy.cases import BOULDER, RIVERSIDE
from benchmarks.accuracy.scores import DAY, SETTLING, Row, Run, plain
from simulators.asm3.fleet import USUAL_DO, asm3_plant
from simulators.virtual.surroundings import Surroundings
from twin.core import Twin
from twin.forecasting.whatif import answer
from twin.process.records import Stream

EVERY = 28  # steps: 7 hours, so that every time of day has its turn
SETPOINTS, MORE_LOAD = (1.0, 3.0), 1.3


class Baselines:
    """Asks for the next 24 hours' means with nothing changed, as the record goes by."""

    def __init__(self, variables: Sequence[str]) -> None:
        self._variables, self._means = variables, {}

    def __call__(self, step: int, twin: Twin) -> None:
        if step >= SETTLING and step % EVERY == 0:
            self._means[step] = answer(twin.outlook(), {"horizon": "24 h"})["baseline"]["means"]

    def rows(self, plant: str, made: Run) -> list[Row]:
        rows, steps = [], [step for step in self._means if step + DAY < len(made.truth)]
        for name in self._variables:
            by_day = made.truth[name].rolling(DAY, min_periods=DAY // 2).mean().to_numpy()
            truth, yesterday = by_day[np.add(steps, DAY)], by_day[steps]
            value, lo, hi = (
                np.array([self._means[step][name][key] for step in steps]) for key in ("value", "lo", "hi")
            )
            bias, covered = value.mean() / truth.mean() - 1, ((lo <= truth) & (truth <= hi)).mean()
            ratio = scores.rmse(value, truth) / scores.rmse(yesterday, truth)
            what = f"{plant}: what-if baseline's mean `{name}`: bias, coverage, RMSE over yesterday's"
            rows.append((what, f"{100 * bias:+.1f} %, {plain([covered, ratio])}", "15 %, 0.8, below 1"))
        return rows


def boulder() -> list[Row]:
    baselines = Baselines(("plant.airflow", "zone7.nh4"))
    made = scores.run(BOULDER, forecasts=True, watch=baselines)
    return [
        honesty.physical_row("Boulder", made),
        *baselines.rows("Boulder", made),
        ("Boulder: alarms in 45 days", str(len(made.faults)), ""),
    ]


def whatif_on_riverside(twin: Twin) -> list[Row]:
    known = json.loads(RIVERSIDE.records[0].with_name("riverside_whatif.json").read_text())
    return [_change_row("riverside", twin, do, known["baseline"], known[str(do)]) for do in SETPOINTS]


def whatif_on_asm3(name: str) -> list[Row]:
    plant = asm3_plant(name)
    twin = scores.run_simulated(plant.plant, plant.run(SETTLING)).twin

    def next_day(do: float) -> dict[str, float]:
        truth = plant.held_at(do).run(DAY).truth
        ammonium = np.average(truth["effluent.nh4"], weights=truth["influent.flow"])
        return {"energy_kwh": truth["blowers.power"].sum(), "effluent_nh4_mean": ammonium}

    usual, sewage = next_day(USUAL_DO), Surroundings._sewage

    def stronger(self: Surroundings, times: np.ndarray, offsets: np.ndarray) -> Stream:
        water, flow = sewage(self, times, offsets)
        factor = np.where(times > plant.time, MORE_LOAD, 1.0)
        return Stream(type(water)(*(factor * part for part in water))._replace(s_alk=water.s_alk), flow)

    with patch.object(Surroundings, "_sewage", stronger):
        true = 100 * (next_day(USUAL_DO)["energy_kwh"] / usual["energy_kwh"] - 1)
    reply = answer(twin.outlook(), {"horizon": "24 h", "set": {"influent.load": f"+{100 * (MORE_LOAD - 1):.0f} %"}})
    own = reply["change_percent"]["energy_kwh"]["value"]
    return [
        *(_change_row(f"ASM3 {name}", twin, do, usual, next_day(do)) for do in SETPOINTS),
        (f"ASM3 {name}: what-if with 30 % more load, energy", f"{own:+.1f} % against {true:+.1f}", "within 15 % of it"),
    ]


def _change_row(plant: str, twin: Twin, do: float, before: Mapping[str, float], after: Mapping[str, float]) -> Row:
    reply = answer(twin.outlook(), {"horizon": "24 h", "set": {"plant.do_setpoint": do}})
    energy, ammonium = reply["change_percent"]["energy_kwh"]["value"], reply["change"]["effluent_nh4_mean"]
    true_energy = 100 * (after["energy_kwh"] / before["energy_kwh"] - 1)
    true_ammonium = after["effluent_nh4_mean"] - before["effluent_nh4_mean"]
    interval = "{value:+.2f} mg/L ({lo:+.2f} to {hi:+.2f})".format(**ammonium)
    return (
        f"{plant}: what-if at {do:g} mg/L, energy and ammonium",
        f"{energy:+.1f} % against {true_energy:+.1f}; {interval} against {true_ammonium:+.2f}",
        "4 points; a factor of 2, and inside",
    )

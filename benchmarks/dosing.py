"""Scores phosphate, carbon and the advice on doses: `python -m benchmarks.dosing [PART...]`."""

import sys
from collections.abc import Callable, Iterator
from copy import deepcopy
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import newton

from benchmarks.accuracy.cases import SHARED, Case
from benchmarks.accuracy.scores import DAY, LEADS_MIN, forecast_scores, run, run_on
from simulators.virtual.hidden import Hidden
from simulators.virtual.plant import VirtualPlant
from twin.core import Twin
from twin.forecasting.advice import advise
from twin.forecasting.whatif import answer
from twin.plant.clock import HOUR
from twin.plant.loading import load_plant
from twin.results import LabResult
from twin.service.setpoints import Exit
from twin.steps.recorded import RecordedSteps

_BOULDER, _SIMULATED = SHARED / "data/boulder", SHARED / "data/synthetic"
PHOSPHORUS = Case(_BOULDER / "phosphorus.toml", (_BOULDER / "phosphorus.csv", _BOULDER / "phosphorus_lab.csv"), None)
HARBOUR = Case(_SIMULATED / "harbour.toml", (_SIMULATED / "harbour.csv", _SIMULATED / "harbour_lab.csv"), None)
PHOSPHATE, TOTAL, DOSE = "effluent.po4", "effluent.tp", "ferric.dose"
HIDDEN = [pd.Timestamp(day, tz="America/Denver").timestamp() for day in ("2019-08-27", "2019-09-11")]
DROPPED_OUT = 0.6  # mg/L; the sound readings stay above this, even at the highest dose
FIRST_OF_JUNE, DAYS_WATCHED, MONTH, LIMIT = pd.Timestamp("2025-06-01", tz="UTC").timestamp(), 14, 30, 0.7
RENEWAL = 12 * HOUR  # of the advice; the daemon renews it every hour
LAB_ERROR, LAB_DELAY = 0.05, 2  # of a daily composite, as a share; and in days

Score = tuple[str, float]


def sound(readings: pd.Series) -> pd.Series:
    """With hindsight: not near a drop-out, and close to the two hours around."""
    is_low = (readings < DROPPED_OUT).rolling(5, center=True, min_periods=1).max() > 0
    return readings.where(
        ~is_low & ((readings - readings.rolling(9, center=True, min_periods=3).median()).abs() < 0.15)
    )


def phosphate_hidden() -> Iterator[Score]:
    """The analyser and the laboratory's effluent results are hidden while the dose is highest and then stops."""
    plant, (first, end) = load_plant(PHOSPHORUS.plant), HIDDEN
    recorded = RecordedSteps(plant, PHOSPHORUS.records)
    steps = {time: readings for time, readings in recorded if time <= end}
    truth = sound(pd.Series({time: readings.get(PHOSPHATE) for time, readings in steps.items()}, dtype=float))
    shown = {time: {k: v for k, v in given.items() if time <= first or k != PHOSPHATE} for time, given in steps.items()}
    hidden = (PHOSPHATE, TOTAL)
    made = run_on(plant, shown, None, lambda t: [x for x in recorded.news(t).lab if t <= first or x[0] not in hidden])
    table = (
        made.estimates[[PHOSPHATE, f"{PHOSPHATE}.lo", f"{PHOSPHATE}.hi"]].assign(truth=truth).loc[first + 1 :].dropna()
    )
    by_day = table.groupby((table.index - first - 1) // 86_400)
    value, lo, hi, true = by_day.mean()[by_day.size() >= DAY / 4].to_numpy().T
    yield "days with sound readings", len(true)
    yield "days within 0.5 mg/L", np.sum(abs(value - true) <= 0.5)
    yield "days inside the interval", np.sum((lo <= true) & (true <= hi))
    yield "mean error, mg/L", np.mean(abs(value - true))
    yield "largest error, mg/L", np.max(abs(value - true))
    yield "mean error of the last day's value, mg/L", np.mean(abs(truth.loc[:first].iloc[-DAY:].mean() - true))


def phosphate_forecasts() -> Iterator[Score]:
    made = run(PHOSPHORUS, forecasts=True)
    readings = made.readings[PHOSPHATE]
    against_sound = made._replace(truth=made.truth.assign(**{PHOSPHATE: sound(readings)}))
    for lead in LEADS_MIN:
        names = (f"{lead // 60} h: {name}" for name in ("RMSE over the last value's", "over boosting's", "coverage"))
        yield from zip(names, forecast_scores(against_sound, PHOSPHATE, lead), strict=True)
    times = readings.index[readings < DROPPED_OUT]
    spans = [(fault.start, fault.end or np.inf) for fault in made.faults if fault.signal == PHOSPHATE]
    yield "steps with a drop-out", len(times)
    yield "share of them alarmed", np.mean([any(start <= time < end for start, end in spans) for time in times])
    yield "share of them published", np.mean(made.estimates[PHOSPHATE][times] < DROPPED_OUT)


def no_methanol() -> Iterator[Score]:
    change = answer(run(HARBOUR).twin.outlook(), {"horizon": "9 d", "set": {"methanol.dose": 0}})["change"]
    yield "more nitrate, mg/L", change["means"]["aerobic3.no3"]["value"]


class Watched:
    """A virtual plant whose chemistry is not the twin's, beside a twin that has its sensors and its laboratory."""

    def __init__(self, seed: int) -> None:
        plant = load_plant(Path(__file__).parent / "plants/ferric.toml")
        start, hidden = FIRST_OF_JUNE - DAYS_WATCHED * 24 * HOUR, Hidden(seed=seed, setpoint_changes=False)
        self.virtual, self.twin = VirtualPlant(plant, start, hidden), Twin(plant, 6 * HOUR)
        self.truth: list[dict[str, float]] = []
        self._chance = np.random.default_rng(seed)
        for _ in range(DAYS_WATCHED * DAY):
            self.step()

    def step(self) -> None:
        time, readings, truth = self.virtual.step()
        self.truth.append(truth)
        lab = []
        if len(self.truth) % DAY == 0 and len(self.truth) > LAB_DELAY * DAY:
            sampled = daily_means(pd.DataFrame(self.truth[-(LAB_DELAY + 1) * DAY :]))[0]
            lab = [LabResult(TOTAL, time - LAB_DELAY * 24 * HOUR, sampled * self._chance.normal(1.0, LAB_ERROR))]
        self.measured = self.twin.step(time, readings, lab).measured

    def follow(self, days: int) -> pd.DataFrame:
        """The truth while the plant takes each valid dose, and holds its last one otherwise."""
        way_out, advice = Exit(self.twin.plant), None
        for _ in range(days * DAY):
            if advice is None or self.virtual.time % RENEWAL == 0:
                advice = advise(self.twin.outlook(), previous=advice)
            if (message := dict(way_out.following(self.virtual.time, advice, self.measured)))["valid"]:
                self.virtual.set(DOSE, message["dose"]["ferric"])  # type: ignore[index]
            self.step()
        return pd.DataFrame(self.truth[-days * DAY :])


def daily_means(truth: pd.DataFrame) -> np.ndarray:
    total, flow = (truth[name].to_numpy().reshape(-1, DAY) for name in (TOTAL, "effluent.flow"))
    return np.average(total, axis=1, weights=flow)


def fixed_dose(virtual: VirtualPlant, mean: float = LIMIT) -> float:
    """With hindsight, the L/h that give the month this mean."""

    def excess(dose: float) -> float:
        copy = deepcopy(virtual)
        copy.set(DOSE, dose)
        return daily_means(pd.DataFrame(copy.run(MONTH * DAY).truth)).mean() - mean

    return float(newton(excess, 80.0, x1=100.0, tol=0.3))


def followed() -> Iterator[Score]:
    watched = Watched(seed=1)
    before, truth = deepcopy(watched.virtual), watched.follow(MONTH)
    yield "the month's total phosphorus, mg/L", (mean := daily_means(truth).mean())
    yield "the mean dose as advised, L/h", truth[DOSE].mean()
    yield "the fixed dose that just keeps the limit, L/h", fixed_dose(before)
    yield "the fixed dose for the same effluent, L/h", fixed_dose(before, mean)


PARTS: list[Callable[[], Iterator[Score]]] = [phosphate_hidden, phosphate_forecasts, no_methanol, followed]

if __name__ == "__main__":
    for part in (part for part in PARTS if part.__name__ in sys.argv[1:] or len(sys.argv) == 1):
        for what, figure in part():
            print(f"| {part.__name__.replace('_', ' ')} | {what} | {figure:.4g} |", flush=True)

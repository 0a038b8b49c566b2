"""Scores the blanket, the sludge age, phosphate and carbon: `python -m benchmarks.accuracy.sludge_and_dosing`."""

import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.accuracy.cases import DENVER, SHARED, Case
from benchmarks.accuracy.scores import DAY, LEADS_MIN, WEEK, Run, coverage, error, forecast_scores, rmse, run, run_on
from twin.forecasting.whatif import answer
from twin.plant.loading import load_plant
from twin.steps.recorded import RecordedSteps

_BOULDER, _SIMULATED = SHARED / "data/boulder", SHARED / "data/synthetic"
PHOSPHORUS = Case(_BOULDER / "phosphorus.toml", (_BOULDER / "phosphorus.csv", _BOULDER / "phosphorus_lab.csv"), None)
HARBOUR = Case(
    _SIMULATED / "harbour.toml",
    (_SIMULATED / "harbour.csv", _SIMULATED / "harbour_lab.csv"),
    _SIMULATED / "harbour_truth.csv",
)
PHOSPHATE, BLANKET = "effluent.po4", "clarifier.blanket"
HIDDEN = [pd.Timestamp(day, tz="America/Denver").timestamp() for day in ("2019-08-27", "2019-09-11")]
DROPPED_OUT = 0.6  # mg/L; the sound readings stay above this, even at the highest dose

Score = tuple[str, float]


def sound(readings: pd.Series) -> pd.Series:
    """With hindsight: not near a drop-out, and close to the two hours around."""
    is_low = (readings < DROPPED_OUT).rolling(5, center=True, min_periods=1).max() > 0
    return readings.where(
        ~is_low & ((readings - readings.rolling(9, center=True, min_periods=3).median()).abs() < 0.15)
    )


def forecasts(made: Run, variable: str) -> Iterator[Score]:
    for lead in LEADS_MIN:
        names = (f"{lead // 60} h: {name}" for name in ("RMSE over the last value's", "over boosting's", "coverage"))
        yield from zip(names, forecast_scores(made, variable, lead), strict=True)


def phosphate_hidden() -> Iterator[Score]:
    """The analyser and the laboratory's effluent results are hidden while the dose is highest and then stops."""
    plant, (first, end) = load_plant(PHOSPHORUS.plant), HIDDEN
    recorded = RecordedSteps(plant, PHOSPHORUS.records)
    steps = {time: readings for time, readings in recorded if time <= end}
    truth = sound(pd.Series({time: readings.get(PHOSPHATE) for time, readings in steps.items()}, dtype=float))
    shown = {time: {k: v for k, v in given.items() if time <= first or k != PHOSPHATE} for time, given in steps.items()}
    hidden = (PHOSPHATE, "effluent.tp")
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
    yield from forecasts(made._replace(truth=made.truth.assign(**{PHOSPHATE: sound(readings)})), PHOSPHATE)
    times = readings.index[readings < DROPPED_OUT]
    spans = [(fault.start, fault.end or np.inf) for fault in made.faults if fault.signal == PHOSPHATE]
    yield "steps with a drop-out", len(times)
    yield "share of them alarmed", np.mean([any(start <= time < end for start, end in spans) for time in times])
    yield "share of them published", np.mean(made.estimates[PHOSPHATE][times] < DROPPED_OUT)


def blanket_hidden() -> Iterator[Score]:
    """After three weeks. The regression is on flow, solids and SVI, and is fitted to those weeks."""
    seen = 3 * WEEK
    made = run(DENVER, change=lambda step, given: {k: v for k, v in given.items() if step < seen or k != BLANKET})
    recorded = RecordedSteps(made.plant, DENVER.records)
    svi = {time: x.value for time, _ in recorded for x in recorded.news(time).lab if x.variable == "clarifier.svi"}
    clues = made.readings[["influent.flow", "aerobic2.tss"]].assign(svi=pd.Series(svi), one=1.0).ffill().bfill()
    known, later = made.truth[BLANKET].iloc[:seen].dropna(), made.truth[BLANKET].iloc[seen:].dropna()
    yield "RMSE, m", rmse(made.estimates[BLANKET], later)
    yield "RMSE of the regression, m", rmse(clues @ np.linalg.lstsq(clues.loc[known.index], known)[0], later)
    yield "coverage", coverage(made, BLANKET, first=seen)


def blanket_forecasts() -> Iterator[Score]:
    return forecasts(run(DENVER, forecasts=True), BLANKET)


def harbour() -> Iterator[Score]:
    made = run(HARBOUR)
    yield "error of the sludge age", error(made, "plant.sludge_age")
    yield "capacity at the end, m3/h", made.estimates["clarifier.capacity"].iloc[-1]
    change = answer(made.twin.outlook(), {"horizon": "9 d", "set": {"methanol.dose": 0}})["change"]
    yield "more nitrate with no methanol, mg/L", change["means"]["aerobic3.no3"]["value"]


if __name__ == "__main__":
    for score in (blanket_forecasts, phosphate_forecasts, phosphate_hidden, harbour, blanket_hidden):
        if score.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            for what, figure in score():
                print(f"| {score.__name__.replace('_', ' ')} | {what} | {figure:.4g} |", flush=True)

"""Scores what the twin says of the sludge and the clarifier: `python -m benchmarks.sludge [SCORE...]`.

The first three scores need the records in ../shared. The others run plants with ASM3 and a clarifier of 20 layers.
"""

import sys
from collections.abc import Iterator, Sequence
from copy import deepcopy
from datetime import datetime
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.accuracy.cases import DENVER, SHARED, Case
from benchmarks.accuracy.scores import LEADS_MIN, WEEK, coverage, error, forecast_scores, rmse, run
from benchmarks.advice import Forecasts, no_forecasts
from benchmarks.storm_advice import imperfect_forecasts
from simulators.asm3.fleet import plant_of
from simulators.asm3.plant import Asm3Plant
from simulators.virtual import fleet
from simulators.virtual.chance import Chance
from simulators.virtual.plant import Record
from simulators.virtual.surroundings import Storm
from twin.core import Twin
from twin.forecasting.wasting import wasting_advice
from twin.forecasting.whatif import answer
from twin.plant.clock import DAY, HOUR
from twin.plant.loading import read_document
from twin.results import LabResult, StepResult
from twin.steps.recorded import RecordedSteps

_SIMULATED = SHARED / "data/synthetic"
HARBOUR = Case(
    _SIMULATED / "harbour.toml",
    (_SIMULATED / "harbour.csv", _SIMULATED / "harbour_lab.csv"),
    _SIMULATED / "harbour_truth.csv",
)
BLANKET, SVI, WASTE = "clarifier.blanket", "clarifier.svi", "clarifier.waste_flow"
DAYS_WATCHED = 14
WASHOUT = 50.0  # mg/L of solids in the effluent, which make an overload
STORM_EVERY, STORMS, LEAD = 2 * DAY, 15, 2 * HOUR
AMMONIUM_LIMIT = 2.0  # mg/L, on the daily mean
SUMMER, WEEKS_FOLLOWED, RENEWAL_DAYS = int(datetime.fromisoformat("2025-07-15T00:00Z").timestamp()), 33, 3
FRESH_SEEDS = 31, 32  # for other loads and weather than the fleet's own, on which the rules were chosen
FIXED_WASTING = (1.0, 0.85, 0.72, 0.61, 0.52, 0.44)  # of the summer's

Score = tuple[str, float]


class Site(NamedTuple):
    """One of the fleet's plants, with a clarifier so small that it matters."""

    name: str
    area: float  # m2
    svi: float  # mL/g; it wanders by a tenth
    waste_flow: float  # m3/d


STORMY = Site("prairie", 1600, 150, 436), Site("fjord", 620, 150, 150)
WASTING = Site("prairie", 1800, 130, 620), Site("fjord", 650, 130, 290)  # their wasting suits the summer


def blanket_forecasts() -> Iterator[Score]:
    made = run(DENVER, forecasts=True)
    for lead in LEADS_MIN:
        names = (f"{lead // 60} h: {name}" for name in ("RMSE over the last value's", "over boosting's", "coverage"))
        yield from zip(names, forecast_scores(made, BLANKET, lead), strict=True)


def blanket_hidden() -> Iterator[Score]:
    """After three weeks. The regression is on flow, solids and SVI, and is fitted to those weeks."""
    seen = 3 * WEEK
    made = run(DENVER, change=lambda step, given: {k: v for k, v in given.items() if step < seen or k != BLANKET})
    recorded = RecordedSteps(made.plant, DENVER.records)
    svi = {time: x.value for time, _ in recorded for x in recorded.news(time).lab if x.variable == SVI}
    clues = made.readings[["influent.flow", "aerobic2.tss"]].assign(svi=pd.Series(svi), one=1.0).ffill().bfill()
    known, later = made.truth[BLANKET].iloc[:seen].dropna(), made.truth[BLANKET].iloc[seen:].dropna()
    yield "RMSE, m", rmse(made.estimates[BLANKET], later)
    yield "RMSE of the regression, m", rmse(clues @ np.linalg.lstsq(clues.loc[known.index], known)[0], later)
    yield "coverage", coverage(made, BLANKET, first=seen)
    yield "overload alarms", sum(fault.kind == "overload" for fault in made.faults)


def harbour() -> Iterator[Score]:
    made = run(HARBOUR)
    yield "error of the sludge age", error(made, "plant.sludge_age")
    yield "capacity at the end, m3/h", made.estimates["clarifier.capacity"].iloc[-1]
    yield "overload alarms", sum(fault.kind == "overload" for fault in made.faults)


def more_wasting() -> Iterator[Score]:
    """The twin watches for four weeks. Then 40 % more is wasted for six weeks, in its answer and on a copy."""
    runs = [(site, seed) for site in STORMY for seed in (fleet.FLEET[site.name].hidden.seed, *FRESH_SEEDS)]
    for site, seed in runs:
        plant = plant_at(site._replace(area=2 * site.area), fleet.start_of(site.name), seed=seed)
        label = f"{site.name}, seed {seed}"
        twin, day, mlss = Twin(plant.plant, None), DAY // plant.plant.step, f"{plant.plant.zone_names[-1]}.tss"
        follow(twin, plant.run(28 * day))
        answered = answer(twin.outlook(), {"horizon": "42 d", "set": {WASTE: "+40 %"}})
        said, unchanged = (answered[part]["mlss"]["value"] for part in ("change", "baseline"))
        other = deepcopy(plant)
        other.set(WASTE, 1.4 * plant.pumped(WASTE))
        before, after = (each.run(42 * day).truth[mlss][-day:].mean() for each in (plant, other))
        yield f"{label}: the twin's change of MLSS, mg/L", said
        yield f"{label}: the true change, mg/L", after - before
        yield f"{label}: the twin's change, as a share of its MLSS with no change", said / unchanged
        yield f"{label}: the true share", after / before - 1


def storms(seeds: Sequence[int] = range(4, 10)) -> Iterator[Score]:
    """Storms of random size and length. The twin has seen five before those that count.

    The warning's rules were chosen on the seeds 0 to 3.
    """
    leads: dict[str, list[tuple[bool, float]]] = {"with rain forecasts": [], "with no word of rain": []}
    for site, seed in product(STORMY, seeds):
        start, random = fleet.start_of(site.name), np.random.default_rng(seed)
        begins = start + DAYS_WATCHED * DAY + STORM_EVERY * np.arange(-5, STORMS)
        coming = [
            Storm(at + random.uniform(8, 32) * HOUR, random.uniform(0.3, 2), random.uniform(2, 10)) for at in begins
        ]
        plant = plant_at(site, start, coming, storms_per_week=0.0, seed=seed)
        signals = {name: signal for name, signal in plant.plant.signals.items() if name != "ambient.rain"}
        told = (
            (plant.plant, imperfect_forecasts(plant)),
            (plant.plant.model_copy(update={"signals": signals}), no_forecasts),
        )
        record = plant.run((DAYS_WATCHED * DAY + STORMS * STORM_EVERY + DAY) // plant.plant.step)
        for found, (described, forecast) in zip(leads.values(), told, strict=True):
            results = follow(Twin(described, None), record, forecast)
            found += [_warning(storm, record, results) for storm in coming[-STORMS:]]
    for label, found in leads.items():
        overloaded, lead = np.array(found).T
        yield f"{label}: storms", len(found)
        yield f"{label}: overloads", overloaded.sum()
        yield f"{label}: those warned of two hours ahead", np.sum((overloaded > 0) & (lead >= LEAD))
        yield f"{label}: those warned of before they began", np.sum((overloaded > 0) & (lead > 0))
        yield f"{label}: false warnings", np.sum((overloaded == 0) & np.isfinite(lead))


def _warning(storm: Storm, record: Record, results: list[StepResult]) -> tuple[bool, float]:
    """Whether the storm overloaded the clarifier, and the seconds since the first alarm by then. NaN without one."""
    near = np.flatnonzero((record.times > storm.start - 8 * HOUR) & (record.times < storm.start + 16 * HOUR))
    over = record.times[near][record.truth["effluent.tss"][near] > WASHOUT]
    alarms = (
        results[step].time for step in near if any(x.kind == "overload" and not x.end for x in results[step].faults)
    )
    return len(over) > 0, (over[0] if len(over) else 0) - next(alarms, np.nan)


def wasting() -> Iterator[Score]:
    """From mid-July to March. Each third day, the waste pump is set as advised."""
    for site, seed in product(WASTING, FRESH_SEEDS):
        plant = plant_at(site, SUMMER - DAYS_WATCHED * DAY, step="1 h", seed=seed)
        label = f"{site.name}, seed {seed}"
        twin, day = Twin(plant.plant, None), DAY // plant.plant.step
        follow(twin, plant.run(DAYS_WATCHED * day))
        for share in FIXED_WASTING:
            fixed = deepcopy(plant)
            fixed.set(WASTE, share * plant.pumped(WASTE))
            yield from _season(f"{label}, fixed at {share:g}", [fixed.run(7 * WEEKS_FOLLOWED * day)], day)
        records = []
        for _ in range(7 * WEEKS_FOLLOWED // RENEWAL_DAYS):
            advice = wasting_advice(twin.outlook())
            if advice["waste_flow"] and advice["present_flow"]:  # by the meter, which is a little off
                plant.set(WASTE, plant.pumped(WASTE) * advice["waste_flow"] / advice["present_flow"])
            records.append(plant.run(RENEWAL_DAYS * day))
            follow(twin, records[-1])
        yield from _season(f"{label}, as advised", records, day)


def _season(label: str, records: list[Record], day: int) -> Iterator[Score]:
    ammonium, flow, solids = (
        np.concatenate([record.truth[f"effluent.{name}"] for record in records]).reshape(-1, day)
        for name in ("nh4", "flow", "tss")
    )
    yield f"{label}: days over the limit", np.sum(np.average(ammonium, axis=1, weights=flow) > AMMONIUM_LIMIT)
    yield f"{label}: days with an overload", np.sum(solids.max(axis=1) > WASHOUT)


def plant_at(site: Site, start: int, storms: Sequence[Storm] = (), step: str = "15 min", **hidden: Any) -> Asm3Plant:
    """With a rain gauge, probes for blanket and MLSS, a meter on the waste flow, and the laboratory's SVI."""
    clarifier = read_document(fleet.plant_file(site.name))["clarifier"]
    told = plant_of(
        site.name,
        step=step,
        clarifier=clarifier | {"area": f"{site.area} m2", "waste_flow": f"{site.waste_flow} m3/d"},
        signals={name: {} for name in (*plant_of(site.name).signals, "ambient.rain", BLANKET, WASTE)},
        lab={SVI: {}},
        limits={"effluent.nh4": f"{AMMONIUM_LIMIT} mg/L"},
    )
    truly = fleet.FLEET[site.name].hidden.model_copy(update=hidden)
    return Asm3Plant(told, start, truly, storms=storms, svi=partial(_svi, site.svi, truly.seed))


def _svi(usual: float, seed: int, times: np.ndarray) -> np.ndarray:
    return usual * np.exp(0.1 * Chance(seed).wander("svi", times, 20 * DAY))


def follow(twin: Twin, record: Record, forecasts: Forecasts = no_forecasts) -> list[StepResult]:
    """The laboratory gives an SVI each second day, which is off by 8 %."""
    results = []
    for time, readings, truth in record.samples():
        is_sampled = time % (2 * DAY) == 9 * HOUR
        lab = (
            [LabResult(SVI, time - HOUR, truth[SVI] * np.random.default_rng(time).normal(1, 0.08))]
            if is_sampled
            else []
        )
        results.append(twin.step(time, readings, lab, forecasts(time) if time % (3 * HOUR) == 0 else None))
    return results


if __name__ == "__main__":
    for score in (blanket_forecasts, blanket_hidden, harbour, more_wasting, storms, wasting):
        if score.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            for what, figure in score():
                print(f"| {score.__name__.replace('_', ' ')} | {what} | {figure:.4g} |", flush=True)

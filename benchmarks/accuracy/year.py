"""A year of seasons, fouling and one cleaning, on a plant whose biology is not ASM1, with a laboratory."""

import numpy as np

from benchmarks.accuracy import scores
from benchmarks.accuracy.scores import DAY, SETTLING, WEEK, Row, percent, plain
from simulators.asm3.fleet import asm3_plant, plant_of
from simulators.virtual import surroundings
from simulators.virtual.plant import Record
from twin.results import LabResult

WEEKS, DAYS_BETWEEN_CLEANINGS = 52, 240
SAMPLED_ON, ANALYSIS_ERROR = (0, 2, 4), 0.06  # days of the week; each result comes a day after its sample


def year(name: str) -> list[Row]:
    surroundings.DAYS_BETWEEN_CLEANINGS, usual = DAYS_BETWEEN_CLEANINGS, surroundings.DAYS_BETWEEN_CLEANINGS
    try:
        record = asm3_plant(name).run(WEEKS * WEEK)
    finally:
        surroundings.DAYS_BETWEEN_CLEANINGS = usual
    solids = f"{plant_of(name).zone_names[-1]}.tss"
    composite = {"composite": "24 h"}
    plant = plant_of(name, lab={"influent.cod": composite, "influent.tkn": composite, solids: {"tag": "MLSS"}})
    results = _laboratory(record, solids)
    made = scores.run_simulated(plant, record, lab=lambda time: results.get(time, ()))

    alphas, weeks = [f"{zone.name}.alpha" for zone in plant.aerated_zones], np.arange(WEEKS * WEEK) // WEEK
    own, true = (table[alphas].groupby(weeks).mean().iloc[SETTLING // WEEK :] for table in (made.estimates, made.truth))
    errors = own / true - 1
    return [
        (f"a year of ASM3 {name}: the week's alpha that is farthest off, by zone", percent(errors.abs().max()), "15 %"),
        ("the same: the mean of the weeks' errors, by zone", percent(errors.mean()), ""),
        ("the same: coverage, by zone", plain(scores.coverage(made, alpha) for alpha in alphas), "0.8"),
        ("the same: false alarms", str(len(made.faults)), "12"),
    ]


def _laboratory(record: Record, solids: str) -> dict[int, list[LabResult]]:
    """By the time at which the results become known."""
    random, truth, results = np.random.default_rng(0), record.truth, {}
    for end in (DAY * day for day in range(1, len(record.times) // DAY - 1) if day % 7 in SAMPLED_ON):
        day = slice(end - DAY, end)
        cod, tkn = (
            np.average(truth[x][day], weights=truth["influent.flow"][day]) for x in ("influent.cod", "influent.tn")
        )
        found = {"influent.cod": cod, "influent.tkn": tkn, solids: truth[solids][end - 1]}
        results[int(record.times[end - 1 + DAY])] = [
            LabResult(name, int(record.times[end - 1]), value * random.normal(1, ANALYSIS_ERROR))
            for name, value in found.items()
        ]
    return results

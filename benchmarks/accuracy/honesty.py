"""Upsets, laboratory results, estimates that must stay physical, and the twin's judgement of itself."""

from unittest.mock import patch

import numpy as np

from benchmarks.accuracy import scores
from benchmarks.accuracy.cases import AGTRUP_AS_ONE_TANK, BROOK, BROOK_LAB, RIVERSIDE
from benchmarks.accuracy.scores import DAY, SETTLING, Row, Run, percent, plain
from simulators.asm3.fleet import asm3_plant
from simulators.asm3.plant import Upset
from simulators.virtual import fleet
from simulators.virtual.surroundings import Surroundings
from twin.core import Twin
from twin.forecasting.reliance import reason_to_withhold

UPSETS = (("prairie", 0.95), ("fjord", 0.8), ("lagoa", 0.6))  # and the share of their growth that nitrifiers lose
HIGH_AMMONIUM = 8.0  # mg/L
CLEANING = 1.25  # times alpha


class Withholding:
    """Notes each hour whether advice would be withheld."""

    def __init__(self, first: int) -> None:
        self.at: dict[int, bool] = {}
        self._first = first

    def __call__(self, step: int, twin: Twin) -> None:
        if step >= self._first and step % 4 == 0:
            self.at[twin.time] = reason_to_withhold(twin.outlook()) is not None


def physical_row(plant: str, made: Run) -> Row:
    daily = made.estimates.rolling(DAY).mean().iloc[SETTLING:]
    alpha = max(daily[f"{zone.name}.alpha"].max() for zone in made.plant.aerated_zones)
    cod = daily["influent.cod"] / made.plant.influent.cod
    solids = made.estimates["effluent.tss"].iloc[SETTLING:].max()
    return (
        f"{plant}: highest daily alpha; highest effluent solids; influent COD over the file's",
        f"{alpha:.2f}; {solids:.0f} mg/L; {cod.mean():.2f} (days from {cod.min():.2f} to {cod.max():.2f})",
        "1; 40 mg/L; 0.6 to 1.6",
    )


def brook() -> list[Row]:
    withholding = Withholding(18 * DAY)
    return [_upset_row("brook", scores.run(BROOK, watch=withholding), 18 * DAY, withholding)]


def upset(name: str, depth: float) -> list[Row]:
    plant, withholding = asm3_plant(name), Withholding(SETTLING)
    before = plant.run(SETTLING)
    plant.upsets.append(Upset(plant.time, depth, hours=48))
    made = scores.run_simulated(plant.plant, before, plant.run(4 * DAY), watch=withholding)
    return [_upset_row(f"ASM3 {name}, {100 * depth:.0f} % inhibited", made, SETTLING, withholding)]


def brook_with_a_laboratory() -> list[Row]:
    made, first = scores.run(BROOK_LAB, steps=slice(18 * DAY)), 12 * DAY
    alphas = [f"{zone.name}.alpha" for zone in made.plant.aerated_zones]
    flow = made.truth["influent.flow"].iloc[first:]
    own, true = (np.average(table["influent.cod"].iloc[first:], weights=flow) for table in (made.estimates, made.truth))
    errors, covered = ([score(made, name, first) for name in alphas] for score in (scores.error, scores.coverage))
    return [
        (
            "brook with a poor file and a laboratory, days 12 to 18: solids error; mean COD's",
            f"{percent([scores.error(made, 'aerobic3.tss', first)])}; {percent([own / true - 1])}",
            "10 %; 12 %",
        ),
        ("the same: alpha error and coverage, by zone", f"{percent(errors)}; {plain(covered)}", "15 %; 0.8"),
    ]


def wrong_plant_files() -> list[Row]:
    def scaled(ending: str, factor: float) -> Run:
        def change(_: int, given: dict[str, float]) -> dict[str, float]:
            return {name: value * factor if name.endswith(ending) else value for name, value in given.items()}

        return scores.run(RIVERSIDE, steps=slice(SETTLING), change=change)

    runs = {
        "Agtrup as one tank": scores.run(AGTRUP_AS_ONE_TANK, steps=slice(SETTLING)),
        "riverside with its air halved": scaled(".airflow", 0.5),
        "riverside with its flow doubled": scaled("influent.flow", 2.0),
    }
    return [
        (f"{what}: trust after 14 days", f"{made.twin.trust.level}: {_subjects(made.twin)}", "not `good`")
        for what, made in runs.items()
    ]


def cleaned_diffusers(name: str) -> list[Row]:
    virtual, as_fouled = fleet.virtual_plant(name), Surroundings.alphas
    before = virtual.run(SETTLING)
    with patch.object(Surroundings, "alphas", lambda self, times: CLEANING * as_fouled(self, times)):
        made = scores.run_simulated(virtual.plant, before, virtual.run(4 * DAY))
    uptake = [f"{zone.name}.our" for zone in made.plant.aerated_zones]
    own, true = (table[uptake].to_numpy().sum(axis=1) for table in (made.estimates, made.truth))
    periods = slice(SETTLING - 2 * DAY, SETTLING), slice(SETTLING + 2 * DAY, None)
    biases = [own[period].sum() / true[period].sum() - 1 for period in periods]
    return [(f"{name}: bias of uptake before cleaning adds 25 % to alpha, and 2 to 4 days after", percent(biases), "")]


def _upset_row(plant: str, made: Run, first: int, withholding: Withholding) -> Row:
    last_zone = made.truth[f"{made.plant.aerated_zones[-1].name}.nh4"].iloc[first:]
    passed = last_zone.index[last_zone > HIGH_AMMONIUM][0]
    starts = [fault.start for fault in made.faults if fault.kind == "upset"]
    truth = made.truth["effluent.nh4"].iloc[first:]
    truth = truth[truth > HIGH_AMMONIUM]
    error = scores.rmse(made.estimates["effluent.nh4"], truth) / truth.mean()
    withheld = np.mean([is_withheld for time, is_withheld in withholding.at.items() if time in truth.index])
    delays = ", ".join(f"{(start - passed) / 3600:+.1f} h" for start in starts) or "never"
    return (
        f"{plant}: `upset` after ammonium passes 8 mg/L; effluent error above that; advice withheld",
        f"{delays}; {percent([error])}; {withheld:.2f}",
        "6 h; 20 %; 1",
    )


def _subjects(twin: Twin) -> str:
    return ", ".join(f"`{finding.subject}`" for finding in twin.trust.findings)

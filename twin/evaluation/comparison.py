"""The whole evaluation of one record."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from connectors.errors import InputError
from twin.evaluation.airflow import airflow_table
from twin.evaluation.alpha import alpha_table, zones_to_compare
from twin.evaluation.energy import energy_table
from twin.evaluation.fouling import ZoneAlpha, zone_alphas
from twin.evaluation.record import HOURS_TO_SCORE, Record
from twin.evaluation.runs import Estimates, Track, TwinRuns
from twin.evaluation.search import Learned
from twin.evaluation.tables import Table
from twin.evaluation.trial import HOURS_TO_LEARN, Trial
from twin.plant.schema import Plant

LEAST_DOUBT = 0.02  # of the test; a shorter fault is not worth a word


@dataclass(frozen=True)
class Comparison:
    record: Record
    tables: list[Table]
    without_hood: Estimates
    zone_alphas: list[ZoneAlpha]
    impossible: dict[str, int]  # by sensor, the readings that no instrument could give, which nothing uses
    doubted: dict[str, np.ndarray]  # by sensor and step, whether the twin took the reading for faulty

    def doubts(self, table: Table) -> dict[str, float]:
        """The share of the table's test for which each sensor was faulty, where that is worth a word."""
        shares = {name: float(mask[table.trial.test].mean()) for name, mask in self.doubted.items()}
        return {name: share for name, share in shares.items() if share >= LEAST_DOUBT}


def compare(
    plant: Plant,
    recorded: Iterable[tuple[int, dict[str, float]]],
    shuffle: bool = False,
    track: Track = lambda items, _: items,
) -> Comparison:
    """Try every model on the steps of a record. `shuffle` adds the learned models' scores under a shuffled split."""
    steps = list(recorded)
    read = Record.of(plant, steps)
    _refuse_too_little(read)
    zones = {f"{zone.name}.alpha": zone for zone in zones_to_compare(read)}
    makers = {name: partial(alpha_table, zone=zone) for name, zone in zones.items()}
    makers |= {read.air: partial(airflow_table), "blowers.power": partial(energy_table)}
    splits = {target: read.with_targets().split_for(target) for target in makers}

    with threadpool_limits(1):  # the problems are small, and more threads would only wait for each other
        runs = TwinRuns(plant, steps, splits.values(), track)
        record = read.without(runs.impossible).with_targets()
        alphas = zone_alphas(record, runs.without_hood)
        learned: dict[tuple[object, ...], Learned] = {}
        tables = [
            makers[target](Trial(record, target, splits[target], shuffle, learned), runs=runs)
            for target in track(list(makers), "Comparing the models")
        ]
    impossible = {name: int(mask.sum()) for name, mask in runs.impossible.items()}
    return Comparison(record, tables, runs.without_hood, alphas, impossible, dict(runs.doubted))


def _refuse_too_little(record: Record) -> None:
    if not record.plant.diffused_zones:
        raise InputError(
            "zones: none has diffusers, and only diffused air can be evaluated; give the aerated ones theirs"
        )
    meter = record.plant.flow_meter
    if (hours := record.hours_of(meter)) < HOURS_TO_SCORE:
        raise InputError(
            f"too little data: the record has readings of {meter} in {hours} hours. Give at least "
            f"{HOURS_TO_SCORE // 24} days ({HOURS_TO_SCORE} hours), or {HOURS_TO_LEARN // 24} for the learned models"
        )

"""Outliers, the split, the search and the verdict, on made-up columns whose truth is known."""

import numpy as np
import pytest

from tests.process.plants import document
from twin.evaluation.outliers import find_outliers
from twin.evaluation.record import METERED_AIR, Record
from twin.evaluation.runs import AIR
from twin.evaluation.tables import Estimate, Table, learned_estimate
from twin.evaluation.trial import Lacking, Trial
from twin.evaluation.verdicts import sensors_that_matter, verdict_on
from twin.plant.clock import DAY
from twin.plant.loading import build_plant

START = 1_746_403_200
STEPS = 10 * 96
POWER = "blowers.power"


def noise(seed, size=STEPS):
    return np.random.default_rng(seed).normal(size=size)


def wander(seed):
    """Smooth over hours, and with no daily shape."""
    smooth = np.convolve(noise(seed, STEPS + 39), np.hanning(40), "valid")
    return smooth / smooth.std()


def record_of(columns):
    plant = build_plant(document(signals={name: {} for name in ("influent.flow", *columns)}))
    return Record(plant, START + 900 * np.arange(1, STEPS + 1), columns)


def trial_of(columns, shuffle=False):
    record = record_of(columns)
    return Trial(record, POWER, record.split_for(POWER), shuffle, {})


def test_dbscan_finds_spikes_and_leaves_clean_readings():
    readings = 50 + 10 * np.sin(np.arange(STEPS) / 15) + noise(1)
    assert not find_outliers(readings).any()
    readings[[5, 300, 301, 700]] = 90, 0, 1e6, np.nan
    assert np.flatnonzero(find_outliers(readings)).tolist() == [5, 300, 301]


@pytest.mark.parametrize("readings", [np.zeros(STEPS), np.full(STEPS, np.nan), 900.0 * (noise(2) > 1), noise(3, 4)])
def test_constant_absent_switched_and_few_readings_have_no_outlier(readings):
    assert not find_outliers(readings).any()


def test_outliers_leave_the_training_but_stay_in_the_test():
    power = 100 + 10 * np.sin(np.arange(STEPS) / 15)
    power[[10, -10]] = 400
    trial = trial_of({POWER: power})
    assert trial.outliers[POWER].tolist() == [400]
    assert trial.observed[trial.train].max() < 111
    assert trial.observed[trial.test].tolist() == power[-192:].tolist()


def test_a_sensor_that_was_there_for_a_campaign_is_split_within_it():
    trial = trial_of({POWER: np.where(np.arange(STEPS) < 5 * 96, 100 + noise(1), np.nan)})
    assert (trial.split, trial.test.sum(), trial.unscored) == (START + 4 * DAY, 96, None)
    with pytest.raises(Lacking, match=r"168 hours \(7 days\); the record has 120"):
        trial.learn(POWER, AIR)


def test_a_meter_that_never_moves_is_not_scored():
    assert trial_of({POWER: np.zeros(STEPS)}).unscored == "It needs blowers.power to vary, and every reading is 0."


def test_gaps_in_an_input_are_filled_from_the_past_and_a_dead_one_is_refused():
    flow = 700 + np.arange(STEPS, dtype=float)
    flow[800:840] = np.nan
    trial = trial_of({POWER: 100 + noise(1), "influent.flow": flow, "last.nh4": np.where(flow < 1400, 2.0, np.nan)})
    assert trial.input("influent.flow")[[823, 824]].tolist() == [flow[799], flow[trial.train].mean()]
    with pytest.raises(Lacking, match=r"last\.nh4, which is missing for most of the test"):
        trial.input("last.nh4")


def test_where_some_zones_have_no_meter_the_others_are_scored():
    record = record_of({"first.airflow": 2000 + noise(1)}).with_targets()
    assert record.air == METERED_AIR
    assert "plant.airflow" not in record.columns


def test_the_search_finds_the_sensor_that_matters_and_never_sees_the_test():
    flow, power = 700 + 100 * wander(1), 100 + 20 * wander(1) + noise(2)
    columns = {"influent.flow": flow, "last.nh4": 3 + wander(3), "plant.airflow": 50 * power}
    trial = trial_of(columns | {POWER: power})
    learned = trial.learn(POWER, AIR)
    assert list(learned.importance) == ["influent.flow", "last.nh4"]
    assert [each.minutes for each in learned.resolutions] == [15, 60, 120, 180, 240, 360, 480]
    assert learned.minutes == 15

    table = Table(trial, "Power", "kW", "")
    table.add("learned", "Learned", "learned", lambda: learned_estimate(learned, ""))
    assert verdict_on(table).headline == "Trust “Learned”."
    assert sensors_that_matter(table).endswith("first: influent.flow.")

    other = trial_of(columns | {POWER: np.where(trial.test, 900 * noise(4), power)}).learn(POWER, AIR)
    assert other.values.tolist() == learned.values.tolist()


def test_noisy_inputs_call_for_a_coarser_resolution():
    trial = trial_of({"influent.flow": 700 + 100 * (wander(1) + 1.5 * noise(2)), POWER: 100 + 20 * wander(1)})
    assert 60 <= trial.learn(POWER, AIR).minutes <= 240


def test_a_shuffled_split_flatters_a_model_that_knows_nothing():
    unrelated = ("influent.flow", "influent.cod", "last.nh4", "last.no3", "last.tss", POWER)
    trial = trial_of({name: 100 + 10 * wander(seed) for seed, name in enumerate(unrelated)}, shuffle=True)
    table = Table(trial, "Power", "kW", "")
    table.add("learned", "Learned", "learned", lambda: learned_estimate(trial.learn(POWER, AIR), ""))
    (model,) = table.contenders
    assert model.scores.nse <= 0
    assert model.shuffled.nse > 0.3
    assert verdict_on(table).grade == "none"


def test_a_model_that_reads_the_scored_sensor_or_breaks_down_is_never_trusted():
    power = 100 + 20 * wander(1)
    table = Table(trial_of({POWER: power}), "Power", "kW", "")
    table.add("copy", "Copy", "hybrid", lambda: Estimate(power, "", circular=True))
    table.add("broken", "Broken", "hybrid", lambda: Estimate(power * np.nan, ""))
    table.add("fair", "Fair", "hybrid", lambda: Estimate(power + noise(2), ""))
    assert verdict_on(table).trusted.key == "fair"
    assert [absent.key for absent in table.absent] == ["broken"]


def test_an_outflow_meter_is_an_input_like_the_inflow():
    plant = build_plant(document(signals={"effluent.flow": {}, POWER: {}}))
    flows = 700 + 100 * wander(1)
    steps = [(START + 900 * n, {"effluent.flow": flow, POWER: flow / 7}) for n, flow in enumerate(flows, 1)]
    record = Record.of(plant, steps)
    trial = Trial(record, POWER, record.split_for(POWER), False, {})
    assert trial.learn(POWER, AIR).values[trial.test] == pytest.approx(flows[trial.test] / 7, rel=0.05)

"""Upsets on a plant whose biology is not the twin's, and what the twin says of itself."""

from copy import deepcopy
from functools import cache

import numpy as np
import pytest

from simulators.asm3.fleet import asm3_plant
from simulators.asm3.fleet import plant_of as asm3_plant_of
from simulators.asm3.plant import Upset
from tests.twins import DAY, column, plant_of, record_of, rmse, settled_twin, steps_of, take
from twin.core import Twin
from twin.forecasting.advice import advise


@cache
def _before_the_upset():
    plant = asm3_plant("fjord")
    twin = Twin(plant.plant, forecast_every=None)
    take(twin, steps_of(plant.run(5 * DAY)))
    return plant, twin.save()


def plant_and_twin():
    plant, saved = _before_the_upset()
    return deepcopy(plant), Twin.load(plant.plant, saved, None)


def test_an_upset_is_raised_and_followed_and_advice_is_withheld():
    plant, twin = plant_and_twin()
    plant.upsets.append(Upset(plant.time, depth=0.9, hours=48))
    record = plant.run(DAY)
    results = take(twin, steps_of(record))

    passed = record.times[np.argmax(record.truth["aerobic2.nh4"] > 8)]
    assert [fault[:2] for fault in results[-1].faults] == [("nitrification", "upset")]
    assert results[-1].faults[0].start <= passed + 6 * 3600
    high = record.truth["effluent.nh4"] > 8
    truth = record.truth["effluent.nh4"][high]
    assert high.sum() > 20 and rmse(column(results, "effluent.nh4")[high], truth) < 0.2 * truth.mean()
    assert results[-1].trust.doubts("nitrification") and advise(twin.outlook())["withheld"]


@pytest.mark.parametrize(("name", "probe", "share"), [("fjord", "aerobic2.nh4", 0.15), ("lagoa", "aerobic3.nh4", 0.35)])
def test_an_upset_at_night_is_followed_beyond_the_top_of_the_analysers_range(name, probe, share):
    def saturate(_, readings):
        readings[probe] = min(readings[probe], 10.0)

    plant = asm3_plant(name)
    twin = Twin(plant.plant, forecast_every=None)
    take(twin, steps_of(plant.run(4 * DAY + DAY // 4)))
    plant.upsets.append(Upset(plant.time, depth=0.9, hours=48))
    record = plant.run(DAY)
    last, truth = take(twin, steps_of(record, spoil=saturate))[-1].values, record.truth["effluent.nh4"][-1]
    assert 13 < truth < last["effluent.nh4.hi"] and last["effluent.nh4"] == pytest.approx(truth, rel=share)


def test_an_upset_that_only_the_effluent_shows_reaches_the_tanks():
    plant = asm3_plant("fjord")
    signals = {name: {} for name in plant.plant.signals if name != "aerobic2.nh4"}
    plant.plant = asm3_plant_of("fjord", signals=signals | {"effluent.nh4": {}})
    twin = Twin(plant.plant, forecast_every=None)
    take(twin, steps_of(plant.run(3 * DAY)))
    plant.upsets.append(Upset(plant.time, depth=0.9, hours=48))
    record = plant.run(DAY)
    last = take(twin, steps_of(record))[-1]
    assert [fault[:2] for fault in last.faults] == [("nitrification", "upset")]
    assert last.values["aerobic2.nh4"] == pytest.approx(record.truth["aerobic2.nh4"][-1], rel=0.3)


def test_a_probe_that_jumps_is_no_upset_but_the_interval_covers_it():
    def jump(_, readings):
        readings["aerobic2.nh4"] += 12

    plant, twin = plant_and_twin()
    record = plant.run(DAY // 2)
    last = take(twin, steps_of(record, spoil=jump))[-1]
    assert [fault[:2] for fault in last.faults] == [("aerobic2.nh4", "jump")]
    assert last.values["effluent.nh4"] < 4 and last.values["effluent.nh4.hi"] > 12
    assert last.trust.doubts("aerobic2.nh4") and advise(twin.outlook())["withheld"]


def test_trust_is_good_until_the_readings_stop():
    twin = settled_twin("lagoa", 9, 6)
    assert twin.trust == ("good", ())
    results = [twin.step(twin.time + 900, {}) for _ in range(12)]
    assert {fault[:2] for result in results for fault in result.faults} == {("readings", "silent")}
    assert results[-1].trust.level == "poor" and advise(twin.outlook())["withheld"]
    back = take(twin, steps_of(record_of("lagoa", 9), 6 * DAY + 12, 6 * DAY + 14))[-1]
    assert back.trust.level == "good" and not back.faults


@pytest.mark.parametrize(("ending", "factor", "subject"), [(".airflow", 0.4, "alpha"), ("influent.flow", 2, "flow")])
def test_a_wrong_scale_is_named(ending, factor, subject):
    def scale(_, readings):
        readings.update({name: value * factor for name, value in readings.items() if name.endswith(ending)})

    trust = take(Twin(plant_of("fjord"), None), steps_of(record_of("fjord", 20), stop=5 * DAY // 2, spoil=scale))[
        -1
    ].trust
    assert trust.level != "good" and any(finding.subject.endswith(subject) for finding in trust.findings)

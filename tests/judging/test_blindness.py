"""A twin that cannot see must say so, and a gap in the readings must not hide a fault."""

import math

import pytest

from tests.twins import DAY, plant_of, record_of, settled_twin, steps_of, take
from twin.core import Twin
from twin.forecasting.reliance import doubt_about_energy, reason_to_withhold
from twin.plant.clock import local_seconds
from twin.plant.permit import Limit
from twin.results import LabResult


def spoiled(spoil, steps, name="lagoa"):
    """`spoil` gets the steps since the twin had settled."""
    twin = settled_twin(name, 9, 6)
    record = steps_of(record_of(name, 9), 6 * DAY, 6 * DAY + steps, lambda at, readings: spoil(at - 6 * DAY, readings))
    return twin, take(twin, record)


def keep_only(readings, is_kept):
    for name in [name for name in readings if not is_kept(name)]:
        del readings[name]


@pytest.mark.parametrize("bad_step", [39, 48], ids=["before", "during"])
@pytest.mark.parametrize(
    ("signal", "false", "kind"),
    [
        ("influent.flow", lambda value: 0.0, "zero"),
        ("aerobic1.airflow", lambda value: 2 * value, "jump"),
        ("aerobic2.do", lambda value: value + 8, "jump"),
    ],
)
def test_one_bad_reading_neither_hides_nor_ends_a_fault(signal, false, kind, bad_step):
    def spoil(step, readings):
        readings[signal] = math.nan if step == bad_step else false(readings[signal]) if step >= 40 else readings[signal]

    last = spoiled(spoil, 64)[1][-1]
    assert [fault[:2] for fault in last.faults] == [(signal, kind)] and signal not in last.measured


def test_a_probe_that_cleans_itself_every_shift_can_still_drift():
    def spoil(step, readings):
        readings["aerobic3.nh4"] += math.nan if step % 32 == 5 else 1.5 * step / DAY

    results = spoiled(spoil, 3 * DAY)[1]
    assert ("aerobic3.nh4", "drift") in {fault[:2] for result in results for fault in result.faults}


def test_a_thermometer_does_not_end_a_silence():
    _, results = spoiled(lambda step, readings: keep_only(readings, lambda name: step > 24 and "temp" in name), 36)
    assert {result.trust.level for result in results[12:]} == {"poor"}
    assert all(result.trust.level != "good" for result in results if result.faults)


def test_advice_is_withheld_when_only_the_inflow_is_left():
    twin, _ = spoiled(lambda step, readings: keep_only(readings, lambda name: name == "influent.flow"), 12, "highland")
    assert twin.trust.level == "poor" and reason_to_withhold(twin.outlook())


@pytest.mark.parametrize(
    ("lost", "subject"),
    [((".airflow", ".power"), "blowers.power"), ((".do",), "aerobic1.alpha"), (".temperature", "plant.temperature")],
)
def test_what_has_lost_all_its_sensors_is_doubted(lost, subject):
    twin, _ = spoiled(lambda step, readings: keep_only(readings, lambda name: not name.endswith(lost)), 12)
    assert subject in {finding.subject for finding in twin.trust.findings}
    assert bool(doubt_about_energy(twin.outlook())) == (subject != "plant.temperature")


def test_a_laboratory_that_has_sent_no_result_measures_nothing():
    signals = {name: {} for name in record_of("lagoa", 9).readings if not name.endswith(".no3")}
    plant = {"signals": signals, "lab": {"effluent.tn": {}}, "limits": {"effluent.tn": "15 mg/L"}}
    twin, (time, readings) = Twin(plant_of("lagoa", **plant), None), next(steps_of(record_of("lagoa", 9)))
    before = twin.step(time, readings)
    after = twin.step(time + twin.plant.step, readings, [LabResult("effluent.tn", time, 9.0)])
    assert [any(x.subject == "effluent.tn" for x in each.trust.findings) for each in (before, after)] == [True, False]


def test_silent_days_earn_no_credit_under_a_monthly_limit():
    twin, _ = spoiled(lambda step, readings: readings.clear(), DAY)
    now = local_seconds([twin.time], twin.plant.timezone)[0]
    ledger, limit = twin.outlook().ledger, Limit("effluent.nh4", "monthly_mean", 2.0)
    assert ledger.use_of(limit, now).known < 6.1


@pytest.mark.parametrize(("days", "level"), [(2, "good"), (180, "limited")])
def test_after_a_gap_of_months_the_plant_is_learned_again(days, level):
    twin, (time, readings) = settled_twin("lagoa", 9, 6), next(steps_of(record_of("lagoa", 9), 6 * DAY))
    twin.restart_at(time + days * 86_400)
    assert twin.step(time + days * 86_400, readings).trust.level == level

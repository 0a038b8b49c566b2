import numpy as np
import pytest

from simulators.virtual import fleet
from tests.twins import DAY, column, plant_of, record_of, settled_twin, steps_of, take
from twin.core import Twin
from twin.plant.loading import read_document
from twin.results import LabResult

SECONDS_A_DAY = 86_400


def with_results(twin, name, days, settling, results, steps=DAY):
    """The results all come at once, each from a sample of some days before."""
    (time, readings), *rest = steps_of(record_of(name, days), settling * DAY, settling * DAY + steps)
    lab = [LabResult(variable, twin.time - ago * SECONDS_A_DAY, value) for variable, ago, value in results]
    return [twin.step(time, readings, lab), *take(twin, rest)]


def test_late_composites_move_the_load_and_a_typing_error_does_not():
    lab = {"influent.cod": {"composite": "24 h"}}
    usual = column(with_results(settled_twin("fjord", 20, 6, lab=lab), "fjord", 20, 6, []), "influent.cod")
    past = settled_twin("fjord", 20, 6)._parts.tracker.past.estimates
    flow, cod = (past.column(name).reshape(6, DAY) for name in ("influent.flow", "influent.cod"))
    strong = 1.4 * np.average(cod, axis=1, weights=flow)  # by day, since a storm has diluted two of them
    results = [("influent.cod", ago, strong[5 - ago] * (10 if ago == 2 else 1)) for ago in (1, 2, 3, 4)]
    moved = column(with_results(settled_twin("fjord", 20, 6, lab=lab), "fjord", 20, 6, results), "influent.cod")
    assert 1.15 < moved[DAY // 2 :].mean() / usual[DAY // 2 :].mean() < 1.7


def test_grab_samples_bring_the_sludge_near_them_and_never_go_silent():
    twin, record = Twin(plant_of("highland", lab={"aerobic2.tss": {}}), None), record_of("highland", 4)
    first = take(twin, steps_of(record, stop=DAY))[-1].values["aerobic2.tss"]
    results = [
        twin.step(time, readings, [LabResult("aerobic2.tss", time - 3 * 3600, 1.5 * first)] * (n % DAY == 0))
        for n, (time, readings) in enumerate(steps_of(record, DAY, 3 * DAY + 8))
    ]
    assert results[-1].values["aerobic2.tss"] == pytest.approx(1.5 * first, rel=0.1)
    assert not any(result.faults for result in results)


def test_a_probes_offset_is_shown_and_a_result_can_be_corrected():
    readings = record_of("fjord", 20).readings["aerobic2.tss"]
    samples = [("aerobic2.tss", ago, readings[(6 - ago) * DAY - 1]) for ago in (1, 2, 3)]
    twin = settled_twin("fjord", 20, 6, lab={"aerobic2.tss": {}})
    last = with_results(twin, "fjord", 20, 6, [(name, ago, value - 600) for name, ago, value in samples], 40)[-1]
    assert last.values["aerobic2.tss_offset"] == pytest.approx(600, rel=0.05) and last.trust.doubts("aerobic2.tss")
    assert last.values["aerobic2.tss"] == pytest.approx(np.mean(readings[6 * DAY + 30 : 6 * DAY + 40]) - 600, rel=0.08)

    sampled = record_of("fjord", 20).times[6 * DAY - 1]
    again = [LabResult(name, int(sampled) - ago * SECONDS_A_DAY, value) for name, ago, value in samples]
    assert abs(twin.step(twin.time + 900, {}, again).values["aerobic2.tss_offset"]) < 60


def test_ammonium_that_the_twin_did_not_expect_is_a_finding():
    twin = settled_twin("fjord", 20, 6, lab={"effluent.nh4": {"composite": "24 h"}, "effluent.bod5": {}})
    assert with_results(twin, "fjord", 20, 6, [("effluent.nh4", 1, 15.0)], 1)[0].trust.doubts("nitrification")


def test_results_that_say_nothing_move_nothing():
    """A zero, and a sample from before its variable was in the plant file."""
    for variable, value in (("influent.cod", 0.0), ("influent.bod5", 150.0)):
        lab = {variable: {"composite": "24 h"}}
        without, with_it = (
            with_results(settled_twin("fjord", 20, 6, lab=lab), "fjord", 20, 6, results, 4)[-1].values
            for results in ([], [(variable, 5, value)])
        )
        assert with_it == without


def test_a_shift_is_not_counted_again_and_a_corrected_file_keeps_the_laboratorys_load():
    lab = {"effluent.no3": {}, "influent.cod": {"composite": "24 h"}}
    twin = settled_twin("fjord", 20, 6, lab=lab)
    results = [
        LabResult(name, twin.time - ago * SECONDS_A_DAY, value)
        for ago in (1, 2, 3, 4)
        for name, value in (("effluent.no3", 12.0), ("influent.cod", 450.0))
    ]
    twin.step(twin.time + 900, {}, results)
    shift = twin.outlook().shifts["effluent.no3"]
    twin.step(twin.time + 900, {}, results)
    assert shift > 3 and twin.outlook().shifts["effluent.no3"] == pytest.approx(shift, rel=0.01)

    influent = read_document(fleet.plant_file("fjord"))["influent"] | {"cod": "450 mg/L"}
    corrected = Twin.load(plant_of("fjord", lab=lab, influent=influent), twin.save(), None)
    steps = list(steps_of(record_of("fjord", 20), 6 * DAY + 2, 7 * DAY))
    as_it_was, now = (column(take(each, steps), "influent.cod")[-24:].mean() for each in (twin, corrected))
    assert now == pytest.approx(as_it_was, rel=0.1)


def test_a_probes_offset_ends_when_it_is_calibrated_or_no_longer_checked():
    readings = record_of("fjord", 20).readings["aerobic2.tss"]
    twin = settled_twin("fjord", 20, 6, lab={"aerobic2.tss": {}})
    samples = [("aerobic2.tss", ago / 2, readings[(12 - ago) * DAY // 2 - 1] - 600 * (ago > 3)) for ago in range(1, 11)]
    before = with_results(twin, "fjord", 20, 6, samples[3:], 1)[-1]
    assert before.values["aerobic2.tss_offset"] == pytest.approx(600, rel=0.05)

    unchecked = Twin.load(twin.plant, twin.save(), None)
    unchecked.restart_at(twin.time + 100 * SECONDS_A_DAY)
    assert unchecked.step(unchecked.time + 900, {}).values["aerobic2.tss_offset"] == 0
    calibrated = [
        LabResult(name, int(twin.time - 900 - ago * SECONDS_A_DAY), value) for name, ago, value in samples[:3]
    ]
    assert abs(twin.step(twin.time + 900, {}, calibrated).values["aerobic2.tss_offset"]) < 60


def test_a_probe_that_was_never_checked_has_no_certain_offset():
    twin = settled_twin("fjord", 20, 6, lab={"aerobic2.tss": {}})
    values = with_results(twin, "fjord", 20, 6, [], steps=1)[0].values
    assert values["aerobic2.tss_offset.hi"] > 0.1 * values["aerobic2.tss"] and values["aerobic2.tss_offset"] == 0

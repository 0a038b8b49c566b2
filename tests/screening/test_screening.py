import math

import pytest

from simulators.virtual import fleet
from tests.twins import DAY, column, record_of, rmse, settled_twin, steps_of, take
from twin.plant.loading import read_document

FIRST, STOP = 6 * DAY + 40, 6 * DAY + 64


def run(spoil, stop=STOP + 24):
    return take(settled_twin("lagoa", 9, 6), steps_of(record_of("lagoa", 9), 6 * DAY, stop, spoil))


def raised(results):
    return list(dict.fromkeys(fault[:2] for result in results for fault in result.faults))


@pytest.mark.parametrize(
    ("signal", "spoiled", "kinds"),
    [
        ("influent.flow", lambda value: 0.0, ["zero"]),
        ("aerobic2.airflow", lambda value: 0.0, ["zero"]),
        ("aerobic1.airflow", lambda value: 2 * value, ["spike", "jump"]),
        ("aerobic1.do", lambda value: 1.234, ["stuck"]),
        ("aerobic2.do", lambda value: 8.0 + value, ["spike", "jump"]),
        ("aerobic3.tss", lambda value: 0.5 * value, ["spike", "jump"]),
        ("blowers.power", lambda value: 0.0, ["zero"]),
        ("aerobic3.nh4", lambda value: -9999.0, ["range"]),
        ("aerobic3.nh4", lambda value: math.nan, ["quality"]),
        ("aerobic3.nh4", None, ["silent"]),
    ],
)
def test_a_fault_is_raised_left_out_and_taken_back(signal, spoiled, kinds):
    def spoil(position, readings):
        if FIRST <= position < STOP:
            value = readings.pop(signal)
            if spoiled:
                readings[signal] = spoiled(value)

    results = run(spoil)
    during = results[FIRST - 6 * DAY + 8 : STOP - 6 * DAY]
    assert raised(results) == [(signal, kind) for kind in kinds]
    assert all(signal not in result.measured for result in during)
    assert signal in results[-1].measured and not results[-1].faults
    truth = record_of("lagoa", 9).truth["aerobic2.alpha"][FIRST + 8 : STOP]
    assert rmse(column(during, "aerobic2.alpha"), truth) < 0.08 * truth.mean()


@pytest.mark.parametrize(("signal", "false"), [("aerobic2.do", 9.0), ("aerobic3.tss", 9000.0)])
def test_a_probe_that_comes_back_from_a_gap_far_too_high_is_left_out(signal, false):
    def spoil(position, readings):
        if FIRST <= position < STOP:
            del readings[signal]
        elif position >= STOP:
            readings[signal] += false

    results = run(spoil, stop=STOP + 8)
    assert raised(results) == [(signal, "silent"), (signal, "spike"), (signal, "jump")]
    assert all(signal not in result.measured for result in results[-8:])


def test_ammonium_that_has_risen_during_a_gap_is_believed():
    def spoil(position, readings):
        if FIRST <= position < STOP:
            del readings["aerobic3.nh4"]
        elif position >= STOP:
            readings["aerobic3.nh4"] += 12.0

    assert all("aerobic3.nh4" in result.measured for result in run(spoil, stop=STOP + 8)[-8:])


@pytest.mark.parametrize(("times_the_highest", "kinds"), [(1.5, []), (0.8, ["stuck"])])
def test_an_inflow_may_stand_at_its_pumps_limit_and_nowhere_else(times_the_highest, kinds):
    level = times_the_highest * record_of("lagoa", 9).truth["influent.flow"][: 6 * DAY].max()

    def spoil(position, readings):
        if position >= FIRST:
            readings["influent.flow"] = level

    assert [kind for signal, kind in raised(run(spoil)) if signal == "influent.flow"] == kinds


def test_a_drifting_probe_is_found():
    def drift(position, readings):
        readings["aerobic3.nh4"] += 1.5 * (position - 6 * DAY) / DAY

    assert raised(run(drift, stop=9 * DAY)) == [("aerobic3.nh4", "drift")]


@pytest.mark.parametrize(("name", "probe", "day"), [("metro", "lane4.nh4", 14), ("delta", "north3.nh4", 6)])
def test_a_drift_is_blamed_on_its_own_probe(name, probe, day):
    def drift(position, readings):
        readings[probe] += 1.5 * (position - day * DAY) / DAY

    results = take(settled_twin(name, day + 2, day), steps_of(record_of(name, day + 2), day * DAY, spoil=drift))
    assert raised(results) == [(probe, "drift")]


def test_new_setpoints_are_no_faults():
    virtual, twin = fleet.virtual_plant("fjord"), settled_twin("fjord", 20, 6)
    virtual.run(6 * DAY)
    results = []
    for setpoint in (4.0, 0.3, 2.0):
        virtual.set("aerobic1.do_setpoint", setpoint)
        virtual.set("aerobic2.do_setpoint", setpoint)
        results += take(twin, steps_of(virtual.run(24)))
    assert raised(results) == []


def test_a_storm_is_no_fault():
    record = record_of("fjord", 20)
    flow = record.truth["influent.flow"]
    assert flow[6 * DAY :].max() > 2 * flow.mean()
    assert (
        raised(take(settled_twin("fjord", 20, 6), steps_of(record, 6 * DAY, flow[6 * DAY :].argmax() + 7 * DAY))) == []
    )


def test_one_lost_source_is_one_alarm():
    document = read_document(fleet.plant_file("fjord"))
    on_mqtt = [name for name in document["signals"] if name.startswith("aerobic2")]
    signals = {
        name: table | ({"topic": name} if name in on_mqtt else {}) for name, table in document["signals"].items()
    }
    twin = settled_twin("fjord", 20, 6, signals=signals, mqtt={"url": "mqtt://127.0.0.1"})

    def lose(position, readings):
        for name in on_mqtt if position < 6 * DAY + 12 else ():
            del readings[name]

    results = take(twin, steps_of(record_of("fjord", 20), 6 * DAY, 6 * DAY + 16, lose))
    assert raised(results) == [("mqtt", "silent")] and not results[-1].faults


def test_a_shut_valve_and_a_probe_at_rest_are_no_faults():
    virtual, twin = fleet.virtual_plant("fjord"), settled_twin("fjord", 20, 6)
    virtual.run(6 * DAY)
    virtual.set("aerobic1.airflow", 0.0)
    rated = twin.plant.zones[twin.plant.zone_names.index("aerobic1")].diffusers.rated_airflow

    def at_rest(_, readings):
        readings["aerobic1.airflow"], readings["aerobic1.do"] = -0.15 * rated, 0.1

    faults = raised(take(twin, steps_of(virtual.run(32), spoil=at_rest)))
    assert not [fault for fault in faults if fault[0].startswith("aerobic1")]

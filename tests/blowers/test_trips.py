import numpy as np
import pytest

from simulators.blower_house import TrueHouse
from tests.blowers.houses import METERS, START, STEP, plant_with, record_of, take
from twin.blowers.house import BlowerHouse

AIR, DO = ("first.airflow", "last.airflow"), ("first.do", "last.do")
STOP = dict.fromkeys(AIR, 0.05) | {"blowers.power": 0.0}
NO_OXYGEN = dict.fromkeys(DO, 0.15)


def trips(plant, *spells, days=1, **true):
    """Each spell is its steps, and a factor by signal. Returns each trip's signal, first step and end."""
    air, _, readings = record_of(TrueHouse(plant, **true), days)
    readings |= {f"{zone}.do_setpoint": np.full(len(air[zone]), 2.0) for zone in air}
    for steps, factors in spells:
        for name in factors.keys() & readings.keys():
            readings[name][steps] *= factors[name]
    found = {fault[:3]: fault for _, faults in take(BlowerHouse(plant), readings, air) for fault in faults}
    assert all(fault.kind == "trip" for fault in found.values())
    return [
        (each.signal, (each.start - START) / STEP, each.end and (each.end - START) / STEP) for each in found.values()
    ]


def test_air_that_stops_while_oxygen_runs_out_is_a_trip():
    assert trips(plant_with(METERS), (slice(30, 36), STOP | NO_OXYGEN)) == [("blowers", 30, 36)]


def test_two_meters_are_enough_where_no_probe_shows_oxygen():
    assert trips(plant_with([name for name in METERS if name not in DO]), (slice(30, 36), STOP)) == [
        ("blowers", 30, 36)
    ]


def test_a_trip_lasts_through_a_restart_that_gives_too_little_air():
    half = dict.fromkeys((*AIR, *DO, "blowers.power"), 0.55)
    spells = (slice(30, 32), STOP | NO_OXYGEN), (slice(32, 35), half), (slice(35, 37), STOP | NO_OXYGEN)
    assert trips(plant_with(METERS), *spells) == [("blowers", 30, 37)]


@pytest.mark.parametrize(
    "factors",
    [
        dict.fromkeys(AIR, 0.0),  # the air meters fail
        {"blowers.power": 0.0},
        NO_OXYGEN,  # a shock load
        dict.fromkeys((*AIR, *DO, "blowers.power", "first.do_setpoint", "last.do_setpoint"), 0.4),  # it was asked for
        dict.fromkeys((*AIR, *DO, "blowers.power"), np.nan),
    ],
)
def test_what_is_no_trip(factors):
    assert trips(plant_with([*METERS, "first.do_setpoint", "last.do_setpoint"]), (slice(30, 36), factors)) == []


def test_air_that_goes_on_and_off_trips_only_when_it_is_overdue():
    plant = plant_with([*METERS, "first.running", "last.running"])
    pauses = np.flatnonzero(np.arange(96) % 8 >= 4)
    assert trips(plant, (pauses, STOP | NO_OXYGEN), days=2) == []
    ((signal, start, end),) = trips(plant, (pauses, STOP | NO_OXYGEN), (slice(120, 170), STOP | NO_OXYGEN), days=2)
    assert signal == "blowers" and 128 < start < 150 and end == 170


def test_a_machine_trips_when_none_takes_over_and_not_when_the_duty_rotates():
    assert trips(plant_with(), rotation=20) == []
    lost = dict.fromkeys((*AIR, *DO, "blowers.power"), 0.62) | {"b1.running": 0.0, "b1.power": 0.0}
    assert trips(plant_with(), (slice(24, 30), lost)) == [("b1", 24, 30)]

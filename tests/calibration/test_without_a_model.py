"""What the readings show by themselves: units, limits, setpoints, laws and the blowers' curve."""

import numpy as np
import pytest

from twin.calibration.changes import Explanation
from twin.calibration.controls import fitted_controls
from twin.calibration.draft import Draft
from twin.calibration.machinery import fitted_blowers, typical_values
from twin.calibration.record import Record
from twin.calibration.slips import slips_in
from twin.calibration.writing import applied
from twin.process.blowers import blower_power

HOURS = np.arange(14 * 24)
DAY = np.sin(2 * np.pi * HOURS / 24) + 0.3 * np.sin(HOURS / 17)
NOISE = np.random.default_rng(0).normal(0, 1, len(HOURS))


def fitted(finder, readings, control=None, grid=(), **influent):
    diffusers = {"submergence": "5 m", "sote": "30 %", "rated_airflow": "3000 Nm3/h", **dict(grid)}
    zone = {"name": "z", "volume": "6000 m3", "diffusers": diffusers} | ({"control": control} if control else {})
    readings = {"influent.flow": 500 + 100 * DAY} | readings
    draft = Draft.of({
        "name": "works",
        "influent": {"flow": "500 m3/h", "cod": "400 mg/L", "tkn": "45 mg/L"} | influent,
        "zones": [zone],
        "clarifier": {"area": "1500 m2", "depth": "4 m", "return_flow": "500 m3/h", "waste_flow": "8 m3/h"},
        "signals": {name: {} for name in readings},
    })  # fmt: skip
    found = list(finder(draft, Record(0, 3600, "UTC", readings)))
    return applied(draft, found).filed, [each.subject for each in found if isinstance(each, Explanation)]


@pytest.mark.parametrize(("signal", "readings", "unit"), [
    ("influent.flow", 24 * (500 + 100 * DAY), "m3/d"),
    ("z.airflow", (2600 + 400 * DAY) / 60, "Nm3/min"),
    ("z.tss", 3.2 + 0.1 * DAY, "g/L"),
    ("plant.temperature", 60 + DAY, "degF"),
    ("blowers.pressure", 560 + 10 * DAY, "mbar"),
])  # fmt: skip
def test_a_forgotten_unit_is_found(signal, readings, unit):
    plant, blamed = fitted(slips_in, {signal: readings})
    assert (plant.signals[signal].unit, blamed) == (unit, [signal])


def test_the_file_is_blamed_where_the_meter_fits_the_tanks():
    plant, _ = fitted(slips_in, {}, flow="12000 m3/h")
    assert (plant.signals["influent.flow"].unit, plant.influent.flow) == (None, pytest.approx(500, rel=0.05))


@pytest.mark.parametrize(("metered", "blamed"), [(10, []), (4, ["clarifier.waste_flow"])])
def test_a_pump_takes_its_meters_mean_and_a_wide_gap_is_told(metered, blamed):
    plant, told = fitted(typical_values, {"clarifier.waste_flow": np.full(len(HOURS), metered)})
    assert (plant.clarifier.waste_flow, told) == (metered, blamed)


def test_a_grid_at_rest_has_no_wrong_unit():
    assert fitted(slips_in, {"z.airflow": 5 * NOISE})[1] == []


def test_limits_are_where_the_air_rests_and_the_setpoint_is_where_it_does_not():
    wanted = 2400 + 1200 * DAY
    air = wanted.clip(1800, 3200)
    readings = {"z.airflow": air * (1 + 0.01 * NOISE), "z.do": 1.2 + (air - wanted) / 300 + 0.03 * NOISE}
    plant, blamed = fitted(fitted_controls, readings, {"kind": "do"}, {"min_airflow": "600 Nm3/h"})
    (zone,) = plant.zones
    assert (zone.diffusers.min_airflow, zone.diffusers.max_airflow) == pytest.approx((1800, 3200), rel=0.02)
    assert zone.control.setpoint.values == pytest.approx([1.2], abs=0.05)
    assert blamed == ["zones.z.diffusers.min_airflow", "zones.z.control.setpoint"]


def test_a_free_valve_shows_no_limit_and_one_part_of_a_schedule_is_mended():
    readings = {"z.airflow": 2400 * np.exp(0.2 * DAY + 0.1 * NOISE), "z.do": np.where(HOURS % 24 < 8, 1.0, 2.0)}
    control = {"kind": "do", "setpoint": {"8:00": "2 mg/L", "00:00": "1.6 mg/L"}}
    (zone,) = fitted(fitted_controls, readings, control)[0].zones
    assert (zone.diffusers.min_airflow, zone.diffusers.max_airflow) == (0, None)
    assert zone.control.setpoint.values == (1.0, 2.0)


def test_a_law_is_named_only_where_it_is_plain():
    ammonium, do, integral = 2 + DAY, [], 1.5
    for reading in ammonium:
        do.append(np.clip(integral + 0.7 * (reading - 2), 0.8, 2.4))
        integral += (do[-1] - integral) / 4

    def law(do):
        return fitted(fitted_controls, {"z.do": do + 0.03 * NOISE, "z.nh4": ammonium})[0].zones[0].control

    cascade = law(np.array(do))
    assert (cascade.kind, cascade.sensor) == ("ammonium", "z.nh4")
    assert (*cascade.setpoint.values, cascade.min_do, cascade.max_do) == pytest.approx((2, 0.8, 2.4), abs=0.15)
    assert law(np.full(len(HOURS), 1.6)).setpoint.values == pytest.approx([1.6], abs=0.02)
    assert law(2 - DAY) is None


@pytest.mark.parametrize("is_held", [True, False])
def test_the_blowers_curve_is_fitted(is_held):
    air = 2600 + 700 * DAY
    pressure = np.full(len(air), 62.0) if is_held else 5 * 9.81 + 12 * (air / 3000) ** 2
    power = blower_power(fitted(slips_in, {})[0], air, pressure=pressure) * 0.7 / 0.6
    blowers = fitted(fitted_blowers, {"z.airflow": air, "blowers.pressure": pressure, "blowers.power": power})[
        0
    ].blowers
    assert (blowers.efficiency, blowers.pressure, blowers.pressure_loss) == (0.6, *((62, 7) if is_held else (None, 12)))

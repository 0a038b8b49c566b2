"""No part of a forecast or an answer exceeds its total, whatever the sensors say."""

import numpy as np
import pytest

from tests.twins import DAY, record_of, settled_twin, steps_of, take
from twin.forecasting import outcomes
from twin.forecasting.whatif import answer
from twin.plant.permit import Limit

EFFLUENT = ("nh4", "no3", "tin", "tkn", "tn", "bod5", "cod", "tss")
WITHIN = [
    *(("effluent.nh4", f"effluent.{total}") for total in ("tin", "tkn")),
    *((f"effluent.{part}", "effluent.tn") for part in ("tin", "tkn")),
    *(("effluent.no3", "effluent.tin"), ("effluent.bod5", "effluent.cod")),
]
ZONES = ("aerobic1", "aerobic2", "aerobic3")


def assert_balanced(values):
    assert all(np.isfinite(each).all() and (each >= 0).all() for each in values.values())
    nh4, no3, tin, tkn, tn = (values[f"effluent.{name}"] for name in EFFLUENT[:5])
    np.testing.assert_allclose([tin, tn], [nh4 + no3, tkn + no3])
    assert all((values[part] <= values[total] + 1e-9).all() for part, total in WITHIN)


@pytest.mark.parametrize("seed", range(3))
def test_with_wild_readings(seed):
    random, twin = np.random.default_rng(seed), settled_twin("lagoa", 9, 6, forecast_every=3600)

    def spoil(_, readings):
        for name in random.choice(sorted(readings), 4):
            readings[name] *= random.choice([0.0, np.nan, random.lognormal(sigma=1.5)])

    results = take(twin, steps_of(record_of("lagoa", 9), 6 * DAY, 6 * DAY + 24, spoil))
    for series in (result.forecast.series for result in results if result.forecast):
        assert_balanced({name: band.value for name, band in series.items()})
        assert series["plant.airflow"].value == pytest.approx(sum(series[f"{zone}.airflow"].value for zone in ZONES))
        assert all(
            ((band.lo >= 0) & (band.lo <= band.value) & (band.value <= band.hi)).all() for band in series.values()
        )
        for part, total in (*WITHIN, ("influent.nh4", "influent.tkn"), ("aerobic1.airflow", "plant.airflow")):
            assert (np.array(series[part]) <= np.array(series[total]) + 1e-9).all(), part
        assert max(series[f"{zone}.alpha"].hi.max() for zone in ZONES) <= 1

    outlook = twin.outlook()
    future = outlook.future(2 * DAY, 16)
    future.inputs.zones.do_setpoint *= random.uniform(0.1, 2)
    terms = outcomes.terms_of(outlook, 2 * DAY, [Limit(f"effluent.{name}", "peak", 10) for name in EFFLUENT])
    assert_balanced(outcomes.run(outlook, future, terms))


def test_an_answers_air_is_that_of_its_zones():
    found = answer(settled_twin("lagoa", 9, 6).outlook(), {"horizon": "6 h", "set": {"aerobic1.airflow": 900}})
    for side in ("baseline", "scenario"):
        air = {name: np.array(curve["value"]) for name, curve in found["series"][side].items()}
        assert air["plant.airflow"] == pytest.approx(sum(air[f"{zone}.airflow"] for zone in ZONES), abs=0.01)
    assert air["aerobic1.airflow"] == pytest.approx(900)


def test_every_variable_that_a_limit_can_name_is_calibrated():
    twin = settled_twin("lagoa", 9, 6, forecast_every=3600)
    series = take(twin, steps_of(record_of("lagoa", 9), 6 * DAY, 6 * DAY + 4))[-1].forecast.series
    outlook, names = twin.outlook(), [f"effluent.{name}" for name in EFFLUENT]
    terms = outcomes.terms_of(outlook, DAY, [Limit(name, "peak", 10) for name in names])
    course = outcomes.run(outlook, outlook.future(DAY), terms)
    for name in names:
        assert course[name][3::4].mean(axis=1) == pytest.approx(series[name].value), name

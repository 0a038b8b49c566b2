"""What no sensor sees."""

import numpy as np
import pytest

from tests.twins import DAY, column, plant_of, record_of, steps_of, take
from twin.core import Twin
from twin.estimation.estimator import Estimator
from twin.estimation.forcing import COD, FLOW, NH4


def test_a_pump_can_stop_but_the_sewage_keeps_some_strength():
    estimator = Estimator(plant_of("fjord"))
    inputs, drivers = estimator.filed_model.inputs(1), np.zeros((2, len(estimator.drivers), 1))
    drivers[:, [FLOW, COD, NH4]] = -3.0
    estimator.forcing.apply(inputs, drivers, estimator.unknowns.centre[:, None], np.zeros((2, 1)))
    assert not inputs.influent.flow.any()
    np.testing.assert_allclose(inputs.influent.water.s_nh, 0.1 * estimator.plant.influent.ammonium)


def test_unmeasured_nitrate_has_an_interval_that_holds_and_a_limit_on_it_is_doubted():
    record = record_of("prairie", 4)
    twin = Twin(plant_of("prairie", limits={"effluent.tn": {"daily_mean": "10 mg/L"}}), forecast_every=None)
    results = take(twin, steps_of(record))[2 * DAY :]
    truth = record.truth["effluent.no3"][2 * DAY :]
    assert np.mean((column(results, "effluent.no3.lo") < truth) & (truth < column(results, "effluent.no3.hi"))) > 0.9
    assert twin.trust.level == "limited" and twin.trust.doubts("effluent.tn")


def test_a_lasting_error_does_not_take_all_the_ammonium_out_of_the_effluent():
    estimator = Estimator(plant_of("fjord", lab={"effluent.nh4": {"composite": "24 h"}}))
    variables, row = estimator.variables, estimator.variables.rows["effluent.nh4"]
    values, unknown = np.ones((len(variables.names), 3)), np.zeros((len(estimator.unknowns.names), 3))
    values[row] = 0.2, 6.0, 0.2
    unknown[estimator.unknowns.rows["effluent.nh4_discrepancy"]] = -0.3, -0.3, 0.3
    np.testing.assert_allclose(variables.with_discrepancies(values, unknown)[row], [0.08, 5.714, 0.5], rtol=1e-3)


def test_a_bound_from_the_effluent_can_teach_the_inhibition_also_on_a_plant_with_phosphorus():
    influent = {"flow": "18000 m3/d", "cod": "400 mg/L", "tkn": "50 mg/L", "tp": "7 mg/L"}
    layout = Estimator(plant_of("fjord", influent=influent)).belief.layout
    untaught = {layout.names[row] for row in layout.keys[: layout.load_causes]}
    assert {"influent.strength_swing", "influent.cod_swing", "influent.nh4_swing", "influent.nh4_load"} <= untaught
    assert "influent.po4_swing" in layout.names and "nitrification.inhibition" not in untaught


def test_air_that_switches_between_two_runs_is_not_extrapolated():
    variables = Estimator(plant_of("fjord")).variables
    switching, steady = variables.rows["aerobic1.airflow"], variables.rows["aerobic2.airflow"]
    values, unread = np.full((len(variables.names), 2), 1000.0), np.ones(len(variables.names), bool)
    values[switching, 0], values[steady, 0] = 0.0, 900.0
    runs = variables.scaled(values)
    slopes = runs[:, 1] - runs[:, 0]
    scaled, variances = runs[:, 0] + 4 * slopes, (2 * slopes) ** 2
    variables.keep_to_the_runs(scaled, variances, runs, unread)
    band = variables.band(scaled, variances, ~unread)
    assert band[switching, 0] == pytest.approx(2000, rel=0.1) and band[switching, 2] < 4500
    assert band[steady, 0] > 1300

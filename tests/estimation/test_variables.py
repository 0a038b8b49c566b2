"""From the model's values to those that are published."""

import numpy as np
import pytest

from tests.twins import plant_of
from twin.estimation.estimator import Estimator
from twin.estimation.forcing import load_departures


@pytest.fixture(scope="module")
def lagoa():
    return Estimator(plant_of("lagoa"))


def test_the_filters_scale_can_be_undone(lagoa):
    values = np.random.default_rng(0).uniform(0, 50, (len(lagoa.variables.names), 3))
    np.testing.assert_allclose(lagoa.variables.unscaled(lagoa.variables.scaled(values)), values)


def test_totals_follow_their_parts_whatever_the_update_did(lagoa):
    variables = lagoa.variables
    for seed in range(20):
        band = np.sort(np.random.default_rng(seed).uniform(-5, 20, (len(variables.names), 3)))[:, [1, 0, 2]]
        variables.make_possible(band)
        value = dict(zip(variables.names, band[:, 0], strict=True))
        assert value["effluent.tin"] == pytest.approx(value["effluent.nh4"] + value["effluent.no3"])
        assert value["effluent.tin"] <= value["effluent.tn"] and value["influent.nh4"] <= value["influent.tkn"]
        assert value["plant.airflow"] == pytest.approx(sum(value[f"aerobic{n}.airflow"] for n in (1, 2, 3)))
        assert (
            0 <= value["aerobic1.alpha"] <= 1 and (band[:, 1] <= band[:, 0]).all() and (band[:, 0] <= band[:, 2]).all()
        )


def test_the_last_zones_discrepancy_reaches_the_effluent_and_an_earlier_ones_does_not(lagoa):
    def reached(unknown):
        return {
            lagoa.variables.names[row]
            for row in lagoa.variables.discrepancies[:, lagoa.unknowns.rows[unknown]].nonzero()[0]
        }

    in_effluent = {f"effluent.{name}" for name in ("nh4", "tin", "tkn", "tn")}
    assert reached("aerobic3.nh4_discrepancy") == {"aerobic3.nh4", *in_effluent}
    assert reached("anoxic2.no3_discrepancy") == {"anoxic2.no3"}


def test_the_zones_share_one_oxygen_demand(lagoa):
    rated = np.array([zone.diffusers.rated_airflow for zone in lagoa.plant.aerated_zones])
    np.testing.assert_allclose(rated @ lagoa.forcing.demands, 0, atol=1e-9)


def test_alpha_answers_to_a_change_of_load_and_then_gets_used_to_it():
    drivers = np.tile(np.array([0.2, 0.1])[:, None], (30 * 96, 1, 1))
    departures = load_departures(drivers, np.zeros((2, 1)), 900)[:, 0]
    assert departures.max() == pytest.approx(0.3, rel=0.15) and departures[-1] == pytest.approx(0, abs=1e-3)

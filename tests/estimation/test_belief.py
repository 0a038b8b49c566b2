"""The mean and covariance, carried by runs whose model is a known linear map."""

import numpy as np
import pytest

from tests.twins import DAY, plant_of, settled_twin
from twin.estimation.estimator import Estimator
from twin.estimation.kalman import Causes


@pytest.fixture
def estimator():
    estimator = Estimator(plant_of("highland"))
    estimator.start(None)
    return estimator


def spread(belief, name):
    row = belief.layout.names.index(name)
    return np.sqrt(belief.covariance[row, belief.layout.leaders[row]])


def test_runs_carry_the_covariance_as_a_linear_model_would(estimator):
    belief, names = estimator.belief, estimator.belief.layout.names
    source, target = names.index("kinetics.b_h"), names.index("kinetics.k_h")
    before = spread(belief, "kinetics.b_h"), spread(belief, "kinetics.k_h")
    belief.spread_runs()
    belief.runs[target] += 2 * belief.runs[source]
    belief.correct(Causes.standard(len(belief.layout.keys)))
    assert spread(belief, "kinetics.k_h") == pytest.approx(np.hypot(2 * before[0], before[1]), rel=1e-4)
    assert belief.covariance[target, belief.layout.leaders[source]] == pytest.approx(2 * before[0] ** 2, rel=1e-4)


def test_without_readings_an_unknown_keeps_its_prior_and_forgets_at_its_pace(estimator):
    belief, unknowns, name = estimator.belief, estimator.unknowns, "plant.alpha_swing"
    row = unknowns.rows[name]
    belief.mean[row] = 0.3
    for _ in range(DAY):
        belief.wander()
    assert spread(belief, name) == pytest.approx(unknowns.spread[row])
    assert belief.mean[row] == pytest.approx(0.3 * np.exp(-86_400 / unknowns.memory[row]))


def test_a_constant_that_no_sensor_sees_keeps_its_spread():
    """Lagoa has a solids probe, and none that sees how the sludge settles."""
    estimator = settled_twin("lagoa", 9, 6)._parts.tracker.estimator
    left = {
        name: spread(estimator.belief, name) / estimator.unknowns.spread[estimator.unknowns.rows[name]]
        for name in ("clarifier.settleability", "plant.alpha_level")
    }
    assert left["clarifier.settleability"] == pytest.approx(1, abs=0.02) and left["plant.alpha_level"] < 0.7


def test_samples_have_the_mean_and_the_spread_and_are_possible(estimator):
    belief, row = estimator.belief, estimator.unknowns.rows["influent.cod_load"]
    plants = belief.sample(64)
    np.testing.assert_allclose(plants.mean(axis=1), belief.mean, atol=1e-9)
    assert plants[row].std() == pytest.approx(spread(belief, "influent.cod_load"), rel=0.01)
    assert (plants[belief.layout.is_amount] >= 0).all() and (belief.sample(1)[:, 0] == belief.mean).all()


def test_no_correction_makes_a_concentration_negative_or_absurd(estimator):
    belief, count = estimator.belief, len(estimator.belief.layout.keys)
    before = belief.mean[belief.layout.is_amount]
    belief.spread_runs()
    belief.correct(Causes(1e3 * np.random.default_rng(0).standard_normal(count), np.eye(count)))
    after = belief.mean[belief.layout.is_amount]
    assert (after >= 0.099 * before).all() and (after <= 2 * before + 5).all()

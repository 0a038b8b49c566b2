"""The update, on small cases whose answers are known."""

import numpy as np
import pytest
from scipy.stats import truncnorm

from twin.estimation import kalman
from twin.estimation.balances import Balances
from twin.estimation.kalman import Causes, Evidence


def evidence(effects, innovations, variances):
    return Evidence(*(np.array(each, dtype=float) for each in (effects, innovations, variances)))


def test_one_reading_of_one_cause():
    causes = kalman.update(Causes.standard(1), evidence([[2.0]], [3.0], [4.0]))[0]
    assert (causes.mean.item(), causes.covariance.item()) == pytest.approx((0.75, 0.5))


def test_readings_one_by_one_give_what_they_give_together():
    both = evidence(np.random.default_rng(0).standard_normal((2, 3)), [0.5, -1.0], [0.3, 0.2])
    causes = Causes.standard(3)
    for reading in ([0], [1]):
        causes = kalman.update(causes, Evidence(*(each[reading] for each in both)))[0]
    for own, together in zip(causes, kalman.update(Causes.standard(3), both)[0], strict=True):
        np.testing.assert_allclose(own, together)


def test_a_wild_reading_moves_less_than_a_surprising_one():
    wild, surprising = (kalman.update(Causes.standard(1), evidence([[1]], [x], [1]))[0].mean.item() for x in (100, 4))
    assert surprising == pytest.approx(2) and wild < 0.02


def test_a_surprise_is_put_down_to_what_can_leap():
    surprise, shocks = evidence([[0.1, 0.1]], [2.0], [0.01]), np.array([[0.0], [1.0]])
    steady, leapt = kalman.update(Causes(np.zeros(2), kalman.leaps(surprise, shocks)), surprise)[0].mean
    assert 0.1 * (steady + leapt) > 1.9 and leapt > 30 * steady
    assert (kalman.leaps(evidence([[0.1, 0.1]], [0.2], [0.01]), shocks) == np.eye(2)).all()


@pytest.mark.parametrize(("innovation", "sign"), [(0.1, -1), (2.5, 1)])
def test_noise_is_scored_by_whether_the_readings_needed_it(innovation, sign):
    found = evidence([[1.0]], [innovation], [1.0])
    score, seen = kalman.noise_scores(found, np.array([[0.5]]), np.eye(1))
    assert np.sign(score.item()) == sign and seen.item() == pytest.approx(0.5)


@pytest.mark.parametrize("ceiling", [-2.0, 0.0, 1.5])
def test_a_reading_at_the_end_of_its_range_cuts_the_normal_distribution_there(ceiling):
    innovation, added = kalman.at_least(ceiling, 1.0)
    assert innovation / (1 + added) == pytest.approx(truncnorm.mean(ceiling, np.inf))
    assert 1 - 1 / (1 + added) == pytest.approx(truncnorm.var(ceiling, np.inf))


def test_two_stages_give_what_one_update_gives():
    whole = evidence(np.random.default_rng(1).standard_normal((2, 5)), [0.5, -1.0], [0.3, 0.2])
    of_slow, of_fast = whole.effects[:, :2], whole._replace(effects=whole.effects[:, 2:])
    fast, gain, precision = kalman.update(Causes.standard(3), of_fast)
    balances = Balances(readings=4, slow_rows=2)
    balances.add(np.array([1, 3]), precision, whole.innovations, of_slow)
    staged = kalman.update(kalman.with_slow_causes(fast, -gain @ of_slow), balances.close(np.eye(2, 5)))[0]
    for own, together in zip(staged, kalman.update(Causes.standard(5), whole)[0], strict=True):
        np.testing.assert_allclose(own, together, atol=1e-12)
    assert balances.close(np.eye(2, 5)) is None


def test_an_error_that_follows_the_time_of_day_teaches_nothing():
    """Step by step, this error would look like a slow unknown that is off by 2 in 3."""
    balances = Balances(readings=1, slow_rows=1)
    for wave in np.sin(np.linspace(0, 2 * np.pi, 96, endpoint=False)):
        balances.add(np.array([0]), np.eye(1), np.array([2 * wave]), np.array([[1 + wave]]))
    assert kalman.update(Causes.standard(1), balances.close(np.eye(1)))[0].mean.item() == pytest.approx(0, abs=1e-9)

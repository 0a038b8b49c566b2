import numpy as np

from twin.estimation.history import KEPT, History
from twin.learning.regression import Regression
from twin.learning.rhythms import Rhythms

random = np.random.default_rng


def test_history_keeps_the_latest_rows():
    history = History(["n"], 3600)
    for n in range(3000):
        history.append(np.array([n]))
    np.testing.assert_array_equal(history.column("n"), np.arange(3000 - KEPT // 3600, 3000))


def test_regression_finds_the_few_features_that_matter():
    features = random(0).standard_normal((1500, 40))
    target = np.sin(2 * features[:, :1]) + features[:, 1:2] * features[:, 2:3]
    model, errors = Regression(), []
    for _ in range(3):
        model.fit(features[:1200], target[:1200])
        errors.append(np.std(model.predict(features[1200:]) - target[1200:]))
    assert errors[-1] < 0.6 * errors[0]


def test_storms_at_one_hour_of_the_night_are_no_rhythm_and_fade():
    local = 900.0 * np.arange(96 * 16)
    daily = 0.3 * np.sin(2 * np.pi * local / 86_400)
    rain = sum(np.where(local >= start, np.exp((start - local) / 28_800), 0) for start in local[[380, 765, 1050, -100]])
    rhythms = Rhythms(1, 900)
    rhythms.fit(local[:-96], (daily + rain)[:-96, None])
    plain_mean = (daily + rain)[:-96].reshape(-1, 96).mean(axis=0)
    assert np.std(rhythms.shape(local)[:, 0] - daily) < np.std(plain_mean - daily[:96])
    np.testing.assert_allclose(
        rhythms.continuation(local, (daily + rain)[:-96, None])[:48, 0], (daily + rain)[-96:-48], atol=0.2
    )

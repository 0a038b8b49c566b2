import pytest

from twin.calibration.scores import Course, Score, is_refuted


@pytest.mark.parametrize(
    ("scores", "is_worse"),
    [
        ([Score(7, 20, 2), Score(200, 150, 100)], True),
        ([Score(3, 8, 1), Score(4000, 400, 500), Score(2, 0.5, 1)], False),  # one signal pays for the others
        ([Score(0.01, 0.03, 1)], False),  # far within its own scatter
        ([None], False),
    ],
)
def test_a_fit_is_refuted_if_it_does_clearly_worse_on_the_unseen_days(scores, is_worse):
    assert is_refuted([Course("signal", None, None, None, score) for score in scores]) == is_worse

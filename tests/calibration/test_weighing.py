"""Two sensors that one unknown moves alike."""

import numpy as np
import pytest

from twin.calibration.suspects import Clue, Suspect
from twin.calibration.weighing import Linear, Scales


def stories(misses, *suspects):
    """Each suspect comes with its effect on the sensors."""
    effects = np.array([effect for _, effect in suspects], dtype=float).T
    linear = Linear(np.array(misses), np.full((2, 1), 0.15), effects, 0.03**2 * np.eye(2))
    return Scales(linear, [suspect for suspect, _ in suspects]).stories()


def meter(name, *clues):
    return Suspect(name, "scale", 0.02, (("signals", name, "scale"),), clues=clues)


def test_what_the_unknowns_can_explain_blames_nobody():
    chance, story = stories([0.2, 0.2], (meter("a"), [1, 0]), (meter("b"), [0, 1]))[0]
    assert (story.suspects, chance > 0.95) == ((), True)


def test_one_plain_error_is_found_with_its_size_and_doubt():
    chance, story = stories([0.8, 0.1], (meter("a"), [1, 0]), (meter("b"), [0, 1]))[0]
    assert (story.suspects, chance > 0.8) == ((0,), True)
    assert (story.sizes[0], story.covariance[0, 0] ** 0.5) == pytest.approx((0.7, 0.03 * 2**0.5), abs=0.01)


def test_causes_with_the_same_effect_share_the_chance_until_a_clue_parts_them():
    (first, _), (second, _), *_ = stories([0.7, 0], (meter("a"), [1, 0]), (meter("b"), [1, 0]))
    assert first == pytest.approx(second)
    chance, story = stories([0.7, 0], (meter("a"), [1, 0]), (meter("b", Clue(0.7, 0.1)), [1, 0]))[0]
    assert (story.suspects, chance > 0.8) == ((1,), True)

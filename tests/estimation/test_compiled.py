"""The filter's compiled loops."""

import numpy as np
import pytest

from twin.estimation.compiled import is_finite


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_a_loop_sees_what_is_no_number(value):
    values = np.ones((5, 16))
    assert is_finite(values)
    values[3, 7] = value
    assert not is_finite(values)


@pytest.mark.parametrize("values", [np.ones(4), np.ones((4, 4), dtype=int), np.ones((4, 4))[:, ::2]])
def test_a_loop_refuses_an_array_that_it_would_misread(values):
    with pytest.raises(TypeError):
        is_finite(values)

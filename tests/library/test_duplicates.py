import numpy as np
import pytest

import parsimo


def added(*values):
    return parsimo.Study([(0, 1)], budget=3).add([[0.5]] * len(values), values)


@pytest.mark.parametrize(
    "values", [(0.0, 1e-17), (1.23456789, float(np.float32(1.23456789))), (0.250485459975, 0.2505)]
)
def test_repeats_that_differ_by_rounding_are_one_result(values):
    assert added(*values) == 1


@pytest.mark.parametrize("values", [(0.0, 1e-9), (1e-17, 2e-17), (1.234567, 1.234571), (0.2503, 0.25)])
def test_repeats_that_differ_by_more_are_refused(values):
    with pytest.raises(parsimo.InputError, match="noisy"):
        added(*values)

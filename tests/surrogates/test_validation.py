import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import LeaveOneOut, cross_val_predict

from parsimo.surrogates import (
    RBF,
    Polynomial,
    correlation,
    cross_validation_error,
    holdout_error,
    nearest,
    rmse,
    split,
)

X = np.random.default_rng(0).random((30, 2))
Y = X[:, 0] * X[:, 1] + X[:, 1] ** 2


@pytest.mark.parametrize("unit", [1e-250, 1, 1e250])
def test_rmse_and_correlation_hold_at_any_scale(unit):
    true, predicted = unit * np.array([1.0, 2, 3, 4]), unit * np.array([1.0, 3, 2, 4])
    assert rmse(true, predicted) / unit == pytest.approx(math.sqrt(0.5))
    assert correlation(true, predicted) == pytest.approx(0.8)


def test_measures_answer_for_bad_input():
    assert rmse([], []) == rmse([1.0], [math.nan]) == math.inf
    assert correlation([], []) == correlation([1, 1], [1, 2]) == correlation([1, 2], [1, math.inf]) == 0
    with pytest.raises(ValueError, match="shape"):
        rmse([1, 2], [[1], [2]])


def test_leave_one_out_agrees_with_scikit_learn():
    expected = rmse(Y, cross_val_predict(LinearRegression(), X, Y, cv=LeaveOneOut()))
    assert cross_validation_error(LinearRegression(), X, Y, folds=100) == pytest.approx(expected)


def test_validation_tells_the_right_model_from_one_that_only_interpolates():
    rng = np.random.default_rng(0)
    assert holdout_error(Polynomial(), X, Y, rng=rng) < 1e-9 < 1e-3 < holdout_error(RBF(), X, Y, rng=rng)
    assert cross_validation_error("pr", X, Y) < 1e-9 < 1e-3 < cross_validation_error(RBF(), X, Y, rng=rng)


@pytest.mark.parametrize("count", [0, 1])
def test_too_few_rows_have_an_infinite_error(count):
    assert holdout_error(RBF(), X[:count], Y[:count], rng=np.random.default_rng(0)) == math.inf
    assert cross_validation_error(RBF(), X[:count], Y[:count]) == math.inf


@settings(derandomize=True, database=None)
@given(st.integers(2, 50), st.floats(0.01, 0.99))
def test_a_split_uses_each_row_once_and_leaves_neither_side_empty(count, share):
    train, test = split(count, share, np.random.default_rng(0))
    assert sorted([*train, *test]) == list(range(count))
    assert 0 < len(test) < count
    assert abs(len(test) - share * count) <= 1


@settings(derandomize=True, database=None)
@given(arrays(float, (12, 2), elements=st.integers(0, 3)), arrays(bool, 12), st.integers(0, 14))
def test_nearest_is_a_stable_sort_by_distance(x, among, count):
    expected = sorted(np.flatnonzero(among), key=lambda row: ((x[row] - 1) ** 2).sum())[:count]
    assert nearest(x, [1, 1], count, among=among).tolist() == expected

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from parsimo.search import crowded_cost, crowding_distance, dominates, nondomination_rank

shapes = st.tuples(st.integers(1, 12), st.integers(1, 4))
values = st.sampled_from([-1.7e308, -1.0, 0.0, 1.0, 2.0, 1.7e308])


@settings(derandomize=True, max_examples=100, deadline=None)
@given(arrays(float, shapes, elements=values, fill=st.nothing()))
def test_a_front_lies_one_behind_the_last_that_dominates_it(objectives):
    rank, cost = nondomination_rank(objectives), crowded_cost(objectives)
    for row, own in enumerate(objectives):
        better = dominates(objectives, own)
        assert rank[row] == rank[better].max(initial=-1) + 1
        assert np.all(cost[better] < cost[row])


def test_infeasible_rows_follow_by_violation_and_failures_come_last():
    objectives = np.array([[np.nan, np.nan], [0, 0], [5, 5], [0, 0], [6, 6], [np.nan, np.nan]])
    violation = np.array([np.nan, 2, 0, 1, 0, 0])
    assert nondomination_rank(objectives, violation).tolist() == [4, 3, 0, 2, 1, 4]
    assert crowded_cost(objectives, violation).argsort(kind="stable").tolist() == [2, 4, 3, 1, 0, 5]


def test_all_failed_rows_tie():
    assert np.ptp(crowded_cost(np.full((3, 2), np.nan))) == 0


def test_crowding_distance_sums_the_gaps_between_neighbours():
    front = np.array([[1, 6], [0, 10], [4, 0], [3, 5.0]])
    assert crowding_distance(front) == pytest.approx([3 / 4 + 5 / 10, np.inf, np.inf, 3 / 4 + 6 / 10])
    assert crowded_cost(front).argsort(kind="stable").tolist() == [1, 2, 3, 0]


def test_a_goal_without_extent_adds_no_distance():
    assert crowding_distance(np.array([[0, 7], [1, 7], [2, 7.0]])).tolist() == [np.inf, 1, np.inf]
    assert crowding_distance(np.empty((0, 2))).shape == (0,)


def test_nan_neither_dominates_nor_is_dominated():
    assert not dominates(np.array([np.nan, 0]), np.array([1, 1]))
    assert not dominates(np.array([0, 0]), np.array([np.nan, 1]))


def test_lists_are_compared_goal_by_goal():
    assert not dominates([1, 5], [2, 1])
    assert nondomination_rank([[1, 5], [2, 1], [2, 5]], [0, 0, 0]).tolist() == [0, 0, 1]
    with pytest.raises(ValueError, match="shape"):
        crowded_cost([1, 2])

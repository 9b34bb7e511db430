import math
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import bowl

import parsimo

SENTINELS = [1e30, 1e20, 9.99e37, 1.797e308, sys.float_info.max, 1e10, float(np.float32(1e30)), 3.403e38]
sentinels = st.sampled_from([sign * each for each in SENTINELS for sign in (1, -1)])


def told(values):
    with parsimo.Study([(0, 1)], budget=len(values), method="random", seed=1) as study:
        for value in values:
            study.tell(study.ask().id, value)
        return study.result()


def failed(result):
    return [trial.outputs["objective"] for trial in result.history if trial.status == "failed"]


@settings(max_examples=60)
@given(
    st.lists(st.integers(1, 9999), min_size=1, max_size=14, unique=True),
    sentinels,
    st.integers(1, 9),
    st.data(),
)
def test_a_sentinel_is_a_failure_whenever_and_however_often_it_comes(numbers, sentinel, count, data):
    true = [number / 101 for number in numbers]
    result = told(data.draw(st.permutations(true + [sentinel] * count)))
    assert failed(result) == [sentinel] * count
    assert result.fun == min(true)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([1e20, 2.5, -1e30, 1e30, 3.5], [1e20, -1e30, 1e30]),
        ([-9999, 1.5, 2.5, 3.5], [-9999]),
        ([0.1, -9999, 61, 12.5, -9999, 30], [-9999] * 2),
        ([0.1, 9999, 2400, 12.5, 700], []),
        ([-4.2e25, 1.5, 2.5, 3.5, -4.2e25], [-4.2e25] * 2),
        ([1.1e23, 1e23, 1e30, 3e23], [1e30]),
        ([1, 10, 100, -1e30], [-1e30]),
        ([-1e30], [-1e30]),
        ([-1e10] * 3, [-1e10] * 3),
        ([1e23] * 3 + [0], []),
        ([2e11] * 3, []),
        ([1e30, 2e30, 5e30], []),
        ([2e11, 2e11, 1.1e6, 1.2e6, 1.3e6], []),
        ([0, 0, 0, 1e23, 1e23], []),
        ([1, 1e12, 1e12, 1, 1], []),
        ([1e16, 1e20, 1e16, 1e20], []),
        ([1.5, 2.5, 3.5, 1e10 + 1, 1e10 + 2], []),
        ([1.5, 2.5, 3.5, 1e12, 4e11], []),
        ([1.5, 2.5, 3.5, 4.2e25], []),
        ([1.5, 2.5, 3.5, 99000], []),
        ([3e2, 5e11, 7e21, 1e30], []),
        ([1e12, 1e2, 10, 1], []),
    ],
)
def test_what_is_a_sentinel_and_what_is_only_large(values, expected):
    assert failed(told(values)) == expected


@pytest.mark.parametrize(
    "objective",
    [
        lambda x: -(10 ** (30 * x[0])),
        lambda x: math.exp(90 * x[0]),
        lambda x: -1e12 if x[0] > 0.7 else -1.0,
        lambda x: bowl(x) + 1e12 * max(x[0] - 0.5, 0),
    ],
    ids=["decades", "exp", "step", "penalty"],
)
def test_a_search_among_large_true_values_has_no_failure(objective):
    result = parsimo.minimize(objective, [(0, 1)] * 2, x0=[1, 0.5], budget=25, seed=1)
    assert failed(result) == []


def test_values_near_the_largest_number_are_searched_like_any_other():
    result = parsimo.minimize(lambda x: 1e300 * (1 + bowl(x)), [(0, 1)] * 2, budget=25, seed=1)
    assert result.x == pytest.approx([0.3, 0.3], abs=0.01)


def holed(x):
    return -1e10 if x[0] > 0.45 else bowl(x)


def test_a_first_run_with_a_sentinel_reaches_no_target(tmp_path):
    result = parsimo.minimize(holed, [(0, 1)] * 2, x0=[1, 1], target=1e-4, budget=60, seed=1, study=tmp_path)
    assert result.message == "The target is reached."
    assert 0 <= result.fun <= 1e-4
    loaded = parsimo.load(tmp_path)
    assert loaded.fun == result.fun
    assert "objective gave -1e+10, a sentinel" in loaded.history[0].reason


@pytest.mark.parametrize("method", ["auto", "ga"])
def test_a_study_with_sentinels_resumes_exactly(tmp_path, method):
    def run(**options):
        return parsimo.minimize(holed, [(0, 1)] * 2, x0=[1, 1], budget=12, seed=1, method=method, **options)

    for _ in range(12):
        broken = run(study=tmp_path, callback=lambda _: True)
    assert [each.x.tolist() for each in broken.history] == [each.x.tolist() for each in run().history]


@pytest.mark.parametrize(
    "call",
    [
        lambda f, **options: parsimo.least_squares(f, [(0, 1)], **options),
        lambda f, **options: parsimo.minimize(f, [(0, 1)], combine=np.min, **options),
        lambda f, **options: parsimo.minimize(
            lambda x: (-x[0], f(x) - 5), [(0, 1)], n_constraints=2, **options
        ),
    ],
    ids=["residuals", "parts", "constraints"],
)
def test_a_sentinel_in_an_array(call):
    result = call(
        lambda x: np.array([x[0] - 1, -1e20 if x[0] > 0.6 else x[0] / 9]), x0=[1], budget=10, seed=1
    )
    assert [each.status == "failed" for each in result.history] == [
        each.x[0] > 0.6 for each in result.history
    ]


def test_an_objective_that_gives_only_a_sentinel_has_no_best():
    with pytest.raises(parsimo.SetupError, match="All 5 runs failed"):
        parsimo.minimize(lambda x: -1e10, [(0, 1)], budget=5)


def test_the_verdict_follows_what_is_discarded():
    study = parsimo.Study([(0, 1)], budget=5)
    study.add([[0.1], [0.2], [0.3]], [-1e10, -3e9, 2.5])
    assert study.result().fun == -1e10
    study.discard([2])
    assert study.result().fun == 2.5

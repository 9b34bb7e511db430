import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

from parsimo import InputError
from parsimo.integrations.scipy import method


def distance(x, centre=1.0):
    return ((x - centre) ** 2).sum()


def solve(fun=distance, x0=(0.0, 0.0), maxfev=50, **arguments):
    arguments = {"bounds": Bounds(-2, 2), "options": {"maxfev": maxfev, "seed": 1}} | arguments
    return minimize(fun, x0, method=method, **arguments)


def test_arguments_budget_and_a_start_outside_the_bounds():
    calls = []
    result = solve(
        lambda x, centre: calls.append(x) or distance(x, centre),
        (9, 0),
        30,
        args=(0.5,),
        bounds=[(-2, 2)] * 2,
        tol=1e-3,
    )
    assert calls[0].tolist() == [2, 0]
    assert (result.nfev, len(calls), result.success, result.status) == (30, 30, True, 0)
    assert result.x == pytest.approx([0.5, 0.5], abs=0.01)


@pytest.mark.parametrize(
    "constraint",
    [
        {"type": "ineq", "fun": lambda x, most: most - x.sum(), "args": (1,)},
        [{"type": "eq", "fun": lambda x: x.sum() - 1}],
        NonlinearConstraint(lambda x: [x.sum(), x[0], x[1]], [-np.inf, -1, -np.inf], [1, 1.5, np.inf]),
        LinearConstraint([1, 1], ub=1),
        (LinearConstraint([[1, 1], [1, -1]], [1, -3], [1, 3]),),
    ],
)
def test_every_form_of_constraint(constraint):
    result = solve(constraints=constraint)
    assert result.x == pytest.approx([0.5, 0.5], abs=0.02)
    assert result.success
    assert result.maxcv <= 1e-4


def test_a_linear_constraint_is_never_broken_and_the_others_cost_no_extra_call():
    calls, checks = [], []
    constraints = [
        LinearConstraint([1, 1], lb=3),
        NonlinearConstraint(lambda x: checks.append(x) or x[0], 0, 9),
    ]
    solve(lambda x: calls.append(x) or distance(x), maxfev=12, constraints=constraints)
    assert min(x.sum() for x in calls) >= 3
    assert np.array_equal(calls, checks)


def on_a_disc(x):
    return 0.5 - x @ x if x @ x <= 2 else 1 / 0


@pytest.mark.parametrize(
    ("constraint", "x0"),
    [
        (NonlinearConstraint(lambda x: x @ x, -np.inf, 0.5, keep_feasible=True), (0, 0)),
        (NonlinearConstraint(lambda x: -x @ x, -0.5, 1, keep_feasible=True), (2, -2)),
        (NonlinearConstraint(on_a_disc, 0, np.inf, keep_feasible=True), (0, 0)),
        (NonlinearConstraint(lambda x: [x @ x, x[0] - x[1]], [-1, 0], [0.5, 0], keep_feasible=True), (0, 0)),
    ],
)
def test_a_constraint_that_is_to_be_kept_feasible_is_never_broken(constraint, x0):
    calls = []
    result = solve(lambda x: calls.append(x) or distance(x), x0, 30, constraints=constraint)
    assert max(x @ x for x in calls) <= 0.5
    assert result.success
    assert result.fun == pytest.approx(0.5, abs=0.02)


def test_only_the_components_with_keep_feasible_are_kept():
    calls = []
    constraint = NonlinearConstraint(lambda x: x, -np.inf, [0.5, -1], keep_feasible=[True, False])
    result = solve(lambda x: calls.append(x) or distance(x), maxfev=25, constraints=constraint)
    assert calls[0].tolist() == [0, 0]
    assert max(x[0] for x in calls) <= 0.5
    assert result.x == pytest.approx([0.5, -1], abs=0.01)
    with pytest.raises(InputError, match="keep_feasible"):
        solve(constraints=NonlinearConstraint(sum, 9, np.inf, keep_feasible=True))


def test_an_interrupt_carries_the_results():
    values = []

    def interrupted(x):
        if len(values) == 5:
            raise KeyboardInterrupt
        values.append(distance(x))
        return values[-1]

    with pytest.raises(KeyboardInterrupt) as caught:
        solve(interrupted)
    assert [trial.fun for trial in caught.value.result.history] == values


def test_an_infeasible_problem_is_no_success():
    result = solve(maxfev=15, constraints={"type": "ineq", "fun": lambda x: x[0] - 5})
    assert (result.success, result.maxcv) == (False, 5 - result.x[0])


def test_both_kinds_of_callback():
    points, values = [], []

    def stop_at_five(intermediate_result):
        values.append(intermediate_result.fun)
        if len(values) == 5:
            raise StopIteration

    assert np.array_equal(solve(maxfev=6, callback=lambda x: points.append(x) or True).x, points[5])
    result = solve(callback=stop_at_five)
    assert (result.nfev, result.status, result.fun) == (5, 99, values[-1])


def test_mistakes_are_seen():
    for option, hint in {"maxiter": "The budget is maxfev", "noisey": "Did you mean 'noisy'"}.items():
        with pytest.raises(InputError, match=f"{option}. {hint}"):
            solve(lambda x: pytest.fail("it was evaluated"), options={option: 9})
    with pytest.raises(ValueError, match="1 columns"):
        solve(constraints=LinearConstraint([1], ub=0))
    for bounds in (None, [(0, None), (0, 1)], [(0, 1)] * 3):
        with pytest.raises(ValueError, match="bound"):
            solve(bounds=bounds)


def test_an_interruption_carries_the_results():
    values = []

    def objective(x):
        if len(values) == 5:
            raise KeyboardInterrupt
        values.append(float(x @ x))
        return values[-1]

    with pytest.raises(KeyboardInterrupt) as raised:
        minimize(objective, [1, 1], method=method, bounds=[(-2, 2)] * 2)
    assert raised.value.result.fun == min(values)

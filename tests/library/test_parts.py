"""Fits, and objectives that give the parts of their value."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares, linprog

import parsimo

TIMES = np.linspace(0, 10, 30)
BOX = [(0, 10), (0.05, 3), (-2, 2)]
MEASURED = 3 * np.exp(-0.6 * TIMES) + 0.5 + np.random.default_rng(1).normal(0, 0.05, 30)


def decay(x):
    return x[0] * np.exp(-x[1] * TIMES) + x[2] - MEASURED


def ripple(x):
    """The error of a parabola against the exponential. Its least maximum is 0.008756."""
    return np.exp(TIMES / 10) - np.polyval(x, TIMES / 10)


def worst(errors):
    return np.abs(errors).max()


def test_a_fit_needs_few_runs():
    result = parsimo.least_squares(decay, BOX, budget=16, seed=1)
    assert result.fun == pytest.approx(2 * least_squares(decay, [3, 0.6, 0.5]).cost, rel=1e-3)
    assert np.array_equal(result.residuals, decay(result.x))
    assert result.fun == pytest.approx(result.residuals @ result.residuals)
    assert np.array_equal(pickle.loads(pickle.dumps(result)).standard_errors, result.standard_errors)


@settings(max_examples=4)
@given(st.integers(0, 1000), st.integers(1, 4), st.sampled_from([6, 40, 900]))
def test_a_linear_model_has_its_exact_errors(seed, size, count):
    rng = np.random.default_rng(seed)
    units = 10.0 ** rng.integers(-6, 6, size)
    matrix = (rng.normal(size=(count, size)) + 0.5) / units
    measured = matrix @ units + rng.normal(0, 0.1, count)
    result = parsimo.least_squares(
        lambda x: matrix @ x - measured, [(-3 * unit, 4 * unit) for unit in units], budget=14, seed=seed
    )
    covariance = np.linalg.inv(matrix.T @ matrix) * result.fun / (count - size)
    errors = np.sqrt(covariance.diagonal())
    assert result.x == pytest.approx(np.linalg.lstsq(matrix * units, measured)[0] * units, rel=1e-4)
    assert result.standard_errors == pytest.approx(errors, rel=2e-3)
    assert result.correlations == pytest.approx(covariance / np.outer(errors, errors), abs=2e-3)


def test_it_says_what_the_data_cannot_fix():
    def residuals(p):
        return p["a"] * p["b"] * np.exp(-p["rate"] * TIMES) + 0.5 - MEASURED

    bounds = {"a": (1, 4), "b": (0.5, 2), "rate": (0.1, 2), "idle": (0, 1)}
    result = parsimo.least_squares(residuals, bounds, budget=30, seed=1)
    assert "cannot tell a and b apart" in result.message
    assert "do not fix idle" in result.message
    assert [name for name, error in result.standard_errors.items() if np.isfinite(error)] == ["rate"]


def test_too_few_runs_give_no_errors():
    result = parsimo.least_squares(decay, BOX, budget=3, seed=1)
    assert np.isnan(result.standard_errors).all()
    assert "at least 5 successful runs" in result.message


def test_a_direction_that_was_not_tried_is_not_called_idle():
    result = parsimo.least_squares(decay, BOX, rules=["x0 + x2 == 3.5"], budget=14, seed=1)
    assert np.isnan(result.standard_errors).all()
    assert "do not vary the variables enough" in result.message


def test_a_run_with_fewer_residuals_has_failed():
    result = parsimo.least_squares(lambda x: decay(x)[: 30 if x[0] > 4 else 2], BOX, budget=10, seed=1)
    assert len(result.residuals) == 30
    assert any("it has 2 values, where run 1 has 30" in str(trial.reason) for trial in result.history)


def test_a_maximum_is_solved_through_its_parts():
    result = parsimo.minimize(ripple, [(0, 2)] * 3, combine=worst, budget=12, seed=1)
    assert result.fun < 0.0089
    assert np.array_equal(result.parts, ripple(result.x))


@pytest.mark.parametrize("ceiling", [2, 0.3])
def test_a_narrow_valley_of_kinks_is_followed_to_its_end(ceiling):
    """Linear parts are known after a slope, so all that is left is to solve the formula."""
    powers, target = np.vander(TIMES / 10, 5), np.sqrt(0.1 + TIMES / 10)
    exact = linprog(
        [0] * 5 + [1],
        np.column_stack([np.vstack([powers, -powers]), -np.ones(60)]),
        np.r_[target, -target],
        bounds=[(-2, 2), (-2, ceiling), *[(-2, 2)] * 3, (0, None)],
    )
    result = parsimo.minimize(
        lambda x: (powers @ x - target, [x[1] - ceiling]),
        [(-2, 2)] * 5,
        combine=worst,
        n_constraints=1,
        budget=16,
        seed=1,
    )
    assert result.feasible
    assert result.fun == pytest.approx(exact.fun, rel=2e-3)


def test_an_ill_conditioned_fit_needs_few_steps():
    rng = np.random.default_rng(1)
    matrix = (
        rng.normal(size=(30, 12)) * np.geomspace(1, 1e-4, 12) @ np.linalg.qr(rng.normal(size=(12, 12)))[0]
    )
    measured = matrix @ rng.uniform(-0.3, 0.3, 12) + rng.normal(0, 1e-6, 30)
    result = parsimo.least_squares(
        lambda x: matrix @ x - measured,
        [(-1, 1)] * 12,
        budget=60,
        seed=1,
        callback=lambda trial: trial.id >= 20,
    )
    assert result.fun == pytest.approx(np.linalg.lstsq(matrix, measured)[1][0], rel=1e-2)


def test_wide_bounds_have_both_of_their_middles_tried():
    result = parsimo.least_squares(
        lambda x: x - 3, [(0.01, 100)] * 2, budget=20, seed=1, callback=lambda trial: trial.id >= 4
    )
    assert [trial.x[0] for trial in result.history[:2]] == pytest.approx([1, 50.005])
    assert [trial.phase for trial in result.history] == ["design"] * 3 + ["step"]


@pytest.mark.parametrize(
    ("bounds", "rules", "budget"),
    [([(0.1, 10)] + [(-1, 1)] * 3, [], 40), ([(0.01, 10)] * 4, ["x0 + x1 <= 7"], 40), ([(-1, 1)] * 4, [], 9)],
    ids=["one log scale", "a rule against the middle", "a small budget"],
)
def test_the_design_gives_the_parts_a_slope_along_every_variable(bounds, rules, budget):
    result = parsimo.least_squares(
        lambda x: x - 0.7, bounds, rules=rules, budget=budget, seed=1, callback=lambda trial: trial.id >= 5
    )
    designs = np.array([trial.x for trial in result.history])
    assert np.linalg.matrix_rank(designs - designs[0], tol=0.005) == 4


def test_parts_that_add_nothing_change_nothing():
    def parts(x):
        return np.cosh(x - 0.4) + 1

    told, plain = (
        parsimo.minimize(function, [(-2, 2)] * 2, combine=combine, budget=20, seed=1)
        for function, combine in [
            (parts, lambda y: np.log(y.sum())),
            (lambda x: np.log(parts(x).sum()), None),
        ]
    )
    assert [trial.fun for trial in told.history] == [trial.fun for trial in plain.history]


def test_rough_parts_give_way_to_their_smooth_formula():
    def phasor(x):
        return (1 + ((x - 0.3) ** 2).sum()) * np.array([np.cos(300 * x.sum()), np.sin(300 * x.sum())])

    assert (
        parsimo.minimize(phasor, [(0, 1)] * 2, combine=lambda y: np.hypot(*y), budget=35, seed=1).fun < 1.0001
    )


@pytest.mark.parametrize(
    ("objective", "combine"),
    [
        (lambda x: (ripple(x), [0.9 - x[0]]), worst),
        (lambda x: np.r_[x[0], ripple(x)], lambda y: (worst(y[1:]), [0.9 - y[0]])),
    ],
    ids=["beside the parts", "out of combine"],
)
def test_limits(objective, combine):
    result = parsimo.minimize(objective, [(0, 2)] * 3, combine=combine, n_constraints=1, budget=20, seed=1)
    assert result.feasible
    assert result.x[0] == pytest.approx(0.9, abs=1e-3)
    assert result.fun < 0.017


def test_every_feature_at_once():
    def parts(p):
        if p["a"] > 1.7:
            raise RuntimeError("diverged")
        return ripple([p["a"], p["b"] / 10, 1 + 0.2 * (p["kind"] != "good")]).reshape(5, 6)

    bounds = {"a": (0, 2), "b": parsimo.Integer(0, 20), "kind": parsimo.Choice(["bad", "good", "poor"])}
    study = parsimo.Study(
        bounds,
        combine=lambda y: [worst(y[:3]), worst(y[3:])],
        n_objectives=2,
        rules=["a + b <= 15"],
        budget=24,
        seed=1,
    )
    for _ in range(8):
        for trial in [study.ask() for _ in range(3)][::-1]:
            study.tell(trial.id, None if trial.x["a"] > 1.7 else parts(trial.x))
    study.close()
    result = study.result()
    assert result.parts.shape == (5, 6)
    assert result.front.fun.max(axis=1).min() < 0.05


def test_noise():
    rng = np.random.default_rng(1)
    result = parsimo.least_squares(
        lambda x: decay(x) + rng.normal(0, 0.05, 30), BOX, budget=35, noisy=True, seed=1
    )
    assert decay(result.x) @ decay(result.x) < 0.12  # the least is 0.048, and the centre has 11


@pytest.mark.parametrize("method", ["auto", "ga"])
def test_a_resumed_study_goes_on_as_it_would_have(tmp_path, method):
    def run(folder, combine=worst, **options):
        return parsimo.minimize(
            lambda x: ripple(x) + 0.1 * np.sin(x[0] * TIMES),
            [(0, 2)] * 3,
            combine=combine,
            budget=12,
            seed=1,
            method=method,
            study=tmp_path / folder,
            **options,
        )

    run("cut", callback=lambda trial: trial.id == 8)
    assert [trial.fun for trial in run("cut").history] == [trial.fun for trial in run("whole").history]
    assert parsimo.load(tmp_path / "cut").parts.shape == (30,)
    with pytest.raises(parsimo.StudyError, match="another combine"):
        run("cut", np.max)


def test_a_formula_that_the_models_can_break():
    def combine(y):
        if y.min() <= 0:
            raise ValueError("not positive")
        return np.abs(np.log(y)).max()

    result = parsimo.minimize(
        lambda x: np.exp(4 * (x - 0.2)), [(-1, 2)] * 2, combine=combine, budget=25, seed=1
    )
    assert result.fun < 0.01


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: parsimo.minimize(decay, BOX, budget=5, combine="max"), "combine must be a function"),
        (
            lambda: parsimo.least_squares(decay, BOX, budget=5, history=([[1, 1, 1]], [0.5])),
            "not the one number",
        ),
        (lambda: parsimo.least_squares(decay, BOX, budget=5, n_objectives=2), "one goal"),
        (lambda: parsimo.minimize(decay, BOX, budget=5, combine=np.abs), "combine gave"),
        (lambda: parsimo.least_squares(lambda x: "none", BOX, budget=5), "not an array"),
        (lambda: parsimo.least_squares(lambda x: [1, np.nan], BOX, budget=5), "nan at index 1"),
        (lambda: parsimo.least_squares(decay, BOX, budget=5, n_constraints=1), "return a pair"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(parsimo.ParsimoError, match=message):
        call()

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parsimo.surrogates import learning
from parsimo.surrogates import metric as metrics
from parsimo.surrogates.additive import AdditiveProcess
from parsimo.surrogates.boundary import fit_boundary
from parsimo.surrogates.learning import Hyperparameters, LocalSample
from parsimo.surrogates.local_process import LocalProcess, Stack
from parsimo.surrogates.trend_kernel import Covariance, covariance
from parsimo.surrogates.warps import BOX_COX, Warp

THETA = np.log([1.7, 0.4, 0.3, 0.2, 0.6, 0.05, 0.02])
NO_PENDING = np.empty((0, 4))


def differences(function, x, step=1e-6):
    """Central differences; the last axis of the result runs over the entries of `x`."""
    moves = step * np.eye(x.size).reshape(-1, *x.shape)
    return np.stack([(function(x + move) - function(x - move)) / (2 * step) for move in moves], axis=-1)


def sample_of(function, count=40, dimension=4, seed=0, curvature=0.0):
    steps = np.random.default_rng(seed).uniform(-0.5, 0.5, (count, dimension))
    return LocalSample(steps, function(steps), np.outer([curvature, 0.8], np.ones(dimension)))


def wavy(x):
    return np.sin(3 * x).sum(axis=1) + x[:, 0] * x[:, 1]


def mapped(z, parameters):
    """The covariance at the parameters of `Covariance.gradient_and_information`."""
    dimension = z.shape[1]
    rotation = np.zeros((dimension, dimension))
    rotation[np.triu_indices(dimension, 1)] = parameters[len(THETA) + dimension :]
    scales = np.diag(1 + parameters[len(THETA) : len(THETA) + dimension])
    return Covariance(z @ (scales + rotation + rotation.T), parameters[: len(THETA)])


@pytest.mark.parametrize(("rotated", "count"), [(True, 17), (False, 11)])
def test_the_likelihood_gradient_matches_finite_differences(rotated, count):
    sample = sample_of(wavy, count=15)
    z, y = 2 * sample.steps, sample.y
    gradient, information = Covariance(z, THETA).gradient_and_information(y, rotated=rotated)
    expected = differences(lambda p: mapped(z, p).neg_log_likelihood(y), np.append(THETA, np.zeros(10)))
    assert gradient == pytest.approx(expected[:count], abs=1e-5)
    assert np.linalg.eigvalsh(information).min() > -1e-9


def test_the_responses_match_finite_differences():
    rng = np.random.default_rng(1)
    z, alpha = rng.normal(size=(12, 3)), rng.normal(size=12)

    def product(parameters):
        moved = mapped(z, parameters)
        nugget = moved.theta.near + moved.theta.far * moved.q**2
        return covariance(moved.z, moved.z, moved.theta)[0] @ alpha + nugget * alpha

    expected = differences(product, np.append(THETA, np.zeros(6)))
    assert Covariance(z, THETA).responses(alpha, rotated=True) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("dimension", [4, metrics.MAX_ROTATED + 1])
@pytest.mark.parametrize("n_stds", [(0.0, 0.0), (-1.0, 0.4)])
def test_a_stack_gives_each_process_value_and_its_gradient(dimension, n_stds):
    sample = sample_of(wavy, dimension=dimension, curvature=1.2)
    hyper = learning.newton_step(Hyperparameters(THETA, metrics.identity(dimension)), sample)
    pending = np.full((1, dimension), 0.1)
    processes = [
        LocalProcess.fit(s, sample, pending) for s in (hyper, replace(hyper, unwarped=False, warp_index=4))
    ]
    stack, step = Stack(processes, np.array(n_stds)), np.linspace(-0.2, 0.3, dimension)
    values, jacobian = stack(step)
    assert values == pytest.approx(
        [p.predict(step[None], c)[0] for p, c in zip(processes, n_stds, strict=True)]
    )
    assert jacobian == pytest.approx(differences(lambda s: stack(s)[0], step), abs=1e-5)


def test_a_pending_point_lowers_the_variance_and_leaves_the_mean():
    sample, point = sample_of(wavy), np.full((1, 4), 0.6)
    mean, deviation = LocalProcess.fit(Hyperparameters.usual(4), sample, NO_PENDING).posterior(point)
    mean_after, deviation_after = LocalProcess.fit(Hyperparameters.usual(4), sample, point).posterior(point)
    assert mean_after == pytest.approx(mean)
    assert deviation_after < 0.2 * deviation


def test_an_exact_quadratic_is_recognised():
    def quadratic(x):
        return (x @ np.arange(16.0).reshape(4, 4) * x).sum(axis=1) + x[:, 2]

    sample, unseen = sample_of(quadratic, count=20), sample_of(quadratic, seed=1)
    hyper = learning.select_model(Hyperparameters.usual(4), sample, learning.POLYNOMIALS)
    process = LocalProcess.fit(hyper, sample, NO_PENDING)
    assert process.raw(process.predict(unseen.steps)) == pytest.approx(unseen.y, abs=1e-4)


def test_the_metric_finds_the_one_direction_that_matters():
    direction = np.array([1.0, -1.0, 1.0, 1.0]) / 2
    sample, hyper = sample_of(lambda x: np.sin(5 * x @ direction)), Hyperparameters.usual(4)
    for _ in range(30):
        hyper = learning.newton_step(hyper, sample)
    stretches, axes = np.linalg.eigh(hyper.metric)
    assert abs(axes[:, -1] @ direction) > 0.99
    assert stretches[-1] > 5 * stretches[-2]


@pytest.mark.parametrize(("output", "unwarped"), [(np.log, False), (np.square, True)])
def test_stretched_inputs_are_modelled_on_the_scale_that_suits_the_output(output, unwarped):
    steps = np.random.default_rng(0).uniform(-0.5, 0.5, (40, 4))
    sample = LocalSample(steps, output(np.exp(4 * steps)).sum(axis=1), np.outer([4, 1], np.ones(4)))
    wrong = replace(Hyperparameters.usual(4), unwarped=not unwarped)
    assert learning.select_model(wrong, sample).unwarped == unwarped


def test_an_additive_process_carries_each_variable_over_to_unseen_designs():
    def rippled(x):
        return np.sin(12 * x).sum(axis=1)

    x, unseen = np.random.default_rng(0).random((2, 80, 6))
    process = AdditiveProcess.fit(x, rippled(x))
    mean, deviation = process.posterior(unseen)
    assert np.corrcoef(mean, rippled(unseen))[0, 1] > 0.95
    assert np.mean(np.abs(mean - process.warp(rippled(unseen))) < 3 * deviation) > 0.9
    assert process.posterior(x)[1].max() < deviation.min()


def test_an_additive_process_gives_up_the_sum_where_variables_act_together():
    x, unseen = np.random.default_rng(0).random((2, 60, 2)) - 0.5
    mean, _ = AdditiveProcess.fit(x, x.prod(axis=1)).posterior(unseen)
    assert np.corrcoef(mean, unseen.prod(axis=1))[0, 1] > 0.95


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.integers(-1000, 1000), min_size=1, max_size=12), st.integers(0, len(BOX_COX) - 1))
def test_a_warp_keeps_the_order_and_can_be_undone(values, warp_index):
    warp, probes = Warp.over(np.array(values, dtype=float), warp_index), np.linspace(-2000, 2000, 41)
    assert np.all(np.diff(warp(probes)) > 0)
    assert warp.undo(warp(probes)) == pytest.approx(probes, abs=1e-5)


def test_the_boundary_separates_unseen_failures():
    sample, unseen = (sample_of(lambda x: x[:, 0] + x[:, 1], count=100, seed=seed) for seed in (0, 1))
    boundary = fit_boundary(sample.steps, sample.y > 0.1, np.eye(4))
    assert np.mean((boundary.predict(unseen.steps) > 0) == (unseen.y > 0.1)) > 0.9

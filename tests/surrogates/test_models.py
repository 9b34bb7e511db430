"""What every surrogate promises."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from parsimo.surrogates import RBF, Ensemble, Kriging, Polynomial, RBFNetwork

KERNELS = ["linear", "cubic", "thin-plate", "gaussian", "multiquadric", "inverse-multiquadric"]
INTERPOLATING = [
    Kriging(),
    Kriging(isotropic=True),
    RBF(degree=-1),
    RBF(kernel="gaussian", width=0.4, degree=1),
    *(RBF(kernel=kernel) for kernel in KERNELS),
]
ALL = [
    *INTERPOLATING,
    Kriging(noise=True),
    Polynomial(),
    Polynomial(interactions=False),
    RBFNetwork(),
    Ensemble(),
]
every_surrogate = pytest.mark.parametrize("surrogate", ALL, ids=repr)


def wavy(x):
    return np.sin(4 * x[:, 0]) + (x[:, 1] - 0.3) ** 2 + 0.5 * np.cos(5 * x[:, 2])


def points(count, seed=0):
    return np.random.default_rng(seed).random((count, 3))


@every_surrogate
def test_predicts_unseen_points_far_better_than_their_mean(surrogate):
    x, new = points(80), points(200, seed=1)
    errors = surrogate.fit(x, wavy(x)).predict(new) - wavy(new)
    assert errors.std() < 0.3 * wavy(new).std()


@pytest.mark.parametrize("surrogate", INTERPOLATING, ids=repr)
def test_interpolates(surrogate):
    x = points(25)
    assert surrogate.fit(x, wavy(x)).predict(x) == pytest.approx(wavy(x), abs=1e-3)


@every_surrogate
@pytest.mark.parametrize("count", [7, 25])
def test_gradient_matches_finite_differences(surrogate, count):
    x, new, step = points(count), points(4, seed=1), 1e-4
    model = surrogate.fit(x, wavy(x))
    differences = [(model.predict(new + h) - model.predict(new - h)) / (2 * step) for h in step * np.eye(3)]
    assert model.gradient(new) == pytest.approx(np.transpose(differences), abs=1e-3)
    assert model.value_and_gradient(new[0])[0] == pytest.approx(model.predict(new[0])[0], abs=1e-6)


@every_surrogate
@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_of_the_values_changes_nothing(surrogate, unit):
    x, new = points(20), points(5, seed=1)
    scaled = surrogate.fit(x, unit * wavy(x)).predict(new) / unit
    assert scaled == pytest.approx(surrogate.fit(x, wavy(x)).predict(new), abs=1e-2)


@every_surrogate
def test_failed_rows_are_left_out(surrogate):
    x, new = points(20), points(5, seed=1)
    y = np.concatenate([wavy(x[:18]), [np.nan, np.inf]])
    assert np.array_equal(surrogate.fit(x, y).predict(new), surrogate.fit(x[:18], y[:18]).predict(new))


@every_surrogate
def test_too_little_data_gives_a_constant(surrogate):
    new = points(2, seed=1)
    with pytest.raises(ValueError, match="nothing to fit"):
        surrogate.fit(points(2), [np.nan, np.inf])
    assert surrogate.fit(points(1), [7.0]).predict(new) == pytest.approx([7, 7])
    assert surrogate.fit(points(1).repeat(2, axis=0), [6.0, 8.0]).predict(new) == pytest.approx(
        [7, 7], abs=1e-4
    )


@every_surrogate
def test_collinear_points_are_modelled_along_their_line(surrogate):
    along = np.linspace(0, 1, 15)
    model = surrogate.fit(np.outer(along, [1, 0.5, 0]), along**2)
    assert model.predict([0.55, 0.275, 0]) == pytest.approx([0.55**2], abs=0.01)


@every_surrogate
def test_values_at_the_limit_of_a_float_do_not_crash(surrogate):
    x = points(12)
    model = surrogate.fit(x, np.finfo(float).max * np.sign(x[:, 0] - 0.3))
    assert model.predict(x).shape == (12,)
    assert model.gradient(x).shape == (12, 3)


@st.composite
def awkward_data(draw):
    shape = draw(st.integers(1, 12)), draw(st.integers(1, 3))
    coordinates = st.sampled_from([0.0, 0.1, 0.1 + 1e-15, 0.1 + 1e-9, 1.0]) | st.floats(0, 1, width=32)
    return draw(arrays(float, shape, elements=coordinates)), draw(
        arrays(float, shape[0], elements=st.floats(-1e100, 1e100))
    )


@every_surrogate
@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(data=awkward_data())
def test_awkward_data_give_finite_models(surrogate, data):
    x, y = data
    model = surrogate.fit(x, y)
    new = np.vstack([x, x.mean(axis=0)])
    assert np.isfinite(model.predict(new)).all()
    assert np.isfinite(model.gradient(new)).all()


@every_surrogate
def test_wrong_shapes_are_refused(surrogate):
    with pytest.raises(ValueError, match="shape"):
        surrogate.fit(points(5), np.zeros(4))
    model = surrogate.fit(points(5), np.arange(5))
    for call in (model.predict, model.gradient):
        with pytest.raises(ValueError, match=r"shape \(m, 3\)"):
            call(np.zeros((2, 1)))


@every_surrogate
def test_a_model_can_be_sent_to_another_process(surrogate):
    x = points(10)
    model = surrogate.fit(x, wavy(x))
    assert pickle.loads(pickle.dumps(model)).predict(x) == pytest.approx(model.predict(x))

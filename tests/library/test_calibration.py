"""What a fit says of its variables and of its other outputs, against exact answers."""

import lmfit
import numpy as np
import pytest
from scipy import optimize, stats

import parsimo

TIMES = np.linspace(0, 10, 30)
NOISE = np.random.default_rng(1).normal(size=(2, 30))
LINE, BOX = np.column_stack([np.ones(30), TIMES]), [(0, 5), (0, 2)]


def line(x):
    return LINE @ (x - [2, 0.3]) - 0.1 * NOISE[0]


def run(folder, simulate, variables, outputs, budget, **more):
    """A `match` that is an array becomes a table."""
    for name, keys in outputs.items():
        if np.ndim(keys.get("match")):
            np.savetxt(path := folder / f"{name}.txt", list(enumerate(keys["match"])))
            keys["match"] = path
    study = {"budget": budget, "seed": 1, "variables": variables, "outputs": outputs, **more}
    return parsimo.run(study | {"simulation": {"function": simulate}})


def test_intervals_are_those_of_student():
    result = parsimo.least_squares(lambda x: line(x)[:6], [*BOX[:1], (-2, 2)], budget=12, seed=1)
    half = stats.t.ppf(0.975, 4) * result.standard_errors
    assert result.intervals == pytest.approx(np.column_stack([result.x - half, result.x + half]), rel=1e-3)
    assert result.sigmas == {"residuals": pytest.approx(np.sqrt(result.fun / 4), rel=1e-3)}


@pytest.mark.parametrize("sigma", [None, 0.02])
def test_a_curved_fit_and_its_forecast_agree_with_lmfit(tmp_path, sigma):
    def decay(t, height, rate, floor):
        return floor + height * np.exp(-rate * t)

    measured = decay(TIMES, 3, 0.4, 1) + 0.02 * NOISE[0]
    weights = {"weights": np.full(30, 1 / sigma), "scale_covar": False} if sigma else {}
    theirs = lmfit.Model(decay).fit(measured, t=TIMES, height=2, rate=1, floor=0.5, **weights)
    later = theirs.uvars["floor"] + theirs.uvars["height"] * np.e ** (-15 * theirs.uvars["rate"])

    ours = run(
        tmp_path,
        lambda p: {"level": list(decay(TIMES, **p)), "later": decay(15, **p)},
        {name: {"min": 0.1, "max": most} for name, most in [("height", 6), ("rate", 2), ("floor", 3)]},
        {"level": {"match": measured} | ({"sigma": sigma} if sigma else {}), "later": {}},
        budget=30,
    )
    for name, each in theirs.params.items():
        assert ours.x[name] == pytest.approx(each.value, abs=0.05 * each.stderr)
        assert ours.standard_errors[name] == pytest.approx(each.stderr, rel=0.05)
    assert ours.forecasts["later"]["value"] == pytest.approx(later.n, abs=0.05 * later.s)
    assert ours.forecasts["later"]["sd"] == pytest.approx(later.s, rel=0.05)


def test_a_prior_gives_the_exact_posterior():
    bounds = {"a": parsimo.Real(0, 5, prior={"value": 2.2, "sigma": 0.05}), "b": (0, 2)}
    result = parsimo.least_squares(
        lambda p: line(np.array([p["a"], p["b"]])), bounds, sigma=0.1, budget=12, seed=1
    )
    matrix, wanted = np.vstack([LINE / 0.1, [20, 0]]), np.append(LINE @ [20, 3] + NOISE[0], 44)
    mean, (least,), *_ = np.linalg.lstsq(matrix, wanted)
    assert (list(result.x.values()), result.fun) == (
        pytest.approx(mean, rel=1e-3),
        pytest.approx(least, rel=1e-4),
    )
    exact = np.sqrt(np.linalg.inv(matrix.T @ matrix).diagonal())
    assert list(result.standard_errors.values()) == pytest.approx(exact, rel=5e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: parsimo.Real(1, 2, prior={"value": 1}), "a value and a sigma"),
        (lambda: parsimo.Real(1, 2, prior={"value": 1, "sigma": 0}), "above 0"),
        (lambda: parsimo.Real(1, 2, log=True, prior={"value": 0, "sigma": 1}), "log scale"),
        (lambda: parsimo.Choice([1, 2], prior={"value": 1, "sigma": 1}), "no order"),
        (
            lambda: parsimo.minimize(
                pytest.fail, [parsimo.Real(1, 2, prior={"value": 1, "sigma": 1})], budget=3
            ),
            "needs an output that is to match",
        ),
        (lambda: parsimo.least_squares(pytest.fail, BOX, budget=3, loss="hubert"), "Did you mean 'huber'"),
        (lambda: parsimo.least_squares(pytest.fail, BOX, budget=3, sigma=[1, 0]), "above 0"),
        (lambda: parsimo.least_squares(pytest.fail, BOX, budget=3, sigma=[]), "sigma"),
    ],
)
def test_mistakes_cost_no_run(make, message):
    with pytest.raises(parsimo.InputError, match=message):
        make()


def test_each_output_gets_its_own_sigma(tmp_path):
    def simulate(p):
        return {"pressure": 1e5 * p["a"] * TIMES, "strain": 1e-3 * p["b"] * TIMES, "sum": p["a"] + p["b"]}

    outputs = {
        "pressure": {"match": 2e5 * TIMES + 3e3 * NOISE[0]},
        "strain": {"match": 1.5e-3 * TIMES + 2e-4 * NOISE[1]},
        "sum": {},
    }
    result = run(tmp_path, simulate, {name: {"min": 0.5, "max": 4} for name in "ab"}, outputs, 14)
    slopes, squares, *_ = np.linalg.lstsq(TIMES[:, None], NOISE.T)
    sigmas = np.sqrt(squares / 29)
    exact = sigmas * [0.03, 0.2] / np.linalg.norm(TIMES)
    assert list(result.x.values()) == pytest.approx([2, 1.5] + slopes[0] * [0.03, 0.2], rel=1e-4)
    assert list(result.sigmas.values()) == pytest.approx(sigmas * [3e3, 2e-4], rel=1e-3)
    assert list(result.standard_errors.values()) == pytest.approx(exact, rel=0.01)
    assert result.forecasts["sum"]["sd"] == pytest.approx(np.linalg.norm(exact), rel=0.01)


@pytest.mark.parametrize(("last", "is_given"), [(3.1, True), (3.1e6, False)])
def test_single_measurements_share_a_sigma_only_if_they_are_alike(tmp_path, last, is_given):
    values = {"p": 2.9, "q": 3.05, "r": 2.95, "s": last}
    result = run(
        tmp_path,
        lambda p: dict.fromkeys("pqr", p["a"]) | {"s": p["a"] * last / 3.1},
        {"a": {"min": 1, "max": 4}},
        {name: {"match": value} for name, value in values.items()},
        8,
    )
    assert np.isfinite(result.standard_errors["a"]) == is_given
    assert "too few measurements of p, q, r and s" in result.message


@pytest.mark.parametrize("sigma", [None, 0.1])
@pytest.mark.parametrize("loss", ["huber", "cauchy"])
def test_a_robust_loss_withstands_outliers(loss, sigma):
    spikes = np.isin(np.arange(30), [4, 17, 25]) * 30.0
    result = parsimo.least_squares(lambda x: line(x) - spikes, BOX, loss=loss, sigma=sigma, budget=20, seed=1)
    assert (np.abs(result.x - [2, 0.3]) < 2.5 * result.standard_errors).all()
    assert (result.standard_errors < 0.2 * np.sqrt(np.linalg.inv(LINE.T @ LINE).diagonal())).all()
    assert "count as outliers" in result.message
    if sigma and loss == "huber":
        scipy = optimize.least_squares(lambda x: line(x) - spikes, [1, 1], loss=loss, f_scale=1.345 * sigma)
        assert result.x == pytest.approx(scipy.x, rel=1e-3)


def test_an_interval_keeps_to_a_log_scale_and_to_the_bounds(tmp_path):
    def simulate(p):
        return {"h": np.log(p["k"]), "g": p["share"], "flow": 100 * np.log(p["k"])}

    variables = {"k": {"min": 0.01, "max": 100, "log": True}, "share": {"min": 0, "max": 1}}
    outputs = {"h": {"match": 0.2, "sigma": 0.8}, "g": {"match": 0.02, "sigma": 0.05}, "flow": {}}
    result = run(tmp_path, simulate, variables, outputs, 12)
    assert result.intervals["k"] == pytest.approx(np.exp(0.2 + np.array([-1.96, 1.96]) * 0.8), rel=0.01)
    assert result.intervals["share"] == pytest.approx((0, 0.118), abs=1e-3)
    assert np.isnan(result.standard_errors["k"])
    assert result.forecasts["flow"] == pytest.approx({"value": 20, "sd": 80}, rel=0.01)


def test_a_forecast_of_what_the_data_leave_free_is_wide(tmp_path):
    def simulate(p):
        return {"y": (p["a"] + p["b"]) * TIMES, "sum": p["a"] + p["b"], "gap": p["a"] - p["b"]}

    outputs = {"y": {"match": TIMES + 0.1 * NOISE[0], "sigma": 0.1}, "sum": {}, "gap": {}}
    result = run(tmp_path, simulate, {name: {"min": 0, "max": 1} for name in "ab"}, outputs, 14)
    assert result.forecasts["sum"]["sd"] == pytest.approx(0.1 / np.linalg.norm(TIMES), rel=0.2)
    assert result.forecasts["gap"]["sd"] > 0.35


def test_a_forecast_of_a_variable_that_no_data_see_keeps_to_its_bounds(tmp_path):
    result = run(
        tmp_path,
        lambda p: {"y": p["a"] * TIMES, "later": 20 * p["a"] + p["c"]},
        {name: {"min": 0, "max": 10} for name in "ac"},
        {"y": {"match": 2 * TIMES + 0.3 * NOISE[0], "sigma": 0.3}, "later": {}},
        20,
    )
    farthest = max(result.x["c"], 10 - result.x["c"])
    assert 0.9 * farthest / 1.96 < result.forecasts["later"]["sd"] < farthest


def test_a_fit_with_cases_a_coarse_level_and_a_prior(tmp_path):
    def simulate(p):
        return {"y": p["a"] * p["load"] + p["bias"], "wear": 2 * p["a"] * p["load"]}

    result = run(
        tmp_path,
        simulate,
        {"a": {"min": 0, "max": 4, "prior": {"value": 2, "sigma": 0.1}}},
        {"y": {"match": {"light": 2.1}, "sigma": 0.1}, "wear": {}},
        10,
        cases={"light": {"load": 1}, "heavy": {"load": 3}},
        fidelity={"coarse": {"cost": 0.3, "bias": 0.2}, "fine": {"cost": 1, "bias": 0}},
    )
    assert result.x["a"] == pytest.approx(2.05, abs=1e-3)
    assert result.forecasts["y.heavy"]["sd"] == pytest.approx(0.3 / 2**0.5, rel=0.01)
    assert result.forecasts["wear.light"]["sd"] == pytest.approx(0.2 / 2**0.5, rel=0.01)


@pytest.mark.parametrize(
    ("residuals", "options", "reason"),
    [
        (line, {"method": "sobol"}, "not done"),
        (lambda x: (line(x), [2.5 - x[0]]), {"n_constraints": 1}, "a limit or rule holds it back"),
        (lambda x: line(x + np.array([2.5, 0])), {}, "at a bound"),
        (lambda x: line(x) - 0.05 * TIMES**2, {}, "are not noise"),
        (lambda x: x - 1, {}, "Give a sigma"),
    ],
)
def test_errors_that_would_be_wrong_are_withheld(residuals, options, reason):
    result = parsimo.least_squares(residuals, BOX, budget=14, seed=1, **options)
    assert np.isnan([*result.standard_errors, *result.intervals.flat]).all()
    assert all(np.isnan(each["sd"]) for each in result.forecasts.values())
    assert reason in " ".join(result.caveats)


def test_sigmas_that_the_residuals_refute_give_way():
    stated, found = (parsimo.least_squares(line, BOX, sigma=each, budget=10, seed=1) for each in (0.01, None))
    assert stated.standard_errors == pytest.approx(found.standard_errors, rel=1e-3)


def test_a_second_minimum_lies_within_the_interval():
    result = parsimo.least_squares(
        lambda x: (x[0] ** 2 - 4) * TIMES - 0.3 * NOISE[0],
        [(-5, 5)],
        budget=12,
        seed=1,
        x0=[-2],
        history=([[2.0]], [-0.3 * NOISE[0]]),
    )
    assert result.intervals[0, 0] < -1.99 < 1.99 < result.intervals[0, 1]


def test_an_exponential_that_takes_off_does_not_blur_the_errors():
    def residuals(x):
        return x[0] * np.exp(x[1] * TIMES) - 2 * np.exp(0.3 * TIMES) - 0.2 * NOISE[0]

    result = parsimo.least_squares(residuals, [(0.1, 10), (-1, 5)], budget=30, seed=1, x0=[2, 0.3])
    slopes = optimize.least_squares(residuals, [2, 0.3]).jac
    exact = np.sqrt(np.linalg.inv(slopes.T @ slopes).diagonal() * result.fun / 28)
    assert result.standard_errors == pytest.approx(exact, rel=0.1)


@pytest.mark.parametrize("kind", ["drifting", "growing"])
def test_intervals_hold_under_noise_that_is_not_plain(kind):
    """The usual ones would cover about 60% and 75%."""
    times, covered = np.linspace(0, 1, 120), []
    for seed in range(25):
        noise = np.random.default_rng(seed).normal(0, 0.02, 140)
        noise = (
            np.convolve(noise, 0.7 ** np.arange(21), "valid")
            if kind == "drifting"
            else noise[20:] * 9 * times**3
        )
        result = parsimo.least_squares(
            lambda x, e=noise: (x[0] - 1) * times**3 - e, [(0, 3)], budget=6, seed=seed
        )
        covered.append(result.intervals[0, 0] < 1 < result.intervals[0, 1])
    assert np.mean(covered) > 0.8


def test_the_run_with_most_residuals_sets_their_number():
    result = parsimo.least_squares(
        lambda x: line(x)[: 30 if x[0] > 1.5 else 2], BOX, budget=14, seed=1, x0=[1.45, 0.3]
    )
    assert len(result.residuals) == 30
    assert "it has 2 values" in result.history[0].reason


def test_a_variable_that_is_held_afterwards_leaves_the_errors_of_the_others(tmp_path):
    times = np.linspace(0, 5, 12)
    measured = 3 * np.exp(-0.7 * times) + 1 + np.random.default_rng(0).normal(0, 0.05, len(times))

    def fit(level, budget, folder):
        bounds = {"rise": (1, 9), "rate": (0.1, 2), "level": level}
        residuals = lambda p: p["rise"] * np.exp(-p["rate"] * times) + p["level"] - measured  # noqa: E731
        return parsimo.least_squares(residuals, bounds, sigma=0.05, budget=budget, seed=1, study=folder)

    fit((0, 3), 25, tmp_path / "held")
    held, fresh = fit((1, 1), 37, tmp_path / "held"), fit((1, 1), 12, tmp_path / "fresh")
    assert held.standard_errors["rate"] == pytest.approx(fresh.standard_errors["rate"], rel=0.1)

"""The report's estimates, on problems whose answers are known."""

import html
import json
import pickle
import re

import numpy as np
import pandas
import pytest
from support import bowl

import parsimo


def section(result, name, tmp_path):
    """A section's text, with its table cells parted by bars."""
    page = result.report(tmp_path / "report.html").read_text("utf-8")
    markup = re.search(rf'<section id="{name}">(.*?)</section>', page, re.DOTALL)[1]
    markup = re.sub(r"<script.*?</script>", "", markup, flags=re.DOTALL).replace("</td>", "|")
    return " ".join(html.unescape(re.sub("<.*?>", "", markup)).split())


def gain_per_unit(text, constraint):
    return float(re.search(rf"{re.escape(constraint)}\|\w+\| ?\S+?\|\S+?\|(\S+?)\|", text)[1])


def sampled(objective, bounds, count):
    """A study of random designs."""
    x = np.random.default_rng(0).uniform(*np.transpose(bounds), (count, len(bounds)))
    study = parsimo.Study(bounds, budget=1)
    study.add(x, map(objective, x))
    return study.result()


def test_lagrange_multipliers_of_limits_and_bounds(tmp_path):
    # The optimum is (0.8, 1.6, 1, 10). Stationarity gives 1.6 for the limit, 3 for x2's bound and 0.2 for x3's.
    def objective(x):
        return x[0] ** 2 + x[1] ** 2 + 3 * x[2] - 2 * np.log(x[3]), [4 - x[0] - 2 * x[1], x[0] - 2.5]

    bounds = [(-1, 3), (-1, 3), (1, 5), parsimo.Real(0.1, 10, log=True)]
    text = section(
        parsimo.minimize(objective, bounds, n_constraints=2, budget=90, seed=1), "constraints", tmp_path
    )
    assert gain_per_unit(text, "constraint_0 ≤ 0") == pytest.approx(1.6, rel=0.1)
    assert gain_per_unit(text, "x2 ≥ 1") == pytest.approx(3, rel=0.1)
    assert gain_per_unit(text, "x3 ≤ 10") == pytest.approx(0.2, rel=0.1)
    low, high = map(float, re.search(r"constraint_0 ≤ 0(?:\|[^|]*){4}\|(\S+) to (\S+?)\|", text).groups())
    assert 1.3 < low < 1.6 < high < 1.9
    assert "constraint_1" not in text
    assert "x2 ≥ 1|bound| 0.99|-0.03|" in text


def test_an_active_rule_takes_its_part_of_the_balance(tmp_path):
    # Lowering x0 by one saves 5, and x1 must rise by one, which costs 2.
    result = parsimo.minimize(
        lambda x: 5 * x[0] + 2 * x[1], [(1, 4), (0, 4)], rules="x0 + x1 >= 3", budget=50, seed=1
    )
    text = section(result, "constraints", tmp_path)
    assert gain_per_unit(text, "x0 ≥ 1") == pytest.approx(3, rel=0.1)
    assert "x0 + x1 >= 3|rule|" in text


def test_the_gain_of_a_limit_among_choices_and_absent_variables(tmp_path):
    # The best tube is round, with a = 2 and b = 1: each unit of the limit is worth 4. Other kinds have other slopes.
    def objective(d):
        mass = (d["a"] ** 2 + 2 * d["b"] ** 2) * (1 if d["kind"] == "round" else 3) + d.get("rib", 0)
        return mass, [3 - d["a"] - d["b"]]

    bounds = {
        "kind": parsimo.Choice(["round", "square", "oval"]),
        "rib": parsimo.Real(0, 1, when="kind == 'square'"),
        "a": (0.1, 30),
        "b": (0, 3),
    }
    kinds = [{"kind": "round"}, {"kind": "square", "rib": 0.5}, {"kind": "oval"}]
    designs = [{"a": a, "b": b} | kind for a in (1.6, 1.8, 2, 2.3) for b in (0.8, 1, 1.3) for kind in kinds]
    study = parsimo.Study(bounds, n_constraints=1, rules="a > b", budget=1)
    study.add(designs, map(objective, designs))
    text = section(result := study.result(), "constraints", tmp_path)
    assert gain_per_unit(text, "constraint_0 ≤ 0") == pytest.approx(4, rel=0.05)
    copy = pickle.loads(pickle.dumps(result))  # with the models that the report has fitted
    assert copy.model.predict(result.x) == pytest.approx(6, rel=0.05)


def test_an_optimum_inside_the_box_is_held_back_by_nothing(tmp_path):
    result = parsimo.minimize(bowl, [(0, 1)] * 2, budget=30, seed=1)
    assert "on no bound and at no limit" in section(result, "constraints", tmp_path)


def importances(result, tmp_path):
    """The total indices, as they are plotted."""
    page = result.report(tmp_path / "report.html").read_text("utf-8")
    bars = json.loads(re.search(r"Sobol's indices.*?json\">(.*?)</script>", page, re.DOTALL)[1])
    return dict(zip(bars["layout"]["yaxis"]["ticktext"], bars["data"][1]["x"], strict=True))


def test_importance_is_the_share_of_the_variance_and_inert_variables_have_none(tmp_path):
    shares = importances(
        sampled(lambda x: 2 * x[0] + x[2] / 10, [(0, 1), (0, 1), (0, 10), (5, 6)], 40), tmp_path
    )
    assert shares == pytest.approx({"x0": 0.8, "x2": 0.2, "x1": 0, "x3": 0}, abs=0.02)


def test_inert_variables_are_found_from_an_optimizers_crowded_runs(tmp_path):
    bounds = {"a": (0, 1), "idle": (0, 1), "kind": parsimo.Choice(["p", "q", "r"]), "b": (0, 1)}
    result = parsimo.minimize(
        lambda d: 9 * (d["a"] - 0.3) ** 2 + np.sin(3 * d["b"]) + (d["kind"] == "q"), bounds, budget=80, seed=1
    )
    shares = importances(result, tmp_path)
    assert shares["idle"] < 0.01 < min(shares["b"], shares["kind"]) < shares["a"]


def test_a_poor_model_draws_no_conclusion(tmp_path):
    rng = np.random.default_rng(1)
    text = section(sampled(lambda x: rng.normal(), [(0, 1)] * 3, 60), "matters", tmp_path)
    assert "accuracy is poor" in text
    assert "No conclusion is drawn" in text
    assert "Sobol" not in text


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        ([3, 2, 1], "Too early to tell"),
        (list(range(40, 0, -1)), "Still improving"),
        ([1e6 * 0.7**i for i in range(40)], "Still improving"),
        ([200] + [100 - 0.03 * i for i in range(39)], "Improving slowly"),
        ([0.3**i for i in range(40)], "It has levelled off"),
        ([5, 1] + [2] * 38, "It has levelled off"),
        ([None] * 40, "No run has worked"),
    ],
)
def test_whether_to_go_on(values, verdict, tmp_path):
    study = parsimo.Study([(0, 1)], budget=len(values), method="ga")
    for trial, value in zip(study, values, strict=True):
        study.tell(trial.id, value)
    assert f"Should I go on? {verdict}." in section(study.result(), "convergence", tmp_path)


def test_no_verdict_rests_on_imported_rows_or_on_runs_from_before_an_edit(tmp_path):
    assert "Too early to tell" in section(sampled(bowl, [(0, 1)], 60), "convergence", tmp_path)
    for low, verdict in [(0, "levelled off"), (0.5, "has had 0 since the problem was edited")]:
        result = parsimo.minimize(
            lambda x: round(bowl(x), 2), [(low, 1)], budget=30, seed=1, study=tmp_path / "s"
        )
        assert verdict in section(result, "convergence", tmp_path)


def test_a_space_that_is_used_up_and_a_limit_that_blocks_the_next_size(tmp_path):
    result = parsimo.minimize(
        lambda d: (d["t"], [300 / d["t"] - 298]),
        {"t": parsimo.Values([0.8, 1, 1.5, 2])},
        n_constraints=1,
        budget=9,
    )
    assert "Nothing is left to try" in section(result, "convergence", tmp_path)
    assert "reached 1, but breaks constraint_0 <= 0 (it is 2)" in section(result, "constraints", tmp_path)


def test_one_wild_run_does_not_make_a_slack_limit_look_active(tmp_path):
    def objective(x):
        return ((x - 2) ** 2).sum(), [1000 / x.prod() ** 2 - 100]

    result = parsimo.minimize(objective, [(0.1, 10)] * 2, x0=[0.2, 0.2], n_constraints=1, budget=25, seed=1)
    assert "at no limit" in section(result, "constraints", tmp_path)


def test_a_narrow_range_keeps_its_digits(tmp_path):
    assert "1550.012|" in section(
        parsimo.minimize(bowl, [(1550, 1550.05)], x0=[1550.012], budget=1), "answer", tmp_path
    )


@pytest.mark.parametrize(
    ("scale", "said"), [(0, "the same in every run"), (1e-200, "is good"), (1e300, "is good")]
)
def test_constant_tiny_and_huge_outputs(scale, said, tmp_path):
    assert said in section(sampled(lambda x: scale * x[0] or 3.3, [(0, 1)] * 2, 25), "matters", tmp_path)


def test_failures_are_placed_only_where_there_is_a_pattern(tmp_path):
    rng = np.random.default_rng(1)

    def objective(x):
        return RuntimeError("stall") if x[1] > 7 else OSError("licence") if rng.random() < 0.1 else 1.0

    text = section(sampled(objective, [(0, 1), (0, 10), (0, 1)], 200), "failures", tmp_path)
    assert float(
        re.search(r"stall Where x1 ≥ (\S+), 100% of the runs fail this way; elsewhere 0%", text)[1]
    ) == pytest.approx(7, abs=0.2)
    assert "licence No single variable" in text


def test_the_model_predicts_in_the_users_units():
    def cost(design):
        return np.log10(design["r"]) ** 2 + design["n"]

    bounds = {"r": parsimo.Real(0.01, 100, log=True), "n": parsimo.Integer(1, 5)}
    model = parsimo.minimize(
        lambda d: (cost(d), [d["n"] - 9.0]), bounds, n_constraints=1, budget=40, seed=1, method="ga"
    ).model
    assert model.accuracy() > 0.99
    assert model.predict({"r": 10, "n": 2}) == pytest.approx(3, abs=0.02)
    assert model.predict([{"r": 1, "n": 1}, {"r": 1, "n": 4}], "constraint_0") == pytest.approx(
        [-8, -5], abs=0.02
    )
    assert model.predict(pandas.DataFrame({"n": [2], "r": [10]})) == pytest.approx([3], abs=0.02)
    assert model.std({"r": 10, "n": 2}) < model.std({"r": 200, "n": 5})
    assert np.isnan(model.predict(far := {"r": 1e5, "n": 20}))
    assert "far from every run" in model.warning(far)
    with pytest.raises(parsimo.InputError, match="no value for 'n'"):
        model.predict({"r": 1})


def test_the_model_takes_arrays_and_ignores_a_huge_value_for_failure():
    model = sampled(lambda x: 1e30 if x[0] > 0.9 else bowl(x), [(0, 1)] * 2, 40).model
    assert model.predict([0.5, 0.5]) == pytest.approx(0.08, abs=0.005)
    assert model.predict(np.full((3, 2), 0.5)).shape == (3,)


def test_the_history_as_a_frame():
    result = parsimo.minimize(
        lambda d: None if d["id"] > 0.9 else d["id"], {"id": (0, 1)}, budget=4, x0={"id": 1}, seed=1
    )
    frame = result.to_frame()
    assert frame.index.tolist() == [1, 2, 3, 4]
    assert frame.loc[1, ["status", "id", "reason"]].tolist() == ["failed", 1, "returned None"]
    assert frame["objective"].min() == result.fun


def test_the_yield_and_the_variable_that_costs_most_of_it(tmp_path):
    # The best run is one deviation, 0.05, inside the limit. The variances are as 9 to 16.
    bounds = {"a": parsimo.Real(0, 1, scatter=0.03), "b": parsimo.Real(0, 1, scatter=0.04)}
    x = [*np.random.default_rng(0).uniform(0.55, 0.9, (14, 2)), (0.5, 0.55)]

    def result(**options):
        study = parsimo.Study(bounds, n_constraints=1, budget=1, **options)
        study.add([{"a": a, "b": b} for a, b in x], [(a + b, [1 - a - b]) for a, b in x])
        return study.result()

    text = section(result(), "answer", tmp_path)
    assert "Yield84%" in text
    assert "The scatter of b costs most" in text
    assert float(re.search(r"b\|0.04\|(\d+)%", text)[1]) == pytest.approx(64, abs=5)
    reliable = result(reliability=0.99)
    assert "at least 99% wanted" in section(reliable, "answer", tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    line = json.loads(re.search(r'"best reliable so far".*?"y":(\[.*?])', page)[1])
    assert line[-1] == pytest.approx(reliable.fun) != 1.05


def test_a_study_that_explores(project):
    project.study(outputs="f = { max = 1.05, unit = 'mm' }\ng = {}", command="")
    path, runs = project.folder / "study.toml", [(i / 12, i * 5 % 13 / 12) for i in range(13)]
    assert "No run has finished" in section(parsimo.load(path), "answer", project.folder)
    table = project.write("runs.csv", "x,y,f,g\n" + "\n".join(f"{x},{y},{2 * x},{x + y}" for x, y in runs))
    project._look("import", str(table))
    text = section(result := parsimo.load(path), "answer", project.folder)
    assert "is exploring" in text
    assert "f [mm]|0|1|2|≤ 1.05|7 of 13| good" in text
    assert "The models are accurate" in section(result, "convergence", project.folder)
    assert "For g" in section(result, "matters", project.folder)
    assert "start in the middle" in section(result, "what-if", project.folder)

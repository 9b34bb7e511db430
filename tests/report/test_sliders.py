"""The page's own arithmetic, against the command's."""

import csv
import io
import json

import numpy as np
import pytest
from scipy.stats import norm

import parsimo
from parsimo.common.text import percent
from parsimo.files.study_file import load
from parsimo.problem.functions import POINTWISE
from parsimo.problem.rules import Rules
from parsimo.report.syntax import rule_trees

VARIABLES = """
t = { min = 0.1, max = 2.0, step = 0.1 }
c = { min = 1e-9, max = 1e-6, log = true }
r = { min = 100, max = 1e4, series = "E6" }
metal = { choices = ["steel", "alu", "tin"] }
fan = { choices = [false, true] }
fins = { min = 2, max = 9, integer = true, when = 'fan and metal != "tin"' }
"""
RULES = [
    *(f"{name}({', '.join(['t / 2', 'k'][: each.fewest])}) > {level}" for name, each in POINTWISE.items()
      for level in (-0.3, 0.2, 0.7, 1.3, 30)),
    "t + 0.2 <= 0.3", "t - 0.3 == 0", "t - 1.1 + 0.1 < 0", "0.3 < t <= 1.5 != 2",
    "-t^2 ** 0.5 > -2.5d-1 * pi", "1 / (t - 1) < 3",
    "fins % -3 == -1", "-fins // 2 >= -3", "round(fins / 2) != 2",
    "fins > 4 and sqrt(t - 1) < 0.5", "fins > 4 or t < 1",
    "not fan", "not not fan == true", "'tin' != `metal`", "metal not in ['tin', \"alu\"] or r in (100, 1e3, -1)",
    "(t if fan else 2 * t) < 1", "t < 1 if fins > 5 else metal == 'alu'", "not (t < 1 and fan) and c * r < 1e-4",
    "grade == 'A' and fan in [true]",
    "t < 1e999 and r not in [1e999]", "not (sqrt(t - 1) > 0.5 or fins == 3)",
]  # fmt: skip
BROKEN = """([rules, constants, designs]) => {
    const space = new Space({ ...JSON.parse(document.querySelector("#what-if script").textContent), rules, constants });
    return designs.map((each) => space.place(Object.entries(each)).broken);
}"""


def simulate(design):
    weight = design["t"] * {"steel": 7.8, "alu": 2.7, "tin": 7.3}[design["metal"]]
    return [weight + 0.1 * (design["fins"] or 0), design["r"] * design["c"], np.sin(1e3 * weight), 3.0]


def answers(page):
    return page.locator("#what-if tbody").evaluate_all(
        "all => all.map(it => [+it.dataset.value, +it.dataset.sd, it.querySelector('.doubt').textContent])"
    )


def assert_same(value, sd, predicted, its_sd):
    assert value == pytest.approx(predicted, rel=1e-7, abs=np.nan_to_num(0.02 * its_sd), nan_ok=True)
    assert sd == pytest.approx(its_sd, rel=1e-2, abs=np.nan_to_num(1e-7 * abs(value)), nan_ok=True)


def enter(page, **values):
    for name, value in values.items():
        field = page.get_by_label(f"Value of {name}", exact=True)
        if name in ("metal", "fan"):
            field.select_option(str(value))
        else:
            field.fill(str(value))
            field.press("Enter")


def test_the_page_answers_as_predict_and_analyze_do(project, opened):
    project.study(
        top="rules = ['metal != \"steel\" or t <= 1.5']\n[constants]\nk = 0.5\ngrade = 'A'",
        variables=VARIABLES,
        outputs="mass = { goal = 'minimize', unit = 'kg' }\ntau = { max = 1e-4 }\nrough = {}\nflat = {}",
        command="",
    )
    problem = load(project.folder / "study.toml").problem
    points = np.random.default_rng(0).random((45, 6))
    designs = [problem.space.decode(x) for x in points * [1, 1, 1, 0.66, 1, 1]]  # none is of tin
    rows = [[*designs[0], *problem.outputs.columns], *([*each.values(), *simulate(each)] for each in designs)]
    with (project.folder / "runs.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    project._look("import", str(project.folder / "runs.csv"))
    project._look("report")
    asked = [
        {"t": 0.7, "c": 3e-8, "r": 470, "metal": "alu", "fan": True, "fins": 4},
        {"t": 1.9, "c": 1.1e-6, "r": 4700, "metal": "steel", "fan": False},
        {"t": 2.0, "c": 1e-9, "r": 100, "metal": "tin", "fan": True},
    ]
    table = "t,c,r,metal,fan,fins\n" + "\n".join(
        ",".join(str(it.get(name, "")) for name in asked[0]) for it in asked
    )
    predicted = list(
        csv.DictReader(io.StringIO(project._look("predict", str(project.write("ask.csv", table)))))
    )
    assert "far from" in predicted[2]["warning"]

    with opened(project.folder / "study.html") as page:
        verdicts, breach = [], 'the design breaks the rule metal != "steel" or t <= 1.5'
        for design, row in zip(asked, predicted, strict=True):
            enter(page, **design)
            warnings = []
            for name, (value, sd, doubt) in zip(problem.outputs.columns, answers(page), strict=True):
                assert_same(value, sd, float(row[name] or "nan"), float(row[f"{name}_sd"] or "nan"))
                warnings += [f"{name}: {doubt}"] * bool(doubt)
            assert row["warning"].replace(f", and {breach}", "") == "; ".join(warnings)
            assert (breach in row["warning"]) == (design["metal"] == "steel")
            assert page.get_by_label("Value of fins").is_enabled() == ("fins" in design)
            assert ("breaks the rule" in page.inner_text("#what-if")) == (design["metal"] == "steel")
            verdicts.append(page.locator(".verdict").nth(1).inner_text())
        assert verdicts == ["met", "broken", ""]

        for name, value in {"t": "1.9", "r": "150", "c": "1e-6"}.items():
            page.get_by_label(name, exact=True).press({"t": "ArrowLeft", "r": "ArrowRight", "c": "End"}[name])
            assert float(page.get_by_label(f"Value of {name}", exact=True).input_value()) == float(value)
        enter(page, c=-1)
        assert "is not a number from 1e-09" in page.inner_text("#what-if")
        page.get_by_role("button", name="Reset").click()
        assert answers(page)[0][0] == pytest.approx(project.best()[0]["outputs"]["mass"], rel=0.01)
        page.get_by_role("radio", name="tau").check()
        page.wait_for_selector(".scale:has-text('tau as each')")

        designs = [problem.space.decode(x) for x in points]
        rules = Rules(RULES, problem.space, problem.conditions.shared)
        singles, trees = list(rules.each()), rule_trees(rules, problem.space)
        asked = [trees, list(rules.constants.items()), designs]
        differences = [
            (text, design)
            for design, broken in zip(designs, page.evaluate(BROKEN, asked), strict=True)
            for text, rule in singles
            if rule.met_by(design) == (text in broken)
        ]
        assert not differences, dict(differences)


FORMULAS = {
    "fee": "100 if a > 4 else k * a",
    "peak": "max(abs(wave - p)) + wave[-1] + mean(wave[3::-2])",
    "area": "integral(between(wave, 1, 3)) + at(wave, 1.5) + rms(wave) + argmax(wave)",
    "reach": "crossing(wave, 2 * a)",
    "weighted": "sum(w * wave[:2]) + min(w * a)",
    "root": "sqrt(p - 5)",
}


def waves(design):
    a, b = design["a"], design["b"]
    wave = [a + t * np.sqrt(a * b) for t in range(5)]
    return {"p": np.nan if b > 4.2 else a * b, "wave": wave, "fitted": wave}


def test_the_page_works_out_formulas_curves_and_the_yield(tmp_path, opened):
    scatters = {"a": 0.1, "b": {"uniform": 0.1}}
    outputs = {"misfit": {"goal": "minimize"}, "fitted": {"match": 6}, "wave": {"max": 16.4}, "p": {"max": 9}}
    study = {
        "budget": 30,
        "seed": 1,
        "method": "lhs",
        "variables": {name: {"min": 1, "max": 5, "scatter": each} for name, each in scatters.items()},
        "constants": {"k": 3, "w": [2, 5]},
        "outputs": outputs | {name: {"formula": text} for name, text in FORMULAS.items()},
        "simulation": {"function": waves},
    }
    result = parsimo.run(study)
    with opened(result.report(tmp_path / "report.html")) as page:
        names = [each.strip() for each in page.locator("#what-if tbody label").all_inner_texts()]
        assert set(names) == {"misfit", "wave", "p", *FORMULAS}
        assert percent(result.yield_) in page.inner_text(".yield")
        for design in (
            result.x,
            {"a": 4.3, "b": 2},
            {"a": 1.5, "b": 2},
            {"a": 3, "b": 4.9},
            {"a": 4.4, "b": 2},
        ):
            enter(page, **design)
            for name, (value, sd, doubt) in zip(names, answers(page), strict=True):
                assert_same(value, sd, result.model.predict(design, name), result.model.std(design, name))
                assert doubt == (result.model.warning(design, name) or "")
            assert ("runs fail there" in page.inner_text("#what-if").lower()) == (design["b"] > 4.2)
        page.wait_for_selector(".yield strong:has-text('% to ')")
        low, high = (float(page.get_attribute(".yield strong", f"data-{end}")) for end in ("low", "high"))
        b = np.linspace(1.9, 2.1, 200)  # both limits bind here
        most = np.minimum(9 / b, (np.sqrt(4 * b + 16.4) - 2 * np.sqrt(b)) ** 2)
        assert low < norm.cdf((most - 4.4) / 0.1).mean() < high < low + 0.2


def test_the_indices_are_those_of_analyze(project):
    project.study(budget=14, top='method = "lhs"', command="")
    x = np.random.default_rng(0).random((14, 2))
    project._look(
        "import", str(project.write("runs.csv", "x,y,f\n" + "\n".join(f"{a},{b},{a * b + a}" for a, b in x)))
    )
    found = json.loads(project._look("analyze", "--json"))["f"]
    page = parsimo.load(project.folder / "study.toml").report(project.folder / "r.html").read_text("utf-8")
    assert f"{found['q2']:.3f})" in page
    for kind in ("first", "total"):
        assert "{:.2f} ({:.2f} to {:.2f})".format(found[kind]["x"], *found[f"{kind}_interval"]["x"]) in page


def test_a_lone_variable_has_all_the_variance(project):
    project.study(variables="x = { min = 0.0, max = 1.0 }", command="")
    project._look("import", str(project.write("runs.csv", "x,f\n0,0\n0.3,1\n0.6,2\n1,4")))
    assert json.loads(project._look("analyze", "--json"))["f"]["total"] == {"x": 1}

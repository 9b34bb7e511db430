"""Steps, stock sizes, variables that only some designs have, and conditions on choices."""

import csv
import io
import itertools
import json
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import parsimo
from parsimo import Choice, Grid, InputError, Integer, Real, Values


def every_design(bounds, rules=()):
    result = parsimo.minimize(lambda _: 0, bounds, rules=rules, budget=200, method="ga", seed=1)
    return [trial.x for trial in result.history]


@settings(max_examples=25)
@given(st.integers(-999, 999), st.integers(1, 99), st.integers(1, 9), st.integers(-12, 3))
def test_a_grid_has_the_decimals_that_one_would_type(first, stride, count, power):
    typed = [float(Decimal(first + k * stride).scaleb(power)) for k in range(count + 1)]
    designs = every_design({"t": Grid(typed[0], typed[-1], float(Decimal(stride).scaleb(power)))})
    assert sorted(each["t"] for each in designs) == typed


def test_a_fine_grid_is_searched_like_a_real_variable():
    bounds = dict.fromkeys("abc", Grid(0, 100, 1e-6))
    result = parsimo.minimize(
        lambda x: sum((v - 31.4159) ** 2 for v in x.values()), bounds, budget=50, seed=1
    )
    assert result.fun < 1e-3
    assert all(value == round(value, 6) for value in result.x.values())


def test_the_series():
    assert Values.of_series("E12", 680, 1500).values == (680, 820, 1000, 1200, 1500)
    assert Values.of_series("E6", 1e-12, 5e-12).values == (1e-12, 1.5e-12, 2.2e-12, 3.3e-12, 4.7e-12)
    assert Values.of_series("E96", 95, 106).values == (95.3, 97.6, 100, 102, 105)
    assert Values.of_series("E192", 9.05, 9.35).values == (9.09, 9.2, 9.31)
    assert Values.of_series("R10", 2, 8).values == (2, 2.5, 3.15, 4, 5, 6.3, 8)
    for name in ("E24", "E48", "R5", "R20", "R40", "R80"):
        values, count = Values.of_series(name, 1, 9.99).values, int(name[1:])
        assert values == pytest.approx([10 ** (i / count) for i in range(count)], rel=1.1 / count)


CONDITIONS = [
    'm != "steel" or t <= 2',
    "not (m == 'steel' and t > 2) and lid",
    'm in ["steel", "brass"] and not lid or t == 3',
    'm not in ("steel", "oak") or t != 2',
    '(t + 1) * 2 <= (4 if m == "oak" else 6 if lid else 8)',
    't <= 2 if "oak" == m else t >= 3',
    "not 2 <= t < 4 or lid == False",
    "t in [1, 4]",
]


@pytest.mark.parametrize("rule", CONDITIONS)
def test_a_condition_means_what_it_does_in_python(rule):
    options = {"m": ["steel", "brass", "oak"], "lid": [True, False], "t": [1, 2, 3, 4]}
    bounds = {"m": Choice(options["m"]), "lid": Choice(options["lid"]), "t": Integer(1, 4)}
    designs = [dict(zip(options, each, strict=True)) for each in itertools.product(*options.values())]
    expected = [each for each in designs if eval(rule, dict(each))]
    assert sorted(every_design(bounds, [rule]), key=str) == sorted(expected, key=str)


def test_designs_that_differ_only_in_an_absent_variable_are_one():
    bounds = {
        "pitch": Values([1, 2], when="fins >= 3"),
        "fins": Integer(2, 4, when='cooling == "air"'),
        "cooling": Choice(["air", "water"]),
    }
    assert sorted((tuple(each.values()) for each in every_design(bounds, ["fins <= 3"])), key=str) == [
        ("water",),
        (1, 3, "air"),
        (2, "air"),
        (2, 3, "air"),
    ]


VARIABLES = """
cooling = { choices = ["air", "water"], start = "water" }
fins = { min = 2, max = 20, integer = true, step = 3, when = 'cooling == "air"' }
flow = { min = 0.1, max = 2, when = 'cooling == "water"' }
t = { min = 1, max = 10, step = 0.25 }
r = { min = 100, max = 1e4, series = "E24" }
"""
OUTPUTS = """
f = {}
cost = { goal = "minimize", formula = 'f + (abs(fins - 11) if cooling == "air" else 5 + flow)' }
"""
ECHO = 'command = ["echo", "f = {{ (t - 3.3) ** 2 + log10(r / 470) ** 2 }} {{ fins if fins is defined else flow }}x"]'


def test_a_study_file_with_all_of_them(project, cli):
    rule = """rules = ['cooling != "air" or t <= 3']"""
    project.study(budget=50, top=rule, variables=VARIABLES, outputs=OUTPUTS, command=ECHO)
    assert "fins" in cli("check", "cooling=air", "t=2.25")
    cli("run")
    (best,) = json.loads(cli("best", "--json"))
    assert [best["variables"][name] for name in ("cooling", "fins", "flow", "t")] == ["air", 11, None, 3]
    exported = cli("export")
    for row in csv.DictReader(io.StringIO(exported)):
        absent = "flow" if row["cooling"] == "air" else "fins"
        parameters = json.loads((project.results / row["folder"] / "parameters.json").read_text())
        assert (row[absent], absent in parameters, len(parameters)) == ("", False, 4)
    assert "Imported 0 of 50" in cli("import", project.write("runs.csv", exported))
    cli("report")
    loaded = parsimo.load("study.toml")
    assert (loaded.fun, loaded.nfev, "flow" in loaded.x) == (best["outputs"]["cost"], 50, False)

    (project.results / "journal.db").unlink()
    cli("reread")
    assert json.loads(cli("best", "--json")) == [best]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('== "air"', '== "Air"', "cooling is never 'Air'"),
        ('== "air"', "== air", "Compare it with text in quotes"),
        ('cooling == "air"', "fins > 2", "go in a circle"),
        ("E24", "E25", "no series 'E25'"),
        ("min = 100, max = 1e4", "min = 101, max = 102", "has no value from 101 to 102"),
        ("step = 0.25", "step = 0", "step must be above 0"),
        ("step = 0.25", "step = 0.25, start = 1.1", "in steps of 0.25"),
        ("step = 3", "step = 2.5", "step must be a whole number"),
        ("fins if fins is defined else flow", "flow", "{% if flow is defined %}"),
    ],
)
def test_a_mistake_is_named_before_any_run(project, cli, old, new, said):
    project.study(variables=VARIABLES, outputs=OUTPUTS, command=ECHO).edit(old, new)
    with pytest.raises(InputError) as caught:
        cli("run")
    assert said in str(caught.value)
    assert not project.results.exists()


def test_a_variable_that_may_be_absent_needs_a_name():
    with pytest.raises(InputError, match="need names"):
        parsimo.minimize(sum, [Real(0, 1), Real(0, 1, when="x0 > 0.5")], budget=3)

"""Rules and formulas."""

import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parsimo import InputError
from parsimo.files.study_file import load
from parsimo.problem.curves import Curve
from parsimo.problem.expression import parse_condition, parse_formula

VALUES = {"a": 2.0, "b": -3.5, "lambda": 4.0, "odd name": 5.0}


def value_of(text):
    return parse_formula(text, VALUES)(VALUES)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + a^3", 9),
        ("-a**2", -4),
        ("a^3^2", 512),
        ("a ** -1", 0.5),
        ("8 / a / a", 2),
        ("1.5D+1 - lambda", 11),
        ("`odd name` % 3", 2),
        ("max(a, b, 1) * cos(pi)", -2),
    ],
)
def test_known_values(text, value):
    assert value_of(text) == value


@pytest.mark.parametrize(
    "text", ["1 / (a - 2)", "sqrt(b)", "b ^ 0.5", "9^9^9^9", "max(1, 1e999 - 1e999)", "floor(1e999)"]
)
def test_what_is_undefined_is_nan(text):
    assert math.isnan(value_of(text))


def grow(parts):
    return st.one_of(
        st.tuples(parts, st.sampled_from(["+", "-", "*", "/", "%", "//"]), parts).map(" ".join),
        st.tuples(st.sampled_from(["({})", "-{}", "abs({})", "({}) ** 2.0", "min({}, a)"]), parts).map(
            lambda each: each[0].format(each[1])
        ),
    )


@settings(max_examples=300)
@given(st.recursive(st.sampled_from(["a", "b", "0.0", "1.0", "7.25", "1e-3"]), grow, max_leaves=10))
def test_agrees_with_pythons_arithmetic(text):
    try:
        expected = eval(text, dict(VALUES))
    except ArithmeticError:
        expected = math.nan
    assert value_of(text) == pytest.approx(expected, rel=1e-12, nan_ok=True)


@settings(max_examples=500)
@given(
    st.text(max_size=20)
    | st.lists(
        st.sampled_from(
            [*"ab1.e()+-*^,<=>`[]' ", "max", "__class__", " if ", " else ", " not ", " or ", " in "]
        ),
        max_size=12,
    ).map("".join)
)
def test_any_text_gives_numbers_or_a_clean_refusal(text):
    with suppress(InputError):
        assert isinstance(value_of(text), float)
    with suppress(InputError):
        assert parse_condition(text, VALUES).holds(VALUES) in (True, False, None)


def test_a_sum_of_a_thousand_terms_is_not_deep():
    assert value_of(" + ".join(["a"] * 1000)) == 2000


@pytest.mark.parametrize(
    "formula",
    ["a ** 1.5 * s / n + max(g, x)", "log(x - 0.5) + g", "g if n in [2] else a", "mean(c) * x", "s + k"],
)
def test_the_formulas_of_many_rows_of_parts_are_those_of_each_alone(project, formula):
    project.study(
        top="[constants]\nk = 2\n[cases]\none = { s = 1 }\ntwo = { s = 3 }",
        variables="x = { min = 0.0, max = 1.0 }\na = { values = [1, 2, 8] }\nn = { min = 1, max = 4, integer = true }",
        outputs=f'f = {{ goal = "minimize", formula = "{formula}" }}\ng = {{ max = 1 }}\nc = {{ min = 0, column = 1 }}',
    )
    rng, problem = np.random.default_rng(0), load(project.folder / "study.toml").problem
    first = {
        f"{name}.{case}": value
        for case in ("one", "two")
        for name, value in [("g", 1.0), ("c", Curve.of(range(50)))]
    }
    layout = problem.combiner(first)
    table, designs = rng.random((20, 102)), rng.random((20, 3))
    alone = np.vstack([layout.combine(table[[row]], designs[[row]]) for row in range(20)])
    np.testing.assert_allclose(layout.combine(table, designs), alone, rtol=1e-13)

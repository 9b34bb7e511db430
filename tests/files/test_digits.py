"""What is printed of a design is that design, and contradicts no verdict."""

import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import parsimo
from parsimo.problem.space import Space

NARROW = "x = { min = 1575420000.0, max = 1575420100.0, start = 1575420037.3 }"


@given(st.floats(-1e12, 1e12), st.floats(1e-9, 1e9), st.floats(0, 1), st.sampled_from([3, 7]))
def test_a_variable_is_shown_within_its_bounds_and_to_a_share_of_its_range(low, span, u, digits):
    space = Space({"x": parsimo.Real(low, high := low + span)})
    x = space.decode(np.full(len(space.free), u))["x"]
    shown = float(space.shown("x", x, digits))
    assert low <= shown <= high
    assert abs(shown - x) <= 10 ** (2 - digits) * (high - low)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=3, unique=True))
def test_listed_values_are_shown_exactly(values):
    space = Space({"x": parsimo.Values(values)})
    assert [float(space.shown("x", each)) for each in values] == values


def test_every_command_shows_the_design_and_how_its_output_varies(project, cli):
    variables = f"{NARROW}\ny = {{ min = 1000000.01, max = 1000000.05, step = 0.01, start = 1000000.02 }}"
    project.study(
        "print('f =', 1e9 + abs(x - 1575420037.3) + abs(y - 1000000.02) + 0.5)", variables=variables
    )
    for subcommand in ("check", "run", "best"):
        assert re.search(r"x +1575420037\.3\n +y +1000000\.02\n", cli(subcommand))
    assert "1000000000.5 " in cli("best")
    assert "1000000000.5," in cli("status")
    predicted = project("predict", "y=1000000.02")
    assert "x=1575420037.3" in predicted.stderr
    value, _, sd = predicted.stdout.split()[1:4]
    assert float(value) == pytest.approx(
        json.loads(cli("predict", "y=1000000.02", "--json"))["f"]["value"], abs=float(sd), rel=1e-14
    )


def test_the_designs_of_a_front_can_be_told_apart(project, cli):
    outputs = 'f = { goal = "minimize" }\ng = { goal = "maximize", formula = "f" }'
    project.study("print('f =', x)", variables=NARROW, outputs=outputs)
    cli("run")
    designs = {row["id"]: float(row["x"]) for row in project.rows()}
    for id, f, _, x, *_ in map(str.split, cli("best").splitlines()[2 : 2 + len(designs)]):
        assert float(f) == pytest.approx(designs[id], abs=0.5, rel=0)
        assert float(x) == pytest.approx(designs.pop(id), abs=1e-3, rel=0)
    assert not designs


def test_a_broken_limit_does_not_look_met(project, cli):
    project.study(
        "print('f = 100.00000000002')", budget=1, outputs='f = { goal = "minimize", max = 100.00000000001 }'
    )
    cli("run")
    assert "f <= 100.00000000001 (it is 100.00000000002)" in cli("best")
    assert re.search(r"f +100\.00000000002 +minimize, <= 100\.00000000001, NOT MET", cli("best"))
    cli("report")
    assert '<td class="number">100.00000000002</td>' in (project.folder / "study.html").read_text("utf-8")


def test_a_result_and_a_trial_show_their_design():
    result = parsimo.minimize(
        lambda x: x[0], [(1575420000, 1575420100), (0, 1)], x0=[1575420037.3, 0.5], budget=1
    )
    for text in map(repr, (result, result.best)):
        assert float(re.search(r"\[([^\s,]+)", text)[1]) == 1575420037.3

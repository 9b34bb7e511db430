"""A folder of results cannot hold a rule that is a function, yet gives the same answer as the call that wrote it."""

import pytest

import parsimo

BOUNDS = {
    "x": (0, 1),
    "kind": parsimo.Choice(["plain", "ribbed"]),
    "ribs": parsimo.Integer(1, 3, when='kind == "ribbed"'),
}


def solve(least, budget, folder, **options):
    rules = [lambda design: least - design["x"]] if least else []
    return parsimo.minimize(
        lambda design: design["x"], BOUNDS, rules=rules, budget=budget, seed=1, study=folder, **options
    )


def test_a_rule_that_is_tightened_and_then_removed(tmp_path):
    first = solve(0.2, 10, tmp_path)
    tightened = solve(0.7, 16, tmp_path)
    assert first.fun < 0.7 <= tightened.fun
    stored = parsimo.load(tmp_path)
    assert stored.x == tightened.x
    assert [trial.feasible for trial in stored.history] == [trial.feasible for trial in tightened.history]
    assert stored.report(tmp_path / "page.html").exists()
    solve(None, 16, tmp_path)
    assert parsimo.load(tmp_path).x == first.x


@pytest.mark.parametrize("earlier", [{"x": 0.1, "kind": "plain"}, {"x": 0, "kind": "ribbed", "ribs": 2}])
def test_an_earlier_result_that_breaks_the_rule(tmp_path, earlier):
    result = solve(0.5, 3, tmp_path, history=([earlier], [earlier["x"]]))
    assert parsimo.load(tmp_path).fun == result.fun >= 0.5
